"""Finds the arithmetic behind an entry: the rules that posted it, with the terms that they were given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from projections.arrays import filled, partition
from projections.core.exchange import has_average
from projections.core.journal import manual_entries
from projections.core.journal.entries import Journal
from projections.core.journal.opening import opening_sides
from projections.core.period import Posting, Sheet, as_dates
from projections.core.rules import Key, Rule
from projections.core.running.run import Run
from projections.core.tiers import CURVE, LOCKED_ON, TERM, WEIGHTS, CurveWeights
from projections.core.treaties.recoveries import behind_entry
from projections.curves import Curve, History
from projections.dates import Ints, date_of, years
from projections.results import Average, AveragedCurve, JournalLine, Weights, Working

_NOISE = 1e-9


def of_event(run: Run, line: JournalLine, day: int, event: int) -> list[Working]:
    """The workings of the entry that one event has to itself. The run's last step holds its day."""
    if line.movement == manual_entries.MOVEMENT:
        return _of_manual_entries(run, line, run.last.end, event)
    return _with_recoveries(run, line, list(_of_postings(run, line, day, event)))


def of_period(run: Run, line: JournalLine) -> list[Working]:
    """The workings of a summed entry that is dated the end of the run's last step."""
    timeline = run.timeline
    if line.movement == manual_entries.MOVEMENT:
        return _of_manual_entries(run, line, run.last.end, -1)
    if timeline.days[-1] == timeline.opening:
        return [_of_opening(run, line)]
    found = [
        *_with_recoveries(run, line, list(_of_postings(run, line, None, -1))),
        *_of_exchange(run, line),
        *_of_earlier_rates(run, line),
    ]
    before = timeline.shown[:-1].nonzero()[0][-1:]
    if len(before) and not timeline.reporting[before[0] : -1].any():
        amount = sum(_sign(own, line) * units for own, units in _posted(run, run.rounding.posted[:, before]))
        if amount:
            rows = [{"date": date_of(timeline.days[before[0]]), "amount": -amount / run.totals.scale}]
            found.append(Working("less what earlier periods have posted since the last reporting date", rows))
    return found


def _with_recoveries(run: Run, line: JournalLine, found: list[Working]) -> list[Working]:
    return [*found, *behind_entry(run.batch.members[0], line.movement, found)]


def _of_manual_entries(run: Run, line: JournalLine, day: int, event: int) -> list[Working]:
    return manual_entries.workings(run.request.basis, run.jobs[0].facts, run.request.market, day, line, event)


def _posted(run: Run, amounts: Ints) -> list[tuple[JournalLine, int]]:
    journal = Journal(run.totals, run.rounding)
    [(lines, entries)] = journal.by_group(
        journal.on_their_sides(amounts, np.zeros(amounts.shape[1], np.int64))
    )
    return [
        (lines[line], units)
        for line, units in zip(entries.line.tolist(), entries.amount.tolist(), strict=True)
    ]


def _sign(own: JournalLine, wanted: JournalLine) -> int:
    return (
        1 if own == wanted else -1 if own == wanted._replace(debit=wanted.credit, credit=wanted.debit) else 0
    )


def _sign_of_key(run: Run, key: Key, line: JournalLine) -> int:
    if key.movement != line.movement:
        return 0
    sides = run.request.basis.sides(run.batch.group, key)
    return sum(_sign(JournalLine(*side[:3], line.tier, side.step), line) for side in sides)


def _cell(run: Run, tier: str) -> int:
    names = run.cells.names
    return int((run.cells.name == names.index(tier)).argmax()) if tier in names else -1


def tier_named(run: Run, name: str) -> int:
    """The number of the tier that the journal knows by a name, or -1."""
    cell = _cell(run, name)
    return int(run.cells.tier[cell]) if cell >= 0 else -1


def _of_postings(run: Run, line: JournalLine, day: int | None, event: int) -> Iterator[Working]:
    """One working for each rule, however many times the step applied it."""
    found: dict[tuple[Rule, int], list[dict[str, Any]]] = {}
    backing: dict[tuple[Rule, int], dict[str, list[dict[str, Any]]]] = {}
    for posting in run.last.postings:
        if sign := _sign_of_key(run, posting.rule.key, line):
            wanted = (run.cells.of_tier[posting.tier] == _cell(run, line.tier)) & (
                np.abs(posting.amount) > _NOISE
            )
            if day is not None:
                wanted &= (posting.day == day) & (posting.event == event)
            if len(rows := wanted.nonzero()[0]):
                found.setdefault((posting.rule, sign), []).extend(_rows(run, posting, rows, sign))
                if posting.behind:
                    title, sheet = posting.behind(rows)
                    listed = _listed({**sheet, "amount": np.zeros(len(sheet["value"]))})
                    backing.setdefault((posting.rule, sign), {}).setdefault(title, []).extend(listed)
    for (rule, sign), listed in found.items():
        listed.sort(key=lambda row: row["date"])
        yield _working(rule, listed, sign, _translation(run, rule.key))
        for title, rows_behind in backing.get((rule, sign), {}).items():
            if rows_behind:
                yield Working(title, rows_behind, supporting=True)


