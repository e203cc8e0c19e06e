"""What lies behind a group's balances, for the notes. All of it is read off the closing state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from projections.arrays import partition, places, ratio, sums
from projections.core.claims.incurred import CLAIMS, OUTSTANDING, development
from projections.core.claims.payments import patterns_of
from projections.core.exchange import income_rates, journal_currency, rates_on
from projections.core.period import FIRST_DAY, Period
from projections.dates import Floats, Ints, date_of
from projections.results import AccidentYear, CohortLine, Schedules
from projections.us_gaap import expected_flows
from projections.us_gaap.flows import CohortFlows, Part
from projections.us_gaap.locked_rate import tier_of
from projections.us_gaap.roll_forward import LINES, ROLLED
from projections.us_gaap.settings import curves_on

Item = TypeVar("Item")


def schedules(period: Period, groups: Sequence[range]) -> list[Schedules]:
    batch, begun = period.batch, (period[FIRST_DAY] <= period.end).tolist()
    rate = float(rates_on(batch.market, batch.group, np.array([period.end]))[0]) if any(begun) else 1.0
    unit, owner = -rate if period.held else rate, [n for n, members in enumerate(groups) for _ in members]

    def by_group(rows: Iterator[tuple[int, Item]], wanted: bool) -> list[list[Item]]:
        found: list[list[Item]] = [[] for _ in groups]
        for member, row in rows if wanted and any(begun) else ():
            found[owner[member]].append(row)
        return found

    short = period.model == "premium_allocation"
    claims, years = (
        by_group(development(period, unit), short),
        by_group(_accident_years(period, unit), short),
    )
    cohorts = by_group(_cohort_lines(period, rate), not short and not period.held)
    currency = journal_currency(batch.market, batch.group)
    return [
        Schedules(
            period.name(members[0]), currency, rate if begun[members[0]] else 1.0,
            claims=claims[n], cohort=cohorts[n], accident_years=years[n],
        )
        for n, members in enumerate(groups)
    ]  # fmt: skip


def _accident_years(period: Period, unit: float) -> Iterator[tuple[int, AccidentYear]]:
    """IBNR is what is outstanding on claims that name no contract (40-50-4D). The others are counted."""
    claims, held = period[CLAIMS], period[OUTSTANDING]
    amounts = patterns_of(period.batch.market).total(held) if len(held) else np.zeros(0)
    held_by = dict(partition(held.group))
    for group, rows in partition(claims.group):
        own, events = claims[rows], period.batch.members[group].facts.events
        named = events.contract[places(events.number, own.number)] >= 0
        payments = held_by.get(group, rows[:0])
        outstanding = sums(places(own.number, held.claim[payments]), amounts[payments], len(own))
        for year, of_year in partition(period.calendar.financial_year(own.occurred)):
            ibnr = unit * float((outstanding * ~named)[of_year].sum())
            yield group, AccidentYear(year, ibnr, 0 if period.held else int(named[of_year].sum()))


def _cohort_lines(period: Period, closing_rate: float) -> Iterator[tuple[int, CohortLine]]:
    rolled = period[ROLLED]
    market, terms = period.batch.market, period.batch.group
    is_balance = np.isin(
        rolled.line, [LINES.index(name) for name in ("transition", "locked", "current", "floor")]
    )
    rates = np.where(
        is_balance, rates_on(market, terms, rolled.day), income_rates(market, terms, rolled.day, period.end)
    )
    columns = (rolled.group, rolled.day, rolled.line, rolled.net_premiums * rates, rolled.benefits * rates)
    for group, day, line, *amounts in zip(*(column.tolist() for column in columns), strict=True):
        yield group, CohortLine(date_of(day), LINES[line], *amounts)
    for name, both in _ahead(period).items():
        for group, amounts in enumerate((np.array(both).T * closing_rate).tolist()):
            if any(amounts):
                yield group, CohortLine(date_of(period.end), name, *amounts)


def _ahead(period: Period) -> dict[str, tuple[Floats, Floats]]:
    """40-50-6(b): what is still ahead, as pairs of amounts that can be added across cohorts.

    `undiscounted` and `discounted` are premiums and benefits. `term` is the benefits' locked value, and that
    times their mean term. `rates` is that value times the locked rate, and times the current rate.
    """
    held, end = period[OUTSTANDING], period.end
    payments = patterns_of(period.batch.market).spell_out(held)
    due = np.maximum(payments.due, end)
    claims = CohortFlows.of(held.group[payments.row], Part.earlier_claim, due, payments.amount, ahead=True)
    flows = CohortFlows.join([expected_flows.ahead(period), claims])
    locked_curve = period.tiers.curve[tier_of(period)]
    current_curve = curves_on(period, period.groups, np.full(period.size, end))
    locked, now = flows.factors(period, locked_curve, end), period.time(end)
    nominal, current = (
        flows.total(period, 1.0),
        flows.total(period, flows.factors(period, current_curve, end)),
    )
    weight = flows.total(period, locked).benefits
    weighted_term = flows.total(period, locked * (period.time(flows.day) - now)).benefits
    term = np.maximum(ratio(weighted_term, weight, 0.0), 1 / 365)

    def spot(curve: Ints) -> Floats:
        log = period.batch.curves.log
        rates: Floats = np.expm1((log(curve, np.full(period.size, now)) - log(curve, now + term)) / term)
        return rates

    return {
        "undiscounted": (nominal.premiums, nominal.benefits),
        "discounted": (current.premiums, current.benefits),
        "term": (weight, weighted_term),
        "rates": (weight * spot(locked_curve), weight * spot(current_curve)),
    }
