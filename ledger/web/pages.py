"""The pages: each report, drawn by its template inside the menu and the two clocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, get_origin

from fastapi import APIRouter, Request
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.concurrency import run_in_threadpool
from starlette.responses import HTMLResponse, Response

from ledger.web import choices, navigation
from ledger.web.charts import dashboards
from ledger.web.context import Q, Report, RequestContext, Site
from ledger.web.downloads import attachment, download
from ledger.web.grid import grid
from ledger.web.links import TAKEN, Links
from ledger.web.paging import ReportTable, pages
from ledger.web.queries import Clocks, ReconcileQuery, SelectionQuery
from ledger.web.reports import REPORTS, sql
from ledger.web.reports.reconciling import read_upload, reconcile
from ledger.web.uploads import LARGEST_UPLOAD
from ledger.web.wording import CONTROLS, dates_whole, in_words, with_code
from ledger.wording import counted, printable
from projections.errors import SubledgerError
from projections.option_names import options_named

_templates = Environment(
    loader=PackageLoader("ledger.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {"printable": printable, "with_code": with_code, "thousands": "{:,}".format}
_templates.filters |= {"counted": counted, "in_words": in_words, "dates_whole": dates_whole}
_templates.globals |= {
    "section_of": navigation.section,
    "choices": choices,
    "sql": sql,
    "dashboards": dashboards,
}


def routes(site: Site) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    for path, report in {"": REPORTS["overview"], **REPORTS}.items():
        router.add_api_route(f"/{path}", _endpoint(site, report), methods=["GET", "HEAD"])

    @router.get("/api")
    def reference(request: Request) -> Response:
        links = Links("api", request.query_params.multi_items())
        query, schema = _parse(SelectionQuery, links.parameters), request.app.openapi()
        return _page(site, "api.html", "API", links, query, lambda _: [], schema=schema)

    def reconciling(
        links: Links, build: Callable[[RequestContext, ReconcileQuery], Sequence[ReportTable]]
    ) -> Response:
        query, largest = _parse(ReconcileQuery, links.parameters), LARGEST_UPLOAD // 10**6
        return _page(
            site, "reconcile.html", "Reconcile", links, query, lambda v: build(v, query), largest=largest
        )

    @router.get("/reconcile")
    def form(request: Request) -> Response:
        return reconciling(Links("reconcile", request.query_params.multi_items()), lambda *_: [])

    @router.post("/reconcile")
    async def reconciled(request: Request) -> Response:
        files, fields = await read_upload(request)
        links = Links("reconcile", [*request.query_params.multi_items(), *fields])
        return await run_in_threadpool(reconciling, links, partial(reconcile, files=files))

    @router.get("/chart.toml")
    def chart() -> Response:
        return attachment("chart.toml", site.book.chart(), "application/toml")

    return router


def _endpoint(site: Site, report: Report[Any]) -> Callable[[Request], Response]:
    def endpoint(request: Request) -> Response:
        links = Links(report.name, request.query_params.multi_items())
        query = _parse(report.query, links.parameters)
        return _page(site, report.template, report.title, links, query, lambda v: v.parts(report, query))

    return endpoint


def _parse(query: type[Q], parameters: Iterable[tuple[str, str]]) -> Q:
    repeatable = {
        f.alias or name for name, f in query.model_fields.items() if get_origin(f.annotation) is list
    }
    given: dict[str, Any] = {}
    for name, value in parameters:
        given[name] = [*given.get(name, []), value] if name in repeatable else value
    return query.model_validate(given)


def _page(
    site: Site,
    template: str,
    title: str,
    links: Links,
    query: Clocks,
    build: Callable[[RequestContext], Sequence[ReportTable]],
    **more: object,
) -> Response:
    with site.turn, options_named({} if query.download else CONTROLS):
        visit = RequestContext(site, query.known)
        parts = build(visit)
        if query.download:
            return download(parts, query, query.download, visit.position)
        grids = [grid(page, links, visit.position) for page in pages(parts, query, for_people=True)]
    tables = [each.page.table for each in grids]
    warnings = dict.fromkeys(printable(warning) for table in tables for warning in table.warnings)
    about = next((table.context for table in tables if table.context), {})
    return drawn(
        template, site, visit, links, 200,
        title=title, query=query, parts=parts, grids=grids, about=about, warnings=list(warnings), **more,
    )  # fmt: skip


def error_page(site: Site, request: Request, status: int, title: str, message: str) -> Response:
    """It keeps the menu and the clocks where it can, since moving a clock is often the cure."""
    page = request.url.path.strip("/")
    page = "close" if page.startswith("close/") else page
    links = Links(page if page in TAKEN else "overview", request.query_params.multi_items())
    lines = [printable(line) for line in message.splitlines()]
    content: dict[str, Any] = {"title": title, "lines": lines, "about": {}, "warnings": []}
    for known in (links.get("known") or None, None):
        with suppress(SubledgerError, OSError):
            return drawn("error.html", site, RequestContext(site, known), links, status, **content)
    return drawn("error.html", site, None, links, status, **content)


def drawn(
    template: str, site: Site, visit: RequestContext | None, links: Links, status: int, **more: Any
) -> Response:
    store = site.book.backend.store
    file = Path(store.path).name if store.path else store.name
    html = _templates.get_template(template).render(
        book=(visit and visit.entity()) or file,
        file=file,
        allow_changes=site.allow_changes,
        menu=navigation.menu(allow_changes=site.allow_changes),
        visit=visit,
        portfolios=visit.portfolios() if visit else {},
        links=links,
        **more,
    )
    return HTMLResponse(html, status)