def _translation(run: Run, key: Key) -> str:
    if not run.totals.foreign:
        return ""
    averaged = run.request.basis.takes_average_rate(key)
    if averaged and has_average(run.batch.market, run.batch.group.currency, run.last.end):
        return "; times the period's average exchange rate (IAS 21.22)"
    return "; times the exchange rate"


def _working(rule: Rule, rows: list[dict[str, Any]], sign: int, more: str = "") -> Working:
    formula = rule.formula + more + ("" if sign > 0 else "; with the sign reversed")
    return Working(formula, rows, rule.citation, rule.source, rule.notes)


def _rows(run: Run, posting: Posting, rows: Ints, sign: int) -> list[dict[str, Any]]:
    batch, size = run.batch, len(posting.amount)
    day, amount = filled(posting.day, size)[rows], posting.amount[rows]
    table = {"date": as_dates(day), "event": filled(posting.event, size)[rows]}
    table |= {name: column[rows] for name, column in posting.terms.items()}
    if run.totals.foreign:
        key = posting.rule.key
        rate = run.movements[-1].rates(batch, key, day, is_cash=run.request.basis.is_cash(key))
        table |= {f"in_{batch.group.currency}": amount, "exchange_rate": rate}
        amount = amount * rate
    return _listed({**table, "amount": sign * amount})


def _listed(table: Sheet) -> list[dict[str, Any]]:
    return [
        {
            name: value
            for name, value in zip(table, row, strict=True)
            if value is not None and (name, value) != ("event", -1)
        }
        for row in zip(*(column.tolist() for column in table.values()), strict=True)
    ]


def _of_exchange(run: Run, line: JournalLine) -> Iterator[Working]:
    for rule, terms in run.totals.exchange:
        if (sign := _sign_of_key(run, rule.key, line)) and (cell := _cell(run, line.tier)) >= 0:
            own = {name: float(values[-1, cell]) for name, values in terms.items()}
            yield _working(
                rule, [{"date": date_of(run.last.end), **own, "amount": sign * float(rule(**own))}], sign
            )


def _of_earlier_rates(run: Run, line: JournalLine) -> Iterator[Working]:
    for earlier in run.movements[-1].earlier:
        if (sign := _sign_of_key(run, earlier.key, line)) and (cell := _cell(run, line.tier)) >= 0:
            own, translated, kept = (
                float(run.cells.total(amounts)[cell])
                for amounts in (earlier.own, earlier.translated, earlier.kept)
            )
            row = {
                "date": date_of(run.last.end),
                "as_translated": translated,
                f"in_{run.batch.group.currency}": own,
            }
            if abs(kept) > _NOISE:
                formula = (
                    "what interim periods posted keeps its rates: as translated - the same x closing rate"
                )
                yield Working(
                    formula,
                    [row | {"closing_rate": earlier.closing_rate, "amount": sign * kept}],
                    "IAS 21.21, 22",
                )


def _of_opening(run: Run, line: JournalLine) -> Working:
    posted = run.rounding.posted
    to_date = run.timeline.running(posted, np.zeros_like(posted[:, 0]))[:, -1:]
    rows = [
        {
            "date": date_of(run.last.end),
            "movement": own.movement,
            "amount": side * sign * units / run.totals.scale,
        }
        for own, units in _posted(run, to_date)
        for key, side, tiered in opening_sides(run.request.basis, run.batch.policy, Key(*own[:3], own.step))
        if (sign := _sign(JournalLine(*key[:3], own.tier * tiered, key.step), line))
    ]
    return _working(run.request.basis.opening_rule, rows, 1)


def average_behind(run: Run, tier: int, history: History) -> Average | None:
    """How a tier that averages curves comes by its rate in the run's last step."""
    period = run.last
    weights = period[WEIGHTS]
    weights = weights[(weights.tier == period.tiers.leader(tier)) & (weights.weight > 0)]
    if not len(weights):
        return None
    term, locked_on = max(float(period[TERM][tier]), 1 / 365), int(period[LOCKED_ON][tier])
    start = float(years(locked_on, run.batch.day_count))

    def rate(curve: Curve) -> float:
        return float(curve.spots(start, np.array([start + term]))[0])

    def curves(known: CurveWeights, end: int, averaged: int) -> Iterator[AveragedCurve]:
        whole = float(known.weight.sum())
        for place, rows in partition(history.at(known.day)):
            curve, weight = history.curves[place], float(known.weight[rows].sum())
            observed = date_of(history.days[place])
            yield AveragedCurve(date_of(end), curve.events[0], observed, weight, weight / whole, rate(curve))
        yield AveragedCurve(date_of(end), None, None, whole, 1.0, rate(run.batch.curves[averaged]))

    earlier = weights[weights.since <= period.start]
    shown = list(curves(weights, period.end, period[CURVE][tier]))
    if 0 < len(earlier) < len(weights):
        shown[:0] = curves(earlier, period.start, period.opening[CURVE][tier])
    reported = run.timeline.days[run.timeline.reporting]
    listed = Weights(weights.number, weights.day, weights.weight, reported.searchsorted(weights.since))
    events = np.array([history.curves[place].events[0] for place in history.at(weights.day)], dtype=np.int64)
    return Average(run.batch.tiers.names[tier].reason, date_of(locked_on), term, shown, listed, events)
