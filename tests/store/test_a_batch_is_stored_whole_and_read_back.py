"""The contract that both stores keep."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from ledger.store import ConflictError, NoBookError, Store, StoreError, event_number, resolve_known
from ledger.store.seals import CHUNK_BYTES, CHUNK_RECORDS
from tests.stores import execute, is_postgres, reseal

RECORDS = [("paid.v1", '{"note":"Zürich"}'.encode()), ("binary.v1", bytes(range(256))), ("empty.v1", b"")]


def read(store, seal):
    return [record for chunk in store.read(seal) for record in chunk]


def test_records_and_seals_come_back_as_they_were_stored(address, monkeypatch):
    monkeypatch.setenv("LOGNAME", "accounts")
    metadata = {"files": ["prämien.csv", "undecodable-\udcff.csv"]}
    first = Store(address).append(RECORDS, expected=0, metadata=metadata)
    second = Store(address).append(iter([]), expected=1, kind="reopen")

    store = Store(address)
    assert store.seals() == [first, second]
    assert (first.position, first.kind, first.count, first.recorded_by) == (1, "events", 3, "accounts")
    assert (second.position, second.kind, second.previous) == (2, "reopen", first.hash)
    assert first.metadata == metadata
    assert abs(datetime.now(UTC) - first.recorded_at) < timedelta(minutes=5)
    assert (read(store, first), read(store, second)) == (RECORDS, [])
    assert store.records([event_number(1, 1)]) == {(1 << 32) + 1: RECORDS[1]}


def test_the_hashes_can_be_recomputed_from_the_manual_alone(address):
    store = Store(address)
    seals = [store.append(RECORDS, expected=0), store.append(RECORDS[:1], expected=1)]
    reseal(address)
    assert store.seals() == seals


def test_looking_for_a_book_does_not_create_one(address):
    store = Store(address)
    assert store.seals(missing_ok=True) == []
    with pytest.raises(NoBookError, match="There is no book at"):
        store.seals()
    assert not store.exists()


@pytest.mark.parametrize("expected", [0, 2])
def test_a_writer_at_the_wrong_position_stores_nothing(address, expected):
    store = Store(address)
    seal = store.append(RECORDS, expected=0)
    with pytest.raises(ConflictError):
        store.append(RECORDS, expected=expected)
    assert store.seals() == [seal]
    assert execute(address, "SELECT count(*) FROM stored_events") == [(4,)]


def test_a_failure_after_the_records_are_written_leaves_no_book_and_later_no_batch(address, tmp_path):
    store = Store(address)
    unsealable = {"not JSON": object()}
    with pytest.raises(TypeError):
        store.append(RECORDS, expected=0, metadata=unsealable)
    assert not store.exists()
    assert list(tmp_path.iterdir()) == []

    store.append(RECORDS, expected=0)
    with pytest.raises(TypeError):
        store.append(RECORDS, expected=1, metadata=unsealable)
    assert execute(address, "SELECT count(*) FROM stored_events") == [(4,)]


def test_a_batch_may_be_made_from_the_book_while_it_is_appended(address):
    store = Store(address, lock_seconds=1)
    first = store.append(RECORDS, expected=0)
    second = store.append((record for chunk in store.read(first) for record in chunk), expected=1)
    assert second.digest == first.digest


def test_a_slow_reader_does_not_hold_up_a_writer(address):
    store = Store(address, lock_seconds=1)
    chunks = store.read(store.append([("a", b"")] * (CHUNK_RECORDS + 1), expected=0))
    assert len(next(chunks)) == CHUNK_RECORDS
    assert store.append(RECORDS, expected=1).position == 2
    assert list(chunks) == [[("a", b"")]]


def test_a_batch_of_200_000_records_is_stored(address):
    store = Store(address)
    seal = store.append((("n.v1", b"%d" % n) for n in range(200_000)), expected=0)
    assert [int(state) for _, state in read(store, seal)] == list(range(200_000))


def test_large_records_are_read_a_few_at_a_time(address):
    store = Store(address)
    records = [("part.v1", bytes([n]) * (CHUNK_BYTES // 2)) for n in range(5)]
    chunks = list(store.read(store.append(iter(records), expected=0)))
    assert chunks == [records[:2], records[2:4], records[4:]]


def test_recorded_times_go_forwards_when_the_clock_goes_back(address, monkeypatch):
    store = Store(address)
    first = store.append(RECORDS, expected=0)
    recorder = f"ledger.store.{'postgres' if is_postgres(address) else 'sqlite'}._Recorder.now"
    monkeypatch.setattr(recorder, lambda _: datetime(2001, 1, 1, tzinfo=UTC))
    second = store.append(RECORDS, expected=1)
    assert second.recorded_at == first.recorded_at + timedelta(microseconds=1)


def test_the_database_itself_refuses_to_change_or_delete_an_event(address):
    Store(address).append(RECORDS, expected=0)
    for statement in ("UPDATE stored_events SET topic = 'x'", "DELETE FROM stored_events"):
        with pytest.raises(Exception, match="never changed or deleted"):
            execute(address, statement)


def test_the_environment_cannot_redirect_the_store(address, tmp_path, monkeypatch):
    ambient = {
        "PERSISTENCE_MODULE": "eventsourcing.sqlite",
        "BOOKAPPLICATION_PERSISTENCE_MODULE": "eventsourcing.sqlite",
        "SQLITE_DBNAME": str(tmp_path / "elsewhere.db"),
        "IS_SNAPSHOTTING_ENABLED": "y",
        "COMPRESSOR_TOPIC": "zlib",
        "PGHOSTADDR": "not-an-address",
        "PGOPTIONS": "-c search_path=elsewhere",
        "PGDATABASE": "elsewhere",
    }
    with monkeypatch.context() as patch:
        for name, value in ambient.items():
            patch.setenv(name, value)
        seal = Store(address).append(RECORDS, expected=0)
    assert read(Store(address), seal) == RECORDS
    assert not (tmp_path / "elsewhere.db").exists()


def test_a_store_can_be_sent_to_a_worker(address):
    store = Store(address)
    seal = store.append(RECORDS, expected=0)
    assert pickle.loads(pickle.dumps(store)).seals() == [seal]


def test_threads_that_race_to_create_and_extend_a_book_each_get_their_own_positions(address):
    store = Store(address)

    def write(number):
        while True:
            try:
                position = len(store.seals(missing_ok=True))
                return store.append([("n", b"%d" % number)] * 50, expected=position)
            except ConflictError:
                continue

    with ThreadPoolExecutor(4) as pool:
        seals = list(pool.map(write, range(20)))
    assert sorted(seals, key=lambda seal: seal.position) == store.seals()
    assert [read(store, seal) for seal in seals] == [[("n", b"%d" % n)] * 50 for n in range(20)]


def test_a_writer_that_waits_too_long_for_the_lock_is_told_so(address):
    store = Store(address, lock_seconds=0.1)
    store.append(RECORDS, expected=0)
    with Store(address).database.writing(), pytest.raises(StoreError, match="stayed locked by another"):
        store.append(RECORDS, expected=1)
    assert store.append(RECORDS, expected=1).position == 2


@pytest.fixture
def three_seals(tmp_path, monkeypatch):
    times = iter(["2025-03-31T09:00:00Z", "2025-03-31T17:30:00.25Z", "2025-04-01T08:00:00Z"])
    monkeypatch.setattr("ledger.store.sqlite._Recorder.now", lambda _: datetime.fromisoformat(next(times)))
    return [Store(tmp_path / "book.db").append(RECORDS, expected=n) for n in range(3)]


@pytest.mark.parametrize(
    ("known", "position"),
    [
        (None, 3),
        (1, 1),
        (" 2 ", 2),
        ("2025-03-31", 2),
        ("2025-03-31T17:30:00", 1),
        ("2025-03-31 17:30:00.250000", 2),
        ("2025-03-31 17:31 UTC", 2),
        ("2025-03-31T19:00+02:00", 1),
        ("9999-12-31", 3),
        (datetime(2025, 4, 1, 8, tzinfo=UTC), 3),
    ],
)
def test_known_names_a_position_or_a_moment(three_seals, known, position):
    assert resolve_known(three_seals, known) == position


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (0, "no position 0"),
        ("4", "positions are 1 to 3"),
        ("-1", "no position -1"),
        ("2025-03-30", "held nothing at 2025-03-30. Its first batch was recorded at 2025-03-31T09:00"),
        ("yesterday", "neither a position nor a moment"),
        ("", "neither a position nor a moment"),
    ],
)
def test_known_refuses_what_the_book_never_was(three_seals, known, message):
    with pytest.raises(StoreError, match=message):
        resolve_known(three_seals, known)
