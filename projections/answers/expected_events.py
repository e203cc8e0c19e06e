"""The events that a group would have if, from some day on, everything happened as expected."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from projections.answers.claim_values import ExpectedPayments, expected_payments
from projections.answers.cover_ahead import FlowsAhead, flows_ahead
from projections.arrays import filled, partition, places, sums
from projections.core.batching import running, starts
from projections.core.claims.payments import patterns_of
from projections.core.cover.earning import EARNING
from projections.core.period import Period
from projections.core.state import empty
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Events, Group, GroupFacts, Kind, Lines, Type
from projections.frozen import frozen

_NOTHING = 1e-7
_CASH = {
    Kind.premium: (Type.premium_received, -1),
    Kind.acquisition: (Type.acquisition_cost_paid, 1),
    Kind.investment_component: (Type.investment_component_paid, 1),
}


@frozen
class Expectations:
    through: int
    first_number: int
    """Expected events are numbered from here, which is beyond every recorded event."""
    loss_ratio: Callable[[Group], float]
    """Claims as a share of the premium that a group has yet to earn under premium allocation."""
    ceded: Collection[str]
    """The groups that a treaty covers. Their claims must name their contracts, whose shares may differ."""

    def read(self, period: Period, groups: Sequence[range]) -> list[GroupFacts]:
        """Give each group's facts up to the period's end, followed by the events expected."""
        flows, payments = flows_ahead(period), expected_payments(period)
        return [
            self._with_expected(period, group, flows[flows.group == group], payments[payments.group == group])
            for group in (members[0] for members in groups)
        ]

    def _with_expected(
        self, period: Period, group: int, flows: FlowsAhead, payments: ExpectedPayments
    ) -> GroupFacts:
        facts, today = up_to(period.batch.members[group].facts, period.end), period.end
        by_contract = facts.group.name in self.ceded
        parts = list(_cash(flows, today, facts.group))
        if facts.group.model == "premium_allocation":
            claims = self._claims_on_premium(period, group, facts, by_contract=by_contract)
        else:
            expenses, claims = _services(flows, today, by_contract=by_contract)
            parts.append(expenses)
        if facts.group.model == "variable_fee":
            parts.append(self._returns(period, facts, flows))

        numbers = self.first_number + np.arange(len(claims))
        claims = replace(claims, number=numbers, claim=numbers)
        patterns = patterns_of(period.batch.market)
        schedules = patterns.expected(claims, empty(Lines), numbers[:0], claims.day, only_ahead=False)
        new = patterns.spell_out(schedules)
        claim = np.append(payments.claim, numbers[schedules.claim[new.row]])
        due, amount = np.append(payments.due, new.due), np.append(payments.amount, new.amount)
        rest = Events.join([*parts, _payments(claim, np.maximum(due, today + 1), amount)])
        rest = replace(rest, number=self.first_number + len(claims) + np.arange(len(rest)))
        events = Events.join([facts.events, claims, rest])
        events = events[events.day <= self.through]
        # Each expected claim is a period's total, of which a layer takes nothing.
        extras = {**facts.extras, **{number: {"bulk": True} for number in numbers.tolist()}}
        return replace(facts, events=events[np.lexsort((events.number, events.day))], extras=extras)

    def _claims_on_premium(
        self, period: Period, group: int, facts: GroupFacts, *, by_contract: bool
    ) -> Events:
        """Claims occur at each period end, on the premium earned in the period, with the usual pattern."""
        premiums = period[EARNING][period[EARNING].group == group]
        premiums = premiums[premiums.until == NEVER]
        if facts.group.held or not premiums.amount.any():
            return _events(Type.claim_incurred, np.zeros(0, np.int64), 0.0)
        ratio = self.loss_ratio(facts.group)
        ends = period.calendar.period_ends(period.end + 1, self.through)
        ends = ends[: ends.searchsorted(max(premiums.end.max(), premiums.since.max())) + 1]
        contracts = premiums.contract if by_contract else filled(-1, len(premiums))
        (contract,), which = _distinct(contracts)
        earned = [
            sums(which, premiums.position(day)[0], len(contract)) for day in (period.end, *ends.tolist())
        ]
        amount = ratio * np.diff(earned, axis=0).ravel()
        used = facts.events.pattern[facts.events.pattern >= 0]
        claims = _events(
            Type.claim_incurred,
            ends.repeat(len(contract)),
            amount,
            contract=np.tile(contract, len(ends)),
            pattern=int(np.bincount(used).argmax()) if len(used) else -1,
        )
        return claims[np.abs(amount) > _NOTHING]

    def _returns(self, period: Period, facts: GroupFacts, flows: FlowsAhead) -> Events:
        """Underlying items that are not the book's own bonds earn the interest on the flows, and no more.

        The variable fee then neither grows nor shrinks. Where the book has been recording the items'
        income, it goes on doing so.
        """
        has_bonds = ((facts.events.type == Type.bond_purchased) & (facts.events.end > period.end)).any()
        if not period.policy.on("risk_adjustment.discounted"):
            flows = flows[flows.kind != Kind.risk_adjustment]
        flows = flows[(flows.served > period.end) & ~has_bonds]
        ends, curve = period.calendar.period_ends(period.end + 1, self.through), period.history.on(period.end)
        values = [
            flows.amount @ curve.factors(period.time(flows.due), period.time(np.minimum(flows.served, day)))
            for day in (period.end, *ends.tolist())
        ]
        returns = _events(Type.underlying_return_observed, ends, np.diff(values))
        returns = returns[np.abs(returns.amount) > _NOTHING]
        if not (facts.events.type == Type.investment_income_received).any():
            return returns
        return Events.join([returns, _events(Type.investment_income_received, returns.day, returns.amount)])


def up_to(facts: GroupFacts, day: int) -> GroupFacts:
    """Leave out what is recorded for a later day."""
    if not len(facts.events) or facts.events.day[-1] <= day:
        return facts
    events = facts.events[facts.events.day <= day]
    kept = set(events.number.tolist())
    return replace(
        facts,
        events=events,
        lines=facts.lines[places(events.number, facts.lines.event) >= 0],
        extras={number: extra for number, extra in facts.extras.items() if number in kept},
    )


def _events(kind: Type, day: Ints, amount: Floats | float, **given: object) -> Events:
    absent = {"number": -1, "contract": -1, "claim": -1, "pattern": -1, "from_claim": -1, "final": False}
    columns = {**absent, "risk_adjustment": np.nan, "start": NO_DAY, "end": NO_DAY, **given}
    columns |= {"type": int(kind), "day": day, "amount": amount}
    return Events(**{name: filled(value, len(day)) for name, value in columns.items()})


def _distinct(*columns: Ints) -> tuple[list[Ints], Ints]:
    """Give the distinct rows of some columns, in order, and each row's place among them."""
    order = np.lexsort(columns[::-1])
    first = starts(*(column[order] for column in columns)) if len(order) else order
    place = np.empty(len(order), dtype=np.int64)
    place[order] = first.searchsorted(np.arange(len(order)), side="right") - 1
    return [column[order[first]] for column in columns], place


