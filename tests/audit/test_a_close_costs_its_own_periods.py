"""A close goes on from the last one's checkpoint, and `verify` replays a group once for all its closes."""

import json
import shutil
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from ledger.replay.sealing import Sealing
from ledger.store import Store
from projections import engine
from projections.core.running import checkpoints
from projections.dates import date_of
from projections.facts import Type
from tests.appending.little_books import forge
from tests.audit.books import CORRECTED_CURVE, LATE_CLAIM, OPENING, entries, event
from tests.random_books import random_book

APRIL = event("april", "expense_paid", "2022-04-05", group="Motor", amount=8)
YEAR_END = date(2021, 12, 31)


def watch_the_starts(monkeypatch):
    """Return a list that gains each group measured, with the date that it resumed from."""
    starts, measure_all = [], engine.measure_all

    def watched(groups, *arguments, resume, **options):
        names = [facts.group.name for facts in groups]
        starts.extend((name, date_of(resume[name].day) if name in resume else None) for name in names)
        return measure_all(groups, *arguments, resume=resume, **options)

    monkeypatch.setattr(engine, "measure_all", watched)
    return starts


def watch_the_log(monkeypatch):
    """Return a list that gains the position of each batch read."""
    batches, read = [], Store.read
    monkeypatch.setattr(Store, "read", lambda store, seal: batches.append(seal.position) or read(store, seal))
    return batches


@pytest.fixture
def book(book_of):
    book = book_of(OPENING)
    book.close(YEAR_END)
    return book


@pytest.mark.parametrize(
    ("fact", "from_the_start"),
    [(APRIL, set()), (LATE_CLAIM, {"Motor"}), (CORRECTED_CURVE, {"Motor", "Life"})],
    ids=["on time", "a late claim", "a late curve"],
)
def test_only_a_group_with_a_late_fact_is_replayed_from_the_start(book, monkeypatch, fact, from_the_start):
    book.append([fact])
    with monkeypatch.context() as patch:
        starts, batches = watch_the_starts(patch), watch_the_log(patch)
        book.close("2022-06-30")
    assert set(starts) == {(name, None if name in from_the_start else YEAR_END) for name in ("Motor", "Life")}
    assert batches == [3]
    assert book.verify().ok


def test_appends_and_a_reopening_leave_the_files_that_a_close_vouched_for(book, monkeypatch):
    book.append([APRIL])
    book.close("2022-06-30")
    book.append([{**APRIL, "id": "july", "date": "2022-07-05"}])
    book.append([{**APRIL, "id": "august", "date": "2022-08-05"}])
    batches = watch_the_log(monkeypatch)
    book.close("2022-09-30")
    book.reopen("A bordereau was left out")
    book.close("2022-09-30")
    assert batches == [5, 6, 5, 6]


def test_after_one_close_from_the_whole_log_the_next_reads_only_its_own_batches(book, monkeypatch):
    [path] = book.backend.cache_folder.glob("inputs-*/*.arrow")
    path.write_bytes(b"")
    with monkeypatch.context() as patch:
        batches = watch_the_log(patch)
        book.close("2022-03-31")
        book.append([APRIL])
        book.close("2022-06-30")
    assert batches == [1, 4]


def test_a_large_state_is_saved_as_a_small_one_is(book_of, monkeypatch):
    more = event("m2", "contract_issued", "2022-02-01", group="Motor", contract="M2", premium=50)
    twin = event(
        "home", "group_opened", "2021-01-01", group="Home", model="premium_allocation", currency="EUR"
    )
    earlier = {**more, "id": "h1", "group": "Home", "contract": "H1", "date": "2021-03-01"}
    large = book_of(
        [
            *OPENING,
            {**twin, "portfolio": "P&C"},
            *({**e, "coverage_end": "2022-12-31"} for e in (more, earlier)),
        ]
    )
    large.close(YEAR_END)
    save, compared = checkpoints.save, []

    def both_ways(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(checkpoints, "_MANY_ROWS", 0)
            in_lots = save(*arguments)
        compared.append(in_lots == save(*arguments))
        return in_lots

    monkeypatch.setattr(checkpoints, "save", both_ways)
    assert large.close("2022-03-31")
    assert set(compared) == {True}


def doctor_states(folder):
    [path] = folder.glob("checkpoints/*")
    data = bytearray(path.read_bytes())
    length = int.from_bytes(data[-8:])
    for _, start, size, _ in json.loads(data[-8 - length : -8]).values():
        data[start + size - 1] ^= 1
    path.write_bytes(data)


def doctor_inputs(folder):
    [path] = folder.glob("inputs-*/*.arrow")
    rows = pa.ipc.open_file(pa.BufferReader(path.read_bytes())).read_all()
    doctored = pc.if_else(pc.equal(rows["amount"], 900.0), 90.0, rows["amount"])
    forge(path, rows.set_column(rows.schema.get_field_index("amount"), "amount", doctored))


@pytest.mark.parametrize(
    ("spoil", "start"), [(shutil.rmtree, None), (doctor_states, None), (doctor_inputs, YEAR_END)]
)
def test_a_lost_or_doctored_checkpoint_changes_nothing_that_is_sealed(book, monkeypatch, spoil, start):
    spoil(book.backend.cache_folder)
    starts = watch_the_starts(monkeypatch)
    book.close("2022-06-30")
    assert {day for _, day in starts} == {start}
    shutil.rmtree(book.backend.cache_folder)
    assert book.verify().ok


def test_verify_replays_a_group_once_up_to_each_late_fact(book, monkeypatch):
    book.close("2022-03-31")
    book.append([LATE_CLAIM])
    book.close("2022-06-30")
    book.close("2022-09-30")
    starts = watch_the_starts(monkeypatch)
    assert book.verify().ok
    assert sorted(name for name, _ in starts) == ["Life", "Motor", "Motor"]


def test_verify_drafts_the_closes_between_two_late_facts_together(book, monkeypatch):
    book.close("2022-03-31")
    book.append([LATE_CLAIM])
    for through in ("2022-06-30", "2022-09-30", "2022-12-31"):
        book.close(through)
    drafted, draft = [], Sealing.draft
    monkeypatch.setattr(Sealing, "draft", lambda self: drafted.append(self.summed.as_of) or draft(self))
    assert book.verify().ok
    assert drafted == [date(2022, 3, 31), date(2022, 12, 31)]


def test_a_close_loads_no_event_that_its_checkpoint_has_spent(book, monkeypatch):
    loaded, measure_all = {}, engine.measure_all

    def watched(groups, *arguments, **options):
        loaded.update((facts.group.name, [Type(code).name for code in facts.events.type]) for facts in groups)
        return measure_all(groups, *arguments, **options)

    monkeypatch.setattr(engine, "measure_all", watched)
    book.close("2022-06-30")
    # The first event, a cost that the notes look back at, and the claim of May 2022.
    assert loaded["Motor"] == ["contract_issued", "acquisition_cost_paid", "claim_incurred"]


@pytest.mark.parametrize("seed", [3, 8])
def test_closes_from_checkpoints_seal_what_one_replay_gives(book_of, seed):
    book = book_of(random_book(seed))
    ends = sorted({row["date"] for row in entries(book, "movement <> 'opening_balance'")})
    for through in ends[1 :: len(ends) // 3 + 1]:
        assert book.close(through)
    assert len(book.closes()) > 1
    for detail in (False, True):
        sealed = entries(book, as_of=through, detail=detail)
        assert sealed == entries(book, as_of=through, detail=detail, restated=True)
