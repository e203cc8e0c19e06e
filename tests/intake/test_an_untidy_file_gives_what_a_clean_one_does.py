import gzip
import io
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest

from ledger.intake.events import read_events
from ledger.intake.files import InMemory
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.intake.tables import read_table

FILES = Path(__file__).parents[2] / "fixtures/files"
CLEAN = "type,date,group,amount\npremium_received,2021-01-31,Zürich,1234.5\nexpense_paid,2021-02-28,007,-20\n"
EVENTS = [
    {"type": "premium_received", "date": "2021-01-31", "group": "Zürich", "amount": "1234.5"},
    {"type": "expense_paid", "date": "2021-02-28", "group": "007", "amount": "-20"},
]
HEADER, FIRST, SECOND = CLEAN.splitlines(keepends=True)


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("events.csv", text)
    return data.getvalue()


VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Cash report, January\nDate:,2021-03-01\n\n" + CLEAN,
    "total": CLEAN + ",,,\nTotal,,,1214.5\n",
    "subtotal": HEADER + FIRST + "Total Zürich,,,1234.5\n" + SECOND,
    "header again": HEADER + FIRST + HEADER + SECOND,
    "rule and footer": HEADER
    + "----,----,-----,------\n"
    + FIRST
    + SECOND
    + "\nPrepared by the finance team\n",
    "capitals": CLEAN.replace(HEADER, "TYPE,Date, Group ,Amount\n").replace(
        "premium_received", "Premium Received"
    ),
    "kept as text": CLEAN.replace("007", '="007"'),
    "split accent": CLEAN.replace("ü", "u\u0308"),
    "data frame index": f",{HEADER}0,{FIRST}1,{SECOND}",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_events_come_from_each_variant(write, events_in, variant):
    assert events_in(write(VARIANTS[variant])) == EVENTS


def test_content_in_memory_is_read_whatever_it_is_called(events_in):
    assert events_in(InMemory("-", VARIANTS["gzip"])) == EVENTS


def test_a_workbook_gives_the_same_events(workbook, events_in):
    rows = [
        ["Cash report"],
        [],
        [None, "Type", "Date", "Group", "Amount"],
        [None, "Premium Received", date(2021, 1, 31), "Zürich", 1234.5000000000002],
        [None, "ExpensePaid", 44255, "007", "(20)"],
        [None, "Total", None, None, 1214.5],
    ]
    assert events_in(workbook(Cover=[["Monthly pack"]], Cash=rows)) == EVENTS


def test_parquet_gives_the_same_events_with_nested_fields(tmp_path, events_in):
    flows = [{"kind": "claim", "date": date(2021, 6, 30), "amount": Decimal("0.10"), "incurred": None}]
    columns = {name: [event[name] for event in EVENTS] for name in ("type", "group")}
    columns |= {
        "date": [date(2021, 1, 31), date(2021, 2, 28)],
        "amount": [1234.5, -20],
        "cash_flows": [flows, None],
    }
    pyarrow.parquet.write_table(pa.table(columns), path := tmp_path / "events.parquet")
    nested = {"cash_flows": [{"kind": "claim", "date": "2021-06-30", "amount": "0.10"}]}
    assert events_in(path) == [EVENTS[0] | nested, EVENTS[1]]


def test_a_typed_number_is_not_read_by_the_convention_of_the_text_beside_it(workbook):
    table = read_table(workbook(Sheet=[["name", "x"], ["a", 1.234], ["b", "1.234,5"]]))
    assert table.numbers("x").to_pylist() == ["1.234", "1234.5"]


def test_lines_count_titles_blank_lines_and_line_breaks_in_a_cell(write):
    text = 'Title\n\ntype,date,note\na,2021-01-01,"two\nlines"\n\nb,2021-01-01,\n'
    assert [line for chunk in read_events(write(text)) for line in chunk.lines] == [4, 7]


def test_a_name_that_begins_with_total_is_not_a_total(write):
    table = read_table(write("name,account,amount\nTotal Energies,4010,5\nBank,1000,7\nTotal assets,,12\n"))
    assert table.text("name").to_pylist() == ["Total Energies", "Bank"]
    assert "line 4: left out as a total" in table.warnings[0]


def test_a_mapping_renames_columns_and_codes(events_in):
    events = events_in(FILES / "policy-system.csv", mapping=FILES / "policy-system.toml")
    assert [tuple(event.values()) for event in events] == [
        ("premium_received", "2021-02-03", "00417", "1234.50"),
        ("acquisition_cost_paid", "2021-02-17", "00417", "185.18"),
        ("premium_received", "2021-03-22", "00417", "-34.50"),
    ]


def test_a_mapping_supplies_a_constant_to_tables_and_to_json(write, events_in):
    mapping = write('[columns]\nWhen = "date"\n[constants]\ntype = "expense_paid"\n', "map.toml")
    expected = [{"type": "expense_paid", "date": "2021-01-01", "amount": "5"}]
    assert events_in(write("When,amount\n2021-01-01,5\n"), mapping=mapping) == expected
    assert events_in(write('{"When": "2021-01-01", "amount": "5"}\n'), mapping=mapping) == expected


def test_a_misspelt_section_of_a_mapping_is_refused(write, events_in):
    with pytest.raises(InputError, match="did you mean columns"):
        events_in(write(CLEAN), mapping=write('[colums]\na = "b"\n', "map.toml"))


def test_a_code_page_that_could_be_several_is_asked_for(write, events_in):
    path = write(CLEAN.replace("Zürich", "Москва").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        events_in(path)
    assert events_in(path, encoding="cp1251")[0]["group"] == "Москва"


def test_columns_hold_what_the_dictionaries_would(write):
    path = write('date,group,amount,final,note\n31/01/2021,A,"1,000.5",yes,\n', "Claim Paid.csv")
    (columns,) = [chunk.columns for chunk in read_events(path, as_columns=True) if chunk.columns]
    expected = {"type": "claim_paid", "date": "2021-01-31", "group": "A", "amount": "1000.5", "final": True}
    assert columns.to_pylist() == next(read_events(path)).events == [expected]


@pytest.mark.parametrize(("name", "total"), [("fec-tabs.txt", "1265350.82"), ("fec-pipes.txt", "225682.23")])
def test_real_ledgers_add_up(shared, name, total):
    table = read_table(shared / "data" / name)
    assert [sum(map(Decimal, table.numbers(side).to_pylist())) for side in ("debit", "credit")] == [
        Decimal(total)
    ] * 2


@pytest.mark.parametrize(
    ("column", "word"),
    [("portfolio", "NULL"), ("contract", "N/A"), ("premium", "n/a"), ("premium", "None"), ("due", "-")],
)
def test_a_word_for_a_blank_drops_no_name_or_amount_in_silence(write, column, word):
    file = write(f"type,date,group,{column}\nclaim_incurred,2021-06-30,G,{word}\n")
    chunks = list(read_events(file, ReadOptions()))
    [event] = (event for chunk in chunks for event in chunk.events)
    [warning] = (warning for chunk in chunks for warning in chunk.warnings)
    assert column not in event
    assert all(part in warning for part in ("read as blank", word, column, "line 2"))
