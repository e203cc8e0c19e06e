"""The rate at which the CSM grows (44(b), B72(b)). It has no cash flows, so a curve gives it no one rate.

`margin.rate` chooses the method: the curve's forward rates; each remaining unit entry at its own spot rate
(`buckets`); or the plain mean of all the entries' spot rates (`average`).
"""

from __future__ import annotations

import numpy as np

from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.coverage_units import Units
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.curves import Curve
from projections.dates import Floats, Ints


def accretes(period: Period) -> bool:
    """Under the variable fee approach the fee takes the place of interest (45)."""
    return period.model != "variable_fee" and period.policy["margin.accretion"] != "none"


def locked_growth(period: Period, units: Units, group: Ints, curve: Ints, start: Ints, end: Ints) -> Floats:
    """What one unit of each group's CSM grows to between two days of the period, on a curve for each."""
    curves = period.batch.curves
    if period.policy["margin.rate"] == "forward":
        found: Floats = np.exp(curves.log(curve, period.time(start)) - curves.log(curve, period.time(end)))
        return found
    given = zip(
        *(column.tolist() for column in (group, curve, start, end, last_release(period, group, start))),
        strict=True,
    )
    return np.array(
        [growth(period, units.of_group(own), curves[number], *days) for own, number, *days in given]
    )


def last_release(period: Period, group: Ints, start: Ints) -> Ints:
    first = period[CONTRACTS].first_recognised(period.size)[group]
    return np.minimum(start, np.maximum(period.start, first))


def growth(period: Period, units: ServicePeriods, curve: Curve, start: int, end: int, released: int) -> float:
    """What one unit of a group's CSM, last `released` on some day, grows to between two days."""
    if not accretes(period):
        return 1.0
    times, method = period.time(np.array([start, end])), period.policy["margin.rate"]
    if method != "forward":
        units = units[(units.since <= start) & ((units.until > start) | (units.end <= units.through))]
        left = units.amount * (1 - units.share(released))
        spots = curve.spots(float(curve.times[1]), period.time(units.end))
        if method == "average" and len(spots):
            return float((1 + spots.mean()) ** (times[1] - times[0]))
        if left.sum() > 0:
            # Each bucket grows from the last release, so that a step within a period changes nothing.
            before, after = (((1 + spots) ** (time - period.time(released)) * left).sum() for time in times)
            return float(after / before)
    logs = curve.log(times)
    return float(np.exp(logs[0] - logs[1]))
