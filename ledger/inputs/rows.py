"""Stored events as columns: one row an event, with its lists as runs beside it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json

from ledger.arrays import Array, blobs, is_given, pick, texts, to_arrow, to_numpy, whole
from ledger.events.runs import DATES, LISTS
from ledger.events.stored import content_hash
from ledger.events.topics import CODES, TYPES, names_where
from projections.dates import NO_DAY
from projections.event_types import TRAITS, Field
from projections.facts import Kind

REFERENCES = ("group", "contract", "claim", "from_claim", "pattern", "event", "replaces")
"""The columns that name something. They hold text in a draft, and row numbers once `keys` has linked it."""

_ALL_IN_COLUMNS = (*names_where(lambda traits: traits.numerous), "exchange_rate_observed", "event_reversed")
_RARE_FIELDS = {
    name: pa.bool_() if field is Field.FLAG else pa.string()
    for traits in TRAITS.values()
    if traits.numerous
    for name, field in traits.extras.items()
} | {"average": pa.string()}
"""The fields of those types that have no column. An event that gives one keeps all its fields as JSON."""
_NAMED_BY = {
    "group_opened": "group",
    "contract_issued": "contract",
    "claim_incurred": "claim",
    "pattern_defined": "pattern",
    "rate_observed": "curve",
    "exchange_rate_observed": "currency",
}
_AMOUNT, _START, _END = (
    ("amount", "premium", "rate"),
    ("coverage_start", "occurred", "inception"),
    ("coverage_end", "due", "matures"),
)
_DAY = pa.timestamp("s")
_RUN = pa.struct(
    [(name, pa.string()) for name in ("kind", "amount", "units", "risk_adjustment")]
    + [(name, _DAY) for name in DATES]
    + [(f"{name}_step", pa.int16()) for name in DATES]
)
_STORED = pa.schema(
    [("file", pa.int32()), ("line", pa.int32()), ("final", pa.bool_())]
    + [(name, pa.string()) for name in ("id", "curve", "currency", "risk_adjustment")]
    + [(name, pa.string()) for name in (*REFERENCES, *_AMOUNT)]
    + [(name, _DAY) for name in ("date", *_START, *_END)]
    + [(name, pa.list_(_RUN)) for name in LISTS]
    + list(_RARE_FIELDS.items())
)
_BLOCK_BYTES = 1 << 20
_READ = {
    Field.COLUMN: {*REFERENCES, *_AMOUNT, *_START, *_END, "risk_adjustment", "final"},
    Field.LINES: {*LISTS},
}

for _type, _traits in TRAITS.items():
    for _name, _field in _traits.fields.items():
        if _field in _READ and _name not in _READ[_field]:
            raise TypeError(f"{_type.name} declares {_name} as {_field}, but the input tables do not read it")


def is_type(codes: Array, *types: str) -> Array:
    wanted = np.zeros(len(TYPES), bool)
    wanted[[CODES[name] for name in types]] = True
    return wanted.take(codes)


def decimal_places(text: str) -> int:
    """Count the decimals of a stored number. Only a tiny one has an exponent, and it counts as 99."""
    return 99 if "E" in text else len(text.partition(".")[2])


class KnownFields(NamedTuple):
    """The stored fields of some events as columns, which saves parsing those events."""

    columns: Mapping[str, pa.Array]
    rows: Array
    """By event, its row in the columns, or -1 if it must be parsed."""


def draft(codes: Array, states: Sequence[bytes], known: KnownFields | None = None) -> pa.RecordBatch:
    """Give events their columns, all but the number. `codes` are their types."""
    stored = _parse(states) if known is None else _completed(known, states)
    amount = pc.coalesce(*[stored[name] for name in _AMOUNT])
    amounts = _floats(amount)
    runs, kinds, sizes = _runs(stored, len(states))
    nothing_outstanding = is_given(stored["payments"]) & (sizes == 0)
    hashes = np.frombuffer(b"".join(map(content_hash, states)), np.uint64)
    numbers = {
        "type": codes,
        "day": _days(stored["date"]),
        "file": to_numpy(stored["file"]),
        "line": to_numpy(stored["line"]),
        "content": hashes + codes.astype(np.uint64),
        "amount": np.where(nothing_outstanding, 0.0, amounts),
        "places": _places(amount),
        "risk_adjustment": _floats(stored["risk_adjustment"]),
        "start": _days(pc.coalesce(*[stored[name] for name in _START])),
        "end": _days(pc.coalesce(*[stored[name] for name in _END])),
        "final": to_numpy(stored["final"]).astype(np.int8),
        "bulk": to_numpy(stored["bulk"]).astype(np.int8),
        "paid_before": _floats(stored["paid_before"]),
        "kinds": kinds,
        "lines": sizes,
    }
    unusual = ~is_type(codes, *_ALL_IN_COLUMNS)
    for name in _RARE_FIELDS:
        unusual |= is_given(stored[name])
    return pa.record_batch(
        {
            **{name: to_arrow(values) for name, values in numbers.items()},
            **{name: stored[name] for name in ("id", *REFERENCES)},
            "name": _names(stored, codes),
            "fields": _fields(states, unusual),
            "runs": runs,
        }
    )


def _parse(states: Sequence[bytes]) -> dict[str, pa.Array]:
    table = json.read_json(
        pa.BufferReader(b"\n".join(states)),
        json.ReadOptions(block_size=_BLOCK_BYTES + 2 * max(map(len, states))),
        json.ParseOptions(explicit_schema=_STORED, unexpected_field_behavior="ignore"),
    )
    if len(table) != len(states):
        raise ValueError("a record is not one event")
    return {name: whole(table[name]) for name in table.column_names}


def _completed(known: KnownFields, states: Sequence[bytes]) -> dict[str, pa.Array]:
    places, others = known.rows.copy(), np.flatnonzero(known.rows < 0)
    given = np.flatnonzero(known.rows >= 0)
    rows = to_arrow(known.rows[given])
    # Only the rows named have a meaning, so the rest must go before any text is read as a date.
    columns = {
        f.name: known.columns[f.name].take(rows).cast(f.type)
        if f.name in known.columns
        else pa.nulls(len(rows), f.type)
        for f in _STORED
    }
    if not len(others):
        return columns
    parsed = _parse([states[place] for place in others.tolist()])
    places[np.append(given, others)] = np.arange(len(states))
    return {
        name: pa.concat_arrays([own, parsed[name]]).take(to_arrow(places)) for name, own in columns.items()
    }


def _floats(decimals: pa.Array) -> Array:
    return to_numpy(decimals.cast(pa.float64()), np.nan)


def _days(moments: pa.Array) -> Array:
    return (to_numpy(moments.cast(pa.int64()), NO_DAY * 86_400) // 86_400).astype(np.int32)


def _places(decimals: pa.Array) -> Array:
    point = to_numpy(pc.find_substring(decimals, "."), -1)
    places = np.where(point < 0, 0, to_numpy(pc.binary_length(decimals)) - point - 1)
    return np.where(to_numpy(pc.match_substring(decimals, "E")), 99, places).astype(np.int8)


def _names(stored: dict[str, pa.Array], codes: Array) -> pa.Array:
    """The name that each event defines, or whose rate it observes."""
    conditions = [to_arrow(codes == CODES[name]) for name in _NAMED_BY]
    return pc.case_when(pc.make_struct(*conditions), *[stored[field] for field in _NAMED_BY.values()])


def _fields(states: Sequence[bytes], unusual: Array) -> pa.Array:
    """For the few events with fields that have no column: all their fields but the lists, as JSON."""
    kept = [
        orjson.dumps({name: value for name, value in orjson.loads(states[row]).items() if name not in LISTS})
        for row in np.flatnonzero(unusual).tolist()
    ]
    return pick(blobs(kept), np.where(unusual, np.cumsum(unusual) - 1, -1))


def _runs(stored: dict[str, pa.Array], count: int) -> tuple[pa.Array, Array, Array]:
    """Give each event's runs from all its lists, a bit for each kind among them, and its number of lines."""
    parts = [stored[name].flatten() for name in LISTS]
    events = np.concatenate([to_numpy(stored[name].value_parent_indices()) for name in LISTS])
    order = np.argsort(events, kind="stable")
    lists = np.repeat(np.arange(len(LISTS)), [len(part) for part in parts])[order]
    events, runs = events[order], pa.concat_arrays(parts).take(to_arrow(order))

    kind = to_numpy(pc.index_in(runs.field("kind"), texts(list(Kind.__members__))), Kind.payment)
    kind = np.where(lists == LISTS.index("coverage_units"), Kind.unit, kind).astype(np.int8)
    amounts = _series(pc.coalesce(runs.field("amount"), runs.field("units")))
    columns = {
        "kind": to_arrow(kind),
        "past": to_arrow((lists == LISTS.index("past_cash_flows")).astype(np.int8)),
        **{name: to_arrow(_days(runs.field(name))) for name in DATES},
        **{f"{name}_step": to_arrow(to_numpy(runs.field(f"{name}_step"))) for name in DATES},
        "amount": amounts,
        "risk_adjustment": _series(runs.field("risk_adjustment")),
    }
    kinds = np.zeros(count, np.uint8)
    np.bitwise_or.at(kinds, events, (1 << kind.astype(np.int64)).astype(np.uint8))
    sizes = np.bincount(events, to_numpy(amounts.value_lengths()), count).astype(np.int32)
    offsets = to_arrow(np.searchsorted(events, np.arange(count + 1)).astype(np.int32))
    packed = pa.StructArray.from_arrays(list(columns.values()), list(columns))
    return pa.ListArray.from_arrays(offsets, packed), kinds, sizes


def _series(decimals: pa.Array) -> pa.Array:
    return pc.split_pattern(decimals, " ").cast(pa.list_(pa.float64()))
