"""The allowance for a reinsurer's default: its probability times the current value of recoveries (63, 67).

A treaty is measured as its reinsurer sees it, so the recoveries are its expected claims, and the allowance is
a debit until the entries are mirrored. It is a part of their present value, so profit or loss carries it on
the same curves as them, and OCI holds the gap to the current curve.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from projections.arrays import sums
from projections.core.batch import GroupEvents, TierName
from projections.core.batching import keyed, turns
from projections.core.flows import described
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup
from projections.core.valuation import new_curves
from projections.dates import Floats, Ints
from projections.facts import Kind, Type
from projections.ifrs17.accounts import (
    CSM,
    DEFAULT_RESULT,
    INTEREST,
    LIC_DEFAULT,
    LIC_FLOWS,
    LRC_DEFAULT,
    LRC_FLOWS,
    OCI,
    RATE_CHANGES,
    REVENUE_CLAIMS,
    TRANSITION,
)
from projections.ifrs17.csm_steps import Steps
from projections.ifrs17.finance import Carried
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.loss_base import record_of_flows, served_flows
from projections.ifrs17.released_with_flows import follow_ratio

_ACCOUNTS = {LRC_FLOWS: LRC_DEFAULT, LIC_FLOWS: LIC_DEFAULT}
_TIER = TierName("default_risk", "default_risk", discounted=False)
PROBABILITY, _ALLOWANCE, _IN_OCI = (
    ByGroup(f"default.{name}") for name in ("probability", "allowance", "in_oci")
)
_BORNE = ByGroup("default.share_borne")
"""The allowance that the CSM has borne, as a share of the recoveries ahead."""


class LossRecoveries(NamedTuple):
    """By premium allocation treaty, at the period end: on the current curve, and as profit or loss has it."""

    current: Floats
    carried: Floats


@rule("new_business", debit=LRC_DEFAULT, credit=LRC_FLOWS, ifrs17="63")
def allowance_on_change(probability: Floats, recoveries: Floats) -> Floats:
    """probability of default x change in the value of recoveries"""
    return probability * recoveries


@rule("new_business", debit=CSM, credit=LRC_FLOWS, ifrs17="63, 65, 66(c)")
def csm_net_of_allowance(probability: Floats, recoveries: Floats) -> Floats:
    """less probability of default x change in the value of recoveries

    Recoveries adjust the CSM net of the allowance for default.
    """
    return -probability * recoveries


@rule("service", debit=REVENUE_CLAIMS, credit=LRC_DEFAULT, ifrs17="63, 86")
def allowance_released(share_borne: Floats, recoveries: Floats) -> Floats:
    """share borne x value of the recoveries served

    The share borne is the allowance that adjusted the CSM, over the recoveries then ahead. Recoveries are
    released net of it, so the premiums allocated add up to the premiums paid.
    """
    return share_borne * recoveries


@rule("transition", debit=LRC_DEFAULT, credit=TRANSITION, ifrs17="63, C4")
def allowance_at_transition(probability: Floats, nominal: Floats, factor: Floats) -> Floats:
    """probability of default x nominal x discount factor"""
    return probability * nominal * factor


@rule("default_risk", debit=LRC_DEFAULT, credit=DEFAULT_RESULT, ifrs17="67")
def change_in_default_risk(recoveries: Floats, probability: Floats, probability_before: Floats) -> Floats:
    """recoveries x (probability - probability before)

    It does not relate to future service, so it does not adjust the CSM. The recoveries are at the value that
    profit or loss carries.
    """
    return recoveries * (probability - probability_before)


@rule("interest", debit=LRC_DEFAULT, credit=INTEREST, ifrs17="63, 87")
def interest_on_allowance(probability: Floats, interest_on_recoveries: Floats) -> Floats:
    """probability of default x interest on the recoveries, while that probability held"""
    return probability * interest_on_recoveries


@rule("rate_change", debit=LRC_DEFAULT, credit=RATE_CHANGES, ifrs17="63, 87")
def rate_effect_on_allowance(
    probability: Floats, nominal: Floats, factor_before: Floats, factor_after: Floats
) -> Floats:
    """probability of default x nominal x (factor after - factor before)

    It follows what the recoveries themselves bear as finance: a new curve, a change in financial assumptions,
    or the gap between the value that profit or loss carries and that at which a change is booked. Such a gap
    comes with a change that adjusts the CSM, a transfer, or a claim that draws on a reserve in another tier.
    """
    return probability * nominal * (factor_after - factor_before)


@rule("rate_change", debit=LRC_DEFAULT, credit=OCI, ifrs17="63, 88(b), 90")
def allowance_in_oci(
    probability: Floats, current_value: Floats, locked_value: Floats, gap_before: Floats
) -> Floats:
    """probability of default x (current - locked value of the recoveries) - the same gap before"""
    return probability * (current_value - locked_value) - gap_before


@rule("default_allowance", debit=LRC_DEFAULT, credit=DEFAULT_RESULT, ifrs17="63")
def allowance_remeasured(
    recoveries: Floats, probability: Floats, opening: Floats, other_movements: Floats
) -> Floats:
    """recoveries x probability - opening allowance - other movements in it"""
    return recoveries * probability - opening - other_movements


def applies(period: Period) -> bool:
    return period.held and (period.has(Type.default_risk_changed) or bool(period.opening[PROBABILITY].any()))


def probability_on(period: Period, group: Ints, day: Ints) -> Floats:
    events = period.of(Type.default_risk_changed)
    last = keyed(events.group, events.day).searchsorted(keyed(group, day), side="right") - 1
    given = np.array([*period.extra(events, "probability", 0.0), 0.0])
    return np.where(
        np.append(events.group, -1)[last] == group, given[last], period.opening[PROBABILITY][group]
    )


def allow_on_change(period: Period, cause: Ints, at: At, recoveries: Floats) -> Floats:
    """Post and return the allowance on a change in recoveries that adjusts the CSM."""
    terms = {"probability": probability_on(period, at.group, np.asarray(at.day)), "recoveries": recoveries}
    period.post_by_cause(allowance_on_change, cause, at, **terms)
    period.post_by_cause(csm_net_of_allowance, cause, at, **terms)
    return allowance_on_change(**terms)


def release_with_recoveries(
    period: Period, steps: Steps, borne: Floats, booked: Booked, inception: Ints
) -> None:
    """`borne` is by step: the allowance by which the recoveries' effect on the CSM was lower."""
    if not (period.held and (applies(period) or period[_BORNE].any())):
        return
    flows, (served, factor) = record_of_flows(period, booked), served_flows(period, booked)
    financial = booked.changes.kind == Kind.claim
    financial &= booked.of_movement(period, "financial_change")
    rows = booked.changes[financial]
    step = keyed(steps.group, steps.moment).searchsorted(keyed(rows.group, rows.moment))
    borne = borne + sums(
        step,
        probability_on(period, rows.group, rows.day) * rows.amount * booked.csm_factor[financial],
        len(steps),
    )

    claims = served.kind == Kind.claim
    served, factor = served[claims], factor[claims]
    found = follow_ratio(
        period, _BORNE, steps, borne, flows[flows.kind == Kind.claim], served, period.tiers.curve[inception]
    )
    tier = period.flows.successor(served.tier)
    factor = np.where(
        np.isnan(served.factor),
        Carried.of(period, LRC_FLOWS).factors(period, tier, served.due, served.day),
        served.factor,
    )
    at = At(served.group, served.day, tier, served.event)
    terms = {"share_borne": found.ratio, "recoveries": -served.amount * factor}
    period.post(allowance_released, at, lambda: described(served.kind, served.due), **terms)
    # What leaves with a transferred group is no allocation of premiums.
    left_over = found.left_over * ~steps.caused_by(period, "group_transfer")
    period.post(allowance_released, steps.at(period, inception), share_borne=1.0, recoveries=left_over)


