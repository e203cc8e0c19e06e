"""The loss-recovery component that a treaty brings forward, or has at transition (66B, 70A, C16A, C20A)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.core.cover.brought_forward import days_brought_forward, given
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.exchange import cross_rates
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.treaties.cessions import Cession
from projections.dates import NEVER, Floats, Mask, date_of
from projections.facts import Type
from projections.ifrs17.brought_forward import RECOVERY_LEFT_OUT
from projections.ifrs17.covered_groups import CoveredGroup
from projections.ifrs17.loss_history import BROUGHT_FORWARD, CARRIED, RUN_OFF, TO_TRANSITION, LossSteps


def opened_on(period: Period, treaty: int) -> int:
    """The day on which a treaty transitioned or was brought forward. It counts as in force before then."""
    contracts = period[CONTRACTS]
    return int(contracts.issued[(contracts.group == treaty) & contracts.transitioned].max(initial=-NEVER))


def _changes_of_the_day(steps: LossSteps, day: int, model: str) -> Mask:
    """A covered group's new contracts, endings, changes and flags of a day, which follow a treaty's opening.

    So does a loss at the period end, except under premium allocation, where that only measures an older flag.
    """
    stage = stage_at(steps.moment)
    changes = (stage % 2 == 0) & (stage <= Stage.GROUP_TRANSFER)
    if model != "premium_allocation":
        changes |= steps.loss != 0
    found: Mask = changes & (day_at(steps.moment) == day) & (steps.against != TO_TRANSITION)
    return found


def _with_opening(
    steps: LossSteps, day: int, before: int, run_off: LossSteps | None
) -> tuple[LossSteps, int]:
    """Give a covered group a step for its loss component as it stood when the treaty opened, and its row.

    It comes `before` a row. `run_off` is what the group has published for such days. Without it, nothing has
    run off since the last step of an earlier day.
    """
    earlier, first = steps[:before], steps[before : before + 1]
    if not len(first) or (before and day_at(int(earlier.moment[-1])) == day):
        return steps, before - 1
    nil, at = np.zeros(1), np.array([moment(day, Stage.TRANSITION)])
    step = LossSteps(first.group, at, nil, nil, nil, nil, nil, first.opening, first.against)
    if first.moment[0] < moment(day, Stage.SERVICE):
        step = replace(
            first, moment=at, loss=nil, ended=nil, balance=first.balance - first.loss + first.ended
        )
    elif run_off is not None and (run_off.moment == at).any():
        step = run_off[run_off.moment == at]
    moved = ("interest", "rate_effect", "release")
    rest = replace(first, **{name: getattr(first, name) - getattr(step, name) for name in moved})
    return LossSteps.join([earlier, step, rest, steps[before + 1 :]]), before


def _after_the_days_service(steps: LossSteps, row: int, day: int, run_off: LossSteps | None) -> LossSteps:
    """New contracts come before the day's service, but that service is past for the loss that was there (C4).

    So that loss's part of the day's release, pro rata, moves into the opening step at `row`.
    """
    served = int(np.count_nonzero(steps.moment < moment(day, Stage.SERVICE)))
    if not row + 1 < served < len(steps) or (whole := steps.balance[served - 1]) <= 0:
        return steps
    released = 0.0
    if day_at(int(steps.moment[served])) == day:
        released = steps.release[served]
    elif run_off is not None:
        released = run_off.release[day_at(run_off.moment) == day].sum()
    past = released * steps.balance[row:served].min() / whole
    release, balance = steps.release.copy(), steps.balance.copy()
    release[[row, served]] += past, -past
    balance[row:served] -= past
    return replace(steps, release=release, balance=balance)


def _before_the_commutation(steps: LossSteps, row: int, day: int) -> LossSteps:
    """A treaty that is commuted on the day that it opens cannot wait for the period end to open."""
    step, nil, at = steps[row : row + 1], np.zeros(1), moment(day, Stage.GROUP_TRANSFER) - 1
    if step.moment[0] <= at:
        return steps
    rest = LossSteps(step.group, step.moment, nil, nil, nil, nil, nil, step.balance, step.against)
    return LossSteps.join([steps[:row], replace(step, moment=np.array([at])), rest, steps[row + 1 :]])


class OpeningRecoveries:
    """A treaty gives its recovery, which the groups covered share by losses ceded.

    A quota share, and a treaty under premium allocation that gives none, recover the share that they cede.
    So does a treaty that transitions, of a loss component that its covered group already has (C16A, C20A).
    """

    def __init__(self, period: Period, covered: Sequence[CoveredGroup]) -> None:
        self._period, self._day = period, days_brought_forward(period)
        self._given, self._ceded, self._found = np.zeros((3, period.size))
        events = period.of(Type.group_brought_forward)
        self._given[events.group] = given(
            period, events, "loss_recovery", np.nan if period.model == "premium_allocation" else 0.0
        )
        transitions = period.of(Type.group_transitioned)
        self._transition = (
            {}
            if period.batch.derived
            else dict(zip(transitions.group.tolist(), transitions.day.tolist(), strict=True))
        )
        for each in covered:
            if self._day[treaty := each.treaty] == -NEVER:
                continue
            steps, cession = self.marked(each, CARRIED), each.cession
            if loss := steps.balance[self._row(steps)]:
                own, day = period.batch.members[treaty].facts.group, self._day[treaty : treaty + 1]
                rate = cross_rates(period.batch.market, cession.covered, own, day)
                self._ceded[treaty] += (cession.shares.on(day) * loss * rate)[0]

    @staticmethod
    def _row(steps: LossSteps) -> int:
        """The covered group's step at which a recovery is brought forward."""
        return int(np.flatnonzero(steps.against == BROUGHT_FORWARD).max(initial=0))

    def marked(self, covered: CoveredGroup, topic: str) -> LossSteps:
        """A covered group's steps, marked where their recovery is a part of the treaty's opening balance.

        What the group takes to profit or loss on that same day is recovered there too (66A).
        """
        period, transitions = self._period, covered.treaty in self._transition
        steps: LossSteps = covered.topics[topic]
        day = self._transition.get(covered.treaty, int(self._day[covered.treaty]))
        if day == -NEVER:
            return steps
        days, model = day_at(steps.moment), covered.cession.covered.model
        changes = _changes_of_the_day(steps, day, model)
        # Up to the book's opening date nothing is profit or loss.
        changes &= str(date_of(day)) > period.policy["opening_date"]
        before = int(np.flatnonzero(changes | (days > day)).min(initial=len(steps)))

        opens_with_it = ((steps.against == TO_TRANSITION) & (days >= day)).any()
        if transitions and opens_with_it:
            return steps
        if period.batch.derived:
            row = before - 1
        elif opens_with_it:
            row = max(before - 1, 0)
        elif model == "premium_allocation" and changes.any():
            steps, row = _with_opening(steps, day, before, None)  # It is measured just before each change.
        else:
            steps, row = _with_opening(steps, day, before, covered.topics.get(RUN_OFF[topic]))
            steps = _after_the_days_service(steps, row, day, covered.topics.get(RUN_OFF[topic]))
        if row >= 0 and period[TRANSFERRED][covered.treaty] == day:
            steps = _before_the_commutation(steps, row, day)
        rows = np.arange(len(steps))
        if transitions:
            return replace(steps, against=np.where(rows == row, TO_TRANSITION, steps.against))
        return replace(steps, against=np.where(rows <= row, BROUGHT_FORWARD, steps.against))

    def shares(self, treaty: int, cession: Cession, steps: LossSteps, others: Floats) -> Floats:
        """The share of the whole loss component that is recovered at the opening; later, `others`."""
        if (day := self._transition.get(treaty)) is not None:
            days = day_at(steps.moment)
            opens = (steps.against == TO_TRANSITION) & (days == day)
            after = np.arange(len(steps)) - np.flatnonzero(opens).max(initial=-1)
            return np.where((after > 0) & (days >= day), others, cession.shares.on(day) * (after == 0))
        if self._day[treaty] == -NEVER or self._period.batch.derived:
            return others
        shares, row, ceded = others.copy(), self._row(steps), self._ceded[treaty]
        part = self._given[treaty] / ceded if ceded and not np.isnan(self._given[treaty]) else 1.0
        shares[:row], shares[row] = 0.0, part * cession.shares.on(self._day[treaty])
        return shares

    def note(self, treaty: int, steps: LossSteps, recovery: Floats) -> None:
        self._found[treaty] += recovery[self._row(steps)]

    def note_what_is_left_out(self) -> None:
        if self._period.has(Type.group_brought_forward):
            left_out = np.nan_to_num(self._given - self._found).clip(0)
            self._period[RECOVERY_LEFT_OUT] = self._period[RECOVERY_LEFT_OUT] + left_out
