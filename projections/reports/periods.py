"""The periods of a report, as its columns."""

from __future__ import annotations

from datetime import date, timedelta
from typing import Literal

from projections.dates import Calendar, date_of, day_of
from projections.errors import SubledgerError
from projections.projection import Projection
from projections.reports.figures import Column

By = Literal["period", "year"]


def first_day(projection: Projection) -> date:
    """The date of the first entry; without one, the as-of date."""
    [(first,)] = projection.sql.execute("SELECT min(date) FROM journal").fetchall()
    return first or projection.as_of


def period_columns(projection: Projection, by: By, first: date | None = None) -> list[Column]:
    """A column for each period or financial year, from `--from` or else the period of the first entry."""
    if by not in ("period", "year"):
        raise SubledgerError(f"Columns cannot be by {by!r}; choose from period, year")
    calendar = Calendar.of(projection.policies.of())
    if by == "year":
        calendar = calendar.yearly
    start = projection.start or calendar.start(first or first_day(projection))
    columns = []
    for end in map(date_of, calendar.cuts(day_of(start), day_of(projection.as_of))):
        columns.append(Column(end.isoformat(), end.isoformat(), start, end))
        start = end + timedelta(1)
    return columns


def year_start(projection: Projection, on: date) -> date:
    """The first day of the financial year that holds a date."""
    return Calendar.of(projection.policies.of()).yearly.start(on)
