"""A batch: groups that share a model, a currency, curves and a policy, and so are measured as one array."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import partition
from projections.core.batching import MOST_GROUPS, keyed, marked, ranges
from projections.core.discounting import Discounting
from projections.core.state import State, empty
from projections.curves import History
from projections.dates import NEVER, Calendar, Ints, date_of
from projections.errors import MeasurementError, missing_curve
from projections.facts import Events, GroupFacts, Lines, Market, Type
from projections.frozen import frozen

Published = Mapping[int, Mapping[str, Any]]
"""What a group's steps made known to the treaties that cover it: by period end, and then by topic."""


class TreatyWarning(NamedTuple):
    """A warning about a treaty, for each period that holds one of some days. These are in order."""

    days: Ints
    text: str


@frozen
class Member:
    """One row of a batch's arrays: a group, or a quota share's part of one covered group."""

    facts: GroupFacts
    part: str = ""
    """For a quota share, the covered group from which these facts are derived."""
    terms: Any = None
    """Whatever the basis works out once about the member, such as a treaty's shares."""
    covered: Mapping[str, Published] = field(default_factory=dict)
    """By covered group, what its own measurement published."""
    line_keys: Ints | None = None
    """Where derived events share a number: for each event, the number under which its lines are listed."""
    recoveries: Sequence[Any] = ()
    """For excess of loss, how each recovery came out of its gross claim."""
    warnings: Sequence[TreatyWarning] = ()
    is_read: bool = False
    """Whether a treaty reads what it publishes."""
    read_on: Collection[int] = ()
    """The days on which those treaties transition or are commuted, and so need its balances in mid-period."""


@frozen
class GroupEvents(Events):
    """Events of several groups, by group, then day, then number."""

    group: Ints
    first_line: Ints
    line_count: Ints


class TierName(NamedTuple):
    name: str
    reason: str
    discounted: bool = True
    in_oci: bool = False
    """Whether profit or loss sees none of the tier's flows until they are served."""
    own: bool = False
    """Whether each part of a quota share has one to itself, named after the group covered."""
    listed: bool = True
    """Whether reports know of it. One that only holds a curve is not listed."""


NO_TIER = TierName("", "", discounted=False)


class TierIndex:
    """Numbers the tiers of a batch. A group's own number stands for its amounts that belong to no tier."""

    def __init__(self, groups: int) -> None:
        self.names = [NO_TIER] * groups
        self.group = np.arange(groups)
        self.discounted, self.in_oci = np.zeros(groups, dtype=bool), np.zeros(groups, dtype=bool)
        self._groups, self._numbers = groups, {"": np.arange(groups)}

    def __len__(self) -> int:
        return len(self.names)

    def known(self, name: str) -> Ints | None:
        """By group, the number of its tier of this name, or -1."""
        return self._numbers.get(name)

    def numbers(self, group: Ints, tier: TierName) -> Ints:
        if (known := self._numbers.get(tier.name)) is None:
            known = self._numbers[tier.name] = np.full(self._groups, -1)
        found = known[group]
        if len(missing := group[found < 0]):
            new = marked(missing, self._groups).nonzero()[0]
            known[new] = len(self) + np.arange(len(new))
            self.names += [tier] * len(new)
            self.group = np.concatenate([self.group, new])
            self.discounted = np.concatenate([self.discounted, np.full(len(new), tier.discounted)])
            self.in_oci = np.concatenate([self.in_oci, np.full(len(new), tier.in_oci)])
            found = known[group]
        return found

    def extend(self, tiers: Sequence[tuple[int, TierName]]) -> int:
        """Add groups' tiers in the order given, and return the number of the first."""
        first = len(self)
        for number, (group, tier) in enumerate(tiers, first):
            if tier.name not in self._numbers:
                self._numbers[tier.name] = np.full(self._groups, -1)
            self._numbers[tier.name][group] = number
        self.names += [tier for _, tier in tiers]
        self.group = np.append(self.group, np.array([group for group, _ in tiers], dtype=np.int64))
        self.discounted = np.array([tier.discounted for tier in self.names])
        self.in_oci = np.array([tier.in_oci for tier in self.names])
        return first


@lru_cache(maxsize=32)
def _history(market: Market, name: str, day_count: str) -> History:
    return History.of(name, market.curves.get(name, ()), day_count)


_shocked = lru_cache(maxsize=8)(History.shocked)


