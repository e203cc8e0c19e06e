"""What later events do to a claim's expected payments: pay them, draw on them, or replace them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from projections.claims.schedules import Payments
from projections.measurement.moments import SERVICE, day_at, moment

DRAWN, PAID, REESTIMATED, TRANSFERRED = range(4)
_NOISE = 1e-12

Row = tuple[int, int, int, int, int, int, float, float]
"""A change: its moment, event, claim, reason, tier, due day, amount and risk adjustment."""


@dataclass(slots=True)
class Slot:
    """One expected payment."""

    due: int
    amount: float
    risk: float
    parts: list[tuple[int, float, float]] | None = None
    """Its amount and risk by tier, where it does not lie wholly in the claim's."""


class Settlement:
    """Follows the claims that later events touch. Call `begin` for each event, in order."""

    def __init__(self, payments: Payments, bounds: list[int], tiers: list[int]) -> None:
        self.rows: list[Row] = []
        self._first = list(
            zip(payments.due.tolist(), payments.amount.tolist(), payments.risk.tolist(), strict=True)
        )
        self._bounds, self._tiers = bounds, tiers
        self._claims: dict[int, list[Slot]] = {}
        self._offsetting: dict[int, tuple[int, int]] = {}
        self._step = (0, 0, 0, 0)
        self._slots: list[Slot] = []

    def begin(self, at: int, event: int, claim: int, reason: int) -> None:
        if claim in self._offsetting:
            self._clear_offsetting(claim, at)
        if claim not in self._claims:
            self._claims[claim] = [
                Slot(*row) for row in self._first[self._bounds[claim] : self._bounds[claim + 1]]
            ]
        self._step, self._slots = (at, event, claim, reason), self._claims[claim]

    def pay(self, cash: float) -> None:
        """Use up expected payments of the same sign, earliest first."""
        left = cash
        for slot in self._slots:
            if slot.amount * cash > 0:
                share = left / slot.amount
                left -= slot.amount
                self._take(slot, 1.0 if share > 1 - _NOISE else share)
                if left / cash < _NOISE:
                    break

    def draw(self, amount: float) -> None:
        outstanding = sum(slot.amount for slot in self._slots)
        if outstanding * amount > 0:
            self.release(1.0 if amount / outstanding > 1 - _NOISE else amount / outstanding)

    def release(self, share: float = 1.0) -> None:
        for slot in self._slots:
            self._take(slot, share)

    def replace(self, payments: Iterable[tuple[int, float, float]]) -> None:
        self.release()
        self._slots[:] = [Slot(*payment) for payment in payments]
        tier = self._tiers[self._step[2]]
        self.rows += [(*self._step, tier, slot.due, slot.amount, slot.risk) for slot in self._slots]

    def adjust(self, payments: Iterable[tuple[int, float, float]], tier: int) -> None:
        """Replace the schedule, with the change alone going into another tier."""
        at, event, claim, _ = self._step
        merged: dict[tuple[int, bool], Slot] = {}
        for due, amount, risk in payments:
            slot = merged.setdefault((due, amount < 0), Slot(due, 0.0, 0.0, []))
            slot.amount, slot.risk = slot.amount + amount, slot.risk + risk
        for old in self._slots:
            slot = merged.setdefault((old.due, old.amount < 0), Slot(old.due, 0.0, 0.0, []))
            slot.parts = [*(slot.parts or ()), *self._parts(old)]
        for slot in merged.values():
            kept = slot.parts or []
            amount, risk = slot.amount - sum(p[1] for p in kept), slot.risk - sum(p[2] for p in kept)
            slot.parts = [*kept, (tier, amount, risk)]
            self.rows.append((*self._step, tier, slot.due, amount, risk))
        self._slots[:] = sorted(merged.values(), key=lambda slot: slot.due)
        self._offsetting[claim] = (at, event)

    def finish(self, at: int) -> None:
        for claim in list(self._offsetting):
            self._clear_offsetting(claim, at)

    def _clear_offsetting(self, claim: int, by: int) -> None:
        """A payment that is no longer expected leaves equal and opposite parts in two tiers until it falls due."""
        since, event = self._offsetting[claim]
        for slot in self._claims[claim]:
            if not slot.amount and not slot.risk and slot.due <= day_at(by):
                self._step = (max(moment(slot.due, SERVICE), since + 1), event, claim, REESTIMATED)
                self._take(slot, 1.0)

    def _parts(self, slot: Slot) -> list[tuple[int, float, float]]:
        return [(self._tiers[self._step[2]], slot.amount, slot.risk)] if slot.parts is None else slot.parts

    def _take(self, slot: Slot, share: float) -> None:
        for tier, amount, risk in self._parts(slot):
            if amount or risk:
                self.rows.append((*self._step, tier, slot.due, -share * amount, -share * risk))
        slot.amount -= share * slot.amount
        slot.risk -= share * slot.risk
        if slot.parts:
            slot.parts = [(t, a - share * a, r - share * r) for t, a, r in slot.parts if share != 1]
