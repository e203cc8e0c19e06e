"""An onerous flag under premium allocation: what it says, the curve it locks, and how its flows run off.

`onerous_cover.py` measures the loss from these.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batch import TierName
from projections.core.batching import alike, keyed, least, turns
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.cover.earning import Earning
from projections.core.cover.locked_rate import first_lock_day, inception_tier
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Type
from projections.frozen import frozen


@frozen
class FlaggedFlows(Columns):
    """A flow that is not discounted counts as due on its flag's day."""

    group: Ints
    kind: Ints
    due: Ints
    amount: Floats
    leaves: Ints
    """The moment of its service or, once it has left, the moment at which it did."""


ONEROUS = TierName("onerous", "onerous")
FLOWS = Rows("onerous.flows", FlaggedFlows)
FIRST_FLAG = ByGroup("onerous.first_flag", NEVER)
FLAG, FLAGGED_ON = ByGroup("onerous.flag", -1), ByGroup("onerous.flagged_on", -NEVER)
"""The event and day of the flag in force."""
RATIO, BY_RATIO = ByGroup("onerous.combined_ratio"), ByGroup("onerous.by_ratio", False)
BY_FLOWS = ByGroup("onerous.by_flows", False)
"""A flag that gives neither a ratio nor flows ends the one before."""
SCALED = ByGroup("onerous.scaled", False)
"""Whether a contract that the flag's flows speak for has been amended, or has ended, since the flag."""
MEASURED_ON = ByGroup("onerous.measured_on", -NEVER)
LOSS, VALUE = ByGroup("onerous.loss"), ByGroup("onerous.value")
"""At the last measurement, on the `current` and the `locked` curve: the loss, and the value of the flows."""


def recognise_flagged(period: Period) -> None:
    """25(c): a flag that gives flows or a ratio recognises the contracts that are bound and still wait.

    So their premiums to come are unearned premium, and count against the flag's flows.
    """
    flags, contracts = period.of(Type.onerous_flagged), period[CONTRACTS]
    if not len(flags) or not len(waiting := np.flatnonzero(contracts.recognised > period.start)):
        return
    flags = flags[(flags.line_count > 0) | ~np.isnan(period.extra(flags, "combined_ratio", np.nan))]
    following = keyed(flags.group, flags.day).searchsorted(keyed(contracts.group, contracts.issued)[waiting])
    group, day = np.append(flags.group, -1)[following], np.append(flags.day, NEVER)[following]
    recognised = contracts.recognised.copy()
    recognised[waiting] = np.minimum(
        recognised[waiting], np.where(group == contracts.group[waiting], day, NEVER)
    )
    period[CONTRACTS] = replace(contracts, recognised=recognised)


def first_flagged(period: Period) -> Ints:
    flags = period.of(Type.onerous_flagged)
    # A flag that is brought forward with its group has its own day as its `start`.
    days = flags.own_start
    first: Ints = np.minimum(period[FIRST_FLAG], least(flags.group, days, period.size, NEVER))
    return first


def onerous_tier(period: Period, group: Ints) -> Ints:
    """It locks at the first flag, or at inception if claims do."""
    flagged = first_flagged(period)[group]
    tier = period.tiers.open(group, ONEROUS, flagged, period.history.at(flagged))
    lock_day, at_inception = lock_days(period, group)
    if (rows := at_inception & (period.history.at(lock_day) > 0)).any():
        period.tiers.follow(tier[rows], inception_tier(period, group[rows]))
    return tier


def lock_days(period: Period, group: Ints) -> tuple[Ints, Mask]:
    flagged, contracts = first_flagged(period)[group], period[CONTRACTS]
    if period.policy["claims.locked_rate"] != "inception":
        return flagged, np.zeros(len(group), dtype=bool)
    inception = first_lock_day(period, contracts)[group]
    return np.minimum(inception, flagged), inception <= flagged


