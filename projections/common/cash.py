"""The account on which a group's cash moves, and the posting of cash events."""

from __future__ import annotations

from projections.core.period import At, Period
from projections.core.rules import Key, Rule
from projections.facts import Type

CASH, CEDED_CASH = "cash", "cash.ceded"


def cash_account(period: Period) -> str:
    """A derived quota share settles no cash itself: it keeps an account with the reinsurer."""
    return CEDED_CASH if period.batch.derived else CASH


def claims_account(period: Period) -> str:
    """A layer's premium is paid in cash, but its recoveries fall due to the account with the reinsurer."""
    return CEDED_CASH if period.batch.group.keeps_account else CASH


def is_cash(key: Key) -> bool:
    return key.debit.startswith(CASH) or key.credit.startswith(CASH)


def post_cash(period: Period, kind: Type, posting: Rule) -> None:
    """Post each event of a type by a rule whose one argument is `cash`."""
    if period.has(kind):
        events = period.of(kind)
        period.post(posting, At.of(events), cash=events.amount)
