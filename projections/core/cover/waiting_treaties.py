"""A treaty's contracts wait for their cover or a covered loss. An assumption change recognises none (62)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import among
from projections.core.cover.contracts import CONTRACTS, Contracts, NewContracts, expected_flows
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.recognition import WAITING_FLOWS
from projections.core.period import Period
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind, Type


def ceded_with_losses(period: Period, new: NewContracts, loss_days: tuple[Ints, Ints]) -> Ints:
    """The day on which each of a quota share's contracts is recognised: never before the one ceded (62A).

    So a covered loss recognises those whose first premium is due, and those issued on its day. If the covered
    group has no others, the loss has recognised them all.
    """
    contracts = period[CONTRACTS]
    recognised = contracts.recognised.copy()
    for group, day in sorted(set(zip(*(column.tolist() for column in loss_days), strict=True))):
        rows = np.flatnonzero((contracts.group == group) & (contracts.issued <= day))
        own = contracts[rows]
        taken = (recognised[rows] <= day) | (own.issued == day) | _premium_is_due(period, new, own, day)
        rows = rows[taken | ~taken.any()]
        recognised[rows] = np.minimum(recognised[rows], day)
    return recognised


def take_early_changes(period: Period, new: NewContracts) -> list[EarlyChange]:
    """Give what the period's assumption changes do to contracts that wait.

    While none of a treaty's contracts is recognised, they share the change, which is taken out of the period.
    After that it is for those recognised. But a quota share's change is its covered group's, which also
    speaks for contracts that an early premium has brought into that group. They give up their own flows.
    """
    changes, contracts = period.of(Type.assumption_changed), period[CONTRACTS]
    found, taken = [], []
    for row, (group, day) in enumerate(zip(changes.group.tolist(), changes.day.tolist(), strict=True)):
        issued = contracts[(contracts.group == group) & (contracts.issued <= day)]
        waiting = issued[issued.recognised > day]
        all_wait = len(waiting) == len(issued)
        due = _premium_is_due(period, new, waiting, day) & period.batch.derived
        if due.any() or not all_wait:
            waiting = waiting[due]
        if not len(waiting):
            continue
        lines, owner = period.lines_of(changes[row : row + 1])
        flows = expected_flows(lines, owner, waiting.end.max(keepdims=True))
        units = lines[lines.kind == Kind.unit]
        of_flows, of_units = (_shares(waiting, days) * all_wait for days in (flows.served, units.day))
        for place in range(len(waiting)):
            named = replace(flows, amount=flows.amount * of_flows[place])
            own_units = replace(units, amount=units.amount * of_units[place])
            found.append(EarlyChange(waiting[place : place + 1], day, named, own_units))
        taken += [row] * all_wait
    if taken:
        period.set_aside(changes[np.array(taken)])
    return found


def _shares(contracts: Contracts, days: Ints) -> Floats:
    """By contract and day: its share by premium among those on cover that day, or else among all."""
    on_cover = (contracts.start[:, None] <= days) & (days <= contracts.end[:, None])
    weights = np.maximum(contracts.premium, 1e-9)[:, None] * (on_cover | ~on_cover.any(axis=0))
    shares: Floats = weights / weights.sum(axis=0)
    return shares


def _premium_is_due(period: Period, new: NewContracts, contracts: Contracts, day: int) -> Mask:
    """Whether each contract's first premium is due by a day, which recognises a contract issued (25(b))."""
    held, flows = period[WAITING_FLOWS], new.flows
    earlier = held.contract[(held.kind == Kind.premium) & (held.due <= day)]
    added = new.contracts.number[flows.owner[(flows.kind == Kind.premium) & (flows.due <= day)]]
    return among(contracts.number, np.append(earlier, added))
