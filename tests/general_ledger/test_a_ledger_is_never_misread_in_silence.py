"""One small ledger in the layouts of many systems, and what happens when one cell of it is changed."""

import csv
import io
import random
import re
from collections import Counter
from datetime import date
from pathlib import Path

import pytest

from ledger.general_ledger.reading import read_ledger
from ledger.general_ledger.reading.extract import BookFacts
from ledger.intake.options import ReadOptions
from projections.dates import Calendar
from projections.errors import SubledgerError
from tests.general_ledger.ledgers import CHART

BOOKS = BookFacts(Calendar(3, 12), {"EUR"}, CHART.recognise)
MARCH, JUNE = date(2021, 3, 31), date(2021, 6, 30)
POSTED = {("1000", MARCH): 100, ("2100", MARCH): -100, ("2100", JUNE): 30, ("4000", JUNE): -30}
CLOSING = {"1000": 100, "2100": -70, "4000": -30}

LINES = {
    "plain": """\
Journal,Date,Account,Debit,Credit,Currency,Company
J1,2021-03-31,1000,100,,EUR,A
J1,2021-03-31,2100,,100,EUR,A
J2,2021-06-30,2100,30,,EUR,A
J2,2021-06-30,4000,,30,EUR,A
""",
    "QuickBooks Desktop": """\
,,Type,Date,Num,Memo,Split,Debit,Credit,Balance
1000 · Bank,,,,,,,,,0.00
,,Deposit,03/31/2021,1,Premium,2100 · Unearned,100.00,,100.00
Total 1000 · Bank,,,,,,,100.00,0.00,100.00
2000 · Liabilities,,,,,,,,,0.00
,2100 · Unearned,,,,,,,,0.00
,,Deposit,03/31/2021,1,Premium,1000 · Bank,,100.00,-100.00
,,Journal,06/30/2021,2,Earned,4000 · Revenue,30.00,,-70.00
,Total 2100 · Unearned,,,,,,30.00,100.00,-70.00
Total 2000 · Liabilities,,,,,,,30.00,100.00,-70.00
4000 · Revenue,,,,,,,,,0.00
,,Journal,06/30/2021,2,Earned,2100 · Unearned,,30.00,-30.00
Total 4000 · Revenue,,,,,,,0.00,30.00,-30.00
TOTAL,,,,,,,130.00,130.00,0.00
""",
    "QuickBooks journal": """\
,Date,Transaction Type,Num,Memo/Description,Account,Debit,Credit
,03/31/2021,Deposit,1,Premium,1000 Bank,100.00,
,,,,Premium,2100 Unearned,,100.00
,,,,,,100.00,100.00
,06/30/2021,Journal Entry,2,Earned,2100 Unearned,30.00,
,,,,Earned,4000 Revenue,,30.00
,,,,,,30.00,30.00
TOTAL,,,,,,130.00,130.00
""",
    "Xero": """\
Date,Source,Description,Reference,Debit,Credit,Running Balance
1000 - Bank,,,,,,
Opening Balance,,,,0.00,0.00,0.00
31 Mar 2021,Receive Money,Premium,R1,100.00,0.00,100.00
Total 1000 - Bank,,,,100.00,0.00,100.00
Closing Balance,,,,100.00,0.00,100.00
Unearned (2100),,,,,,
31 Mar 2021,Receive Money,Premium,R1,0.00,100.00,100.00
30 Jun 2021,Manual Journal,Earned,R2,30.00,0.00,70.00
Net movement,,,,0.00,70.00,70.00
4000 - Revenue,,,,,,
30 Jun 2021,Manual Journal,Earned,R2,0.00,30.00,30.00
""",
    "Xero journal": """\
Date,Account Code,Account,Debit,Credit
ID 1 Premium (Posted by A Clerk),,,,
31 Mar 2021,1000,Bank,100.00,
31 Mar 2021,2100,Unearned,,100.00
Total,,,100.00,100.00
ID 2 Earned (Posted by A Clerk),,,,
30 Jun 2021,2100,Unearned,30.00,
30 Jun 2021,4000,Revenue,,30.00
Total,,,30.00,30.00
""",
    "Sage": """\
Account ID,Account Description,Date,Reference,Jrnl,Trans Description,Debit Amt,Credit Amt,Balance
1000,Bank,3/1/21,,,Beginning Balance,,,
1000,Bank,3/31/21,R1,GENJ,Premium,100.00,,
1000,Bank,,,,Current Period Change,100.00,,100.00
,,6/30/21,,,Ending Balance,,,100.00
2100,Unearned,3/1/21,,,Beginning Balance,,,
,,3/31/21,R1,GENJ,Premium,,100.00,
,,,,,Current Period Change,,100.00,-100.00
,,6/1/21,,,Beginning Balance,,,-100.00
,,6/30/21,R2,GENJ,Earned,30.00,,
,,6/30/21,,,Ending Balance,,,-70.00
4000,Revenue,3/1/21,,,Beginning Balance,,,
,,6/30/21,R2,GENJ,Earned,,30.00,
""",
    "NetSuite": """\
Account,Type,Date,Document Number,Debit,Credit,Balance
1000 - Bank,,,,,,0.00
,Journal,3/31/2021,JE1,100.00,,100.00
Total - 1000 - Bank,,,,100.00,0.00,100.00
2100 - Unearned,,,,,,0.00
,Journal,3/31/2021,JE1,,100.00,-100.00
,Journal,6/30/2021,JE2,30.00,,-70.00
Total - 2100 - Unearned,,,,30.00,100.00,-70.00
4000 - Revenue,,,,,,0.00
,Journal,6/30/2021,JE2,,30.00,-30.00
""",
    "Oracle": """\
EFFECTIVE_DATE,SEGMENT1,SEGMENT2,CURRENCY_CODE,ENTERED_DR,ENTERED_CR,ACCOUNTED_DR,ACCOUNTED_CR,ACTUAL_FLAG
31-MAR-21,01,1000,USD,120,,100,,A
31-MAR-21,01,2100,USD,,120,,100,A
30-JUN-21,01,2100,EUR,30,,30,,A
30-JUN-21,01,4000,EUR,,30,,30,A
""",
    "SAP line items": """\
CoCd;G/L Account;DocumentNo;Pstng Date;Amount in LC;LCurr
01;0000001000;1;31.03.2021;100,00;EUR
;;;;100,00;EUR
01;0000002100;1;31.03.2021;100,00-;EUR
01;0000002100;2;30.06.2021;30,00;EUR
;;;;70,00-;EUR
01;0000004000;2;30.06.2021;30,00-;EUR
""",
    "FEC": """\
JournalCode|JournalLib|EcritureNum|EcritureDate|CompteNum|PieceRef|PieceDate|EcritureLib|Debit|Credit
OD|Divers|1|20210331|1000|P1|20210301|"Le Pha|100,00|0,00
OD|Divers|1|20210331|2100|P1|20210301|Prime|0,00|100,00
OD|Divers|2|20210630|2100|P2|20210601|Ecran 24"|30,00|0,00
OD|Divers|2|20210630|4000|P2|20210601|Acquise|0,00|30,00
""",
    "DATEV": """\
EXTF;700;21;Buchungsstapel;13;;;;;;1;2;20210101;4;20210101;20210630;;;1;;0;EUR
Umsatz;Soll/Haben-Kennzeichen;Konto;Gegenkonto;BU-Schlüssel;Belegdatum;Belegfeld 1;Generalumkehr
100,00;S;1000;2100;;3103;A;
42,00;S;2100;4000;;3006;B;0
5,00;S;2100;4000;20;3006;B;
7,00;S;2100;4000;;3006;B;G
""",
}
BALANCES = {
    "opening and movements": """\
Account,Opening,Debit,Credit,Scenario
1000,100,,,Actual
2100,-100,30,,Actual
4000,0,,30,Actual
""",
    "two rows of headings": """\
Account,Opening,,Movement,,Closing,
,Debit,Credit,Debit,Credit,Debit,Credit
1000,100,,,,100,
2100,,100,30,,,70
4000,,,,30,,30
Total,100,100,30,30,100,100
""",
    "stacked headings": """\
Account,Account,Opening,Closing
Number,Name,Balance,Balance
1000,Bank,100,100
2100,Unearned,-100,-70
4000,Revenue,0,-30
""",
    "unsigned": """\
Account,Opening balance,Debit,Credit,Closing balance
1000,100,0,0,100
2100,100,30,0,70
4000,0,0,30,30
""",
    "Sage": "N/C,Name,Debit,Credit\n1000,Bank,100,\n2100,Unearned,,70\n4000,Revenue,,30\n,Totals:,100,100\n",
    "Oracle": """\
PERIOD_NAME,ACCOUNT,BEGIN_BALANCE_DR,BEGIN_BALANCE_CR,PERIOD_NET_DR,PERIOD_NET_CR
JUN-21,1000,100,0,0,0
JUN-21,2100,0,100,30,0
JUN-21,4000,0,0,0,30
""",
    "subtotals": """\
Account,Branch,Balance
1000,North,60
1000,South,40
1000,All,100
2100,,-70
2100,North,-50
2100,South,-20
4000,North,-10
4000,South,-20
4000 Total,x,-30
""",
}
SAP_TOTALS = (
    "rrcty,rldnr,rvers,ryear,racct,hslvt," + ",".join(f"hsl{n:02}" for n in range(1, 14)) + "\n"
    "0,0L,1,2021,1000,5.00," + "1.00," * 12 + "2.00\n0,0L,1,2021,2100,-5.00," + "-1.00," * 12 + "-2.00\n"
)  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(text, mapping=None):
        (tmp_path / "gl.csv").write_text(text, encoding="utf-8")
        if mapping:
            (tmp_path / "map.toml").write_text(mapping, encoding="utf-8")
        return read_ledger(tmp_path / "gl.csv", BOOKS, ReadOptions(mapping=mapping and tmp_path / "map.toml"))

    return read


