"""A lapse that reverses a loss, with refunds to the policyholder and from the reinsurer.

Two contracts each take 540 for three years' claims of 200, so 80 of their loss is left after a year. Half is
ceded. One lapses, and is refunded 360 in place of claims of 400, which reverses 40. The treaty loses
recoveries of 200 and is refunded 180, so its part of the reversal is 20 (66(c)).
"""

import pytest

from tests.measurement.books import Journal, event, flow, issued, opened, start

Y1, LAPSE, Y2, Y3 = "2021-12-31", "2022-01-01", "2022-12-31", "2023-12-31"

AS_AMOUNT = [
    event("contract_lapsed", LAPSE, contract="B", amount=360),
    event("investment_component_paid", LAPSE, contract="B", amount=360),
]
AS_CASH = [
    event("contract_lapsed", LAPSE, contract="B"),
    event("premium_received", LAPSE, contract="B", amount=-360),
]


def claims(amount, days=(Y1, Y2, Y3)):
    return [flow("claim", day, amount) for day in days]


def covered(model, *flows):
    return [
        *start("general"),
        *issued(Y3, 540, *claims(200), contract="A"),
        *issued(Y3, 540, *claims(200), contract="B"),
        opened(model, "T", covers={"G": 0.5}),
        *issued(Y3, 540, *flows, group="T", contract="T1", paid="premium_paid"),
    ]


def treaty_refunded(*premiums):
    flows = [*claims(100, (Y2, Y3)), *premiums]
    return [
        *covered("general", *claims(200)),
        event("assumption_changed", LAPSE, group="T", cash_flows=flows),
        event("premium_paid", "2022-01-15", contract="T1", amount=-180),
    ]


EXPECTED = treaty_refunded(flow("premium", "2022-01-15", -180))


def warned(book):
    return [text for text in book.journal(as_of=Y2).warnings if "given only as cash" in text]


@pytest.mark.parametrize("treaty", [EXPECTED, covered("premium_allocation")])
def test_refunds_that_are_given_with_the_ending_are_netted_with_it(book_of, treaty):
    book = book_of([*treaty, *AS_AMOUNT])
    assert Journal(book)("pl.reinsurance", 2022, movement="loss_recovery") == -20
    assert not warned(book)


@pytest.mark.parametrize(
    "events",
    [
        [*EXPECTED, *AS_CASH],
        [*covered("premium_allocation"), *AS_CASH],
        [*treaty_refunded(), *AS_AMOUNT],
        [*treaty_refunded(flow("premium", Y2, 0)), *AS_AMOUNT],
    ],
)
def test_a_refund_that_is_only_cash_draws_a_warning(book_of, events):
    [text] = warned(book_of(events))
    assert "group G ended on 2022-01-01" in text and "treaty T" in text
