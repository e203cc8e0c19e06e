"""Coverage units: the measure of service that releases the margin."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import among, previous, ratio, steps
from projections.curves import Curve
from projections.dates import NEVER, Floats, Ints
from projections.facts import Kind, Type
from projections.general_model.revisions import Revision
from projections.measurement.contracts import Business, Expected, expected_flows
from projections.measurement.moments import day_at
from projections.measurement.run import Run
from projections.measurement.spans import Spans


@dataclass(frozen=True)
class Units:
    run: Run
    spans: Spans
    at_transition: Spans
    """A transitioned group's units from its inception on; `spans` has only what was left of them."""

    def release(self, days: Ints, curves: list[Curve]) -> tuple[Floats, Floats]:
        """The units served since the day before in the list, and those ahead on each day's locked curve."""
        served, ahead = self._totals(self.spans, days, curves)
        return steps(served), ahead

    def share_served_at_transition(self, day: int, curve: Curve) -> float:
        served, ahead = self._totals(self.at_transition, np.array([day]), [curve])
        return float(shares(served, ahead)[0])

    def since_inception(self) -> Units:
        return replace(
            self, spans=replace(self.at_transition, since=np.full(len(self.at_transition), -NEVER))
        )

    def _totals(self, spans: Spans, days: Ints, curves: list[Curve]) -> tuple[Floats, Floats]:
        def discount(columns: slice) -> Floats:
            times = zip(curves[columns], self.run.time(days[columns]), strict=True)
            return np.column_stack([curve.factors(self.run.time(spans.end), time) for curve, time in times])

        served, _, ahead = spans.totals(
            days, discount if self.run.policy.on("margin.discount_units") else None
        )
        return served, ahead

    def known_on(self, day: int) -> Units:
        """The units as they were expected on a day."""
        spans = self.spans[self.spans.since <= day]
        return replace(self, spans=replace(spans, until=np.where(spans.until <= day, spans.until, NEVER)))

    def entries(self, day: int, released: int) -> tuple[Ints, Floats]:
        """The dates of the entries in force on a day, served or not, and their units not `released`."""
        spans = self.spans
        spans = spans[(spans.since <= day) & ((spans.until > day) | (spans.end <= spans.through))]
        return spans.end, spans.amount * (1 - spans.share(np.array([released]))[:, 0])

    def runoff(self, day: int, curve: Curve) -> tuple[Ints, Floats]:
        """Later period ends, and the share of a day's margin that each will release if nothing changes."""
        known = self.known_on(day)
        spans = known.spans[(known.spans.until == NEVER) & (known.spans.end > day)]
        last = int(self.run.calendar.ends(spans.end.max(initial=day + 1)))
        days = np.append(day, self.run.calendar.cuts(day + 1, last))
        served, ahead = replace(self, spans=spans).release(days, [curve] * len(days))
        released = shares(served, ahead)[1:]
        return days[1:], released * previous((1 - released).cumprod(), 1)


def shares(served: Floats, ahead: Floats) -> Floats:
    """The share of the margin to release. With no units ahead it is all of it."""
    return np.where(ahead > 0, ratio(served, served + ahead, 1.0), 1.0).clip(0, 1)


def coverage_units(run: Run, business: Business, revisions: list[Revision]) -> Units:
    contracts, in_months = business.contracts, run.day_count == "months"
    by_claims = run.policy["margin.units"] == "expected_claims"
    lines, owner = business.lines, business.owner
    if by_claims:
        flows = Expected.join(
            [business.flows, expected_flows(lines[lines.past], owner[lines.past], contracts.end)]
        )
        claims = flows[flows.kind == Kind.claim]
        owner, days, units = claims.owner, claims.served, claims.amount
    else:
        given = lines.kind == Kind.unit
        owner, days, units = owner[given], lines.day[given], lines.amount[given]
    without = (np.bincount(owner, minlength=len(contracts)) == 0).nonzero()[0]
    premium = np.where(contracts.premium[without] > 0, contracts.premium[without], 1.0)
    owner, days = np.append(owner, without), np.append(days, contracts.end[without])
    spans = Spans.of_entries(
        owner, days, np.append(units, premium), contracts.start, contracts.recognised, in_months=in_months
    )

    transitioned = among(contracts.number, run.of(Type.group_transitioned).number)[spans.owner]
    past = spans[transitioned]
    if len(past):
        left = _remainder(past, int(past.since[0]))
        spans = Spans.join([spans[~transitioned], left])

    # An entry from an assumption change has no contract: its owner is -1 less the number of the event.
    done: list[Spans] = []
    for step in revisions:
        day = day_at(step.moment)
        if step.flows is not None and step.units is not None:
            claims = step.flows[step.flows.kind == Kind.claim]
            days, units = (claims.served, claims.amount) if by_claims else (step.units.day, step.units.amount)
            if len(days):
                here = np.array([day])
                new = Spans.of_entries(
                    np.zeros(len(days), dtype=np.int64), days, units, here, here, in_months=in_months
                )
                done.append(_stopped(spans[spans.since <= day], day))
                spans = Spans.join([spans[spans.since > day], replace(new, owner=new.owner - 1 - step.event)])
        elif len(step.events):
            lost = step.shares(run, contracts, np.maximum(spans.owner, -1), -1 - spans.owner) * (
                spans.since <= day
            )
            done.append(_stopped(replace(spans, amount=spans.amount * lost)[lost > 0], day))
            spans = replace(spans, amount=spans.amount * (1 - lost))[lost < 1]
    return Units(run, Spans.join([*done, spans]), past)


def _stopped(spans: Spans, day: int) -> Spans:
    return replace(spans, until=np.full(len(spans), day), through=np.full(len(spans), day))


def _remainder(spans: Spans, day: int) -> Spans:
    left = spans.position(np.array([day]))[1][:, 0]
    return replace(spans, amount=left, start=np.maximum(spans.start, day))
