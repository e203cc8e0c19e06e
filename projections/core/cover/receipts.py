"""The premiums due from each contract, and which of them a receipt settles."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from projections.arrays import NOISE, partition, sums
from projections.core.batching import alike, keyed, marked, turns
from projections.core.cover.contracts import CONTRACTS, Contracts, NewContracts
from projections.core.cover.earning import Earning
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import ByGroup, Rows, empty
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen


@frozen
class Premiums(Columns):
    """Dated amounts by contract; -1 stands for the group."""

    group: Ints
    contract: Ints
    day: Ints
    amount: Floats


@frozen
class Instalments(Premiums):
    """Premiums by due date. A later change in a contract's total premium is due at once."""

    known: Ints


DUE = Rows("premiums.due", Instalments)
GIVEN_UP = Rows("premiums.given_up", Instalments)
RECEIVED = Rows("premiums.received", Premiums)
SHARED_OUT = Rows("premiums.shared_out", Premiums)
"""What contracts have taken of the receipts that name none."""
SHARED_OUT_TO = ByGroup("premiums.shared_out_to", -NEVER)
"""Sharing out is slow, so it is put off until a figure depends on it. It has been done up to this day."""


def follow_premiums(period: Period, new: NewContracts, earning: Earning) -> None:
    """Note the premiums that fall due or cease to, and those received. A consideration counts as both."""
    contracts, changes = new.contracts, earning.amendments
    flows = new.flows[new.flows.kind == Kind.premium]
    owners = contracts.group[flows.owner], contracts.number[flows.owner]
    period.closing.append(DUE, Instalments(*owners, flows.due, -flows.amount, contracts.issued[flows.owner]))
    period.closing.append(
        DUE, Instalments(changes.group, changes.contract, changes.day, changes.increase, changes.day)
    )
    lapsed = earning.ended.ended_by == Stage.LAPSE
    if lapsed.any():
        period.closing.append(DUE, _no_longer_due(earning.ended, earning.given_up)[lapsed])
    if contracts.origin.any():
        bought = contracts[contracts.origin > 0]
        period.closing.append(
            RECEIVED, Premiums(bought.group, bought.number, bought.issued, bought.consideration)
        )
    cash = period.of(Type.premium_received, Type.premium_paid)
    period.closing.append(RECEIVED, Premiums(cash.group, cash.contract, cash.day, cash.amount))


def _no_longer_due(ended: Contracts, amounts: Floats) -> Instalments:
    return Instalments(ended.group, ended.number, ended.ended, -amounts, ended.ended)


def give_up_instalments(period: Period, sold: Contracts) -> Floats:
    """Contracts that are transferred or modified take with them the premiums neither due nor received.

    What one gives up changes the others' shares of the receipts that name no contract. So a group with such
    receipts takes its days of sale in order.
    """
    received, given_up = period[RECEIVED], np.zeros(len(sold))
    in_order = marked(received.group[received.contract < 0], period.size)[sold.group]
    first, occasion = alike(keyed(sold.group, np.where(in_order, sold.ended, 0)))
    shared, done = empty(Premiums), np.full(period.size, -NEVER)
    for occasions in turns(sold.group[first]):
        rows, until = marked(occasions, len(first))[occasion], done.copy()
        now = sold[rows]
        until[now.group] = now.ended
        shares = _share_out(period, until > done, premiums_due(period), shared, done, until)
        shared, done = Premiums.join([shared, shares]), until
        given_up[rows] = _neither_due_nor_received(now, period[DUE], Premiums.join([received, shared]))
        period.closing.append(GIVEN_UP, _no_longer_due(now, given_up[rows])[given_up[rows] != 0])
    return given_up


