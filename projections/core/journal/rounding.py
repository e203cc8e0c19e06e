"""Rounds movements to minor units.

Each movement's running total is rounded once, as is each balance, and the differences are posted.
The few minor units that can lie between the two go to a movement of that account in that period: interest if
there is any, else one that was not a whole amount anyway. Cash never takes them.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import nonzero, rounded
from projections.core.journal.cells import first_best
from projections.core.journal.totals import OWN, ROUNDED, RUNNING, TRANSLATED, Account, Totals
from projections.core.rules import Key
from projections.core.state import State
from projections.dates import Floats, Ints

_ACTIVE = 1e-3
"""Less than this, in minor units, is float noise."""


class Rounded:
    """The `keys` in journal order; what each has `posted` by step and cell; and the rounded `balances`."""

    def __init__(self, totals: Totals) -> None:
        self._totals, timeline = totals, totals.timeline
        rank = {name: place for place, name in enumerate(totals.basis.movements)}
        self.keys = keys = sorted(totals.movements, key=lambda key: (rank[key.movement], key))
        self.posted = np.empty((len(keys), *totals.shape), dtype=np.int64)
        self._has_moved = np.empty(self.posted.shape, dtype=bool)
        """Whether a movement has a running total."""
        for place, key in enumerate(keys):
            opening, running = self._running(key)
            to_date = rounded(running)
            np.subtract(to_date, timeline.at_start(to_date, rounded(opening)), out=self.posted[place])
            np.greater(np.abs(running), _ACTIVE, out=self._has_moved[place])
        self.balances = _round_balances(totals)

        settled: set[str] = set()
        for name in sorted(self.balances, key=lambda name: (totals.basis.settling_order(name), name)):
            self._settle(name, settled)
            settled.add(name)

    def carry_forward(self, state: State, step: int) -> None:
        """Put a step's running totals and balances into its closing state."""
        totals = self._totals
        for key in self.keys:
            totals.carry_forward(state, RUNNING, "\t".join(key), self._running(key)[1][step])
        for name, account in totals.accounts.items():
            totals.carry_forward(state, OWN, name, totals.own[name][step])
            totals.carry_forward(state, ROUNDED, name, self.balances[name][step])
            if totals.foreign:
                totals.carry_forward(state, TRANSLATED, name, account.values[step])

    def _running(self, key: Key) -> tuple[Floats, Floats]:
        """A movement's unrounded running total at the opening, and after each step."""
        opening = self._totals.at_opening(RUNNING, "\t".join(key))
        return opening, self._totals.timeline.running(self._totals.movements[key], opening)

    def _settle(self, name: str, settled: set[str]) -> None:
        """If an account's rounded movements miss its rounded balance, add the difference to one of them."""
        totals, keys = self._totals, self.keys
        account, balance = totals.accounts[name], self.balances[name]
        signs = {place: 1 if key.credit == name else -1 for place, key in enumerate(keys) if name in key[1:3]}
        moved = np.zeros_like(balance)
        for place, sign in signs.items():
            (np.add if sign > 0 else np.subtract)(moved, self.posted[place], out=moved)
        left = balance - totals.timeline.at_start(balance, rounded(totals.at_opening(ROUNDED, name)))
        left -= moved if account.by_tier else totals.cells.pooled(moved)
        step, cell = nonzero(left)
        if not len(step):
            return
        free = [
            place
            for place in signs
            if keys[place] in account.carriers
            or not (settled.intersection(keys[place][1:3]) or totals.basis.is_cash(keys[place]))
        ]
        chosen, taker = self._choose(account, free, step, cell)
        self.posted[np.array(free)[chosen], step, taker] += (
            np.array([signs[n] for n in free])[chosen] * left[step, cell]
        )

    def _choose(self, account: Account, free: list[int], step: Ints, cell: Ints) -> tuple[Ints, Ints]:
        """Pick the movement, among the `free` ones, and the cell that take each remainder."""
        cells, run = self._totals.cells, np.arange(len(step))
        if not account.by_tier:
            cell, run = cells.of_groups(cells.group[cell])
            step = step[run]
        where = step * len(cells) + cell
        amounts = np.array([self._totals.movements[self.keys[place]].take(where) for place in free])
        active, fractional = np.abs(amounts) > _ACTIVE, np.abs(amounts - np.rint(amounts)) > _ACTIVE
        used = active | np.array([self._has_moved[place].take(where) for place in free])
        usual = np.zeros_like(active)
        for row, place in enumerate(free):
            if self.keys[place] in account.carriers:
                usual[row] = account.carriers[self.keys[place]][step, cells.group[cell]]
        # Best is the account's usual carrier, such as interest, if it moved in this step. Next come a
        # movement that was not a whole amount, and then any that moved. An idle carrier is the last resort.
        score = 4 * active + 4 * fractional + usual * (1 + used + 8 * active)
        chosen = score.argmax(axis=0)
        best = first_best(score.max(axis=0) * len(free) - chosen, run)
        return chosen[best], cell[best]


def _round_balances(totals: Totals) -> dict[str, Ints]:
    """Round each tier, and let the largest take the difference to the account's own rounded total."""
    basis, cells = totals.basis, totals.cells
    exact = {name: cells.by_group(account.values) for name, account in totals.accounts.items()}
    wanted = {name: rounded(total) for name, total in exact.items()}
    family = [name for name in basis.rounded_together if name in exact]
    if family and family[0] == basis.rounded_together[0]:
        together = np.sum([exact[name] for name in family], axis=0)
        whole = np.abs(together - np.rint(together)) < _ACTIVE
        wanted[family[0]] += (rounded(together) - sum(wanted[name] for name in family)) * whole

    found = {}
    for name, account in totals.accounts.items():
        if basis.is_difference(name):
            gap = rounded(account.values + account.less) - rounded(account.less)
            found[name] = gap * (np.abs(account.values) > 0.01)
            continue
        found[name] = tiers = rounded(account.values)
        short = wanted[name] - cells.by_group(tiers)
        step, group = short.nonzero()
        if len(step):
            cell, run = cells.of_groups(group)
            # With nothing held, the group's first tier takes it.
            size = np.abs(account.values[step[run], cell]) + _ACTIVE * (cell == cells.first[group][run] + 1)
            taker = cell[first_best(size, run)] if account.by_tier else cells.first[group]
            tiers[step, taker] += short[step, group]
    return found
