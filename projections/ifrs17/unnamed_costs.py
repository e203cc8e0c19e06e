"""Under premium allocation: acquisition cash that names no contract, beside listed costs that are due.

The book cannot tell whether such cash pays those costs or is another cost. It is taken to pay them, so that
no cost is an expense twice (55(b)(ii), B125), until cash that names their contracts shows otherwise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import find, marked, turns
from projections.core.cover.costs import Costs
from projections.core.cover.unsettled_endings import DAYS_OF_WARNING
from projections.core.period import Period
from projections.core.state import ByGroup
from projections.dates import NO_DAY, Floats, Ints
from projections.ifrs17.waived_costs import INSTALMENTS, OwnCosts

SETTLED = ByGroup("premium_allocation.settled_unnamed")
"""The part of the contracts' `unpaid` costs that such cash is taken to have paid."""
PAID_ANY = ByGroup("premium_allocation.paid_unnamed_costs", False)
"""Whether the group has ever paid acquisition costs that name no contract."""
_LAST_SETTLED = ByGroup("premium_allocation.last_settled_unnamed", NO_DAY)


def set_against_due(period: Period, own: OwnCosts, cash: Costs) -> Costs:
    """Give what joins the pool of the period's cash. `own` is after the cash that names contracts."""
    settled = period[SETTLED].copy()
    owes = marked(own.group[own.unpaid > 0], period.size)
    unnamed = np.flatnonzero((cash.contract < 0) & (cash.amount != 0) & owes[cash.group])
    if not len(unnamed) and not settled.any():
        return cash
    amount, last, day = cash.amount.copy(), period[_LAST_SETTLED].copy(), filled(period.end, period.size)
    unnamed = unnamed[cash.day[unnamed].argsort(kind="stable")]
    for turn in turns(cash.group[unnamed]):
        now = cash[rows := unnamed[turn]]
        day[now.group] = now.day
        room = (sums(own.group, _due(period, own, day), period.size) - settled)[now.group]
        # A clawback joins the pool, as one that names its contract does.
        taken = np.minimum(now.amount, room).clip(0)
        amount[rows] -= taken
        settled[now.group] += taken
        last[now.group[taken > 0]] = now.day[taken > 0]

    # Costs that have since been paid by name, or waived, were not what the cash was for.
    due = sums(own.group, _due(period, own, filled(period.end, period.size)), period.size)
    group = np.flatnonzero(settled > due)
    other_costs = Costs(group, filled(-1, len(group)), filled(period.end, len(group)), (settled - due)[group])
    period[SETTLED], period[_LAST_SETTLED] = np.minimum(settled, due), last
    return Costs.join([replace(cash, amount=amount), other_costs])


def _due(period: Period, own: OwnCosts, day: Ints) -> Floats:
    """What each contract has left unpaid of the costs that fall due by its group's day."""
    later = period[INSTALMENTS]
    later = later[later.day > day[later.group]]
    owner = find(own.group, own.contract, later.group, later.contract)
    not_due = sums(owner[owner >= 0], later.amount[owner >= 0], len(own))
    due: Floats = np.minimum(own.unpaid, own.listed - own.paid - not_due).clip(0)
    return due


def warn(period: Period, own: OwnCosts) -> None:
    """Say where the expense rests on a fact that the book lacks. A quota share follows its groups."""
    if period.batch.derived:
        return
    settled = period[SETTLED]
    recent = period[_LAST_SETTLED] >= period.end - DAYS_OF_WARNING
    text = (
        "paid {} of acquisition costs that name no contract, which is taken to settle listed costs that were "
        "due; if so, name the contract on the payment, and if not, the expense is too low"
    )
    period.warn((settled >= 0.005) & recent, "unsettled_costs", text, settled)

    # Costs that are past due may have been forgiven with a premium, or paid early by unnamed cash.
    lowered = own.premium < own.highest_premium - 0.005
    if len(doubtful := own[(own.unpaid >= 0.005) & (lowered | period[PAID_ANY][own.group])]):
        overdue = _due(period, doubtful, filled(period.end - 1, period.size))
        owed = sums(doubtful.group, overdue, period.size) - settled
        text = (
            "still owes {} of the acquisition costs that its contracts list, past their due date; if they "
            "were paid, name the contract on the payment, and if they are forgiven, correct the contract"
        )
        period.warn(owed >= 0.005, "unsettled_costs", text, owed)
