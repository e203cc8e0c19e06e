"""Under premium allocation, the allowance for default on a treaty's loss recovery (63, 67, B119F).

The recovery stays at the ceded share. A general-model treaty's is a part of flows that bear the allowance
already. Here it is an asset of its own, so it bears one. `default_risk.py` brings that to its closing value.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from projections.arrays import filled
from projections.core.period import At, Period, Posting
from projections.core.rules import rule
from projections.dates import Floats, Ints
from projections.facts import Type
from projections.ifrs17.accounts import EXCHANGE, GOODWILL, INTEREST, LRC_DEFAULT, RATE_CHANGES, TRANSITION
from projections.ifrs17.default_risk import PROBABILITY, change_in_default_risk, probability_on

_OVER_TIME, _ON_THE_DAY = (INTEREST, RATE_CHANGES, EXCHANGE), (TRANSITION, GOODWILL)


@rule("interest", debit=LRC_DEFAULT, credit=INTEREST, ifrs17="63, 87, B119F")
def allowance_follows_recovery(probability: Floats, change_in_recovery: Floats) -> Floats:
    """probability of default x change in the loss recovery

    It goes where that change went: to finance, to equity at a transition, or to goodwill. Finance bears the
    probability of the day before the one on which it is posted.
    """
    return probability * change_in_recovery


def follow_postings(period: Period, treaty: int, postings: Sequence[Posting]) -> None:
    """Post the allowance on those of a recovery's movements that are no part of the service result."""
    for posting in postings:
        key, group = posting.rule.key, filled(treaty, len(posting.amount))
        if key.debit in (*_OVER_TIME, *_ON_THE_DAY):
            day = filled(posting.day, len(group))
            period.post(
                allowance_follows_recovery.to(movement=key.movement, credit=key.debit, step=key.step),
                At(group, day),
                probability=probability_on(period, group, day - (key.debit in _OVER_TIME)),
                change_in_recovery=posting.amount,
            )


def post_new_probabilities(period: Period, treaty: int, days: Ints, before: Floats, run_off: Floats) -> None:
    """A change in the probability applies to the recovery as last measured, or as run off to that very day.

    `before` and `run_off` are the recovery at the start of each of its steps, and just before its new loss.
    """
    events = period.of(Type.default_risk_changed)
    if not len(events := events[events.group == treaty]):
        return
    step = days.searchsorted(events.day).clip(None, len(days) - 1)
    held = np.where(days[step] <= events.day, run_off[step], before[step])
    given = np.array(period.extra(events, "probability", 0.0), dtype=float)
    period.post(
        change_in_default_risk,
        At.of(events),
        recoveries=held,
        probability=given,
        probability_before=np.append(period.opening[PROBABILITY][treaty], given[:-1]),
    )
