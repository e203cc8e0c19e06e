import json

import pytest

from tests.appending.little_books import BASE, event, reversal, write


@pytest.fixture
def events(subledger, tmp_path):
    later = [reversal("payment", id="undo"), event("expense_paid", "2021-02-01", group="Life", amount=5)]
    for name, batch in (("a.jsonl", BASE), ("b.jsonl", later)):
        subledger("append", write(tmp_path / name, batch).name)
    return lambda *words: subledger("events", "--format", "csv", *words).rows()


@pytest.mark.parametrize(
    ("words", "ids"),
    [
        ("--group Motor", "open-Motor issue-M1 claim payment undo"),
        ("--portfolio Retail --from 2021-03-01", "claim payment undo"),
        ("--contract M1 --as-of 2021-03-01", "issue-M1 claim"),
        ("--claim K1 --known 1", "claim payment"),
        ("--type contract_issued", "issue-M1 issue-L1"),
        ("--id auto-2-2", "auto-2-2"),
        ("--since 1", "undo auto-2-2"),
        ("--offset 11 --limit 2", "payment undo"),
        ("--claim K9", ""),
        ("--id K9", ""),
    ],
)
def test_filters(events, words, ids):
    assert [row["id"] for row in events(*words.split())] == ids.split()


def test_an_event_shows_its_content_source_and_fate(events):
    (row,) = events("--id", "payment")
    assert json.loads(row["content"]) == BASE[-1] | {"amount": "40"}
    shown = [row[name] for name in ("position", "file", "line", "group", "contract", "status", "reversed_by")]
    assert shown == ["1", "a.jsonl", "12", "Motor", "M1", "reversed", "undo"]
    assert events("--id", "payment", "--known", row["recorded_at"])[0]["status"] == ""
    assert len(events("--since", row["recorded_at"])) == 2
    assert len(events("--since", "2000-01-01")) == 14


def test_a_page_says_how_many_there_are(book):
    page = book.events(limit=5, offset=10)
    assert (len(page), page.context["matching"], page.notes) == (2, "12", ["Showing 11 to 12 of 12 events."])


def test_a_misspelt_filter_is_pointed_out(events, subledger):
    assert "did you mean claim_paid?" in subledger("events", "--type", "claim_payed").stderr
    assert "no group 'motor'" in subledger("events", "--group", "motor").stderr


def test_a_close_and_a_reopening_are_a_line_each(subledger, case_book):
    case = case_book("everyday-late-premium")
    book = ("--book", case.address)
    assert subledger("close", "--through", "2021-03-31", *book).status == 0
    (warning,) = case.append(event("premium_received", "2021-03-31", contract="C1", amount=5)).warnings
    assert "closed through 2021-03-31" in warning
    assert subledger("reopen", "--reason", "audit finding", *book).status == 0
    rows = subledger("events", "--since", 1, "--format", "csv", *book).rows()
    assert [row["type"] for row in rows] == ["periods_closed", "premium_received", "periods_reopened"]
    assert "reason=audit finding" in rows[2]["summary"]


def test_dates_in_the_wrong_order_are_refused_rather_than_matching_nothing(subledger, book):
    result = subledger("events", "--book", book.address, "--from", "2022-01-01", "--as-of", "2021-12-31")
    assert (result.status, result.stdout) == (2, "")
    assert "--from 2022-01-01 is after the as-of date, 2021-12-31" in result.stderr
