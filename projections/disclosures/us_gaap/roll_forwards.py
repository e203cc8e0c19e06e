"""The roll-forwards that the journal gives by itself, with a column for each portfolio."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from projections.disclosures.layout import Note, column, over_span, section
from projections.disclosures.us_gaap.segments import IS_MANUAL, SHORT_DURATION
from projections.projection import Projection
from projections.reports.figures import CREDIT, DEBIT, Row, sum_rows
from projections.reports.portfolios import portfolio_columns
from projections.reports.sql import OPENING, all_of, any_of, moved, none_of, of_groups, under
from projections.table import Table

_EXCHANGE = moved("exchange_difference")
_BESIDES = [
    ("transition", "Transition and opening balances", OPENING),
    ("manual", "Manual entries", IS_MANUAL),
    ("exchange", "Translation", _EXCHANGE),
]
_MEASURED = none_of(*(where for *_, where in _BESIDES))


def _note(projection: Projection, title: str, parts: Sequence[tuple[str, str, Sequence[Row]]]) -> Note:
    columns = portfolio_columns(projection, column(projection, "total", "Total"))
    note = Note(projection, over_span(title, projection), columns if len(columns) > 2 else columns[-1:])
    for name, heading, rows in parts:
        for currency, lines in sum_rows(projection, rows, note.columns).items():
            note.add(currency, name, section("title", heading, lines))
    return note


def _movements(account: str, lines: Sequence[tuple[str, str, str]], side: int) -> list[Row]:
    own = [*((name, label, all_of(where, _MEASURED)) for name, label, where in lines), *_BESIDES]
    return [Row(name, label, all_of(account, where), positive=side) for name, label, where in own]


def _rolled(name: str, lines: Sequence[tuple[str, str, str]], side: int) -> list[Row]:
    return [
        Row("opening", "Opening", under(name), positive=side, at="opening"),
        *_movements(under(name), lines, side),
        Row("closing", "Closing", under(name), "total", side, "closing"),
    ]


def deferred_cost_rows(*, held: bool) -> tuple[str, list[Row]]:
    lines = [
        (
            "capitalised",
            "Capitalised",
            moved("acquisition_cost_paid", "ceding_commission", "acquisition_expensed"),
        ),
        ("amortised", "Amortised", moved("acquisition_amortised")),
        ("terminations", "Unexpected terminations", moved("acquisition_written_off")),
        ("deficiency", "Premium deficiency", moved("premium_deficiency")),
    ]
    if held:
        return "Deferred ceding commissions", _rolled("gaap.ceded.deferred_acquisition_costs", lines, CREDIT)
    return "Deferred acquisition costs", _rolled("gaap.deferred_acquisition_costs", lines, DEBIT)


def deferred_costs(projection: Projection) -> Table:
    """ASC 944-30-50-2B."""
    parts = [("issued", *deferred_cost_rows(held=False)), ("held", *deferred_cost_rows(held=True))]
    return _note(projection, "Deferred acquisition costs", parts).table()


def deferred_profit(projection: Projection) -> Table:
    lines = [
        ("remeasurement", "Remeasurement", moved("remeasurement")),
        ("other", "Profit deferred and interest, less profit released", moved("profit_deferred")),
    ]
    parts = [
        ("issued", "Deferred profit liability", _rolled("gaap.deferred_profit", lines, CREDIT)),
        ("held", "Ceded deferred profit", _rolled("gaap.ceded.deferred_profit", lines, DEBIT)),
    ]
    return _note(projection, "Deferred profit", parts).table()


def unpaid_claims(projection: Projection) -> Table:
    """ASC 944-40-50-3, for short-duration contracts."""
    gross, ceded = (
        all_of(under(f"gaap.{side}unpaid_claims"), of_groups(SHORT_DURATION)) for side in ("", "ceded.")
    )
    net, paid = any_of(gross, ceded), moved("claim_paid")

    def incurred(years: str) -> str:
        return under(f"pl.gaap.claims.{years}", f"pl.gaap.ceded.claims.{years}", column="against")

    lines = [
        ("incurred_current_year", "Incurred, current year", incurred("current_year")),
        ("incurred_prior_years", "Incurred, prior years", incurred("prior_years")),
        ("paid_current_year", "Paid, current year", all_of(paid, "step = 'current_year'")),
        ("paid_prior_years", "Paid, prior years", all_of(paid, "step <> 'current_year'")),
    ]
    opening = [
        Row("opening_gross", "Opening, gross", gross),
        Row("opening_ceded", "Less reinsurance recoverable", ceded),
        Row("opening", "Opening, net", net, "subtotal"),
    ]
    closing = [
        Row("closing", "Closing, net", net, "subtotal"),
        Row("closing_ceded", "Plus reinsurance recoverable", ceded, positive=DEBIT),
        Row("closing_gross", "Closing, gross", gross, "total"),
    ]
    rows = [
        *(replace(row, at="opening") for row in opening),
        *_movements(net, lines, CREDIT),
        *(replace(row, at="closing") for row in closing),
    ]
    return _note(projection, "Unpaid claims", [("net", "Short-duration contracts", rows)]).table(
        "The recoverable is before its allowance for credit losses. A treaty counts in its own portfolio."
    )
