"""Which tier an incurred claim belongs to."""

from __future__ import annotations

import numpy as np

from projections.arrays import partition, sums
from projections.claims.schedules import Payments
from projections.dates import NEVER, NO_DAY, Ints
from projections.facts import Events, Type
from projections.measurement.contracts import Contracts, inception_tier
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier, average_by_period, is_discounted
from projections.premium_allocation.onerous import onerous_tier
from projections.results import Weights


def lock_rule(run: Run) -> str:
    rule = run.policy["claims.locked_rate"]
    if rule == "by_model":
        return "incurred" if run.group.model == "premium_allocation" else "inception"
    return rule


def year_tier_name(run: Run, year: int) -> str:
    return run.own(f"claim:{year}")


def claim_tiers(
    run: Run, contracts: Contracts, claims: Events, occurred: Ints, payments: Payments
) -> tuple[Ints, Ints]:
    """Give each claim's tier, and the day of the curve that it lacks (`NO_DAY` if none).

    A claim with no payment ahead needs no curve, unless a re-estimate later gives it one.
    """
    last_due = np.full(len(claims), NO_DAY)
    np.maximum.at(last_due, payments.owner, payments.due)
    discounted = is_discounted(run.policy, occurred, last_due)

    at_inception = (claims.day >= contracts.issued.min(initial=NEVER)) & (lock_rule(run) == "inception")
    lock_day = np.where(at_inception, _inception_day(run, contracts), occurred)
    flagged = run.of(Type.onerous_flagged).day.min(initial=NEVER)
    kept = (occurred > flagged) & (run.policy["onerous.claims_rate"] == "keep") & ~at_inception
    lock_day[kept] = flagged

    lacking = np.where(discounted & (run.history.at(lock_day) == 0), lock_day, NO_DAY)
    for day in lacking[(lacking != NO_DAY) & (last_due > claims.day)][:1].tolist():
        run.need_curve(day)
    discounted &= lacking == NO_DAY

    tiers = np.zeros(len(claims), dtype=np.int64)
    if not discounted.all():
        tiers[~discounted] = run.undiscounted(int(claims.day[~discounted][0]))
    if (discounted & at_inception).any():
        tiers[discounted & at_inception] = inception_tier(run, contracts)
    if (discounted & kept).any():
        tiers[discounted & kept] = onerous_tier(run, contracts)
    own = np.flatnonzero(tiers == 0)
    if lock_rule(run) == "accident_year":
        amounts = sums(payments.owner, payments.amount, len(claims))
        for year, rows in partition(run.calendar.financial_year(occurred[own])):
            picked, first = own[rows], int(occurred[own[rows[0]]])
            weights = Weights(
                claims.number[picked], occurred[picked], amounts[picked], run.cut(claims.day[picked])
            )
            averages, name = average_by_period(run.history, weights), year_tier_name(run, year)
            tier = LockedTier(name, "claim", first, run.history.on(first), averages, weights=weights)
            tiers[picked] = run.tiers.open(tier)
    else:
        for _, rows in partition(run.history.at(occurred[own])):
            tiers[own[rows]] = run.lock("claim", int(occurred[own[rows[0]]]))
    return tiers, lacking


def _inception_day(run: Run, contracts: Contracts) -> int:
    transition = run.of(Type.group_transitioned)
    return int(contracts.start[0] if len(transition) else contracts.issued.min(initial=NEVER))