def _neither_due_nor_received(sold: Contracts, due: Instalments, paid: Premiums) -> Floats:
    owes, pays = sold.rows(due.group, due.contract), sold.rows(paid.group, paid.contract)
    due, owes, paid, pays = due[owes >= 0], owes[owes >= 0], paid[pays >= 0], pays[pays >= 0]
    later = sums(owes, due.amount * (due.day > sold.ended[owes]), len(sold))
    unpaid = sums(owes, due.amount, len(sold))
    unpaid -= sums(pays, paid.amount * (paid.day <= sold.ended[pays]), len(sold))
    return np.maximum(np.minimum(later, unpaid), 0)


def premiums_due(period: Period) -> Instalments:
    """Every instalment so far, less those that left with their contracts."""
    return Instalments.join([period[DUE], period[GIVEN_UP]])


def total_received(period: Period) -> Floats:
    """By group, all premiums received so far."""
    return sums(period[RECEIVED].group, period[RECEIVED].amount, period.size)


def total_past_due(period: Period) -> Floats:
    """By group, all premiums that fell due before the period's last day, received or not."""
    due = premiums_due(period)
    return sums(due.group, due.amount * (due.day < period.end), period.size)


def received_by_contract(period: Period, groups: Mask) -> Premiums:
    """Give all that some groups' contracts have received so far, with their shares of what names none."""
    done, until = period[SHARED_OUT_TO], np.full(period.size, NEVER)
    shares = _share_out(period, groups, premiums_due(period), period[SHARED_OUT], done, until)
    period.closing.append(SHARED_OUT, shares)
    period.closing.put(SHARED_OUT_TO, groups, period.end)
    paid = Premiums.join([period[RECEIVED], period[SHARED_OUT]])
    return paid[groups[paid.group] & (paid.contract >= 0)]


def _share_out(
    period: Period, groups: Mask, due: Instalments, shared: Premiums, done: Ints, until: Ints
) -> Premiums:
    """Share out what names no contract: receipts to the earliest premiums, refunds to those overpaid.

    `shared` holds what contracts have taken up to each group's day `done`. Give what they take after it,
    up to its day `until`.
    """
    contracts, received = period[CONTRACTS], period[RECEIVED]
    groups = groups & marked(received.group[received.contract < 0], period.size)
    if not np.count_nonzero(groups):
        return empty(Premiums)
    groups &= marked(due.group[due.known > done[due.group]], period.size) | marked(
        received.group[received.day > done[received.group]], period.size
    )
    if not np.count_nonzero(groups):  # Nothing has fallen due or come in since.
        return empty(Premiums)
    due, received, shared = (
        due[groups[due.group]],
        received[groups[received.group]],
        shared[groups[shared.group]],
    )
    owes, pays, takes = (contracts.rows(rows.group, rows.contract) for rows in (due, received, shared))
    # Cash for a contract that is yet to be issued settles no other.
    counts = (pays >= 0) | (received.contract < 0)
    received, pays = received[counts], pays[counts]

    size, old_due, old_cash = (
        len(contracts),
        due.known <= done[due.group],
        received.day <= done[received.group],
    )
    named, unnamed = old_cash & (pays >= 0), old_cash & (pays < 0)
    total, taken = sums(owes[old_due], due.amount[old_due], size), sums(takes, shared.amount, size)
    paid = sums(pays[named], received.amount[named], size) + taken
    waiting = sums(received.group[unnamed], received.amount[unnamed], period.size)
    waiting -= sums(shared.group, shared.amount, period.size)

    # A step is a premium that becomes known (0), a receipt that names its contract (1), or one that does not.
    group, contract = np.append(due.group, received.group), np.append(owes, pays)
    day, kind = np.append(due.known, received.day), np.append(owes * 0, np.where(pays >= 0, 1, 2))
    due_on, amount = np.append(due.day, received.day), np.append(due.amount, received.amount)
    steps = np.flatnonzero(~np.append(old_due, old_cash) & (day <= until[group]))
    steps = steps[np.lexsort((kind[steps], day[steps]))]

    active = (np.abs(total - paid) > NOISE) | marked(contract[steps][contract[steps] >= 0], size)
    accounts = {number: _Accounts(float(waiting[number])) for number in np.unique(group[steps]).tolist()}
    earlier = np.flatnonzero(old_due & active[owes] & (due.amount > 0))
    schedules = defaultdict[int, list[tuple[int, float]]](list)
    for row, *instalment in zip(*(c[earlier].tolist() for c in (owes, due.day, due.amount)), strict=True):
        schedules[row].append((instalment[0], instalment[1]))
    opening = np.flatnonzero(active & marked(group[steps], period.size)[contracts.group])
    for row, number, *amounts in zip(
        opening.tolist(), *(c[opening].tolist() for c in (contracts.group, total, paid, taken)), strict=True
    ):
        accounts[number].open(row, _Account(sorted(schedules[row]), *amounts))

    found = []
    for number, rows in partition(group[steps]):
        columns = (column[steps[rows]].tolist() for column in (day, kind, contract, due_on, amount))
        found += accounts[number].apply(list(zip(*columns, strict=True)))
    if not found:
        return empty(Premiums)
    takers, days, shares = map(np.array, zip(*found, strict=True))
    return Premiums(contracts.group[takers], contracts.number[takers], days, shares)