def totals(extract, *columns):
    rows, sums = extract.lines.to_pylist(), Counter()
    codes = CHART.recognise(row["account"] for row in rows)
    for row in rows:
        code = codes.get(row["account"], row["account"])
        sums[(code, *(row[name] for name in columns)) if columns else code] += row["amount"]
    return {key: amount for key, amount in sums.items() if amount}


def doubts(extract):
    return [warning for warning in extract.warnings if "left out as a total" not in warning]


@pytest.mark.parametrize("system", LINES)
def test_each_system_s_listing_gives_the_same_lines(read, system):
    extract = read(LINES[system])
    assert (extract.holds, totals(extract, "date"), doubts(extract)) == ("lines", POSTED, [])
    assert set(extract.lines["currency"].to_pylist()) <= {"EUR", None}


@pytest.mark.parametrize("layout", BALANCES)
def test_each_trial_balance_gives_the_same_balances(read, layout):
    extract = read(BALANCES[layout])
    assert (extract.holds, totals(extract), doubts(extract)) == ("balances", CLOSING, [])


def test_it_says_what_it_took_and_ignored_with_totals(read, tmp_path):
    assert read(LINES["plain"]).notes == [
        f"Read 4 rows of {tmp_path / 'gl.csv'}: Journal as document; Date as date; Account as account; "
        "Debit as debit; Credit as credit; Currency as currency.",
        "Ignored: Company.",
        "Control totals: debits 130.00; credits 130.00; dates 2021-03-31 to 2021-06-30.",
    ]


