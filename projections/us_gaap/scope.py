"""What US GAAP is not built to measure. Each is refused, with the group and the reason."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from projections.core.cover.brought_forward import given
from projections.core.cover.contracts import NewContracts
from projections.core.period import Period
from projections.dates import date_of
from projections.errors import out_of_scope
from projections.facts import Kind, Type
from projections.us_gaap.settings import SHARED, measured_as, setting
from projections.us_gaap.transition import carrying_amounts

_MEASURED = {
    Type.group_transitioned, Type.contract_issued, Type.contract_amended, Type.contract_lapsed,
    Type.premium_received, Type.premium_paid, Type.acquisition_cost_paid, Type.expense_paid,
    Type.investment_component_paid, Type.claim_incurred, Type.claim_paid, Type.claim_reestimated,
    Type.assumption_changed, Type.onerous_flagged, Type.bond_purchased, Type.investment_income_received,
    Type.cession_changed, Type.default_risk_changed, Type.treaty_settled,
    Type.group_brought_forward,
}  # fmt: skip
_IGNORED = {Type.loss_test_run, Type.acquisition_asset_tested, Type.adjustment_posted}
"""Two tests that only IFRS 17 has, and manual entries, which join the journal without being measured."""
_REFUSED = tuple(kind for kind in Type if kind not in _MEASURED | _IGNORED)
_DEPOSITS = "has an investment component under premium allocation, and deposits are not measured"
_WHY = {
    Type.contract_modified: "internal replacements are not measured",
    Type.contract_transferred: "transfers of contracts are not measured",
    Type.group_transferred: "transfers of contracts are not measured",
}


def refuse(period: Period, group: int, reason: str) -> NoReturn:
    raise out_of_scope(period.name(group), "US GAAP", reason, period.batch.members[group].part)


def check(period: Period, new: NewContracts) -> None:
    if period.model == "variable_fee":
        refuse(
            period,
            0,
            "is a variable_fee group, and account balances and market risk benefits are not measured",
        )
    if period.has(*_REFUSED):
        events = period.of(*_REFUSED)
        kind = Type(events.type[0])
        why = _WHY.get(kind, "this basis has no rule for that")
        refuse(period, events.group[0], f"has a {kind.name} on {date_of(events.day[0])}, and {why}")
    if period.model == "premium_allocation" and period.has(Type.investment_component_paid):
        refuse(period, period.of(Type.investment_component_paid).group[0], _DEPOSITS)
    if len(new.events):
        _check_contracts(period, new)
    if period.batch.derived:
        _check_settings(period)


def _check_contracts(period: Period, new: NewContracts) -> None:
    events, opening = new.events, new.events[new.contracts.transitioned]
    marks = zip(
        period.extra(events, "origin", "written"), period.extra(events, "retroactive", False), strict=True
    )
    for row, (origin, retroactive) in enumerate(marks if period.batch.has_extras else ()):
        contract = f"has a contract issued on {date_of(events.day[row])}"
        if origin != "written":
            refuse(
                period,
                events.group[row],
                f"{contract} with the origin {origin}, and only written is measured",
            )
        if retroactive:
            refuse(
                period,
                events.group[row],
                f"{contract} that is retroactive reinsurance, which is not measured",
            )
    if period.model == "premium_allocation":
        for row in new.flows.owner[new.flows.kind == Kind.investment_component][:1]:
            refuse(period, events.group[row], _DEPOSITS)
        gap = (
            given(period, opening, "us_gaap_amount", np.nan)
            - new.contracts.premium[new.contracts.transitioned]
        )
        for group in opening.group[np.abs(gap) > 1e-6]:
            refuse(
                period,
                group,
                "has a us_gaap_amount that is not its unearned_premium, at which short duration opens",
            )
        return
    for row in np.isnan(carrying_amounts(period, opening)).nonzero()[0].tolist():
        kind, day = Type(opening.type[row]).name, date_of(opening.day[row])
        refuse(
            period,
            opening.group[row],
            f"has a {kind} on {day} with no US GAAP carrying amount; give it a us_gaap_amount",
        )


def _check_settings(period: Period) -> None:
    for name in SHARED:
        for group in (setting(period, name) != period.policy[name]).nonzero()[0].tolist():
            portfolio = measured_as(period.batch.members[group]).portfolio
            reason = (
                f"has {name} = {setting(period, name)[group]}{portfolio and f' in portfolio {portfolio}'}"
            )
            refuse(period, group, f"{reason}, while the rest of the treaty has {period.policy[name]}")
