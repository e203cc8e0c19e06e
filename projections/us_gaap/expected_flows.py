"""A long-duration cohort's expected flows through a period: added, revised, and falling due."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import least
from projections.core.cover import variances
from projections.core.cover.cash_items import WAITING, CashItems
from projections.core.cover.contracts import CONTRACTS, SERVICE, Expected, NewContracts
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.recognition import recognised_by_a_change, take_recognised
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import UNSERVED, Cover, UnservedFlows, plain_treatment
from projections.core.cover.waiting_treaties import take_early_changes
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, day_at, moment
from projections.core.state import empty
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.frozen import frozen
from projections.us_gaap.accounts import FUTURE_POLICY_BENEFITS, PAYABLE, PREMIUMS, RECEIVABLE
from projections.us_gaap.cash import PREMIUM_CASH
from projections.us_gaap.flows import CohortFlows, Part
from projections.us_gaap.locked_rate import tier_of
from projections.us_gaap.settings import setting


@rule("premium_due", debit=RECEIVABLE, credit=PREMIUMS, asc="944-605-25-3")
def premium_due(premium: Floats) -> Floats:
    """the expected premium, on the day it falls due"""
    return premium


@rule("cash_variance", debit=RECEIVABLE, credit=PREMIUMS, asc="944-605-25-3, 944-40-35-6")
def premium_variance(actual_less_expected: Floats) -> Floats:
    """actual less expected premiums

    The difference has waited until it could not be a matter of timing. It is a premium of the period end.
    """
    return actual_less_expected


@rule("benefit_due", debit=FUTURE_POLICY_BENEFITS, credit=PAYABLE, asc="944-40-25-8, 35-6A")
def benefit_due(benefit: Floats) -> Floats:
    """the investment component or surrender value, on the day it falls due"""
    return benefit


@rule("cash_variance", debit=FUTURE_POLICY_BENEFITS, credit=PAYABLE, asc="944-40-35-6")
def benefit_variance(actual_less_expected: Floats) -> Floats:
    """actual less expected investment components

    The difference has waited until it could not be a matter of timing. It is a benefit of the period end.
    """
    return actual_less_expected


@frozen
class ExpectedFlows:
    flows: CohortFlows
    """Those that fell due in the period, the variances absorbed, and those still ahead."""
    first_day: Ints
    """By group, the first day of the period on which any flow was added."""
    issued: CohortFlows
    """The own flows of the contracts recognised in the period."""
    without_changes: CohortFlows | None
    """What `flows` would be without the assumption changes that are not experience; None with none."""


def recognise_early(period: Period, new: NewContracts) -> list[EarlyChange]:
    """An assumption change can hasten recognition, as under IFRS 17. Being onerous never does.

    Give the changes that revise a treaty and leave it waiting for its cover.
    """
    if not period.has(Type.assumption_changed):
        return []
    early = take_early_changes(period, new) if period.held and not period.batch.derived else []
    contracts = period[CONTRACTS]
    period[CONTRACTS] = replace(contracts, recognised=recognised_by_a_change(period, contracts.recognised))
    return early


def follow(
    period: Period, new: NewContracts, early: Sequence[EarlyChange], revisions: Sequence[Revision]
) -> ExpectedFlows:
    cover = Cover(period)
    issued, first_day = _recognise(period, new, early, cover)
    unchanged = _without_changes(period, revisions)
    for revision in revisions:
        _revise(period, cover, revision)
        first_day = np.minimum(first_day, np.where(revision.named.any(axis=1), revision.day, NEVER))
    due = _take_due(cover)
    _post_due(period, due)
    absorbed = _absorb_variances(period, due, revisions)
    flows = CohortFlows.join([_as_cohort_flows(period, due), absorbed])
    without_changes = None if unchanged is None else CohortFlows.join([unchanged, absorbed])
    return ExpectedFlows(flows, first_day, issued, without_changes)


def ahead(period: Period) -> CohortFlows:
    unserved = period[UNSERVED]
    return CohortFlows.expected(unserved.group, unserved, np.maximum(unserved.due, period.end), ahead=True)


def _as_cohort_flows(period: Period, due: UnservedFlows) -> CohortFlows:
    return CohortFlows.join([CohortFlows.expected(due.group, due, due.served, ahead=False), ahead(period)])


def _recognise(
    period: Period, new: NewContracts, early: Sequence[EarlyChange], cover: Cover
) -> tuple[CohortFlows, Ints]:
    """Add the flows of the contracts recognised in the period. Give them, and each group's first such day."""
    (waiting, row), contracts = take_recognised(period, new, early), period[CONTRACTS]
    group, day = waiting.group, contracts.recognised[row]
    flows, at = (
        Expected(row, waiting.kind, waiting.due, waiting.amount, waiting.served),
        moment(day, Stage.ISSUE),
    )
    cover.add(
        UnservedFlows.of(flows, group, waiting.contract, waiting.contract, at, group), filled(-1, len(row))
    )
    written = ~contracts.transitioned[row]
    issued = CohortFlows.expected(
        group[written], flows[written], np.maximum(flows.due, day)[written], ahead=True
    )
    return issued, least(group, day, period.size, NEVER)


