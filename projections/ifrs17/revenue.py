"""Insurance revenue under the general model, apart from the CSM and the loss component (B120 to B125).

The release of the CSM is in `csm`, the share that the loss component takes out of revenue in
`loss_component`, and the recovery of acquisition costs in `acquisition_costs`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.core.cover.contracts import SERVICE
from projections.core.cover.unserved import Cover, UnservedFlows
from projections.core.period import Period
from projections.core.rules import rule
from projections.core.stages import day_at
from projections.core.state import empty
from projections.dates import Floats, Ints
from projections.facts import Kind
from projections.ifrs17.accounts import LRC_FLOWS, LRC_RISK, RECLASSIFIED, REVENUE_CLAIMS, REVENUE_RISK


@rule("service", debit=REVENUE_CLAIMS, credit=LRC_FLOWS, ifrs17="41(a), B124(a)")
def expected_claims_served(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow that is served is negative

    On its incurred date an expected claim or expense leaves the liability and is revenue, at its value then.
    """
    return nominal * factor


@rule("service", debit=REVENUE_RISK, credit=LRC_RISK, ifrs17="41(a), B124(b)")
def risk_adjustment_served(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; risk that is served is negative"""
    return nominal * factor


@rule("tier_reset", debit=RECLASSIFIED, credit=LRC_FLOWS, ifrs17="88(b), B130")
def moved_between_tiers(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; flows leave one tier and enter another"""
    return nominal * factor


def serve(period: Period, cover: Cover, inception: Ints) -> UnservedFlows:
    """Take the period's expected claims, expenses and risk to revenue. Return the expected cash due."""
    flows, at = cover.take_served()
    if not len(flows):
        return empty(UnservedFlows)
    service = SERVICE[flows.kind]
    served, due = flows[service], replace(flows, served=day_at(at))[~service]
    risk, claims = (
        period.cause(posting, recycles=True) for posting in (risk_adjustment_served, expected_claims_served)
    )
    cover.record(
        served,
        at[service],
        -served.amount,
        np.where(served.kind == Kind.risk_adjustment, risk, claims),
        served.event,
    )

    # Cash that falls due stays in the account. If it was held apart, it now moves to the group's own tier.
    if len(apart := (due.expensed | (due.tier != inception[due.group])).nonzero()[0]):
        leaving, when, cause = due[apart], at[~service][apart], period.cause(moved_between_tiers)
        arriving = replace(leaving, tier=inception[leaving.group], expensed=np.zeros(len(apart), dtype=bool))
        cover.record(leaving, when, -leaving.amount, cause, leaving.event)
        cover.record(arriving, when, leaving.amount, cause, leaving.event)
    return due
