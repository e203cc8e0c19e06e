"""The payments that claims are expected to cause.

A claim on a pattern of 120 months is kept as one row, and spelt out only while an event works on it. So the
memory that a book needs grows with its claims, and not with its claims times the length of their patterns.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from projections.arrays import partition
from projections.core.batching import alike, lengths, ranges, starts
from projections.core.state import empty
from projections.dates import NO_DAY, Floats, Ints, Mask, add_months, month_of
from projections.facts import Columns, Events, Lines, Market
from projections.frozen import frozen

NO_PATTERN = -1


@frozen
class PaymentSchedules(Columns):
    """Expected payments. Those of one claim stand together, by due date.

    A row is `count` shares of a pattern, from its share `first` on. Without a pattern it is one payment.
    """

    claim: Ints
    tier: Ints
    start: Ints
    """The day from which the pattern counts its months; without a pattern, the due date."""
    pattern: Ints
    """The number of the event that defines the pattern."""
    first: Ints
    count: Ints
    amount: Floats
    """Each payment is this times its share."""
    risk: Floats
    continues: Mask
    """Whether the row is a further part, in another tier, of the payment above it."""
    withdrawn_by: Ints
    """For a payment that is no longer expected, but whose parts still offset each other: the re-estimate."""

    @classmethod
    def single(cls, claim: Ints, tier: Ints, due: Ints, amount: Floats, risk: Floats) -> PaymentSchedules:
        zeros = np.zeros(len(claim), dtype=np.int64)
        return cls(claim, tier, due, zeros + NO_PATTERN, zeros, zeros + 1, amount, risk, zeros > 0, zeros - 1)


@frozen
class Payments(Columns):
    """Schedules spelt out: a row a payment."""

    row: Ints
    """Its row among the schedules."""
    share: Ints
    """Which of that row's shares it is."""
    due: Ints
    amount: Floats
    risk: Floats

    def scaled(self, schedules: PaymentSchedules, left: Floats) -> PaymentSchedules:
        """Keep the share `left` of each payment, in as few rows as will hold them."""
        kept = (left != 0).nonzero()[0]
        row, share, left = self.row[kept], self.share[kept], left[kept]
        first = starts(row, left.view(np.int64), share - np.arange(len(kept)))
        rows = schedules[row[first]]
        return replace(
            rows,
            first=rows.first + share[first],
            count=lengths(first, len(kept)),
            amount=rows.amount * left[first],
            risk=rows.risk * left[first],
        )


class Patterns:
    """Every payment pattern of a market, end to end. The first stands for a single payment."""

    def __init__(self, market: Market) -> None:
        self._by_name = market.patterns
        defined = {NO_PATTERN: [(0, 1.0)]} | {
            pattern.number: sorted(pair for pair in pattern.shares.items() if pair[1])
            for versions in market.patterns
            for pattern in versions
        }
        self._numbers = np.array(sorted(defined))
        listed = [defined[number] for number in self._numbers.tolist()]
        self._starts = np.cumsum([0, *map(len, listed)])
        self._months = np.array([month for pairs in listed for month, _ in pairs], dtype=np.int64)
        self._shares = np.array([share for pairs in listed for _, share in pairs], dtype=float)

    def spell_out(self, schedules: PaymentSchedules) -> Payments:
        if not np.count_nonzero(schedules.pattern != NO_PATTERN):
            every = np.arange(len(schedules))
            return Payments(every, schedules.first, schedules.start, schedules.amount, schedules.risk)
        share, row = ranges(schedules.count * 0, schedules.count)
        place = self._place(schedules)[row] + share
        due, shares = add_months(schedules.start[row], self._months[place]), self._shares[place]
        return Payments(row, share, due, schedules.amount[row] * shares, schedules.risk[row] * shares)

    def last_due(self, schedules: PaymentSchedules) -> Ints:
        return add_months(schedules.start, self._months[self._place(schedules) + schedules.count - 1])

    def total(self, schedules: PaymentSchedules) -> Floats:
        """Give each row's undiscounted amount."""
        begin = self._place(schedules)
        first, which = alike(begin * 2**20 + schedules.count)
        shares = [
            self._shares[start : start + count].sum()
            for start, count in zip(begin[first].tolist(), schedules.count[first].tolist(), strict=True)
        ]
        totals: Floats = schedules.amount * np.array(shares)[which]
        return totals

    def _place(self, schedules: PaymentSchedules) -> Ints:
        place: Ints = self._starts[self._numbers.searchsorted(schedules.pattern)] + schedules.first
        return place

    def expected(
        self, events: Events, lines: Lines, owner: Ints, occurred: Ints, *, only_ahead: bool
    ) -> PaymentSchedules:
        """List the payments that events expect, in no tier yet and with each event's place as `claim`.

        `owner` is the place of each line's event. With `only_ahead`, a pattern keeps just its shares that
        fall after the event; where none does, the amount is due at once.
        """
        every, due = np.arange(len(events)), np.where(events.end == NO_DAY, events.day, events.end)
        whole = PaymentSchedules.single(every, every * 0, due, events.amount, _or_nil(events.risk_adjustment))
        given, parts = (~np.isnan(events.amount)).nonzero()[0], [empty(PaymentSchedules)]
        if len(lines):
            listed = PaymentSchedules.single(
                owner, owner * 0, lines.day, lines.amount, _or_nil(lines.risk_adjustment)
            )
            parts.append(listed[np.lexsort((listed.start, owner))])
        for number, rows in partition(self._in_force(events.pattern[given], events.day[given])):
            own = whole[given[rows]]
            parts += (
                [own]
                if number == NO_PATTERN
                else self._spread(own, number, occurred[given[rows]], only_ahead)
            )
        found = PaymentSchedules.join(parts)
        order = found.claim.argsort(kind="stable")
        return found[order[((found.amount != 0) | (found.risk != 0))[order]]]

    def _in_force(self, names: Ints, days: Ints) -> Ints:
        numbers = np.full(len(names), NO_PATTERN)
        for name, rows in partition(names):
            if name >= 0:
                since, defined = np.array([(each.day, each.number) for each in self._by_name[name]]).T
                numbers[rows] = defined[since.searchsorted(days[rows], side="right") - 1]
        return numbers

    def _spread(
        self, whole: PaymentSchedules, number: int, occurred: Ints, only_ahead: bool
    ) -> list[PaymentSchedules]:
        """Put amounts that are due at once on one pattern."""
        place = int(self._numbers.searchsorted(number))
        months, shares = (
            column[self._starts[place] : self._starts[place + 1]] for column in (self._months, self._shares)
        )
        first = np.zeros(len(whole), dtype=np.int64)
        if only_ahead:
            passed = month_of(whole.start) - month_of(occurred)
            passed -= add_months(occurred, passed) > whole.start
            first = months.searchsorted(passed, side="right")
        ahead, size = (
            np.append(column[::-1].cumsum()[::-1], 0.0)[first] for column in (shares, np.abs(shares))
        )
        spreads = np.abs(ahead) > 1e-12 * size
        rows, first, ahead = whole[spreads], first[spreads], ahead[spreads]
        spread_out = replace(
            rows, start=occurred[spreads], pattern=np.full(len(rows), number), first=first,
            count=len(months) - first, amount=rows.amount / ahead, risk=rows.risk / ahead,
        )  # fmt: skip
        return [whole[~spreads], spread_out]


def _or_nil(amounts: Floats) -> Floats:
    return np.where(np.isnan(amounts), 0.0, amounts)


patterns_of = lru_cache(maxsize=8)(Patterns)
