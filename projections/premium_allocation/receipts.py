"""Which contract a premium receipt settles."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from projections.arrays import among, places, sums
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns, Kind, Type
from projections.measurement.contracts import PRICED_ENDINGS, Business
from projections.measurement.run import Run
from projections.premium_allocation.earning import Earning

_NOTHING = 1e-9


@dataclass(frozen=True)
class Amounts(Columns):
    """Dated amounts by contract; -1 stands for the group."""

    contract: Ints
    day: Ints
    amount: Floats


def premiums_received(run: Run, business: Business) -> Amounts:
    contracts, cash = business.contracts, run.of(Type.premium_received, Type.premium_paid)
    place, bought = places(contracts.number, cash.contract), np.flatnonzero(contracts.origin)
    # Cash for a contract that is yet to be issued settles no other.
    place[(place < 0) & (cash.contract >= 0)] = -2
    given = Amounts(bought, contracts.issued[bought], contracts.consideration[bought])
    return Amounts.join([given, Amounts(place, cash.day, cash.amount)])


def premiums_due(business: Business, earning: Earning) -> tuple[Amounts, Ints]:
    """The instalments, and later changes in the total as due at once; with the day each becomes known."""
    flows = business.flows[business.flows.kind == Kind.premium]
    changes = Amounts(*earning.changes)
    due = Amounts.join([Amounts(flows.owner, flows.due, -flows.amount), changes])
    return due, np.append(business.contracts.issued[flows.owner], changes.day)


def instalments_given_up(run: Run, business: Business, earning: Earning, received: Amounts) -> Floats:
    """By contract, the premiums neither due nor received when it is transferred or modified."""
    contracts, size = business.contracts, len(business.contracts)
    if not run.has(*PRICED_ENDINGS):
        return np.zeros(size)
    due, known = premiums_due(business, earning)
    paid = allocate(received, due, known, size)
    later = sums(due.contract, due.amount * (due.day > contracts.ended[due.contract]), size)
    unpaid = sums(due.contract, due.amount, size)
    unpaid -= sums(paid.contract, paid.amount * (paid.day <= contracts.ended[paid.contract]), size)
    sold = among(contracts.number, run.of(*PRICED_ENDINGS).contract)
    given_up: Floats = np.maximum(np.minimum(later, unpaid), 0) * sold
    return given_up


def allocate(received: Amounts, due: Amounts, known: Ints, size: int) -> Amounts:
    """Share out what names no contract: receipts to the earliest premiums, refunds to those overpaid."""
    if not (received.contract == -1).any():
        return received[received.contract >= 0]
    book = _Instalments(size)
    days = np.append(known, received.day).tolist()
    rows = [*zip(due.contract.tolist(), due.day.tolist(), due.amount.tolist(), strict=True)]
    rows += zip(received.contract.tolist(), received.day.tolist(), received.amount.tolist(), strict=True)
    order = sorted(range(len(rows)), key=lambda row: (days[row], row >= len(due), rows[row][0] < 0))
    for turn, row in enumerate(order):
        contract, day, amount = rows[row]
        if row < len(due):
            book.expect(contract, day, amount)
        elif contract == -1:
            book.waiting += amount
        elif contract >= 0:
            book.receive(contract, day, amount)
        if turn + 1 == len(order) or days[order[turn + 1]] > days[row]:
            book.settle(days[row])
    contracts, on, amounts = zip(*book.allocated, strict=True) if book.allocated else ((), (), ())
    return Amounts(
        np.array(contracts, dtype=np.int64), np.array(on, dtype=np.int64), np.array(amounts, dtype=float)
    )


class _Instalments:
    def __init__(self, size: int) -> None:
        self.waiting = 0.0
        self.allocated: list[tuple[int, int, float]] = []
        self._schedule: list[list[tuple[int, float]]] = [[] for _ in range(size)]
        self._total, self._paid = [0.0] * size, [0.0] * size
        self._shared = [0.0] * size
        """By contract, what it holds of the receipts that named none."""
        self._queue: list[tuple[int, int]] = []
        self._overpaid: set[int] = set()

    def expect(self, contract: int, due: int, amount: float) -> None:
        self._total[contract] += amount
        if amount > 0:
            self._schedule[contract] = sorted([*self._schedule[contract], (due, amount)])
        self._refresh(contract)

    def receive(self, contract: int, day: int, amount: float) -> None:
        self._paid[contract] += amount
        self.allocated.append((contract, day, amount))
        self._refresh(contract)

    def settle(self, day: int) -> None:
        for contract in sorted(self._overpaid):
            # A contract paid again in its own name gives back what it took from the group.
            if (
                excess := min(self._paid[contract] - self._total[contract], self._shared[contract])
            ) > _NOTHING:
                self._take(contract, day, -excess)
        for contract in sorted(self._overpaid) if self.waiting < -_NOTHING else ():
            self._take(contract, day, max(self.waiting, self._total[contract] - self._paid[contract]))
        while self.waiting > _NOTHING and self._queue:
            queued, contract = heapq.heappop(self._queue)
            due, owed = self._next(contract)
            if due == queued:
                self._take(contract, day, min(self.waiting, owed))

    def _take(self, contract: int, day: int, amount: float) -> None:
        self.waiting -= amount
        self._shared[contract] += amount
        self.receive(contract, day, amount)

    def _next(self, contract: int) -> tuple[int, float]:
        """When the earliest unsettled premium is due, and how much of it is owed."""
        reached = 0.0
        for due, amount in self._schedule[contract]:
            reached += amount
            owed = min(reached, self._total[contract]) - self._paid[contract]
            if owed > _NOTHING * max(1.0, reached * 1e-4):
                return due, owed
        return NEVER, 0.0

    def _refresh(self, contract: int) -> None:
        if (due := self._next(contract)[0]) != NEVER:
            heapq.heappush(self._queue, (due, contract))
        if self._paid[contract] > self._total[contract] + _NOTHING:
            self._overpaid.add(contract)
        else:
            self._overpaid.discard(contract)
