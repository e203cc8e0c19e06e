import pytest

from ledger.store import DamagedBookError, Store, StoreError, verify_chain
from tests.stores import execute, reseal, tamper


@pytest.fixture
def store(address):
    store = Store(address)
    for batch in range(3):
        records = [("paid.v1", b'{"amount":"%d%d"}' % (batch + 1, n)) for n in range(4)]
        store.append(records, expected=batch, metadata={"file": "cash.csv"})
    return store


def row(stream, version):
    return f"WHERE originator_id = '{stream}' AND originator_version = {version}"


def swap(stream, one, other):
    moves = [(one, 99), (other, one), (99, other)]
    return [f"UPDATE stored_events SET originator_version = {to} {row(stream, at)}" for at, to in moves]


def copy(stream, version):
    return (
        "INSERT INTO stored_events (originator_id, originator_version, topic, state) "
        f"SELECT '{stream}', {version}, topic, state FROM stored_events {row('batch-1', 0)}"
    )


TAMPERING = {
    "edited": ([f"UPDATE stored_events SET state = 'x' {row('batch-2', 1)}"], 2, "edited"),
    "retyped": ([f"UPDATE stored_events SET topic = 'received.v1' {row('batch-2', 3)}"], 2, "edited"),
    "blanked": ([f"UPDATE stored_events SET topic = NULL, state = NULL {row('batch-2', 0)}"], 2, "edited"),
    "removed": ([f"DELETE FROM stored_events {row('batch-2', 1)}"], 2, "removed (4 sealed, 3 found)"),
    "emptied": (["DELETE FROM stored_events WHERE originator_id = 'batch-3'"], 3, "4 sealed, 0 found"),
    "inserted": ([copy("batch-2", 4)], 2, "inserted (4 sealed, 5 found)"),
    "inserted in front": ([copy("batch-2", -1)], 2, "inserted"),
    "reordered": (swap("batch-2", 0, 3), 2, "reordered"),
    "renumbered": (swap("batch-2", 3, 7), 2, "renumbered"),
    "unsealed batch": ([copy("batch-4", 0)], 4, "1 record and no seal"),
    "stray": ([copy("adjustments", 0)], None, "outside any batch, in the stream 'adjustments'"),
    "stray seal": ([copy("book", 0)], None, "a seal was inserted"),
    "seal removed": ([f"DELETE FROM stored_events {row('book', 2)}"], 2, "its seal was removed"),
    "last seal removed": ([f"DELETE FROM stored_events {row('book', 3)}"], 3, "4 records and no seal"),
    "seal blanked": ([f"UPDATE stored_events SET state = NULL {row('book', 2)}"], 2, "seal"),
    "everything removed": (["DELETE FROM stored_events"], None, "every seal was removed"),
    "table dropped": (["DROP TABLE stored_events"], None, "stored_events"),
}


@pytest.mark.parametrize("how", TAMPERING)
def test_verification_names_the_batch_that_was_changed(store, address, how):
    statements, position, cause = TAMPERING[how]
    assert verify_chain(store) == []
    for statement in statements:
        tamper(address, statement)
    faults = verify_chain(store)
    assert {fault.position for fault in faults} == {position}
    assert cause in faults[0].cause


def test_reordered_batches_are_named(store, address):
    for statement in swap("book", 2, 3):
        tamper(address, statement)
    assert [(f.position, "reordered" in f.cause) for f in verify_chain(store)] == [(2, True), (3, True)]


@pytest.mark.parametrize("field", [b'"recorded_by":"', b'"file":"', b'"recorded_at":"', b'"kind":"'])
def test_the_last_seal_covers_its_own_time_user_and_metadata(store, address, field):
    state = store.seals()[-1].state
    tamper(
        address, f"UPDATE stored_events SET state = ? {row('book', 3)}", state.replace(field, field + b"1")
    )
    assert list(map(str, verify_chain(store))) == ["Batch 3: its seal was edited."]
    with pytest.raises(DamagedBookError, match="in batch 3, its seal was edited"):
        store.seals()


def test_a_changed_batch_is_never_read_as_if_it_were_sound(store, address):
    tamper(address, TAMPERING["edited"][0][0])
    with pytest.raises(DamagedBookError, match="in batch 2, a record was edited"):
        next(store.read(store.seals()[1]))


def test_a_stray_record_is_never_taken_into_the_next_batch(store, address):
    execute(address, copy("batch-4", 0))
    with pytest.raises(DamagedBookError, match="records that belong to no batch"):
        store.append([("paid.v1", b"{}")], expected=3)


def test_a_resealed_batch_no_longer_leads_to_the_next(store, address):
    tamper(address, TAMPERING["edited"][0][0].replace("'x'", "?"), b"{}")
    reseal(address, through=2)
    [fault] = verify_chain(store)
    assert (fault.position, "rewritten" in fault.cause) == (3, True)


@pytest.mark.parametrize("how", ["cut", "rewritten"])
def test_only_a_head_noted_earlier_shows_a_cut_or_rewritten_log(store, address, how):
    _, second, third = store.seals()
    assert verify_chain(store, head=third.hash) == []
    if how == "cut":
        tamper(address, f"DELETE FROM stored_events {row('book', 3)} OR originator_id = 'batch-3'")
    else:
        tamper(address, f"UPDATE stored_events SET state = ? {row('batch-3', 0)}", b"{}")
        reseal(address)
    assert verify_chain(store) == []
    assert verify_chain(store, head=second.hash[:12].upper()) == []
    [fault] = verify_chain(store, head=third.hash)
    assert "cut short or rewritten" in fault.cause


@pytest.mark.parametrize("head", ["", "abc", "not a hash at all"])
def test_a_head_too_short_to_prove_anything_is_refused(tmp_path, head):
    with pytest.raises(StoreError, match="not a head hash"):
        verify_chain(Store(tmp_path / "book.db"), head=head)
