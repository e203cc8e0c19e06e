"""The liability for incurred claims (40(b), 42), under every model and for reinsurance held (63).

A claim is a schedule of expected payments, each with its risk adjustment. Each rule here values a change in
one such payment: `nominal` is the amount added or, if negative, taken away, and `factor` discounts it from
its due date to the day of the event, on the claim's tier. The payments that an event changes are found in
`core/claims/settlement.py`. Interest and the effect of rates on what is outstanding are in `finance.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import partition, places, sums
from projections.common.cash import claims_account
from projections.core.batching import find
from projections.core.claims.incurred import (
    Gathered,
    Settled,
    has_claims_to_settle,
    new_claims,
    record_claims,
    settle_claims,
)
from projections.core.claims.settlement import Action
from projections.core.flows import Changes
from projections.core.period import Period
from projections.core.rules import Rule, rule
from projections.dates import Floats, Ints, Mask
from projections.event_types import OPENINGS
from projections.facts import Kind, Type
from projections.ifrs17.accounts import (
    CASH,
    CLAIMS,
    LIC_FLOWS,
    LIC_RISK,
    PAST_SERVICE,
    RATE_CHANGES,
    REVENUE_RISK,
    RISK_EXPENSE,
    TRANSFERS,
    TRANSITION,
)
from projections.ifrs17.brought_forward import STEP
from projections.ifrs17.choices import risk_is_discounted
from projections.ifrs17.claim_tiers import claim_tiers
from projections.ifrs17.finance import Carried


@rule("claim_incurred", debit=CLAIMS, credit=LIC_FLOWS, ifrs17="40(b), 42(a)")
def claim_incurred(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor, for each payment expected of a new claim"""
    return nominal * factor


