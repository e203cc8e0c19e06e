"""Cash that is posted the same way under every model."""

from __future__ import annotations

from projections.common.cash import cash_account, post_cash
from projections.core.cover.contracts import ORIGINS
from projections.core.period import Period
from projections.core.rules import rule
from projections.dates import Floats
from projections.facts import Type
from projections.ifrs17.accounts import CASH, CONSIDERATION, EXPENSES, INVESTMENT_INCOME, TRANSFERS


@rule("expense_paid", debit=EXPENSES, credit=CASH, ifrs17="84, 103(b)(i)")
def expense_paid(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("investment_income", debit=CASH, credit=INVESTMENT_INCOME, ifrs9="5.7.1")
def investment_income(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("consideration", debit=TRANSFERS, credit=CASH, ifrs17="74(a), 77")
def paid_for_transfer(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


def post_direct_cash(period: Period) -> None:
    """Post the cash that goes straight to profit or loss."""
    cash = cash_account(period)
    post_cash(period, Type.expense_paid, expense_paid.to(credit=cash))
    post_cash(period, Type.investment_income_received, investment_income.to(debit=cash))
    post_cash(period, Type.group_transferred, paid_for_transfer.to(credit=cash))


def consideration_account(period: Period, origin: int) -> str:
    """Only a portfolio transfer brings cash; a business combination or a modification has a deemed amount."""
    return cash_account(period) if ORIGINS[origin] == "transfer" else CONSIDERATION


def price_account(period: Period, kind: int) -> str:
    """Where the price goes for which a contract is transferred or modified."""
    return cash_account(period) if kind == Type.contract_transferred else CONSIDERATION
