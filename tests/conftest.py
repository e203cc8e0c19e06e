"""Fixtures for every test. The `address` fixture, over both stores, is in stores.py."""

import contextlib
import csv
import gc
import io
import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from ledger import Book
from ledger.cli import main
from ledger.replay.database import connect_to_shared

ROOT = Path(__file__).parent.parent

pytest_plugins = ["tests.stores"]

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("repeatable")


def pytest_collection_finish():
    """Spare the garbage collector from searching the loaded code and the list of tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of ids: a packed file holds the time, and parallel workers must collect equal ids."""
    return argname if isinstance(val, bytes) else None


class Result(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def rows(self):
        """Read the output of a successful command run with `--format csv`."""
        assert self.status == 0, self.stderr
        return list(csv.DictReader(io.StringIO(self.stdout)))


@pytest.fixture(scope="session", autouse=True)
def _apart_from_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("user-cache")))
        patch.setenv("COLUMNS", "200")
        for name in ("SUBLEDGER_BOOK", "FORCE_COLOR"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _shared_database():
    """Keep the database that reports share, so that each test need not start it again.

    Every core already runs tests, so a second thread would only add hand-overs. `Book.project` and
    commands in a process of their own still have DuckDB's usual threads.
    """
    with connect_to_shared() as sql:
        sql.execute("SET threads = 1")
        yield


@pytest.fixture
def subledger(tmp_path, monkeypatch):
    """Run the command in this process, in `tmp_path`: `status, stdout, stderr = subledger("journal")`."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", newline="", write_through=True) for _ in "12")
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main([str(word) for word in words])
        return Result(status, *(stream.buffer.getvalue().decode(errors="replace") for stream in (out, err)))

    return run


@pytest.fixture(scope="session")
def _new_book(tmp_path_factory):
    return lambda: Book(tmp_path_factory.mktemp("book") / "book.db")


@pytest.fixture
def book_of(_new_book):
    """Make a new `Book` from a batch or several: each a list of events as dicts, or a file's path."""
    with contextlib.ExitStack() as books:

        def make(*batches):
            book = books.enter_context(_new_book())
            for position, batch in enumerate(batches, 1):
                if not isinstance(batch, os.PathLike):
                    text = "".join(json.dumps(event, default=str) + "\n" for event in batch)
                    batch = Path(book.address).with_name(f"batch-{position}.jsonl")
                    batch.write_text(text)
                book.append(batch)
            return book

        yield make


@pytest.fixture
def case_book(book_of):
    """Make a new `Book` from a worked example in fixtures/cases."""
    return lambda name: book_of(ROOT / "fixtures/cases" / name / "events.jsonl")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout, which is not ours to publish."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip(f"the real data is not at {folder}")
    return folder
