"""What every operation on a book shares: its address, store, cache and replay."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

from ledger.progress import Progress, silent

if TYPE_CHECKING:
    from ledger.inputs import Inputs
    from ledger.replay.cluster import Cluster
    from ledger.replay.projection import BookProjection
    from ledger.replay.replayer import Replayer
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
        """`scheduler` is the address of a Dask scheduler to replay on. `progress` hears of long work."""
        self.address = os.fspath(address)
        self._scheduler = scheduler
        self._progress = progress
        self._opened: Store | None = None
        self._cluster: Cluster | None = None
        self._scratch: Path | None = None
        self._opening = threading.Lock()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._store().name!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Let go of the connections to the store and the cluster. Later use opens them again."""
        with self._opening:
            if self._opened is not None:
                self._opened.close()
            if self._cluster is not None:
                self._cluster.close()
                self._cluster = None

    def project(self, *, detail: bool = False, **options: Unpack[ReportOptions]) -> BookProjection:
        """Replay the book, for SQL over its journal and tiers.

        `detail` gives cash and claim events an entry each, on their own date.
        """
        from ledger.replay.projection import BookProjection
        from ledger.replay.request import Request

        request = Request.of(options, detail=detail)
        return BookProjection(self._replayer(options.get("known")), request)

    def _totals(self, *, closing_tiers: bool = False, **options: Unpack[ReportOptions]) -> BookProjection:
        """Project with the entries summed over their tiers, which is several times less to load.

        There are no tier values, or with `closing_tiers` only those of the as-of date.
        """
        from ledger.replay.projection import BookProjection
        from ledger.replay.request import Request
        from ledger.replay.result import Reads

        reads = Reads.CLOSING_TIERS if closing_tiers else Reads.TOTALS
        request = replace(Request.of(options, detail=False), reads=reads)
        return BookProjection(self._replayer(options.get("known")), request)

    def _store(self) -> Store:
        from ledger.store import Store

        with self._opening:
            if self._opened is None:
                self._opened = Store(self.address)
            return self._opened

    def _position(self, known: int | datetime | str | None = None) -> int:
        """Resolve `known` to a position; by default, the latest."""
        from ledger.store import resolve_known

        return resolve_known(self._store().seals(), known)

    def _cache(self) -> Path | None:
        """Return the cache folder, which may not exist yet, or None if there is nowhere to write one."""
        from ledger.replay.folders import cache_folder

        return self._scratch or cache_folder(self._store())

    def _inputs(self, position: int | None = None) -> Inputs:
        """Return the input tables at a position; by default, the latest."""
        from ledger.inputs import load_inputs

        return load_inputs(self._store(), self._cache(), position, self._progress)

    def _replayer(self, known: int | datetime | str | None = None) -> Replayer:
        from ledger.replay.replayer import Replayer
        from ledger.store import resolve_known

        seals = self._store().seals()
        seals, heads = seals[: resolve_known(seals, known)], {seal.hash for seal in seals}
        return Replayer(self._store(), seals, heads, self._cache(), self._connected(), self._progress)

    def _connected(self) -> Cluster | None:
        with self._opening:
            if self._scheduler is not None and self._cluster is None:
                from ledger.replay.cluster import Cluster

                self._cluster = Cluster(self._scheduler)
            return self._cluster

    @contextmanager
    def _without_cache(self) -> Iterator[Self]:
        """Give the same book on an empty, passing cache, so that all it says comes from the log."""
        from tempfile import TemporaryDirectory

        self._store()
        self._connected()
        fresh = copy(self)
        with TemporaryDirectory(prefix="subledger-", ignore_cleanup_errors=True) as folder:
            fresh._scratch = Path(folder)
            yield fresh

    def _check_results(self, fresh: Core) -> list[str]:
        """Name and remove each cached result that differs from a replay of `fresh`, from `_without_cache`."""
        from ledger.replay.checking import check_results

        return check_results(fresh._replayer(), self._cache())