@rule("reserve_drawn", debit=CLAIMS, credit=LIC_FLOWS, ifrs17="42(b), 87, B97(a)")
def reserve_drawn(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor, for each payment taken from the bulk reserve

    The new claim's undiscounted amount comes out of the reserve's payments pro rata, as far as they go. They
    leave at their value on the new claim's tier, so that the move has no service result. The gap to their
    value on the reserve's tier is reclassified as finance.
    """
    return nominal * factor


@rule("claim_paid", debit=CASH, credit=LIC_FLOWS, ifrs17="105(a)(iii)")
def claim_paid(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor: the cash paid, which is at face value"""
    return nominal * factor


@rule("claim_experience", debit=CLAIMS, credit=LIC_FLOWS, ifrs17="42(b), B97(b)")
def claim_experience(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor: the cash paid, less each expected payment that it uses up

    Cash uses up expected payments of its own sign, earliest first. A final payment uses up all that is left.
    """
    return nominal * factor


@rule("risk_released", debit=RISK_EXPENSE, credit=LIC_RISK, ifrs17="37, 42(b)")
def risk_released(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor, for the risk adjustment of each expected payment that is used up"""
    return nominal * factor


@rule("claim_reestimated", debit=CLAIMS, credit=LIC_FLOWS, ifrs17="42(b), B97(b)")
def claim_reestimated(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor: the payments now expected, less those expected before"""
    return nominal * factor


@rule("financial_change", debit=RATE_CHANGES, credit=LIC_FLOWS, ifrs17="87(b), B128")
def claim_changed_financially(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor: the payments now expected, less those expected before

    The change follows a financial variable, such as an index of prices, so it is no service result.
    """
    return nominal * factor


@rule("group_transfer", debit=TRANSFERS, credit=LIC_FLOWS, ifrs17="74(a), 91(a)")
def claims_transferred(nominal: Floats, factor: Floats) -> Floats:
    """nominal x current discount factor, for each payment that leaves with the group"""
    return nominal * factor


@rule("transition", debit=TRANSITION, credit=LIC_FLOWS, ifrs17="40(b), C4(a), C4(c)")
def claims_at_transition(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor, for each payment expected of a claim dated up to its group's opening"""
    return nominal * factor


RULES = {
    Action.incur: (claim_incurred, claim_incurred),
    Action.draw: (reserve_drawn, reserve_drawn),
    Action.pay: (claim_experience, risk_released),
    Action.replace: (claim_reestimated, claim_reestimated),
    Action.adjust: (claim_reestimated, claim_reestimated),
    Action.shock: (claim_reestimated, claim_reestimated),
    Action.transfer: (claims_transferred, claims_transferred),
}
"""For each action on a claim, the rule for its payments and the rule for their risk adjustment."""


def is_past_service(period: Period, settled: Settled) -> Mask:
    """A claim is past service once the financial year in which it occurred is over (103(b)(iii), B97(b)).

    That holds for a claim first reported then, as for any change in one.
    """
    return settled.of_earlier_years(period)


def measure(period: Period) -> None:
    """Add to the liability, and take from it, all that the period's events change."""
    if has_claims_to_settle(period):
        _settle(period)
    if period.flows.holds(LIC_FLOWS):
        _warn_of_overdue_payments(period)


def _settle(period: Period) -> None:
    new = new_claims(period)
    if len(new.events):
        record_claims(period, new, *claim_tiers(period, new))
    # A change locks the claim's own rate (B133). The alternative is a staff paper's, and not IFRS 17.
    lock_changes = period.policy["estimates.rate"] == "current"
    payments, risk = Gathered(period, LIC_FLOWS), Gathered(period, LIC_RISK)
    for settled in settle_claims(period, new, lock_changes=lock_changes):
        _change_payments(period, settled, payments)
        _change_risk(period, settled, risk)
    payments.finish()
    risk.finish()


def _change_payments(period: Period, settled: Settled, flows: Gathered) -> None:
    actions, changes = settled.actions, settled.changes
    cause = np.zeros(len(actions), dtype=np.int64)
    for code, rows in partition(actions.action * 2 + is_past_service(period, settled)):
        action, past_service = Action(code // 2), code % 2
        cause[rows] = _cause(period, action, RULES[action][0], PAST_SERVICE if past_service else CLAIMS)
    _follow_reasons(period, settled, cause, LIC_FLOWS)
    _open_at_transition(period, settled, cause, LIC_FLOWS)
    flows.add(_changes(period, settled, changes.amount, changes.tier, cause, Kind.claim), large=settled.large)

    # A payment is charged in full and settled at once. The expected payments that it uses up were released
    # above, so only the difference stays in profit or loss.
    if len(pays := np.flatnonzero(actions.action == Action.pay)):
        paid, claims, at = actions[pays], settled.claims[pays], settled.moments[pays]
        settles = period.cause(claim_paid.to(debit=claims_account(period)))
        for amount, why in ((paid.amount, cause[pays]), (-paid.amount, settles)):
            cash = Changes.of(claims.group, at, paid.day, amount, claims.tier, why, paid.event, Kind.payment)
            period.flows.add(LIC_FLOWS, cash)


def _change_risk(period: Period, settled: Settled, flows: Gathered) -> None:
    actions, changes = settled.actions, settled.changes
    if not changes.risk.any():
        return
    # Risk released from incurred claims is no revenue (B124(b)(ii)). A staff paper would have made it so.
    as_revenue = (
        period.policy["risk_adjustment.revenue"] == "released" and period.model != "premium_allocation"
    )
    cause = np.zeros(len(actions), dtype=np.int64)
    for code, rows in partition(actions.action):
        posting = RULES[Action(code)][1].to(credit=LIC_RISK)
        cause[rows] = _cause(period, Action(code), posting, REVENUE_RISK if as_revenue else RISK_EXPENSE)
    _follow_reasons(period, settled, cause, LIC_RISK)
    _open_at_transition(period, settled, cause, LIC_RISK)
    # A shock to claims leaves their risk adjustment alone.
    risk = (
        changes.risk * (actions.action != Action.shock)[changes.action]
        if period.claims_shock
        else changes.risk
    )
    tier = changes.tier if risk_is_discounted(period) else settled.claims.group[changes.action]
    flows.add(_changes(period, settled, risk, tier, cause, Kind.risk_adjustment), large=settled.large)


def _cause(period: Period, action: Action, posting: Rule, against: str) -> int:
    """A transfer has an account of its own, and recycles the claims' OCI (91(a))."""
    if action == Action.transfer:
        return period.cause(posting, recycles=True)
    return period.cause(posting.to(debit=against), recycles=action == Action.draw)


def _follow_reasons(period: Period, settled: Settled, cause: Ints, account: str) -> None:
    """A re-estimate's `reason` is its step in the analysis of change. One that is `financial` is finance."""
    if not (period.batch.has_extras and period.has(Type.claim_reestimated)):
        return
    events, actions = period.of(Type.claim_reestimated), settled.actions
    marks = list(
        zip(period.extra(events, "reason", ""), period.extra(events, "financial", False), strict=True)
    )
    if not any(map(any, marks)):
        return
    distinct = {mark: place for place, mark in enumerate(dict.fromkeys(marks))}
    row = find(events.group, events.number, settled.claims.group, actions.event)
    revises = np.flatnonzero((row >= 0) & np.isin(actions.action, (Action.replace, Action.adjust)))
    mark = np.array([distinct[each] for each in marks])[row[revises]]
    for (reason, financial), place in distinct.items():
        own = revises[mark == place]
        for code, rows in partition(cause[own]):
            posting = claim_changed_financially.to(credit=account) if financial else period.causes[code].rule
            cause[own[rows]] = period.cause(posting.to(step=reason))


def _open_at_transition(period: Period, settled: Settled, cause: Ints, account: str) -> None:
    """All that happens to claims up to the end of the day that opens their group is its opening balance."""
    if period.has(*OPENINGS):
        events, actions = period.of(*OPENINGS), settled.actions
        row = places(events.group, settled.claims.group)
        opens = (row >= 0) & (actions.day <= events.day[row]) & (actions.action < Action.transfer)
        approaches = period.extra(events, "approach", STEP)
        causes = np.array(
            [period.cause(claims_at_transition.to(credit=account, step=name)) for name in approaches]
        )
        cause[opens] = causes[row[opens]]


def _changes(
    period: Period, settled: Settled, amount: Floats, tier: Ints, cause: Ints, kind: Kind
) -> Changes:
    """`amount` and `tier` are by change, and `cause` is by action."""
    rows = slice(None) if amount.all() else amount.nonzero()[0]
    action, actions = settled.changes.action[rows], settled.actions
    changes = Changes.of(
        settled.claims.group[action], settled.moments[action], settled.changes.due[rows], amount[rows],
        tier[rows], cause[action], actions.event[action], kind,
    )  # fmt: skip
    if (actions.action == Action.draw).any():
        drawn = np.flatnonzero(actions.action[action] == Action.draw)
        carried = Carried.of(period, LIC_FLOWS if kind == Kind.claim else LIC_RISK)
        new_tier = period.flows.successor(actions.tier[action[drawn]])
        factors = carried.factors(period, new_tier, changes.due[drawn], changes.day[drawn])
        changes = _booked_at(changes, drawn, factors)
    if period.has(Type.group_transferred):
        gone = np.flatnonzero(actions.action[action] == Action.transfer)
        factors = period.tiers.current_factors(changes.tier[gone], changes.due[gone], changes.day[gone])
        changes = _booked_at(changes, gone, factors)
    return changes


def _booked_at(changes: Changes, rows: Ints, factors: Floats) -> Changes:
    """The same changes, with discount factors of their own for some rows."""
    factor = changes.factor.copy()
    factor[rows] = factors
    return replace(changes, factor=factor)


def _warn_of_overdue_payments(period: Period) -> None:
    overdue = np.zeros(period.size)
    for rows in (period.flows.opening(LIC_FLOWS), period.flows.changes(LIC_FLOWS)):
        late = (rows.due < period.end).nonzero()[0]
        overdue += sums(rows.group[late], rows.amount[late], period.size)
    period.warn(
        np.abs(overdue) >= 0.005, "overdue_cash", "has overdue expected claim payments of {}", overdue
    )
