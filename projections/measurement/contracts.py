"""A group's contracts, the flows that events list, and the curve that the group locks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import among, places, sums
from projections.curves import History
from projections.dates import NEVER, NO_DAY, Floats, Ints, month_end, month_of
from projections.facts import Columns, Events, Kind, Lines, Type
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier, average_by_period
from projections.results import Weights

ORIGINS = ("written", "transfer", "business_combination", "modification")
PRICED_ENDINGS = (Type.contract_modified, Type.contract_transferred)
ENDINGS = (Type.contract_lapsed, *PRICED_ENDINGS)
SERVICE = np.array([kind in (Kind.claim, Kind.expense, Kind.risk_adjustment) for kind in Kind])
"""By kind, whether a flow is a service. The others are cash that falls due."""


@dataclass(frozen=True)
class Expected(Columns):
    """Expected flows; an outflow is positive."""

    owner: Ints
    """The place of the event that lists the flow."""
    kind: Ints
    due: Ints
    amount: Floats
    served: Ints
    """The day of its service, or for cash the day it falls due."""


def expected_flows(lines: Lines, owner: Ints, cover_ends: Ints) -> Expected:
    """Read cash flows from lines, given the end of the cover for each owner."""
    if not (listed := lines.kind < Kind.unit).all():
        lines, owner = lines[listed], owner[listed]
    service = SERVICE[lines.kind]
    incurred = np.where(lines.incurred == NO_DAY, np.minimum(lines.day, cover_ends[owner]), lines.incurred)
    amount = np.where(lines.kind == Kind.premium, -lines.amount, lines.amount)
    flows = Expected(owner, lines.kind, lines.day, amount, np.where(service, incurred, lines.day))
    spread = service & (lines.incurred_from != NO_DAY)
    if not spread.any():
        return flows
    first = month_of(np.where(spread, lines.incurred_from, flows.served))
    months = month_of(flows.served + 1) - first
    spread &= months > 0
    counts = np.where(spread, months, 1)
    rows = np.repeat(np.arange(len(flows)), counts)
    ends = month_end(first[rows] + np.arange(len(rows)) - (counts.cumsum() - counts)[rows])
    pieces = flows[rows]
    return replace(
        pieces, amount=pieces.amount / counts[rows], served=np.where(spread[rows], ends, pieces.served)
    )


@dataclass(frozen=True)
class Contracts(Columns):
    """Contracts in order of issue. The business of a transitioned group counts as one."""

    number: Ints
    issued: Ints
    start: Ints
    end: Ints
    recognised: Ints
    ended: Ints
    """The day it lapses or is modified or transferred; `NEVER` otherwise."""
    premium: Floats
    origin: Ints
    consideration: Floats

    def last_end(self, days: Ints) -> Ints:
        """On each day, the end of the last cover recognised; `NEVER` before the first."""
        last = np.full(len(days), NEVER)
        for place, day in enumerate(days.tolist()):
            ends = np.where(self.ended <= day, np.minimum(self.ended, self.end), self.end)[
                self.recognised <= day
            ]
            last[place] = ends.max() if len(ends) else NEVER
        return last

    def effective(self, cash: Events) -> Ints:
        """The day from which cash counts: not before its contract, or else the group, is recognised."""
        own = np.append(self.recognised, NEVER)[places(self.number, cash.contract)]
        return np.maximum(cash.day, np.where(cash.contract >= 0, own, self.recognised.min(initial=NEVER)))


@dataclass(frozen=True)
class Business:
    """The contracts, their own flows, and the other lines of their events with the owner of each."""

    contracts: Contracts
    flows: Expected
    lines: Lines
    owner: Ints


def read_business(run: Run) -> Business:
    events = run.of(Type.group_transitioned, Type.contract_issued)
    size, issued = len(events), events.type == Type.contract_issued
    start = np.where(events.start == NO_DAY, events.day, events.start)
    origin, consideration = np.zeros(size, dtype=np.int64), np.zeros(size)
    for place, number in enumerate(events.number.tolist() if run.facts.extras else ()):
        origin[place] = ORIGINS.index(run.extra(number, "origin", "written"))
        consideration[place] = run.extra(number, "consideration", 0.0)

    lines, owner = run.lines_of(events)
    single, bought = np.flatnonzero(issued & ~np.isnan(events.amount)), np.flatnonzero(origin)
    paying = np.concatenate([single, bought])
    due = np.concatenate([np.maximum(events.day, start)[single], events.day[bought]])
    amount = -np.concatenate([events.amount[single], consideration[bought]])
    flows = Expected(paying, np.full(len(due), Kind.premium), due, amount, due)
    if len(lines):
        flows = Expected.join([flows, expected_flows(lines[~lines.past], owner[~lines.past], events.end)])

    premiums = flows[flows.kind == Kind.premium]
    first_due = start.copy()
    np.minimum.at(first_due, premiums.owner, premiums.due)
    recognised = np.where(issued, np.maximum(events.day, first_due), events.day)
    past = lines.past & (lines.kind == Kind.premium)
    premium = sums(owner[past], lines.amount[past], size) - sums(premiums.owner, premiums.amount, size)

    ended, endings = np.full(size, run.transferred), run.of(*ENDINGS)
    np.minimum.at(ended, places(events.number, endings.contract), endings.day)
    contracts = Contracts(
        events.number,
        events.day,
        start,
        events.end,
        np.minimum(recognised, ended),
        ended,
        premium,
        origin,
        consideration,
    )
    return Business(contracts, flows, lines, owner)


def amended_last_ends(run: Run, contracts: Contracts, days: Ints) -> Ints:
    """On each day, the group's last coverage end as amended by then."""
    amended = run.of(Type.contract_amended)
    place, last = places(contracts.number, amended.contract), []
    for day in days.tolist():
        ends, known = contracts.end.copy(), (amended.day <= day) & (amended.end != NO_DAY) & (place >= 0)
        for contract, end in zip(place[known].tolist(), amended.end[known].tolist(), strict=True):
            ends[contract] = end
        last.append(replace(contracts, end=ends).last_end(np.array([day]))[0])
    return np.array(last, dtype=np.int64)


def locked_at_inception(run: Run, contracts: Contracts, history: History) -> LockedTier:
    """Lock a curve for the group: at its first contract, or at an assumption change before that."""
    transitioned = among(contracts.number, run.of(Type.group_transitioned).number)
    days = np.where(transitioned, contracts.start, contracts.issued)
    first = int(np.append(days, run.of(Type.assumption_changed).day).min(initial=NEVER))
    tier = LockedTier(run.own("inception"), "inception", first)
    if first != NEVER:
        run.need_curve(first, history)
        tier.curve = history.on(first)
        if run.policy["group.locked_rate"] == "weighted_average":
            tier.weights = Weights(contracts.number, days, contracts.premium, run.cut(contracts.issued))
            tier.revisions = average_by_period(history, tier.weights)
    return tier


def inception_tier(run: Run, contracts: Contracts) -> int:
    return run.tiers.find(run.own("inception")) or run.tiers.open(
        locked_at_inception(run, contracts, run.history)
    )
