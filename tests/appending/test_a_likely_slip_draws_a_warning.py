import pytest

from tests.appending.little_books import event


@pytest.mark.parametrize(("curve", "meant"), [("eur", ["EUR"]), ("Jpy", ["JPY"]), ("EUR", []), ("USD", [])])
def test_a_curve_that_differs_only_in_case_from_a_groups(book, curve, meant):
    appended = book.append(event("rate_observed", curve=curve, rate=0.04))
    assert appended.stored == 1
    assert [warning.partition("so was ")[2] for warning in appended.warnings] == [
        f"{m} meant?" for m in meant
    ]


@pytest.mark.parametrize(
    ("dates", "doubted"),
    [
        ({"due": "2021-06-29"}, True),
        ({"due": "2021-06-30"}, False),
        ({"due": "2021-02-28", "occurred": "2021-03-01"}, True),
        ({"due": "2021-03-01", "occurred": "2021-03-01"}, False),
        ({}, False),
    ],
)
def test_a_claim_that_is_due_before_it_occurred(book, dates, doubted):
    appended = book.append(
        event("claim_incurred", "2021-06-30", group="Motor", claim="K2", amount=5, **dates)
    )
    assert appended.stored == 1
    assert ["is before the claim occurred" in warning for warning in appended.warnings] == [True] * doubted
