"""A savings contract with a premium of 1,100 is surrendered for 850 at the year end. Figures are by hand."""

import pytest

from tests.measurement.books import Journal, event, flow, issued, start

END, JUNE, MATURITY = "2021-12-31", "2021-06-30", "2023-12-31"


@pytest.mark.parametrize(
    ("listed", "paid", "revenue", "owed"),
    [
        pytest.param([(JUNE, 100)], [(JUNE, 100), ("2022-01-15", 850)], 150, 850, id="an earlier coupon"),
        pytest.param([(END, 100)], [(END, 100), ("2022-01-15", 850)], 150, 850, id="a coupon of that day"),
        pytest.param([], [(JUNE, 100), ("2022-01-15", 850)], 150, 850, id="an unexpected withdrawal"),
        pytest.param([(END, 100)], [(END, 950)], 150, 0, id="paid with the coupon"),
        pytest.param([], [("2021-12-28", 850)], 250, 0, id="paid ahead"),
        pytest.param([], [(JUNE, 100), ("2021-12-28", 850)], 150, 0, id="paid ahead, after a withdrawal"),
    ],
)
def test_a_surrender_value_is_owed_until_it_is_paid(book_of, listed, paid, revenue, owed):
    flows = [flow("investment_component", *each) for each in [*listed, (MATURITY, 900)]]
    cash = [event("investment_component_paid", day, contract="C", amount=amount) for day, amount in paid]
    lapse = event("contract_lapsed", END, contract="C", amount=850)
    journal = Journal(book_of([*start("general"), *issued(MATURITY, 1100, *flows), lapse, *cash]), MATURITY)
    assert journal("pl", 2021) == journal("pl.revenue") == revenue
    assert journal("lrc", to=END) == owed
    assert journal("lrc") == 0
