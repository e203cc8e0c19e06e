"""What one step posted, totalled by tier: unrounded, and in whole units of currency."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from projections.arrays import filled, rounded, sums
from projections.core.basis import Basis
from projections.core.batch import Batch
from projections.core.batching import keyed, running, starts
from projections.core.exchange import income_rates, journal_currency, rates_on
from projections.core.period import Balance, Period, Posting
from projections.core.rules import Key
from projections.core.state import ByGroup, State
from projections.core.tiers import CURVE, LOCKED_ON, TERM, TERM_SINCE
from projections.currencies import minor_digits
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.results import Notice

_CASH_TO_DATE = ByGroup("journal.cash")
"""For cash that is not whole in itself, having been translated or ceded: its unrounded running total."""


@frozen
class EventAmounts(Columns):
    """The rows of a posting that can have entries to themselves, in minor units of the journal's currency."""

    tier: Ints
    day: Ints
    event: Ints
    amount: Floats


class EarlierAmounts(NamedTuple):
    """By tier, what interim periods have posted under one key since the last reporting date."""

    key: Key
    own: Floats
    translated: Floats
    closing_rate: float
    """That of the period that measures them again: its average, if it has one."""

    @property
    def kept(self) -> Floats:
        """as translated then - in the group's currency x closing rate"""
        return self.translated - self.own * self.closing_rate


class TierTerms(NamedTuple):
    curve: Ints
    locked_on: Ints
    term: Floats
    term_since: Ints

    @classmethod
    def of(cls, state: State) -> TierTerms:
        return cls(state[CURVE], state[LOCKED_ON], state[TERM], state[TERM_SINCE])


def _by_tier(tier: Ints, amounts: Floats) -> Floats:
    """Totals up to the last tier that has one. Most rules post to no tier, and those come first."""
    return np.bincount(tier, amounts)  # type: ignore[return-value]


class Movements:
    """All that the journal needs of a step. Each total is a key with amounts by tier."""

    def __init__(self, basis: Basis, period: Period, *, detail: bool, interim: Movements | None) -> None:
        """`interim` is the last period end since the reporting date from which this step runs, if any."""
        batch, self.end = period.batch, period.end
        currency = journal_currency(batch.market, batch.group)
        self._foreign, self._scale = currency != batch.group.currency, 10.0 ** minor_digits(currency)
        self._takes_average_rate = basis.takes_average_rate
        self.own: list[tuple[Key, Floats]] = []
        """In the group's currency."""
        self.translated: list[tuple[Key, Floats]] = []
        """In the journal's, at each day's rate or its period's average; empty if that is the group's."""
        self.cash: list[tuple[Key, Floats]] = []
        """In whole minor units of the journal's currency."""
        self.by_event: list[tuple[Key, EventAmounts]] = []
        self.balances: list[Balance] = period.balances
        self.notices: list[tuple[int, Notice]] = period.notices
        self.tiers = TierTerms.of(period.closing)

        self.remeasures_to = interim.end if interim and self._foreign else -NEVER
        """What is dated up to this day has been posted by an interim period end."""
        self.earlier: list[EarlierAmounts] = []

        cash: dict[Key, list[tuple[Key, EventAmounts]]] = {}
        for posting in period.postings:
            key, amount = posting.rule.key, posting.amount
            self.own.append((key, _by_tier(posting.tier, amount)))
            if self._foreign:
                amount = self._translated(period, posting, is_cash=basis.is_cash(key))
                self.translated.append((key, _by_tier(posting.tier, amount)))
            if basis.is_cash(key):
                cash.setdefault(key._replace(step=""), []).append((key, self._rows(posting, amount)))
            elif detail and basis.movements[key.movement].per_event:
                self.by_event.append((key, self._rows(posting, amount)))
        # Cash is rounded over all steps of an analysis of change together, so that it comes out the same on a
        # basis that has no such steps.
        for unstepped, parts in cash.items():
            whole, first = self._whole(period, unstepped, EventAmounts.join([rows for _, rows in parts])), 0
            for key, given in parts:
                rows, first = whole[first : first + len(given)], first + len(given)
                self.cash.append((key, _by_tier(rows.tier, rows.amount)))
                if detail and basis.movements[key.movement].per_event:
                    self.by_event.append((key, rows))
        if interim and self._foreign:
            self._keep_earlier_rates(basis, period, interim)

    def forget_totals(self) -> None:
        """Free the amounts by tier, once the journal has laid them out."""
        self.own, self.translated, self.cash, self.balances = [], [], [], []

    def rates(self, batch: Batch, key: Key, days: Ints, *, is_cash: bool) -> Floats:
        """Each amount's exchange rate. One that is being measured again counts as dated the period end."""
        days = days if is_cash else np.where(days <= self.remeasures_to, self.end, days)
        if self._takes_average_rate(key):
            return income_rates(batch.market, batch.group, days, self.end)
        return rates_on(batch.market, batch.group, days)

    def _translated(self, period: Period, posting: Posting, *, is_cash: bool) -> Floats:
        amount, rows = posting.amount.copy(), (np.abs(posting.amount) > 1e-11).nonzero()[0]
        days = filled(posting.day, len(amount))[rows]
        amount[rows] *= self.rates(period.batch, posting.rule.key, days, is_cash=is_cash)
        return amount

    def _keep_earlier_rates(self, basis: Basis, period: Period, interim: Movements) -> None:
        """What interim periods have posted stays at their rates; only its change takes this period's."""
        totals: dict[Key, Floats] = {}
        for side, posted in enumerate((interim.own, interim.translated)):
            for key, amounts in posted:
                if not basis.is_cash(key):
                    totals.setdefault(key, np.zeros((2, len(period.tiers))))[side, : len(amounts)] += amounts
        if any(own.any() for own, _ in totals.values()):
            for key, (own, translated) in totals.items():
                [rate] = self.rates(period.batch, key, np.array([self.end]), is_cash=False).tolist()
                self.earlier.append(EarlierAmounts(key, own, translated, rate))
            self.translated += [(earlier.key, earlier.kept) for earlier in self.earlier]

    def _rows(self, posting: Posting, amount: Floats) -> EventAmounts:
        size = len(amount)
        return EventAmounts(
            posting.tier, filled(posting.day, size), filled(posting.event, size), amount * self._scale
        )

    def _whole(self, period: Period, key: Key, rows: EventAmounts) -> EventAmounts:
        """Round cash to whole minor units.

        Translated or ceded cash has fractions. Its running total is rounded, so that the errors do not add
        up.
        """
        if not (self._foreign or period.batch.group.quota_share):
            return EventAmounts(rows.tier, rows.day, rows.event, np.rint(rows.amount))
        given, order = rows, keyed(period.tiers.index.group[rows.tier], rows.day).argsort(kind="stable")
        rows = rows[order]
        group, slot = period.tiers.index.group[rows.tier], _CASH_TO_DATE.of("\t".join(key))
        before, first = period[slot], starts(group)
        after = rounded(before[group] + running(group, rows.amount))
        amount = np.diff(after, prepend=0)
        amount[first] = after[first] - rounded(before[group[first]])
        period[slot] = before + sums(group, rows.amount, period.size)
        return EventAmounts(given.tier, given.day, given.event, amount[order.argsort()].astype(float))
