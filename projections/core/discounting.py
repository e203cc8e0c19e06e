"""Discount factors on any of the curves that a batch of groups uses, each known by a number."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from projections.arrays import distinct, filled
from projections.core.daily_logs import DailyLogs
from projections.curves import Curve, Curves, History
from projections.dates import NO_DAY, Floats, Ints, years

_WORTH_A_TABLE = 1000


class _FactorsOnADay(NamedTuple):
    """One table serves all the accounts of a period end, on their locked curves and on the current one."""

    curves: Ints
    day: int
    factors: Floats
    """By curve, and by days until due."""

    def covers(self, curves: Ints, day: int, last_due: int) -> bool:
        reaches = day == self.day and last_due - day < self.factors.shape[1]
        return reaches and set(curves.tolist()) <= set(self.curves.tolist())

    def read(self, curves: Ints, tier: Ints, due: Ints) -> Floats:
        cell = np.maximum(due, self.day)
        cell += (self.curves.searchsorted(curves) * self.factors.shape[1] - self.day).take(tier)
        return self.factors.take(cell)


class Discounting:
    """Curve 0 does not discount. Then come the observations of the groups' curve, then any made here."""

    def __init__(self, history: History) -> None:
        self.history, self.observed = history, len(history.curves)
        self._made: dict[Curve, int] = {}
        self._table, self._daily = Curves(), DailyLogs()
        self._held = _FactorsOnADay(np.zeros(0, np.int64), NO_DAY, np.zeros((0, 0)))

    def add(self, curve: Curve) -> int:
        """Give a number to a curve that is no observation of the groups' own, such as an average."""
        return self._made.setdefault(curve, self.observed + len(self._made))

    def numbers(self, history: History, days: Ints) -> Ints:
        """The number of the observation that is in force on each day, in any curve's history."""
        places = history.at(days)
        if history is self.history:
            return places
        return np.array([self.add(history.curves[place]) for place in places], dtype=np.int64)

    def __getitem__(self, number: int) -> Curve:
        return self.history.curves[number] if number < self.observed else self._others[number - self.observed]

    @property
    def _others(self) -> Curves:
        if len(self._table) != len(self._made):
            self._table = Curves(self._made)
        return self._table

    def log(self, curve: Ints, times: Floats) -> Floats:
        """The log of each curve's discount function at a time."""
        if not self._made:
            return self.history.curves.log(curve, times)
        own = self.history.curves.log(np.minimum(curve, self.observed - 1), times)
        made = self._others.log(np.maximum(curve - self.observed, 0), times)
        return np.where(curve < self.observed, own, made)

    def factors(self, curve: Ints, due: Ints, day: Ints | int) -> Floats:
        """What one unit is worth on a day: its face value once due."""
        if len(due) >= _WORTH_A_TABLE:
            # Many flows share few curves and dates, so each distinct factor is worked out once.
            first = int(np.min(day))
            span = int(np.max(day)) - first + 1
            if int(curve.max()) * span < 4_000_000:
                views, view = distinct(curve * span + (day - first) if span > 1 else curve)
                dates, date = distinct(due)
                if len(views) * len(dates) < len(due):
                    table = self._factors(views[:, None] // span, dates, views[:, None] % span + first)
                    found: Floats = table.ravel()[view * len(dates) + date]
                    return found
        return self._factors(curve, due, day)

    def factors_by_tier(self, curves: Ints, tier: Ints, due: Ints, day: Ints | int) -> Floats:
        """As `factors`, given the curve of each tier and the tier of each flow."""
        if len(due) < _WORTH_A_TABLE or np.ndim(day):
            return self.factors(curves[tier], due, day)
        (used, row), last = distinct(curves), max(int(due.max()), int(day))
        if not self._held.covers(used, int(day), last) and len(used) * (last - day) <= 2 * len(due):
            table = self._factors(used[:, None], np.arange(int(day), last + 1), day)
            self._held = _FactorsOnADay(used, int(day), table)
        if self._held.covers(used, int(day), last):
            return self._held.read(curves, tier, due)
        # The flows lie far ahead, but may share few due dates, such as month ends.
        dates, cell = distinct(due)
        if len(used) * len(dates) >= len(due):
            return self._factors(curves[tier], due, day)
        cell += (row * len(dates))[tier]
        return self._factors(used[:, None], dates, day).ravel()[cell]

    def _factors(self, curve: Ints, due: Ints, day: Ints | int) -> Floats:
        cells = np.broadcast(curve, due, day)
        if not np.count_nonzero(due > day):
            return filled(1.0, cells.size).reshape(cells.shape)
        log_on = self._log_on if cells.size < _WORTH_A_TABLE else self._log_from_table
        logs = log_on(curve, np.maximum(due, day))
        logs -= log_on(curve, day)
        return np.exp(logs, out=logs)

    def _log_from_table(self, curve: Ints, day: Ints | int) -> Floats:
        return self._daily.read(self._log_on, self.observed + len(self._made), curve, day)

    def _log_on(self, curve: Ints, day: Ints | int) -> Floats:
        return self.log(curve, years(day, self.history.day_count))
