"""What lies behind a group's balances, for the notes. All of it is read off the closing state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, groupby, repeat
from operator import itemgetter
from typing import TypeVar

import numpy as np

from projections.arrays import as_rows, nonzero, partition, sums
from projections.core.batching import alike
from projections.core.claims.incurred import development
from projections.core.cover.contracts import ORIGINS
from projections.core.cover.coverage_units import UNITS, Units
from projections.core.cover.locked_rate import INCEPTION
from projections.core.cover.repayments import UNPAID
from projections.core.exchange import income_rates, journal_currency, rates_on
from projections.core.period import FIRST_DAY, Period
from projections.dates import Ints, add_months, date_of
from projections.facts import Kind
from projections.ifrs17 import acquisition_asset, csm, default_risk, finance
from projections.ifrs17.accounts import LRC_PREMIUM
from projections.ifrs17.alternatives import loss_test
from projections.results import LossTest, NewBusiness, Outstanding, Schedules

Item = TypeVar("Item")
_KINDS = [kind.name for kind in Kind]


def schedules(period: Period, groups: Sequence[range]) -> list[Schedules]:
    batch, sign = period.batch, -1 if period.held else 1
    begun = (period[FIRST_DAY] <= period.end).tolist()
    rate = float(rates_on(batch.market, batch.group, np.array([period.end]))[0]) if any(begun) else 1.0
    unit, owner = sign * rate, [place for place, members in enumerate(groups) for _ in members]

    def by_group(rows: Iterator[tuple[int, Item]]) -> list[list[Item]]:
        found: list[list[Item]] = [[] for _ in groups]
        for member, row in sorted(rows, key=itemgetter(0)):
            found[owner[member]].append(row)
        return found

    parts = zip(
        by_group(chain(_outstanding(period, unit), _repayable(period, unit))),
        by_group(development(period, unit)),
        by_group(_new_business(period, sign)),
        map(_as_shares, by_group(_csm_runoff(period))),
        by_group(_loss_tests(period, unit)),
        by_group(acquisition_asset.history(period)),
        by_group(acquisition_asset.run_off(period, rate)),
        strict=True,
    )
    currency = journal_currency(batch.market, batch.group)
    probabilities = period[default_risk.PROBABILITY].tolist()
    return [
        replace(
            Schedules(period.name(members[0]), currency, rate if begun[members[0]] else 1.0, *own),
            default_probability=probabilities[members[0]],
        )
        for members, own in zip(groups, parts, strict=True)
    ]


def _outstanding(period: Period, unit: float) -> Iterator[tuple[int, Outstanding]]:
    """The flows by kind, and by the year from the as-of date in which they fall due (132(b))."""
    for account in finance.ACCOUNTS:
        if len(flows := period.flows.closing(account)):
            anniversaries = add_months(period.end, 12 * np.arange((flows.due.max() - period.end) // 365 + 2))
            year, dates = anniversaries.searchsorted(flows.due), [*map(date_of, anniversaries)]
            first, place = alike((flows.group * len(Kind) + flows.kind) * len(dates) + year)
            factors = (1.0, flows.carried * ~period.tiers.index.in_oci[flows.tier], flows.current)
            totals = (unit * sums(place, flows.amount * factor, len(first)) for factor in factors)
            words = (repeat(account[:3]), _picked(_KINDS, flows.kind[first]), _picked(dates, year[first]))
            rows = as_rows(Outstanding, *words, *(column.tolist() for column in totals))
            yield from zip(flows.group[first].tolist(), rows, strict=True)


def _picked(items: Sequence[Item], places: Ints) -> Iterator[Item]:
    return map(items.__getitem__, places.tolist())


def _repayable(period: Period, unit: float) -> Iterator[tuple[int, Outstanding]]:
    """Premium allocation's investment components, at face value (132(c))."""
    unpaid = period[UNPAID]
    totals = unit * sums(unpaid.group, unpaid.amount, period.size)
    for group in totals.nonzero()[0].tolist():
        amounts = [float(totals[group])] * 3
        yield group, Outstanding(LRC_PREMIUM, "investment_component", date_of(period.end), *amounts)


def _new_business(period: Period, sign: int) -> Iterator[tuple[int, NewBusiness]]:
    new = period[csm.RECOGNISED]
    market, group, written = period.batch.market, period.batch.group, new.origin == 0
    unit = sign * income_rates(market, group, new.day, period.end)
    unit[~written] = sign * rates_on(market, group, new.day[~written])
    claims = new.net_outflow - new.premiums - new.acquisition - new.risk_adjustment
    amounts = (
        new.premiums,
        new.acquisition,
        claims,
        new.risk_adjustment,
        new.loss - new.net_outflow,
        new.loss,
        new.recovered,
    )
    columns = (new.group, new.day, new.origin, *(unit * column for column in amounts))
    for group, day, origin, *values in zip(*(column.tolist() for column in columns), strict=True):
        yield group, NewBusiness(date_of(day), ORIGINS[origin], *values)


def _csm_runoff(period: Period) -> Iterator[tuple[int, tuple[date, float]]]:
    """What each later period end is expected to release of the closing CSM (109)."""
    units = Units(period, period[UNITS], discounted=period.policy.on("margin.discount_units"))
    balance = period[csm.CARRIED]
    curve = period.tiers.curve[period.tiers.find(period.groups, INCEPTION.name)]
    groups = balance.nonzero()[0]
    for number, rows in partition(curve[groups] * units.discounted):
        own = groups[rows]
        ends, shares = units.runoffs(own, period.end, period.batch.curves[number])
        row, end = nonzero(released := shares * balance[own, None])
        releases = zip(_picked(ends.astype("M8[D]").tolist(), end), released[row, end].tolist(), strict=True)
        yield from zip(own[row].tolist(), releases, strict=True)


def _as_shares(releases: list[tuple[date, float]]) -> dict[date, float]:
    totals = dict(releases := sorted(releases))
    if len(totals) < len(releases):  # The parts of a quota share release on the same days.
        totals = {day: sum(amount for _, amount in own) for day, own in groupby(releases, itemgetter(0))}
    whole = sum(totals.values())
    return {day: amount / whole for day, amount in totals.items() if amount and whole}


def _loss_tests(period: Period, unit: float) -> Iterator[tuple[int, LossTest]]:
    columns = (column.tolist() for column in vars(period[loss_test.WORKINGS]).values())
    for group, day, locked, current, rate, at_return, margin, run, loss in zip(*columns, strict=True):
        rate, at_return = (None, None) if np.isnan(rate) else (rate, unit * at_return)
        values = (unit * locked, unit * current, rate, at_return, unit * margin)
        yield group, LossTest(date_of(day), *values, run, unit * loss)
