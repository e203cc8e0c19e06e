"""The liability for unpaid claims: at face value for short duration, and discounted within a cohort."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.arrays import filled, partition, sums
from projections.common.cash import claims_account
from projections.core.batch import GroupEvents
from projections.core.batching import find
from projections.core.claims.incurred import (
    OUTSTANDING,
    Settled,
    has_claims_to_settle,
    new_claims,
    record_claims,
    settle_claims,
)
from projections.core.claims.payments import patterns_of
from projections.core.claims.settlement import Action
from projections.core.cover.brought_forward import days_brought_forward
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import empty
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.facts import Type
from projections.us_gaap.accounts import (
    CASH,
    CURRENT_YEAR,
    FUTURE_POLICY_BENEFITS,
    INTEREST,
    PRIOR_YEARS,
    REMEASUREMENT,
    TRANSITION,
    UNPAID_CLAIMS,
)
from projections.us_gaap.cohort import CARRIED_CLAIMS, ClaimFlows, Cohort, opened_on
from projections.us_gaap.flows import CohortFlows, Part
from projections.us_gaap.rate_changes import carry_on_current_curve


@rule("claim_paid", debit=CASH, credit=UNPAID_CLAIMS, asc="405-20-40-1")
def claim_paid(cash: Floats) -> Floats:
    """less the cash paid"""
    return -cash


@rule("claim_incurred", debit=CURRENT_YEAR, credit=UNPAID_CLAIMS, asc="944-40-25-1, 30-1")
def claim_cost(paid: Floats, change_in_outstanding: Floats) -> Floats:
    """paid + change in the payments still expected, at face value

    It is of the current year if the claim occurred in this financial year, and otherwise of prior years.
    """
    return paid + change_in_outstanding


@rule("transition", debit=TRANSITION, credit=UNPAID_CLAIMS, asc="944-40-30-1")
def claims_brought_forward(change_in_outstanding: Floats) -> Floats:
    """the change in the payments still expected, for each event up to the opening day"""
    return change_in_outstanding


@rule("remeasurement", debit=REMEASUREMENT, credit=UNPAID_CLAIMS, asc="944-40-35-6A, 45-4")
def claims_remeasured(later_payments: Floats, carried: Floats) -> Floats:
    """later payments - carried

    Both are values at the period's start, on the locked curve, of the claims recorded by then. The later
    payments are as known at the period's end.
    """
    return later_payments - carried


@rule("interest", debit=INTEREST, credit=UNPAID_CLAIMS, asc="944-40-35-6A")
def interest_on_claims(nominal: Floats, factor_at_start: Floats, factor_at_end: Floats) -> Floats:
    """nominal x (factor at the end - factor at the start); the factor is 1 once a payment is made"""
    return nominal * (factor_at_end - factor_at_start)


@rule("claims_recorded", debit=FUTURE_POLICY_BENEFITS, credit=UNPAID_CLAIMS, asc="944-40-25-1, 25-8")
def claims_recorded(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor at the period's end, for each payment on a claim recorded in the period

    The claim leaves future policy benefits, so it is no further expense. The factor is 1 once it is paid.
    """
    return nominal * factor


_MOVEMENTS = {
    Action.incur: "claim_incurred",
    Action.draw: "reserve_drawn",
    Action.pay: "claim_experience",
}


def _settle(period: Period, tier: Ints) -> Iterator[tuple[Settled, Mask]]:
    """Apply the period's events to the claims, and post the cash. Mark the actions of the opening."""
    if not has_claims_to_settle(period):
        return
    new = new_claims(period)
    record_claims(period, new, tier[new.events.group], filled(NO_DAY, len(new.events)))
    for settled in settle_claims(period, new):
        actions, claims = settled.actions, settled.claims
        opening = _is_of_the_opening(period, settled)
        pays = np.flatnonzero((actions.action == Action.pay) & ~opening)
        for prior, own in partition(settled.of_earlier_years(period)[pays].astype(np.int64)):
            step = ("current_year", "prior_years")[prior] if period.model == "premium_allocation" else ""
            paid, on = actions[pays[own]], claims[pays[own]]
            posting = claim_paid.to(debit=claims_account(period), step=step)
            period.post(posting, At(on.group, paid.day, on.tier, paid.event), cash=paid.amount)
        yield settled, opening


def _is_of_the_opening(period: Period, settled: Settled) -> Mask:
    """Claims dated up to a transition are; for a group brought forward, their payments and changes too."""
    actions, group = settled.actions, settled.claims.group
    recorded = (actions.action == Action.incur) | (actions.action == Action.draw)
    opening: Mask = (recorded & (actions.day <= opened_on(period)[group])) | (
        actions.day <= days_brought_forward(period)[group]
    )
    return opening


