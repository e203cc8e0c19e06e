"""Warnings about contracts that have ended with cash outstanding, where the book lacks a fact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batch import GroupEvents
from projections.core.batching import find, marked
from projections.core.cover.cash_items import CashItems, surpluses
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.cover.costs import Costs
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind, Type

_CHECK = "unsettled_ending"
_SOLD = (Stage.CONTRACT_TRANSFER, Stage.MODIFICATION)
_PAID_SHORT = Rows("variances.surrenders_paid_short", Costs)
"""What payments that settled a surrender value have left of it, with the end of their period."""
_DOUBTFUL = Rows("variances.surrenders_in_doubt", Costs)
"""Surrender values that are taken as owed, though payments up to the lapse may have included them."""
_KEPT = Rows("variances.premiums_kept", Costs)
"""Premiums paid ahead on contracts that have ended, and not refunded, with the end of their period."""
DAYS_OF_WARNING = 365
"""Long enough for the warning to reach the next annual report."""


def warn_of_part_payments(period: Period, settled: Costs) -> None:
    """A payment that names its contract settles a surrender value in full, though more may be to come.

    `settled` gives, for each value that the period settles, what is left of it after the period's payments.
    """
    if len(short := period[_PAID_SHORT]):
        paid = period.of(Type.investment_component_paid)
        short = _less(short, paid, paid.amount)
    text = (
        "paid {} less than the surrender values of its lapses, which are taken as settled in full; if the "
        "rest is still owed, name only the group on each part, and if not, correct the lapse's amount"
    )
    _warn_for_a_year(period, _PAID_SHORT, Costs.join([short, settled]), text)


def note_doubtful_payments(period: Period, values: Costs) -> None:
    """Keep the values for `warn_of_prepayments`, which warns for as long as they are owed."""
    if len(values):
        period[_DOUBTFUL] = Costs.join([period[_DOUBTFUL], values])


def warn_of_values_paid_ahead(period: Period, values: Costs) -> None:
    """A payment that matches a later lapse's value in its period settles it, but may be a withdrawal."""
    text = (
        "takes payments of {} as the surrender values of later lapses; if they were, date each payment and "
        "its lapse on one day, and if they were withdrawals, name only the group on them"
    )
    _warn(period, sums(values.group, values.amount, period.size), text)


def warn_of_prepayments(period: Period, values: Costs, owed: Floats) -> None:
    """A payment that is taken as a withdrawal or a coupon may have been the surrender value, or included it.

    `values` are those that no payment has settled by name, and `owed` is what each group has left of them.
    """
    if not (owed >= 0.005).any():
        return
    paid, group = period.batch.ever(Type.investment_component_paid)
    owner = find(values.group, values.contract, group, paid.contract)
    paid, owner = paid[owner >= 0], owner[owner >= 0]
    alike = (paid.day < values.day[owner]) & (np.abs(paid.amount - values.amount[owner]) < 0.005)
    doubtful = sums(values.group, values.amount * marked(owner[alike], len(values)), period.size)
    text = (
        "owes surrender values of {}, and paid those contracts the same amounts before they lapsed; if that "
        "settled them, date each payment and its lapse on one day"
    )
    _warn(period, np.minimum(doubtful, owed), text)

    if len(noted := period[_DOUBTFUL]):
        in_doubt = find(noted.group, noted.contract, values.group, values.contract) >= 0
        in_doubt &= ~marked(owner[alike], len(values))
        text = (
            "owes surrender values of {}, and takes what it paid those contracts up to their lapses as "
            "withdrawals or coupons; if that included the values, record each as a payment of its own on "
            "the day of its lapse"
        )
        _warn(period, np.minimum(sums(values.group, values.amount * in_doubt, period.size), owed), text)


def warn_of_premiums_kept(period: Period, items: CashItems) -> None:
    """Premiums paid ahead on a contract that ends are a gain (76(b), 77(a)), though a refund may be to come.

    An ending whose amount is at least as much is taken to hand them on or back. `items` are those that wait.
    """
    if period.held:
        return
    if len(kept := period[_KEPT]):
        cash = period.of(Type.premium_received)
        kept = _less(kept, cash, -np.minimum(cash.amount, 0))
    contracts, ahead = period[CONTRACTS], surpluses(period, items, Kind.premium)[1]
    if len(row := (ahead >= np.nan_to_num(contracts.price).clip(0) + 0.005).nonzero()[0]):
        new = Costs(contracts.group[row], contracts.number[row], filled(period.end, len(row)), ahead[row])
        kept = Costs.join([kept, new])
    text = (
        "keeps premiums of {} that were paid ahead on contracts that have ended, and takes them as a gain; "
        "if they are to be returned, add them to the ending's amount, or date their refund on its day"
    )
    _warn_for_a_year(period, _KEPT, kept, text)


def have_sold(period: Period, since: int) -> Mask:
    """The groups that have transferred or modified a contract after a day."""
    contracts = period[CONTRACTS]
    return marked(
        contracts.group[np.isin(contracts.ended_by, _SOLD) & (contracts.ended > since)], period.size
    )


def arrears_of_sold(period: Period, group: Ints, contract: Ints, unpaid: Floats) -> Floats:
    """By group, the arrears of contracts that are transferred or modified. `unpaid` is less for a receipt."""
    contracts = period[CONTRACTS]
    row = contracts.rows(group, contract)
    each = sums(row[row >= 0], unpaid[row >= 0], len(contracts)).clip(0)
    return sums(contracts.group, each * np.isin(contracts.ended_by, _SOLD), period.size)


def warn_of_arrears(period: Period, arrears: Floats) -> None:
    """Arrears stay with the group when their contract leaves, though the right to them may have left too."""
    text = (
        "keeps unpaid premiums of {} after a contract's transfer or modification; if they left with the "
        "contract, record them as received on that day, and add them to its amount"
    )
    _warn(period, arrears, text)


def _less(amounts: Costs, cash: GroupEvents, paid: Floats) -> Costs:
    """Take from each contract's amount what the `cash` that names it has `paid`."""
    owner = find(amounts.group, amounts.contract, cash.group, cash.contract)
    return replace(amounts, amount=amounts.amount - sums(owner[owner >= 0], paid[owner >= 0], len(amounts)))


def _warn_for_a_year(period: Period, slot: Rows[Costs], amounts: Costs, text: str) -> None:
    """Keep the amounts that are recent and not yet settled, and warn of them."""
    if len(amounts):
        recent = amounts.day > period.end - DAYS_OF_WARNING
        period[slot] = left = amounts[recent & (amounts.amount >= 0.005)]
        _warn(period, sums(left.group, left.amount, period.size), text)


def _warn(period: Period, amounts: Floats, text: str) -> None:
    """A quota share follows its groups, which have the warning."""
    if not period.batch.derived:
        period.warn((amounts >= 0.005) & (period[TRANSFERRED] > period.end), _CHECK, text, amounts)
