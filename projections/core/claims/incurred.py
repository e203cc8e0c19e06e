"""A period's claims: those that are new, and what its events do to the payments expected of each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from projections.arrays import as_rows, places, sums
from projections.core.batch import GroupEvents
from projections.core.batching import alike, find, greatest, keyed, running, starts
from projections.core.claims.payments import PaymentSchedules, patterns_of
from projections.core.claims.settlement import Action, Actions, PaymentChanges, settle
from projections.core.cover.contracts import TRANSFERRED
from projections.core.flows import Changes
from projections.core.period import Period
from projections.core.stages import Stage, moment
from projections.core.state import Rows, empty
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Columns, GroupFacts, Type
from projections.frozen import frozen
from projections.results import ClaimChange

_STAGES = {
    Action.incur: Stage.CASH,
    Action.draw: Stage.CASH,
    Action.pay: Stage.PAYMENT,
    Action.replace: Stage.REESTIMATE,
    Action.adjust: Stage.REESTIMATE,
    Action.transfer: Stage.GROUP_TRANSFER,
    Action.shock: Stage.SHOCK,
}
_STAGE = np.array([_STAGES[action] for action in Action])
_BEFORE_OPENING = (Type.claim_incurred, Type.claim_paid, Type.claim_reestimated, Type.onerous_flagged)
_LARGE, _BLOCK = 20_000, 200_000
"""To bound memory, a group with over `_LARGE` payments to work on is settled about `_BLOCK` at a time."""


@frozen
class Claims(Columns):
    """Every claim so far. One that is settled stays, since it can be reopened."""

    group: Ints
    number: Ints
    occurred: Ints
    tier: Ints
    lacks_curve: Ints
    """The day on which the claim would have locked a curve, if none was observed by then; else `NO_DAY`."""


@frozen
class OutstandingPayments(PaymentSchedules):
    """The payments still expected. `claim` is the number of the claim's event."""

    group: Ints


@frozen
class Development(Columns):
    """Undiscounted, without the risk adjustment: in one financial year, for the claims of another."""

    group: Ints
    accident_year: Ints
    year: Ints
    paid: Floats
    outstanding_change: Floats


CLAIMS = Rows("claims", Claims)
OUTSTANDING = Rows("claims.outstanding", OutstandingPayments)
DEVELOPMENT = Rows("claims.development", Development)


@frozen
class Estimates:
    """Events that say what a claim is expected to cost, with the payments that they expect."""

    events: GroupEvents
    occurred: Ints
    payments: PaymentSchedules
    """`claim` is the row of the event."""
    amount: Floats
    last_due: Ints

    @classmethod
    def read(cls, period: Period, events: GroupEvents, occurred: Ints, *, only_ahead: bool) -> Estimates:
        if not len(events):
            return cls(events, occurred, empty(PaymentSchedules), np.zeros(0), occurred)
        patterns = patterns_of(period.batch.market)
        payments = patterns.expected(events, *period.lines_of(events), occurred, only_ahead=only_ahead)
        amount = sums(payments.claim, patterns.total(payments), len(events))
        last_due = greatest(payments.claim, patterns.last_due(payments), len(events), NO_DAY)
        return cls(events, occurred, payments, amount, last_due)


def opening_claims_on_their_day(facts: GroupFacts, *openings: Type) -> GroupFacts:
    """Date the claims and flags that are older than the event that opens their group on that event's day.

    That is the event that brings the group forward, or one of a basis's own `openings`.
    Each keeps its own day as its `start`, and so its order, its pattern, its due date and its locked curve.
    """
    events = facts.events
    if not any(np.count_nonzero(events.type == kind) for kind in (Type.group_brought_forward, *openings)):
        return facts
    opens = min(
        events.day[events.type == kind].min(initial=NEVER) for kind in (Type.group_brought_forward, *openings)
    )
    if not (early := np.isin(events.type, _BEFORE_OPENING) & (events.day < opens)).any():
        return facts
    start, end = (np.where(early & (days == NO_DAY), events.day, days) for days in (events.start, events.end))
    events = replace(events, day=np.where(early, opens, events.day), start=start, end=end)
    return replace(facts, events=events[events.day.argsort(kind="stable")])


