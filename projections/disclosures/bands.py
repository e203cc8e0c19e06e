"""Time bands, counted in years from the as-of date."""

from __future__ import annotations

from bisect import bisect_left
from datetime import date

from projections.dates import add_months, date_of, day_of

_LIMITS = (1, 2, 3, 4, 5, 10)
BANDS = {
    "year_1": "Up to 1 year",
    **{f"year_{year}": f"{year - 1} to {year} years" for year in range(2, 6)},
    "years_6_to_10": "5 to 10 years",
    "over_10_years": "Over 10 years",
}


class Bands:
    def __init__(self, as_of: date) -> None:
        self.as_of = as_of
        self._ends = [date_of(int(add_months(day_of(as_of), 12 * years))) for years in _LIMITS]
        self._names = list(BANDS)

    def of(self, due: date) -> str:
        """A band includes its last day, and the first all that is overdue."""
        return self._names[bisect_left(self._ends, due)]
