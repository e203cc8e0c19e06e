"""Two like contracts give three years' cover, with no interest, and B ends. Figures are by hand."""

import pytest

from tests.measurement.books import Journal, event, flow, start

FIRST, JUNE, END, NEXT_END, LAST = "2021-01-01", "2021-06-30", "2021-12-31", "2022-12-31", "2023-12-31"
CLAIMS = [flow("claim", day, 200) for day in (END, NEXT_END, LAST)]
SINGLE = [flow("premium", FIRST, 900), *CLAIMS]
REGULAR = [*(flow("premium", f"{year}-01-01", 300) for year in (2021, 2022, 2023)), *CLAIMS]
SAVINGS = [flow("premium", FIRST, 1000), flow("investment_component", LAST, 700)]
PREMIUM, COST, COMPONENT = "premium_received", "acquisition_cost_paid", "investment_component_paid"


def both(flows, model="general"):
    """Each has paid its first premium."""
    terms = {"group": "G", "coverage_end": LAST, "cash_flows": flows}
    contracts = [event("contract_issued", FIRST, contract=name, **terms) for name in "AB"]
    return [*start(model), *contracts, *(cash(PREMIUM, FIRST, flows[0]["amount"], name) for name in "AB")]


def cash(kind, day, amount, contract="B"):
    return event(kind, day, contract=contract, amount=amount)


def lapse(day, **value):
    return event("contract_lapsed", day, contract="B", **value)


def doubts(book, day):
    checks = book.close(day, dry_run=True, strict=True).checks.rows()
    found = [
        row["details"] for row in checks if (row["check"], row["result"]) == ("unsettled_ending", "failed")
    ]
    assert all(text in book.journal(as_of=day).warnings for text in found)
    return " ".join(found)


@pytest.mark.parametrize(
    ("flows", "events", "margin"),
    [
        # The margin is 600 before the ending, and half of the units are served by then.
        pytest.param(
            SAVINGS, [cash(COMPONENT, "2021-12-28", 650), lapse(END)], (600 + 700 - 650) / 2, id="paid first"
        ),
        pytest.param(
            [*SAVINGS, flow("investment_component", END, 100)],
            [cash(COMPONENT, END, 100, "A"), cash(COMPONENT, END, 100 + 650), lapse(END)],
            (400 + 700 - 650) / 2,
            id="paid with a coupon",
        ),
        pytest.param(
            [*SINGLE, flow("acquisition", "2022-01-15", 60)],
            [cash(COST, "2021-12-01", 60), lapse(END)],
            (480 + 400) / 2,
            id="commission paid early",
        ),
        *(
            pytest.param(
                REGULAR,
                [cash(PREMIUM, "2021-12-20", 300), cash(ending, END, 100)],
                (600 + 400 - 300 - 100) / 2,
                id=f"premium paid early, {ending}",
            )
            for ending in ("contract_transferred", "contract_modified")
        ),
    ],
)
def test_cash_in_place_of_flows_that_left_does_not_wait(book_of, flows, events, margin):
    assert Journal(book_of([*both(flows), *events]), END)("lrc.margin") == margin


def test_a_lapse_does_not_absorb_a_surplus_again(book_of):
    journal = Journal(book_of([*both(SINGLE), cash(PREMIUM, JUNE, 90), lapse(NEXT_END)]), NEXT_END)
    # Two thirds of 690 are left after a year. The lapse adds 200, and a third of the units are still ahead.
    assert (journal("lrc.margin"), journal("lrc.cash_flows")) == ((460 + 200) / 3, 200)


def test_a_surrender_value_that_is_paid_short_is_warned_of_until_the_rest_is_paid(book_of):
    parts = [cash(COMPONENT, END, 400), cash(COMPONENT, "2022-04-20", 250)]
    book = book_of([*both(SAVINGS), lapse(END, amount=650), *parts])
    assert "paid EUR 250.00 less" in doubts(book, END)
    assert not doubts(book, NEXT_END)


def test_a_surrender_value_that_may_have_been_paid_in_an_earlier_period_is_warned_of(book_of):
    book = book_of([*both(SAVINGS), cash(COMPONENT, END, 650), lapse("2022-01-03", amount=650)])
    assert "owes surrender values of EUR 650.00" in doubts(book, NEXT_END)


def test_parts_that_name_only_the_group_leave_the_rest_owed(book_of):
    part = event(COMPONENT, END, group="G", amount=400)
    book = book_of(
        [*both(SAVINGS[:1]), lapse(END, amount=650), part, event("contract_lapsed", END, contract="A")]
    )
    assert (Journal(book, END)("lrc"), doubts(book, END)) == (250, "")


@pytest.mark.parametrize("model", ["general", "premium_allocation"])
def test_the_arrears_of_a_transferred_contract_are_warned_of_until_received(book_of, model):
    sold = cash("contract_transferred", NEXT_END, -100)
    book = book_of([*both(REGULAR, model), cash(PREMIUM, "2022-01-01", 300, "A"), sold])
    assert "unpaid premiums of EUR 300.00" in doubts(book, NEXT_END)
    book.append(cash(PREMIUM, NEXT_END, 300))
    assert not doubts(book, NEXT_END)


