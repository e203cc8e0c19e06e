import csv
import io
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledger.output import cells, render, workbook, write
from projections.errors import SubledgerError
from projections.table import Table

CONTEXT = {"position": "7", "head": "abc123"}


def amounts(*values, scale=3):
    return pa.array([value and Decimal(value) for value in values], pa.decimal128(38, scale))


def listing(*groups):
    return Table("List", pa.table({"group": pa.array(groups, pa.string())}), context=CONTEXT)


ENTRIES = Table(
    "Journal",
    pa.table(
        {
            "group": ["Motor", "Tōkyō 東京", "Gulf"],
            "date": [date(2021, 12, 31)] * 3,
            "amount": amounts("-1234567.5", "300", "0.125"),
            "currency": ["EUR", "JPY", "KWD"],
            "prior_period": [True, False, False],
            "rate": [0.045, 1e-7, None],
        }
    ),
    context=CONTEXT,
    notes=["A note."],
    warnings=["The curve is stale."],
    percentages=["rate"],
)
YEARS = [f"{year}-12-31" for year in range(2011, 2023)]
STATEMENT = Table(
    "Statement",
    pa.table(
        {
            "label": ["Result", "Changes in earlier years' claims, net of everything else", "Profit"],
            "currency": ["EUR"] * 3,
            **{year: amounts(None, f"-{year[:4]}123456.5", f"{year[:4]}.25") for year in YEARS},
        }
    ),
    headings={"label": ""},
    styles=["heading", "line", "total"],
    hidden=["currency"],
    context=CONTEXT,
)


def rendered(table, format, **options):
    stream = io.BytesIO()
    render([table], format, stream, **options)
    return stream.getvalue()


def sheets(table):
    return openpyxl.load_workbook(io.BytesIO(rendered(table, "xlsx")))


def test_csv_is_a_header_and_rows_with_everything_else_on_standard_error(capsys):
    write(ENTRIES, "csv")
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "group,date,amount,currency,prior_period,rate",
        "Motor,2021-12-31,-1234567.50,EUR,true,0.045",
        "Tōkyō 東京,2021-12-31,300,JPY,false,0.0000001",
        "Gulf,2021-12-31,0.125,KWD,false,",
    ]
    assert err.splitlines() == ["Position 7, head abc123", "A note.", "Warning: The curve is stale."]


def test_a_flood_of_warnings_is_cut_short_on_standard_error_only(capsys):
    write(replace(ENTRIES, warnings=[f"Group {number} is overdue" for number in range(100)]), "json")
    out, err = capsys.readouterr()
    assert len(json.loads(out)["warnings"]) == 100
    assert err.splitlines()[13:] == [
        "Warning: Group 13 is overdue",
        "Warning: 86 more are not shown; --format json or xlsx lists them all",
    ]


def test_an_amount_finer_than_its_currency_is_not_rounded():
    table = Table("", pa.table({"amount": amounts("1.005"), "currency": ["EUR"]}))
    assert b"1.005" in rendered(table, "csv")
    assert b"1.005" in rendered(table, "table")
    assert sheets(table).active["A2"].value == 1.005


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1+1", "\t1", "\r=1", '=A1&","'])
def test_a_formula_stays_text_in_csv(text):
    read = csv.reader(io.StringIO(rendered(listing("plain", text, "-5.5"), "csv").decode(), newline=""))
    assert list(read) == [["group"], ["plain"], ["'" + text], ["-5.5"]]


@given(st.lists(st.text(st.sampled_from('a,;"\n\r é=')).map("x{}".format)))
def test_any_other_text_comes_back_from_csv(texts):
    read = csv.reader(io.StringIO(rendered(listing(*texts), "csv").decode(), newline=""))
    assert list(read) == [["group"], *([text] for text in texts)]


@pytest.mark.parametrize("format", ["csv", "json", "table"])
def test_a_long_table_is_the_same_in_batches(format, monkeypatch):
    whole = rendered(ENTRIES, format)
    monkeypatch.setattr(cells, "BATCH_ROWS", 2)
    monkeypatch.setattr("ledger.output.terminal.BATCH_ROWS", 2)
    assert rendered(ENTRIES, format) == whole


