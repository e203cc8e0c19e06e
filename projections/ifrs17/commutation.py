"""A treaty's loss recovery when the treaty is commuted, or its covered group is transferred.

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
from projections.ifrs17.covered_groups import CoveredGroup
from projections.ifrs17.loss_history import (
    AT_THE_DAYS_END,
    CARRIED,
    FOR_PROFIT,
    RUN_OFF,
    TO_PROFIT,
    LossSteps,
)


def commuted_on(period: Period, treaty: int) -> int:
    """The day on which it gave up cover by a `group_transferred` of its own; otherwise `NEVER`."""
    day, contracts = int(period[TRANSFERRED][treaty]), period[CONTRACTS]
    if day == NEVER or period.model != "general" or period.batch.derived:
        return NEVER
    cut_short = (contracts.group == treaty) & (contracts.ended == day) & (contracts.end > day)
    return day if cut_short.any() else NEVER


def asset_leaves_at(period: Period, treaty: int) -> int | None:
    """The moment at which a treaty under premium allocation is commuted, if that is inside the period."""
    day = int(period[TRANSFERRED][treaty])
    if period.model != "premium_allocation" or period.batch.derived or not period.start < day < period.end:
        return None
    return moment(day, Stage.CLOSE)


def up_to_the_commutation(period: Period, covered: CoveredGroup) -> CoveredGroup:
    """A covered group as such a treaty sees it: with a last step at the end of that day.

    The recovery is an asset of its own, and leaves then. It bears no later interest or exchange (74).
    """
    if (at := asset_leaves_at(period, covered.treaty)) is None or CARRIED not in covered.topics:
        return covered
    topics = dict(covered.topics)
    for topic in (CARRIED, FOR_PROFIT):
        steps: LossSteps = topics[topic]
        earlier, following = steps[steps.moment <= at], steps[steps.moment > at][:1]
        if not len(following):
            return covered
        nil, when, against = np.zeros(1), np.array([at]), np.array([TO_PROFIT])
        last = LossSteps(following.group, when, nil, nil, nil, nil, nil, following.opening, against)
        if covered.cession.covered.model == "premium_allocation":
            run_off = topics.get(AT_THE_DAYS_END[topic], last[:0])
        elif (earlier.moment > moment(day_at(at), Stage.SERVICE)).any():
            run_off = last[:0]  # It has been measured since that day's service.
        else:
            run_off = topics.get(RUN_OFF[topic], last[:0])
        if len(run_off := run_off[day_at(run_off.moment) == day_at(at)]):
            last = replace(run_off, moment=when, against=against)
        topics[topic] = LossSteps.join([earlier, last])
    return covered._replace(topics=topics)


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