def test_the_costs_of_a_contract_voided_before_its_cover_are_warned_of_until_it_lapses(book_of):
    terms = {"group": "G", "premium": 1200, "coverage_start": "2022-01-01", "coverage_end": NEXT_END}
    contract = event("contract_issued", JUNE, contract="B", **terms)
    void = event("contract_amended", "2021-12-01", contract="B", premium=0)
    book = book_of([*start("premium_allocation"), contract, cash(COST, JUNE, 120), void])
    assert "carries EUR 120.00" in doubts(book, END)
    book.append(lapse("2021-12-01"))
    assert (Journal(book, END)("pl.service.acquisition"), doubts(book, END)) == (-120, "")


@pytest.mark.parametrize("ending", ["contract_lapsed", "contract_transferred", "contract_modified"])
def test_premiums_paid_ahead_are_netted_with_the_ending_and_make_no_loss(book_of, ending):
    paid = [cash(COMPONENT, JUNE, 900)] if ending == "contract_lapsed" else []
    events = [cash(PREMIUM, "2021-06-20", 600), cash(ending, JUNE, 900), *paid]
    journal = Journal(book_of([*both(REGULAR), *events]), END)
    # B's claims and premiums ahead cancel. So 600 of margin gains the 600 paid ahead, and loses the 900.
    # Of the units, A has served one year and B half a year, and two years are ahead.
    assert (journal("pl.service.losses"), journal("lrc.margin")) == (0, round(300 * 2 / 3.5, 2))


@pytest.mark.parametrize("paid_on", [END, "2022-01-20"])
def test_a_withdrawal_before_a_surrender_does_not_wait(book_of, paid_on):
    events = [cash(COMPONENT, JUNE, 100), lapse(END, amount=600), cash(COMPONENT, paid_on, 600)]
    assert Journal(book_of([*both(SAVINGS), *events]), END)("lrc.margin") == (600 + 700 - 100 - 600) / 2


def test_an_earlier_surrender_does_not_hide_a_contracts_own_withdrawal(book_of):
    third = event("contract_issued", FIRST, group="G", contract="C", coverage_end=LAST, cash_flows=SAVINGS)
    first = [third, cash(PREMIUM, FIRST, 1000, "C"), cash("contract_lapsed", FIRST, 1000, "C")]
    second = [cash(COMPONENT, "2022-06-30", 650), lapse(NEXT_END)]
    book = book_of([*both(SAVINGS), *first, cash(COMPONENT, FIRST, 1000, "C"), *second])
    # C is cancelled for its premium. Two thirds of 600 are left after a year, and B's surrender gains 50.
    assert Journal(book, NEXT_END)("lrc.margin") == (400 + 700 - 650) / 3


@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_a_withdrawal_above_the_surrender_value_leaves_it_owed(book_of, model):
    events = [cash(COMPONENT, JUNE, 500), lapse(END, amount=220), cash(COMPONENT, "2022-01-15", 220)]
    book = book_of([*both(SAVINGS, model), *events])
    journal = Journal(book, END)
    assert (journal("lrc.margin"), journal("lrc.cash_flows")) == ((600 + 700 - 500 - 220) / 2, 700 + 220)
    assert "owes surrender values of EUR 220.00" in doubts(book, END)
    assert not doubts(book, NEXT_END)


@pytest.mark.parametrize("day", [JUNE, END])
@pytest.mark.parametrize(("paid_with_it", "owed"), [(0, 280), (280, 0)])
def test_a_coupon_that_an_assumption_change_expects_is_no_surrender_value(book_of, day, paid_with_it, owed):
    flows = [flow("investment_component", day, 600), flow("investment_component", LAST, 800)]
    change = event("assumption_changed", "2021-03-31", group="G", cash_flows=flows)
    again = event("assumption_changed", END, group="G", cash_flows=[flow("investment_component", LAST, 400)])
    paid = [cash(COMPONENT, day, 300, "A"), cash(COMPONENT, day, 300)]
    paid += [cash(COMPONENT, END, paid_with_it)] if paid_with_it else []
    journal = Journal(book_of([*both(SAVINGS), change, *paid, lapse(END, amount=280), again]), END)
    assert (journal("lrc.margin"), journal("lrc.cash_flows")) == ((600 + 400 - 280) / 2, 400 + owed)


def test_an_earlier_payment_that_is_taken_as_the_surrender_value_is_warned_of(book_of):
    book = book_of([*both(SAVINGS), cash(COMPONENT, JUNE, 350), lapse(END, amount=350)])
    assert "takes payments of EUR 350.00" in doubts(book, END)


@pytest.mark.parametrize("ending", [lapse(END), cash("contract_transferred", END, 0)])
def test_premiums_paid_ahead_on_an_ended_contract_are_warned_of_until_refunded(book_of, ending):
    paid = [cash(PREMIUM, "2021-12-10", 300), cash(PREMIUM, "2022-01-01", 300, "A")]
    book = book_of([*both(REGULAR), *paid, ending, cash(PREMIUM, "2022-01-10", -300)])
    assert "keeps premiums of EUR 300.00" in doubts(book, END)
    assert not doubts(book, NEXT_END)


@pytest.mark.parametrize(
    "events",
    [
        [lapse(END, amount=300)],
        [cash("contract_transferred", END, 300)],
        [lapse(END), cash(PREMIUM, END, -300)],
    ],
)
def test_premiums_that_are_returned_with_the_ending_are_no_gain(book_of, events):
    book = book_of([*both(REGULAR), cash(PREMIUM, "2021-12-10", 300), *events])
    # The margin of 600 loses B's premiums ahead, and saves its claims. Half of the units are served.
    assert (Journal(book, END)("lrc.margin"), doubts(book, END)) == ((600 - 600 + 400) / 2, "")
