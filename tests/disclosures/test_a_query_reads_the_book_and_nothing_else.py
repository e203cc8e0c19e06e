from decimal import Decimal

import pytest

from ledger.query import sandbox
from projections.errors import SubledgerError


@pytest.fixture
def book(case_book):
    return case_book("ifrs17-adverse-change")


def test_the_postings_give_the_trial_balance(book):
    sql = """
        SELECT account, balance, total FROM balances
        JOIN (SELECT account, sum(amount) AS total FROM postings GROUP BY 1) USING (account)
        WHERE account LIKE 'lrc.%'"""
    rows = book.query(sql, as_of="2022-12-31").rows()
    assert all(row["balance"] == row["total"] for row in rows)
    assert sum(row["total"] for row in rows) == pytest.approx(Decimal(-517), abs=1)


def test_a_detailed_entry_leads_to_its_event(book):
    sql = (
        "SELECT id, line, j.amount FROM journal j JOIN events ON event = number WHERE movement = 'claim_paid'"
    )
    rows = book.query(sql + " ORDER BY 2", detail=True).rows()
    assert [tuple(row.values()) for row in rows] == [("e7", 7, 100), ("e10", 10, 300), ("e13", 13, 350)]


@pytest.mark.parametrize("view", ["journal", "postings", "tiers", "events"])
def test_the_span_bounds_each_dated_view(book, view):
    table = book.query(
        f"SELECT DISTINCT year(date) AS year FROM {view}", start="2022-01-01", as_of="2022-12-31"
    )
    assert table.rows() == [{"year": 2022}]


def test_the_log_can_be_queried_before_its_curve_arrives(book_of):
    book = book_of([
        {"type": "group_opened", "date": "2021-01-01", "group": "G", "model": "general", "currency": "EUR"},
        {"type": "claim_incurred", "date": "2021-01-01", "group": "G", "claim": "K", "amount": 5,
         "due": "2024-01-01"},
    ])  # fmt: skip
    assert book.query("SELECT count(*) AS n FROM events").rows() == [{"n": 2}]
    with pytest.raises(SubledgerError, match="needs the curve"):
        book.query("FROM journal")
    with pytest.raises(SubledgerError, match="no group 'H'"):
        book.query("FROM events", group="H")


def test_a_pivot_that_is_refused_is_shown_how_to_be_written(book):
    with pytest.raises(SubledgerError, match="PIVOT must list its columns"):
        book.query("PIVOT journal ON year(date) USING count(*) GROUP BY currency")
    [row] = book.query("PIVOT journal ON year(date) IN (2021, 2022) USING count(*) GROUP BY currency").rows()
    assert list(row) == ["currency", "2021", "2022"]


def test_the_views_can_be_listed(book):
    names = {row["name"] for row in book.query("SHOW TABLES").rows()}
    assert names == {"journal", "postings", "balances", "tiers", "groups", "events"}


def test_only_one_select_is_run(book, subledger, tmp_path):
    for sql in (
        "",
        "DELETE FROM journal",
        "SELECT 1; SELECT 2",
        "CREATE TABLE t AS FROM journal",
        "COPY journal TO 'out.csv'",
        "ATTACH 'out.db'",
        "SET enable_external_access = true",
    ):
        status, _, stderr = subledger("query", sql, "--book", book.address)
        assert (status, "exactly one SELECT" in stderr) == (2, True), sql
    assert not list(tmp_path.glob("out.*"))


def test_no_file_can_be_read(book, subledger, tmp_path):
    (tmp_path / "salaries.csv").write_text("name,pay\nsomeone,123456\n")
    for source in ("'salaries.csv'", "read_csv('salaries.csv')", "read_text('salaries.csv')", "glob('*')"):
        status, stdout, stderr = subledger("query", f"SELECT * FROM {source}", "--book", book.address)
        assert (status, stdout) == (2, ""), source
        assert "123456" not in stderr


def test_a_long_query_is_stopped(book):
    with pytest.raises(SubledgerError, match=r"stopped after 0\.2 s"):
        book.query("SELECT sum(hash(range)) FROM groups, range(1000000000000)", time_limit=0.2)


def test_a_query_that_streams_for_too_long_is_stopped(book):
    with pytest.raises(SubledgerError, match=r"stopped after 0\.2 s"):
        book.query("SELECT range FROM groups, range(1000000000000) WHERE hash(range) % 9 = 0", time_limit=0.2)


def test_a_result_too_large_to_hold_is_refused(book, monkeypatch):
    monkeypatch.setattr(sandbox, "LARGEST_RESULT", 1 << 20)
    with pytest.raises(SubledgerError, match="over 1 MB"):
        book.query("FROM groups, range(1000000)")


def test_mistakes_are_explained(book, subledger):
    for words, expected in (
        (["FROM jornal"], "The views are journal, postings"),
        (["SELECT ammount FROM journal"], "ammount"),
        (["SELECT group FROM journal"], '"group"'),
        (["SELECT 'x'::INTEGER FROM groups"], "Conversion Error"),
        (["SELECT ? FROM groups"], "parameter"),
        (["SELECT 1", "--time-limit", "nan"], "time limit cannot be nan"),
    ):
        status, _, stderr = subledger("query", *words, "--book", book.address)
        assert (status, expected in stderr) == (2, True), stderr


@pytest.mark.parametrize("format", ["table", "csv", "json", "xlsx", "parquet"])
def test_any_result_can_be_written(book, subledger, tmp_path, format):
    sql = """SELECT 1 AS a, 2 AS a, NULL AS b, [1, 2] AS c, {'x': 1.5} AS d, INTERVAL 1 DAY AS e, now() AS f,
             '=1+1' AS g, 'nan'::DOUBLE AS h, count(*)::HUGEINT AS i, '\\xFF'::BLOB AS j, 7 AS currency,
             1.5 AS k, TIME '12:00' AS l FROM groups"""
    result = subledger("query", sql, "--book", book.address, "--format", format, "--output", "result")
    assert result.status == 0, result.stderr
    assert (tmp_path / "result").stat().st_size


def test_a_query_of_some_events_says_which_and_prints_as_a_table(book):
    table = book.query("SELECT count(*) AS stored FROM events", group="G", as_of="2021-12-31")
    assert {"group": "G", "as_of": "2021-12-31"}.items() <= table.context.items()
    assert str(table).startswith("Query\n") and "stored" in str(table)
