"""Tables as text, for a screen, a pipe or a file."""

from __future__ import annotations

import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from ledger.output.cells import BATCH_ROWS, batches, each_distinct, is_number, joined, readable
from ledger.output.fitting import (
    GAP,
    INDENT,
    ScreenColumn,
    decks,
    is_ascii,
    panels,
    span_of,
    widest_of,
    width_of,
)
from ledger.output.text import context_line
from ledger.wording import UNPRINTABLE, printable
from projections.table import Table

MOST_FIGURES_IN_A_RECORD = 3
"""With more, a list is a table of figures, to be read down its columns."""


def write_text(tables: Sequence[Table], stream: IO[bytes], *, on_screen: bool) -> None:
    """Write reports one under another. Off a screen each row is one line, whatever its length."""
    page = _Page(stream, on_screen)
    for place, table in enumerate(table.for_people() for table in tables):
        if place:
            page.say("")
        page.say(table.title, bold=True)
        if table.context.keys() - {"units"} and (place == 0 or table.context != tables[place - 1].context):
            page.say(context_line(table.context))
        for currency, block in _blocks(table):
            page.block(block, _columns(block, currency))
        if not len(table):
            page.say("")
            page.say("Nothing to show.")
        for line in ("", *table.notes) if table.notes else ():
            page.say(line)


def is_better_in_thousands(table: Table, width: int) -> bool:
    """Tell whether a statement runs into millions, and is too wide to show on one line a row."""
    shown = table.for_people()
    blocks = [_columns(block, unit) for unit, block in _blocks(shown)]
    amounts = (column for column in shown.data.columns if pa.types.is_decimal(column.type))
    largest = max((pc.max(pc.abs(column)).as_py() or 0 for column in amounts), default=0)
    return largest >= 10**6 and any(span_of(columns) > width for columns in blocks)


def _blocks(table: Table) -> Iterator[tuple[str, Table]]:
    if "currency" not in table.hidden:
        yield from [("", table)] if len(table) else []
        return
    start = 0
    for currency, rows in groupby(table.data["currency"].to_pylist()):
        end = start + len(list(rows))
        yield (
            table.unit_of(currency),
            replace(table, data=table.data[start:end], styles=table.styles[start:end]),
        )
        start = end


def _columns(table: Table, currency: str) -> list[ScreenColumn]:
    columns: list[ScreenColumn] = []
    parts = list(batches(table.data))
    for index, field in enumerate(table.data.schema):
        if field.name in table.hidden:
            continue
        heading, cells = table.heading(field.name), [readable(table, part, index) for part in parts]
        mark = table.marks.get(field.name, "")
        if pa.types.is_decimal(field.type):
            # Digits line up when a closing bracket has a place of its own.
            heading, mark = f"{heading} ", mark and f"{mark} "
            cells = [
                pc.if_else(pc.ends_with(c, ")"), c, pc.binary_join_element_wise(c, "", " ")) for c in cells
            ]
        elif not is_number(field.type):
            cells = [_printable(part) for part in cells]
        if not columns:
            heading = f"{heading} ({currency})" if heading and currency else heading or currency or ""
            if table.styles:
                indents = pa.array([INDENT if style == "line" else "" for style in table.styles])
                cells = [pc.binary_join_element_wise(indents, pa.concat_arrays(cells), "")]
        heading = printable(heading)
        group = printable(table.groups.get(field.name, ""))
        width = max(*map(width_of, (heading, mark, *group.split())), *map(widest_of, cells))
        columns.append(ScreenColumn(heading, pa.chunked_array(cells), width, field.type, group, mark))
    return columns


def _groups(columns: Sequence[ScreenColumn]) -> list[ScreenColumn]:
    """Each run of columns under one heading, as a single wide column."""
    runs = (list(run) for _, run in groupby(columns, lambda column: column.group))
    return [
        replace(run[0], heading=run[0].group, width=sum(c.width + len(GAP) for c in run) - len(GAP))
        for run in runs
    ]


def _printable(cells: pa.Array) -> pa.Array:
    if pc.all(pc.ascii_is_printable(cells)).as_py():
        return cells
    unprintable = pc.any(pc.match_substring_regex(cells.unique(), UNPRINTABLE)).as_py()
    return each_distinct(cells, printable) if unprintable else cells


