"""Investment components under the premium allocation approach (55(b)(vi), 85, B126), issued or held.

What is repaid in all circumstances is never revenue. A contract earns its premium less the components that it
lists (`core/cover/earning.py`), so they stay in the liability until they are paid.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.common.cash import cash_account, post_cash
from projections.core.batching import find
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED, Contracts, NewContracts
from projections.core.cover.earning import AMENDED
from projections.core.cover.receipts import RECEIVED, Premiums
from projections.core.cover.repayments import UNPAID, VOID, Components, Repayments
from projections.core.period import At, Period, as_dates
from projections.core.rules import rule
from projections.core.stages import Stage
from projections.core.state import Rows
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen
from projections.ifrs17.accounts import CASH, LRC_PREMIUM, REVENUE_PREMIUM, TRANSFERS
from projections.ifrs17.premium_financing import FINANCED


@frozen
class _Listed(Columns):
    """A contract's premium and the total of its investment components, as it was issued."""

    group: Ints
    contract: Ints
    premium: Floats
    components: Floats


_LISTED = Rows("premium_allocation.listed_components", _Listed)


@rule("investment_component_paid", debit=LRC_PREMIUM, credit=CASH, ifrs17="55(b)(vi), 85")
def component_paid(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("premium_earned", debit=REVENUE_PREMIUM, credit=LRC_PREMIUM, ifrs17="85, B120, B126")
def unlisted_component(paid: Floats, listed: Floats) -> Floats:
    """investment component paid - the part of it that a contract listed

    What is repaid is no revenue. A part that no contract listed has counted as premium to earn, so it comes
    out of revenue when it is paid.
    """
    return paid - listed


@rule("derecognition", debit=LRC_PREMIUM, credit=TRANSFERS, ifrs17="74, B123(a)(vi)")
def component_given_up(unpaid_component: Floats) -> Floats:
    """the unpaid investment components of a contract that is transferred or modified"""
    return unpaid_component


def measure(period: Period, repayments: Repayments) -> Floats:
    """By group, give what leaves the liability: what is paid, and what goes with its contract."""
    return _post_payments(period, repayments) + _give_up(period)


def _post_payments(period: Period, repayments: Repayments) -> Floats:
    """Post the cash. By group, give what leaves the liability without being a refund of premium."""
    post_cash(period, Type.investment_component_paid, component_paid.to(credit=cash_account(period)))
    paid, beyond = repayments.payments, repayments.beyond
    if beyond.any():
        # A contract that has lapsed, or is void, holds its premium for a refund, so that was never revenue.
        lapsed = _ended(period, paid.group, paid.contract, Stage.LAPSE) <= paid.day
        refund = (lapsed | repayments.is_void) & (beyond != 0)
        period.closing.append(RECEIVED, Premiums(paid.group, paid.contract, paid.day, -beyond)[refund])
        own = ~refund & (beyond != 0)
        period.post(
            unlisted_component, At.of(paid[own]), paid=paid.amount[own], listed=(paid.amount - beyond)[own]
        )
    return sums(paid.group, paid.amount - beyond, period.size)


def _give_up(period: Period) -> Floats:
    """Take out the components that leave with their contracts, and give by group what that releases.

    One that bears interest leaves as a part of its contract's value, and a group's with its whole balance.
    """
    unpaid, financed = period[UNPAID], period[FINANCED]
    ended = _ended(period, unpaid.group, unpaid.contract, Stage.MODIFICATION, Stage.CONTRACT_TRANSFER)
    at_face = find(financed.group, financed.contract, unpaid.group, unpaid.contract) < 0
    leaving: Components = unpaid[(ended != NEVER) & at_face]
    released = period.post(
        component_given_up,
        At(leaving.group, ended[(ended != NEVER) & at_face], None, leaving.contract),
        lambda: {"due": as_dates(leaving.due)},
        unpaid_component=leaving.amount,
    )
    period[UNPAID] = left = unpaid[(ended == NEVER) & (period[TRANSFERRED][unpaid.group] == NEVER)]
    overdue = sums(left.group, left.amount * (left.due < period.end), period.size)
    period.warn(np.abs(overdue) >= 0.005, "overdue_cash", "has overdue investment components of {}", overdue)
    return sums(leaving.group, released, period.size)


def warn_if_above_premium(period: Period, new: NewContracts) -> None:
    """Revenue is the premium less the components (B120), so a premium reduced below them makes it negative.

    No cover has a negative price, so one of the two figures is out of date. The book cannot tell which.
    """
    if period.batch.derived:
        return
    if len(flows := new.flows[new.flows.kind == Kind.investment_component]):
        issued, total = new.contracts, sums(flows.owner, flows.amount, len(new.contracts))
        period.closing.append(_LISTED, _Listed(issued.group, issued.number, issued.premium, total)[total > 0])
    listed, amended, void = period[_LISTED], period[AMENDED], period[VOID]
    if not (len(listed) and len(amended)):
        return
    latest = find(amended.group, amended.contract, listed.group, listed.contract)
    listed, premium = listed[latest >= 0], amended.premium[latest[latest >= 0]]
    owner = find(listed.group, listed.contract, void.group, void.contract)
    standing = listed.components - sums(owner[owner >= 0], void.amount[owner >= 0], len(listed))
    excess = sums(listed.group, (standing - premium).clip(0) * (premium < listed.premium), period.size)
    text = (
        "has investment components, paid or owed, of {} more than their contracts' amended premiums, and "
        "that comes out of revenue; correct the components, or amend to a premium that includes them"
    )
    period.warn(excess >= 0.005, "component_above_premium", text, excess)


def _ended(period: Period, group: Ints, contract: Ints, *ways: Stage) -> Ints:
    """The day on which each contract ended in one of some ways; `NEVER` if it has not."""
    contracts: Contracts = period[CONTRACTS]
    ended = np.where(np.isin(contracts.ended_by, ways), contracts.ended, NEVER)
    return np.append(ended, NEVER)[contracts.rows(group, contract)]
