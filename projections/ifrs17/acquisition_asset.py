"""The asset for insurance acquisition cash flows, and its impairment (28B to 28F, B35D), under every model.

A cost is part of the asset from the day it is paid until the contract that it names is recognised, or with
none named until its group's first contract is (28B, 28C). It is presented with the group's liability for
remaining coverage (79), where the cash was posted. An impairment stands against it in `lrc.acquisition`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import alike, find, keyed, turns
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.cover.costs import Costs
from projections.core.exchange import income_rates, rates_on
from projections.core.flows import Changes
from projections.core.period import At, Period
from projections.core.rules import Rule, rule
from projections.core.stages import Stage, moment
from projections.core.state import Rows, empty
from projections.core.timeline import opening_day
from projections.dates import NEVER, Floats, Ints, date_of
from projections.facts import Kind, Type
from projections.ifrs17.accounts import ACQUISITION_EXPENSE, CSM, LRC_ACQUISITION, LRC_FLOWS
from projections.ifrs17.choices import costs_are_expensed
from projections.ifrs17.variances import variance_transferred
from projections.results import AssetPeriod


@rule("acquisition_impaired", debit=ACQUISITION_EXPENSE, credit=LRC_ACQUISITION, ifrs17="28E, B35D")
def impairment(cost: Floats, impaired_before: Floats, net_inflow: Floats) -> Floats:
    """cost - impaired before - net inflow expected; never more than is carried

    The cost is what has been paid for contracts that are not yet recognised.
    """
    return np.maximum(cost - impaired_before - np.maximum(net_inflow, 0), 0)


@rule("acquisition_written_back", debit=LRC_ACQUISITION, credit=ACQUISITION_EXPENSE, ifrs17="28F")
def write_back(cost: Floats, impaired_before: Floats, net_inflow: Floats) -> Floats:
    """net inflow expected - (cost - impaired before); never more than was impaired

    So the asset is written back to no more than its cost.
    """
    return np.clip(np.maximum(net_inflow, 0) - (cost - impaired_before), 0, np.maximum(impaired_before, 0))


@rule("acquisition_asset_used", debit=LRC_ACQUISITION, credit=LRC_FLOWS, ifrs17="28C, 38(c)(i)")
def impairment_joins_the_group(nominal: Floats, factor: Floats) -> Floats:
    """the impairment of the costs of the contracts now recognised, at a factor of 1"""
    return nominal * factor


@rule("variance", debit=CSM, credit=LRC_FLOWS, ifrs17="28C, 38(c)(i)")
def impairment_spares_the_csm(nominal: Floats, factor: Floats) -> Floats:
    """less the impairment of the costs of the contracts now recognised, at a factor of 1

    The CSM bears the asset at its carrying amount. What was impaired has been an expense already.
    """
    return nominal * factor


IMPAIRED = Rows("acquisition_asset.impaired", Costs)
"""Each test's impairment, shared among the contracts. A write-back is negative."""


def measure(period: Period) -> Costs:
    """Post the period's tests. Give the impairments that leave the asset in it, each on the day it does."""
    if period.has(Type.acquisition_asset_tested):
        _test(period)
    _warn_of_voided(period)
    if not len(impaired := period[IMPAIRED]):
        return empty(Costs)
    leaves, groups = _derecognised(period, impaired), np.unique(impaired.group)
    allowance = sums(impaired.group, impaired.amount * (leaves > period.end), period.size)
    period.balance(LRC_ACQUISITION, groups, allowance[groups], impairment)
    return replace(impaired, day=leaves)[(leaves > period.start) & (leaves <= period.end)]


