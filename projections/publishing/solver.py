"""Controlled rounding: whole numbers near some exact ones, which keep given sums true.

It is a small integer programme. The sums always hold and nil stays nil. Subject to that it seeks, in order:
to keep the figures that are already settled; to stay within one unit of each; to round to the nearest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

import numpy as np

MOST_WEIGHT = 200
_STRAYING, _STRAYING_IF_FIRM, _UNSETTLING = 1e4, 2e5, 1e7
"""The cost of each unit beyond the two neighbouring whole numbers, and of each from a settled figure."""


class Unknown(NamedTuple):
    exact: Decimal
    """Above zero, in units."""
    weight: int
    """How much it matters, against the others, that it goes to the nearest whole number."""
    settled: int | None = None
    firm: bool = False
    """Whether it is the last to stray, where some figure must."""

    @property
    def preferred(self) -> int:
        return int(self.exact + Decimal("0.5")) if self.settled is None else self.settled


class _Step(NamedTuple):
    """A way to move an unknown from its preferred number."""

    direction: int
    cost: float
    most: float


def solve(unknowns: Sequence[Unknown], sums: Sequence[Mapping[int, int]]) -> list[int]:
    """Each of `sums` gives some unknowns' places a factor. Their products must add up to zero."""
    whole = [unknown.preferred for unknown in unknowns]
    gaps = [-sum(factor * whole[at] for at, factor in terms.items()) for terms in sums]
    if not any(gaps):
        return whole
    steps = [(at, step) for at, unknown in enumerate(unknowns) for step in _steps(unknown)]
    used: list[list[tuple[int, int]]] = [[] for _ in unknowns]
    for place, terms in enumerate(sums):
        for at, factor in terms.items():
            used[at].append((place, factor))
    effects = [[(place, factor * step.direction) for place, factor in used[at]] for at, step in steps]
    for (at, step), count in zip(steps, _cheapest([step for _, step in steps], effects, gaps), strict=True):
        whole[at] += step.direction * count
    return whole


def _steps(unknown: Unknown) -> list[_Step]:
    """No step passes zero, as a figure must not change its sign."""
    if unknown.settled is not None:
        return [_Step(1, _UNSETTLING, np.inf), _Step(-1, _UNSETTLING, unknown.settled)]
    weight, error = min(unknown.weight, MOST_WEIGHT), float(unknown.exact - unknown.preferred)
    other_way = [_Step(1 if error > 0 else -1, weight * (1.001 - 2 * abs(error)), 1)] if error else []
    below, straying = float(unknown.exact % 1), _STRAYING_IF_FIRM if unknown.firm else _STRAYING
    return [
        *other_way,
        _Step(1, straying + weight * (2 - below), np.inf),
        _Step(-1, straying + weight * (1 + below), int(unknown.exact)),
    ]


def _cheapest(
    steps: Sequence[_Step], effects: Sequence[Sequence[tuple[int, int]]], gaps: Sequence[int]
) -> list[int]:
    """How often to take each step, so that their effects on the sums close every gap at the least cost."""
    import highspy

    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(steps), len(gaps)
    model.col_cost_ = np.array([step.cost for step in steps])
    model.col_lower_, model.col_upper_ = [0.0] * len(steps), [float(step.most) for step in steps]
    model.row_lower_ = model.row_upper_ = list(map(float, gaps))
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(steps)
    model.a_matrix_.start_ = [0, *accumulate(map(len, effects))]
    model.a_matrix_.index_ = [place for each in effects for place, _ in each]
    model.a_matrix_.value_ = [float(factor) for each in effects for _, factor in each]
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.passModel(model)
    solver.run()
    if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError(f"The figures could not be rounded: {solver.modelStatusToString(status)}")
    return [round(count) for count in solver.getSolution().col_value]
