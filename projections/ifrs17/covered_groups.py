"""The groups that a treaty covers: what each has published for the period, and its recovery so far."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from projections.core.exchange import cross_rates
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.state import Rows
from projections.core.treaties.cessions import Cession
from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.ifrs17.loss_history import CARRIED


@frozen
class Recoveries(Columns):
    """For each treaty and each covered group with a loss component, at the last step."""

    group: Ints
    covered: Ints
    """The number of the covered group's `group_opened` event."""
    share: Floats
    cross_rate: Floats
    """0 until there has been anything to recover."""
    carried: Floats
    """The covered loss component, in its own currency."""
    for_profit: Floats
    withheld: Floats
    unanswered_change: Floats
    unanswered_loss: Floats
    """The covered changes that wait for the treaty's next assumption change, and the loss among them."""


RECOVERIES = Rows("loss_recoveries", Recoveries)


class CoveredGroup(NamedTuple):
    """A group that a treaty covers, what it has published for the period, and the recovery so far."""

    treaty: int
    cession: Cession
    topics: Mapping[str, Any]
    opening: Recoveries


def covered_groups(period: Period) -> list[CoveredGroup]:
    found, held = [], period[RECOVERIES]
    for treaty, member in enumerate(period.batch.members if period.held else ()):
        for name, cession in member.terms.items():
            if (topics := member.covered.get(name, {}).get(period.end)) and cession.has_begun_by(period.end):
                number = cession.covered.number
                if not len(opening := held[(held.group == treaty) & (held.covered == number)]):
                    opening = Recoveries(np.array([treaty]), np.array([number]), *np.zeros((7, 1)))
                found.append(CoveredGroup(treaty, cession, topics, opening))
    return found


def loss_days(period: Period) -> tuple[Ints, Ints]:
    """Each treaty, with each day on which a group that it covers makes a loss."""
    steps = [(each.treaty, each.topics[CARRIED]) for each in covered_groups(period) if CARRIED in each.topics]
    listed = [(treaty, day) for treaty, own in steps for day in day_at(own.moment[own.loss > 0]).tolist()]
    treaty, day = np.array(listed, dtype=np.int64).reshape(-1, 2).T
    return treaty, day


def treaty_rates(period: Period, treaty: int, cession: Cession, days: Ints) -> Floats:
    return cross_rates(period.batch.market, cession.covered, period.batch.members[treaty].facts.group, days)


def period_start(period: Period) -> int:
    return moment(period.start + 1, Stage.RATES)
