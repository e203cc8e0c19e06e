"""Coverage units: the measure of the service that a group provides (IFRS 17.B119)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from projections.arrays import filled, partition, places, ratio, sums
from projections.core.batching import least, marked, ranges
from projections.core.cover.contracts import CONTRACTS, Contracts, Expected, NewContracts, expected_flows
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.revisions import Revision, UnitEntries
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows, empty
from projections.curves import Curve
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind, Type

UNITS = Rows("coverage_units", ServicePeriods)
_A_MOMENT = 1e-12
"""The share of an entry of units that is left while its last day, but no time, is ahead."""


class Units:
    """Some groups' units: a row for each entry, those that were replaced or ended included."""

    def __init__(self, period: Period, entries: ServicePeriods, *, discounted: bool = False) -> None:
        self._period, self.entries, self.discounted = period, entries, discounted

    def of_group(self, group: int) -> ServicePeriods:
        return self.entries[self._rows.get(group, slice(0))]

    @cached_property
    def _rows(self) -> dict[int, Ints | slice]:
        return dict(partition(self.entries.group))

    def provided_and_remaining(self, start: int | None, end: int, curve: Ints) -> tuple[Floats, Floats]:
        """By group: the units provided after one day (or ever) up to another, and those that then remain.

        If units are discounted, those that remain are, on each group's `curve`.
        """
        entries, size = self.entries, self._period.size
        if not len(entries):
            return np.zeros(size), np.zeros(size)
        provided, remaining = entries.position(end)
        if start is not None:
            provided -= entries.position(start)[0]
        if self.discounted:
            remaining *= self._period.batch.curves.factors(curve[entries.group], entries.end, end)
        return sums(entries.group, provided, size), sums(entries.group, remaining, size)

    def runoff(self, group: int, day: int, curve: Curve) -> tuple[Ints, Floats]:
        """Later period ends, and the share of a day's balance that each will release if nothing changes."""
        entries = self.of_group(group)
        ends, [shares] = self._runoffs(entries, filled(0, len(entries)), 1, day, curve)
        return ends, shares

    def runoffs(self, groups: Ints, day: int, curve: Curve) -> tuple[Ints, Floats]:
        """As `runoff`, with a row of shares for each of some groups."""
        owner = places(groups, self._period.groups)[self.entries.group]
        return self._runoffs(self.entries[owner >= 0], owner[owner >= 0], len(groups), day, curve)

    def _runoffs(
        self, entries: ServicePeriods, owner: Ints, owners: int, day: int, curve: Curve
    ) -> tuple[Ints, Floats]:
        period, ahead = self._period, (entries.since <= day) & (entries.until > day) & (entries.end > day)
        entries, owner = entries[ahead], owner[ahead]
        ends = period.calendar.period_ends(
            day + 1, int(period.calendar.ends(entries.end.max(initial=day + 1)))
        )

        # Each entry is cut into a piece for each period in which it serves.
        last = ends.searchsorted(entries.end)
        first = np.minimum(ends.searchsorted(entries.start, side="right"), last)
        later, row = ranges(first, last - first + 1)
        pieces, cell = entries[row], owner[row] * len(ends) + later

        def by_period(units: Floats) -> Floats:
            return sums(cell, units, owners * len(ends)).reshape(owners, len(ends))

        units = pieces.amount * (pieces.share(ends[later]) - pieces.share(np.append(day, ends)[later]))
        provided, worth = by_period(units), np.ones(len(ends))
        if self.discounted:
            units = units * np.exp(curve.log(period.time(pieces.end)))
            worth = np.exp(curve.log(period.time(ends)))
        remaining, left = np.zeros(provided.shape), np.ones(provided.shape)
        remaining[:, :-1] = by_period(units)[:, :0:-1].cumsum(axis=1)[:, ::-1]
        released = share_provided(provided, remaining / worth)
        left[:, 1:] = (1 - released[:, :-1]).cumprod(axis=1)
        return ends, released * left


def share_provided(provided: Floats, remaining: Floats) -> Floats:
    """Units provided, over those and the units remaining. With none remaining it is the whole."""
    return np.where(remaining > 0, ratio(provided, provided + remaining, 1.0), 1.0).clip(0, 1)


def follow_units(
    period: Period,
    new: NewContracts,
    revisions: Sequence[Revision],
    *,
    early: Sequence[EarlyChange] = (),
    by_claims: bool = False,
    keep_served: bool = False,
    watch: Callable[[Revision, ServicePeriods, ServicePeriods], None] | None = None,
) -> tuple[ServicePeriods, ServicePeriods]:
    """Give the period's units, and those from inception on of any group that transitions in it.

    With `by_claims`, expected claims take the place of the units given. `watch` is shown each revision, with
    the units before it and after it.
    """
    entries, from_inception = _as_recognised(period, period[UNITS]), empty(ServicePeriods)
    if len(new.contracts):
        added, transitioned = _of_contracts(period, new, by_claims=by_claims)
        if transitioned.any():
            from_inception = past = added[transitioned]
            # In months, no time runs from a month's last day to the next, but that day is still to be served.
            last_day = past.amount * _A_MOMENT * (past.end > past.since)
            ahead = np.maximum(past.position(past.since)[1], last_day)
            left = replace(past, amount=ahead, start=np.maximum(past.start, past.since))
            added = ServicePeriods.join([added[~transitioned], left])
        entries = ServicePeriods.join([entries, added])
    for change in early:
        entries = _before_recognition(period, entries, change, by_claims=by_claims)
    for revision in revisions:
        before = entries
        if revision.stage == Stage.CHANGE:
            given = _claims(revision.flows) if by_claims else revision.units
            entries = _replaced(period, entries, revision, given) if len(given) else entries
        elif revision.stage != Stage.SHOCK:
            entries = _ended(period, entries, revision)
        if watch:
            watch(revision, before, entries)
    kept = entries.open_after(period.end)
    period[UNITS] = entries[kept | (entries.end <= entries.through) if keep_served else kept]
    return entries, from_inception


