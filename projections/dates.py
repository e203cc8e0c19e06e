"""Dates as day numbers (days since 1970-01-01), day counts, and the reporting calendar."""

from __future__ import annotations

from datetime import date
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from projections.frozen import frozen
from projections.policy import CALENDAR_MONTHS, INTERIM_MONTHS, Policy

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

EPOCH = date(1970, 1, 1).toordinal()
NO_DAY = -(2**31)
NEVER = 2**31
EARLIEST, LATEST = date(1900, 1, 1), date(2299, 12, 31)
"""The dates that an event may hold."""

_FIRST_DAY = date(1899, 1, 1).toordinal() - EPOCH
_FIRST_MONTH, _LAST_MONTH = (1899 - 1970) * 12, (2510 - 1970) * 12
"""The look-up tables leave room for a pattern of 200 years after the latest date."""


def day_of(value: date) -> int:
    return value.toordinal() - EPOCH


def date_of(day: int | np.integer) -> date:
    return date.fromordinal(int(day) + EPOCH)


@cache
def _month_starts() -> Ints:
    return np.arange(_FIRST_MONTH, _LAST_MONTH + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)


@cache
def _months_by_day() -> Ints:
    return np.repeat(np.arange(_FIRST_MONTH, _LAST_MONTH), np.diff(_month_starts()))


@cache
def _month_ends() -> Ints:
    return _month_starts()[1:] - 1


@cache
def _days_into_month() -> NDArray[np.int8]:
    """By day, the days of its month before it. A month's last day counts as the 31st."""
    starts = _month_starts()
    into = (np.arange(starts[0], starts[-1]) - starts[:-1].repeat(np.diff(starts))).astype(np.int8)
    into[_month_ends() - starts[0]] = 30
    return into


@cache
def _years_by_day() -> Floats:
    starts, months = _month_starts(), _months_by_day()
    index = months - _FIRST_MONTH
    into = np.arange(starts[0], starts[-1]) - starts[index]
    years: Floats = (months + into / (np.diff(starts)[index] - 1)) / 12
    return years


def build_tables() -> None:
    """Build the look-up tables now, and not on first use."""
    _years_by_day()
    _days_into_month()


def month_of(days: ArrayLike) -> Ints:
    """Count months since January 1970."""
    months: Ints = _months_by_day()[np.asarray(days) - _FIRST_DAY]
    return months


def month_end(months: ArrayLike) -> Ints:
    ends: Ints = _month_starts()[np.asarray(months) + (1 - _FIRST_MONTH)] - 1
    return ends


def add_months(days: ArrayLike, months: ArrayLike) -> Ints:
    """Step by whole months. A month's last day maps to last days."""
    place = np.asarray(days) - _FIRST_DAY
    target = _months_by_day()[place] + np.asarray(months) - _FIRST_MONTH
    stepped: Ints = np.minimum(_month_starts()[target] + _days_into_month()[place], _month_ends()[target])
    return stepped


def years(days: ArrayLike, day_count: str) -> Floats:
    """Give each date's time in years since 1970."""
    given: Any = days if isinstance(days, int) else np.asarray(days)
    times: Floats = _years_by_day()[given - _FIRST_DAY] if day_count == "months" else np.divide(given, 365)
    return times


@frozen
class Calendar:
    """Periods of `months` months, aligned with a financial year that ends in month `year_end`."""

    months: int
    year_end: int

    @classmethod
    def of(cls, policy: Policy) -> Calendar:
        return cls(CALENDAR_MONTHS[policy["calendar"]], int(policy["year_end"]))

    @classmethod
    def reporting(cls, policy: Policy) -> Calendar:
        """The dates from which later period ends re-measure."""
        periods = cls.of(policy)
        return cls(INTERIM_MONTHS.get(policy["interim"], periods.months), periods.year_end)

    @property
    def yearly(self) -> Calendar:
        return Calendar(12, self.year_end)

    def ends(self, days: ArrayLike) -> Ints:
        """The end of the period that holds each day."""
        month = month_of(days)
        return month_end(month + (self.year_end - 1 - month) % self.months)

    def end_of(self, day: int) -> int:
        """As `ends`, for one day."""
        return _period_end(self.months, self.year_end, day)

    def end(self, on: date) -> date:
        return date_of(self.end_of(day_of(on)))

    def start(self, on: date) -> date:
        return date_of(int(month_end(month_of(self.ends(day_of(on))) - self.months)) + 1)

    def period_ends(self, first: int, last: int) -> Ints:
        """The period ends from day `first` on and before day `last`, then `last` itself."""
        ends = month_end(np.arange(int(month_of(self.ends(first))), int(month_of(last)) + 1, self.months))
        return np.append(ends[ends < last], last)

    def financial_year(self, days: ArrayLike) -> Ints:
        """The calendar year in which each day's financial year ends."""
        return (month_of(days) + 12 - self.year_end) // 12 + 1970


@lru_cache(maxsize=4096)
def _period_end(months: int, year_end: int, day: int) -> int:
    return int(Calendar(months, year_end).ends(day))
