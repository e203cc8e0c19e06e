"""One period under IFRS 17: the steps, in order. Each call's file holds its rules."""

from __future__ import annotations

from projections.common import investments
from projections.core.cover.contracts import NewContracts, follow_contracts
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.locked_rate import inception_tier
from projections.core.cover.recognition import leave_unrecognised
from projections.core.cover.revisions import revisions
from projections.core.cover.unserved import Cover
from projections.core.period import Period
from projections.ifrs17 import (
    acquisition_asset,
    acquisition_costs,
    brought_forward,
    cash,
    covered_groups,
    csm,
    default_risk,
    finance,
    fulfilment_cash_flows,
    incurred_claims,
    locked_rate,
    loss_recovery,
    onerous_flags,
    opening_oci,
    past_claims_cover,
    premium_allocation,
    recognition,
    revenue,
    rough_shares,
    transition,
    unsettled,
    variable_fee,
    variances,
)
from projections.ifrs17.alternatives.loss_test import LossTests


def step(period: Period) -> None:
    new = follow_contracts(period)
    opening_oci.lock_current_curves(period)
    onerous_flags.recognise_flagged(period)
    early = recognition.recognise_early(period, new, covered_groups.loss_days(period))
    leave_unrecognised(period)
    locked_rate.revise_averages(period)
    cash.post_direct_cash(period)
    bond_returns = investments.measure(period)
    incurred_claims.measure(period)
    recovered = None
    if period.model == "premium_allocation":
        recovered = _premium_allocation(period, new)
    else:
        _general_model(period, new, early, bond_returns)
    default_risk.remeasure(period, recovered)
    brought_forward.take_to_equity(period)
    brought_forward.warn_of_differences(period)
    unsettled.measure(period)


def _premium_allocation(period: Period, new: NewContracts) -> default_risk.LossRecoveries:
    """Paragraphs 55 to 59; for reinsurance held, 69 to 70A."""
    premium_allocation.measure(period, new)
    recovered = loss_recovery.recover_as_asset(period)
    loss_tests = LossTests(period)
    loss_tests.run_all()
    finance.post_flows(period)
    loss_tests.close()
    return recovered


def _general_model(
    period: Period, new: NewContracts, early: list[EarlyChange], bond_returns: investments.BondReturns
) -> None:
    """Paragraphs 32 to 52, the variable fee approach included; for reinsurance held, 62 to 68."""
    inception = inception_tier(period, period.groups)
    opening_oci.reproduce(period, new, inception)
    past_claims_cover.note_retroactive(period, new)

    # The fulfilment cash flows: new contracts, changes in estimates and endings, service, and cash.
    cover = Cover(period)
    recognition.add_recognised(period, new, early, cover, inception)
    revised = revisions(period)
    fulfilment_cash_flows.revise(period, cover, revised, inception)
    cash_due = revenue.serve(period, cover, inception)
    cash_moved = variances.take_cash(period, new, cash_due, inception)
    settled = variances.settle(period, revised, cover, inception)
    cash_moved, settled = acquisition_asset.measure_against_csm(period, cash_moved, settled, inception)
    past_costs = transition.unamortised_past_costs(period, new)
    past_costs += brought_forward.costs_beyond_the_flows(period, new)
    acquisition_costs.amortise(
        period, new, past_costs, revised, cover.changes(expensed=False), cover.changes(expensed=True), settled
    )
    booked = fulfilment_cash_flows.book(period, cover, [cash_moved, settled], inception)

    # The CSM and the loss component.
    adjustments = csm.changes_for_future_service(period, booked)
    adjustments += loss_recovery.recover_against_csm(period, booked, adjustments, inception)
    if period.model == "variable_fee":
        adjustments.append(variable_fee.adjust_for_the_fee(period, bond_returns, inception))
    units = csm.coverage_units(period, new, early, revised, inception)
    loss_tests = LossTests(period)
    margin = csm.Roll(period, inception, units, loss_tests)
    margin.roll_forward(booked, adjustments, new)

    # Interest and the effect of rates on the flows, and the closing balances.
    finance.post_flows(period)
    margin.state_balance()
    loss_tests.close()
    transition.warn_of_alternatives(period)
    rough_shares.warn(period, new)
