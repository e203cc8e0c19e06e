"""Dates in flags, and counting in months."""

from datetime import date

import numpy as np

from ledger.intake.dates import period, readings
from ledger.intake.problems import quoted
from projections.dates import EARLIEST, LATEST, add_months, date_of, day_of
from projections.errors import SubledgerError

_FIRST_DAYS = ("--from", "--start", "--extend-back")


def option_date(flag: str, given: str | date | None) -> date | None:
    """Read a flag's date. A bare year, quarter or month is its end, or its start for `_FIRST_DAYS`."""
    if given is None:
        return None
    text = str(given).strip()
    if len(days := set(readings(text).values())) == 1:
        return days.pop()
    if found := period(text):
        return period_start(*found) if flag in _FIRST_DAYS else found[0]
    raise SubledgerError(f"{flag} is {quoted(given)}; expected a date such as 2021-12-31")


def months_after(day: date, months: int) -> date:
    if not EARLIEST.year - 1 < day.year + (day.month - 1 + months) // 12 + (months < 0) <= LATEST.year:
        raise SubledgerError(f"{months:,} months after {day} is outside {EARLIEST.year} to {LATEST.year}")
    return date_of(int(add_months(np.int64(day_of(day)), months)))


def period_start(end: date, months: int) -> date:
    return date_of(day_of(months_after(end, -months)) + 1)


def months_between(first: date, last: date) -> int:
    return (last.year - first.year) * 12 + last.month - first.month
