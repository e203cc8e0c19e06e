"""A table's rows as dictionaries, each cell read in the form that its column calls for."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.conventions import Parsed, codes
from ledger.intake.fields import CHOICES, NESTED, FieldForm
from ledger.intake.grid import Mask, RowNumbers, each_distinct, filled
from ledger.intake.json_lines import json_fault, parse_exactly
from ledger.intake.names import squash
from ledger.intake.problems import Problem
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable
from projections.hints import the_nearest

_BLOCK = 50_000
_FLAGS = dict.fromkeys(["true", "yes", "y", "t", "1", "1.0", "x", "wahr", "ja", "vrai", "oui"], True)
_FLAGS |= dict.fromkeys(["false", "no", "n", "f", "0", "0.0", "falsch", "nein", "faux", "non"], False)
_FREE_TEXT = ("note", "reason", "value")
_PERCENT_IN_HEADING = (
    "is ambiguous under a heading with a percent sign. Take the sign out of the heading, and write "
    "a decimal such as 0.025 or a percentage such as 2.5%"
)
_KEYED_FIELDS = "|".join(name for name, nested in NESTED.items() if nested.keyed)
_KEYED = re.compile(rf"({_KEYED_FIELDS})[\s._:\[]+(.+?)\]?", re.IGNORECASE)
"""A heading such as `spots 10` or `covers.Motor`, which gives one entry of a nested field."""


class Records:
    """`forms` gives the fields that are known. Any other column that is not blank is a problem."""

    def __init__(self, table: InputTable, forms: Mapping[str, FieldForm]) -> None:
        self.table = table
        self.readout = Readout(table)
        self.problems: list[Problem] = []
        self._failed = np.zeros(len(table), bool)
        known = {squash(name): name for name in forms}
        places = {name: _place(table, name, known) for name in table.names if not table.is_row_numbers(name)}
        column_forms = {name: _form(forms, *place) for name, place in places.items()}
        self._peers = {
            form: [name for name in places if column_forms[name] == form] for form in ("number", "date")
        }
        self._columns: dict[tuple[str, str | None], pa.Array] = {}
        for name, place in places.items():
            if place[0] not in forms:
                self._unknown(name, forms)
                continue
            if place in self._columns:
                cause = "two columns give this field; rename or remove one"
                self.problems.append(Problem(table.file, table.header_line, place[0], None, cause))
            self._columns[place] = self._read(name, place[0], column_forms[name])
        self._json = [places[name][0] for name, form in column_forms.items() if form == "nested"]

    def blocks(self) -> Iterator[RowNumbers]:
        """Give the rows that have no problem so far, a block at a time."""
        good = np.flatnonzero(~self._failed)
        return (good[start : start + _BLOCK] for start in range(0, len(good), _BLOCK))

    def batch(self, rows: RowNumbers) -> pa.RecordBatch | None:
        """Give a block as columns named by field, unless it has nested fields."""
        columns = {place: column.take(rows) for place, column in self._columns.items()}
        columns = {place: cells for place, cells in columns.items() if cells.null_count < len(rows)}
        if not columns or any(key is not None or field in self._json for field, key in columns):
            return None
        return pa.record_batch({field: cells for (field, _), cells in columns.items()})

    def dictionaries(self, rows: RowNumbers) -> tuple[list[int], list[dict[str, Any]]]:
        """Give a block's lines and records. A row with bad JSON is left out, and adds to `problems`."""
        records: list[dict[str, Any]] = [{} for _ in range(len(rows))]
        lines = self.table.lines[rows].tolist()
        bad: set[int] = set()
        for (field, key), column in sorted(self._columns.items(), key=lambda item: item[0][1] is not None):
            cells = column.take(rows)
            places = np.flatnonzero(filled(cells)).tolist()
            values = cells.drop_null().to_numpy(zero_copy_only=False).tolist()
            if key is None and field not in self._json:
                for place, value in zip(places, values, strict=True):
                    records[place][field] = value
                continue
            for place, value in zip(places, values, strict=True):
                if cause := _nest(records[place], field, key, value):
                    self.problems.append(Problem(self.table.file, lines[place], field, value, cause))
                    bad.add(place)
        if bad:
            lines = [line for place, line in enumerate(lines) if place not in bad]
            records = [record for place, record in enumerate(records) if place not in bad]
        return lines, records

    def _read(self, name: str, field: str, form: FieldForm) -> pa.Array:
        cells = self.table.text(name)
        if cells.null_count == len(cells):
            self.readout.took("blank throughout", name)
            return cells
        self.readout.took(field, name)
        if form == "number":
            parsed = self._noted(name, self.table.try_numbers(name, self._peers[form]))
            if self.table.heading(name).rstrip(")] ").endswith("%") and field != "covers":
                self._refuse(name, filled(parsed.values) & ~parsed.percent, _PERCENT_IN_HEADING)
            self.readout.sum(field, parsed.values)
            return _with_percent_signs(parsed)
        if form == "date":
            days = self._noted(name, self.table.try_dates(name, self._peers[form])).values
            self.readout.span(field, days)
            return days.cast(pa.string())
        if form == "flag":
            flags = each_distinct(cells, lambda text: _FLAGS.get(text.casefold()), pa.bool_())
            self._refuse(name, filled(cells) & ~filled(flags), "expected true or false")
            return flags
        if form == "code":
            choices = {squash(choice): choice for choice in CHOICES[field]}
            return each_distinct(cells, lambda text: choices.get(squash(text), text), pa.string())
        return cells if field in _FREE_TEXT else self._noted(name, codes(cells)).values

    def _unknown(self, name: str, forms: Mapping[str, FieldForm]) -> None:
        rows = filled(self.table.text(name))
        if rows.any():
            hint = the_nearest(name, forms, str)
            cause = f"there is no such field{hint}. --mapping can rename or ignore a column"
            self.problems.append(self.table.problem(int(rows.argmax()), name, cause))
            self._failed |= rows

    def _noted(self, name: str, parsed: Parsed) -> Parsed:
        self.problems += self.table.problems(name, parsed)
        self._failed |= parsed.failed
        if (dropped := filled(self.table.text(name)) & ~filled(parsed.values) & ~parsed.failed).any():
            more = f", here and on {dropped.sum() - 1:,} more lines" * int(dropped.sum() > 1)
            doubt = self.table.problem(int(dropped.argmax()), name, f"read as blank{more}")
            self.table.warnings.append(f"{doubt}.")
        return parsed

    def _refuse(self, name: str, rows: Mask, expected: str) -> None:
        self.problems += [self.table.problem(row, name, expected) for row in np.flatnonzero(rows).tolist()]
        self._failed |= rows


