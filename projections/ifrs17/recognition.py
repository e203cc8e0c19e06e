"""Initial recognition under the general model (25 to 28, 32, 38).

A contract's expected flows join the liability on the day it is recognised. Their whole value goes against the
CSM; `csm.adjust_for_future_service` then finds whether the CSM can bear it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import partition, sums
from projections.core.batching import keyed
from projections.core.cover.contracts import CONTRACTS, ORIGINS, Contracts, Expected, NewContracts
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.locked_rate import INCEPTION, first_lock_day
from projections.core.cover.recognition import (
    PAST_CLAIMS,
    WaitingFlows,
    recognised_by_a_change,
    take_recognised,
)
from projections.core.cover.unserved import Cover, UnservedFlows
from projections.core.cover.waiting_treaties import ceded_with_losses, take_early_changes
from projections.core.period import Period
from projections.core.rules import Rule, rule
from projections.core.stages import Stage, moment
from projections.dates import Floats, Ints, Mask
from projections.event_types import OPENINGS
from projections.facts import Type
from projections.ifrs17.accounts import CSM, LRC_FLOWS, TRANSITION
from projections.ifrs17.brought_forward import STEP, flows_brought_forward
from projections.ifrs17.choices import at_face_unless_risk_is_discounted

NEW_CONTRACTS = ("new_business", "acquired_business", "past_claims_cover")
"""The movements of initial recognition."""


@rule("new_business", debit=CSM, credit=LRC_FLOWS, ifrs17="32, 38, 44(a), 65")
def new_business(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive

    The factor is on the locked curve, or the current one under the variable fee approach.
    """
    return nominal * factor


