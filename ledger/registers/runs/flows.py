"""Projected amounts, and the arithmetic of a run."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from ledger.importers.drafts import Event
from ledger.importers.model_output import SERVED, UNITS
from projections.dates import day_of, month_of

_DAY = timedelta(1)
_FINEST = Decimal("0.000001")


class When(NamedTuple):
    due: date
    incurred: date | None = None
    incurred_from: date | None = None


DatedAmounts = dict[When, Decimal]
ProjectionRun = dict[str, DatedAmounts]
"""One projection, by kind."""


def added(first: DatedAmounts, second: DatedAmounts, sign: int = 1) -> DatedAmounts:
    return {
        when: first.get(when, Decimal(0)) + sign * second.get(when, Decimal(0)) for when in first | second
    }


def together(first: ProjectionRun, second: ProjectionRun, sign: int = 1) -> ProjectionRun:
    return {kind: added(first.get(kind, {}), second.get(kind, {}), sign) for kind in first | second}


def total(series: DatedAmounts) -> Decimal:
    return sum(series.values(), Decimal(0))


def scaled(series: DatedAmounts, amount: Decimal) -> DatedAmounts:
    """The same shape, adding up to exactly `amount`."""
    whole = total(series)
    shares = {when: (value * amount / whole).quantize(_FINEST) for when, value in series.items() if value}
    largest = max(shares, key=lambda when: (abs(shares[when]), when.due))
    shares[largest] += amount - total(shares)
    return shares


def ahead(run: ProjectionRun, day: date) -> ProjectionRun:
    """What an assumption change on a day replaces. That day's service comes before it."""
    return {kind: _ahead(series, day + _DAY * (kind in SERVED)) for kind, series in run.items()}


def _ahead(series: DatedAmounts, first: date) -> DatedAmounts:
    left: DatedAmounts = {}
    for when, value in series.items():
        if (last := when.incurred or when.due) < first:
            continue
        if when.incurred_from and when.incurred_from < first:
            since, now, end = (int(month_of(day_of(day))) for day in (when.incurred_from, first, last))
            value = (value * (end - now + 1) / (end - since + 1)).quantize(_FINEST)
            when = when._replace(incurred_from=first)
        left[when] = left.get(when, Decimal(0)) + value
    return left


def as_fields(run: ProjectionRun, day: date | None = None) -> Event:
    """An event's lists. A change on `day` ends a kind that has nothing left by giving it one zero."""
    cash, units = [], []
    for kind, series in sorted(run.items()):
        given = {when: value for when, value in series.items() if value}
        if not given and day:
            given = {When(day + _DAY): Decimal(0)}
        for when, value in sorted(given.items(), key=lambda item: tuple(map(str, item[0]))):
            service = {name: str(on) for name, on in zip(When._fields[1:], when[1:], strict=True) if on}
            if kind == UNITS:
                units.append({"date": str(when.due), "units": value})
            else:
                cash.append({"kind": kind, "date": str(when.due), "amount": value, **service})
    return {name: lines for name, lines in (("cash_flows", cash), ("coverage_units", units)) if lines}


def of_event(event: Event) -> ProjectionRun:
    """The flows and units that a stored event lists."""
    run: ProjectionRun = {}
    lines: list[Mapping[str, str]] = list(event.get("cash_flows", ()))
    lines += [
        {"kind": UNITS, "date": u["date"], "amount": u["units"]} for u in event.get("coverage_units", ())
    ]
    if "premium" in event:
        due = max(event["date"], event.get("coverage_start", ""))
        lines.append({"kind": "premium", "date": due, "amount": event["premium"]})
    for line in lines:
        due, incurred, spread = (line.get(name) for name in ("date", "incurred", "incurred_from"))
        if not incurred and line["kind"] in SERVED and line["kind"] != UNITS:
            incurred = min(line["date"], event.get("coverage_end", line["date"]))
        when = When(
            date.fromisoformat(line["date"]), *_dates([None if incurred == due else incurred, spread])
        )
        series = run.setdefault(line["kind"], {})
        series[when] = series.get(when, Decimal(0)) + Decimal(line["amount"])
    return run


def _dates(texts: Iterable[str | None]) -> list[date | None]:
    return [date.fromisoformat(text) if text else None for text in texts]
