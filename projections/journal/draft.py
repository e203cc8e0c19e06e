"""The draft: a group's movements and measured balances, before rounding."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from projections.arrays import column_totals, filled
from projections.dates import Floats, Ints

Sheet = tuple[str, Mapping[str, NDArray[Any]]]
"""A formula and its terms, a column each. With a column `amount`, the rows replace the posting's own."""

Explain = Callable[[Ints], Sheet]
"""Gives the arithmetic of some of a posting's rows. It is called only when someone asks."""


class Key(NamedTuple):
    movement: str
    debit: str
    credit: str
    step: str = ""

    @property
    def is_cash(self) -> bool:
        return self.debit.startswith("cash") or self.credit.startswith("cash")


class Posting(NamedTuple):
    key: Key
    amount: Floats
    day: Ints
    tier: Ints
    event: Ints
    explain: Explain


class Balance(NamedTuple):
    """An account's balance at each period end, credits positive, measured apart from its movements."""

    tier: int | None
    """The tier of a single row of `values`; None where there is a row for every tier."""
    values: Floats
    total: Floats
    less: Floats | None


@dataclass
class Account:
    by_tier: bool
    balances: list[Balance] = field(default_factory=list)
    carriers: set[Key] = field(default_factory=set)


def as_dates(days: Ints) -> NDArray[np.datetime64]:
    return days.astype("M8[D]")


def terms(formula: str, **columns: NDArray[Any]) -> Explain:
    """Explain a posting by columns that run beside its rows."""
    return lambda rows: (formula, {name: column[rows] for name, column in columns.items()})


AS_GIVEN = terms("the amount of the event")


class Draft:
    """Collects what the models post. A negative amount swaps the two accounts."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}
        self._postings: list[Posting] = []
        self._notes: dict[tuple[Key, str], list[tuple[float, int, int, int, dict[str, Any]]]] = {}

    def post(
        self,
        key: Key,
        amount: Floats,
        day: Ints | int,
        explain: Explain = AS_GIVEN,
        tier: Ints | int = 0,
        event: Ints | int = -1,
    ) -> None:
        if amount.any():
            size = len(amount)
            self._postings.append(
                Posting(key, amount, filled(day, size), filled(tier, size), filled(event, size), explain)
            )

    def note(
        self, key: Key, amount: float, day: int, formula: str, tier: int = 0, event: int = -1, **terms: Any
    ) -> None:
        """Post one amount."""
        if amount:
            self._notes.setdefault((key, formula), []).append((amount, day, tier, event, terms))

    def measure(
        self,
        account: str,
        values: Floats,
        carrier: Key,
        *,
        tier: int | None = None,
        total: Floats | None = None,
        less: Floats | None = None,
    ) -> None:
        """State a balance: by tier and period end, for one `tier`, or for the account as a whole.

        The `carrier` is the movement that takes what rounding leaves between the balance and its movements.
        A balance that is `values` `less` other values is the difference of the two as rounded.
        """
        by_tier = values.ndim == 2 or tier is not None
        if less is not None:
            values = values - less
        if total is None:
            total = column_totals(values) if values.ndim == 2 else values
        measured = self.accounts.setdefault(account, Account(by_tier))
        measured.balances.append(Balance(None if values.ndim == 2 else tier or 0, values, total, less))
        measured.carriers.add(carrier)

    def postings(self) -> list[Posting]:
        for (key, formula), notes in self._notes.items():
            amount, day, tier, event, named = zip(*notes, strict=True)
            explain = _explain_notes(formula, named)
            self.post(key, np.array(amount), np.array(day), explain, np.array(tier), np.array(event))
        self._notes.clear()
        return self._postings


def _explain_notes(formula: str, named: tuple[dict[str, Any], ...]) -> Explain:
    return lambda rows: (formula, {name: np.array([named[row][name] for row in rows]) for name in named[0]})
