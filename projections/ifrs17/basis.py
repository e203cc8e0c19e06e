"""IFRS 17 as the core sees it: the step, and how the journal treats its accounts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from projections.accounts import as_held, only_basis_of, under
from projections.common.cash import is_cash
from projections.common.opening_balance import opening_balance, opening_sides
from projections.common.translation import takes_average_rate
from projections.core.basis import Basis
from projections.core.batch import Member
from projections.core.claims.incurred import opening_claims_on_their_day
from projections.core.rules import Key
from projections.core.treaties import cessions
from projections.facts import Group, GroupFacts, Market, Type
from projections.ifrs17.accounts import CSM, LRC_DEFAULT, LRC_FLOWS, LRC_RISK, OCI
from projections.ifrs17.currencies import INVESTMENT_EXCHANGE, exchange_rule
from projections.ifrs17.loss_component import in_revenue_and_expenses
from projections.ifrs17.period import step
from projections.ifrs17.schedules import schedules
from projections.movements import MOVEMENTS


def members(facts: GroupFacts, market: Market, as_of: int) -> list[Member]:
    """A claim dated before its group's transition is part of the opening balance (C4)."""
    return [
        replace(member, facts=opening_claims_on_their_day(member.facts, Type.group_transitioned))
        for member in cessions.members(facts, market, as_of)
    ]


def sides(group: Group, key: Key) -> list[Key]:
    """A treaty is measured as its reinsurer sees it, and then mirrored into its own accounts (78, 82)."""
    keys = in_revenue_and_expenses(key)
    of_investments = key.movement.startswith(("bond", "investment_income")) or INVESTMENT_EXCHANGE in key[1:3]
    if group.held and not of_investments:
        keys = [side._replace(debit=as_held(side.credit), credit=as_held(side.debit)) for side in keys]
    return [side for side in keys if side.debit != side.credit]


def groups_with_losses(treaty: GroupFacts, members: Sequence[Member], day: int) -> list[GroupFacts]:
    """The groups that a treaty has covered by a day, and that can have a loss component."""
    begun = {
        name for member in members for name, cession in member.terms.items() if cession.has_begun_by(day)
    }
    return [
        facts
        for facts in treaty.covered
        if facts.group.name in begun
        and not facts.group.held
        and (facts.group.model != "premium_allocation" or (facts.events.type == Type.onerous_flagged).any())
    ]


IFRS17 = Basis(
    step=step,
    members=members,
    reads=groups_with_losses,
    schedules=schedules,
    movements=MOVEMENTS,
    owner_of=only_basis_of,
    sides=sides,
    is_cash=is_cash,
    takes_average_rate=takes_average_rate,
    exchange_rule=exchange_rule,
    opening_rule=opening_balance,
    opening_sides=opening_sides,
    # OCI is settled first and the cash flows last, as each shares movements with the accounts after it.
    settling_order=lambda account: 0 if under(account, "oci") else 2 if account == LRC_FLOWS else 1,
    rounded_together=(LRC_FLOWS, CSM, LRC_RISK, LRC_DEFAULT),
    is_difference=lambda account: under(account, "oci"),
    tiers_oci=OCI,
    tier_order=("inception", "undiscounted", "onerous", "claim", "estimate_change", "reset"),
    spent=(
        Type.contract_issued,
        Type.premium_received,
        Type.expense_paid,
        Type.claim_incurred,
        Type.claim_paid,
        Type.claim_reestimated,
        Type.assumption_changed,
    ),
)
