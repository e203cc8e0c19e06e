import hashlib
import json
import shutil
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from ledger import Book
from ledger.replay import schedules
from ledger.store import Store
from tests.appending.little_books import forge
from tests.audit.books import LATE_CLAIM, OPENING, entries, trial_balance
from tests.replay.insurer import double_every_amount
from tests.stores import execute, reseal, tamper

RECORD = "originator_id = ? AND originator_version = ?"


def read(address, stream, index):
    [(state,)] = execute(address, f"SELECT state FROM stored_events WHERE {RECORD}", stream, index)
    return bytes(state)


def overwrite(address, stream, index, state):
    tamper(address, f"UPDATE stored_events SET state = ? WHERE {RECORD}", state, stream, index)


def alter_sealed(address, table, column, change, position=2):
    """Change a sealed table as a careful forger would, with the digests above it made to fit."""
    batch = f"batch-{position}"
    manifest = json.loads(read(address, batch, 0))
    index = 1 + [part["table"] for part in manifest["parts"]].index(table)
    rows = pq.read_table(pa.BufferReader(read(address, batch, index))).combine_chunks()
    values = rows[column].to_pylist()
    values[0] = change(values[0])
    rows = rows.set_column(rows.schema.get_field_index(column), column, pa.array(values, rows[column].type))
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink)
    overwrite(address, batch, index, bytes(sink.getvalue()))

    def cover_tracks():
        manifest["parts"][index - 1]["sha256"] = hashlib.sha256(read(address, batch, index)).hexdigest()
        overwrite(address, batch, 0, json.dumps(manifest).encode())
        seal = json.loads(read(address, "book", position))
        seal["seal"]["metadata"]["manifest"] = hashlib.sha256(read(address, batch, 0)).hexdigest()
        overwrite(address, "book", position, json.dumps(seal).encode())
        reseal(address)

    return cover_tracks


def failures(book, **options):
    verification = book.verify(**options)
    failed = {(row["check"], row["batch"]) for row in verification.checks.rows() if row["result"] == "failed"}
    assert verification.ok == bool(verification) == (not failed)
    return failed


def test_a_sound_book_is_verified_against_any_earlier_head(subledger, closed):
    head = closed.balances().context["head"]
    closed.append([LATE_CLAIM])
    closed.close("2022-03-31")
    closed.balances(as_of="2022-05-05", settings={"calendar": "monthly"})
    rows = subledger("verify", "--head", head, "--format", "csv").rows()
    assert [(row["check"], row["result"]) for row in rows] == [
        ("chain", "passed"),
        ("sealed", "passed"),
        ("cache", "passed"),
    ]
    assert "2 closes replayed" in rows[1]["details"]
    assert subledger("verify", "--head", "0" * 64).status == 1
    assert subledger("verify", "--head", "not-a-hash").status == 2


def test_an_altered_sealed_entry_is_caught_however_well_the_tracks_are_covered(subledger, closed_anywhere):
    book = closed_anywhere
    head = book.balances().context["head"]
    cover_tracks = alter_sealed(book.address, "entries", "amount", lambda amount: amount + Decimal("0.01"))
    assert failures(book) == {("chain", 2)}
    report = subledger("journal", "--book", book.address)
    assert (report.status, "in batch 2" in report.stderr) == (2, True)

    cover_tracks()
    assert failures(book) == {("sealed", 2)}
    assert failures(book, head=head) == {("chain", None)}
    result = subledger("verify", "--book", book.address)
    assert result.status == 1
    assert "Batch 2, the close through 2021-12-31: its entries differ" in result.stdout


@pytest.mark.parametrize(
    ("table", "column", "change", "caught"),
    [
        ("detail", "credit", lambda _: "pl.revenue.experience", True),
        ("tiers", "accumulated_oci", lambda amount: amount + 1, True),
        ("tiers", "rate", lambda rate: rate + 1e-4, True),
        ("tiers", "rate", lambda rate: None, True),
        ("tiers", "rate", lambda rate: rate + 1e-15, False),
        ("groups", "portfolio", lambda _: "Other", True),
    ],
)
def test_all_that_is_sealed_is_replayed(closed, table, column, change, caught):
    alter_sealed(closed.address, table, column, change)()
    assert failures(closed) == ({("sealed", 2)} if caught else set())


