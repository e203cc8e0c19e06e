"""What every operation on a book shares: its address, store, cache and replay."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

from ledger.progress import Progress, silent

if TYPE_CHECKING:
    from pathlib import Path

    from ledger.inputs import Inputs
    from ledger.replay.projection import BookProjection
    from ledger.store import Store

DEFAULT_ADDRESS = "book.db"


class ReportOptions(TypedDict, total=False):
    """What a report covers. Each is optional, and a date may be given as ISO text."""

    as_of: date | str | None
    """By default, the latest event's period end."""
    start: date | str | None
    """The first day to show."""
    known: int | datetime | str | None
    """Take the book as it stood at this position or moment."""
    restated: bool
    """Ignore the closes, and put everything in its own period."""
    group: str | None
    portfolio: str | None
    settings: Mapping[str, object] | None
    """Replay under these settings, restated. Nothing is stored."""


class Core:
    """A book is opened on first use, and may be shared between threads."""

    def __init__(
        self,
        address: str | os.PathLike[str] = DEFAULT_ADDRESS,
        *,
        scheduler: str | None = None,
        progress: Progress = silent,
    ) -> None:
        self.address = os.fspath(address)
        self._scheduler = scheduler
        self._progress = progress
        self._opened: Store | None = None
        self._opening = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Release the connection to the store. Later use opens it again."""
        with self._opening:
            if self._opened is not None:
                self._opened.close()
            self._opened = None

    def project(self, *, detail: bool = False, **options: Unpack[ReportOptions]) -> BookProjection:
        """Replay the book, for SQL over its journal and tiers.

        `detail` gives cash and claim events an entry each, on their own date.
        """
        return self._project(options, detail=detail)

    def _project(
        self, options: ReportOptions, *, detail: bool = False, fresh: bool = False
    ) -> BookProjection:
        """With `fresh`, replay from the log alone: no cache is read or written."""
        raise NotImplementedError

    def _store(self, *, create: bool = False) -> Store:
        """Return the open store. Without `create`, a missing book is refused."""
        from ledger.store import open_store

        with self._opening:
            if self._opened is None:
                self._opened = open_store(self.address, create=create)
            return self._opened

    def _position(self, known: int | datetime | str | None = None) -> int:
        """Resolve `known` to a position; by default, the latest."""
        raise NotImplementedError

    def _cache(self) -> Path:
        """Return the cache folder."""
        raise NotImplementedError

    def _inputs(self, position: int | None = None) -> Inputs:
        """Return the input tables at a position; by default, the latest."""
        raise NotImplementedError
