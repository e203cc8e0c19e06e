"""Running a job on this machine's cores.

Workers are plain child interpreters. `multiprocessing` would either fork a process that has threads, or
import the user's script again and so demand a `__main__` guard in it.
"""

from __future__ import annotations

import copyreg
import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import IO, TYPE_CHECKING, Any, TypeVar, cast

from ledger.startup import start_interpreter

if TYPE_CHECKING:  # A worker may be started before this process has loaded numpy.
    from ledger.replay.jobs import GroupBatch, Job, Outcomes

T = TypeVar("T")
Given = TypeVar("Given")
Worker = subprocess.Popen[bytes]
Reader = Callable[[], "GroupBatch"]
"""Reads a batch's facts, as often as it is called."""

SECONDS_A_WORKER = 0.75
"""The least work for which starting a worker pays."""

_ALLOCATOR = (f"glibc.malloc.mmap_threshold={32 << 20}", f"glibc.malloc.trim_threshold={256 << 20}")
"""Each period frees the arrays that the next one needs, and the system is slow to hand pages out again.

So a worker keeps what it frees. Only glibc reads this, and a user's own settings win.
"""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_early(waiting: list[Worker]) -> None:
    """Start a worker that loads the engine while this process loads its own libraries."""
    if cores() > 1 and "projections.engine" not in sys.modules:
        _start_up_to(1, waiting)


def stop(workers: list[Worker]) -> None:
    while workers:
        with suppress(OSError), workers.pop() as worker:
            worker.kill()


@contextmanager
def head_start(most: int, waiting: list[Worker]) -> Iterator[list[Worker]]:
    """Take over any that are `waiting` and start more, so that they load the engine while the facts are read.

    On leaving, stop them and any others that were added to their list.
    """
    started = waiting.copy()
    waiting.clear()
    try:
        if (size := min(cores(), most)) > 1:
            _start_up_to(size, started)
        yield started
    finally:
        stop(started)


def run_locally(
    job: Job,
    batches: Iterator[Reader],
    count: int,
    started: list[Worker],
    *,
    long: bool,
    meanwhile: Callable[[], object] | None,
) -> Iterator[Outcomes]:
    """Give the outcomes of `count` batches in order. `started` is from `head_start`.

    Unless the work is known to be `long`, begin alone, and start workers if the rest turns out to be.
    A single short batch goes to a worker that is there already. `meanwhile` is called while workers measure
    their last batches: by then this process has no facts to read or hold.
    """
    if long and (size := min(cores(), count)) > 1:
        yield from _run_on_workers(job, batches, count, size, started, meanwhile)
    elif started and count == 1 and not long:
        yield from _run_on_workers(job, batches, count, 1, started, meanwhile)
    seconds = []
    for read in batches:
        batch, began = read(), time.perf_counter()
        outcomes = job.run(batch)
        seconds.append(time.perf_counter() - began)
        yield outcomes
        # The first batch also pays for importing the engine, so it says little.
        left = count - len(seconds)
        ahead = left * sum(seconds[1:]) / max(len(seconds) - 1, 1)
        if (size := min(cores(), left, int(ahead / SECONDS_A_WORKER))) > 1:
            yield from _run_on_workers(job, batches, left, size, started, meanwhile)


def in_order(start: Callable[[Given], Callable[[], T]], batches: Iterable[Given], ahead: int) -> Iterator[T]:
    """Keep `ahead` batches under way, so that memory stays bounded. `start` returns a way to wait."""
    pending: deque[Callable[[], T]] = deque()
    for batch in batches:
        pending.append(start(batch))
        if len(pending) >= ahead:
            yield pending.popleft()()
    while pending:
        yield pending.popleft()()


def _run_on_workers(
    job: Job,
    batches: Iterator[Reader],
    count: int,
    size: int,
    started: list[Worker],
    meanwhile: Callable[[], object] | None,
) -> Iterator[Outcomes]:
    _start_up_to(size, started)
    idle, mine = started.copy(), threading.local()

    def run(unsent: list[GroupBatch], sent: threading.Event) -> Outcomes | None:
        """The batch is taken out of its list, so that its memory is freed once it is sent."""
        with suppress(OSError, EOFError, IndexError, pickle.UnpicklingError):
            if not hasattr(mine, "worker"):
                mine.worker = idle.pop()
                _send(mine.worker.stdin, job)
            _send(mine.worker.stdin, unsent.pop())
            sent.set()
            return cast("Outcomes", pickle.load(mine.worker.stdout))
        return None

    def start(numbered: tuple[int, Reader]) -> Callable[[], Outcomes]:
        (place, read), sent = numbered, threading.Event()
        running = feeders.submit(run, [read()], sent)
        running.add_done_callback(lambda _: sent.set())

        def wait() -> Outcomes:
            if meanwhile and place >= count - size:
                sent.wait()  # Any sooner, it would take the interpreter from the thread that is sending.
                meanwhile()
            if (outcomes := running.result()) is not None:
                return outcomes
            # The worker died or never started. If the job itself is at fault, this raises its error.
            return job.run(read())

        return wait

    feeders = ThreadPoolExecutor(size)
    try:
        yield from in_order(start, enumerate(batches), size + size // 2)
    finally:
        for worker in started:
            worker.kill()
        feeders.shutdown(cancel_futures=True)


def _start_up_to(size: int, started: list[Worker]) -> None:
    with suppress(OSError):
        while len(started) < size:
            started.append(_start_worker())


def _start_worker() -> Worker:
    tunables = ":".join(filter(None, [*_ALLOCATOR, os.environ.get("GLIBC_TUNABLES")]))
    return start_interpreter("ledger.replay.workers", GLIBC_TUNABLES=tunables)


def _send(pipe: IO[bytes], value: object) -> None:
    import numpy as np

    def as_bytes(array: np.ndarray) -> Any:
        """A batch has thousands of short columns, which numpy's own way takes twice as long to pass."""
        if array.ndim == 1 and array.flags.c_contiguous and array.dtype.kind in "biuf":
            return np.frombuffer, (pickle.PickleBuffer(array.data), array.dtype)
        return array.__reduce_ex__(pickle.HIGHEST_PROTOCOL)

    pickler = pickle.Pickler(pipe, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {**copyreg.dispatch_table, np.ndarray: as_bytes}
    pickler.dump(value)
    pipe.flush()


def _get_ready() -> None:
    """Do now what the first batch would otherwise wait for."""
    from ledger.release import code_version
    from projections.dates import build_tables

    for module in ("ledger.replay.jobs", "projections.engine", "projections.ifrs17.basis"):
        import_module(module)
    code_version()
    build_tables()


def serve() -> None:
    """Be a worker until the parent closes the pipe, as it does by dying."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.disable()  # One collection after each batch is enough, and then finds little still alive.
    _get_ready()
    gc.freeze()
    with suppress(EOFError):
        job: Job = pickle.load(requests)
        while True:
            _send(replies, job.run(pickle.load(requests)))
            gc.collect(1)  # A measurement's arrays are large, and held by cycles of only a few objects.
