import math
from datetime import date

import numpy as np
import pytest

from projections.dates import Calendar, add_months, date_of, day_of, years
from projections.errors import MeasurementError
from tests.measurement.books import Journal, cents, claim, event, flow, issued, opened, start


def value_of_1000(book_of, due, settings=None, **curve):
    events = [
        *start("premium_allocation", settings=settings)[:2],
        event("rate_observed", "2021-01-01", curve="EUR", **curve),
    ]
    return Journal(book_of([*events, claim("2021-01-01", 1000, due=due)]), "2021-01-01")("lic")


def test_a_curve_with_one_tenor_continues_its_forward_rate(book_of):
    assert value_of_1000(book_of, "2023-12-31", spots={"1": 0.03}) == 915.14


def test_discount_factors_are_log_linear_between_tenors_and_beyond(book_of):
    spots = {"1": 0.02, "3": 0.04}
    assert value_of_1000(book_of, "2022-12-31", spots=spots) == round(1000 / math.sqrt(1.02 * 1.04**3), 2)
    assert value_of_1000(book_of, "2025-12-31", spots=spots) == round(1000 * 1.02 / 1.04**6, 2)


def test_negative_rates_make_a_liability_larger_than_its_face(book_of):
    assert value_of_1000(book_of, "2022-12-31", rate=-0.01) == 1020.30


@pytest.mark.parametrize(
    ("compounding", "value"),
    [
        ("annual", 943.40),
        ("semiannual", 942.60),
        ("quarterly", 942.18),
        ("monthly", 941.91),
        ("continuous", 941.76),
    ],
)
def test_a_rate_carries_its_compounding(book_of, compounding, value):
    assert value_of_1000(book_of, "2021-12-31", rate=0.06, compounding=compounding) == value


def test_actual_365_counts_days(book_of):
    value = value_of_1000(book_of, "2021-12-31", {"day_count": "actual_365"}, rate=0.1)
    assert value == round(1000 / 1.1 ** (364 / 365), 2)


def test_under_months_no_time_passes_over_a_month_end():
    eve, first, middle = (
        float(years(day_of(date(*day)), "months")) for day in ((2021, 12, 31), (2022, 1, 1), (2022, 1, 16))
    )
    assert (first - eve, middle - first) == (0, pytest.approx(0.5 / 12))


def test_a_months_last_day_steps_to_last_days():
    days = np.array([day_of(date(2021, 2, 28)), day_of(date(2021, 1, 30))])
    assert [str(date_of(day)) for day in add_months(days, 1)] == ["2021-03-31", "2021-02-28"]


def test_quarters_follow_the_financial_year():
    calendar = Calendar(3, year_end=2)
    assert calendar.end(date(2021, 3, 1)) == date(2021, 5, 31)
    assert calendar.financial_year(
        np.array([day_of(date(2021, 2, 28)), day_of(date(2021, 3, 1))])
    ).tolist() == [2021, 2022]


def test_a_missing_curve_names_group_curve_and_date(book_of):
    book = book_of(
        [
            opened("general", "Life"),
            *issued("2022-12-31", 10, flow("claim", "2022-12-31", 5), date="2021-03-04", group="Life"),
        ]
    )
    with pytest.raises(MeasurementError, match="Life needs the curve EUR on 2021-03-04"):
        book.journal()


def test_a_claim_due_at_once_needs_no_curve_until_it_is_put_off(book_of):
    later = event("claim_reestimated", "2022-02-01", claim="K", amount=90, due="2023-01-01")
    book = book_of([opened("premium_allocation"), claim("2021-05-05", 100), later])
    assert Journal(book, "2021-12-31")("lic") == 100
    with pytest.raises(MeasurementError, match="G needs the curve EUR on 2021-05-05"):
        book.journal()


def test_a_report_warns_of_a_curve_a_whole_period_old(book_of):
    book = book_of([*start("premium_allocation", 0.05), claim("2021-06-30", 105, due="2023-06-30")])
    assert not book.balances(as_of="2021-12-31").warnings
    assert "EUR is stale: it was last observed on 2021-01-01" in book.balances(as_of="2022-12-31").warnings[0]
    assert Journal(book, "2022-06-30")("lic") == cents(100)