def _cash(flows: FlowsAhead, today: int, group: Group) -> Iterator[Events]:
    """Each premium, acquisition cost and investment component is settled when due, or if overdue at once."""
    for kind, (event, sign) in _CASH.items():
        own = flows[flows.kind == kind]
        (contract, day), place = _distinct(own.contract, np.maximum(own.due, today))
        amount = sums(place, sign * own.amount, len(day))
        early = (day == today) & (amount < 0)
        surplus = _settle_from(amount, early, contract, day)
        event = Type.premium_paid if group.held and kind == Kind.premium else event
        yield _events(event, np.maximum(day, today + 1), amount, contract=contract)[np.abs(amount) > _NOTHING]
        # With a margin, a surplus is a variance that the margin absorbs. Without one it is owed back.
        if surplus > _NOTHING and group.model == "premium_allocation":
            yield _events(event, np.array([today + 1]), -surplus)


def _settle_from(amount: Floats, early: Mask, contract: Ints, day: Ints) -> float:
    """Set the cash that came `early` against its own contract's amounts, then against any, earliest first.

    `amount` is by contract and day, and is changed in place. What is left of that cash is returned.
    """
    if not early.any():
        return 0.0
    held = np.append(-amount[early], 0.0)
    pooled = float(held.sum())
    amount[early] = 0.0
    owed = np.maximum(amount, 0)
    own = np.where(contract >= 0, held[places(contract[early], contract)], 0.0)
    taken = np.clip(own - (running(contract, owed) - owed), 0, owed)
    order = day.argsort(kind="stable")
    owed = (owed - taken)[order]
    taken[order] += np.clip(pooled - taken.sum() - (owed.cumsum() - owed), 0, owed)
    amount -= taken
    return pooled - float(taken.sum())


def _services(flows: FlowsAhead, today: int, *, by_contract: bool) -> tuple[Events, Events]:
    """Give the expenses that are paid as they are incurred, and the claims.

    An expense that is paid later is incurred as a claim is, and so is risk that is released later.
    """
    flows = flows[~np.isin(flows.kind, list(_CASH))]
    incurred = np.maximum(flows.served, today + 1)
    (day, due, contract), place = _distinct(
        incurred, np.maximum(flows.due, incurred), flows.contract if by_contract else filled(-1, len(flows))
    )
    amounts = dict.fromkeys((Kind.claim, Kind.expense, Kind.risk_adjustment), np.zeros(len(day)))
    for kind, rows in partition(flows.kind):
        amounts[Kind(kind)] = sums(place[rows], flows.amount[rows], len(day))
    later = due > day
    at_once, risk = amounts[Kind.expense] * ~later, amounts[Kind.risk_adjustment] * later
    amount = amounts[Kind.claim] + amounts[Kind.expense] * later
    claims = _events(Type.claim_incurred, day, amount, contract=contract, risk_adjustment=risk, end=due)
    return (
        _events(Type.expense_paid, day, at_once, contract=contract)[np.abs(at_once) > _NOTHING],
        claims[np.abs(amount) + np.abs(risk) > _NOTHING],
    )


def _payments(claim: Ints, due: Ints, amount: Floats) -> Events:
    """Each claim is paid as scheduled, and its last payment closes it."""
    (claim, due), place = _distinct(claim, due)
    last = np.append(claim[1:] != claim[:-1], True)[: len(claim)]
    return _events(Type.claim_paid, due, sums(place, amount, len(claim)), claim=claim, final=last)
