"""A table's plain rows in their stored form, a column at a time: the same bytes, several times sooner.

The models stay the judges. Rows that differ only in their names and amounts are alike, and one of each
likeness goes through its model. So no rule in a model may turn on the *value* of a field in `_NAMES` or
`_AMOUNTS`, beyond its type. Whatever is not plain is left for the models to check row by row.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import repeat
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, holds_only, is_given, pick, texts, to_arrow, to_numpy, with_nulls
from ledger.events.models import InvalidEvent, validate
from ledger.events.stored import encode, in_stored_order
from ledger.events.topics import TYPES
from ledger.events.values import LONGEST_NAME
from projections.frozen import frozen

_NAMES = ("id", "note", "replaces", "group", "contract", "claim", "from_claim", "pattern", "event", "reason")
_AMOUNTS = ("amount", "premium", "risk_adjustment", "paid_before")
_DATES = ("date", "coverage_start", "coverage_end", "occurred", "due")
_FLAGS = ("final", "bulk")

_PLAIN_NAME = r'^[^"\\\p{C}\p{Z}]([^"\\\p{C}]*[^"\\\p{C}\p{Z}])?$'
_PLAIN_CHARACTERS = bytes(range(ord("!"), ord("~") + 1)).translate(None, b'"\\')
_PLAIN_AMOUNT = r"^(0|-?[1-9][0-9]{0,12}|-?(0|[1-9][0-9]{0,12})\.[0-9]{0,5}[1-9])$"
_MOST_REMEMBERED = 500_000


@frozen
class Encoded:
    """Only the rows that are `plain` have a meaning in the other fields."""

    plain: Array
    codes: Array
    states: list[bytes]
    fields: dict[str, pa.Array]
    """The stored fields, as columns."""


class ColumnEncoder:
    def __init__(self) -> None:
        self._approved: set[str] = set()

    def encode(self, table: pa.RecordBatch, file: int, lines: Array) -> Encoded:
        """`table` has a column of text or flags for each field, with null for a blank."""
        used = [name for name in table.schema.names if table[name].null_count < len(table)]
        types = table["type"] if "type" in used else pa.nulls(len(table), pa.string())
        codes = to_numpy(pc.index_in(types, texts(TYPES)), -1).astype(np.int8)
        plain, presence, fields = codes >= 0, codes.astype(np.int64), {}
        for name in in_stored_order(used):
            given = is_given(table[name])
            if name in (*_NAMES, *_AMOUNTS, *_DATES, *_FLAGS):
                fields[name] = _as_stored(name, table[name])
                plain &= ~given | _is_plain(name, fields[name])
                presence = presence * 2 + given
                presence = presence * 2 + to_numpy(table[name]) if name in _FLAGS else presence
            else:
                plain &= ~given
        members = [_member(name, column) for name, column in fields.items()]
        states = (
            _joined(f'{{"file":{file},"line":', _as_text(lines), *members, "}").view(pa.binary()).to_pylist()
        )
        dates = [column for name, column in fields.items() if name in _DATES]
        likenesses = _joined(" ".join(fields), _as_text(presence), " ", *dates).dictionary_encode()

        of_row, rows = to_numpy(likenesses.indices), np.flatnonzero(plain)
        example = np.full(len(likenesses.dictionary), -1)
        example[of_row[rows]] = rows
        names = likenesses.dictionary.to_pylist()
        if len(self._approved) > _MOST_REMEMBERED:
            self._approved.clear()
        untried = [
            row
            for name, row in zip(names, example.tolist(), strict=True)
            if row >= 0 and name not in self._approved
        ]
        for row, event in zip(untried, events_at(table, np.array(untried, int)), strict=True):
            if _model_agrees(event, file, int(lines[row]), states[row]):
                self._approved.add(names[of_row[row]])
        plain &= np.array([name in self._approved for name in names])[of_row]
        place = {"file": to_arrow(np.full(len(table), file)), "line": to_arrow(lines)}
        return Encoded(plain, codes, states, fields | place)


def as_table(events: Sequence[Mapping[str, Any]]) -> pa.RecordBatch | None:
    """Give events as a table to encode. One with a field that the table cannot hold has no type there."""
    if set(map(type, events)) != {dict}:
        return None
    named, columns = set().union(*events), {}
    for name in ("type", *(name for name in (*_NAMES, *_AMOUNTS, *_DATES, *_FLAGS) if name in named)):
        values: list[Any] = list(map(dict.get, events, repeat(name)))  # type: ignore[arg-type]
        usual = {bool} if name in _FLAGS else {str, int, float, Decimal} if name in _AMOUNTS else {str}
        if not set(map(type, values)) <= {*usual, NoneType}:
            values = [value if type(value) in usual else None for value in values]
        try:
            if name in _AMOUNTS:
                values = [None if value is None else str(value) for value in values]
            columns[name] = pa.array(values, pa.bool_() if name in _FLAGS else pa.string())
        except ValueError:  # Half of a Unicode character, or a number too long to write.
            return None
    held = np.sum([is_given(column) for column in columns.values()], axis=0)
    whole = held == np.fromiter(map(len, events), np.int64, len(events))
    types = pick(columns["type"], np.where(whole, np.arange(len(events)), -1))
    return pa.record_batch(columns | {"type": types})


def events_at(table: pa.RecordBatch, rows: Array) -> list[dict[str, object]]:
    columns = [column.to_pylist() for column in table.take(to_arrow(rows)).columns]
    names = table.schema.names
    return [
        {name: value for name, value in zip(names, row, strict=True) if value is not None}
        for row in zip(*columns, strict=True)
    ]


def _model_agrees(event: dict[str, object], file: int, line: int, state: bytes) -> bool:
    try:
        checked = validate(event)
    except InvalidEvent:
        return False
    return not checked.warnings() and encode(checked, file, line) == state


def _as_stored(name: str, column: pa.Array) -> pa.Array:
    if name in _FLAGS:  # One that is false is left out.
        return with_nulls(flags := to_numpy(column), flags)
    return _without_trailing_zeros(column) if name in _AMOUNTS else column


def _without_trailing_zeros(amounts: pa.Array) -> pa.Array:
    trimmed = pc.ascii_rtrim(pc.ascii_rtrim(amounts, "0"), ".")
    return pc.if_else(pc.match_substring_regex(amounts, r"^-?[0-9]+\.[0-9]*0$"), trimmed, amounts)


def _is_plain(name: str, column: pa.Array) -> Array | bool:
    """Dates and flags are part of a row's likeness, so its model judges them."""
    if name in _AMOUNTS:
        return to_numpy(pc.match_substring_regex(column, _PLAIN_AMOUNT))
    if name in _DATES:  # Run together in a likeness, dates of other lengths could pass for sound ones.
        is_whole: Array = to_numpy(pc.binary_length(column)) == len("2021-12-31")
        return is_whole
    if name in _NAMES:
        lengths = to_numpy(pc.binary_length(column))
        fits: Array = (lengths > 0) & (lengths <= LONGEST_NAME)
        if holds_only(column, _PLAIN_CHARACTERS):
            return fits
        return fits & to_numpy(pc.match_substring_regex(column, _PLAIN_NAME))
    return True


def _member(name: str, column: pa.Array) -> pa.Array:
    """A field as it stands in the JSON object; null where it is left out."""
    if name in _FLAGS:
        return pick(texts([f',"{name}":true']), to_numpy(column).astype(np.int8) - 1)
    opening, closing, nothing = texts([f',"{name}":"', '"', ""])
    return pc.binary_join_element_wise(opening, column, closing, nothing)


def _as_text(numbers: Array) -> pa.Array:
    return to_arrow(numbers).cast(pa.string())


def _joined(*parts: str | pa.Array) -> pa.Array:
    pieces = [texts([part])[0] if isinstance(part, str) else part for part in (*parts, "")]
    return pc.binary_join_element_wise(*pieces, null_handling="replace")
