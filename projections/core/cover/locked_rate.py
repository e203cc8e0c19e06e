"""The curve that a group locks when it starts (IFRS 17.B72(b), B73; ASC 944-40-35-6A)."""

from __future__ import annotations

import numpy as np

from projections.core.batch import TierName
from projections.core.batching import least, marked
from projections.core.cover.contracts import CONTRACTS, Contracts
from projections.core.period import Period
from projections.core.tiers import CurveWeights
from projections.curves import History
from projections.dates import NEVER, Ints
from projections.facts import Type

INCEPTION = TierName("inception", "inception", own=True)


def inception_tier(period: Period, group: Ints) -> Ints:
    """Each group's inception tier, locked when its first contract is recognised (see `first_lock_day`)."""
    return lock(period, group, INCEPTION, period.history)


def lock_days(contracts: Contracts) -> Ints:
    """The day whose curve each contract counts for."""
    return np.where(contracts.transitioned, contracts.inception, contracts.recognised)


def first_lock_day(period: Period, contracts: Contracts) -> Ints:
    """By group: the day its first contract is recognised, or that of an assumption change before it.

    It is `NEVER` for a group that has come to neither by the period end.
    """
    contracts, changes = contracts[contracts.recognised <= period.end], period.of(Type.assumption_changed)
    return np.minimum(
        least(contracts.group, lock_days(contracts), period.size, NEVER),
        least(changes.group, changes.day, period.size, NEVER),
    )


def lock(period: Period, group: Ints, name: TierName, history: History) -> Ints:
    tier = period.tiers.index.numbers(group, name)
    unlocked = period.tiers.locked_on[tier] == NEVER
    if not unlocked.any():
        return tier
    contracts = period[CONTRACTS]
    first = first_lock_day(period, contracts)
    locking = marked(group[unlocked], period.size) & (first != NEVER)
    groups, days = locking.nonzero()[0], first[locking]
    period.need_curve(groups, days, history)
    period.tiers.open(groups, name, days, period.batch.curves.numbers(history, days))
    if period.policy["group.locked_rate"] == "weighted_average":
        weigh(
            period, contracts[locking[contracts.group] & (contracts.recognised <= period.end)], name, history
        )
    return tier


def weigh(period: Period, contracts: Contracts, name: TierName, history: History) -> None:
    tier = period.tiers.find(contracts.group, name.name)
    weights = CurveWeights(
        contracts.group, tier, contracts.number, lock_days(contracts), contracts.premium, contracts.recognised
    )
    period.tiers.average(weights[tier >= 0], history)
