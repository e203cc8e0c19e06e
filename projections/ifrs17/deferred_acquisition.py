"""Acquisition costs under the premium allocation approach (55(a)(ii), 55(b)(ii) and (iii), 59(a), B125).

A contract's *own* costs are the acquisition flows that it lists. They are amortised with its cover, paid or
not, and cash that names the contract settles them. So may cash that names none (`unnamed_costs.py`). A
clawback reduces them (`clawbacks.py`). All other cash is *pooled*, and amortised with the group's revenue.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import ratio, sums
from projections.common.cash import cash_account, post_cash
from projections.core.batching import alike, find, greatest, keyed, marked, running, starts, turns
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED, Contracts, NewContracts
from projections.core.cover.costs import Costs
from projections.core.period import At, Period
from projections.core.rules import Rule, rule
from projections.core.stages import Stage
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.ifrs17 import acquisition_asset, clawbacks, unnamed_costs
from projections.ifrs17.accounts import ACQUISITION_EXPENSE, CASH, LRC_ACQUISITION, TRANSFERS
from projections.ifrs17.choices import costs_are_expensed
from projections.ifrs17.costs_to_come import CostsToCome
from projections.ifrs17.unexpired_cover import Served, UnexpiredCover
from projections.ifrs17.waived_costs import INSTALMENTS, OwnCosts, Waived, waive


@rule("acquisition_cost_paid", debit=LRC_ACQUISITION, credit=CASH, ifrs17="55(a)(ii), 55(b)(ii)")
def cost_deferred(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("acquisition_cost_paid", debit=ACQUISITION_EXPENSE, credit=CASH, ifrs17="59(a)")
def cost_expensed(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("acquisition_amortised", debit=ACQUISITION_EXPENSE, credit=LRC_ACQUISITION, ifrs17="55(b)(iii), B125")
def pooled_costs_amortised(deferred: Floats, revenue: Floats, unearned_premium: Floats) -> Floats:
    """deferred x revenue / (revenue + unearned premium); all of it when no premium is unearned"""
    share = ratio(revenue, revenue + unearned_premium, otherwise=0.0).clip(0, 1)
    return deferred * np.where(unearned_premium == 0, 1.0, share)


@rule("acquisition_amortised", debit=ACQUISITION_EXPENSE, credit=LRC_ACQUISITION, ifrs17="55(b)(iii), B125")
def own_costs_amortised(unamortised: Floats, served: Floats, ahead: Floats) -> Floats:
    """a contract's unamortised costs x served / (served + ahead); all of them when nothing is ahead

    These are the acquisition flows that the contract lists, whether or not they have been paid. `served` and
    `ahead` are its premium for the period's cover and for the cover left, at face value.
    """
    return unamortised * np.where(ahead == 0, 1.0, ratio(served, served + ahead, otherwise=0.0).clip(0, 1))


@rule("derecognition", debit=TRANSFERS, credit=LRC_ACQUISITION, ifrs17="74, 76, B125")
def costs_given_up(unamortised: Floats, premium_given_up: Floats, premium_behind_them: Floats) -> Floats:
    """unamortised costs x premium given up / all the premium over which they were to be amortised

    There is a row for the contract's own costs, and one for its share of the group's pooled costs. Premium is
    at face value, and counts from the last period end.
    """
    share: Floats = ratio(premium_given_up, premium_behind_them, otherwise=0.0).clip(0, 1)
    return unamortised * share


@rule("group_transfer", debit=LRC_ACQUISITION, credit=TRANSFERS, ifrs17="74(a)")
def unpaid_costs_transferred(unpaid: Floats) -> Floats:
    """the costs that a contract lists and that are still unpaid when its group is transferred

    What cash that names no contract has settled of them is a negative row.
    """
    return unpaid


@rule("derecognition", debit=LRC_ACQUISITION, credit=TRANSFERS, ifrs17="74, 76(a)")
def later_costs_transferred(not_yet_due: Floats) -> Floats:
    """a contract's listed costs that are unpaid and not yet due when it is transferred or modified"""
    return not_yet_due


OWN = Rows("premium_allocation.own_costs", OwnCosts)
POOLED = ByGroup("premium_allocation.deferred")
WAITING = Rows("premium_allocation.waiting_costs", Costs)
"""Cash is not amortised before its contract, or else its group, is recognised."""


