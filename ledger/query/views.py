"""The views that a query may read. Each is worked out only if it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ledger.inputs import Inputs
from ledger.options import ReportOptions
from ledger.replay.request import Request
from projections.projection import Projection
from projections.reports.balances import balances
from projections.reports.frame import framed
from projections.reports.sql import dated
from projections.table import Table


class QueryViews:
    """A query of `events` alone needs no replay, so it works on a book that still lacks a curve."""

    def __init__(self, options: ReportOptions, inputs: Inputs, project: Callable[[], Projection]) -> None:
        self._request = Request.of(options, detail=False)
        self._inputs = inputs
        self._project = project
        self._projected: Projection | None = None

    def by_name(self) -> dict[str, Callable[[], pa.Table]]:
        return {
            "journal": partial(self._in_span, "journal"),
            "postings": partial(self._in_span, "postings"),
            "balances": lambda: balances(self._projection()).data,
            "tiers": partial(self._in_span, "tiers"),
            "groups": lambda: self._projection().sql.sql("FROM groups").to_arrow_table(),
            "events": self._events,
        }

    def framed(self, result: pa.Table) -> Table:
        context = {"position": str(self._inputs.position), "head": self._inputs.seals[-1].hash}
        chosen = {name: getattr(self._request, name) for name in ("as_of", "group", "portfolio")}
        context |= {name: str(value) for name, value in chosen.items() if value}
        table = Table("Query", result, {name: name for name in result.column_names}, context=context)
        return framed(self._projected, replace(table, context={})) if self._projected else table

    def _projection(self) -> Projection:
        self._projected = self._projected or self._project()
        return self._projected

    def _in_span(self, view: str) -> pa.Table:
        projection = self._projection()
        query = f"FROM {view} WHERE {dated(projection.start, projection.as_of)}"
        return projection.sql.sql(query).to_arrow_table()

    def _events(self) -> pa.Table:
        request = self._request
        request.check_selection(self._inputs.groups)
        events = self._inputs.log(group=request.group, portfolio=request.portfolio)
        for bound, within in ((request.start, pc.greater_equal), (request.as_of, pc.less_equal)):
            if bound:
                events = events.filter(within(events["date"], bound))
        return events
