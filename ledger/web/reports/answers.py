"""The bridge, the ratios, the forecast, the claims and a sample."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from pydantic import Field

from ledger.answers import forecast as forecasting
from ledger.answers.loss_ratios import LossRatios
from ledger.replay.result import Reads
from ledger.web.context import Report, RequestContext
from ledger.web.paging import Listing, ReportTable
from ledger.web.queries import CellQuery, LayoutQuery, Rounding, SpanQuery
from ledger.web.reports.cells import ChosenFigure
from ledger.web.reports.figures import entries, entries_of
from ledger.web.schemas import Line
from projections.reports.choices import By, ClaimStatus, Split
from projections.table import Selection, Table


class BridgeQuery(SpanQuery):
    against: str = Field(
        "previous", description="The earlier span: previous, last-year, or the period end on which it ends."
    )
    by: By = Field("period", description="Without `from`: the latest period, the year to date, or all.")


class RatiosQuery(SpanQuery):
    by: By = Field("year", description="A column for each period, each financial year, or the whole span.")
    split: Split | None = Field(None, description="A column for each portfolio instead.")


class ForecastQuery(LayoutQuery):
    units: Rounding = None
    through: date | None = Field(None, description="The last day of the forecast. Without it there is none.")
    loss_ratio: list[str] = Field(
        [], description="For premium allocation: a share such as 0.65, or PORTFOLIO=0.65. Repeatable."
    )


class ClaimsQuery(SpanQuery):
    status: ClaimStatus | None = Field(None, description="Only the open claims, or only the settled ones.")


class SampleQuery(SpanQuery):
    sample_size: int = Field(25, description="The units to draw in each currency.")
    seed: int = Field(1, description="The same seed gives the same sample.")
    account: str | None = Field(None, description="Only entries to this account or one beneath it.")
    movement: str | None = Field(None, description="Only this movement.")


def bridge(visit: RequestContext, query: BridgeQuery) -> list[ReportTable]:
    return [visit.book.bridge(against=query.against, by=query.by, **visit.options(query))]


def ratios(visit: RequestContext, query: RatiosQuery) -> list[ReportTable]:
    return [visit.book.ratios(by=query.by, split=query.split, **visit.options(query))]


def forecast(visit: RequestContext, query: ForecastQuery) -> list[ReportTable]:
    if query.through is None:
        return []
    shape = query.model_dump(include={"layout", "by", "view", "units"})
    return [visit.book.forecast(query.through, loss_ratio=query.loss_ratio, **shape, **visit.options(query))]


def forecast_entries(
    visit: RequestContext, query: ForecastQuery, figure: ChosenFigure, source: Selection, cell: CellQuery
) -> list[ReportTable]:
    assert query.through
    ratios, options = LossRatios.read(query.loss_ratio), visit.options(query)
    ahead = forecasting.project(visit.book.backend, query.through, ratios, options, Reads.EVERYTHING)
    *sums, listing = entries(ahead, figure, source, cell)
    assert isinstance(listing, Listing)
    return [*sums, replace(listing, fetch=partial(_without_references, listing))]


def _without_references(listing: Listing, offset: int, limit: int | None) -> tuple[Table, int]:
    table, count = listing.fetch(offset, limit)
    return forecasting.without_references(table), count


def claims(visit: RequestContext, query: ClaimsQuery) -> list[ReportTable]:
    return [visit.book.claims(status=query.status, **visit.options(query))]


def sample(visit: RequestContext, query: SampleQuery) -> list[ReportTable]:
    only = {"account": query.account, "movement": query.movement}
    return [visit.book.sample(query.sample_size, query.seed, **only, **visit.options(query))]


# fmt: off
_BRIDGE = Report("bridge", "Bridge", "Why profit moved between two spans, by driver and portfolio.",
                 BridgeQuery, bridge, template="bridge.html")
_RATIOS = Report("ratios", "Ratios", "Loss, expense and combined ratios, and the new business margin.",
                 RatiosQuery, ratios, template="ratios.html")
_FORECAST = Report("forecast", "Forecast", "The statements ahead, if all goes as expected.",
                   ForecastQuery, forecast, Line, "forecast.html")
ANSWERS: list[Report[Any]] = [
    _BRIDGE, _RATIOS, _FORECAST,
    Report("claims", "Claims", "Each claim's paid, outstanding, present value and recoveries.",
           ClaimsQuery, claims, template="claims.html"),
    Report("sample", "Sample", "A repeatable monetary-unit sample of entries, with their source rows.",
           SampleQuery, sample, template="sample.html"),
]
# fmt: on
BEHIND_ANSWERS = [entries_of(_BRIDGE), entries_of(_RATIOS), entries_of(_FORECAST, forecast_entries)]
