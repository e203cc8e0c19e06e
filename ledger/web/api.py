"""The JSON API: each report's tables, with typed rows and exact amounts."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from ledger.output.cells import batches
from ledger.output.data import json_rows
from ledger.web import schemas
from ledger.web.context import Report, RequestContext, Site
from ledger.web.downloads import MEDIA_TYPES, download
from ledger.web.paging import Page, ReportTable, pages
from ledger.web.queries import Clocks, ReconcileQuery
from ledger.web.reports import REPORTS
from ledger.web.reports.reconciling import FILES, read_upload, reconcile
from projections.errors import SubledgerError

_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {kind: {} for kind in MEDIA_TYPES.values()}},
    "4XX": {"model": schemas.Refusal, "description": "The request cannot be met, and `error` says why."},
}
_UPLOAD = {
    "type": "object",
    "required": list(FILES),
    "properties": {
        name: {"type": "string", "format": "binary", "description": f"{what.capitalize()}."}
        for name, what in FILES.items()
    },
}
_TYPES: Sequence[tuple[Callable[[pa.DataType], bool], schemas.ColumnType]] = (
    (pa.types.is_decimal, "amount"),
    (pa.types.is_floating, "number"),
    (pa.types.is_integer, "integer"),
    (pa.types.is_date, "date"),
    (pa.types.is_boolean, "boolean"),
)


def routes(site: Site) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.get("/head", operation_id="head", summary="The book's latest position and hash.")
    def head() -> schemas.Head:
        seal = RequestContext(site, None).seal
        return schemas.Head(position=seal.position, head=seal.hash, recorded_at=seal.recorded_at)

    for report in REPORTS.values():
        router.add_api_route(
            f"/{report.name}",
            _endpoint(site, report),
            operation_id=report.name.replace("/", "_").replace("-", "_"),
            summary=report.summary,
            response_model=schemas.Answer.__class_getitem__(report.row or schemas.Row),
            responses=_RESPONSES,
        )

    @router.post(
        "/reconcile",
        operation_id="reconcile",
        summary="Compare an uploaded general ledger with the book. Nothing is stored.",
        response_model=schemas.Answer[schemas.Row],
        responses=_RESPONSES,
        openapi_extra={
            "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _UPLOAD}}}
        },
    )
    async def reconciled(request: Request, query: Annotated[ReconcileQuery, Query()]) -> object:
        files, fields = await read_upload(request)
        if fields:
            raise SubledgerError(f"Give `{fields[0][0]}` in the address: the form holds only the two files.")
        return await run_in_threadpool(_answer, site, query, lambda visit: reconcile(visit, query, files))

    return router


def _endpoint(site: Site, report: Report[Any]) -> Callable[..., object]:
    def endpoint(query: Clocks) -> object:
        return _answer(site, query, lambda visit: visit.parts(report, query))

    # FastAPI reads the parameters from the annotation, which differs from report to report.
    endpoint.__annotations__["query"] = Annotated[report.query, Query()]
    return endpoint


def _answer(
    site: Site, query: Clocks, build: Callable[[RequestContext], Sequence[ReportTable]]
) -> dict[str, Any] | Response:
    with site.turn:
        visit = RequestContext(site, query.known)
        parts = build(visit)
        if query.download:
            return download(parts, query, query.download, visit.position)
        tables = [_table(page) for page in pages(parts, query, for_people=False)]
    return {"position": visit.position, "head": visit.seal.hash, "tables": tables}


def _table(page: Page) -> dict[str, Any]:
    table = page.table
    return {
        "title": table.title,
        "context": table.context,
        "notes": list(table.notes),
        "warnings": list(table.warnings),
        "marks": table.marks,
        "columns": [
            {
                "name": field.name,
                "heading": table.full_heading(field.name),
                "type": next((name for test, name in _TYPES if test(field.type)), "text"),
            }
            for field in table.data.schema
        ],
        "rows": [row for batch in batches(page.data) for row in json_rows(batch)],
        "page": page.number,
        "pages": page.last,
        "total_rows": page.total,
    }
