"""A treaty's variance that went to profit comes out again as its flows are served (66(c)(i), 86).

That is so even if an assumption change of the same period gave the treaty all those flows. There is no
interest, and each figure is worked out by hand.
"""

import pytest

from tests.measurement.books import Journal, event, flow, issued, opened, start

END, PREMIUMS = "2023-12-31", "pl.reinsurance.premiums"


@pytest.mark.parametrize("day", ["2021-06-30", "2021-12-31"])
def test_an_extra_premium_for_past_claims_is_allocated_with_the_recoveries(book_of, day):
    """The net cost of 100 is expensed at once. Recoveries of 150 a year are then income at once, so they
    allocate no premium. The extra premium of 20 is allocated as they are served."""
    recoveries = [flow("claim", f"{year}-12-31", 150) for year in (2022, 2023)]
    book = book_of(
        [
            *start("general"),
            opened("general", "T", covers={"G": 0.5}),
            *issued(END, 100, group="T", paid="premium_paid", retroactive=True),
            event("assumption_changed", day, group="T", cash_flows=recoveries),
            event("premium_paid", "2021-09-30", contract="C", amount=20),
        ]
    )
    journal = Journal(book, END)
    assert [journal(PREMIUMS, year) for year in (2021, 2022, 2023)] == [-100, -10, -10]


def test_a_reversal_on_a_lapse_is_added_back_as_the_changed_recoveries_are_served(book_of):
    """A lapse reverses a loss of 100 that the treaty never recovered. Its recoveries for 2022 fall by
    50, which is an expense. The 150 served in 2021 stays as it was, so all 50 is added back in 2022."""
    day, last = "2021-06-30", "2022-12-31"

    def claims(*amounts):
        return [flow("claim", f"{2021 + n}-12-31", amount) for n, amount in enumerate(amounts)]

    book = book_of(
        [
            *start("general"),
            *issued(last, 600, *claims(300, 300), contract="A"),
            *issued(last, 100, *claims(0, 200), contract="B"),
            opened("general", "T", covers={"G": 0.5}),
            *issued(last, 400, *claims(150, 250), date="2021-02-01", group="T", paid="premium_paid"),
            event("contract_lapsed", day, contract="B", amount=100),
            event("assumption_changed", day, group="T", cash_flows=claims(150, 200)),
        ]
    )
    journal = Journal(book, last)
    assert [journal(PREMIUMS, year) for year in (2021, 2022)] == [-150, -250]
