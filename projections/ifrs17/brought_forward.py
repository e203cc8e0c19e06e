"""The balances with which a group is brought forward from another system.

This is IFRS 17 carried on, and no transition: the old system's figures are taken as they stand. They post
against equity, with no cash and no profit, and later periods measure them as if the book held their history.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import filled, sums
from projections.core.batch import GroupEvents
from projections.core.cover.brought_forward import days_brought_forward, given, note_premiums_received
from projections.core.cover.contracts import NewContracts
from projections.core.cover.costs import Costs
from projections.core.period import At, Period
from projections.core.rules import Key, rule
from projections.core.stages import Stage, stage_at
from projections.core.state import ByGroup
from projections.dates import Floats, Ints
from projections.facts import Kind, Type
from projections.ifrs17 import default_risk, deferred_acquisition
from projections.ifrs17.accounts import (
    CSM,
    LOSS_COMPONENT,
    LOSS_OFFSET,
    LRC_ACQUISITION,
    LRC_FLOWS,
    LRC_PREMIUM,
    TRANSITION,
)
from projections.ifrs17.csm_steps import Steps

STEP = "brought_forward"
TOLERANCE = 0.5
"""In whole units of currency: an old system's figure may well be rounded to these."""
OCI_DIFFERENCE, RECOVERY_LEFT_OUT = (
    ByGroup("brought_forward.oci_gap"),
    ByGroup("brought_forward.recovery_gap"),
)
"""What the event gives, less what the book posts."""


@rule("transition", debit=TRANSITION, credit=LRC_FLOWS, ifrs17="40(a)(i)")
def flows_brought_forward(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="40(a)(ii), 44, 45, 66")
def csm_brought_forward(margin: Floats) -> Floats:
    """the old system's margin"""
    return margin


@rule("transition", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="49")
def loss_brought_forward(loss_component: Floats) -> Floats:
    """the old system's loss component"""
    return loss_component


@rule("transition", debit=TRANSITION, credit=LRC_PREMIUM, ifrs17="55(b)")
def premium_brought_forward(unearned_premium: Floats, premium_receivable: Floats) -> Floats:
    """unearned premium - premium receivable"""
    return unearned_premium - premium_receivable


@rule("transition", debit=LRC_ACQUISITION, credit=TRANSITION, ifrs17="55(b)(ii), 55(b)(iii)")
def costs_brought_forward(acquisition_costs: Floats) -> Floats:
    """the acquisition costs that are not yet amortised"""
    return acquisition_costs


def open_allocated(period: Period) -> None:
    """Under premium allocation: the unearned premium, what is receivable, and the deferred costs."""
    events = period.of(Type.group_brought_forward)
    if not len(events):
        return
    note_premiums_received(period, events)
    premiums = {name: given(period, events, name) for name in ("unearned_premium", "premium_receivable")}
    period.post(premium_brought_forward.to(step=STEP), At.of(events), **premiums)
    costs = period.post(
        costs_brought_forward.to(step=STEP), At.of(events), acquisition_costs=_costs(period, events, 0.0)
    )
    pooled = Costs(events.group, filled(-1, len(events)), events.day, costs)
    period.closing.append(deferred_acquisition.WAITING, pooled[costs != 0])


def open_margins(period: Period, steps: Steps, inception: Ints) -> tuple[Floats, Floats]:
    """Post and return the CSM and the loss component of the groups of some steps."""
    events = period.of(Type.group_brought_forward)
    events = events[events.group.searchsorted(steps.group)]
    at, csm = steps.at(period, inception, of_event=True), given(period, events, "margin")
    # A quota share takes its share of a loss component as a loss recovery.
    loss = given(period, events, "loss_component") * (not period.held)
    period.post_by_cause(csm_brought_forward, steps.cause, at, margin=csm)
    period.post_by_cause(loss_brought_forward, steps.cause, at, loss_component=loss)
    return csm, loss


