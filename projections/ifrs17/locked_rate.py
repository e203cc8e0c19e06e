"""The curves that a group locks for its flows and for its CSM (B72(b), B73)."""

from __future__ import annotations

from projections.core.batch import TierName
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.locked_rate import INCEPTION, inception_tier, lock, weigh
from projections.core.period import Period
from projections.dates import Ints

_MARGIN_CURVE = TierName("margin_curve", "inception", own=True, listed=False)


def csm_tier(period: Period) -> Ints:
    """By group, the tier whose curve the CSM accretes on: that of its `margin_curve`, if it has one."""
    if name := period.batch.group.margin_curve:
        return lock(period, period.groups, _MARGIN_CURVE, period.batch.history_of(name))
    return inception_tier(period, period.groups)


def revise_averages(period: Period) -> None:
    """Under `weighted_average`, newly recognised contracts revise the curves of their groups."""
    if period.policy["group.locked_rate"] == "weighted_average":
        contracts = period[CONTRACTS]
        new = contracts[(contracts.recognised > period.start) & (contracts.recognised <= period.end)]
        weigh(period, new, INCEPTION, period.history)
        if name := period.batch.group.margin_curve:
            weigh(period, new, _MARGIN_CURVE, period.batch.history_of(name))
