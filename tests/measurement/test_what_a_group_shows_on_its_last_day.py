"""A group's last day, by a transfer or by expiry. The figures are worked out apart from the engine."""

import pytest

from tests.measurement.books import Journal, cents, event, flow, issued, opened, rate, start
from tests.plain_model.comparison import differences
from tests.plain_model.replay import measure

SALE, END, NEXT_YEAR = "2021-12-31", "2023-12-31", "2024-01-15"


def claims(*amounts, first=2021):
    return [flow("claim", f"{first + n}-12-31", amount) for n, amount in enumerate(amounts)]


def changed(date, *flows, **fields):
    return event("assumption_changed", date, group="G", cash_flows=list(flows), **fields)


def revalued_and_sold(ahead, model="general", flat=0, **fields):
    """A premium of 900 for claims of 200 a year. After a year, 500 is paid to be rid of the group."""
    return [
        *start(model, flat),
        *issued(END, 900, *claims(200, 200, 200)),
        changed(SALE, *claims(*ahead, first=2022), **fields),
        event("group_transferred", SALE, group="G", amount=500),
    ]


@pytest.mark.parametrize("model", ["general", "variable_fee"])
def test_a_change_on_the_day_of_a_transfer_is_for_the_cover_that_leaves(book_of, model):
    """Claims ahead rise by 60, so the margin is 240. A third of it is earned, and the rest leaves."""
    journal = Journal(book_of(revalued_and_sold((200, 260), model)), END)
    assert journal("pl.revenue") == 200 + 80
    assert journal("pl.service.transfers") == 460 + 160 - 500


def test_a_change_on_the_day_of_a_transfer_can_make_a_loss(book_of):
    journal = Journal(book_of(revalued_and_sold((400, 400))), END)
    assert (journal("pl.revenue"), journal("pl.service.losses")) == (200, 300 - 400)
    assert journal("pl.service.transfers") == 800 - 500


def test_a_financial_change_on_the_day_of_a_transfer_is_finance_expense(book_of):
    journal = Journal(book_of(revalued_and_sold((200, 260), financial=True)), END)
    assert (journal("pl.finance"), journal("pl.service.transfers")) == (-60, 460 + 200 - 500)


def test_the_oci_on_flows_that_are_revalued_and_sold_is_recycled(book_of):
    events = [*revalued_and_sold((200, 260), flat=0.1), rate(SALE, 0.05)]
    entries = Journal(book_of(events), END)
    locked, current = (200 / (1 + r) + 260 / (1 + r) ** 2 for r in (0.1, 0.05))
    assert entries("pl.finance.reclassified") == cents(locked - current)
    assert entries("oci") == 0
    assert differences(entries.entries, measure(events, END)) == []


def test_a_quota_share_follows_a_group_that_is_revalued_and_sold(book_of):
    treaty = opened("general", "T", covers={"G": 0.5}, quota_share=True)
    journal = Journal(book_of([*revalued_and_sold((200, 260)), treaty]), END)
    assert journal("pl.reinsurance.premiums") == -280 / 2


def warnings(book, day=END):
    return [text for text in book.journal(as_of=day).warnings if "has no cover left" in text]


@pytest.mark.parametrize(
    ("kind", "paid", "revenue"),
    [
        ("premium", "premium_received", 1300),
        ("acquisition", "acquisition_cost_paid", 1000),
        ("investment_component", "investment_component_paid", 700),
    ],
)
@pytest.mark.parametrize(
    ("due", "settled", "left", "words"),
    [(END, NEXT_YEAR, 300, "only late"), (NEXT_YEAR, END, 0, "only early")],
)
def test_cash_that_straddles_expiry_is_warned_of_until_it_is_dated_anew(
    book_of, kind, paid, revenue, due, settled, left, words
):
    contract = issued(END, 1000, *claims(200, 200, 200), flow(kind, due, 300))
    book = book_of([*start("general"), *contract, event(paid, settled, contract="C", amount=300)])
    [warning] = warnings(book)
    assert "EUR 300.00" in warning
    assert words in warning

    book.append(changed(END, flow(kind, NEXT_YEAR, left)))
    journal = Journal(book)
    assert not warnings(book)
    assert (journal("pl.revenue", to=END), journal("pl", 2024)) == (revenue, 0)


def test_a_surrender_value_that_is_owed_is_not_written_off_or_warned_of(book_of):
    lapse = event("contract_lapsed", SALE, contract="C", amount=350)
    book = book_of([*start("general"), *issued(END, 900, *claims(200, 200, 200)), lapse])
    assert not warnings(book, SALE)
    assert Journal(book, SALE)("lrc.cash_flows") == 350
