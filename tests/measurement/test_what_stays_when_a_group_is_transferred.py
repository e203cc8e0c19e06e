"""Cash variances and loss recoveries at a transfer or a commutation. Each figure is worked out by hand.

There is no interest, the cover is three even years, and a credit is positive.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, start

FIRST, JUNE, Y1, Y2, Y3 = "2021-01-01", "2021-06-30", "2021-12-31", "2022-12-31", "2023-12-31"
PREMIUMS, RESULT, RECOVERY = "pl.reinsurance.premiums", "pl.reinsurance", "held.lrc.loss_component"


def claims(amount, days=(Y1, Y2, Y3)):
    return [flow("claim", day, amount) for day in days]


def treaty(premium, *flows, share=None):
    cover = issued(Y3, premium, *flows, group="T", contract="T1", paid="premium_paid")
    return [opened("general", "T", covers={"G": share} if share else {}), *cover]


def transferred(group, amount):
    return event("group_transferred", Y1, group=group, amount=amount)


def transitioned(group, claim, value):
    fields = {"approach": "fair_value", "amount": value, "inception": FIRST, "coverage_end": Y3}
    return event("group_transitioned", Y1, group=group, cash_flows=claims(claim, (Y2, Y3)), **fields)


@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_a_treaty_that_outlasts_its_covered_group_allocates_the_premium_paid(book_of, model):
    """Of a recovery of 150, 100 is left and is reversed. The margin of 30 + 150 falls to 80 (66(bb))."""
    events = [*issued(Y3, 600, *claims(300)), *treaty(480, *claims(150), share=0.5), transferred("G", 600)]
    journal = Journal(book_of([*start(model), *events]))
    assert journal(PREMIUMS, 2021) == cents(-(150 - 50 + 80 / 3))
    assert journal(PREMIUMS) == cents(-480)
    assert journal("pl.reinsurance.recoveries") == 0


def test_an_extra_premium_adjusts_the_margin_before_a_commutation(book_of):
    """A third of 360 + 60."""
    extra = event("premium_paid", JUNE, contract="T1", amount=60)
    journal = Journal(book_of([*start("general"), *treaty(360, *claims(100)), extra, transferred("T", 190)]))
    assert journal(PREMIUMS) == cents(-140)


def test_a_premium_that_is_given_a_new_date_is_allocated_once(book_of):
    """A third of 360, which was due on the first day and is put off to 2022."""
    held = treaty(360, *claims(100))[:2]
    later = event("assumption_changed", JUNE, group="T", cash_flows=[flow("premium", Y2, 360)])
    assert Journal(book_of([*start("general"), *held, later, transferred("T", -170)]))(PREMIUMS) == cents(
        -120
    )


@pytest.mark.parametrize(("due", "received", "price"), [(FIRST, 0, 340), (Y2, 90, 250)])
def test_a_commission_that_is_only_late_or_early_is_settled_by_the_commutation(book_of, due, received, price):
    """A third of 480 less 90."""
    held = treaty(480, *claims(100), flow("acquisition", due, 90))
    cash = event("acquisition_cost_paid", JUNE, contract="T1", amount=received)
    journal = Journal(book_of([*start("general"), *held, cash, transferred("T", price)]))
    assert journal(PREMIUMS) == cents(-130)
    assert journal(RESULT) == cents(340 - 480)


def test_a_lapses_refund_counts_with_its_gain_though_the_group_is_then_transferred(book_of):
    """One of two policies is void and refunded. The other earns a third of 600, of which half is ceded."""
    events = [
        opened("general", "T", covers={"G": 0.5}, quota_share=True),
        *issued(Y3, 600, *claims(150), contract="A"),
        *issued(Y3, 600, *claims(150), contract="B"),
        event("contract_lapsed", FIRST, contract="B"),
        event("premium_received", "2021-01-10", contract="B", amount=-600),
    ]
    journal = Journal(book_of([*start("general"), *events, transferred("G", 400)]))
    assert (journal("pl.revenue"), journal(PREMIUMS)) == (200, -100)


def test_a_new_onerous_contract_on_the_day_of_a_commutation_leaves_that_days_release(book_of):
    """The recovery is 150 of a loss component of 300 + 150, of which a third is served that day."""
    new = issued(Y3, 0, *claims(50), contract="B")[0] | {"date": Y1, "coverage_start": FIRST}
    events = [*issued(Y3, 600, *claims(300)), new, *treaty(480, *claims(150), share=0.5)]
    assert Journal(book_of([*start("general"), *events, transferred("T", 280)]))(PREMIUMS) == cents(-160)


@pytest.mark.parametrize("gross", [issued(Y3, 600, *claims(300)), [transitioned("G", 300, 400)]])
def test_a_treaty_that_is_commuted_on_its_day_of_transition_opens_with_its_recovery(book_of, gross):
    """It opens at its fair value of 320, and half the loss component of 200 (C20A)."""
    held = [opened("general", "T", covers={"G": 0.5}), transitioned("T", 150, 320), transferred("T", 300)]
    journal = Journal(book_of([*start("general"), *gross, *held]))
    assert journal(RESULT) == cents(300 - 420)
    assert journal(RECOVERY) == 0
