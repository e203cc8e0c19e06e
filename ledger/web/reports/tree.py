"""The trial balance as a tree: each account under its parents, with their totals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal

from ledger.web.context import RequestContext
from ledger.web.paging import ReportTable
from ledger.web.queries import BasisQuery
from projections import accounts
from projections.reports.balances import balances, folded_account
from projections.reports.figures import ZERO, Column, Figure, Line, Row, lay_out
from projections.reports.periods import year_start
from projections.reports.sql import all_of, literal, under
from projections.table import Selection

_PARENTS = {
    "cash": "Cash and settlements",
    "investments": "Investments",
    "held": "Reinsurance held",
    "held.lrc": "Remaining coverage",
    "held.lic": "Incurred claims",
    "lrc": "Liability for remaining coverage",
    "lic": "Liability for incurred claims",
    "gaap": "Insurance contracts",
    "gaap.ceded": "Reinsurance held",
    "equity": "Equity",
    "pl": "Profit or loss for the year",
    "pl.revenue": "Insurance revenue",
    "pl.service": "Insurance service expenses",
    "pl.finance": "Insurance finance income or expense",
    "pl.reinsurance": "Reinsurance",
    "pl.gaap": "Insurance result",
    "pl.gaap.claims": "Claims",
    "pl.gaap.acquisition": "Acquisition costs",
    "pl.gaap.ceded": "Reinsurance",
    "pl.gaap.ceded.claims": "Claims ceded",
    "pl.gaap.ceded.acquisition": "Ceding commissions",
    "pl.investment": "Investment result",
    "oci": "OCI for the year",
}


def account_tree(visit: RequestContext, query: BasisQuery) -> list[ReportTable]:
    """A parent is a subtotal that stands before its children. One with postings of its own has `NAME.own`."""
    projection = visit.book.backend.totals(**visit.options(query))
    trial, end = balances(projection), projection.as_of
    folded = folded_account(year_start(projection, end))
    by_currency: dict[str, dict[str, Decimal]] = {}
    for row in trial.rows():
        by_currency.setdefault(row["currency"], {})[row["account"]] = row["balance"]

    def line(row: Row, amount: Decimal, currency: str) -> Line:
        where = all_of(row.where, f"currency = {literal(currency)}")
        return Line(row, [Figure(amount, Selection(where, None, end))])

    def beneath(parent: str, amounts: Mapping[str, Decimal], currency: str) -> Iterator[Line]:
        depth = parent.count(".") + 2 if parent else 1
        for name in dict.fromkeys(".".join(account.split(".")[:depth]) for account in amounts):
            own = {account: each for account, each in amounts.items() if accounts.under(account, name)}
            label = accounts.LABELS.get(name, name).rpartition(": ")[2]
            label = label[:1].upper() + label[1:]
            if name == parent or own.keys() == {name}:
                row = Row(name + ".own" * (name == parent), label, f"{folded} = {literal(name)}")
                yield line(row, amounts[name], currency)
            else:
                row = Row(name, _PARENTS.get(name, label), under(name, column=folded), "subtotal")
                yield line(row, sum(own.values(), ZERO), currency)
                yield from beneath(name, own, currency)

    blocks = {currency: list(beneath("", own, currency)) for currency, own in by_currency.items()}
    table = lay_out("Accounts", blocks, [Column("balance", "Debit (credit)", None, end)], trial.notes)
    return [replace(table, context=trial.context, warnings=trial.warnings)]
