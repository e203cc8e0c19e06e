"""Properties that hold to the minor unit on any book that US GAAP measures."""

from collections import Counter
from dataclasses import replace
from datetime import date

import pytest

from projections import engine
from projections.accounts import accounts_of, under
from projections.core.running.replay import between
from projections.dates import NEVER, day_of
from tests.measurement.test_random_books_hold_together import END, Replay, balances, entries, total
from tests.seeds import seeds
from tests.us_gaap.random_books import us_gaap_book


@pytest.fixture(scope="module", params=seeds(5))
def book(request, tmp_path_factory):
    scale = 10**7 if request.param % 4 == 3 else 1
    book = Replay(tmp_path_factory.mktemp("random"), us_gaap_book(request.param, scale))
    book.us_gaap = book.measure(basis="us_gaap")
    book.on_us_gaap = replace(
        book.market, policies=replace(book.market.policies, overrides={"basis": "us_gaap"})
    )
    return book


def test_both_bases_have_the_same_cash_in_every_period(book):
    def cash(measured):
        moved = Counter()
        for day, line, amount in entries(measured):
            for account, sign in ((line.debit, 1), (line.credit, -1)):
                moved[day, account] += sign * amount * under(account, "cash")
        return {key: amount for key, amount in moved.items() if amount}

    assert list(map(cash, book.us_gaap)) == list(map(cash, book.whole))


def test_every_balance_runs_off_to_zero(book):
    for measured in book.us_gaap:
        found = balances(measured)
        assert {account for account, _ in found} <= set(accounts_of("us_gaap"))
        for account in accounts_of("us_gaap"):
            if under(account, "gaap", "investments", "oci") and account != "oci.translation":
                assert total(found, account) == 0, (measured.group, account)


def test_lifetime_comprehensive_income_is_the_same(book):
    """A transition opens each basis at its own equity, so that counts too."""
    for ifrs17, us_gaap in zip(book.whole, book.us_gaap, strict=True):
        assert total(balances(us_gaap), "pl", "oci", "equity") == total(
            balances(ifrs17), "pl", "oci", "equity"
        )


def test_no_liability_of_contracts_issued_is_negative(book):
    for facts, measured in zip(book.facts, book.us_gaap, strict=True):
        for day in set(measured.entries.day.tolist()) if not facts.group.held else ():
            for name in ("future_policy_benefits", "deferred_profit", "premium_deficiency"):
                assert total(balances(measured, day), f"gaap.{name}") >= 0


def test_tiers_tie_to_the_journal(book):
    day = day_of(date(2021, 8, 17))
    for facts, measured in zip(book.facts, book.measure(day, basis="us_gaap"), strict=True):
        values, found = measured.tier_values[measured.tier_values.day == day], balances(measured)
        side = "gaap.ceded" if facts.group.held else "gaap"
        if facts.group.model == "general":
            assert values.current_value.sum() == total(
                found, f"{side}.future_policy_benefits", f"{side}.unpaid_claims"
            )
        assert values.accumulated_oci.sum() == total(found, "oci.insurance", "oci.reinsurance")


def test_a_group_alone_in_detail_or_from_a_checkpoint_has_the_same_figures(book):
    day = day_of(date(2021, 12, 31))
    first = engine.measure_all(book.facts, book.on_us_gaap, day, checkpoint=True)
    states = {outcome.measured.group: outcome.checkpoint for outcome in first if outcome.checkpoint}
    resumed = engine.measure_all(book.facts, book.on_us_gaap, END, resume=states)
    for facts, whole, later in zip(book.facts, book.us_gaap, resumed, strict=True):
        assert entries(between(later.measured, day, NEVER)) == entries(between(whole, day, NEVER))
        assert balances(engine.measure(facts, book.on_us_gaap, END, detail=True)) == balances(whole)


def test_the_workings_of_each_entry_give_its_amount(book):
    day = day_of(date(2021, 12, 31))
    for facts, measured in zip(book.facts, book.us_gaap, strict=True):
        scale = 1 if measured.currency == "JPY" else 100
        for on, line, amount in entries(measured):
            if on == day:
                workings = engine.workings(facts, book.on_us_gaap, day, line)
                assert all("ASC" in each.citation for each in workings if not each.supporting)
                worked = sum(row["amount"] for each in workings for row in each.rows)
                assert worked * scale == pytest.approx(amount, abs=6, rel=1e-9), line
