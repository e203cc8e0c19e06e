"""Actual against expected premiums, acquisition costs and investment components (B96(a), B96(c), B124(d)).

Cash enters the liability at face value, beside the expected cash that has fallen due. They net to a variance,
which waits until it is known not to be a matter of timing. Then it adjusts the CSM.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import filled, partition, sums
from projections.common.cash import cash_account
from projections.core.cover.cash_items import WAITING, CashItems
from projections.core.cover.contracts import DERECOGNITIONS, TRANSFERRED, NewContracts
from projections.core.cover.recognition import WaitingFlows, take_transferred
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import Cover, UnservedFlows
from projections.core.cover.variances import absorb, due_at_transfer, premiums_kept
from projections.core.flows import Changes
from projections.core.period import Period
from projections.core.rules import rule
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import empty
from projections.dates import Floats, Ints
from projections.facts import Kind, Type
from projections.ifrs17 import past_claims_cover
from projections.ifrs17.accounts import CASH, CSM, LRC_FLOWS, REVENUE_EXPERIENCE, TRANSFERS
from projections.ifrs17.cash import consideration_account


@rule("premium_received", debit=CASH, credit=LRC_FLOWS, ifrs17="40(a), 105(a)(i)")
def premium_cash(nominal: Floats, factor: Floats) -> Floats:
    """the cash received, at a factor of 1"""
    return nominal * factor


@rule("acquisition_cost_paid", debit=CASH, credit=LRC_FLOWS, ifrs17="28A, 105(a)(ii)")
def acquisition_cash(nominal: Floats, factor: Floats) -> Floats:
    """less the cash paid, at a factor of 1"""
    return nominal * factor


@rule("investment_component_paid", debit=CASH, credit=LRC_FLOWS, ifrs17="85, B123(a)(ii)")
def investment_component_cash(nominal: Floats, factor: Floats) -> Floats:
    """less the cash paid, at a factor of 1"""
    return nominal * factor


@rule("consideration", debit=CASH, credit=LRC_FLOWS, ifrs17="77(b), B94")
def consideration_received(nominal: Floats, factor: Floats) -> Floats:
    """the consideration, which counts as a premium received, at a factor of 1"""
    return nominal * factor


@rule("variance", debit=CSM, credit=LRC_FLOWS, ifrs17="44(c), B96(a), B96(c)")
def variance_for_future_service(nominal: Floats, factor: Floats) -> Floats:
    """expected less actual net receipts, at face value"""
    return nominal * factor


@rule("premium_experience", debit=REVENUE_EXPERIENCE, credit=LRC_FLOWS, ifrs17="B97(c), B124(d)")
def variance_for_current_service(nominal: Floats, factor: Floats) -> Floats:
    """expected less actual premiums, at face value"""
    return nominal * factor


@rule("group_transfer", debit=TRANSFERS, credit=LRC_FLOWS, ifrs17="74(a), 76(a)")
def variance_transferred(nominal: Floats, factor: Floats) -> Floats:
    """expected less actual net receipts, at face value, which leave with the group"""
    return nominal * factor


_CASH = {
    Type.premium_received: (premium_cash, Kind.premium, 1),
    Type.premium_paid: (premium_cash.also(movement="premium_paid"), Kind.premium, 1),
    Type.acquisition_cost_paid: (acquisition_cash, Kind.acquisition, -1),
    Type.investment_component_paid: (investment_component_cash, Kind.investment_component, -1),
}


def take_cash(period: Period, new: NewContracts, due: UnservedFlows, inception: Ints) -> Changes:
    """Put the period's cash into the liability, and set it and the expected cash `due` waiting."""
    parts, contracts = [empty(Changes)], [due.contract[:0]]
    for kind, (posting, flow, sign) in _CASH.items():
        if period.has(kind):
            cash = period.of(kind)
            cause = period.cause(posting.to(debit=cash_account(period)))
            at = moment(cash.day, Stage.CASH)
            parts.append(
                Changes.of(
                    cash.group,
                    at,
                    cash.day,
                    sign * cash.amount,
                    inception[cash.group],
                    cause,
                    cash.number,
                    flow,
                )
            )
            contracts.append(cash.contract)
    for origin, rows in partition(new.contracts.origin) if np.count_nonzero(new.contracts.origin) else ():
        if origin:
            bought = new.contracts[rows]
            cause = period.cause(consideration_received.to(debit=consideration_account(period, origin)))
            at, tier = moment(bought.issued, Stage.CASH), inception[bought.group]
            parts.append(
                Changes.of(
                    bought.group,
                    at,
                    bought.issued,
                    bought.consideration,
                    tier,
                    cause,
                    bought.number,
                    Kind.premium,
                )
            )
            contracts.append(bought.number)
    actual = Changes.join(parts)
    paid = CashItems(
        actual.group,
        actual.kind,
        np.concatenate(contracts),
        actual.day,
        actual.amount,
        filled(True, len(actual)),
    )
    expected = CashItems(due.group, due.kind, due.contract, due.served, due.amount, filled(False, len(due)))
    for items in (paid, expected):
        period.closing.append(WAITING, items)
        past_claims_cover.note_cash(period, items)
    return actual


