"""The curve that a cohort locks for interest and its ratio (40-35-6A). A quota share takes its groups'."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.locked_rate import INCEPTION, inception_tier, weigh
from projections.core.period import Period
from projections.core.tiers import WEIGHTS, CurveWeights
from projections.dates import NEVER, Ints
from projections.facts import Columns, Type
from projections.frozen import frozen
from projections.us_gaap.reinsurance import published_by_covered
from projections.us_gaap.settings import curves_on, histories


@frozen
class Locks(Columns):
    group: Ints
    day: Ints


def tier_of(period: Period) -> Ints:
    """By group, its one tier, locked or not."""
    return period.tiers.index.numbers(period.groups, INCEPTION)


def lock(period: Period) -> Ints:
    """Give each group's tier."""
    if period.batch.derived:
        _lock_as_covered(period)
    elif period.policy["group.locked_rate"] == "weighted_average":
        contracts = period[CONTRACTS]
        new = contracts[(contracts.recognised > period.start) & (contracts.recognised <= period.end)]
        weigh(period, new, INCEPTION, period.history)
    tier = inception_tier(period, period.groups)

    # A cohort that has claims and no contract locks at its first claim.
    claims = period.of(Type.claim_incurred)
    if len(claims := claims[period.tiers.locked_on[tier[claims.group]] == NEVER]):
        period.need_curve(claims.group, claims.day)
        period.tiers.open(claims.group, INCEPTION, claims.day, period.history.at(claims.day))

    locks = Locks(period.groups, period.tiers.locked_on[tier])
    period.publish("lock", locks[locks.day != NEVER])
    period.publish("weights", period[WEIGHTS][len(period.opening[WEIGHTS]) :])
    return tier


def _lock_as_covered(period: Period) -> None:
    for member, locks in published_by_covered(period, "lock"):
        group = np.array([member])
        period.tiers.open(group, INCEPTION, locks.day, curves_on(period, group, locks.day))
    for member, weights in published_by_covered(period, "weights"):
        group = filled(member, len(weights))
        own: CurveWeights = replace(weights, group=group, tier=period.tiers.find(group, INCEPTION.name))
        for history, _ in histories(period, group):
            period.tiers.average(own, history)
