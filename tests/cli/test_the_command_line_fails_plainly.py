import os
import subprocess
import sys
from pathlib import Path

import pytest

from ledger import Book
from ledger.cli import COMMANDS

PROGRAM = Path(sys.executable).with_name("subledger")
NAMES = [name for commands in COMMANDS.values() for name, _, _ in commands]


@pytest.mark.parametrize("name", NAMES)
def test_every_command_is_listed_and_has_help(name, subledger):
    assert f" {name} " in subledger("--help").stdout
    status, page, _ = subledger(name, "--help")
    assert status == 0
    assert page.startswith(f"Usage: subledger {name}")


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from ledger.cli import main\n"
        f"for words in [[], *([name] for name in {NAMES})]: main([*words, '--help'])\n"
        "sys.exit(' '.join({'numpy', 'pyarrow', 'duckdb', 'pydantic'} & set(sys.modules)) or 0)"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")


def test_the_version_is_the_packages(subledger):
    assert subledger("--version").stdout.startswith("subledger 0.")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["balnces"], "balances"),
        (["balances", "--asof", "2021-12-31"], "--as-of"),
        (["balances", "--format", "pdf"], "parquet"),
        (["balances", "--set", "calendar"], "KEY=VALUE"),
        (["balances", "--as-of", "\x1b[2J"], "\\x1b[2J"),
        (["balances"], "book.db"),
        (["--book", "other.db", "balances"], "no book at other.db"),
        (["--book=other.db", "close", "2021-12-31"], "no book at other.db"),
        (["backup", "--output", "copy.gz"], "no book at book.db"),
        (["verify", "all"], "Unexpected arguments"),
        (["backup", "copy.gz", "--scheduler", "here"], "Unknown option: --scheduler"),
        (["append", "a.csv", "--scheduler", "here"], "Unknown option: --scheduler"),
    ],
)
def test_bad_usage_exits_2_with_a_hint_and_creates_nothing(words, message, subledger, tmp_path):
    status, output, error = subledger(*words)
    assert (status, output) == (2, "")
    assert error.startswith("Error: ") and message in error and "\x1b" not in error
    assert list(tmp_path.iterdir()) == []


def test_a_dash_is_standard_input_or_output(tmp_path):
    def run(*words, **options):
        return subprocess.run([PROGRAM, *words], cwd=tmp_path, capture_output=True, text=True, **options)

    rate = '{"type": "rate_observed", "date": "2021-01-01", "curve": "EUR", "rate": 0.03}'
    assert run("append", "-", "--book", "a.db", input=rate).stdout == "Stored 1 event as batch 1.\n"
    assert "standard input" in run("events", "--output", "-", "--format", "csv", "--book", "a.db").stdout
    assert "is a file" in run("backup", "--output", "-", "--book", "a.db").stderr
    assert not (tmp_path / "-").exists()


def test_the_book_comes_from_the_option_before_the_environment(subledger, case_book, monkeypatch):
    monkeypatch.setenv("SUBLEDGER_BOOK", case_book("everyday-policies").address)
    assert subledger("balances", "--format", "csv").rows()
    assert "other.db" in subledger("balances", "--book", "other.db").stderr


@pytest.mark.parametrize(
    "words",
    [
        ["balances", "postgresql://anna:s3cr@t@127.0.0.1/book"],
        ["postgresql://anna:s3cr@t@127.0.0.1/book"],
        ["balances", "--as-of", "postgresql://127.0.0.1/book?password=s3cr@t"],
        ["append", "postgresql://anna:s3cr@t@127.0.0.1/book"],
    ],
)
def test_a_password_in_a_misplaced_address_is_not_echoed(words, subledger):
    status, output, error = subledger(*words)
    assert status == 2
    assert "s3cr" not in output + error


@pytest.mark.parametrize(
    ("trouble", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
        (RuntimeError("Query interrupted"), 130, "Interrupted.\n"),
        (PermissionError(13, "Permission denied", "book.db"), 2, "Error: book.db: Permission denied\n"),
        (MemoryError(), 2, "Error: Out of memory. Try one --portfolio or --group at a time.\n"),
    ],
)
def test_an_interruption_or_a_system_error_shows_no_traceback(
    trouble, status, message, subledger, monkeypatch
):
    def fail(*arguments, **options):
        raise trouble

    monkeypatch.setattr(Book, "balances", fail)
    assert subledger("balances") == (status, "", message)


def test_a_reader_that_leaves_early_causes_no_complaint(case_book):
    reading, writing = os.pipe()
    os.close(reading)
    command = [PROGRAM, "journal", "--book", case_book("everyday-policies").address]
    ran = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ran.returncode, ran.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"], ids=["buffered", "unbuffered"])
def test_a_command_that_cannot_write_says_whether_the_book_changed(tmp_path, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    events = Path(__file__).parents[2] / "fixtures/cases/everyday-policies/events.jsonl"
    for words, outcome in [
        (["append", events], "Stored 23 events as batch 1"),
        (["append", events], ""),
        (["close", "2021-12-31"], "Closed through 2021-12-31 in batch 2"),
        (["close", "2021-12-31"], ""),
        (["reopen", "--reason", "Late claims"], "Reopened"),
    ]:
        with open("/dev/full", "w") as full:
            command = [PROGRAM, *words, "--book", tmp_path / "book.db"]
            ran = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
        assert (ran.returncode, "No space left on device" in ran.stderr) == (2, True)
        assert (f"The book has changed all the same. {outcome}" in ran.stderr) == bool(outcome)