class Batch:
    """All that stays the same from period to period."""

    def __init__(self, members: Sequence[Member], market: Market, as_of: int, after: int) -> None:
        """Events up to the day `after` are left out: the opening state holds what they did."""
        self.members, self.market, self.as_of, self.size = members, market, as_of, len(members)
        self.group = members[0].facts.group
        """The first group. All have its model, currency and curves, and all are held or none is."""
        if self.size > MOST_GROUPS:
            raise MeasurementError(
                f"Quota share {self.group.name} covers over {MOST_GROUPS:,} groups. Split the treaty."
            )
        self.derived = bool(members[0].part)
        self.policy = market.policies.of(self.group.portfolio)
        self.calendar, self.reporting = Calendar.of(self.policy), Calendar.reporting(self.policy)
        self.day_count = self.policy["day_count"]
        self.history = self.history_of(self.group.curve)
        self.curves = Discounting(self.history)
        self.tiers = TierIndex(self.size)
        self.has_extras = any(member.facts.extras for member in members)
        self.resumes = after > -NEVER
        self._ever: dict[Type, tuple[Events, Ints]] = {}
        self._read_events(after)

    def new_state(self) -> State:
        return State(self.size, self.tiers)

    def history_of(self, curve: str) -> History:
        history, shift = _history(self.market, curve, self.day_count), self.market.shock.rates
        return _shocked(history, self.as_of, shift) if shift else history

    def need_curve(self, group: Ints, days: Ints, history: History | None = None) -> None:
        """Stop unless the curve has been observed by each of the days."""
        history = history or self.history
        if len(days) and not history.at(days.min()):
            row = int((history.at(days) == 0).argmax())
            raise missing_curve(self.members[group[row]].facts.group.name, history.name, date_of(days[row]))

    def _read_events(self, after: int) -> None:
        parts = [member.facts for member in self.members]
        events, self._lines = Events.join([p.events for p in parts]), Lines.join([p.lines for p in parts])
        every, self._no_lines = np.arange(self.size), self._lines[:0]
        group = every.repeat([len(p.events) for p in parts])
        transitions = (events.type == Type.group_transitioned) | (events.type == Type.group_brought_forward)
        self._types = set(np.bincount(events.type).nonzero()[0].tolist())
        self.transition_day = np.full(self.size, -NEVER)
        """By group, the day on which it transitions or is brought forward, even if that is still to come."""
        self.transition_day[group[transitions]] = events.day[transitions]
        rows = ((events.day > after) & (events.day <= self.as_of)).nonzero()[0]
        listed = np.concatenate(
            [m.facts.events.number if m.line_keys is None else m.line_keys for m in self.members]
        )

        keys = keyed(every.repeat([len(p.lines) for p in parts]), self._lines.event)
        self._line_order = None if (keys[1:] >= keys[:-1]).all() else keys.argsort(kind="stable")
        keys, wanted = (
            keys if self._line_order is None else keys[self._line_order],
            keyed(group, listed),
        )
        first = keys.searchsorted(wanted)
        count = keys.searchsorted(wanted, side="right") - first
        events = GroupEvents(**vars(events), group=group, first_line=first, line_count=count)
        self._events = {
            end: events[rows[own]] for end, own in partition(self.reporting.ends(events.day[rows]))
        }
        """By the end of their reporting period."""

    def ever(self, kind: Type) -> tuple[Events, Ints]:
        """The members' events of a type, of any day, and the member of each."""
        if kind not in self._ever:
            given = [member.facts.events for member in self.members]
            parts = [own[own.type == kind] for own in given] if kind in self._types else [given[0][:0]]
            self._ever[kind] = Events.join(parts), np.arange(len(parts)).repeat(list(map(len, parts)))
        return self._ever[kind]

    def events_to(self, end: int) -> GroupEvents:
        """The events since the last reporting date, up to a day."""
        reported = self.reporting.end_of(end)
        if (events := self._events.get(reported)) is None:
            return empty(GroupEvents)
        return events if reported == end else events[events.day <= end]

    def forget_events(self, reported: int) -> None:
        """Free the events of a reporting period that has been stepped for the last time."""
        self._events.pop(reported, None)

    def lines_of(self, events: GroupEvents) -> tuple[Lines, Ints]:
        """The lines of some events, and the row of each line's event among them."""
        if not np.count_nonzero(events.line_count):
            return self._no_lines, events.line_count[:0]
        rows, owner = ranges(events.first_line, events.line_count)
        return self._lines[rows if self._line_order is None else self._line_order[rows]], owner
