"""Steps one batch of groups through its periods, and makes their journal."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from projections.arrays import partition
from projections.core.basis import Basis
from projections.core.batch import Batch, Member, Published
from projections.core.exchange import journal_currency
from projections.core.journal.cells import Cells
from projections.core.journal.entries import Journal
from projections.core.journal.manual_entries import with_manual_entries
from projections.core.journal.movements import Movements, TierTerms
from projections.core.journal.rounding import Rounded
from projections.core.journal.tier_values import listed_tiers, stale_rates, terms_by_cell, tier_values
from projections.core.journal.totals import Totals
from projections.core.period import FIRST_DAY, Period
from projections.core.running import checkpoints
from projections.core.running.run_off import RunOff
from projections.core.state import empty
from projections.core.timeline import Timeline, opening_day
from projections.core.treaties import estimated_shares
from projections.dates import NEVER
from projections.errors import MeasurementError
from projections.facts import Columns, GroupFacts, Market, Shock
from projections.frozen import frozen
from projections.results import (
    Checkpoint,
    Entries,
    JournalLine,
    Measured,
    Notice,
    Outcome,
    Schedules,
    Tier,
    TierValues,
)


@frozen
class RunOptions:
    basis: Basis
    market: Market
    as_of: int
    detail: bool = False
    """Whether each cash and claim event has entries to itself."""
    schedules: bool = False
    loss_tests: bool = False
    checkpoint: bool = False
    explaining: bool = False
    """Whether the last step keeps the terms of its rules."""
    earlier: Collection[int] = ()
    """Period ends before the as-of date whose schedules are wanted too."""


@dataclass(eq=False)
class GroupJob:
    """One group to measure."""

    facts: GroupFacts
    members: Sequence[Member]
    resume: Checkpoint | None = None
    saved: Sequence[checkpoints.Saved] = ()
    posts: bool = True
    """Whether its own journal is wanted."""
    is_read: bool = False
    """Whether a treaty reads what it publishes."""
    read_on: set[int] = field(default_factory=set)
    """The days on which those treaties transition or are commuted."""
    published: dict[int, dict[str, Columns]] = field(default_factory=dict)
    covered: Mapping[str, Published] = field(default_factory=dict)

    @cached_property
    def first_day(self) -> int:
        return min(
            int(part.events.day[0]) if len(part.events) else NEVER
            for part in (self.facts, *self.facts.covered)
        )


class Run:
    """All the jobs resume from the same day, or none does."""

    def __init__(self, request: RunOptions, jobs: Sequence[GroupJob]) -> None:
        self.request, self.jobs, self._is_read = request, jobs, any(job.is_read for job in jobs)
        counts = np.array([len(job.members) for job in jobs])
        self._owner, stops = np.arange(len(jobs)).repeat(counts), counts.cumsum().tolist()
        self._members = [range(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
        self._first_days = np.array([job.first_day for job in jobs])

        resume = jobs[0].resume
        members = [
            replace(member, covered=job.covered, is_read=job.is_read, read_on=job.read_on)
            if job.covered or job.is_read
            else member
            for job in jobs
            for member in job.members
        ]
        self.batch = batch = Batch(members, request.market, request.as_of, resume.day if resume else -NEVER)
        self.opening = (
            checkpoints.restore(batch, [own for job in jobs for own in job.saved])
            if resume
            else batch.new_state()
        )
        self.opening[FIRST_DAY] = self._first_days[self._owner]
        first = resume.day + 1 if resume else min(int(self._first_days.min()), request.as_of)
        self.timeline = Timeline.of(batch.policy, first, request.as_of, self._days_of_treaties())
        self.movements: list[Movements] = []
        self._earlier_days, self._earlier = self._days_of_schedules(), dict[int, Sequence[Schedules]]()
        self._step_through()

    def _days_of_treaties(self) -> list[int] | None:
        """A treaty steps to its own portfolio's opening date, and needs its covered groups on that day."""
        if not self._is_read:
            return None
        policies = self.request.market.policies
        return [
            opening_day(policies.chosen(name).get("opening_date", ""))
            for name in (None, *policies.portfolios)
        ]

    def _days_of_schedules(self) -> list[int]:
        """Those of the earlier days asked for that are period ends which the journal shows."""
        request, resume = self.request, self.jobs[0].resume
        first = max(self.timeline.opening, resume.day + 1 if resume else -NEVER)
        asked = sorted(request.earlier) if self.jobs[0].posts else ()
        return [day for day in asked if first <= day < request.as_of and self.batch.calendar.ends(day) == day]

    def _keep_schedules(self, period: Period) -> None:
        try:
            self._earlier[period.end] = self.request.basis.schedules(period, self._members)
        except MeasurementError:
            # Only a note at that date is to fail. The batch is split until the group at fault stands alone.
            if len(self.jobs) > 1:
                raise

    def _step_through(self) -> None:
        request, timeline = self.request, self.timeline
        self.reported, start = self.opening, timeline.start
        """The state on the last reporting date."""
        interim: Movements | None = None
        run_off, is_over = RunOff(self.batch), False
        last_reported = timeline.days[timeline.reporting].max(initial=-NEVER)
        for day in self._earlier_days:
            if day not in timeline.days:  # No group of the batch had begun.
                self._keep_schedules(Period(self.batch, self.opening, day, day))
        for end, reporting in zip(timeline.days.tolist(), timeline.reporting.tolist(), strict=True):
            if is_over and end < last_reported and end not in self._earlier_days:
                # Each period is like the one before. The last is still stepped, for its closing state.
                self.movements += self.movements[-1:]
                start = end if reporting else start
                continue
            explaining = request.explaining and end == request.as_of
            self.last = period = Period(
                self.batch,
                self.reported,
                start,
                end,
                detail=request.detail,
                explaining=explaining,
                testing=request.loss_tests,
            )
            request.basis.step(period)
            estimated_shares.warn(period)
            if self.jobs[0].posts:
                self.movements.append(
                    Movements(request.basis, period, detail=request.detail, interim=interim)
                )
                if reporting or self.batch.calendar.end_of(end) == end:
                    interim = None if reporting else self.movements[-1]
            self._publish(period)
            if end in self._earlier_days:
                self._keep_schedules(period)
            if reporting:
                self.reported, start, is_over = period.closing, end, run_off.is_over(period)
                self.batch.forget_events(end)
        if not len(timeline):
            self.last = Period(self.batch, self.opening, request.as_of, request.as_of)

    def _publish(self, period: Period) -> None:
        for topic, parts in period.published.items() if self._is_read else ():
            rows = type(parts[0]).join(parts)
            for group, own in partition(self._owner[vars(rows)["group"]]):
                if self.jobs[group].is_read:
                    self.jobs[group].published.setdefault(period.end, {})[topic] = rows[own]

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.batch, self._owner, self.request.basis.tier_order)

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.request.basis, self.batch, self.cells, self.timeline, self.opening, self.movements)

    @cached_property
    def rounding(self) -> Rounded:
        return Rounded(self.totals)

    def outcomes(self) -> list[Outcome]:
        """Use the run up: it cannot be looked into afterwards.

        A batch takes the most memory while its journal is made, and that limits its size. So the closing
        state and the steps' amounts are each freed as soon as they have been read.
        """
        request, nothing = self.request, [None] * len(self.jobs)
        schedules = request.basis.schedules(self.last, self._members) if request.schedules else nothing
        states = self.checkpoints() if request.checkpoint else nothing
        del self.last, self.reported
        if len(self.timeline):
            _ = self.totals
        for step in self.movements:
            step.forget_totals()
        measured = [
            with_manual_entries(
                own, request.basis, job.facts, request.market, self.timeline, detail=request.detail
            )
            for job, own in zip(self.jobs, self._measured(), strict=True)
        ]
        earlier = [{day: each[n] for day, each in self._earlier.items()} for n in range(len(self.jobs))]
        return list(map(Outcome, measured, schedules, states, earlier))

    def _measured(self) -> list[Measured]:
        batch, size = self.batch, len(self.jobs)
        tiers, values = self._tiers()
        notices: list[dict[Notice, None]] = [{} for _ in self.jobs]
        journals: list[tuple[list[JournalLine], Entries]]
        if not len(self.timeline):
            journals = [([], empty(Entries))] * size
        else:
            journals = Journal(self.totals, self.rounding).entries(self.movements, self._first_days)
            owner = self._owner.tolist()
            for step in self.timeline.shown.nonzero()[0].tolist():
                for member, notice in self.movements[step].notices:
                    notices[owner[member]][notice] = None
            for group, notice in stale_rates(self.totals):
                notices[group][notice] = None
        currency = journal_currency(batch.market, batch.group)
        return [
            Measured(
                job.facts.group.name,
                currency,
                *journals[n],
                tiers[n],
                values[n],
                sorted(notices[n], key=lambda notice: notice.day),
            )
            for n, job in enumerate(self.jobs)
        ]

    def _tiers(self) -> tuple[list[list[Tier]], list[TierValues]]:
        """Each group's tiers, and their values."""
        steps = [step.tiers for step in self.movements] or [TierTerms.of(self.opening)]
        terms = terms_by_cell(self.batch, self.cells, steps)
        tiers, places = listed_tiers(self.batch, self.cells, terms)
        if not len(self.timeline):
            return tiers, [empty(TierValues)] * len(self.jobs)
        return tiers, tier_values(self.totals, self.rounding, terms, places)

    def checkpoints(self) -> list[Checkpoint | None]:
        """Each group's state on the last reporting date.

        A what-if leaves none. Nor does a date before the opening date, as the opening balance needs every
        period up to it.
        """
        timeline, reported = self.timeline, self.timeline.reporting.nonzero()[0]
        if self.request.market.shock != Shock() or self.request.loss_tests:
            return [None] * len(self.jobs)
        if not len(reported) or (day := int(timeline.days[reported[-1]])) < timeline.opening:
            return [job.resume for job in self.jobs]
        state = self.reported.copy()
        self.rounding.carry_forward(state, int(reported[-1]))
        saved = checkpoints.save(self.batch, state, self._members)
        return [
            Checkpoint(day, data) if job.first_day <= day else None
            for job, data in zip(self.jobs, saved, strict=True)
        ]