def test_json_keeps_amounts_exact():
    table = replace(ENTRIES, data=pa.table({"amount": amounts("12345678901234567.891")}))
    report = json.loads(rendered(table, "json"))
    assert report["rows"] == [{"amount": "12345678901234567.891"}]
    assert (report["context"], report["warnings"]) == (CONTEXT, ["The curve is stale."])


def test_several_tables_make_a_json_list_and_are_refused_as_csv(capsys):
    write([ENTRIES, STATEMENT], "json")
    assert [report["title"] for report in json.loads(capsys.readouterr().out)] == ["Journal", "Statement"]
    with pytest.raises(SubledgerError, match="2 tables and csv holds one"):
        write([ENTRIES, STATEMENT], "csv")


def test_parquet_keeps_types_and_context():
    read = pq.read_table(io.BytesIO(rendered(ENTRIES, "parquet")))
    assert read.equals(ENTRIES.data)
    assert json.loads(read.schema.metadata[b"subledger"])["context"] == CONTEXT


@pytest.mark.parametrize("format", ["table", "csv", "json", "xlsx", "parquet"])
def test_an_empty_report_is_still_a_report(format):
    for table in (ENTRIES, STATEMENT):
        output = rendered(replace(table, data=table.data[:0], styles=()), format)
        assert {"table": b"Nothing to show", "xlsx": b"PK"}.get(format, b"currency") in output


def test_a_terminal_table_reads_as_an_accountant_writes():
    assert rendered(ENTRIES, "table").decode().splitlines() == [
        "Journal",
        "Position 7, head abc123",
        "",
        "Group       Date               Amount   Currency  Prior period   Rate",
        "----------  ----------  --------------  --------  ------------  -----",
        "Motor       2021-12-31  (1,234,567.50)  EUR       yes           4.50%",
        "Tōkyō 東京  2021-12-31            300   JPY       no            0.00%",
        "Gulf        2021-12-31          0.125   KWD       no",
        "",
        "A note.",
    ]


@given(st.lists(st.decimals(-(10**20), 10**20, places=2), min_size=1))
def test_separators_and_brackets_change_no_amount(values):
    table = Table("", pa.table({"amount": pa.array(values, pa.decimal128(38, 2))}))
    shown = [line.strip() for line in rendered(table, "table").decode().splitlines()[4:]]
    assert shown == [f"({-value:,.2f})" if value < 0 else f"{abs(value):,.2f}" for value in values]


