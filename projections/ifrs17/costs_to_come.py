"""Under premium allocation with acquisition costs expensed: those that an onerous flag must still count.

59(a) keeps these costs out of the liability. But commission that is yet to be paid for the remaining cover is
a fulfilment cash flow (57(b), B65(e)), so it is a part of the loss.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import find
from projections.core.cover.contracts import NewContracts
from projections.core.cover.costs import Costs
from projections.core.period import Period
from projections.core.state import Rows, empty
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen
from projections.ifrs17.unexpired_cover import Served


@frozen
class Listed(Columns):
    """The acquisition flows that a contract lists, in total."""

    group: Ints
    contract: Ints
    unpaid: Floats
    per_premium: Floats
    """All of them, over the premium that the contract was issued to earn."""


LISTED = Rows("premium_allocation.expensed_costs", Listed)
NOT_DUE = Rows("premium_allocation.expensed_costs_not_due", Costs)


class CostsToCome:
    """Creating it follows the period's new contracts and cash. It posts nothing."""

    def __init__(self, period: Period, new: NewContracts) -> None:
        self._size = period.size
        if len(flows := new.flows[new.flows.kind == Kind.acquisition]):
            contracts, repaid = new.contracts, new.flows[new.flows.kind == Kind.investment_component]
            total = sums(flows.owner, flows.amount, len(contracts))
            premium = contracts.premium - sums(repaid.owner, repaid.amount, len(contracts))
            listed = Listed(contracts.group, contracts.number, total, ratio(total, premium, 0.0))
            period.closing.append(LISTED, listed[total > 0])
            group, contract = contracts.group[flows.owner], contracts.number[flows.owner]
            period.closing.append(NOT_DUE, Costs(group, contract, flows.due, flows.amount))
        self._listed, self._flows, self._cash = period[LISTED], period[NOT_DUE], empty(Costs)
        if not len(self._flows):
            return
        if period.has(Type.acquisition_cost_paid):
            paid = period.of(Type.acquisition_cost_paid)
            self._cash = Costs(paid.group, paid.contract, paid.day, paid.amount.clip(0))
        period[NOT_DUE] = later = self._flows[self._flows.day > period.end]
        left = replace(self._listed, unpaid=self._listed.unpaid - self._total(self._cash, self._cash.amount))
        period[LISTED] = left[self._total(later, later.amount) != 0]

    def for_cover_ahead(self, day: Ints, rows: Served, counts: Mask) -> Floats:
        """By group, at the end of its day: what is unpaid and not yet due, of the `rows` that count.

        A contract's is at most its costs' share of its unearned premium, so it falls as cover is given up.
        """
        listed, flows, cash = self._listed, self._flows, self._cash
        if not len(listed):
            return np.zeros(self._size)
        not_due = self._total(flows, flows.amount * (flows.day > day[flows.group]))
        unpaid = listed.unpaid - self._total(cash, cash.amount * (cash.day <= day[cash.group]))
        for_cover = listed.per_premium * self._total(rows, rows.ahead * counts)
        return sums(listed.group, np.minimum(np.minimum(not_due, unpaid), for_cover).clip(0), self._size)

    def _total(self, rows: Costs | Served, amounts: Floats) -> Floats:
        """For each contract that lists costs."""
        owner = find(self._listed.group, self._listed.contract, rows.group, rows.contract)
        return sums(owner[owner >= 0], amounts[owner >= 0], len(self._listed))
