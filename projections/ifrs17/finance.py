"""Insurance finance expense on the fulfilment cash flows (87 to 90, B128 to B133).

The balance sheet always carries the flows on the current curve (36, B72(a)). Under the OCI option, profit or
loss carries each on the curve that its tier has locked, and OCI holds the gap. In every rule here an outflow
is positive, and a factor is the value of one unit: 1 once it is due.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from projections.arrays import filled, partition, sums
from projections.core.batching import marked
from projections.core.flows import Changes, Flows, OpenFlows, described, netted
from projections.core.period import At, Period, as_dates
from projections.core.rules import Rule, rule
from projections.core.tiers import CURVE
from projections.core.valuation import new_curves
from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.ifrs17.accounts import (
    CSM,
    INTEREST,
    LIC_FLOWS,
    LIC_RISK,
    LRC_FLOWS,
    LRC_RISK,
    OCI,
    RATE_CHANGES,
    RECLASSIFIED,
    UNDERLYING_ITEMS,
)
from projections.ifrs17.alternatives.changes_in_oci import hold_in_oci
from projections.ifrs17.choices import risk_is_discounted, with_oci

ACCOUNTS = (LIC_FLOWS, LIC_RISK, LRC_FLOWS, LRC_RISK)
"""The accounts that hold expected flows. The rules name the first, and credit the one with the flow."""


@rule("interest", debit=INTEREST, credit=LIC_FLOWS, ifrs17="87(a), 88(b), B131, B133")
def interest_at_locked_rates(nominal: Floats, factor_before: Floats, factor_after: Floats) -> Floats:
    """nominal x (factor after - factor before), from the day since which each flow is held

    Both factors are on the tier's curve. A flow that leaves in the period is a row with the opposite sign,
    from the day on which it leaves.
    """
    return nominal * (factor_after - factor_before)


@rule("interest", debit=INTEREST, credit=LIC_FLOWS, ifrs17="87(a), 88(a)")
def interest_at_current_rates(
    nominal: Floats, factor_before: Floats, factor_after: Floats, by_new_curves: Floats
) -> Floats:
    """nominal x (factor after - factor before - the part of that change which new curves made)

    Each factor is on the curve in force on its day. The effect of new curves is the movement rate_change.
    """
    return nominal * (factor_after - factor_before - by_new_curves)


@rule("rate_change", debit=RATE_CHANGES, credit=LIC_FLOWS, ifrs17="87(a), 88(a)")
def effect_of_new_curve(nominal: Floats, factor_before: Floats, factor_after: Floats) -> Floats:
    """nominal x (factor on the new curve - factor on the old)"""
    return nominal * (factor_after - factor_before)


@rule("rate_change", debit=OCI, credit=LIC_FLOWS, ifrs17="88(b), 90, B130")
def oci_at_close(nominal: Floats, locked_factor: Floats, current_factor: Floats) -> Floats:
    """nominal x (current factor - locked factor), for the flows outstanding at the close

    Accumulated OCI is the gap between the two values, so the period's OCI is the change in that gap.
    """
    return nominal * (current_factor - locked_factor)


@rule("rate_change", debit=OCI, credit=LIC_FLOWS, ifrs17="88(b), 90, B130")
def less_oci_at_opening(nominal: Floats, locked_factor: Floats, current_factor: Floats) -> Floats:
    """less nominal x (current factor - locked factor), for the flows outstanding at the opening"""
    return -nominal * (current_factor - locked_factor)


@rule("rate_change", debit=RATE_CHANGES, credit=LIC_FLOWS, ifrs17="B72(c), B97(a)")
def gap_to_value_booked(nominal: Floats, factor_carried: Floats, factor_booked: Floats) -> Floats:
    """nominal x (factor carried - factor booked); the two lie on different curves

    The change is booked on one curve, such as the locked one on which it adjusts the CSM, while profit or
    loss carries the flows on another.
    """
    return nominal * (factor_carried - factor_booked)


@rule("reclassification", debit=RECLASSIFIED, credit=OCI, ifrs17="91(a), B72(e)")
def oci_recycled(nominal: Floats, factor_carried: Floats, factor_booked: Floats) -> Floats:
    """nominal x (factor carried - factor booked); the two lie on different curves

    Flows that are transferred leave at their current value, and flows that are served at the value that
    their claims will lock. The gap to what profit or loss carried comes out of OCI.
    """
    return nominal * (factor_carried - factor_booked)


@rule("rate_relocked", debit=RECLASSIFIED, credit=OCI, ifrs17="28, B73")
def average_revised(nominal: Floats, factor_before: Floats, factor_after: Floats) -> Floats:
    """opening nominal x (factor on the revised average - factor on the earlier one)"""
    return nominal * (factor_after - factor_before)


@rule("transition", debit=OCI, credit=LIC_FLOWS, ifrs17="C19(b), C24")
def opening_oci(nominal: Floats, locked_factor: Floats, current_factor: Floats) -> Floats:
    """nominal x (current factor - locked factor), as opening OCI"""
    return nominal * (current_factor - locked_factor)


class Carried(NamedTuple):
    """How profit or loss carries the flows of an account."""

    account: str
    discounted: bool
    at_current: bool
    """Whether on the curve in force, and not the tier's."""
    variable_fee: bool

    @classmethod
    def of(cls, period: Period, account: str) -> Carried:
        variable_fee = period.model == "variable_fee" and account in (LRC_FLOWS, LRC_RISK)
        discounted = account in (LRC_FLOWS, LIC_FLOWS) or risk_is_discounted(period)
        return cls(account, discounted, variable_fee or not with_oci(period), variable_fee)

    @property
    def at_locked(self) -> bool:
        return self.discounted and not self.at_current

    def factors(self, period: Period, tier: Ints, due: Ints, day: Ints | int) -> Floats:
        if not (self.discounted and len(due)):
            return filled(1.0, len(due))
        return (period.tiers.current_factors if self.at_current else period.tiers.locked_factors)(
            tier, due, day
        )


