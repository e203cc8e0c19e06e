"""The loss-recovery component of reinsurance held (66A, 66B, 70A, B119C to B119F).

A treaty reads the movements that each covered group's loss component has published, and takes its share of
them. One group's recovery is never netted with another's: the journal's `step` names the group.

The rules are written as the reinsurer sees them, with the recovery as a loss component of its own. The
entries are then mirrored, so that `pl.service.losses` becomes `pl.reinsurance.recoveries.losses`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from projections.arrays import filled, previous
from projections.core.batch import TierName
from projections.core.period import At, Period, Posting, Sheet, as_dates
from projections.core.rules import Rule, rule
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import ByGroup
from projections.dates import Floats, Ints
from projections.ifrs17 import commutation, default_risk, recovery_allowance
from projections.ifrs17.accounts import (
    CSM,
    EXCHANGE,
    GOODWILL,
    INTEREST,
    LOSS_COMPONENT,
    LOSS_OFFSET,
    LOSS_RELEASE,
    LOSSES,
    OCI,
    RATE_CHANGES,
    REVENUE_CLAIMS,
    TRANSITION,
)
from projections.ifrs17.choices import with_oci
from projections.ifrs17.covered_losses import CoveredLoss, covered_losses
from projections.ifrs17.csm_steps import CsmAdjustments, Steps
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.loss_history import BROUGHT_FORWARD, TO_GOODWILL, TO_PROFIT, TO_TRANSITION, LossSteps
from projections.ifrs17.released_with_flows import release_with_service


@rule("loss_recovery", debit=LOSSES, credit=CSM, ifrs17="66(ba), 66(bb), 66(c), 66A, 66B, 70A, B119D, B119F")
def loss_recovered(
    covered_loss_component: Floats, share: Floats, cross_rate: Floats, recovery_before: Floats
) -> Floats:
    """covered loss component x share recovered x cross rate - recovery before

    The covered loss component is the covered group's, just after its loss or reversal. The recovery before is
    the loss-recovery component just before it.

    The share recovered is the mean over the group's losses, weighted by what is left of each. A loss at
    recognition is recovered at the share ceded (B119D). A later loss or reversal moves the recovery only as
    far as the treaty's own flows move with it (66(c)). At each period end the share is limited to what the
    treaty can still recover (B119F). The table below derives it, by `share_after` in
    projections/ifrs17/recovered_shares.py.

    The cross rate is 1 unless the treaty is in another currency than the group.
    """
    return covered_loss_component * share * cross_rate - recovery_before


@rule("loss_recovery", debit=LOSSES, credit=CSM, ifrs17="66(c)")
def change_beyond_recovery(beyond_the_recovery: Floats, cross_rate: Floats) -> Floats:
    """the treaty's part of a later loss or reversal that its recovery cannot hold x cross rate

    The covered group's change adjusted no CSM, so the change in the treaty's own flows goes to profit or loss
    too. That is so even if it reverses a loss that the treaty never recovered, or if the loss is released as
    it arises.
    """
    return beyond_the_recovery * cross_rate


@rule("service", debit=REVENUE_CLAIMS, credit=LOSS_RELEASE, ifrs17="66(c), 86")
def beyond_already_in_profit(share_recognised: Floats, nominal: Floats) -> Floats:
    """share already recognised x nominal served

    The share is the changes in the treaty's flows that went to profit or loss beyond any recovery, over the
    flows then ahead, at face value. They were in profit once, so they come out of both the premiums allocated
    and the recoveries.
    """
    return share_recognised * nominal


_BEYOND = ByGroup("loss_recoveries.beyond")


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="66B, C16A, C16B, C20A")
def opening_loss_recovered(
    covered_loss_component: Floats, share: Floats, cross_rate: Floats, recovery_before: Floats
) -> Floats:
    """covered loss component x share recovered x cross rate - recovery before

    The loss component is the covered group's on the opening day, and the share is that of its claims which
    the treaty covers. A treaty that is brought forward may give its own recovery, which then sets the share.
    """
    return covered_loss_component * share * cross_rate - recovery_before


@rule("acquired_recovery", debit=GOODWILL, credit=CSM, ifrs17="B95B, B95C")
def shortfall_recovered(
    covered_loss_component: Floats, share: Floats, cross_rate: Floats, recovery_before: Floats
) -> Floats:
    """covered loss component x share recovered x cross rate - recovery before

    The shortfall of contracts acquired in a business combination went to goodwill, and so does its recovery.
    """
    return covered_loss_component * share * cross_rate - recovery_before


_RECOVERED = {
    TO_PROFIT: loss_recovered,
    TO_TRANSITION: opening_loss_recovered,
    BROUGHT_FORWARD: opening_loss_recovered,
    TO_GOODWILL: shortfall_recovered,
}
"""A recovery goes where the loss itself went."""


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="66B, B119F")
def recovery_released(covered_release: Floats, share: Floats, cross_rate: Floats) -> Floats:
    """the release of the covered group's loss component x share recovered x cross rate"""
    return covered_release * share * cross_rate


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="66B, B119D, B119F")
def recovery_follows_contracts(
    covered_loss_component: Floats, share_before: Floats, share: Floats, cross_rate: Floats
) -> Floats:
    """covered loss component x (share recovered before - share now) x cross rate

    Under a combined ratio each contract's loss is recovered at its own share. The mean share, by unearned
    premium, changes as contracts that are ceded at different shares run off.
    """
    return covered_loss_component * (share_before - share) * cross_rate


