"""A group that is brought forward from another system. Its opening day brings neither cash nor profit.

A long-duration cohort opens as at a transition: see `transition`. `premium_deficiency` and `reinsurance`
measure the opening deficiency and the opening allowance.
"""

from __future__ import annotations

import numpy as np

from projections.core.cover.brought_forward import given, note_premiums_received
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.dates import Floats
from projections.facts import Type
from projections.us_gaap.accounts import DEFERRED_COSTS, RECEIVABLE, TRANSITION, UNEARNED_PREMIUM
from projections.us_gaap.acquisition_costs import DEFERRED
from projections.us_gaap.cash import commission_rates
from projections.us_gaap.settings import setting
from projections.us_gaap.transition import opening_costs
from projections.us_gaap.unearned_premium import WRITTEN


@rule("transition", debit=TRANSITION, credit=UNEARNED_PREMIUM, asc="944-605-25-1")
def premium_brought_forward(unearned_premium: Floats) -> Floats:
    """the old system's unearned premium"""
    return unearned_premium


@rule("transition", debit=RECEIVABLE, credit=TRANSITION, asc="944-310-25-1")
def receivable_brought_forward(premium_receivable: Floats) -> Floats:
    """the old system's premium receivable"""
    return premium_receivable


@rule("transition", debit=DEFERRED_COSTS, credit=TRANSITION, asc="944-30-25-1A, 35-64")
def costs_brought_forward(costs: Floats, deferrable: Floats) -> Floats:
    """costs x deferrable share

    The costs are the event's `acquisition_costs`, where it gives none for US GAAP. For a quota share with a
    commission, they are the commission on the unearned premium that has been paid.
    """
    return costs * deferrable


def open_short_duration(period: Period) -> None:
    if not len(events := period.of(Type.group_brought_forward)):
        return
    note_premiums_received(period, events)
    at, group = At.of(events), events.group
    unearned = period.post(
        premium_brought_forward, at, unearned_premium=given(period, events, "unearned_premium")
    )
    owed = period.post(
        receivable_brought_forward, at, premium_receivable=given(period, events, "premium_receivable")
    )
    period.closing.put(WRITTEN, group, period[WRITTEN][group] + unearned)

    by_commission = np.array(
        [period.batch.members[n].facts.group.commission is not None for n in group.tolist()]
    )
    stated = np.where(by_commission, np.nan, given(period, events, "us_gaap_acquisition_costs", np.nan))
    commission = commission_rates(period, events) * np.maximum(unearned - owed, 0)
    costs = np.where(by_commission, commission, given(period, events, "acquisition_costs")) * np.isnan(stated)
    share = setting(period, "us_gaap.deferrable").astype(float)[group]
    deferred = period.post(opening_costs, at, us_gaap_acquisition_costs=np.nan_to_num(stated))
    deferred = deferred + period.post(costs_brought_forward, at, costs=costs, deferrable=share)
    period.closing.put(DEFERRED, group, period[DEFERRED][group] + deferred)