@frozen
class PeriodFlows(Columns):
    """The opening flows and the period's changes, each with its factor on the day since which it is held."""

    group: Ints
    tier: Ints
    kind: Ints
    due: Ints
    amount: Floats
    since: Ints
    factor: Floats

    @classmethod
    def of(cls, period: Period, carried: Carried, flows: Flows) -> PeriodFlows:
        old, new = flows.opening(carried.account), flows.changes(carried.account)
        start = filled(period.start, len(old))
        opening = cls(old.group, old.tier, old.kind, old.due, old.amount, start, old.carried)
        if not len(new):
            return opening
        day = new.day
        factor = carried.factors(period, new.tier, new.due, day)
        return cls.join([opening, cls(new.group, new.tier, new.kind, new.due, new.amount, day, factor)])

    def closing(self, period: Period, carried: Carried, factor: Floats) -> OpenFlows:
        """What is outstanding at the period end, given each flow's factor then."""
        due = np.maximum(self.due, period.end)
        left, amount = netted(self.tier, self.kind, due, self.amount)
        tier, due, factor = self.tier[left], due[left], factor[left]
        current = period.tiers.current_factors(tier, due, period.end) if carried.at_locked else factor
        return OpenFlows(self.group[left], tier, self.kind[left], due, amount, factor, current)


