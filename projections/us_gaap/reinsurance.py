"""Reinsurance held. A treaty follows the direct rules on its own events, as its reinsurer sees them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from projections.arrays import places, sums
from projections.common.cash import post_cash
from projections.core.batch import GroupEvents, Member
from projections.core.claims.incurred import opening_claims_on_their_day
from projections.core.cover.brought_forward import days_brought_forward
from projections.core.exchange import journal_currency
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup
from projections.core.treaties import cessions
from projections.dates import Floats
from projections.facts import GroupFacts, Market, Type
from projections.us_gaap.accounts import (
    ALLOWANCE,
    CASH,
    CEDED_CASH,
    CREDIT_LOSSES,
    FUTURE_POLICY_BENEFITS,
    TRANSITION,
    UNPAID_CLAIMS,
)
from projections.us_gaap.currencies import translation_adjustment

_PROBABILITY, _ALLOWANCE = ByGroup("gaap.default.probability"), ByGroup("gaap.default.allowance")
_OWED = ByGroup("gaap.owed_by_reinsurer")


def allowance(recoverable: Floats, probability: Floats) -> Floats:
    return probability * np.maximum(recoverable, 0)


@rule("credit_allowance", debit=ALLOWANCE, credit=CREDIT_LOSSES, asc="944-310-35-4, 326-20-30-1")
def credit_losses(recoverable: Floats, probability: Floats, opening: Floats) -> Floats:
    """probability of default x recoverable, if that is an asset - opening allowance

    The recoverable is ceded unpaid claims and, for long duration, ceded future policy benefits. Both are on
    the locked curve.
    """
    return allowance(recoverable, probability) - opening


def allow_for_credit_losses(period: Period, recoverable: Floats) -> None:
    events = period.of(Type.default_risk_changed)
    if period.held and period.has(Type.group_brought_forward):
        _note_probabilities(period, events[events.day <= days_brought_forward(period)[events.group]])
        _bring_allowance_forward(period)
    _note_probabilities(period, events)
    probability, opening = period[_PROBABILITY], period[_ALLOWANCE]
    if probability.any() or opening.any():
        period.post(
            credit_losses,
            At(period.groups),
            recoverable=recoverable,
            probability=probability,
            opening=opening,
        )
        period[_ALLOWANCE] = allowance(recoverable, probability)
        period.balance(ALLOWANCE, period.groups, -period[_ALLOWANCE], credit_losses)


def _note_probabilities(period: Period, events: GroupEvents) -> None:
    if len(events):
        period.closing.put(_PROBABILITY, events.group, period.extra(events, "probability", 0.0))


def _bring_allowance_forward(period: Period) -> None:
    """The allowance on the recoverable with which a treaty is brought forward is an opening balance too."""
    recoverable = np.zeros(period.size)
    for posting in period.postings:
        key = posting.rule.key
        if key.debit == TRANSITION and key.credit in (FUTURE_POLICY_BENEFITS, UNPAID_CLAIMS):
            recoverable += sums(period.tiers.index.group[posting.tier], posting.amount, period.size)
    events = period.of(Type.group_brought_forward)
    group, opening = events.group, period[_ALLOWANCE][events.group]
    allowed = period.post(
        credit_losses.to(movement="transition", credit=TRANSITION), At.of(events),
        recoverable=recoverable[group], probability=period[_PROBABILITY][group], opening=opening,
    )  # fmt: skip
    period.closing.put(_ALLOWANCE, group, opening + allowed)


@rule("treaty_settled", debit=CASH, credit=CEDED_CASH, asc="944-310-45-5")
def treaty_settled(cash: Floats) -> Floats:
    """the cash paid to the reinsurer"""
    return cash


def settle_account(period: Period) -> None:
    """The account with the reinsurer is translated like any other balance. All else must have been posted."""
    group = period.batch.group
    if group.keeps_account:
        post_cash(period, Type.treaty_settled, treaty_settled)
        if journal_currency(period.batch.market, group) != group.currency:
            period[_OWED] = period[_OWED] + period.moved(CEDED_CASH)
            period.balance(
                CEDED_CASH, period.groups, period[_OWED], translation_adjustment.to(credit=CEDED_CASH)
            )


def members(facts: GroupFacts, market: Market, as_of: int) -> list[Member]:
    """A claim dated before its group opens is part of the opening balance."""
    return [
        replace(part, facts=opening_claims_on_their_day(part.facts, Type.group_transitioned))
        for part in _parts(facts, market, as_of)
    ]


def _parts(facts: GroupFacts, market: Market, as_of: int) -> list[Member]:
    """A quota share cedes premium gross of commission, and takes a flag as it would an assumption change."""
    group = facts.group
    if not group.quota_share:
        parts = cessions.members(facts, market, as_of)
        return [_with_gross_contracts(part, facts.covered) for part in parts] if group.layer else parts
    gross = replace(facts, group=replace(group, commission=None if group.commission is None else 0.0))
    if group.model != "premium_allocation":
        parts = cessions.members(gross, market, as_of)
    else:
        covered = [_retyped(each, Type.onerous_flagged, Type.assumption_changed) for each in facts.covered]
        parts = [
            replace(part, facts=_retyped(part.facts, Type.assumption_changed, Type.onerous_flagged))
            for part in cessions.members(replace(gross, covered=covered), market, as_of)
        ]
    return [replace(part, facts=replace(part.facts, group=group)) for part in parts]


def _with_gross_contracts(layer: Member, covered: Sequence[GroupFacts]) -> Member:
    """A layer's recovery names the contract that its gross claim names, so that it is not taken for IBNR."""
    events, contract = layer.facts.events, layer.facts.events.contract.copy()
    for gross in covered:
        row = places(gross.events.number, events.number)
        recovers = (events.type == Type.claim_incurred) & (row >= 0)
        contract[recovers] = gross.events.contract[row[recovers]]
    return replace(layer, facts=replace(layer.facts, events=replace(events, contract=contract)))


def _retyped(facts: GroupFacts, old: Type, new: Type) -> GroupFacts:
    events = facts.events
    return replace(facts, events=replace(events, type=np.where(events.type == old, new, events.type)))


def cohorts_covered(treaty: GroupFacts, members: Sequence[Member], day: int) -> list[GroupFacts]:
    """The long-duration groups whose lock and classification a quota share takes."""
    if not (treaty.group.quota_share and treaty.group.model == "general"):
        return []
    return list(treaty.covered)


def published_by_covered(period: Period, topic: str) -> Iterator[tuple[int, Any]]:
    """Each part of a quota share whose covered group published on a topic in this period, with the rows."""
    for place, member in enumerate(period.batch.members if period.batch.derived else ()):
        if (rows := member.covered.get(member.part, {}).get(period.end, {}).get(topic)) is not None:
            yield place, rows
