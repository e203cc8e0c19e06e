"""Reconciling an uploaded ledger. Its files are held in memory for one request, and never written."""

from __future__ import annotations

from dataclasses import replace

from starlette.requests import Request

from ledger.intake.files import InMemory
from ledger.intake.options import ReadOptions
from ledger.web.context import RequestContext
from ledger.web.paging import ReportTable
from ledger.web.queries import ReconcileQuery
from ledger.web.uploads import LARGEST_UPLOAD, read_form
from projections.errors import SubledgerError

FILES = {"file": "the general ledger's file", "chart": "the chart of accounts"}


async def read_upload(request: Request) -> tuple[dict[str, InMemory], list[tuple[str, str]]]:
    """Give the two files, and the form's other fields."""
    form = await read_form(request, most_files=2, most_fields=100, largest=LARGEST_UPLOAD)
    files = dict(form.files)
    for name, what in FILES.items():
        if name not in files:
            raise SubledgerError(f"Choose {what}: the field `{name}` holds no file.")
    return files, form.fields


def reconcile(visit: RequestContext, query: ReconcileQuery, files: dict[str, InMemory]) -> list[ReportTable]:
    """The workpaper's four tables: summary, balances, breaks, and accounts outside the chart."""
    summary, *tables = visit.book.reconcile(
        files["file"],
        files["chart"],
        draft=query.draft,
        tolerance=query.tolerance,
        currency=query.currency,
        credits_positive=query.credits_positive,
        read=ReadOptions(**query.model_dump(include={"date_order", "decimal_mark", "encoding", "sheet"})),
        **visit.options(query),
    ).workpaper()
    # The summary holds every note and warning already.
    return [summary, *(replace(table, notes=(), warnings=()) for table in tables)]