def measure_against_csm(
    period: Period, cash: Changes, variances: Changes, inception: Ints
) -> tuple[Changes, Changes]:
    """38(c)(i): at recognition an impairment joins the `cash` like a refund, which the CSM takes."""
    if not len(used := measure(period)):
        return cash, variances

    def changes(costs: Costs, posting: Rule, stage: Stage, sign: int) -> Changes:
        if not len(group := np.unique(costs.group)):
            return empty(Changes)
        amount = sign * sums(costs.group, costs.amount, period.size)[group]
        day = np.full(len(group), period.end)
        if stage == Stage.GROUP_TRANSFER:
            day = period[TRANSFERRED][group]
        cause = period.cause(posting)
        return Changes.of(
            group, moment(day, stage), day, amount, inception[group], cause, -1, Kind.acquisition
        )

    # The costs of a contract that leaves unrecognised never reach the CSM, so their impairment leaves too.
    left = period[CONTRACTS].left_unrecognised(used.group, used.contract)
    joins = changes(used, impairment_joins_the_group, Stage.CASH, 1)
    absorbed = changes(used[~left], impairment_spares_the_csm, Stage.VARIANCE, -1)
    leaves = changes(used[left], variance_transferred, Stage.GROUP_TRANSFER, -1)
    return Changes.join([cash, joins]), Changes.join([variances, absorbed, leaves])


def _test(period: Period) -> None:
    tests, paid, size = period.of(Type.acquisition_asset_tested), _paid(period), period.size
    inflows, paid_leaves = np.array(period.extra(tests, "net_inflow")), _derecognised(period, paid)
    for rows in turns(tests.group):
        now, day = tests[rows], np.full(size, -NEVER)
        day[now.group] = now.day
        costs = paid[(paid.day <= day[paid.group]) & (paid_leaves > day[paid.group])]
        before = period[IMPAIRED]
        before = before[
            (before.day <= day[before.group]) & (_derecognised(period, before) > day[before.group])
        ]
        cost, impaired = sums(costs.group, costs.amount, size), sums(before.group, before.amount, size)
        terms = {"cost": cost[now.group], "impaired_before": impaired[now.group], "net_inflow": inflows[rows]}
        change = np.zeros(size)
        change[now.group] = period.post(impairment, At.of(now), **terms)
        change[now.group] -= period.post(write_back, At.of(now), **terms)

        # An impairment falls on the contracts by what each carries, and a write-back by what each has lost.
        group, contract = np.append(costs.group, before.group), np.append(costs.contract, before.contract)
        if change.any():
            first, place = alike(keyed(group, contract))
            group, lost = group[first], sums(place[len(costs) :], before.amount, len(first))
            carried = sums(place[: len(costs)], costs.amount, len(first)) - lost
            weight = np.maximum(np.where(change[group] > 0, carried, lost), 0)
            amount = change[group] * ratio(weight, sums(group, weight, size)[group], 0.0)
            shared = Costs(group, contract[first], day[group], amount)
            period.closing.append(IMPAIRED, shared[amount != 0])


def _warn_of_voided(period: Period) -> None:
    """A contract that is voided while it waits has no inflow, but its costs may yet be returned (28E)."""
    amended, group = period.batch.ever(Type.contract_amended)
    if period.held or not (amended.amount == 0).any():
        return
    latest = np.flatnonzero(amended.day <= period.end)[::-1]
    latest = latest[alike(keyed(group[latest], amended.contract[latest]))[0]]
    void, paid, impaired = latest[amended.amount[latest] == 0], _paid(period), period[IMPAIRED]
    costs = Costs.join([paid, replace(impaired, amount=-impaired.amount)])
    costs = costs[find(group[void], amended.contract[void], costs.group, costs.contract) >= 0]
    carried = sums(costs.group, costs.amount * (_derecognised(period, costs) > period.end), period.size)
    text = (
        "carries {} of acquisition costs as an asset for contracts that were voided before their cover; "
        "unless they will be returned, record each contract's lapse"
    )
    period.warn(carried >= 0.005, "unsettled_ending", text, carried)


