"""The value of expected flows: as each change is made, and of all that is outstanding at given moments.

Values at moments come as a row for each tier and a column for each moment, which must be in order.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from projections.arrays import distinct, grid, partition, sums
from projections.curves import Curve, Curves, History
from projections.dates import Floats, Ints, Mask
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run

_CELLS = 16_000
"""How many values to work out at once: enough to spread each call's cost, few enough to stay in cache."""


def tier_factors(run: Run, tier: Ints, due: Ints, day: Ints, cut: Ints | None = None) -> Floats:
    """Discount on each row's tier, as its curve stands in the period `cut`: by default, that of `day`."""
    curves, which = locked_curves(run, tier, day, cut)
    return curves.factors(which, run.time(due), run.time(day))


def current_factors(run: Run, tier: Ints, due: Ints, day: Ints) -> Floats:
    which = run.history.at(day) * _discounted(run)[tier]
    return run.history.curves.factors(which, run.time(due), run.time(day))


def _discounted(run: Run) -> Mask:
    return np.array([tier.discounted for tier in run.tiers])


def locked_curves(run: Run, tiers: Ints, day: Ints, cut: Ints | None) -> tuple[Curves, Ints]:
    curves, which = [tier.curve for tier in run.tiers], tiers
    for place, tier in enumerate(run.tiers):
        if tier.revisions:
            versions, version = tier.versions(run.cut(day) if cut is None else cut)
            which = np.where(tiers == place, len(curves) + version, which)
            curves += versions
    return Curves(curves), which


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
    table = Curves(curves)
    weighted = np.exp(table.log(which, run.time(changes.due)))
    growth = np.exp(-table.log(np.arange(len(curves))[:, None], run.time(days)))
    known = moments.searchsorted(changes.moment)
    falls_due = np.maximum(known, days.searchsorted(changes.due))
    weighted *= changes.amount * (falls_due > known)
    ahead = (grid(which, known, weighted, shape) - grid(which, falls_due, weighted, shape)).cumsum(axis=1)
    # Once all is due, nothing may be left of the sum, not even float noise.
    due_by = np.zeros(shape[0] * (shape[1] + 1), dtype=np.int64)
    np.maximum.at(due_by, which * (shape[1] + 1) + known, falls_due)
    ahead *= np.maximum.accumulate(due_by.reshape(shape[0], -1)[:, :-1], axis=1) > np.arange(shape[1])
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

    def at(self, moments: Ints) -> tuple[Floats, Floats]:
        """The value by tier, and in total. The total is summed without regard to tiers."""
        days = day_at(moments)
        observed = self._history.at(days)

        def discounts(block: slice, due: Ints) -> Floats:
            return self._history.factors(observed[block], due, days[block])

        return self._sum(self._changes.moment.searchsorted(moments, side="right"), days, discounts, 1.0)

    def new_curves(self) -> tuple[Ints, Floats]:
        """The days of the observations that find flows outstanding, and the effect of each by tier."""
        history, changes = self._history, self._changes
        observed = np.zeros(0, dtype=np.int64)
        if len(changes):
            last = min(int(self._due[-1]) - 1, self._run.as_of)
            observed = np.arange(int(history.at(changes.day[0])) + 1, int(history.at(last)) + 1)
        days = history.days[observed]

        def effects(block: slice, due: Ints) -> Floats:
            new, old = (history.factors(observed[block] - n, due, days[block]) for n in (0, 1))
            return new - old

        return days, self._sum(changes.moment.searchsorted(moment(days, 0)), days, effects, 0.0)[0]

    def _sum(
        self, known: Ints, days: Ints, factors: Callable[[slice, Ints], Floats], once_due: float
    ) -> tuple[Floats, Floats]:
        """On each day, total the changes known by then, each times the factor for its due date."""
        changes, tiers = self._changes, len(self._run.tiers)
        values, totals = np.zeros((len(days), tiers)), np.zeros(len(days))
        width, ahead = max(1, _CELLS // max(1, len(changes))), self._due.searchsorted(days, side="right")
        for start in range(int(known.searchsorted(1)), len(days), width):
            block = slice(start, start + width)
            size, first, rows = len(known[block]), ahead[start], known[block][-1]
            by_due = np.full((size, len(self._due)), once_due)
            if early := int(ahead[block].searchsorted(len(self._due))):
                by_due[:early, first:] = factors(slice(start, start + early), self._due[first:])
            amounts = by_due.take(self._place[:rows], axis=1)
            amounts *= changes.amount[:rows]
            later = slice(known[start], rows)
            amounts[:, later] *= np.arange(later.start, rows) < known[block, None]
            cells = changes.tier[:rows] + (np.arange(size) * tiers)[:, None]
            values[block] = sums(cells.ravel(), amounts.ravel(), size * tiers).reshape(size, tiers)
            # Each total sums exactly the rows known on its day, whatever else is in the block.
            bounds = (np.arange(size) * rows)[:, None] + known[block, None] * [0, 1]
            totals[block] = np.add.reduceat(amounts.ravel(), bounds.ravel()[:-1])[::2]
        return values.T, totals
