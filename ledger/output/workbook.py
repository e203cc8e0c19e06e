"""Reports as a formatted workbook, a sheet each, with real numbers and dates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from tempfile import TemporaryDirectory
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ledger.output.cells import batches, decimals_of, is_number, plain, readable
from ledger.output.text import context_line
from projections.errors import SubledgerError
from projections.table import Table

SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
CELL_CHARACTERS = 32_767
EXACT_DIGITS = 15
"""A spreadsheet's numbers hold no more, so a longer amount is written as text rather than changed."""

HEADING_WIDTH = 20
"""A longer heading wraps."""

_INK = "#1F3864"
_LOOKS: Mapping[str, Mapping[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _INK},
    "aside": {"font_size": 9, "font_color": "#595959"},
    "header": {
        "bold": True,
        "font_color": "#FFFFFF",
        "bg_color": _INK,
        "text_wrap": True,
        "valign": "vcenter",
    },
    "line": {},
    "heading": {"bold": True, "font_color": _INK, "bg_color": "#E9EDF4"},
    "subtotal": {"bold": True, "top": 1},
    "total": {"bold": True, "top": 1, "bottom": 6},
}


def write_workbook(tables: Sequence[Table] | Mapping[str, Table], stream: IO[bytes]) -> None:
    """Write a sheet for each table, named by its key or else its title, and a last one with their context.

    A list of records starts in the first row, ready to filter; a statement stands under its title. What
    outgrows a sheet continues on the next.
    """
    named = (
        list(tables.items()) if isinstance(tables, Mapping) else [(table.title, table) for table in tables]
    )
    with TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True, "remove_timezone": True}
        book = _Workbook(xlsxwriter.Workbook(stream, options))
        for name, table in named:
            shown = table.for_people()
            book.add(name, shown if shown.styles else replace(table, hidden=()))
        book.add_about([table for _, table in named])
        try:
            book.file.close()
        except FileCreateError as error:
            raise error.args[0] from None


class _Workbook:
    def __init__(self, file: xlsxwriter.Workbook) -> None:
        self.file = file
        self.formats: dict[tuple[str, str, str], Any] = {}
        self.names = {"about", "history"}  # Excel keeps "History" for itself.

    def format(self, look: str, number: str = "General", place: str = "") -> Any:
        key = (look, number, place)
        if key not in self.formats:
            placing = (
                {"align": "left", "indent": 1} if place == "indent" else {"align": place} if place else {}
            )
            self.formats[key] = self.file.add_format({**_LOOKS[look], "num_format": number, **placing})
        return self.formats[key]

    def sheet(self, wanted: str) -> Any:
        stem = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).split()) or "Report"
        if len(stem) > 31:
            stem = stem[:32].rsplit(" ", 1)[0][:31].rstrip(",")
        name, count = stem, 1
        while name.lower() in self.names:
            count += 1
            name = f"{stem[:25]} ({count})"
        self.names.add(name.lower())
        return self.file.add_worksheet(name)

    def add(self, name: str, table: Table) -> None:
        shown = [at for at, column in enumerate(table.data.column_names) if column not in table.hidden]
        if len(shown) > SHEET_COLUMNS:
            raise SubledgerError(
                f"{table.title} has {len(shown):,} columns, and a sheet holds {SHEET_COLUMNS:,}"
            )
        blocks = "currency" in table.hidden
        sheet, row = self.start(name, table, shown)
        first, block = row, None
        for at, (currency, values, numbers) in enumerate(_rows(table, shown)):
            if row + (2 if blocks else 0) >= SHEET_ROWS:
                self.finish(sheet, table, row, len(shown))
                (sheet, row), block = self.start(name, table, shown), None
            if blocks and currency != block:
                row += row > first
                self.header(sheet, row, table, shown, currency)
                row, block = row + 1, currency
            style = table.styles[at] if table.styles else "line"
            for column, (value, number) in enumerate(zip(values, numbers, strict=True)):
                place = "left" if isinstance(value, date | bool) else ""
                if table.styles and style == "line" and column == 0:
                    place = "indent"
                _write(sheet, row, column, value, self.format(style, number, place))
            row += 1
        self.finish(sheet, table, row, len(shown))

    def start(self, name: str, table: Table, shown: Sequence[int]) -> tuple[Any, int]:
        sheet, row = self.sheet(name), 0
        for column, width in enumerate(_widths(table, shown)):
            sheet.set_column(column, column, width)
        if table.styles:
            sheet.hide_gridlines(2)
            _write(sheet, 0, 0, table.title, self.format("title"))
            _write(sheet, 1, 0, context_line(table.context), self.format("aside"))
            row = 3
        sheet.freeze_panes(row + 1, 1)
        sheet.repeat_rows(row)
        sheet.set_landscape()
        sheet.fit_to_pages(math.ceil(len(shown) / 14), 0)
        sheet.set_footer("&L&A&RPage &P of &N")
        if "currency" in table.hidden:
            return sheet, row
        self.header(sheet, row, table, shown, None)
        return sheet, row + 1

    def header(self, sheet: Any, row: int, table: Table, shown: Sequence[int], currency: str | None) -> None:
        longest = max(len(table.heading(table.data.column_names[index])) for index in shown)
        _make_room(sheet, row, longest, HEADING_WIDTH + 3)
        for column, field in enumerate(map(table.data.field, shown)):
            text = table.heading(field.name)
            if currency and column == 0:
                text = f"{text} ({currency})" if text else currency
            _write(
                sheet,
                row,
                column,
                text,
                self.format("header", place="right" if is_number(field.type) else ""),
            )

    def finish(self, sheet: Any, table: Table, row: int, columns: int) -> None:
        if table.styles:
            for at, note in enumerate(table.notes, row + 1):
                _write(sheet, at, 0, note, self.format("aside"))
        else:
            sheet.autofilter(0, 0, row - 1, columns - 1)

    def add_about(self, tables: Sequence[Table]) -> None:
        facts = [("Report", table.title) for table in tables]
        facts += [
            (name.replace("_", " ").capitalize(), text) for t in tables for name, text in t.context.items()
        ]
        facts += [("Note", note) for table in tables for note in table.notes]
        facts += [("Warning", warning) for table in tables for warning in table.warnings]
        sheet = self.file.add_worksheet("About")
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_column(0, 0, 18)
        sheet.set_column(1, 1, 110)
        wrapped = self.file.add_format({"text_wrap": True})
        for row, (name, text) in enumerate(dict.fromkeys(facts)):
            _make_room(sheet, row, len(text), 100)
            _write(sheet, row, 0, name, self.format("heading"))
            _write(sheet, row, 1, text, wrapped)


