"""Warns where a refund is measured apart from the ending that it belongs to, and so skews a loss recovery.

An ending that reverses a loss takes back the treaty's part of it (66(c)). A refund that is given only as cash
adjusts the margin later, as a variance. So the group's change may be net of its refund while the treaty's is
not, or the other way about.
"""

from __future__ import annotations

from collections.abc import Sequence

from projections.core.cover.contracts import DERECOGNITIONS
from projections.core.period import Period
from projections.core.stages import Stage, stage_at
from projections.dates import date_of
from projections.facts import Kind, Type
from projections.ifrs17.matched_changes import NOTHING, CoveredChange, Match, OwnChange

_REFUNDED = 1 << Kind.premium | 1 << Kind.investment_component


def warn_of_refunds_apart(
    period: Period,
    treaty: int,
    covered: Sequence[CoveredChange],
    own: Sequence[OwnChange] | None = None,
    matches: Sequence[Match] = (),
) -> None:
    """`own` are the treaty's changes, or None under premium allocation."""
    reversals = {
        change.cession.covered.name: change
        for change in covered
        if change.loss <= -0.005 and stage_at(change.moment) in DERECOGNITIONS.values()
    }
    matched = {(c.cession.covered.name, c.moment) for each in matches for c in each.covered}
    for name, ending in reversals.items():
        refunds = [c for c in covered if c.cession.covered.name == name and _is_refund(c)]
        if refunds:
            apart = any(c.loss >= 0.005 and (name, c.moment) not in matched for c in refunds)
        else:
            apart = own is not None and _own_refund_is_apart(period, treaty, own, matches)
        if apart:
            text = (
                f"A contract of group {name} ended on {date_of(ending.day)} and reversed a loss, but a "
                "refund that is given only as cash is measured apart from it. So treaty "
                f"{period.name(treaty)} may give back too much of its loss recovery (IFRS 17.66(c)). Give "
                "the group's refund as the ending's amount, and the treaty's as a negative premium in an "
                "assumption change of that day"
            )
            period.note(treaty, "loss_recovery", text)


def _is_refund(change: CoveredChange) -> bool:
    is_variance = stage_at(change.moment) == Stage.VARIANCE
    return is_variance and change.change > NOTHING and bool(change.other_kinds & _REFUNDED)


def _own_refund_is_apart(
    period: Period, treaty: int, own: Sequence[OwnChange], matches: Sequence[Match]
) -> bool:
    """Whether the reinsurer has returned premium that answers nothing, or that still waits as a variance."""
    if period.batch.derived or not period.has(Type.premium_paid):
        return False
    cash = period.of(Type.premium_paid)
    if not (cash.amount[cash.group == treaty] < 0).any():
        return False
    of_premiums = [change for change in own if change.other_kinds & 1 << Kind.premium]
    answers = [change for each in matches for change in each.own]
    return not of_premiums or any(c.change > NOTHING and c not in answers for c in of_premiums)
