"""A general-model treaty's loss recovery when the treaty is commuted, or its covered group is transferred.

The recovery for the cover that is given up leaves with the treaty, and is no allocation of premiums (66B, 86,
B123(a)(vi)). If the treaty stays and the group leaves, the recovery is reversed (66(bb)).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.dates import NEVER, Floats
from projections.ifrs17.loss_history import LossSteps


def commuted_on(period: Period, treaty: int) -> int:
    """The day on which it gave up cover by a `group_transferred` of its own; otherwise `NEVER`."""
    day, contracts = int(period[TRANSFERRED][treaty]), period[CONTRACTS]
    if day == NEVER or period.model != "general" or period.batch.derived:
        return NEVER
    cut_short = (contracts.group == treaty) & (contracts.ended == day) & (contracts.end > day)
    return day if cut_short.any() else NEVER


def released_after(day: int, steps: LossSteps, run_off: LossSteps | None) -> Floats:
    """By step, the part of a covered group's release that is for service after a day.

    The first step after the day may hold service from both sides of it. `run_off` says how much came first.
    """
    later = day_at(steps.moment) > day
    release: Floats = steps.release * later
    measured_that_day = (~later & (steps.moment > moment(day, Stage.SERVICE))).any()
    if run_off is not None and later.any() and not measured_that_day:
        first = int(later.argmax())
        earlier = run_off.release[day_at(run_off.moment) == day].sum()
        release[first] -= np.clip(earlier, min(release[first], 0), max(release[first], 0))
    return release


def with_transfer_as_reversal(period: Period, treaty: int, steps: LossSteps) -> LossSteps:
    """To a treaty that stays, a loss component that leaves with its group is a loss that is reversed.

    The recovery was income and added to the CSM. Both are undone, or the CSM would allocate premiums that
    were never paid (66(bb), 86). A quota share ends with the group.
    """
    if period.model != "general" or period.batch.derived:
        return steps
    sold = stage_at(steps.moment) == Stage.GROUP_TRANSFER
    leaves = steps.ended * (sold & (day_at(steps.moment) < commuted_on(period, treaty)))
    return replace(steps, loss=steps.loss - leaves, ended=steps.ended - leaves)
