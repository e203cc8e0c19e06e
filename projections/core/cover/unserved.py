"""The expected flows of the remaining cover: added at recognition, replaced, ended, and served."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import filled
from projections.core.cover.contracts import SERVICE, Expected
from projections.core.cover.revisions import Revision
from projections.core.flows import Changes
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.state import Rows, empty
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen


@frozen
class UnservedFlows(Columns):
    """Expected flows that wait for their service or, if they are cash, for the day they fall due."""

    group: Ints
    contract: Ints
    """The number of the contract's event, or -1 for flows that belong to no one contract."""
    event: Ints
    kind: Ints
    due: Ints
    amount: Floats
    served: Ints
    added: Ints
    """A moment."""
    tier: Ints
    expensed: Mask
    """Whether the flow came with a change that went straight to profit or loss."""
    final: Mask
    """Whether it runs to its date whatever is revised later."""

    @classmethod
    def of(
        cls, flows: Expected, group: Ints, contract: Ints | int, event: Ints, added: Ints, tier: Ints
    ) -> UnservedFlows:
        no = np.zeros(len(flows), dtype=bool)
        contract = filled(contract, len(flows))
        return cls(
            group, contract, event, flows.kind, flows.due, flows.amount, flows.served, added, tier, no, no
        )


UNSERVED = Rows("unserved", UnservedFlows)


class Treatment(NamedTuple):
    """Where a change in flows goes: by group and kind, its cause, its tier, and whether it is expensed."""

    cause: Ints
    tier: Ints
    expensed: Mask

    def applied(self, flows: UnservedFlows) -> tuple[UnservedFlows, Ints]:
        """The flows as they are held under this treatment, and the cause of each."""
        cell = flows.group * self.cause.shape[1] + flows.kind
        return replace(flows, tier=self.tier.take(cell), expensed=self.expensed.take(cell)), self.cause.take(
            cell
        )


def plain_treatment(cause: int, inception: Ints) -> Treatment:
    """Every kind of flow has one cause, and lies in its group's inception tier."""
    tier = inception[:, None].repeat(len(Kind), axis=1)
    return Treatment(np.full(tier.shape, cause), tier, np.zeros(tier.shape, dtype=bool))


