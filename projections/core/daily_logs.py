"""A table of curves' log discount factors by day, which is quicker to read than the curves are."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from projections.dates import LATEST, Floats, Ints, day_of

_MOST_CELLS = 1_000_000
_SPARE_DAYS = 400
"""How far the table runs on past the last day asked for, as later periods ask for later days."""


class DailyLogs:
    """The table is made only once more logs have been asked for than it would hold."""

    def __init__(self) -> None:
        self._curves, self._days, self._logs = 0, range(0), np.zeros(0)
        self._asked = 0

    def read(
        self, exact: Callable[[Ints, Ints | int], Floats], curves: int, curve: Ints, day: Ints | int
    ) -> Floats:
        """The log of each curve on its day. It is the `exact` one. There are so many `curves` in all."""
        first, last = int(np.min(day)), int(np.max(day))
        if not (first in self._days and last in self._days and curve.max() < self._curves):
            first = min(first, self._days.start) if self._days else first
            days = range(first, max(last + _SPARE_DAYS, self._days.stop if self._days else last))
            self._asked += np.broadcast(curve, day).size
            if curves * len(days) > min(self._asked, _MOST_CELLS) or last > day_of(LATEST):
                return exact(curve, day)
            logs = exact(np.arange(curves)[:, None], np.arange(days.start, days.stop))
            self._curves, self._days, self._logs, self._asked = curves, days, logs.ravel(), 0
        found: Floats = self._logs[curve * len(self._days) + (day - self._days.start)]
        return found
