"""Running a job on this machine's cores.

Workers are plain child interpreters. `multiprocessing` would either fork a process that has threads, or
import the user's script again and so demand a `__main__` guard in it.
"""

from __future__ import annotations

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
from typing import IO, TypeVar, cast

from ledger.replay.jobs import GroupBatch, Job, Outcomes
from ledger.startup import start_interpreter

T = TypeVar("T")
Given = TypeVar("Given")
Worker = subprocess.Popen[bytes]
Reader = Callable[[], GroupBatch]
"""Reads a batch's facts, as often as it is called."""

SECONDS_A_WORKER = 0.75
"""The least work for which starting a worker pays."""

_ALLOCATOR = (f"glibc.malloc.mmap_threshold={32 << 20}", f"glibc.malloc.trim_threshold={256 << 20}")
"""Each period frees the arrays that the next one needs, and the system is slow to hand pages out again.

So a worker keeps what it frees. Only glibc reads this, and a user's own settings win.
"""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def head_start(most: int) -> Iterator[list[Worker]]:
    """Start some workers, so that they load the engine while the facts are read.

    On leaving, stop them and any others that were added to their list.
    """
    started: list[Worker] = []
    try:
        if (size := min(cores(), most)) > 1:
            _start_up_to(size, started)
        yield started
    finally:
        for worker in started:
            with suppress(OSError), worker:
                worker.kill()


def run_locally(
    job: Job, batches: Iterator[Reader], count: int, started: list[Worker], *, long: bool
) -> Iterator[Outcomes]:
    """Give the outcomes of `count` batches in order. `started` is from `head_start`.

    Unless the work is known to be `long`, begin alone, and start workers if the rest turns out to be.
    """
    if long and (size := min(cores(), count)) > 1:
        yield from _run_on_workers(job, batches, size, started)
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
            yield from _run_on_workers(job, batches, size, started)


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
    job: Job, batches: Iterator[Reader], size: int, started: list[Worker]
) -> Iterator[Outcomes]:
    _start_up_to(size, started)
    idle, mine = started.copy(), threading.local()

    def run(unsent: list[GroupBatch]) -> Outcomes | None:
        """The batch is taken out of its list, so that its memory is freed once it is sent."""
        with suppress(OSError, EOFError, IndexError, pickle.UnpicklingError):
            if not hasattr(mine, "worker"):
                mine.worker = idle.pop()
                _send(mine.worker.stdin, job)
            _send(mine.worker.stdin, unsent.pop())
            return cast(Outcomes, pickle.load(mine.worker.stdout))
        return None

    def start(read: Reader) -> Callable[[], Outcomes]:
        running = feeders.submit(run, [read()])

        def wait() -> Outcomes:
            if (outcomes := running.result()) is not None:
                return outcomes
            # The worker died or never started. If the job itself is at fault, this raises its error.
            return job.run(read())

        return wait

    feeders = ThreadPoolExecutor(size)
    try:
        yield from in_order(start, batches, size + size // 2)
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
    pickle.dump(value, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """Be a worker until the parent closes the pipe, as it does by dying."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.disable()  # One collection after each batch is enough, and then finds little still alive.
    for module in ("projections.engine", "projections.ifrs17.basis"):
        import_module(module)
    gc.freeze()
    with suppress(EOFError):
        job: Job = pickle.load(requests)
        while True:
            _send(replies, job.run(pickle.load(requests)))
            gc.collect(1)  # A measurement's arrays are large, and held by cycles of only a few objects.
