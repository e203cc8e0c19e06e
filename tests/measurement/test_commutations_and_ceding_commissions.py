"""What counts as a treaty's premiums allocated (86). Each figure is worked out by hand.

There is no interest, and a credit is positive.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, start

JUNE, Y1, Y2, Y3 = "2021-06-30", "2021-12-31", "2022-12-31", "2023-12-31"
PREMIUMS, RESULT = "pl.reinsurance.premiums", "pl.reinsurance"
EXPENSED = {"acquisition.costs": "expensed", "coverage.earning": "months", "calendar": "quarterly"}


def claims(amount, *days):
    return [flow("claim", day, amount) for day in days]


def treaty(end, premium, *flows, model="general", share=None, **fields):
    cover = issued(end, premium, *flows, group="T", contract="T1", paid="premium_paid", **fields)
    return [opened(model, "T", covers={"G": share} if share else {}), *cover]


def commuted(date, amount):
    return event("group_transferred", date, group="T", amount=amount)


@pytest.mark.parametrize("day", [Y1, "2022-01-01"])
def test_a_loss_recovery_leaves_with_a_commuted_treaty(book_of, day):
    """One of three even years is served, so a third of 360 is allocated. The recovery of 50 left is not."""
    gross = issued(Y3, 450, *claims(200, Y1, Y2, Y3))
    held = treaty(Y3, 360, *claims(100, Y1, Y2, Y3), share=0.5)
    journal = Journal(book_of([*start("general"), *gross, *held, commuted(day, 190)]))
    assert journal(PREMIUMS) == cents(-120)
    assert journal(RESULT) == cents(190 - 360)
    assert journal("held.lrc.loss_component") == 0


@pytest.mark.parametrize("model", ["general", "variable_fee", "premium_allocation"])
def test_service_before_a_commutation_in_mid_period_still_releases_the_recovery(book_of, model):
    """Recoveries of 150, and half the margin of 60 + 75, less half the recovery of 75, make 180."""
    ahead = claims(300, JUNE, Y1)
    gross = issued(Y1, 450, *ahead)
    if model == "premium_allocation":
        gross = [*issued(Y1, 450), event("onerous_flagged", "2021-01-01", group="G", cash_flows=ahead)]
    held = treaty(Y1, 360, *claims(150, JUNE, Y1), share=0.5)
    events = [*start(model, 0, {"coverage.earning": "months"}), *gross, *held, commuted(JUNE, 140)]
    assert Journal(book_of(events))(PREMIUMS) == cents(-180)


def test_a_treaty_that_is_commuted_after_it_expires_has_allocated_its_whole_premium(book_of):
    gross = issued(Y1, 450, *claims(300, JUNE, Y1))
    held = treaty(JUNE, 180, *claims(150, JUNE), share=0.25)
    events = [*start("general"), *gross, *held, commuted("2021-09-30", 0)]
    assert Journal(book_of(events))(PREMIUMS) == cents(-180)


def test_commuting_cover_for_past_claims_allocates_no_premium(book_of):
    """Recoveries rose by 40 a year, which was income in 2022. The last 140 is commuted for 130."""
    worse = event("assumption_changed", "2022-01-01", group="T", cash_flows=claims(140, Y2, Y3))
    held = treaty(Y3, 360, *claims(100, Y1, Y2, Y3), retroactive=True)
    journal = Journal(book_of([*start("general"), *held, worse, commuted("2023-01-01", 130)]))
    assert [journal(PREMIUMS, year) for year in (2021, 2022, 2023)] == [-160, -100, 0]
    assert journal(RESULT, 2023) == -10


@pytest.mark.parametrize("listed", [False, True])
def test_a_ceding_commission_is_earned_with_the_premium_though_own_costs_are_expensed(book_of, listed):
    """Half of 1,200 less 300."""
    day = Y1 if listed else "2021-01-01"
    held = treaty(Y1, 1200, *[flow("acquisition", day, 300)] * listed, model="premium_allocation")
    commission = event("acquisition_cost_paid", day, contract="T1", amount=300)
    journal = Journal(book_of([*start("premium_allocation", 0, EXPENSED), *held, commission]))
    assert (journal(PREMIUMS, to=JUNE), journal(PREMIUMS)) == (-450, -900)


def test_a_quota_shares_part_of_the_costs_is_taken_when_the_group_expenses_them(book_of):
    """By June the treaty has cost half of 600, less its half of the 200 that the insurer has expensed."""
    quota = opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True)
    cost = event("acquisition_cost_paid", "2021-01-01", contract="C", amount=200)
    other = opened("premium_allocation", "S", covers={"G": 0.25}, quota_share=True, commission=0.2)
    events = [*start("premium_allocation", 0, EXPENSED), other, quota, *issued(Y1, 1200), cost]
    journal = Journal(book_of(events))
    assert journal("pl.service.acquisition", to=JUNE) == -200
    assert journal(PREMIUMS, to=JUNE, group="T") == -200
    assert journal(PREMIUMS, to=JUNE, group="S") == -300 * 0.8 / 2
