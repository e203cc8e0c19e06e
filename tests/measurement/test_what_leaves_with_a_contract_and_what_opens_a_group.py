"""Transfers and transitions in small books with round figures, each worked out by hand."""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, start

YEAR_END, END = "2021-12-31", "2023-12-31"


def yearly(kind, *amounts, first=2021):
    return [flow(kind, f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


CLAIMS, AHEAD = yearly("claim", 200, 200, 200), yearly("claim", 200, 200, first=2022)


def with_costs(name, costs, premium=1200, listed=True):
    """Three years' cover, with its costs paid on the first day."""
    flows = [*CLAIMS, *[flow("acquisition", "2021-01-01", costs)] * listed]
    paid = event("acquisition_cost_paid", "2021-01-01", contract=name, amount=costs)
    return [*issued(END, premium, *flows, contract=name), paid]


def sold(name, date=YEAR_END, amount=500, how="contract_transferred"):
    return event(how, date, contract=name, amount=amount)


def amortised(book):
    journal = Journal(book, END)
    assert journal("pl.revenue.acquisition") == -journal("pl.service.acquisition")
    return [journal("pl.revenue.acquisition", year) for year in (2021, 2022, 2023)]


@pytest.mark.parametrize("model", ["general", "variable_fee"])
@pytest.mark.parametrize("how", ["contract_transferred", "contract_modified"])
def test_a_contract_that_is_sold_takes_its_costs_for_later_cover(book_of, model, how):
    book = book_of([*start(model), *with_costs("A", 300), sold("A", how=how)])
    assert amortised(book) == [100, 0, 0]
    assert Journal(book, END)("pl") == 1200 - 300 - 500


@pytest.mark.parametrize("calendar", ["yearly", "monthly"])
def test_the_contracts_that_stay_keep_their_own_costs(book_of, calendar):
    """A's 300 run at 100 a year until 30 June 2022, and B's 60 at 20 a year to the end."""
    events = [*start("general", 0, {"calendar": calendar}), *with_costs("A", 300), *with_costs("B", 60)]
    assert amortised(book_of([*events, sold("A", "2022-06-30")])) == [120, 70, 20]


def test_costs_that_are_not_yet_due_leave_only_once(book_of):
    """Of 300 in three parts, the first year takes 100. B has no costs."""
    costs = [flow("acquisition", f"{year}-01-01", 100) for year in (2021, 2022, 2023)]
    events = [*start("general"), *issued(END, 1200, *CLAIMS, *costs, contract="A"), *with_costs("B", 0)]
    events += [event("acquisition_cost_paid", "2021-01-01", contract="A", amount=100), sold("A")]
    assert amortised(book_of(events)) == [100, 0, 0]


@pytest.mark.parametrize(("day", "expected"), [(YEAR_END, [100, 75, 75]), ("2022-12-31", [100, 100, 75])])
def test_costs_that_no_contract_lists_are_shared_by_premium(book_of, day, expected):
    events = [*start("general"), *with_costs("A", 300, listed=False), *with_costs("B", 0, premium=3600)]
    assert amortised(book_of([*events, sold("A", day)])) == expected


def test_a_lapsed_contracts_costs_stay_when_another_is_sold(book_of):
    """A change adds 30 for each. B's 30 are never paid, A's 330 stop after 2022, and C's 30 go on."""
    events = [*start("general"), *with_costs("A", 300), *with_costs("B", 0), *with_costs("C", 0)]
    events += [
        event("assumption_changed", "2021-01-01", group="G", cash_flows=[flow("acquisition", END, 90)]),
        event("contract_lapsed", "2021-06-30", contract="B"),
        sold("A", "2022-12-31"),
        event("acquisition_cost_paid", END, contract="C", amount=30),
    ]
    assert amortised(book_of(events)) == [cents(120), cents(120), cents(10)]
