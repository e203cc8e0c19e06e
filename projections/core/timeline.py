"""The days on which the step runs, and the state from which each is reached.

Each reporting date is a step from the one before. Any other day, such as an interim period end or an as-of
date inside a period, is a step from the last reporting date, and nothing is built on it (IFRS 17.B137).
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projections.arrays import among
from projections.dates import NEVER, Calendar, Ints, Mask, day_of, month_end, month_of
from projections.frozen import frozen
from projections.policy import Policy

_WIDE = 200
"""A table with so many columns is totalled more quickly a row at a time than by `cumsum`."""


def opening_day(settings: str) -> int:
    return day_of(date.fromisoformat(settings)) if settings else -NEVER


@frozen
class Timeline:
    """Arrays over a timeline have a step on their last axis but one."""

    start: int
    """The day of the opening state."""
    days: Ints
    reporting: Mask
    shown: Mask
    """The days on which the journal has entries."""
    opening: int
    """The policy's `opening_date`."""

    @classmethod
    def of(cls, policy: Policy, first: int, as_of: int, also: Sequence[int] | None = None) -> Timeline:
        """Run from the period that holds day `first`. With `also`, step to those days and all period ends."""
        reporting, opening = Calendar.reporting(policy), opening_day(policy["opening_date"])
        start = int(month_end(month_of(reporting.ends(first)) - reporting.months))
        ends = (
            Calendar.of(policy).period_ends(first, as_of) if first <= as_of else np.zeros(0, dtype=np.int64)
        )
        days = ends
        if more := [day for day in (opening, *(also or ())) if first <= day <= as_of]:
            days = np.union1d(ends, more)
        reported = reporting.ends(days) == days
        shown = (days == opening) | (days > opening) & among(days, ends)
        # An interim period end fixes the exchange rates of what it posts, so later days need it.
        wanted = reported | shown | (days == as_of) | (also is not None or bool(policy["reporting_currency"]))
        return cls(start, days[wanted], reported[wanted], shown[wanted], opening)

    def __len__(self) -> int:
        return len(self.days)

    @property
    def _reported_before(self) -> Ints:
        return np.asarray(self.reporting.cumsum() - self.reporting, dtype=np.int64)

    @property
    def is_chain(self) -> bool:
        """Whether each step starts where the one before it ends."""
        return bool(self.reporting[:-1].all())

    @property
    def starts(self) -> Ints:
        """The day from which each step runs."""
        return np.append(self.start, self.days[self.reporting])[self._reported_before]

    def at_start(self, closing: NDArray[Any], opening: NDArray[Any]) -> NDArray[Any]:
        """Turn the values at each step's end into those at its start."""
        if self.is_chain:
            return np.concatenate([opening[..., None, :], closing[..., :-1, :]], axis=-2)
        reported = np.concatenate([opening[..., None, :], closing[..., self.reporting, :]], axis=-2)
        return reported[..., self._reported_before, :]

    def running(self, moves: NDArray[Any], opening: NDArray[Any]) -> NDArray[Any]:
        """Turn each step's movements into running totals at its end."""
        if self.is_chain:
            totals = moves.copy()
            totals[..., 0, :] += opening
            if opening.size < _WIDE:
                return totals.cumsum(axis=-2, out=totals)
            for step in range(1, len(self)):
                totals[..., step, :] += totals[..., step - 1, :]
            return totals
        reported = np.concatenate([opening[..., None, :], moves[..., self.reporting, :]], axis=-2)
        found: NDArray[Any] = reported.cumsum(axis=-2)[..., self._reported_before, :] + moves
        return found
