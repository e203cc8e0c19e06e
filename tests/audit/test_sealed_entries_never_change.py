from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import pytest

from ledger.release import Release
from ledger.replay import changes
from tests.audit.books import (
    CORRECTED_CURVE,
    IN_DOLLARS,
    LATE_CLAIM,
    LATE_EXPENSE,
    NO_OCI,
    balance_sheet,
    entries,
    event,
    net,
    policy,
    reversal,
    trial_balance,
)
from tests.replay.insurer import double_every_amount

SEALED = "date <= '2021-12-31'"
CHANGES = {
    "late facts": [LATE_CLAIM, CORRECTED_CURVE, reversal("postage")],
    "shorter periods": [NO_OCI, policy("p", calendar="monthly"), LATE_CLAIM],
    "year end": [policy("p", calendar="yearly", year_end=6), LATE_CLAIM],
    "reporting currency": [*IN_DOLLARS, LATE_CLAIM],
    "opening date": [policy("p", opening_date="2021-06-30")],
    "group withdrawn": [reversal("l1-premium"), reversal("l1"), reversal("life")],
}


def test_late_facts_and_a_new_policy_leave_sealed_entries_and_earlier_answers_alone(closed_anywhere):
    book = closed_anywhere
    sealed = entries(book, as_of="2021-12-31")
    assert sealed == entries(book, as_of="2021-12-31", restated=True)
    answers = {2: entries(book, as_of="2022-03-31")}

    for position, change in enumerate([LATE_CLAIM, CORRECTED_CURVE, reversal("postage"), NO_OCI], 3):
        book.append([change])
        answers[position] = entries(book, as_of="2022-03-31")
        assert answers[position] != answers[position - 1]
        assert entries(book, SEALED, as_of="2022-03-31") == sealed
        assert balance_sheet(book, as_of="2022-03-31") == balance_sheet(
            book, as_of="2022-03-31", restated=True
        )

    assert {known: entries(book, as_of="2022-03-31", known=known) for known in answers} == answers
    assert book.verify().ok


@pytest.mark.parametrize("change", CHANGES)
def test_every_view_of_a_sealed_date_stays_and_every_open_date_meets_the_restated_book(insurer, change):
    def sealed_views():
        inside = insurer.project(as_of="2021-08-15", detail=True).sql
        views = [
            inside.sql(f"FROM {view} ORDER BY ALL").fetchall() for view in ("journal", "tiers", "groups")
        ]
        return views, trial_balance(insurer, as_of="2021-09-30")

    before = sealed_views()
    insurer.close("2021-12-31")
    insurer.append(CHANGES[change])
    assert sealed_views() == before

    assert balance_sheet(insurer, as_of="2022-01-15") == balance_sheet(
        insurer, as_of="2022-01-15", restated=True
    )
    by = ("group", "currency", "movement", "tier", "prior_period")
    reported = entries(insurer, as_of="2022-06-30")
    assert net(entries(insurer, as_of="2022-06-30", detail=True), *by) == net(reported, *by)

    insurer.close("2022-06-30")
    assert entries(insurer, as_of="2022-06-30") == reported
    assert entries(insurer, "prior_period AND date > '2022-06-30'", as_of="2022-12-31") == []


@pytest.mark.parametrize(
    ("as_of", "posted"),
    [("2022-02-10", "2022-02-10"), ("2022-03-31", "2022-03-31"), ("2022-11-30", "2022-03-31")],
)
def test_a_late_expense_is_posted_to_its_own_account_in_the_first_open_period(closed, as_of, posted):
    closed.append([LATE_EXPENSE])
    late = entries(closed, "prior_period", as_of=as_of)
    assert net(late) == {"pl.service.expenses": 70, "cash": -70}
    assert {entry["date"].isoformat() for entry in late} == {posted}


def test_late_and_reversed_events_have_their_own_prior_period_entries_in_detail(closed):
    closed.append([LATE_EXPENSE, reversal("postage")])
    ids = {row["number"]: row["id"] for row in closed.events().rows()}
    late = entries(closed, "prior_period AND credit = 'cash' OR prior_period AND debit = 'cash'", detail=True)
    assert sorted((ids[e["event"]], e["credit"] == "cash", e["amount"]) for e in late) == [
        ("late-expense", True, 70),
        ("postage", False, 45),
    ]


def test_a_new_policys_effect_on_earlier_years_goes_to_equity_and_a_late_facts_does_not(insurer):
    insurer.close("2022-03-31")
    insurer.append([policy("p", acquisition__costs="expensed"), LATE_EXPENSE])
    # The cost of 730 was being amortised by 1 a day: 365 was left after 2021, and 90 was charged in 2022.
    assert net(entries(insurer, "prior_period", as_of="2022-06-30")) == {
        "equity.retained": 365,
        "pl.service.acquisition": -90,
        "lrc.acquisition": -275,
        "pl.service.expenses": 70,
        "cash": -70,
    }


