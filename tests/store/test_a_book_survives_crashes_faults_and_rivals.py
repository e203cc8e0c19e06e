"""The store's promises, end to end through the command."""

import json
import multiprocessing
import resource
import subprocess
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from pathlib import Path

import pytest

from benchmarks import crashes
from ledger import Book
from ledger.store import Store
from tests.command import COMMAND
from tests.stores import PASSWORD, execute, is_postgres, tamper

OPENING = [
    {"type": "rate_observed", "date": "2024-01-01", "curve": "EUR", "rate": 0},
    {
        "type": "group_opened",
        "date": "2024-01-01",
        "group": "G",
        "model": "premium_allocation",
        "currency": "EUR",
    },
]


def write(name, events):
    Path(name).write_text("".join(json.dumps(event) + "\n" for event in events))
    return Path(name).absolute()


def receipts(name, count):
    """A file of `count` receipts of 1.00 each."""
    receipt = {"type": "premium_received", "date": "2024-02-01", "group": "G", "amount": 1}
    return write(f"{name}.jsonl", (receipt | {"id": f"{name}-{n}"} for n in range(count)))


def cash(subledger, address):
    rows = subledger("balances", "--format", "csv", "--book", address).rows()
    return sum(Decimal(row["balance"]) for row in rows if row["account"] == "cash")


def open_book(subledger, address):
    assert (
        subledger("append", write("opening.jsonl", OPENING), receipts("a", 5), "--book", address).status == 0
    )


def test_a_killed_command_leaves_its_batch_whole_or_absent(address, request, tmp_path):
    server = request.getfixturevalue("postgres") if is_postgres(address) else None
    outcomes = crashes.campaign(tmp_path, server, kills=len(crashes.STEPS), seed=1, policies=50)
    assert {step for step, _ in outcomes} == set(crashes.STEPS)


def start_together(loaded):
    loaded.wait(timeout=120)


def append_each(address, files):
    with Book(address) as book:
        for file in files:
            book.append(file)


def test_four_writers_and_a_reader_lose_nothing_and_double_nothing(subledger, address):
    open_book(subledger, address)
    own = [[receipts(f"w{writer}b{batch}", 100) for batch in range(3)] for writer in range(4)]
    common = receipts("common", 100)
    seen = []
    context = multiprocessing.get_context("spawn")
    loaded = context.Barrier(5)
    with ProcessPoolExecutor(4, context, initializer=start_together, initargs=[loaded]) as pool:
        writers = [pool.submit(append_each, address, [files[0], common, *files[1:]]) for files in own]
        start_together(loaded)
        while not seen or not all(writer.done() for writer in writers):
            seen.append(cash(subledger, address))
        for writer in writers:
            writer.result()
    assert {amount % 100 for amount in seen} == {5}
    assert seen == sorted(seen)
    assert cash(subledger, address) == 1305
    assert [seal.count for seal in Store(address).seals()] == [7] + [100] * 13
    assert subledger("verify", "--book", address).status == 0


@pytest.mark.parametrize("room", [0, 150_000])
def test_a_disk_that_fills_up_stores_nothing_and_the_next_command_works(subledger, room):
    """The system refuses to grow any file past the limit, as it would on a full disk."""
    open_book(subledger, "book.db")
    file = receipts("many", 5000)
    result = subprocess.run(
        [*COMMAND, "append", file],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "full" in result.stderr, "Traceback" in result.stderr) == (2, True, False)
    assert cash(subledger, "book.db") == 5
    assert subledger("append", file).status == 0
    assert cash(subledger, "book.db") == 5005
    assert subledger("verify").status == 0


CUT = "PERFORM pg_terminate_backend(pg_backend_pid()); PERFORM pg_sleep(5)"
SERVER_FAULTS = {
    "full disk": ("RAISE 'could not extend file' USING ERRCODE = 'disk_full'", "IMMEDIATE", "disk is full"),
    "dropped": (CUT, "IMMEDIATE", "was lost. Nothing was stored"),
    "dropped at commit": (CUT, "DEFERRED", "was lost during the commit"),
}


