"""Expected flows as a record of changes: each row adds an amount due on some day, or takes one away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from projections.arrays import filled
from projections.dates import Floats, Ints
from projections.facts import Columns, Kind
from projections.measurement.moments import day_at


class Cause(NamedTuple):
    """How a change in expected flows is posted."""

    movement: str
    against: str
    step: str = ""
    recycles: bool = False
    """Whether the gap between a booked value and the value for profit or loss is a reclassification."""


@dataclass(frozen=True)
class Changes(Columns):
    """An outflow is positive."""

    moment: Ints
    due: Ints
    amount: Floats
    tier: Ints
    cause: Ints
    event: Ints
    kind: Ints
    booked: Floats
    """The value posted against the cause's account, if not the value for profit or loss; else NaN."""

    @classmethod
    def of(
        cls,
        moment: Ints | int,
        due: Ints,
        amount: Floats,
        tier: Ints | int,
        cause: Ints | int,
        event: Ints | int = -1,
        kind: Ints | int = Kind.claim,
        booked: Floats | float = np.nan,
    ) -> Changes:
        size = len(amount)
        rest = (filled(column, size) for column in (tier, cause, event, kind, booked))
        return cls(filled(moment, size), due, amount, *rest)

    @classmethod
    def none(cls) -> Changes:
        return cls.of(0, np.zeros(0, dtype=np.int64), np.zeros(0), 0, 0)

    @property
    def day(self) -> Ints:
        return day_at(self.moment)

    def in_order(self) -> Changes:
        ordered = (self.moment[1:] >= self.moment[:-1]).all()
        return self if ordered else self[self.moment.argsort(kind="stable")]

    def outstanding(self, at: int) -> Changes:
        """What is left at a moment, by tier, kind and due date. All that is overdue is due then."""
        rows = self[self.moment <= at]
        due = np.maximum(rows.due, day_at(at))
        keys = (rows.tier * len(Kind) + rows.kind) * 2**20 + (due - day_at(at))
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
        amount, turnover = np.bincount(place, rows.amount), np.bincount(place, np.abs(rows.amount))
        left = Changes.of(at, due[first], amount.astype(float), rows.tier[first], 0, -1, rows.kind[first])
        return left[np.abs(amount) > 1e-13 * turnover]


@dataclass
class Liability:
    """The expected flows that one account holds."""

    account: str
    changes: Changes
    """In order of moment."""
    discounted: bool = True
    at_current: bool = False
    """Whether profit or loss follows the curve in force, and not the tier's."""
    finance: str = ""
    """The account that takes both interest and the effect of new curves, where one does."""
