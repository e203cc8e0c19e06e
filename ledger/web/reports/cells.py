"""Naming a report's figure by row and column, so that its link still holds after an append."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from ledger.web.paging import ReportTable
from projections.table import Derivation, Selection, Table


@dataclass(frozen=True)
class ChosenFigure:
    table: Table
    section: str
    label: str
    heading: str
    currency: str
    amount: Decimal
    """A ratio is a float, and always has a `derivation`."""
    source: Selection | None
    derivation: Derivation | None = None


def row_keys(table: Table) -> list[str]:
    """A line has a name of its own. A tier's is unique only under its group's heading."""
    currencies = table.data["currency"].to_pylist()
    if "line" in table.data.column_names:
        names = table.data["line"].to_pylist()
    else:
        names = [":".join(each) for each in zip(_sections(table), _labels(table), strict=True)]
    return [f"{currency}:{name}" for currency, name in zip(currencies, names, strict=True)]


def is_figure(table: Table, row: int, column: str) -> bool:
    """Every amount in a statement or note is one. Elsewhere, those that have entries behind them."""
    in_statement = "label" in table.data.column_names and "line" in table.data.column_names
    linked = (row, column) in table.sources or (row, column) in table.derivations
    return linked or (in_statement and pa.types.is_decimal(table.data.schema.field(column).type))


def find_figure(parts: Sequence[ReportTable], key: str, column: str) -> ChosenFigure | None:
    """Look among the rows that people see, and then among those that programs get."""
    for table in (each for part in parts if isinstance(part, Table) for each in (part.for_people(), part)):
        if not table.styles or column not in table.data.column_names:
            continue
        for row in (row for row, each in enumerate(row_keys(table)) if each == key):
            if is_figure(table, row, column) and (amount := table.data[column][row].as_py()) is not None:
                return ChosenFigure(
                    table,
                    _sections(table)[row],
                    _labels(table)[row],
                    table.full_heading(column),
                    table.data["currency"][row].as_py(),
                    amount,
                    table.sources.get((row, column)),
                    table.derivations.get((row, column)),
                )
    return None


def _labels(table: Table) -> list[str]:
    first = next(name for name in table.data.column_names if name not in table.hidden)
    return list(table.data[first].to_pylist())


def _sections(table: Table) -> list[str]:
    """The heading above each row."""
    sections = [""]
    for label, style in zip(_labels(table), table.styles, strict=True):
        sections.append(label if style == "heading" else sections[-1])
    return sections[1:]