def _place(table: InputTable, name: str, known: Mapping[str, str]) -> tuple[str, str | None]:
    """The field that a column gives, and the key within it if the column is one entry of a nested field."""
    if squash(name) in known:
        return known[squash(name)], None
    if (keyed := _KEYED.fullmatch(table.heading(name))) and keyed[1].lower() in known:
        return keyed[1].lower(), keyed[2]
    return name, None


def _form(forms: Mapping[str, FieldForm], field: str, key: str | None) -> FieldForm:
    if key is None:
        return forms.get(field, "text")
    return "text" if field == "settings" else "number"


def _with_percent_signs(parsed: Parsed) -> pa.Array:
    """Put percent signs back, for the event's model to judge: 150% is a rate, and 1.5 a slip."""
    rows = parsed.percent & ~parsed.failed
    if not rows.any():
        return parsed.values
    texts = [f"{Decimal(f'{text}e2'):f}%" for text in parsed.values.filter(rows).to_pylist()]
    return pc.replace_with_mask(parsed.values, pa.array(rows), pa.array(texts, pa.string()))


def _nest(record: dict[str, Any], field: str, key: str | None, text: str) -> str | None:
    """Add a cell to a nested field, or say why it cannot be."""
    if key is None:
        if text[0] not in "[{":
            return f"expected JSON here, or rows on a sheet named {field}"
        try:
            record[field] = parse_exactly(text)
        except ValueError as error:
            return json_fault(error)
        return None
    entries = record.setdefault(field, {})
    if not isinstance(entries, dict) or key in entries:
        return f"{key} is given twice, or beside a list"
    entries[key] = text
    return None
