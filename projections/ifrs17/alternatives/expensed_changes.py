"""`margin.unlocking = cash_flows` or `none`: a change in estimates that may not adjust the CSM.

It is a loss or a gain at once. It counts as loss component, and is released with its own flows.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from projections.arrays import partition, sums
from projections.core.batching import marked
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import UNSERVED, Treatment
from projections.core.flows import Changes, described
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind
from projections.ifrs17.accounts import LOSS_COMPONENT, LOSS_OFFSET, LOSSES, LRC_FLOWS
from projections.ifrs17.alternatives.papers import RELEASE_PAPER
from projections.ifrs17.choices import at_face_unless_risk_is_discounted, with_oci

_EXPENSED = ByGroup("expensed_changes")
"""The locked value of the expensed changes whose flows are still unserved."""


@rule("assumption_change", debit=LOSSES, credit=LRC_FLOWS, paper=RELEASE_PAPER)
def change_expensed(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


@rule("assumption_change", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, paper=RELEASE_PAPER)
def counted_as_loss_component(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, paper=RELEASE_PAPER)
def released_with_its_flows(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor, for the expensed flows that are served

    They are released at the value at which they enter revenue, so revenue is as if there had been no change.
    """
    return nominal * factor


@rule("loss_component_interest", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, paper=RELEASE_PAPER)
def interest_on_expensed_changes(closing: Floats, opening: Floats, added_and_released: Floats) -> Floats:
    """closing - opening - added and released"""
    return closing - opening - added_and_released


def expense(
    period: Period, revision: Revision, group: Ints, reason: str, named: Mask, treatment: Treatment
) -> None:
    """Change the treatment of the kinds of flow that may not adjust these groups' CSM."""
    kinds = np.arange(len(Kind)) == Kind.risk_adjustment
    kinds |= period.policy["margin.unlocking"] == "none"
    group = group[(named[group] & kinds).any(axis=1)]
    cells = np.ix_(group, kinds)
    treatment.cause[cells], treatment.expensed[cells] = period.cause(change_expensed.to(step=reason)), True
    if period.policy["estimates.rate"] == "current":
        treatment.tier[cells] = period.tiers.lock(group, "estimate_change", revision.day[group])[:, None]


def track_as_loss_component(period: Period, changes: Changes, locked_factor: Floats, inception: Ints) -> None:
    """`changes` are those in the expensed flows, as booked, and `locked_factor` is on each one's tier."""
    held = period[UNSERVED]
    if not (len(changes) or held.expensed.any()):
        return
    moved = np.zeros(period.size)
    for code, rows in partition(changes.cause):
        cause, own, factor = period.causes[code], changes[rows], locked_factor[rows]
        if cause.movement == "service":
            if not with_oci(period):
                current = period.tiers.current_factors(own.tier, own.due, own.day)
                factor = at_face_unless_risk_is_discounted(period, own.kind, current)
            factor = np.where(np.isnan(own.factor), factor, own.factor)
        at = At(own.group, own.day, inception[own.group], own.event)
        about = partial(described, own.kind, own.due)
        if cause.movement in ("service", "tier_reset"):
            period.post(released_with_its_flows, at, about, nominal=-own.amount, factor=factor)
        else:
            posting = counted_as_loss_component.to(movement=cause.movement, step=cause.step)
            period.post(posting, at, about, nominal=own.amount, factor=factor)
        moved += sums(own.group, own.amount * factor, period.size)

    held = held[held.expensed]
    factor = at_face_unless_risk_is_discounted(
        period, held.kind, period.tiers.locked_factors(held.tier, held.due, period.end)
    )
    opening, closing = period[_EXPENSED], sums(held.group, held.amount * factor, period.size)
    at = At(period.groups, period.end, inception)
    period.post(interest_on_expensed_changes, at, closing=closing, opening=opening, added_and_released=moved)
    period[_EXPENSED] = closing
    group = marked(np.concatenate([held.group, changes.group]), period.size).nonzero()[0]
    period.balance(LOSS_COMPONENT, group, closing[group], interest_on_expensed_changes)
