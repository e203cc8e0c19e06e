"""Whose a treaty's variance or change is, and when it counts. Each figure is worked out by hand.

There is no interest, and a credit is positive. Cover runs for three years unless a test says so.
PAST costs 500 for recoveries of 450, so 50 is expensed at once (65A). FUTURE costs 450
for recoveries of 300, so its margin is 150.
"""

import pytest

from tests.measurement.books import Journal, event, flow, issued, opened, start

Y1, Y2, END = "2021-12-31", "2022-12-31", "2023-12-31"
MARGIN, IN_PROFIT = "held.lrc.margin", "pl.reinsurance.recoveries.past_service"


def cover(name, premium, recovery, years=3, paid="premium_paid", **fields):
    flows = [flow("claim", day, recovery) for day in (Y1, Y2, END)[:years]]
    return issued(flows[-1]["date"], premium, *flows, group="T", contract=name, paid=paid, **fields)


def treaty(*events, settings=None):
    return [*start("general", 0, settings or {}), opened("general", "T", covers={}), *events]


def paid(date, amount, **owner):
    return event("premium_paid", date, amount=amount, **owner)


PAST, FUTURE = cover("PAST", 500, 150, retroactive=True), cover("FUTURE", 450, 100)


@pytest.mark.parametrize(
    ("owner", "deferred"),
    [({"contract": "FUTURE"}, 285), ({"contract": "PAST"}, 150), ({"group": "T"}, 213.95)],
)
def test_an_extra_premium_follows_the_contract_that_it_names(book_of, owner, deferred):
    """135 more is paid. If it names no contract, 450 / 950 of it is margin. A third is released."""
    journal = Journal(book_of(treaty(*PAST, *FUTURE, paid("2021-06-30", 135, **owner))))
    assert float(journal(MARGIN, to=Y1)) == pytest.approx(-deferred * 2 / 3, abs=0.01)


def test_an_earlier_extra_premium_takes_no_share_of_a_later_one(book_of):
    """The margin of 240 is 160 after a year and 80 after two, as the 60 for past claims is expensed."""
    extras = paid("2021-06-30", 90, contract="FUTURE"), paid("2022-06-30", 60, contract="PAST")
    journal = Journal(book_of(treaty(*PAST, *FUTURE, *extras)))
    assert [journal(MARGIN, to=day) for day in (Y1, Y2)] == [-160, -80]


@pytest.mark.parametrize("retroactive", [False, True])
def test_a_refund_goes_where_the_recoveries_given_up_for_it_go(book_of, retroactive):
    """A contract at cost lapses, and 200 is refunded for recoveries of 200. That is no gain."""
    ends = event("contract_lapsed", Y1, contract="B"), paid(Y1, -200, contract="B")
    journal = Journal(book_of(treaty(*PAST, *cover("B", 300, 100, retroactive=retroactive), *ends)))
    assert (journal(IN_PROFIT, 2021), journal(MARGIN, to=Y1)) == (0, 0)


@pytest.mark.parametrize(("past_years", "future_years", "income"), [(1, 3, 0), (3, 1, 95), (3, 3, 50)])
def test_only_contracts_on_cover_share_an_assumption_change(book_of, past_years, future_years, income):
    """Recoveries rise by 95 after a year. With both on cover, 500 / 950 of it is income, with a warning."""
    contracts = (
        *cover("PAST", 500, 150, past_years, retroactive=True),
        *cover("FUTURE", 450, 100, future_years),
    )
    ahead = 2 * (150 * (past_years == 3) + 100 * (future_years == 3))
    rise = event("assumption_changed", Y1, group="T", cash_flows=[flow("claim", END, ahead + 95)])
    book = book_of(treaty(*contracts, rise))
    assert Journal(book)(IN_PROFIT, 2021) == income
    warned = [notice for notice in book.project(as_of=Y1).notices if "past and future" in notice.text]
    assert len(warned) == (past_years == future_years)


def test_a_late_premium_for_past_claims_is_still_owed_whatever_the_timing_of_variances(book_of):
    """The liability is the 500 that is owed, less the recoveries of 300 ahead."""
    late = *cover("PAST", 500, 150, paid=None, retroactive=True), paid("2022-01-15", 500, contract="PAST")
    journal = Journal(book_of(treaty(*late, settings={"variance.timing": "period_end"})))
    assert journal("held.lrc.cash_flows", to=Y1) == 200
    assert [journal(IN_PROFIT, year) for year in (2021, 2022, 2023)] == [0, 0, 0]
