from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger.general_ledger.reading import read_ledger
from ledger.general_ledger.reading.extract import BookFacts
from projections.dates import Calendar
from projections.errors import SubledgerError

EUROS = BookFacts(Calendar(3, 12), {"EUR"})

DATEV = """\
"EXTF";700;21;"Buchungsstapel";9;;;"";"";"";1;2;20210701;4;20211201;20220131;"";"";1;;0;"EUR"
Umsatz (ohne Soll/Haben-Kz);Soll/Haben-Kennzeichen;WKZ Umsatz;Basisumsatz;WKZ Basisumsatz;Konto;\
Gegenkonto (ohne BU-Schlüssel);Belegdatum;Belegfeld 1;Generalumkehr
1200,50;"S";"";;"";1000;2100;3112;"A";""
10,00;"H";"USD";9,00;"EUR";1000;2100;501;"B";""
7,00;"S";"";;"";1000;2100;0601;"C";"1"
"""
FEC = """\
JournalCode|JournalLib|EcritureNum|EcritureDate|CompteNum|PieceRef|Montant|Sens|Montantdevise|Idevise
AN|Report|1|20210101|512|X|100,00|D||
BQ|Banque|2|20210203|512|Y|9,00|C|10,00|USD
"""
SAP = (
    "rrcty,rldnr,ryear,racct,hslvt," + ",".join(f"hsl{n:02}" for n in range(1, 17)) + "\n"
    "0,0L,2021,0000001000,5.00,1.00," + "0.00," * 14 + "2.00-\n"
    "1,0L,2021,0000001000,9.00,9.00," + "0.00," * 14 + "0.00\n"
)  # fmt: skip


@pytest.fixture
def read(tmp_path):
    def read(text, books=EUROS):
        (tmp_path / "gl.csv").write_text(text, encoding="utf-8")
        return read_ledger(tmp_path / "gl.csv", books)

    return read


def seen(extract, *columns):
    return [tuple(row[name] for name in columns) for row in extract.lines.to_pylist() if row["amount"]]


@pytest.mark.parametrize(("name", "total"), [("fec-tabs.txt", "1265350.82"), ("fec-pipes.txt", "225682.23")])
def test_a_real_fec_gives_its_debits_and_credits(shared, name, total):
    extract = read_ledger(shared / "data" / name, EUROS)
    amounts = extract.lines["amount"].to_pylist()
    assert extract.layout == "FEC"
    assert sum(amount for amount in amounts if amount > 0) == Decimal(total)
    assert sum(amounts) == 0
    assert sum(amount for amount, opening in seen(extract, "amount", "opening") if opening) == 0


def test_a_real_datev_batch_gives_both_sides_of_each_row(shared):
    assert seen(
        read_ledger(shared / "data/datev-extf.csv", EUROS), "date", "account", "amount", "currency"
    ) == [
        (date(2018, 2, 21), "1200", Decimal("-24.95"), "EUR"),
        (date(2018, 2, 21), "4940", Decimal("24.95"), "EUR"),
        (date(2018, 2, 22), "10000", 5950, "EUR"),
        (date(2018, 2, 22), "8400", -5950, "EUR"),
    ]


def test_real_sap_totals_give_each_periods_movement(shared):
    lines = seen(read_ledger(shared / "data/sap-faglflext.csv", EUROS), "account", "date", "amount")
    assert [line[1:] for line in lines if line[0] == "0000140000"] == [
        (date(2002, 11, 30), Decimal("-245194.66")),
        (date(2002, 12, 31), Decimal("-245194.66")),
    ]


def test_datev_dates_fall_in_the_financial_year_and_reversals_and_base_amounts_count(read):
    assert seen(read(DATEV), "date", "amount", "currency")[::2] == [
        (date(2021, 12, 31), Decimal("1200.50"), "EUR"),
        (date(2022, 1, 5), -9, "EUR"),
        (date(2022, 1, 6), -7, "EUR"),
    ]


def test_a_foreign_line_is_taken_in_its_own_currency_if_the_book_keeps_it(read):
    both = BookFacts(EUROS.calendar, {"EUR", "USD"})
    assert seen(read(FEC), "amount", "currency", "opening") == [(100, None, True), (-9, None, False)]
    assert seen(read(FEC, both), "amount", "currency") == [(100, None), (-10, "USD")]
    assert seen(read(DATEV, both), "amount", "currency")[2] == (-10, "USD")


