"""Finds the curves and weights behind a tier's average, for `explain`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.curves import Curve, History
from projections.dates import date_of
from projections.measurement.contracts import locked_at_inception, read_business
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier, curve_weights
from projections.results import Average, AveragedCurve, Weights


def find_average(runs: list[Run], name: str, *, of_margin: bool) -> Average | None:
    if not (place := runs[0].tiers.find(name)):
        return None
    # Each part of a quota share has an inception tier of its own, named after the group covered.
    run = next((run for run in runs if run.part == name.partition(":")[2]), runs[0])
    tier, history = run.tiers[place], run.history
    if of_margin:
        history = run.history_of(run.group.margin_curve or run.group.curve)
        tier = locked_at_inception(run, read_business(run).contracts, history)
    if tier.weights is None or not tier.revisions:
        return None
    weights, last = tier.weights[tier.weights.weight > 0], len(run.cuts) - 1
    term = max(tier.term if tier.term_since <= run.as_of else 1.0, 1 / 365)
    cuts = [last - 1, last] if last in tier.revisions and min(tier.revisions) < last else [last]
    curves = [row for cut in cuts for row in _curves(run, tier, history, weights, cut, term)]
    events = np.array([history.curves[place].events[0] for place in history.at(weights.day)], dtype=np.int64)
    return Average(tier.reason, date_of(tier.locked_on), term, curves, weights, events)


def _curves(
    run: Run, tier: LockedTier, history: History, weights: Weights, cut: int, term: float
) -> Iterator[AveragedCurve]:
    end, start = date_of(run.cuts[cut]), float(run.time(tier.locked_on))
    totals = curve_weights(history, weights, cut)
    whole = float(totals.sum())

    def rate(curve: Curve) -> float:
        return float(curve.spots(start, np.array([start + term]))[0])

    for place in np.flatnonzero(totals).tolist():
        curve, weight = history.curves[place], float(totals[place])
        yield AveragedCurve(
            end, curve.events[0], date_of(history.days[place]), weight, weight / whole, rate(curve)
        )
    yield AveragedCurve(end, None, None, whole, 1.0, rate(tier.on(cut)))
