"""Figures worked out by hand, at a flat 10% or 0%."""

import json
from decimal import Decimal
from pathlib import Path

import pytest


def event(type, date, **fields):
    return {"type": type, "date": date, **fields}


def flow(kind, date, amount):
    return {"kind": kind, "date": date, "amount": amount}


def start(rate=0, **settings):
    return [
        event("policy_adopted", "2021-01-01", settings={"calendar": "yearly", **settings}),
        event("rate_observed", "2021-01-01", curve="EUR", rate=rate),
    ]


def group(name, model="general", currency="EUR", **fields):
    return event(
        "group_opened", "2021-01-01", group=name, model=model, currency=currency, curve="EUR", **fields
    )


def contract(name, claims, **fields):
    """Three years' cover, with one claim at its end."""
    flows = [flow("claim", "2023-12-31", claims)]
    return event(
        "contract_issued",
        "2021-01-01",
        group=name,
        contract=name,
        coverage_end="2023-12-31",
        cash_flows=flows,
        **fields,
    )


def written(name, premium, claims, **fields):
    received = event("premium_received", "2021-01-01", contract=name, amount=premium)
    return [group(name, **fields), contract(name, claims, premium=premium), received]


def claim(name, amount, due, date="2021-12-31", **fields):
    return event("claim_incurred", date, group=name, claim=f"{name} {date}", amount=amount, due=due, **fields)


def figures(table, column="total", currency="EUR"):
    rows = table.rows()
    return {row["line"]: row[column] for row in rows if row["currency"] == currency and row[column]}


def append(book, *events):
    batch = Path(book.address).with_name("later.jsonl")
    batch.write_text("\n".join(map(json.dumps, events)))
    book.append(batch)


def test_portfolios_that_are_assets_are_not_offset_against_the_others(book_of):
    unpaid = [group("C", portfolio="Owed"), contract("C", 0, premium=300)]
    book = book_of(
        [
            *start(),
            *written("A", 900, 600, portfolio="Life"),
            *unpaid,
            group("B", portfolio="Life"),
            contract("B", 0, premium=30),
        ]
    )
    # A third of each margin is released: A is 600 + 200, B is -30 + 20, and C is -300 + 200.
    for name in ("coverage-and-claims", "components"):
        lines = figures(book.disclose(name, as_of="2022-12-31"))
        assert [lines[f"issued.opening{part}"] for part in ("", "_assets", "_liabilities")] == [
            690,
            -100,
            790,
        ]


def test_assumption_changes_are_split_by_their_reason(book_of):
    changes = [
        event(
            "assumption_changed",
            "2022-06-30",
            group="G",
            reason=reason,
            cash_flows=[flow("claim", "2023-12-31", amount)],
        )
        for reason, amount in (("insured's mortality", 650), ("lapses", 630))
    ]
    note = book_of([*start(), *written("G", 900, 600), *changes]).disclose("components")
    margin = figures(note, "margin")
    assert margin["issued.assumption_change.insured's mortality"] == -50
    assert margin["issued.assumption_change.lapses"] == 20


def test_an_expense_is_shown_as_incurred_and_as_paid(book_of):
    book = book_of(
        [*start(), *written("G", 900, 600), event("expense_paid", "2021-05-01", group="G", amount=25)]
    )
    lines = figures(book.disclose("coverage-and-claims"), "incurred_claims")
    assert (lines["issued.incurred"], lines["issued.cash.expense_paid"]) == (25, -25)


def test_currencies_have_a_block_each_until_they_are_translated(book_of):
    rates = [
        event("exchange_rate_observed", on, currency="USD", rate=rate)
        for on, rate in (("2021-01-01", 0.9), ("2022-12-31", 0.95))
    ]
    book = book_of(
        [
            *start(),
            *rates,
            group("E"),
            group("U", currency="USD"),
            claim("E", 7, "2025-01-01"),
            claim("U", 100, "2025-01-01"),
        ]
    )
    apart = book.disclose("coverage-and-claims")
    assert [figures(apart, currency=currency)["issued.closing"] for currency in ("EUR", "USD")] == [7, 100]
    lines = figures(book.disclose("coverage-and-claims", settings={"reporting_currency": "EUR"}))
    assert [lines[f"issued.{name}"] for name in ("opening", "exchange", "closing")] == [97, 5, 102]