@rule("loss_component_interest", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="66B, B119F")
def recovery_finance(covered_finance: Floats, share: Floats, cross_rate: Floats) -> Floats:
    """the finance expense on the covered group's loss component x share recovered x cross rate"""
    return covered_finance * share * cross_rate


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="66B, 86, B119F")
def recovery_ended(with_covered_flows: Floats, with_the_treaty: Floats) -> Floats:
    """what is left when the covered flows end + what is left when the treaty does"""
    return with_covered_flows + with_the_treaty


@rule("exchange_difference", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="30")
def recovery_retranslated(opening: Floats, rate_before: Floats, rate: Floats) -> Floats:
    """opening recovery, in the covered group's currency, x change in the cross rate"""
    return opening * (rate - rate_before)


@rule("rate_change", debit=OCI, credit=LOSS_COMPONENT, ifrs17="88(b), 90")
def recovery_in_oci(current: Floats, locked: Floats, opening_gap: Floats) -> Floats:
    """recovery on the current curve - recovery on the tier - the same gap at the opening"""
    return current - locked - opening_gap


def recover_against_csm(
    period: Period, booked: Booked, changes: Sequence[CsmAdjustments], inception: Ints
) -> list[CsmAdjustments]:
    """General model: a recovery is income, and adjusts the treaty's CSM (66A). Return those adjustments.

    `changes` are the treaties' own for future service.
    """
    found, in_profit, losses = [], [], covered_losses(period, changes)
    for loss in losses:
        recovery = _Recovery(
            period, loss, loss.carried, float(loss.opening.carried[0]), int(inception[loss.treaty])
        )
        carrier = recovery.post_share(recovery_finance, covered_finance=loss.carried.interest)
        recovery.post_run_off(LOSS_OFFSET, LOSS_OFFSET)
        added = recovery.post_new(CSM)
        recovery.post_new(LOSS_COMPONENT, LOSS_OFFSET)
        period.balance(LOSS_COMPONENT, np.array([loss.treaty]), recovery.balance[-1:], carrier)
        at = np.minimum(loss.carried.moment, moment(period.end, Stage.PERIOD_END))
        found.append(CsmAdjustments.of(recovery.at.group, at, recovered=added)[added != 0])
        if (beyond := recovery.post_beyond()).any():
            in_profit.append(CsmAdjustments.of(recovery.at.group, at, recovered=beyond)[beyond != 0])
    if in_profit or (period.held and period[_BEYOND].any()):
        steps = Steps.of(period, [*changes, *in_profit])
        release_with_service(
            period, beyond_already_in_profit, _BEYOND, steps, steps.recovered, booked, inception
        )
        found += in_profit
    return found


def recover_as_asset(period: Period) -> default_risk.LossRecoveries:
    """Premium allocation: a recovery is income, and adds to the asset for remaining coverage (70A)."""
    held = default_risk.LossRecoveries(np.zeros(period.size), np.zeros(period.size))
    for loss in covered_losses(period, None):
        group, opening = np.array([loss.treaty]), loss.opening
        name = TierName(f"recovery:{loss.name}", "loss_recovery", discounted=False)
        tier = period.tiers.open(group, name, day_at(int(loss.carried.moment[0])))
        steps, before = (
            (loss.for_profit, opening.for_profit) if with_oci(period) else (loss.carried, opening.carried)
        )
        recovery = _Recovery(period, loss, steps, float(before[0]), int(tier[0]))
        posted = len(period.postings)
        interest, rates = (
            recovery_finance.to(movement="interest", debit=INTEREST),
            recovery_finance.to(movement="rate_change", debit=RATE_CHANGES),
        )
        carrier = recovery.post_share(interest, covered_finance=steps.interest - steps.rate_effect)
        recovery.post_share(rates, covered_finance=steps.rate_effect)
        recovery.post_run_off(LOSS_RELEASE, EXCHANGE)
        recovery.post_new(LOSS_COMPONENT)
        if default_risk.applies(period):
            recovery.post_allowance(period.postings[posted:])

        current, locked = (loss.carried.balance * loss.share * loss.cross_rate)[-1:], recovery.balance[-1:]
        gap, in_oci = (
            (opening.carried - before) * opening.share * opening.cross_rate,
            recovery_in_oci.to(step=loss.name),
        )
        period.post(in_oci, At(group, period.end, tier), current=current, locked=locked, opening_gap=gap)
        period.tier_balance(OCI, tier, locked, in_oci, less=current)
        period.tier_balance(LOSS_COMPONENT, tier, current, carrier, nominal=current)
        held.current[group] += current
        held.carried[group] += locked
    return held