class Cover:
    """Follows a batch's unserved flows through one period, and records each change in them."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._changes: dict[bool, list[Changes]] = {False: [empty(Changes)], True: [empty(Changes)]}

    def changes(self, *, expensed: bool) -> Changes:
        self._changes[expensed] = [Changes.join(self._changes[expensed])]
        return self._changes[expensed][0]

    def record(self, flows: UnservedFlows, at: Ints, amount: Floats, cause: Ints | int, event: Ints) -> None:
        changes = Changes.of(flows.group, at, flows.due, amount, flows.tier, cause, event, flows.kind)
        if np.count_nonzero(flows.expensed):
            self._changes[True].append(changes[flows.expensed])
            changes = changes[~flows.expensed]
        self._changes[False].append(changes)

    def add(self, flows: UnservedFlows, cause: Ints) -> None:
        self._period.closing.append(UNSERVED, flows)
        self.record(flows, flows.added, flows.amount, cause, flows.event)

    def open_to(self, revision: Revision, *, even_final: bool = False) -> Mask:
        """Which of the unserved flows a revision can change."""
        flows = self._period[UNSERVED]
        at = revision.at[flows.group]
        return (
            revision.involves[flows.group]
            & (flows.added < at)
            & (flows.served > day_at(at))
            & (~flows.final | even_final)
        )

    def replace(self, revision: Revision, share: Floats, new: UnservedFlows, treatment: Treatment) -> None:
        """Take a share of each unserved flow away, and add new flows."""
        flows, rows = self._period[UNSERVED], share.nonzero()[0]
        old = flows[rows]
        old = replace(old, amount=old.amount * share[rows])
        opposite, cause = treatment.applied(replace(old, amount=-old.amount, added=revision.at[old.group]))
        self.record(opposite, opposite.added, opposite.amount, cause, revision.event[old.group])
        new, cause = treatment.applied(new)
        self.record(new, new.added, new.amount, cause, revision.event[new.group])

        # A replaced flow that lies in another tier, or was expensed differently, is not removed. It stays,
        # and an opposite flow under the new treatment offsets it until both fall due.
        parts = [replace(flows, amount=flows.amount * (1 - share))[share != 1], new]
        if len(apart := ((old.tier != opposite.tier) | (old.expensed != opposite.expensed)).nonzero()[0]):
            parts += [replace(side[apart], final=filled(True, len(apart))) for side in (old, opposite)]
        self._period[UNSERVED] = UnservedFlows.join(parts)

    def change(self, revision: Revision, tier: Ints, treatment: Treatment) -> None:
        """An assumption change replaces all unserved flows of the kinds that it names. `tier` is by group.

        After a period's first day, it leaves alone the claims, expenses and risk that the period serves: what
        they differ by is experience (IFRS 17.B97(c), B124(a)).
        """
        period, held, flows = self._period, self._period[UNSERVED], revision.flows
        fixed_through = np.where(revision.day > period.start + 1, period.end, -NEVER)
        replaced = self.open_to(revision) & revision.named.take(held.group * len(Kind) + held.kind)
        if (revision.day < period.end)[revision.involves].any():
            replaced &= ~SERVICE[held.kind] | (held.served > fixed_through[held.group])
        if (kept := SERVICE[flows.kind] & (flows.served <= fixed_through[flows.owner])).any():
            flows = flows[~kept]
        group = flows.owner
        new = UnservedFlows.of(flows, group, -1, revision.event[group], revision.at[group], tier[group])
        self.replace(revision, replaced.astype(float), new, treatment)

    def shock(self, revision: Revision, treatment: Treatment) -> None:
        """A what-if on the as-of date: expected claims change by a share."""
        claims = self.open_to(revision) & (self._period[UNSERVED].kind == Kind.claim)
        self.replace(revision, -self._period.claims_shock * claims, empty(UnservedFlows), treatment)

    def end_contracts(self, revision: Revision, tier: Ints, treatment: Treatment) -> None:
        """Contracts that end take their unserved flows with them, and leave any surrender value."""
        held, rows = self._period[UNSERVED], self.open_to(revision)
        share = np.zeros(len(held))
        share[rows] = revision.share_ending(
            self._period, held.group[rows], held.contract[rows], day_at(held.added[rows])
        )
        self.replace(revision, share, _surrender_values(revision, tier), treatment)

    def remove(self, revision: Revision, cause: int) -> None:
        """Take away all the flows of a revision's groups, each from where it is held."""
        flows, rows = self._period[UNSERVED], self.open_to(revision, even_final=True)
        old, self._period[UNSERVED] = flows[rows], flows[~rows]
        self.record(old, revision.at[old.group], -old.amount, cause, revision.event[old.group])

    def take_served(self) -> tuple[UnservedFlows, Ints]:
        """Take out the flows whose day has come, and give the moment of each. The caller records them."""
        flows = self._period[UNSERVED]
        due = flows.served <= self._period.end
        served = flows[due]
        if len(served):
            self._period[UNSERVED] = flows[~due]
        return served, np.maximum(moment(served.served, Stage.SERVICE), served.added + 1)


def _surrender_values(revision: Revision, tier: Ints) -> UnservedFlows:
    """What a lapse makes payable is an investment component that is due at once."""
    events = revision.events
    events = events[(events.type == Type.contract_lapsed) & ~np.isnan(events.amount)]
    flows = Expected(
        events.group, filled(Kind.investment_component, len(events)), events.day, events.amount, events.day
    )
    return UnservedFlows.of(
        flows, events.group, -1, events.number, revision.at[events.group], tier[events.group]
    )
