"""Tells when a batch has run off, so that its remaining periods need not be stepped one by one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from projections.core.batch import Batch
from projections.core.period import Period
from projections.dates import NEVER, Ints
from projections.facts import GroupFacts

_NIL = 1e-9
"""Less than this, in whole units of currency, is float noise."""


class RunOff:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def is_over(self, period: Period) -> bool:
        """Whether a period did nothing and held nothing, after every day that the facts name.

        Then each later period is the same, whatever the curves and exchange rates do.
        """
        if self._batch.resumes:  # Its spent events are gone, and may name days still to come.
            return False
        if len(period.events) or period.postings or period.notices or period.published or period.testing:
            return False
        if not period.flows.are_nil() or any((np.abs(held.values) > _NIL).any() for held in period.balances):
            return False
        return period.start > self._last_day_named

    @cached_property
    def _last_day_named(self) -> int:
        """A treaty also waits for all that its covered groups name or publish."""
        members = self._batch.members
        named = [days for member in members for days in _days_named(member.facts)]
        named += [np.fromiter(days, np.int64) for member in members for days in member.covered.values()]
        days = np.concatenate(named)
        return int(days[days < NEVER].max(initial=-NEVER))


def _days_named(facts: GroupFacts) -> Iterator[Ints]:
    events, lines = facts.events, facts.lines
    yield from (events.day, events.start, events.end, lines.day, lines.incurred)
    for other in (*facts.covered, *facts.inuring):
        yield from _days_named(other)