def has_claims_to_settle(period: Period) -> bool:
    """Whether anything happens to a claim in the period."""
    if period.has(Type.claim_incurred, Type.claim_paid, Type.claim_reestimated):
        return True
    held = period[OUTSTANDING]
    if len(held) and (period.claims_shock or period.has(Type.group_transferred)):
        return True
    return bool(np.count_nonzero(held.start[held.withdrawn_by >= 0] <= period.end))


def new_claims(period: Period) -> Estimates:
    """A claim recorded after it occurred counts its pattern from the day it occurred."""
    events = period.of(Type.claim_incurred)
    occurred = events.own_start
    return Estimates.read(period, events, occurred, only_ahead=False)


def record_claims(period: Period, new: Estimates, tier: Ints, lacks_curve: Ints) -> None:
    events = new.events
    rows = Claims(events.group, events.number, new.occurred, tier, lacks_curve)
    period.closing.append(CLAIMS, rows)


@frozen
class Settled:
    """Some of a period's actions on claims, and the changes that they make in expected payments."""

    actions: Actions
    claims: Claims
    """The claim of each action."""
    changes: PaymentChanges
    large: bool
    """Whether this is a block of one large group's claims."""

    @property
    def moments(self) -> Ints:
        return moment(self.actions.day, _STAGE[self.actions.action])

    def of_earlier_years(self, period: Period) -> Mask:
        """Whether each action is on a claim that occurred in an earlier financial year."""
        year = period.calendar.financial_year
        return year(self.actions.day) > year(self.claims.occurred)


def settle_claims(period: Period, new: Estimates, *, lock_changes: bool = False) -> Iterator[Settled]:
    """Apply the period's events to the recorded claims. The closing state is written after the last block.

    With `lock_changes`, the change that a re-estimate makes takes a tier on the curve of its own day.
    """
    claims, held = period[CLAIMS], period[OUTSTANDING]
    actions, payments = _actions(period, claims, new, lock_changes=lock_changes)
    busy = np.append(actions.claim, _with_withdrawn_payments(claims, held, period.end))
    if not len(busy):
        return
    # From here on a claim is known by its place among those that the period touches.
    first, place = alike(keyed(claims.group[busy], claims.number[busy]))
    claims, actions = claims[busy[first]], replace(actions, claim=place[: len(actions)])
    owner = find(claims.group, claims.number, held.group, held.claim)
    closing, development = [held[owner < 0]], [period[DEVELOPMENT]]
    columns = {name: column for name, column in vars(held[owner >= 0]).items() if name != "group"}
    touched = replace(PaymentSchedules(**columns), claim=owner[owner >= 0])

    patterns, block = patterns_of(period.batch.market), _blocks(claims, touched, actions, payments)
    numbers = np.bincount(block).nonzero()[0].tolist()
    for number in numbers:
        own, rows, brought = touched, actions, payments
        if numbers != [0]:
            taken = block[actions.claim] == number
            own, rows = touched[block[touched.claim] == number], actions[taken]
            brought = payments[taken[payments.claim]]
            brought = replace(brought, claim=(taken.cumsum() - 1)[brought.claim])
        own, rows, changes = settle(own, rows, brought, patterns, period.end)
        named = replace(own, claim=claims.number[own.claim])
        closing.append(OutstandingPayments(**vars(named), group=claims.group[own.claim]))
        settled = Settled(rows, claims[rows.claim], changes, large=number > 0)
        development.append(_development(period, settled))
        yield settled
    period[OUTSTANDING] = OutstandingPayments.join(closing)
    period[DEVELOPMENT] = _by_year(Development.join(development))


def _with_withdrawn_payments(claims: Claims, held: OutstandingPayments, end: int) -> Ints:
    rows = held[(held.withdrawn_by >= 0) & (held.start <= end)]
    return find(claims.group, claims.number, rows.group, rows.claim) if len(rows) else rows.claim


