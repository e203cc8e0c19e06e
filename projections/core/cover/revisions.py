"""The events that revise a group's remaining cover, in the order in which they apply.

Groups have their revisions on different days. A batch takes each group's first of the period together, then
each group's second, and so on.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import partition, ratio, sums
from projections.core.batch import GroupEvents
from projections.core.batching import alike, keyed, marked, pairs, turns
from projections.core.cover.contracts import CONTRACTS, DERECOGNITIONS, Expected, expected_flows
from projections.core.period import Period
from projections.core.stages import Stage, change_moments, day_at, moment, stage_at
from projections.core.state import empty
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen

_ENDINGS = {**DERECOGNITIONS, Type.group_transferred: Stage.GROUP_TRANSFER}


@frozen
class UnitEntries(Columns):
    owner: Ints
    day: Ints
    units: Floats


_NO_FLOWS, _NO_UNITS = empty(Expected), empty(UnitEntries)


@frozen
class Revision:
    """For each of some groups: an assumption change; or one day's endings of one type; or a shock."""

    stage: Stage
    involves: Mask
    """By group, as are `at` and `event`."""
    at: Ints
    event: Ints
    """-1 where there are several, or none."""
    events: GroupEvents
    flows: Expected = _NO_FLOWS
    """An assumption change's flows. Their `owner` is the group, as is that of its `units`."""
    units: UnitEntries = _NO_UNITS

    @property
    def day(self) -> Ints:
        return day_at(self.at)

    @property
    def named(self) -> Mask:
        """By group and kind, whether the assumption change gives any flows."""
        return marked(self.flows.owner * len(Kind) + self.flows.kind, len(self.at) * len(Kind)).reshape(
            -1, len(Kind)
        )

    def share_ending(self, period: Period, group: Ints, contract: Ints, given_on: Ints) -> Floats:
        """The share that ends here of some flows or units, each of a contract or (-1) of none.

        What an assumption change gave belongs to no contract. It is shared by premium among the contracts
        that were recognised on the day it was `given_on`, and that are still in force.
        """
        if self.stage == Stage.GROUP_TRANSFER:
            return np.ones(len(group))
        contracts = period[CONTRACTS]
        ended, now = moment(contracts.ended, contracts.ended_by), self.at[contracts.group]
        ending, in_force = ended == now, (contracts.end > day_at(now)) & (ended >= now)
        shares = np.append(ending, False)[contracts.rows(group, contract)].astype(float)
        if len(shared := (contract < 0).nonzero()[0]):
            first, change = alike(keyed(group[shared], given_on[shared]))
            asked, row = pairs(group[shared[first]], contracts.group)
            covered = in_force[row] & (contracts.recognised[row] <= given_on[shared[first]][asked])
            weights = np.maximum(contracts.premium[row], 0) * covered
            weights = np.where(sums(asked, weights, len(first))[asked] > 0, weights, covered)
            whole, part = sums(asked, weights, len(first)), sums(asked, weights * ending[row], len(first))
            shares[shared] = ratio(part, whole, 0.0)[change]
        return shares


def revisions(period: Period) -> list[Revision]:
    found = []
    if period.has(Type.assumption_changed, *_ENDINGS):
        events = period.of(Type.assumption_changed, *_ENDINGS)
        at, changes = moment(events.day, 0), events.type == Type.assumption_changed
        at[changes] = change_moments(events.group[changes], events.day[changes])
        for kind, stage in _ENDINGS.items():
            at[events.type == kind] += stage
        first, revision = alike(keyed(events.group, at))
        for turn in turns(events.group[first]):
            for _, rows in partition(events.type[first[turn]]):
                chosen = marked(turn[rows], len(first))[revision]
                found.append(_revision(period, events[chosen], at[chosen]))
    if period.claims_shock:
        at, none = np.full(period.size, moment(period.end, Stage.SHOCK)), np.full(period.size, -1)
        found.append(Revision(Stage.SHOCK, np.ones(period.size, dtype=bool), at, none, period.of()))
    return found


def _revision(period: Period, events: GroupEvents, moments: Ints) -> Revision:
    at, event = np.full(period.size, moment(period.start, Stage.RATES)), np.full(period.size, -1)
    counts = np.bincount(events.group, minlength=period.size)
    at[events.group], event[events.group] = moments, np.where(counts[events.group] == 1, events.number, -1)
    if events.type[0] != Type.assumption_changed:
        return Revision(Stage(stage_at(int(moments[0]))), counts > 0, at, event, events)
    lines, owner = period.lines_of(events)
    unsold = period[CONTRACTS].before_group_transfers()
    flows = expected_flows(lines, owner, unsold.last_end(events.group, events.day))
    units = lines.kind == Kind.unit
    entries = UnitEntries(events.group[owner[units]], lines.day[units], lines.amount[units])
    return Revision(
        Stage.CHANGE, counts > 0, at, event, events, replace(flows, owner=events.group[flows.owner]), entries
    )
