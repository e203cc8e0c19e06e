"""What is left to serve at each of a group's steps: the flows that the loss component runs off with (51).

They are the expected claims, expenses and risk adjustment, valued as the CSM is. While none of those is
ahead, as in a pure savings group, investment components take their place.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import keyed, starts
from projections.core.cover.contracts import SERVICE
from projections.core.cover.unserved import UNSERVED
from projections.core.flows import Changes, described, netted
from projections.core.period import Period, Sheet, as_dates
from projections.core.stages import Stage, day_at, moment
from projections.core.state import ByGroup
from projections.core.tiers import CURVE
from projections.core.valuation import values_at
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.choices import at_face_unless_risk_is_discounted, risk_is_discounted
from projections.ifrs17.csm_steps import Steps
from projections.ifrs17.fulfilment_cash_flows import Booked

_AT_CLOSE, _OF_SAVINGS = ByGroup("loss_base"), ByGroup("loss_base.of_savings", False)


@frozen
class LossBase(Columns):
    """A row for each step."""

    at_last_step: Floats
    served: Floats
    """Since the last step, each flow at its value when served."""
    before: Floats
    """Just before this step."""
    after: Floats
    of_savings: Mask
    """Whether `after` is of investment components."""
    rebased: Mask
    """Whether `after` is of other kinds of flow than `before`."""

    @classmethod
    def of(cls, period: Period, steps: Steps, booked: Booked, inception: Ints) -> LossBase:
        flows, (gone, factor) = record_of_flows(period, booked), served_flows(period, booked)
        curve = period.tiers.curve[inception[steps.group]]
        curve = (period.history.at(steps.day) if period.model == "variable_fee" else curve).repeat(2)
        served = _by_step(steps, gone, -gone.amount * factor)
        before, after = values_around(period, steps, _of_service(period, flows), curve)

        first, savings = starts(steps.group), ~(after > 0)
        were_savings = np.roll(savings, 1)
        were_savings[first] = period.opening[_OF_SAVINGS]
        if (savings.any() or were_savings.any()) and len(owed := _owed(flows)):
            repaid = _repaid(period, owed)
            saved_before, saved_after = values_around(period, steps, Changes.join([owed, repaid]), curve)
            before = np.where(were_savings, saved_before, before)
            after = np.where(savings, saved_after, after)
            served = np.where(were_savings, _by_step(steps, repaid, -repaid.amount), served)

        at_last_step = np.roll(after, 1)
        at_last_step[first] = period.opening[_AT_CLOSE]
        return cls(at_last_step, served, before, after, savings, savings != were_savings)

    def carry_forward(self, period: Period, steps: Steps, onerous: Mask) -> None:
        """Keep the last step's base, for the groups that have a loss component."""
        last = np.append(starts(steps.group)[1:], len(steps)) - 1
        period[_AT_CLOSE], period[_OF_SAVINGS] = (
            np.where(onerous, self.after[last], 0.0),
            self.of_savings[last] & onerous,
        )


def _of_service(period: Period, flows: Changes) -> Changes:
    """The claims, expenses and risk. A risk adjustment that is not discounted counts as due already."""
    cover = flows[SERVICE[flows.kind]]
    if risk_is_discounted(period):
        return cover
    return replace(cover, due=np.where(cover.kind == Kind.risk_adjustment, period.start, cover.due))


def _owed(flows: Changes) -> Changes:
    """The investment components that are not yet due."""
    return flows[(flows.kind == Kind.investment_component) & (flows.due > flows.day)]


def _repaid(period: Period, owed: Changes) -> Changes:
    """The changes that take them out as they fall due."""
    matured = owed[owed.due <= period.end]
    return replace(matured, moment=moment(matured.due, Stage.SERVICE), amount=-matured.amount)


def flows_to_be_served(
    period: Period, steps: Steps, booked: Booked, inception: Ints, rows: Ints
) -> tuple[str, Sheet]:
    """For `explain`: the flows that make up `at_last_step` in some rows, on the locked curve."""
    flows, sheets = record_of_flows(period, booked), []
    owed, of_savings = _owed(flows), LossBase.of(period, steps, booked, inception).of_savings
    for row, group in zip(rows.tolist(), steps.group[rows].tolist(), strict=True):
        if row and steps.group[row - 1] == group:
            at, curves, savings = int(steps.moment[row - 1]), period.tiers.curve, of_savings[row - 1]
        else:
            at, curves = moment(period.start, Stage.CLOSE), period.opening[CURVE]
            savings = period.opening[_OF_SAVINGS][group]
        ahead = Changes.join([owed, _repaid(period, owed)]) if savings else flows[SERVICE[flows.kind]]
        ahead = ahead[(ahead.group == group) & (ahead.moment <= at)]
        left, nominal = netted(ahead.group, ahead.kind, ahead.due, ahead.amount)
        ahead, day = ahead[left], day_at(at)
        factor = period.batch.curves.factors(curves[inception[ahead.group]], np.maximum(ahead.due, day), day)
        factor = at_face_unless_risk_is_discounted(period, ahead.kind, factor)
        sheet = {"date": as_dates(filled(day, len(ahead))), **described(ahead.kind, ahead.due)}
        sheets.append(sheet | {"nominal": nominal, "factor": factor, "value": nominal * factor})
    title = "the flows to be served, after the last change or period end: nominal x discount factor"
    return title, {name: np.concatenate([sheet[name] for sheet in sheets]) for name in sheets[0]}


def _by_step(steps: Steps, flows: Changes, amounts: Floats) -> Floats:
    return sums(
        keyed(steps.group, steps.moment).searchsorted(keyed(flows.group, flows.moment)), amounts, len(steps)
    )


def record_of_flows(period: Period, booked: Booked) -> Changes:
    """The unserved flows at the opening, and then the period's changes."""
    held, at = period.opening[UNSERVED], moment(period.start, Stage.CLOSE)
    held = held[~held.expensed]
    return Changes.join(
        [Changes.of(held.group, at, held.due, held.amount, 0, -1, -1, held.kind), booked.changes]
    )


def served_flows(period: Period, booked: Booked) -> Booked:
    """The changes that take expected claims, expenses and risk to revenue."""
    serving = booked.of_movement(period, "service")
    return Booked(booked.changes[serving], booked.csm_factor[serving])


def values_around(period: Period, steps: Steps, flows: Changes, curve: Ints) -> tuple[Floats, Floats]:
    """The value of some flows just before each step and just after it, given a curve for each of the two."""
    before = np.maximum(steps.moment - 1, moment(steps.day, Stage.RATES))  # Never on the day before.
    around = np.column_stack([before, steps.moment]).ravel()
    values = values_at(period.batch.curves, flows, steps.group.repeat(2), around, curve)
    return values[::2], values[1::2]