def _warn_of_overdue_payments(period: Period, group: Ints, due: Ints, amount: Floats) -> None:
    overdue = sums(group, amount * (due < period.end), period.size)
    period.warn(
        np.abs(overdue) >= 0.005, "overdue_cash", "has overdue expected claim payments of {}", overdue
    )


def measure_at_face_value(period: Period) -> Floats:
    """Short duration. Give the closing liability."""
    for settled, opening in _settle(period, period.groups):
        actions, claims = settled.actions, settled.claims
        change = sums(settled.changes.action, settled.changes.amount, len(actions))
        paid = np.where(actions.action == Action.pay, actions.amount, 0.0)
        at = At(claims.group, actions.day, None, actions.event)
        period.post(claims_brought_forward, at.rows(opening), change_in_outstanding=change[opening])
        later = np.flatnonzero(~opening)
        for code, own in partition((actions.action * 2 + settled.of_earlier_years(period))[later]):
            movement, rows = _MOVEMENTS.get(Action(code // 2), "claim_reestimated"), later[own]
            posting = claim_cost.to(movement=movement, debit=PRIOR_YEARS if code % 2 else CURRENT_YEAR)
            period.post(posting, at.rows(rows), paid=paid[rows], change_in_outstanding=change[rows])
    held, patterns = period[OUTSTANDING], patterns_of(period.batch.market)
    liability = sums(held.group, patterns.total(held), period.size) if len(held) else np.zeros(period.size)
    period.balance(UNPAID_CLAIMS, period.groups, liability, claim_cost)
    if len(started := held[held.start < period.end]):
        payments = patterns.spell_out(started)
        _warn_of_overdue_payments(period, started.group[payments.row], payments.due, payments.amount)
    return liability


def follow(period: Period, tier: Ints) -> ClaimFlows:
    """Long duration: give the payments on recorded claims, both made in the period and still expected."""
    incurred = period.of(Type.claim_incurred)
    recorded, flows, at_opening = (
        incurred[incurred.day > opened_on(period)[incurred.group]],
        [],
        [empty(CohortFlows)],
    )
    for settled, opening in _settle(period, tier):
        pays = (settled.actions.action == Action.pay) & ~opening
        paid, claims = settled.actions[pays], settled.claims[pays]
        part = _parts(recorded, claims.group, claims.number)
        flows.append(CohortFlows.of(claims.group, part, paid.day, paid.amount, ahead=False))
        old = settled.changes[opening[settled.changes.action]]
        owner = settled.claims.group[old.action]
        at_opening.append(CohortFlows.of(owner, Part.earlier_claim, old.due, old.amount, ahead=True))

    held = period[OUTSTANDING]
    payments = patterns_of(period.batch.market).spell_out(held)
    group, part = held.group[payments.row], _parts(recorded, held.group, held.claim)[payments.row]
    _warn_of_overdue_payments(period, group, payments.due, payments.amount)
    # An overdue payment counts as due at the period end.
    flows.append(
        CohortFlows.of(group, part, np.maximum(payments.due, period.end), payments.amount, ahead=True)
    )
    return ClaimFlows(CohortFlows.join(flows), CohortFlows.join(at_opening))


def _parts(recorded: GroupEvents, group: Ints, claim: Ints) -> Ints:
    return np.where(
        find(recorded.group, recorded.number, group, claim) >= 0, Part.new_claim, Part.earlier_claim
    )


def measure_discounted(period: Period, cohort: Cohort) -> Floats:
    """Long duration. Give the closing liability on the locked curve."""
    earlier, new = cohort.flows.part == Part.earlier_claim, cohort.flows.part == Part.new_claim
    period.post(
        claims_remeasured, cohort.at, None, cohort.behind("Payments valued at the start", earlier),
        later_payments=cohort.at_start.earlier_claims, carried=period[CARRIED_CLAIMS],
    )  # fmt: skip
    amount, start, end = cohort.flows.amount, cohort.factor_at_start, cohort.factor_at_end
    period.post(
        interest_on_claims, *cohort.each(earlier),
        nominal=amount[earlier], factor_at_start=start[earlier], factor_at_end=end[earlier],
    )  # fmt: skip
    period.post(claims_recorded, *cohort.each(new), nominal=amount[new], factor=end[new])
    period[CARRIED_CLAIMS] = locked = cohort.locked.claims
    carry_on_current_curve(
        period,
        UNPAID_CLAIMS,
        cohort.tier,
        locked,
        cohort.current.claims,
        cohort.nominal.claims,
        interest_on_claims,
    )
    return locked
