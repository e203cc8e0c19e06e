"""The value of flows at moments within a period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.arrays import distinct, nonzero, partition, sums
from projections.core.batching import keyed, running, starts
from projections.core.discounting import Discounting
from projections.core.flows import Changes
from projections.core.stages import Stage, day_at, moment
from projections.curves import History
from projections.dates import Floats, Ints, years

_CELLS = 500_000


def values_at(curves: Discounting, flows: Changes, group: Ints, moments: Ints, curve: Ints) -> Floats:
    """Value all of a group's flows that are known at a moment, on a curve given for that moment.

    The moments are in order within each group, and the groups are in order.
    """
    values = np.zeros(len(group))
    if len(flows) and len(group):
        changed = np.zeros(len(group), dtype=np.int64)
        changed[starts(group, curve)] = 1
        version = changed.cumsum()
        for _, rows in partition(version - version[group.searchsorted(group)]):
            values[rows] = _on_one_curve(curves, flows, group[rows], moments[rows], curve[rows])
    return values


def _on_one_curve(curves: Discounting, flows: Changes, group: Ints, moments: Ints, curve: Ints) -> Floats:
    """Total amount x D(due) over what is not yet due, divide by D(now), and add the rest at face value."""
    keys, size, day_count = keyed(group, moments), len(group), curves.history.day_count
    owner = np.append(group, -1)

    def first_moment_from(at: Ints) -> Ints:
        found = keys.searchsorted(keyed(flows.group, at))
        return np.where(owner[found] == flows.group, found, size)

    known = first_moment_from(flows.moment)
    falls_due = np.maximum(known, first_moment_from(moment(flows.due, Stage.RATES)))
    logs = curves.log(curve[np.minimum(known, size - 1)], years(flows.due, day_count))
    weighted = np.exp(logs) * flows.amount * (falls_due > known)
    ahead = running(group, sums(known, weighted, size) - sums(falls_due, weighted, size))
    values = ahead * np.exp(-curves.log(curve, years(day_at(moments), day_count)))
    values += running(group, sums(falls_due, flows.amount, size))
    # Once all has gone, nothing may be left of the sum, not even float noise.
    values[np.abs(values) <= 1e-12 * running(group, sums(known, np.abs(flows.amount), size))] = 0.0
    return values


def new_curves(
    history: History, start: int, end: int, since: Ints, due: Ints
) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
    """Revalue flows on each curve observed after day `start` and up to `end`.

    A flow counts if it is held `since` an earlier day and is not yet due. Give, a block at a time: the flow's
    row, the day of the observation, and the discount factors on the curve before and on the new one.
    """
    observed = np.arange(int(history.at(start)) + 1, int(history.at(end)) + 1)
    if not (len(observed) and len(due)):
        return
    dates, date = distinct(due)
    width = max(1, _CELLS // len(due))
    for block in range(0, len(observed), width):
        new = observed[block : block + width]
        days = history.days[new]
        column, row = nonzero((since < days[:, None]) & (due > days[:, None]))
        if len(row):
            times, now = years(dates, history.day_count), years(days, history.day_count)[:, None]
            before, after = (history.curves.factors(new[:, None] - back, times, now) for back in (1, 0))
            cell = column * len(dates) + date[row]
            yield row, days[column], before.take(cell), after.take(cell)