@pytest.mark.parametrize(
    "change", [[NO_OCI], IN_DOLLARS, [policy("p", year_end=9)], [policy("p", calendar="yearly", year_end=6)]]
)
def test_after_a_new_policy_alone_the_whole_trial_balance_is_the_restated_one(closed, change):
    closed.append(change)
    assert trial_balance(closed, as_of="2022-06-30") == trial_balance(
        closed, as_of="2022-06-30", restated=True
    )


def test_a_second_policy_undoes_the_first_in_equity(closed):
    original = trial_balance(closed, as_of="2022-09-30")
    closed.append([NO_OCI])
    closed.close("2022-03-31")
    assert "equity.oci" in net(entries(closed, "prior_period"))
    closed.append([reversal("no-oci")])
    assert trial_balance(closed, as_of="2022-09-30") == original


def test_a_new_policy_that_needs_a_new_curve_still_goes_to_equity(book_of):
    book = book_of([
        policy("p", claims__discounting="never"),
        event("g", "group_opened", "2021-01-01", group="G", model="premium_allocation", currency="EUR"),
        event("k", "claim_incurred", "2021-12-31", group="G", claim="K", amount=1100, due="2022-12-31"),
    ])  # fmt: skip
    book.close("2021-12-31")
    book.append([
        policy("q", claims__discounting="always"),
        event("r", "rate_observed", "2021-01-01", curve="EUR", rate="0.1"),
        event("x", "expense_paid", "2021-06-01", group="G", amount=70),
    ])  # fmt: skip
    late = net(entries(book, "prior_period", as_of="2022-03-31"))
    assert (late["equity.retained"], late["pl.service.expenses"]) == (-100, 70)


def test_a_period_laid_across_the_close_posts_only_its_open_part(insurer):
    insurer.close("2021-03-31")
    insurer.append([policy("p", calendar="yearly")])
    earned = entries(insurer, "movement = 'premium_earned'", as_of="2021-12-31")
    assert [(e["date"], e["amount"], e["prior_period"]) for e in sorted(earned, key=lambda e: e["date"])] == [
        (date(2021, 3, 31), 900, False),
        (date(2021, 12, 31), 2750, False),
    ]


def test_the_trial_balance_has_the_journals_own_debits_and_credits(closed):
    closed.append([LATE_CLAIM, reversal("k1-paid"), reversal("k1")])
    rows = closed.balances(as_of="2022-03-31", start="2022-01-01").rows()
    journal = entries(closed, "date > '2021-12-31'", as_of="2022-03-31")
    assert sum(row["debits"] for row in rows) == sum(entry["amount"] for entry in journal)


def test_tiers_tie_to_the_reported_oci_in_sealed_and_open_periods(closed):
    closed.append([LATE_CLAIM, CORRECTED_CURVE])
    for on in ("2021-09-30", "2021-11-20", "2021-12-31", "2022-03-31"):
        held = sum(row["accumulated_oci"] for row in closed.tiers(as_of=on).rows())
        assert held == -balance_sheet(closed, as_of=on)["equity.oci", "EUR"] != 0


def test_a_selection_is_the_same_part_of_the_whole_even_when_a_group_changes_portfolio(closed):
    moved = {"group": "Life", "model": "general", "currency": "EUR", "portfolio": "P&C", "replaces": "life"}
    closed.append([event("life-2", "group_opened", "2021-01-01", **moved), LATE_CLAIM])
    assert entries(closed, group="Motor") == entries(closed, "\"group\" = 'Motor'")
    assert entries(closed, portfolio="P&C") == entries(closed, "portfolio = 'P&C'")
    assert balance_sheet(closed, portfolio="P&C") == balance_sheet(closed, restated=True)


def test_a_release_that_measures_otherwise_cannot_change_a_sealed_entry(closed, monkeypatch):
    sealed, cash = (
        entries(closed, as_of="2021-12-31"),
        trial_balance(closed, as_of="2022-03-31")["cash", "EUR"],
    )
    double_every_amount(monkeypatch)
    monkeypatch.setattr(changes, "this_release", lambda: Release("0.2.0", "other rules"))
    with closed.backend.without_cache() as backend:
        later_release = SimpleNamespace(backend=backend)
        assert entries(later_release, SEALED, as_of="2022-03-31") == sealed
        assert (
            net(entries(later_release, "prior_period", as_of="2022-03-31"))["cash"] == cash == Decimal(6925)
        )
