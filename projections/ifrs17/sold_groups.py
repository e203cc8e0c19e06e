"""A treaty's next assumption change after one of its covered groups is transferred.

It drops that group's recoveries, and that fall results from no change in the groups that stay (66(c)(i)).
"""

from __future__ import annotations

import numpy as np

from projections.core.period import Period
from projections.dates import date_of
from projections.facts import GroupFacts, Type
from projections.ifrs17 import default_risk
from projections.ifrs17.matched_changes import Match

_COVER = (Type.contract_issued, Type.contract_amended, Type.group_transitioned, Type.group_brought_forward)


def fall_for_groups_sold(period: Period, treaty: int, matched: Match, ceded: float) -> float:
    """The part of the treaty's change that is put down to a transfer: nil or negative.

    The book does not say how much that is. So it is whatever falls short of `ceded`, the share ceded of the
    covered changes, after the default allowance.
    """
    if period.batch.derived:
        return 0.0
    days = np.array([change.day for change in matched.own])
    losers = {change.cession.covered.name for change in matched.covered if change.loss}
    member = period.batch.members[treaty]
    revised = member.facts.events.day[member.facts.events.type == Type.assumption_changed]
    sold = [
        name
        for group in member.facts.covered
        for day in _days_sold_with_cover_left(group)
        if losers - {name := group.group.name}
        and member.terms[name].shares.on(day)
        and np.isin(revised[revised >= day][:1], days).any()
    ]
    if not sold:
        return 0.0
    default = float(default_risk.probability_on(period, np.array([treaty]), days[-1:])[0])
    fall = min(sum(change.change for change in matched.own) - ceded * (1 - default), 0.0)
    if fall <= -0.005:
        text = (
            f"Treaty {period.name(treaty)}'s change of {date_of(int(days[-1]))} is its first since group "
            f"{sold[0]} was transferred. {-fall:,.2f} of it is put down to that, so that the other groups' "
            "changes are taken at the share ceded (IFRS 17.66(c)). If that is wrong, give the recoveries "
            "that are left after the transfer in an earlier assumption change"
        )
        period.note(treaty, "loss_recovery", text)
    return fall


def _days_sold_with_cover_left(group: GroupFacts) -> list[int]:
    """The day of its transfer, if there is one and the group's cover had not expired by then."""
    events = group.events
    days = events.day[events.type == Type.group_transferred].tolist()
    return [day for day in days if (events.end[np.isin(events.type, _COVER)] > day).any()]
