"""A page of a table as cells to draw, each with the link to what lies behind it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import pyarrow as pa

from ledger.audit.finding import reference_in
from ledger.output.cells import batches, is_number, readable
from ledger.web.links import Links
from ledger.web.paging import Page
from ledger.web.reports.cells import is_figure, row_keys
from ledger.wording import printable
from projections.accounts import LABELS

_CODES = ("entry", "account", "against", "hash", "setting", "reference", "balance_of")
_UNBROKEN = ("id", "group", "tier", "type", "recorded_at", "contract", "claim", "event", "batch", "position")
_LEFT_OUT_IF_EMPTY = ("status", "contract", "claim", "group", "file")
_COMMAND = re.compile(r"subledger explain (\S+)(?: --as-of (\S+))?")
_RESTATED_AT = re.compile(r"--restated --known (\d+)")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_NEWEST_FIRST = ("overview", "statement", "compare", "ratios")
_FIT_A_PHONE = 3
_LONG = 18
"""On a phone, a longer text has a line of its own."""
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)\.\d+Z")


class DrawnCell(NamedTuple):
    text: str
    kind: str
    href: str | None = None


class Heading(NamedTuple):
    text: str
    kind: str
    group: str
    """What stands above it and its neighbours."""
    in_full: str
    mark: str
    """Whether its periods are sealed, open or in run-off, unless the whole table's are alike."""


class DrawnRow(NamedTuple):
    style: str
    cells: Sequence[DrawnCell]
    record: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class DrawnTable:
    page: Page
    title: str
    unit: str
    """The currency of all the amounts, where no column or heading names it."""
    headings: Sequence[Heading]
    lines: Sequence[DrawnRow]
    notes: Sequence[str]
    mark: str
    """The one that all its columns share."""

    def groups(self, places: Sequence[int]) -> list[tuple[str, int]]:
        """The headings above those of some columns, each with how many it spans. Empty if none has one."""
        runs = [(name, len(list(run))) for name, run in groupby(self.headings[at].group for at in places)]
        return runs if any(name for name, _ in runs) else []

    @property
    def on_a_phone(self) -> str:
        """Periods run off to the right of the newest. Other wide tables become a card for each row."""
        if sum(bool(_DAY.fullmatch(name)) for name in self.page.table.data.column_names) > 1:
            return "periods"
        return "cards" if len(self.headings) > _FIT_A_PHONE else "plain"

    def facts(self) -> dict[str, str]:
        """A table of names and values, by name."""
        return {row["name"]: row["value"] for row in self.page.table.rows()}


def grid(page: Page, links: Links, position: int) -> DrawnTable:
    table, data = page.table, page.data
    rows = data.to_pylist()
    shown = [
        name
        for name in data.column_names
        if name not in table.hidden and (name not in _LEFT_OUT_IF_EMPTY or any(row[name] for row in rows))
    ]
    if links.page in _NEWEST_FIRST:
        days = sorted(filter(_DAY.fullmatch, shown))
        shown = [days.pop() if _DAY.fullmatch(name) else name for name in shown]
    texts: dict[str, list[str]] = {name: [] for name in shown}
    for batch in batches(data):
        for name in shown:
            texts[name] += readable(table, batch, data.column_names.index(name)).to_pylist()
    kinds = {name: _kind(name, data.schema.field(name).type) for name in shown}
    drills = links.leads_to_entries() and bool(table.styles)
    keys = row_keys(table) if drills else []
    marks = {name: table.marks[name] for name in shown if name in table.marks}
    if table.context.get("figures") == "restated":  # It ignores the closes, so “open” would say nothing.
        marks = {name: mark for name, mark in marks.items() if mark != "open"}
    shared = next(iter(marks.values())) if marks and len(set(table.marks.values())) == 1 else ""
    for before, name in pairwise(shown):
        if before in marks and any(each.get(name) != each.get(before) for each in (marks, table.groups)):
            kinds[name] += " apart"
    headings = [
        Heading(
            printable(table.heading(name)),
            kinds[name],
            printable(table.groups.get(name, "")),
            printable(table.full_heading(name)),
            "" if shared else marks.get(name, ""),
        )
        for name in shown
    ]

    currencies = [table.unit_of(row["currency"]) for row in rows] if "currency" in table.hidden else []
    unit = currencies[0] if len(set(currencies)) == 1 else ""
    if unit and not headings[0].text:
        headings[0], unit = headings[0]._replace(text=unit), ""
    lines = []
    for at, (index, row) in enumerate(zip(page.rows, rows, strict=True)):
        if len(set(currencies)) > 1 and (at == 0 or currencies[at] != currencies[at - 1]):
            lines.append(DrawnRow("currency", [DrawnCell(currencies[at], "text")], {}))
        cells = []
        for name in shown:
            figure = drills and is_figure(table, index, name)
            href = links.entries(keys[index], name) if figure else _link(links, page, name, row, position)
            cells.append(_cell(name, texts[name][at], kinds[name], href))
        lines.append(DrawnRow(table.styles[index] if table.styles else "line", cells, row))
    # A link stands for the advice to run `explain`.
    notes = [printable(note) for note in table.notes if "`subledger explain ENTRY" not in note]
    return DrawnTable(page, printable(table.title), unit, headings, lines, notes, shared)


