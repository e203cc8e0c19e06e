"""The value of expected flows: as each change is made, and of all that is outstanding at given moments.

Values at moments come as a row for each tier and a column for each moment, which must be in order.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from projections.arrays import distinct, grid, partition, sums
from projections.curves import Curve, History, factors_on
from projections.dates import Floats, Ints, Mask
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run


def tier_factors(run: Run, tier: Ints, due: Ints, day: Ints, cut: Ints | None = None) -> Floats:
    """Discount on each row's tier, as its curve stands in the period `cut`: by default, that of `day`."""
    curves, which = locked_curves(run, tier, day, cut)
    return factors_on(curves, which, run.time(due), run.time(day))


def current_factors(run: Run, tier: Ints, due: Ints, day: Ints) -> Floats:
    which = run.history.at(day) * _discounted(run)[tier]
    return factors_on(run.history.curves, which, run.time(due), run.time(day))


def _discounted(run: Run) -> Mask:
    return np.array([tier.discounted for tier in run.tiers])


def locked_curves(run: Run, tiers: Ints, day: Ints, cut: Ints | None) -> tuple[list[Curve], Ints]:
    curves, which = [tier.curve for tier in run.tiers], tiers
    for place, tier in enumerate(run.tiers):
        if tier.revisions:
            versions, version = tier.versions(run.cut(day) if cut is None else cut)
            which = np.where(tiers == place, len(curves) + version, which)
            curves += versions
    return curves, which


def nominal_at(run: Run, changes: Changes, moments: Ints) -> Floats:
    shape = (len(run.tiers), len(moments))
    return grid(changes.tier, moments.searchsorted(changes.moment), changes.amount, shape).cumsum(axis=1)


def locked_at(run: Run, changes: Changes, moments: Ints, cuts: Ints | None = None) -> Floats:
    """Value each tier on its own curve, as that stands in the periods `cuts`: by default, the moments'."""
    values = _values_on(run, [tier.curve for tier in run.tiers], changes.tier, changes, moments)
    for place, tier in enumerate(run.tiers):
        if tier.revisions and len(rows := changes[changes.tier == place]):
            curves, which = tier.versions(run.cut(day_at(moments)) if cuts is None else cuts)
            values[place] = value_at(run, rows, moments, curves, which)
    return values


def value_at(run: Run, changes: Changes, moments: Ints, curves: Sequence[Curve], which: Ints) -> Floats:
    """Value all the flows together, on a curve chosen for each moment."""
    values, together = np.zeros(len(moments)), np.zeros(len(changes), dtype=np.int64)
    for index, columns in partition(which):
        values[columns] = _values_on(run, [curves[index]], together, changes, moments[columns])[0]
    return values


def _values_on(run: Run, curves: Sequence[Curve], which: Ints, changes: Changes, moments: Ints) -> Floats:
    """Sum amount x D(due) over what is not yet due, divide by D(t), and add what is due at face value."""
    shape, days = (len(curves), len(moments)), day_at(moments)
    weighted, growth = np.empty(len(changes)), np.ones(shape)
    due, times = run.time(changes.due), run.time(days)
    for index, rows in partition(which):
        weighted[rows] = np.exp(curves[index].log(due[rows]))
        growth[index] = np.exp(-curves[index].log(times))
    known = moments.searchsorted(changes.moment)
    falls_due = np.maximum(known, days.searchsorted(changes.due))
    weighted *= changes.amount * (falls_due > known)
    ahead = (grid(which, known, weighted, shape) - grid(which, falls_due, weighted, shape)).cumsum(axis=1)
    waiting = (falls_due > known).astype(float)
    ahead *= (grid(which, known, waiting, shape) - grid(which, falls_due, waiting, shape)).cumsum(axis=1) > 0
    values: Floats = ahead * growth + grid(which, falls_due, changes.amount, shape).cumsum(axis=1)
    return values


class OnCurrentCurve:
    """Values flows on the curve in force. The changes must be in order."""

    def __init__(self, run: Run, changes: Changes, history: History | None = None) -> None:
        """With a `history` of its own, every flow is discounted on that, whatever its tier."""
        self._run, self._changes, self._history = run, changes, history or run.history
        discounted = _discounted(run)[changes.tier] | (history is not None)
        # Flows that are not discounted count as long due.
        due = changes.due if discounted.all() else np.where(discounted, changes.due, changes.day.min())
        self._due, self._place = distinct(due) if len(due) else (due, due)
        self._times = run.time(self._due)

    def at(self, moments: Ints) -> tuple[Floats, Floats]:
        """The value by tier, and in total. The total is summed without regard to tiers."""
        values, totals = np.zeros((len(self._run.tiers), len(moments))), np.zeros(len(moments))
        days = day_at(moments)
        known = self._changes.moment.searchsorted(moments, side="right")
        ahead = self._due.searchsorted(days, side="right")
        last = None
        points = zip(
            known.tolist(), ahead.tolist(), self._history.at(days), self._run.time(days), strict=True
        )
        for column, (rows, first, observed, time) in enumerate(points):
            settled = first == len(self._due)
            if settled and rows == last:
                values[:, column], totals[column] = values[:, column - 1], totals[column - 1]
            elif rows:
                amounts = self._amounts(rows, self._factors(observed, first, time))
                values[:, column] = sums(self._changes.tier[:rows], amounts, len(values))
                totals[column] = amounts.sum()
            last = rows if settled else None
        return values, totals

    def new_curves(self) -> tuple[Ints, Floats]:
        """The days of the observations that find flows outstanding, and the effect of each by tier."""
        history, changes = self._history, self._changes
        observed = np.zeros(0, dtype=np.int64)
        if len(changes):
            last = min(int(self._due[-1]) - 1, self._run.as_of)
            observed = np.arange(int(history.at(changes.day[0])) + 1, int(history.at(last)) + 1)
        days, effects = history.days[observed], np.zeros((len(self._run.tiers), len(observed)))
        known, ahead = (
            changes.moment.searchsorted(moment(days, 0)),
            self._due.searchsorted(days, side="right"),
        )
        points = zip(known.tolist(), ahead.tolist(), observed.tolist(), self._run.time(days), strict=True)
        for column, (rows, first, place, time) in enumerate(points):
            change = self._factors(place, first, time) - self._factors(place - 1, first, time)
            effects[:, column] = sums(changes.tier[:rows], self._amounts(rows, change), len(effects))
        return days, effects

    def _factors(self, observed: int, first: int, time: float) -> Floats:
        curve, factors = self._history.curves[observed], np.ones(len(self._due))
        factors[first:] = np.exp(curve.log(self._times[first:]) - curve.log(time))
        return factors

    def _amounts(self, rows: int, factors: Floats) -> Floats:
        return self._changes.amount[:rows] * factors[self._place[:rows]]
