"""Under premium allocation a loss recovery bears the allowance for default (63, 67, B119F).

Each figure is worked out by hand. A credit is positive, so an asset is negative.
"""

import pytest

from tests.audit.test_every_figure_can_be_redone_from_its_explanation import adds_up
from tests.disclosures.test_every_note_ties_to_the_balance_sheet import assert_notes_tie
from tests.measurement.books import Journal, cents, event, flow, issued, opened, rate, start

FIRST, JUNE, Y1, Y2 = "2021-01-01", "2021-06-30", "2021-12-31", "2022-12-31"
RECOVERY, ALLOWANCE = "held.lrc.loss_component", "held.lrc.default_risk"
PAA, QUARTERS = "premium_allocation", {"coverage.earning": "months", "calendar": "quarterly"}


def treaty(end, **fields):
    cover = issued(end, 600, group="T", contract="T1", paid="premium_paid")
    return [opened(PAA, "T", covers={"G": 0.5}, **fields), *cover]


def at_risk(day, probability):
    return event("default_risk_changed", day, group="T", probability=probability)


def running_off(*events, settings=None, **fields):
    """The loss is 240, and half of it is recovered. In June half of that is left."""
    flag = event("onerous_flagged", FIRST, group="G", combined_ratio=1.2)
    opening = start(PAA, 0, QUARTERS | (settings or {}))
    return [*opening, *issued(Y1, 1200), *treaty(Y1, **fields), flag, *events]


@pytest.mark.parametrize("probability", [0.1, 1])
def test_the_asset_and_profit_are_net_until_the_recovery_runs_off(book_of, probability):
    book = book_of(running_off(at_risk(FIRST, probability)))
    journal = Journal(book)
    assert (journal(RECOVERY, to=JUNE), journal(ALLOWANCE, to=JUNE)) == (-60, 60 * probability)
    assert journal("pl.reinsurance.recoveries", to=JUNE) == 60 * (1 - probability)
    assert (journal("held"), journal("pl.reinsurance.premiums"), journal("pl.reinsurance")) == (0, -600, -600)
    assert not any("default" in text for text in book.balances(as_of=JUNE).warnings)


@pytest.mark.parametrize(("day", "held"), [(JUNE, 60), ("2021-04-01", 90)])
def test_a_new_probability_applies_to_the_recovery_that_is_held(book_of, day, held):
    journal = Journal(book_of(running_off(at_risk(FIRST, 0.1), at_risk(day, 0.5))), JUNE)
    assert journal("pl", movement="default_risk") == -held * 0.4
    assert journal(ALLOWANCE) == 30


@pytest.mark.parametrize("presentation", ["oci", "profit_or_loss"])
def test_interest_and_rates_on_the_allowance_follow_the_recoverys(book_of, presentation):
    """Claims of 2,420 in two years are worth 2,000, so 400 of a loss of 800 is recovered.

    A year's interest on half the claims is 100, and a fall in the rate to nil adds 110.
    """
    settings = {"finance.presentation": presentation, "coverage.earning": "months", "day_count": "months"}
    events = [
        *start(PAA, 0.1, settings | {"claims.discounting": "always", "coverage.accretion": "none"}),
        *issued(Y2, 1200),
        *treaty(Y2),
        event("onerous_flagged", FIRST, group="G", cash_flows=[flow("claim", Y2, 2420)]),
        at_risk(FIRST, 0.1),
        rate(Y1, 0),
    ]
    book = book_of(events)
    journal, in_oci = Journal(book), 110 * (presentation == "oci")
    assert journal("pl.reinsurance.finance", 2021) == cents(0.9 * (210 - in_oci))
    assert journal("oci.reinsurance", 2021) == cents(0.9 * in_oci)
    assert journal(ALLOWANCE, 2021) == cents(0.1 * (2420 - 600) / 2)
    assert (journal("held"), journal("oci")) == (0, 0)
    assert_notes_tie(book.project(as_of=Y1))
    for entry in journal.entries:
        if ALLOWANCE in (entry["debit"], entry["credit"]):
            adds_up(book.explain(entry["entry"], as_of=Y2), entry)


def test_the_allowance_is_retranslated_with_a_recovery_in_another_currency(book_of):
    """The recovery of EUR 90 in March is USD 180 and then USD 90, as the dollar doubles. EUR 60 is left."""
    rates = [
        event("exchange_rate_observed", day, currency="USD", rate=value)
        for day, value in ((FIRST, 0.5), (JUNE, 1))
    ]
    events = running_off(at_risk(FIRST, 0.1), *rates, settings={"reporting_currency": "EUR"}, currency="USD")
    journal = Journal(book_of(events), JUNE)
    assert (journal(RECOVERY), journal(ALLOWANCE)) == (-60, 6)
    assert journal("pl.reinsurance.recoveries") == cents(54)


@pytest.mark.parametrize(("day", "unearned"), [("2021-05-31", 700), (JUNE, 600)])
def test_the_allowance_on_a_recovery_that_is_brought_forward_is_no_expense(book_of, day, unearned):
    events = [
        *start(PAA, 0, QUARTERS),
        opened(PAA, "T", covers={"G": 0.5}, quota_share=True),
        event("group_brought_forward", day, group="G", unearned_premium=unearned, coverage_end=Y1),
        event("onerous_flagged", day, group="G", combined_ratio=1.2),
        at_risk(day, 0.1),
    ]
    journal = Journal(book_of(events))
    assert journal(ALLOWANCE, movement="transition") == unearned / 100
    assert journal("pl.reinsurance.recoveries") == cents(-0.9 * unearned / 10)