@pytest.mark.parametrize(
    ("table", "column", "change", "at_fault"),
    [
        ("totals", "amount", lambda amount: amount + 1, 3),
        ("entries", "date", lambda _: date(2021, 12, 31), 3),
        ("groups", "portfolio", lambda _: "Other", 4),
    ],
)
def test_of_closes_that_are_replayed_together_only_the_altered_one_fails(
    closed, table, column, change, at_fault
):
    closed.close("2022-03-31")
    closed.close("2022-06-30")
    alter_sealed(closed.address, table, column, change, at_fault)()
    assert failures(closed) == {("sealed", at_fault)}


def test_an_event_rewritten_under_a_close_no_longer_gives_its_entries(closed_anywhere):
    book, index = closed_anywhere, [event["id"] for event in OPENING].index("postage")
    state = read(book.address, "batch-1", index)
    overwrite(book.address, "batch-1", index, state.replace(b"45", b"54"))
    assert failures(book) == {("chain", 1)}
    reseal(book.address)
    assert failures(book) == {("sealed", 2)}


def test_a_log_cut_short_is_caught_by_its_head(closed):
    head = closed.balances().context["head"]
    tamper(
        closed.address, f"DELETE FROM stored_events WHERE originator_id = 'batch-2' OR {RECORD}", "book", 2
    )
    assert failures(closed) == set()
    assert failures(closed, head=head) == {("chain", None)}


def doctor_results(book, monkeypatch):
    with monkeypatch.context() as patch:
        double_every_amount(patch)
        book.project(), book.project(as_of="2021-12-31", detail=True)


def doctor_inputs(book, monkeypatch):
    book.events()
    [path] = book.backend.cache_folder.glob("inputs-*/*.arrow")
    rows = pa.ipc.open_file(pa.BufferReader(path.read_bytes())).read_all()
    doctored = pc.if_else(pc.equal(rows["amount"], 45.0), 4500.0, rows["amount"])
    rows = rows.set_column(rows.schema.get_field_index("amount"), rows.schema.field("amount"), doctored)
    forge(path, rows)
    assert failures(book) == {("cache", 1)}


@pytest.mark.parametrize("doctor", [doctor_results, doctor_inputs])
def test_a_doctored_cache_is_caught_and_never_sealed(address, book_of, monkeypatch, doctor):
    honest = book_of(OPENING)
    with Book(address) as book:
        book.append(OPENING)
        doctor(book, monkeypatch)
        assert trial_balance(book, as_of="2021-12-31") != trial_balance(honest, as_of="2021-12-31")

        book.close("2021-12-31")
        for detail in (False, True):
            assert entries(book, as_of="2021-12-31", detail=detail) == entries(
                honest, as_of="2021-12-31", detail=detail
            )
        # The close puts its own input tables in the cache, but the results that reports made are still wrong.
        assert failures(book) == {("cache", None)}
        shutil.rmtree(book.backend.cache_folder)
        assert failures(book) == set()


def test_forged_schedules_are_caught_even_under_a_sealed_digest(book_of, monkeypatch):
    book, to_block = book_of(OPENING), schedules.to_block
    with monkeypatch.context() as patch:
        patch.setattr(schedules, "to_block", lambda own: to_block(own).replace(b",1500.0,", b",1400.0,"))
        book.close("2021-12-31")
    book.close("2022-03-31")
    assert failures(book) == {("cache", None)}
    assert len(list(book.backend.cache_folder.glob("schedules/*"))) == 1


def test_a_close_refuses_a_log_that_was_altered_behind_a_sound_cache(subledger, insurer):
    insurer.balances()
    overwrite(insurer.address, "batch-1", 1, read(insurer.address, "batch-1", 1).replace(b"Motor", b"Rotor"))
    result = subledger("close", "--through", "2021-12-31")
    assert (result.status, len(Store(insurer.address).seals())) == (2, 1)
    assert "in batch 1" in result.stderr
