"""What a treaty covers of its groups' remaining claims: its term, its share, and its own flows ahead.

A `retroactive` contract covers claims that are already incurred, so it counts in none of these.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.cover.contracts import CONTRACTS, SERVICE, Contracts, amended_last_end
from projections.core.cover.unserved import UNSERVED
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.treaties.cessions import Cession
from projections.core.treaties.quota_shares import Shares
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind
from projections.ifrs17.choices import at_face_unless_risk_is_discounted
from projections.ifrs17.covered_claims import ClaimsAhead
from projections.ifrs17.past_claims_cover import are_retroactive, share_for_past_claims_on


def _contracts(period: Period, treaty: int) -> Contracts:
    """Each counts from the day on which it is entered into (B119C)."""
    contracts = period[CONTRACTS]
    own = (contracts.group == treaty) & ~are_retroactive(period, contracts.group, contracts.number)
    return replace(contracts, recognised=contracts.issued)[own]


def _last_days(period: Period, treaty: int, days: Ints) -> Ints:
    return amended_last_end(period, _contracts(period, treaty), filled(treaty, len(days)), days)


def is_in_place(period: Period, treaty: int, days: Ints) -> Mask:
    """Whether it has been entered into by each day, and has not expired. A quota share awaits contracts."""
    last = _last_days(period, treaty, days)
    in_place: Mask = (days < last) & ((last != NEVER) | period.batch.derived)
    return in_place


def shares_by_date(period: Period, treaty: int, cession: Cession) -> Shares | None:
    """The share that it takes of every claim in its term. None for a quota share that takes contracts."""
    if not cession.quota:
        return cession.shares
    return cession.quota.named if period.batch.members[treaty].facts.group.attaches == "losses" else None


def shares_ceded(period: Period, treaty: int, cession: Cession, moments: Ints) -> Floats:
    """The share of a new loss that is ceded. A quota share's contract keeps the share of its own date."""
    days, quota = day_at(moments), cession.quota
    if shares := shares_by_date(period, treaty, cession):
        return shares.on(days)
    assert quota
    at_recognition = moments < moment(days, Stage.CASH)
    ceded = np.where(at_recognition, quota.of_new_contracts(days), quota.of_remaining_cover(days))
    if (opens := moments == moment(days, Stage.TRANSITION)).any():
        ceded[opens] = quota.of_new_contracts(days[opens], opening=True)
    return ceded


def claims_in_term(period: Period, treaty: int, claims: ClaimsAhead, day: int) -> Floats:
    """Of each row of claims, the value that falls in the treaty's term as it stands on a day.

    A quota share that takes contracts takes all their claims.
    """
    if period.batch.derived:
        group = period.batch.members[treaty].facts.group
        ends = group.attaches == "losses" and group.until != NEVER
        return claims.within(period, group.opened, group.until) if ends else claims.value
    contracts, last = _contracts(period, treaty), int(_last_days(period, treaty, np.array([day]))[0])
    if last == NEVER:
        return np.zeros(len(claims))
    return claims.within(period, int(contracts.start[contracts.issued <= day].min()), last)


def part_in_term(period: Period, treaty: int, claims: ClaimsAhead, day: int) -> float:
    """The part of some claims that falls in the treaty's term. It is 1 if there are none."""
    within, whole = claims_in_term(period, treaty, claims, day).sum(), claims.value.sum()
    return float(np.clip(within / whole, 0, 1)) if whole else 1.0


def bears_costs(period: Period, treaty: int) -> bool:
    """Only a quota share without a commission takes a share of expenses and acquisition costs."""
    return period.batch.derived and period.batch.members[treaty].facts.group.commission is None


def flows_ahead(period: Period) -> Floats:
    """By treaty, the most that it can still recover: its flows to be served, at the lower of their values."""
    flows = period[UNSERVED]
    serves = sums(flows.group, SERVICE[flows.kind] & (flows.amount != 0), period.size) > 0
    flows = flows[np.where(serves[flows.group], SERVICE[flows.kind], flows.kind == Kind.investment_component)]
    past = np.where(
        flows.contract < 0,
        share_for_past_claims_on(period, period.groups, np.full(period.size, period.end))[flows.group],
        are_retroactive(period, flows.group, flows.contract),
    )
    values = []
    for discount in (period.tiers.locked_factors, period.tiers.current_factors):
        factors = discount(flows.tier, flows.due, period.end)
        factors = at_face_unless_risk_is_discounted(period, flows.kind, factors)
        values.append(sums(flows.group, flows.amount * (1 - past) * factors, period.size))
    return np.maximum(np.minimum(*values), 0)
