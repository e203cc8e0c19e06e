"""A statement's totals as spreadsheet formulas, so that a reader can see what each one adds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby

from xlsxwriter.utility import xl_range

from ledger.output.workbook_cells import fits_a_number
from projections.publishing.sums import Cell, Sum, grids
from projections.table import Table

LONGEST_FORMULA = 8_192


def totals_of(table: Table) -> dict[Cell, Sum]:
    """A cell that adds both ways adds down. A sum is left out if one of its amounts is written as text."""
    found: dict[Cell, Sum] = {}
    for grid in grids(table).values():
        for each in grid.totals():
            if all(fits_a_number(grid.amount(cell)) for cell in (each.total, *each.parts)):
                found.setdefault(each.total, each)
    return found


def formula(parts: Mapping[tuple[int, int], int], decimals: int) -> str | None:
    """Add cells, given by row and column with their signs. Binary fractions are rounded away."""
    text = "".join(_terms(parts)).removeprefix("+")
    text = f"=ROUND({text},{decimals})" if decimals else f"={text}"
    return text if len(text) <= LONGEST_FORMULA else None


def _terms(parts: Mapping[tuple[int, int], int]) -> Iterator[str]:
    """Neighbours of one sign, which lie in one row or one column, make a range."""
    cells = enumerate(sorted(parts))
    for (sign, _), run in groupby(cells, lambda each: (parts[each[1]], sum(each[1]) - each[0])):
        first, *others = (cell for _, cell in run)
        span = xl_range(*first, *(others[-1] if others else first))
        yield ("+" if sign > 0 else "-") + (f"SUM({span})" if others else span)
