"""A group's contracts, and the flows that events list."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batch import GroupEvents
from projections.core.batching import find, greatest, least, marked, pairs
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import ByGroup, Rows, empty
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask, month_end, month_of
from projections.event_types import OPENINGS
from projections.facts import Columns, Kind, Lines, Type
from projections.frozen import frozen

ORIGINS = ("written", "transfer", "business_combination", "modification")
DERECOGNITIONS = {
    Type.contract_lapsed: Stage.LAPSE,
    Type.contract_modified: Stage.MODIFICATION,
    Type.contract_transferred: Stage.CONTRACT_TRANSFER,
}
"""The events that end one contract, and when in their day they do."""
PRICED_DERECOGNITIONS = (Type.contract_modified, Type.contract_transferred)
SERVICE = np.array([kind in (Kind.claim, Kind.expense, Kind.risk_adjustment) for kind in Kind])
"""By kind, whether a flow is a service. The others are cash that falls due."""


@frozen
class Expected(Columns):
    """Expected flows; an outflow is positive."""

    owner: Ints
    """The row of the event that lists the flow."""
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
    # A flow that is incurred over a span is served in equal parts at its month ends.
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


@frozen
class Contracts(Columns):
    """Contracts, each group's in order of issue. A group that is taken on whole counts as one."""

    group: Ints
    number: Ints
    issued: Ints
    start: Ints
    end: Ints
    """As issued: amendments leave it alone."""
    recognised: Ints
    """`NEVER` for one that left with its group while it waited: see `leave_unrecognised`."""
    ended: Ints
    """The day it lapses or is modified or transferred, alone or with its group; `NEVER` otherwise."""
    ended_by: Ints
    """The `Stage` at which it ended; 0 while it has not."""
    price: Floats
    """The `amount` of the event that ended it alone, such as a surrender value; NaN if there is none."""
    premium: Floats
    """Its total, by which it weighs against the group's other contracts."""
    origin: Ints
    consideration: Floats
    transitioned: Mask
    """Whether it is a whole group's business, at a transition or brought forward."""
    inception: Ints
    """For such business, the day whose curve it locks."""

    def rows(self, group: Ints, number: Ints) -> Ints:
        """Find contracts by the numbers of their events; -1 where one is absent."""
        return find(self.group, self.number, group, number)

    def first_recognised(self, groups: int) -> Ints:
        return least(self.group, self.recognised, groups, NEVER)

    def left_unrecognised(self, group: Ints, number: Ints) -> Mask:
        """Which of some contracts were still waiting when their group was transferred."""
        left: Mask = np.append(self.recognised > self.ended, False)[self.rows(group, number)]
        return left

    def before_group_transfers(self) -> Contracts:
        """A group's transfer follows the day's assumption changes and flags, which are for all its cover."""
        return replace(self, ended=np.where(self.ended_by == Stage.GROUP_TRANSFER, NEVER, self.ended))

    def last_end(self, group: Ints, day: Ints | int) -> Ints:
        """For some groups, each on a day, the end of the last cover recognised; `NEVER` before the first."""
        asked, row = pairs(group, self.group)
        on, ended, end = filled(day, len(group))[asked], self.ended[row], self.end[row]
        ends = np.where(
            self.recognised[row] <= on, np.where(ended <= on, np.minimum(ended, end), end), NO_DAY
        )
        last = greatest(asked, ends, len(group), NO_DAY)
        return np.where(last == NO_DAY, NEVER, last)

    def effective(self, group: Ints, contract: Ints, day: Ints, groups: int) -> Ints:
        """The day from which cash counts: not before its contract, or else its group, is recognised.

        The cash of a contract that leaves while it waits counts on the day that it leaves.
        """
        own = np.append(np.minimum(self.recognised, self.ended), NEVER)[self.rows(group, contract)]
        return np.maximum(day, np.where(contract >= 0, own, self.first_recognised(groups)[group]))


@frozen
class Extensions(Columns):
    """The amendments that gave a contract a new end, in order."""

    group: Ints
    contract: Ints
    day: Ints
    end: Ints