def _actions(
    period: Period, claims: Claims, new: Estimates, *, lock_changes: bool
) -> tuple[Actions, PaymentSchedules]:
    """List the actions in order, by their claims' rows, and the payments that they bring."""
    incurred, rows = new.events, np.arange(len(claims) - len(new.events), len(claims))
    parts = [Actions.of(Action.incur, rows, incurred.day, incurred.number, tier=claims.tier[rows])]
    payments = [new.payments]

    later, draws = period.of(Type.claim_paid, Type.claim_reestimated), incurred.from_claim >= 0
    drawing = incurred[draws]
    named = (np.append(later.group, drawing.group), np.append(later.claim, drawing.from_claim))
    found = find(claims.group, claims.number, *named)
    claim, reserve = found[: len(later)], found[len(later) :]

    if period.has(Type.claim_reestimated):
        revised = (later.type == Type.claim_reestimated) & (claim >= 0)
        actions, brought = _reestimates(period, later[revised], claims, claim[revised], lock_changes)
        parts.append(actions)
        payments.append(replace(brought, claim=brought.claim + len(incurred)))
    if period.has(Type.claim_paid):
        pays = (later.type == Type.claim_paid) & (claim >= 0)
        paid = later[pays]
        parts.append(Actions.of(Action.pay, claim[pays], paid.day, paid.number, paid.amount, paid.final))
    if len(drawing):
        # A quota share may cede a claim at another share than its reserve, or not cede the reserve at all.
        given = np.array(period.extra(drawing, "drawn", np.nan))
        amount = np.where(np.isnan(given), new.amount[draws], given)
        drawn = Actions.of(
            Action.draw, reserve, drawing.day, drawing.number, amount, tier=claims.tier[rows[draws]]
        )
        parts.append(drawn[reserve >= 0])
    if period.has(Type.group_transferred):
        transfers = period.of(Type.group_transferred)
        place = places(transfers.group, claims.group)
        leaving, events = np.flatnonzero(place >= 0), transfers[place[place >= 0]]
        parts.append(Actions.of(Action.transfer, leaving, events.day, events.number))
    if period.claims_shock:
        staying = np.flatnonzero(period[TRANSFERRED][claims.group] == NEVER)
        parts.append(Actions.of(Action.shock, staying, period.end, -1, period.claims_shock))

    actions, brought = Actions.join(parts), PaymentSchedules.join(payments)
    order = moment(_own_days(actions, claims, later), _STAGE[actions.action]).argsort(kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return actions[order], replace(brought, claim=place[brought.claim], tier=actions.tier[brought.claim])


def _own_days(actions: Actions, claims: Claims, later: GroupEvents) -> Ints:
    """The days that put actions in order. Those that were moved to their group's opening day keep theirs."""
    if not len(moved := later[later.start != NO_DAY]):
        return actions.day
    group = claims.group[actions.claim]
    row = find(moved.group, moved.number, group, actions.event)
    opens = greatest(moved.group, moved.day, int(group.max()) + 1, NO_DAY)[group]
    begins = (actions.day == opens) & ((actions.action == Action.incur) | (actions.action == Action.draw))
    return np.where(begins, -NEVER, np.where(row >= 0, moved.start[row], actions.day))


def _reestimates(
    period: Period, events: GroupEvents, claims: Claims, claim: Ints, lock_changes: bool
) -> tuple[Actions, PaymentSchedules]:
    as_dated = replace(events, day=events.own_start)
    revised = Estimates.read(period, as_dated, claims.occurred[claim], only_ahead=True)
    lacking = (claims.lacks_curve[claim] != NO_DAY) & (revised.last_due > events.day)
    period.need_curve(events.group[lacking], claims.lacks_curve[claim][lacking])
    tier = claims.tier[claim]
    adjusts = period.tiers.index.discounted[tier] & lock_changes
    if adjusts.any():
        tier[adjusts] = period.tiers.lock(events.group[adjusts], "estimate_change", events.day[adjusts])
    action = np.where(adjusts, Action.adjust, Action.replace)
    return Actions.of(action, claim, events.day, events.number, tier=tier), revised.payments


def _blocks(claims: Claims, held: PaymentSchedules, actions: Actions, new: PaymentSchedules) -> Ints:
    """By claim: 0 in a small group, or else the number of a block that holds only its group's claims."""
    size = len(claims)
    payments = np.bincount(held.claim, held.count, size) + np.bincount(
        actions.claim[new.claim], new.count, size
    )
    work = (payments * np.maximum(np.bincount(actions.claim, minlength=size), 1)).astype(float)
    block = np.zeros(size, dtype=np.int64)
    if len(rows := (np.bincount(claims.group, work)[claims.group] > _LARGE).nonzero()[0]):
        group = claims.group[rows]
        block[rows[starts(group, (running(group, work[rows]) // _BLOCK).astype(np.int64))]] = 1
        block[rows] = block[rows].cumsum()
    return block


class Gathered:
    """Gathers the changes in one account's flows, block by block.

    Unless the journal is wanted by event, a large group's changes are summed by day, tier and due date.
    """

    def __init__(self, period: Period, account: str) -> None:
        self._period, self._account = period, account
        self._parts: list[Changes] = []

    def add(self, changes: Changes, *, large: bool) -> None:
        if self._period.by_event or not large:
            self._period.flows.add(self._account, changes)
        elif len(changes):
            if self._parts and self._parts[0].group[0] != changes.group[0]:
                self.finish()
            self._parts.append(_without_events(changes))
            if sum(map(len, self._parts)) > 2 * len(self._parts[0]):
                self._parts = [_without_events(Changes.join(self._parts))]

    def finish(self) -> None:
        for changes in self._parts:
            self._period.flows.add(self._account, changes)
        self._parts = []


def _without_events(changes: Changes) -> Changes:
    moments, when = alike(changes.moment)
    # Each re-estimate's reason is a cause of its own, so there is no limit to their number.
    alike_but_for_due = (changes.tier * (changes.cause.max() + 1) + changes.cause) * len(moments) + when
    if not np.isnan(changes.factor).all():
        factors, factor = alike(changes.factor.view(np.int64))
        alike_but_for_due = alike(alike_but_for_due * len(factors) + factor)[1]
    first, place = alike((alike_but_for_due << 20) + changes.due)
    amount = sums(place, changes.amount, len(first))
    return replace(changes[first], amount=amount, event=np.full(len(first), -1))


def _development(period: Period, settled: Settled) -> Development:
    actions, years = settled.actions, period.calendar.financial_year
    change = sums(settled.changes.action, settled.changes.amount, len(actions))
    # Claims that leave with their group count as settled, not as a favourable development.
    paid = actions.amount * (actions.action == Action.pay) - change * (actions.action == Action.transfer)
    if period.batch.has_extras and len(new := np.flatnonzero(actions.action == Action.incur)):
        members, nothing = period.batch.members, dict[str, float]()
        paid[new] += [
            members[group].facts.extras.get(number, nothing).get("paid_before") or 0.0
            for group, number in zip(
                settled.claims.group[new].tolist(), actions.event[new].tolist(), strict=True
            )
        ]
    return Development(settled.claims.group, years(settled.claims.occurred), years(actions.day), paid, change)


def _by_year(rows: Development) -> Development:
    first, place = alike(keyed(rows.group, (rows.accident_year << 12) + rows.year))
    paid, change = (sums(place, column, len(first)) for column in (rows.paid, rows.outstanding_change))
    return replace(rows[first], paid=paid, outstanding_change=change)


def development(period: Period, unit: float) -> Iterator[tuple[int, ClaimChange]]:
    """Each group's claims development up to the period's end, with the amounts multiplied by `unit`."""
    rows = period[DEVELOPMENT]
    columns = (rows.accident_year, rows.year, unit * rows.paid, unit * rows.outstanding_change)
    changes = as_rows(ClaimChange, *(column.tolist() for column in columns))
    return zip(rows.group.tolist(), changes, strict=True)
