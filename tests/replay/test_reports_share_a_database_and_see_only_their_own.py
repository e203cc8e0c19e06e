from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pyarrow as pa

from ledger.replay import database
from ledger.replay.database import connect, connect_to_shared, lend_table
from tests.answers.books import steady
from tests.audit.books import LATE_CLAIM, NO_OCI, OPENING


def test_reports_that_are_open_at_once_each_keep_their_own_figures(book_of):
    book = book_of(steady())
    book.close("2022-12-31")
    reports = {name: book.backend.project(group=name) for name in "MH"}
    for name, report in reports.items():
        assert report.sql.execute('SELECT DISTINCT "group" FROM journal').fetchall() == [(name,)]
    assert connect_to_shared().execute("SELECT table_name FROM information_schema.tables").fetchall() == []


def test_a_user_s_projection_has_a_database_of_its_own(book_of):
    sql = book_of(steady()).project().sql
    sql.execute("CREATE TABLE mine AS FROM journal")
    assert sql.cursor().execute("SELECT (FROM mine SELECT count(*)) = count(*) FROM journal").fetchone()[0]
    assert connect_to_shared().execute("SELECT table_name FROM information_schema.tables").fetchall() == []


def test_reports_that_start_a_database_at_the_same_moment_can_all_use_it():
    together = Barrier(4)

    def report(name, figure):
        together.wait()
        sql = connect(name)
        lend_table(sql, "own", pa.table({"figure": [figure]}))
        return sql.execute("FROM own").fetchone()[0]

    with ThreadPoolExecutor(4) as pool:
        for turn in range(8):
            assert list(pool.map(report, [f"new-{turn}"] * 4, range(4))) == [0, 1, 2, 3]


def test_a_large_book_s_views_give_what_a_small_book_s_tables_do(book_of, monkeypatch):
    book = book_of(OPENING)
    book.close("2021-12-31")
    book.append([LATE_CLAIM, NO_OCI])

    def reports():
        sql = book.backend.project().sql
        [(kind,)] = sql.execute(
            "SELECT table_type FROM information_schema.tables WHERE table_name = 'journal'"
        ).fetchall()
        span = {"start": "2022-01-01", "as_of": "2022-03-31"}
        tables = [report(**span) for report in (book.statement, book.balances, book.journal, book.bridge)]
        tables += [book.disclose(note, **span) for note in ("coverage-and-claims", "claims-development")]
        return kind == "VIEW", [table.data for table in tables]

    from_views, small = reports()
    assert not from_views
    monkeypatch.setattr(database, "FEW_ROWS", 0)
    assert reports() == (True, small)
