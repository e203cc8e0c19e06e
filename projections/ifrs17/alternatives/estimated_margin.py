"""The transition approach `estimated_margin`: the margin is given, and revenue is limited to the premiums."""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.core.batch import GroupEvents
from projections.core.cover.contracts import SERVICE, Expected
from projections.core.period import Period
from projections.core.rules import Rule, rule
from projections.dates import Floats
from projections.facts import Kind
from projections.ifrs17.accounts import CSM, LOSS_COMPONENT, LOSS_OFFSET, TRANSITION
from projections.ifrs17.alternatives.papers import TRANSITION_PAPER


@rule("transition", debit=TRANSITION, credit=CSM, paper=TRANSITION_PAPER)
def margin_given(margin: Floats) -> Floats:
    """the margin given"""
    return margin


@rule("transition", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="47, 49")
def negative_margin(margin: Floats) -> Floats:
    """less the margin given

    Contracts issued have no negative margin: it is a loss component.
    """
    return -margin


@rule("transition", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, paper=TRANSITION_PAPER)
def claims_not_funded(
    claims_ahead: Floats, share_unfunded: Floats, margin: Floats, premiums_with_interest: Floats
) -> Floats:
    """the greater of claims ahead x share unfunded and claims ahead + margin - premiums with interest

    It is never more than the claims ahead. Under `transition.revenue = proportional` the share unfunded is
    1 - (premiums - initial margin) / claims, over the whole life and at face value; otherwise it is nil.
    The premiums are those of the whole life, less investment components.
    """
    loss = np.maximum(claims_ahead * share_unfunded, claims_ahead + margin - premiums_with_interest)
    return np.minimum(loss, np.maximum(claims_ahead, 0))


def openings(
    period: Period,
    event: GroupEvents,
    past: Expected,
    lifetime: Expected,
    whole: Floats,
    ahead: Floats,
    growth: float,
) -> list[tuple[Rule, dict[str, float]]]:
    """`whole` and `ahead` are the values by kind of the lifetime's flows at inception, and of those ahead."""
    margin = period.extra(event, "margin")[0]
    found = [(margin_given if margin >= 0 or period.held else negative_margin, {"margin": margin})]
    # Without past premiums the lifetime's consideration is unknown, so revenue cannot be limited to it.
    if (past.kind == Kind.premium).any():
        face, unfunded = sums(lifetime.kind, lifetime.amount, len(Kind)), 0.0
        if period.policy["transition.revenue"] == "proportional" and face[Kind.claim] > 0:
            funded = -face[Kind.premium] - period.extra(event, "initial_margin", margin)[0]
            unfunded = max(1 - funded / face[Kind.claim], 0)
        premiums = -(whole[Kind.premium] + whole[Kind.investment_component]) * growth
        terms = {"claims_ahead": ahead[SERVICE].sum(), "share_unfunded": unfunded, "margin": margin}
        terms["premiums_with_interest"] = premiums
        if found[0][0] is margin_given:
            found.append((claims_not_funded, terms))
        elif claims_not_funded(**terms | {"margin": 0.0}) > -margin:
            found = [(claims_not_funded, terms | {"margin": 0.0})]
    return found
