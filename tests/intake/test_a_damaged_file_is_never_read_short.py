import gzip
import random
from pathlib import Path

import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest

from ledger.intake import limits
from ledger.intake.events import read_events
from ledger.intake.problems import InputError
from ledger.intake.tables import read_table
from tests.intake.mutations import mutated

FIXTURES = Path(__file__).parents[2] / "fixtures"
TABLE = "type,date,amount,note\nexpense_paid,2021-01-31,10,a\nexpense_paid,2021-02-28,20,b\n"


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("expense_paid,2021-03-31,3", "line 4: the row has 3 fields and the header 4"),
        ("expense_pa", "line 4: the row has 1 field"),
        ("expense_paid,2021-03-31,1,234.50,c\n", "line 4.*5 fields and the header 4"),
        ('expense_paid,2021-03-31,30,"cut sho', "line 4: a quote is not closed"),
        ('expense_paid,2021-03-31,30,"c\nexpense_paid,2021-04-30,40,"d"\n', "line 4: a quote is not closed"),
        ("\0\0\0", "line 4: holds zero bytes"),
    ],
)
def test_a_ragged_or_truncated_row_is_refused(write, ending, cause):
    with pytest.raises(InputError, match=cause):
        read_table(write(TABLE + ending))


def test_a_writer_that_leaves_off_blank_fields_is_read_with_a_warning(write):
    table = read_table(write("year,a,b,c\n2019,1,2,3\n2020,1,2\n2021,1\n"))
    assert table.numbers("b").to_pylist() == ["2", "2", None]
    assert "fewer fields" in table.warnings[0]


def test_a_last_number_that_may_be_cut_draws_a_warning(write):
    assert "cut short" in read_table(write("name,amount\na,10.25\nb,12")).warnings[0]
    assert read_table(write("name,amount\na,10.25\nb,12.50")).warnings == []


def test_a_truncated_archive_is_refused(write):
    with pytest.raises(InputError, match="cut short"):
        read_table(write(gzip.compress(TABLE.encode())[:-9]))


@pytest.mark.parametrize("cell", ["#REF!", "=1+1"])
def test_an_error_or_an_uncalculated_formula_is_not_a_blank(tmp_path, events_in, cell):
    book = openpyxl.Workbook()
    book.active.append(["type", "date", "premium"])
    book.active.append(["contract_issued", "2021-01-01", cell])
    book.save(path := tmp_path / "events.xlsx")
    with pytest.raises(InputError, match=r"\[Sheet\], line 2, premium.*spreadsheet has an error"):
        events_in(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("type,date,amount,Amount\na,2021-01-01,1,2\n", "two columns"),
        ("type,date,amuont\na,2021-01-01,1\n", "the nearest is amount"),
        ("type,date,contract\na,2021-01-01,1.23457E+11\n", "rounded this code"),
        ('type,date,spots\na,2021-01-01,"{1: 2}"\n', "line 2, spots.*not valid JSON"),
        ("date,amount\n2021-01-01,1\n", "no column type"),
    ],
)
def test_a_table_that_would_lose_something_is_refused(write, events_in, text, cause):
    with pytest.raises(InputError, match=cause):
        events_in(write(text))


def test_a_file_that_unpacks_beyond_all_reason_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="more than the limit"):
        read_table(write(gzip.compress(b"0" * 5_000_000)))


def test_a_stray_cell_in_a_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "type", "x"
    book.save(path := tmp_path / "events.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        read_table(path)


def test_too_many_columns_are_refused(write):
    with pytest.raises(InputError, match="16,384 columns"):
        read_table(write("a," * 17_000 + "\n"))


def test_control_characters_do_not_reach_the_terminal(write, events_in):
    with pytest.raises(InputError, match=r"'\\x1b\[2J'"):
        events_in(write("type,date\na,\x1b[2J\n"))


@pytest.mark.parametrize("form", ["csv", "jsonl", "gzip", "utf-16", "xlsx", "parquet"])
def test_fuzzed_files_give_events_or_clear_errors(write, workbook, tmp_path, form):
    source = FIXTURES / "files/motor-events.csv"
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(source), tmp_path / "file.parquet")
    sample = {
        "csv": source.read_bytes(),
        "jsonl": (FIXTURES / "cases/everyday-policies/events.jsonl").read_bytes(),
        "gzip": gzip.compress(source.read_bytes(), mtime=0),
        "utf-16": source.read_text("utf-8").encode("utf-16"),
        "xlsx": workbook(Events=[line.split(",") for line in TABLE.splitlines()]).read_bytes(),
        "parquet": (tmp_path / "file.parquet").read_bytes(),
    }[form]
    chance, messages = random.Random(form), []
    for _ in range(120):
        try:
            chunks = list(read_events(write(mutated(sample, chance), "fuzzed")))
            messages += [str(problem) for chunk in chunks for problem in chunk.problems]
        except InputError as error:
            messages += str(error).split("\n")[:1]
    assert len(messages) > 20
    assert all("fuzzed" in message and message.isprintable() for message in messages)
