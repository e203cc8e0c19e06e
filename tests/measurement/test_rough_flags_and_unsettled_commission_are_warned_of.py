"""Under premium allocation, a report warns where a figure rests on a fact that the book lacks."""

import pytest

from tests.measurement.books import Journal, event, flow, issued, start

MARCH, JUNE, SEPTEMBER, END = "2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31"
OPENING = start("premium_allocation", 0, {"calendar": "quarterly", "coverage.earning": "months"})
SCALED, UNSETTLED = "after its onerous flag", "acquisition costs that its contracts list"
LAPSE = event("contract_lapsed", JUNE, contract="A")


def amended(day, premium, end=END, contract="A"):
    return event("contract_amended", day, contract=contract, premium=premium, coverage_end=end)


def flag(day, *served):
    return event("onerous_flagged", day, group="G", cash_flows=[flow("claim", each, 400) for each in served])


def warnings(book, day, words):
    return [text for text in book.journal(as_of=day).warnings if words in text]


FLAGGED = [*OPENING, *issued(END, 1200, contract="A"), flag(MARCH, JUNE, SEPTEMBER, END)]
REINSTATED = [amended("2021-06-01", 600, JUNE), amended("2021-07-01", 1200)]


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(REINSTATED, id="reinstated"),
        pytest.param([amended("2021-04-01", 1100, "2021-11-30")], id="cancelled with notice"),
        pytest.param([amended("2021-07-01", 1500, "2022-03-31")], id="extended"),
        pytest.param([*issued(SEPTEMBER, 900, contract="B"), LAPSE | {"contract": "B"}], id="lapsed"),
    ],
)
def test_a_flag_that_is_scaled_is_warned_of_while_cover_is_left(book_of, changes):
    book = book_of([*FLAGGED, *changes])
    assert [text[:7] for text in warnings(book, SEPTEMBER, SCALED)] == ["Group G"]
    assert not warnings(book, MARCH, SCALED)
    assert not warnings(book, "2022-03-31", SCALED)


def test_a_new_flag_gives_the_right_loss_and_ends_the_warning(book_of):
    """One quarter is left: claims of 400, less unearned premium of 300."""
    book = book_of([*FLAGGED, *REINSTATED, flag("2021-07-01", SEPTEMBER, END)])
    assert Journal(book, SEPTEMBER)("lrc.loss_component") == 100
    assert not warnings(book, SEPTEMBER, SCALED)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param([LAPSE], id="no cover is left"),
        pytest.param(
            [*issued(END, 900, contract="B", date="2021-04-01"), LAPSE | {"contract": "B"}],
            id="the contract is newer than the flag",
        ),
        pytest.param(
            [event("onerous_flagged", "2021-04-01", group="G", combined_ratio=1.2), *REINSTATED], id="a ratio"
        ),
    ],
)
def test_a_flag_that_needs_no_estimate_is_not_warned_of(book_of, changes):
    assert not warnings(book_of([*FLAGGED, *changes]), SEPTEMBER, SCALED)


def paid(day, amount, **owner):
    return event("acquisition_cost_paid", day, amount=amount, **(owner or {"contract": "A"}))


EXTENDED_THEN_CANCELLED = [
    amended("2021-01-01", 2400, "2022-12-31"),
    amended("2022-07-01", 1800, "2022-06-30"),
]


@pytest.mark.parametrize(
    ("costs", "events", "day", "owed"),
    [
        pytest.param([(MARCH, 120)], [LAPSE, paid(JUNE, 50)], JUNE, 70, id="due before a lapse"),
        pytest.param([(MARCH, 30), (END, 90)], [paid(MARCH, 30, group="G")], JUNE, 30, id="unnamed cash"),
        pytest.param(
            [("2022-08-31", 120)],
            [*EXTENDED_THEN_CANCELLED, paid("2022-08-31", 90)],
            "2022-09-30",
            30,
            id="cancelled within an extension",
        ),
        pytest.param([(MARCH, 120)], [], JUNE, 0, id="merely late"),
        pytest.param([(END, 120)], [LAPSE, paid(MARCH, 30, group="G")], SEPTEMBER, 0, id="not yet due"),
        pytest.param([(END, 120)], [LAPSE, paid(END, 60)], "2022-03-31", 0, id="waived or paid"),
    ],
)
def test_commission_that_may_never_be_settled_is_warned_of(book_of, costs, events, day, owed):
    policy = issued(END, 1200, *(flow("acquisition", *each) for each in costs), contract="A")
    found = warnings(book_of([*OPENING, *policy, *events]), day, UNSETTLED)
    assert [text.split(" of ")[0] for text in found] == [f"Group G still owes EUR {owed}.00"] * (owed > 0)
