import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from ledger import Book, SubledgerError
from ledger.replay import cluster, expecting, replayer, workers
from tests.replay.insurer import cache_of, cached_results, figures, group, many_groups, watch_the_engine

GROUPS = 40


@pytest.fixture
def book(book_of):
    return book_of(many_groups(GROUPS))


@pytest.fixture
def expected(book):
    alone = figures(book)
    shutil.rmtree(cache_of(book))
    return alone


@pytest.fixture
def eager_workers(monkeypatch):
    """Make two local workers worth starting, and return them as they start."""
    started, start = [], workers._start_worker
    monkeypatch.setattr(workers, "SECONDS_A_WORKER", 1e-9)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    monkeypatch.setattr(workers, "_start_worker", lambda: started.append(worker := start()) or worker)
    monkeypatch.setattr(replayer, "BATCH_GROUPS", 2)
    return started


def after_groups(count, act):
    """Return a progress callback that acts once, when so many groups have been replayed."""

    @contextmanager
    def progress(label, total=None):
        done = []

        def advance(step):
            done.append(step)
            if label == "Replaying groups" and len(done) == count:
                act()

        yield advance

    return progress


def test_local_workers_give_the_same_figures_and_are_gone_afterwards(
    book, expected, eager_workers, monkeypatch
):
    here = watch_the_engine(monkeypatch)
    assert figures(book) == expected
    assert here == ["g0", "g1", "g2", "g3"]
    assert [worker.returncode is not None for worker in eager_workers] == [True, True]


def test_the_work_of_a_local_worker_that_dies_is_done_all_the_same(
    book, expected, eager_workers, monkeypatch
):
    here = watch_the_engine(monkeypatch)
    with Book(book.address, progress=after_groups(10, lambda: eager_workers[0].kill())) as unlucky:
        assert figures(unlucky) == expected
    assert len(here) > 4


def test_an_error_in_a_worker_reaches_the_user_and_the_other_groups_are_kept(book, eager_workers):
    book.append(group("aviation", curve="GBP"))
    with pytest.raises(SubledgerError, match="Group aviation needs the curve GBP"):
        book.project()
    assert len(cached_results(book)) == GROUPS


@pytest.fixture
def early_workers(eager_workers, monkeypatch):
    """As in a command that has just started, on a book that is large enough and makes one batch."""
    monkeypatch.setattr(replayer, "BATCH_GROUPS", 500)
    monkeypatch.setattr(expecting, "SMALLEST_INPUTS", 1)
    monkeypatch.delitem(sys.modules, "projections.engine")
    return eager_workers


def test_only_the_first_report_after_an_append_starts_a_worker_early(book, subledger, monkeypatch, request):
    journal = ("journal", "--book", book.address, "--format", "csv")
    alone = subledger(*journal)
    for kind in ("indexes", "results"):
        shutil.rmtree(cache_of(book) / kind)
    here, started = watch_the_engine(monkeypatch), request.getfixturevalue("early_workers")
    assert (subledger(*journal), len(started)) == (alone, 1)
    assert (subledger(*journal), len(started)) == (alone, 1)
    book.append(group("marine"))
    assert "marine" in subledger(*journal).stdout
    assert here == []
    assert [worker.returncode is not None for worker in started] == [True, True]


def test_an_early_worker_that_is_not_needed_is_stopped(book, subledger, request):
    alone = subledger("balances", "--book", book.address)
    started = request.getfixturevalue("early_workers")
    assert subledger("balances", "--book", book.address, "--known", "1") == alone
    assert [worker.returncode is not None for worker in started] == [True]


def test_the_work_of_an_early_worker_that_dies_is_done_all_the_same(book, request):
    expected = figures(book)
    shutil.rmtree(cache_of(book) / "results")
    started = request.getfixturevalue("early_workers")
    book.backend.expect_report(what_if=True)
    [worker] = started
    worker.kill()
    assert figures(book) == expected


SCRIPT = """
import sys
from ledger import Book
from ledger.replay import replayer, workers

print("started")
workers.SECONDS_A_WORKER, workers.cores, replayer.BATCH_GROUPS = 1e-9, lambda: 2, 2
print(len(Book(sys.argv[1]).journal()))
"""


