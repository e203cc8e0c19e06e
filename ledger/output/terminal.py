"""Tables as text. On a screen, words wrap and spare columns move to another panel; no number is cut."""

from __future__ import annotations

import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from ledger.output.cells import BATCH_ROWS, batches, each_distinct, is_number, joined, readable
from ledger.output.text import UNPRINTABLE, context_line, printable
from projections.table import Style, Table

GAP = "  "
INDENT = "  "
NARROWEST_TEXT = 16


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: pa.ChunkedArray
    width: int
    kind: pa.DataType

    @property
    def wraps(self) -> bool:
        return not is_number(self.kind) and not pa.types.is_temporal(self.kind)


def write_text(tables: Sequence[Table], stream: IO[bytes], *, on_screen: bool) -> None:
    """Write reports one under another. Off a screen each row is one line, whatever its length."""
    page = _Page(stream, on_screen)
    for place, table in enumerate(table.for_people() for table in tables):
        if place:
            page.say("")
        page.say(table.title, bold=True)
        if table.context and (place == 0 or table.context != tables[place - 1].context):
            page.say(context_line(table.context))
        for currency, block in _blocks(table):
            columns = _columns(block, currency)
            for panel in _fit(columns, page.width) if page.width else [columns]:
                page.say("")
                page.table(panel, block.styles)
        if not len(table):
            page.say("")
            page.say("Nothing to show.")
        for line in ("", *table.notes) if table.notes else ():
            page.say(line)


def _blocks(table: Table) -> Iterator[tuple[str, Table]]:
    if "currency" not in table.hidden:
        yield from [("", table)] if len(table) else []
        return
    start = 0
    for currency, rows in groupby(table.data["currency"].to_pylist()):
        end = start + len(list(rows))
        yield currency, replace(table, data=table.data[start:end], styles=table.styles[start:end])
        start = end


def _columns(table: Table, currency: str) -> list[_Column]:
    columns: list[_Column] = []
    parts = list(batches(table.data))
    for index, field in enumerate(table.data.schema):
        if field.name in table.hidden:
            continue
        heading, cells = table.heading(field.name), [readable(table, part, index) for part in parts]
        if pa.types.is_decimal(field.type):
            # Digits line up when a closing bracket has a place of its own.
            heading += " "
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
        width = max(_width(heading), *map(_widest, cells))
        columns.append(_Column(heading, pa.chunked_array(cells), width, field.type))
    return columns


def _is_ascii(cells: pa.Array) -> bool:
    return bool(pc.all(pc.string_is_ascii(cells)).as_py())


def _printable(cells: pa.Array) -> pa.Array:
    if pc.all(pc.ascii_is_printable(cells)).as_py():
        return cells
    unprintable = pc.any(pc.match_substring_regex(cells.unique(), UNPRINTABLE)).as_py()
    return each_distinct(cells, printable) if unprintable else cells


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _widest(cells: pa.Array) -> int:
    if _is_ascii(cells):
        return int(pc.max(pc.binary_length(cells)).as_py())
    return max(map(_width, cells.unique().to_pylist()))


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + len(GAP) * (len(columns) - 1)


def _fit(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Wrap words if that lets all the columns fit. Otherwise make panels, each led by the first column.

    A date in the second column leads them too.
    """
    if _span(columns) <= width:
        return [columns]
    least = [_narrowest(column) for column in columns]
    if _span(least) <= width:
        return [_widened(least, columns, width)]
    room = min(width // 2, width - len(GAP) - max(column.width for column in least))
    least[0] = replace(columns[0], width=max(least[0].width, min(columns[0].width, room)))
    lead = [0, 1] if len(columns) > 1 and pa.types.is_date(columns[1].kind) else [0]
    panels = [list(lead)]
    for index in range(len(lead), len(columns)):
        if panels[-1] != lead and _span([least[at] for at in (*panels[-1], index)]) > width:
            panels.append(list(lead))
        panels[-1].append(index)
    return [_widened([least[at] for at in panel], [columns[at] for at in panel], width) for panel in panels]


def _narrowest(column: _Column) -> _Column:
    """As narrow as a column gets with no word split."""
    words = [pc.list_flatten(pc.ascii_split_whitespace(part.unique())) for part in column.cells.chunks]
    longest = max(*map(_widest, words), *map(_width, column.heading.split() or [""]))
    if not column.wraps:
        return replace(column, width=max(longest + 1, *map(_widest, column.cells.chunks)))
    return replace(column, width=min(column.width, max(NARROWEST_TEXT, longest + 2 * len(INDENT))))


def _widened(least: list[_Column], full: list[_Column], width: int) -> list[_Column]:
    """Share out spare room among the columns that wrap."""
    columns = list(least)
    for _ in range(width - _span(least)):
        short = [at for at, column in enumerate(columns) if column.width < full[at].width]
        if short:
            at = min(short, key=lambda at: columns[at].width)
            columns[at] = replace(columns[at], width=columns[at].width + 1)
    return columns


@cache
def _wrap(text: str, width: int, hanging: str = INDENT) -> list[str]:
    if _width(text) <= width:
        return [text]
    indent = " " * (len(text) - len(text.lstrip())) + hanging
    room = max(1, width * len(text) // _width(text))
    return textwrap.wrap(text, room, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _pad(text: str, column: _Column) -> str:
    space = " " * (column.width - _width(text))
    return space + text if is_number(column.kind) else text + space


def _cell_lines(cells: pa.Array, column: _Column) -> list[pa.Array]:
    """Each cell's first line, then each cell's second, and so on, padded to the column's width."""
    if _is_ascii(cells) and _widest(cells) <= column.width:
        return [(pc.ascii_lpad if is_number(column.kind) else pc.ascii_rpad)(cells, column.width)]
    coded = cells.dictionary_encode()
    wrapped = [_wrap(text, column.width) for text in coded.dictionary.to_pylist()]
    return [
        pa.array([_pad("".join(lines[at : at + 1]), column) for lines in wrapped]).take(coded.indices)
        for at in range(max(map(len, wrapped)))
    ]


def _rows(columns: Sequence[_Column], start: int) -> pa.Array:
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

    def rule(self, columns: Sequence[_Column], *, amounts_only: bool = False) -> None:
        marks = (("-" if pa.types.is_decimal(c.kind) or not amounts_only else " ") * c.width for c in columns)
        if line := GAP.join(marks).rstrip():
            self.put(line)

    def table(self, columns: Sequence[_Column], styles: Sequence[Style]) -> None:
        headings = [_wrap(column.heading, column.width, "") for column in columns]
        for at in range(-max(map(len, headings)), 0):
            parts = (lines[at] if -at <= len(lines) else "" for lines in headings)
            self.put(GAP.join(map(_pad, parts, columns)).rstrip(), bold=True)
        self.rule(columns)
        for start in range(0, len(columns[0].cells), BATCH_ROWS):
            rows = _rows(columns, start)
            if not styles:
                self.stream.write(str(joined(rows), "utf-8").encode(self.encoding, "backslashreplace"))
                continue
            for at, row in enumerate(rows.to_pylist(), start):
                style, before = styles[at], styles[at - 1] if at else "heading"
                if before != "heading" and (style == "heading" or (style == "line" and before != "line")):
                    self.put("")
                elif style in ("subtotal", "total") and before not in ("heading", style):
                    self.rule(columns, amounts_only=True)
                self.put(row, bold=style in ("heading", "total"))