@pytest.mark.parametrize(
    "text",
    [
        ",Date,Debit,Credit,Balance\n1000 Bank,,,,100\n2100 Unearned,,,,-100\n,2021-06-30,30,,-70\n",
        ",Date,Debit,Credit,Balance\n1000 Bank,,,,\n,Beginning Balance,,,100\n"
        "2100 Unearned,,,,\n,Beginning Balance,,,100\n,2021-06-30,30,,70\n",
        "Date,Debit,Credit\nAccount: 1000,,\nOpening Balance,100,\n"
        "Account: 2100,,\nOpening Balance,,100\n2021-06-30,30,\n",
        "Date,Account,Memo,Amount\n,1000,Opening balance,100\n,2100,Opening balance,-100\n"
        "2021-06-30,2100,x,30\n",
    ],
    ids=["in the heading", "on its usual side", "as a debit or credit", "with its account"],
)
def test_a_balance_above_an_account_s_lines_is_brought_forward(read, text):
    first = date(2021, 6, 1)
    assert {key[:2]: amount for key, amount in totals(read(text), "date", "opening").items() if key[2]} == {
        ("1000", first): 100,
        ("2100", first): -100,
    }


@pytest.mark.parametrize(
    ("text", "mapping", "expected"),
    [
        ("Account,Debit,Credit,Local\n1000,9,,5\n", '[columns]\nLocal = "amount"', {"1000": 5}),
        ("Account,Balance,Ist,Aus\n1000,9,5,\n", '[columns]\nIst = "debit"\nAus = "credit"', {"1000": 5}),
        ("Account,Closing Dr,Closing Cr,Own\n1000,9,,5\n", '[columns]\nOwn = "balance"', {"1000": 5}),
        ("Account code,Old,Balance\n1000,2100,5\n", '[columns]\nOld = "account"', {"2100": 5}),
        (",2021,,2020,\nAccount,Dr,Cr,Dr,Cr\n1000,5,,9,\n",
         '[columns]\n"2021 Dr"="dr"\n"2021 Cr"="cr"', {"1000": 5}),
        ("Account,Company,Balance\n1000,A,5\n1000,B,9\n", '[only]\nCompany = "A"', {"1000": 5}),
        ("Account,Company,Balance\n1000,A,5\n1000,B,9\n", 'ignore = ["Company"]', {"1000": 14}),
        ("EcritureDate|CompteNum|Aux|Debit|Credit\n20210331|1|2|5|0\n",
         '[columns]\nAux = "account"', {"2": 5}),
    ],
)  # fmt: skip
def test_a_mapping_always_wins(read, text, mapping, expected):
    assert totals(read(text, mapping)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Account,Booked,Amount\n1000,2021-03-31,5\n1000,2021-08-02,5\n", "Booked: holds dates"),
        ("Account,Subsidiary,Balance\n1000,A,5\n1000,B,9\n", "Subsidiary has several values"),
        ("Account,Kind,Balance\n1000,Actual,5\n1000,Budget,9\n", "Kind has several values"),
        ("Date,Account,Amount,Status\n2021-03-31,1,5,Posted\n2021-03-31,1,5,Draft\n", "Status has several"),
        (",2021,,2020,\nAccount,Dr,Cr,Dr,Cr\n1000,5,,9,\n", "Account, 2021 Dr, 2021 Cr, 2020 Dr, 2020 Cr"),
        ("Date,Account,Amount\n2021-03-31,1000,5\n,2100,7\n", "line 3, date: is blank"),
        ("Date,Account,Debit,Out,Balance\n2021-03-31,1000,5,,5\n", "no column of credits"),
        ("Account,Balance\n#REF!,5\n", "line 2, account: '#REF!'"),
        (LINES["NetSuite"].replace("\n2100 - Unearned,,,,,,0.00", ""), "line 5, account: is blank"),
        (SAP_TOTALS.replace("0,0L,1,2021,2100", "0,0L,2,2021,2100"), "rvers has several values"),
    ],
)  # fmt: skip
def test_what_could_change_the_answer_is_refused_by_name(read, text, message):
    with pytest.raises(SubledgerError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Account,Balance,Adjustment\n1000,5,2.50\n", "figures and were not used: Adjustment"),
        ("Date,Value date,Account,Amount\n2021-03-31,2021-04-01,1000,5\n", "dates and were not used: Value"),
        ("Account,Scenario,Balance\n1000,Budget,5\n", "Scenario says Budget"),
        ("Code,Account,Balance\n1000,2100,5\n", "Account was read as account, though Code"),
        ("Account,Branch,Balance\n1000,N,2\n1000,S,3\n1000,NS,5\n", "line 4: added to its account's other"),
        ("Account,Balance\n1000,5\n2100,4\nTotal,10\n", "line 4: the total is not the sum"),
        ("Account,Opening,Amount,Closing\n1000,5,1,7\n", "line 2: the closing balance"),
    ],
)
def test_what_may_have_changed_it_draws_a_warning(read, text, message):
    assert message in " ".join(read(text).warnings)


