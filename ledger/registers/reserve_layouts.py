"""Reserves as an actuary lays them out: with years or portfolios across, or each portfolio named once."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import to_numpy
from ledger.intake.dates import period
from ledger.intake.grid import TextColumn, TextGrid, filled
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, listed
from ledger.intake.tables import InputTable
from ledger.registers.headings import PORTFOLIO, RESERVES
from ledger.registers.totals import mismatches


def a_row_a_reserve(
    table: InputTable, read: ReadOptions, is_period: Callable[[str], object], portfolios: Collection[str]
) -> InputTable:
    """`portfolios` are the book's. A heading is taken for a portfolio only if it is one of them."""
    table = _filled_down(table)
    if not table.find(*RESERVES["accident_year"]):
        years = [name for name in table.names if is_period(table.heading(name))]
        if any((found := period(table.heading(name))) and found[1] < 12 for name in years):
            table.warnings.append(
                f"{table.file}: the columns {listed(map(table.shown, years))} were read as the periods in "
                "which the claims occurred, and not as dates of valuation."
            )
        return _stacked(table, read, years, "accident_year") if years else table
    if table.find(*PORTFOLIO, *RESERVES["group"], *RESERVES["amount"]):
        return table
    across = [name for name in table.names if squash(table.heading(name)) in map(squash, portfolios)]
    return _stacked(table, read, across, "portfolio") if across else table


def _stacked(table: InputTable, read: ReadOptions, across: Sequence[str], role: str) -> InputTable:
    """A row for each amount in the columns `across`, whose headings become the column `role`."""
    amounts = [table.numbers(name, across) for name in across]
    labels = list(filter(None, [table.find(*PORTFOLIO)]))
    for name, texts in zip(across, amounts, strict=True) if table.totals and not table.chosen else ():
        values = to_numpy(texts.cast(pa.float64()), np.nan)
        found = mismatches(table, list(filter(None, [table.totals])), name, values, labels)
        if wrong := [problem for problem, is_rounding in found if not is_rounding]:
            raise InputError(wrong)
    stacked = pa.concat_arrays(amounts)
    cells = np.flatnonzero(filled(stacked))
    place, rows = np.divmod(cells, len(table))
    columns = [
        *(
            TextColumn(table.heading(name), table.cells(name).take(rows))
            for name in table.names
            if name not in across and name != "total"
        ),
        TextColumn(role, pa.array([table.heading(name) for name in across]).take(place)),
        TextColumn("amount", stacked.take(cells), np.ones(len(cells), bool)),
    ]
    order = np.argsort(rows, kind="stable")
    grid = TextGrid(table.file, columns, table.lines[rows], table.header_line, table.above).take(order)
    warnings = [warning for warning in table.warnings if not warning.endswith("left out as a total.")]
    return InputTable(replace(grid, warnings=warnings), read)


def _filled_down(table: InputTable) -> InputTable:
    """A merged cell has its text in its first row alone. Blanks are filled in if no name is repeated."""
    name = table.find(*PORTFOLIO)
    if not name or table.find(*RESERVES["group"]):
        return table
    cells = table.cells(name)
    named = cells.drop_null()
    if not cells.null_count or not len(named) or len(named.unique()) < len(named):
        return table
    table.warnings.append(f"{table.file}: a blank {table.shown(name)} was read as the one above it.")
    return table.with_cells(name, pc.fill_null_forward(cells))
