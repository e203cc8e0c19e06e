"""A closing state as bytes, one group at a time, and back.

The bytes are a line of JSON and then the slots' arrays. They hold only what the group itself has, in a fixed
order, so they do not depend on the groups measured with it. Only the same engine can read them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from projections.core.batch import Batch, TierName
from projections.core.state import ByGroup, ByTier, Slot, State, slot_named
from projections.core.tiers import CURVE
from projections.curves import Curve
from projections.dates import Ints
from projections.frozen import frozen

Arrays = dict[str, NDArray[Any]]

_MANY_ROWS = 10_000


def _is_tier(column: str) -> bool:
    return column == "tier" or column.endswith("_tier")


def _as_table(batch: Batch, slot: Slot[Any], value: Any) -> Arrays:
    """Give any slot as columns with a `group`, leaving out what is at its default."""
    if not isinstance(slot, ByGroup | ByTier):
        return dict(vars(value))
    rows = (value != slot.default).nonzero()[0]
    if isinstance(slot, ByGroup):
        return {"group": rows, "value": value[rows]}
    return {"group": batch.tiers.group[rows], "tier": rows, "value": value[rows]}


def _layout(slot: Slot[Any]) -> dict[str, np.dtype[Any]]:
    """The columns that are stored for a slot."""
    if isinstance(slot, ByGroup | ByTier):
        value = {"value": np.asarray(slot.default).dtype}
        return value if isinstance(slot, ByGroup) else {"tier": np.dtype(np.int64), **value}
    return {name: column.dtype for name, column in vars(slot.default).items() if name != "group"}


def _in_order_of_group(group: Ints) -> list[slice | Ints]:
    """Split a table's rows into lots that are each in order of group, and keep each group's own order.

    The rows that came from the last checkpoint are in that order already, and need no copying.
    """
    falls = (group[1:] < group[:-1]).nonzero()[0]
    ordered = int(falls[0]) + 1 if len(falls) else len(group)
    if ordered <= _MANY_ROWS:
        return [group.argsort(kind="stable")]
    return [slice(ordered), ordered + group[ordered:].argsort(kind="stable")]


def save(batch: Batch, state: State, groups: Sequence[range]) -> list[bytes]:
    """Give the state of each range of members."""
    index, every = batch.tiers, np.arange(batch.size + 1)
    tables = {
        slot: _as_table(batch, slot, state.values[slot])
        for slot in sorted(state.values, key=lambda s: s.name)
    }

    # A member's tiers are numbered from 0, which is for no tier, in the order in which it opened them.
    used = np.arange(len(index)) < batch.size
    for table in tables.values():
        for column in filter(_is_tier, table):
            used[table[column]] = True
    tiers = used.nonzero()[0]
    tiers = tiers[index.group[tiers].argsort(kind="stable")]
    tiers_from, local = index.group[tiers].searchsorted(every), np.zeros(len(index), dtype=np.int64)
    local[tiers] = np.arange(len(tiers)) - tiers_from[index.group[tiers]]

    # A curve that is no observation is written out beside its tier.
    curve = state[CURVE]
    if CURVE in tables:
        tables[CURVE]["value"] = np.where(
            tables[CURVE]["value"] < batch.curves.observed, tables[CURVE]["value"], 0
        )

    def stored(name: str, values: NDArray[Any]) -> NDArray[Any]:
        return local[values] if _is_tier(name) else values

    sliced = []
    for slot, table in tables.items():
        if len(table["group"]):
            lots = _in_order_of_group(table["group"])
            columns = [
                [np.ascontiguousarray(stored(name, table[name][rows]), dtype).data for rows in lots]
                for name, dtype in _layout(slot).items()
            ]
            bounds = [table["group"][rows].searchsorted(every) for rows in lots]
            spans = [[*map(slice, ends, ends[1:])] for ends in map(np.ndarray.tolist, bounds)]
            pieces = [pair for column in columns for pair in zip(column, spans, strict=True)]
            sliced.append((slot.name, np.diff(np.sum(bounds, axis=0)).tolist(), pieces))

    def written(tier: int) -> list[Any]:
        made = batch.curves[curve[tier]] if curve[tier] >= batch.curves.observed else None
        return [*index.names[tier], made and [made.times.tolist(), made.logs.tolist(), made.events]]

    saved = []
    for members in groups:
        heads, blocks = [], []
        for member in members:
            counts = {}
            for name, sizes, pieces in sliced:
                if sizes[member]:
                    counts[name] = sizes[member]
                    blocks += [lot[span[member]] for lot, span in pieces]
            own = tiers[tiers_from[member] + 1 : tiers_from[member + 1]].tolist()
            heads.append({"part": batch.members[member].part, "tiers": [*map(written, own)], "slots": counts})
        saved.append(b"".join([orjson.dumps(heads), b"\n", *blocks]))
    return saved


@frozen
class Saved:
    """One member's state, as read."""

    part: str
    tiers: list[list[Any]]
    slots: dict[Slot[Any], Arrays]


def read(data: bytes) -> list[Saved]:
    offset = data.index(b"\n") + 1
    found = []
    for head in orjson.loads(data[:offset]):
        slots: dict[Slot[Any], Arrays] = {}
        for name, count in head["slots"].items():
            columns = slots[slot_named(name)] = {}
            for column, dtype in _layout(slot_named(name)).items():
                columns[column] = np.frombuffer(data, dtype, count, offset)
                offset += count * dtype.itemsize
        found.append(Saved(head["part"], head["tiers"], slots))
    return found


def restore(batch: Batch, saved: Sequence[Saved]) -> State:
    """Join the members' states into the batch's."""
    state = batch.new_state()
    named = [(n, TierName(*tier[:-1])) for n, own in enumerate(saved) for tier in own.tiers]
    numbers = batch.tiers.extend(named)
    counts = np.array([len(own.tiers) for own in saved])
    first = numbers + counts.cumsum() - counts

    parts: dict[Slot[Any], list[tuple[int, Arrays]]] = {}
    for member, own in enumerate(saved):
        for slot, columns in own.slots.items():
            parts.setdefault(slot, []).append((member, columns))
    for slot, given in parts.items():
        table = {name: np.concatenate([columns[name] for _, columns in given]) for name in given[0][1]}
        sizes = [len(next(iter(columns.values()))) for _, columns in given]
        group: Ints = np.array([member for member, _ in given]).repeat(sizes)
        for name in filter(_is_tier, table):
            table[name] = np.where(table[name] == 0, group, first[group] + table[name] - 1)
        if isinstance(slot, ByGroup | ByTier):
            state.put(slot, table.get("tier", group), table["value"])
        else:
            state[slot] = type(slot.default)(group=group, **table)
    if made := list(_curves(saved)):
        state.put(
            CURVE, [numbers + place for place, _ in made], [batch.curves.add(curve) for _, curve in made]
        )
    return state


def _curves(saved: Sequence[Saved]) -> Iterator[tuple[int, Curve]]:
    for place, tier in enumerate(tier for own in saved for tier in own.tiers):
        if tier[-1]:
            times, logs, events = tier[-1]
            yield place, Curve(np.array(times), np.array(logs), tuple(events))
