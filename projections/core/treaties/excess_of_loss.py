"""What an excess of loss treaty recovers of each claim, day by day. It is the same under every basis.

What is worked out for a day rests only on the events up to that day, so that a checkpoint stays good.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from projections.core.claims.payments import patterns_of
from projections.core.treaties.claim_positions import ClaimPosition, positions
from projections.core.treaties.quota_shares import quota_share, shares_named
from projections.dates import NEVER, NO_DAY, Floats
from projections.event_types import DERECOGNITIONS
from projections.facts import GroupFacts, Kind, Market, Type


def loss_to_layer(gross: Floats, inuring: Floats, retention: float, limit: float, left: float) -> Floats:
    """gross - inuring - retention, from nil up to the lesser of the limit and the aggregate left"""
    return (gross - inuring - retention).clip(0, min(limit, left))


def reinstatement_premium(premium: float, rates: Sequence[float], limit: float, used: Floats) -> Floats:
    """premium x each reinstatement's rate x the share of its limit that is used (IFRS 17.86(b))"""
    charged = (rate * (used / limit - before).clip(0, 1) for before, rate in enumerate(rates))
    return premium * sum(charged, np.zeros(len(used)))


class Recovery(NamedTuple):
    """A layer's part of a claim at the end of a day. Each array runs beside the claim's `to_date`."""

    gross: ClaimPosition
    day: int
    event: int
    """The claim's own event, or the one that changed the treaty's cover or what was left of its aggregate."""
    share: float
    inuring: Floats
    used_before: float
    """How much of the aggregate limit the claims that occurred earlier have used."""
    to_layer: Floats
    reinstatement: Floats

    @property
    def ceded(self) -> Floats:
        return self.share * self.to_layer

    @property
    def net(self) -> Floats:
        return self.ceded - self.reinstatement


class Contract(NamedTuple):
    """One of the treaty's own contracts, as it stands from a day on."""

    number: int
    event: int
    start: int
    end: int
    premium: float


def _contracts(treaty: GroupFacts) -> Iterator[tuple[int, Contract]]:
    events, lines, known = treaty.events, treaty.lines, dict[int, Contract]()
    for row in range(len(events)):
        number, kind, day, named, start, end = (
            int(vars(events)[name][row]) for name in ("number", "type", "day", "contract", "start", "end")
        )
        amount = float(np.nan_to_num(events.amount[row]))
        if kind == Type.contract_issued:
            amount += float(lines.amount[(lines.event == number) & (lines.kind == Kind.premium)].sum())
            contract = Contract(number, number, day if start == NO_DAY else start, end, amount)
        elif kind == Type.group_brought_forward:
            contract = Contract(number, number, treaty.group.opened if start == NO_DAY else start, end, 0.0)
        elif kind == Type.contract_amended and named in known:
            end = known[named].end if end == NO_DAY else end
            contract = known[named]._replace(event=number, end=end, premium=amount)
        elif kind in DERECOGNITIONS and named in known:
            contract = known[named]._replace(event=number, end=min(known[named].end, day))
        else:
            continue
        known[contract.number] = contract
        yield day, contract


class QuotaShareOfClaims:
    """A quota share that inures to a layer's benefit."""

    def __init__(self, treaty: GroupFacts, market: Market) -> None:
        self._treaty, self._market, self._shares = treaty, market, dict[str, dict[int, float]]()
        self.changed: dict[int, int] = {}

    def ceded(self, group: str, gross: ClaimPosition) -> Floats:
        if group not in self._shares:
            self._shares[group] = {}
            for covered in self._treaty.covered:
                if covered.group.name == group:
                    claims = covered.events.type == Type.claim_incurred
                    share = quota_share(self._treaty, covered, self._market).of_events()[claims]
                    numbers = covered.events.number[claims]
                    self._shares[group] = dict(zip(numbers.tolist(), share.tolist(), strict=True))
        return self._shares[group].get(gross.claim, 0.0) * gross.to_date


