"""Under premium allocation: listed commission and investment components that are paid unnamed, or cease."""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, start

JANUARY, MARCH, JUNE, SEPTEMBER, END = "2021-01-01", "2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31"
SETTINGS = {"calendar": "quarterly", "coverage.earning": "months"}
OPENING = start("premium_allocation", 0, SETTINGS)
LAPSE = event("contract_lapsed", JUNE, contract="A")
TREATY = opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True)


def amended(day, premium, end=END):
    return event("contract_amended", day, contract="A", premium=premium, coverage_end=end)


def paid(day, amount, **owner):
    return event("acquisition_cost_paid", day, amount=amount, **(owner or {"contract": "A"}))


def policy(*costs, contract="A"):
    return issued(END, 1200, *(flow("acquisition", *each) for each in costs), contract=contract)


def warnings(book, day, words):
    return [text for text in book.journal(as_of=day).warnings if words in text]


@pytest.mark.parametrize(
    ("due", "events", "expense", "owed", "in_doubt"),
    [
        pytest.param(JANUARY, [paid(JANUARY, 120, group="G")], 120, 0, 120, id="all of it"),
        pytest.param(JANUARY, [paid(JUNE, 50, group="G")], 120, 70, 50, id="a part"),
        pytest.param(JANUARY, [paid(JUNE, 150, group="G")], 150, 0, 120, id="and another cost"),
        pytest.param(END, [paid(JUNE, 50, group="G")], 170, 120, 0, id="not yet due"),
        pytest.param(JANUARY, [paid(JANUARY, 50, group="G"), paid(JUNE, 120)], 170, 0, 0, id="named later"),
        pytest.param(END, [LAPSE, paid(END, 60, group="G")], 60, 0, 60, id="what a lapse leaves"),
        pytest.param(
            JANUARY,
            [*policy((JANUARY, 120), contract="B"), paid(MARCH, 120, group="G"), paid(JUNE, 120)],
            240, 0, 120, id="the other contract's",
        ),
        pytest.param(
            JANUARY,
            [paid(JANUARY, 120, group="G"), event("group_transferred", JUNE, group="G", amount=540)],
            60, 0, 0, id="the group is sold",
        ),
    ],
)  # fmt: skip
def test_cash_that_names_no_contract_settles_costs_that_are_due(
    book_of, due, events, expense, owed, in_doubt
):
    book = book_of([*OPENING, TREATY, *policy((due, 120)), *events])
    journal = Journal(book, END)
    assert (journal("pl.service.acquisition"), journal("lrc.acquisition")) == (-expense, owed)
    assert (journal("held.lrc.acquisition"), journal("pl.service.transfers")) == (-owed / 2, 0)
    found = warnings(book, END, "name no contract")
    assert [text.split(" of ")[0] for text in found] == [f"Group G paid EUR {in_doubt}.00"] * (in_doubt > 0)


def test_unnamed_cash_does_not_settle_what_a_waiting_contract_has_paid_by_name(book_of):
    """B's commission is paid, so the 120 is another cost. By June, A has earned half its premium."""
    commission = flow("acquisition", MARCH, 60)
    waiting = issued(END, 400, commission, contract="B", paid=None, coverage_start="2021-09-01")
    cash = [paid(MARCH, 60, contract="B"), paid(MARCH, 120, group="G")]
    book = book_of([*OPENING, TREATY, *policy(), *waiting, *cash])
    journal = Journal(book, JUNE)
    assert (journal("pl.service.acquisition"), journal("held.lrc.acquisition")) == (-60, 60)
    assert not warnings(book, JUNE, "acquisition costs")


def test_unnamed_cash_is_named_at_a_close_and_for_a_year(book_of):
    book = book_of([*OPENING, *policy((JANUARY, 120)), paid(JANUARY, 120, group="G")])
    details = {row["check"]: row["details"] for row in book.close(END, dry_run=True).checks.rows()}
    assert "paid EUR 120.00" in details["unsettled_costs"]
    assert not details["overdue_cash"]
    assert not warnings(book, "2022-03-31", "name no contract")


