"""A treaty recovers only the loss that its covered group recognises on a day's new contracts (47, 66A)."""

import pytest

from tests.measurement.books import Journal, event, flow, issued, opened, start

DAY, END = "2021-07-01", "2022-12-31"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("gain", "recovery"), [(300, 50), (100, 120)])
def test_the_order_of_a_days_contracts_does_not_matter(book_of, order, gain, recovery):
    """An older loss of 200 is recovered at 50%, and the share then falls to 20%. One new contract loses 200.

    If the other gains 300, half the older loss is reversed, and half its recovery of 100. If it gains 100,
    the net loss of 100 adds 20.
    """
    claims = flow("claim", END, 1000)
    new = [issued(END, 1000 + each, claims, date=DAY, contract=str(each)) for each in (gain, -200)][::order]
    treaty = [
        opened("general", "T", covers={"G": 0.5}, quota_share=True),
        event("cession_changed", DAY, group="T", covers={"G": 0.2}),
    ]
    book = book_of([*start("general"), *treaty, *issued(END, 800, claims), *new[0], *new[1]])
    assert Journal(book, DAY)("held.lrc.loss_component") == -recovery
