"""One period under US GAAP: the steps, in order. Each call's file holds its rules."""

from __future__ import annotations

from projections.common import investments
from projections.core.cover.contracts import NewContracts, follow_contracts
from projections.core.cover.coverage_units import follow_units
from projections.core.cover.earning import follow_earning
from projections.core.cover.revisions import revisions
from projections.core.period import Period
from projections.dates import Floats
from projections.us_gaap import (
    acquisition_costs,
    brought_forward,
    cash,
    deferred_profit,
    expected_flows,
    future_policy_benefits,
    locked_rate,
    premium_deficiency,
    reinsurance,
    roll_forward,
    scope,
    transition,
    unearned_premium,
    unpaid_claims,
)
from projections.us_gaap.cohort import Cohort


def step(period: Period) -> None:
    new = follow_contracts(period)
    scope.check(period, new)
    cash.measure(period)
    investments.measure(period)
    measure = _short_duration if period.model == "premium_allocation" else _long_duration
    recoverable = measure(period, new)
    reinsurance.allow_for_credit_losses(period, recoverable)
    reinsurance.settle_account(period)


def _short_duration(period: Period, new: NewContracts) -> Floats:
    """Nothing is discounted. Give the unpaid claims."""
    brought_forward.open_short_duration(period)
    earning = follow_earning(period, new)
    premiums = unearned_premium.measure(period, new, earning)
    costs = acquisition_costs.capitalise(period)
    premium_deficiency.bring_forward(period, earning, premiums, costs)
    flag = premium_deficiency.follow_flags(period, earning, premiums)
    acquisition_costs.amortise_with_premium(period, costs, premiums, flag.covers_to, flag.is_new)
    premium_deficiency.measure(period, flag, premiums)
    acquisition_costs.state_balance(period)
    return unpaid_claims.measure_at_face_value(period)


def _long_duration(period: Period, new: NewContracts) -> Floats:
    """ASU 2018-12. Give the liabilities for future policy benefits and unpaid claims, on the locked curve."""
    early = expected_flows.recognise_early(period, new)
    revised = revisions(period)
    expected = expected_flows.follow(period, new, early, revised)
    tier = locked_rate.lock(period)
    deferred_profit.classify(period, new)
    claims = unpaid_claims.follow(period, tier)

    transition.open_deferred_costs(period, new)
    amortisation = acquisition_costs.ConstantLevel(period, acquisition_costs.capitalise(period))
    units, units_at_transition = follow_units(
        period, new, revised, early=early, watch=amortisation.on_revision
    )
    amortisation.close(units)

    transition.open_cohorts(period, new, units_at_transition, claims, tier)
    cohort = Cohort.of(period, tier, expected, claims, units)
    roll_forward.record(period, cohort, expected, claims)
    liability = future_policy_benefits.measure(period, cohort)
    deferred_profit.measure(period, cohort)
    acquisition_costs.state_balance(period)
    return liability + unpaid_claims.measure_discounted(period, cohort)
