"""An onerous flag's flows, after its contracts are amended or end. Figures are worked by hand.

Policy A earns 300 a quarter through 2021. It is flagged on 31 March, with claims of 400 a quarter.
"""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, start

MARCH, JUNE, SEPTEMBER, END = "2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31"
QUARTERS = (JUNE, SEPTEMBER, END)
SETTINGS = {"calendar": "quarterly", "coverage.earning": "months"}
A, B = (issued(END, 1200, contract=name) for name in "AB")
SHORT = issued(SEPTEMBER, 900, contract="B")


def amended(day, premium, end=END, contract="A"):
    return event("contract_amended", day, contract=contract, premium=premium, coverage_end=end)


def lapsed(day, contract):
    return event("contract_lapsed", day, contract=contract)


def flag(*claims, day=MARCH, served=QUARTERS):
    flows = [flow("claim", *each) for each in zip(served, claims, strict=True)]
    return event("onerous_flagged", day, group="G", cash_flows=flows)


ONE, TWO = [*A, flag(400, 400, 400)], [*A, *B, flag(800, 800, 800)]
UNEQUAL = [*A, *SHORT, flag(800, 800, 400)]
NOTICE = amended("2021-04-01", 900, SEPTEMBER)
REINSTATED = [amended("2021-06-01", 600, JUNE), amended("2021-07-01", 1200)]
CANCELLED = amended("2021-07-01", 600, JUNE)
EXTENDED = amended("2021-07-01", 1500, "2022-03-31")

# The loss at the end of June, September and December, and whether September's is an estimate.
BOOKS = {
    "notice": ([*ONE, NOTICE], (100, 0, 0), False),
    "notice for one of two": ([*TWO, NOTICE], (300, 100, 0), False),
    "notice before the worst quarter": ([*A, flag(400, 400, 1000), NOTICE], (100, 0, 0), False),
    # One flow of 1,200 for nine months keeps six of them, and is served when the cover ends.
    "notice within a stretch": ([*A, flag(1200, served=[END]), NOTICE], (800 - 300, 0, 0), False),
    "reinstated": ([*ONE, *REINSTATED], (0, 100, 0), False),
    "one of two reinstated": ([*TWO, *REINSTATED], (200, 200, 0), False),
    # The 600 is earned over five months, so 360 is unearned in September. The claims are as they were.
    "reinstated a month late": ([*ONE, CANCELLED, amended("2021-08-01", 1200)], (200, 40, 0), False),
    "cut to the premium earned, then restored": (
        [*ONE, amended("2021-07-01", 600), amended("2021-08-01", 1200)], (200, 40, 0), False,
    ),
    "notice withdrawn late": (
        [*ONE, amended("2021-04-01", 500, "2021-05-31"), amended("2021-06-01", 1200)], (200, 100, 0), False,
    ),
    "extended": ([*ONE, EXTENDED], (200, 200, 100), True),
    # The 600 is earned over nine months: 400 and 200 are unearned, for claims of 800 and 400.
    "extended for nothing": ([*ONE, amended("2021-07-01", 1200, "2022-03-31")], (200, 400, 200), True),
    "extended, then not": ([*ONE, EXTENDED, amended("2021-10-01", 1200)], (200, 200, 0), True),
    "the shorter lapses": ([*UNEQUAL, lapsed(JUNE, "B")], (200, 100, 0), False),
    "the longer lapses": ([*UNEQUAL, lapsed(JUNE, "A")], (100, 0, 0), False),
    "one of two lapses mid-quarter": ([*TWO, lapsed("2021-05-15", "A")], (200, 100, 0), False),
    "cancelled with a penalty": ([*TWO, amended("2021-07-01", 720, JUNE)], (400, 100, 0), False),
    "cancelled from an earlier day": ([*TWO, amended("2021-08-10", 300, MARCH)], (400, 100, 0), False),
    "half as much cover again": ([*ONE, amended("2021-07-01", 1500)], (200, 150, 0), True),
    "more premium for cover that is over": (
        [*UNEQUAL, amended("2021-10-15", 2000, SEPTEMBER, "B")], (300, 100, 0), False,
    ),
    "cancelled before the flag, then reinstated": (
        [*TWO, amended("2021-03-01", 200, "2021-02-28"), amended("2021-07-01", 800)], (1000, 1000, 0), False,
    ),
    "a newer contract lapses": (
        [*ONE, *issued(END, 900, contract="B", date="2021-04-01"), lapsed(JUNE, "B")], (200, 100, 0), False,
    ),
    "a new flag": (
        [*ONE, EXTENDED, flag(750, day="2021-07-01", served=["2022-03-31"])], (200, 150, 450), False,
    ),
}  # fmt: skip


def estimates(book, day):
    return [text for text in book.journal(as_of=day).warnings if "after its onerous flag" in text]


@pytest.mark.parametrize("name", BOOKS)
def test_the_loss_is_that_of_the_cover_left(book_of, name):
    events, losses, is_estimate = BOOKS[name]
    book = book_of([*start("premium_allocation", 0, SETTINGS), *events])
    journal = Journal(book, "2022-03-31")
    assert tuple(journal("lrc.loss_component", to=day) for day in QUARTERS) == losses
    assert journal("lrc.loss_component") == 0
    assert bool(estimates(book, SEPTEMBER)) == is_estimate


@pytest.mark.parametrize("name", ["notice for one of two", "reinstated", "extended", "the shorter lapses"])
@pytest.mark.parametrize("calendar", ["monthly", "yearly"])
def test_a_quota_share_recovers_its_half_in_any_calendar_and_currency(book_of, name, calendar):
    events, losses, _ = BOOKS[name]
    settings = SETTINGS | {"calendar": calendar, "reporting_currency": "USD"}
    treaty = opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True)
    dollars = event("exchange_rate_observed", "2021-01-01", currency="EUR", rate=2)
    book = book_of([*start("premium_allocation", 0, settings), treaty, dollars, *events])
    journal = Journal(book, SEPTEMBER)
    assert journal("lrc.loss_component") == 2 * losses[1]
    assert journal("held.lrc.loss_component") == cents(-losses[1])


def test_an_extension_is_paid_for_as_late_as_the_flags_last_claims(book_of):
    """Claims are paid a year after they occur, at 10%. Those of the extension are a third of 400 a month."""
    claims = [flow("claim", f"2022{day[4:]}", 400, incurred=day) for day in QUARTERS]
    settings = SETTINGS | {"claims.discounting": "always", "coverage.accretion": "none"}
    flagged = event("onerous_flagged", MARCH, group="G", cash_flows=claims)
    book = book_of([*start("premium_allocation", 0.1, settings), *A, flagged, EXTENDED])
    value = sum(400 / 3 / 1.1 ** (months / 12) for months in (13, 14, 15))
    assert Journal(book, END)("lrc.loss_component") == cents(value - 300)


def test_an_estimate_stops_a_strict_close_while_its_flows_lie_ahead(book_of):
    cash = event("premium_received", "2021-07-01", contract="A", amount=300)
    book = book_of([*start("premium_allocation", 0, SETTINGS), *ONE, EXTENDED, cash])
    checks = book.close(SEPTEMBER, dry_run=True, strict=True).checks.rows()
    [found] = [row for row in checks if row["check"] == "estimated_flag"]
    assert "flows ahead, EUR 800.00" in found["details"]
    assert not estimates(book, "2022-03-31")
