"""What lies behind a figure that no entries sum to: the same figure by portfolio or group, and its events."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from ledger.audit.causes import depended_on
from ledger.audit.tables import TEXT, arrow
from ledger.web.context import Report, RequestContext
from ledger.web.paging import Listing, ReportTable
from ledger.web.queries import CellQuery, NoteQuery, SpanQuery
from ledger.web.reports.audit import listed_events
from ledger.web.reports.cells import ChosenFigure, find_figure
from projections.dates import Calendar
from projections.disclosures.comparatives import COMPARATIVE
from projections.disclosures.layout import a_year_before
from projections.errors import SubledgerError
from projections.reports.figures import money_type
from projections.table import Table

_PARTS_A_PAGE = 10
"""Each part is a replay of its own."""
_EVENTS_A_PAGE = 25
_NAMED_PART = re.compile(r"(\w+:\w+)\.(group|portfolio)\.(.+)", re.DOTALL)
_PORTFOLIO_BLOCK = re.compile(rf"(\w+:(?:{COMPARATIVE})?)portfolio (.+)(\.\w+)", re.DOTALL)
"""Two notes of US GAAP have a block of lines for each portfolio. Shown alone, its block is called `all`."""
_OF_CONTRACTS = ("new-business", "margin-runoff", "maturity", "on-demand", "future-policy-benefits")
_TITLES = {
    "acquisition_cost_paid": "Acquisition costs paid",
    "claim_incurred": "The claims",
    "contract_issued": "The contracts",
    "assumption_changed": "The assumption changes",
    "rate_observed": "The curves",
}


def require_no_narrowing(cell: CellQuery) -> None:
    if cell.movement is not None or cell.within is not None:
        raise SubledgerError("This figure has no entries of its own, so it takes no `movement` or `within`.")


def behind_schedule(
    visit: RequestContext, report: Report[Any], query: SpanQuery, cell: CellQuery, figure: ChosenFigure
) -> list[ReportTable]:
    require_no_narrowing(cell)
    key = cell.row
    if named := _NAMED_PART.fullmatch(key):  # Two notes have a line for each portfolio or group.
        total = "total" if isinstance(query, NoteQuery) and query.note == "on-demand" else "margin"
        key, query = f"{named[1]}.{total}", query.model_copy(update={named[2]: named[3]})
    if (block := _PORTFOLIO_BLOCK.fullmatch(key)) and block[2] in visit.portfolios().values():
        key, query = f"{block[1]}all{block[3]}", query.model_copy(update={"portfolio": block[2]})
    as_of = date.fromisoformat(figure.table.context["as_of"])
    query = query.model_copy(update={"as_of": as_of})
    line = key.partition(":")[2]
    if line.startswith(COMPARATIVE) or cell.column.startswith(COMPARATIVE):
        earlier = query.model_copy(update={"start": query.start and a_year_before(query.start)})
        events = _events(visit, earlier, line.removeprefix(COMPARATIVE), cell.column, a_year_before(as_of))
    else:
        events = _events(visit, query, line, cell.column, as_of)
    # Which accident years count as earlier differs from part to part.
    if query.group is not None or cell.column == "earlier":
        return [events]
    return [_by_part(visit, report, query, key, cell.column, figure.currency), events]


def _by_part(
    visit: RequestContext, report: Report[Any], query: SpanQuery, key: str, column: str, currency: str
) -> Listing:
    groups = {name: own for name, own in visit.portfolios().items() if query.portfolio in (None, own)}
    several = len(set(groups.values())) > 1
    parts = sorted(
        {("portfolio", own) if several and own else ("group", name) for name, own in groups.items()},
        key=lambda part: part[1],
    )
    columns = dict.fromkeys(("name", "level", "row", "currency"), TEXT) | {"part": money_type([currency])}
    note = "Each part is worked out and rounded by itself. A blank part has no such figure."

    def fetch(offset: int, limit: int | None) -> tuple[Table, int]:
        rows = []
        for level, name in parts[offset:][:limit]:
            row, amount = _part(visit.parts(report, query.model_copy(update={level: name})), key, column)
            rows.append((name, level, row, currency, amount))
        table = Table(
            f"By {'portfolio' if several else 'group'}",
            arrow(rows, columns),
            {"name": "", "part": "Part of the figure"},
            notes=[note],
            hidden=("level", "row", "currency"),
        )
        return table, len(parts)

    return Listing(fetch, _PARTS_A_PAGE)


def _part(report: Sequence[ReportTable], key: str, column: str) -> tuple[str, Decimal | None]:
    """A part with one side only has no net triangle, so its gross or ceded figure stands in."""
    sides = {key.replace(":net.", ":issued.", 1): 1, key.replace(":net.", ":held.", 1): -1}
    for row, sign in ((key, 1), *sides.items()):
        if figure := find_figure(report, row, column):
            return row, sign * figure.amount
    return key, None


def _events(visit: RequestContext, query: SpanQuery, line: str, column: str, as_of: date) -> Listing:
    policy = visit.policy(query.settings)
    calendar = Calendar.of(policy)
    note = query.note if isinstance(query, NoteQuery) else None
    kind, start, end = _main_cause(note, line), None, as_of
    if note in ("new-business", "components"):
        start = calendar.start(query.start) if query.start else calendar.yearly.start(as_of)
    elif note == "claims-development":
        # The accident year is the column under IFRS 17, and the end of the line's name under US GAAP.
        year = line.rpartition("_")[2] if visit.basis(query) == "us_gaap" else column
        if year.isdigit():
            within = date(int(year), int(policy["year_end"]), 1)
            start, end = calendar.yearly.start(within), min(as_of, calendar.yearly.end(within))
    chosen: dict[str, Any] = {}
    if query.group is not None or query.portfolio is not None:
        # This takes in the curves of the groups, and the business that a treaty covers.
        groups = [name for name, own in visit.portfolios().items() if query.portfolio in (None, own)]
        groups = groups if query.group is None else [query.group]
        chosen["numbers"] = depended_on(
            visit.book.backend.store, visit.book.backend.inputs(visit.position), groups, as_of
        )
    title = f"{_TITLES[kind]}, {f'{start} to' if start else 'up to'} {end}"
    return listed_events(visit, title, _EVENTS_A_PAGE, type=kind, start=start, as_of=end, **chosen)


def _main_cause(note: str | None, line: str) -> str:
    """The type of event that does most to make a line."""
    if note == "acquisition-asset":
        return "acquisition_cost_paid"
    if note == "claims-development" or line.endswith(".incurred") or line.startswith("claims_"):
        return "claim_incurred"
    if note in _OF_CONTRACTS and not line.endswith(".discounting"):
        return "contract_issued"
    return "assumption_changed" if note in ("components", "coverage-and-claims") else "rate_observed"