def post_flows(period: Period) -> None:
    """For each account: post the changes in its flows and their finance expense, and state its balance."""
    for account in filter(period.flows.holds, ACCOUNTS):
        carried, changes = Carried.of(period, account), period.flows.changes(account)
        held = PeriodFlows.of(period, carried, period.flows)
        factor_in = held.factor[len(held) - len(changes) :]
        factor_out = carried.factors(period, held.tier, held.due, period.end)
        closing = held.closing(period, carried, factor_out)
        period.flows.close(account, closing)

        _post_changes(period, account, changes, factor_in)
        if carried.at_locked:
            _post_at_locked_rates(period, account, held, factor_out)
            _post_oci(period, account, changes, factor_in)
        elif carried.discounted:
            _post_at_current_rates(period, carried, held, factor_out)
        _state_balances(period, carried, held.tier, closing)
        hold_in_oci(period, held.tier, changes, factor_in, closing)
        if carried.discounted and len(changes):
            period.tiers.note_terms(changes.tier, changes.day, changes.due, changes.amount)


def expense_at_current_rates(period: Period, account: str) -> Floats:
    """By group, the interest and rate effects on an account that is carried on the curve in force."""
    carried = Carried.of(period, account)
    held = PeriodFlows.of(period, carried, period.flows)
    grown = carried.factors(period, held.tier, held.due, period.end) - held.factor
    return sums(held.group, held.amount * grown, period.size)


def _post_changes(period: Period, account: str, changes: Changes, factor_carried: Floats) -> None:
    """Post each change by the rule that its cause names, at the factor at which it was booked."""
    if not len(changes):
        return
    factor_booked = np.where(np.isnan(changes.factor), factor_carried, changes.factor)
    where = At(changes.group, changes.day, changes.tier, changes.event)
    for code, rows in partition(changes.cause):
        cause, nominal = period.causes[code], changes.amount[rows]
        carried, booked = factor_carried[rows], factor_booked[rows]
        at, about = where.rows(rows), partial(_described, changes, rows)
        route = [cause.rule.to(credit=account)]
        if cause.against == CSM and account != LRC_FLOWS:
            # The CSM takes only the net change, so the risk adjustment joins the cash flows first.
            route = [cause.rule.to(credit=LRC_FLOWS), cause.rule.to(debit=LRC_FLOWS, credit=account)]
        for posting in route:
            period.post(posting, at, about, nominal=nominal, factor=booked)
        if np.count_nonzero(booked != carried):
            for posting in (
                _through_oci(oci_recycled, account)
                if cause.recycles
                else [gap_to_value_booked.to(credit=account)]
            ):
                period.post(posting, at, about, nominal=nominal, factor_carried=carried, factor_booked=booked)


def _described(changes: Changes, rows: Ints) -> dict[str, object]:
    return described(changes.kind[rows], changes.due[rows])


def _through_oci(reclassifying: Rule, account: str) -> list[Rule]:
    """Reclassify an amount from OCI, and leave it out of the effect of rates on OCI."""
    return [reclassifying, reclassifying.to(movement="rate_change", debit=OCI, credit=account)]


def _post_finance(
    period: Period, posting: Rule, flows: PeriodFlows, day: Ints | int, **terms: Floats
) -> None:
    """Post a rule for each flow. What a tier that is held in OCI bears goes there."""

    def about() -> dict[str, object]:
        name = "valued_on" if posting.function is average_revised.function else "since"
        return {name: as_dates(flows.since), **described(flows.kind, flows.due)}

    at, nominal = At(flows.group, day, flows.tier), flows.amount
    if np.count_nonzero(period.tiers.index.in_oci):
        in_oci = period.tiers.index.in_oci[flows.tier]
        if posting.key.credit != OCI:
            period.post(posting.to(debit=OCI), at, about, nominal=nominal * in_oci, **terms)
        nominal = nominal * ~in_oci
    period.post(posting, at, about, nominal=nominal, **terms)


