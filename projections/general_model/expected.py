"""The expected flows of the remaining cover: added at issue, replaced by assumption changes, and served."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from projections.arrays import filled, partition, places
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.general_model.revisions import Revision, revisions
from projections.measurement import moments
from projections.measurement.contracts import ORIGINS, SERVICE, Business, Contracts
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier

MARGIN, LOSSES = "lrc.margin", "pl.service.losses"
_PAST_CLAIMS = len(ORIGINS)


@dataclass(frozen=True)
class Held(Columns):
    """Flows that wait to be served."""

    contract: Ints
    """The place of the contract, or -1 for the flows of an assumption change."""
    event: Ints
    kind: Ints
    due: Ints
    amount: Floats
    served: Ints
    added: Ints
    """A moment."""
    tier: Ints
    expensed: Mask
    """Whether the flow came with a change that was charged to losses and not to the margin."""


class Treatment(NamedTuple):
    """Where a change in flows goes."""

    cause: int
    tier: int
    expensed: bool = False


@dataclass(frozen=True)
class Cover:
    """Every change in the flows, split by whether it was expensed; and when cash was expected."""

    absorbed: Changes
    expensed: Changes
    cash_due: Held
    acquisition: Changes
    """Changes in the acquisition costs expected over the whole cover."""


def follow_cover(run: Run, business: Business, main: int) -> tuple[Cover, list[Revision]]:
    tracker = _Tracker(run, business.contracts, main)
    issued, steps = tracker.issue(business), revisions(run, business.contracts)
    revised = np.zeros(len(Kind), dtype=bool)
    for step in steps:
        revised[slice(None) if step.flows is None else step.flows.kind] = True
    tracker.serve(issued[~revised[issued.kind]])
    issued = issued[revised[issued.kind]]
    live, taken = issued[:0], 0
    for step in steps:
        arrived = int(issued.added.searchsorted(step.moment))
        if arrived > taken:
            live, taken = Held.join([live, issued[taken:arrived]]), arrived
        live = tracker.revise(live, step)
    tracker.serve(Held.join([live, issued[taken:]]))
    return tracker.cover(), steps


def _under(flows: Held, treatment: Treatment) -> Held:
    return replace(
        flows, tier=filled(treatment.tier, len(flows)), expensed=filled(treatment.expensed, len(flows))
    )


class _Tracker:
    def __init__(self, run: Run, contracts: Contracts, main: int) -> None:
        self.run, self.contracts, self.main = run, contracts, main
        self.changes: tuple[list[Changes], list[Changes]] = ([Changes.none()], [Changes.none()])
        self.kept: list[Held] = []

    def issue(self, business: Business) -> Held:
        run, contracts, flows = self.run, self.contracts, business.flows
        origin, cause = contracts.origin.copy(), np.zeros(len(contracts), dtype=np.int64)
        if run.group.held:
            origin[[run.extra(number, "retroactive", False) for number in contracts.number]] = _PAST_CLAIMS
        for code, rows in partition(origin):
            name = (
                "past_claims_cover"
                if code == _PAST_CLAIMS
                else "acquired_business"
                if code
                else "new_business"
            )
            cause[rows] = run.cause(name, MARGIN, ORIGINS[code] if name == "acquired_business" else "")
        at = moment(contracts.recognised, moments.ISSUE + 2 * origin)
        for place in places(contracts.number, run.of(Type.group_transitioned).number).tolist():
            at[place] = moment(int(contracts.issued[place]), moments.TRANSITION)
            cause[place] = run.cause(
                "transition", "equity.transition", run.extra(contracts.number[place], "approach")
            )

        order = at[flows.owner].argsort(kind="stable")
        flows = flows[order[contracts.recognised[flows.owner[order]] <= run.as_of]]
        owner, size = flows.owner, len(flows)
        held = Held(
            owner, contracts.number[owner], flows.kind, flows.due, flows.amount, flows.served, at[owner],
            filled(self.main, size), filled(False, size),
        )  # fmt: skip
        self._record(held, held.added, held.amount, cause[owner], held.event, expensed=False)
        return held

    def revise(self, live: Held, step: Revision) -> Held:
        """Apply one revision to the flows in force, and return those in force after it."""
        day = day_at(step.moment)
        waiting = live.served > day
        self.serve(live[~waiting])
        if step.flows is None:
            return self._scale(live[waiting], step)

        flows, named = step.flows, np.bincount(step.flows.kind, minlength=len(Kind)) > 0
        new = self._added(step, int(step.events.number[0]), flows.kind, flows.due, flows.amount, flows.served)
        parts = [live[waiting & ~named[live.kind]]]
        for kinds, treatment in self._treatments(step, named):
            old, added = live[waiting & kinds[live.kind]], new if kinds is named else new[kinds[new.kind]]
            if treatment[1:] != (self.main, False):
                added = _under(added, treatment)
            self._replace(old, added, step, treatment)
            parts.append(added)
        return Held.join(parts)

    def _scale(self, live: Held, step: Revision) -> Held:
        """End contracts, or shock the claims: each flow keeps a share of its amount."""
        run = self.run
        if len(step.events):
            lost = step.shares(run, self.contracts, live.contract, live.event)
            sold = step.events.type[0] != Type.contract_lapsed
            names = (
                ("group_transfer", "pl.service.transfers")
                if step.is_group_transfer
                else ("derecognition", MARGIN)
            )
            treatment = Treatment(run.cause(*names, recycles=sold), self.main)
        else:
            lost = -run.sitting.shock.claims * (live.kind == Kind.claim)
            treatment = self._treatments(step, np.arange(len(Kind)) == Kind.claim)[0][1]
        if not step.is_group_transfer:
            self.serve(payable := self._surrender_values(step))
            self._replace(replace(live, amount=live.amount * lost)[lost != 0], payable, step, treatment)
            return replace(live, amount=live.amount * (1 - lost))[lost != 1]
        # Earlier changes that run off apart from the flows in force leave with the group too.
        frozen = Held.join([live, *self.kept])
        waiting = frozen.served > day_at(step.moment)
        self.kept = [frozen[~waiting]]
        for expensed in (False, True):
            rows = frozen[waiting & (frozen.expensed == expensed)]
            self._record(rows, step.moment, -rows.amount, treatment.cause, step.event, expensed=expensed)
        return live[:0]

    def _surrender_values(self, step: Revision) -> Held:
        """What lapses make payable is an investment component that is due at once."""
        events = step.events[(step.events.type == Type.contract_lapsed) & ~np.isnan(step.events.amount)]
        kind = filled(Kind.investment_component, len(events))
        return self._added(step, events.number, kind, events.day, events.amount, events.day)

    def _added(
        self, step: Revision, event: Ints | int, kind: Ints, due: Ints, amount: Floats, served: Ints
    ) -> Held:
        """The flows that a revision brings belong to no contract."""
        size = len(amount)
        return Held(
            filled(-1, size), filled(event, size), kind, due, amount, served, filled(step.moment, size),
            filled(self.main, size), filled(False, size),
        )  # fmt: skip

    def _treatments(self, step: Revision, named: Mask) -> list[tuple[Mask, Treatment]]:
        run, day = self.run, day_at(step.moment)
        reason = run.extra(step.event, "reason", "")
        absorbed = Treatment(run.cause("assumption_change", MARGIN, reason), self.main)
        if run.group.model == "variable_fee":
            return [(named, absorbed)]
        if run.extra(step.event, "financial"):
            rule = run.policy["finance.financial_changes"]
            if rule == "oci":
                inception = run.tiers[self.main]
                name = run.own("financial")
                tier = LockedTier(
                    name,
                    "estimate_change",
                    day,
                    inception.curve,
                    inception.revisions,
                    in_oci=True,
                    weights=inception.weights,
                )
                return [
                    (
                        named,
                        Treatment(
                            run.cause("financial_change", "oci.insurance", reason), run.tiers.open(tier)
                        ),
                    )
                ]
            to_finance = Treatment(
                run.cause("financial_change", "pl.finance.rate_changes", reason), self.main
            )
            return [(named, absorbed if rule == "margin" else to_finance)]

        unlocking = run.policy["margin.unlocking"]
        locked = named & (np.arange(len(Kind)) == Kind.risk_adjustment if unlocking == "cash_flows" else True)
        if unlocking == "all" or not locked.any():
            return [(named, absorbed)]
        place = run.lock("estimate_change", day) if run.policy["estimates.rate"] == "current" else self.main
        expensed = Treatment(run.cause("assumption_change", LOSSES, reason), place, expensed=True)
        return [(locked, expensed), (named & ~locked, absorbed)]

    def _replace(self, old: Held, new: Held, step: Revision, treatment: Treatment) -> None:
        """Flows held under another treatment stay, beside opposite flows under this one."""
        opposite = _under(replace(old, amount=-old.amount), treatment)
        apart = (old.tier != treatment.tier) | (old.expensed != treatment.expensed)
        if apart.any():
            self.serve(old[apart])
            self.serve(replace(opposite, added=filled(step.moment, len(old)))[apart])
        # A new estimate of the same flows, which is the usual case, is one row for each.
        same = len(old) == len(new) and (old.due == new.due).all() and (old.kind == new.kind).all()
        for flows in [replace(new, amount=new.amount - old.amount)] if same else [opposite, new]:
            self._record(
                flows, step.moment, flows.amount, treatment.cause, step.event, expensed=treatment.expensed
            )

    def _record(
        self,
        flows: Held,
        at: Ints | int,
        amount: Floats,
        cause: Ints | int,
        event: Ints | int,
        *,
        expensed: bool,
    ) -> None:
        if len(flows):
            self.changes[expensed].append(
                Changes.of(at, flows.due, amount, flows.tier, cause, event, flows.kind)
            )

    def serve(self, flows: Held) -> None:
        """Let flows run to their service dates untouched."""
        self.kept.append(flows)

    def cover(self) -> Cover:
        run, kept = self.run, Held.join(self.kept)
        kept = kept[kept.served <= run.as_of]
        kept = kept[np.lexsort((kept.added, kept.kind))]  # The order must not depend on later revisions.
        at = np.maximum(moment(kept.served, moments.SERVICE), kept.added + 1)

        cause = np.where(
            kept.kind == Kind.risk_adjustment,
            run.cause("service", "pl.revenue.risk_adjustment", recycles=True),
            run.cause("service", "pl.revenue.expected_claims", recycles=True),
        )
        # Cash that falls due stays in the account. Held apart, it then moves to the group's tier.
        cash, moved = ~SERVICE[kept.kind], kept.expensed | (kept.tier != self.main)
        cause[cash] = run.cause("tier_reset", "pl.finance.reclassified")
        given = [Changes.join(parts) for parts in self.changes]
        acquisition = Changes.join([rows[rows.kind == Kind.acquisition] for rows in given])
        self.changes = ([given[0]], [given[1]])
        for expensed in (False, True):
            rows = (~cash | moved) & (kept.expensed == expensed)
            self._record(
                kept[rows], at[rows], -kept.amount[rows], cause[rows], kept.event[rows], expensed=expensed
            )
        rows = cash & moved
        arriving = replace(kept[rows], tier=filled(self.main, int(rows.sum())))
        self._record(arriving, at[rows], arriving.amount, cause[rows], arriving.event, expensed=False)
        due = replace(kept, served=day_at(at))[cash]
        absorbed, expensed_rows = (Changes.join(parts) for parts in self.changes)
        return Cover(absorbed, expensed_rows, due, acquisition)
