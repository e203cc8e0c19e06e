"""The expected flows that an account holds: those open at the period's start, and each change since."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import filled
from projections.core.rules import Rule
from projections.core.stages import Stage, day_at, moment
from projections.core.state import Rows, State, empty
from projections.dates import Floats, Ints
from projections.facts import Columns, Kind
from projections.frozen import frozen


class Cause(NamedTuple):
    """How a change in flows is posted: by a rule of `nominal` and `factor` that credits their account."""

    rule: Rule
    recycles: bool = False
    """Whether the gap between the value booked and the value that profit or loss carried is recycled OCI."""

    @property
    def movement(self) -> str:
        return self.rule.key.movement

    @property
    def against(self) -> str:
        return self.rule.key.debit

    @property
    def step(self) -> str:
        return self.rule.key.step


@frozen
class Changes(Columns):
    """Each row adds an amount due on some day, or takes one away. An outflow is positive."""

    group: Ints
    moment: Ints
    due: Ints
    amount: Floats
    tier: Ints
    cause: Ints
    event: Ints
    kind: Ints
    factor: Floats
    """The discount factor at which it is booked; NaN for the one at which profit or loss carries it."""

    @classmethod
    def of(
        cls,
        group: Ints,
        moment: Ints | int,
        due: Ints,
        amount: Floats,
        tier: Ints | int,
        cause: Ints | int,
        event: Ints | int = -1,
        kind: Ints | int = Kind.claim,
        factor: Floats | float = np.nan,
    ) -> Changes:
        size = len(amount)
        rest = [filled(column, size) for column in (tier, cause, event, kind, factor)]
        return cls(group, filled(moment, size), due, amount, *rest)

    @property
    def day(self) -> Ints:
        return day_at(self.moment)


@frozen
class OpenFlows(Columns):
    """What is outstanding on a day, by tier, kind and due date. All that is overdue is due on that day."""

    group: Ints
    tier: Ints
    kind: Ints
    due: Ints
    amount: Floats
    carried: Floats
    """The discount factor at which profit or loss carries it."""
    current: Floats
    """The discount factor on the current curve."""


@frozen
class Moves(Columns):
    """Tiers that have been reset, and the tier that now takes the flows of each."""

    group: Ints
    tier: Ints
    new_tier: Ints


_OPEN, _MOVES = Rows("flows", OpenFlows), Rows("moved_tiers", Moves)


@cache
def _open_flows(name: str, account: str) -> Rows[OpenFlows]:
    return _OPEN.of(f"{name} {account}")


_KINDS = np.array([kind.name for kind in Kind])


def described(kind: Ints, due: Ints) -> dict[str, Any]:
    """What `explain` says of each flow beside a rule's terms."""
    return {"kind": _KINDS[kind], "due": due.astype("M8[D]")}


def netted(tier: Ints, kind: Ints, due: Ints, amount: Floats) -> tuple[Ints, Floats]:
    """Net flows by tier, kind and due date. Give one row for each that is left, and its amount."""
    keys = tier * len(Kind) + kind
    keys <<= 20
    keys += due
    order = keys.argsort(kind="stable")
    keys, net = keys[order], amount[order]
    turnover = np.abs(net)
    if len(above := (keys[1:] == keys[:-1]).nonzero()[0]):
        # Most flows stand alone. Each of the others is added to the first of its like.
        first, repeats = above.copy(), above + 1
        first[1:] *= above[1:] != repeats[:-1]
        first = np.maximum.accumulate(first)
        for column in (net, turnover):
            np.add.at(column, first, column[repeats])
        net[repeats] = 0.0
    left = (np.abs(net) > 1e-13 * turnover + 1e-10).nonzero()[0]
    return order[left], net[left]


class Flows:
    """The flows of a batch's accounts during one period."""

    def __init__(self, opening: State, closing: State, start: int, name: str = "held") -> None:
        """A `name` of its own keeps a second set of flows beside those on the balance sheet."""
        self._opening, self._closing, self._start, self._name = opening, closing, start, name
        self.given: list[tuple[str, Changes]] = []
        """The changes as they were added, before any move to another tier."""
        self._changes: dict[str, list[Changes]] = {}

    def opening(self, account: str) -> OpenFlows:
        return self._opening[_open_flows(self._name, account)]

    def closing(self, account: str) -> OpenFlows:
        return self._closing[_open_flows(self._name, account)]

    def close(self, account: str, flows: OpenFlows) -> None:
        self._closing[_open_flows(self._name, account)] = flows

    def add(self, account: str, changes: Changes) -> None:
        if len(changes):
            self.given.append((account, changes))
            if len(self._closing[_MOVES.of(self._name)]):
                changes = replace(changes, tier=self.successor(changes.tier))
            self._changes.setdefault(account, []).append(changes)

    def changes(self, account: str) -> Changes:
        """The period's changes so far, in no order."""
        parts = self._changes.get(account)
        if parts and len(parts) > 1:
            parts[:] = [Changes.join(parts)]
        return parts[0] if parts else empty(Changes)

    def holds(self, account: str) -> bool:
        return account in self._changes or len(self.opening(account)) > 0

    def are_nil(self) -> bool:
        """Whether no flow is outstanding at the close, on any account or in any second set."""
        return not any(len(held) for held in self._closing.values.values() if isinstance(held, OpenFlows))

    def record(self, account: str) -> Changes:
        """The opening flows, as if added at the last close, and then the period's changes."""
        held, at = self.opening(account), moment(self._start, Stage.CLOSE)
        opening = Changes.of(held.group, at, held.due, held.amount, held.tier, -1, -1, held.kind)
        return Changes.join([opening, self.changes(account)])

    def outstanding(self, account: str, at: Ints) -> Changes:
        """What is left at a moment, given for each group. All that is overdue is due then."""
        rows = self.record(account)
        rows = rows[rows.moment <= at[rows.group]]
        now = at[rows.group]
        due = np.maximum(rows.due, day_at(now))
        left, amount = netted(rows.tier, rows.kind, due, rows.amount)
        return Changes.of(
            rows.group[left], now[left], due[left], amount, rows.tier[left], -1, -1, rows.kind[left]
        )

    def successor(self, tier: Ints) -> Ints:
        """The tier that now takes each tier's flows: itself, unless it has been reset."""
        moves = self._closing[_MOVES.of(self._name)]
        if not (len(moves) and len(tier)):
            return tier
        new = np.arange(max(tier.max(), moves.tier.max()) + 1)
        new[moves.tier] = moves.new_tier
        return new[tier]

    def move(self, group: int, old: Ints, new: int, at: int) -> None:
        """Let a new tier take all that comes to some of a group's tiers after a moment."""
        slot = _MOVES.of(self._name)
        moves = self._closing[slot]
        moves = replace(moves, new_tier=np.where(np.isin(moves.new_tier, old), new, moves.new_tier))
        self._closing[slot] = Moves.join([moves, Moves(filled(group, len(old)), old, filled(new, len(old)))])
        for account in self._changes:
            rows = self.changes(account)
            later = np.isin(rows.tier, old) & (rows.moment > at)
            self._changes[account] = [replace(rows, tier=np.where(later, new, rows.tier))]

    def add_moved(self, account: str, changes: Changes) -> None:
        """Add the changes that take flows from a tier that has been reset to the new one."""
        if len(changes):
            self._changes.setdefault(account, []).append(changes)