def allowance_borne(period: Period, steps: Steps, inception: Ints) -> Floats:
    """A treaty's CSM is taken to be net of the allowance for default on the recoveries ahead (63)."""
    probability = default_risk.probability_on(period, steps.group, steps.day)
    if not probability.any():
        return probability
    flows = period.flows.changes(LRC_FLOWS)
    flows = flows[(flows.kind == Kind.claim) & (stage_at(flows.moment) == Stage.TRANSITION)]
    values = flows.amount * period.tiers.locked_factors(inception[flows.group], flows.due, flows.day)
    return probability * sums(flows.group, values, period.size)[steps.group]


def costs_beyond_the_flows(period: Period, new: NewContracts) -> Floats:
    """By group: the acquisition costs not yet amortised, less the acquisition flows ahead (B125).

    Those flows are amortised anyway. Where the event gives no amount, they are all that is left to amortise.
    """
    events = period.of(Type.group_brought_forward)
    if not len(events):
        return np.zeros(period.size)
    flows = new.flows[new.flows.kind == Kind.acquisition]
    flows = flows[new.events.type[flows.owner] == Type.group_brought_forward]
    ahead = sums(new.events.group[flows.owner], flows.amount, period.size)[events.group]
    return sums(events.group, np.nan_to_num(_costs(period, events, np.nan) - ahead), period.size)


def _costs(period: Period, events: GroupEvents, default: float) -> Floats:
    """A quota share that pays a commission bears no share of the costs."""
    members = (period.batch.members[group] for group in events.group.tolist())
    bears = [not member.part or member.facts.group.commission is None for member in members]
    costs: Floats = given(period, events, "acquisition_costs", default) * np.array(bears)
    return costs


def warn_of_differences(period: Period) -> None:
    """Warn where the opening OCI or loss recovery is not what the event gave.

    That bears on every later figure, so each report repeats the warning until the event is corrected.
    """
    gain, left_out = period[OCI_DIFFERENCE], period[RECOVERY_LEFT_OUT]
    if not (np.count_nonzero(gain) or np.count_nonzero(left_out)):
        return
    for differs, word in ((gain > TOLERANCE, "more"), (gain < -TOLERANCE, "less")):
        text = (
            f"was brought forward with an accumulated_oci of {{}} {word} than the curve at its inception "
            "gives; the curve's figure is posted"
        )
        period.warn(differs, "opening_difference", text, gain)
    text = (
        "was brought forward with a loss_recovery of which {} is left out: it is beyond the ceded share "
        "of the covered groups' loss components, or beyond the treaty's flows ahead"
    )
    period.warn(left_out > TOLERANCE, "opening_difference", text, left_out)


_OF_CLAIMS_AND_FLAGS = (
    "claim_paid", "onerous_loss", "loss_release", "rate_change", "default_risk",
    "default_allowance",
)  # fmt: skip
"""The movements that old claims and flags can cause on the opening day, beside those of their flows."""


def take_to_equity(period: Period) -> None:
    """What old claims and flags have posted up to the opening day is neither cash nor profit of this book."""
    if not period.has(Type.group_brought_forward):
        return
    opens, postings = days_brought_forward(period)[period.tiers.index.group], []
    # A treaty's own recovery opens as it has run off, so all that it releases that day is of a new loss.
    new = {"loss_release"} if period.held and not period.batch.derived else set()
    movements = set(_OF_CLAIMS_AND_FLAGS) - new
    for posting in period.postings:
        old = (posting.day <= opens[posting.tier]) & (posting.rule.movement in movements)
        if old.any():
            opening = posting.rule.to(**_as_opening(posting.rule.key)._asdict())
            postings.append(posting._replace(rule=opening, amount=posting.amount * old))
            posting = posting._replace(amount=posting.amount * ~old)
        postings.append(posting)
    period.postings[:] = postings


def _as_opening(key: Key) -> Key:
    debit, credit = (TRANSITION if name.startswith(("pl.", "cash")) else name for name in key[1:3])
    return Key("transition", debit, credit, key.step or STEP)