CONTRACTS = Rows("contracts", Contracts)
EXTENSIONS = Rows("contracts.extensions", Extensions)
TRANSFERRED = ByGroup("transferred", NEVER)
"""The day on which the whole group is transferred."""


@frozen
class NewContracts:
    """The contracts issued in a period. They are the last rows of `CONTRACTS`, in this order."""

    events: GroupEvents
    contracts: Contracts
    flows: Expected
    """Their own future flows."""
    behind: Expected
    """What a transition lists among those, but is served by its day. It is no part of the remaining cover."""
    lines: Lines
    """All the lines of their events, coverage units and past flows included, with the `owner` of each."""
    owner: Ints


def follow_contracts(period: Period) -> NewContracts:
    """Add the period's contracts to `CONTRACTS`, and note those that end."""
    events = period.of(*OPENINGS, Type.contract_issued)
    if len(events):
        new = _read(period, events)
        period.closing.append(CONTRACTS, new.contracts)
    else:
        new = NewContracts(
            events, empty(Contracts), empty(Expected), empty(Expected), empty(Lines), events.number
        )
    if period.has(Type.contract_amended):
        amended = period.of(Type.contract_amended)
        amended = amended[amended.end != NO_DAY]
        period.closing.append(
            EXTENSIONS, Extensions(amended.group, amended.contract, amended.day, amended.end)
        )
    if period.has(*DERECOGNITIONS, Type.group_transferred):
        _end(period)
        new = replace(new, contracts=period[CONTRACTS][len(period[CONTRACTS]) - len(events) :])
    return new


def _read(period: Period, events: GroupEvents) -> NewContracts:
    size, issued = len(events), events.type == Type.contract_issued
    inception, brought = (
        events.own_start,
        events.type == Type.group_brought_forward,
    )
    # Of a group that is brought forward, the book holds only the cover that lies ahead.
    start = np.where(brought, events.day, inception)
    premium = np.where(issued, events.amount, np.nan)
    premium[brought] = period.extra(events[brought], "unearned_premium", np.nan)
    premium[brought] *= (events.end > events.day)[brought]  # nothing is unearned once the cover is over
    origin, consideration = np.zeros(size, dtype=np.int64), np.zeros(size)
    if period.batch.has_extras:
        origin[:] = [ORIGINS.index(name) for name in period.extra(events, "origin", "written")]
        consideration[:] = period.extra(events, "consideration", 0.0)

    # A single premium is due when the cover starts, and the consideration for a contract on its date.
    lines, owner = period.lines_of(events)
    single, bought = np.flatnonzero(~np.isnan(premium)), np.flatnonzero(origin)
    due = np.concatenate([np.maximum(events.day, start)[single], events.day[bought]])
    amount = -np.concatenate([premium[single], consideration[bought]])
    flows = Expected(np.concatenate([single, bought]), np.full(len(due), Kind.premium), due, amount, due)
    if len(lines):
        ahead = ~lines.past if lines.past.any() else slice(None)
        if brought.any():
            # A group is brought forward after its day's service, so a spread from that day lies wholly ahead.
            from_opening = brought[owner] & (lines.incurred_from == events.day[owner])
            lines = replace(lines, incurred_from=lines.incurred_from + from_opening)
        flows = Expected.join([flows, expected_flows(lines[ahead], owner[ahead], events.end)])
        if brought.any():
            # The part of a spread that was served by then is the old system's revenue (B124).
            old = brought[flows.owner] & SERVICE[flows.kind] & (flows.served <= events.day[flows.owner])
            flows = flows[~old]
            # Cash that is overdue when it is brought forward makes no variance until the next day.
            served = np.maximum(flows.served, np.where(brought, events.day + 1, NO_DAY)[flows.owner])
            flows = replace(flows, served=served)
    behind = empty(Expected)
    if period.has(Type.group_transitioned):
        over = _served_by_transition(events, flows)
        flows, behind = flows[~over], flows[over]

    premiums = flows[flows.kind == Kind.premium]
    first_due = np.minimum(start, least(premiums.owner, premiums.due, size, NEVER))
    if period.held:
        # A treaty waits for its cover, and a premium that is paid earlier is a prepayment (IFRS 17.62).
        first_due = np.where(origin > 0, events.day, start)
    past = lines.past & (lines.kind == Kind.premium)
    total = sums(owner[past], lines.amount[past], size) - sums(premiums.owner, premiums.amount, size)
    if period.model != "premium_allocation" and not issued.all():
        unknown = ~issued & ~marked(owner[past], size)
        total = np.where(
            unknown, np.maximum(total, _outflows_over_the_cover(period, events, start, flows)), total
        )
    transferred = period[TRANSFERRED][events.group]
    contracts = Contracts(
        group=events.group,
        number=events.number,
        issued=events.day,
        start=start,
        end=events.end,
        recognised=np.minimum(np.where(issued, np.maximum(events.day, first_due), events.day), transferred),
        ended=transferred,
        ended_by=np.where(transferred == NEVER, 0, Stage.GROUP_TRANSFER),
        price=np.full(size, np.nan),
        premium=total,
        origin=origin,
        consideration=consideration,
        transitioned=~issued,
        inception=inception,
    )
    return NewContracts(events, contracts, flows, behind, lines, owner)