def _kind(name: str, kind: pa.DataType) -> str:
    if name in _CODES:
        return "code"
    if name in _UNBROKEN or pa.types.is_temporal(kind):
        return "word"
    return "number" if is_number(kind) else "text"


def _cell(name: str, text: str, kind: str, href: str | None) -> DrawnCell:
    if name == "explain":
        text = "Explain"
    elif name == "recorded_at":
        text = _MOMENT.sub(r"\1 \2 UTC", text)
    elif kind.startswith("number"):
        kind += " negative" * text.endswith(")") + " nil" * (not text.strip("0.%-"))
    if len(text) > _LONG:
        kind += " long"
    return DrawnCell(printable(text), kind, href if text else None)


def _link(links: Links, page: Page, name: str, row: Mapping[str, Any], position: int) -> str | None:
    """Where a record's cell leads, by the name of its column."""
    value = row[name]
    if value in (None, ""):
        return None
    if links.page == "query":  # Its columns may be called anything.
        is_entry = name == "entry" and isinstance(value, str) and reference_in(value)
        return _explanation(links, page, {"entry": value}, position) if is_entry else None
    in_a_sum = links.page.endswith("/entries") and "entry" not in row and "effect" in row
    match name:
        case "entry" | "effect" if row.get("entry"):
            return _explanation(links, page, row, position)
        case "id" | "event" if row.get("number"):
            return links.to("event", number=row["number"])
        case "movement" | "group" | "effect" if in_a_sum:
            return links.here(movement=row.get("movement"), within=row.get("group")) + "#table-4"
        case "name" | "part" if "level" in row and row["part"] is not None:
            return links.here(row=row["row"], **{row["level"]: row["name"]})
        case "name" | "figure" if "term" in row:
            return links.here(term=row["term"]) if row["term"] else None
        case _ if links.page == "claims" and (name == "claim" or isinstance(value, Decimal)):
            return links.to("explain", figure=f"claim:{row['claim']}")
        case "contract" | "claim" if links.page == "explain" and "number" not in row:
            return links.to("explain", figure=f"{name}:{value}")
        case "amount" if links.page == "sample":
            return _explanation(links, page, row, position)
        case "name" | "figure" if "column" in row and "row" in row:
            return links.here(row=row["row"], column=row["column"])
        case "account" if value in LABELS and links.page != "reconcile":
            return links.to("explain", figure=value)
        case "explain" if command := _COMMAND.match(value):
            return links.to("explain", figure=command[1], as_of=command[2] or links.get("as_of") or None)
        case "group" if links.page in ("events", "journal", "diff", "explain", "loss-test"):
            return links.here(group=value, portfolio=None)
        case "contract" | "claim" if "number" in row:
            return links.to("events", group=None, portfolio=None, **{name: value, "from": None})
        case "batch" | "position":
            return links.to("events", batch=value, group=None, portfolio=None, **{"from": None})
    return None


def _explanation(links: Links, page: Page, row: Mapping[str, Any], position: int) -> str:
    """An entry is in the journal that listed it, which may be a replay's under further settings."""
    settings = page.table.context.get("settings", "").split() or links.all("set")
    # The entries in a prior-period entry's working are those of the position at which it was worked out.
    earlier = _RESTATED_AT.search(" ".join(page.table.notes))
    restated = row.get("basis") == "restated" or links.page == "compare/entries"
    return links.to(
        "explain",
        figure=row["entry"],
        within=row.get("group") or links.get("within") or None,
        seen=earlier[1] if earlier else position,
        restated="true" if restated else links.get("restated") or None,
        set=settings,
    )
