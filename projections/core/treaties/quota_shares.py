"""The share that a quota share takes of each event in a group, on each basis of attachment."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from projections.arrays import partition, places, ratio, sums
from projections.core.batching import least
from projections.core.treaties.ceded_changes import ExpectedByContract
from projections.core.treaties.ceded_transfers import ceded_price, outstanding_claims
from projections.core.treaties.covered_business import OUTFLOWS, Business, given
from projections.core.treaties.losses_occurring import SALES, CoverInSpan
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Events, GroupFacts, Kind, Market, Type
from projections.frozen import frozen


@frozen
class Shares:
    """A share that changes on some days."""

    days: Ints
    shares: Floats

    def on(self, days: ArrayLike) -> Floats:
        return np.asarray(self.shares[self.days.searchsorted(np.asarray(days), side="right") - 1])


def shares_named(treaty: GroupFacts, covered: str) -> Shares:
    """The share of a group that the treaty names, from the day it is opened through any last day."""
    events, group = treaty.events[treaty.events.type == Type.cession_changed], treaty.group
    events = events[events.day <= group.until]
    covers = [
        group.covers or {},
        *(treaty.extras[number].get("covers", {}) for number in events.number.tolist()),
    ]
    days = [NO_DAY, *np.maximum([group.opened, *events.day], group.opened)]
    shares = [0.0, *(float(named.get(covered, 0)) for named in covers)]
    if group.until != NEVER:
        days, shares = [*days, group.until + 1], [*shares, 0.0]
    return Shares(np.array(days), np.array(shares))


class QuotaShare:
    """A quota share's part of one group. A contract keeps the share in force on the day that it attaches."""

    def __init__(self, treaty: GroupFacts, covered: GroupFacts, market: Market) -> None:
        self._covered, self._events, self._treaty = covered, covered.events, treaty.group
        self._policy = market.policies.of(covered.group.portfolio)
        self.business = Business(covered, market)
        self.named = shares_named(treaty, covered.group.name)
        """The share of the contracts that attach on each day."""
        self.first = int(self.named.days[self.named.shares > 0].min(initial=NEVER))
        """The first day on which it takes any."""
        self.owner = places(covered.events.number, covered.lines.event)
        """For each of the group's lines, the place of its event."""
        self.own, self._taken_on = self._attach()
        """For each contract: its share, and the day from which the treaty holds it, or `NEVER`."""
        self.is_mixed = bool(len(self.own)) and self.own.min() != self.own.max()

    @cached_property
    def cover(self) -> CoverInSpan:
        return CoverInSpan(self.business, (NO_DAY + 1, NEVER), self._policy)

    @cached_property
    def attaches(self) -> Ints:
        """The day whose share each contract takes.

        Opening business was written from its inception on. A treaty without a last day that enters the book
        with that business has no first day of its own either, and so was already in force.
        """
        business, treaty, issued = self.business, self._treaty, self.business.issues.day
        carried = (treaty.opened <= self._covered.group.opened) | (treaty.opened == issued)
        inception = business.start.clip(np.where(carried & (treaty.until == NEVER), treaty.opened, NO_DAY))
        own_day = business.start if treaty.attaches == "cover_start" else issued
        return np.where(business.is_opening, inception, own_day)

    def _attach(self) -> tuple[Floats, Ints]:
        business, issued = self.business, self.business.issues.day
        own, taken_on = self.named.on(self.attaches), np.maximum(self.attaches, issued)
        if (taken_on > issued).any():
            # The treaty holds a contract that waits for its cover once the group has a loss on it or new
            # estimates for it (IFRS 17.62(b), 63). One that ends while it waits never attaches.
            measured = np.where(business.net_outflow > 0, issued, business.next_estimate(business.recognised))
            taken_on = np.where(own > 0, np.minimum(taken_on, measured.clip(self._treaty.opened)), taken_on)
            taken_on[taken_on > np.minimum(business.ended, business.transferred)] = NEVER
        return own * (taken_on != NEVER), taken_on

    @cached_property
    def mean(self) -> Shares:
        """The mean share of the contracts so far, weighted by premium.

        What is dated before opening business is taken on belongs to that business.
        """
        order = self._taken_on.argsort(kind="stable")
        days = np.where(self.business.is_opening, NO_DAY, self._taken_on)[order]
        own, weights = self.own[order], self.business.weights[order]
        mean = ratio((own * weights).cumsum(), weights.cumsum(), 0.0)
        unchanged = np.minimum.accumulate(own) == np.maximum.accumulate(own)
        before = self.named.days < days.min(initial=NEVER)
        return Shares(
            np.append(self.named.days[before], np.maximum.accumulate(days)),
            np.append(self.named.shares[before], np.where(unchanged, own, mean)),
        )

    def of_events(self) -> Floats:
        """The share of each of the group's events. One that names a contract or claim has its share."""
        events = self._events
        share, revised = self.mean.on(self._cash_days()), events.type == Type.assumption_changed
        share[self.business.rows], share[revised] = self.own, self._of_estimates(events.day[revised])
        if self.is_mixed and (dated := self.with_the_cover()).any():
            on_cover = self.of_cover_on(events[dated].own_start)[0]
            share[dated] = np.where(np.isnan(on_cover), share[dated], on_cover)
        return _inherited(_inherited(share, events, events.contract), events, events.claim)

    def _cash_days(self) -> Ints:
        """Under `cover_start`, cash that names no contract waits for the first to attach."""
        events = self._events
        if self._treaty.attaches != "cover_start":
            return events.day
        waits = np.isin(events.type, (Type.premium_received, Type.acquisition_cost_paid))
        first = self._taken_on.min(initial=NEVER)
        return np.where(waits & (events.contract < 0), events.day.clip(first), events.day)

    def with_the_cover(self) -> Mask:
        """The claims and expenses that name no contract. A bulk reserve has no one day, and is left out."""
        events = self._events
        unnamed = np.isin(events.type, (Type.claim_incurred, Type.expense_paid)) & (events.contract < 0)
        dated: Mask = unnamed & (given(self._covered, events, "bulk") == 0)
        return dated

    def of_cover_on(self, days: Ints) -> tuple[Floats, Ints]:
        """Of the contracts on cover each day: the mean share by premium, or NaN; and how many shares."""
        terms, business = self.cover.terms, self.business
        first = np.maximum(terms.day, business.start[terms.contract])
        first = np.where(business.is_opening[terms.contract], NO_DAY, first)
        replaced = np.append(terms.contract[1:] == terms.contract[:-1], False)
        last = np.minimum(terms.end, np.where(replaced, np.roll(terms.day, -1) - 1, NEVER))
        (ceded, whole, only), count = np.zeros((3, len(days))), np.zeros(len(days), dtype=np.int64)
        for share in np.unique(self.own).tolist():
            rows = (self.own[terms.contract] == share) & (first <= last)
            edges, weights = np.append(first[rows], last[rows] + 1), business.weights[terms.contract[rows]]
            order = edges.argsort(kind="stable")
            place, signed = edges[order].searchsorted(days, side="right"), np.append(weights, -weights)[order]
            runs = np.append(0, np.sign(signed).cumsum())[place] > 0
            weight = np.append(0, signed.cumsum())[place].clip(1e-9) * runs
            ceded, whole, only, count = (
                ceded + share * weight,
                whole + weight,
                only + share * runs,
                count + runs,
            )
        return np.where(count == 1, only, ratio(ceded, whole, np.nan)), count

    def of_lines(self, share: Floats) -> Floats:
        """The share of each of the group's lines, given that of each event."""
        shares = share[self.owner]
        if self.is_mixed and self.business.has_margin:
            rows = np.flatnonzero(self._events.type[self.owner] == Type.assumption_changed)
            shares[rows] = self._changes[0][rows]
        return shares

    @cached_property
    def _changes(self) -> tuple[Floats, ExpectedByContract]:
        """The share of each line of an assumption change, and what the contracts expect after the last."""
        events, lines = self._events, self._covered.lines
        shares, expected = np.zeros(len(lines)), ExpectedByContract(self.business, self.own)
        listed = np.flatnonzero(events.type[self.owner] == Type.assumption_changed)
        for change, own in partition(self.owner[listed]):
            day = events.day[change : change + 1]
            otherwise = float(self._of_estimates(day)[0])
            shares[listed[own]] = expected.take(int(day[0]), lines[listed[own]], otherwise)
        return shares, expected

    def days(self) -> Ints:
        """The day on which each event is ceded: its own, but not before the treaty holds its contract."""
        events, earliest = self._events, np.full(len(self._events), NO_DAY)
        earliest[self.business.rows] = self._taken_on
        earliest[events.type == Type.assumption_changed] = self._treaty.opened
        earliest = _inherited(_inherited(earliest, events, events.contract), events, events.claim)
        return self._cash_days().clip(earliest)

    def of_new_contracts(self, days: Ints, *, opening: bool = False) -> Floats:
        """The share of the contracts recognised on each day: by their losses, or else by premium.

        On a day that has both, it is that of the `opening` business or of the others, whose losses are apart.
        """
        shares, business = self.named.on(days), self.business
        for day, asked in partition(days):
            new = business.recognised == day
            if (apart := new & (business.is_opening == opening)).any():
                new = apart
            if len(rows := np.flatnonzero(new if new.any() else business.issues.day == day)):
                losses = business.net_outflow[rows]
                mean = _mean(self.own[rows], losses if losses.any() else business.weights[rows])
                shares[asked] = mean * (day >= self._treaty.opened or business.is_opening[rows].any())
        return shares

    def _ahead(self, day: int) -> tuple[Floats, Floats]:
        """By contract: the premium for the cover that is left after a day, and what is ceded of that."""
        business, issues = self.business, self.business.issues
        if business.has_margin:
            since = np.maximum(issues.day, business.start)
            since = np.where(issues.type == Type.group_transitioned, business.start, since)
            length = np.maximum(issues.end - since + 1, 1)
            left = ((issues.end - day) / length).clip(0, 1)
            ahead = business.weights * left * (issues.day <= day) * (business.ended > day)
        else:
            ahead = self.cover.unearned(day)[0].clip(0)
        return ahead, ahead * self.own

    def of_remaining_cover(self, days: Ints) -> Floats:
        """The share of a loss on some days. The treaty must have been entered into by then (B119C)."""
        carried = self.business.is_opening.any()
        shares: Floats = self._of_estimates(days) * ((days >= self._treaty.opened) | carried)
        return shares

    def _of_estimates(self, days: Ints) -> Floats:
        """The mean share of the contracts recognised, by the premium for the time left; else that so far."""
        shares = self.mean.on(days)
        if len(self.own) and not self.is_mixed:
            shares[days >= self.business.recognised.min()] = self.own[0]
        for day, asked in partition(days) if self.is_mixed else ():
            ahead = self._ahead(day)[0] * (self.business.recognised <= day)
            if len(rows := np.flatnonzero(ahead > 0)):
                shares[asked] = _mean(self.own[rows], ahead[rows])
        return shares

    def of_contracts(self, issued: Ints, days: Ints) -> Floats:
        """For the contracts issued on each of some days, the share of their cover left after another day."""
        known, place = np.unique(self.business.issues.day, return_inverse=True)
        shares, row = self.named.on(issued), places(known, issued)
        weights = self.business.weights
        as_issued = sums(place, self.own * weights, len(known)) / sums(place, weights, len(known))
        for day, asked in partition(days):
            whole, ceded = (sums(place, premium, len(known)) for premium in self._ahead(day))
            mean = np.append(np.where(whole > 0, ratio(ceded, whole, 0.0), as_issued), 0.0)
            shares[asked] = np.where(row[asked] >= 0, mean[row[asked]], shares[asked])
        return shares

    def of_transfer(self, price: float, share: Floats) -> float:
        """The treaty's part of what is paid to transfer the group, given the share of each event."""
        business, claims = self.business, outstanding_claims(self._covered)
        day, (to_collect, to_cede) = business.transferred, self._unpaid_premiums(share)
        # The reinsurer is owed those premiums net of its commission, as if they had been received.
        commission = (self._treaty.commission or 0.0) * self._bearing_commission(to_cede, share)
        unpaid = to_collect, to_cede - commission
        if business.has_margin:
            ahead = self._changes[1].totals(day, *OUTFLOWS)
            ceded = ahead * self.own
        else:
            ahead, ceded = self._ahead(day)
        if (whole := ahead.sum() + claims.sum()) > 1e-6:
            return ceded_price(price, whole, ceded.sum() + claims @ share, *unpaid)
        return ceded_price(price, 1.0, self._with_nothing_left(day), *unpaid)

    def _with_nothing_left(self, day: int) -> float:
        return float(self.mean.on(day))

    def why_arrears_are_unknown(self) -> str:
        """Why the book cannot tell a general-model group's late or early premiums; empty if it can."""
        events = self._events
        restated = self._covered.lines.kind[events.type[self.owner] == Type.assumption_changed]
        if (restated == Kind.premium).any():
            return "an assumption change has restated its premiums"
        unnamed = (events.type == Type.premium_received) & (events.contract < 0)
        if (self.business.ended != NEVER).any() and unnamed.any():
            return "a contract has ended and some receipts name none"
        return ""

    def _bearing_commission(self, to_cede: float, share: Floats) -> float:
        """The ceded premiums that the group has not received, given those of `_unpaid_premiums`."""
        business, events = self.business, self._events
        if not business.has_margin:
            # Those are net of the investment components that are owed, which bear no commission.
            paid = np.where(events.type == Type.investment_component_paid, events.amount, 0.0)
            return to_cede + float(business.listed(Kind.investment_component) @ self.own - paid @ share)

        # Those are the premiums ahead. Late or early cash counts too, where the book can tell it.
        if self.why_arrears_are_unknown():
            return to_cede
        ended, received = business.ended != NEVER, events.type == Type.premium_received
        received &= ~np.isin(events.contract, business.issues.number[ended])
        single = np.nan_to_num(business.issues.amount) * ~business.is_opening
        expected = (single + business.listed(Kind.premium)) * ~ended
        return max(float(expected @ self.own - events.amount[received] @ share[received]), 0.0)

    def _unpaid_premiums(self, share: Floats) -> tuple[float, float]:
        """What the group has yet to receive when it is transferred, and the part of that which is ceded."""
        business, events, rows = self.business, self._events, np.arange(len(self.business))
        if business.has_margin:
            waits = business.start > business.transferred
            due = self._changes[1].totals(business.transferred, Kind.premium)
            due += np.nan_to_num(business.issues.amount) * waits * (business.ended == NEVER)
            return float(due.sum()), float(due @ self.own)
        terms = self.cover.terms_on(rows, np.full(len(rows), business.transferred))
        due = terms.whole - np.nan_to_num(business.consideration)
        due = np.where(business.is_opening, given(self._covered, business.issues, "premium_receivable"), due)
        # A contract that was given up for a price took only its instalments not yet due with it.
        sold = np.flatnonzero(np.isin(business.issues.number, events.contract[np.isin(events.type, SALES)]))
        due[sold] += terms.unearned[sold] - business.not_yet_due(sold, terms.day[sold])
        cash = np.where(events.type == Type.premium_received, events.amount, 0.0)
        # An investment component is in the premium, but is owed back.
        cash -= np.where(events.type == Type.investment_component_paid, events.amount, 0.0)
        return float(due.sum() - cash.sum()), float(due @ self.own - cash @ share)


