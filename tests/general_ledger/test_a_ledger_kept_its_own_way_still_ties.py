from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from ledger.general_ledger.chart import Chart
from projections.errors import SubledgerError
from tests.general_ledger.ledgers import CHART, MadeUpBook, entry, found, without


@pytest.fixture
def book(tmp_path):
    return MadeUpBook(
        [
            entry("2021-09-30", "cash", "lrc.premium", "1000.40"),
            entry("2021-09-30", "cash", "lrc.premium", "600.30", "Home"),
            entry("2021-09-30", "lrc.premium", "pl.revenue.premium", 250),
            entry("2021-12-31", "lrc.premium", "pl.revenue.premium", 260),
            entry("2021-12-31", "lrc.premium", "pl.revenue.premium", 150, "Home"),
            entry("2021-12-31", "pl.service.claims", "lic.cash_flows", 90),
            entry("2021-12-31", "lic.cash_flows", "cash", 35),
            entry("2022-03-31", "lrc.premium", "pl.revenue.premium", 270),
            entry("2022-03-31", "lrc.premium", "lrc.acquisition", 12),
        ],
        tmp_path,
    )


def line(on, account, amount, reference="", description=""):
    return {
        "reference": reference, "date": on, "account": account, "currency": "EUR",
        "description": description, "amount": Decimal(amount),
    }  # fmt: skip


def totals(lines, by=lambda line: None):
    sums = Counter()
    for each in lines:
        sums[each["date"], each["account"], by(each)] += each["amount"]
    return [line(on, account, amount) for (on, account, _), amount in sums.items() if amount]


def changed(lines, amount, /, **changes):
    return [each | changes if each["amount"] == Decimal(amount) else each for each in lines]


def balances(result):
    return {row["account"]: (row["subledger"], row["general_ledger"]) for row in result.balances.rows()}


def test_earlier_years_profit_is_in_retained_earnings_on_both_sides(book):
    result = book.reconcile(book.lines())
    assert result.agrees
    assert balances(result)["3000"] == (-570, -570)
    assert balances(result)["4000"] == (-270, -270)


def test_a_break_in_an_earlier_years_profit_explains_retained_earnings(book):
    result = book.reconcile(changed(book.lines(), -250, amount=-205))
    assert [(row["account"], row["balance_of"], row["difference"]) for row in result.breaks.rows()] == [
        ("4000", "3000", -45)
    ]


@pytest.mark.parametrize("on", ["2021-12-31", "2022-01-01"])
@pytest.mark.parametrize("form", [list, totals])
def test_the_ledgers_own_closing_entries_are_not_breaks(book, on, form):
    closing = [
        line(on, "4000", 660, "CLOSE"),
        line(on, "5000", -90, "CLOSE"),
        line(on, "3000", -570, "CLOSE"),
    ]
    assert book.reconcile(form(book.lines()) + closing).agrees
    closing[2]["amount"] = -575
    assert found(book.reconcile(form(book.lines()) + closing)) == [("unmatched", "3000", 5)]


@pytest.mark.parametrize("by", [lambda line: None, lambda line: line["amount"] > 0], ids=["net", "gross"])
def test_totals_by_account_and_period_agree_with_the_entries_behind_them(book, by):
    lines = totals(book.lines(), by)
    assert book.reconcile(lines).agrees
    assert found(book.reconcile(changed(lines, -410, amount=-401))) == [("amount", "4000", -9)]


def test_a_ledger_with_more_detail_than_the_journal_agrees_with_it(book):
    lines = [each for each in without(book.lines(), "description") if each["amount"] != Decimal("1000.40")]
    receipts = without([line("2021-07-05", "1000", 700), line("2021-08-20", "1000", "300.40")], "description")
    lines = without(lines, "reference") + without(receipts, "reference")
    assert book.reconcile(lines).agrees
    assert found(book.reconcile([*lines, lines[-1]])) == [("duplicate", "1000", Decimal("-300.40"))]


def test_a_line_split_among_cost_centres_agrees(book):
    lines = changed(book.lines(), 90, amount=50)
    assert book.reconcile([*lines, *(each | {"amount": 40} for each in lines if each["amount"] == 50)]).agrees


def test_our_reference_is_found_in_the_ledgers_narrative(book):
    lines = [
        each | {"reference": f"JV{at // 2}", "description": f"Import {each['reference'].lower()} ok"}
        for at, each in enumerate(book.lines())
    ]
    (row,) = book.reconcile(changed(lines, 35, amount=-53)).breaks.rows()
    assert row["kind"] == "amount"
    assert row["explain"] == f"subledger explain {row['reference']}"


def test_a_posting_and_its_reversal_in_the_ledger_are_counted_and_not_breaks(book):
    slip = [line("2022-02-01", "1000", 77, "JV1"), line("2022-02-03", "1000", -77, "JV2")]
    result = book.reconcile(book.lines() + slip)
    assert result.agrees
    assert any("2 lines that cancel each other" in note for note in result.breaks.notes)


