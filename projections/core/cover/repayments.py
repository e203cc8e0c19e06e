"""Under premium allocation: the investment components that contracts list, and their payments."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from projections.arrays import NOISE, among, sums
from projections.core.batch import GroupEvents
from projections.core.batching import find, keyed, marked
from projections.core.cover.contracts import NewContracts
from projections.core.period import Period
from projections.core.state import Rows
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen


@frozen
class Components(Columns):
    """Investment components that are still to be paid."""

    group: Ints
    contract: Ints
    issued: Ints
    due: Ints
    amount: Floats


UNPAID = Rows("repayments.unpaid", Components)
VOID = Rows("repayments.void", Components)
"""Those of contracts whose premium is amended to nil. They are owed again if a premium is restored."""


@frozen
class Voided(Columns):
    """What an amendment takes off a component; negative where one restores it."""

    row: Ints
    amendment: Ints
    """The number of its event; -1 for what was void at the start of the period."""
    day: Ints
    amount: Floats


@frozen
class Repayments:
    """A period's payments, set against the components that were unpaid at its start or are new in it."""

    components: Components
    payments: GroupEvents
    beyond: Floats
    """For each payment, what it pays beyond any component listed."""
    is_void: Mask
    """For each payment, whether it names a contract whose components are void."""
    row: Ints
    day: Ints
    amount: Floats
    """Each settlement: the row of its component, its day and its amount."""
    voided: Voided

    def unpaid(self, day: Ints | int) -> Floats:
        """What is left of each component at the end of its own day."""
        on = day if isinstance(day, int) else day[self.row]
        left = self.components.amount - sums(self.row, self.amount * (self.day <= on), len(self.components))
        left -= self.void(day)
        return np.where(np.abs(left) > NOISE, left, 0.0)

    def void(self, day: Ints | int) -> Floats:
        voided = self.voided
        on = day if isinstance(day, int) else day[voided.row]
        return sums(voided.row, voided.amount * (voided.day <= on), len(self.components))

    def voided_by(self, amendments: GroupEvents) -> Floats:
        """The components that each amendment cancels."""
        own = self.voided[self.voided.amendment >= 0]
        place = find(amendments.group, amendments.number, self.components.group[own.row], own.amendment)
        return sums(place[place >= 0], own.amount[place >= 0], len(amendments))


def follow_repayments(period: Period, new: NewContracts) -> Repayments | None:
    """Note the new contracts' components, and settle them. None means that the period has nothing of them."""
    if len(flows := new.flows[new.flows.kind == Kind.investment_component]):
        owners = new.contracts[flows.owner]
        period.closing.append(
            UNPAID, Components(owners.group, owners.number, owners.issued, flows.due, flows.amount)
        )
    components = Components.join([period[UNPAID], period[VOID]])
    if not len(components) and not period.has(Type.investment_component_paid):
        return None
    order = np.lexsort((components.contract, components.due, components.group))
    components, amended = components[order], period.of(Type.contract_amended)
    amended = amended[
        among(keyed(amended.group, amended.contract), keyed(components.group, components.contract))
    ]
    found = _settle(
        components, order >= len(period[UNPAID]), period.of(Type.investment_component_paid), amended
    )
    for slot, left in ((UNPAID, found.unpaid(period.end)), (VOID, found.void(period.end))):
        period[slot] = replace(components, amount=left)[np.abs(left) > NOISE]
    return found


def _settle(components: Components, is_void: Mask, payments: GroupEvents, amended: GroupEvents) -> Repayments:
    """A payment settles its contract's components of its own sign, earliest first; or else its group's.

    A contract whose premium is amended to nil has nothing to repay: the refund of its premium does that (74).
    """
    left, void = (components.amount * ~is_void).tolist(), (components.amount * is_void).tolist()
    issued, beyond, refunds = components.issued.tolist(), payments.amount.copy(), []
    owned = defaultdict[tuple[int, int], list[int]](list)
    if len(payments) or len(amended):
        for row, (group, contract) in enumerate(
            zip(components.group.tolist(), components.contract.tolist(), strict=True)
        ):
            owned[group, contract].append(row)
            owned[group, -1].append(row)
    settlements: list[tuple[int, int, float]] = []
    voided = [(row, -1, NO_DAY, void[row]) for row in np.flatnonzero(is_void).tolist()]
    queues: dict[tuple[int, int, bool], deque[int]] = {}

    # An amendment applies before its day's cash.
    events = GroupEvents.join([amended, payments])
    order = events.day.argsort(kind="stable")
    columns = (
        order - len(amended),
        *(c[order] for c in (events.number, events.group, events.contract, events.day, events.amount)),
    )
    for place, number, group, contract, day, cash in zip(*(c.tolist() for c in columns), strict=True):
        if place < 0:
            for row in owned[group, contract]:
                if change := left[row] if cash == 0 else -void[row]:
                    left[row], void[row] = left[row] - change, void[row] + change
                    voided.append((row, number, day, change))
                    queues.clear()
            continue
        if (key := (group, contract, cash > 0)) not in queues:
            queues[key] = deque(row for row in owned[group, contract] if (left[row] > 0) == key[2])
        queue = queues[key]
        for row in queue:
            if abs(cash) <= NOISE:
                break
            if contract >= 0 or issued[row] <= day:
                settled = min(cash, left[row], key=abs)
                left[row], cash = left[row] - settled, cash - settled
                settlements.append((row, day, settled))
        while queue and not left[queue[0]]:
            queue.popleft()
        beyond[place] = cash if abs(cash) > NOISE else 0.0
        if contract >= 0 and any(void[row] for row in owned[group, contract]):
            refunds.append(place)
    rows, days, amounts = _columns(settlements, np.int64, np.int64, float)
    return Repayments(
        components,
        payments,
        beyond,
        marked(np.array(refunds, np.int64), len(payments)),
        rows,
        days,
        amounts,
        Voided(*_columns(voided, np.int64, np.int64, np.int64, float)),
    )


def _columns(rows: Sequence[tuple[float, ...]], *types: type) -> list[Any]:
    return [np.array([row[place] for row in rows], dtype) for place, dtype in enumerate(types)]
