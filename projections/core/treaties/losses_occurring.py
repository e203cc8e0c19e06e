"""The premium for the cover that contracts give within a span: what a losses-occurring quota share takes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from projections.arrays import filled, places, ratio, sums
from projections.core.batching import by_day, marked, starts, turns
from projections.core.cover.service_periods import ServicePeriods
from projections.core.treaties.covered_business import Business
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.event_types import DERECOGNITIONS
from projections.facts import Columns, Events, Kind, Lines, Type
from projections.frozen import frozen
from projections.policy import Policy

SALES = (Type.contract_transferred, Type.contract_modified)
"""The events that end a contract for a price."""


@frozen
class Terms(Columns):
    """A contract from the day of one of its events on."""

    contract: Ints
    """Its row among the contracts."""
    number: Ints
    day: Ints
    end: Ints
    whole: Floats
    """All the premium that it earns."""
    premium: Floats
    """The part of that which is earned within the span."""
    unearned: Floats
    """What the terms before these left unearned."""
    unearned_in_span: Floats


class CoverInSpan:
    """The cover that a group's contracts give from the day `first` through the day `last`.

    An investment component is repaid, and so is no premium for cover (IFRS 17.85, B126).
    """

    def __init__(self, business: Business, span: tuple[int, int], policy: Policy) -> None:
        self._business, issues = business, business.issues
        self._issues, (self.first, self.last) = issues, span
        self._in_months = policy["coverage.earning"] == "months"
        self.start = np.where(business.is_opening, issues.day + 1, business.start)

        rows, premiums = np.arange(len(issues)), business.premiums
        self._premiums = premiums = premiums - business.listed(Kind.investment_component)
        listed = business.lines.kind == Kind.unit
        owner, units = business.owner[listed], business.lines[listed]
        total, in_months = sums(owner, units.amount, len(rows)), policy["day_count"] == "months"
        since = np.where(business.is_opening, issues.day, business.start)
        whole = ServicePeriods.of(rows, rows, premiums, since, issues.end, issues.day, in_months=in_months)
        self._by_units = whole.of_entries(owner, units.day, units.amount * ratio(premiums, total, 0.0)[owner])
        evenly = self._evenly(rows, premiums, self.start, issues.end, issues.day)
        self._as_issued = ServicePeriods.join([evenly[total == 0], self._by_units])
        self._in_span = self._total(self._as_issued, self.first - 1, self.last)
        self.part_as_issued = ratio(self._in_span, premiums, 0.0)
        """The part of each contract's premium that is for the span, before any amendment."""

    def _evenly(self, rows: Ints, premium: Floats, start: Ints, end: Ints, known: Ints) -> ServicePeriods:
        since = start if self._in_months else start - 1
        return ServicePeriods.of(rows, rows, premium, since, end, known, in_months=self._in_months)

    def _total(self, parts: ServicePeriods, after: Ints | int, through: Ints | int) -> Floats:
        earned = parts.amount * (parts.share(through) - parts.share(np.minimum(after, through)))
        return sums(parts.contract, earned, len(self._issues))

    def unearned(self, day: int) -> tuple[Floats, Floats]:
        """By contract: the premium that is unearned after a day, and the part of it that is for the span."""
        parts = self._history[1]
        parts = parts[(parts.since <= day) & (parts.until > day)]
        ahead = sums(parts.contract, parts.amount * (1 - parts.share(day)), len(self._issues))
        return ahead, self._total(parts, max(day, self.first - 1), self.last)

    @property
    def terms(self) -> Terms:
        """By contract, and then in order of day."""
        return self._history[0]

    def terms_on(self, contract: Ints, day: Ints) -> Terms:
        """The terms of some contracts, each at the end of a day since its issue."""
        keys = by_day(self.terms.contract, self.terms.day)
        return self.terms[keys.searchsorted(by_day(contract, day), side="right") - 1]

    @cached_property
    def _history(self) -> tuple[Terms, ServicePeriods]:
        """An amendment earns what is then unearned, with its change, over the cover that is left.

        With none left, its change is for the whole cover. A reduction beyond what is unearned is for the
        cover already given, as is an increase that restores it. A contract that ends earns through that day.
        """
        issues, events, size = self._issues, self._business.facts.events, len(self._issues)
        changes = events[np.isin(events.type, (Type.contract_amended, *DERECOGNITIONS))]
        changed = places(issues.number, changes.contract)
        parts, premium, end = self._as_issued, self._business.premiums.copy(), issues.end.copy()
        as_issued = issues.number, issues.day, issues.end, self._premiums, self._in_span
        found = [Terms(np.arange(size), *as_issued, np.zeros(size), np.zeros(size))]
        (earned, within, taken_back), replaced = np.zeros((3, size)), []
        given_through = issues.end.copy()
        for turn in turns(changed):
            now, rows, (eve, day) = changes[turn], changed[turn], np.full((2, size), NO_DAY)
            amended = now.type == Type.contract_amended
            eve[rows], day[rows], own = now.day - amended, now.day, marked(rows, size)[parts.contract]
            old, unearned, old_end = parts[own], np.zeros(size), end.copy()
            served = old.share(eve[old.contract])
            earned += sums(old.contract, old.amount * served, size)
            within += self._total(old, self.first - 1, np.minimum(eve[old.contract], self.last))
            left = sums(old.contract, old.amount * (1 - served), size)[rows]
            left_in_span = self._total(old, np.maximum(eve[old.contract], self.first - 1), self.last)[rows]
            unearned[rows] = np.where(amended, left + now.amount - premium[rows], 0.0)
            premium[rows[amended]] = now.amount[amended]
            as_amended = np.where(now.end == NO_DAY, end[rows], now.end)
            end[rows] = np.where(amended, as_amended, np.minimum(end[rows], now.day))
            whole, before = (earned + unearned)[rows], taken_back[rows] * amended
            unearned[rows] -= before
            taken_back[rows] = (-unearned[rows]).clip(0) * (
                amended & (now.amount >= 0) & (end[rows] >= now.day)
            )
            unearned[rows] += taken_back[rows]
            given_through[rows] = np.where(before == 0, eve[rows], given_through[rows])
            past = self._evenly(
                rows, before - taken_back[rows], self.start[rows], given_through[rows], now.day
            )

            # Coverage units keep their pattern over what is left of the cover, unless it is extended.
            of = old.contract
            weights = old.amount * np.maximum(old.share(end[of]) - served, 0)
            totals = sums(of, weights, size)
            keeps = (end <= old_end) & (totals != 0) & marked(self._by_units.contract, size)
            rescaled = replace(
                old, amount=weights * ratio(unearned, totals, 0.0)[of], since=day[of],
                start=np.maximum(old.start, eve[of]), end=np.minimum(old.end, end[of]),
            )  # fmt: skip
            # The new terms earn the whole of their first day.
            since = np.maximum(self.start[rows], now.day - self._in_months)
            start = np.where(now.day > end[rows], self.start[rows], since)
            evenly = self._evenly(rows, unearned[rows], start, end[rows], now.day)
            new = ServicePeriods.join(
                [rescaled[keeps[of] & (weights != 0)], evenly[~keeps[rows]], past[past.amount != 0]]
            )

            replaced.append(replace(old, until=day[of]))
            parts = ServicePeriods.join([parts[~own], new])
            total = within + self._total(new, self.first - 1, self.last)
            found.append(Terms(rows, now.number, now.day, end[rows], whole, total[rows], left, left_in_span))
        terms = Terms.join(found)
        return terms[terms.contract.argsort(kind="stable")], ServicePeriods.join([parts, *replaced])

    def ceded(self, share: float, net: float, opening_costs: Floats | None) -> tuple[Events, Lines]:
        """The treaty's own contracts, amendments and coverage units. Its premium is due as written.

        Business that is brought forward once the treaty has begun is a part of the treaty's opening balance.
        `net` is the part of a premium that is left after commission.
        `opening_costs` are the acquisition costs ceded with each contract that is brought forward earlier.
        """
        terms, business = self.terms, self._business
        terms = replace(terms, premium=terms.premium * net + self._results_on_sale(net))
        terms = replace(terms, day=np.maximum(terms.day, self.first), end=np.minimum(terms.end, self.last))
        # A contract enters on the last terms of the first day on which it has cover within the span.
        terms = terms[np.append(starts(terms.contract, terms.day)[1:], len(terms))[: len(terms)] - 1]
        start, opens = np.maximum(self.start, self.first)[terms.contract], self.opens[terms.contract]
        entry = np.full(len(self._issues), len(terms))
        inside = np.flatnonzero(((terms.end >= start) | opens) & (terms.day <= business.transferred))
        np.minimum.at(entry, terms.contract[inside], inside)
        entered = np.arange(len(terms)) >= entry[terms.contract]
        new = (np.arange(len(terms)) == entry[terms.contract])[entered]
        terms, start, opens = terms[entered], start[entered], opens[entered]

        issues, premium = self._issues[terms.contract], terms.premium * share
        contracts = replace(
            issues, number=np.where(new, issues.number, terms.number), day=terms.day, contract=issues.number,
            type=np.where(new, Type.contract_issued, Type.contract_amended), amount=premium,
            start=np.where(new, start, NO_DAY), end=np.maximum(terms.end, start),
        )  # fmt: skip
        due = replace(
            contracts, type=np.full(len(terms), Type.premium_paid), day=np.maximum(terms.day, start),
            amount=np.where(new, premium, np.diff(premium, prepend=0.0)),
        )  # fmt: skip
        changes = new | (due.amount != 0) | (np.diff(contracts.end, prepend=0) != 0)
        found = [
            contracts[changes & ~opens],
            due[(due.amount != 0) & ~opens & (due.day <= business.transferred)],
        ]
        if opening_costs is not None:
            costs = opening_costs[terms.contract] * new * ~opens
            paid = replace(contracts, type=filled(Type.acquisition_cost_paid, len(terms)), amount=costs)
            found.append(replace(paid, contract=filled(-1, len(terms)))[costs != 0])
        return Events.join(found), self._units()

    def _results_on_sale(self, net: float) -> Floats:
        """For each of the terms: the span's part of the gain on a contract that is transferred or modified.

        The gain is the unearned premium, less instalments not yet due and the price (IFRS 17.77). It adds to
        the treaty's premium. So a modification, whose price is the new contract's premium, cedes none twice.
        """
        terms, events = self.terms, self._business.facts.events
        sales = events[np.isin(events.type, SALES) & (events.day >= self.first)]
        place, results = places(sales.number, terms.number), np.zeros(len(terms))
        sold, sales = terms[place >= 0], sales[place[place >= 0]]
        price = sales.amount * np.where(sales.type == Type.contract_modified, net, 1.0)
        gain = (sold.unearned - self._business.not_yet_due(sold.contract, sold.day)) * net - price
        part = ratio(sold.unearned_in_span, sold.unearned, np.nan)
        results[place >= 0] = gain * np.where(np.isnan(part), sold.day <= self.last, part)
        return results

    @property
    def opens(self) -> Mask:
        """Which business is brought forward on or after the first day."""
        opens: Mask = self._business.is_opening & (self._issues.day >= self.first)
        return opens

    def _units(self) -> Lines:
        parts = self._by_units
        units = np.abs(parts.amount) * (parts.share(self.last) - parts.share(self.first - 1))
        no_day = np.full(len(parts), NO_DAY)
        return Lines(
            self._issues.number[parts.contract], np.full(len(parts), Kind.unit),
            np.minimum(parts.end, self.last), units, units * np.nan, no_day, no_day, no_day > NO_DAY,
        )[(parts.end >= self.first) & (parts.start <= self.last)]  # fmt: skip
