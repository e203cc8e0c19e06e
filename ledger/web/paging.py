"""A report's tables, a page at a time or whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from ledger.web.queries import Clocks
from projections.errors import SubledgerError
from projections.table import Table

RECORDS_A_PAGE = 100
LINES_A_PAGE = 500
"""A statement is read whole, so it is split only when very long."""


class NotFoundError(SubledgerError):
    """The address names something that the book does not hold, on these clocks."""


@dataclass(frozen=True)
class Listing:
    """A table that is too long to build whole for each page."""

    fetch: Callable[[int, int | None], tuple[Table, int]]
    """From an offset and a limit: those rows, and the count of all."""
    size: int = RECORDS_A_PAGE


ReportTable = Table | Listing


@dataclass(frozen=True)
class Page:
    place: int
    """Which of the report's tables this is, from 1."""
    table: Table
    rows: range
    """Those of `table` that are on this page."""
    number: int
    size: int
    total: int

    @property
    def data(self) -> pa.Table:
        return self.table.data.slice(self.rows.start if self.rows else 0, len(self.rows))

    @property
    def offset(self) -> int:
        return (self.number - 1) * self.size

    @property
    def last(self) -> int:
        return max(1, -(-self.total // self.size))


def pages(parts: Sequence[ReportTable], query: Clocks, *, for_people: bool) -> list[Page]:
    """Give the chosen page of the chosen table, and the first page of the others."""
    _check(parts, query)
    found = []
    for place, part in enumerate(parts, 1):
        number = query.page if query.table in (None, place) else 1
        if isinstance(part, Listing):
            size = query.size or part.size
            table, total = part.fetch((number - 1) * size, size)
            # A listing's notes only say which rows it holds, as the page itself does.
            table = replace(table, notes=[note for note in table.notes if f" of {total:,} e" not in note])
            table = table.for_people() if for_people else table
            rows = range(len(table))
        else:
            table = part.for_people() if for_people else part
            size, total = query.size or (LINES_A_PAGE if table.styles else RECORDS_A_PAGE), len(table)
            rows = range(total)[(number - 1) * size : number * size]
        found.append(Page(place, table, rows, number, size, total))
    return found


def whole(parts: Sequence[ReportTable], query: Clocks) -> list[Table]:
    _check(parts, query)
    chosen = parts if query.table is None else [parts[query.table - 1]]
    return [part.fetch(0, None)[0] if isinstance(part, Listing) else part for part in chosen]


def _check(parts: Sequence[ReportTable], query: Clocks) -> None:
    if (query.table or 0) > len(parts):
        raise NotFoundError(f"There is no table {query.table}: this report has {len(parts)}.")