@pytest.mark.parametrize("width", [40, 80, 132, 250])
def test_a_narrow_screen_gets_panels_and_every_number_whole(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("NO_COLOR", "1")
    text = rendered(STATEMENT, "table", on_screen=True).decode()
    assert max(map(len, text.splitlines())) <= width
    for year in YEARS:
        assert text.split().count(f"({year[0]},{year[1:4]},123,456.50)") == text.split().count(year) == 1
    assert text.count("Profit") == text.count("EUR")


def test_a_narrow_screen_keeps_each_record_of_a_list_together(monkeypatch):
    monkeypatch.setenv("COLUMNS", "44")
    monkeypatch.setenv("NO_COLOR", "1")
    assert rendered(ENTRIES, "table", on_screen=True).decode().splitlines()[3:9] == [
        "Group       Date               Amount",
        "  Currency  Prior period   Rate",
        "----------  ----------  --------------",
        "Motor       2021-12-31  (1,234,567.50)",
        "  EUR       yes           4.50%",
        "",
    ]


def test_a_pipe_gets_one_line_a_row(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    [profit] = (line for line in rendered(STATEMENT, "table").decode().splitlines() if "Profit" in line)
    assert len(profit.split()) == 1 + len(YEARS)


def test_a_terminal_obeys_nothing_in_a_name(capsys):
    odd = "[bold]\x1b[2J\n\x9b\u202e"
    write(replace(listing(odd), title=odd, context={"group": odd}, notes=[odd], warnings=[odd]))
    shown = "".join(capsys.readouterr())
    assert shown.count(r"[bold]\x1b[2J\n\x9b\u202e") == 5
    assert shown.replace("\n", "").isprintable()


def test_a_workbook_has_real_numbers_dates_and_its_context():
    book = sheets(ENTRIES)
    header, motor, tokyo, _ = book["Journal"].iter_rows()
    assert [cell.value for cell in header[:3]] == ["Group", "Date", "Amount"]
    assert [cell.value for cell in motor] == ["Motor", datetime(2021, 12, 31), -1234567.5, "EUR", True, 0.045]
    assert (motor[2].number_format, tokyo[2].number_format) == ("#,##0.00_);(#,##0.00)", "#,##0_);(#,##0)")
    assert {("Position", "7"), ("Head", "abc123"), ("Note", "A note.")} <= set(book["About"].values)


def test_a_statement_stands_under_its_title_with_bold_totals():
    sheet = sheets(STATEMENT)["Statement"]
    assert [sheet[at].value for at in ("A1", "A2", "A4", "B7")] == [
        "Statement",
        "Position 7, head abc123",
        "EUR",
        2011.25,
    ]
    assert (sheet["B6"].font.b, sheet["B7"].font.b) == (False, True)


@pytest.mark.parametrize("text", ["=1+1", "{=1+1}", "007", "https://example.org", "<r><t>x</t></r>"])
def test_text_stays_text_in_a_workbook(text):
    cell = sheets(listing(text)).active["A2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (text, "s", None)


def test_an_amount_too_long_for_a_spreadsheet_is_kept_as_text():
    table = Table("Long", pa.table({"amount": amounts("12345678901234567.891")}))
    assert sheets(table).active["A2"].value == "12345678901234567.891"


def test_what_outgrows_a_sheet_continues_on_the_next(monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    book = sheets(listing(*"abcde"))
    assert book.sheetnames == ["List", "List (2)", "List (3)", "About"]
    assert [[value for (value,) in sheet.values] for sheet in book.worksheets[:3]] == [
        ["Group", "a", "b"],
        ["Group", "c", "d"],
        ["Group", "e"],
    ]


def test_any_title_makes_a_valid_sheet_name():
    stream = io.BytesIO()
    workbook.write_workbook(
        [replace(listing("a"), title=t) for t in ("a/b", "A:B", "About", "", "x" * 40)], stream
    )
    assert openpyxl.load_workbook(stream).sheetnames == [
        "a b",
        "A B (2)",
        "About (2)",
        "Report",
        "x" * 31,
        "About",
    ]


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.CSV", b"group,"),
        ("a.json", b"{"),
        ("a.xlsx", b"PK"),
        ("a.parquet", b"PAR1"),
        ("a.txt", b"Journal"),
    ],
)
def test_the_ending_of_a_file_gives_its_format(tmp_path, name, start):
    write(ENTRIES, None, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("format", "name", "cause"),
    [
        (None, "a.xls", "names no format"),
        ("csv", "a.xlsx", "contradicts"),
        ("csv", "no/a.csv", "No such file"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(tmp_path, format, name, cause):
    with pytest.raises(SubledgerError, match=cause):
        write(ENTRIES, format, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("earlier")
    with pytest.raises(SubledgerError, match="a cell holds 32,767"):
        write(listing("x" * 40_000), None, path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


@pytest.mark.parametrize("name", ["book.db", "book.db-wal", "link.csv"])
def test_a_book_is_never_written_over(tmp_path, name):
    book = tmp_path / "book.db"
    with closing(sqlite3.connect(book)) as database:
        database.execute("CREATE TABLE events (state)")
    (tmp_path / "link.csv").symlink_to(book)
    before = book.read_bytes()
    with pytest.raises(SubledgerError, match="is a book"):
        write(ENTRIES, "csv", tmp_path / name)
    assert book.read_bytes() == before