@pytest.mark.parametrize("dropped", [(), ("reference", "description")])
def test_an_entry_within_one_account_is_missed_doubled_or_altered_like_any_other(book, dropped):
    lines = without(book.lines(), *dropped)
    both = [each for each in lines if abs(each["amount"]) == 12]
    rest = [each for each in lines if each not in both]
    assert found(book.reconcile(rest)) == [("missing", "2100", -12), ("missing", "2100", 12)]
    assert found(book.reconcile(lines + both)) == [("duplicate", "2100", -12), ("duplicate", "2100", 12)]
    altered = [each | {"amount": each["amount"] * 2} for each in both]
    assert found(book.reconcile(rest + altered)) == [("amount", "2100", -12), ("amount", "2100", 12)]


def test_entries_loaded_again_as_a_summary_are_duplicates(book):
    again = [each for each in book.lines(summarise=True) if each["date"] == date(2022, 3, 31)]
    assert found(book.reconcile(book.lines() + again)) == [
        ("duplicate", "2100", -270),
        ("duplicate", "4000", 270),
    ]


@pytest.mark.parametrize("dropped", [(), ("reference", "description")])
def test_a_line_posted_to_an_account_outside_the_chart_is_in_the_wrong_account(book, dropped):
    result = book.reconcile(without(changed(book.lines(), 35, account="9999"), *dropped))
    assert found(result) == [("account", "2200", 35)]
    assert result.breaks.rows()[0]["note"] == "Belongs in 2200, posted to 9999"


def test_accounts_outside_the_chart_are_counted_and_left_alone(book):
    rent = [line("2021-12-31", "6100", 35), line("2021-12-31", "6100", 5), line("2021-12-31", "1900", -40)]
    result = book.reconcile(book.lines() + rent)
    assert result.agrees
    assert [(row["account"], row["lines"], row["balance"]) for row in result.outside.rows()] == [
        ("1900", 1, -40),
        ("6100", 2, 40),
    ]


def test_of_two_equal_amounts_the_entry_without_its_other_side_is_the_missing_one(tmp_path):
    claim, expense = (
        entry("2021-03-31", debit, "cash", 50) for debit in ("lic.cash_flows", "pl.service.expenses")
    )
    book = MadeUpBook([claim, expense], tmp_path)
    for reference in {each["reference"] for each in book.lines()}:
        lines = without(
            [each for each in book.lines() if each["reference"] != reference], "reference", "description"
        )
        assert [row["reference"] for row in book.reconcile(lines).breaks.rows()] == [reference] * 2


@pytest.mark.parametrize("dropped", [(), ("reference", "description")])
def test_a_line_on_the_other_side_of_the_cut_off_is_a_timing_break(book, dropped):
    lines, year_end = without(book.lines(), *dropped), date(2021, 12, 31)
    late, early = changed(lines, -35, date="2022-01-04"), changed(lines, 270, date="2021-12-30")
    assert found(book.reconcile(late, as_of=year_end)) == [("timing", "1000", -35)]
    assert found(book.reconcile(early, as_of=year_end)) == [("timing", "2100", -270)]


def test_a_posting_on_the_months_last_working_day_is_on_time(book):
    assert book.reconcile(changed(book.lines(), -35, date="2021-12-30")).agrees


@pytest.mark.parametrize("form", [list, totals, lambda lines: without(lines, "reference", "description")])
def test_rounding_within_the_tolerance_is_shown_but_is_no_break(book, form):
    lines = [each | {"amount": round(each["amount"])} for each in form(book.lines())]
    assert {kind for kind, _, _ in found(book.reconcile(lines, tolerance="0.29"))} == {"amount"}
    result = book.reconcile(lines, tolerance="0.40")
    assert result.agrees
    assert result.balances.rows()[0]["tolerated"] == result.balances.rows()[0]["difference"] != 0


def test_small_differences_that_add_up_draw_a_warning(book):
    result = book.reconcile(
        [each | {"amount": round(each["amount"])} for each in book.lines()], tolerance="0.5"
    )
    assert result.breaks.warnings == [
        "Differences within the tolerance add up to more than it on 1000, 2100."
    ]


def test_a_years_extract_is_compared_from_its_balances_brought_forward(book):
    year = [each for each in book.lines() if each["date"].year == 2022]
    amounts = {"1000": "1565.70", "2100": "-940.70", "2200": -55, "3000": -570}
    opening = [line("2022-01-01", code, amount, "", "Opening balance") for code, amount in amounts.items()]
    result = book.reconcile(opening + year)
    assert result.agrees
    assert balances(result)["2100"] == (Decimal("-670.70"), Decimal("-670.70"))
    assert found(book.reconcile(changed(opening, -55, amount=-50) + year)) == [("balance", "2200", -5)]


