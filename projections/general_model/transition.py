"""The margin or loss with which a transitioned group opens."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from projections.curves import Curve
from projections.dates import Floats
from projections.facts import Kind, Type
from projections.general_model.accretion import Accretion
from projections.measurement.contracts import SERVICE, Business, Expected, expected_flows
from projections.measurement.run import Run
from projections.results import Notice


@dataclass(frozen=True)
class Opening:
    margin: float
    loss: float
    formula: str
    terms: dict[str, float] = field(default_factory=dict)


def opening_balances(
    run: Run, business: Business, accretion: Accretion, locked: Curve, allowance: float
) -> Opening:
    """`allowance` is for a reinsurer's default, and is a part of the fulfilment cash flows."""
    event = run.of(Type.group_transitioned)
    number, day, contracts = int(event.number[0]), int(event.day[0]), business.contracts
    place = int(np.flatnonzero(contracts.number == number)[0])
    inception, approach = int(contracts.start[place]), run.extra(number, "approach")
    if approach in ("previous_carrying_amount", "estimated_margin"):
        text = f"Group {run.group.name} has the transition approach {approach}, which is not IFRS 17"
        run.sitting.notices += [
            Notice(cut, "not_ifrs17", run.group.name, text) for cut in run.cuts.tolist() if cut >= day
        ]
    future = business.flows[business.flows.owner == place]
    past = expected_flows(
        business.lines[business.lines.past], business.owner[business.lines.past], contracts.end
    )

    def by_kind(flows: Expected, curve: Curve, on: int) -> Floats:
        factors = curve.factors(run.time(flows.due), run.time(on))
        if not run.policy.on("risk_adjustment.discounted"):
            factors[flows.kind == Kind.risk_adjustment] = 1.0
        return np.bincount(flows.kind, flows.amount * factors, minlength=len(Kind)).astype(float)

    current = float(by_kind(future, run.history.on(day), day).sum()) - allowance
    if approach in ("fair_value", "previous_carrying_amount"):
        amount = float(event.amount[0])
        shown = {"amount_given": amount, "current_flows": current}
        return Opening(
            max(amount - current, 0), max(current - amount, 0), "amount given - current flows", shown
        )

    served = accretion.units.share_served_at_transition(day, locked)
    if approach == "modified_retrospective" and run.group.model == "variable_fee":
        shown = {
            "underlying_items": float(event.amount[0]),
            "current_flows": current,
            "past_charges": run.extra(number, "past_charges", 0.0),
            "past_claims_and_risk": float(
                past.amount[SERVICE[past.kind] | (past.kind == Kind.acquisition)].sum()
            ),
        }
        margin = shown["underlying_items"] - current + shown["past_charges"] - shown["past_claims_and_risk"]
        formula = (
            "(underlying items - current flows + past charges - past claims and risk) x (1 - share served)"
        )
        return Opening(max(margin, 0) * (1 - served), 0.0, formula, {**shown, "share_served": served})

    lifetime = Expected.join([past, future])
    whole = by_kind(lifetime, locked, inception)
    net, claims = float(whole.sum()), float(whole[SERVICE].sum())
    ahead = float(by_kind(future, locked, day)[SERVICE].sum())
    if approach == "modified_retrospective":
        if net > 0:
            if claims <= 0:
                savings = Kind.investment_component
                claims, ahead = float(whole[savings]), float(by_kind(future, locked, day)[savings])
            shown = {"loss_at_inception": net, "claims_at_inception": claims, "claims_ahead": ahead}
            loss = net / claims * ahead if claims > 0 else 0.0
            return Opening(0.0, loss, "loss at inception / claims at inception x claims ahead", shown)
        growth = accretion.growth(
            accretion.locked.on(int(run.cut(day))),
            inception,
            day,
            inception,
            accretion.units.since_inception(),
        )
        shown = {"margin_at_inception": -net, "growth": growth, "share_served": served}
        return Opening(
            -net * growth * (1 - served), 0.0, "margin at inception x growth x (1 - share served)", shown
        )

    margin, premiums, loss = run.extra(number, "margin"), -float(whole[Kind.premium]), 0.0
    # Without past premiums the lifetime's consideration is unknown, so neither rule below can apply.
    if (past.kind == Kind.premium).any():
        face = np.bincount(lifetime.kind, lifetime.amount, minlength=len(Kind))
        if run.policy["transition.revenue"] == "proportional" and face[Kind.claim] > 0:
            funded = -face[Kind.premium] - run.extra(number, "initial_margin", margin)
            loss = max(1 - funded / face[Kind.claim], 0) * ahead
        premiums -= whole[Kind.investment_component]
        cap = premiums / float(locked.factors(run.time(day), run.time(inception)))
        loss = min(max(loss, ahead + margin - cap), max(ahead, 0))
    shown = {"premiums_at_inception": premiums, "claims_at_inception": claims, "claims_ahead": ahead}
    return Opening(
        margin,
        loss,
        "the margin given; the loss is the part of the claims ahead that premiums do not fund",
        shown,
    )
