"""The account with a reinsurer: what has fallen due either way under a derived treaty and is not settled.

It is part of the reinsurance contract asset (33, 63), and only a settlement is a cash flow (105(a)). As
everywhere, the rules see the treaty as its reinsurer does, so a credit on the account is owed to the cedant.
"""

from __future__ import annotations

import numpy as np

from projections.accounts import CLAIMS_SIDE, COVERAGE_SIDE, side_of_account
from projections.arrays import filled, rounded, sums
from projections.core.batching import alike, turns
from projections.core.cover.contracts import TRANSFERRED
from projections.core.exchange import journal_currency
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup
from projections.currencies import minor_digits
from projections.dates import Floats, Ints, date_of
from projections.facts import Type
from projections.ifrs17 import default_risk
from projections.ifrs17.accounts import CASH, CEDED_CASH, DEFAULT_RESULT, LIC_DEFAULT
from projections.ifrs17.currencies import exchange_rule

_OWED = ByGroup("unsettled.owed")
"""For each side of the account, what the reinsurer owes. A quota share's first part holds it for them all."""
_PROBABILITY, _ALLOWANCE = ByGroup("unsettled.probability"), ByGroup("unsettled.allowance")


@rule("treaty_settled", debit=CASH, credit=CEDED_CASH, ifrs17="105(a)")
def treaty_settled(cash: Floats, set_off: Floats) -> Floats:
    """the cash paid to the reinsurer for this side of the account + what is set off against the other

    The cash settles the side that it pays: premiums less commission, or recoveries. What is then still owed
    each way is set off, so that the notes show the premiums and the recoveries that a net payment stands for.
    """
    return cash + set_off


@rule("default_risk", debit=LIC_DEFAULT, credit=DEFAULT_RESULT, ifrs17="63, 67")
def default_risk_on_account(owed: Floats, probability: Floats, probability_before: Floats) -> Floats:
    """what the reinsurer owes on its account, net x (probability - probability before)"""
    return owed * (probability - probability_before)


@rule("default_allowance", debit=LIC_DEFAULT, credit=DEFAULT_RESULT, ifrs17="63")
def allowance_on_account(owed: Floats, probability: Floats, opening: Floats, by_new_risk: Floats) -> Floats:
    """what the reinsurer owes on its account, net x probability - opening allowance - effect of new risk"""
    return owed * probability - opening - by_new_risk


def measure(period: Period) -> None:
    """Post the settlements, and allow for default on the balance. All else must have been posted."""
    if not period.batch.group.keeps_account:
        return
    account = _Account(period)
    account.settle()
    for side in (COVERAGE_SIDE, CLAIMS_SIDE):
        period[_OWED.of(side)] = account.owed(period.end, side)
    owed = period[_OWED.of(COVERAGE_SIDE)] + period[_OWED.of(CLAIMS_SIDE)]
    group = period.batch.group
    if journal_currency(period.batch.market, group) != group.currency:
        # The account is a monetary item (30), so it is retranslated. The cash that settles it is not.
        period.balance(CEDED_CASH, period.groups, owed, exchange_rule(group, CEDED_CASH))
    if default_risk.applies(period):
        _allow_for_default(period, account, owed.clip(0))
    _warn_if_commuted(period, owed)


def _warn_if_commuted(period: Period, owed: Floats) -> None:
    """The book cannot tell whether a commutation's amount covered the account, so the balance stays."""
    currency, days = period.batch.group.currency, period[TRANSFERRED]
    is_open = rounded(owed * 10 ** minor_digits(currency)) != 0
    for treaty in np.flatnonzero(is_open & (days <= period.end)).tolist():
        # A quota share leaves with its covered group, and its account can still be settled afterwards.
        if period.batch.members[treaty].facts.group.layer:
            text = (
                f"Treaty {period.name(treaty)} was commuted on {date_of(int(days[treaty]))} with {currency} "
                f"{abs(owed[treaty]):,.2f} still owed {'by' if owed[treaty] > 0 else 'to'} the reinsurer, "
                "which stays in cash.ceded. Record a treaty_settled for it on or before that day, and if the "
                "commutation's amount included it, correct that amount to leave it out"
            )
            period.note(treaty, "unsettled_ending", text)


class _Account:
    """Each treaty's account through the period."""

    def __init__(self, period: Period) -> None:
        self._period = period
        first, treaty = alike(np.array([member.facts.group.number for member in period.batch.members]))
        self._holder = first[treaty]

    def owed(self, through: Ints | int, *sides: str) -> Floats:
        """By group, what the reinsurer owes at the end of a day, which may differ by group."""
        period = self._period
        total, through = sum(period.opening[_OWED.of(side)] for side in sides), filled(through, period.size)
        for posting in period.postings:
            key = posting.rule.key
            if CEDED_CASH in key[1:3] and side_of_account(key.movement, key.step) in sides:
                group = self._holder[period.tiers.index.group[posting.tier]]
                amount = posting.amount * (posting.day <= through[group])
                total = total + sums(group, amount if key.credit == CEDED_CASH else -amount, period.size)
        return np.asarray(total)

    def settle(self) -> None:
        period = self._period
        events, unit = period.of(Type.treaty_settled), 10 ** minor_digits(period.batch.group.currency)
        for rows in turns(events.group):
            now, day = events[rows], np.full(period.size, period.end)
            day[now.group] = now.day
            coverage, claims = (self.owed(day, side)[now.group] for side in (COVERAGE_SIDE, CLAIMS_SIDE))
            # A receipt goes to the side on which the reinsurer owes more, and a payment to the other.
            for_claims = now.amount * np.where(now.amount < 0, claims >= coverage, claims < coverage)
            for_coverage = now.amount - for_claims
            coverage, claims = coverage + for_coverage, claims + for_claims
            both_ways = np.minimum(np.abs(coverage), np.abs(claims)) * (coverage * claims < 0)
            set_off = np.sign(claims) * rounded(both_ways * unit) / unit
            period.post(treaty_settled.to(step=COVERAGE_SIDE), At.of(now), cash=for_coverage, set_off=set_off)
            period.post(treaty_settled.to(step=CLAIMS_SIDE), At.of(now), cash=for_claims, set_off=-set_off)


def _allow_for_default(period: Period, account: _Account, owed: Floats) -> None:
    events, probability = period.of(Type.default_risk_changed), period.opening[_PROBABILITY].copy()
    given, by_new_risk = np.array(period.extra(events, "probability", 0.0)), np.zeros(period.size)
    for rows in turns(events.group):
        now, eve = events[rows], np.full(period.size, period.start)
        eve[now.group] = now.day - 1
        by_new_risk[now.group] += period.post(
            default_risk_on_account,
            At.of(now),
            owed=account.owed(eve, COVERAGE_SIDE, CLAIMS_SIDE)[now.group].clip(0),
            probability=given[rows],
            probability_before=probability[now.group],
        )
        probability[now.group] = given[rows]
    period.post(
        allowance_on_account, At(period.groups),
        owed=owed, probability=probability, opening=period[_ALLOWANCE], by_new_risk=by_new_risk,
    )  # fmt: skip
    period[_PROBABILITY], period[_ALLOWANCE] = probability, owed * probability
    period.balance(LIC_DEFAULT, period.groups, -period[_ALLOWANCE], allowance_on_account)