class AcquisitionCosts:
    """A period's costs. Creating it posts the cash and what leaves with contracts, and `close` the rest."""

    def __init__(self, period: Period, new: NewContracts, cover: UnexpiredCover) -> None:
        self._period, self._cover, cash = period, cover, cash_account(period)
        self._to_come = CostsToCome(period, new) if costs_are_expensed(period) else None
        if self._to_come:
            post_cash(period, Type.acquisition_cost_paid, cost_expensed.to(credit=cash))
        else:
            post_cash(period, Type.acquisition_cost_paid, cost_deferred.to(credit=cash))
            _note_new_costs(period, new)
        own, waived = waive(period, period[OWN], cover.earning, period[WAITING])
        if len(sold := waived[waived.sold]):
            at = At(own.group[sold.owner], sold.day, None, own.contract[sold.owner])
            period.post(later_costs_transferred, at, not_yet_due=sold.amount)
        self._own, pooled = _settle(own, _cash_that_counts(period))
        returned, pooled = clawbacks.take_from_pool(period, self._own, cover.earning, pooled)
        self._waived = Waived.join([waived[~waived.sold], returned])
        self._pooled = unnamed_costs.set_against_due(period, _as_paid(period, self._own), pooled)
        if len(impaired := acquisition_asset.measure(period)):
            self._own, self._pooled = _less_impairments(self._own, self._pooled, impaired)
        self._any = bool(len(self._own) or len(self._pooled) or len(period[WAITING]) or period[POOLED].any())
        self._own_given_up = np.zeros(len(self._own))
        self._left_with_groups: list[tuple[Contracts, Floats]] = []
        if len(self._own):
            contracts = period[CONTRACTS]
            self._contracts = contracts[contracts.rows(self._own.group, self._own.contract)]
            rows = cover.on(np.full(period.size, period.end))
            owner = find(self._own.group, self._own.contract, rows.group, rows.contract)
            self._owner = np.where(owner >= 0, owner, len(self._own))
        if self._any and len(cover.earning.ended):
            self._give_up(cover.earning.ended, cover.earning.given_up)

    def deferred(self, day: Ints, rows: Served, counts: Mask, recognised_by: Ints) -> Floats:
        """By group, what is still deferred on its day for the contracts recognised by a date.

        `counts` marks their `rows`. Their share of the pooled costs is their share of unearned premium.
        Where costs are expensed, those still to be paid for the cover ahead take their place.
        """
        size = self._period.size
        if self._to_come:
            return self._to_come.for_cover_ahead(day, rows, counts)
        if not self._any:
            return np.zeros(size)
        revenue, unearned = sums(rows.group, rows.revenue, size), sums(rows.group, rows.unearned, size)
        pooled = self._pool(day)
        pooled = pooled - pooled_costs_amortised(pooled, revenue, unearned)
        found = pooled * ratio(sums(rows.group, rows.unearned * counts, size), unearned, 0.0)
        if len(own := self._own):
            terms = self._own_terms(day, rows)
            theirs = self._contracts.recognised <= np.minimum(recognised_by, day)[own.group]
            found += sums(own.group, (terms["unamortised"] - own_costs_amortised(**terms)) * theirs, size)
        return found

    def left_with_group(self, recognised_by: Ints) -> Floats:
        """By group, the deferred costs that its transfer took, for the contracts recognised by a date."""
        found = np.zeros(self._period.size)
        for ended, taken in self._left_with_groups:
            found += sums(ended.group, taken * (ended.recognised <= recognised_by[ended.group]), len(found))
        return found

    def close(self, groups: Ints, revenue: Floats, unearned: Floats) -> None:
        """Amortise, and state the balance of some groups."""
        period = self._period
        if not self._any:
            return
        day, waiting = np.full(period.size, period.end), period[WAITING]
        pooled = self._pool(day)
        period[POOLED] = pooled - period.post(
            pooled_costs_amortised,
            At(period.groups),
            deferred=pooled,
            revenue=revenue,
            unearned_premium=unearned,
        )
        balance = -period[POOLED] - sums(waiting.group, waiting.amount, period.size)
        if len(self._own):
            period[OWN] = own = self._close_own(day)
            settled = period[unnamed_costs.SETTLED]
            balance += sums(own.group, own.unpaid - own.unamortised, period.size) - settled
            own = _as_paid(period, own)
            overdue = sums(own.group, own.unpaid * (own.last_due < period.end), period.size)
            overdue -= np.minimum(settled, overdue.clip(0))
            period.warn(
                np.abs(overdue) >= 0.005, "overdue_cash", "has overdue acquisition costs of {}", overdue
            )
            unnamed_costs.warn(period, own)
        period.balance(LRC_ACQUISITION, groups, balance[groups], pooled_costs_amortised)

    def _close_own(self, day: Ints) -> OwnCosts:
        period, own = self._period, self._own
        terms = self._own_terms(day, self._cover.on(day))
        left = terms["unamortised"].copy()
        terms["unamortised"] *= self._contracts.recognised <= period.end
        left -= period.post(own_costs_amortised, At(own.group, event=own.contract), **terms)
        transferred = period[TRANSFERRED][own.group]
        gone = transferred != NEVER
        at = At(own.group[gone], transferred[gone], None, own.contract[gone])
        period.post(unpaid_costs_transferred, at, unpaid=own.unpaid[gone])
        settled = period[unnamed_costs.SETTLED]
        if len(sold := np.flatnonzero((period[TRANSFERRED] != NEVER) & (settled != 0))):
            period.post(unpaid_costs_transferred, At(sold, period[TRANSFERRED][sold]), unpaid=-settled[sold])
            period.closing.put(unnamed_costs.SETTLED, sold, 0.0)
        kept = (left != 0) | own.may_be_owed() | clawbacks.may_follow(period, own)
        return replace(own, unamortised=left)[~gone & kept]

    def _pool(self, day: Ints) -> Floats:
        """By group: the pooled costs at the opening, and what has joined or left them by its day."""
        costs, opening = self._pooled, self._period.opening[POOLED]
        pool: Floats = opening + sums(
            costs.group, costs.amount * (costs.day <= day[costs.group]), len(opening)
        )
        return pool

    def _unamortised(self, day: Ints) -> Floats:
        """Each contract's own costs at the opening, less those waived by its group's day."""
        own, waived = self._own, self._waived
        by_then = waived.day <= day[own.group[waived.owner]]
        return own.unamortised - sums(waived.owner, waived.amount * by_then, len(own))

    def _own_terms(self, day: Ints, rows: Served) -> dict[str, Floats]:
        own = self._own
        return {
            "unamortised": self._unamortised(day)
            - self._own_given_up * (self._contracts.ended <= day[own.group]),
            "served": sums(self._owner, rows.served, len(own)),
            "ahead": sums(self._owner, rows.ahead, len(own)),
        }

    def _give_up(self, ended: Contracts, given_up: Floats) -> None:
        """A contract that is transferred or modified takes its costs with it; a lapse's are amortised."""
        period, sold = self._period, ended.ended_by != Stage.LAPSE
        ended, given_up = ended[sold], given_up[sold]
        own = find(self._own.group, self._own.contract, ended.group, ended.number)
        first, occasion = alike(keyed(ended.group, ended.ended))
        for occasions in turns(ended.group[first]):
            rows = marked(occasions, len(first))[occasion].nonzero()[0]
            now, leaving, day = ended[rows], given_up[rows], np.full(period.size, period.end)
            day[now.group] = now.ended
            cover = self._cover.on(day)
            premium = sums(cover.group, cover.served + cover.ahead, period.size) + sums(
                now.group, leaving, period.size
            )
            taken = self._post_given_up(now, self._pool(day)[now.group], leaving, premium[now.group])
            self._pooled = Costs.join([self._pooled, Costs(now.group, now.number, now.ended, -taken)])
            if (lists := own[rows] >= 0).any():
                place = own[rows][lists]
                premium = self._own_terms(day, cover)["served"][place] + leaving[lists]
                self._own_given_up[place] = self._post_given_up(
                    now[lists], self._unamortised(day)[place], leaving[lists], premium
                )

    def _post_given_up(
        self, ended: Contracts, unamortised: Floats, given_up: Floats, premium: Floats
    ) -> Floats:
        taken, with_group = np.zeros(len(ended)), ended.ended_by == Stage.GROUP_TRANSFER
        postings: tuple[Rule, Rule] = (costs_given_up, costs_given_up.to(movement="group_transfer"))
        for posting, rows in zip(postings, (~with_group, with_group), strict=True):
            taken[rows] = self._period.post(
                posting, At(ended.group[rows], ended.ended[rows], None, ended.number[rows]),
                unamortised=unamortised[rows], premium_given_up=given_up[rows],
                premium_behind_them=premium[rows],
            )  # fmt: skip
        self._left_with_groups.append((ended[with_group], taken[with_group]))
        return taken


