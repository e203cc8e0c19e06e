from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.intake.tables import read_table


@pytest.fixture
def column(write):
    def column(*cells, separator=";", other="", **options):
        rows = "".join(f'a{separator}"{cell}"{separator}"{other}"\n' for cell in cells)
        path = write(f"name{separator}x{separator}other\n{rows}")
        return read_table(path, ReadOptions(**options), ["name", "x"])

    return column


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1.234,50", "1234.50"),
        ("1,234.50", "1234.50"),
        ("(1,234.50)", "-1234.50"),
        ("1234.50-", "-1234.50"),
        ("\u22121\u00a0234,5", "-1234.5"),
        ("1 234,567", "1234.567"),
        ("1'234.50", "1234.50"),
        ("12,34,567.00", "1234567.00"),
        ("1.234.567", "1234567"),
        ("0,125", "0.125"),
        ("0000000069,60", "69.60"),
        ("-$1,234.50", "-1234.50"),
        ("1.234,50 €", "1234.50"),
        ("12.00 CR", "-12.00"),
        ("+.5", "0.5"),
        ("1.5E+03", "1500"),
        ("1234567890123.123456789012", "1234567890123.123456789012"),
        ("", None),
        ("N/A", None),
    ],
)
def test_a_number_is_read_exactly(column, written, meant):
    assert column(written).numbers("x").to_pylist() == [meant]


@pytest.mark.parametrize(
    "written", ["1,23,4", "12 34", "(5", "-5-", "1.2.3", "about 5", "inf", "1e999", "4.5%"]
)
def test_what_is_not_an_amount_is_refused_with_its_line(column, written):
    with pytest.raises(InputError, match=r"line 3, x: .*expected"):
        column("7", written).numbers("x")


def test_a_percentage_is_a_hundredth(column):
    assert column("4,5%", "4,125 %", "(1%)").try_numbers("x").values.to_pylist() == [
        "0.045",
        "0.04125",
        "-0.01",
    ]


@pytest.mark.parametrize(
    ("written", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1.234", "\t")]
)
def test_a_lone_mark_before_three_digits_names_the_option_that_settles_it(column, written, separator):
    with pytest.raises(InputError, match=r"line 2, x: .*ambiguous.*--decimal-mark"):
        column(written, "12", separator=separator).numbers("x")


def test_the_option_the_column_or_another_column_settles_the_mark(column):
    assert column("1,234", decimal_mark="comma").numbers("x").to_pylist() == ["1.234"]
    assert column("1,234", decimal_mark="point").numbers("x").to_pylist() == ["1234"]
    assert column("1.234", "7,5").numbers("x").to_pylist() == ["1234", "7.5"]
    assert column("1,234", other="0.25").numbers("x", ["other"]).to_pylist() == ["1234"]
    assert column("1.234", separator=",").numbers("x").to_pylist() == ["1.234"]


def test_a_column_cannot_mix_decimal_marks(column):
    with pytest.raises(InputError, match=r"line 4, x: '3,5': expected a decimal point"):
        column("1.5", "2.5", "3,5").numbers("x")


@given(
    st.lists(st.decimals(-(10**12), 10**12, places=2), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
    st.sampled_from(["-{}", "({})", "{}-"]),
)
def test_any_amounts_survive_any_convention(column, amounts, marks, negative):
    texts = [
        (negative if a < 0 else "{}").format(f"{abs(a):,}".translate(str.maketrans(",.", marks)))
        for a in amounts
    ]
    assert [Decimal(text) for text in column(*texts).numbers("x").to_pylist()] == amounts


@pytest.mark.parametrize(
    "written",
    [
        *(
            "2021-12-31",
            "2021/12/31",
            "20211231",
            "31/12/2021",
            "12/31/21",
            "31.12.2021",
            "31-Dec-21",
            "44561",
        ),
        *("Dec 31, 2021", "Friday, 31st December 2021", "31. Dezember 2021", "31 déc. 2021", "31DEC2021"),
        *("2021-12-31T23:59:59+01:00", "12/31/2021 12:00:00 AM", "2021年12月31日"),
    ],
)
def test_a_date_is_read_however_it_is_written(column, written):
    assert column(written).dates("x").to_pylist() == [date(2021, 12, 31)]


@pytest.mark.parametrize("written", ["03/04/2021", "21-12-31"])
def test_an_order_that_nothing_shows_is_asked_for_once(column, written):
    with pytest.raises(InputError, match=r"ambiguous.*--date-order dmy") as error:
        column(written, written).dates("x")
    assert len(error.value.problems) == 1


def test_the_option_the_column_or_another_column_settles_the_order(column):
    assert column("03/04/2021", date_order="mdy").dates("x")[0].as_py() == date(2021, 3, 4)
    assert column("03/04/2021", "13/04/2021").dates("x")[0].as_py() == date(2021, 4, 3)
    assert column("1/2/90", other="12/29/00").dates("x", ["other"])[0].as_py() == date(1990, 1, 2)
    assert column("03.04.2021").dates("x")[0].as_py() == date(2021, 4, 3)


@pytest.mark.parametrize("written", ["04/14/2021", "31/02/2021", "2021", "0021-01-01", "9999-12-31"])
def test_a_date_that_does_not_fit_its_column_is_refused(column, written):
    with pytest.raises(InputError, match="line 4, x"):
        column("13/04/2021", "15/04/2021", written).dates("x")


def test_a_period_is_its_last_day_where_periods_are_wanted(column):
    days = (
        column("2020", "2020Q1", "2020-02", "Mar-20", "H1 2020", "202004")
        .dates("x", periods=True)
        .to_pylist()
    )
    assert [f"{day:%m-%d}" for day in days] == ["12-31", "03-31", "02-29", "03-31", "06-30", "04-30"]


def test_a_multiplier_is_not_taken_for_a_currency(column):
    assert column("1.5 CHF").numbers("x").to_pylist() == ["1.5"]
    with pytest.raises(InputError, match=r"line 2, x: '1\.5 MIO': expected a number"):
        column("1.5 MIO").numbers("x")


@pytest.mark.parametrize(
    "cells", [("31/12/67", "31/12/68", "31/12/69"), ("Dec-25", "Dec-50", "Dec-75"), ("31/12/62", "31/12/90")]
)
def test_two_digit_years_are_never_split_across_the_wrong_centuries(column, cells):
    with pytest.raises(InputError, match=f"'{cells[-1]}': is ambiguous.*four digits"):
        column(*cells).dates("x", periods=True)


def test_two_digit_years_may_cross_the_millennium(column):
    days = column("31/12/90", "31/12/23", "31/12/2075").dates("x").to_pylist()
    assert [day.year for day in days] == [1990, 2023, 2075]


def test_an_underwriting_year_is_not_a_month(column):
    with pytest.raises(InputError, match="'2009/10': spans two calendar years"):
        column("2009/10", "2010/11").dates("x", periods=True)
    assert column("2009/10", "2009/11").dates("x", periods=True)[1].as_py() == date(2009, 11, 30)
