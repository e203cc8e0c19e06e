"""Which of a general-model treaty's own changes answer which changes in the groups that it covers.

The book does not say what caused a treaty's change, so its date decides. A covered change in claims goes with

1. the treaty's change in recoveries of the same day; or else
2. the treaty's next assumption change in the period; or else
3. the treaty's earlier assumption changes in the period that answer nothing else.

Failing those, a loss waits, and comes up again at the start of the next period. Any other covered change goes
only with a change of its own day and kind. All of a quota share's go by their day. A variable fee group
absorbs a period's changes as one, and so they all go together.

Nothing is recovered here: `later_losses.py` does that from the matches.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.core.period import Period
from projections.core.stages import day_at
from projections.core.treaties.cessions import Cession
from projections.dates import date_of
from projections.ifrs17 import default_risk
from projections.ifrs17.covered_claims import CLAIM_KINDS, other_kinds
from projections.ifrs17.csm_steps import CsmAdjustments, Steps
from projections.ifrs17.past_claims_cover import share_for_past_claims
from projections.ifrs17.recognition import NEW_CONTRACTS
from projections.ifrs17.treaty_cover import is_in_place

NOTHING = 1e-6


class CoveredChange(NamedTuple):
    """A row of a covered group's `LaterChanges`, in its own currency."""

    cession: Cession
    moment: int
    change: float
    loss: float
    of_claims: bool
    other_kinds: int
    waited: bool = False
    """Whether it is the sum of earlier periods' changes that the treaty has not answered."""

    @property
    def day(self) -> int:
        return day_at(self.moment)


class OwnChange(NamedTuple):
    """A change in a treaty's flows that would adjust its CSM, net of default and of cover for past claims."""

    day: int
    change: float
    of_claims: bool
    """Whether it changes the recoveries, or confirms them by changing nothing."""
    other_kinds: int
    """The other kinds of flow that it changes, as bits."""
    is_assumption_change: bool


class Match(NamedTuple):
    own: list[OwnChange]
    covered: list[CoveredChange]


def own_changes(period: Period, changes: Sequence[CsmAdjustments]) -> dict[int, list[OwnChange]]:
    """By treaty, in order. New contracts are no change."""
    steps = Steps.of(period, changes)
    steps = steps[steps.adjusts_csm(period) & ~steps.caused_by(period, *NEW_CONTRACTS)]
    by_kind, revised = steps.by_kind, steps.caused_by(period, "assumption_change")
    claims, others = (np.abs(by_kind[:, CLAIM_KINDS]) > NOTHING).any(axis=1), other_kinds(by_kind)
    allowance = default_risk.probability_on(period, steps.group, steps.day) * by_kind[:, CLAIM_KINDS[0]]
    steps = replace(steps, change=(steps.change - allowance) * (1 - share_for_past_claims(period, steps)))
    columns = (steps.group, steps.day, steps.change, claims | (revised & (others == 0)), others, revised)
    found = defaultdict(list)
    for treaty, *change in zip(*(column.tolist() for column in columns), strict=True):
        found[treaty].append(OwnChange(*change))
    return found


def match(
    period: Period, treaty: int, own: Sequence[OwnChange], covered: Sequence[CoveredChange]
) -> tuple[list[Match], list[CoveredChange]]:
    """Give the matches that hold a loss or a reversal, and the covered changes in claims that have none."""
    if not any(change.loss for change in covered):
        return [], []
    in_place = is_in_place(period, treaty, np.array([change.day for change in covered]))
    may_wait = [
        change.of_claims and bool(placed) and not period.batch.derived
        for change, placed in zip(covered, in_place, strict=True)
    ]
    if any(change.cession.covered.model == "variable_fee" for change in covered):
        every = tuple(sorted({change.day for change in own}))
        answered_on = [every] * len(covered)
        if not any(change.of_claims for change in own):
            answered_on = [() if waits else every for waits in may_wait]
    else:
        answered_on = _days_that_answer(own, covered, may_wait)

    by_days = defaultdict(list)
    for change, days in zip(covered, answered_on, strict=True):
        by_days[days].append(change)
    matches = []
    for days, changes in by_days.items():
        answering = [change for change in own if change.day in days]
        # A covered change in expenses, premiums or the markets moves no recoveries: only flows of its kind.
        related = [
            change
            for change in changes
            if change.of_claims
            or period.batch.derived
            or any(change.other_kinds & answer.other_kinds for answer in answering)
        ]
        if answering and any(change.loss for change in related):
            matches.append(Match(answering, related))
    unanswered = [
        c for c, days, waits in zip(covered, answered_on, may_wait, strict=True) if waits and not days
    ]
    _warn(period, treaty, matches, unanswered)
    return matches, unanswered


def _days_that_answer(
    own: Sequence[OwnChange], covered: Sequence[CoveredChange], may_wait: Sequence[bool]
) -> list[tuple[int, ...]]:
    """For each covered change, the days of the treaty's changes that go with it."""
    changed = {change.day for change in own if change.of_claims}
    revised = sorted({change.day for change in own if change.of_claims and change.is_assumption_change})
    found = [
        (change.day,)
        if change.day in changed or not waits
        else tuple(day for day in revised if day > change.day)[:1]
        for change, waits in zip(covered, may_wait, strict=True)
    ]
    taken = {day for change, days in zip(covered, found, strict=True) if change.of_claims for day in days}
    spare = tuple(day for day in revised if day not in taken)
    return [days or spare for days in found]


def _warn(period: Period, treaty: int, matches: Sequence[Match], unanswered: Sequence[CoveredChange]) -> None:
    """Say where the dates alone decide an amount in profit or loss."""
    name, texts = period.name(treaty), {}
    for own, covered in matches:
        days = sorted({change.day for change in own if abs(change.change) > NOTHING})
        for change in covered:
            group = change.cession.covered
            apart = change.waited or (change.day not in days and group.model != "variable_fee")
            if days and apart and abs(change.loss) >= 0.005:
                when = "in an earlier period" if change.waited else f"on {date_of(change.day)}"
                texts[group.name, True] = (
                    f"Treaty {name}'s change of {date_of(days[-1])} is taken to result from the change in "
                    f"group {group.name}'s loss component {when}, and so goes to profit or loss "
                    f"(IFRS 17.66(c)). If it does not, add an assumption change for {name} on the day of "
                    f"{group.name}'s, with the recoveries that it then expected"
                )
    for change in unanswered:
        if abs(change.loss) >= 0.005 and not change.waited:
            covered_name = change.cession.covered.name
            texts[covered_name, False] = (
                f"Treaty {name} has not been re-estimated since group {covered_name}'s claims changed its "
                f"loss component on {date_of(change.day)}, so the treaty's part of that is not yet in profit "
                f"or loss (IFRS 17.63, 66(c)). Add an assumption change for {name} on that day, even if it "
                "only repeats the recoveries"
            )
    for text in texts.values():
        period.note(treaty, "loss_recovery", text)