def test_the_reinsurers_default_risk_has_its_own_row(book_of):
    risks = [
        event("default_risk_changed", on, group="T", probability=p)
        for on, p in (("2021-12-31", 0.01), ("2022-06-30", 0.02))
    ]
    book = book_of([*start(), group("T", covers={}), claim("T", 1000, "2025-01-01", "2021-06-30"), *risks])
    lines = figures(book.disclose("coverage-and-claims"))
    assert [lines[f"held.{name}"] for name in ("opening", "default_risk", "closing")] == [990, -10, 980]
    lines = figures(book.disclose("claims-development"))
    assert [lines[f"held.{name}"] for name in ("outstanding", "default_risk", "incurred_claims")] == [
        1000,
        -20,
        980,
    ]


def test_a_shortfall_on_acquired_contracts_is_a_loss_or_goodwill(book_of):
    book = book_of([
        *start(), group("T"), group("B"),
        contract("T", 45, origin="transfer", consideration=30),
        contract("B", 50, origin="business_combination", consideration=30),
    ])  # fmt: skip
    lines = figures(book.disclose("new-business"), "acquired_onerous")
    assert [lines[f"issued.{name}"] for name in ("outflows", "premiums", "total", "goodwill")] == [
        95,
        -60,
        35,
        20,
    ]
    lines = figures(book.disclose("coverage-and-claims"), "loss_component")
    assert [lines[f"issued.{name}"] for name in ("losses", "goodwill", "closing")] == [15, 20, 35]


def test_a_transferred_group_leaves_against_its_price(book_of):
    leaving = event("group_transferred", "2022-12-31", group="G", amount=110)
    book = book_of([*start(), group("G"), claim("G", 100, "2025-01-01"), leaving])
    lines = figures(book.disclose("coverage-and-claims"))
    assert [lines[f"issued.{name}"] for name in ("opening", "transfers", "cash_flows")] == [100, 10, -110]
    assert figures(book.disclose("claims-development"), "2021")["issued.estimate"] == 100


def test_the_margin_and_revenue_are_split_by_the_approach_at_transition(book_of):
    flows = [flow("claim", "2023-12-31", 600)]
    old = event(
        "group_transitioned",
        "2021-01-01",
        group="Old",
        approach="fair_value",
        amount=660,
        coverage_end="2023-12-31",
        cash_flows=flows,
        coverage_units=[{"date": "2023-12-31", "units": 1}],
    )
    book = book_of([*start(), *written("New", 900, 600), group("Old"), old])
    note = book.disclose("components")
    assert figures(note)["issued.transition"] == 660
    assert [figures(note, f"margin_{name}")["issued.closing"] for name in ("fair_value", "full_history")] == [
        40,
        200,
    ]
    assert [
        figures(book.disclose("revenue"), name)["issued.revenue"] for name in ("fair_value", "full_history")
    ] == [20, 100]


def test_the_margin_runs_off_by_its_units(book_of):
    units = [{"date": f"{year}-12-31", "units": count} for year, count in ((2021, 1), (2022, 2), (2023, 7))]
    book = book_of([*start(), group("G"), contract("G", 0, premium=1000, coverage_units=units)])
    note = book.disclose("margin-runoff")
    assert [figures(note, band)["issued.margin"] for band in ("year_1", "year_2", "total")] == [200, 700, 900]


@pytest.fixture
def two_claims(book_of):
    """1,210 due in two years and 1,331 in three, locked at 10%. Rates then fall to nothing."""
    payments = [
        {"date": "2023-12-31", "amount": 1210, "risk_adjustment": 50},
        {"date": "2024-12-31", "amount": 1331},
    ]
    incurred = event("claim_incurred", "2021-12-31", group="G", claim="K", payments=payments)
    fall = event("rate_observed", "2022-12-31", curve="EUR", rate=0)
    return book_of([*start(0.1), group("G", "premium_allocation"), incurred, fall])


def test_cash_flows_fall_into_bands_and_lead_to_the_carrying_amount(two_claims):
    note = two_claims.disclose("maturity", as_of="2021-12-31")
    for band, amounts in (("year_2", [1210, -210, 1000]), ("year_3", [1331, -331, 1000])):
        assert [
            figures(note, band)[f"issued.{name}"] for name in ("incurred", "discounting", "present_value")
        ] == amounts
    assert [figures(note)[f"issued.{name}"] for name in ("risk_adjustment", "balance_sheet")] == [50, 2050]


def test_accumulated_oci_reverses_as_its_flows_fall_due(two_claims):
    note = two_claims.disclose("finance")
    assert figures(note, "profit_or_loss")["issued.interest"] == -200
    oci = figures(note, "oci")
    assert [oci[f"issued_oci.{name}"] for name in ("change", "year_1", "year_2", "reversal_total")] == [
        -341,
        -110,
        -231,
        -341,
    ]
    assert [amount for line, amount in oci.items() if ".tier." in line] == [-341]


