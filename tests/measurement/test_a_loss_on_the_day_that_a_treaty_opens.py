"""What a covered group takes to profit on a treaty's opening day is recovered in profit, not equity (66A).

There is no interest, and the treaty T takes 50% of the group G. Each figure is worked out by hand.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, rate, start

DAY, END = "2021-06-30", "2023-12-31"
PAA, BY_MONTHS = "premium_allocation", {"coverage.earning": "months"}
RECOVERY, INCOME = "held.lrc.loss_component", "pl.reinsurance.recoveries.losses"
HALF_YEARS = [f"{year}-{end}" for year in (2021, 2022, 2023) for end in ("06-30", "12-31")]


def claims(amount, first=1):
    return [flow("claim", day, amount) for day in HALF_YEARS[first:]]


def treaty(how, day=DAY, recovery=0):
    """Its recoveries ahead are worth 500, and its margin is nil but for any loss recovery."""
    terms = {"group": "T", "cash_flows": claims(100), "coverage_end": END}
    if how == "transition":
        opening = event("group_transitioned", day, approach="fair_value", amount=500, **terms)
    else:
        opening = event("group_brought_forward", day, margin=recovery, loss_recovery=recovery, **terms)
    return [opened("general", "T", covers={"G": 0.5}), opening]


def figures(book, as_of=DAY):
    """What the recovery brought to equity and to profit, and its balance."""
    journal = Journal(book, as_of)
    return (
        journal("equity.transition", group="T") - 500,
        journal(INCOME, movement="loss_recovery"),
        -journal(RECOVERY),
    )


def older_loss(model="general"):
    """A loss of 300 on 1 January, of which 250 is left after the service of 30 June."""
    return [*start(model), *issued(END, 300, *claims(100, first=0))]


OPENINGS = pytest.mark.parametrize("how", ["transition", "brought_forward"])


@OPENINGS
@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_a_new_contracts_loss_is_recovered_as_income(book_of, how, model):
    events = [*start(model), *issued(END, 400, *claims(100), date=DAY), *treaty(how)]
    assert figures(book_of(events)) == (0, 50, 50)


@OPENINGS
@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_an_older_loss_is_still_recovered_in_equity_as_it_has_run_off(book_of, how, model):
    """The new contract loses 250 on claims of 500. The day's claim of 100 releases 50, 6/11 of it old."""
    events = [*older_loss(model), *issued(END, 250, *claims(100), date=DAY, contract="D")]
    left = (300 - 50 * 6 / 11) / 2
    found = figures(book := book_of([*events, *treaty(how, recovery=round(left, 2))]))
    assert found == pytest.approx((left, 125, 250), abs=0.011)
    assert Journal(book, DAY)(INCOME, movement="loss_release") == pytest.approx(-25 * 5 / 11, abs=0.011)


@OPENINGS
def test_a_profitable_contract_that_reverses_the_loss_takes_the_recovery_back_in_profit(book_of, how):
    events = [*older_loss(), *issued(END, 400, date=DAY, contract="D"), *treaty(how, recovery=150)]
    assert figures(book_of(events)) == (150, -150, 0)


@OPENINGS
@pytest.mark.parametrize("day", [DAY, "2021-07-15"])
@pytest.mark.parametrize("income", [50, 0])
def test_a_change_of_that_day_is_recovered_through_the_treatys_own_flows(book_of, how, day, income):
    """Claims rise by 100 for 2022 and 2023, and the recoveries by 50 or not at all (66(c))."""
    changes = [
        event("assumption_changed", day, group="G", cash_flows=claims(125, first=2)),
        event("assumption_changed", day, group="T", cash_flows=claims(100 + income / 4, first=2)),
    ]
    book = book_of([*older_loss(), *treaty(how, day, recovery=125), *changes])
    journal = Journal(book, "2021-12-31")
    assert (journal("equity.transition", group="T"), journal(INCOME, movement="loss_recovery")) == (
        500 + 125,
        income,
    )


@OPENINGS
def test_under_a_combined_ratio_only_the_new_contracts_loss_is_income(book_of, how):
    """At 200%, the old contract has 250 unearned and the new one 100."""
    events = [*start(PAA, 0, BY_MONTHS), *issued(END, 300)]
    events.append(event("onerous_flagged", "2021-01-01", group="G", combined_ratio=2))
    events += [*issued(END, 100, date=DAY, contract="D"), *treaty(how, recovery=125)]
    assert figures(book_of(events)) == (125, 50, 175)


