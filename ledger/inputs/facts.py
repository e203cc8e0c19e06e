"""Rows as the engine's `GroupFacts`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from ledger.arrays import Array, is_given, to_numpy
from ledger.events.runs import DATES
from ledger.inputs.market import pattern_keys
from ledger.inputs.rows import is_type
from ledger.inputs.state import State
from ledger.inputs.table import NONE, Selection
from projections.dates import NO_DAY, month_end, month_of
from projections.event_types import TRAITS, Field
from projections.facts import Events, Group, GroupFacts, Lines

_READERS: Mapping[Field, Callable[[Any], Any]] = {
    Field.WORD: str,
    Field.FLAG: bool,
    Field.RATIO: float,
    Field.AMOUNT: float,
    Field.PREMIUM: float,
    Field.SHARES: lambda shares: {name: float(share) for name, share in shares.items()},
}
_EXTRAS = {
    int(type_): {name: _READERS[field] for name, field in traits.extras.items()}
    for type_, traits in TRAITS.items()
}
_LINES_AT_ONCE = 8_000


def load_facts(state: State, groups: Sequence[Group], members: Sequence[Array]) -> Iterator[GroupFacts]:
    """`members` are each group's rows, in the order recorded. Lines are spelt out as they are needed."""
    rows = np.concatenate([state.in_order(rows) for rows in members])
    chosen = state.rows.select(rows)
    events = _events(state, chosen)
    listing = np.flatnonzero(chosen["lines"])
    runs = _Runs(state.rows.select(rows[listing]).column("runs"), listing, events.number)
    fields = chosen.column("fields")
    unusual = np.flatnonzero(is_given(fields))
    numbers, types = events.number[unusual].tolist(), events.type[unusual].tolist()
    extras = list(zip(numbers, types, fields.drop_null().to_pylist(), strict=True))
    start = 0
    for group, own in zip(groups, members, strict=True):
        stop = start + len(own)
        own_extras = extras[slice(*np.searchsorted(unusual, (start, stop)))]
        yield GroupFacts(
            group,
            events[start:stop],
            runs.lines(start, stop),
            {number: _extras(type_, text) for number, type_, text in own_extras},
        )
        start = stop


def _events(state: State, chosen: Selection) -> Events:
    def defined(field: str) -> Array:
        rows = state.definition[chosen[field]]
        return np.where(rows >= 0, state.rows["number"][rows], NONE)

    pattern, codes = chosen["pattern"], chosen["type"]
    return Events(
        number=chosen["number"],
        type=codes.astype(np.int64),
        day=chosen["day"].astype(np.int64),
        contract=np.where(is_type(codes, "claim_paid", "claim_reestimated"), NONE, defined("contract")),
        claim=defined("claim"),
        amount=chosen["amount"],
        risk_adjustment=chosen["risk_adjustment"],
        start=chosen["start"].astype(np.int64),
        end=chosen["end"].astype(np.int64),
        pattern=np.where(pattern >= 0, np.searchsorted(pattern_keys(state), pattern), NONE),
        from_claim=defined("from_claim"),
        final=chosen["final"].astype(bool),
    )


def _extras(type_: int, stored: bytes) -> dict[str, Any]:
    fields = orjson.loads(stored)
    return {name: read(fields[name]) for name, read in _EXTRAS[type_].items() if name in fields}


class _Runs:
    """The runs of the events at some `places` in a chunk."""

    def __init__(self, lists: pa.Array, places: Array, numbers: Array) -> None:
        runs = lists.flatten()
        self.place = places[to_numpy(lists.value_parent_indices())]
        self.event = numbers[self.place]
        self.columns = {
            field.name: to_numpy(runs.field(field.name)).astype(np.int64)
            for field in runs.type
            if not pa.types.is_list(field.type)
        }
        self.count = to_numpy(runs.field("amount").value_lengths()).astype(np.int64)
        self.first = np.append(0, np.cumsum(self.count))
        self.amount = to_numpy(runs.field("amount").flatten())
        self.risk: Array | None = None
        if (with_risk := is_given(runs.field("risk_adjustment"))).any():
            self.risk = np.full(len(self.amount), np.nan)
            self.risk[np.repeat(with_risk, self.count)] = to_numpy(runs.field("risk_adjustment").flatten())
        self._held_from, self._held = 0, self._no_lines
        """The lines last spelt out, which may serve the next groups too."""

    def lines(self, start: int, stop: int) -> Lines:
        """Spell out the lines of the events from place `start` to before `stop`."""
        low, high = np.searchsorted(self.place, (start, stop)).tolist()
        if low == high:
            return self._no_lines
        first, end = int(self.first[low]), int(self.first[high])
        if not self._held_from <= first < end <= self._held_from + len(self._held):
            ahead = int(np.searchsorted(self.first, first + _LINES_AT_ONCE, "right")) - 1
            self._held_from, self._held = first, self._spelt_out(low, max(high, ahead))
        return self._held[first - self._held_from : end - self._held_from]

    @cached_property
    def _no_lines(self) -> Lines:
        return self._spelt_out(0, 0)

    def _spelt_out(self, low: int, high: int) -> Lines:
        runs, lines = slice(low, high), slice(self.first[low], self.first[high])
        count = self.count[runs]
        into_run = np.arange(lines.start, lines.stop) - np.repeat(self.first[runs], count)
        day, incurred, incurred_from = (
            _stepped(self.columns[name][runs], self.columns[f"{name}_step"][runs], count, into_run)
            for name in DATES
        )
        return Lines(
            event=np.repeat(self.event[runs], count),
            kind=np.repeat(self.columns["kind"][runs], count),
            day=day,
            amount=self.amount[lines].copy(),
            risk_adjustment=np.full(len(day), np.nan) if self.risk is None else self.risk[lines],
            incurred=incurred,
            incurred_from=incurred_from,
            past=np.repeat(self.columns["past"][runs].astype(bool), count),
        )


def _stepped(first: Array, step: Array, count: Array, into_run: Array) -> Array:
    """Every line's date, by the rule of `ledger.events.runs`."""
    if not step.any():
        return np.repeat(first, count)
    absent = first == NO_DAY
    first = np.where(absent, 0, first)
    month = month_of(first)
    months = np.repeat(month, count) + into_run * np.repeat(step, count)
    days = month_end(months)
    if (within := first != month_end(month)).any():
        day_of_month = np.where(within, first - month_end(month - 1), 31)
        days = np.minimum(days, month_end(months - 1) + np.repeat(day_of_month, count))
    if absent.any():
        days[np.repeat(absent, count)] = NO_DAY
    return days
