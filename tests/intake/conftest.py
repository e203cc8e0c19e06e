from datetime import datetime

import pytest
import xlsxwriter

from ledger.intake.events import read_events
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv"):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write sheets given as lists of rows. The bytes are the same at any time, so fuzzing them repeats."""

    def workbook(**sheets):
        path = tmp_path / "file.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            book.set_properties({"created": datetime(2024, 1, 1)})
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return workbook


@pytest.fixture
def events_in():
    """Read a file's events, and raise its problems."""

    def events_in(path, **options):
        chunks = list(read_events(path, ReadOptions(**options)))
        if problems := [problem for chunk in chunks for problem in chunk.problems]:
            raise InputError(problems)
        return [event for chunk in chunks for event in chunk.events]

    return events_in
