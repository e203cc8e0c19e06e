"""Under premium allocation: listed acquisition costs that never fall due, as their contract ends (74, 76(a)).

Commission that is paid with each instalment stops with the instalments. A contract that lapses or is
cancelled no longer owes the costs that were to fall due later, as far as they are for the cover given up. One
that is transferred or modified takes all of them with it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batching import find, turns
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.costs import Costs
from projections.core.cover.earning import Earning, share_earned
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows, empty
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.facts import Columns

NOT_YET_DUE = Rows("premium_allocation.costs_not_yet_due", Costs)
"""The acquisition flows that contracts list, each on its due date.

They stay after that date while any is unpaid, as a cancellation may be backdated.
"""
_NOTHING = 1e-6


@dataclass(frozen=True)
class OwnCosts(Columns):
    """The acquisition flows that a contract lists, in total."""

    group: Ints
    contract: Ints
    last_due: Ints
    unpaid: Floats
    unamortised: Floats


@dataclass(frozen=True)
class Waived(Columns):
    owner: Ints
    """The contract's row among the `OwnCosts`."""
    day: Ints
    amount: Floats
    sold: Mask
    """Whether the costs pass to a third party or a new contract. If not, nobody will ever pay them."""


@dataclass(frozen=True)
class _Changes(Columns):
    """Amendments and endings, with the premium that each gives up."""

    owner: Ints
    day: Ints
    old_terms_through: Ints
    """An amendment applies before its day's cash and service, and an ending after them."""
    owed_through: Ints
    """Costs that fall due after this day can be waived. A backdated cancellation moves it back."""
    given_up: Floats
    cancels: Mask
    sold: Mask


def waive(period: Period, own: OwnCosts, earning: Earning, cash: Costs) -> Waived:
    """Find what the period's endings waive. `own` is before the `cash`, which has settled nothing yet."""
    found, later = [empty(Waived)], period[NOT_YET_DUE]
    if not len(later):
        return found[0]
    lister = _owners(own, later.group, later.contract)
    if len(changes := _changes(period, own, earning)):
        size, amounts = len(own), later.amount.copy()
        payer = _owners(own, cash.group, cash.contract)
        premium = _premium_left(period, own, earning) + sums(changes.owner, changes.given_up, size)
        gone = np.zeros(size)
        for rows in turns(changes.owner):
            now, day = changes[rows], filled(period.end, size + 1)
            place, day[now.owner] = now.owner, now.old_terms_through
            owed_through = day.copy()
            owed_through[place] = now.owed_through
            ahead = later.day > owed_through[lister]
            not_due = sums(lister, amounts * ahead, size + 1)
            paid = sums(payer, cash.amount.clip(0) * (cash.day <= day[payer]), size + 1)
            owed = np.minimum(not_due[place], own.unpaid[place] - gone[place] - paid[place]).clip(0)
            # Above 1 where premium already earned is given up: costs already amortised come back.
            share = ratio(now.given_up, premium[place], 0.0).clip(0) * now.cancels
            share *= premium[place] > _NOTHING
            unserved = (own.unamortised[place] - gone[place]).clip(0) * share
            amount = np.where(now.sold, owed, np.minimum(owed, unserved))

            taken = sums(place, amount, size + 1)
            amounts *= 1 - ratio(taken, not_due, 0.0)[lister] * ahead
            gone += taken[:size]
            premium[place] -= now.given_up
            found.append(Waived(place, now.day, amount, now.sold)[amount != 0])
        later = replace(later, amount=amounts)
    unpaid = np.append(own.unpaid, 0)[lister] > _NOTHING
    period[NOT_YET_DUE] = later[((later.day > period.end) | unpaid) & (later.amount != 0)]
    return Waived.join(found)


def _owners(own: OwnCosts, group: Ints, contract: Ints) -> Ints:
    """Each contract's row in `own`; one beyond the last where it lists no costs."""
    rows = find(own.group, own.contract, group, contract)
    return np.where(rows >= 0, rows, len(own))


def _changes(period: Period, own: OwnCosts, earning: Earning) -> _Changes:
    """Each contract's are in order.

    An amendment cancels if it ends the cover before the day first agreed, or leaves no premium at all.
    """
    amended, ended, contracts = earning.amendments, earning.ended, period[CONTRACTS]
    shortens = amended.end < contracts.end[contracts.rows(amended.group, amended.contract)]
    void = amended.premium == 0
    owed_through = np.where(void, NO_DAY, np.minimum(amended.day - 1, amended.end))
    lapses = ended.ended_by == Stage.LAPSE
    sold = ~lapses & (ended.ended_by != Stage.GROUP_TRANSFER)
    changes = _Changes.join([
        _Changes(_owners(own, amended.group, amended.contract), amended.day, amended.day - 1, owed_through,
                 -amended.increase, shortens | void, np.zeros_like(shortens)),
        _Changes(_owners(own, ended.group, ended.number), ended.ended, ended.ended, ended.ended,
                 earning.given_up, lapses, sold),
    ])  # fmt: skip
    return changes[changes.owner < len(own)]


def _premium_left(period: Period, own: OwnCosts, earning: Earning) -> Floats:
    """What each contract earns from the last period end on, after all the period's changes."""
    premiums = earning.premiums
    in_the_end = share_earned(premiums, np.maximum(premiums.end, period.end))
    left = premiums.amount * (in_the_end - share_earned(premiums, period.start))
    return sums(_owners(own, premiums.group, premiums.contract), left, len(own) + 1)[:-1]
