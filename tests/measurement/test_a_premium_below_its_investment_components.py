"""Revenue is the premium less the investment components (B120), and is warned of where that is negative."""

import pytest

from tests.measurement.books import Journal, event, flow, issued, start

END = "2021-12-31"


@pytest.mark.parametrize(
    ("premiums", "paid", "revenue"),
    [
        ([60], False, -40),
        ([60], True, -40),
        ([0], True, -100),
        ([0], False, 0),
        ([100], True, 0),
        ([0, 100], True, 0),
        ([0, 60], False, -40),
        ([500], False, 400),
    ],
)
def test_a_premium_that_is_amended_below_them_is_warned_of(book_of, premiums, paid, revenue):
    """The premium was 1,000, of which 100 is always repaid."""
    events = [
        *start("premium_allocation"),
        *issued(END, 1000, flow("investment_component", END, 100)),
        *[event("investment_component_paid", "2021-02-01", contract="C", amount=100)] * paid,
        *(
            event("contract_amended", f"2021-0{month}-01", contract="C", premium=premium)
            for month, premium in enumerate(premiums, 4)
        ),
    ]
    book = book_of(events)
    assert Journal(book)("pl.revenue") == revenue
    said = [text for text in book.journal(as_of="2022-12-31").warnings if "amended premiums" in text]
    assert [f"EUR {-revenue}.00 more" in text for text in said] == [True] * (revenue < 0)
    checks = book.close(END, dry_run=True, strict=True).checks.rows()
    [result] = [row["result"] for row in checks if row["check"] == "component_above_premium"]
    assert result == ("failed" if revenue < 0 else "passed")