@pytest.mark.parametrize(
    ("events", "expense"),
    [
        pytest.param([amended(JANUARY, 600), LAPSE | {"date": "2021-11-30"}], 110, id="a month early"),
        pytest.param([amended(JANUARY, 120), LAPSE], 60, id="a premium that was mistyped"),
        pytest.param([amended("2021-07-01", 900), amended("2021-10-01", 750, SEPTEMBER)], 90, id="mid-term"),
    ],
)
def test_an_earlier_reduction_in_premium_waives_no_commission(book_of, events, expense):
    journal = Journal(book_of([*OPENING, *policy(("2022-02-28", 120)), *events]), END)
    assert (journal("pl.service.acquisition"), journal("lrc.acquisition")) == (-expense, expense)


EXTENDED_THEN_CANCELLED = [amended(JANUARY, 2400, "2022-12-31"), amended("2022-07-01", 1800, "2022-06-30")]


@pytest.mark.parametrize(
    ("costs", "events", "day", "owed"),
    [
        pytest.param([(MARCH, 120)], [LAPSE, paid(JUNE, 50)], JUNE, 70, id="due before a lapse"),
        pytest.param([(JUNE, 30), (END, 90)], [paid(MARCH, 30, group="G")], SEPTEMBER, 30, id="paid early"),
        pytest.param(
            [("2022-08-31", 120)],
            [*EXTENDED_THEN_CANCELLED, paid("2022-08-31", 90)],
            "2022-09-30",
            30,
            id="cancelled within an extension",
        ),
        pytest.param([(MARCH, 120)], [], "2022-03-31", 0, id="merely late"),
        pytest.param([(END, 120)], [LAPSE, paid(MARCH, 30, group="G")], SEPTEMBER, 0, id="not yet due"),
        pytest.param([(END, 120)], [LAPSE, paid(END, 60)], "2022-03-31", 0, id="waived or paid"),
    ],
)
def test_commission_that_may_never_be_settled_is_warned_of(book_of, costs, events, day, owed):
    found = warnings(book_of([*OPENING, *policy(*costs), *events]), day, "that its contracts list")
    assert [text.split(" of ")[0] for text in found] == [f"Group G still owes EUR {owed}.00"] * (owed > 0)


def refunded(amount, kind="premium_received"):
    return event(kind, JUNE, contract="A", amount=amount)


VOID = amended("2021-05-01", 0)


@pytest.mark.parametrize("accretion", ["none", "locked"])
@pytest.mark.parametrize(
    ("events", "revenue", "liability"),
    [
        pytest.param([VOID], 0, 1200, id="the refund is owed"),
        pytest.param([VOID, refunded(-1200)], 0, 0, id="refunded"),
        pytest.param([VOID, refunded(-1000), refunded(200, "investment_component_paid")], 0, 0, id="in two"),
        pytest.param([VOID, amended("2021-08-01", 1200)], 1000, 200, id="restored"),
    ],
)
def test_a_void_contract_has_no_investment_component(book_of, accretion, events, revenue, liability):
    contract = issued(END, 1200, flow("investment_component", END, 200), contract="A")
    opening = start("premium_allocation", 0, SETTINGS | {"coverage.accretion": accretion})
    journal = Journal(book_of([*opening, TREATY, *contract, *events]), END)
    assert (journal("pl.revenue"), journal("lrc.premium")) == (revenue, liability)
    assert journal("pl.reinsurance.premiums") == cents(-revenue / 2)


def test_a_contract_that_is_void_from_its_start_never_has_revenue(book_of):
    contract = issued(END, 1200, flow("investment_component", END, 200), contract="A")
    journal = Journal(book_of([*OPENING, *contract, amended(JANUARY, 0)]), END)
    assert [journal("pl.revenue", to=day) for day in (MARCH, END)] == [0, 0]
