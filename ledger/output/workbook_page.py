"""A statement or note as a sheet that prints as a page of an annual report."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from datetime import date
from itertools import groupby
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ledger.output.cells import batches, is_number, readable
from ledger.output.fitting import width_of
from ledger.output.formulas import formula, totals_of
from ledger.output.text import context_line
from ledger.output.workbook_cells import LINE_HEIGHT, Looks, decimals_shown, rows_of, write, write_across
from projections.publishing.sums import MEMORANDA
from projections.table import Table

PORTRAIT, LANDSCAPE = 97, 143
"""The characters that fit across A4 or US Letter at full size, within the margins."""
SMALLEST_SCALE = 0.8
SHORT_HASH = 12
_PAGE_HEIGHTS = {PORTRAIT: 742.0, LANDSCAPE: 496.0}
"""In points."""
_WIDEST_TEXT, _NARROWEST_TEXT, _NARROWEST_FIGURE = 64, 30, 11
_PADDING = 2.0
"""Points above a row's text. A heading has more."""


class Page:
    """One table's layout. `scale` is the size at which all the workbook's sheets print."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.shown = [at for at, name in enumerate(table.data.column_names) if name not in table.hidden]
        self.fields = [table.data.field(at) for at in self.shown]
        self.names = [field.name for field in self.fields]
        self.natural = [self._width(at) for at in self.shown]

    def _width(self, index: int) -> float:
        """Wide enough for every number in bold, as one that does not fit shows as hashes."""
        table, field = self.table, self.table.data.field(index)
        texts = (pc.utf8_length(readable(table, batch, index)) for batch in batches(table.data))
        longest = max((pc.max(lengths).as_py() for lengths in texts), default=0)
        words = f"{table.heading(field.name)} {table.marks.get(field.name, '')}".split()
        heading = max(map(len, words), default=0) + 2
        if not pa.types.is_string(field.type):
            return float(max(longest + 1.5, heading, _NARROWEST_FIGURE))
        if index == self.shown[0]:
            return max(min(0.85 * longest + 3, _WIDEST_TEXT), _NARROWEST_TEXT)
        return float(max(min(longest + 2, _WIDEST_TEXT + 8), heading))

    @property
    def scale_needed(self) -> float:
        """The largest size at which it fits across a page, with its texts wrapped."""
        return min(1.0, LANDSCAPE / sum(self.fitted(LANDSCAPE)))

    def fitted(self, room: float) -> list[float]:
        """Narrow the widest texts until the columns fit, or else widen the columns to fill the page."""
        widths = list(self.natural)
        texts = [at for at, field in enumerate(self.fields) if pa.types.is_string(field.type)]
        while (
            sum(widths) > room
            and texts
            and widths[widest := max(texts, key=widths.__getitem__)] > _NARROWEST_TEXT
        ):
            widths[widest] -= 1
        spare = room - sum(widths)
        figures = [at for at, field in enumerate(self.fields) if is_number(field.type)]
        if spare > 0 and texts:
            for at in figures:
                widths[at] += min(spare / len(self.fields), 3)
            widths[max(texts, key=widths.__getitem__)] += room - sum(widths)
        return widths

    def draw(self, sheet: Any, looks: Looks, scale: float) -> None:
        _Drawing(self, sheet, looks, scale).draw()


class _Drawing:
    def __init__(self, page: Page, sheet: Any, looks: Looks, scale: float) -> None:
        self.page, self.table, self.sheet, self.looks = page, page.table, sheet, looks
        paper = PORTRAIT if sum(page.fitted(PORTRAIT / scale)) <= PORTRAIT / scale + 0.01 else LANDSCAPE
        if sum(page.natural) > 1.2 * PORTRAIT / scale:
            paper = LANDSCAPE
        self.widths = page.fitted(paper / scale)
        self.last = len(self.widths) - 1
        self.page_height = _PAGE_HEIGHTS[paper] / scale
        self.row = 0
        self.heights: list[float] = []
        self.starts: list[tuple[int, bool]] = []
        """The rows before which a page may break, each with whether it starts a block of its own."""
        sheet.hide_gridlines(2)
        sheet.set_paper(9)  # A4
        sheet.set_margins(left=0.5, right=0.5, top=0.55, bottom=0.7)
        sheet.set_print_scale(int(100 * scale))
        sheet.center_horizontally()
        sheet.repeat_columns(0)
        if paper == LANDSCAPE:
            sheet.set_landscape()
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)

    def draw(self) -> None:
        table, context = self.table, dict(self.table.context)
        entity = context.pop("entity", "")
        if "head" in context:
            context["head"] = context["head"][:SHORT_HASH]
        for text in filter(None, (entity, table.title)):
            self._across(text, self.looks.of("title", text_wrap=True))
        if context:
            self._across(context_line(context), self.looks.of("aside"))
        self._gap()
        repeated = self._body()
        self._gap()
        for note in table.notes:
            self._across(note, self.looks.of("aside"))
        self.sheet.set_h_pagebreaks(self._breaks(repeated))
        font = '&"Arial,Regular"&9&K595959'
        # In a footer an ampersand starts a code, and no footer holds more than 255 characters.
        self.sheet.set_footer(f"&L{font}{entity[:80].replace('&', '&&')}&C{font}&A&R{font}Page &P of &N")

    def _next(self, height: float) -> None:
        """Finish a row. LibreOffice does not heighten one for its wrapped text."""
        self.sheet.set_row(self.row, min(height, 409))
        self.heights.append(height)
        self.row += 1

    def _gap(self) -> None:
        write(self.sheet, self.row, 0, None, self.looks.of("line"))
        self._next(LINE_HEIGHT / 2)

    def _across(self, text: str, look: Any, padding: float = _PADDING) -> None:
        write_across(self.sheet, self.row, 0, self.last, text, look)
        self._next(_height(text, sum(self.widths)) + padding)

    def _body(self) -> float:
        """Write the header and the rows. Return the height of what every page repeats."""
        table, totals = self.table, totals_of(self.table)
        in_blocks = "currency" in table.hidden
        lines = table.data["line"].to_pylist() if "line" in table.hidden else [""] * len(table)
        rows = list(rows_of(table, self.page.shown))
        top = self.row
        self._header(rows[0][0] if rows and in_blocks else None)
        self.sheet.freeze_panes(self.row, 1)
        is_repeated = not in_blocks or len({currency for currency, _, _ in rows}) < 2
        if is_repeated:
            self.sheet.repeat_rows(top, self.row - 1)
        repeated = sum(self.heights[top:]) if is_repeated else 0.0
        places: dict[int, int] = {}
        columns = {name: column for column, name in enumerate(self.page.names)}
        for at, (currency, values, numbers) in enumerate(rows):
            style = table.styles[at]
            if at and in_blocks and currency != rows[at - 1][0]:
                self._gap()
                self.starts.append((self.row, True))
                self._header(currency)
            elif at and style == "heading" and table.styles[at - 1] != "heading":
                is_block = lines[at].endswith("title")
                if is_block:
                    self._gap()
                self.starts.append((self.row, is_block))
            places[at] = self.row
            if style == "heading" and not any(values[1:]):
                is_block = lines[at].endswith("title")
                look = self.looks.of("block" if is_block else "heading", text_wrap=True)
                self._across(str(values[0] or ""), look, 3 * _PADDING)
                continue
            formulas = {}
            for column, field in enumerate(self.page.fields):
                if (each := totals.get((at, field.name))) and all(name in columns for _, name in each.parts):
                    parts = {(places[row], columns[name]): sign for (row, name), sign in each.parts.items()}
                    formulas[column] = formula(parts, decimals_shown(table, field.type, currency))
            self._line(style, values, numbers, formulas)
        if not rows:
            self._across("Nothing to show.", self.looks.of("line"), 3 * _PADDING)
        return repeated

    def _line(
        self, style: str, values: Sequence[Any], numbers: Sequence[str], formulas: dict[int, str | None]
    ) -> None:
        look = "memorandum" if style == "line" and str(values[0]).startswith(MEMORANDA) else style
        height = LINE_HEIGHT
        is_prose = not any(pa.types.is_decimal(field.type) for field in self.page.fields)
        for column, (value, number) in enumerate(zip(values, numbers, strict=True)):
            placing: dict[str, object] = {"valign": "top"} if is_prose else {}
            if isinstance(value, str):
                value = self.table.words.get(self.page.names[column], {}).get(value, value)
                indent = int(style == "line" or column > 0)
                placing |= {"align": "left", "indent": indent, "text_wrap": True}
                height = max(height, _height(value, self.widths[column] - 1.5 * indent))
            elif isinstance(value, date | bool):
                placing |= {"align": "left", "indent": 1}
            cell = self.looks.of(look, number, **placing)
            if text := formulas.get(column):
                self.sheet.write_formula(self.row, column, text, cell, float(value))
            else:
                write(self.sheet, self.row, column, value, cell)
        self._next(height + _PADDING * (1 if style == "line" else 1.5))

    def _header(self, currency: str | None) -> None:
        table, names = self.table, self.page.names
        if any(name in table.groups for name in names):
            column, height = 0, LINE_HEIGHT
            for group, run in groupby(names, lambda name: table.groups.get(name, "")):
                count = len(list(run))
                look = self.looks.of("group" if group else "header", align="center")
                write_across(self.sheet, self.row, column, column + count - 1, group, look)
                height = max(height, _height(group, sum(self.widths[column : column + count]), bold=True))
                column += count
            self._next(height + 2 * _PADDING)
        headings = [table.heading(name) for name in names]
        if currency:
            unit = table.unit_of(currency)
            headings[0] = f"{headings[0]} ({unit})" if headings[0] else unit
        self._headings(headings, "header")
        if any(name in table.marks for name in names):
            self._headings([table.marks.get(name, "") for name in names], "mark")

    def _headings(self, texts: Sequence[str], look: str) -> None:
        for column, (text, field) in enumerate(zip(texts, self.page.fields, strict=True)):
            # The text format leaves the place of a closing bracket, as the figures do.
            own = ("@_)", "right", 0) if is_number(field.type) else ("General", "left", int(column > 0))
            write(
                self.sheet, self.row, column, text, self.looks.of(look, own[0], align=own[1], indent=own[2])
            )
        height = max(
            _height(text, width - 0.5, bold=True) for text, width in zip(texts, self.widths, strict=True)
        )
        self._next(height + _PADDING * (2 if look == "header" else 1))

    def _breaks(self, repeated: float) -> list[int]:
        """Break before a block that would not fit, and within one that fits no page, before a heading."""
        breaks: list[int] = []
        top = 0
        for place, (row, is_block) in enumerate(self.starts):
            later = (start for start, block in self.starts[place + 1 :] if block or not is_block)
            end = next(later, len(self.heights))
            if is_block and sum(self.heights[row:end]) + repeated > self.page_height:
                end = next((start for start, _ in self.starts[place + 1 : place + 2]), end)
            if sum(self.heights[top:end]) + (repeated if top else 0) > self.page_height:
                breaks.append(top := row)
        return breaks


def _height(text: str, width: float, *, bold: bool = False) -> float:
    """A column's width counts digits, which are wider than most letters."""
    room = max(1, int(width * (1.06 if bold else 1.12) * len(text) / max(1, width_of(text))))
    return LINE_HEIGHT * max(1, sum(len(textwrap.wrap(line, room)) or 1 for line in text.splitlines()))
