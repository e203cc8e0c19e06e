"""A table's columns as plain lists, for an importer that goes through them row by row."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

import numpy as np

from ledger.intake.grid import filled, matching
from ledger.intake.problems import InputError, listed, quoted
from ledger.intake.tables import InputTable


def decimals(table: InputTable, name: str, peers: Iterable[str]) -> list[Decimal | None]:
    return [text and Decimal(text) for text in table.numbers(name, list(peers)).to_pylist()]


def dates_of(table: InputTable, name: str) -> list[date]:
    days: list[date] = table.dates(name, periods=True).to_pylist()
    if blank := [row for row, day in enumerate(days) if day is None]:
        raise InputError(table.problem(row, name, "is blank; expected a date") for row in blank)
    return days


def without_remarks(
    table: InputTable, dates: str, figures: Sequence[str]
) -> tuple[InputTable, list[tuple[int, str]]]:
    """Leave out the rows that are no observation, and give their lines and words.

    They have no date, and either have no figure or stand between the header and the first date, where
    publishers describe their series.
    """
    labels = table.text(dates)
    undated = ~matching(labels, r"^[^#]*\d")
    if not undated.any() or undated.all():
        return table, []
    empty = ~np.any([matching(table.cells(name), r"\d|^#") for name in figures], axis=0)
    leading = np.arange(len(table)) < undated.argmin()
    rows = undated & (empty | (leading & filled(labels) & ~matching(labels, "^#")))
    remarks = [
        (
            int(table.lines[row]),
            " ".join(filter(None, (table.cells(n)[row].as_py() for n in (dates, *figures[:1])))),
        )
        for row in np.flatnonzero(rows).tolist()
    ]
    if remarks:
        shown = listed(f"{line} ({quoted(text)})" for line, text in remarks)
        table.warnings.append(f"{table.file}, line {shown}: left out, for want of a date.")
    return table.where(~rows), remarks
