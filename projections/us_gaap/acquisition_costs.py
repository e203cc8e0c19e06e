"""Deferred acquisition costs. They earn no interest (30-35-3C)."""

from __future__ import annotations

import numpy as np

from projections.arrays import ratio, sums
from projections.common.cash import cash_account, post_cash
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.costs import Costs
from projections.core.cover.coverage_units import share_provided
from projections.core.cover.revisions import Revision
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage
from projections.core.state import ByGroup, Rows
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.facts import Type
from projections.us_gaap.accounts import (
    AMORTISATION,
    CASH,
    COSTS_EXPENSED,
    DEFERRED_COSTS,
    RECEIVABLE,
    TERMINATIONS,
)
from projections.us_gaap.cash import PREMIUM_CASH, commission_rates
from projections.us_gaap.settings import setting
from projections.us_gaap.unearned_premium import Premiums


@rule("acquisition_cost_paid", debit=DEFERRED_COSTS, credit=CASH, asc="944-30-25-1A")
def cost_paid(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


# A cohort's cash stands on the other side, as under IFRS 17's general model. `cash.py` says why.
@rule("acquisition_cost_paid", debit=CASH, credit=DEFERRED_COSTS, asc="944-30-25-1A")
def cohort_cost_paid(cash: Floats) -> Floats:
    """less the cash paid"""
    return -cash


@rule("ceding_commission", debit=DEFERRED_COSTS, credit=RECEIVABLE, asc="944-30-35-64")
def ceding_commission(premium: Floats, commission: Floats) -> Floats:
    """ceded premium x commission"""
    return premium * commission


@rule("acquisition_expensed", debit=COSTS_EXPENSED, credit=DEFERRED_COSTS, asc="944-30-25-1A, 944-720-25-2")
def cost_not_deferrable(cost: Floats, deferrable: Floats) -> Floats:
    """cost x (1 - deferrable share)"""
    return cost * (1 - deferrable)


@rule("acquisition_amortised", debit=AMORTISATION, credit=DEFERRED_COSTS, asc="944-30-35-3A")
def amortised_on_a_constant_level(deferred: Floats, units_served: Floats, units_ahead: Floats) -> Floats:
    """deferred x units served / (units served + units ahead); all of it when none are ahead

    The units served are those since the last step. They are not discounted.
    """
    return deferred * share_provided(units_served, units_ahead)


@rule("acquisition_written_off", debit=TERMINATIONS, credit=DEFERRED_COSTS, asc="944-30-35-3B")
def unexpected_terminations(deferred: Floats, units_before: Floats, units_after: Floats) -> Floats:
    """deferred x the fraction by which the units ahead fall

    Nothing is written back when they rise.
    """
    fall: Floats = ratio(units_before - units_after, units_before, 0.0).clip(0, 1)
    return deferred * fall


@rule("acquisition_amortised", debit=AMORTISATION, credit=DEFERRED_COSTS, asc="944-30-35-1A")
def amortised_with_premium(deferred: Floats, earned_premium: Floats, unearned_premium: Floats) -> Floats:
    """deferred x earned premium / (earned + unearned premium); all of it when none is unearned"""
    share = ratio(earned_premium, earned_premium + unearned_premium, 0.0).clip(0, 1)
    return deferred * np.where(unearned_premium == 0, 1.0, share)


DEFERRED = ByGroup("gaap.costs")
APART = ByGroup("gaap.costs.apart")
"""The costs of contracts that a flag with flows leaves out of the premium deficiency test."""
WAITING = Rows("gaap.costs.waiting", Costs)
"""Costs are not amortised before their contract, or else their group, is recognised."""


def capitalise(period: Period) -> Costs:
    """Post the costs paid. Give those that come to be amortised in the period, each from its day."""
    cash, short = cash_account(period), period.model == "premium_allocation"
    post_cash(
        period,
        Type.acquisition_cost_paid,
        cost_paid.to(credit=cash) if short else cohort_cost_paid.to(debit=cash),
    )
    paid, receipts = period.of(Type.acquisition_cost_paid), period.of(*PREMIUM_CASH)
    incurred = [(paid, paid.amount)]
    if (rates := commission_rates(period, receipts)).any():
        commission = period.post(
            ceding_commission, At.of(receipts), premium=receipts.amount, commission=rates
        )
        incurred.append((receipts, commission))
    for events, cost in incurred:
        if len(events):
            share = setting(period, "us_gaap.deferrable").astype(float)[events.group]
            expensed = period.post(cost_not_deferrable, At.of(events), cost=cost, deferrable=share)
            period.closing.append(WAITING, Costs(events.group, events.contract, events.day, cost - expensed))
    if not len(costs := period[WAITING]):
        return costs
    effective = period[CONTRACTS].effective(costs.group, costs.contract, costs.day, period.size)
    period[WAITING] = costs[effective > period.end]
    return Costs(costs.group, costs.contract, effective, costs.amount)[effective <= period.end]


def state_balance(period: Period) -> None:
    waiting = period[WAITING]
    asset = period[DEFERRED] + period[APART] + sums(waiting.group, waiting.amount, period.size)
    period.balance(DEFERRED_COSTS, period.groups, -asset, amortised_with_premium)


def amortise_with_premium(
    period: Period, costs: Costs, premiums: Premiums, covers_to: Ints, merge: Mask
) -> None:
    """Short duration. Costs that name a contract issued after `covers_to` are amortised apart.

    The groups that `merge` have a new flag, which brings what was apart back in.
    """
    contracts = period[CONTRACTS]
    issued = np.append(contracts.issued, NO_DAY)[contracts.rows(costs.group, costs.contract)]
    later = issued > covers_to[costs.group]
    opening = period[DEFERRED] + period[APART] * merge, period[APART] * ~merge
    for slot, before, apart in zip((DEFERRED, APART), opening, (False, True), strict=True):
        period[slot] = deferred = before + sums(costs.group, costs.amount * (later == apart), period.size)
        if deferred.any():
            earned, unearned = premiums.totals(covers_to, later=apart)
            period[slot] = deferred - period.post(
                amortised_with_premium, At(period.groups),
                deferred=deferred, earned_premium=earned, unearned_premium=unearned,
            )  # fmt: skip


class ConstantLevel:
    """Long duration: takes the costs through a period, a step at a time."""

    def __init__(self, period: Period, costs: Costs) -> None:
        self._period, self._costs = period, costs
        self._last_step = np.full(period.size, period.start)

    def on_revision(self, revision: Revision, before: ServicePeriods, after: ServicePeriods) -> None:
        """Amortise up to a lapse or a change in units, and write off the costs of what has terminated."""
        period, events = self._period, revision.events
        stepping = revision.involves & (setting(period, "us_gaap.terminations") == "written_off")
        terminated = np.full(period.size, revision.stage == Stage.LAPSE)
        if revision.stage != Stage.LAPSE:
            stepping &= np.bincount(revision.units.owner, minlength=period.size) > 0
            terminated[events.group] = [reason == "experience" for reason in period.extra(events, "reason")]
        if not stepping.any():
            return
        day = np.where(stepping, revision.day, self._last_step)
        ahead = self._step(stepping.nonzero()[0], day, before)
        group = (stepping & terminated).nonzero()[0]
        left = sums(after.group, after.position(day[after.group])[1], period.size)
        deferred = period[DEFERRED][group]
        written_off = period.post(
            unexpected_terminations, At(group, day[group], None, revision.event[group]),
            deferred=deferred, units_before=ahead[group], units_after=left[group],
        )  # fmt: skip
        period.closing.put(DEFERRED, group, deferred - written_off)

    def close(self, units: ServicePeriods) -> None:
        self._step(self._period.groups, np.full(self._period.size, self._period.end), units)

    def _step(self, group: Ints, day: Ints, units: ServicePeriods) -> Floats:
        """Amortise some groups' costs, each up to its day. Give the units then ahead, by group."""
        period, costs, last = self._period, self._costs, self._last_step
        counts = (costs.day > last[costs.group]) & (costs.day <= day[costs.group])
        deferred = (period[DEFERRED] + sums(costs.group, costs.amount * counts, period.size))[group]
        to_date, left = units.position(day[units.group])
        served = sums(units.group, to_date - units.position(last[units.group])[0], period.size)
        ahead = sums(units.group, left, period.size)
        amortised = period.post(
            amortised_on_a_constant_level, At(group, day[group]),
            deferred=deferred, units_served=served[group], units_ahead=ahead[group],
        )  # fmt: skip
        period.closing.put(DEFERRED, group, deferred - amortised)
        self._last_step = day
        return ahead
