"""Each tier's locked rate against its current one, by the date on which it was locked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from ledger.web.charts.canvas import BOTTOM, LEFT, RIGHT, TOP, Chart, Scale
from ledger.web.links import Links
from ledger.wording import printable

_MOST_DATES = 7
_MARGIN = 22
_MONTHS_BETWEEN_LABELS = (1, 3, 6, 12, 24, 60, 120, 240, 600, 1200)


def rates(chart: Chart, tiers: Sequence[Mapping[str, Any]], as_of: date, links: Links) -> Chart:
    scale = Scale([tier[name] for tier in tiers for name in ("rate", "current_rate")], BOTTOM, TOP, 0.005)
    chart.upright_axis(scale, "Annual rate", scale.percentage)
    first = min(tier["locked_on"] for tier in tiers).replace(day=1)
    last = max(as_of, *(tier["locked_on"] for tier in tiers))

    def x_of(on: date) -> float:
        return (
            LEFT
            + _MARGIN
            + float((on - first).days / max((last - first).days, 1)) * (RIGHT - LEFT - 2 * _MARGIN)
        )

    months = range(first.year * 12 + first.month - 1, last.year * 12 + last.month)
    every = next(n for n in _MONTHS_BETWEEN_LABELS if len(months) <= n * _MOST_DATES)
    for on in (date(month // 12, month % 12 + 1, 1) for month in months if month % every == 0):
        chart.add("line", "zero", x1=x_of(on), x2=x_of(on), y1=BOTTOM, y2=BOTTOM + 4)
        chart.write(f"{on:%b %Y}", x_of(on), BOTTOM + 17, "middle")
    for tier in tiers:
        x = x_of(tier["locked_on"])
        chart.add("line", "gap", x1=x, x2=x, y1=scale(tier["rate"]), y2=scale(tier["current_rate"]))
    for name, look, radius in (("current_rate", "current", 4), ("rate", "locked", 2.8)):
        for tier in tiers:
            tip = printable(
                f"{tier['group']}, {tier['tier']}: locked {tier['rate']:z.2%}, "
                f"current {tier['current_rate']:z.2%}"
            )
            href = links.to("tiers", group=tier["group"])
            chart.add("circle", look, tip, href, cx=x_of(tier["locked_on"]), cy=scale(tier[name]), r=radius)
    chart.legend = {"locked": "Locked rate", "current": "Current rate"}
    chart.level_title("Date on which the tier was locked")
    return chart
