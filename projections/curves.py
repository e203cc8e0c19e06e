"""Discount curves, and their history of observations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from projections.dates import NO_DAY, Floats, Ints, years
from projections.facts import RateObservation

TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_FAR, _APART = 1000.0, 8192.0


@dataclass(frozen=True, eq=False)
class Curve:
    """The log of a discount function: linear between `times`, which reach far beyond any date."""

    times: Floats
    logs: Floats
    events: tuple[int, ...] = ()

    @classmethod
    def through(cls, times: Sequence[float], logs: Sequence[float], events: tuple[int, ...] = ()) -> Curve:
        """Join the points, and continue the first and last forward rates."""
        first = (logs[1] - logs[0]) / (times[1] - times[0])
        last = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return cls(
            np.array([times[0] - _FAR, *times, times[-1] + _FAR]),
            np.array([logs[0] - first * _FAR, *logs, logs[-1] + last * _FAR]),
            events,
        )

    @classmethod
    def observed(cls, observation: RateObservation, day_count: str) -> Curve:
        origin = float(years(observation.day, day_count))
        times_a_year = TIMES_A_YEAR.get(observation.compounding)
        times, logs = [origin], [0.0]
        for tenor, rate in sorted(observation.spots.items()):
            if origin + tenor > times[-1]:
                force = times_a_year * math.log1p(rate / times_a_year) if times_a_year else rate
                times.append(origin + tenor)
                logs.append(-force * tenor)
        return cls.through(times, logs, (observation.number,))

    @classmethod
    def flat(cls, origin: float, force: float) -> Curve:
        return cls.through([origin, origin + 1], [0.0, -force])

    @classmethod
    def average(cls, curves: Sequence[Curve], weights: Floats) -> Curve:
        """Average the log discount factors date by date."""
        if len(curves) == 1:
            return curves[0]
        inner = np.unique(np.concatenate([curve.times[1:-1] for curve in curves]))
        times = np.array([inner[0] - 1, *inner, inner[-1] + 1])
        logs = np.average([curve.log(times) for curve in curves], axis=0, weights=weights)
        return cls.through(times.tolist(), logs.tolist(), tuple(n for c in curves for n in c.events))

    def shifted(self, by: float) -> Curve:
        """Move every annual spot rate."""
        origin, times = self.times[1], self.times[2:-1]
        forces = np.log1p(np.maximum(self.spots(origin, times) + by, -0.99))
        return Curve.through([origin, *times], [0.0, *(-forces * (times - origin))], self.events)

    def log(self, times: ArrayLike) -> Floats:
        logs: Floats = np.interp(np.asarray(times), self.times, self.logs)
        return logs

    def factors(self, due: ArrayLike, at: ArrayLike) -> Floats:
        """What one unit is worth at time `at`: its face value once due."""
        factors: Floats = np.exp(self.log(np.maximum(due, at)) - self.log(at))
        return factors

    def spots(self, start: float, ends: Floats) -> Floats:
        """The annual rates from one time to others; the short rate where no time lies between."""
        terms = np.maximum(ends - start, 1 / 365)
        rates: Floats = np.expm1((self.log(start) - self.log(start + terms)) / terms)
        return rates


UNDISCOUNTED = Curve.flat(0.0, 0.0)


class Curves(tuple[Curve, ...]):
    """Several curves laid end to end, so that one call reads each time from a curve of its own."""

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats]:
        times, logs = np.concatenate([c.times for c in self]), np.concatenate([c.logs for c in self])
        offsets = np.repeat(np.arange(len(self)) * _APART, [len(curve.times) for curve in self])
        return (times + offsets)[1:], times, logs, (logs[1:] - logs[:-1]) / (times[1:] - times[:-1])

    def log(self, which: Ints, times: Floats) -> Floats:
        keys, starts, logs, slopes = self._table
        piece = keys.searchsorted(times + which * _APART, side="right")
        found: Floats = logs[piece] + slopes[piece] * (times - starts[piece])
        return found

    def factors(self, which: Ints, due: Floats, at: Floats) -> Floats:
        """What one unit is worth at time `at`: its face value once due."""
        factors: Floats = np.exp(self.log(which, np.maximum(due, at)) - self.log(which, at))
        return factors


@dataclass(frozen=True, eq=False)
class History:
    """A curve's observations, the last of each day. Place 0 stands for the time before the first."""

    name: str
    days: Ints
    curves: Curves
    day_count: str

    @classmethod
    def of(cls, name: str, observations: Sequence[RateObservation], day_count: str) -> History:
        latest = {observation.day: observation for observation in observations}
        curves = [Curve.observed(observation, day_count) for observation in latest.values()]
        return cls(name, np.array([NO_DAY, *latest]), Curves([UNDISCOUNTED, *curves]), day_count)

    def at(self, days: ArrayLike) -> Ints:
        """The place of the observation in force on each day."""
        return np.asarray(self.days.searchsorted(days, "right") - 1)

    def on(self, day: int) -> Curve:
        return self.curves[int(self.at(day))]

    def shocked(self, day: int, by: float) -> History:
        if not self.at(day):
            return self
        before = int(self.days.searchsorted(day))
        curves = Curves([*self.curves[:before], self.on(day).shifted(by)])
        return History(self.name, np.append(self.days[:before], day), curves, self.day_count)

    def stretches(self, start: int, end: int) -> list[tuple[Curve, int, int]]:
        """Split the time between two days by the curve in force."""
        first, last = int(self.at(start)), int(self.at(end))
        bounds = [start, *self.days[first + 1 : last + 1].tolist(), end]
        return list(zip(self.curves[first : last + 1], bounds, bounds[1:], strict=False))