class Layer:
    """One treaty, as it is taken through the days."""

    def __init__(self, treaty: GroupFacts, inuring: Sequence[Layer | QuotaShareOfClaims]) -> None:
        assert treaty.group.layer
        self.treaty, self.terms, self._inuring = treaty, treaty.group.layer, inuring
        self._shares = {each.group.name: shares_named(treaty, each.group.name) for each in treaty.covered}
        self._contracts: dict[int, Contract] = {}
        self.amended: dict[int, list[Contract]] = defaultdict(list)
        for day, contract in _contracts(treaty):
            self.amended[day].append(contract)
        # A commutation is the transfer of the treaty's group.
        self._last_day = int(
            treaty.events.day[treaty.events.type == Type.group_transferred].min(initial=NEVER)
        )
        self._claims: dict[int, tuple[str, ClaimPosition]] = {}
        self._now: dict[int, Recovery] = {}
        self.changed: dict[int, int] = {}
        """The claims that the last day changed, each with its cause."""
        self.history: list[Recovery] = []

    def ceded(self, group: str, gross: ClaimPosition) -> Floats:
        known = self._now.get(gross.claim)
        return known.ceded if known else np.zeros(len(gross.to_date))

    def advance(self, day: int, moved: Sequence[tuple[str, ClaimPosition]]) -> None:
        """Take in a day's claims. The treaties that inure to this one have done so already."""
        self.changed = {}
        for contract in self.amended.get(day, ()):
            self._contracts[contract.number] = contract
            self.changed = dict.fromkeys(self._claims, contract.event)
        for other in self._inuring:
            self.changed |= {claim: event for claim, event in other.changed.items() if claim in self._claims}
        for group, gross in moved:
            if group in self._shares:
                self._claims[gross.claim], self.changed[gross.claim] = (group, gross), gross.event
        if not self.changed:
            return
        if self.terms.aggregate == np.inf:
            for claim in self.changed:
                self._recover(claim, day, 0.0)
            return

        # The aggregate limit is used up in order of occurrence, so one claim can change all those after it.
        used, cause = 0.0, 0
        for claim in sorted({*self._now, *self.changed}, key=lambda n: (self._claims[n][1].occurred, n)):
            if claim in self.changed:
                cause = self.changed[claim]
            elif self._now[claim].used_before != used:
                self.changed[claim] = cause
            if claim in self.changed:
                self._recover(claim, day, used)
            used += float(self._now[claim].to_layer[-1]) if claim in self._now else 0.0

    def _recover(self, claim: int, day: int, used: float) -> None:
        (group, gross), terms, contracts = self._claims[claim], self.terms, self._contracts.values()
        covered = any(contract.start <= gross.occurred <= contract.end for contract in contracts)
        share = float(self._shares[group].on(max(gross.occurred, self.treaty.group.opened))) * covered
        if not share and claim not in self._now:
            return
        inuring = sum((other.ceded(group, gross) for other in self._inuring), np.zeros(len(gross.to_date)))
        left = max(terms.aggregate - used, 0.0) if share else 0.0
        to_layer = loss_to_layer(gross.to_date, inuring, terms.retention, terms.limit, left)
        premium, rates = sum(contract.premium for contract in contracts), terms.reinstatements
        charged = reinstatement_premium(premium, rates, terms.limit, used + np.append(0.0, to_layer))
        self._now[claim] = Recovery(
            gross, day, self.changed[claim], share, inuring, used, to_layer, charged[1:] - charged[0]
        )
        if day <= self._last_day:
            self.history.append(self._now[claim])


def recoveries(treaty: GroupFacts, market: Market, as_of: int) -> list[Recovery]:
    """A treaty's part of each claim, after every day on which it may have changed, in order of day."""
    programme: dict[str, Layer | QuotaShareOfClaims] = {}

    def joined(facts: GroupFacts) -> Layer | QuotaShareOfClaims:
        if facts.group.name not in programme:
            inuring = [joined(other) for other in facts.inuring]
            own = Layer(facts, inuring) if facts.group.layer else QuotaShareOfClaims(facts, market)
            programme[facts.group.name] = own
        return programme[facts.group.name]

    joined(treaty)
    layers = [each for each in programme.values() if isinstance(each, Layer)]
    groups: Mapping[str, GroupFacts] = {g.group.name: g for layer in layers for g in layer.treaty.covered}
    lowest = min(layer.terms.retention for layer in layers)
    moved: dict[int, list[tuple[str, ClaimPosition]]] = defaultdict(list)
    for name, facts in groups.items():
        for gross in positions(facts, lowest, patterns_of(market), as_of, market.shock.claims):
            moved[gross.day].append((name, gross))
    for day in sorted({*moved, *(day for layer in layers for day in layer.amended if day <= as_of)}):
        for layer in layers:
            layer.advance(day, moved[day])
    return layers[-1].history