GOOD = {**LINES, **{f"{name} balances": text for name, text in BALANCES.items()}, "SAP totals": SAP_TOTALS}
CHANGES = ("", "zzz", "#REF!", "Total", "7", "-7", "2021-09-30")


@pytest.mark.parametrize("name", GOOD)
def test_one_changed_cell_changes_nothing_or_a_control_total_or_is_named(read, name, cases=12):
    separator = max("|;,", key=GOOD[name].splitlines()[0].count)
    rows = list(csv.reader(io.StringIO(GOOD[name]), delimiter=separator, quoting=csv.QUOTE_NONE))
    good, header = read(GOOD[name]), int(name == "DATEV")
    edits = [(r, c, new) for r in range(header, len(rows)) for c in range(len(rows[r])) for new in CHANGES]
    silent = []
    for r, c, new in random.Random(11).sample(edits, min(cases, len(edits))):
        changed = [list(row) for row in rows]
        changed[r][c] = new
        try:
            extract = read("".join(separator.join(row) + "\n" for row in changed))
        except SubledgerError as error:
            said = str(error)
        else:
            if _result(extract) == _result(good) or _controls(extract) != _controls(good):
                continue
            # Another account or date in one line is simply another ledger, if it is read as it is written.
            if new and new in {
                str(row[key]) for row in extract.lines.to_pylist() for key in ("account", "date")
            }:
                continue
            said = " ".join(text for text in extract.warnings if text not in good.warnings)
        names = filter(None, (rows[header][c], f"column_{c + 1}", new, rows[r][c]))
        if r == header and "Its columns are" in said:
            continue
        if not re.search(rf"line [\d, ]*\b({r}|{r + 1}|{r + 2})\b", said) and not any(
            text.lower() in said.lower() for text in names
        ):
            silent.append((r + 1, c + 1, new, said))
    assert silent == []


