"""How a statement or note adds up, read from its own rows.

Rounding keeps these sums true, and a workbook writes them as formulas. A report need not declare its totals:
a total adds the rows above it that no other total has taken, and its exact figures show how far up they go.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

import pyarrow as pa

from projections.frozen import frozen
from projections.table import Style, Table

OF_WHICH = "of which"
MEMORANDA = (OF_WHICH, "Included above")
"""A line whose label starts so repeats figures that are counted elsewhere."""

Cell = tuple[int, str]
"""A row's number and a column's name."""


class Sum(NamedTuple):
    total: Cell
    parts: Mapping[Cell, int]
    """Each with its sign."""


class GridRow(NamedTuple):
    name: str
    label: str
    style: Style
    amounts: Mapping[str, Decimal]
    """By column. An empty cell is left out."""


@frozen
class Grid:
    """The amounts of one currency. `across` and `equations` are those of `Table`."""

    rows: Mapping[int, GridRow]
    across: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    equations: Sequence[Mapping[str, int]] = ()

    def amount(self, cell: Cell) -> Decimal:
        return self.rows[cell[0]].amounts.get(cell[1], Decimal(0))

    def totals(self) -> list[Sum]:
        """The sums that a reader would cast: first down the columns, then across the rows."""
        down = [each for total, parts in _totals(self.rows) for each in self._down(total, parts)]
        across = [
            Sum((at, total), {(at, name): sign for name, sign in parts.items() if name in row.amounts})
            for at, row in self.rows.items()
            for total, parts in self.across.items()
            if total in row.amounts
        ]
        return self._true([*down, *across])

    def agreements(self) -> list[Sum]:
        """The other sums that hold: the "of which" lines of a figure, and the report's own equations."""
        found = [each for total, parts in _analyses(self.rows) for each in self._down(total, parts)]
        places = {row.name: at for at, row in self.rows.items()}
        for equation in self.equations:
            if terms := [(places[name], sign) for name, sign in equation.items() if name in places]:
                (first, own), *rest = terms
                found += self._down(first, {at: -sign * own for at, sign in rest})
        return self._true(found)

    def _down(self, total: int, parts: Mapping[int, int]) -> Iterator[Sum]:
        for column in self.rows[total].amounts:
            cells = {(at, column): sign for at, sign in parts.items() if column in self.rows[at].amounts}
            yield Sum((total, column), cells)

    def _true(self, sums: Sequence[Sum]) -> list[Sum]:
        return [
            Sum(total, parts)
            for total, parts in sums
            if parts and self.amount(total) == sum(sign * self.amount(cell) for cell, sign in parts.items())
        ]


def amount_columns(table: Table) -> list[str]:
    return [column.name for column in table.data.schema if pa.types.is_decimal(column.type)]


def grids(table: Table, columns: Sequence[str] | None = None) -> dict[str, Grid]:
    """A table's amounts by currency, in all its columns or in some."""
    columns = amount_columns(table) if columns is None else columns
    blocks: dict[str, dict[int, GridRow]] = {}
    for at, row in enumerate(table.rows()):
        amounts = {name: row[name] for name in columns if row[name] is not None}
        style = table.styles[at] if table.styles else "line"
        own = GridRow(row.get("line") or str(at), row.get("label") or "", style, amounts)
        blocks.setdefault(row.get("currency") or "", {})[at] = own
    return {currency: Grid(rows, table.across, table.equations) for currency, rows in blocks.items()}


def _totals(rows: Mapping[int, GridRow]) -> Iterator[tuple[int, dict[int, int]]]:
    """Each total's row, with the rows that it adds."""
    untaken: list[int] = []
    headings: dict[int, int] = {}
    heading = -1
    for at, row in rows.items():
        heading = headings[at] = at if row.style == "heading" else heading
        if row.style == "heading" or row.label.startswith(MEMORANDA):
            continue
        if row.style != "line" and (start := _start(row, untaken, rows, headings)) is not None:
            yield at, dict.fromkeys(untaken[start:], 1)
            del untaken[start:]
        untaken.append(at)


def _start(
    total: GridRow, above: Sequence[int], rows: Mapping[int, GridRow], headings: Mapping[int, int]
) -> int | None:
    """The place from which the rows above a total add up to it in every column.

    Rows that add nothing between them belong to the total too, as far up as their heading.
    """
    left, start = dict(total.amounts), None
    for place in reversed(range(len(above))):
        if start is not None and headings[above[place]] != headings[above[start]]:
            break
        for column in left:
            left[column] -= rows[above[place]].amounts.get(column, 0)
        if not any(left.values()):
            start = place
    return start


def _analyses(rows: Mapping[int, GridRow]) -> Iterator[tuple[int, dict[int, int]]]:
    """Each row with the "of which" lines beneath it."""
    places = list(rows)
    for place, at in enumerate(places):
        if not rows[at].label.startswith(OF_WHICH):
            beneath = takewhile(lambda each: rows[each].label.startswith(OF_WHICH), places[place + 1 :])
            if parts := dict.fromkeys(beneath, 1):
                yield at, parts
