"""What is still to come of a group's cover, read off the engine's closing state."""

from __future__ import annotations

import numpy as np

from projections.arrays import filled
from projections.core.cover.cash_items import WAITING
from projections.core.cover.contracts import TRANSFERRED
from projections.core.cover.receipts import DUE, RECEIVED
from projections.core.cover.recognition import WAITING_FLOWS
from projections.core.cover.repayments import UNPAID
from projections.core.cover.unserved import UNSERVED
from projections.core.period import Period
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns, Kind
from projections.frozen import frozen


@frozen
class FlowsAhead(Columns):
    """Expected flows; an outflow is positive."""

    group: Ints
    contract: Ints
    """The number of the contract's event, or -1."""
    kind: Ints
    due: Ints
    amount: Floats
    served: Ints
    """The day of its service, or for cash the day it falls due."""


def flows_ahead(period: Period) -> FlowsAhead:
    """The flows not yet served, whether or not their contracts are recognised yet, and the cash unsettled.

    Cash that was settled early, or beyond what was expected, is an opposite flow that is already due.
    """
    parts = [
        FlowsAhead(rows.group, rows.contract, rows.kind, rows.due, rows.amount, rows.served)
        for rows in (period[UNSERVED], period[WAITING_FLOWS])
    ]
    waiting, due, received = period[WAITING], period[DUE], period[RECEIVED]
    repayable = period[UNPAID]
    for rows, kind, day, amount in (
        (waiting, waiting.kind, filled(period.end, len(waiting)), waiting.amount),
        (due, np.full(len(due), Kind.premium), due.day, -due.amount),
        (received, np.full(len(received), Kind.premium), received.day, received.amount),
        (repayable, np.full(len(repayable), Kind.investment_component), repayable.due, repayable.amount),
    ):
        parts.append(FlowsAhead(rows.group, rows.contract, kind, day, amount, day))
    flows = FlowsAhead.join(parts)
    return flows[period[TRANSFERRED][flows.group] == NEVER]
