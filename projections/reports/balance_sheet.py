"""The balance sheet, on which each portfolio is an asset or a liability by its own net balance."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from projections.accounts import LABELS
from projections.projection import Projection
from projections.reports.figures import CREDIT, DEBIT, ZERO, Column, Figure, Line, Row, heading
from projections.reports.sql import OPENING, all_of, among, any_of, literal, moved, none_of, rows_of, under
from projections.table import Selection

ISSUED, HELD = under("lrc", "lic"), under("held", "cash.ceded")
_EQUITY = under("equity", "pl", "oci")


class Portfolio(NamedTuple):
    """Contracts that are offset. A group with no portfolio stands alone."""

    currency: str
    held: bool
    name: str
    group: str


def _asset(name: str, label: str, where: str) -> Row:
    return Row(name, label, where, positive=DEBIT, at="closing")


def _credit(name: str, label: str, where: str) -> Row:
    return Row(name, label, where, at="closing")


OTHER_ASSETS = [
    _asset(account, label, f"account = '{account}'")
    for account, label in LABELS.items()
    if account.startswith(("cash", "investments")) and account != "cash.ceded"
]
OTHER_BASIS = _credit("other_basis_balance", "Sealed under US GAAP, net", under("gaap"))
"""A book that has changed its basis keeps what it sealed before."""
EQUITY = [
    _credit("equity.transition", "Equity on transition", under("equity.transition")),
    _credit("equity.retained", "Retained earnings", under("equity.retained", "pl")),
    _credit("equity.oci", "Accumulated OCI", under("equity.oci", "oci")),
    Row("equity", "Total equity", _EQUITY, "total", at="closing"),
]
_MARGIN = under("lrc.margin")
COMPONENTS = [
    heading("components_heading", "Insurance contracts issued, net"),
    _credit("coverage", "Remaining coverage, without the margin", all_of(under("lrc"), none_of(_MARGIN))),
    _credit("lrc.margin", "Contractual service margin", _MARGIN),
    _credit("lic", "Incurred claims", under("lic")),
    Row("net_liability", "Net liability", ISSUED, "subtotal", at="closing"),
]
_TO_EQUITY, _MANUAL = all_of(under("equity"), none_of(OPENING)), moved("manual")
CHANGES_IN_EQUITY = [
    heading("equity_heading", "Changes in equity"),
    Row("opening_equity", "Equity at the start", _EQUITY, at="opening"),
    Row("opening_balances", "Transition and opening balances", all_of(_EQUITY, OPENING)),
    Row("policy_changes", "Changes of policy, for earlier years", all_of(_TO_EQUITY, none_of(_MANUAL))),
    Row("manual_to_equity", "Manual entries made straight to equity", all_of(_TO_EQUITY, _MANUAL)),
    Row("equity_income", "Comprehensive income", all_of(under("pl", "oci"), none_of(OPENING))),
    Row("closing_equity", "Equity at the end", _EQUITY, "total", at="closing"),
]


def portfolio_balances(
    projection: Projection, ends: Sequence[date], where: str = "true"
) -> list[dict[Portfolio, Decimal]]:
    """Give each portfolio's net balance, a debit positive, on each of some ascending dates."""
    moves: list[list[tuple[Portfolio, Decimal]]] = [[] for _ in range(len(ends) + 1)]
    contracts = [account for account in LABELS if account.startswith(("lrc.", "lic.", "held.", "cash.ceded"))]
    query = f"""
        SELECT date, sums.currency, held, portfolio, if(portfolio = '', "group", ''), sum(net)
        FROM (SELECT date, currency, "group",
                     sum(CASE WHEN {among("debit", contracts)} THEN amount ELSE 0 END
                         - CASE WHEN {among("credit", contracts)} THEN amount ELSE 0 END) AS net
              FROM journal GROUP BY ALL) AS sums
        JOIN groups USING ("group") WHERE {where} GROUP BY ALL"""
    for day, *key, net in rows_of(projection, query):
        moves[bisect_left(ends, day)].append((Portfolio(*key), net))
    balances: list[dict[Portfolio, Decimal]] = []
    for period in moves[:-1]:
        balances.append(running := dict(balances[-1]) if balances else {})
        for portfolio, net in period:
            running[portfolio] = running.get(portfolio, ZERO) + net
    return balances


def in_asset_position(projection: Projection, on: date, held: bool = False) -> str:
    """A condition over postings: the portfolios, issued or held, that are assets on a date."""
    [balances] = portfolio_balances(projection, [on])
    return _members([portfolio for portfolio, net in balances.items() if net > 0 and portfolio.held == held])


def _members(portfolios: Sequence[Portfolio]) -> str:
    conditions = []
    for currency in sorted({portfolio.currency for portfolio in portfolios}):
        own = sorted(portfolio for portfolio in portfolios if portfolio.currency == currency)
        named = among("portfolio", (portfolio.name for portfolio in own if portfolio.name))
        alone = among("group", (portfolio.group for portfolio in own if not portfolio.name))
        conditions.append(all_of(f"currency = {literal(currency)}", any_of(named, alone)))
    return any_of(*conditions)


def balance_sheet(
    currency: str,
    summed: Mapping[str, Line],
    columns: Sequence[Column],
    balances: Sequence[Mapping[Portfolio, Decimal]],
) -> list[Line]:
    """Lay out one currency, from its summed `OTHER_ASSETS` and `EQUITY` and its portfolios' balances."""

    def contracts(name: str, label: str, held: bool, side: int) -> Line:
        figures = []
        for column, nets in zip(columns, balances, strict=True):
            own = {each: net for each, net in nets.items() if (each.currency, each.held) == (currency, held)}
            assets = _members([portfolio for portfolio, net in own.items() if net > 0])
            members = assets if side == DEBIT else none_of(assets)
            where = all_of(HELD if held else ISSUED, members, column.where, f"currency = {literal(currency)}")
            amount = sum((side * net for net in own.values() if side * net > 0), ZERO)
            figures.append(Figure(amount, Selection(where, None, column.end)))
        return Line(Row(name, label, positive=side, at="closing"), figures)

    assets = [
        *(summed[row.name] for row in OTHER_ASSETS),
        contracts("insurance_assets", "Insurance contract assets", False, DEBIT),
        contracts("reinsurance_assets", "Reinsurance contract assets", True, DEBIT),
    ]
    liabilities = [
        contracts("insurance_liabilities", "Insurance contract liabilities", False, CREDIT),
        contracts("reinsurance_liabilities", "Reinsurance contract liabilities", True, CREDIT),
        summed[OTHER_BASIS.name],
    ]
    return [
        Line(heading("balance_sheet_heading", "Balance sheet"), [None] * len(columns)),
        *assets,
        total_of("assets", "Total assets", assets),
        *liabilities,
        total_of("liabilities", "Total liabilities", liabilities),
        *(summed[row.name] for row in EQUITY),
    ]


def total_of(name: str, label: str, lines: Sequence[Line]) -> Line:
    figures = []
    for parts in zip(*(line.figures for line in lines), strict=True):
        sources = [part.source for part in parts if part and part.source]
        source = Selection(any_of(*(each.where for each in sources)), None, sources[0].end)
        figures.append(Figure(sum((part.amount for part in parts if part), ZERO), source))
    return Line(Row(name, label, style="total", positive=lines[0].row.positive, at="closing"), figures)
