"""The book in format-1/ was written by the first release, and must open in every later one.

Never make it again: a new format adds a sample of its own. Its batches are first-quarter.jsonl, a close
through June 2024, a reopening of the second quarter, and later.jsonl. backup.jsonl is its backup.
"""

import json
import shutil
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parent / "format-1"
HEAD = "4360d80b352dde297a715f5f25894b9d9d7b3a52f281878361447df07e5e7513"


@pytest.fixture
def sample(tmp_path):
    """A copy, so that no cache is left in the source tree."""
    return shutil.copy(SAMPLE / "book.db", tmp_path / "book.db")


def in_any_order(event):
    lists = {name: value for name, value in event.items() if isinstance(value, list)}
    return event | {name: sorted(sorted(line.items()) for line in lines) for name, lines in lists.items()}


def test_every_event_reads_as_it_was_written(subledger, sample):
    files = [(SAMPLE / name).read_text("utf-8") for name in ("first-quarter.jsonl", "later.jsonl")]
    written = [json.loads(line) for line in "".join(files).splitlines()]
    rows = [row for row in subledger("events", "--format", "csv").rows() if row["file"]]
    assert [in_any_order(json.loads(row["content"])) for row in rows] == list(map(in_any_order, written))
    assert len({event["type"] for event in written}) == 29
    assert [(row["id"], row["file"], row["line"], row["user"]) for row in rows if row["reversed_by"]] == [
        ("booked-twice", "first-quarter.jsonl", "8", "accounts")
    ]


def test_the_sample_verifies(subledger, sample):
    status, stdout, _ = subledger("verify", "--head", HEAD)
    assert status == 0, stdout


def test_the_sample_gives_the_same_figures(subledger, sample):
    journal = subledger("journal", "--format", "csv").rows()
    sealed = {(row["debit"], row["credit"], row["amount"]) for row in journal if row["date"] == "2024-03-31"}
    assert sealed == {
        ("cash", "lrc.premium", "1200.00"),
        ("lrc.premium", "pl.revenue.premium", "298.36"),  # 91 days of 366
        ("pl.service.claims", "lic.cash_flows", "200.00"),
        ("lic.cash_flows", "cash", "50.25"),
        ("pl.service.expenses", "cash", "30.00"),
    }
    late = [(row["date"], row["credit"], row["amount"]) for row in journal if row["prior_period"] == "true"]
    assert late == [("2024-06-30", "pl.service.expenses", "30.00")]
    motor = subledger("balances", "--group", "Motor", "--format", "csv").rows()
    balances = {row["account"]: row["balance"] for row in motor}
    # Cash is 1,200 - 50.25 - 90 - 500 + 4.50.
    assert (balances["cash"], balances["pl.revenue.premium"]) == ("564.25", "-1300.00")


def test_its_backup_restores_to_either_store_and_takes_new_events(subledger, address, tmp_path):
    assert subledger("restore", SAMPLE / "backup.jsonl", "--head", HEAD, "--book", address).status == 0
    [*_, expense] = (SAMPLE / "first-quarter.jsonl").read_text("utf-8").splitlines()
    (tmp_path / "same.jsonl").write_text(expense)
    (tmp_path / "new.jsonl").write_text(expense.replace("booked-twice", "new"))
    status, stdout, _ = subledger("append", "same.jsonl", "new.jsonl", "--book", address)
    assert status == 0
    assert "Stored 1 event as batch 5" in stdout
