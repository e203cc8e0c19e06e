"""The other basis's rules are never loaded, and so never run."""

import subprocess
import sys

import pytest

from tests.conftest import ROOT

WORK = """
import sys
from ledger import Book

basis, events = sys.argv[1:]
book = Book("book.db")
book.append([events, {"type": "policy_adopted", "date": "2021-01-01", "settings": {"basis": basis}}])
book.close("2021-03-31")
assert len(book.statement(as_of="2021-06-30"))
assert book.explain(book.journal(as_of="2021-06-30").rows()[-1]["entry"]).workings
print(*(name for name in ("ifrs17", "us_gaap") if f"projections.{name}" in sys.modules))
"""


@pytest.mark.parametrize("basis", ["ifrs17", "us_gaap"])
def test_closing_reporting_and_explaining_load_only_the_book_s_own_basis(basis, tmp_path):
    events = ROOT / "fixtures/cases/us-gaap-short-duration/events.jsonl"
    done = subprocess.run(
        [sys.executable, "-c", WORK, basis, events], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == [basis], done.stderr
