"""One piece of long work at a time, in a thread of its own, so that the page can say how far it has got."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ledger import Book
from ledger.messages import describe_os_error, safe_to_show
from ledger.progress import Advance
from projections.errors import SubledgerError


@dataclass(eq=False)
class _Progress:
    label: str
    total: int | None = None
    done: int = 0


class Work:
    def __init__(self) -> None:
        self._stages: list[_Progress] = []
        self._turn = threading.Lock()
        self._started = 0.0

    @property
    def is_running(self) -> bool:
        return self._turn.locked()

    def start(self, label: str, task: Callable[[], None], patience: float) -> None:
        """Return when the task ends, or after `patience` seconds while it goes on."""
        if not self._turn.acquire(blocking=False):
            raise SubledgerError("Other work on the book is still going on, so this was not started.")
        self._stages, self._started = [_Progress(label)], time.monotonic()

        def run() -> None:
            try:
                task()
            finally:
                self._turn.release()

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(patience)

    @contextmanager
    def progress(self, label: str, total: int | None = None, /) -> Iterator[Advance]:
        """What the book reports its long work to."""
        stage, stages = _Progress(label, total), self._stages

        def advance(count: int) -> None:
            stage.done += count

        stages.append(stage)
        try:
            yield advance
        finally:
            stages.remove(stage)

    def status(self) -> dict[str, object]:
        first, *stages = list(self._stages) or [_Progress("")]
        shares = [min(1, stage.done / stage.total) for stage in stages if stage.total]
        return {
            "running": self.is_running,
            "title": first.label,
            "stage": ": ".join(stage.label for stage in stages),
            "share": shares[-1] if shares else None,
            "seconds": round(time.monotonic() - self._started),
        }


def lines_of(error: SubledgerError | OSError, book: Book) -> list[str]:
    text = describe_os_error(error) if isinstance(error, OSError) else str(error)
    return safe_to_show(text, [book.address]).splitlines()
