"""A book's events at one position, as the engine and the reports need them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from hashlib import blake2b
from typing import Unpack

import numpy as np
import pyarrow as pa

from ledger.arrays import Array
from ledger.inputs import listing, market
from ledger.inputs.facts import load_facts
from ledger.inputs.rows import is_type
from ledger.inputs.state import State
from ledger.inputs.table import Rows
from ledger.store import Seal, event_number
from projections.dates import date_of
from projections.facts import Group, GroupFacts, Market, Type

Wanted = Callable[[Group, Array, Array], Array]
"""Marks some of a group's events, given their types and days."""

CHUNK_WEIGHT = 1_000_000
EVENT_WEIGHT = 4
"""An event takes the memory and time of about this many lines of cash flows."""

_ODD = np.uint64(0x9E3779B97F4A7C15)
_UNDATED = (
    "policy_adopted",
    "group_opened",
    "group_transitioned",
    "group_brought_forward",
    "cession_changed",
)
"""These bear on the whole history, whatever their date. A new share can be a bound contract's."""


def _mixed(values: Array) -> Array:
    spread: Array = values * _ODD
    spread ^= spread >> np.uint64(29)
    return spread


class Inputs:
    """Everything is worked out on first use, from rows that never change."""

    def __init__(self, rows: Rows, seals: Sequence[Seal]) -> None:
        self.seals, self.position = seals, len(seals)
        self.state = State(rows)
        self._through: dict[int, dict[str, str]] = {}

    def at(self, position: int) -> Inputs:
        """The same book at an earlier position."""
        if position == self.position:
            return self
        return Inputs(self.state.rows.before(event_number(position + 1, 0)), self.seals[:position])

    def index(self) -> None:
        """Make now the passes over all rows that any replay needs."""
        _ = self.event_days, self.transitions, self.weights, self._members

    @cached_property
    def market(self) -> Market:
        return market.market(self.state)

    @cached_property
    def groups(self) -> dict[str, Group]:
        """By name, in the order opened."""
        return {group.name: group for group in self._by_key.values()}

    @cached_property
    def event_days(self) -> list[int]:
        """The days that have an event in force. A reversal is as if never recorded, like its event."""
        rows = self.state.rows
        dated = rows["day"][self.state.live & (rows["event"] < 0)]
        first = dated.min(initial=0)
        days: list[int] = (np.flatnonzero(np.bincount(dated - first)) + first).tolist()
        return days

    @cached_property
    def transitions(self) -> list[tuple[str, int, str]]:
        """Each group that states an approach at transition, with the day of that event and the approach."""
        rows = self.state.live & is_type(
            self.state.rows["type"], "group_transitioned", "group_brought_forward"
        )
        stated = self.state.rows.select(np.flatnonzero(rows))
        return [
            (fields["group"], day, fields["approach"])
            for day, fields in zip(stated["day"].tolist(), stated.fields(), strict=True)
            if "approach" in fields
        ]

    @property
    def latest(self) -> date | None:
        """The date of the latest event in force."""
        return date_of(self.event_days[-1]) if self.event_days else None

    @cached_property
    def covered(self) -> dict[str, list[str]]:
        """For each group held, the groups that it covers at any time."""
        covered = {
            name: dict(group.covers) for name, group in self.groups.items() if group.covers is not None
        }
        for fields in self.state.rows.select(self.state.of_type("cession_changed")).fields():
            covered[fields["group"]].update(fields["covers"])
        return {name: list(shares) for name, shares in covered.items()}

    @cached_property
    def reads(self) -> dict[str, list[str]]:
        """For each group held, the others that it needs: those covered, and any that inure, with theirs."""
        found: dict[str, list[str]] = {}

        def of(name: str) -> list[str]:
            if name not in found:
                inuring = (other for treaty in self.groups[name].net_of for other in (treaty, *of(treaty)))
                found[name] = list(dict.fromkeys([*self.covered[name], *inuring]))
            return found[name]

        return {name: of(name) for name in self.covered}

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """By group, a digest of its events in force and those of the groups it covers; not of the market."""
        return self._digests(self._marks, 0)

    def begun_by(self, day: int) -> frozenset[str]:
        """Name the groups that have an event to measure by a day, and the treaties that read those."""
        rows = self.state.rows
        counts = self._by_group(((rows["day"] <= day) & (rows["type"] < len(Type))).astype(np.int64))
        return frozenset(name for name in counts if any(counts[n] for n in (name, *self.reads.get(name, ()))))

    def groups_changed(self, earlier: Inputs, through: int) -> frozenset[str]:
        """Name the groups whose figures up to a day may differ from those at an earlier position.

        A policy, or a curve, pattern or exchange rate dated by then, counts against every group.
        """
        new = self.state.rows.since(event_number(earlier.position + 1, 0))
        corrects = (new["event"] >= 0) | (new["replaces"] >= 0)
        if not (corrects | (new["day"] <= through) | is_type(new["type"], *_UNDATED)).any():
            return frozenset()
        then, now = earlier._fingerprints_through(through), self._fingerprints_through(through)
        return frozenset(name for name in then.keys() | now.keys() if then.get(name) != now.get(name))

    def _fingerprints_through(self, day: int) -> dict[str, str]:
        """As `fingerprints`, but of the events up to a day, with the market and with what each names."""
        if day not in self._through:
            state, rows, marks = self.state, self.state.rows, self._marks
            named = [state.definition[rows[field]] for field in ("contract", "claim", "from_claim")]
            for places in (*named, np.searchsorted(market.pattern_keys(state), rows["pattern"])):
                marks = _mixed(marks + places.astype(np.uint64))
            dated = (rows["day"] <= day) | is_type(rows["type"], *_UNDATED)
            marks[~(dated & state.live) | is_type(rows["type"], "event_reversed", "register_imported")] = 0
            self._through[day] = self._digests(marks, int(marks[self._places == len(self.groups)].sum()))
        return self._through[day]

    @property
    def _marks(self) -> Array:
        """By row, a number that stands for the event and its place in the log."""
        return _mixed(self.state.rows["content"] ^ self.state.rows["number"].view(np.uint64))

    def _digests(self, marks: Array, shared: int) -> dict[str, str]:
        own = {name: total.to_bytes(8) for name, total in self._by_group(marks).items()}
        return {
            name: blake2b(
                b"".join(own[n] for n in (name, *self.reads.get(name, ()))),
                digest_size=16,
                salt=shared.to_bytes(8),
            ).hexdigest()
            for name in own
        }

    @cached_property
    def weights(self) -> dict[str, int]:
        """By group, a measure of its events and lines and those of the groups it covers, to balance work."""
        return {name: EVENT_WEIGHT * events + lines for name, (events, lines) in self.sizes.items()}

    @cached_property
    def sizes(self) -> dict[str, tuple[int, int]]:
        """By group, how many events and lines it has, with those of the groups that it covers."""
        events = dict(
            zip(self.groups, np.bincount(self._places, minlength=len(self.groups)).tolist(), strict=False)
        )
        lines = self._by_group(self.state.rows["lines"].astype(np.int64))

        def total(own: Mapping[str, int], name: str) -> int:
            return own[name] + sum(own[other] for other in self.reads.get(name, ()))

        return {name: (total(events, name), total(lines, name)) for name in self.groups}

    def chunks(self, names: Iterable[str] | None = None) -> list[list[str]]:
        """Split groups, in their order, into lots that are small enough to load together."""
        chunks: list[list[str]] = []
        room = 0
        for name in self.groups if names is None else names:
            if self.weights[name] > room:
                chunks.append([])
                room = CHUNK_WEIGHT
            chunks[-1].append(name)
            room -= self.weights[name]
        return chunks

    def facts(self, names: Iterable[str] | None = None, only: Wanted | None = None) -> Iterator[GroupFacts]:
        """Give the groups' facts in the order asked, holding one chunk in memory at a time.

        `only` narrows each one's own events. Those of the groups that it reads are always whole.
        """
        for chunk in self.chunks(names):
            others = list(dict.fromkeys(other for name in chunk for other in self.reads.get(name, ())))
            covered = dict(zip(others, self._own_facts(others), strict=True))
            for name, facts in zip(chunk, self._own_facts(chunk, only), strict=True):
                yield self.with_others(facts, covered) if self.reads.get(name) else facts

    def with_others(self, facts: GroupFacts, others: Mapping[str, GroupFacts]) -> GroupFacts:
        """Give a treaty's own facts those of the groups that it covers, and of the treaties that inure."""
        covered = [others[name] for name in self.covered.get(facts.group.name, ())]
        inuring = [self.with_others(others[name], others) for name in facts.group.net_of]
        return replace(facts, covered=covered, inuring=inuring)

    def log(self, numbers: Iterable[int] | None = None, **filters: Unpack[listing.Filters]) -> pa.Table:
        """List events in the order recorded, reversed ones too. `listing.columns` says what a row holds."""
        return listing.columns(self.state, self.seals, listing.matching(self.state, numbers, filters))

    def changed(self, since: int) -> list[int]:
        """The numbers of the events that came into force, or went out of it, after an earlier position."""
        before, now = self.at(since).state.live, self.state.live
        changed = now != np.append(before, np.zeros(len(now) - len(before), bool))
        numbers: list[int] = self.state.rows["number"][changed].tolist()
        return numbers

    @cached_property
    def _by_key(self) -> dict[int, Group]:
        return market.groups_by_key(self.state)

    @cached_property
    def _places(self) -> Array:
        """By row, its group's place in `groups`; one more than the last, for no group or not in force."""
        nowhere = len(self._by_key)
        # Numpy sorts 16-bit numbers in linear time.
        places = np.full(len(self.state.rows) + 2, nowhere, np.uint16 if nowhere < 1 << 16 else np.uint32)
        places[list(self._by_key)] = np.arange(nowhere)
        by_row: Array = places[self.state.owner[:-2]]
        by_row[~self.state.live] = nowhere
        return by_row

    def _by_group(self, values: Array) -> dict[str, int]:
        totals = np.zeros(len(self.groups) + 1, values.dtype)
        np.add.at(totals, self._places, values)
        return dict(zip(self.groups, totals.tolist(), strict=False))

    @cached_property
    def _members(self) -> dict[str, Array]:
        """By group, the rows of the events that the engine reads."""
        places = np.where(self.state.rows["type"] < len(Type), self._places, len(self.groups))
        order = np.argsort(places, kind="stable")
        ends = np.cumsum(np.bincount(places, minlength=len(self.groups)))
        return dict(zip(self.groups, np.split(order, ends), strict=False))

    def _own_facts(self, names: Sequence[str], only: Wanted | None = None) -> Iterator[GroupFacts]:
        groups, members = [self.groups[n] for n in names], [self._members[n] for n in names]
        if only:
            types, days = self.state.rows["type"], self.state.rows["day"]
            members = [
                rows[only(group, types[rows], days[rows])]
                for group, rows in zip(groups, members, strict=True)
            ]
        if names:
            yield from load_facts(self.state, groups, members)
