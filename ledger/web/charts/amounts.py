"""Charts of amounts: bars over time, and a waterfall. Every bar leads to its entries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from ledger.web.charts.canvas import BOTTOM, LEFT, RIGHT, TOP, WIDTH, Chart, Scale

_MOST_DATES = 6
_WIDEST_BAR = 64
_LETTER = 6
_STEP_LABELS = 186
_VALUE_LABELS = 52


class Point(NamedTuple):
    """A figure. Its float only places it; what a reader sees is the exact text."""

    value: float
    text: str
    href: str


class ChartSeries(NamedTuple):
    name: str
    label: str
    points: Mapping[str, Point]
    """By column."""


def over_time(
    chart: Chart,
    bars: Sequence[ChartSeries],
    total: ChartSeries | None,
    marks: Mapping[str, str],
    currency: str,
    *,
    stacked: bool,
) -> Chart:
    """Bars stand side by side, or are stacked with the negative ones below zero."""
    dates = list(bars[0].points)
    heights = [[series.points[on].value for series in bars] for on in dates]
    if stacked:
        heights = [[sum(v for v in own if v > 0), sum(v for v in own if v < 0)] for own in heights]
    scale = Scale([0, *(value for own in heights for value in own)], BOTTOM, TOP)
    chart.upright_axis(scale, scale.unit(currency), scale.amount)
    slot = (RIGHT - LEFT) / len(dates)
    width, every = min(slot * 0.76, _WIDEST_BAR), _dates_between_labels(dates)
    middles = [LEFT + slot * (place + 0.5) for place in range(len(dates))]
    _mark_periods(chart, [marks.get(on, "") for on in dates], slot)
    for place, (on, middle) in enumerate(zip(dates, middles, strict=True)):
        reached = {True: 0.0, False: 0.0}
        for at, series in enumerate(bars):
            point = series.points[on]
            x, own, base = middle - width / 2, width, reached[point.value > 0]
            if stacked:
                reached[point.value > 0] += point.value
            else:
                own = width / len(bars)
                x += at * own
            top, bottom = sorted((scale(base), scale(base + point.value)))
            if point.value:
                tip = f"{series.label}, {on}: {point.text} {currency}"
                look = series.name + " run-off" * ("run-off" in marks.get(on, ""))
                chart.add("rect", look, tip, point.href, x=x, y=top, width=own, height=bottom - top)
        if (len(dates) - 1 - place) % every == 0:
            chart.add("line", "zero", x1=middle, x2=middle, y1=BOTTOM, y2=BOTTOM + 4)
            chart.write(f"{date.fromisoformat(on):%b %Y}", min(middle, RIGHT - 20), BOTTOM + 17, "middle")
    chart.legend = {series.name: series.label for series in bars}
    if total:
        chart.legend["total"] = total.label
        places = [(x, scale(point.value)) for x, point in zip(middles, total.points.values(), strict=True)]
        for (x1, y1), (x2, y2) in pairwise(places):
            chart.add("line", "trend", x1=x1, y1=y1, x2=x2, y2=y2)
        for (x, y), (on, point) in zip(places, total.points.items(), strict=True):
            tip = f"{total.label}, {on}: {point.text} {currency}"
            chart.add("circle", "total", tip, point.href, cx=x, cy=y, r=2.6)
    chart.level_title("Period end")
    return chart


def _mark_periods(chart: Chart, marks: Sequence[str], slot: float) -> None:
    """Set sealed, open and run-off periods apart, and name each run above its bars."""
    runs = [(mark, slot * len(list(run))) for mark, run in groupby(marks)]
    x = float(LEFT)
    for place, (mark, width) in enumerate(runs):
        if place:
            chart.add("line", "divide", x1=x, x2=x, y1=TOP - 18, y2=BOTTOM)
        if width >= _LETTER * len(mark):
            chart.write(mark.capitalize(), x + width / 2, TOP - 8, "middle")
        elif place == len(runs) - 1:
            chart.write(mark.capitalize(), WIDTH, TOP - 8, "end")
        x += width


def _dates_between_labels(dates: Sequence[str]) -> int:
    """Label every nth date, with an n that puts the labels in the same months each year."""
    needed = -(-len(dates) // _MOST_DATES)
    months = len({on[5:7] for on in dates[:-1]}) or 1
    return next(n for n in range(needed, needed + 13) if months % n == 0 or n % months == 0)


def waterfall(chart: Chart, steps: Sequence[tuple[str, Point]], currency: str) -> Chart:
    """The first and last steps are balances, and those between lead from the one to the other."""
    spans, reached = [], 0.0
    for _, point in steps[:-1]:
        spans.append((reached, reached + point.value))
        reached += point.value
    spans.append((0, steps[-1][1].value))
    scale = Scale([edge for span in spans for edge in span], _STEP_LABELS, RIGHT - _VALUE_LABELS)
    for tick in scale.ticks:
        chart.add("line", "rule" if tick else "zero", x1=scale(tick), x2=scale(tick), y1=TOP, y2=BOTTOM)
        chart.write(scale.amount(tick), scale(tick), BOTTOM + 17, "middle")
    slot = (BOTTOM - TOP) / len(steps)
    height = min(slot * 0.66, 26)
    for place, ((label, point), (start, end)) in enumerate(zip(steps, spans, strict=True)):
        y, (left, right) = TOP + slot * (place + 0.5), sorted((scale(start), scale(end)))
        look = "balance" if place in (0, len(steps) - 1) else "rise" if point.value > 0 else "fall"
        if place < len(steps) - 1:
            chart.add("line", "zero", x1=scale(end), x2=scale(end), y1=y, y2=y + slot)
        tip, width = f"{label}: {point.text} {currency}", max(right - left, 1)
        chart.add("rect", look, tip, point.href, x=left, y=y - height / 2, width=width, height=height)
        chart.write(label, _STEP_LABELS - 10, y + 4, "end label")
        chart.write(scale.amount(point.value, 2), right + 6, y + 4, "label")
    chart.legend = {"balance": "Balance", "rise": "Increase", "fall": "Decrease"}
    chart.level_title(scale.unit(currency), _STEP_LABELS - _VALUE_LABELS)
    return chart