def settle(period: Period, revisions: Sequence[Revision], cover: Cover, inception: Ints) -> Changes:
    """Take out of the liability the variances that need wait no longer.

    One on cover for past claims would go to profit or loss, so it always waits while it could be timing (33).
    """
    at_once, items = period.policy["variance.timing"] == "period_end", period[WAITING]
    unrecognised = take_transferred(period)
    variance = absorb(period, revisions, at_once and past_claims_cover.share_at_period_end(period) == 0)
    if variance is None:
        return empty(Changes)
    past_claims_cover.trace_variances(period, variance)
    sold = period[TRANSFERRED] <= period.end
    at_the_end = moment(filled(period.end, period.size), Stage.VARIANCE)
    with_endings, kept = _with_endings(period, items, inception), np.zeros_like(variance)
    kept[:, Kind.premium] = sums(with_endings.group, -with_endings.amount, period.size)
    absorbed = _as_changes(period, (variance - kept) * ~sold[:, None], at_the_end, inception)
    absorbed = Changes.join([with_endings, absorbed])
    if not sold.any():
        return absorbed

    # What cannot be timing adjusts the CSM before the group leaves (B96). The rest is owed, and leaves too.
    day = np.clip(period[TRANSFERRED], period.start + 1, period.end)
    due = due_at_transfer(period, revisions, items, _flows_transferred(period, cover, unrecognised))
    # On cover for past claims it all goes to profit or loss, with the result of the commutation.
    due *= (sold & (past_claims_cover.share_for_past_claims_on(period, period.groups, day - 1) == 0))[:, None]
    early = due - kept * sold[:, None]
    before = _as_changes(period, early, moment(day, Stage.VARIANCE_BEFORE_TRANSFER), inception)
    owed = _as_changes(period, variance * sold[:, None] - due, moment(day, Stage.GROUP_TRANSFER), inception)
    if len(owed):
        owed = replace(owed, cause=filled(period.cause(variance_transferred), len(owed)))
    return Changes.join([absorbed, before, owed])


def _with_endings(period: Period, items: CashItems, inception: Ints) -> Changes:
    """A premium that was paid ahead is netted with its contract's ending, which would else show a false loss.

    The variable fee approach nets them anyway, and a treaty makes no loss. A quota share follows its groups.
    """
    follows = period.model == "general" and (not period.held or period.batch.derived)
    if not follows or period.policy["premiums.variance"] == "revenue" or not period.has(*DERECOGNITIONS):
        return empty(Changes)
    group, at, kept = premiums_kept(period, items)
    cause = period.cause(variance_for_future_service)
    return Changes.of(group, at, day_at(at), -kept, inception[group], cause, -1, Kind.premium)


def _flows_transferred(period: Period, cover: Cover, unrecognised: WaitingFlows) -> Floats:
    """By group and kind, the flows that were still expected when the group left, at face value."""
    flows = Changes.join([cover.changes(expensed=False), cover.changes(expensed=True)])
    flows = flows[stage_at(flows.moment) == Stage.GROUP_TRANSFER]
    totals = sums(flows.group * len(Kind) + flows.kind, -flows.amount, period.size * len(Kind))
    totals += sums(unrecognised.group * len(Kind) + unrecognised.kind, unrecognised.amount, len(totals))
    return totals.reshape(-1, len(Kind))


def _as_changes(period: Period, variance: Floats, at: Ints, inception: Ints) -> Changes:
    """`variance` is by group and kind, and `at` by group."""
    group, kind = (np.abs(variance) > 1e-6).nonzero()
    if not len(group):
        return empty(Changes)
    cause = filled(period.cause(variance_for_future_service), len(group))
    if period.policy["premiums.variance"] == "revenue":
        cause[kind == Kind.premium] = period.cause(variance_for_current_service)
    at = at[group]
    return Changes.of(group, at, day_at(at), -variance[group, kind], inception[group], cause, -1, kind)