def _note_new_costs(period: Period, new: NewContracts) -> None:
    if period.has(Type.acquisition_cost_paid):
        paid = period.of(Type.acquisition_cost_paid)
        period.closing.append(WAITING, Costs(paid.group, paid.contract, paid.day, paid.amount))
        period.closing.put(unnamed_costs.PAID_ANY, paid.group[(paid.contract < 0) & (paid.amount > 0)], True)
    if len(flows := new.flows[new.flows.kind == Kind.acquisition]):
        contracts = new.contracts
        total, last_due = (
            sums(flows.owner, flows.amount, len(contracts)),
            greatest(flows.owner, flows.due, len(contracts), NO_DAY),
        )
        repaid = new.flows[new.flows.kind == Kind.investment_component]
        premium = contracts.premium - sums(repaid.owner, repaid.amount, len(contracts))
        own = OwnCosts(
            contracts.group, contracts.number, last_due, unpaid=total, unamortised=total, listed=total,
            paid=np.zeros(len(total)), premium=premium, highest_premium=premium, full_term_premium=premium,
            start=contracts.start, agreed_end=contracts.end, owed_through=np.full(len(total), NEVER),
        )  # fmt: skip
        period.closing.append(OWN, own[total != 0])
        later = Costs(contracts.group[flows.owner], contracts.number[flows.owner], flows.due, flows.amount)
        period.closing.append(INSTALMENTS, later[flows.due >= contracts.issued[flows.owner]])


