"""The groups and the market that are in force."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from math import inf
from typing import Any

import numpy as np
import orjson

from ledger.arrays import Array
from ledger.inputs.state import State
from ledger.inputs.table import Selection
from projections.dates import NEVER, day_of
from projections.facts import ExcessOfLoss, ExchangeRate, Group, Market, PatternDefinition, RateObservation
from projections.policy import Policies


def groups_by_key(state: State) -> dict[int, Group]:
    """In the order opened."""
    rows = state.of_type("group_opened")
    opened = state.rows.select(rows[state.definition[state.rows["group"][rows]] == rows])
    columns = opened["group"].tolist(), opened["number"].tolist(), opened["day"].tolist(), opened.fields()
    return {key: _group(number, day, fields) for key, number, day, fields in zip(*columns, strict=True)}


def _group(number: int, day: int, fields: Mapping[str, Any]) -> Group:
    return Group(
        name=fields["group"],
        number=number,
        opened=day,
        model=fields["model"],
        currency=fields["currency"],
        curve=fields.get("curve", fields["currency"]),
        portfolio=fields.get("portfolio", ""),
        covers={name: float(share) for name, share in fields["covers"].items()}
        if "covers" in fields
        else None,
        quota_share=fields.get("quota_share", False),
        commission=float(fields["commission"]) if "commission" in fields else None,
        margin_curve=fields.get("margin_curve"),
        attaches=fields.get("attaches", "issued"),
        until=day_of(date.fromisoformat(fields["until"])) if "until" in fields else NEVER,
        layer=_layer(fields) if "retention" in fields else None,
        net_of=tuple(fields.get("net_of", ())),
    )


def _layer(fields: Mapping[str, Any]) -> ExcessOfLoss:
    """Without a list of reinstatements, the limit is reinstated free and without end."""
    limit, rates = float(fields.get("limit", inf)), tuple(map(float, fields.get("reinstatements", ())))
    aggregate = fields.get("aggregate_limit", limit * (1 + len(rates)) if "reinstatements" in fields else inf)
    return ExcessOfLoss(float(fields["retention"]), limit, float(aggregate), rates)


def policies(state: State) -> Policies:
    book: dict[str, str] = {}
    portfolios: dict[str, dict[str, str]] = {}
    for fields in state.rows.select(state.in_order(state.of_type("policy_adopted"), by_day=False)).fields():
        settings = portfolios.setdefault(fields["portfolio"], {}) if "portfolio" in fields else book
        settings.update(fields["settings"])
    return Policies(book, portfolios)


def pattern_keys(state: State) -> Array:
    """The patterns' keys, in the order of `Market.patterns`."""
    keys = state.rows.select(state.of_type("pattern_defined"))["pattern"]
    return np.array(sorted(set(keys.tolist())), keys.dtype)  # `np.unique` would first load `numpy.ma`.


def market(state: State) -> Market:
    return Market(policies(state), _curves(state), _patterns(state), _exchange_rates(state))


def _by_day(state: State, name: str) -> tuple[Selection, list[int], list[int]]:
    events = state.rows.select(state.in_order(state.of_type(name)))
    return events, events["number"].tolist(), events["day"].tolist()


def _curves(state: State) -> dict[str, list[RateObservation]]:
    curves = defaultdict(list)
    events, numbers, days = _by_day(state, "rate_observed")
    for number, day, fields in zip(numbers, days, events.fields(), strict=True):
        given = fields.get("spots") or {"1": fields["rate"]}
        spots = dict(zip(map(float, given), map(float, given.values()), strict=True))
        curves[fields["curve"]].append(
            RateObservation(number, day, spots, fields.get("compounding", "annual"))
        )
    return dict(curves)


def _patterns(state: State) -> list[list[PatternDefinition]]:
    patterns: dict[int, list[PatternDefinition]] = {key: [] for key in pattern_keys(state).tolist()}
    events, numbers, days = _by_day(state, "pattern_defined")
    for key, number, day, fields in zip(
        events["pattern"].tolist(), numbers, days, events.fields(), strict=True
    ):
        shares = {int(months): float(share) for months, share in fields["shares"].items()}
        patterns[key].append(PatternDefinition(number, day, shares))
    return list(patterns.values())


def _exchange_rates(state: State) -> dict[str, list[ExchangeRate]]:
    rates = defaultdict(list)
    events, numbers, days = _by_day(state, "exchange_rate_observed")
    given = events.column("fields").to_pylist()
    averages = [float(orjson.loads(fields)["average"]) if fields else None for fields in given]
    observed = map(ExchangeRate, numbers, days, events["amount"].tolist(), averages)
    for currency, rate in zip(events.texts("name"), observed, strict=True):
        rates[currency].append(rate)
    return dict(rates)
