"""Cash that is posted the same way under every model."""

from __future__ import annotations

import numpy as np

from projections.facts import Type
from projections.journal.draft import Key
from projections.measurement.run import Run


def consideration_account(run: Run, contract: int | np.integer) -> str:
    """Only a portfolio transfer brings cash; a business combination or a modification has a deemed amount."""
    return run.cash if run.extra(contract, "origin") == "transfer" else "cash.consideration"


def post_cash(run: Run, kind: Type, debit: str, credit: str, movement: str = "") -> None:
    if len(events := run.of(kind)):
        key = Key(movement or kind.name, debit, credit)
        run.draft.post(key, events.amount, events.day, event=events.number)


def post_direct_cash(run: Run) -> None:
    """Post the cash that goes straight to profit or loss."""
    post_cash(run, Type.expense_paid, "pl.service.expenses", run.cash)
    post_cash(run, Type.investment_income_received, run.cash, "pl.investment.income", "investment_income")
    post_cash(run, Type.group_transferred, "pl.service.transfers", run.cash, "consideration")


def ending_account(run: Run, kind: int) -> str:
    return run.cash if kind == Type.contract_transferred else "cash.consideration"
