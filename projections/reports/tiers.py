"""The tiers on the as-of date: each locked-in rate, and the OCI that it holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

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
    data = projection.sql.sql(f"""
        SELECT "group", tier, reason, locked_on, rate, {", ".join(_VALUES)}, currency, current_rate, portfolio
               {opening}
        FROM ({closing}) ORDER BY currency, "group", locked_on, tier""").to_arrow_table()
    display = _with_totals(projection, data, amounts)
    table = Table("Tiers", data, _HEADINGS, notes=[_NOTE], percentages=_RATES, display=display)
    return framed(projection, table)


def _with_totals(projection: Projection, data: pa.Table, amounts: Sequence[str]) -> Table:
    rows: list[dict[str, Any]] = []
    styles: list[Style] = []
    sources: dict[tuple[int, str], Selection] = {}

    def add(label: str, style: Style, members: Sequence[dict[str, Any]], *conditions: str) -> None:
        currency = members[0]["currency"]
        summed = amounts if style in ("subtotal", "total") else ()
        totals = {name: sum(member[name] for member in members) for name in summed}
        if conditions:
            where = all_of(_IN_OCI, *conditions)
            sources[len(rows), "accumulated_oci"] = Selection(where, None, projection.as_of)
        rows.append(
            {**(members[0] if style == "line" else {}), **totals, "tier": label, "currency": currency}
        )
        styles.append(style)

    for _, in_currency in groupby(data.to_pylist(), lambda tier: tier["currency"]):
        every = list(in_currency)
        for group, in_group in groupby(every, lambda tier: tier["group"]):
            own = list(in_group)
            add(group, "heading", own)
            for tier in own:
                add(
                    tier["tier"],
                    "line",
                    [tier],
                    f'"group" = {literal(group)}',
                    f"tier = {literal(tier['tier'])}",
                )
            if 1 < len(own) < len(every):
                add("Subtotal", "subtotal", own)
        add("Total", "total", every)
    shown = ["tier", "currency", "reason", "locked_on", *_RATES, *amounts]
    return Table(
        "Tiers",
        pa.Table.from_pylist(rows, pa.schema(map(data.field, shown))),
        {**_HEADINGS, "tier": "Group and tier"},
        styles,
        sources=sources,
        hidden=["currency"],
        percentages=_RATES,
        words={
            "reason": {reason: reason.replace("_", " ") for reason in data["reason"].unique().to_pylist()}
        },
    )
