"""The periods of a report, as its columns."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta

from projections.dates import Calendar, date_of, day_of
from projections.projection import Projection
from projections.reports.choices import By, checked
from projections.reports.figures import Column


def first_day(projection: Projection) -> date:
    """The date of the first entry; without one, the as-of date."""
    [(first,)] = projection.sql.execute("SELECT min(date) FROM journal").fetchall()
    return first or projection.as_of


def period_columns(projection: Projection, by: By, *others: Projection) -> list[Column]:
    """A column for each period or financial year, or one for all, from `--from` or else the first entry.

    Entries are dated period ends, so a column holds whole periods: of the others' calendars too.
    """
    checked("by", by, By)
    calendars = [Calendar.of(each.policies.of()) for each in (projection, *others)]
    longest = max(calendars, key=lambda calendar: calendar.months)
    steps = longest.yearly if by == "year" else longest
    if projection.start:
        start = min(calendar.start(projection.start) for calendar in calendars)
    else:
        start = steps.start(min(map(first_day, (projection, *others))))
    ends = map(date_of, steps.period_ends(day_of(start), day_of(projection.as_of))[:-1])
    shared = [] if by == "span" else [end for end in ends if all(c.end(end) == end for c in calendars)]
    columns = []
    for end in [*shared, projection.as_of]:
        columns.append(Column(end.isoformat(), end.isoformat(), start, end))
        start = end + timedelta(1)
    return columns


def span_note(columns: Sequence[Column]) -> str:
    return f"Each column ends on its date; the first starts on {columns[0].start}."


def year_start(projection: Projection, on: date) -> date:
    """The first day of the financial year that holds a date."""
    return Calendar.of(projection.policies.of()).yearly.start(on)
