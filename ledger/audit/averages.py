"""How a tier that averages several curves comes by its rate: the curves, and the weights behind them."""

from __future__ import annotations

from collections.abc import Mapping

import pyarrow as pa

from ledger.audit.arithmetic import FACTOR_PLACES, PLACES, decimals
from ledger.audit.causes import left_out
from ledger.audit.tables import DATE, INTEGER, TEXT
from projections import engine
from projections.dates import date_of
from projections.facts import Group, GroupFacts, Market
from projections.results import Average
from projections.table import Style, Table

_AVERAGING = {"group.locked_rate": "weighted_average", "claims.locked_rate": "accident_year"}


def on_margin_curve(group: Group, movement: str) -> bool:
    """Whether a movement is measured on the group's `margin_curve` rather than on its tier's."""
    return bool(group.margin_curve) and movement in ("margin_accretion", "margin_current_rate")


def average_behind(facts: GroupFacts, market: Market, tier: str, day: int, movement: str) -> Average | None:
    """Give None unless that movement, on the tier of this name, is measured on an average."""
    policy = market.policies.of(facts.group.portfolio)
    if not tier or not any(policy[setting] == rule for setting, rule in _AVERAGING.items()):
        return None
    return engine.average(facts, market, day, tier, of_margin=on_margin_curve(facts.group, movement))


def curves_table(average: Average, ids: Mapping[int, str]) -> Table:
    ends, curves, observed, weights, shares, rates = zip(*average.curves, strict=True)
    data = {
        "period_end": pa.array(ends, DATE),
        "curve": pa.array([ids[number] if number else "average" for number in curves], TEXT),
        "observed": pa.array(observed, DATE),
        "weight": decimals(weights, PLACES),
        "share": decimals(shares, FACTOR_PLACES),
        "annual_rate": decimals(rates, FACTOR_PLACES),
        "number": pa.array(curves, INTEGER),
    }
    notes = [
        "A factor on the average is the product of each curve's own factor ^ its share.",
        "So 1 + the average rate is the product of (1 + annual rate) ^ share. The rates are for "
        f"{average.term:.6f} years from {average.locked_on}.",
        "Before its own date, a curve goes on at the rate of its shortest term.",
        "An average applies from the start of its period.",
    ]
    styles: list[Style] = ["line" if number else "total" for number in curves]
    return Table("The tier's average", pa.table(data), styles=styles, hidden=("number",), notes=notes)


def weights_table(average: Average, ids: Mapping[int, str], limit: int | None) -> Table:
    shown = average.weights[:limit]
    curves = [ids[number] for number in average.weighted_curves[:limit].tolist()]
    data = {
        "event": pa.array([ids[number] for number in shown.number.tolist()], TEXT),
        "date": pa.array(map(date_of, shown.day), DATE),
        "curve": pa.array(curves, TEXT),
        "weight": decimals(shown.weight.tolist(), PLACES),
        "number": pa.array(shown.number, INTEGER),
    }
    basis = (
        "A claim weighs its undiscounted amount as first expected, on the curve of the day it occurred."
        if average.reason == "claim"
        else "A contract weighs its undiscounted premiums, on the curve of its issue date."
    )
    notes = [f"{basis} One of zero or less is left out.", *left_out(len(average.weights), limit, "weight")]
    return Table("The weights", pa.table(data), hidden=("number",), notes=notes)
