"""Whose flows an assumption change gives, in a group whose contracts are ceded at different shares.

A change speaks for the whole group. Shared as below, one that repeats what is expected changes nothing for
the treaty, and a treaty takes none of the flows for a time in which it covers no contract (IFRS 17.63).
"""

from __future__ import annotations

import numpy as np

from projections.arrays import partition, places, ratio, sums
from projections.core.treaties.covered_business import Business
from projections.dates import NO_DAY, Floats, Ints
from projections.facts import Kind, Lines


def _served(lines: Lines, last_day: Ints | int) -> Ints:
    """The day of a line's service, or for cash and coverage units its own day."""
    service = np.where(lines.incurred == NO_DAY, np.minimum(lines.day, last_day), lines.incurred)
    return np.where(np.isin(lines.kind, (Kind.claim, Kind.expense, Kind.risk_adjustment)), service, lines.day)


class ExpectedByContract:
    """What each contract lists, scaled by the assumption changes so far. Give it those in order."""

    def __init__(self, business: Business, own: Floats) -> None:
        self._business, self._own = business, own
        ahead = ~business.lines.past
        self._lines, self._owner = business.lines[ahead], business.owner[ahead]
        self._served = _served(self._lines, business.issues.end[self._owner])
        self._amount = self._lines.amount.copy()

    def _ahead(self, day: int, contracts: Ints) -> Ints:
        return np.flatnonzero((self._served > day) & np.isin(self._owner, contracts))

    def totals(self, day: int, *kinds: Kind) -> Floats:
        """By contract, its flows of some kinds that are ahead after a day."""
        rows = self._ahead(day, np.flatnonzero(self._business.ended > day))
        rows = rows[np.isin(self._lines.kind[rows], kinds)]
        return sums(self._owner[rows], self._amount[rows], len(self._business))

    def take(self, day: int, lines: Lines, otherwise: float) -> Floats:
        """Give the share that is ceded of each of a change's lines.

        If a change gives a kind of flow on all the dates that the contracts list, each date's is shared as
        theirs was. Any other line is shared by premium, among the contracts that are on cover at its time.
        """
        contracts = self._business.in_force(day)
        own, issues = self._own[contracts], self._business.issues[contracts]
        served = _served(lines, int(issues.end.max(initial=day)))
        start, weights = self._business.start[contracts], self._business.weights[contracts]
        shares, ahead = np.full(len(lines), otherwise), self._ahead(day, contracts)
        for on, rows in partition(served):
            since = np.where(lines.incurred_from[rows] == NO_DAY, on, lines.incurred_from[rows]).min()
            if (covers := (start <= on) & (issues.end >= since)).any():
                shares[rows] = np.average(own[covers], weights=weights[covers])

        for kind, rows in partition(lines.kind):
            listed = ahead[self._lines.kind[ahead] == kind]
            dates, place = np.unique(lines.day[rows], return_inverse=True)
            date, old = places(dates, self._lines.day[listed]), self._amount[listed]
            if (date < 0).any() and not (self._lines.day[listed][date < 0] > dates.max()).all():
                continue
            # Dates beyond the last that the change gives have no flows any more.
            self._amount[listed[date < 0]] = 0.0
            listed, date, old = listed[date >= 0], date[date >= 0], old[date >= 0]
            whole, ceded = (
                sums(date, old * part, len(dates)) for part in (1, self._own[self._owner[listed]])
            )
            matched = np.abs(whole) > 1e-9
            shares[rows] = np.where(matched[place], ratio(ceded, whole, 0.0)[place], shares[rows])
            self._amount[listed] = old * ratio(sums(place, lines.amount[rows], len(dates)), whole, 1.0)[date]
        return shares
