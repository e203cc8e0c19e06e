"""What events do to claims' expected payments: add them, pay them, draw on them, or replace them.

The events of one claim apply in order, but claims do not depend on each other. So all claims take their first
*turn* together, then their second, and so on. A turn is one event, or several payments or draws in a row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from projections.arrays import filled, partition, places, ratio, sums
from projections.core.batching import alike, marked, ranges, running, starts
from projections.core.claims.payments import Patterns, Payments, PaymentSchedules
from projections.core.state import empty
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Code, Columns
from projections.frozen import frozen

_NOISE = 1e-12
_LONGEST_TURN = 1000
"""Each event of a turn is set against each payment of its claim, so this bounds the memory."""


class Action(Code):
    incur = 0
    draw = 1
    """Take `amount` from all the payments pro rata, as far as they go."""
    pay = 2
    """Use up `amount` of the payments of the same sign, earliest first."""
    replace = 3
    adjust = 4
    """Replace the payments, with the change alone going into `tier`."""
    transfer = 5
    shock = 6
    """Add the share `amount` to every payment."""


@frozen
class Actions(Columns):
    """What happens to claims, in the order in which it happens."""

    claim: Ints
    action: Ints
    day: Ints
    event: Ints
    amount: Floats
    final: Mask
    """Whether a payment releases all that is left."""
    tier: Ints
    """The tier of the payments that it brings, or of the claim that draws."""

    @classmethod
    def of(
        cls, action: Ints | int, claim: Ints, day: Ints | int, event: Ints | int,
        amount: Floats | float = 0.0, final: Mask | bool = False, tier: Ints | int = 0,
    ) -> Actions:  # fmt: skip
        return cls(
            claim, *(filled(column, len(claim)) for column in (action, day, event, amount, final, tier))
        )


@frozen
class PaymentChanges(Columns):
    """What an action adds to an expected payment or, if negative, takes from it."""

    action: Ints
    """The action's place."""
    tier: Ints
    due: Ints
    amount: Floats
    risk: Floats


def settle(
    held: PaymentSchedules, actions: Actions, new: PaymentSchedules, patterns: Patterns, until: int
) -> tuple[PaymentSchedules, Actions, PaymentChanges]:
    """Give the payments still expected on day `until`, the actions with any that follow, and their changes.

    `new` holds the payments that actions bring, with the action's place as `claim`.
    """
    done, changes = [actions], [empty(PaymentChanges)]

    def drop_withdrawn(rows: PaymentSchedules, by: Ints, since: Ints) -> PaymentSchedules:
        gone = (rows.withdrawn_by >= 0) & (rows.start <= by)
        if gone.any():
            follow, changed = _dropped(rows[gone], np.maximum(rows.start, since)[gone])
            changes.append(replace(changed, action=changed.action + sum(map(len, done))))
            done.append(follow)
        return rows[~gone]

    in_tiers = (actions.action == Action.adjust).any() or (held.withdrawn_by >= 0).any()
    for action, place, first in _turns(actions, day_by_day=bool(in_tiers)):
        now = actions[place]
        claims, days = now.claim[first], now.day[first]
        if in_tiers:
            held = drop_withdrawn(held, np.append(days, -NEVER)[places(claims, held.claim)], held.start)
        own, others = _of(claims, held)
        if action == Action.adjust:
            own, changed = _adjust(own, _of(place, new)[0], now, patterns)
        elif action in (Action.incur, Action.replace):
            own, changed = _replace(own, _of(place, new)[0], patterns)
        else:
            own, changed = _take(own, now, first.cumsum() - 1, patterns)
        changes.append(replace(changed, action=place[changed.action]))
        day, own = days[own.claim], replace(own, claim=claims[own.claim])
        held = PaymentSchedules.join([others, drop_withdrawn(own, day, day) if in_tiers else own])
    if in_tiers:
        held = drop_withdrawn(held, np.full(len(held), until), held.start)
    return held, Actions.join(done), PaymentChanges.join(changes)