def _make_room(sheet: Any, row: int, characters: int, width: int) -> None:
    """LibreOffice does not heighten a row for its wrapped text."""
    if characters > width:
        sheet.set_row(row, 15 * math.ceil(characters / width))


def _rows(table: Table, shown: Sequence[int]) -> Iterator[tuple[Any, Sequence[Any], Sequence[str]]]:
    """Each row's currency, its values, and their number formats."""
    for batch in batches(table.data):
        has_currency = batch.schema.names.count("currency") == 1
        currencies = plain(batch, batch.schema.names.index("currency")).to_pylist() if has_currency else None
        columns = [_values(batch, index) for index in shown]
        formats: dict[str | None, list[str]] = {}
        for currency, values in zip(
            currencies or [None] * len(batch), zip(*columns, strict=True), strict=True
        ):
            if currency not in formats:
                formats[currency] = [_number_format(table, batch.field(index), currency) for index in shown]
            yield currency, values, formats[currency]


def _values(batch: pa.RecordBatch, index: int) -> list[Any]:
    column = batch.column(index)
    native = (is_number, pa.types.is_boolean, pa.types.is_date, pa.types.is_timestamp)
    values: list[Any] = (
        column if any(test(column.type) for test in native) else plain(batch, index)
    ).to_pylist()
    return values


def _number_format(table: Table, field: pa.Field, currency: str | None) -> str:
    if field.name in table.percentages:
        return "0.00%"
    if pa.types.is_decimal(field.type):
        digits = decimals_of(currency)
        amount = ("#,##0." + "0" * (field.type.scale if digits is None else digits)).rstrip(".")
        return f"{amount}_);({amount})"
    if pa.types.is_integer(field.type):
        return "0"
    if pa.types.is_timestamp(field.type):
        return "yyyy-mm-dd hh:mm:ss"
    return "yyyy-mm-dd" if pa.types.is_date(field.type) else "General"


def _widths(table: Table, shown: Sequence[int]) -> list[int]:
    """Wide enough for every number, as one that does not fit shows as hashes."""
    codes = replace(table, words={})
    widths = [min(len(table.heading(table.data.column_names[index])), HEADING_WIDTH) + 2 for index in shown]
    for batch in batches(table.data):
        longest = (pc.max(pc.utf8_length(readable(codes, batch, index))).as_py() for index in shown)
        widths = list(map(max, widths, longest))
    return [min(width + 3, 80) for width in widths]


def _write(sheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    """Write by type, so that text is never taken for a formula, a link or a number."""
    if value is None or value == "":
        sheet.write_blank(row, column, None, look)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, look)
    elif isinstance(value, date | datetime) and value.year >= 1900:
        sheet.write_datetime(row, column, value, look)
    elif isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, value, look)
    elif isinstance(value, int | Decimal) and Decimal(f"{float(value):.{EXACT_DIGITS}g}") == value:
        sheet.write_number(row, column, float(value), look)
    else:
        text = str(value)
        if len(text) > CELL_CHARACTERS:
            raise SubledgerError(
                f"Row {row + 1} of {sheet.name} has a text of {len(text):,} characters, and a cell holds "
                f"{CELL_CHARACTERS:,}; choose csv or json"
            )
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass this through as markup.
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
        else:
            sheet.write_string(row, column, text, look)
