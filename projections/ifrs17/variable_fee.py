"""The variable fee approach (45, B110 to B114): the insurer's share of the items' return adjusts the CSM.

A variable-fee group follows the general model, at current rates and with no accretion. Interest and rate
effects on its flows are posted as usual (see `finance`), so only the rest of the return is posted here. The
finance expense then totals the return.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.common.investments import BondReturns
from projections.core.batch import TierName
from projections.core.batching import marked
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.period import FIRST_DAY, At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints
from projections.facts import Columns, Type
from projections.frozen import frozen
from projections.ifrs17.accounts import CSM, LRC_FLOWS, LRC_RISK, OCI, TRANSITION, UNDERLYING_ITEMS
from projections.ifrs17.choices import with_oci
from projections.ifrs17.csm_steps import CsmAdjustments
from projections.ifrs17.finance import expense_at_current_rates

_BOOK_YIELD = TierName("book_yield", "book_yield", discounted=False)
_IN_OCI = ByGroup("variable_fee.in_oci")


@frozen
class EarlyReturns(Columns):
    """Returns that are observed before a group's transition, and wait for that day."""

    group: Ints
    event: Ints
    total: Floats
    income: Floats


_EARLY_RETURNS = Rows("variable_fee.early_returns", EarlyReturns)


@rule("underlying_return", debit=UNDERLYING_ITEMS, credit=LRC_FLOWS, ifrs17="87(c), B111")
def rest_of_the_return(fair_value_return: Floats, interest_and_rate_effects: Floats) -> Floats:
    """fair value return - interest and rate effects on the flows"""
    return fair_value_return - interest_and_rate_effects


@rule("variable_fee", debit=CSM, credit=LRC_FLOWS, ifrs17="45(b), 45(c), B112, B113(b)")
def change_in_the_fee(fair_value_return: Floats, interest_and_rate_effects: Floats) -> Floats:
    """interest and rate effects on the flows - fair value return

    What the underlying items earn beyond the growth of the expected flows is the insurer's, and adds to the
    CSM. It is netted with the period's assumption changes, which carry the policyholders' share.
    """
    return interest_and_rate_effects - fair_value_return


@rule("underlying_return", debit=OCI, credit=UNDERLYING_ITEMS, ifrs17="89(b), 90, B134")
def return_beyond_book_yield(fair_value_return: Floats, income: Floats) -> Floats:
    """fair value return - the items' own income in profit or loss"""
    return fair_value_return - income


@rule("transition", debit=OCI, credit=TRANSITION, ifrs17="C19(b)(iv), C24(c)")
def opening_oci_of_the_items(fair_value_return: Floats, income: Floats) -> Floats:
    """fair value return - the items' own income, for a return up to the day of transition

    What the items earned before transition never reaches the CSM or revenue. It only sets the opening OCI.
    """
    return fair_value_return - income


@rule("transition", debit=OCI, credit=TRANSITION, ifrs17="89(b), B134")
def oci_brought_forward(accumulated_oci: Floats, on_claims: Floats) -> Floats:
    """less (accumulated OCI - that on incurred claims), which mirrors the underlying items' own OCI"""
    return on_claims - accumulated_oci


def bring_oci_forward(period: Period, at: At, accumulated_oci: Floats, on_claims: Floats) -> None:
    at = at._replace(tier=period.tiers.open(at.group, _BOOK_YIELD, period[FIRST_DAY][at.group]))
    opened = period.post(oci_brought_forward, at, accumulated_oci=accumulated_oci, on_claims=on_claims)
    period[_IN_OCI] = period[_IN_OCI] - sums(at.group, opened, period.size)


def adjust_for_the_fee(period: Period, bonds: BondReturns, inception: Ints) -> CsmAdjustments:
    """Post the period's return, and give the change in the fee for the CSM to absorb."""
    events = period.of(Type.underlying_return_observed)
    incomes = np.array(period.extra(events, "income", np.nan), float)
    incomes = np.where(np.isnan(incomes), events.amount, incomes)
    early = events.day <= period.batch.transition_day[events.group]
    if with_oci(period):
        _open_on_transition(period, EarlyReturns(events.group, events.number, events.amount, incomes)[early])
        day = np.clip(period.batch.transition_day, period.start + 1, period.end)
        _open_oci(
            period,
            At(period.groups, day),
            bonds.fair_value_before_transition,
            bonds.in_profit_before_transition,
        )
    observed = sums(events.group, events.amount * ~early, period.size)
    income = sums(events.group, incomes * ~early, period.size) + bonds.in_profit
    total = observed + bonds.fair_value
    _warn_if_not_projected(period, observed)

    finance = expense_at_current_rates(period, LRC_FLOWS) + expense_at_current_rates(period, LRC_RISK)
    at = At(period.groups, period.end, inception)
    terms = {"fair_value_return": total, "interest_and_rate_effects": finance}
    period.post(rest_of_the_return, at, **terms)
    fee = period.post(change_in_the_fee, at, **terms)

    if with_oci(period) and len(group := ((total != income) | (period[_IN_OCI] != 0)).nonzero()[0]):
        tier = period.tiers.open(group, _BOOK_YIELD, period[FIRST_DAY][group])
        to_oci = period.post(
            return_beyond_book_yield,
            At(group, period.end, tier),
            fair_value_return=total[group],
            income=income[group],
        )
        period.closing.put(_IN_OCI, group, period[_IN_OCI][group] - to_oci)
        # A transferred group's OCI is not recycled (91(b)), and no monetary item is left behind it (92).
        sold = period[TRANSFERRED][group]
        period.tier_balance(OCI, tier, period[_IN_OCI][group], return_beyond_book_yield, fixed_on=sold)
    return CsmAdjustments.of(
        period.groups, moment(period.end, Stage.FEE), period.cause(change_in_the_fee), change=fee
    )


def _open_on_transition(period: Period, observed: EarlyReturns) -> None:
    """Opening OCI arises on the day of transition, so it takes that day's exchange rate (C24(c))."""
    if len(returns := EarlyReturns.join([period[_EARLY_RETURNS], observed])):
        day = period.batch.transition_day[returns.group]
        due = day <= period.end
        now, period[_EARLY_RETURNS] = returns[due], returns[~due]
        _open_oci(period, At(now.group, day[due], event=now.event), now.total, now.income)


def _open_oci(period: Period, at: At, total: Floats, income: Floats) -> None:
    if len(rows := (total != income).nonzero()[0]):
        at = at.rows(rows)
        at = at._replace(tier=period.tiers.open(at.group, _BOOK_YIELD, period[FIRST_DAY][at.group]))
        opened = period.post(opening_oci_of_the_items, at, fair_value_return=total[rows], income=income[rows])
        period[_IN_OCI] = period[_IN_OCI] - sums(at.group, opened, period.size)


def _warn_if_not_projected(period: Period, returns: Floats) -> None:
    unprojected = (returns != 0) & ~marked(period.of(Type.assumption_changed).group, period.size)
    if unprojected.any():
        text = (
            "has a return of {} on its underlying items and no assumption change in the period, "
            "so all of it beyond interest on the flows adjusts the margin"
        )
        period.warn(
            unprojected & (period.end < period[CONTRACTS].last_end(period.groups, period.end)),
            "no_projection",
            text,
            returns,
        )