def _of(claims: Ints, schedules: PaymentSchedules) -> tuple[PaymentSchedules, PaymentSchedules]:
    """Split payments into those of the given claims, renumbered by their place in `claims`, and the rest."""
    if not len(schedules):
        return schedules, schedules
    owner = places(claims, schedules.claim)
    rows = (owner >= 0).nonzero()[0]
    rows = rows[owner[rows].argsort(kind="stable")]
    return replace(schedules[rows], claim=owner[rows]), schedules[owner < 0]


def _dropped(parts: PaymentSchedules, days: Ints) -> tuple[Actions, PaymentChanges]:
    """A payment no longer expected leaves equal and opposite parts in two tiers, until it falls due."""
    every = np.arange(len(parts))
    actions = Actions.of(Action.adjust, parts.claim, days, parts.withdrawn_by)
    return actions, PaymentChanges(every, parts.tier, parts.start, -parts.amount, -parts.risk)


def _turns(actions: Actions, *, day_by_day: bool) -> Iterator[tuple[Action, Ints, Mask]]:
    """Give each round of turns: its action, its actions' places, and which of them start a turn."""
    order = np.lexsort((actions.action != Action.incur, actions.claim))
    claim, action, final = actions.claim[order], actions.action[order], actions.final[order]
    first = marked(starts(claim, action, actions.day[order] * day_by_day), len(order))
    first |= (action != Action.draw) & (action != Action.pay)
    first[1:] |= final[:-1]
    every = np.arange(len(order))
    first |= (every - np.maximum.accumulate(every * first)) % _LONGEST_TURN == 0
    # Incurring is round 0, so that the first later event of old and new claims alike is round 1.
    counted = (first & (action != Action.incur)).cumsum()
    start = claim.searchsorted(claim)
    round_ = counted - counted[start] + (action[start] != Action.incur)
    for key, rows in partition(round_ * len(Action) + action):
        yield Action(key % len(Action)), order[rows], first[rows]


def _changes(schedules: PaymentSchedules, payments: Payments, sign: int) -> PaymentChanges:
    claim, tier = schedules.claim[payments.row], schedules.tier[payments.row]
    return PaymentChanges(claim, tier, payments.due, sign * payments.amount, sign * payments.risk)


def _replace(
    old: PaymentSchedules, new: PaymentSchedules, patterns: Patterns
) -> tuple[PaymentSchedules, PaymentChanges]:
    sides = [_changes(rows, patterns.spell_out(rows), sign) for rows, sign in ((old, -1), (new, 1)) if rows]
    return new, PaymentChanges.join([empty(PaymentChanges), *sides])


def _take(
    held: PaymentSchedules, actions: Actions, turn: Ints, patterns: Patterns
) -> tuple[PaymentSchedules, PaymentChanges]:
    """Set each action against each payment of its claim. `held.claim` is the turn."""
    payments = patterns.spell_out(held)
    owner = held.claim[payments.row]
    counts = np.bincount(owner, minlength=turn[-1] + 1)
    payment, action = ranges((counts.cumsum() - counts)[turn], counts[turn])

    if actions.action[0] == Action.transfer:
        before, after = np.zeros(len(action)), np.ones(len(action))
    elif actions.action[0] == Action.shock:
        before, after = np.zeros(len(action)), -actions.amount[action]
    else:
        if actions.action[0] == Action.pay:
            size, earlier = _queue(held, payments, owner)
        else:
            size, earlier = sums(owner, payments.amount, len(counts))[owner], np.zeros(len(owner))
        # Payments and recoveries are two queues, each used up by the cash of its own sign.
        totals = np.array([running(turn, np.maximum(sign * actions.amount, 0)) for sign in (1, -1)])
        queue, earlier, size = (size < 0).astype(np.int64)[payment], earlier[payment], np.abs(size)[payment]
        after = _share_used(totals[queue, action], earlier, size)
        before = np.zeros(len(action))
        if len(turn) > len(counts):
            so_far = np.array([_above(turn, total) for total in totals])
            before = _share_used(so_far[queue, action], earlier, size)
        after[actions.final[action]] = 1.0

    left = np.ones(len(payments))
    last = np.append(turn[1:] != turn[:-1], True)[action]
    left[payment[last]] = 1 - after[last]
    moved = (after != before).nonzero()[0]
    taken, share = payments[payment[moved]], before[moved] - after[moved]
    changes = PaymentChanges(
        action[moved], held.tier[taken.row], taken.due, share * taken.amount, share * taken.risk
    )
    return payments.scaled(held, left), changes


