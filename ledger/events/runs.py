"""Lists of cash flows, coverage units and payments, packed as runs. This is part of the stored format.

A run stands for lines of one kind whose dates each advance by a fixed number of months:

    {"kind": "claim", "date": "2021-01-31", "date_step": 1, "amount": "80 79.5 79"}

is three claims, on 31 January, 28 February and 31 March. A month's last day steps to last days; any other
day keeps its number where the month is long enough. A date without a step is the same on every line.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from operator import itemgetter
from typing import Any

LISTS = ("cash_flows", "past_cash_flows", "coverage_units", "payments")
DATES = ("date", "incurred", "incurred_from")
AMOUNTS = ("amount", "units", "risk_adjustment")

ScheduleItem = Mapping[str, Any]
PackedRun = dict[str, Any]


def pack(lines: Sequence[ScheduleItem]) -> list[PackedRun]:
    """The same lines give the same runs in whatever order they come, unless they share kind and dates."""
    runs: list[PackedRun] = []
    for _, alike in sorted(_by_shape(lines).items()):
        first = alike[0]
        dated = [field for field in DATES if first.get(field)]
        alike.sort(key=itemgetter(*reversed(dated)))
        dates = {field: list(map(itemgetter(field), alike)) for field in dated}
        given = [field for field in AMOUNTS if first.get(field) is not None]
        amounts = {field: list(map(str, map(itemgetter(field), alike))) for field in given}
        runs += _runs(first.get("kind"), dates, amounts)
    return runs


def _by_shape(lines: Sequence[ScheduleItem]) -> dict[tuple[str, bool, bool, bool], list[ScheduleItem]]:
    shapes = defaultdict(list)
    for line in lines:
        get = line.get
        shapes[
            get("kind", ""), bool(get("incurred_from")), bool(get("incurred")), get("risk_adjustment") is None
        ].append(line)
    return shapes


def _runs(
    kind: str | None, dates: Mapping[str, Sequence[date]], amounts: Mapping[str, Sequence[str]]
) -> Iterator[PackedRun]:
    """Pack sorted lines of one shape, given as columns."""
    start = 0
    while start < len(dates["date"]):
        steps = {field: _months_to_next(column, start) for field, column in dates.items()}
        stop = len(dates["date"])
        for field, column in dates.items():
            stop = _end_of_run(column, start, stop, steps[field])
        run: PackedRun = {"kind": kind} if kind else {}
        for field, column in dates.items():
            run[field] = column[start].isoformat()
            if steps[field] and stop > start + 1:
                run[f"{field}_step"] = steps[field]
        yield run | {field: " ".join(column[start:stop]) for field, column in amounts.items()}
        start = stop


def unpack(runs: Sequence[PackedRun]) -> list[dict[str, str]]:
    lines = []
    for run in runs:
        amounts = {field: run[field].split() for field in AMOUNTS if field in run}
        firsts = {field: date.fromisoformat(run[field]) for field in DATES if field in run}
        for place, values in enumerate(zip(*amounts.values(), strict=True)):
            line = {"kind": run["kind"]} if "kind" in run else {}
            for field, first in firsts.items():
                line[field] = _add_months(first, place * run.get(f"{field}_step", 0)).isoformat()
            lines.append(line | dict(zip(amounts, values, strict=True)))
    return lines


def _months_to_next(dates: Sequence[date], place: int) -> int:
    first, second = dates[place], dates[min(place + 1, len(dates) - 1)]
    return max(0, (second.year - first.year) * 12 + second.month - first.month)


def _end_of_run(dates: Sequence[date], start: int, stop: int, step: int) -> int:
    first = dates[start]
    for place in range(start + 1, stop):
        if dates[place] != _add_months(first, (place - start) * step):
            return place
    return stop


@lru_cache(maxsize=1 << 17)
def _add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    length = monthrange(year, month + 1)[1]
    is_last = day.day == monthrange(day.year, day.month)[1]
    return date(year, month + 1, length if is_last else min(day.day, length))
