"""The share that a treaty takes of a group, and a quota share's own facts derived from that group's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from projections.arrays import among, places, ratio, sums
from projections.dates import NO_DAY, Floats, Ints
from projections.facts import Events, GroupFacts, Kind, Type

_NOT_CEDED = (
    Type.onerous_flagged, Type.loss_test_run, Type.bond_purchased, Type.investment_income_received,
    Type.underlying_return_observed,
)  # fmt: skip
_COSTS = (Type.acquisition_cost_paid, Type.expense_paid)
_PREMIUMS = (Type.contract_issued, Type.contract_amended, Type.contract_modified, Type.premium_received)


@dataclass(frozen=True)
class Shares:
    """A share that changes on some days."""

    days: Ints
    shares: Floats

    def on(self, days: ArrayLike) -> Floats:
        return np.asarray(self.shares[self.days.searchsorted(np.asarray(days), side="right") - 1])


def cession(treaty: GroupFacts, covered: str) -> Shares:
    """The share of a group that the treaty names, from the day it is opened."""
    events, group = treaty.events[treaty.events.type == Type.cession_changed], treaty.group
    covers = [
        group.covers or {},
        *(treaty.extras[number].get("covers", {}) for number in events.number.tolist()),
    ]
    days = np.maximum([group.opened, *events.day], group.opened)
    return Shares(
        np.append(NO_DAY, days), np.array([0.0, *(float(named.get(covered, 0)) for named in covers)])
    )


def derive(treaty: GroupFacts, covered: GroupFacts) -> tuple[GroupFacts, Shares]:
    """Give the facts of a quota share of one group, and the share of the group as a whole over time.

    A contract keeps the share in force on its date. What names no contract takes the mean share of the
    contracts so far, weighted by premium.
    """
    events, lines, named = covered.events, covered.lines, cession(treaty, covered.group.name)
    owner = places(events.number, lines.event)
    issued = np.flatnonzero(np.isin(events.type, (Type.contract_issued, Type.group_transitioned)))
    premium = np.nan_to_num(events.amount) + sums(
        owner, lines.amount * (lines.kind == Kind.premium), len(events)
    )
    weights, own = np.maximum(premium[issued], 1e-9), named.on(events.day[issued])
    mean = ratio((own * weights).cumsum(), weights.cumsum(), 0.0)
    unchanged = np.minimum.accumulate(own) == np.maximum.accumulate(own)
    first = int(events.day[issued[0]]) if len(issued) else 2**31
    before = named.days < first
    whole = Shares(
        np.append(named.days[before], events.day[issued]),
        np.append(named.shares[before], np.where(unchanged, own, mean)),
    )

    share = whole.on(events.day)
    share[issued] = own
    for reference in (events.contract, events.claim):
        parent = places(events.number, reference)
        share = np.where(parent >= 0, share[parent], share)
    commission = treaty.group.commission
    drawn = _draws(covered, owner, share)
    kept = ((share > 0) | among(events.number, np.array(list(drawn), dtype=np.int64))) & ~np.isin(
        events.type, _NOT_CEDED + (_COSTS if commission is not None else ())
    )
    net = 1 - (commission or 0.0)
    ceded = replace(
        events,
        type=np.where(events.type == Type.premium_received, Type.premium_paid, events.type),
        amount=events.amount * share * np.where(np.isin(events.type, _PREMIUMS), net, 1.0),
        risk_adjustment=events.risk_adjustment * share,
    )[kept]
    ceded = Events.join([ceded, treaty.events])
    listed = kept[owner] & ~np.isin(
        lines.kind, (Kind.expense, Kind.acquisition) if commission is not None else ()
    )
    amount = lines.amount * share[owner] * np.where(lines.kind == Kind.premium, net, 1.0)
    lines = replace(lines, amount=amount, risk_adjustment=lines.risk_adjustment * share[owner])[listed]

    shares = dict(zip(events.number.tolist(), share.tolist(), strict=True)) if covered.extras else {}
    scaled = {"margin": 1.0, "initial_margin": 1.0, "consideration": net}
    extras = {
        number: {
            name: value * shares[number] * scaled[name] if name in scaled and value else value
            for name, value in fields.items()
        }
        for number, fields in covered.extras.items()
        if number in shares
    }
    facts = GroupFacts(
        treaty.group,
        ceded[np.lexsort((ceded.number, ceded.day))],
        lines,
        {**extras, **drawn, **treaty.extras},
    )
    return facts, whole


def _draws(covered: GroupFacts, owner: Ints, share: Floats) -> dict[int, dict[str, float]]:
    """A claim that is ceded at another share than its bulk reserve draws on that at the reserve's share."""
    events, lines = covered.events, covered.lines
    reserve = places(events.number, events.from_claim)
    rows = np.flatnonzero((reserve >= 0) & (share[reserve] != share) & (share[reserve] > 0))
    gross = np.nan_to_num(events.amount) + sums(owner, lines.amount, len(events))
    return {int(events.number[row]): {"drawn": float(gross[row] * share[reserve[row]])} for row in rows}
