"""Running a job on Dask distributed. Workers are sent the facts, so they need neither book nor cache."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any, cast

from ledger.replay.jobs import GroupBatch, Job, Outcomes
from ledger.replay.workers import in_order
from projections.errors import SubledgerError

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
"""How long the cluster may be without a worker before the replay gives up."""


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise SubledgerError(
                "--scheduler needs the dask extra: pip install 'insurance-subledger[dask]'"
            ) from None
        self.address = address
        if not address.strip():
            raise SubledgerError("--scheduler is blank; expected an address such as tcp://HOST:8786")
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise SubledgerError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    def close(self) -> None:
        self._client.close()

    def run(self, job: Job, batches: Iterator[GroupBatch]) -> Iterator[Outcomes]:
        from distributed import KilledWorker

        def start(batch: GroupBatch) -> Callable[[], Outcomes]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(_replay, shared, _Whole(batch), pure=False)
            return lambda: cast(Outcomes, self._wait(future))

        try:
            # A task, unlike scattered data, is run again if the worker that holds it dies.
            shared = self._client.submit(_Whole.unwrap, _Whole(job), pure=False)
            yield from in_order(start, batches, 4 * max(self._threads(), 2))
        except (OSError, CancelledError, KilledWorker, ImportError, RuntimeError) as error:
            raise SubledgerError(
                f"The replay on the Dask cluster at {self.address} failed: {error}\n"
                "The scheduler and every worker need this release of insurance-subledger."
            ) from None

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _wait(self, future: Any) -> object:
        staffed = self._threads() if not future.done() else True
        while True:
            try:
                return future.result(timeout=WORKER_SECONDS)
            except TimeoutError:
                was_staffed, staffed = staffed, self._threads()
                if not staffed and not was_staffed:
                    raise SubledgerError(f"The Dask scheduler at {self.address} has no workers") from None


class _Whole:
    """Keeps Dask from searching a value for tasks and rebuilding its dataclasses."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def unwrap(self) -> Any:
        return self.value


def _replay(job: Job, batch: _Whole) -> Outcomes:
    return job.run(batch.unwrap())