def run_off(period: Period, earning: Earning, until: Ints) -> FlaggedFlows:
    """Take out and give the flows that are served, cancelled or transferred by each group's moment."""
    flows, gone = period[FLOWS], []
    flows = replace(
        flows,
        leaves=np.minimum(flows.leaves, moment(period[TRANSFERRED], Stage.GROUP_TRANSFER)[flows.group]),
    )
    group, at, share = _changes_in_cover(period, earning, until)
    if len(group):
        period.closing.put(SCALED, group, True)
    for rows in turns(group):
        ends, shares = np.full(period.size, moment(NEVER, 0)), np.zeros(period.size)
        ends[group[rows]], shares[group[rows]] = at[rows], share[rows]
        taken = flows.amount * shares[flows.group] * (flows.leaves > ends[flows.group])
        gone.append(replace(flows, amount=taken, leaves=ends[flows.group])[taken != 0])
        flows = replace(flows, amount=flows.amount - taken)
    leaves = flows.leaves <= until[flows.group]
    period[FLOWS] = flows[~leaves]
    return FlaggedFlows.join([flows[leaves], *gone])


def warn_if_scaled(period: Period, unearned: Floats) -> None:
    """One share of every flow is exact only if the cover that changed is like the rest, date by date.

    `unearned` is, by group, the premium that the flag speaks for. With neither that nor flows left, no
    estimate remains.
    """
    if period[SCALED].any():
        ahead = sums(period[FLOWS].group, period[FLOWS].amount, period.size)
        text = (
            "has a contract that was amended or ended after its onerous flag, so the flag's flows ahead, {}, "
            "and any loss component are estimates; give a new flag for the cover that remains"
        )
        period.warn(period[SCALED] & (np.maximum(ahead, unearned) >= 0.005), "rough_share", text, ahead)


def _changes_in_cover(period: Period, earning: Earning, until: Ints) -> tuple[Ints, Ints, Floats]:
    """The flows follow the flagged contracts' unearned premium, as those are amended or end.

    Give, in order, each change's group and moment, and the share of the flows that it takes away. An
    amendment scales them at the next measurement: until then, interest runs on the flows last measured.
    """
    contracts = period[CONTRACTS]
    ended, amended, premiums = earning.ended, earning.amendments, earning.premiums
    alone = ended.ended_by != Stage.GROUP_TRANSFER
    group, contract = (
        np.append(amended.group, ended.group[alone]),
        np.append(amended.contract, ended.number[alone]),
    )
    at = np.append(moment(amended.day, Stage.CASH), moment(ended.ended[alone], Stage.LAPSE))
    fall = np.append(-amended.increase, earning.given_up[alone])
    rows = (day_at(at) > period[MEASURED_ON][group]) & (at <= until[group]) & period[BY_FLOWS][group]
    if not rows.any():
        return group[rows], at[rows], fall[rows]
    flagged = contracts.recognised <= period[FLAGGED_ON][contracts.group]
    rows &= flagged[contracts.rows(group, contract)]
    first, place = alike(keyed(group[rows], at[rows]))
    group, at, fall = group[rows][first], at[rows][first], sums(place, fall[rows], len(first))

    # An amendment applies from the start of its day, and an ending from the end of its own.
    premiums = premiums[flagged[contracts.rows(premiums.group, premiums.contract)]]
    amends = stage_at(at) == Stage.CASH
    unearned = np.zeros(len(first))
    for own in turns(group):
        days = np.full(period.size, period.end)
        days[group[own]] = day_at(at[own]) - amends[own]
        _, ahead = premiums.position(days[premiums.group])
        unearned[own] = sums(premiums.group, ahead, period.size)[group[own]]
    before = np.maximum(unearned, 0) + np.maximum(fall, 0) * ~amends
    share = np.minimum(ratio(fall, before, 0.0), 1) * (before > 1e-6) * (amends | (fall > 0))
    at = np.where(amends, until[group], at)
    order = at.argsort(kind="stable")
    return group[order], at[order], share[order]
