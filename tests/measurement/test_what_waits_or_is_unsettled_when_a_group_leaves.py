"""A group is transferred, or a treaty commuted, while a contract waits or an account is unsettled.

Figures are worked by hand. Unless a test gives a rate there is no interest, and a credit is positive.
"""

import pytest

from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, start
from tests.plain_model.comparison import differences
from tests.plain_model.replay import measure

BOUND, Y1, NEXT, Y2, Y3 = "2021-11-01", "2021-12-31", "2022-01-01", "2022-12-31", "2023-12-31"
PREMIUMS, TRANSFERS = "pl.reinsurance.premiums", "pl.service.transfers"
CLAIMS = [flow("claim", day, 240) for day in (Y1, Y2, Y3)]


def waiting(*flows, group="G", date=BOUND):
    """B is bound for 600, and would have a margin of 200."""
    claims = [flow("claim", day, 200) for day in (Y2, Y3)]
    terms = {"group": group, "contract": "B", "date": date, "coverage_start": NEXT, "paid": None}
    return issued(Y3, 600, *claims, *flows, **terms)


def sold(amount, group="G", day=Y1):
    return event("group_transferred", day, group=group, amount=amount)


def quota_share():
    return opened("general", "T", covers={"G": 0.4}, quota_share=True)


@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_a_contract_that_waits_leaves_with_its_group_and_gives_no_revenue(book_of, model):
    """A has served a third of 900. The other 600 leaves for 550."""
    events = [*start(model), *issued(Y3, 900, *CLAIMS), *waiting(), sold(550)]
    journal = Journal(book_of(events), Y3)
    assert (journal("pl.revenue"), journal(TRANSFERS), journal("lrc")) == (300, 50, 0)
    assert differences(journal.entries, measure(events, Y3)) == []


def test_a_quota_share_allocates_no_premium_for_it(book_of):
    events = [*start("general"), quota_share(), *issued(Y3, 900, *CLAIMS), *waiting(), sold(600)]
    journal = Journal(book_of(events), Y3)
    assert (journal(PREMIUMS), journal("held")) == (-0.4 * 300, 0)
    assert differences(journal.entries, measure(events, Y3)) == []


def test_nor_does_a_commuted_treaty_for_its_renewal(book_of):
    cover = issued(Y1, 300, CLAIMS[0], group="T", paid="premium_paid")
    events = [*start("general"), opened("general", "T", covers={}), *cover, *waiting(group="T"), sold(0, "T")]
    journal = Journal(book_of(events), Y3)
    assert (journal(PREMIUMS), journal("held")) == (-300, 0)
    assert differences(journal.entries, measure(events, Y3)) == []


@pytest.mark.parametrize("named", [[], [flow("premium", Y2, 0), flow("acquisition", Y2, 0)]])
def test_its_cash_is_part_of_the_result_on_transfer(book_of, named):
    """The 600 of A's cover leaves with 100 received and 30 paid for B, whatever is now expected of A."""
    cash = [
        event("premium_received", BOUND, contract="B", amount=100),
        event("acquisition_cost_paid", BOUND, group="G", contract="B", amount=30),
    ]
    change = [event("assumption_changed", "2021-12-01", group="G", cash_flows=named)] if named else []
    bound = waiting(flow("acquisition", BOUND, 30))
    events = [*start("general"), *issued(Y3, 900, *CLAIMS), *bound, *cash, *change, sold(600)]
    journal = Journal(book_of(events), Y3)
    assert (journal("pl.revenue"), journal(TRANSFERS), journal("lrc")) == (300, 70, 0)
    assert differences(journal.entries, measure(events, Y3)) == []


def test_its_impaired_costs_leave_at_their_carrying_amount(book_of):
    paid = event("acquisition_cost_paid", BOUND, group="G", contract="B", amount=30)
    tested = event("acquisition_asset_tested", "2021-11-30", group="G", net_inflow=10)
    bound = waiting(flow("acquisition", BOUND, 30))
    events = [*start("general"), *issued(Y3, 900, *CLAIMS), *bound, paid, tested, sold(600)]
    journal = Journal(book_of(events), Y3)
    assert (journal("pl.revenue"), journal(TRANSFERS), journal("lrc")) == (300, -10, 0)


def test_a_premium_that_falls_due_on_the_day_still_recognises_its_contract(book_of):
    """B's margin is 260 with this 60. So 440 is released by 300 of 1,560 units, beside the claim of 240."""
    bound = waiting(flow("premium", Y1, 60))
    journal = Journal(book_of([*start("general"), *issued(Y3, 900, *CLAIMS), *bound, sold(600)]), Y3)
    assert journal("pl.revenue") == cents(240 + 440 * 300 / 1560)


def test_a_group_whose_contracts_all_wait_has_no_revenue(book_of):
    received = event("premium_received", BOUND, contract="B", amount=100)
    journal = Journal(book_of([*start("general"), *waiting(), received, sold(70)]), Y3)
    assert (journal("pl.revenue"), journal(TRANSFERS), journal("lrc")) == (0, 30, 0)


@pytest.mark.parametrize("settings", [{"calendar": "quarterly"}, {"finance.presentation": "profit_or_loss"}])
def test_with_interest_and_costs_it_agrees_with_the_plain_model(book_of, settings):
    costs = flow("acquisition", "2021-01-01", 60)
    events = [
        *start("general", 0.05, settings),
        quota_share(),
        *issued(Y2, 900, *CLAIMS[:2], costs),
        event("acquisition_cost_paid", "2021-01-01", group="G", contract="C", amount=60),
        event("rate_observed", "2021-04-01", curve="EUR", rate=0.08),
        *waiting(date="2021-05-01"),
        sold(600, day="2021-11-15"),
    ]
    assert differences(Journal(book_of(events), Y3).entries, measure(events, Y3)) == []


def test_a_layer_that_is_commuted_with_its_account_unsettled_is_warned_of(book_of):
    """Of the 700 paid on the claim, 200 is above the retention and has fallen due."""
    book = book_of(
        [
            *start("premium_allocation"),
            *issued(Y1, 1200),
            opened("premium_allocation", "T", covers={"G": 1}, retention=500, limit=1000),
            *issued(Y1, 240, group="T", contract="T1", paid="premium_paid"),
            claim("2021-05-01", 1200, due=Y3),
            event("claim_paid", Y1, claim="K", amount=700),
            sold(500, "T", "2022-06-30"),
        ]
    )

    def warned(day):
        return [text for text in book.journal(as_of=day).warnings if "treaty_settled" in text]

    assert not warned(Y1)
    [text] = warned(Y2)
    assert "Treaty T was commuted on 2022-06-30 with EUR 200.00 still owed by the reinsurer" in text
    assert warned("2026-12-31") == [text]
    checks = book.close(Y2, dry_run=True, strict=True).checks.rows()
    assert ("unsettled_ending", "failed", text) in [(c["check"], c["result"], c["details"]) for c in checks]
    assert Journal(book, Y2)("cash.ceded") == -200

    book.append(event("treaty_settled", "2022-06-30", group="T", amount=-200))
    assert (warned(Y2), Journal(book, Y2)("cash.ceded")) == ([], 0)
