"""The overview's figures: the key ones, and the data of the four charts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from ledger.web.context import RequestContext
from ledger.web.paging import ReportTable
from ledger.web.queries import OverviewQuery
from ledger.web.reports.overview_rows import ifrs17_rows, us_gaap_rows
from projections.dates import Calendar
from projections.disclosures.layout import span_start
from projections.projection import Projection
from projections.reports.bases import basis_of
from projections.reports.figures import Column, Line, Row, figure_table, sum_rows, tabulate
from projections.reports.frame import framed
from projections.reports.periods import first_day, period_columns
from projections.reports.statement import VIEWS
from projections.table import Table

MOST_BARS = 40
"""With more periods than this, the charts go by year."""
MOST_TIERS = 250
MOST_YEARS = 7
"""Rates that were locked longer ago are drawn as one."""

_COMPONENTS = {
    "net": "Insurance liabilities, net of reinsurance",
    "gross": "Insurance liabilities, gross",
    "ceded": "Reinsurance held: net asset",
}


def overview(visit: RequestContext, query: OverviewQuery) -> list[ReportTable]:
    projection = visit.book.backend.project(**visit.options(query))
    view = VIEWS[query.view][1]
    periods = period_columns(projection, "period")
    periods = period_columns(projection, "year") if len(periods) > MOST_BARS else periods
    periods = [replace(column, where=view) for column in periods]
    start, end = span_start(projection), projection.as_of
    span = [Column("amount", f"{start} to {end}", start, end, view)]
    rows = (us_gaap_rows if basis_of(projection) == "us_gaap" else ifrs17_rows)(query.view)
    return [
        _against_the_prior_period(projection, rows.key_figures, span[0]),
        figure_table(projection, _COMPONENTS[query.view], rows.components, periods),
        figure_table(projection, "Profit and OCI", rows.results, periods),
        figure_table(projection, rows.waterfall_title, rows.waterfall, span),
        _rates(projection, view),
    ]


def _against_the_prior_period(projection: Projection, rows: Sequence[Row], span: Column) -> Table:
    """People also see the latest period, and the one before if the book has it."""
    policy, end = projection.policies.of(), projection.as_of
    calendar = Calendar.of(policy)
    before = calendar.start(end) - timedelta(1)
    days = {"period": end} | ({"previous": before} if first_day(projection) <= before else {})
    periods = [
        Column(name, f"{calendar.start(day)} to {day}", calendar.start(day), day, span.where)
        for name, day in days.items()
    ]
    blocks = sum_rows(projection, rows, [span, *periods])
    if "previous" in days and str(before) <= (policy["opening_date"] or ""):
        # The old system's balances are known, but not its results.
        blocks = {
            currency: [Line(row, [*own[:2], None] if row.at == "span" else own) for row, own in lines]
            for currency, lines in blocks.items()
        }
    shown = framed(projection, tabulate("Key figures", blocks, [span, *periods]))
    return replace(framed(projection, tabulate("Key figures", blocks, [span])), display=shown)


def _rates(projection: Projection, view: str) -> Table:
    """Programs get the tiers, and people their averages by the year in which they were locked."""
    tiers = f"""
        FROM tiers
        WHERE date = DATE '{projection.as_of}' AND {view}
            AND reason <> 'loss_recovery' -- It is not discounted, so it has no rate to compare.
            AND locked_on IS NOT NULL AND rate IS NOT NULL AND current_rate IS NOT NULL"""
    data = projection.sql.sql(f"""
        SELECT "group", tier, locked_on, rate, current_rate, currency, current_value, accumulated_oci {tiers}
        QUALIFY row_number() OVER (PARTITION BY currency ORDER BY abs(current_value) DESC, "group", tier)
            <= {MOST_TIERS}
        ORDER BY currency, locked_on, "group", tier""").to_arrow_table()
    years = projection.sql.sql(f"""
        SELECT CASE WHEN min(year) < max(year) THEN 'To ' ELSE '' END || max(year) AS locked_in, currency,
               coalesce(sum(rate * weight) / nullif(sum(weight), 0), avg(rate)) AS rate,
               coalesce(sum(current_rate * weight) / nullif(sum(weight), 0), avg(current_rate))
                   AS current_rate,
               sum(accumulated_oci) AS accumulated_oci
        FROM (SELECT *, year(locked_on) AS year, abs(current_value)::DOUBLE AS weight,
                     dense_rank() OVER (PARTITION BY currency ORDER BY year(locked_on) DESC) AS age {tiers})
        GROUP BY currency, least(age, {MOST_YEARS}) ORDER BY currency, max(year) DESC""").to_arrow_table()
    headings = {"rate": "Locked rate", "accumulated_oci": "Accumulated OCI"}
    shown = Table("Locked and current rates", years, headings, percentages=("rate", "current_rate"))
    return replace(
        shown,
        title="Locked and current rates, by tier",
        data=data,
        context=projection.context,
        notes=[f"A download lists at most the {MOST_TIERS} largest tiers of each currency."]
        if len(data) >= MOST_TIERS
        else [],
        display=shown,
    )