def _served_by_transition(events: GroupEvents, flows: Expected) -> Mask:
    """Service up to the day of transition is never revenue, as the claims of that time go to equity (C4).

    An expense that is paid on that day is in profit or loss, so one that is expected on it is still ahead.
    """
    last = events.day[flows.owner] - (flows.kind == Kind.expense)
    transitions = events.type[flows.owner] == Type.group_transitioned
    served: Mask = transitions & SERVICE[flows.kind] & (flows.served <= last)
    return served


def _outflows_over_the_cover(period: Period, events: GroupEvents, start: Ints, flows: Expected) -> Floats:
    """What stands for the premium of a group that is taken on whole, if its past premiums are not given.

    It is the outflows ahead, times the whole cover over the cover that is left.
    """
    ahead = sums(flows.owner, flows.amount * (flows.kind != Kind.premium), len(events))
    whole, left = (
        period.time(events.end) - period.time(day) for day in (start, np.maximum(start, events.day))
    )
    outflows: Floats = ahead * ratio(whole, np.maximum(left, 0), 1.0)
    return outflows


def _end(period: Period) -> None:
    contracts, transfers = period[CONTRACTS], period.of(Type.group_transferred)
    ended, stage, price = contracts.ended.copy(), contracts.ended_by.copy(), contracts.price.copy()
    for kind, when in DERECOGNITIONS.items():
        events = period.of(kind)
        rows = contracts.rows(events.group, events.contract)
        events, rows = events[rows >= 0], rows[rows >= 0]
        ended[rows], stage[rows], price[rows] = events.day, when, events.amount
    period[TRANSFERRED] = np.minimum(
        period[TRANSFERRED], least(transfers.group, transfers.day, period.size, NEVER)
    )
    with_group = period[TRANSFERRED][contracts.group] < ended
    ended[with_group] = period[TRANSFERRED][contracts.group[with_group]]
    stage[with_group] = Stage.GROUP_TRANSFER
    recognised = np.minimum(contracts.recognised, ended)
    if period.model != "premium_allocation":
        # Whether these still wait when their group leaves is settled later, by `leave_unrecognised`.
        recognised = np.where(stage == Stage.GROUP_TRANSFER, contracts.recognised, recognised)
    period[CONTRACTS] = replace(contracts, ended=ended, ended_by=stage, price=price, recognised=recognised)


def amended_last_end(period: Period, contracts: Contracts, group: Ints, day: Ints) -> Ints:
    """For some groups, each on a day, the last coverage end as amended by then."""
    amended = period[EXTENSIONS]
    if not len(amended):
        return contracts.last_end(group, day)
    row, last = contracts.rows(amended.group, amended.contract), np.zeros(len(group), dtype=np.int64)
    for on in np.unique(day).tolist():
        ends, known = contracts.end.copy(), (amended.day <= on) & (row >= 0)
        ends[row[known]] = amended.end[known]
        last[day == on] = replace(contracts, end=ends).last_end(group[day == on], on)
    return last
