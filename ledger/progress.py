"""How long work tells its caller how far it has got."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

Advance = Callable[[int], None]

PATIENCE = 1.0
"""Seconds of work before anything is drawn, so that a quick command neither flickers nor loads rich."""


class Progress(Protocol):
    """`with progress("Reading events", total) as advance:`, then `advance(count)` after each part."""

    def __call__(self, label: str, total: int | None = None, /) -> AbstractContextManager[Advance]: ...


@contextmanager
def silent(label: str, total: int | None = None, /) -> Iterator[Advance]:
    yield lambda count: None


@contextmanager
def on_terminal(label: str, total: int | None = None, /) -> Iterator[Advance]:
    """Draw a passing bar on standard error, if that is a terminal and the work lasts."""
    if not sys.stderr.isatty():
        yield lambda count: None
        return
    bar = _Bar(label, total)
    bar.start()
    try:
        yield bar.advance
    finally:
        bar.finished.set()
        bar.join()


class _Bar(threading.Thread):
    _screen = threading.Lock()
    """Steps may nest, and the terminal has room for one bar."""

    def __init__(self, label: str, total: int | None) -> None:
        super().__init__(daemon=True)
        self.label, self.total, self.done = label, total, 0
        self.finished = threading.Event()

    def advance(self, count: int) -> None:
        self.done += count

    def run(self) -> None:
        while not self.finished.wait(PATIENCE):
            if self._screen.acquire(blocking=False):
                try:
                    self._draw()
                finally:
                    self._screen.release()

    def _draw(self) -> None:
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(text_format_no_percentage="{task.completed:,.0f}"),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(self.label, total=self.total)
            while not self.finished.wait(0.1):
                bar.update(task, completed=self.done, refresh=True)