def test_a_script_needs_no_main_guard(book, expected, tmp_path):
    (tmp_path / "close.py").write_text(SCRIPT)
    ran = subprocess.run(
        [sys.executable, tmp_path / "close.py", book.address], capture_output=True, text=True
    )
    assert (ran.stdout, ran.stderr) == (f"started\n{len(expected['journal'])}\n", "")


KILLED_MIDWAY = """
import itertools, os, signal
from ledger.replay.cache import Cache

put, stored = Cache.put, itertools.count(1)

def put_or_die(*arguments):
    if arguments[0].folder.parent.name == "results" and next(stored) > 10:
        os.kill(os.getpid(), signal.SIGKILL)
    put(*arguments)

Cache.put = put_or_die
"""


def test_a_replay_killed_midway_leaves_a_cache_that_the_next_one_finishes(book, expected, monkeypatch):
    ran = subprocess.run([sys.executable, "-c", KILLED_MIDWAY + SCRIPT, book.address], capture_output=True)
    assert ran.returncode == -signal.SIGKILL
    here = watch_the_engine(monkeypatch)
    assert figures(book) == expected
    assert len(here) == GROUPS - 10


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def dask(tmp_path):
    """Start a scheduler on loopback. Give its address, and a function that starts a worker process."""
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    address = f"tcp://127.0.0.1:{free_port()}"
    with ExitStack() as running:

        def start(*words):
            command = [Path(sys.executable).with_name("dask"), *words, "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = running.enter_context(
                subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            )
            running.callback(process.kill)
            return process

        def start_workers(count):
            flags = ["--host", "127.0.0.1", "--no-nanny", "--nthreads", "1"]
            started = [start("worker", address, *flags) for _ in range(count)]
            client.wait_for_workers(count, timeout=120)
            return started

        start("scheduler", "--host", address)
        client = running.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        yield address, start_workers


def test_a_cluster_gives_the_same_journal_also_when_a_worker_is_killed(
    book, expected, dask, subledger, monkeypatch
):
    address, start_workers = dask
    with monkeypatch.context() as impatient:
        impatient.setattr(cluster, "WORKER_SECONDS", 0.1)
        refused = subledger("journal", "--book", book.address, "--scheduler", address)
    assert (refused.status, refused.stderr) == (2, f"Error: The Dask scheduler at {address} has no workers\n")

    victim, survivor = start_workers(2)
    alone = subledger("journal", "--book", book.address, "--format", "csv")
    schedules = book.project().schedules()
    shutil.rmtree(cache_of(book))
    monkeypatch.setattr(replayer, "BATCH_GROUPS", 2)
    here = watch_the_engine(monkeypatch)
    assert subledger("journal", "--book", book.address, "--format", "csv", "--scheduler", address) == alone

    shutil.rmtree(cache_of(book))
    with Book(book.address, scheduler=address, progress=after_groups(10, victim.kill)) as unlucky:
        assert figures(unlucky) == expected
        assert unlucky.project().schedules() == schedules
    assert victim.wait(10) != 0
    assert survivor.poll() is None
    assert here == []


def test_a_scheduler_that_does_not_answer_is_a_clear_error(book, subledger, monkeypatch):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, error = subledger("balances", "--book", book.address, "--scheduler", address)
    assert status == 2
    assert error.startswith(f"Error: Cannot reach a Dask scheduler at {address}")


@pytest.mark.parametrize(
    ("shares", "cores", "sizes"),
    [
        ([1 / 150] * 1000, 2, [125] * 8),
        ([1 / 150] * 300, 1, [150, 150]),
        ([1 / 150] * 100, 8, [100]),
        ([0] * 1200, 1, [400] * 3),
        ([0.1, 5, 0.1], 2, [1, 1, 1]),
        ([], 2, []),
    ],
)
def test_batches_are_even_and_every_worker_has_as_many(shares, cores, sizes):
    assert replayer._batch_sizes(shares, cores) == sizes