def _result(extract):
    openings = [row["line"] for row in extract.lines.to_pylist() if row["opening"]]
    return extract.holds, totals(extract, "date"), openings


def _controls(extract):
    return [note for note in extract.notes if note.startswith("Control totals")]


# Through the command

LEDGERS = Path(__file__).parents[2] / "fixtures/ledgers"


@pytest.fixture
def reconcile(subledger):
    assert subledger("append", LEDGERS / "events.csv").status == 0
    return lambda file, *words: subledger("reconcile", file, "--chart", LEDGERS / "chart.toml", *words)


def test_each_sample_ledger_agrees(reconcile):
    files = [
        file for file in LEDGERS.iterdir() if file.suffix != ".toml" and file.stem not in ("about", "events")
    ]
    assert len(files) == 10
    for file in files:
        mapping = ["--mapping", path] if (path := file.with_suffix(".toml")).exists() else []
        result = reconcile(file, "--as-of", "2021-06-30", "--balances", "--format", "csv", *mapping)
        assert [row["general_ledger"] for row in result.rows()] == ["1000.00", "-1000.00"], file
        assert "Control totals: debits 1," in result.stderr, file


def test_comparing_nothing_is_an_error(reconcile, tmp_path):
    (tmp_path / "other.csv").write_text("Account,Balance\n6100,5\n")
    status, _, stderr = reconcile("other.csv", "--as-of", "2021-01-31")
    assert (status, "Error: Nothing was compared" in stderr) == (2, True)


@pytest.mark.parametrize(
    "rows",
    [
        "1000,00;S;1000;2100;;3103;A;\n5,00;S;1000;2100;;3103;C;\n5,00;S;1000;2100;;3103;C;1\n",
        "1000,00;S;1000;2100;;3103;A;\n5,00;S;1000;6100;;3103;C;\n5,00;S;1000;6100;20;3103;C;\n",
        "1000,00;S;1000;2100;;3103;A;\n1000,00;S;1000;2100;80;3103;A;\n1000,00;S;1000;2100;;3103;B;\n",
    ],
    ids=["by its column", "by a key, outside the chart", "and posted again"],
)
def test_a_posting_reversed_under_its_own_reference_is_no_break(reconcile, tmp_path, rows):
    (tmp_path / "batch.csv").write_text("".join(LINES["DATEV"].splitlines(True)[:2]) + rows, "utf-8")
    result = reconcile("batch.csv")
    assert result.status == 0, result.stdout
    assert "that cancel each other" in result.stdout


def test_an_old_system_s_opening_balances_are_read(shared):
    extract = read_ledger(shared / "go-live/opening_balances.xlsx", BOOKS)
    assert (extract.holds, extract.end, extract.warnings) == ("balances", date(2021, 12, 31), [])
    assert str(totals(extract)["2100"]) == "-16206335.8400"
