"""Exchange rates into the reporting currency."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from projections.dates import Calendar, Floats, Ints, date_of
from projections.errors import MeasurementError, missing_exchange_rate
from projections.facts import Group, Market
from projections.frozen import frozen


@frozen
class Rates:
    days: Ints
    rates: Floats


@lru_cache(maxsize=64)
def observed(market: Market, currency: str) -> Rates:
    rates = market.exchange_rates.get(currency, ())
    return Rates(
        np.array([rate.day for rate in rates], dtype=np.int64), np.array([rate.rate for rate in rates])
    )


@lru_cache(maxsize=64)
def _averages(market: Market, currency: str) -> Rates:
    given = [rate for rate in market.exchange_rates.get(currency, ()) if rate.average is not None]
    return Rates(
        np.array([rate.day for rate in given], dtype=np.int64), np.array([rate.average for rate in given])
    )


def journal_currency(market: Market, group: Group) -> str:
    return market.policies.of()["reporting_currency"] or group.currency


def rates_on(market: Market, group: Group, days: Ints) -> Floats:
    """Units of the journal's currency for one of the group's, at the latest rate on or before each day."""
    if journal_currency(market, group) == group.currency:
        return np.ones(len(days))
    known = observed(market, group.currency)
    places = known.days.searchsorted(days, side="right") - 1
    if (places < 0).any():
        raise missing_exchange_rate(group.name, group.currency, date_of(days.min()))
    return known.rates[places]


def has_average(market: Market, currency: str, period_end: int) -> bool:
    return period_end in _averages(market, currency).days


def income_rates(market: Market, group: Group, days: Ints, as_of: int) -> Floats:
    """IAS 21.22: for income and expenses, the average of each day's period; without one, the day's own rate.

    A period's average is the one that is dated its last day. The as-of date ends a period too.
    """
    known = _averages(market, group.currency)
    if not len(known.days) or journal_currency(market, group) == group.currency:
        return rates_on(market, group, days)
    ends = np.minimum(Calendar.of(market.policies.of()).ends(days), as_of)
    places = known.days.searchsorted(ends, side="right") - 1
    rates, without = known.rates[places], known.days[places] != ends
    rates[without] = rates_on(market, group, days[without])
    return rates


def cross_rates(market: Market, group: Group, treaty: Group, days: Ints) -> Floats:
    """Units of the treaty's currency for one of the covered group's."""
    if group.currency == treaty.currency or not len(days):
        return np.ones(len(days))
    if not market.policies.of()["reporting_currency"]:
        raise MeasurementError(
            f"Treaty {treaty.name} in {treaty.currency} recovers a loss of group {group.name} in "
            f"{group.currency} on {date_of(days[0])}. That needs exchange rates: "
            "adopt a reporting_currency, and append them."
        )
    return rates_on(market, group, days) / rates_on(market, treaty, days)
