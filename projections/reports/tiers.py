"""The tiers on the as-of date: each locked-in rate, and the OCI that it holds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from projections.dates import Calendar
from projections.projection import Projection
from projections.reports.frame import framed
from projections.reports.sql import all_of, literal, under
from projections.table import Selection, Style, Table

_VALUES = ("nominal", "locked_value", "current_value", "accumulated_oci")
_HEADINGS = {"accumulated_oci": "Accumulated OCI", "opening_oci": "Opening OCI", "rate": "Locked rate"}
_IN_OCI = under("oci.insurance", "oci.reinsurance")
_RATES = ("rate", "current_rate")
_NOTE = (
    "A liability is positive, and so is a gain in OCI. Locked value is current value plus accumulated OCI."
)


def tiers(projection: Projection) -> Table:
    """With a first day, add each tier's `opening_oci`, and the tiers that have since run off."""
    closing = f"SELECT * FROM tiers WHERE date = DATE '{projection.as_of}'"
    opening, amounts = "", list(_VALUES)
    if projection.start:
        calendar = Calendar.of(projection.policies.of())
        zeros = ", ".join(f"0 AS {name}" for name in _VALUES)
        before = f"FROM tiers WHERE date = DATE '{calendar.start(projection.start)}' - 1"
        closing = f"""
            WITH closing AS ({closing}), opening AS ({before})
            SELECT closing.*, coalesce(opening.accumulated_oci, 0) AS opening_oci
            FROM closing LEFT JOIN opening USING ("group", tier)
            UNION ALL BY NAME
            SELECT * REPLACE ({zeros}, NULL AS current_rate), accumulated_oci AS opening_oci
            FROM opening ANTI JOIN closing USING ("group", tier)"""
        opening, amounts = ", opening_oci", [*amounts, "opening_oci"]
    rows = f"""SELECT "group", tier, reason, locked_on, rate, {", ".join(_VALUES)}, currency, current_rate,
        portfolio {opening} FROM ({closing})"""
    data = projection.sql.sql(f'{rows} ORDER BY currency, "group", locked_on, tier').to_arrow_table()
    display = _with_totals(projection, rows, amounts)
    table = Table("Tiers", data, _HEADINGS, notes=[_NOTE], percentages=_RATES, display=display)
    return framed(projection, table)


def _with_totals(projection: Projection, rows: str, amounts: Sequence[str]) -> Table:
    """Put each group's tiers under its name, with a subtotal where it has several and is not alone."""
    sums = ", ".join(f"sum({name}) AS {name}" for name in amounts)
    shown = projection.sql.sql(f"""
        WITH lines AS MATERIALIZED ({rows})
        SELECT style, "group", tier, currency, reason, locked_on, {", ".join([*_RATES, *amounts])} FROM (
            SELECT DISTINCT 'heading' AS style, 0 AS place, currency, "group", "group" AS tier FROM lines
            UNION ALL BY NAME
            SELECT 'line' AS style, 1 AS place, * FROM lines
            UNION ALL BY NAME
            SELECT 'subtotal' AS style, 2 AS place, currency, "group", 'Subtotal' AS tier, {sums}
            FROM lines GROUP BY currency, "group"
            QUALIFY count(*) > 1 AND count(*) OVER (PARTITION BY currency) > 1
            UNION ALL BY NAME
            SELECT 'total' AS style, currency, 'Total' AS tier, {sums} FROM lines GROUP BY currency
        ) ORDER BY currency, "group" NULLS LAST, place, locked_on, tier""").to_arrow_table()
    styles = shown["style"].to_pylist()
    reasons = filter(None, shown["reason"].unique().to_pylist())
    return Table(
        "Tiers",
        shown.drop_columns(["style", "group"]),
        {**_HEADINGS, "tier": "Group and tier"},
        styles,
        sources=_Sources(shown, styles, projection.as_of),
        hidden=["currency"],
        percentages=_RATES,
        words={"reason": {reason: reason.replace("_", " ") for reason in reasons}},
    )


@dataclass(frozen=True, eq=False)
class _Sources(Mapping[tuple[int, str], Selection]):
    """The entries behind each tier's accumulated OCI. Of many thousands, a page asks for a few."""

    rows: pa.Table
    styles: Sequence[Style]
    as_of: date

    def __getitem__(self, cell: tuple[int, str]) -> Selection:
        row, column = cell
        if column != "accumulated_oci" or self.styles[row : row + 1] != ["line"]:
            raise KeyError(cell)
        own = (f'"{name}" = {literal(self.rows[name][row].as_py())}' for name in ("group", "tier"))
        return Selection(all_of(_IN_OCI, *own), None, self.as_of)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return ((row, "accumulated_oci") for row, style in enumerate(self.styles) if style == "line")

    def __len__(self) -> int:
        return self.styles.count("line")