def test_a_group_that_is_brought_forward_with_its_quota_share_writes_an_onerous_contract(book_of):
    terms = {"cash_flows": claims(100), "coverage_end": END, "loss_component": 80}
    events = [*start("general"), opened("general", "T", covers={"G": 0.5}, quota_share=True)]
    events += [event("group_brought_forward", DAY, group="G", **terms)]
    journal = Journal(book_of([*events, *issued(END, 400, *claims(100), date=DAY)]), DAY)
    assert (journal("pl.service.losses"), journal(INCOME, movement="loss_recovery"), journal(RECOVERY)) == (
        -100,
        50,
        -90,
    )


def test_a_loss_after_a_treaty_is_brought_forward_is_no_part_of_its_opening(book_of):
    events = [
        *start("general"),
        *treaty("brought_forward"),
        *issued(END, 400, *claims(100), date="2021-08-01"),
    ]
    assert figures(book_of(events), "2021-08-01") == (0, 50, 50)


def test_a_recovery_that_is_brought_forward_has_run_off_to_that_day_and_no_further(book_of):
    """125 is given for the 250 that is left on 15 July, and a fifth runs off by the year's end."""
    events = [*older_loss(), *treaty("brought_forward", "2021-07-15", recovery=125)]
    assert figures(book_of(events), "2021-12-31") == (125, 0, 100)


def test_up_to_the_books_opening_date_the_days_loss_is_in_the_recovery_given(book_of):
    events = [*start("general", 0, {"opening_date": DAY}), *issued(END, 400, *claims(100), date=DAY)]
    journal = Journal(book_of([*events, *treaty("brought_forward", recovery=40)]), DAY)
    assert (journal(INCOME, movement="loss_recovery"), journal(RECOVERY), journal("held.lrc.margin")) == (
        0,
        -40,
        -40,
    )


def test_a_loss_that_is_recovered_as_a_period_opens_leaves_the_default_allowance_alone(book_of):
    """The loss waits for the treaty to change. A recovery of 150,000 is still released net of 10%."""

    def expects(amount):
        return [flow("claim", "2022-12-31", amount)]

    events = [*start("general", 0.1, {"day_count": "actual_365"}), *issued(END, 200_000, *expects(200_000))]
    events += [opened("general", "T", covers={"G": 0.5})]
    events += issued(END, 100_000, *expects(100_000), group="T", contract="T", paid="premium_paid")
    events += [
        event("default_risk_changed", "2021-01-01", group="T", probability=0.1),
        event("assumption_changed", "2021-12-31", group="G", cash_flows=expects(300_000)),
        event("assumption_changed", "2022-01-01", group="T", cash_flows=expects(150_000)),
    ]
    assert Journal(book_of(events))("held.lrc.default_risk", 2022, movement="service") == -15_000


def test_opening_business_and_a_contract_of_that_day_are_each_recovered_at_their_own_share(book_of):
    """Each loses 100. The opening business is ceded at 50%, and the new contract at 20% (B119D, C20A)."""
    terms = {"approach": "fair_value", "amount": 400, "inception": "2021-01-01", "coverage_end": END}
    events = [*start("general"), opened("general", "T", covers={"G": 0.5}, quota_share=True)]
    events += [
        event("cession_changed", "2021-03-01", group="T", covers={"G": 0.2}),
        event("group_transitioned", DAY, group="G", cash_flows=claims(100), **terms),
        *issued(END, 400, *claims(100), date=DAY),
    ]
    journal = Journal(book_of(events), DAY)
    assert (journal(INCOME), journal(RECOVERY)) == (20, -70)


@pytest.mark.parametrize("calendar", ["yearly", "quarterly"])
def test_a_recovery_that_is_brought_forward_opens_on_the_locked_curve_under_any_calendar(book_of, calendar):
    """Half the premium is unearned, and two claims lie ahead. The fall in rates since the flag is in OCI."""
    day, ahead = "2022-06-30", [flow("claim", f"{year}-12-31", 200) for year in (2021, 2022, 2023)]
    events = [*start(PAA, 0.1, {**BY_MONTHS, "coverage.accretion": "none", "calendar": calendar})]
    events += [
        *issued(END, 300),
        event("onerous_flagged", "2021-01-01", group="G", cash_flows=ahead),
        rate("2022-02-10", 0.05),
        opened(PAA, "T", covers={"G": 0.5}),
        event("group_brought_forward", day, group="T", coverage_end=END, unearned_premium=100),
    ]
    loss = 200 / 1.1**0.5 + 200 / 1.1**1.5 - 150
    assert Journal(book_of(events))("equity.transition", group="T") == cents(100 + loss / 2)
