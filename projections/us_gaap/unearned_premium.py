"""The premium of short-duration contracts: written, earned and cancelled. See `core/cover/earning.py`."""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.core.cover.contracts import CONTRACTS, Contracts, NewContracts
from projections.core.cover.earning import Earning, share_earned
from projections.core.cover.receipts import follow_premiums, total_past_due, total_received
from projections.core.period import At, Period, Sheet, as_dates
from projections.core.rules import rule
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.us_gaap.accounts import PREMIUMS, RECEIVABLE, UNEARNED_PREMIUM


@rule("premium_written", debit=RECEIVABLE, credit=UNEARNED_PREMIUM, asc="944-605-25-1")
def premium_written(premium: Floats) -> Floats:
    """the expected premium of a contract that is recognised, or the change that an amendment makes in it"""
    return premium


@rule("premium_earned", debit=UNEARNED_PREMIUM, credit=PREMIUMS, asc="944-605-25-1")
def premium_earned(premium: Floats, share_at_opening: Floats, share_at_close: Floats) -> Floats:
    """premium x (share served at the close - share served at the opening)

    A share is the time gone since `earned_from` over the time from then to `earned_to`. After an amendment,
    what was then unearned is a new row.
    """
    return premium * (share_at_close - share_at_opening)


@rule("premium_cancelled", debit=UNEARNED_PREMIUM, credit=RECEIVABLE, asc="944-605-25-1")
def premium_cancelled(unearned_premium: Floats) -> Floats:
    """the premium that a lapse leaves unearned

    Arrears stay receivable until an amendment writes them off.
    """
    return unearned_premium


@frozen
class Written(Columns):
    group: Ints
    contract: Ints
    day: Ints
    premium: Floats


_WAITING = Rows("gaap.premium.waiting", Written)
"""The premiums of contracts that are issued and not yet recognised."""
WRITTEN = ByGroup("gaap.premium.written")
"""All that has been written so far, less what lapses have cancelled."""


@frozen
class Premiums:
    """For each premium that is being earned: its contract's day of issue, the period's part, and the rest."""

    groups: int
    group: Ints
    issued: Ints
    earned: Floats
    unearned: Floats
    pending: Written
    """The premiums and amendments that were not yet written when the period began."""

    def totals(self, day: Ints, *, later: bool) -> tuple[Floats, Floats]:
        """By group, earned and unearned: of the contracts issued by its day, or of the `later` ones."""
        own = (self.issued > day[self.group]) == later
        earned, unearned = (
            sums(self.group, each * own, self.groups) for each in (self.earned, self.unearned)
        )
        return earned, unearned

    def waiting(self, contracts: Contracts, issued_by: Ints, on: Ints) -> Floats:
        """By group: the premium on a day of the contracts issued by another, and not yet recognised."""
        pending, group = self.pending, self.pending.group
        own = contracts[contracts.rows(group, pending.contract)]
        waits = (own.issued <= issued_by[group]) & (pending.day <= on[group]) & (own.recognised > on[group])
        return sums(group, pending.premium * waits, self.groups)


def measure(period: Period, new: NewContracts, earning: Earning) -> Premiums:
    follow_premiums(period, new, earning)
    pending = _write(period, new, earning)
    premiums, contracts = earning.premiums, period[CONTRACTS]

    def about() -> Sheet:
        first_day = np.where(premiums.in_months, premiums.start, premiums.start + 1)
        return {"earned_from": as_dates(first_day), "earned_to": as_dates(premiums.end)}

    opening, closing = (share_earned(premiums, day) for day in (period.start, period.end))
    earned = period.post(
        premium_earned, At(premiums.group, event=premiums.contract), about,
        premium=premiums.amount, share_at_opening=opening, share_at_close=closing,
    )  # fmt: skip
    unearned, received = premiums.position(period.end)[1], total_received(period)
    period.balance(
        UNEARNED_PREMIUM, period.groups, sums(premiums.group, unearned, period.size), premium_earned
    )
    period.balance(RECEIVABLE, period.groups, received - period[WRITTEN], premium_written)
    overdue = total_past_due(period) - received
    period.warn(overdue >= 0.005, "overdue_cash", "has overdue premiums of {}", overdue)
    issued = contracts.issued[contracts.rows(premiums.group, premiums.contract)]
    return Premiums(period.size, premiums.group, issued, earned, unearned, pending)


def _write(period: Period, new: NewContracts, earning: Earning) -> Written:
    """Post the premiums written and cancelled. Give all that were pending, written now or not."""
    issued, amended, ended = new.contracts[~new.contracts.transitioned], earning.amendments, earning.ended
    period.closing.append(_WAITING, Written(issued.group, issued.number, issued.issued, issued.premium))
    period.closing.append(_WAITING, Written(amended.group, amended.contract, amended.day, amended.increase))
    if len(waiting := period[_WAITING]):
        day = period[CONTRACTS].effective(waiting.group, waiting.contract, waiting.day, period.size)
        now, period[_WAITING] = day <= period.end, waiting[day > period.end]
        due = waiting[now]
        period.post(premium_written, At(due.group, day[now], None, due.contract), premium=due.premium)
        period[WRITTEN] = period[WRITTEN] + sums(due.group, due.premium, period.size)
    if len(ended):
        at = At(ended.group, ended.ended, None, ended.number)
        period.post(premium_cancelled, at, unearned_premium=earning.given_up)
        period[WRITTEN] = period[WRITTEN] - sums(ended.group, earning.given_up, period.size)
    return waiting
