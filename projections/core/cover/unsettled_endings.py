"""Warnings about contracts that have ended with cash outstanding, where the book lacks a fact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import sums
from projections.core.batching import find, marked
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.cover.costs import Costs
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows
from projections.dates import Floats, Ints, Mask
from projections.facts import Type

_CHECK = "unsettled_ending"
_SOLD = (Stage.CONTRACT_TRANSFER, Stage.MODIFICATION)
_PAID_SHORT = Rows("variances.surrenders_paid_short", Costs)
"""What payments that settled a surrender value have left of it, with the end of their period."""
_DAYS_OF_WARNING = 365
"""Long enough for the warning to reach the next annual report."""


def warn_of_part_payments(period: Period, settled: Costs) -> None:
    """A payment that names its contract settles a surrender value in full, though more may be to come.

    `settled` gives, for each value that the period settles, what is left of it after the period's payments.
    """
    if len(short := period[_PAID_SHORT]):
        paid = period.of(Type.investment_component_paid)
        owner = find(short.group, short.contract, paid.group, paid.contract)
        later = sums(owner[owner >= 0], paid.amount[owner >= 0], len(short))
        short = replace(short, amount=short.amount - later)
    if not len(short := Costs.join([short, settled])):
        return
    period[_PAID_SHORT] = short = short[(short.amount >= 0.005) & (short.day > period.end - _DAYS_OF_WARNING)]
    text = (
        "paid {} less than the surrender values of its lapses, which are taken as settled in full; if the "
        "rest is still owed, name only the group on each part, and if not, correct the lapse's amount"
    )
    _warn(period, sums(short.group, short.amount, period.size), text)


def warn_of_prepayments(period: Period, values: Costs, owed: Floats) -> None:
    """A payment in a period before the lapse is taken as a withdrawal, though it may be the surrender value.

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


def _warn(period: Period, amounts: Floats, text: str) -> None:
    """A quota share follows its groups, which have the warning."""
    if not period.batch.derived:
        period.warn((amounts >= 0.005) & (period[TRANSFERRED] > period.end), _CHECK, text, amounts)
