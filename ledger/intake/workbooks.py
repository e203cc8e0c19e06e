"""The sheets of an xlsx workbook, or of its kin: xlsm, xlsb, xls and ods."""

import io
import struct
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ledger.intake import limits
from ledger.intake.files import File, damaged_archive, room_for
from ledger.intake.grid import TextColumn, TextGrid, find_header, float_text, trimmed
from ledger.intake.names import squash
from ledger.intake.problems import quoted, refusal
from ledger.intake.surveys import Survey, survey_of_sheet, surveys_of_whole
from ledger.wording import nearest


class Workbook:
    def __init__(self, file: File) -> None:
        self._file = file
        with damaged_archive(file.name), self._reading():
            self._surveys = surveys_of_whole(file.data)
            taken = 0
            for sheet, survey in self._surveys.items():
                self._check_size(sheet, survey, taken)
                taken += survey.size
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

    def grid(self, sheet: str, expected: Collection[str]) -> TextGrid | None:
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
            columns.append(TextColumn(heading, trimmed(texts), native))
        lines = np.arange(len(body)) + header + 2
        return TextGrid(f"{self._file.name}[{sheet}]", columns, lines, header + 1, head[:header], sheet)

    def _rows(self, sheet: str) -> list[list[Any]]:
        with damaged_archive(self._file.name), self._reading():
            survey = self._surveys.get(sheet) or survey_of_sheet(
                self._file.data, sheet, room_for(self._file.data)
            )
            self._check_size(sheet, survey)
            rows: list[list[Any]] = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        for span, columns, error in survey.errors:
            rows.extend([] for _ in range(span.stop - len(rows)))
            for row in rows[span.start : span.stop]:
                row.extend([""] * (columns.stop - len(row)))
                row[columns.start : columns.stop] = [error] * len(columns)
        width = max(map(len, rows), default=0)
        return [row + [""] * (width - len(row)) for row in rows] if survey.errors else rows

    def _check_size(self, sheet: str, survey: Survey, beside: int = 0) -> None:
        if survey.size + beside > (room := room_for(self._file.data)):
            raise refusal(
                f"{self._file.name}[{sheet}]",
                f"spans {survey.height:,} rows and {survey.width:,} columns, and would take more than the "
                f"limit of {room:,} bytes for a file of this size; clear any stray cell, or save it as CSV",
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (
            CalamineError,
            ElementTree.ParseError,
            expat.ExpatError,
            struct.error,
            LookupError,
            OSError,
            ValueError,
            OverflowError,
        ) as error:
            cause = f"is damaged, protected by a password, or not a workbook ({error})"
            raise refusal(self._file.name, cause) from None


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return float_text(cell)
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell)
