"""What is left to serve at each of a group's steps: the flows that the loss component runs off with."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import sums
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind
from projections.measurement import moments
from projections.measurement.contracts import SERVICE
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.valuation import value_at


class Service(NamedTuple):
    """The value of the flows to be served, around a step, and of those served since the last."""

    before: float
    after: float
    served: float
    rebased: bool = False
    """Whether `after` is of other kinds of flow than `before`."""


def service_around(run: Run, changes: Changes, values: Floats, at: Ints, main: int) -> list[Service]:
    """The flows are claims, expenses and risk or, while none of those is ahead, investment components."""
    rows = SERVICE[changes.kind]
    flows = changes[rows]
    if not run.policy.on("risk_adjustment.discounted") and len(flows):
        flows = replace(flows, due=np.where(flows.kind == Kind.risk_adjustment, flows.day[0], flows.due))
    serving = np.array([cause.movement == "service" for cause in run.causes], dtype=bool)[flows.cause]
    before, after, served = _around(run, flows, values[rows], serving, at, main)

    saved = (changes.kind == Kind.investment_component) & (changes.due > changes.day)
    saving = ~(after > 0) & (day_at(at) < changes.due[saved].max(initial=day_at(at[0])))
    if not saving.any():
        return list(map(Service, before.tolist(), after.tolist(), served.tolist()))
    owed = changes[saved]
    repaid = replace(owed, moment=moment(owed.due, moments.SERVICE), amount=-owed.amount)
    flows = Changes.join([owed, repaid[repaid.due <= run.as_of]])
    savings = _around(run, flows, flows.amount, np.arange(len(flows)) >= len(owed), at, main)
    was_saving = np.append(False, saving[:-1])
    columns = (
        np.where(was_saving, savings[0], before),
        np.where(saving, savings[1], after),
        np.where(was_saving, savings[2], served),
        saving != was_saving,
    )
    return list(map(Service, *(column.tolist() for column in columns)))


def _around(
    run: Run, flows: Changes, values: Floats, serving: Mask, at: Ints, main: int
) -> tuple[Floats, Floats, Floats]:
    around = np.column_stack([at - 1, at]).ravel()
    if run.group.model == "variable_fee":
        curves, which = list(run.history.curves), run.history.at(day_at(around))
    else:
        curves, which = run.tiers[main].versions(run.cut(day_at(around)))
    ahead = value_at(run, flows, around, curves, which)
    turnover = sums(around.searchsorted(flows.moment), np.abs(flows.amount), len(around)).cumsum()
    ahead[np.abs(ahead) <= 1e-12 * turnover] = 0.0
    return ahead[::2], ahead[1::2], -sums(at.searchsorted(flows.moment[serving]), values[serving], len(at))