@cache
def _wrap(text: str, width: int, hanging: str = INDENT) -> list[str]:
    if width_of(text) <= width:
        return [text]
    indent = " " * (len(text) - len(text.lstrip())) + hanging
    room = max(1, width * len(text) // width_of(text))
    return textwrap.wrap(text, room, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _pad(text: str, column: ScreenColumn) -> str:
    space = " " * (column.width - width_of(text))
    return space + text if is_number(column.kind) else text + space


def _cell_lines(cells: pa.Array, column: ScreenColumn) -> list[pa.Array]:
    """Each cell's first line, then each cell's second, and so on, padded to the column's width."""
    if is_ascii(cells) and widest_of(cells) <= column.width:
        return [(pc.ascii_lpad if is_number(column.kind) else pc.ascii_rpad)(cells, column.width)]
    coded = cells.dictionary_encode()
    wrapped = [_wrap(text, column.width) for text in coded.dictionary.to_pylist()]
    return [
        pa.array([_pad("".join(lines[at : at + 1]), column) for lines in wrapped]).take(coded.indices)
        for at in range(max(map(len, wrapped)))
    ]


def _rows(columns: Sequence[ScreenColumn], start: int) -> pa.Array:
    """Each row as text, with line ends inside it where its cells wrap."""
    cells = [_cell_lines(c.cells.slice(start, BATCH_ROWS).combine_chunks(), c) for c in columns]
    lines = []
    for at in range(max(map(len, cells))):
        parts = [
            cell[at] if at < len(cell) else " " * c.width for cell, c in zip(cells, columns, strict=True)
        ]
        lines.append(pc.ascii_rtrim(pc.binary_join_element_wise(*parts, GAP), " "))
    return pc.ascii_rtrim(pc.binary_join_element_wise(*lines, "\n"), "\n")


class _Page:
    def __init__(self, stream: IO[bytes], on_screen: bool) -> None:
        self.stream = stream
        self.width = shutil.get_terminal_size().columns if on_screen else None
        self.emphasis = on_screen and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        self.encoding = sys.stdout.encoding if on_screen else "utf-8"

    def put(self, line: str, *, bold: bool = False) -> None:
        line = f"\x1b[1m{line}\x1b[0m" if bold and self.emphasis else line
        self.stream.write(f"{line}\n".encode(self.encoding, "backslashreplace"))

    def say(self, text: str, *, bold: bool = False) -> None:
        text = printable(text)
        self.put("\n".join(_wrap(text, self.width, "")) if self.width else text, bold=bold)

    def rule(self, columns: Sequence[ScreenColumn], *, amounts_only: bool = False) -> None:
        marks = (("-" if pa.types.is_decimal(c.kind) or not amounts_only else " ") * c.width for c in columns)
        if line := GAP.join(marks).rstrip():
            self.put(line)

    def header(self, columns: Sequence[ScreenColumn], indent: str = "") -> None:
        if any(column.group for column in columns):
            groups = _groups(columns)
            self.headings(groups, indent)
            self.put(indent + GAP.join(("-" if g.heading else " ") * g.width for g in groups).rstrip())
        self.headings(columns, indent)
        if any(column.mark for column in columns):
            self.put(indent + GAP.join(_pad(column.mark, column) for column in columns).rstrip())

    def headings(self, columns: Sequence[ScreenColumn], indent: str) -> None:
        headings = [_wrap(column.heading, column.width, "") for column in columns]
        for at in range(-max(map(len, headings)), 0):
            parts = (lines[at] if -at <= len(lines) else "" for lines in headings)
            # A wrapped heading keeps the place of the closing bracket on each of its lines.
            parts = (
                f"{part} "
                if pa.types.is_decimal(c.kind) and part[-1:] != " " and len(part) < c.width
                else part
                for part, c in zip(parts, columns, strict=True)
            )
            self.put(indent + GAP.join(map(_pad, parts, columns)).rstrip(), bold=True)

    def block(self, table: Table, columns: list[ScreenColumn]) -> None:
        figures = sum(is_number(column.kind) for column in columns)
        if not table.styles and figures <= MOST_FIGURES_IN_A_RECORD:
            self.records(decks(columns, self.width) if self.width else [columns])
            return
        for panel in panels(columns, self.width) if self.width else [columns]:
            if table.styles:
                self.statement(table, panel)
            else:
                self.records([panel])

    def records(self, decks: Sequence[Sequence[ScreenColumn]]) -> None:
        self.put("")
        for place, deck in enumerate(decks):
            self.header(deck, INDENT if place else "")
        self.rule(decks[0])
        for start in range(0, len(decks[0][0].cells), BATCH_ROWS):
            rows, *lower = (_rows(deck, start) for deck in decks)
            if lower:
                below = pc.binary_join_element_wise("", *lower, "\n")
                rows = pc.binary_join_element_wise(
                    rows, pc.replace_substring(below, "\n", "\n" + INDENT), "\n", ""
                )
            self.stream.write(str(joined(rows), "utf-8").encode(self.encoding, "backslashreplace"))

    def statement(self, table: Table, columns: Sequence[ScreenColumn]) -> None:
        self.put("")
        self.header(columns)
        self.rule(columns)
        rows = (
            row for start in range(0, len(table), BATCH_ROWS) for row in _rows(columns, start).to_pylist()
        )
        # Rows that are versions of one line, as under several policies, share the rule above them.
        lines = table.data["line"].to_pylist() if "line" in table.hidden else range(len(table))
        for at, (row, style) in enumerate(zip(rows, table.styles, strict=True)):
            before = table.styles[at - 1] if at else "heading"
            starts_afresh = style == "line" and before != "line" and not row.lstrip().startswith("of which")
            if before != "heading" and (style == "heading" or starts_afresh):
                self.put("")
            elif style in ("subtotal", "total") and before != "heading" and lines[at] != lines[at - 1]:
                self.rule(columns, amounts_only=True)
            if style == "heading" and not any(column.cells[at].as_py().strip() for column in columns[1:]):
                self.say(columns[0].cells[at].as_py(), bold=True)  # It has the whole line to itself.
            else:
                self.put(row, bold=style in ("heading", "total"))
