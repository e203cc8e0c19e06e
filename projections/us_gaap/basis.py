"""US GAAP as the core sees it: the step, and how the journal treats its accounts."""

from __future__ import annotations

from projections.accounts import as_ceded, only_basis_of, under
from projections.common.cash import is_cash
from projections.common.opening_balance import opening_balance, opening_sides
from projections.common.translation import takes_average_rate
from projections.core.basis import Basis
from projections.core.rules import Key
from projections.facts import Group
from projections.movements import MOVEMENTS
from projections.us_gaap import reinsurance, settings
from projections.us_gaap.accounts import (
    FUTURE_POLICY_BENEFITS,
    OCI,
    PAYABLE,
    RECEIVABLE,
    UNEARNED_PREMIUM,
)
from projections.us_gaap.currencies import translation_adjustment
from projections.us_gaap.period import step
from projections.us_gaap.schedules import schedules


def sides(group: Group, key: Key) -> list[Key]:
    """A treaty is measured as its reinsurer sees it, and then mirrored into its own accounts (40-25-34)."""
    of_investments = any(
        under(account, "investments", "pl.investment", "oci.investments") for account in key[1:3]
    )
    if group.held and not of_investments:
        return [key._replace(debit=as_ceded(key.credit), credit=as_ceded(key.debit))]
    return [key]


def _settling_order(account: str) -> int:
    """An account takes its rounding before those with which it shares movements, so OCI comes first."""
    if under(account, "oci"):
        return 0
    if account in (RECEIVABLE, PAYABLE):
        return 1
    return 3 if account in (FUTURE_POLICY_BENEFITS, UNEARNED_PREMIUM) else 2


US_GAAP = Basis(
    step=step,
    prepare=settings.prepare,
    members=reinsurance.members,
    reads=reinsurance.cohorts_covered,
    schedules=schedules,
    movements=MOVEMENTS,
    owner_of=only_basis_of,
    sides=sides,
    is_cash=is_cash,
    takes_average_rate=takes_average_rate,
    exchange_rule=lambda group, account: translation_adjustment.to(credit=account),
    opening_rule=opening_balance,
    opening_sides=opening_sides,
    settling_order=_settling_order,
    rounded_together=(),
    is_difference=lambda account: under(account, "oci"),
    tiers_oci=OCI,
    tier_order=("inception",),
)
