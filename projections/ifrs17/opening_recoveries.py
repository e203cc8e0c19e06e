"""The loss-recovery component that a treaty brings forward, or has at transition (66B, 70A, C16A, C20A)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.core.cover.brought_forward import days_brought_forward, given
from projections.core.cover.contracts import CONTRACTS
from projections.core.exchange import cross_rates
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.treaties.cessions import Cession
from projections.dates import NEVER, Floats
from projections.facts import Type
from projections.ifrs17.brought_forward import RECOVERY_LEFT_OUT
from projections.ifrs17.loss_history import BROUGHT_FORWARD, TO_TRANSITION, LossSteps


def opened_on(period: Period, treaty: int) -> int:
    """The day on which a treaty transitioned or was brought forward. It counts as in force before then."""
    contracts = period[CONTRACTS]
    return int(contracts.issued[(contracts.group == treaty) & contracts.transitioned].max(initial=-NEVER))


def _with_transition(steps: LossSteps, day: int, run_off: LossSteps | None) -> LossSteps:
    """Give a covered group a step for its loss component as it stood when the treaty transitioned.

    `run_off` is what the group has published for such days. Without it, nothing has run off.
    """
    earlier, later = steps[day_at(steps.moment) <= day], steps[day_at(steps.moment) > day]
    if len(earlier) and day_at(int(earlier.moment[-1])) == day:
        against = np.append(earlier.against[:-1], TO_TRANSITION)
        return LossSteps.join([replace(earlier, against=against), later])
    if not len(later):
        return steps
    first, nil = later[:1], np.zeros(1)
    at, against = np.array([moment(day, Stage.TRANSITION)]), np.array([TO_TRANSITION])
    step = LossSteps(first.group, at, nil, nil, nil, nil, nil, first.opening, against)
    if run_off is not None and (run_off.moment == at).any():
        step = replace(run_off[run_off.moment == at], against=against)
    moved = ("interest", "rate_effect", "release")
    rest = replace(first, **{name: getattr(first, name) - getattr(step, name) for name in moved})
    return LossSteps.join([earlier, step, rest, later[1:]])


class OpeningRecoveries:
    """A treaty gives its recovery, which the groups covered share by losses ceded.

    A quota share, and a treaty under premium allocation that gives none, recover the share that they cede.
    So does a treaty that transitions, of a loss component that its covered group already has (C16A, C20A).
    """

    def __init__(self, period: Period, losses: Sequence[tuple[int, Cession, LossSteps]]) -> None:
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
        for treaty, cession, steps in losses:
            if self._day[treaty] != -NEVER and (loss := steps.balance[self._row(treaty, steps)]):
                own, day = period.batch.members[treaty].facts.group, self._day[treaty : treaty + 1]
                rate = cross_rates(period.batch.market, cession.covered, own, day)
                self._ceded[treaty] += (cession.shares.on(day) * loss * rate)[0]

    def _row(self, treaty: int, steps: LossSteps) -> int:
        """The covered group's step at which the recovery opens: its last up to the day, or else its first."""
        return max(int(np.count_nonzero(day_at(steps.moment) <= self._day[treaty])) - 1, 0)

    def marked(self, treaty: int, steps: LossSteps, run_off: LossSteps | None) -> LossSteps:
        """Mark the steps whose recovery is a part of the opening balance."""
        if (day := self._transition.get(treaty)) is not None:
            opens_with_it = (steps.against == TO_TRANSITION) & (day_at(steps.moment) >= day)
            return steps if opens_with_it.any() else _with_transition(steps, day, run_off)
        if self._day[treaty] == -NEVER:
            return steps
        opens = day_at(steps.moment) <= self._day[treaty]
        opens[0] |= not self._period.batch.derived
        return replace(steps, against=np.where(opens, BROUGHT_FORWARD, steps.against))

    def shares(self, treaty: int, cession: Cession, steps: LossSteps, others: Floats) -> Floats:
        """The share of the whole loss component that is recovered at the opening; later, `others`."""
        if (day := self._transition.get(treaty)) is not None:
            days = day_at(steps.moment)
            opens = (steps.against == TO_TRANSITION) & (days == day)
            after = np.arange(len(steps)) - np.flatnonzero(opens).max(initial=-1)
            return np.where((after > 0) & (days >= day), others, cession.shares.on(day) * (after == 0))
        if self._day[treaty] == -NEVER or self._period.batch.derived:
            return others
        shares, row, ceded = others.copy(), self._row(treaty, steps), self._ceded[treaty]
        part = self._given[treaty] / ceded if ceded and not np.isnan(self._given[treaty]) else 1.0
        shares[:row], shares[row] = 0.0, part * cession.shares.on(self._day[treaty])
        return shares

    def note(self, treaty: int, steps: LossSteps, recovery: Floats) -> None:
        self._found[treaty] += recovery[self._row(treaty, steps)]

    def note_what_is_left_out(self) -> None:
        if self._period.has(Type.group_brought_forward):
            left_out = np.nan_to_num(self._given - self._found).clip(0)
            self._period[RECOVERY_LEFT_OUT] = self._period[RECOVERY_LEFT_OUT] + left_out
