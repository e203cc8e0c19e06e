import gzip
import json

import pytest

from ledger.store import Store, verify_chain
from tests.stores import PASSWORD, tamper

BATCHES = [
    [("paid.v1", '{"note":"Zürich\u2028"}'.encode()), ("paid.v1", b'{"amount":"250.00"}')],
    [("sealed.v1", bytes(range(256))), ("empty.v1", b"")],
    [],
    [("paid.v1", b"two\nlines")],
]


def fill(address):
    store = Store(address)
    return [store.append(records, expected=n, metadata={"n": n}) for n, records in enumerate(BATCHES)]


@pytest.fixture
def backup(subledger, tmp_path):
    fill(tmp_path / "source.db")
    assert subledger("backup", "copy.jsonl", "--book", "source.db").status == 0
    return tmp_path / "copy.jsonl"


def test_a_book_moves_to_either_store_and_back_unchanged(subledger, backup, address, tmp_path):
    seals = Store("source.db").seals()
    restored = subledger("restore", backup, "--book", address, "--head", seals[1].hash)
    assert restored.status == 0
    assert "5 records, up to position 4" in restored.stdout
    assert seals[-1].hash in restored.stdout
    assert (Store(address).seals(), verify_chain(Store(address))) == (seals, [])

    assert subledger("backup", "again.jsonl.gz", "--book", address).status == 0
    assert gzip.decompress((tmp_path / "again.jsonl.gz").read_bytes()) == backup.read_bytes()
    assert subledger("restore", "again.jsonl.gz", "--book", "back.db").status == 0
    assert Store("back.db").append([], expected=4).previous == seals[-1].hash


def test_a_backup_survives_being_saved_by_another_program(subledger, backup):
    lines = [json.dumps(json.loads(line), sort_keys=True) for line in backup.read_bytes().splitlines()]
    backup.write_text("\r\n".join(lines) + "\r\n\r\n", encoding="utf-8-sig")
    assert subledger("restore", backup).status == 0
    assert Store("book.db").seals() == Store("source.db").seals()


def without(*numbers):
    return lambda data: b"".join(line for n, line in enumerate(data.splitlines(True), 1) if n not in numbers)


DAMAGE = {
    "edited": (lambda data: data.replace(b"250.00", b"350.00"), "line 4: in batch 1, which ends here"),
    "seal edited": (lambda data: data.replace(b'"n\\":3', b'"n\\":4'), "line 9: in batch 4, its seal was"),
    "record removed": (without(6), "line 7: expected a record of batch 2"),
    "batch removed": (without(8), "in batch 4, the batch before it is missing"),
    "cut between batches": (without(9, 10), "cut short before batch 4"),
    "cut in a batch": (without(10), "cut short in batch 4"),
    "cut in a line": (lambda data: data[:-5], "line 10: expected a record"),
    "cut when compressed": (lambda data: gzip.compress(data)[:-4], "broken or cut short"),
    "extended": (lambda data: data + data, "line 11: it goes on after its last batch"),
    "header edited": (lambda data: data.replace(b'"position":4', b'"position":3'), "first line describes"),
    "newer": (lambda data: data.replace(b'"format":1', b'"format":2'), "has format 2"),
    "events": (lambda data: b'{"type":"premium_received"}\n', "is not a backup"),
    "UTF-16": (
        lambda data: data.decode().encode("utf-16"),
        "line 1: expected one JSON object a line, in UTF",
    ),
    "empty": (lambda data: b"", "is not a backup: it is empty"),
}


@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_backup_restores_nothing(subledger, backup, address, how):
    change, message = DAMAGE[how]
    backup.write_bytes(change(backup.read_bytes()))
    status, _, stderr = subledger("restore", backup, "--book", address)
    assert status == 2
    assert message in stderr
    assert not Store(address).exists()


def test_a_backup_without_the_noted_head_restores_nothing(subledger, backup, address):
    later = Store("source.db").append([], expected=4)
    status, _, stderr = subledger("restore", backup, "--book", address, "--head", later.hash)
    assert (status, "older than that head" in stderr) == (2, True)
    assert not Store(address).exists()


def test_a_restore_never_replaces_a_book(subledger, backup, address):
    seals = fill(address)
    status, _, stderr = subledger("restore", backup, "--book", address)
    assert (status, "already a book" in stderr, PASSWORD in stderr) == (2, True, False)
    assert Store(address).seals() == seals


def test_a_backup_replaces_only_an_earlier_one_of_the_same_book(subledger, backup, tmp_path):
    fill("other.db")
    (tmp_path / "notes.txt").write_text("keep me")
    for target in (backup, tmp_path / "other.db", tmp_path / "notes.txt"):
        before = target.read_bytes()
        status, _, stderr = subledger("backup", target, "--book", "other.db")
        assert (status, "not an earlier backup of this book" in stderr) == (2, True)
        assert target.read_bytes() == before

    later = Store("source.db").append([], expected=4)
    assert subledger("backup", backup, "--book", "source.db").status == 0
    assert json.loads(backup.read_bytes().splitlines()[0])["head"] == later.hash


def test_a_damaged_book_does_not_overwrite_its_good_backup(subledger, backup, tmp_path):
    before = backup.read_bytes()
    tamper("source.db", "UPDATE stored_events SET topic = 'x' WHERE originator_id = 'batch-4'")
    status, _, stderr = subledger("backup", backup, "--book", "source.db")
    assert (status, "in batch 4" in stderr) == (2, True)
    assert backup.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy.jsonl", "source.db"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["backup", "copy.jsonl"], "There is no book at book.db"),
        (["restore", "absent.jsonl"], "Cannot read absent.jsonl"),
        (["restore", "postgresql://ledger:hunter2@127.0.0.1/books"], "A backup is a file"),
    ],
)
def test_a_mistaken_command_leaves_nothing_behind(subledger, tmp_path, words, message):
    status, _, stderr = subledger(*words)
    assert (status, message in stderr, "hunter2" in stderr) == (2, True, False)
    assert list(tmp_path.iterdir()) == []
