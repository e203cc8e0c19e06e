"""An amount that a treaty holds against its flows ahead, and that leaves with them as they are served.

It is kept as a ratio of those flows. Each step that changes them, or adds to the amount, resets the ratio.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import keyed, turns
from projections.core.cover.contracts import SERVICE
from projections.core.flows import Changes, described
from projections.core.period import At, Period
from projections.core.rules import Rule
from projections.core.stages import Stage, day_at, stage_at
from projections.core.state import ByGroup
from projections.dates import Floats, Ints
from projections.ifrs17.csm_steps import NO_CAUSE, Steps
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.loss_base import record_of_flows, served_flows, values_around


class Released(NamedTuple):
    ratio: Floats
    """For each flow that is served, the ratio in force."""
    left_over: Floats
    """For each step, what is released at once because no flows are left."""


def follow_ratio(
    period: Period, slot: ByGroup, steps: Steps, added: Floats, flows: Changes, served: Changes, curve: Ints
) -> Released:
    """`added` is by step, `flows` is the period's record of the flows, and `curve` values them, by group."""
    before, after = values_around(period, steps, flows, curve[steps.group.repeat(2)])
    current, until_step, left_over = period[slot].copy(), np.zeros(len(steps)), np.zeros(len(steps))
    for rows in turns(steps.group):
        group, gone = steps.group[rows], np.abs(after[rows]) <= 1e-6
        until_step[rows] = current[group]
        amount = current[group] * before[rows] + added[rows]
        changed = (before[rows] != after[rows]) | (added[rows] != 0) | gone
        current[group] = np.where(changed, ratio(amount, after[rows] * ~gone, 0.0), current[group])
        left_over[rows] = amount * gone
    period[slot] = current
    following = keyed(steps.group, steps.moment).searchsorted(keyed(served.group, served.moment))
    return Released(until_step[following], left_over)


def release_with_service(
    period: Period,
    posting: Rule,
    slot: ByGroup,
    steps: Steps,
    in_profit: Floats,
    booked: Booked,
    inception: Ints,
) -> None:
    """Changes in a treaty's flows that went to profit or loss, by step, come out again as those are served.

    They are spread at face value. A change after a period's first day leaves alone what that period serves
    (B97(c)), so it counts from the period end, or from when cover is given up if that is sooner. A cash
    variance counts from the period end too, and so is spread over the flows that such changes have added.
    """
    flows, served = record_of_flows(period, booked), served_flows(period, booked).changes
    flows = flows[SERVICE[flows.kind]]
    ends = [Stage.LAPSE, Stage.MODIFICATION, Stage.CONTRACT_TRANSFER, Stage.GROUP_TRANSFER]
    stage = stage_at(steps.moment)
    stops = steps[(np.isin(stage, ends) & (steps.cause != NO_CAUSE)) | (stage == Stage.PERIOD_END)]

    def counts_from(group: Ints, at: Ints, first: Stage) -> Ints:
        inside = (day_at(at) > period.start + 1) & (stage_at(at) != Stage.GROUP_TRANSFER)
        inside &= (stage_at(at) >= first) & (stage_at(at) < Stage.PERIOD_END)
        following = keyed(stops.group, stops.moment).searchsorted(keyed(group, at)[inside])
        at = at.copy()
        at[inside] = stops.moment[following]
        return at

    flows = replace(flows, moment=counts_from(flows.group, flows.moment, Stage.CHANGE))
    # A covered contract's ending is answered by an assumption change, unless the treaty's own ends with it.
    step = keyed(steps.group, steps.moment).searchsorted(
        keyed(steps.group, counts_from(steps.group, steps.moment, Stage.LAPSE))
    )
    at_face = np.zeros(period.size, dtype=np.int64)
    found = follow_ratio(period, slot, steps, sums(step, in_profit, len(steps)), flows, served, at_face)
    at = At(served.group, served.day, served.tier, served.event)
    terms = {"share_recognised": found.ratio, "nominal": -served.amount}
    period.post(posting, at, lambda: described(served.kind, served.due), **terms)
    # What leaves with a transferred group is no allocation of premiums.
    left_over = found.left_over * ~steps.caused_by(period, "group_transfer")
    period.post(posting, steps.at(period, inception), share_recognised=1.0, nominal=left_over)
