"""The arithmetic behind a liability's postings, flow by flow, for `explain`.

Interest and rate effects are worked out here afresh from the flows, not read back from what was posted.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projections.arrays import ratio
from projections.dates import Floats, Ints
from projections.facts import Kind
from projections.journal.draft import Explain, Sheet, as_dates
from projections.measurement.flows import Changes, Liability
from projections.measurement.moments import moment
from projections.measurement.run import Run
from projections.measurement.valuation import current_factors, tier_factors

Table = dict[str, NDArray[Any]]
_KINDS = np.array([kind.name for kind in Kind])


def _flows(rows: Changes) -> Table:
    return {"kind": _KINDS[rows.kind], "due": as_dates(rows.due), "nominal": rows.amount}


def of_changes(changes: Changes, values: Floats) -> Explain:
    def explain(rows: Ints) -> Sheet:
        factor = ratio(values[rows], changes.amount[rows], 1.0)
        return "nominal x discount factor; an outflow added is positive", {
            **_flows(changes[rows]),
            "factor": factor,
        }

    return explain


def of_gap(
    changes: Changes,
    values: Floats,
    booked: Floats,
    formula: str = "value - value booked; the two lie on different curves",
) -> Explain:
    return lambda rows: (
        formula,
        {**_flows(changes[rows]), "value": values[rows], "value_booked": booked[rows]},
    )


def _by_tier(
    formula: str, changes: Changes, width: int, tables: Callable[[Changes, int], list[Table]]
) -> Explain:
    """Explain a posting that has a row for each tier and column, by the flows of each."""

    def explain(rows: Ints) -> Sheet:
        cells = (divmod(row, width) for row in rows.tolist())
        parts = [part for tier, column in cells for part in tables(changes[changes.tier == tier], column)]
        return formula, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    return explain


def _revalued(rows: Changes, day: int, before: Floats, after: Floats, **more: NDArray[Any]) -> Table:
    return {
        "date": as_dates(np.full(len(rows), day)),
        **more,
        **_flows(rows),
        "factor_before": before,
        "factor_after": after,
        "amount": rows.amount * (after - before),
    }


def _on(rows: Changes, day: int) -> Ints:
    return np.full(len(rows), day)


def of_interest(run: Run, liability: Liability) -> Explain:
    def tables(changes: Changes, cut: int) -> list[Table]:
        end = int(run.cuts[cut])
        start = int(run.cuts[cut - 1]) if cut else min([end, *changes.day[:1].tolist()]) - 1
        stretches = [(run.tiers[changes.tier[0] if len(changes) else 0].on(cut), start, end)]
        if liability.at_current and stretches and len(changes) and run.tiers[changes.tier[0]].discounted:
            stretches = run.history.stretches(start, end)
        found = []
        for curve, since, until in stretches:
            opening = changes.outstanding(moment(since + 1, 0) - 1)
            rows = Changes.join([opening, changes[(changes.day > since) & (changes.day <= until)]])
            rows, began = rows[rows.due > rows.day], rows.day[rows.due > rows.day]
            before, after = (
                curve.factors(run.time(rows.due), run.time(at)) for at in (began, _on(rows, until))
            )
            found.append(_revalued(rows, until, before, after, since=as_dates(began)))
        return found

    formula = "nominal x (factor after - factor before), from the day since which each flow is held"
    return _by_tier(formula, liability.changes, len(run.cuts), tables)


def of_new_curves(run: Run, changes: Changes, days: Ints) -> Explain:
    def tables(changes: Changes, column: int) -> list[Table]:
        day = int(days[column])
        rows = changes.outstanding(moment(day, 0))
        before, after = (
            run.history.on(on).factors(run.time(rows.due), run.time(day)) for on in (day - 1, day)
        )
        return [_revalued(rows, day, before, after)]

    return _by_tier("nominal x (factor on the new curve - factor on the old)", changes, len(days), tables)


def of_relocking(run: Run, changes: Changes) -> Explain:
    def tables(changes: Changes, cut: int) -> list[Table]:
        rows = changes.outstanding(int(run.closes[cut - 1]))
        before, after = (
            tier_factors(run, rows.tier, rows.due, rows.day, _on(rows, at)) for at in (cut - 1, cut)
        )
        return [_revalued(rows, int(run.cuts[cut - 1]), before, after)]

    formula = "opening nominal x (factor on the revised average - factor on the earlier one)"
    return _by_tier(formula, changes, len(run.cuts), tables)


def of_oci(run: Run, changes: Changes) -> Explain:
    def gap(changes: Changes, cut: int, sign: int) -> Table:
        rows = changes.outstanding(int(run.closes[cut]))
        locked, current = (
            factors(run, rows.tier, rows.due, rows.day) for factors in (tier_factors, current_factors)
        )
        return {
            "date": as_dates(rows.day),
            "balance": np.full(len(rows), "closing" if sign > 0 else "opening"),
            **_flows(rows),
            "locked_factor": locked,
            "current_factor": current,
            "amount": sign * rows.amount * (current - locked),
        }

    def tables(changes: Changes, cut: int) -> list[Table]:
        return [gap(changes, cut, 1), *([gap(changes, cut - 1, -1)] if cut else [])]

    formula = "nominal x (current factor - locked factor) at the close, less the same at the opening"
    return _by_tier(formula, changes, len(run.cuts), tables)
