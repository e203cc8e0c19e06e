"""What later events do to a claim's expected payments: pay them, draw on them, or replace them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from projections.claims.schedules import Payments
from projections.measurement.moments import SERVICE, day_at, moment

DRAWN, PAID, REESTIMATED, TRANSFERRED = range(4)
_NOISE = 1e-12

Row = tuple[int, int, int, int, int, int, float, float]
"""A change: its moment, event, claim, reason, tier, due day, amount and risk adjustment."""
Part = tuple[int, float, float]
"""The tier, amount and risk adjustment of a part of one expected payment."""


class Settlement:
    """Follows the claims that later events touch. Call `begin` for each event, in order.

    An expected payment is known by its place among `payments`, and a claim holds those places by due date.
    """

    def __init__(self, payments: Payments, bounds: list[int], tiers: list[int]) -> None:
        self.rows: list[Row] = []
        self._due: list[int] = payments.due.tolist()
        self._amount: list[float] = payments.amount.tolist()
        self._risk: list[float] = payments.risk.tolist()
        self._held: list[Sequence[int]] = [range(*ends) for ends in pairwise(bounds)]
        self._tiers = tiers
        self._parts: dict[int, list[Part]] = {}
        """For a payment that does not lie wholly in its claim's tier."""
        self._adjusted: dict[int, tuple[int, int]] = {}
        """For a claim in several tiers, the moment and event of its last re-estimate."""
        self._step, self._claim = (0, 0, 0, 0), 0

    def begin(self, at: int, event: int, claim: int, reason: int) -> None:
        self._claim = claim
        if claim in self._adjusted:
            self._clear_offsetting(at)
        self._step = (at, event, claim, reason)

    def pay(self, cash: float) -> None:
        """Use up expected payments of the same sign, earliest first."""
        left = cash
        for place in self._held[self._claim]:
            amount = self._amount[place]
            if amount * cash > 0:
                self._take(place, 1.0 if left / amount > 1 - _NOISE else left / amount)
                left -= amount
                if left / cash < _NOISE:
                    break

    def draw(self, amount: float) -> None:
        outstanding = sum(self._amount[place] for place in self._held[self._claim])
        if outstanding * amount > 0:
            self.release(1.0 if amount / outstanding > 1 - _NOISE else amount / outstanding)

    def release(self, share: float = 1.0) -> None:
        for place in self._held[self._claim]:
            self._take(place, share)

    def replace(self, places: range) -> None:
        self.release()
        self._held[self._claim], step = places, (*self._step, self._tiers[self._claim])
        self.rows += [(*step, self._due[n], self._amount[n], self._risk[n]) for n in places]

    def adjust(self, places: range, tier: int) -> None:
        """Replace the schedule, with the change alone going into another tier."""
        merged: dict[tuple[int, bool], tuple[list[int], list[Part]]] = {}
        for place in places:
            merged.setdefault((self._due[place], self._amount[place] < 0), ([], []))[0].append(place)
        for place in self._held[self._claim]:
            merged.setdefault((self._due[place], self._amount[place] < 0), ([], []))[1].extend(
                self._split(place)
            )
        self._held[self._claim] = range(len(self._due), len(self._due) + len(merged))
        for (due, _), (new, kept) in sorted(merged.items()):
            amount, risk = sum(self._amount[n] for n in new), sum(self._risk[n] for n in new)
            change = (tier, amount - sum(part[1] for part in kept), risk - sum(part[2] for part in kept))
            self._parts[len(self._due)] = [*kept, change]
            self._due.append(due)
            self._amount.append(amount)
            self._risk.append(risk)
            self.rows.append((*self._step, tier, due, change[1], change[2]))
        self._adjusted[self._claim] = self._step[:2]

    def finish(self, at: int) -> None:
        for claim in self._adjusted:
            self._claim = claim
            self._clear_offsetting(at)

    def _clear_offsetting(self, by: int) -> None:
        """A payment no longer expected leaves equal and opposite parts in two tiers, until it falls due."""
        since, event = self._adjusted[self._claim]
        for place in self._held[self._claim]:
            due = self._due[place]
            if not self._amount[place] and not self._risk[place] and due <= day_at(by):
                self._step = (max(moment(due, SERVICE), since + 1), event, self._claim, REESTIMATED)
                self._take(place, 1.0)

    def _split(self, place: int) -> list[Part]:
        whole = (self._tiers[self._claim], self._amount[place], self._risk[place])
        return self._parts.get(place, [whole])

    def _take(self, place: int, share: float) -> None:
        parts = self._split(place)
        for tier, amount, risk in parts:
            if amount or risk:
                self.rows.append((*self._step, tier, self._due[place], -share * amount, -share * risk))
        self._amount[place] *= 1 - share
        self._risk[place] *= 1 - share
        if place in self._parts:
            self._parts[place] = [(t, a * (1 - share), r * (1 - share)) for t, a, r in parts if share != 1]
