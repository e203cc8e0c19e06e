import json
from collections import Counter
from hashlib import sha256
from pathlib import Path

import pytest

from ledger import SubledgerError
from tests.answers.books import event, opened, steady

PAYMENTS = [
    event("expense_paid", f"2023-0{1 + n % 3}-01", group="MH"[n % 2], amount=f"{n * n}.07")
    for n in range(1, 60)
]


@pytest.fixture
def book(book_of):
    return book_of(steady() + PAYMENTS)


def assert_drawn_as_the_manual_says(book, size, seed, **options):
    entries = sorted(
        book.journal(detail=True, **options).rows(), key=lambda row: (row["group"], row["date"], row["entry"])
    )
    total = int(sum(row["amount"] for row in entries) * 100)
    start = int(sha256(str(seed).encode()).hexdigest(), 16) % total
    units, expected, passed = [(start + k * total) // size for k in range(size)], Counter(), 0
    for row in entries:
        low, passed = passed, passed + row["amount"] * 100
        expected[row["entry"]] += sum(low <= unit < passed for unit in units)
    sample = book.sample(size, seed, **options)
    assert [(row["entry"], row["hits"]) for row in sample.rows()] == list((+expected).items())
    assert f"of {len(entries)} entries" in sample.notes[0]
    return entries


@pytest.mark.parametrize(("size", "seed"), [(1, 0), (25, 7), (400, -3)])
def test_the_manual_s_method_gives_the_same_sample(book, size, seed):
    assert_drawn_as_the_manual_says(book, size, seed)


def test_a_closed_book_s_sample_is_drawn_from_its_sealed_prior_period_and_open_entries(book):
    book.close("2021-12-31")
    book.append([event("expense_paid", "2021-06-01", group="H", amount=700)])
    book.close("2022-12-31")
    late = event("expense_paid", "2022-06-01", group="M", amount=900)
    book.append([late, opened("N", "New"), event("expense_paid", "2023-06-01", group="N", amount=800)])
    entries = assert_drawn_as_the_manual_says(book, 40, 1)
    assert {(row["group"], row["date"].year) for row in entries if row["prior_period"]} == {
        ("H", 2022),
        ("M", 2023),
    }
    assert_drawn_as_the_manual_says(book, 1, 2)
    assert_drawn_as_the_manual_says(book, 3, 3, start="2022-01-01", as_of="2022-12-31")
    assert_drawn_as_the_manual_says(book, 3, 4, as_of="2022-06-30")
    assert_drawn_as_the_manual_says(book, 3, 5, account="pl.service", portfolio="Home", as_of="2023-02-15")


def test_a_closed_group_that_has_moved_is_sampled_as_each_portfolio_s_journal_lists_it(book_of):
    events = [each | {"id": "H"} if each == opened("H", "Home") else each for each in steady()]
    book = book_of([*events, opened("G", "Home")])
    book.close("2022-12-31")
    book.append([opened("H", "Motor", replaces="H")])
    book.close("2023-12-31")
    for portfolio in ("Home", "Motor"):
        assert_drawn_as_the_manual_says(book, 5, 1, portfolio=portfolio, as_of="2024-12-31")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"account": "pl.service"},
        {"movement": "expense_paid", "start": "2023-02-01", "as_of": "2023-02-28"},
    ],
)
def test_closing_changes_neither_the_sample_nor_what_it_is_drawn_from(book, options):
    """An open book's groups are totalled where they lie in the cache, and a closed one's in its closes."""
    before = book.sample(7, 2, **options)
    entries = book.journal(detail=True, **options).rows()
    assert f"of {len(entries)} entries" in before.notes[0]
    assert f"of {sum(row['amount'] for row in entries):,}." in before.notes[0]
    book.close("2022-12-31")
    after = book.sample(7, 2, **options)
    assert (after.rows(), after.notes[0]) == (before.rows(), before.notes[0])


def test_each_entry_drawn_names_its_source_row(book):
    drawn = book.sample(10, 3, movement="expense_paid", group="H").rows()
    assert drawn != book.sample(10, 4, movement="expense_paid", group="H").rows()
    for row in drawn:
        source = json.loads(Path(row["file"]).read_text().splitlines()[row["line"] - 1])
        assert (source["type"], source["group"], source["amount"]) == (
            "expense_paid",
            "H",
            str(row["amount"]),
        )


def test_each_currency_has_a_sample_of_its_own(book):
    book.append(
        [opened("J", "Tokyo", currency="JPY"), event("expense_paid", "2023-01-01", group="J", amount=3)]
    )
    hits = Counter()
    for row in book.sample(5).rows():
        hits[row["currency"]] += row["hits"]
    assert hits == {"EUR": 5, "JPY": 3}


def test_nothing_to_draw_from_is_an_empty_sample_and_a_bad_size_is_refused(book):
    assert not len(book.sample(movement="bond_purchased"))
    with pytest.raises(SubledgerError, match="--size cannot be 0"):
        book.sample(0)
