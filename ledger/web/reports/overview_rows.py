"""The overview's rows under each basis. Both use the same names, which choose the charts' colours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from projections.disclosures.us_gaap.roll_forwards import deferred_cost_rows
from projections.movements import MOVEMENTS, Movement
from projections.reports.balance_sheet import HELD, ISSUED
from projections.reports.choices import View
from projections.reports.figures import CREDIT, DEBIT, Row
from projections.reports.layouts import LAYOUTS
from projections.reports.sql import OPENING, all_of, any_of, moved, none_of, under
from projections.reports.us_gaap import INCOME

KEY_BALANCES = ("key.margin", "key.costs", "key.balance")
"""The key figures that stand at a date. The others add up over a span."""

_LIABILITY = {"net": "Liability net of reinsurance", "gross": "Gross liability", "ceded": "Reinsurance asset"}
_MARGIN_TITLE = "Contractual service margin"
_MARGIN_STEPS = {
    "opening": "Transition and opening",
    "new": "New contracts",
    "future_service": "Changes for future service",
    "finance": "Interest and finance",
    "default_risk": "Default risk",
    "exchange": "Exchange differences",
    "transfer": "Groups transferred",
    "manual": "Manual entries",
    "current_service": "Released to profit or loss",
}
_US_GAAP_COMPONENTS = {
    "claims": ("Unpaid claims", ("unpaid_claims", "benefits_payable", "allowance")),
    "coverage": ("Future policy benefits", ("future_policy_benefits",)),
    "risk": ("Unearned premium and deficiency", ("unearned_premium", "premium_deficiency")),
    "margin": ("Deferred profit", ("deferred_profit",)),
}


class OverviewRows(NamedTuple):
    key_figures: list[Row]
    components: list[Row]
    results: list[Row]
    waterfall_title: str
    waterfall: list[Row]


def ifrs17_rows(view: View) -> OverviewRows:
    def both(*accounts: str) -> str:
        return under(*accounts, *(f"held.{account}" for account in accounts))

    statement, side, contracts = LAYOUTS["ifrs17"][1], _positive_side(view), any_of(ISSUED, HELD)
    margin, risk = both("lrc.margin"), both("lrc.risk_adjustment", "lic.risk_adjustment")
    first = "pl.reinsurance.premiums" if view == "ceded" else "revenue"
    key_figures = [
        *_lines(statement, "key", first, "service_result", "profit", "oci"),
        Row("key.margin", _MARGIN_TITLE, margin, "total", side, "closing"),
        Row("key.balance", _LIABILITY[view], contracts, "total", side, "closing"),
    ]
    components = [
        Row("component.claims", "Incurred claims", all_of(both("lic"), none_of(risk))),
        Row("component.coverage", "Remaining coverage", all_of(both("lrc"), none_of(risk, margin))),
        Row("component.risk", "Risk adjustment", risk),
        Row("component.margin", "Margin", margin),
        Row("component.unsettled", "Unsettled with reinsurers", under("cash.ceded")),
        Row("component.total", "Total", contracts, "total"),
    ]
    waterfall = [Row("margin.start", "At the start", margin, "total", at="opening")]
    for step, label in _MARGIN_STEPS.items():
        names = (name for name, movement in MOVEMENTS.items() if _margin_step(movement) == step)
        waterfall.append(Row(f"margin.{step}", label, all_of(margin, moved(*names))))
    waterfall.append(Row("margin.end", "At the end", margin, "total", at="closing"))
    return OverviewRows(
        key_figures,
        [replace(row, positive=side, at="closing") for row in components],
        _lines(statement, "result", "profit", "oci"),
        _MARGIN_TITLE,
        [replace(row, positive=side) for row in waterfall],
    )


def us_gaap_rows(view: View) -> OverviewRows:
    """Deferred costs stand where IFRS 17 has its margin."""

    def both(*names: str) -> str:
        return under(*(f"gaap.{ceded}{name}" for name in names for ceded in ("", "ceded.")))

    side = _positive_side(view)
    liability = both(*(name for _, names in _US_GAAP_COMPONENTS.values() for name in names))
    title, (opening, *costs) = deferred_cost_rows(held=view == "ceded")
    key_figures = [
        *_lines(INCOME, "key", "net_premiums", "benefits_and_expenses", "profit", "oci"),
        replace(costs[-1], name="key.costs", label=title),
        Row("key.balance", _LIABILITY[view], liability, "total", side, "closing"),
    ]
    components = [
        *(
            Row(f"component.{key}", label, both(*names))
            for key, (label, names) in _US_GAAP_COMPONENTS.items()
        ),
        Row("component.total", "Total", liability, "total"),
    ]
    return OverviewRows(
        key_figures,
        [replace(row, positive=side, at="closing") for row in components],
        _lines(INCOME, "result", "profit", "oci"),
        title,
        [replace(row, name=f"margin.{row.name}") for row in (replace(opening, style="total"), *costs)],
    )


def _positive_side(view: View) -> int:
    return DEBIT if view == "ceded" else CREDIT


def _lines(statement: Sequence[Row], part: str, *names: str) -> list[Row]:
    """Lines of the statement itself, so that the two cannot differ."""
    rows = {row.name: row for row in statement}
    return [
        Row(f"{part}.{name}", rows[name].label, all_of(rows[name].where, none_of(OPENING)), "total")
        for name in names
    ]


def _margin_step(movement: Movement) -> str:
    if movement.name in ("new_business", "acquired_business", "past_claims_cover"):
        return "new"
    return movement.nature if movement.nature in _MARGIN_STEPS else "future_service"
