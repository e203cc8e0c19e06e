"""What a treaty is measured on: its own facts, and those derived from the groups that it covers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from projections.arrays import among, places, sums
from projections.core.batch import Member
from projections.core.treaties import recoveries
from projections.core.treaties.covered_business import given
from projections.core.treaties.estimated_shares import warnings
from projections.core.treaties.quota_shares import (
    LossesOccurring,
    QuotaShare,
    Shares,
    quota_share,
    shares_named,
)
from projections.dates import Floats, Ints, Mask
from projections.event_types import TRAITS, Ceded, Field, types_where
from projections.facts import Events, Group, GroupFacts, Kind, Lines, Market, Type
from projections.frozen import frozen

_NOT_CEDED, _COSTS, _PREMIUMS = (
    types_where(lambda traits, how=how: traits.ceded is how)  # type: ignore[misc]
    for how in (Ceded.NEVER, Ceded.COST, Ceded.PREMIUM)
)


@frozen
class Cession:
    """A treaty's terms for one group that it covers."""

    covered: Group
    shares: Shares
    quota: QuotaShare | None = None

    def has_begun_by(self, day: int) -> bool:
        return bool(self.shares.shares[self.shares.days <= day].any())


def members(facts: GroupFacts, market: Market, as_of: int) -> list[Member]:
    """A group is measured on its own facts; a quota share on its share of each covered group's, apart.

    A member's `terms` are its cessions, by the name of the group covered. A layer has none, as it takes no
    fixed share of a group's claims.
    """
    if facts.group.layer:
        return [recoveries.member(facts, market, as_of)]
    covered = {group.group.name: group for group in sorted(facts.covered, key=lambda group: group.group.name)}
    if not (facts.group.quota_share and covered):
        return [
            Member(
                facts,
                terms={
                    name: Cession(group.group, shares_named(facts, name)) for name, group in covered.items()
                },
            )
        ]
    quotas = {name: quota_share(facts, group, market) for name, group in covered.items()}
    # The treaty has one account with its reinsurer, which its first part keeps.
    others = replace(facts, events=facts.events[facts.events.type != Type.treaty_settled])
    return [
        Member(
            derive(others if place else facts, covered[name], quota),
            name,
            {name: Cession(covered[name].group, quota.mean, quota)},
            warnings=warnings(facts.group, quota),
        )
        for place, (name, quota) in enumerate(quotas.items())
    ]


def derive(treaty: GroupFacts, covered: GroupFacts, terms: QuotaShare) -> GroupFacts:
    """Give the facts of a quota share of one group."""
    events, lines = covered.events, covered.lines
    owner, share = terms.owner, terms.of_events()
    of_lines, commission = terms.of_lines(share), treaty.group.commission
    drawn = _draws(covered, owner, share)
    kept = (share != 0) | among(events.number, np.array(list(drawn), dtype=np.int64))
    kept[owner[of_lines != 0]] = True
    kept &= ~np.isin(events.type, _NOT_CEDED + (_COSTS if commission is not None else ()))
    net = 1 - (commission or 0.0)
    amount = events.amount * share * np.where(np.isin(events.type, _PREMIUMS), net, 1.0)
    for row in np.flatnonzero(events.type == Type.group_transferred).tolist():
        kept[row] = terms.first <= events.day[row]
        amount[row] = terms.of_transfer(float(events.amount[row]), share)
    ceded = replace(
        events,
        day=terms.days(),
        type=np.where(events.type == Type.premium_received, Type.premium_paid, events.type),
        amount=amount,
        risk_adjustment=events.risk_adjustment * share,
    )
    if isinstance(terms, LossesOccurring):
        # Business that is brought forward opens the treaty too, even if none of its cover left is ceded.
        opens = terms.business.rows[terms.cover.opens]
        kept[opens], ends = True, ceded.end.copy()
        ends[opens] = np.maximum(np.minimum(ends[opens], treaty.group.until), events.day[opens])
        ceded = replace(ceded, end=ends)
    ceded, extras = ceded[kept], _ceded_extras(covered, kept, share, net)

    listed = kept[owner] & ~np.isin(
        lines.kind, (Kind.expense, Kind.acquisition) if commission is not None else ()
    )
    amount = lines.amount * of_lines * np.where(lines.kind == Kind.premium, net, 1.0)
    lines = replace(lines, amount=amount, risk_adjustment=lines.risk_adjustment * of_lines)[listed]
    if isinstance(terms, LossesOccurring):
        contracts, own_lines = _own_contracts(terms, net, bears_costs=commission is None)
        ceded = Events.join([contracts, ceded])
        lines = Lines.join([lines[~among(lines.event, terms.business.issues.number)], own_lines])
        for number in events.number[opens].tolist():
            # The treaty's premium fell due as it was written, whatever the group has received.
            extras[number] = {**extras.get(number, {}), "premium_receivable": 0.0}
    ceded = Events.join([ceded, treaty.events])
    return GroupFacts(
        treaty.group,
        ceded[ceded.day.argsort(kind="stable")],
        lines,
        {**extras, **drawn, **treaty.extras},
    )


def _ceded_extras(covered: GroupFacts, kept: Mask, share: Floats, net: float) -> dict[int, dict[str, Any]]:
    """The treaty's part of the fields that have no column."""
    extras, events = {}, covered.events
    rows = np.flatnonzero(kept if covered.extras else kept[:0])
    columns = (events.number[rows], events.type[rows], share[rows])
    for number, kind, taken in zip(*(column.tolist() for column in columns), strict=True):
        if fields := covered.extras.get(number):
            scale, how = {Field.AMOUNT: taken, Field.PREMIUM: taken * net}, TRAITS[Type(kind)].fields
            extras[number] = {
                name: value * scale[how[name]] if value and how.get(name) in scale else value
                for name, value in fields.items()
            }
    return extras


def _own_contracts(terms: LossesOccurring, net: float, *, bears_costs: bool) -> tuple[Events, Lines]:
    """A losses treaty's contracts, with their share of the acquisition costs listed or brought forward."""
    business = terms.business
    if not bears_costs:
        return terms.cover.ceded(terms.share, net, None)
    opening = given(business.facts, business.issues, "acquisition_costs") * terms.own
    contracts, units = terms.cover.ceded(terms.share, net, opening)
    listed = np.flatnonzero(business.lines.kind == Kind.acquisition)
    costs, owner = business.lines[listed], business.owner[listed]
    costs = replace(costs, amount=costs.amount * terms.at_entry[owner])
    return contracts, Lines.join([units, costs[costs.amount != 0]])


def _draws(covered: GroupFacts, owner: Ints, share: Floats) -> dict[int, dict[str, float]]:
    """A claim that is ceded at another share than its bulk reserve draws on that at the reserve's share."""
    events, lines = covered.events, covered.lines
    reserve = places(events.number, events.from_claim)
    rows = np.flatnonzero((reserve >= 0) & (share[reserve] != share) & (share[reserve] > 0))
    gross = np.nan_to_num(events.amount) + sums(owner, lines.amount, len(events))
    return {int(events.number[row]): {"drawn": float(gross[row] * share[reserve[row]])} for row in rows}
