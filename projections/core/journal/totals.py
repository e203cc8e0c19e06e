"""A batch's unrounded movements and balances, by step and cell, in minor units of the journal's currency.

With a reporting currency, movements take the rates of their own days and balances the closing rate. What lies
between the two is the exchange difference (IAS 21.21, 23(a) and 28; IFRS 17.30).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projections.core.basis import Basis
from projections.core.batch import Batch
from projections.core.exchange import journal_currency, observed, rates_on
from projections.core.journal.cells import Cells
from projections.core.journal.movements import Movements
from projections.core.rules import Key, Rule
from projections.core.state import ByTier, State
from projections.core.timeline import Timeline
from projections.currencies import minor_digits
from projections.dates import NEVER, Floats, Ints, Mask
from projections.errors import MeasurementError

_LARGEST = 2.0**52

RUNNING = ByTier("journal.running")
"""Each movement's unrounded running total."""
OWN, TRANSLATED, ROUNDED = (ByTier(f"journal.balance.{name}") for name in ("own", "translated", "rounded"))
"""Each account's balance: in the group's currency, at the closing rate, and as the journal holds it."""


@dataclass
class Account:
    """An account's measured balance, credits positive. One that is not by tier is in the first cells."""

    values: Floats
    less: Floats
    """For a balance that is the gap between two values, such as OCI: the value that is subtracted."""
    by_tier: bool = False
    valued: bool = False
    """Whether it is a part of the tiers' values."""
    carriers: dict[Key, Mask] = field(default_factory=dict)
    """For each movement that takes the account's roundings, the steps and groups in which it does."""
    fixed_on: Ints | None = None
    """For each step and cell, any day after which its balance is no longer retranslated."""


