"""The CSM or loss component with which a transitioned group opens (C6 to C24).

Values are on the locked curve unless called current.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from projections.arrays import ratio, sums
from projections.core.cover.contracts import SERVICE, Expected, NewContracts, expected_flows
from projections.core.cover.coverage_units import Units, share_provided
from projections.core.cover.locked_rate import inception_tier
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.core.rules import Rule, rule
from projections.core.state import ByGroup
from projections.curves import Curve
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.ifrs17 import default_risk
from projections.ifrs17.accounts import CSM, LOSS_COMPONENT, LOSS_OFFSET, TRANSITION
from projections.ifrs17.accretion import growth
from projections.ifrs17.alternatives import estimated_margin
from projections.ifrs17.choices import at_face_unless_risk_is_discounted
from projections.ifrs17.csm_steps import Steps
from projections.ifrs17.locked_rate import csm_tier

APPROACHES = ("modified_retrospective", "fair_value", "previous_carrying_amount", "estimated_margin")
APPROACH = ByGroup("transition.approach", -1)
"""Its place in `APPROACHES`."""
_AT_AN_AMOUNT = ("fair_value", "previous_carrying_amount")
_NOT_IFRS17 = ("previous_carrying_amount", "estimated_margin")


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="C20")
def csm_at_fair_value(amount_given: Floats, current_flows: Floats) -> Floats:
    """amount given - current flows, if above nil

    The amount is the group's fair value or, as an alternative, its previous carrying amount.
    """
    return np.maximum(amount_given - current_flows, 0)


@rule("transition", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="C20")
def loss_at_fair_value(amount_given: Floats, current_flows: Floats) -> Floats:
    """current flows - amount given, if above nil"""
    return np.maximum(current_flows - amount_given, 0)


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="C11 to C15, 65, 68")
def csm_rolled_forward(csm_at_inception: Floats, growth: Floats, share_served: Floats) -> Floats:
    """CSM at inception x growth x (1 - share served)

    The CSM at inception is that of the past and future flows together. The share served is the coverage units
    before transition, over those and the units ahead. A treaty's may have either sign (65, 68), and is net of
    the risk of default on the recoveries that are still ahead (63).
    """
    return csm_at_inception * growth * (1 - share_served)


@rule("transition", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="C11 to C14, C16")
def loss_rolled_forward(
    loss_at_inception: Floats, claims_at_inception: Floats, claims_ahead: Floats
) -> Floats:
    """loss at inception / claims at inception x claims ahead

    Claims here include expenses and the risk adjustment. A group with none uses its investment components.
    """
    return loss_at_inception / claims_at_inception * claims_ahead


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="C17")
def csm_from_underlying_items(
    underlying_items: Floats,
    current_flows: Floats,
    past_charges: Floats,
    past_claims_and_risk: Floats,
    share_served: Floats,
) -> Floats:
    """(underlying items - current flows + past charges - past claims and risk) x (1 - share served)

    A negative result leaves no CSM, and no loss component either (C17(e)).
    """
    total = underlying_items - current_flows + past_charges - past_claims_and_risk
    return np.maximum(total, 0) * (1 - share_served)


class Opening(NamedTuple):
    """A rule for the CSM or for the loss component, and its terms."""

    rule: Rule
    terms: dict[str, float]


def open_groups(
    period: Period, steps: Steps, new: NewContracts, units: Units, has_cover_ahead: Mask
) -> tuple[Floats, Floats, Floats]:
    """Post the opening CSM and loss component of each group that transitions, and return them.

    Return too the allowance for default that each CSM is net of. `units` are those from inception on.
    """
    csm, loss, borne = np.zeros((3, len(steps)))
    inception = inception_tier(period, period.groups)
    for row in range(len(steps)):
        step = steps[row : row + 1]
        group = _TransitionedGroup(period, new, int(step.group[0]), units)
        at = step.at(period, inception, of_event=True)
        period.closing.put(APPROACH, step.group, APPROACHES.index(group.approach))
        probability = float(default_risk.probability_on(period, step.group, step.day)[0])
        borne[row] = probability * group.ahead[Kind.claim]

        # With no cover left, all of a CSM belongs to the time before the transition, and so to equity (C4).
        for posting, given in group.openings(probability) if group.cover_ends > group.day else ():
            posting = posting.to(step=group.approach)
            terms = {name: np.array([value]) for name, value in given.items()}
            if posting.key.credit == CSM:
                csm[row] += period.post(posting, at, **terms)[0]
            elif period.held:
                # A treaty is never onerous: its CSM may have either sign (68).
                shortfall = treaty_shortfall.to(step=group.approach)
                csm[row] += period.post(shortfall, at, terms.copy, shortfall=posting(**terms))[0]
            elif has_cover_ahead[row]:
                loss[row] += period.post(posting, at, **terms)[0]
    return csm, loss, borne


@rule("transition", debit=TRANSITION, credit=CSM, ifrs17="65, 68, C20")
def treaty_shortfall(shortfall: Floats) -> Floats:
    """less the shortfall that would be the loss component of contracts issued"""
    return -shortfall


def unamortised_past_costs(period: Period, new: NewContracts) -> Floats:
    """By group: acquisition costs paid before transition x the share of the cover that is left (B125)."""
    if not period.has(Type.group_transitioned):
        return np.zeros(period.size)
    rows = new.lines.past & (new.lines.kind == Kind.acquisition)
    own = new.contracts[new.owner[rows]]
    left, whole = (np.maximum(period.time(own.end) - period.time(day), 0) for day in (own.issued, own.start))
    return sums(own.group, new.lines.amount[rows] * ratio(left, whole, 0.0), period.size)


def warn_of_alternatives(period: Period) -> None:
    for group in (period[APPROACH] >= 0).nonzero()[0].tolist():
        if (approach := APPROACHES[period[APPROACH][group]]) in _NOT_IFRS17:
            text = f"Group {period.name(group)} has the transition approach {approach}, which is not IFRS 17"
            period.note(group, "not_ifrs17", text)


class _TransitionedGroup:
    """One group's past and future flows, and their values by kind."""

    def __init__(self, period: Period, new: NewContracts, group: int, units: Units) -> None:
        self.period, self.group, self.units = period, group, units
        row = int(((new.contracts.group == group) & new.contracts.transitioned).argmax())
        self.event = new.events[row : row + 1]
        self.day = int(new.contracts.issued[row])
        self.inception, self.cover_ends = int(new.contracts.start[row]), int(new.contracts.end[row])
        self.approach: str = period.extra(self.event, "approach")[0]
        past = new.lines.past & (new.owner == row)
        self.behind = new.behind[new.behind.owner == row]
        listed = expected_flows(new.lines[past], new.owner[past], new.contracts.end)
        self.past = Expected.join([listed, self.behind])
        self.future = new.flows[new.flows.owner == row]
        self.locked = self._curve(inception_tier(period, period.groups))
        self.current = self._by_kind(self.future, period.history.on(self.day), self.day)
        self.ahead = self._by_kind(self.future, self.locked, self.day)

    def _curve(self, tiers: Ints) -> Curve:
        return self.period.batch.curves[self.period.tiers.curve[tiers[self.group]]]

    def _by_kind(self, flows: Expected, curve: Curve, on: int) -> Floats:
        factors = curve.factors(self.period.time(flows.due), self.period.time(on))
        return sums(
            flows.kind,
            flows.amount * at_face_unless_risk_is_discounted(self.period, flows.kind, factors),
            len(Kind),
        )

    def openings(self, default: float) -> list[Opening]:
        """`default` is the probability that the reinsurer does not pay, which the flows allow for (63)."""
        period, ahead = self.period, self.ahead
        amount = float(self.event.amount[0])
        current = float(self.current.sum() - default * self.current[Kind.claim])
        if self.approach in _AT_AN_AMOUNT:
            # The amount is for all the flows that the event lists, those already incurred included.
            behind = self._by_kind(self.behind, period.history.on(self.day), self.day)
            current += float(behind.sum() - default * behind[Kind.claim])
            terms = {"amount_given": amount, "current_flows": current}
            return [Opening(csm_at_fair_value, terms), Opening(loss_at_fair_value, terms)]

        lifetime = Expected.join([self.past, self.future])
        whole = self._by_kind(lifetime, self.locked, self.inception)
        if self.approach == "estimated_margin":
            since_inception = 1 / float(
                self.locked.factors(period.time(self.day), period.time(self.inception))
            )
            found = estimated_margin.openings(
                period, self.event, self.past, lifetime, whole, ahead, since_inception
            )
            return [Opening(*opening) for opening in found]

        curves = period.tiers.curve[inception_tier(period, period.groups)]
        served = float(share_provided(*self.units.provided_and_remaining(None, self.day, curves))[self.group])
        if period.model == "variable_fee":
            costs = float(
                self.past.amount[SERVICE[self.past.kind] | (self.past.kind == Kind.acquisition)].sum()
            )
            charges = period.extra(self.event, "past_charges", 0.0)[0]
            terms = {
                "underlying_items": amount,
                "current_flows": current,
                "past_charges": charges,
                "past_claims_and_risk": costs,
            }
            return [Opening(csm_from_underlying_items, {**terms, "share_served": served})]

        allowance = default * self._by_kind(self.future, self.locked, self.inception)[Kind.claim]
        if (net := float(whole.sum() - allowance)) > 0 and not period.held:
            kinds = SERVICE if whole[SERVICE].sum() > 0 else np.arange(len(Kind)) == Kind.investment_component
            terms = {
                "loss_at_inception": net,
                "claims_at_inception": float(whole[kinds].sum()),
                "claims_ahead": float(ahead[kinds].sum()),
            }
            return [Opening(loss_rolled_forward, terms)] if terms["claims_at_inception"] > 0 else []
        own = self.units.of_group(self.group)
        always_known = ServicePeriods(**vars(own) | {"since": np.full(len(own), -NEVER)})
        grown = growth(
            period, always_known, self._curve(csm_tier(period)), self.inception, self.day, self.inception
        )
        return [
            Opening(csm_rolled_forward, {"csm_at_inception": -net, "growth": grown, "share_served": served})
        ]
