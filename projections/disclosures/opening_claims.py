"""Claims that came in with a group's opening balance, which both bases' triangles must allow for.

Such a claim has no history in the book. An estimate from before it came in would be too low, and show
development that never happened.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from projections.dates import Calendar, day_of
from projections.projection import Projection
from projections.reports.sql import OPENING
from projections.results import Schedules


def opening_years(projection: Projection) -> dict[str, int]:
    """For each group that has an opening balance, the financial year in which it came in."""
    calendar = Calendar.of(projection.policies.of())
    query = f'SELECT "group", max(date) FROM journal WHERE {OPENING} GROUP BY 1'
    return {
        name: int(calendar.financial_year(day_of(on)))
        for name, on in projection.sql.execute(query).fetchall()
    }


def first_known(groups: Iterable[Schedules], opened: Mapping[str, int]) -> dict[int, int]:
    """By accident year, the first year end at which all of its claims are in the book."""
    known: dict[int, int] = {}
    for schedules in (each for each in groups if each.group in opened):
        latest_first = sorted(schedules.claims, key=lambda change: -change.year)
        for accident_year, year in {change.accident_year: change.year for change in latest_first}.items():
            if year <= opened[schedules.group]:
                known[accident_year] = max(year, known.get(accident_year, year))
    return known
