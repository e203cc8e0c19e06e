"""Tables of figures: each row a condition over the journal's postings, and each column a span of dates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

import pyarrow as pa

from projections.currencies import minor_digits
from projections.frozen import frozen
from projections.projection import Projection
from projections.reports.frame import framed
from projections.reports.sql import all_of, any_of, columns_in, literal, rows_of, summed_postings
from projections.table import Selection, Span, Style, Table

DEBIT, CREDIT = 1, -1
ZERO = Decimal(0)


@frozen
class Row:
    """A line of a statement. Unless it is a total, it is left out where all its figures are zero."""

    name: str
    """For programs; it stays the same when the label is reworded."""
    label: str
    where: str = "false"
    """A condition over `postings`; see `projections.reports.sql`."""
    style: Style = "line"
    positive: int = CREDIT
    """The side that shows as a positive figure."""
    at: Literal["span", "opening", "closing"] = "span"
    """Sum the column's span, all before it, or all up to its end."""


@frozen
class Column:
    name: str
    heading: str
    start: date | None
    end: date
    where: str = "true"
    portfolio: str | None = None
    """The one portfolio that `where` keeps, if it does."""
    group: str = ""
    """A heading above its own, which neighbouring columns share."""


class Figure(NamedTuple):
    amount: Decimal
    source: Selection | None = None


class Line(NamedTuple):
    """A row with its figures, one a column. None leaves a cell empty."""

    row: Row
    figures: Sequence[Figure | None]

    def less(self, other: Line) -> Line:
        """Subtract figure by figure. No one set of entries lies behind a difference."""
        pairs = zip(self.figures, other.figures, strict=True)
        return Line(self.row, [Figure(a.amount - b.amount) if a and b else None for a, b in pairs])


Blocks = dict[str, list[Line]]
"""Lines by currency."""


def heading(name: str, label: str) -> Row:
    """A heading, which is left out if nothing stands under it."""
    return Row(name, label, style="heading")


def subtotal(name: str, label: str, rows: Sequence[Row], style: Style = "subtotal") -> Row:
    """The sum of some rows that share no postings, with the sign and dates of the last."""
    where = any_of(*(row.where for row in rows if row.style == "line"))
    return replace(rows[-1], name=name, label=label, where=where, style=style)


def figure_table(
    projection: Projection,
    title: str,
    rows: Sequence[Row],
    columns: Sequence[Column],
    notes: Sequence[str] = (),
) -> Table:
    """Build a report with a block of rows for each currency, and the entries behind every figure."""
    return framed(projection, tabulate(title, sum_rows(projection, rows, columns), columns, notes))


def sum_rows(projection: Projection, rows: Sequence[Row], columns: Sequence[Column]) -> Blocks:
    """Work out every figure, in one pass over the journal."""
    conditions = list(dict.fromkeys(row.where for row in rows))
    parts = list(dict.fromkeys(column.where for column in columns))
    flags = ", ".join(f"coalesce({part}, false)" for part in parts)
    sums = ", ".join(f"sum(CASE WHEN {condition} THEN amount END)" for condition in conditions)
    query = f"""
        SELECT currency, date, parts, [{sums}]
        FROM (SELECT {columns_in(conditions)}, account, against, [{flags}]::BOOLEAN[] AS parts,
                     sum(amount) AS amount
              FROM {summed_postings(conditions + parts)} GROUP BY ALL)
        GROUP BY 1, 2, 3 ORDER BY 1"""
    daily: dict[str, dict[tuple[str, str], list[tuple[date, Decimal]]]] = {}
    for currency, day, matched, amounts in rows_of(projection, query):
        series = daily.setdefault(currency, defaultdict(list))
        for part in (part for part, match in zip(parts, matched, strict=True) if match):
            for condition, amount in zip(conditions, amounts, strict=True):
                if amount:
                    series[condition, part].append((day, amount))
    return {
        currency: [
            Line(row, [_figure(row, column, currency, series[row.where, column.where]) for column in columns])
            for row in rows
        ]
        for currency, series in daily.items()
    }


def _figure(row: Row, column: Column, currency: str, series: Iterable[tuple[date, Decimal]]) -> Figure | None:
    if row.style == "heading":
        return None
    start, end = (column.start if row.at == "span" else None), column.end
    if row.at == "opening":
        if column.start is None:
            return Figure(ZERO)
        end = column.start - timedelta(1)
    amount = sum((row.positive * amount for day, amount in series if (start or day) <= day <= end), ZERO)
    where = all_of(row.where, column.where, f"currency = {literal(currency)}")
    return Figure(amount, Selection(where, start, end))


def tabulate(
    title: str, blocks: Mapping[str, Sequence[Line]], columns: Sequence[Column], notes: Sequence[str] = ()
) -> Table:
    """Lay lines out, less those with nothing to show."""
    return lay_out(
        title, {currency: worth_showing(block) for currency, block in blocks.items()}, columns, notes
    )


def lay_out(
    title: str, blocks: Mapping[str, Sequence[Line]], columns: Sequence[Column], notes: Sequence[str] = ()
) -> Table:
    """Make a table of `line`, `label`, `currency` and the columns."""
    lines = [(currency, line) for currency, block in blocks.items() for line in block]
    money = money_type(blocks)
    data = {
        "line": pa.array([line.row.name for _, line in lines], pa.string()),
        "label": pa.array([line.row.label for _, line in lines], pa.string()),
        "currency": pa.array([currency for currency, _ in lines], pa.string()),
    }
    sources: dict[tuple[int, str], Selection] = {}
    for index, column in enumerate(columns):
        figures = [line.figures[index] for _, line in lines]
        data[column.name] = pa.array([figure.amount if figure else None for figure in figures], money)
        sources |= {(at, column.name): f.source for at, f in enumerate(figures) if f and f.source}
    return Table(
        title,
        pa.table(data),
        headings={"label": "", **{column.name: column.heading for column in columns}},
        styles=[line.row.style for _, line in lines],
        notes=notes,
        sources=sources,
        hidden=("line", "currency"),
        groups={column.name: column.group for column in columns if column.group},
        spans={column.name: Span(column.start, column.end) for column in columns},
    )


def worth_showing(block: Sequence[Line]) -> list[Line]:
    kept = [
        line
        for line in block
        if line.row.style in ("heading", "total") or any(figure and figure.amount for figure in line.figures)
    ]
    following = [*(line.row.style for line in kept[1:]), "heading"]
    return [
        line for line, style in zip(kept, following, strict=False) if not line.row.style == style == "heading"
    ]


def arrow(rows: Iterable[Sequence[object]], columns: Mapping[str, pa.DataType]) -> pa.Table:
    return pa.Table.from_pylist([dict(zip(columns, row, strict=True)) for row in rows], pa.schema(columns))


def money_type(currencies: Iterable[str]) -> pa.DataType:
    """The decimal type that holds amounts of all these currencies."""
    return pa.decimal128(38, max(map(minor_digits, currencies), default=2))


def rounded(amount: float | Decimal, currency: str) -> Decimal:
    """Round a working to its currency's minor unit."""
    return round(Decimal(amount), minor_digits(currency)) + ZERO
