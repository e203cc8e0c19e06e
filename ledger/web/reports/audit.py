"""The log, the closes, and what explains a figure."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import orjson
import pyarrow as pa

from ledger.audit.differences import batches_table
from ledger.audit.explanation import figure_table
from ledger.audit.tables import TEXT
from ledger.closes.history import AuditError
from ledger.store import event_number, resolve_known
from ledger.web.context import RequestContext
from ledger.web.paging import Listing, NotFoundError, ReportTable
from ledger.web.queries import DiffQuery, EventQuery, EventsQuery, ExplainQuery, SelectionQuery
from projections.table import Table

FIRST_ROWS = 25
"""An entry may rest on a group's whole history, of which the most direct causes come first."""

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def listed_events(visit: RequestContext, title: str = "Events", size: int = 100, **filters: Any) -> Listing:
    def fetch(offset: int, limit: int | None) -> tuple[Table, int]:
        table = visit.book.events(known=visit.position, limit=limit, offset=offset, **filters)
        hidden = (*table.hidden, "recorded_at", "user", "file", "line")
        return replace(table, title=title, hidden=hidden), int(table.context["matching"])

    return Listing(fetch, size)


def events(visit: RequestContext, query: EventsQuery) -> list[ReportTable]:
    filters = query.model_dump(include={"group", "portfolio", "contract", "claim", "type", "id"})
    if query.batch is not None:
        seal = visit.seals[resolve_known(visit.seals[: visit.position], query.batch) - 1]
        filters["numbers"] = range(event_number(seal.position, 0), event_number(seal.position, seal.count))
    return [listed_events(visit, start=query.start, as_of=query.as_of, **filters)]


def event(visit: RequestContext, query: EventQuery) -> list[ReportTable]:
    table = visit.book.events(numbers=[query.number], known=visit.position)
    if not len(table):
        raise NotFoundError(f"The book had no event numbered {query.number} at position {visit.position}.")
    [line] = table.rows()
    content = orjson.loads(line["content"])
    status = f"{line['status']} by {line['reversed_by']} in batch {line['reversed_in']}"
    record = {
        **{name: line[name] for name in ("id", "type", "date", "group", "contract", "claim")},
        "status": status if line["status"] else "in force",
        "batch": line["position"],
        **{name: line[name] for name in ("recorded_at", "user", "file", "line")},
    }
    later = query.as_of and line["date"] > query.as_of
    fields = {name: value for name, value in content.items() if name not in record}
    facts = figure_table(f"Event {line['id']}", _as_text(record), table.context)
    tables = [
        figure_table("Content", _as_text({k: v for k, v in fields.items() if not _is_table(v)}), {}),
        *(_list_table(name, value) for name, value in fields.items() if _is_table(value)),
    ]
    warnings = [f"It takes effect on {line['date']}, after the as-of date."] if later else []
    return [replace(facts, warnings=warnings), *(each for each in tables if len(each))]


def _is_table(value: object) -> bool:
    return isinstance(value, dict | list) and bool(value)


def _as_text(fields: Mapping[str, object]) -> Iterator[tuple[str, str]]:
    return ((name, _text(value)) for name, value in fields.items() if value is not None)


def _text(value: object) -> str:
    if isinstance(value, bool | dict | list):
        return orjson.dumps(value).decode()
    return "" if value is None else str(value)


def _list_table(name: str, value: Mapping[str, Any] | list[Any]) -> Table:
    """Numbers are padded with zeros to line up, and never rounded."""
    if isinstance(value, Mapping):
        rows = [{"key": key, "value": each} for key, each in value.items()]
    else:
        rows = [each if isinstance(each, dict) else {"value": each} for each in value]
    columns = dict.fromkeys(column for row in rows for column in row)
    data = {column: _column([_text(row.get(column)) for row in rows], column) for column in columns}
    return Table(name.replace("_", " ").capitalize(), pa.table(data))


def _column(texts: list[str], name: str) -> pa.Array:
    if name != "key" and all(map(_NUMBER.fullmatch, texts)):
        with suppress(pa.ArrowInvalid):
            places = max(len(text.partition(".")[2]) for text in texts)
            return pa.array(map(Decimal, texts), pa.decimal128(38, places))
    return pa.array(texts, TEXT)


def closes(visit: RequestContext, _: SelectionQuery) -> list[ReportTable]:
    seals = visit.seals[: visit.position][::-1]
    data = batches_table(seals).data.append_column("hash", pa.array([seal.hash for seal in seals]))
    history = visit.book.closes(known=visit.position)
    latest_first = replace(history, data=history.data.take(pa.array(range(len(history))[::-1], pa.int64())))
    return [replace(history, display=latest_first), Table("Batches, latest first", data)]


def diff(visit: RequestContext, query: DiffQuery) -> list[ReportTable]:
    return [*visit.book.diff(query.before, limit=_limit(query), **visit.options(query)).tables()]


def explain(visit: RequestContext, query: ExplainQuery) -> list[ReportTable]:
    options = visit.options(query)
    if query.within is not None:
        options["group"] = query.within
    explained = partial(visit.book.explain, query.figure, limit=_limit(query))
    try:
        return [*explained(**options).tables()]
    except AuditError:
        if query.seen is None or query.seen >= visit.position:
            raise
    options["known"] = query.seen
    figure, *rest = explained(**options).tables()
    warning = f"Later events have changed this entry. It is shown as known at position {query.seen}."
    return [replace(figure, warnings=[warning, *figure.warnings]), *rest]


def _limit(query: DiffQuery | ExplainQuery) -> int | None:
    return None if query.complete or query.download else FIRST_ROWS
