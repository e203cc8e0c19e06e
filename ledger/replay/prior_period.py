"""What the first open period posts for the sealed ones.

It is the restated journal through the last sealed date, less all that the sealed entries hold. So the
reported balances meet the restated ones on the first open day, whatever caused the difference.
"""

from __future__ import annotations

from contextlib import suppress
from datetime import date, timedelta
from typing import Protocol

from ledger.closes.history import Close
from ledger.replay.netting import changed, minus, netted, together, where
from ledger.replay.views import Views
from projections.accounts import CLOSED_TO
from projections.dates import Calendar
from projections.errors import MissingObservationError
from projections.reports.sql import day

_IN_RESULT = " OR ".join(f"{side} LIKE '{root}.%'" for side in ("debit", "credit") for root in CLOSED_TO)


class Replay(Protocol):
    """The restated figures as known at a position, under the policies of that or another position.

    With `after`, what is dated up to that day is left out.
    """

    def __call__(
        self,
        position: int,
        as_of: date,
        *,
        detail: bool = False,
        policy_position: int | None = None,
        after: date | None = None,
    ) -> Views: ...


def earlier_years_end(calendar: Calendar, closed_through: date) -> date:
    """The last day before the financial year of the first open period."""
    return calendar.yearly.start(closed_through + timedelta(1)) - timedelta(1)


def policy_effect(replay: Replay, close: Close, position: int, year_end: date, on: date) -> str:
    """What the policy at `position` changes in profit or loss and OCI up to `year_end`, against the close's.

    Both are applied to the facts known at the close, so that late facts are left out.
    """

    def result(facts: int, policy: int, as_of: date) -> str:
        journal = replay(facts, as_of, policy_position=policy).journal
        return where(journal, f"date <= {day(year_end)} AND ({_IN_RESULT})")

    # The old policy runs to the close, not to `year_end`: if the year end has moved, that date may lie
    # inside one of its periods, which was reported whole in the later year.
    old = result(close.position, close.position, close.through)
    try:
        new = result(close.position, position, year_end)
    except MissingObservationError:
        # The new policy needs a curve or rate that came with it, so the two meet on today's facts instead.
        new = result(position, position, year_end)
        with suppress(MissingObservationError):
            old = result(position, close.position, close.through)
    return netted(_as_prior(together(new, minus(old)), on))


def adjustments(restated: str, sealed: str, sealed_effect: str, effect: str, on: date, detail: bool) -> str:
    """The prior-period entries, dated `on`.

    `restated` and `sealed` run to the last sealed date. `effect` is a new policy's on earlier years, and
    `sealed_effect` that of the policies before it, both in the accounts that equity stands in for.
    """
    # Only what a policy put into equity goes back to its own accounts: a manual entry may name equity too.
    held = together(sealed, minus(_in_equity(sealed_effect)), sealed_effect)
    whole = together(restated, minus(held), minus(effect), _in_equity(effect))
    if not detail:
        return netted(_as_prior(whole, on))
    # An event that came or went has entries of its own. What it does to other events' entries, if only
    # through rounding, is summed.
    came, went = _without_events_of(restated, sealed), _without_events_of(sealed, restated)
    own = netted(changed(together(came, minus(went)), f"{day(on)} AS date, true AS prior_period"))
    return together(own, netted(_as_prior(together(whole, minus(own)), on)))


def rest_of_period(restated: str, to_close: str, closed_through: date, on: date) -> str:
    """The open part of a period that a new calendar has laid across the last sealed date."""
    difference = together(where(restated, f"date <= {day(on)}"), minus(to_close))
    return netted(changed(difference, f"if(date > {day(closed_through)}, date, {day(on)}) AS date"))


def _as_prior(journal: str, on: date) -> str:
    return changed(journal, f"{day(on)} AS date, true AS prior_period, NULL::BIGINT AS event")


def _in_equity(journal: str) -> str:
    def moved(side: str) -> str:
        cases = " ".join(
            f"WHEN {side} LIKE '{root}.%' THEN '{account}'" for root, account in CLOSED_TO.items()
        )
        return f"CASE {cases} ELSE {side} END AS {side}"

    return changed(journal, f"{moved('debit')}, {moved('credit')}")


def _without_events_of(journal: str, other: str) -> str:
    return f"SELECT * FROM ({where(journal, 'event IS NOT NULL')}) ANTI JOIN ({other}) USING (event)"
