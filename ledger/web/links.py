"""Addresses. Every link keeps both clocks, and as much of the selection as its page takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from urllib.parse import urlencode

from ledger.web.queries import PAGING, CellQuery, ReconcileQuery, SelectionQuery, SpanQuery, names_in
from ledger.web.reports import REPORTS

TAKEN: Mapping[str, set[str]] = {
    **{name: names_in(report.query) for name, report in REPORTS.items()},
    "reconcile": names_in(ReconcileQuery),
    "api": names_in(SelectionQuery),
    "close": set(),
}
"""By page, the parameters that it takes."""

_SHARED = (names_in(SpanQuery) | {"view", "units"}) - PAGING
_OF_A_CELL = names_in(CellQuery)

Change = str | int | list[str] | None


class Links:
    """Links from one page."""

    def __init__(self, page: str, parameters: Iterable[tuple[str, str]]) -> None:
        self.page = page
        self.parameters = [(name, value) for name, value in parameters if value != ""]

    def get(self, name: str) -> str:
        return dict(self.parameters).get(name, "")

    def all(self, name: str) -> list[str]:
        return [value for each, value in self.parameters if each == name]

    def takes(self, name: str) -> bool:
        return name in TAKEN.get(self.page, ())

    def others(self, *names: str) -> list[tuple[str, str]]:
        """What a form must carry besides its own fields."""
        return [pair for pair in self.parameters if pair[0] not in {*names, *PAGING} and self.takes(pair[0])]

    def to(self, page: str, **changes: Change) -> str:
        return self._address(page, _SHARED, changes)

    def here(self, **changes: Change) -> str:
        """This page, from its first rows."""
        return self._address(self.page, TAKEN[self.page] - PAGING | {"size"}, changes)

    def leads_to_entries(self) -> bool:
        return f"{self.page}/entries" in TAKEN

    def entries(self, row: str, column: str) -> str:
        return self._address(
            f"{self.page}/entries", TAKEN[self.page] - PAGING, {"row": row, "column": column}
        )

    def report(self) -> str:
        """From a figure's entries, back to its report."""
        return self._address(self.page.removesuffix("/entries"), TAKEN[self.page] - PAGING - _OF_A_CELL, {})

    def afresh(self) -> str:
        """The overview with no selection, and on the same clocks unless those may be at fault."""
        return "/overview" if self.page == "overview" else self._address("overview", {"as_of", "known"}, {})

    def _address(self, page: str, kept: set[str], changes: Mapping[str, Change]) -> str:
        names = (kept & TAKEN[page]) - set(changes)
        pairs = [(name, value) for name, value in self.parameters if name in names]
        query = urlencode([*pairs, *(pair for pair in changes.items() if pair[1] is not None)], doseq=True)
        return f"/{page}?{query}" if query else f"/{page}"