def _share_used(cash: Floats, earlier: Floats, size: Floats) -> Floats:
    """The share of a payment that cash uses up, once it has settled the earlier ones."""
    beyond, noise = cash - earlier, _NOISE * cash
    return np.where(beyond > noise, np.where(beyond >= size - noise, size > 0, ratio(beyond, size, 0.0)), 0.0)


def _queue(held: PaymentSchedules, payments: Payments, owner: Ints) -> tuple[Floats, Floats]:
    """Give each payment over all its tiers, and the total of its claim's earlier ones of its sign."""
    leads = ~held.continues[payments.row]
    whole = leads.cumsum() - 1
    amount = payments.amount if leads.all() else _net(whole, payments.amount)
    owner = owner[leads]
    earlier = _above(owner, running(owner, np.maximum(amount, 0)))
    if (amount < 0).any():
        recovered = _above(owner, running(owner, np.maximum(-amount, 0)))
        earlier = np.where(amount < 0, recovered, earlier)
    return amount[whole], earlier[whole]


def _above(owner: Ints, totals: Floats) -> Floats:
    """Give each row the running total of the row above it, and an owner's first row nothing."""
    shifted = np.zeros(len(totals))
    shifted[1:] = totals[:-1] * (owner[1:] == owner[:-1])
    return shifted


def _net(whole: Ints, parts: Floats) -> Floats:
    """Add up the parts of each payment. Parts that offset each other leave exactly nothing."""
    size = whole.max(initial=-1) + 1
    net = sums(whole, parts, size)
    return net * (np.abs(net) > _NOISE * sums(whole, np.abs(parts), size))


def _adjust(
    old: PaymentSchedules, new: PaymentSchedules, actions: Actions, patterns: Patterns
) -> tuple[PaymentSchedules, PaymentChanges]:
    """Keep the old payments in their tiers, and add to each the part that makes it the new amount."""
    kept, wanted = patterns.spell_out(old), patterns.spell_out(new)
    whole = (~old.continues[kept.row]).cumsum() - 1
    claim, due = np.append(old.claim[kept.row], new.claim[wanted.row]), np.append(kept.due, wanted.due)
    recovery = np.append(_net(whole, kept.amount)[whole], wanted.amount) < 0
    first, payment = alike((claim << 22) + due * 2 + recovery)
    of_kept, of_wanted, size = payment[: len(kept)], payment[len(kept) :], len(first)
    amount, risk = sums(of_wanted, wanted.amount, size), sums(of_wanted, wanted.risk, size)
    changes = PaymentChanges(
        claim[first], actions.tier[claim[first]], due[first],
        amount - sums(of_kept, kept.amount, size), risk - sums(of_kept, kept.risk, size),
    )  # fmt: skip
    both = PaymentChanges.join([_changes(old, kept, 1), changes])
    payment = np.append(of_kept, np.arange(size))
    order = payment.argsort(kind="stable")
    both, payment = both[order], payment[order]
    parts = PaymentSchedules.single(both.action, both.tier, both.due, both.amount, both.risk)
    withdrawn = ((amount == 0) & (risk == 0))[payment]
    withdrawn_by = np.where(withdrawn, actions.event[both.action], -1)
    return replace(
        parts, continues=~marked(starts(payment), len(payment)), withdrawn_by=withdrawn_by
    ), changes
