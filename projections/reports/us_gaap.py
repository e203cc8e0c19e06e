"""The lines of US GAAP's statements. Reinsurance is never netted with direct balances (ASC 944-40-25-34)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from projections.accounts import IFRS17_ACCOUNTS, LABELS
from projections.reports.balance_sheet import EQUITY, total_of
from projections.reports.figures import CREDIT, DEBIT, ZERO, Figure, Line, Row, heading, subtotal
from projections.reports.sql import all_of, under

_IFRS17 = under(*IFRS17_ACCOUNTS)
"""A book that has changed its basis keeps what it sealed, and reverses that in the first open period."""


def _lines(*accounts: str) -> list[Row]:
    return [Row(account, LABELS[account], f"account = '{account}'") for account in accounts]


def _with_ceded(*names: str) -> list[Row]:
    return _lines(*(f"pl.gaap.{side}{name}" for name in names for side in ("", "ceded.")))


def _balances(side: int, *accounts: str) -> list[Row]:
    return [replace(row, positive=side, at="closing") for row in _lines(*accounts)]


_PREMIUMS = _with_ceded("premiums")
_INVESTMENTS = _lines(*(account for account in LABELS if account.startswith("pl.investment.")))
# The remeasurement is a line of its own among the benefits (944-40-45-4).
_BENEFITS = _with_ceded(
    "benefits", "interest", "remeasurement", "deferred_profit", "claims.current_year", "claims.prior_years",
    "premium_deficiency",
)  # fmt: skip
_EXPENSES = [
    *_with_ceded("acquisition.amortisation", "acquisition.terminations", "acquisition.expensed", "expenses"),
    *_lines("pl.gaap.ceded.credit_losses"),
]

INCOME = [
    heading("income_heading", "Income statement"),
    *_PREMIUMS,
    subtotal("net_premiums", "Net premiums earned", _PREMIUMS),
    *_INVESTMENTS,
    subtotal("revenue", "Total revenues", [*_PREMIUMS, *_INVESTMENTS], "total"),
    *_BENEFITS,
    subtotal("benefits_and_claims", "Benefits and claims, net", _BENEFITS),
    *_EXPENSES,
    subtotal("benefits_and_expenses", "Total benefits and expenses", [*_BENEFITS, *_EXPENSES], "total"),
    Row("other_basis", "Sealed under IFRS 17, or its reversal", all_of(under("pl"), _IFRS17)),
    Row("profit", "Net income", under("pl"), "total"),
    heading("oci_heading", "Other comprehensive income"),
    Row("oci.investments", "Fair value changes on bonds", under("oci.investments")),
    Row("oci.insurance", "Discount rate effects on policy liabilities", under("oci.insurance")),
    Row("oci.reinsurance", "Discount rate effects on recoverables", under("oci.reinsurance")),
    Row("oci.translation", "Translation adjustments", under("oci.translation")),
    Row("oci", "Other comprehensive income", under("oci"), "total"),
    Row("comprehensive_income", "Comprehensive income", under("pl", "oci"), "total"),
]

_ASSETS = [
    *_balances(DEBIT, *(account for account in LABELS if account.startswith(("cash", "investments")))),
    *_balances(
        DEBIT, "gaap.premiums_receivable", "gaap.deferred_acquisition_costs",
        "gaap.ceded.future_policy_benefits", "gaap.ceded.deferred_profit", "gaap.ceded.unpaid_claims",
        "gaap.ceded.premium_deficiency", "gaap.ceded.benefits_payable", "gaap.ceded.allowance",
        "gaap.ceded.unearned_premium",
    ),
]  # fmt: skip
_LIABILITIES = [
    *_balances(
        CREDIT, "gaap.future_policy_benefits", "gaap.deferred_profit", "gaap.unpaid_claims",
        "gaap.unearned_premium", "gaap.premium_deficiency", "gaap.benefits_payable",
        "gaap.ceded.premiums_receivable", "gaap.ceded.deferred_acquisition_costs",
    ),
    Row("other_basis_balance", "Sealed under IFRS 17, net", under("lrc", "lic", "held"), at="closing"),
]  # fmt: skip
BALANCE_SHEET = [
    heading("balance_sheet_heading", "Balance sheet"),
    *_ASSETS,
    subtotal("assets", "Total assets", _ASSETS, "total"),
    *_LIABILITIES,
    subtotal("liabilities", "Total liabilities", _LIABILITIES, "total"),
    *EQUITY,
]


def with_reinsurers_on_their_side(lines: Sequence[Line]) -> list[Line]:
    """The account with reinsurers is a liability on the dates when it is in credit."""
    named = {line.row.name: line for line in lines}
    named["cash.ceded"], owed = _due_and_owed(named["cash.ceded"])
    named["assets"] = total_of("assets", "Total assets", [named[row.name] for row in _ASSETS])
    liabilities = [*(named[row.name] for row in _LIABILITIES), owed]
    named["liabilities"] = total_of("liabilities", "Total liabilities", liabilities)
    placed = list(named.values())
    placed.insert(list(named).index("liabilities"), owed)
    return placed


def _due_and_owed(account: Line) -> tuple[Line, Line]:
    def side(sign: int) -> list[Figure | None]:
        return [
            Figure(sign * each.amount, each.source) if each and sign * each.amount > 0 else Figure(ZERO)
            for each in account.figures
        ]

    owed = Row("owed_to_reinsurers", "Owed to quota-share reinsurers", at="closing")
    return Line(account.row, side(1)), Line(owed, side(-1))
