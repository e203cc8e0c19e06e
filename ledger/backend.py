"""What lies behind a `Book`: its store, its cache and its replay. Each is loaded when it is first needed."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from ledger.options import ReportOptions
from ledger.progress import Progress, silent

if TYPE_CHECKING:
    from ledger.inputs import Inputs
    from ledger.replay.cluster import Cluster
    from ledger.replay.group_index import GroupIndex
    from ledger.replay.loaded_inputs import LoadedInputs
    from ledger.replay.projection import BookProjection
    from ledger.replay.replayer import Replayer
    from ledger.replay.sections import Sections
    from ledger.replay.workers import Worker
    from ledger.store import Store


@dataclass
class _Connections:
    """Shared by a backend and its copies, and between threads."""

    store: Store | None = None
    cluster: Cluster | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True, eq=False, repr=False)
class Backend:
    address: str
    scheduler: str | None
    progress: Progress
    _connections: _Connections = field(default_factory=_Connections)
    _scratch: Path | None = None
    """A passing cache folder, in place of the book's own."""
    _loaded: LoadedInputs | None = None
    """The input tables read so far, where this copy serves one task."""
    _kept_open: dict[int, dict[str, Sections]] | None = None
    _indexes: dict[str, GroupIndex] | None = None
    _waiting: list[Worker] = field(default_factory=list)
    """A worker from `expect_report`, until a replay takes it."""

    @property
    def store(self) -> Store:
        from ledger.store import Store

        with self._connections.lock:
            if self._connections.store is None:
                self._connections.store = Store(self.address)
            return self._connections.store

    @property
    def cache_folder(self) -> Path | None:
        """The folder may not exist yet. None if there is nowhere to write one."""
        return self._scratch or self.lasting_cache_folder

    @property
    def lasting_cache_folder(self) -> Path | None:
        """The book's own, even in a copy from `without_cache`."""
        from ledger.replay.folders import cache_folder

        return cache_folder(self.store)

    def disconnect(self) -> None:
        """Let go of the connections to the store and the cluster. Later use opens them again."""
        connections = self._connections
        with connections.lock:
            if connections.store is not None:
                connections.store.close()
            if connections.cluster is not None:
                connections.cluster.close()
                connections.cluster = None
        if self._waiting:
            from ledger.replay.workers import stop

            stop(self._waiting)

    def expect_report(self, *, what_if: bool) -> None:
        """Start a worker now if the report is likely to need a replay on this machine."""
        from ledger.replay.expecting import replay_is_likely

        if self.scheduler is None and replay_is_likely(self.address, what_if=what_if):
            from ledger.replay.workers import start_early

            start_early(self._waiting)

    def position(self, known: int | datetime | str | None = None) -> int:
        """Resolve `known` to a position; by default, the latest."""
        from ledger.store import resolve_known

        return resolve_known(self.store.seals(), known)

    def inputs(self, position: int | None = None) -> Inputs:
        """Return the input tables at a position; by default, the latest."""
        return self._loaded_inputs().at(self.position() if position is None else position)

    def replayer(self, known: int | datetime | str | None = None) -> Replayer:
        from ledger.replay.replayer import Replayer
        from ledger.store import resolve_known

        seals = self.store.seals()
        seals, heads = seals[: resolve_known(seals, known)], {seal.hash for seal in seals}
        folder, cluster, loaded = self.cache_folder, self._cluster(), self._loaded_inputs()
        return Replayer(
            self.store, seals, heads, folder, cluster, self.progress, loaded,
            kept_open=self._kept_open, indexes={} if self._indexes is None else self._indexes,
            waiting=self._waiting,
        )  # fmt: skip

    def project(
        self, *, detail: bool = False, own_database: bool = False, **options: Unpack[ReportOptions]
    ) -> BookProjection:
        """Replay the book, with every entry and tier value."""
        from ledger.replay.projection import BookProjection
        from ledger.replay.request import Request

        request = Request.of(options, detail=detail)
        return BookProjection(self.replayer(options.get("known")), request, own_database=own_database)

    def totals(self, *, closing_tiers: bool = False, **options: Unpack[ReportOptions]) -> BookProjection:
        """Project with the entries summed over their tiers, which is several times less to load.

        There are no tier values, or with `closing_tiers` only those of the as-of date.
        """
        from ledger.replay.projection import BookProjection
        from ledger.replay.request import Request
        from ledger.replay.result import Reads

        reads = Reads.CLOSING_TIERS if closing_tiers else Reads.TOTALS
        request = replace(Request.of(options, detail=False), reads=reads)
        return BookProjection(self.replayer(options.get("known")), request)

    def for_one_task(self) -> Backend:
        """Give a copy that keeps in memory what it reads, for one thread and one piece of work."""
        return replace(self, _loaded=self._loaded_inputs())

    def for_one_note(self) -> Backend:
        """Give a copy for one task that reads each cached result once, with its schedules, for every date."""
        return replace(self.for_one_task(), _kept_open={}, _indexes={})

    def from_results_alone(self) -> Backend:
        """Give another thread a copy that starts with what this one has read, and refuses to replay."""
        from ledger.replay.loaded_inputs import NoInputs

        return replace(
            self,
            progress=silent,
            _loaded=NoInputs(self.store, self.cache_folder, silent),
            _kept_open={position: dict(read) for position, read in (self._kept_open or {}).items()},
            _indexes=dict(self._indexes or {}),
            _waiting=[],
        )

    @contextmanager
    def without_cache(self) -> Iterator[Backend]:
        """Give a copy for one task on an empty, passing cache, so that all it says comes from the log."""
        from tempfile import TemporaryDirectory

        with TemporaryDirectory(prefix="subledger-", ignore_cleanup_errors=True) as folder:
            empty = replace(self, _scratch=Path(folder), _loaded=None, _kept_open=None, _indexes=None)
            yield empty.for_one_task()

    def check_results(self, fresh: Backend) -> list[str]:
        """Name and remove each cached result that differs from a replay of `fresh`, from `without_cache`."""
        from ledger.replay.checking import check_results

        return check_results(fresh.replayer(), self.cache_folder)

    def _loaded_inputs(self) -> LoadedInputs:
        from ledger.replay.loaded_inputs import LoadedInputs

        return self._loaded or LoadedInputs(self.store, self.cache_folder, self.progress)

    def _cluster(self) -> Cluster | None:
        with self._connections.lock:
            if self.scheduler is not None and self._connections.cluster is None:
                from ledger.replay.cluster import Cluster

                self._connections.cluster = Cluster(self.scheduler)
            return self._connections.cluster