class _Recovery:
    """One recovery at each of the covered group's steps, in the treaty's currency."""

    def __init__(
        self, period: Period, loss: CoveredLoss, steps: LossSteps, covered_before: float, tier: int
    ) -> None:
        self._period, self._loss, self._steps = period, loss, steps
        self.at = At(filled(loss.treaty, len(steps)), day_at(steps.moment), filled(tier, len(steps)))
        self._share_before = previous(loss.share, loss.opening.share[0])
        self._held_before = self._share_before * previous(steps.balance, covered_before)
        self.balance = steps.balance * loss.share * loss.cross_rate
        # A loss that is released as it arises is never recovered.
        self._ended = np.maximum(steps.ended - np.maximum(steps.loss, 0), 0)
        run_off = self._share_before * (steps.interest - steps.release - self._ended)
        self._before_loss = (self._held_before + run_off) * loss.cross_rate
        self._changes = np.abs(self.balance - self._before_loss) >= 1e-9

    def post_share(self, posting: Rule, **covered: Floats) -> Rule:
        posting = posting.to(step=self._loss.name)
        self._period.post(
            posting, self.at, **covered, share=self._share_before, cross_rate=self._loss.cross_rate
        )
        return posting

    def post_run_off(self, released_to: str, exchange: str) -> None:
        period, loss, rate = self._period, self._loss, self._loss.cross_rate
        commuted, days = commutation.commuted_on(period, loss.treaty), day_at(self._steps.moment)
        given_up = commutation.released_after(commuted, self._steps, loss.run_off)
        released = recovery_released.to(credit=released_to)
        self.post_share(released, covered_release=self._steps.release - given_up)
        self.post_share(released.to(movement="derecognition"), covered_release=given_up)
        period.post(
            recovery_follows_contracts.to(credit=released_to, step=loss.name),
            self.at,
            covered_loss_component=self._steps.balance * (self._changes & loss.follows_contracts),
            share_before=self._share_before,
            share=loss.share,
            cross_rate=rate,
        )
        ended, sold = (
            self._share_before * self._ended * rate,
            (stage_at(self._steps.moment) == Stage.GROUP_TRANSFER) | (days > commuted),
        )
        expired = (self._before_loss - self.balance) * (self._changes & loss.expired)
        posting = recovery_ended.to(credit=released_to, step=loss.name)
        period.post(
            posting, self.at, with_covered_flows=ended * ~sold, with_the_treaty=expired * (days < commuted)
        )
        # What leaves with a transferred group or a commuted treaty is no allocation of premiums.
        period.post(
            posting.to(movement="derecognition"),
            self.at,
            with_covered_flows=ended * sold,
            with_the_treaty=expired * (days >= commuted),
        )
        retranslated, rate_before = (
            recovery_retranslated.to(debit=exchange, step=loss.name),
            previous(rate, loss.opening.cross_rate[0]),
        )
        period.post(retranslated, self.at, opening=self._held_before, rate_before=rate_before, rate=rate)

    def post_new(self, credit: str, debit: str = "") -> Floats:
        """Post the recovery of new losses and reversals. It goes where the loss itself went."""
        loss, added = self._loss, np.zeros(len(self._steps))
        is_new = self._changes & ~loss.expired & ~loss.follows_contracts
        # The CSM with which a treaty is brought forward already holds its recovery.
        is_new &= (self._steps.against != BROUGHT_FORWARD) | (credit != CSM)
        for against, posting in _RECOVERED.items():
            if len(rows := (is_new & (self._steps.against == against)).nonzero()[0]):
                added[rows] = self._period.post(
                    posting.to(debit=debit or posting.key.debit, credit=credit, step=loss.name),
                    self.at.rows(rows),
                    None,
                    partial(self._how_the_share_came, rows),
                    covered_loss_component=self._steps.balance[rows],
                    share=loss.share[rows],
                    cross_rate=loss.cross_rate[rows],
                    recovery_before=self._before_loss[rows],
                )
        return added

    def post_allowance(self, postings: Sequence[Posting]) -> None:
        period, loss, days = self._period, self._loss, day_at(self._steps.moment)
        before = self._held_before * previous(loss.cross_rate, loss.opening.cross_rate[0])
        recovery_allowance.follow_postings(period, loss.treaty, postings)
        recovery_allowance.post_new_probabilities(period, loss.treaty, days, before, self._before_loss)

    def post_beyond(self) -> Floats:
        loss = self._loss
        return self._period.post(
            change_beyond_recovery.to(step=loss.name),
            self.at,
            None,
            partial(self._how_the_share_came, np.arange(len(self._steps))),
            beyond_the_recovery=np.where(np.abs(loss.beyond) > 1e-9, loss.beyond, 0.0),
            cross_rate=loss.cross_rate,
        )

    def _how_the_share_came(self, posted: Ints, shown: Ints) -> tuple[str, Sheet]:
        days = day_at(self._steps.moment)
        lines = [(days[row], *line) for row in posted[shown].tolist() for line in self._loss.words[row]]
        day, figure, value = map(np.array, zip(*lines, strict=True))
        return "how the share recovered comes about", {
            "date": as_dates(day),
            "figure": figure,
            "value": value,
        }
