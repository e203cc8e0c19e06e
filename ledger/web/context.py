"""One request's view of the book: a single position throughout, whatever is appended meanwhile."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

from pydantic import BaseModel

from ledger import Book
from ledger.options import ReportOptions, settings_from
from ledger.store import resolve_known
from ledger.web.paging import ReportTable
from ledger.web.queries import PAGING, BasisQuery, Clocks, SpanQuery
from projections.option_names import option
from projections.policy import Policy, parse_settings
from projections.table import Table

Q = TypeVar("Q", bound=Clocks)
T = TypeVar("T")

REMEMBERED = 32
REMEMBERED_ROWS = 200_000
WORKING_AT_ONCE = 3
"""Each replay holds a journal in memory, so further requests wait their turn."""


@dataclass(frozen=True)
class Report(Generic[Q]):
    """What is served at `/NAME` and `/api/NAME`."""

    name: str
    title: str
    summary: str
    query: type[Q]
    build: Callable[[RequestContext, Q], Sequence[ReportTable]]
    row: type[BaseModel] | None = None
    """The type of its rows, where all its tables share one."""
    template: str = "report.html"


class Site:
    """What requests share: the book, and the latest results."""

    def __init__(self, book: Book, *, allow_changes: bool = False) -> None:
        self.book, self.allow_changes = book, allow_changes
        self.turn = threading.BoundedSemaphore(WORKING_AT_ONCE)
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def remembered(self, key: Hashable, make: Callable[[], T], keep: Callable[[T], bool] = bool) -> T:
        with self._lock:
            if key in self._results:
                self._results.move_to_end(key)
                return cast(T, self._results[key])
        result = make()
        if keep(result):
            with self._lock:
                self._results[key] = result
                if len(self._results) > REMEMBERED:
                    self._results.popitem(last=False)
        return result


class RequestContext:
    def __init__(self, site: Site, known: str | None) -> None:
        self._site, self.book = site, site.book
        self.seals = self.book.backend.store.seals()
        self.position = resolve_known(self.seals, known)
        self.seal = self.seals[self.position - 1]

    def options(self, query: BasisQuery) -> ReportOptions:
        return ReportOptions(
            as_of=query.as_of,
            start=query.start if isinstance(query, SpanQuery) else None,
            known=self.position,
            restated=query.restated,
            group=query.group,
            portfolio=query.portfolio,
            settings=settings_from(query.settings),
            basis=query.basis,
        )

    def parts(self, report: Report[Q], query: Q) -> Sequence[ReportTable]:
        """Build a report. A position's hash covers all before it, so a remembered one is never stale."""
        key = (self.seal.hash, report.name, query.model_dump_json(exclude=set(PAGING)), bool(query.download))
        wording = option("--as-of")  # A page's notes name its controls, and those of the API its flags.
        return self._site.remembered((key, wording), lambda: report.build(self, query), _worth_keeping)

    def policy(self, settings: Sequence[str] = ()) -> Policy:
        """The book's own settings, under any that are given as KEY=VALUE."""
        policies = self.book.backend.inputs(self.position).market.policies
        return replace(policies, overrides=parse_settings(settings_from(settings))).of()

    def basis(self, query: BasisQuery) -> str:
        return query.basis or self.policy(query.settings)["basis"]

    def entity(self) -> str:
        """The name of the reporting entity, if the book has one."""
        return self._site.remembered(
            (self.seal.hash, "entity"), lambda: self.policy()["entity"], lambda _: True
        )

    def portfolios(self) -> Mapping[str, str]:
        """Each group's portfolio."""
        return self._site.remembered(
            self.seal.hash,
            lambda: {name: g.portfolio for name, g in self.book.backend.inputs(self.position).groups.items()},
        )


def _worth_keeping(parts: Sequence[ReportTable]) -> bool:
    """A listing holds a replay open, which is large and belongs to one thread."""
    return all(isinstance(part, Table) and len(part) <= REMEMBERED_ROWS for part in parts)
