"""Under premium allocation: listed acquisition costs that never fall due, as their contract ends (74, 76(a)).

Commission follows the cover that is given up. While a contract's cover is cut short, it is let off a share of
its listed costs, as far as they are unpaid and were to fall due later. That is worked out afresh from the
terms at each change, so a cancellation may come in several steps, and a reinstatement restores the costs. A
contract that is transferred or modified takes its later costs with it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import NOISE, filled, ratio, sums
from projections.core.batching import find, marked, turns
from projections.core.cover.costs import Costs
from projections.core.cover.earning import Earning
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows, empty
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask, years
from projections.facts import Columns
from projections.frozen import frozen

INSTALMENTS = Rows("premium_allocation.listed_costs", Costs)
"""The acquisition flows that contracts list, each on its due date. They stay while any may be owed."""


@frozen
class OwnCosts(Columns):
    """The acquisition flows that a contract lists, in total, and the terms on which they are owed."""

    group: Ints
    contract: Ints
    last_due: Ints
    unpaid: Floats
    unamortised: Floats
    listed: Floats
    paid: Floats
    """All the cash that has named the contract, but for clawbacks."""
    premium: Floats
    """What the contract earns in all, as its terms now stand."""
    highest_premium: Floats
    full_term_premium: Floats
    """What it earned in all when its cover last ran to the agreed end."""
    start: Ints
    agreed_end: Ints
    """The end of the cover for which the costs were listed."""
    owed_through: Ints
    """Costs that fall due after this day can be waived. It is `NEVER` unless the cover is cut short."""

    def may_be_owed(self) -> Mask:
        """Which contracts have costs that are unpaid, or that a reinstatement would restore."""
        cancelled = (self.owed_through != NEVER) & (self.listed - self.paid > NOISE)
        owed: Mask = cancelled | (np.abs(self.unpaid) > NOISE)
        return owed


@frozen
class Waived(Columns):
    owner: Ints
    """The contract's row among the `OwnCosts`."""
    day: Ints
    amount: Floats
    """Negative where a reinstatement restores costs."""
    sold: Mask
    """Whether the costs pass to a third party or a new contract. If not, nobody will ever pay them."""


@frozen
class _Changes(Columns):
    """Amendments and endings, with the premium that each gives up."""

    owner: Ints
    day: Ints
    old_terms_through: Ints
    """An amendment applies before its day's cash and service, and an ending after them."""
    end: Ints
    """The last day of cover on the new terms, or `NO_DAY` if no premium at all is left."""
    given_up: Floats
    is_amendment: Mask
    sold: Mask


def waive(period: Period, own: OwnCosts, earning: Earning, cash: Costs) -> tuple[OwnCosts, Waived]:
    """Give the costs on their new terms, and what each of the period's changes waives.

    `own` is before the `cash`, which has settled nothing yet.
    """
    found, later = [empty(Waived)], period[INSTALMENTS]
    if not len(later):
        return own, found[0]
    lister = _owners(own, later.group, later.contract)
    if len(changes := _changes(own, earning)):
        size, payer = len(own), _owners(own, cash.group, cash.contract)
        for rows in turns(changes.owner):
            now, day = changes[rows], filled(period.end, size + 1)
            place, day[now.owner] = now.owner, now.old_terms_through
            paid = sums(payer, cash.amount.clip(0) * (cash.day <= day[payer]), size + 1)[place]
            own = _on_new_terms(own, now)
            day[place] = np.where(now.sold, now.day, own.owed_through[place])
            not_due = sums(lister, later.amount * (later.day > day[lister]), size + 1)[place]
            share = _share_given_up(period, own[place], now.end)
            amount = _waived(own[place], share, paid, not_due, now.sold)
            own = replace(own, unpaid=own.unpaid - sums(place, amount, size))
            found.append(Waived(place, now.day, amount, now.sold)[amount != 0])
        # A contract that has ended cannot be reinstated.
        ended = marked(changes.owner[~changes.is_amendment], size)
        own = replace(own, owed_through=np.where(ended, NEVER, own.owed_through))
    period[INSTALMENTS] = later[np.append(own.may_be_owed(), False)[lister]]
    return own, Waived.join(found)


def _on_new_terms(own: OwnCosts, now: _Changes) -> OwnCosts:
    place, owed_through = now.owner, own.owed_through.copy()
    premium = own.premium - sums(place, now.given_up, len(own))
    # A backdated cancellation also waives what fell due after the cover's new end.
    cut_at = np.minimum(owed_through[place], np.minimum(now.old_terms_through, now.end))
    owed_through[place] = np.where(now.end < own.agreed_end[place], cut_at, NEVER)
    full_term = marked(place[owed_through[place] == NEVER], len(own))
    return replace(
        own,
        premium=premium,
        highest_premium=np.maximum(own.highest_premium, premium),
        full_term_premium=np.where(full_term, premium, own.full_term_premium),
        owed_through=owed_through,
    )


def _share_given_up(period: Period, own: OwnCosts, end: Ints) -> Floats:
    """The share of its premium that a contract has given up since its cover was cut short.

    An earlier reduction may have been the refund for the same cancellation, or a lower price. So it counts
    only as far as the share of the time on cover that is given up.
    """
    in_months = period.policy["coverage.earning"] == "months"
    start = own.start - (not in_months)
    first, last, agreed = (
        years(day, "months" if in_months else "actual_365")
        for day in (start, end.clip(start, own.agreed_end), own.agreed_end)
    )
    of_time = ratio(agreed - last, agreed - first, 1.0)
    since_cut, in_all = (
        1 - ratio(own.premium, was, 1.0) for was in (own.full_term_premium, own.highest_premium)
    )
    share: Floats = np.maximum(since_cut, np.minimum(in_all, of_time)).clip(0, 1)
    return share


def _waived(own: OwnCosts, given_up: Floats, paid: Floats, not_due: Floats, sold: Mask) -> Floats:
    """What was owed, less what is owed on the new terms. `paid` is the period's cash so far."""
    was_owed, if_never_waived = (own.unpaid - paid).clip(0), (own.listed - own.paid - paid).clip(0)
    let_off = np.minimum(own.listed * given_up, not_due).clip(0)
    let_off = np.where(sold, np.maximum(not_due, if_never_waived - was_owed), let_off)
    amount = was_owed - (if_never_waived - let_off).clip(0)
    return np.where(np.abs(amount) > NOISE, amount, 0.0)


def _owners(own: OwnCosts, group: Ints, contract: Ints) -> Ints:
    """Each contract's row in `own`; one beyond the last where it lists no costs."""
    rows = find(own.group, own.contract, group, contract)
    return np.where(rows >= 0, rows, len(own))


def _changes(own: OwnCosts, earning: Earning) -> _Changes:
    """Each contract's are in order. A group's transfer takes all that is unpaid, and so waives nothing."""
    amended, alone = earning.amendments, earning.ended.ended_by != Stage.GROUP_TRANSFER
    ended, every = earning.ended[alone], np.ones(len(amended), dtype=bool)
    changes = _Changes.join([
        _Changes(_owners(own, amended.group, amended.contract), amended.day, amended.day - 1,
                 np.where(amended.premium == 0, NO_DAY, amended.end), -amended.increase, every, ~every),
        _Changes(_owners(own, ended.group, ended.number), ended.ended, ended.ended, ended.ended,
                 earning.given_up[alone], np.zeros(len(ended), dtype=bool), ended.ended_by != Stage.LAPSE),
    ])  # fmt: skip
    return changes[changes.owner < len(own)]
