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
