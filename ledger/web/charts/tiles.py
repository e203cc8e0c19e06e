"""The overview's key figures: the latest period's, rounded, against the period before."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

from ledger.web.links import Links
from ledger.web.reports.overview_rows import KEY_BALANCES
from projections.table import Table

_UNITS = ((10**9, 10**6, "m", 1), (10**6, 10**6, "m", 2), (10**4, 10**3, "k", 1), (0, 1, "", 0))
"""From what size of the largest figure: the unit, its letter and the decimals."""


class TileAmount(NamedTuple):
    text: str
    exact: str
    href: str


class Tile(NamedTuple):
    label: str
    period: TileAmount
    previous: TileAmount | None
    change: str
    to_date: TileAmount | None
    """The year's so far, or the chosen span's, where that is more than the period."""


def tiles(table: Table, currency: str, links: Links) -> Iterator[Tile]:
    rows = [row for row in table.rows() if row["currency"] == currency]
    largest = max(abs(row["period"]) for row in rows)
    _, unit, letter, decimals = next(each for each in _UNITS if largest >= each[0])

    def rounded(amount: Decimal) -> Decimal:
        return (amount / unit).quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)

    def shown(row: Mapping[str, Any], column: str) -> TileAmount:
        size, href = (
            f"{abs(rounded(row[column])):,}{letter}",
            links.entries(f"{currency}:{row['line']}", column),
        )
        return TileAmount(
            f"({size})" if rounded(row[column]) < 0 else size, f"{row[column]:,} {currency}", href
        )

    for row in rows:
        is_balance = row["line"] in KEY_BALANCES
        previous, change = None, ""
        if row.get("previous") is not None:
            # Between the figures as they are shown, so that the three agree.
            moved = rounded(row["period"]) - rounded(row["previous"])
            previous = shown(row, "previous")
            change = f"{'▲' if moved > 0 else '▼'} {abs(moved):,}{letter}" if moved else "No change"
        is_longer = not is_balance and table.spans["amount"] != table.spans["period"]
        yield Tile(
            row["label"], shown(row, "period"), previous, change, shown(row, "amount") if is_longer else None
        )
