"""A contract's expected flows wait from its issue until it is recognised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.core.batching import least
from projections.core.cover.contracts import CONTRACTS, ORIGINS, TRANSFERRED, NewContracts
from projections.core.cover.early_changes import EarlyChange
from projections.core.period import Period
from projections.core.state import Rows
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns, Type
from projections.frozen import frozen


@frozen
class WaitingFlows(Columns):
    """The flows of contracts that are issued and not yet recognised."""

    group: Ints
    contract: Ints
    kind: Ints
    due: Ints
    amount: Floats
    served: Ints
    origin: Ints
    """A place in `ORIGINS`, or `PAST_CLAIMS`."""


WAITING_FLOWS = Rows("waiting_flows", WaitingFlows)
PAST_CLAIMS = len(ORIGINS)


def recognised_by_a_change(period: Period, recognised: Ints) -> Ints:
    """An assumption change that comes before any contract is recognised is meant for those that wait."""
    contracts = period[CONTRACTS]
    changes = period.of(Type.assumption_changed)
    first_issued, first_recognised = (
        least(contracts.group, days, period.size, NEVER) for days in (contracts.issued, recognised)
    )
    early = (changes.day >= first_issued[changes.group]) & (changes.day < first_recognised[changes.group])
    changed = least(changes.group[early], changes.day[early], period.size, NEVER)[contracts.group]
    return np.where(changed >= contracts.issued, np.minimum(recognised, changed), recognised)


def leave_unrecognised(period: Period) -> None:
    """A contract that still waits when its group is transferred is never recognised (25, B123(a)(vi)).

    Otherwise its margin would join the group's, and be released for the cover that other contracts gave.
    A group with no other contracts has given none. It is recognised as it leaves, so that its cash counts.
    """
    contracts = period[CONTRACTS]
    if (waits := contracts.recognised > contracts.ended).any():
        begun = contracts.first_recognised(period.size)[contracts.group] <= contracts.ended
        recognised = np.where(waits, np.where(begun, NEVER, contracts.ended), contracts.recognised)
        period[CONTRACTS] = replace(contracts, recognised=recognised)


def take_transferred(period: Period) -> WaitingFlows:
    """Take out the flows that were still waiting when their group was transferred."""
    waiting = period[WAITING_FLOWS]
    if (leaves := period[TRANSFERRED][waiting.group] <= period.end).any():
        period[WAITING_FLOWS] = waiting[~leaves]
    return waiting[leaves]


def take_recognised(
    period: Period, new: NewContracts, early: Sequence[EarlyChange] = ()
) -> tuple[WaitingFlows, Ints]:
    """Give the flows of the contracts recognised in the period, and each one's row in `CONTRACTS`."""
    waiting, contracts = period[WAITING_FLOWS], period[CONTRACTS]
    if len(new.flows):
        flows, owner = new.flows, new.flows.owner
        origin = (
            np.where(period.extra(new.events, "retroactive", False), PAST_CLAIMS, new.contracts.origin)
            if period.held
            else new.contracts.origin
        )
        issued = WaitingFlows(
            new.contracts.group[owner],
            new.contracts.number[owner],
            flows.kind,
            flows.due,
            flows.amount,
            flows.served,
            origin[owner],
        )
        waiting = WaitingFlows.join([waiting, issued])
    for change in early:
        waiting = _revised(waiting, change)
    if not len(waiting):
        period[WAITING_FLOWS] = waiting
        return waiting, waiting.contract
    row = contracts.rows(waiting.group, waiting.contract)
    now = contracts.recognised[row] <= period.end
    period[WAITING_FLOWS] = waiting[~now]
    return (waiting, row) if now.all() else (waiting[now], row[now])


def _revised(waiting: WaitingFlows, change: EarlyChange) -> WaitingFlows:
    """Replace a waiting contract's later flows of the kinds that a change names."""
    contract, flows = change.contract, change.flows
    own = (waiting.group == contract.group[0]) & (waiting.contract == contract.number[0])
    replaced = own & np.isin(waiting.kind, change.named.kind) & (waiting.served > change.day)
    group, number = contract.group[flows.owner], contract.number[flows.owner]
    origin = np.full(len(flows), waiting.origin[own].max(initial=0))
    given = WaitingFlows(group, number, flows.kind, flows.due, flows.amount, flows.served, origin)
    return WaitingFlows.join([waiting[~replaced], given])
