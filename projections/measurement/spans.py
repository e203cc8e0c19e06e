"""Amounts that are served evenly over spans of time: coverage units, and premium being earned."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from projections.arrays import column_totals, filled, ratio
from projections.dates import NEVER, Floats, Ints, Mask, years
from projections.facts import Columns

_CELLS = 2_000_000


def clock(days: Ints, in_months: Mask | bool) -> Floats:
    return np.where(in_months, years(days, "months"), years(days, "actual_365"))


@dataclass(frozen=True)
class Spans(Columns):
    owner: Ints
    amount: Floats
    start: Ints
    """Service runs from the time of this day."""
    end: Ints
    in_months: Mask
    """Whether time is counted in months, and not in days."""
    since: Ints
    """The day from which the span is known."""
    until: Ints
    """The day from which the span is replaced or ended."""
    through: Ints
    """The last day that a replaced span serves."""

    @classmethod
    def of(cls, owner: Ints, amount: Floats, start: Ints, end: Ints, in_months: bool, since: Ints) -> Spans:
        size = len(amount)
        return cls(
            owner,
            amount,
            start,
            end,
            filled(in_months, size),
            since,
            filled(NEVER, size),
            filled(NEVER, size),
        )

    @classmethod
    def of_entries(
        cls, owner: Ints, days: Ints, units: Floats, starts: Ints, since: Ints, *, in_months: bool
    ) -> Spans:
        """Let each entry cover the time since its owner's entry before it, or since the owner's start."""
        keys, first, place = np.unique(owner * 2**20 + (days + 2**19), return_index=True, return_inverse=True)
        owner, days = owner[first], days[first]
        start = starts[owner]
        follows = np.flatnonzero(owner[1:] == owner[:-1])
        start[follows + 1] = np.maximum(days[follows], start[follows + 1])
        amount = np.bincount(place, units, minlength=len(keys)).astype(float)
        return cls.of(owner, amount, start, days, in_months, since[owner])

    def share(self, days: Ints) -> Floats:
        """The share served by each day: a row a span, and a column a day unless each span has its own."""
        start, end = clock(self.start, self.in_months), clock(self.end, self.in_months)
        speed = ratio(np.ones(len(self)), np.maximum(end - start, 0), 0.0)
        now = clock(days, self.in_months[:, None])
        return np.where(
            days >= self.end[:, None], 1.0, np.clip((now - start[:, None]) * speed[:, None], 0, 1)
        )

    def position(self, days: Ints) -> tuple[Floats, Floats]:
        """The amounts served and the amounts ahead: a row a span, a column a day."""
        share, known = self.share(days), self.amount[:, None] * (self.since[:, None] <= days)
        ahead = known * (1 - share)
        if (self.until != NEVER).any():
            stopped = self.until[:, None] <= days
            share = np.where(stopped, self.share(np.minimum(self.through, self.end)[:, None]), share)
            ahead *= ~stopped
        return known * share, ahead

    def totals(
        self, days: Ints, weigh: Callable[[slice], Floats | Mask] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """On each day: all that is served, all that is ahead, and what is ahead under given weights."""
        totals, width = np.zeros((3, len(days))), max(1, _CELLS // max(1, len(self)))
        for first in range(0, len(days), width):
            columns = slice(first, first + width)
            served, ahead = self.position(days[columns])
            totals[0, columns], totals[1, columns] = column_totals(served), column_totals(ahead)
            totals[2, columns] = column_totals(ahead * weigh(columns)) if weigh else totals[1, columns]
        return totals[0], totals[1], totals[2]
