"""The moments in a period at which the CSM or the loss component is adjusted, and their order.

Groups have these on different days. A batch takes each group's first together, then each group's second, and
so on; then the period end of all; and last any loss test of that day.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batching import alike, keyed, starts, turns
from projections.core.flows import Changes
from projections.core.period import At, Period
from projections.core.stages import Stage, day_at, moment
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.accounts import CSM

NO_CAUSE = -1
_ONLY_SERVICE = Kind.unit


@frozen
class CsmAdjustments(Columns):
    """Things that happen to groups at moments. Those of one group and moment make one step."""

    group: Ints
    moment: Ints
    cause: Ints
    event: Ints
    kind: Ints
    change: Floats
    """An increase in the fulfilment cash flows for future service, already debited to the CSM."""
    recovered: Floats
    """What a loss recovery adds to a treaty's CSM."""

    @classmethod
    def of(
        cls,
        group: Ints,
        at: Ints | int,
        cause: Ints | int = NO_CAUSE,
        event: Ints | int = -1,
        change: Floats | float = 0.0,
        recovered: Floats | float = 0.0,
    ) -> CsmAdjustments:
        return cls(
            group,
            *(filled(column, len(group)) for column in (at, cause, event, Kind.payment, change, recovered)),
        )

    @classmethod
    def of_service(cls, group: Ints, at: Ints) -> CsmAdjustments:
        """Just after flows are served. Only the loss component moves then."""
        return replace(cls.of(group, at + 1), kind=filled(_ONLY_SERVICE, len(group)))

    @classmethod
    def of_flows(cls, period: Period, changes: Changes) -> CsmAdjustments:
        """The changes in flows that are neither service nor cash."""
        counts = [
            cause.movement not in ("service", "tier_reset")
            and not cause.against.startswith(("cash", "pl.revenue"))
            for cause in period.causes
        ]
        rows = changes[np.array(counts, dtype=bool)[changes.cause]]
        adjusts = np.array([cause.against == CSM for cause in period.causes], dtype=bool)[rows.cause]
        change = np.where(adjusts, rows.amount * rows.factor, 0.0)
        return cls(rows.group, rows.moment, rows.cause, rows.event, rows.kind, change, np.zeros(len(rows)))


@frozen
class Steps(Columns):
    """By group and then moment."""

    row: Ints
    """Its place among all the period's steps."""
    group: Ints
    moment: Ints
    since: Ints
    """The day up to which the CSM has been accreted."""
    cause: Ints
    event: Ints
    change: Floats
    by_kind: Floats
    """`change`, with a column for each kind of flow."""
    recovered: Floats

    @classmethod
    def of(cls, period: Period, adjustments: Sequence[CsmAdjustments]) -> Steps:
        """Every group has a step at the period end. A step has the cause of its first adjustment."""
        rows = CsmAdjustments.join(
            [*adjustments, CsmAdjustments.of(period.groups, moment(period.end, Stage.PERIOD_END))]
        )
        first, step = alike(keyed(rows.group, rows.moment))
        group, at, size = rows.group[first], rows.moment[first], len(first)
        several = sums(step, (rows.event != rows.event[first][step]) & (rows.cause != NO_CAUSE), size) > 0
        since, accretes = day_at(at), (sums(step, rows.kind != _ONLY_SERVICE, size) > 0).nonzero()[0]
        since[accretes[1:]] = day_at(at[accretes[:-1]])
        since[accretes[starts(group[accretes])]] = period.start
        by_kind = sums(step * len(Kind) + rows.kind, rows.change, size * len(Kind)).reshape(size, len(Kind))
        event = np.where(several, -1, rows.event[first])
        change = sums(step, rows.change, size)
        recovered = sums(step, rows.recovered, size)
        return cls(np.arange(size), group, at, since, rows.cause[first], event, change, by_kind, recovered)

    @property
    def day(self) -> Ints:
        return day_at(self.moment)

    def in_order(self, period: Period) -> Iterator[tuple[Steps, bool]]:
        """Give at most one step of each group at a time, and whether it is the period end."""
        if len(self) == period.size:
            yield self, True
            return
        end = moment(period.end, Stage.PERIOD_END)
        earlier, later = (self.moment < end).nonzero()[0], (self.moment > end).nonzero()[0]
        for rows in turns(self.group[earlier]):
            yield self[earlier[rows]], False
        yield self[self.moment == end], True
        if len(later):
            yield self[later], False

    def shares_in(self, net: Floats, owner: Ints) -> Floats:
        """Each change's share in its owner's net change. Those that point the other way have none."""
        causing = self.change * (self.change * net[owner] > 0)
        return ratio(causing, sums(owner, causing, len(net))[owner], 0.0)

    def caused_by(self, period: Period, *movements: str) -> Mask:
        return np.array([*(cause.movement in movements for cause in period.causes), False])[self.cause]

    def adjusts_csm(self, period: Period) -> Mask:
        return np.array([*(cause.against == CSM for cause in period.causes), False])[self.cause]

    def at(self, period: Period, inception: Ints, *, of_event: bool = False) -> At:
        """Where these steps post: in the inception tier, or in the one that has taken its place."""
        return At(
            self.group,
            self.day,
            period.flows.successor(inception[self.group]),
            self.event if of_event else -1,
        )
