"""The contracts of a group that a quota share covers, as its events give them.

Business that transitions or is brought forward counts as one contract.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from projections.arrays import partition, places, ratio, sums
from projections.core.batching import least
from projections.curves import Curve, Curves, History
from projections.dates import NEVER, NO_DAY, Calendar, Floats, Ints, month_end, month_of, years
from projections.event_types import DERECOGNITIONS, OPENINGS
from projections.facts import Events, GroupFacts, Kind, Market, Type

ISSUES = (Type.contract_issued, *OPENINGS)
"""The events that bring business into a group."""
OUTFLOWS = (Kind.claim, Kind.expense, Kind.acquisition, Kind.investment_component, Kind.risk_adjustment)


def given(facts: GroupFacts, events: Events, field: str, default: float = 0.0) -> Floats:
    """For some of a group's events, a field that has no column."""
    found = np.full(len(events), default)
    if stated := {n: fields[field] for n, fields in facts.extras.items() if fields.get(field) is not None}:
        place = places(events.number, np.fromiter(stated, np.int64))
        found[place[place >= 0]] = np.fromiter(stated.values(), float)[place >= 0]
    return found


class Business:
    """Each array has a row for each contract, in order of issue."""

    def __init__(self, facts: GroupFacts, market: Market) -> None:
        self.facts, events, self._market = facts, facts.events, market
        self.has_margin = facts.group.model != "premium_allocation"
        self.rows = np.flatnonzero(np.isin(events.type, ISSUES))
        """The place of each among the group's events."""
        self.issues = events[self.rows]
        self.is_opening = self.issues.type != Type.contract_issued
        self.start = self.issues.own_start
        owner = places(self.issues.number, facts.lines.event)
        self.lines, self.owner = facts.lines[owner >= 0], owner[owner >= 0]
        """What the contracts list, and the contract of each line."""
        self.transferred = int(events.day[events.type == Type.group_transferred].min(initial=NEVER))

    def __len__(self) -> int:
        return len(self.rows)

    def listed(self, *kinds: Kind, past: bool = False) -> Floats:
        counts = np.isin(self.lines.kind, kinds) & (past | ~self.lines.past)
        return sums(self.owner, self.lines.amount * counts, len(self))

    @cached_property
    def consideration(self) -> Floats:
        """NaN for a contract that is not acquired."""
        return given(self.facts, self.issues, "consideration", np.nan)

    @cached_property
    def premiums(self) -> Floats:
        """The consideration for a contract acquired stands for a premium (IFRS 17.B94)."""
        single = np.where(self.is_opening, 0.0, np.nan_to_num(self.issues.amount))
        if self.is_opening.any():
            single += given(self.facts, self.issues, "unearned_premium")
        total: Floats = single + np.nan_to_num(self.consideration) + self.listed(Kind.premium, past=True)
        return total

    @cached_property
    def weights(self) -> Floats:
        """Premiums. Opening business without its past ones weighs by its outflows, over its whole cover."""
        issues, weights = self.issues, self.premiums
        if self.has_margin and self.is_opening.any():
            past = sums(self.owner, self.lines.past & (self.lines.kind == Kind.premium), len(self))
            start = np.where(issues.type == Type.group_transitioned, self.start, issues.day)
            whole, left = (np.maximum(issues.end - day, 0).astype(float) for day in (start, issues.day))
            outflows = self.listed(*OUTFLOWS) * ratio(whole, left, 1.0)
            weights = np.where(self.is_opening & (past == 0), np.maximum(weights, outflows), weights)
        return np.maximum(weights, 1e-9)

    @cached_property
    def ended(self) -> Ints:
        """The day on which each lapses, or is modified or transferred alone."""
        endings = self.facts.events[np.isin(self.facts.events.type, DERECOGNITIONS)]
        return np.append(endings.day, NEVER)[places(endings.contract, self.issues.number)]

    @cached_property
    def net_outflow(self) -> Floats:
        """The loss on each contract at its issue, on the curve that the group has locked by then (47)."""
        if not self.has_margin:
            return np.zeros(len(self))
        group, issued, lines = self.facts.group, self.issues.day, self.lines
        policy = self._market.policies.of(group.portfolio)
        history = History.of(group.curve, self._market.curves.get(group.curve, ()), policy["day_count"])
        signs = np.isin(lines.kind, OUTFLOWS) * 1.0 - (lines.kind == Kind.premium)
        at_face = (lines.kind == Kind.risk_adjustment) & (not policy["risk_adjustment.discounted"])
        single = np.where(self.is_opening, 0.0, np.nan_to_num(self.issues.amount))
        start, at, due = (years(days, history.day_count) for days in (self.start, issued, lines.day))

        def valued(curve: Ints, curves: Curves = history.curves) -> Floats:
            factors = np.where(at_face, 1.0, curves.factors(curve[self.owner], due, at[self.owner]))
            listed = sums(self.owner, lines.amount * signs * factors * ~lines.past, len(self))
            net = listed - single * curves.factors(curve, start, at) - np.nan_to_num(self.consideration)
            net = np.where(self.is_opening, self.listed(*OUTFLOWS) - self.premiums, net)
            return np.where(net > 1e-9, net, 0.0)

        at_current = valued(history.at(issued))
        locks_on = np.where(at_current > 0, issued, self._first_due).min(initial=NEVER)
        losses = valued(history.at(np.minimum(issued, locks_on)))
        if policy["group.locked_rate"] != "weighted_average":
            return losses

        # The group tests a new contract on its average curve as it stood at the last reporting date (B73).
        calendar = Calendar.reporting(policy)
        reported = month_end(month_of(calendar.ends(issued)) - calendar.months)
        for day, rows in partition(reported):
            average = self._average_curve(history, np.where(losses > 0, issued, self._first_due), day)
            if average is not None:
                losses[rows] = valued(np.zeros_like(issued), Curves([average]))[rows]
        return losses

    def _average_curve(self, history: History, recognised: Ints, day: int) -> Curve | None:
        """That of the contracts recognised by a day, by premium. Opening business counts at its inception."""
        curve = history.at(np.where(self.is_opening, self.start, recognised))
        weights = sums(curve, self.premiums.clip(0) * (recognised <= day), len(history.curves))
        used = np.flatnonzero(weights)
        return Curve.average([history.curves[n] for n in used], weights[used]) if len(used) else None

    @cached_property
    def _first_due(self) -> Ints:
        """When its cover starts or its first premium is due. Business taken over counts at once."""
        issued, premium = self.issues.day, self.lines.kind == Kind.premium
        due = np.minimum(self.start, least(self.owner[premium], self.lines.day[premium], len(self), NEVER))
        return np.where(self.is_opening | ~np.isnan(self.consideration), issued, np.maximum(due, issued))

    def not_yet_due(self, rows: Ints, days: Ints) -> Floats:
        """The premiums of some contracts that fall due after a day of each, and are not paid by then."""
        after = np.full(len(self), NEVER)
        after[rows] = days
        later = (self.lines.kind == Kind.premium) & (self.lines.day > after[self.owner])
        single = np.nan_to_num(self.issues.amount) * (self.start > after)
        ahead = single + sums(self.owner, self.lines.amount * later, len(self))
        events = self.facts.events
        contract = places(self.issues.number, events.contract)
        by_then = (contract >= 0) & (events.day <= np.append(after, NO_DAY)[contract])
        paid, amended = (
            by_then & (events.type == kind) for kind in (Type.premium_received, Type.contract_amended)
        )
        written = self.premiums - np.nan_to_num(self.consideration)
        written[contract[amended]] = events.amount[amended]
        unpaid = written - sums(contract[paid], events.amount[paid], len(self))
        due: Floats = np.minimum(ahead, unpaid.clip(0))[rows]
        return due

    @cached_property
    def estimated_on(self) -> Ints:
        """The days on which the group is given new estimates: its assumption changes and onerous flags."""
        events = self.facts.events
        events = events[np.isin(events.type, (Type.assumption_changed, Type.onerous_flagged))]
        if not self.has_margin:
            has_flows = np.isin(events.number, self.facts.lines.event)
            events = events[has_flows | (given(self.facts, events, "combined_ratio") > 0)]
        return events.day

    def next_estimate(self, days: Ints) -> Ints:
        """The first day with new estimates, from each of some days on."""
        return np.append(self.estimated_on, NEVER)[self.estimated_on.searchsorted(days)]

    @cached_property
    def recognised(self) -> Ints:
        """When its cover starts, its first premium is due, or it is found to be onerous (IFRS 17.25)."""
        issued = self.issues.day
        days, estimate = np.where(self.net_outflow > 0, issued, self._first_due), self.next_estimate(issued)
        if not self.has_margin:
            return np.minimum(days, estimate)
        # An assumption change that comes before any contract is recognised is meant for those that wait.
        first = estimate.min(initial=NEVER)
        return np.where((first < days.min(initial=NEVER)) & (issued <= first), first, days)

    def in_force(self, day: int) -> Ints:
        """The rows of the contracts that an estimate of a day speaks for."""
        return np.flatnonzero((self.recognised <= day) & (self.ended > day))