def _claims(flows: Expected) -> UnitEntries:
    return UnitEntries(flows.owner, flows.served, flows.amount)[flows.kind == Kind.claim]


def _as_recognised(period: Period, entries: ServicePeriods) -> ServicePeriods:
    """A contract that was still waiting may since have been recognised early."""
    if not len(waiting := (entries.since > period.start).nonzero()[0]):
        return entries
    since, contracts = entries.since.copy(), period[CONTRACTS]
    since[waiting] = contracts.recognised[contracts.rows(entries.group[waiting], entries.contract[waiting])]
    return replace(entries, since=since)


def _of_contracts(period: Period, new: NewContracts, *, by_claims: bool) -> tuple[ServicePeriods, Mask]:
    """A contract without units has its total premium as one entry."""
    contracts, lines = period[CONTRACTS][-len(new.contracts) :], new.lines
    if by_claims:
        past = expected_flows(lines[lines.past], new.owner[lines.past], contracts.end)
        given = _claims(Expected.join([new.flows, new.behind, past]))
    else:
        given = UnitEntries(new.owner, lines.day, lines.amount)[lines.kind == Kind.unit]
    by_premium = UnitEntries(
        np.arange(len(contracts)), contracts.end, np.where(contracts.premium > 0, contracts.premium, 1.0)
    )
    if period.has(Type.group_transitioned):
        contracts = replace(contracts, start=_units_count_from(period, new, given))
    given = UnitEntries.join([given, by_premium[~marked(given.owner, len(contracts))]])
    entries = _over_their_cover(period, contracts, given)
    return entries, contracts.transitioned[contracts.rows(entries.group, entries.contract)]


def _units_count_from(period: Period, new: NewContracts, given: UnitEntries) -> Ints:
    """A transition's units count from its day if all are dated later, and otherwise from inception.

    The modified retrospective approach needs the units served (C15(d)), so they always count from inception.
    """
    contracts, size = new.contracts, len(new.contracts)
    first = least(given.owner, given.day, size, NEVER)
    looks_back = np.array([name == "modified_retrospective" for name in period.extra(new.events, "approach")])
    all_ahead = contracts.transitioned & ~looks_back & (first > contracts.issued) & marked(given.owner, size)
    return np.where(all_ahead, contracts.issued, contracts.start)


def _over_their_cover(period: Period, contracts: Contracts, given: UnitEntries) -> ServicePeriods:
    whole = ServicePeriods.of(
        contracts.group, contracts.number, contracts.premium, contracts.start, contracts.end,
        contracts.recognised, in_months=period.batch.day_count == "months",
    )  # fmt: skip
    return whole.of_entries(given.owner, given.day, given.units)


def _before_recognition(
    period: Period, entries: ServicePeriods, change: EarlyChange, *, by_claims: bool
) -> ServicePeriods:
    """The units that a change gives for a waiting contract take the place of its own."""
    contracts, lines = period[CONTRACTS], change.units
    contract = contracts[contracts.rows(change.contract.group, change.contract.number)]
    given = (
        _claims(change.flows) if by_claims else UnitEntries(filled(0, len(lines)), lines.day, lines.amount)
    )
    if not len(given):
        return entries
    own = (entries.group == contract.group[0]) & (entries.contract == contract.number[0])
    return ServicePeriods.join([entries[~own], _over_their_cover(period, contract, given)])


def _replaced(
    period: Period, entries: ServicePeriods, revision: Revision, given: UnitEntries
) -> ServicePeriods:
    """An assumption change that gives units replaces all that are ahead. None is served before the cover."""
    day, none, contracts = revision.day, filled(-1, period.size), period[CONTRACTS]
    contracts = contracts[contracts.recognised <= day[contracts.group]]
    cover_starts = least(contracts.group, contracts.start, period.size, NEVER)
    start = np.where(cover_starts == NEVER, day, np.maximum(day, cover_starts))
    in_months, on = period.batch.day_count == "months", day[entries.group]
    whole = ServicePeriods.of(
        period.groups, none, np.zeros(period.size), start, start, day, in_months=in_months
    )
    stops = marked(given.owner, period.size)[entries.group] & (entries.since <= on) & (entries.until == NEVER)
    stopped = replace(
        entries, until=np.where(stops, on, entries.until), through=np.where(stops, on, entries.through)
    )
    return ServicePeriods.join([stopped, whole.of_entries(given.owner, given.day, given.units)])


def _ended(period: Period, entries: ServicePeriods, revision: Revision) -> ServicePeriods:
    """A contract that ends takes its units with it."""
    on, lost = revision.day[entries.group], np.zeros(len(entries))
    rows = revision.involves[entries.group] & (entries.since <= on) & (entries.until == NEVER)
    lost[rows] = revision.share_ending(
        period, entries.group[rows], entries.contract[rows], entries.since[rows]
    )
    stopped = replace(entries, amount=entries.amount * lost, until=on, through=on)[lost > 0]
    return ServicePeriods.join([replace(entries, amount=entries.amount * (1 - lost))[lost < 1], stopped])