def test_sensitivities_are_measured_by_replay(two_claims):
    note = two_claims.disclose("sensitivity", rates=0.1, claims=0.5)
    # At 10% the loss in OCI is gone. Half the claims are worth 1,100 locked, and 1,270.50 now.
    assert figures(note, "oci")["rates_up.net"] == 341
    assert "rates_up.net" not in figures(note, "profit_or_loss")
    assert figures(note, "profit_or_loss")["claims_up.net"] == -1100
    assert figures(note, "equity")["claims_down.net"] == Decimal("1270.50")


def test_a_late_premium_waits_under_its_own_name(book_of):
    lines = figures(book_of([*start(), group("G"), contract("G", 600, premium=900)]).disclose("maturity"))
    assert [lines[f"issued.{name}"] for name in ("present_value", "waiting", "margin", "balance_sheet")] == [
        600,
        -900,
        200,
        -100,
    ]


def test_a_claim_recorded_after_the_close_is_shown_as_such(book_of):
    book = book_of([*start(), group("G"), claim("G", 100, "2025-01-01")])
    book.close("2021-12-31")
    append(book, claim("G", 40, "2025-01-01", "2021-11-30"))
    lines = figures(book.disclose("claims-development", as_of="2021-12-31"))
    assert [lines[f"issued.{name}"] for name in ("outstanding", "after_close", "incurred_claims")] == [
        140,
        -40,
        100,
    ]
    lines = figures(book.disclose("coverage-and-claims", as_of="2022-12-31"))
    assert [lines[f"issued.{name}"] for name in ("opening", "incurred", "closing", "prior_period")] == [
        100,
        40,
        140,
        40,
    ]


def test_a_new_policy_restates_earlier_years_in_a_row_of_its_own(book_of):
    book = book_of([*start(0.1), group("G", "premium_allocation"), claim("G", 1210, "2023-12-31")])
    book.close("2021-12-31")
    append(book, event("policy_adopted", "2022-01-01", settings={"claims.discounting": "never"}))
    lines = figures(book.disclose("coverage-and-claims", as_of="2022-12-31"))
    assert [lines[f"issued.{name}"] for name in ("opening", "new_policy", "closing")] == [1000, 210, 1210]
    assert "issued.comprehensive_income" not in lines


def test_accident_years_before_the_last_ten_share_a_column(book_of):
    claims = [claim("G", 10, "2040-01-01", f"{year}-06-30") for year in range(2021, 2033)]
    note = book_of([*start(), group("G"), *claims]).disclose("claims-development")
    assert note.data.column_names[3:5] == ["earlier", "2023"]
    assert [figures(note, column)["issued.outstanding"] for column in ("earlier", "2032", "total")] == [
        20,
        10,
        120,
    ]


def test_bad_options_are_refused(two_claims, subledger):
    for words, expected in (
        (["maturities"], "maturity"),
        (["maturity", "--rates", "0.01"], "belong to the note sensitivity"),
        (["sensitivity", "--rates", "1"], "0.01 is one percentage point"),
        (["sensitivity", "--claims", "nan"], "--claims cannot be nan"),
    ):
        status, _, stderr = subledger("disclose", *words, "--book", two_claims.address)
        assert (status, expected in stderr) == (2, True), stderr


def test_the_return_on_underlying_items_is_the_statement_s(book_of):
    flows = [flow("premium", "2021-01-01", 1000), flow("investment_component", "2023-12-31", 1100)]
    book = book_of(
        [
            *start(rate=0.1),
            group("Savings", "variable_fee"),
            event("contract_issued", "2021-01-01", group="Savings", contract="S1", coverage_end="2023-12-31",
                  cash_flows=flows),
            event("premium_received", "2021-01-01", contract="S1", amount=1000),
            event("underlying_return_observed", "2021-12-31", group="Savings", amount=120),
        ]
    )  # fmt: skip
    noted = {row["line"]: row["profit_or_loss"] for row in book.disclose("finance").rows()}
    stated = {row["line"]: row["2021-12-31"] for row in book.statement().rows()}
    assert noted["issued.underlying_return"] == stated["pl.finance.underlying_items"] == -120
    assert "issued.interest" not in noted


def test_a_note_at_one_date_says_that_a_span_does_not_apply(case_book):
    book = case_book("ifrs17-adverse-change")

    def warns(note, **options):
        return any("--from" in text for text in book.disclose(note, as_of="2021-12-31", **options).warnings)

    assert warns("maturity", start="2021-01-01")
    assert not warns("maturity") and not warns("revenue", start="2021-01-01")
