"""Cash, on its own date. Claim payments are in `unpaid_claims`, and costs in `acquisition_costs`.

Ceded or translated cash can fall on half a minor unit, which rounds upward. So each rule has cash on the same
side as IFRS 17's rule for that event, and the two bases round it alike.
"""

from __future__ import annotations

import numpy as np

from projections.common.cash import cash_account, post_cash
from projections.core.batch import GroupEvents
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.dates import Floats
from projections.facts import Type
from projections.us_gaap.accounts import CASH, EXPENSES, INVESTMENT_INCOME, PAYABLE, RECEIVABLE

PREMIUM_CASH = (Type.premium_received, Type.premium_paid)


@rule("premium_received", debit=CASH, credit=RECEIVABLE, asc="944-310-25-1")
def premium_received(cash: Floats) -> Floats:
    """the amount of the event

    A quota share's premium is paid net of its commission.
    """
    return cash


@rule("investment_component_paid", debit=CASH, credit=PAYABLE, asc="405-20-40-1")
def benefit_paid(cash: Floats) -> Floats:
    """less the cash paid"""
    return -cash


@rule("expense_paid", debit=EXPENSES, credit=CASH, asc="944-40-30-15, 944-720-25-2")
def expense_paid(cash: Floats) -> Floats:
    """the amount of the event

    Maintenance costs are expensed as incurred. A cost of settling claims counts only if written as a claim.
    """
    return cash


@rule("investment_income", debit=CASH, credit=INVESTMENT_INCOME, asc="320-10-35-4")
def investment_income(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


def measure(period: Period) -> None:
    account = cash_account(period)
    for kind in PREMIUM_CASH:
        if len(events := period.of(kind)):
            net = events.amount * (1 - commission_rates(period, events))
            period.post(premium_received.to(movement=kind.name, debit=account), At.of(events), cash=net)
    post_cash(period, Type.investment_component_paid, benefit_paid.to(debit=account))
    post_cash(period, Type.expense_paid, expense_paid.to(credit=account))
    post_cash(period, Type.investment_income_received, investment_income.to(debit=account))


def commission_rates(period: Period, events: GroupEvents) -> Floats:
    """For each event, the commission of its treaty, or zero."""
    if not period.batch.derived:
        return np.zeros(len(events))
    rates: Floats = np.array([member.facts.group.commission or 0.0 for member in period.batch.members])
    return rates[events.group]