@pytest.mark.parametrize("text", [SAP, SAP.replace("0,0L,2021", "0.0,0L,2021.0")], ids=["codes", "numbers"])
def test_sap_periods_follow_the_financial_year_and_plan_figures_are_left_out(read, text):
    assert seen(read(text, BookFacts(Calendar(3, 6), {"EUR"})), "date", "amount") == [
        (date(2020, 7, 1), 5),
        (date(2020, 7, 31), 1),
        (date(2021, 6, 30), -2),
    ]


@pytest.mark.parametrize(
    ("holds", "text"),
    [
        ("lines", "Date,Account,Debit,Credit\n2021-03-31,01,1234.50,\n2021-03-31,02,,1234.50\n"),
        ("lines", "Date,Account,Debit,Credit\n2021-03-31,01,1234.50,0\n2021-03-31,02,0,-1234.50\n"),
        ("lines", 'Posting Date,G/L Account,Amount\n31/03/2021,01,"1,234.50"\n31/03/2021,02,"(1,234.50)"\n'),
        ("lines", "BUDAT;HKONT;DMBTR;SHKZG\n31.03.2021;01;1.234,50;S\n31.03.2021;02;1.234,50;H\n"),
        ("lines", "Date,Account,Amount,Dr/Cr\n2021-03-31,01,1234.50,Dr\n2021-03-31,02,-1234.50,Cr\n"),
        (
            "lines",
            "Date,Account,Amount,Balance\n2021-03-31,01,1234.4999999999998,9\n2021-03-31,02,-1234.5,9\n",
        ),
        ("lines", "Period,Account,Amount\n2021-03,01,1234.50\n2021-03,02,-1234.50\n"),
        (
            "balances",
            "Trial balance\n\nAccount,Debit,Credit\n01,1234.50,\n02,,1234.50\nTotal,1234.50,1234.50\n",
        ),
        ("balances", "Account,Debit,Credit\n01,1234.50,\n02,,1234.50\n,1234.50,1234.50\n"),
        ("balances", "Account code,Account,Balance\n01,Bank,1234.50 DR\n02,Premiums,1234.50 CR\n"),
        ("balances", "Account,Opening,Debit,Credit\n01,1000,234.50,\n02,-1234.50,,\n"),
        (
            "balances",
            "Account,Opening,Debit,Credit,Closing\n01,1000,234.50,,1234.50\n02,0,,1234.50,-1234.50\n",
        ),
    ],
)
def test_plain_tables_say_the_same_in_many_ways(read, holds, text):
    extract = read(text)
    assert extract.holds == holds
    assert seen(extract, "account", "amount") == [("01", Decimal("1234.50")), ("02", Decimal("-1234.50"))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Account,Debit,Credit\n2021-03-31,1,5,\n2021-03-31,2,,\n", "line 3, debit: is blank"),
        ("Date,Account,Amount\n2021-03-31,,5\n2021-03-31,2,5\n", "line 2, account: is blank"),
        ("Date,Account,Amount\n,1,5\n2021-03-31,2,5\n", "line 2, date: is blank"),
        ("Account,Balance\n1,5\n,7\n", "line 3, account: is blank"),
        ("Date,Account,Amount\n03/04/2021,1,5\n", "--date-order"),
        ("Account;Balance\n1;1,234\n", "--decimal-mark"),
        ("Account,Balance\n1,5%\n", "not a percentage"),
        ("Account,Balance\n1," + "9" * 30 + "\n", "too large"),
        ("Account,Balance,Currency\n1,5,Euro\n", "line 2, currency: 'Euro'"),
        ("Account,Amount,D/C\n1,5,X\n", "expected debit or credit"),
        ("Account,Name\n1,Bank\n", "has no amounts"),
        ("Ledger,Balance\n1,5\n", "has no column account"),
        (DATEV.partition("\n")[2], "has dates without a year"),
        (DATEV.replace("3112", "3102"), "line 3, belegdatum: '3102'"),
        (SAP.replace("1,0L", "0,2L"), r"more than one ledger in rldnr \(0L, 2L\)"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_place(read, text, message):
    with pytest.raises(SubledgerError, match=message):
        read(text)


@settings(max_examples=150)
@given(st.sampled_from([DATEV, FEC, SAP, "Date,Account,Amount,D/C\n2021-03-31,1,5,D\n"]), st.data())
def test_a_damaged_file_is_read_or_refused_in_words(read, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + data.draw(st.text('0189,;|."-\ne%٣', max_size=4))
            + text[at + data.draw(st.integers(0, 9)) :]
        )
    with suppress(SubledgerError):
        lines = read(text).lines
        assert lines["account"].null_count == lines["amount"].null_count == 0
