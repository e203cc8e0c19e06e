"""What each large claim of a group stands at after every day on which it changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import among, partition, places, sums
from projections.core.batching import alike, by_day, turns
from projections.core.claims.payments import Patterns, PaymentSchedules
from projections.core.claims.settlement import Action, Actions, settle
from projections.core.state import empty
from projections.dates import Floats, Ints
from projections.facts import Events, GroupFacts, Type


class ClaimPosition(NamedTuple):
    """A gross claim at the end of a day, undiscounted."""

    claim: int
    day: int
    event: int
    """The last event of that day to change it."""
    occurred: int
    paid_before: float
    """The part of what is paid that the old system paid."""
    to_date: Floats
    """What is paid, and then what will have been paid by each date in `due`. The last is the whole claim."""
    due: Ints
    risk: float
    """The risk adjustment of what is outstanding."""


def positions(
    facts: GroupFacts, above: float, patterns: Patterns, as_of: int, shock: float
) -> Iterator[ClaimPosition]:
    """Follow the claims that are not bulk reserves and may exceed an amount. A `shock` is on the last day."""
    events = facts.events[facts.events.day <= as_of]
    claims = _large_claims(facts, events, above / max(1 + shock, 1))
    if not len(claims):
        return
    occurred = claims.own_start
    before = np.array([facts.extras.get(n, {}).get("paid_before", 0.0) for n in claims.number.tolist()])
    actions, brought = _actions(facts, events, claims, occurred, patterns)
    if shock:
        every = np.arange(len(claims))
        actions = Actions.join([actions, Actions.of(Action.shock, every, as_of, claims.number, shock)])

    # All claims take their first day together, then their second, and so on.
    first, claim_day = alike(by_day(actions.claim, actions.day))
    held, paid = empty(PaymentSchedules), before.copy()
    for days in turns(actions.claim[first]):
        rows = np.flatnonzero(among(claim_day, days))
        now, owner = actions[rows], places(rows, brought.claim)
        held = settle(held, now, replace(brought, claim=owner)[owner >= 0], patterns, as_of)[0]
        paid += sums(now.claim, now.amount * (now.action == Action.pay), len(claims))
        own = held[among(held.claim, now.claim)]
        payments = patterns.spell_out(own)
        expected = dict(partition(own.claim[payments.row]))
        for claim, acts in partition(now.claim):
            ahead = payments[expected.get(claim, acts[:0])]
            yield ClaimPosition(
                int(claims.number[claim]), int(now.day[acts[-1]]), int(now.event[acts[-1]]),
                int(occurred[claim]), float(before[claim]), np.append(paid[claim], ahead.amount).cumsum(),
                ahead.due, float(ahead.risk.sum()),
            )  # fmt: skip


def _large_claims(facts: GroupFacts, events: Events, above: float) -> Events:
    """No claim is ever more than all its payments and its largest estimate together."""
    claims = events[events.type == Type.claim_incurred]
    own = events[events.claim >= 0]
    row, pays, size = places(claims.number, own.claim), own.type == Type.claim_paid, len(claims)
    amount, line = np.nan_to_num(own.amount).clip(0), places(own.number, facts.lines.event)
    amount += sums(line[line >= 0], facts.lines.amount[line >= 0].clip(0), len(own))
    most = np.zeros(size)
    np.maximum.at(most, row[~pays], amount[~pays])
    most += sums(row[pays], amount[pays], size)
    noted = places(claims.number, np.fromiter(facts.extras, np.int64))
    for place, fields in zip(noted.tolist(), facts.extras.values(), strict=True):
        if place >= 0:
            most[place] += -np.inf if fields.get("bulk") else max(fields.get("paid_before", 0.0), 0.0)
    return claims[most > above]


def _actions(
    facts: GroupFacts, events: Events, claims: Events, occurred: Ints, patterns: Patterns
) -> tuple[Actions, PaymentSchedules]:
    """What happens to the claims, in order, and the payments that each action brings."""

    def expected(estimates: Events, since: Ints, *, only_ahead: bool) -> PaymentSchedules:
        owner = places(estimates.number, facts.lines.event)
        lines = facts.lines[owner >= 0]
        return patterns.expected(estimates, lines, owner[owner >= 0], since, only_ahead=only_ahead)

    def of(action: Action, own: Events, named: Ints, amount: Floats | float = 0.0) -> Actions:
        return Actions.of(action, places(claims.number, named), own.day, own.number, amount, own.final)

    later = events[among(events.claim, claims.number)]
    revised, paid = later[later.type == Type.claim_reestimated], later[later.type == Type.claim_paid]
    drawing = events[among(events.from_claim, claims.number)]
    drawn = expected(drawing, drawing.day, only_ahead=False)
    parts = [
        of(Action.incur, claims, claims.number),
        of(Action.replace, revised, revised.claim),
        of(Action.draw, drawing, drawing.from_claim, sums(drawn.claim, patterns.total(drawn), len(drawing))),
        of(Action.pay, paid, paid.claim, paid.amount),
    ]
    transfer = events[events.type == Type.group_transferred]
    for day, number in zip(transfer.day.tolist(), transfer.number.tolist(), strict=True):
        parts.append(Actions.of(Action.transfer, np.arange(len(claims)), day, number))

    again = expected(revised, occurred[places(claims.number, revised.claim)], only_ahead=True)
    brought = PaymentSchedules.join(
        [expected(claims, occurred, only_ahead=False), replace(again, claim=again.claim + len(claims))]
    )
    actions = Actions.join(parts)
    order = np.lexsort((places(events.number, actions.event), actions.action, actions.day))
    return actions[order], replace(brought, claim=order.argsort()[brought.claim])
