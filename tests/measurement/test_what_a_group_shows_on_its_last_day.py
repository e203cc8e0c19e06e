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


STRADDLING = pytest.mark.parametrize(
    ("kind", "paid", "revenue"),
    [
        ("premium", "premium_received", 1300),
        ("acquisition", "acquisition_cost_paid", 1000),
        ("investment_component", "investment_component_paid", 700),
    ],
)


@STRADDLING
def test_cash_that_is_late_at_expiry_stops_a_strict_close_until_dated_anew(book_of, kind, paid, revenue):
    contract = issued(END, 1000, *claims(200, 200, 200), flow(kind, END, 300))
    book = book_of([*start("general"), *contract, event(paid, NEXT_YEAR, contract="C", amount=300)])
    [warning] = warnings(book)
    assert "EUR 300.00" in warning
    checks = book.close(END, dry_run=True, strict=True).checks.rows()
    assert [row["result"] for row in checks if row["check"] == "unsettled_at_expiry"] == ["failed"]

    book.append(changed(END, flow(kind, NEXT_YEAR, 300)))
    journal = Journal(book)
    assert not warnings(book)
    assert (journal("pl.revenue", to=END), journal("pl", 2024)) == (revenue, 0)


@STRADDLING
@pytest.mark.parametrize(("model", "early"), [("general", 300), ("general", 100), ("variable_fee", 100)])
def test_cash_that_is_early_at_expiry_is_set_against_its_flow(book_of, model, kind, paid, revenue, early):
    contract = issued(END, 1000, *claims(200, 200, 200), flow(kind, NEXT_YEAR, 300))
    parts = ((END, early), (NEXT_YEAR, 300 - early))
    cash = [event(paid, day, contract="C", amount=amount) for day, amount in parts if amount]
    quota = opened("general", "T", covers={"G": 0.5}, quota_share=True)
    book = book_of([*start(model), *[quota] * (model == "general"), *contract, *cash])
    journal = Journal(book)
    assert not warnings(book)
    assert journal("pl.revenue", to=END) == revenue
    assert (journal("pl.reinsurance", 2024), journal("pl", 2024)) == (0, 0)
    assert journal("lrc", to=END) == (300 - early) * (-1 if kind == "premium" else 1)


def test_only_what_is_still_expected_can_be_early(book_of):
    """A maturity of 300 is paid early, as 320. The 20 beyond it comes out of the margin at once."""
    contract = issued(END, 1000, *claims(200, 200, 200), flow("investment_component", NEXT_YEAR, 300))
    events = [*start("general"), *contract, event("investment_component_paid", END, contract="C", amount=320)]
    journal = Journal(book_of(events))
    assert (journal("pl.revenue", to=END), journal("lrc", to=END), journal("pl", 2024)) == (680, 0, 0)
    assert differences(journal.entries, measure(events, "2030-12-31")) == []


JUNE = "2021-06-30"
BY_FLOWS, BY_RATIO = {"cash_flows": [flow("claim", SALE, 700)]}, {"combined_ratio": 1.1}


@pytest.mark.parametrize(
    ("calendar", "cost", "listed"),
    [("quarterly", 0, False), ("yearly", 100, False), ("quarterly", 100, True)],
)
@pytest.mark.parametrize(("flag", "loss"), [(BY_FLOWS, 100), (BY_RATIO, 60)])
def test_a_flag_on_the_day_of_a_transfer_is_for_the_cover_that_leaves(
    book_of, calendar, cost, listed, flag, loss
):
    """In June 600 is unearned, and half of any cost is deferred. Half of everything is ceded."""
    events = [
        *start("premium_allocation", 0, {"calendar": calendar, "coverage.earning": "months"}),
        opened("premium_allocation", "T", covers={"G": 0.5}, quota_share=True),
        *issued(SALE, 1200, *[flow("acquisition", "2021-01-01", cost)] * listed),
        *[event("acquisition_cost_paid", "2021-01-01", contract="C", amount=cost)] * bool(cost),
        event("onerous_flagged", JUNE, group="G", **flag),
        event("group_transferred", JUNE, group="G", amount=650),
    ]
    journal, loss = Journal(book_of(events), SALE), loss + cost / 2
    assert (journal("pl.service.losses"), journal("pl.service.loss_release")) == (-loss, loss)
    assert (journal("pl.service.transfers"), journal("lrc+held.lrc")) == (600 - cost / 2 - 650, 0)
    assert journal("pl", group="T") == -journal("pl", group="G") / 2
    assert differences(journal.entries, measure(events, SALE)) == []


def test_a_surrender_value_that_is_owed_is_not_written_off_or_warned_of(book_of):
    lapse = event("contract_lapsed", SALE, contract="C", amount=350)
    book = book_of([*start("general"), *issued(END, 900, *claims(200, 200, 200)), lapse])
    assert not warnings(book, SALE)
    assert Journal(book, SALE)("lrc.cash_flows") == 350
