"""Amounts that are served evenly over a span of time: coverage units, and premium being earned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import alike, by_day
from projections.dates import NEVER, Floats, Ints, Mask, years
from projections.facts import Columns
from projections.frozen import frozen


@frozen
class ServicePeriods(Columns):
    group: Ints
    contract: Ints
    """The number of the contract's event, or -1 for what an assumption change gave."""
    amount: Floats
    start: Ints
    """Service runs from the time of this day."""
    end: Ints
    in_months: Mask
    """Whether time is counted in months, and not in days."""
    since: Ints
    """The day from which it is known."""
    until: Ints
    """The day from which it is replaced or ended."""
    through: Ints
    """The last day that it serves, if it is replaced."""

    @classmethod
    def of(
        cls,
        group: Ints,
        contract: Ints,
        amount: Floats,
        start: Ints,
        end: Ints,
        since: Ints,
        *,
        in_months: bool,
    ) -> ServicePeriods:
        size = len(amount)
        never = filled(NEVER, size)
        return cls(group, contract, amount, start, end, filled(in_months, size), since, never, never)

    def of_entries(self, owner: Ints, days: Ints, units: Floats) -> ServicePeriods:
        """Split each of these periods, the `owner`, into its dated entries.

        An entry covers the time since its owner's entry before it, or since the owner's start. Nothing is
        served before that start (IFRS 17.B119).
        """
        days = np.maximum(days, self.start[owner])
        first, place = alike(by_day(owner, days))
        owner, days = owner[first], days[first]
        whole = self[owner]
        start, follows = whole.start.copy(), np.flatnonzero(owner[1:] == owner[:-1])
        start[follows + 1] = np.maximum(days[follows], start[follows + 1])
        return replace(whole, amount=sums(place, units, len(first)), start=start, end=days)

    def share(self, day: Ints | int) -> Floats:
        """The share of each that is served by a day, had it run its course."""
        share = (day >= self.end).astype(float)
        if len(rows := ((day > self.start) & (day < self.end)).nonzero()[0]):
            days = (self.start[rows], self.end[rows], day[rows] if np.ndim(day) else day)  # type: ignore[index]
            start, end, now = _times(self.in_months[rows], *days)
            # A day lies between the start and the end, so some time does too.
            share[rows] = np.minimum((now - start) * (1 / (end - start)), 1)
        return share

    def position(self, day: Ints | int) -> tuple[Floats, Floats]:
        """The amount of each that is served by a day, and the amount ahead."""
        if not len(self):
            return np.zeros(0), np.zeros(0)
        known, stopped = self.amount * (self.since <= day), self.until <= day
        if not np.count_nonzero(stopped):
            share = self.share(day)
            return known * share, known * (1 - share)
        share = self.share(np.where(stopped, self.through, day))
        return known * share, known * (1 - share) * ~stopped

    def open_after(self, day: int) -> Mask:
        """Which can still serve anything after a day."""
        return (self.until > day) & ((self.end > day) | (self.since > day))


def _times(in_months: Mask, *days: Ints | int) -> list[Floats]:
    """Days as times in years, counted in months for some rows and in days for the others."""
    count = np.count_nonzero(in_months)
    if count in (0, len(in_months)):
        return [years(each, "months" if count else "actual_365") for each in days]
    return [np.where(in_months, years(each, "months"), years(each, "actual_365")) for each in days]
