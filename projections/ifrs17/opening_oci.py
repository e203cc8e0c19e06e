"""The locked curve and the accumulated OCI of a group that is brought forward (88(b), 89(b), B72(b), B130).

A group locks the curve of its inception, and its opening OCI follows from that. Where the book has no such
curve, the old system's accumulated OCI tells how far the locked curve lay from the current one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled
from projections.core.batch import GroupEvents
from projections.core.cover.brought_forward import given
from projections.core.cover.contracts import CONTRACTS, NewContracts
from projections.core.flows import Changes
from projections.core.period import At, Period
from projections.core.solving import solve
from projections.core.stages import Stage, moment
from projections.core.tiers import CURVE, FOLLOWERS
from projections.curves import Curve
from projections.dates import NO_DAY, Floats, Ints, Mask, date_of
from projections.errors import MeasurementError
from projections.facts import Kind, Type
from projections.ifrs17 import default_risk, variable_fee
from projections.ifrs17.accounts import LIC_FLOWS, LIC_RISK
from projections.ifrs17.brought_forward import OCI_DIFFERENCE, TOLERANCE
from projections.ifrs17.choices import risk_is_discounted, with_oci


def _lacks_curve(period: Period, events: GroupEvents) -> Mask:
    """Which groups give their accumulated OCI in place of a curve at inception."""
    no_curve: Mask = (events.start == NO_DAY) | (period.history.at(events.start) == 0)
    return no_curve & ~np.isnan(given(period, events, "accumulated_oci", np.nan))


def lock_current_curves(period: Period) -> None:
    """A group without the curve of its inception locks the current one, until `reproduce` adds its spread."""
    events = period.of(Type.group_brought_forward)
    if len(events) and len(events := events[_lacks_curve(period, events)]):
        contracts = period[CONTRACTS]
        inception = contracts.inception.copy()
        inception[contracts.rows(events.group, events.number)] = events.day
        period[CONTRACTS] = replace(contracts, inception=inception)


def reproduce(period: Period, new: NewContracts, inception: Ints) -> None:
    """Make each group's opening OCI the one that it gives, or else report the difference."""
    events = period.of(Type.group_brought_forward)
    if not len(events):
        return
    # A treaty is measured as its reinsurer sees it, so its amount changes sign. A quota share's is derived
    # from its covered group's, and has the reinsurer's sign already.
    stated = given(period, events, "accumulated_oci", np.nan) * (
        -1 if period.held and not period.batch.derived else 1
    )
    differences, lacks_curve = np.zeros(period.size), _lacks_curve(period, events)
    for row in np.flatnonzero(~np.isnan(stated)).tolist():
        event, group = events[row : row + 1], int(events.group[row])
        flows = _OpeningFlows(period, new, group, int(events.day[row]), int(inception[group]))
        if period.model == "variable_fee":
            if with_oci(period):
                variable_fee.bring_oci_forward(period, At.of(event), stated[row : row + 1], flows.gain())
        elif lacks_curve[row]:
            flows.lock_spread(float(stated[row]))
        elif with_oci(period) and not period.batch.derived:
            differences[group] = stated[row] - flows.gain()[0]
    period[OCI_DIFFERENCE] = period[OCI_DIFFERENCE] + differences * (-1 if period.held else 1)


class _OpeningFlows:
    """A group's flows on the day it is brought forward, if profit or loss carries them at locked rates."""

    def __init__(self, period: Period, new: NewContracts, group: int, day: int, inception: int) -> None:
        self._period, self._group, self._day, self._inception = period, group, day, inception
        own = (new.events.group == group) & (new.events.type == Type.group_brought_forward)
        ahead = new.flows[own[new.flows.owner] & (period.model != "variable_fee")]
        cover = Changes.of(
            filled(group, len(ahead)), 0, ahead.due, ahead.amount, inception, -1, kind=ahead.kind
        )
        flows = Changes.join([cover, period.flows.changes(LIC_FLOWS), period.flows.changes(LIC_RISK)])
        flows = flows[(flows.group == group) & (flows.moment <= moment(day, Stage.CLOSE))]
        flows = flows[(flows.kind != Kind.risk_adjustment) | risk_is_discounted(period)]
        default = default_risk.probability_on(period, np.array([group]), np.array([day]))
        self._flows = replace(flows, amount=flows.amount * (1 - default * (flows.kind == Kind.claim)))

    def gain(self, spreads: Floats | None = None) -> Floats:
        """Locked less current value, with each of some spreads added to the inception tier's curve."""
        period, flows, day = self._period, self._flows, self._day
        years = np.maximum(period.time(flows.due) - period.time(day), 0) * (flows.tier == self._inception)
        locked = flows.amount * period.tiers.locked_factors(flows.tier, flows.due, day)
        current = flows.amount * period.tiers.current_factors(flows.tier, flows.due, day)
        gain: Floats = (
            np.exp(-np.outer([0.0] if spreads is None else spreads, years)) @ locked - current.sum()
        )
        return gain

    def lock_spread(self, gain: float) -> None:
        """Lock the current curve, with the one continuous rate added that gives this accumulated OCI."""
        period = self._period
        spread = solve(self.gain, gain) if gain else 0.0
        if abs(self.gain(np.array([spread]))[0] - gain) > TOLERANCE:
            if period.batch.derived:
                return  # Net of a commission, a quota share's flows need not give its share of the amount.
            raise MeasurementError(
                f"No spread over the curve of {date_of(self._day)} gives group "
                f"{period.name(self._group)} the accumulated_oci with which it is brought forward. "
                "Check its sign (a gain is positive), or give the group's inception and a curve for that day."
            )
        current, now = period.history.on(self._day), float(period.time(self._day))
        curve = Curve(current.times, current.logs - spread * (current.times - now), current.events)
        followers = period[FOLLOWERS]
        tiers = np.append(followers.tier[followers.leading_tier == self._inception], self._inception)
        period.closing.put(CURVE, tiers, period.batch.curves.add(curve))
