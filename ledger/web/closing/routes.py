"""The guided close's addresses. A step is posted, and the browser is then sent back to the page."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import NamedTuple
from urllib.parse import urlencode

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import JSONResponse, RedirectResponse, Response

from ledger.intake.templates import write_template
from ledger.replay.request import read_date
from ledger.web import pages
from ledger.web.closing import kinds
from ledger.web.closing.desk import MOST_FILES, Desk
from ledger.web.closing.standing import standing
from ledger.web.closing.tray import IGNORED
from ledger.web.context import RequestContext, Site
from ledger.web.downloads import attachment
from ledger.web.grid import DrawnTable, grid
from ledger.web.links import Links
from ledger.web.paging import NotFoundError, Page
from ledger.web.uploads import LARGEST_UPLOAD, Form, read_form
from projections.accounts import LABELS
from projections.table import Table

PATIENCE = 0.7
"""Seconds that a request waits for its step, before the page shows progress instead."""
_MOST_CONTROLS = 300
"""Of one file: its options, and one for each of its columns."""


class _Action(NamedTuple):
    step: str
    """The part of the page that it belongs to."""
    doing: str
    take: Callable[[Desk, Form], None]


_ACTIONS: Mapping[str, _Action] = {
    "start": _Action("files", "Starting the book", Desk.start),
    "files": _Action("files", "Working on the files", Desk.handle_files),
    "adopt": _Action("files", "Previewing the setting", Desk.adopt),
    "check": _Action("checks", "Running the checks", Desk.check),
    "seal": _Action("seal", "Closing the period", Desk.close),
    "reopen": _Action("seal", "Reopening", Desk.reopen),
    "sign-off": _Action("sign-off", "Signing off", Desk.sign_off),
    "export": _Action("export", "Writing the journal", Desk.export),
    "pack": _Action("export", "Preparing the pack", Desk.pack),
}


def routes(site: Site) -> APIRouter:
    router, desk = APIRouter(prefix="/close", include_in_schema=False), Desk(site.book)

    @router.get("")
    def page(through: str = "") -> Response:
        links = Links("close", [])
        started = bool(site.book.backend.store.seals(missing_ok=True))
        visit = RequestContext(site, None) if started else None

        def draw(template: str, title: str = "Close a period", **more: object) -> Response:
            more |= {"title": title, "about": {}, "warnings": [], "desk": desk}
            return pages.drawn(template, site, visit, links, 200, **more)

        if desk.work.is_running:
            return draw("closing/working.html", work=desk.work.status())
        if visit is None:
            return draw("closing/start.html", title="Start a book")
        day = read_date("--through", through) if through else None
        now = site.remembered((visit.seal.hash, "standing", day), lambda: standing(site.book, day))
        checked = desk.checked
        if checked and (checked.head, checked.outcome.through) != (now.head, now.through):
            checked = None

        def drawn(table: Table) -> DrawnTable:
            names = table.data.rename_columns([n.replace("account", "name") for n in table.data.column_names])
            table = replace(
                table, data=names, headings={"name": "Account"}, words={**table.words, "name": LABELS}
            )
            alike = [name for name in ("currency", "year_to") if _is_constant(table, name)]
            table = replace(table, hidden=alike)
            whole = Page(0, table, range(len(table)), 1, len(table) or 1, len(table))
            return grid(whole, links, now.position)

        return draw(
            "closing/close.html",
            now=now,
            period_chosen=bool(day),
            checked=checked,
            drawn=drawn,
            kinds=kinds,
            ignored=IGNORED,
            user=site.book.backend.store.user,
            largest=LARGEST_UPLOAD // 10**6,
        )

    @router.get("/progress")
    def progress() -> Response:
        return JSONResponse(desk.work.status())

    @router.post("/{name}")
    async def act(name: str, request: Request) -> Response:
        if name not in _ACTIONS:
            raise NotFoundError(f"The close has no step {name!r}.")
        step, doing, take = _ACTIONS[name]
        form = await read_form(
            request,
            most_files=4 * MOST_FILES,
            most_fields=_MOST_CONTROLS * MOST_FILES,
            largest=LARGEST_UPLOAD,
        )
        await run_in_threadpool(desk.work.start, doing, partial(desk.take, step, take, form), PATIENCE)
        period = f"?{urlencode({'through': form.get('through')})}" if form.get("through") else ""
        return RedirectResponse(f"/close{period}#{step}", 303)

    @router.get("/made/{position}/{what}")
    def made(position: int, what: str) -> Response:
        if not (file := desk.made.get((position, what))):
            raise NotFoundError("That file is no longer held. Make it again.")
        return attachment(file.name, file.data)

    @router.get("/mapping/{id}")
    def mapping(id: str) -> Response:
        for dropped in desk.files:
            if dropped.id == id:
                return attachment(f"{dropped.kind}-mapping.toml", dropped.mapping().encode())
        raise NotFoundError("That file is no longer waiting.")

    @router.get("/template/{kind}")
    def template(kind: str) -> Response:
        if kind not in kinds.KINDS:
            raise NotFoundError(f"There is no kind of file {kind!r}.")
        write_template([kind], stream := BytesIO())
        return attachment(f"{kind}.xlsx", stream.getvalue())

    return router


def _is_constant(table: Table, column: str) -> bool:
    return column in table.data.column_names and len(table.data[column].unique()) == 1