def test_from_compares_the_movements_since_that_date(book):
    result = book.reconcile(
        [each for each in book.lines() if each["date"].year == 2022], start=date(2022, 1, 1)
    )
    assert result.agrees
    assert balances(result) == {"2100": (270, 270), "4000": (-270, -270)}


def test_a_chart_without_equity_closes_no_year_and_says_so(book):
    chart = Chart("c.toml", {prefix: code for prefix, code in CHART.accounts.items() if prefix != "equity"})
    result = book.reconcile(book.lines(), chart=chart)
    assert result.agrees
    assert balances(result)["4000"] == (-930, -930)
    assert "no code for equity.retained" in result.breaks.warnings[0]


def test_currencies_are_never_added_or_matched_to_each_other(tmp_path):
    book = MadeUpBook(
        [entry("2021-03-31", "cash", "lrc.premium", 100, code, code) for code in ("EUR", "USD")], tmp_path
    )
    euros = [each for each in book.lines() if each["currency"] == "EUR"]
    result = book.reconcile(without(euros * 2, "reference"))
    assert {(row["kind"], row["currency"]) for row in result.breaks.rows()} == {
        ("duplicate", "EUR"),
        ("missing", "USD"),
    }
    with pytest.raises(SubledgerError, match="line 2: names no currency, and the book keeps EUR, USD"):
        book.reconcile(without(euros, "currency"))
    assert book.reconcile(without(euros, "currency"), currency="eur").agrees


CLOSED = {"1000": "1565.70", "2100": "-670.70", "2200": -55, "3000": -570, "4000": -270}


def trial_balance(amounts, added=None):
    amounts = {
        code: Decimal(amounts.get(code, 0)) + (added or {}).get(code, 0) for code in amounts | (added or {})
    }
    return [{"Account": code, "Balance": amount} for code, amount in amounts.items()]


@pytest.mark.parametrize(
    ("added", "breaks"),
    [
        ({}, []),
        ({"1000": 7}, [("balance", "1000", -7)]),
        ({"1000": 7, "2200": -7}, [("balance", "1000", -7), ("balance", "2200", 7)]),
        ({"1000": 35, "2200": -35}, [("missing", "1000", -35), ("missing", "2200", 35)]),
        ({"1000": -35, "2200": 35}, [("duplicate", "1000", 35), ("duplicate", "2200", -35)]),
        ({"1000": 70, "2200": -70}, [("sign", "1000", -70), ("sign", "2200", 70)]),
        ({"4000": 270, "5000": -270}, [("account", "4000", -270), ("account", "5000", 270)]),
    ],
)
def test_a_trial_balances_difference_is_named_where_an_entry_explains_it(book, added, breaks):
    assert found(book.reconcile(trial_balance(CLOSED, added))) == breaks


def test_a_trial_balance_that_lacks_a_whole_period_names_its_posting(book):
    result = book.reconcile(
        trial_balance({"1000": "1600.70", "2100": "-1350.70", "4000": -250}), as_of=date(2021, 12, 31)
    )
    assert {(row["kind"], row["date"]) for row in result.breaks.rows()} == {("missing", date(2021, 12, 31))}


def test_a_trial_balance_may_be_unclosed_or_drawn_after_the_years_closing(book):
    unclosed = book.reconcile(trial_balance(CLOSED, {"3000": 570, "4000": -660, "5000": 90}))
    assert unclosed.agrees
    assert (
        "The ledger has not closed earlier years' results to equity, so neither side does."
        in unclosed.breaks.notes
    )
    assert book.reconcile(trial_balance(CLOSED, {"2100": -270, "4000": 270}), as_of=date(2021, 12, 31)).agrees


def test_one_row_an_account_on_one_date_is_a_trial_balance(book):
    rows = [{"Date": "2022-03-31", "Account": code, "Amount": amount} for code, amount in CLOSED.items()]
    assert book.reconcile(rows).agrees


def test_a_dated_trial_balance_sets_the_cut_off(book):
    rows = [
        row | {"As at": "2021-09-30"}
        for row in trial_balance({"1000": "1600.70", "2100": "-1350.70", "4000": -250})
    ]
    result = book.reconcile(rows)
    assert result.agrees
    assert result.breaks.context["as_of"] == "2021-09-30"
    with pytest.raises(SubledgerError, match="has balances on 2021-09-30, but none for --as-of 2021-12-31"):
        book.reconcile(rows, as_of=date(2021, 12, 31))


def test_two_sides_with_nothing_to_compare_are_not_said_to_agree(book):
    elsewhere = [{"date": "2019-12-31", "account": "6100", "amount": 5}]
    assert (
        book.reconcile(elsewhere, as_of=date(2019, 12, 31))
        .breaks.notes[-1]
        .startswith("Nothing was compared")
    )


def test_an_extract_that_starts_late_is_pointed_to_from(book):
    later = [line for line in book.lines() if line["date"].year > 2021]
    assert any("--from" in warning for warning in book.reconcile(later).breaks.warnings)
    assert not book.reconcile(later, start=date(2022, 1, 1)).breaks.warnings