def _paid(period: Period) -> Costs:
    """All the costs paid so far. Those that are expensed as they are paid make no asset (28A, 59(a))."""
    if costs_are_expensed(period):
        return empty(Costs)
    events, group = period.batch.ever(Type.acquisition_cost_paid)
    return Costs(group, events.contract, events.day, events.amount)[events.day <= period.end]


def _derecognised(period: Period, costs: Costs) -> Ints:
    """28C: the day on which each cost leaves the asset; `NEVER` while its contract has not been issued."""
    day = period[CONTRACTS].effective(costs.group, costs.contract, costs.day, period.size)
    if period.model == "premium_allocation":
        day = np.maximum(np.minimum(day, period[TRANSFERRED][costs.group]), costs.day)
    return day


def history(period: Period) -> Iterator[tuple[int, AssetPeriod]]:
    """105A, 105B: each group's asset, period by period up to this one's end, in the journal's currency."""
    paid, impaired = _ever_in_the_asset(period), period[IMPAIRED]
    if not len(paid):
        return
    market, terms, opening = (
        period.batch.market,
        period.batch.group,
        opening_day(period.policy["opening_date"]),
    )
    ends = period.calendar.period_ends(int(paid.day.min()), period.end)
    ends = np.union1d(ends, [opening] if paid.day.min() <= opening <= period.end else ends)

    def by_period(costs: Costs, rates: Floats | float = 1.0) -> Floats:
        cell = costs.group * len(ends) + ends.searchsorted(costs.day)
        return sums(cell, costs.amount * rates, period.size * len(ends)).reshape(period.size, len(ends))

    def as_income(costs: Costs) -> Floats:
        return by_period(costs, income_rates(market, terms, costs.day, period.end))

    carried = Costs.join([paid, replace(impaired, amount=-impaired.amount)])
    used = replace(carried, day=_derecognised(period, carried))
    used = used[used.day <= period.end]
    columns = (
        by_period(paid, rates_on(market, terms, paid.day)),
        as_income(used),
        as_income(impaired[impaired.amount > 0]),
        -as_income(impaired[impaired.amount < 0]),
        (by_period(carried) - by_period(used)).cumsum(axis=1) * rates_on(market, terms, ends),
    )
    figures = np.stack(columns, axis=-1)
    for group, step in np.argwhere((np.abs(figures) > 1e-7).any(axis=-1)).tolist():
        yield group, AssetPeriod(date_of(ends[step]), *figures[group, step].tolist())


def run_off(period: Period, closing_rate: float) -> Iterator[tuple[int, tuple[str, float]]]:
    """109A: the closing asset by the date on which it is expected to leave; blank where none is known."""
    paid, impaired = _ever_in_the_asset(period), period[IMPAIRED]
    carried = Costs.join([paid, replace(impaired, amount=-impaired.amount)])
    leaves = _derecognised(period, carried) if len(carried) else carried.day
    carried, leaves = carried[leaves > period.end], leaves[leaves > period.end]
    if not len(carried):
        return
    first, place = alike(keyed(carried.group, leaves))
    columns = (carried.group[first], leaves[first], closing_rate * sums(place, carried.amount, len(first)))
    for group, day, amount in zip(*(column.tolist() for column in columns), strict=True):
        yield group, (_expected_by_test(period, group) if day == NEVER else str(date_of(day)), amount)


def _ever_in_the_asset(period: Period) -> Costs:
    if period.held or not len(paid := _paid(period)):
        return empty(Costs)
    return paid[_derecognised(period, paid) > paid.day]


def _expected_by_test(period: Period, group: int) -> str:
    """When the latest test that says so expects the contracts to be recognised."""
    facts = period.batch.members[group].facts
    tests = facts.events[
        (facts.events.type == Type.acquisition_asset_tested) & (facts.events.day <= period.end)
    ]
    given = (facts.extras[number].get("expected_recognition") for number in reversed(tests.number.tolist()))
    return next(filter(None, given), "")