class Totals:
    def __init__(
        self,
        basis: Basis,
        batch: Batch,
        cells: Cells,
        timeline: Timeline,
        opening: State,
        steps: Sequence[Movements],
    ) -> None:
        self.basis = basis
        self.batch = batch
        self.cells = cells
        self.timeline = timeline
        self.opening = opening
        self.currency = journal_currency(batch.market, batch.group)
        self.foreign, self.scale = self.currency != batch.group.currency, 10.0 ** minor_digits(self.currency)
        self.shape = (len(timeline), len(cells))
        self.nominal = np.zeros(self.shape)
        """The tiers' undiscounted amounts, in whole units of the group's currency."""
        self.accounts = self._accounts(steps)
        self.own = {name: account.values for name, account in self.accounts.items()}
        self.closing_rates = np.ones((len(timeline), 1))
        self.exchange: list[tuple[Rule, dict[str, Floats]]] = []
        """Each exchange difference's rule, and its terms in whole units."""

        self.movements = {
            key: np.zeros(self.shape) for held in self.accounts.values() for key in held.carriers
        }
        self.movements |= self._total((step.own for step in steps), self.scale)
        self._check()
        if self.foreign:
            self.movements |= self._total((step.translated for step in steps), self.scale)
            self._translate()
        self.movements |= self._total((step.cash for step in steps), 1.0)

    def at_opening(self, slot: ByTier, member: str) -> Floats:
        known = self.opening.values.get(slot.of(member))
        return np.zeros(len(self.cells)) if known is None else self.cells.total(known)

    def carry_forward(self, state: State, slot: ByTier, member: str, by_cell: NDArray[Any]) -> None:
        state[slot.of(member)] = by_tier = np.zeros(len(self.batch.tiers))
        by_tier[self.cells.tier] = by_cell

    def _total(self, steps: Iterable[list[tuple[Key, Floats]]], scale: float) -> dict[Key, Floats]:
        by_key: dict[Key, list[tuple[int, Floats]]] = {}
        for step, posted in enumerate(steps):
            for key, amounts in posted:
                by_key.setdefault(key, []).append((step, amounts))
        found = {}
        for key, parts in by_key.items():
            by_tier = np.zeros((self.shape[0], len(self.batch.tiers)))
            for step, amounts in parts:
                by_tier[step, : len(amounts)] += amounts
            found[key] = self._by_cell(by_tier)
            found[key] *= scale
        return found

    def _by_cell(self, by_tier: Floats) -> Floats:
        if not self.batch.derived:
            return by_tier.take(self.cells.tier, axis=1)
        return np.array([self.cells.total(row) for row in by_tier])

    def _accounts(self, steps: Sequence[Movements]) -> dict[str, Account]:
        cells, size = self.cells, len(self.cells)
        held = [slot.name.partition("/")[2] for slot in self.opening.values if slot.name.startswith(OWN.name)]
        stated = [balance.account for step in steps for balance in step.balances]
        differences = {each.account for step in steps for each in step.balances if each.less is not None}
        accounts = {
            name: Account(np.zeros(self.shape), np.zeros(self.shape if name in differences else (1, 1)))
            for name in sorted({*held, *stated})
        }
        for step, movements in enumerate(steps):
            for name, tier, values, by_tier, carrier, less, nominal, fixed_on in movements.balances:
                account, cell = accounts[name], cells.of_tier[tier]
                account.by_tier = by_tier
                if less is not None:
                    values = values - less
                    account.less[step] += np.bincount(cell, less, size)
                account.values[step] += np.bincount(cell, values, size)
                if nominal is not None:
                    account.valued = True
                    self.nominal[step] += np.bincount(cell, nominal, size)
                if fixed_on is not None and self.foreign:
                    if account.fixed_on is None:
                        account.fixed_on = np.full(self.shape, NEVER)
                    account.fixed_on[step, cell] = fixed_on
                if carrier not in account.carriers:
                    account.carriers[carrier] = np.zeros((len(steps), len(cells.first)), dtype=bool)
                account.carriers[carrier][step, cells.group[cell]] = True
        for account in accounts.values():
            account.values *= self.scale
        for name in differences:
            accounts[name].less *= self.scale
        return accounts

    def _moved(self, account: str) -> Floats:
        moved = np.zeros(self.shape)
        for key, amounts in self.movements.items():
            if key.credit == account:
                moved += amounts
            elif key.debit == account:
                moved -= amounts
        return moved if self.accounts[account].by_tier else self.cells.pooled(moved)

    def _check(self) -> None:
        """Each balance is measured apart from its movements, and only float noise may lie between them."""
        for name, account in self.accounts.items():
            opening = self.timeline.at_start(account.values, self.at_opening(OWN, name))
            gap, size = np.abs(account.values - opening - self._moved(name)), np.abs(account.values)
            if not size.max() < _LARGEST:
                raise MeasurementError(
                    f"Group {self._group_of(size)} has a balance on {name} too large to hold exactly. "
                    "Check its curve for an extreme rate, or split the group."
                )
            if not gap.max() <= 0.01 and not (gap <= 0.01 + 1e-11 * self._turnover()).all():
                raise MeasurementError(
                    f"The movements of group {self._group_of(gap)} on {name} miss its balance by "
                    f"{gap.max() / self.scale:.4f}. This is a fault in the subledger: please report it."
                )

    def _turnover(self) -> Floats:
        sizes = (np.abs(amounts).sum(axis=0) for amounts in (*self.movements.values(), *self.own.values()))
        return self.cells.by_group(sum(sizes, np.zeros(len(self.cells))))[self.cells.group]

    def _group_of(self, largest: Floats) -> str:
        tier = self.cells.tier[largest.max(axis=0).argmax()]
        return self.batch.members[int(self.batch.tiers.group[tier])].facts.group.name

    def _rates_of(self, account: Account) -> Floats:
        rates = np.broadcast_to(self.closing_rates, self.shape)
        if account.fixed_on is not None:
            rates, fixed = rates.copy(), account.fixed_on < self.timeline.days[:, None]
            rates[fixed] = rates_on(self.batch.market, self.batch.group, account.fixed_on[fixed])
        return rates

    def _translate(self) -> None:
        # Before the first rate is observed, one is needed only if something is held.
        known = observed(self.batch.market, self.batch.group.currency).days
        held = self.timeline.days >= known.min(initial=NEVER)
        for account in self.accounts.values():
            held |= (np.abs(account.values) > 1e-9).any(axis=1)
        self.closing_rates[held, 0] = rates_on(self.batch.market, self.batch.group, self.timeline.days[held])
        for name, account in self.accounts.items():
            rates = self._rates_of(account)
            account.values, account.less = account.values * rates, account.less * rates
            opening = self.timeline.at_start(account.values, self.at_opening(TRANSLATED, name))
            terms = {
                "closing_balance": self.own[name] / self.scale,
                "closing_rate": rates,
                "opening_translated": opening / self.scale,
                "movements_translated": self._moved(name) / self.scale,
            }
            rule = self.basis.exchange_rule(self.batch.group, name)
            self.exchange.append((rule, terms))
            self.movements[rule.key] = self.movements.get(rule.key, 0) + rule(**terms) * self.scale
