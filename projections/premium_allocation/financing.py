"""Revenue and interest for contracts whose unearned premium bears interest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import ratio, sums
from projections.curves import Curve
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind
from projections.journal.draft import Key, as_dates, terms
from projections.measurement.contracts import Business, inception_tier
from projections.measurement.liabilities import INTEREST
from projections.measurement.run import Run
from projections.premium_allocation.earning import Earning
from projections.premium_allocation.receipts import Amounts, allocate, premiums_due

PREMIUM = "lrc.premium"
EARNED = Key("premium_earned", PREMIUM, "pl.revenue.premium")


def financed_contracts(run: Run, business: Business) -> Mask:
    rule, contracts = run.policy["coverage.accretion"], business.contracts
    if rule != "auto":
        return np.full(len(contracts), rule != "none")
    flows = business.flows[business.flows.kind == Kind.premium]
    ahead = run.time(contracts.end)[flows.owner] - run.time(flows.due)
    size = len(contracts)
    return (
        ratio(sums(flows.owner, ahead * flows.amount, size), sums(flows.owner, flows.amount, size), 0.0)
        > 1 + 1e-9
    )


@dataclass(frozen=True)
class Position:
    """By contract, on one day. Interest and revenue are those since the last period end."""

    balance: Floats
    interest: Floats
    revenue: Floats
    unearned: Floats
    earned: Floats
    """The running total at face value, which measures the cover served."""
    to_come: Floats
    share: Floats
    growth: float = 1.0
    """What one unit has grown to since the last period end."""


class Financing:
    """Rolls the financed contracts from one period end to the next; `at` looks ahead and `close` moves on."""

    def __init__(
        self, run: Run, business: Business, earning: Earning, received: Amounts, financed: Mask, sold: Floats
    ) -> None:
        self.run, self.contracts, self.size = run, business.contracts, len(financed)
        self.spans, self.sold = earning.spans[financed[earning.spans.owner]], sold * financed
        due, known = premiums_due(business, earning)
        received = allocate(received, due, known, self.size)
        self.received = received[financed[received.contract]]
        order = np.flatnonzero(financed[due.contract])
        order = order[np.lexsort((due.day[order], due.contract[order]))]
        self.due, self.known = due[order], known[order]
        self.locked = None
        if run.policy["coverage.accretion"] == "current":
            run.need_curve(int(self.contracts.recognised[financed].min()))
        else:
            self.locked = run.tiers[inception_tier(run, self.contracts)]
        self.day, nothing = -NEVER, np.zeros(self.size)
        self.last = Position(nothing, nothing, nothing, nothing, nothing, nothing, nothing)

    def at(self, day: int) -> Position:
        contracts, last, received = self.contracts, self.last, self._receipts(day)
        cash = sums(received.contract, received.amount, self.size)
        before = sums(received.contract, received.amount * self._growth(received.day, day), self.size)
        growth = 1.0 if self.day == -NEVER else float(self._growth(np.array([self.day]), day)[0])
        before += last.balance * growth
        interest = before - last.balance - cash
        before -= self.sold * ((contracts.ended > self.day) & (contracts.ended <= day))

        served, ahead = (
            sums(self.spans.owner, part[:, 0], self.size) for part in self.spans.position(np.array([day]))
        )
        share = np.where(ahead != 0, ratio(served - last.earned, served - last.earned + ahead, 0.0), 1.0)
        to_come = self._value_to_come(day) * (contracts.recognised <= day)
        revenue = (before + to_come) * share
        return Position(
            before - revenue, interest, revenue, before + to_come - revenue, served, to_come, share, growth
        )

    def close(self, day: int, position: Position) -> None:
        draft, numbers, balance = self.run.draft, self.contracts.number, position.balance + position.revenue
        formula = "(balance + value of premiums to come) x share of the remaining cover served"
        explain = terms(formula, balance=balance, premiums_to_come=position.to_come, share=position.share)
        draft.post(EARNED, position.revenue, day, explain, event=numbers)
        key, opening, received = Key("interest", INTEREST, PREMIUM), self.last.balance, self._receipts(day)
        explain = terms("opening x (growth - 1)", opening=opening, growth=np.full(self.size, position.growth))
        draft.post(key, opening * (position.growth - 1), day, explain, event=numbers)
        growth = self._growth(received.day, day)
        explain = terms(
            "receipt x (growth - 1)", receipt=received.amount, since=as_dates(received.day), growth=growth
        )
        draft.post(key, received.amount * (growth - 1), day, explain, event=numbers[received.contract])
        self.day, self.last = day, position

    def _receipts(self, day: int) -> Amounts:
        """Those since the last period end. One made before its contract is recognised counts from then."""
        counted = np.maximum(self.received.day, self.contracts.recognised[self.received.contract])
        return replace(self.received, day=counted)[(counted > self.day) & (counted <= day)]

    def _curve(self, day: int) -> Curve:
        return self.locked.on(int(self.run.cut(day))) if self.locked else self.run.history.on(day)

    def _growth(self, since: Ints, day: int) -> Floats:
        time, growth = self.run.time, np.ones(len(since))
        first = int(since.min(initial=day))
        for curve, start, end in (
            [(self._curve(day), first, day)] if self.locked else self.run.history.stretches(first, day)
        ):
            growth /= curve.factors(time(end), time(np.clip(since, start, end)))
        return growth

    def _value_to_come(self, day: int) -> Floats:
        """Receipts settle the earliest instalments, and a reduction takes away the last."""
        due, received = self.due[self.known <= day], self.received[self.received.day <= day]
        total = sums(due.contract, due.amount, self.size)
        paid = sums(received.contract, received.amount, self.size)
        due = due[due.amount > 0]
        upto = due.amount.cumsum()
        upto -= (upto - due.amount)[due.contract.searchsorted(due.contract)]
        owed = np.maximum(
            np.minimum(upto, total[due.contract]) - np.maximum(upto - due.amount, paid[due.contract]), 0
        )
        discount = 1 - self._curve(day).factors(self.run.time(due.day), self.run.time(day))
        return total - paid - sums(due.contract, owed * discount, self.size)
