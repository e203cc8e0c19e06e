"""A report as a file."""

import re
from collections.abc import Sequence
from io import BytesIO

from starlette.responses import Response

from ledger.output import render
from ledger.web.paging import NotFoundError, ReportTable, whole
from ledger.web.queries import Clocks
from projections.errors import SubledgerError

MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def download(parts: Sequence[ReportTable], query: Clocks, format: str, position: int) -> Response:
    if not parts:
        raise NotFoundError("There is no table to download.")
    if format == "csv" and query.table is None and len(parts) > 1:
        raise SubledgerError(f"CSV holds one table: give `table`, from 1 to {len(parts)}, or choose xlsx.")
    tables, stream = whole(parts, query), BytesIO()
    render(tables, format, stream)
    words = re.findall(r"[a-z0-9]+", tables[0].title.partition(",")[0].lower())[:6]
    name = "-".join(filter(None, [*words, tables[0].context.get("as_of"), f"position-{position}"]))
    return attachment(f"{name}.{format}", stream.getbuffer(), MEDIA_TYPES[format])


def attachment(
    name: str, content: bytes | memoryview | str, media_type: str = "application/octet-stream"
) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type=media_type, headers=headers)