class LossesOccurring(QuotaShare):
    """It takes all the cover given within its span, and the claims that occur there, at one share."""

    @cached_property
    def share(self) -> float:
        return float(self.named.shares.max())

    @cached_property
    def cover(self) -> CoverInSpan:
        return CoverInSpan(self.business, (self.first, self._treaty.until), self._policy)

    def _attach(self) -> tuple[Floats, Ints]:
        return self.share * self.cover.part_as_issued, self.business.issues.day

    def of_events(self) -> Floats:
        """Contracts and their premiums have none here: `cover` gives the treaty's own."""
        events, share = self._events, np.zeros(len(self._events))
        dated = np.isin(events.type, (Type.claim_incurred, Type.expense_paid))
        revised, costs = events.type == Type.assumption_changed, events.type == Type.acquisition_cost_paid
        share[dated] = self.named.on(events[dated].own_start)
        share[revised] = self.of_remaining_cover(events.day[revised])
        if costs.any() and self.first <= self.business.transferred and self._treaty.commission is None:
            share[costs] = ratio(self._ceded_costs(events[costs]), events.amount[costs], 0.0)
        share[self.business.rows] = self.own * self.cover.opens
        return _inherited(share, events, events.claim)

    @cached_property
    def at_entry(self) -> Floats:
        """The share of each contract's premium, on its terms of the first day on which the treaty has it."""
        days = self.business.issues.day.clip(self.first)
        terms = self.cover.terms_on(np.arange(len(days)), days)
        return self.share * ratio(terms.premium, terms.whole, 0.0)

    def _ceded_costs(self, costs: Events) -> Floats:
        """Each payment brings what is ceded up to the costs so far, times the part of the premium ceded.

        That goes by contract, or for the costs that name none by the whole group. So the treaty has no part
        in a clawback for cover that it never took.
        """
        days, terms = costs.day.clip(self.first), self.cover.terms
        contract = places(self.business.issues.number, costs.contract)
        order = terms.day.argsort(kind="stable")
        is_first, so_far = (
            np.diff(terms.contract, prepend=-1) != 0,
            terms.day[order].searchsorted(days, "right"),
        )
        within, whole = (
            np.append(0.0, np.where(is_first, column, np.diff(column, prepend=0.0))[order].cumsum())[so_far]
            for column in (terms.premium, terms.whole)
        )
        issued = self.business.issues.day[contract[contract >= 0]]
        own = self.cover.terms_on(contract[contract >= 0], days[contract >= 0].clip(issued))
        within[contract >= 0], whole[contract >= 0] = own.premium, own.whole
        part = np.where(whole > 1e-6, self.share * ratio(within, whole, 0.0), np.nan)
        # Where no premium is left to go by, the contract counts as it was issued.
        as_issued = np.where(contract >= 0, np.append(self.own, 0.0)[contract], self.mean.on(costs.day))
        part = np.where(np.isnan(part), as_issued * (costs.day >= self.first), part)

        order = contract.argsort(kind="stable")
        amounts, follows = costs.amount[order], np.diff(contract[order], prepend=-2) == 0
        paid = amounts.cumsum()
        paid -= (paid - amounts)[np.maximum.accumulate(np.arange(len(order)) * ~follows)]
        # The treaty has taken its part of the costs that a contract lists, and cash settles those first.
        listed = np.append(self.business.listed(Kind.acquisition), 0.0)[contract[order]]
        settles = (amounts > 0) & (paid <= listed + 1e-6)
        part = np.where(settles, np.append(self.at_entry, 0.0)[contract[order]], part[order])
        to_date, ceded = paid * part, np.zeros(len(order))
        ceded[order] = to_date - np.roll(to_date, 1) * follows
        return np.where(np.abs(ceded) > 1e-7, ceded, 0.0)

    def costs_left_as_ceded(self) -> Ints:
        """The days on which an ending or amendment changes the part of a premium whose costs are ceded."""
        business, terms = self.business, self.cover.terms
        costs = self._events[self._events.type == Type.acquisition_cost_paid]
        contract = places(business.issues.number, costs.contract)
        named, unnamed = contract >= 0, costs.day[contract < 0].min(initial=NEVER)
        since = np.minimum(least(contract[named], costs.day[named], len(business), NEVER), unnamed)
        listed = business.listed(Kind.acquisition) + given(
            self._covered, business.issues, "acquisition_costs"
        )
        since = np.where(listed != 0, NO_DAY, since).clip(business.issues.day.clip(self.first))
        changes = np.abs(np.diff(ratio(terms.premium, terms.whole, np.nan), prepend=np.nan)) > 1e-9
        return np.unique(terms.day[changes & (terms.day > since[terms.contract])])

    def days(self) -> Ints:
        return self._events.day.clip(self.first)

    def _ahead(self, day: int) -> tuple[Floats, Floats]:
        ahead, within = self.cover.unearned(day)
        return ahead, self.share * within

    def _of_estimates(self, days: Ints) -> Floats:
        shares = np.zeros(len(days))
        for day, asked in partition(days):
            whole, ceded = (premium @ (self.business.recognised <= day) for premium in self._ahead(day))
            shares[asked] = ceded / whole if whole and day >= self.first else 0.0
        return shares

    def _with_nothing_left(self, day: int) -> float:
        return float(self.named.on(day))

    def _bearing_commission(self, to_cede: float, share: Floats) -> float:
        return to_cede

    def _unpaid_premiums(self, share: Floats) -> tuple[float, float]:
        """The treaty's premium is due as written, so it is unpaid only for cover that has not started."""
        day, rows = self.business.transferred, np.arange(len(self.business))
        waiting = self.cover.terms_on(rows, np.full(len(rows), day)).premium @ (self.cover.start > day)
        return super()._unpaid_premiums(share)[0], float(self.share * waiting)


def quota_share(treaty: GroupFacts, covered: GroupFacts, market: Market) -> QuotaShare:
    return (LossesOccurring if treaty.group.attaches == "losses" else QuotaShare)(treaty, covered, market)


def _mean(shares: Floats, weights: Floats) -> float:
    return float(shares[0] if shares.min() == shares.max() else np.average(shares, weights=weights))


def _inherited(values: NDArray[Any], events: Events, reference: Ints) -> NDArray[Any]:
    parent = places(events.number, reference)
    return np.where(parent >= 0, values[parent], values)
