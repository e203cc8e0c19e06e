"""The overview's key figures and four charts, for each currency apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from ledger.output.cells import batches, readable
from ledger.web.charts.amounts import ChartSeries, Point, over_time, waterfall
from ledger.web.charts.canvas import Chart
from ledger.web.charts.rates import rates
from ledger.web.charts.tiles import Tile, tiles
from ledger.web.links import Links
from projections.table import Table

_FIRST_FIGURES = 3
"""After `line`, `label` and `currency`."""


class Dashboard(NamedTuple):
    currency: str
    figures: Sequence[Tile]
    charts: Sequence[Chart]


def dashboards(tables: Sequence[Table], links: Links) -> Iterator[Dashboard]:
    key, components, results, margin, tiers = tables
    as_of = date.fromisoformat(key.context["as_of"])
    for currency in key.data["currency"].unique().to_pylist():
        *parts, total = _series(components, currency, links)
        liabilities = Chart(components.title, "By component, at each period end")
        liabilities.instead = "There are no such balances."
        if parts:
            over_time(liabilities, parts, total, components.marks, currency, stacked=True)

        income = Chart(results.title, "For each period")
        over_time(income, _series(results, currency, links), None, results.marks, currency, stacked=False)

        steps = [(each.label, each.points["amount"]) for each in _series(margin, currency, links)]
        movement = Chart(
            margin.title, margin.heading("amount"), instead="No group has a margin in this span."
        )
        if "basis" in margin.context:
            movement.instead = "No costs are deferred in this span."
        if any(point.value for _, point in steps):
            waterfall(movement, steps, currency)

        own = [year for year in tiers.for_people().rows() if year["currency"] == currency]
        locks = Chart(tiers.for_people().title, f"On {as_of}")
        locks.instead = "No discounted cash flows are outstanding."
        if own:
            rates(locks, own, currency, links.to("tiers"))
        yield Dashboard(
            currency, list(tiles(key.for_people(), currency, links)), [liabilities, income, movement, locks]
        )


def _series(table: Table, currency: str, links: Links) -> list[ChartSeries]:
    names = table.data.column_names
    [batch] = batches(table.data)
    texts = {names[at]: readable(table, batch, at).to_pylist() for at in range(_FIRST_FIGURES, len(names))}
    return [
        ChartSeries(
            row["line"].partition(".")[2],
            row["label"],
            {
                name: Point(float(row[name]), text[at], links.entries(f"{currency}:{row['line']}", name))
                for name, text in texts.items()
            },
        )
        for at, row in enumerate(table.rows())
        if row["currency"] == currency
    ]
