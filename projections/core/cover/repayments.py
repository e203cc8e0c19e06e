"""Under premium allocation: the investment components that contracts list, and their payments."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from projections.arrays import sums
from projections.core.batch import GroupEvents
from projections.core.cover.contracts import NewContracts
from projections.core.period import Period
from projections.core.state import Rows
from projections.dates import Floats, Ints
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen

_NOTHING = 1e-9


@frozen
class Components(Columns):
    """Investment components that are still to be paid."""

    group: Ints
    contract: Ints
    issued: Ints
    due: Ints
    amount: Floats


UNPAID = Rows("repayments.unpaid", Components)


@frozen
class Repayments:
    """A period's payments, set against the components that were unpaid at its start or are new in it."""

    components: Components
    payments: GroupEvents
    beyond: Floats
    """For each payment, what it pays beyond any component listed."""
    row: Ints
    day: Ints
    amount: Floats
    """Each settlement: the row of its component, its day and its amount."""

    def unpaid(self, day: Ints | int) -> Floats:
        """What is left of each component at the end of its own day."""
        on = day if isinstance(day, int) else day[self.row]
        left = self.components.amount - sums(self.row, self.amount * (self.day <= on), len(self.components))
        return np.where(np.abs(left) > _NOTHING, left, 0.0)


def follow_repayments(period: Period, new: NewContracts) -> Repayments | None:
    """Note the new contracts' components, and settle them. None means that the period has nothing of them."""
    if len(flows := new.flows[new.flows.kind == Kind.investment_component]):
        owners = new.contracts[flows.owner]
        period.closing.append(
            UNPAID, Components(owners.group, owners.number, owners.issued, flows.due, flows.amount)
        )
    components = period[UNPAID]
    if not len(components) and not period.has(Type.investment_component_paid):
        return None
    components = components[np.lexsort((components.contract, components.due, components.group))]
    found = _settle(components, period.of(Type.investment_component_paid))
    left = found.unpaid(period.end)
    period[UNPAID] = replace(components, amount=left)[left != 0]
    return found


def _settle(components: Components, payments: GroupEvents) -> Repayments:
    """A payment settles its contract's components of its own sign, earliest first; or else its group's."""
    left, issued, beyond = components.amount.tolist(), components.issued.tolist(), payments.amount.copy()
    queues = defaultdict[tuple[int, int, bool], deque[int]](deque)
    if len(payments):
        owners = zip(components.group.tolist(), components.contract.tolist(), strict=True)
        for row, (group, contract) in enumerate(owners):
            for named in (contract, -1):
                queues[group, named, left[row] > 0].append(row)
    rows, days, amounts = [], [], []
    columns = (payments.group, payments.contract, payments.day, payments.amount)
    for place, (group, contract, day, cash) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        queue = queues[group, contract, cash > 0]
        for row in queue:
            if abs(cash) <= _NOTHING:
                break
            if contract >= 0 or issued[row] <= day:
                settled = min(cash, left[row], key=abs)
                left[row], cash = left[row] - settled, cash - settled
                rows.append(row)
                days.append(day)
                amounts.append(settled)
        while queue and not left[queue[0]]:
            queue.popleft()
        beyond[place] = cash if abs(cash) > _NOTHING else 0.0
    return Repayments(
        components, payments, beyond, np.array(rows, np.int64), np.array(days, np.int64), np.array(amounts)
    )
