"""Actual and expected cash, held side by side until `variances.py` absorbs their difference."""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.core.cover.contracts import CONTRACTS, DERECOGNITIONS
from projections.core.period import Period
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen


@frozen
class CashItems(Columns):
    """Actual cash, a receipt positive, and the opposite of the expected cash due. They net to a variance."""

    group: Ints
    kind: Ints
    contract: Ints
    """The number of the contract's event, or -1."""
    day: Ints
    amount: Floats
    is_cash: Mask


SIGN_OF_CASH = np.where(np.arange(len(Kind)) == Kind.premium, 1, -1)
"""By kind: premiums are received, and the rest is paid."""

WAITING = Rows("variances", CashItems)
FIRST_UNNAMED = ByGroup("variances.first_unnamed", NEVER)
"""For each kind, the first day with an amount, expected or paid, that names no contract.

A surrender value does not count, as its lapse says whose it is.
"""


def surpluses(period: Period, items: CashItems, kind: Kind) -> tuple[Floats, Floats]:
    """For each contract, what it had settled beyond what was due: before its last day, and at the period end.

    Both are nil unless it has ended in this period, and its own variance can be told.
    """
    contracts = period[CONTRACTS]
    if not period.has(*DERECOGNITIONS):
        return np.zeros(len(contracts)), np.zeros(len(contracts))
    told = np.isin(contracts.ended_by, list(DERECOGNITIONS.values())) & (contracts.ended > period.start)
    told &= contracts.ended < period[FIRST_UNNAMED.of(kind.name)][contracts.group]
    items = items[items.kind == kind]
    row = contracts.rows(items.group, items.contract)
    items, row = items[row >= 0], row[row >= 0]
    settled = items.amount * SIGN_OF_CASH[kind] * told[row]
    before = items.day < contracts.ended[row]
    return sums(row, settled * before, len(contracts)), sums(row, settled, len(contracts))