def _post_at_locked_rates(period: Period, account: str, held: PeriodFlows, factor_out: Floats) -> None:
    factor_in, revised = held.factor, period.opening[CURVE] != period.tiers.curve
    if revised.any() and len(rows := (revised[held.tier] & (held.since == period.start)).nonzero()[0]):
        # A revised average applies from the start of its period.
        opening, factor_in = held[rows], factor_in.copy()
        factor_in[rows] = period.tiers.locked_factors(opening.tier, opening.due, period.start)
        for posting in _through_oci(average_revised, account):
            _post_finance(
                period,
                posting,
                opening,
                period.end,
                factor_before=opening.factor,
                factor_after=factor_in[rows],
            )
    posting = interest_at_locked_rates.to(credit=account)
    _post_finance(period, posting, held, period.end, factor_before=factor_in, factor_after=factor_out)


def _post_at_current_rates(period: Period, carried: Carried, held: PeriodFlows, factor_out: Floats) -> None:
    effect, by_new_curves = effect_of_new_curve.to(credit=carried.account), np.zeros(len(held))
    effect = effect.to(debit=UNDERLYING_ITEMS) if carried.variable_fee else effect
    due = np.where(period.tiers.index.discounted[held.tier], held.due, period.start)
    for rows, day, before, after in new_curves(period.history, period.start, period.end, held.since, due):
        revalued = replace(held[rows], since=day)
        # The return on the underlying items offsets it at the period end, so it takes that exchange rate.
        _post_finance(
            period,
            effect,
            revalued,
            period.end if carried.variable_fee else day,
            factor_before=before,
            factor_after=after,
        )
        np.add.at(by_new_curves, rows, after - before)
    terms = {"factor_before": held.factor, "factor_after": factor_out, "by_new_curves": by_new_curves}
    _post_finance(period, _interest(carried), held, period.end, **terms)


def _interest(carried: Carried) -> Rule:
    posting = interest_at_current_rates if carried.at_current else interest_at_locked_rates
    in_items = carried.variable_fee and carried.discounted
    return posting.to(debit=UNDERLYING_ITEMS if in_items else INTEREST, credit=carried.account)


def _post_oci(period: Period, account: str, changes: Changes, factor_in: Floats) -> None:
    sides = (
        (oci_at_close, period.flows.closing(account), period.end),
        (less_oci_at_opening, period.flows.opening(account), period.start),
    )
    for posting, flows, day in (side for side in sides if len(side[1])):
        period.post(
            posting.to(credit=account),
            At(flows.group, period.end, flows.tier),
            partial(_valued_on, flows, day),
            nominal=flows.amount, locked_factor=flows.carried, current_factor=flows.current,
        )  # fmt: skip

    # The gap with which a transitioned group opens is no part of the period's OCI.
    for code, cause in enumerate(period.causes):
        if cause.movement == "transition" and len(rows := (changes.cause == code).nonzero()[0]):
            own = changes[rows]
            at, about = At(own.group, own.day, own.tier, own.event), partial(described, own.kind, own.due)
            factors = {
                "locked_factor": factor_in[rows],
                "current_factor": period.tiers.current_factors(own.tier, own.due, own.day),
            }
            period.post(
                opening_oci.to(credit=account, step=cause.step), at, about, nominal=own.amount, **factors
            )
            period.post(less_oci_at_opening.to(credit=account), at, about, nominal=own.amount, **factors)


def _valued_on(flows: OpenFlows, day: int) -> dict[str, object]:
    return {"date": as_dates(filled(day, len(flows))), **described(flows.kind, flows.due)}


def _state_balances(period: Period, carried: Carried, touched: Ints, closing: OpenFlows) -> None:
    size, account = len(period.tiers), carried.account
    tier = marked(touched, size).nonzero()[0]
    nominal = sums(closing.tier, closing.amount, size)[tier]
    if not carried.discounted:
        period.balance(account, period.tiers.index.group[tier], nominal, _interest(carried))
        return
    current = sums(closing.tier, closing.amount * closing.current, size)[tier]
    period.tier_balance(account, tier, current, _interest(carried), nominal=nominal)
    if carried.at_locked:
        locked = sums(closing.tier, closing.amount * closing.carried, size)[tier]
        period.tier_balance(OCI, tier, locked, oci_at_close.to(credit=account), less=current)