@rule("acquired_business", debit=CSM, credit=LRC_FLOWS, ifrs17="39, 77(b), B93 to B95")
def acquired_business(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive

    The contracts are measured as if written on the day of the deal, with the consideration as their premium.
    """
    return nominal * factor


@rule("past_claims_cover", debit=CSM, credit=LRC_FLOWS, ifrs17="65, 65A")
def cover_for_past_claims(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


@rule("transition", debit=TRANSITION, credit=LRC_FLOWS, ifrs17="C4, C12, C20")
def flows_at_transition(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


def recognise_early(period: Period, new: NewContracts, loss_days: tuple[Ints, Ints]) -> list[EarlyChange]:
    """A contract waits for its cover or its first premium (25(a), (b)), and a treaty for its cover (62(a)).

    Three things bring that forward. `loss_days` are the treaties, and days, whose covered groups make a loss.
    Give the assumption changes that revise a treaty and leave it waiting.
    """
    contracts = period[CONTRACTS]
    if not ((contracts.recognised > period.start) & (contracts.recognised > contracts.issued)).any():
        return []
    recognised = contracts.recognised.copy()
    early: list[EarlyChange] = []

    # It is a treaty, and a group that it covers makes a loss (62(b), 62A).
    if period.batch.derived and period.model == "general":
        recognised = ceded_with_losses(period, new, loss_days)
    elif len(loss_days[0]):
        order = keyed(*loss_days).argsort()
        group, day = (np.append(column[order], -1) for column in loss_days)
        following = keyed(group[:-1], day[:-1]).searchsorted(keyed(contracts.group, contracts.issued))
        recognised = np.where(
            group[following] == contracts.group, np.minimum(recognised, day[following]), recognised
        )

    if period.model != "premium_allocation":
        # Its own flows are a net outflow (25(c)).
        if len(new.contracts) and (not period.held or period.batch.derived):
            onerous, rows = _is_onerous(period, new, recognised), slice(-len(new.contracts), None)
            if period.held:
                onerous &= _cede_onerous(
                    period, new.contracts, onerous & (recognised[rows] > new.contracts.issued)
                )
            recognised[rows] = np.where(onerous, new.contracts.issued, recognised[rows])
        if period.held:
            period[CONTRACTS] = replace(contracts, recognised=recognised)
            early = take_early_changes(period, new)
        recognised = recognised_by_a_change(period, recognised)
    period[CONTRACTS] = replace(contracts, recognised=recognised)
    return early


def _cede_onerous(period: Period, contracts: Contracts, asked: Mask) -> Mask:
    """Which of some of a quota share's contracts cede one that is onerous, and so is recognised (62A).

    Their own flows cannot tell: a commission can make them a net gain when the one ceded is profitable.
    """
    found = asked.copy()
    for treaty in np.unique(contracts.group[asked]).tolist():
        for cession in period.batch.members[treaty].terms.values():
            business = cession.quota.business
            profitable = business.issues.number[business.net_outflow == 0]
            found &= (contracts.group != treaty) | ~np.isin(contracts.number, profitable)
    return found


def _is_onerous(period: Period, new: NewContracts, recognised: Ints) -> Mask:
    """Value each new contract as if recognised at issue: on its group's curve, once there is one."""
    flows, group, issued, history = new.flows, new.contracts.group, new.contracts.issued, period.history
    waits = recognised[-len(issued) :] > issued
    period.need_curve(group[waits], issued[waits])

    def net_outflow(curve: Ints) -> Mask:
        factor = period.batch.curves.factors(curve[flows.owner], flows.due, issued[flows.owner])
        factor = at_face_unless_risk_is_discounted(period, flows.kind, factor)
        return sums(flows.owner, flows.amount * factor, len(issued)) > 1e-9

    at_current = net_outflow(history.at(issued))
    if period.model == "variable_fee":
        return at_current
    days = recognised.copy()
    days[-len(issued) :] = np.where(at_current, issued, days[-len(issued) :])
    locks_on = np.minimum(first_lock_day(period, replace(period[CONTRACTS], recognised=days))[group], issued)
    tier = period.tiers.find(group, INCEPTION.name)
    return net_outflow(np.where(tier >= 0, period.tiers.curve[tier], history.at(locks_on)))


def add_recognised(
    period: Period, new: NewContracts, early: Sequence[EarlyChange], cover: Cover, inception: Ints
) -> None:
    """Add the flows of the contracts that are recognised in the period."""
    (waiting, row), contracts = take_recognised(period, new, early), period[CONTRACTS]
    if len(waiting) and (given_up := _not_taken_up(contracts, row, waiting)).any():
        waiting, row = waiting[~given_up], row[~given_up]
    if not len(waiting):
        return
    at = moment(contracts.recognised[row], Stage.ISSUE.value + 2 * waiting.origin)
    cause = np.zeros(len(row), dtype=np.int64)
    for origin_code, rows in partition(waiting.origin):
        cause[rows] = period.cause(_rule_for(origin_code))
    if period.has(*OPENINGS):
        rows = contracts.transitioned[row].nonzero()[0]
        at[rows] = moment(contracts.issued[row[rows]], Stage.TRANSITION)
        by_group = np.zeros(period.size, dtype=np.int64)
        by_group[period.of(*OPENINGS).group] = transition_causes(period)
        cause[rows] = by_group[waiting.group[rows]]
    expected = Expected(row, waiting.kind, waiting.due, waiting.amount, waiting.served)
    cover.add(
        UnservedFlows.of(
            expected, waiting.group, waiting.contract, waiting.contract, at, inception[waiting.group]
        ),
        cause,
    )


def _not_taken_up(contracts: Contracts, row: Ints, flows: WaitingFlows) -> Mask:
    """A contract that lapses while it waits is never recognised (25), nor are its later flows."""
    ended = contracts.ended[row]
    waited = (contracts.recognised[row] == ended) & (contracts.start[row] > ended)
    lapsed: Mask = waited & (contracts.ended_by[row] == Stage.LAPSE)
    return lapsed & (flows.due > ended) & (flows.served > ended)


def _rule_for(origin: int) -> Rule:
    if origin == PAST_CLAIMS:
        return cover_for_past_claims
    return acquired_business.to(step=ORIGINS[origin]) if origin else new_business


def transition_causes(period: Period) -> Ints:
    """The cause of each of the period's `OPENINGS`, whose step is its approach at transition, if any."""
    events = period.of(*OPENINGS)
    rules = (
        flows_brought_forward if kind == Type.group_brought_forward else flows_at_transition
        for kind in events.type
    )
    steps = zip(rules, period.extra(events, "approach", STEP), strict=True)
    return np.array([period.cause(posting.to(step=step)) for posting, step in steps], dtype=np.int64)