def remeasure(period: Period, recovered: LossRecoveries | None) -> None:
    """Post the allowance's finance and each change in the probability, and bring it to its closing value."""
    if not period.held:
        return
    # Recoveries are still released net of what the CSM bore, after the probability has fallen to nil.
    left = (period.opening[_BORNE], *(period[_ALLOWANCE.of(name)] for name in _ACCOUNTS))
    if not (applies(period) or any(amounts.any() for amounts in left)):
        return
    events = period.of(Type.default_risk_changed)
    probability = probability_on(period, period.groups, np.full(period.size, period.end))
    for account, allowance in _ACCOUNTS.items():
        flows, opened_in_oci = period.flows.closing(account), _post_with_changes(period, account)
        claims = flows.amount * (flows.kind == Kind.claim)
        current, carried = (
            sums(flows.group, claims * factor, period.size) for factor in (flows.current, flows.carried)
        )
        _post_over_time(period, account, events, carried)
        if recovered and account == LRC_FLOWS:
            current, carried = current + recovered.current, carried + recovered.carried
        _post_oci(period, account, probability, current, carried, opened_in_oci)

        slot, posting = _ALLOWANCE.of(account), allowance_remeasured.to(debit=allowance)
        terms = {"recoveries": current, "probability": probability, "opening": period[slot]}
        period.post(posting, At(period.groups), **terms, other_movements=-period.moved(allowance))
        period[slot] = current * probability
        period.balance(allowance, period.groups, -period[slot], posting)
    period[PROBABILITY] = probability