def _cash_that_counts(period: Period) -> Costs:
    """Take the cash that stops waiting in the period, each amount dated the day on which it does."""
    if not len(costs := period[WAITING]):
        return costs
    effective = period[CONTRACTS].effective(costs.group, costs.contract, costs.day, period.size)
    effective = np.minimum(effective, period[TRANSFERRED][costs.group])
    period[WAITING] = costs[effective > period.end]
    return replace(costs, day=effective)[effective <= period.end]


def _as_paid(period: Period, own: OwnCosts) -> OwnCosts:
    """Cash that waits for its contract to be recognised has still paid that contract's costs."""
    return _settle(own, period[WAITING])[0] if len(own) and len(period[WAITING]) else own


def _less_impairments(own: OwnCosts, pooled: Costs, impaired: Costs) -> tuple[OwnCosts, Costs]:
    """28C: an asset joins its group at its carrying amount, so what was impaired is not amortised as well."""
    owner = find(own.group, own.contract, impaired.group, impaired.contract)
    own = replace(
        own, unamortised=own.unamortised - sums(owner[owner >= 0], impaired.amount[owner >= 0], len(own))
    )
    return own, Costs.join([pooled, replace(impaired, amount=-impaired.amount)[owner < 0]])


def _settle(own: OwnCosts, cash: Costs) -> tuple[OwnCosts, Costs]:
    """Cash settles its contract's unpaid costs of the same sign, as far as they go. The rest is pooled."""
    owner = find(own.group, own.contract, cash.group, cash.contract)
    rows = np.flatnonzero(owner >= 0)
    own = replace(own, paid=own.paid + sums(owner[rows], cash.amount[rows].clip(0), len(own)))
    rows = rows[cash.amount[rows] * own.unpaid[owner[rows]] > 0]
    if not len(rows):
        return own, cash
    rows = rows[owner[rows].argsort(kind="stable")]
    owner, amount = owner[rows], cash.amount.copy()
    unpaid = own.unpaid[owner]
    to_date = np.minimum(running(owner, np.abs(amount[rows])), np.abs(unpaid)) * np.sign(unpaid)
    settled, first = np.diff(to_date, prepend=0.0), starts(owner)
    settled[first] = to_date[first]
    amount[rows] -= settled
    return replace(own, unpaid=own.unpaid - sums(owner, settled, len(own))), replace(cash, amount=amount)
