from ledger.replay.database import connect_to_shared
from tests.answers.books import steady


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
