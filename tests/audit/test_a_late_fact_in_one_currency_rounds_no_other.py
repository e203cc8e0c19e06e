"""Entries in currencies with different numbers of decimals meet in one journal."""

from decimal import Decimal

import pytest

from tests.answers.books import event, opened


@pytest.mark.parametrize(
    ("late", "other", "amount"), [("JPY", "EUR", Decimal("444.24")), ("EUR", "KWD", Decimal("444.246"))]
)
def test_a_close_and_a_sample_keep_every_decimal_of_the_other_groups(book_of, late, other, amount):
    book = book_of(
        [
            event("policy_adopted", "2021-01-01", settings={"calendar": "yearly"}),
            opened("Late", "Motor", currency=late),
            opened("Other", "Motor", currency=other),
            event("expense_paid", "2021-03-01", group="Late", amount=300),
            *(event("expense_paid", f"{year}-03-01", group="Other", amount=amount) for year in (2021, 2022)),
        ]
    )
    book.close("2021-12-31")
    book.append([event("expense_paid", "2021-04-01", group="Late", amount=5)])

    def amounts(table):
        return [row["amount"] for row in table.rows() if row["group"] == "Other"]

    sampled = amounts(book.sample())
    book.close("2022-12-31")
    sealed = amounts(book.journal()), amounts(book.journal(detail=True))
    assert (*sealed, sampled) == ([amount] * 2,) * 3
