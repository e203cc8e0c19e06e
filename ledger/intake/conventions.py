"""Deciding how a file writes numbers and dates: by the user's option, the column, then the rest of the file.

Where none of them settles it and the readings differ, nothing is guessed.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import holds_only
from ledger.intake.dates import ORDERS, Readings, are_split_years, in_doubtful_century, period, readings
from ledger.intake.grid import Mask, TextColumn, blanked, each_distinct, filled, matching
from ledger.intake.numbers import NO_FIGURE, WrittenNumbers
from ledger.intake.options import DateOrder, DecimalMark, ReadOptions
from projections.dates import EARLIEST, LATEST
from projections.option_names import option

_ERROR_OR_HASHES = r"#(?:N/A|[A-Z/0]+[!?]|#+)"
_SPREADSHEET_ERROR_CAUSE = (
    "the spreadsheet has an error here, or a formula without its result; mend and save it"
)

_ROUNDED_CODE = r"\d(?:[.,]\d+)?[Ee]\+\d\d"
_IN_NEITHER = bytes(range(256)).translate(None, b"#+")
"""A text of only these is neither an error nor a rounded code."""
_DATE = f"expected a date from {EARLIEST.year} to {LATEST.year}, such as 2021-12-31"
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Parsed:
    values: pa.Array
    """Null for a blank, and for a cell that could not be read."""
    failed: Mask
    faults: list[tuple[int, str]]
    """Rows, each with what was expected. An ambiguity is reported once, at its first row."""
    percent: Mask
    """The numbers that were written with a percent sign, and are now divided by 100."""


def codes(cells: pa.Array) -> Parsed:
    """Read names and codes, and notice where a spreadsheet or a data frame has treated them as numbers."""
    faults = []
    failed = np.zeros(len(cells), bool)
    if not holds_only(cells, _IN_NEITHER):
        failed = matching(cells, f"^(?:{_ERROR_OR_HASHES}|{_ROUNDED_CODE})$")
    for row in np.flatnonzero(failed).tolist():
        rounded = "a spreadsheet has rounded this code as if it were a number; export the column as text"
        faults.append((row, _cause(cells[row].as_py(), rounded)))
    if pc.all(pc.ends_with(cells, ".0")).as_py() and (matching(cells, r"^\d+\.0$") == filled(cells)).all():
        cells = pc.utf8_slice_codeunits(cells, 0, -2)
    return Parsed(cells, failed, faults, np.zeros(len(cells), bool))


class Conventions:
    def __init__(
        self,
        columns: Mapping[str, TextColumn],
        options: ReadOptions,
        separator: str | None,
        warnings: list[str],
        file: str,
    ) -> None:
        self._columns, self._options, self._separator = columns, options, separator
        self._warnings, self._file = warnings, file
        self._figures: dict[str, WrittenNumbers] = {}
        self._readings: dict[str, dict[str, Readings]] = {}

    def numbers(self, name: str, peers: Sequence[str], percent: bool) -> Parsed:
        figures, cells = self._figures_of(name), self._columns[name].cells
        mark, doubtful = self._decimal_mark(figures, peers)
        misfits = figures.misfits(mark)
        other_mark = figures.fits["comma" if mark == "point" else "point"]
        faults = [
            (
                row,
                f"expected a decimal {mark}, as "
                + (
                    f"{option('--decimal-mark')} says"
                    if self._options.decimal_mark
                    else "in the rest of the column"
                )
                if other_mark[row]
                else _cause(cells[row].as_py(), "expected a number"),
            )
            for row in np.flatnonzero(misfits).tolist()
        ]
        if doubtful.any():
            cause = (
                "is ambiguous: nothing in the file shows whether this mark is for decimals or for thousands. "
                f"Give {option('--decimal-mark')} point (1,234.50) or {option('--decimal-mark')} comma "
                "(1.234,50)"
            )
            faults.append((int(doubtful.argmax()), cause))
        percentages = figures.percent & ~misfits & (not percent)
        faults += [
            (row, "expected an amount, not a percentage") for row in np.flatnonzero(percentages).tolist()
        ]
        failed = misfits | doubtful | percentages
        if figures.currencies and not misfits.any():
            signs = ", ".join(sorted(figures.currencies))
            self._warnings.append(
                f"{self._file}, {name}: the currency sign {signs} was ignored, not converted."
            )
        return Parsed(_without(figures.read(mark), failed), failed, sorted(faults), figures.percent)

    def dates(self, name: str, peers: Sequence[str], periods: bool) -> Parsed:
        known = self._readings_of(name)
        orders = self._date_orders(name, peers)
        days: dict[str, date] = {}
        causes: dict[str, str] = {}
        ambiguous = False
        split_years = periods and are_split_years(known)
        for text, options in known.items():
            meanings = {order: options[order] for order in orders if order in options}
            if len(set(meanings.values())) == 1:
                days[text] = next(iter(meanings.values()))
            elif meanings:
                if not ambiguous:
                    choices = " or ".join(
                        f"{option('--date-order')} {order} ({day})" for order, day in meanings.items()
                    )
                    causes[text] = (
                        f"is ambiguous: no date in the file shows the order of day and month. Give {choices}"
                    )
                ambiguous = True
            elif options:
                why = (
                    f"{option('--date-order')} says"
                    if self._options.date_order
                    else "in the rest of the column"
                )
                causes[text] = f"expected the {_ORDER_WORDS[orders[0]]}, as {why}"
            elif split_years:
                causes[text] = "spans two calendar years; expected the year's last day, such as 2021-03-31"
            elif periods and (found := period(text)):
                days[text] = found[0]
            else:
                causes[text] = _cause(text, _DATE)
        if doubtful := in_doubtful_century(days):
            causes[doubtful] = (
                f"is ambiguous: it would be read as {days.pop(doubtful).year}, far from the other two-digit "
                "years. Write the years with four digits"
            )
        cells = blanked(self._columns[name].cells, NO_FIGURE)
        values = each_distinct(cells, days.get, pa.date32())
        failed = filled(cells) & ~filled(values)
        faults = []
        for row, text in zip(np.flatnonzero(failed).tolist(), cells.filter(failed).to_pylist(), strict=True):
            if cause := causes.get(text):
                faults.append((row, cause))
                if cause.startswith("is ambiguous"):
                    del causes[text]
        return Parsed(values, failed, faults, np.zeros(len(values), bool))

    def _decimal_mark(self, figures: WrittenNumbers, peers: Sequence[str]) -> tuple[DecimalMark, Mask]:
        """Give the mark, and the cells that stay in doubt."""
        nothing = np.zeros(len(figures.digits), bool)
        if self._options.decimal_mark:
            return self._options.decimal_mark, nothing
        if votes := figures.votes():
            return max(votes, key=lambda mark: int(votes[mark].sum())), nothing
        commas, points = figures.doubtful(","), figures.doubtful(".")
        if not (commas | points).any():
            return "point", nothing
        marks = {mark for peer in peers for mark in self._figures_of(peer).votes()}
        if len(marks) == 1:
            return marks.pop(), nothing
        # In a plain comma-separated file, 1.234 is how a program writes that number.
        plain = self._separator == "," and not marks and not commas.any()
        return "point", nothing if plain else commas | points

    def _date_orders(self, name: str, peers: Sequence[str]) -> list[DateOrder]:
        if self._options.date_order:
            return [self._options.date_order]
        known = self._readings_of(name)
        counts = {order: sum(order in options for options in known.values()) for order in ORDERS}
        orders = [order for order in ORDERS if counts[order] == max(counts.values())]
        if all(len(set(options.values())) <= 1 for options in known.values()):
            return orders
        others = [options for peer in peers for options in self._readings_of(peer).values() if options]
        orders = [order for order in orders if all(order in options for options in others)] or orders
        # No country writes the month first with dots.
        dotted = all("." in text[:3] for text, options in known.items() if len(set(options.values())) > 1)
        return ["dmy"] if dotted and "dmy" in orders else orders

    def _figures_of(self, name: str) -> WrittenNumbers:
        if name not in self._figures:
            self._figures[name] = WrittenNumbers.of(self._columns[name])
        return self._figures[name]

    def _readings_of(self, name: str) -> dict[str, Readings]:
        if name not in self._readings:
            texts = blanked(self._columns[name].cells, NO_FIGURE).unique().drop_null().to_pylist()
            self._readings[name] = {text: readings(text) for text in texts}
        return self._readings[name]


def _cause(text: str, expected: str) -> str:
    return _SPREADSHEET_ERROR_CAUSE if re.fullmatch(_ERROR_OR_HASHES, text) else expected


def _without(values: pa.Array, rows: Mask) -> pa.Array:
    return pc.if_else(rows, pa.scalar(None, values.type), values) if rows.any() else values