@pytest.mark.parametrize("fault", SERVER_FAULTS)
def test_a_server_fault_stores_nothing_and_the_next_command_works(subledger, postgres_address, fault):
    failure, moment, message = SERVER_FAULTS[fault]
    open_book(subledger, postgres_address)
    execute(
        postgres_address,
        f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {failure}; END $$; "
        f"CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON stored_events INITIALLY {moment} FOR EACH ROW "
        "WHEN (NEW.originator_id = 'book') EXECUTE FUNCTION fail()",
    )
    append = ("append", receipts("many", 100), "--book", postgres_address)
    status, _, stderr = subledger(*append)
    assert (status, message in stderr) == (2, True)
    assert cash(subledger, postgres_address) == 5

    execute(postgres_address, "DROP TRIGGER fail ON stored_events")
    assert subledger(*append).status == 0
    assert cash(subledger, postgres_address) == 105
    assert subledger("verify", "--book", postgres_address).status == 0


@pytest.mark.parametrize(
    "statements",
    [
        ["UPDATE stored_events SET topic = 'expense_paid.v1' WHERE {} = 1"],
        ["DELETE FROM stored_events WHERE {} = 1"],
        ["INSERT INTO stored_events SELECT originator_id, 3, topic, state FROM stored_events WHERE {} = 1"],
        [
            f"UPDATE stored_events SET originator_version = {to} WHERE {{}} = {at}"
            for at, to in ["09", "10", "91"]
        ],
    ],
    ids=["edited", "removed", "inserted", "reordered"],
)
def test_verify_names_the_batch_of_a_changed_event(subledger, address, statements):
    open_book(subledger, address)
    for name in "bc":
        assert subledger("append", receipts(name, 3), "--book", address).status == 0
    for statement in statements:
        tamper(address, statement.format("originator_id = 'batch-2' AND originator_version"))
    status, stdout, _ = subledger("verify", "--book", address)
    assert (status, "Batch 2" in stdout, "Batch 3" in stdout) == (1, True, False)


@pytest.mark.parametrize("kind", ["not a book", "has format 2"])
def test_every_command_refuses_what_it_cannot_read_and_leaves_it_untouched(subledger, tmp_path, kind):
    open_book(subledger, "source.db")
    assert subledger("backup", "copy.jsonl", "--book", "source.db").status == 0
    book = tmp_path / "book.db"
    book.write_bytes((tmp_path / "source.db").read_bytes())
    execute(book, "PRAGMA user_version = 2" if "format" in kind else "PRAGMA application_id = 0")
    before = book.read_bytes(), set(tmp_path.iterdir())
    commands = "append a.jsonl|events|balances|close --through 2024-03-31|verify|backup b|restore copy.jsonl"
    for command in commands.split("|"):
        status, _, stderr = subledger(*command.split())
        assert (status, kind in stderr) == (2, True), command
    assert (book.read_bytes(), set(tmp_path.iterdir())) == before


def test_a_refused_first_append_leaves_no_book(subledger, address, tmp_path):
    file = receipts("of-no-group", 1)
    assert subledger("append", file, "--book", address).status == 2
    assert not Store(address).exists()
    assert list(tmp_path.iterdir()) == [file]


def test_a_password_reaches_neither_output_nor_cache_nor_log(
    subledger, postgres_address, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("SUBLEDGER_BOOK", postgres_address)
    open_book(subledger, postgres_address)
    for command in [
        "append a.jsonl",
        "events",
        "balances --format json",
        "close --through 2024-12-31",
        "verify",
        "backup log.jsonl",
    ]:
        status, stdout, stderr = subledger(*command.split())
        assert (status, PASSWORD in stdout + stderr) == (0, False), command
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert any("cache" in path.parts for path in files)
    assert [path for path in files if PASSWORD.encode() in bytes(path) + path.read_bytes()] == []