def _post_with_changes(period: Period, account: str) -> Floats:
    """The allowance on changes in recoveries that are finance or transition. Return the opening OCI in it."""
    changes, allowance, opened = period.flows.changes(account), _ACCOUNTS[account], np.zeros(period.size)
    changes = changes[changes.kind == Kind.claim]
    carried = Carried.of(period, account).factors(period, changes.tier, changes.due, changes.day)
    probability = probability_on(period, changes.group, changes.day)
    for code in np.unique(changes.cause[probability != 0]).tolist():
        cause, rows = period.causes[code], (changes.cause == code) & (probability != 0)
        own, factor = changes[rows], carried[rows]
        at = At(own.group, own.day, None, own.event)
        terms = {"probability": probability[rows], "nominal": own.amount}
        about = partial(described, own.kind, own.due)
        if cause.against == TRANSITION:
            posting = allowance_at_transition.to(debit=allowance, movement=cause.movement, step=cause.step)
            period.post(posting, at, about, **terms, factor=factor)
            current = period.tiers.current_factors(own.tier, own.due, own.day)
            if (current != factor).any():
                posting = rate_effect_on_allowance.to(
                    movement=cause.movement, debit=allowance, credit=OCI, step=cause.step
                )
                at = at._replace(tier=period.tiers.open(own.group, _TIER, own.day))
                in_oci = period.post(posting, at, about, **terms, factor_before=factor, factor_after=current)
                opened += sums(own.group, in_oci, period.size)
        elif cause.against == CSM or cause.recycles or cause.movement == "financial_change":
            booked = np.where(np.isnan(own.factor), factor, own.factor) * (
                cause.movement != "financial_change" or cause.against == CSM
            )
            period.post(
                rate_effect_on_allowance.to(debit=allowance),
                at,
                about,
                **terms,
                factor_before=booked,
                factor_after=factor,
            )
    return opened


def _post_over_time(period: Period, account: str, events: GroupEvents, closing: Floats) -> None:
    """Go from one change in the probability to the next, and then to the period end."""
    allowance = _ACCOUNTS[account]
    carried = Carried.of(period, account)
    opening = period.flows.opening(account)
    changes = period.flows.changes(account)
    changes = changes[changes.kind == Kind.claim]
    added = changes.amount * carried.factors(period, changes.tier, changes.due, changes.day)
    effect_group, effect_day, effect = _post_new_curves(period, carried)
    opened = sums(opening.group, opening.amount * opening.carried * (opening.kind == Kind.claim), period.size)
    probability, interest_so_far = period.opening[PROBABILITY].copy(), np.zeros(period.size)

    def post_interest(group: Ints, at: Ints, value: Floats) -> None:
        """The interest up to a moment is the growth in value that neither changes nor new curves explain."""
        others = sums(changes.group, added * (changes.moment <= at[changes.group]), period.size)
        others += sums(
            effect_group, effect * (moment(effect_day, Stage.RATES) <= at[effect_group]), period.size
        )
        to_date = (value - opened - others)[group]
        terms = {
            "probability": probability[group],
            "interest_on_recoveries": to_date - interest_so_far[group],
        }
        period.post(interest_on_allowance.to(debit=allowance), At(group), **terms)
        interest_so_far[group] = to_date

    given = np.array(period.extra(events, "probability", 0.0), dtype=float)
    for rows in turns(events.group):
        changed, at = events[rows], np.full(period.size, moment(period.start, Stage.RATES))
        at[changed.group] = moment(changed.day, Stage.RATES)
        held = period.flows.outstanding(account, at)
        values = (
            held.amount * carried.factors(period, held.tier, held.due, held.day) * (held.kind == Kind.claim)
        )
        value = sums(held.group, values, period.size)
        post_interest(changed.group, at, value)
        terms = {"probability": given[rows], "probability_before": probability[changed.group]}
        period.post(
            change_in_default_risk.to(debit=allowance),
            At.of(changed),
            recoveries=value[changed.group],
            **terms,
        )
        probability[changed.group] = given[rows]
    post_interest(period.groups, np.full(period.size, moment(period.end, Stage.CLOSE)), closing)


def _post_new_curves(period: Period, carried: Carried) -> tuple[Ints, Ints, Floats]:
    """Without OCI, post each new curve's effect. Give the group, the day and the effect on each recovery."""
    flows = period.flows.record(carried.account)
    flows = flows[(flows.kind == Kind.claim) & period.tiers.index.discounted[flows.tier] & carried.at_current]
    found = [(flows.group[:0], flows.group[:0], flows.amount[:0])]
    for rows, day, before, after in new_curves(
        period.history, period.start, period.end, flows.day, flows.due
    ):
        own = flows[rows]
        period.post(
            rate_effect_on_allowance.to(debit=_ACCOUNTS[carried.account]),
            At(own.group, day),
            partial(described, own.kind, own.due),
            probability=probability_on(period, own.group, day - 1),
            nominal=own.amount,
            factor_before=before,
            factor_after=after,
        )
        found.append((own.group, day, own.amount * (after - before)))
    group, day, effect = map(np.concatenate, zip(*found, strict=True))
    return group, day, effect


def _post_oci(
    period: Period, account: str, probability: Floats, current: Floats, locked: Floats, opened: Floats
) -> None:
    slot, posting = _IN_OCI.of(account), allowance_in_oci.to(debit=_ACCOUNTS[account])
    gap = probability * (current - locked)
    if len(group := ((gap != 0) | (period[slot] != 0) | (opened != 0)).nonzero()[0]):
        tier = period.tiers.open(group, _TIER, period.end)
        terms = {
            "probability": probability[group],
            "current_value": current[group],
            "locked_value": locked[group],
        }
        period.post(posting, At(group, period.end, tier), **terms, gap_before=(period[slot] + opened)[group])
        period.tier_balance(
            OCI, tier, (probability * current)[group], posting, less=(probability * locked)[group]
        )
    period[slot] = gap
