"""Contracts that lapse, are modified or are transferred, and groups that are transferred (72 to 77, 91).

These are the general model's rules. A contract's coverage units leave with it (76(c)): see
`core/cover/coverage_units.py`.
"""

from __future__ import annotations

import numpy as np

from projections.core.batch import GroupEvents
from projections.core.cover.contracts import DERECOGNITIONS, PRICED_DERECOGNITIONS
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import Cover, plain_treatment
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, moment
from projections.dates import Floats, Ints
from projections.facts import Type
from projections.ifrs17.accounts import CASH, CSM, LRC_FLOWS, TRANSFERS
from projections.ifrs17.cash import price_account


@rule("derecognition", debit=CSM, credit=LRC_FLOWS, ifrs17="76(a), 76(b), 77(a)")
def flows_derecognised(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive

    The contract's unserved flows leave, and any surrender value is added. A lapse is valued on the locked
    curve. A contract that is transferred or modified leaves at its current value.
    """
    return nominal * factor


@rule("derecognition", debit=CSM, credit=LRC_FLOWS, ifrs17="77(a)")
def price_against_csm(price: Floats) -> Floats:
    """the amount of the event

    What is paid to transfer or replace a contract counts against the flows that leave.
    """
    return price


@rule("consideration", debit=CASH, credit=LRC_FLOWS, ifrs17="77(a)")
def price_paid(price: Floats) -> Floats:
    """less the amount of the event"""
    return -price


@rule("group_transfer", debit=TRANSFERS, credit=LRC_FLOWS, ifrs17="74(a), 76(a), 91(a)")
def flows_transferred_with_group(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor on the current curve; an outflow that leaves is negative"""
    return nominal * factor


def end_contracts(period: Period, cover: Cover, revision: Revision, inception: Ints) -> None:
    if revision.stage == Stage.GROUP_TRANSFER:
        cover.remove(revision, period.cause(flows_transferred_with_group, recycles=True))
        return
    cause = period.cause(flows_derecognised, recycles=revision.stage != Stage.LAPSE)
    cover.end_contracts(revision, inception, plain_treatment(cause, inception))


def priced(period: Period) -> tuple[GroupEvents, Ints]:
    """The period's transfers and modifications of single contracts, and the moment of each."""
    events = period.of(*PRICED_DERECOGNITIONS)
    stage = np.array([DERECOGNITIONS[Type(kind)] for kind in events.type.tolist()], dtype=np.int64)
    return events, moment(events.day, stage)


def post_prices(period: Period, group: Ints, at: Ints, tier: Ints) -> None:
    """Post the prices of the contracts that each of some groups gives up at a moment."""
    events, moments = priced(period)
    row = np.minimum(group.searchsorted(events.group), len(group) - 1)
    for kind in PRICED_DERECOGNITIONS:
        now = (group[row] == events.group) & (at[row] == moments) & (events.type == kind)
        where = At.of(events[now], tier[row[now]])
        period.post(price_paid.to(debit=price_account(period, kind)), where, price=events.amount[now])
        period.post(price_against_csm, where, price=events.amount[now])