@dataclass(slots=True)
class _Account:
    """One contract's premiums."""

    schedule: list[tuple[int, float]]
    total: float
    paid: float
    shared: float
    """What it holds of the receipts that named no contract."""

    def next_owed(self) -> tuple[int, float]:
        """When the earliest unsettled premium is due, and how much of it is owed."""
        reached = 0.0
        for due, amount in self.schedule:
            reached += amount
            owed = min(reached, self.total) - self.paid
            if owed > NOISE * max(1.0, reached * 1e-4):
                return due, owed
        return NEVER, 0.0


class _Accounts:
    """One group's contracts, known by their rows, and the cash that waits for one of them."""

    def __init__(self, waiting: float) -> None:
        self._waiting = waiting
        self._accounts: dict[int, _Account] = {}
        self._queue: list[tuple[int, int]] = []
        self._overpaid: set[int] = set()
        self._shared: list[tuple[int, int, float]] = []

    def open(self, contract: int, account: _Account) -> None:
        self._accounts[contract] = account
        self._refresh(contract)

    def apply(self, steps: list[tuple[int, int, int, int, float]]) -> list[tuple[int, int, float]]:
        """Take the steps in order, and give each share: its contract, day and amount."""
        for place, (day, kind, contract, due, amount) in enumerate(steps, 1):
            if contract < 0:
                self._waiting += amount
            else:
                account = self._accounts[contract]
                if kind:
                    account.paid += amount
                else:
                    account.total += amount
                    if amount > 0:
                        account.schedule = sorted([*account.schedule, (due, amount)])
                self._refresh(contract)
            if place == len(steps) or steps[place][0] > day:
                self._settle(day)
        return self._shared

    def _settle(self, day: int) -> None:
        for contract in sorted(self._overpaid):
            # A contract paid again in its own name gives back what it took from the group.
            account = self._accounts[contract]
            if (excess := min(account.paid - account.total, account.shared)) > NOISE:
                self._take(contract, day, -excess)
        for contract in sorted(self._overpaid) if self._waiting < -NOISE else ():
            account = self._accounts[contract]
            self._take(contract, day, max(self._waiting, account.total - account.paid))
        while self._waiting > NOISE and self._queue:
            queued, contract = heapq.heappop(self._queue)
            due, owed = self._accounts[contract].next_owed()
            if due == queued:
                self._take(contract, day, min(self._waiting, owed))

    def _take(self, contract: int, day: int, amount: float) -> None:
        account = self._accounts[contract]
        self._waiting -= amount
        account.shared += amount
        account.paid += amount
        self._shared.append((contract, day, amount))
        self._refresh(contract)

    def _refresh(self, contract: int) -> None:
        account = self._accounts[contract]
        if (due := account.next_owed()[0]) != NEVER:
            heapq.heappush(self._queue, (due, contract))
        if account.paid > account.total + NOISE:
            self._overpaid.add(contract)
        else:
            self._overpaid.discard(contract)
