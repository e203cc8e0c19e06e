"""What a lapse does to the variances. Its gain is absorbed at once, so its costs may not wait."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import places, sums
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.measurement.contracts import Contracts
from projections.measurement.run import Run


@dataclass(frozen=True)
class Items(Columns):
    """Actual cash, a receipt positive, and the opposite of the expected cash due. They net to a variance."""

    kind: Ints
    contract: Ints
    """The contract's place, or -1."""
    day: Ints
    amount: Floats
    is_cash: Mask


def closed_on(run: Run, contracts: Contracts, kind: Kind, items: Items) -> Ints:
    """For each item of one kind, the day from which a lapse has it absorbed; `NEVER` for the others."""
    lapses = run.of(Type.contract_lapsed)
    if kind == Kind.investment_component:
        lapses = lapses[np.isnan(lapses.amount)]  # A surrender value is expected cash like any other.
    lapsed = np.full(len(contracts) + 1, NEVER)
    lapsed[places(contracts.number, lapses.contract)] = lapses.day
    ended = lapsed[items.contract]
    paid_out = items.amount > 0 if kind == Kind.acquisition else items.amount < 0
    closed = paid_out & (items.day >= ended) & items.is_cash
    if kind == Kind.premium:
        # Arrears can be told only while all premiums, expected and received, name their contracts.
        closed |= ended < items.day[items.contract < 0].min(initial=NEVER)
    return np.where(closed, np.maximum(items.day, ended), NEVER)


def surrenders_unpaid(run: Run) -> Floats:
    """At each period end, the surrender values that are owed. They are no estimate, so never a variance.

    A payment that names the contract settles its value in full. One that names none goes as far as it can.
    """
    lapses, paid, size = run.of(Type.contract_lapsed), run.of(Type.investment_component_paid), len(run.cuts)
    lapses = lapses[lapses.amount > 0]
    lapsed, place = run.cut(lapses.day), places(lapses.contract, paid.contract)
    named = np.flatnonzero(place >= 0)
    named = named[run.cut(paid.day[named]) >= lapsed[place[named]]]
    settled = np.full(len(lapses), size)
    np.minimum.at(settled, place[named], run.cut(paid.day[named]))
    owed = (sums(lapsed, lapses.amount, size) - sums(settled, lapses.amount, size)).cumsum()
    used = 0.0
    for cut, unnamed in enumerate(run.by_period(paid.day, paid.amount * (paid.contract < 0)).tolist()):
        used = min(owed[cut], used + max(unnamed, 0.0))
        owed[cut] -= used
    return owed
