"""After a trial balance or a close has run to a date, its notes and their comparatives measure nothing."""

import shutil
from datetime import date

import pytest

from ledger.replay.jobs import Job
from projections.core.period import Period
from projections.dates import day_of
from tests.audit.books import LATE_CLAIM, OPENING, event

NOTES = ("coverage-and-claims", "new-business", "maturity")
NEXT_COHORT = [
    event("home", "group_opened", "2022-02-01", group="Home", model="premium_allocation", currency="EUR"),
    event("h1", "claim_incurred", "2022-02-10", group="Home", claim="H1", amount=300, due="2023-06-30"),
]


@pytest.fixture
def closed(book_of):
    """With all that its close left in the cache."""
    book = book_of(OPENING)
    book.close("2021-12-31")
    return book


def printed(book, notes=NOTES, **options):
    return [book.disclose(note, printed=True, **options).for_people().rows() for note in notes]


def groups_stepped(monkeypatch, work):
    """Give what some work returns, and the groups for which it stepped a period."""
    stepped, begin = set(), Period.__init__

    def counted(period, batch, *arguments, **options):
        stepped.update(member.facts.group.name for member in batch.members)
        begin(period, batch, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Period, "__init__", counted)
        return work(), stepped


def replayed(book, notes=NOTES, **options):
    shutil.rmtree(book.backend.cache_folder)
    return printed(book, notes, **options)


def test_after_a_trial_balance(book_of, monkeypatch):
    book = book_of(OPENING)
    assert groups_stepped(monkeypatch, book.balances)[1] == {"Life", "Motor"}
    notes, stepped = groups_stepped(monkeypatch, lambda: printed(book))
    assert stepped == set()
    assert any(row["line"].startswith("comparative_") for row in notes[-1])


def test_after_closes_alone(book_of, monkeypatch):
    book = book_of(OPENING)
    book.close("2021-06-30")
    book.close("2021-12-31")
    book.append(NEXT_COHORT)
    book.close("2022-06-30")
    notes, stepped = groups_stepped(monkeypatch, lambda: printed(book))
    assert stepped == set()
    assert notes[1:] == replayed(book, NOTES[1:])


def test_a_fact_after_the_close_replays_its_own_group_alone(closed, monkeypatch):
    closed.append([LATE_CLAIM])
    notes, stepped = groups_stepped(monkeypatch, lambda: printed(closed, ["maturity"], as_of="2021-12-31"))
    assert stepped == {"Motor"}
    assert any(row["line"] == "issued.after_close" for row in notes[0])
    assert notes == replayed(closed, ["maturity"], as_of="2021-12-31")


def test_a_late_fact_that_a_close_has_taken_in_needs_no_replay(closed, monkeypatch):
    closed.append([LATE_CLAIM])
    closed.close("2022-06-30")
    rows, stepped = groups_stepped(monkeypatch, lambda: closed.disclose("finance").rows())
    assert stepped == set()
    shutil.rmtree(closed.backend.cache_folder)
    closed.balances(restated=True)
    assert rows == closed.disclose("finance").rows()


def test_doctored_schedules_of_a_close_are_not_used(closed, monkeypatch):
    def maturity():
        return closed.disclose("maturity", as_of="2021-12-31").rows()

    honest = maturity()
    [path] = closed.backend.cache_folder.glob("schedules/*")
    assert b",1500.0," in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b",1500.0,", b",1400.0,"))
    assert groups_stepped(monkeypatch, maturity) == (honest, {"Motor"})


def test_a_comparative_that_needs_a_replay_waits_for_its_note(book_of, monkeypatch):
    """The thread that begins it may only read results, and the note's own replay then serves both."""
    book = book_of([*OPENING, *NEXT_COHORT, event("h2", "claim_paid", "2023-06-30", claim="H1", amount=300)])
    book.balances()
    replays, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, batch: replays.append(job.spec.day) or run(job, batch))
    notes = printed(book, ["maturity"], as_of="2022-09-30")
    assert replays == [day_of(date(2022, 9, 30))]
    assert any(row["line"].startswith("comparative_") for row in notes[0])
    assert printed(book, ["maturity"], as_of="2022-09-30") == notes
