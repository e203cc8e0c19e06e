"""The curve that an incurred claim locks for profit or loss (B72(e), B131, B133), and whether it has one."""

from __future__ import annotations

import numpy as np

from projections.arrays import partition
from projections.core.batch import TierName
from projections.core.claims.incurred import Estimates
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.locked_rate import first_lock_day, inception_tier
from projections.core.period import Period
from projections.core.tiers import CurveWeights
from projections.dates import NO_DAY, Ints
from projections.ifrs17.choices import claims_are_discounted, claims_lock
from projections.ifrs17.onerous_flags import first_flagged, onerous_tier


def claim_tiers(period: Period, claims: Estimates) -> tuple[Ints, Ints]:
    """Give each new claim's tier, and the day of the curve that it lacks (`NO_DAY` if none).

    A claim with no payment ahead needs no curve, unless a re-estimate later gives it one.
    """
    events, occurred, group = claims.events, claims.occurred, claims.events.group
    at_inception, kept = np.zeros((2, len(events)), dtype=bool)
    lock_day = occurred.copy()
    if claims_lock(period) == "inception":
        contracts = period[CONTRACTS]
        at_inception = events.day >= contracts.first_recognised(period.size)[group]
        lock_day[at_inception] = first_lock_day(period, contracts)[group[at_inception]]
    if period.policy["onerous.claims_rate"] == "keep":
        # A staff paper's alternative, and not IFRS 17: claims keep the rate at which the loss was recognised.
        flagged = first_flagged(period)[group]
        kept = (occurred > flagged) & ~at_inception
        lock_day[kept] = flagged[kept]

    discounted = claims_are_discounted(period, occurred, claims.last_due)
    lacks_curve = discounted & (period.history.at(lock_day) == 0)
    needs_curve = lacks_curve & (claims.last_due > events.day)
    period.need_curve(group[needs_curve], lock_day[needs_curve])
    discounted &= ~lacks_curve

    tier = np.zeros(len(events), dtype=np.int64)
    if (rows := ~discounted).any():
        tier[rows] = period.tiers.undiscounted(group[rows], events.day[rows])
    if (rows := discounted & at_inception).any():
        tier[rows] = inception_tier(period, group[rows])
    if (rows := discounted & kept).any():
        tier[rows] = onerous_tier(period, group[rows])
    if (rows := discounted & ~at_inception & ~kept).any():
        if claims_lock(period) == "accident_year":
            tier[rows] = _accident_year_tiers(period, claims, rows.nonzero()[0])
        else:
            tier[rows] = period.tiers.lock(group[rows], "claim", occurred[rows])
    return tier, np.where(lacks_curve, lock_day, NO_DAY)


def _accident_year_tiers(period: Period, claims: Estimates, rows: Ints) -> Ints:
    """An accident year averages the curves of the days on which its claims occurred, weighted by claims."""
    events, occurred = claims.events[rows], claims.occurred[rows]
    tier, curve = np.zeros(len(rows), dtype=np.int64), period.history.at(occurred)
    for year, own in partition(period.calendar.financial_year(occurred)):
        name = TierName(f"claim:{year}", "claim", own=True)
        tier[own] = period.tiers.open(events.group[own], name, occurred[own], curve[own])
    period.tiers.average(
        CurveWeights(events.group, tier, events.number, occurred, claims.amount[rows], events.day)
    )
    return tier
