"""The remaining cover's fulfilment cash flows in one period, and the curve each change is booked on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import partition
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import Cover
from projections.core.flows import Changes
from projections.core.period import Period
from projections.core.stages import Stage
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind
from projections.ifrs17 import assumption_changes, derecognition
from projections.ifrs17.accounts import CSM, LOSSES, LRC_FLOWS, LRC_RISK
from projections.ifrs17.alternatives.expensed_changes import track_as_loss_component
from projections.ifrs17.choices import at_face_unless_risk_is_discounted, claims_lock, with_oci
from projections.ifrs17.covered_claims import publish_unserved_claims


class Booked(NamedTuple):
    """Changes in the flows, and the factor of each on the curve on which the CSM is measured."""

    changes: Changes
    csm_factor: Floats

    def of_movement(self, period: Period, movement: str) -> Mask:
        """Mark the changes that are posted under one movement."""
        by_cause = np.array([cause.movement == movement for cause in period.causes], dtype=bool)
        return by_cause[self.changes.cause]


def revise(period: Period, cover: Cover, revisions: Sequence[Revision], inception: Ints) -> None:
    """Apply the period's assumption changes and endings, in order."""
    for revision in revisions:
        if revision.stage not in (Stage.CHANGE, Stage.SHOCK):
            derecognition.end_contracts(period, cover, revision, inception)
            continue
        change = (
            assumption_changes.replace_flows
            if revision.stage == Stage.CHANGE
            else assumption_changes.shock_claims
        )
        publish_unserved_claims(period, revision.involves, revision.at - 1)
        change(period, cover, revision, inception)
        publish_unserved_claims(period, revision.involves, revision.at)


def book(period: Period, cover: Cover, cash: Sequence[Changes], inception: Ints) -> Booked:
    """Put the period's changes into the liability. Return all but those that an alternative has expensed."""
    booked = _book(period, Changes.join([cover.changes(expensed=False), *cash]))
    if period.policy["margin.unlocking"] != "all":
        track_as_loss_component(period, *_book(period, cover.changes(expensed=True)), inception)
    return booked


def _book(period: Period, changes: Changes) -> Booked:
    if not len(changes):
        return Booked(changes, changes.factor)
    day, tiers, variable_fee = changes.day, period.tiers, period.model == "variable_fee"
    factors = (tiers.current_factors if variable_fee else tiers.locked_factors)(
        changes.tier, changes.due, day
    )
    csm_factor = at_face_unless_risk_is_discounted(period, changes.kind, factors)
    booked = changes.factor.copy()
    for code, rows in partition(changes.cause):
        cause = period.causes[code]
        if cause.movement == "service":
            if with_oci(period) and claims_lock(period) != "inception" and not variable_fee:
                factors = _as_claims(period, changes.group[rows], changes.due[rows], day[rows])
                booked[rows] = at_face_unless_risk_is_discounted(period, changes.kind[rows], factors)
        elif cause.recycles:
            # Flows that are given up for a price leave at their current value (77(a), 91(a)).
            factors = tiers.current_factors(changes.tier[rows], changes.due[rows], day[rows])
            booked[rows] = at_face_unless_risk_is_discounted(period, changes.kind[rows], factors)
        elif cause.against in (CSM, LOSSES):
            # The CSM is adjusted at the locked rate, whatever profit or loss carries (B72(c)).
            booked[rows] = csm_factor[rows]

    changes, risk = replace(changes, factor=booked), changes.kind == Kind.risk_adjustment
    period.flows.add(LRC_FLOWS, changes[~risk])
    period.flows.add(LRC_RISK, changes[risk])
    return Booked(changes, csm_factor)


def _as_claims(period: Period, group: Ints, due: Ints, day: Ints) -> Floats:
    """Discount flows on the curve that a claim incurred on the day of their service locks."""
    curve = period.history.at(day)
    if claims_lock(period) == "accident_year":
        for year, rows in partition(period.calendar.financial_year(day)):
            tier = period.tiers.find(group[rows], f"claim:{year}")
            curve[rows] = np.where(period.tiers.is_average(tier), period.tiers.curve[tier], curve[rows])
    return period.batch.curves.factors(curve, due, day)
