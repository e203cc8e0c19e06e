"""Loading results into DuckDB. Rows hold only numbers; their words are in small tables beside them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from ledger.replay.database import create_table
from ledger.replay.result import ENTRY_COLUMNS, TIER_COLUMNS, Result
from projections.currencies import minor_digits
from projections.errors import MeasurementError

if TYPE_CHECKING:
    import duckdb

PRECISION = 18
_BYTES_AT_ONCE = 8 << 20
_MONEY = ("amount", "nominal", "current_value", "accumulated_oci")

Arrays = dict[str, NDArray[Any]]


class Days(NamedTuple):
    """The rows to load."""

    entries_from: int
    tiers_from: int
    last: int


def load_results(
    sql: duckdb.DuckDBPyConnection, prefix: str, results: Sequence[Result], days: Days, scale: int
) -> None:
    """Create PREFIX_entries, _lines, _tier_values and _tiers. `group_id` is a place in `results`."""
    lines: defaultdict[bytes, int] = defaultdict(count().__next__)
    tiers: defaultdict[bytes, int] = defaultdict(count().__next__)
    entries, values = [], []
    for first, part in _parts(results):
        rows = _stack([r.entries() for r in part], ENTRY_COLUMNS, first, days.entries_from, days.last)
        rows["line"] = _renumber(rows["line"], rows["group_id"] - first, [r.lines() for r in part], lines)
        entries.append(_arrow(_to_one_scale(rows, part, first, scale), scale))
        words = [result.tiers() for result in part]
        columns = [result.tier_values() for result in part] if any(words) else []
        rows = _stack(columns, TIER_COLUMNS, first, days.tiers_from, days.last)
        rows["tier"] = _renumber(rows["tier"], rows["group_id"] - first, words, tiers)
        values.append(_arrow(_to_one_scale(rows, part, first, scale), scale))
    text = pa.string()
    line_words = dict.fromkeys(("movement", "debit", "credit", "tier", "step"), text)
    create_table(sql, f"{prefix}_entries", pa.concat_tables(entries, promote_options="default"))
    create_table(sql, f"{prefix}_lines", _words(lines, line_words))
    create_table(sql, f"{prefix}_tier_values", pa.concat_tables(values))
    create_table(
        sql, f"{prefix}_tiers", _words(tiers, {"tier": text, "reason": text, "locked_on": pa.date32()})
    )


def _parts(results: Sequence[Result]) -> Iterator[tuple[int, Sequence[Result]]]:
    """Split results into runs that stay in the processor's cache. There is always at least one."""
    first = size = 0
    for place, result in enumerate(results):
        if size > _BYTES_AT_ONCE:
            yield first, results[first:place]
            first, size = place, 0
        size += result.size
    yield first, results[first:]


def _stack(
    groups: Sequence[Mapping[str, memoryview]], kinds: Mapping[str, str], first: int, start: int, end: int
) -> Arrays:
    """Join the groups' rows that are dated from day `start` to day `end`."""
    days = np.frombuffer(b"".join([group["day"] for group in groups]), kinds["day"])
    counts = [len(group["day"]) // days.itemsize for group in groups]
    wanted = (start <= days) & (days <= end)
    kept = slice(None) if wanted.all() else np.flatnonzero(wanted)
    places = np.arange(first, first + len(groups), dtype=np.int32)
    rows: Arrays = {"group_id": np.repeat(places, counts)[kept]}
    for name, kind in kinds.items():
        blocks: list[Any] = [group[name] for group in groups]
        if name == "event":
            if not any(blocks):
                continue
            # Bytes of 0xff read as -1, which is "no event".
            none = b"\xff" * np.dtype(kind).itemsize
            blocks = [block or none * count for block, count in zip(blocks, counts, strict=True)]
        rows[name] = (days if name == "day" else np.frombuffer(b"".join(blocks), kind))[kept]
    return rows


def _renumber(
    own: NDArray[Any], group: NDArray[Any], words: Sequence[Sequence[bytes]], shared: Mapping[bytes, int]
) -> NDArray[Any]:
    """Turn each group's own numbering of its words into the numbering that all share."""
    numbers = np.fromiter(map(shared.__getitem__, chain.from_iterable(words)), np.int32)
    offsets = np.cumsum([0, *map(len, words)])
    renumbered: NDArray[Any] = numbers[offsets[group] + own]
    return renumbered


def _to_one_scale(rows: Arrays, part: Sequence[Result], first: int, scale: int) -> Arrays:
    factors = np.array([10 ** (scale - minor_digits(result.currency)) for result in part], np.int64)
    for name in rows.keys() & set(_MONEY):
        if (
            max(-int(rows[name].min(initial=0)), int(rows[name].max(initial=0))) * int(factors.max(initial=1))
            >= 10**PRECISION
        ):
            group = part[rows["group_id"][np.abs(rows[name]).argmax()] - first].group
            raise MeasurementError(f"Group {group} has an amount of more than {PRECISION} digits")
        if (factors > 1).any():
            rows[name] = rows[name] * factors[rows["group_id"] - first]
    return rows


def _arrow(rows: Arrays, scale: int) -> pa.Table:
    special = {"day": pa.date32(), **dict.fromkeys(_MONEY, pa.decimal64(PRECISION, scale))}
    return pa.table(
        {
            name: pa.Array.from_buffers(
                special.get(name) or pa.from_numpy_dtype(column.dtype),
                len(column),
                [None, pa.py_buffer(column)],
            )
            for name, column in rows.items()
        }
    )


def _words(numbered: Mapping[bytes, int], kinds: Mapping[str, pa.DataType]) -> pa.Table:
    rows = orjson.loads(b"[%s]" % b",".join(numbered))
    columns = {name: pa.array([row[i] for row in rows], kind) for i, (name, kind) in enumerate(kinds.items())}
    return pa.table({"id": pa.array(range(len(rows)), pa.int32()), **columns})
