"""The sheets of an xlsx workbook, or of its kin: xlsm, xlsb, xls and ods."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ledger.intake import limits
from ledger.intake.files import File, damaged_archive
from ledger.intake.grid import Column, Grid, find_header, float_text, trimmed
from ledger.intake.names import squash
from ledger.intake.problems import nearest, quoted, refusal

NOT_CALCULATED = "#FORMULA!"
"""Stands for a formula that was saved without its result."""

_COLUMN, _ROW = re.compile(rb' r="([A-Z]+)'), re.compile(rb' r="[A-Z]+(\d+)')
_VALUED = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FAULTY = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>)'
)


class Workbook:
    def __init__(self, file: File) -> None:
        self._file = file
        with self._reading():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        self.hidden = [s.name for s in sheets if s.visible != SheetVisibleEnum.Visible]

    def named(self, wanted: str) -> str:
        names = self.visible + self.hidden
        if wanted in names:
            return wanted
        for name in names:
            if squash(name) == squash(wanted):
                return name
        cause = f"has no sheet {quoted(wanted)}{nearest(wanted, names)}; its sheets are {', '.join(names)}"
        raise refusal(self._file.name, cause)

    def grid(self, sheet: str, expected: Collection[str]) -> Grid | None:
        """Read one sheet, or give nothing if it is empty."""
        rows = self._rows(sheet)
        head = [[_text(cell).strip() for cell in row] for row in rows[: 2 * limits.MOST_TITLE_ROWS]]
        header = find_header(head, expected)
        if header is None:
            return None
        body = rows[header + 1 :]
        columns = []
        for i, heading in enumerate(head[header]):
            cells = [row[i] for row in body]
            texts = pa.array([cell if type(cell) is str else _text(cell) for cell in cells], pa.string())
            native = np.array([type(cell) in (int, float) for cell in cells], bool)
            columns.append(Column(heading, trimmed(texts), native))
        lines = np.arange(len(body)) + header + 2
        return Grid(f"{self._file.name}[{sheet}]", columns, lines, header + 1, head[:header], sheet)

    def _rows(self, sheet: str) -> list[list[Any]]:
        markup = self._markup(sheet)
        self._check_extent(sheet, markup)
        with self._reading():
            rows: list[list[Any]] = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        if b't="e"' in markup or b"<f" in markup:
            # The library gives errors and missing results as blanks, which would pass for absent values.
            for letters, digits, error in _FAULTY.findall(markup):
                row, column = int(digits) - 1, _column_number(letters) - 1
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = html.unescape(error.decode(errors="replace")) or NOT_CALCULATED
            width = max(map(len, rows), default=0)
            rows = [row + [""] * (width - len(row)) for row in rows]
        return rows

    def _check_extent(self, sheet: str, markup: bytes) -> None:
        """One stray cell in a far corner would take all the memory there is."""
        widest = max(map(_column_number, set(_COLUMN.findall(markup))), default=0)
        if (
            widest * max((int(row[:9]) for row in set(_ROW.findall(markup))), default=0)
            <= limits.MOST_SHEET_CELLS
        ):
            return
        height = width = 0
        for cell in _VALUED.finditer(markup):
            height, width = max(height, int(cell[2][:9])), max(width, _column_number(cell[1]))
        if height * width > limits.MOST_SHEET_CELLS:
            raise refusal(
                f"{self._file.name}[{sheet}]",
                f"spans {height:,} rows and {width:,} columns, over the limit of "
                f"{limits.MOST_SHEET_CELLS:,} cells; clear any stray cell, or save it as CSV",
            )

    def _markup(self, sheet: str) -> bytes:
        """A sheet's XML, if the workbook is an xlsx file."""
        if not self._file.data.startswith(b"PK"):
            return b""
        with damaged_archive(self._file.name), self._reading():
            archive = zipfile.ZipFile(io.BytesIO(self._file.data))
            if "xl/workbook.xml" not in archive.namelist():
                return b""
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            link_of = {s.get("name"): v for s in sheets for key, v in s.attrib.items() if key.endswith("}id")}
            return archive.read(posixpath.join("xl", targets[link_of[sheet]]).lstrip("/"))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (
            CalamineError,
            ElementTree.ParseError,
            LookupError,
            OSError,
            ValueError,
            OverflowError,
        ) as error:
            cause = f"is damaged, protected by a password, or not a workbook ({error})"
            raise refusal(self._file.name, cause) from None


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - 64
    return number


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return float_text(cell)
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell)