def _revise(period: Period, cover: Cover, revision: Revision) -> None:
    treatment = plain_treatment(-1, period.groups)
    if revision.stage == Stage.CHANGE:
        cover.change(revision, period.groups, treatment)
    elif revision.stage == Stage.SHOCK:
        cover.shock(revision, treatment)
    else:
        cover.end_contracts(revision, period.groups, treatment)


def _without_changes(period: Period, revisions: Sequence[Revision]) -> CohortFlows | None:
    """For the roll-forward: run the period with only its lapses and its changes marked `experience`."""
    if all(reason == "experience" for reason in period.extra(period.of(Type.assumption_changed), "reason")):
        return None
    before, cover = period[UNSERVED], Cover(period)
    for revision in revisions:
        kept: Mask = revision.involves.copy()
        if revision.stage == Stage.CHANGE:
            kept[revision.events.group] = [
                why == "experience" for why in period.extra(revision.events, "reason")
            ]
        _revise(
            period, cover, replace(revision, involves=kept, flows=revision.flows[kept[revision.flows.owner]])
        )
    flows = _as_cohort_flows(period, _take_due(cover))
    period[UNSERVED] = before
    return flows


def _take_due(cover: Cover) -> UnservedFlows:
    """An expected claim whose day has come just drops out: the actual claims take its place."""
    served, at = cover.take_served()
    return replace(served, served=day_at(at))[~SERVICE[served.kind] & (served.kind != Kind.acquisition)]


def _post_due(period: Period, due: UnservedFlows) -> None:
    premiums, benefits = due[due.kind == Kind.premium], due[due.kind == Kind.investment_component]
    period.post(
        premium_due, At(premiums.group, premiums.served, None, premiums.event), premium=-premiums.amount
    )
    at = At(benefits.group, benefits.served, tier_of(period)[benefits.group], benefits.event)
    period.post(benefit_due, at, benefit=benefits.amount)


def _absorb_variances(period: Period, due: UnservedFlows, revisions: Sequence[Revision]) -> CohortFlows:
    """What waits between expected and actual cash is the premium receivable, or the benefit payable."""
    for cash, kind, sign in (
        (period.of(*PREMIUM_CASH), Kind.premium, 1),
        (period.of(Type.investment_component_paid), Kind.investment_component, -1),
    ):
        kinds, actual = filled(np.int64(kind), len(cash)), filled(True, len(cash))
        period.closing.append(
            WAITING, CashItems(cash.group, kinds, cash.contract, cash.day, sign * cash.amount, actual)
        )
    period.closing.append(
        WAITING, CashItems(due.group, due.kind, due.contract, due.served, due.amount, filled(False, len(due)))
    )
    variance = variances.absorb(period, revisions, setting(period, "variance.timing") == "period_end")
    if variance is None:
        return empty(CohortFlows)

    waiting, absorbed = period[WAITING], []
    for kind, sign, part, posting, account, carrier in (
        (Kind.premium, 1, Part.premium, premium_variance, RECEIVABLE, premium_due),
        (Kind.investment_component, -1, Part.expected_benefit, benefit_variance, PAYABLE, benefit_due),
    ):
        group = (np.abs(variance[:, kind]) > 1e-6).nonzero()[0]
        at = At(group, None, tier_of(period)[group] if account == PAYABLE else None)
        amount = period.post(posting, at, actual_less_expected=sign * variance[group, kind])
        absorbed.append(CohortFlows.of(group, part, period.end, amount, ahead=False))
        balance = sums(waiting.group, waiting.amount * (waiting.kind == kind), period.size)
        period.balance(account, period.groups, balance, carrier)
    return CohortFlows.join(absorbed)
