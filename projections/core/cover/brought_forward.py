"""A group that is brought forward from another system, on that system's last day.

Its business counts as one contract, whose cover is what lies ahead. Its claims and flags of that day and
before are a part of its opening balance.
"""

from __future__ import annotations

import numpy as np

from projections.core.batch import GroupEvents
from projections.core.cover.receipts import RECEIVED, Premiums
from projections.core.period import Period
from projections.dates import NEVER, Floats, Ints
from projections.facts import Type

_FOR_COVER_AHEAD = ("margin", "unearned_premium", "acquisition_costs", "us_gaap_acquisition_costs")


def given(period: Period, events: GroupEvents, field: str, default: float = 0.0) -> Floats:
    """One of the amounts with which groups are brought forward.

    With no cover left, what waits to be earned or amortised belongs to the time before the opening, and so
    to equity (B119, B125, B126).
    """
    amounts = np.array(period.extra(events, field, default), dtype=float)
    if field in _FOR_COVER_AHEAD:
        amounts[(events.type == Type.group_brought_forward) & (events.end <= events.day)] = 0
    return amounts


def days_brought_forward(period: Period) -> Ints:
    """By group, the day on which it is brought forward if that is in the period; otherwise long ago."""
    events, days = period.of(Type.group_brought_forward), np.full(period.size, -NEVER)
    days[events.group] = events.day
    return days


def note_premiums_received(period: Period, events: GroupEvents) -> None:
    """The unearned premium counts as due on the opening day, and as received but for what is receivable."""
    received = given(period, events, "unearned_premium") - given(period, events, "premium_receivable")
    period.closing.append(RECEIVED, Premiums(events.group, events.number, events.day, received))
