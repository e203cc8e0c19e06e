"""What every area of `Book` starts from."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Self, Unpack

from ledger.backend import Backend
from ledger.options import DEFAULT_ADDRESS, ReportOptions
from ledger.progress import Progress, silent

if TYPE_CHECKING:
    from ledger.replay.projection import BookProjection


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
        self.backend = Backend(self.address, scheduler, progress)
        """The store, the cache and the replay. It is internal, and may change in any release."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.backend.store.name!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Let go of the connections to the store and the cluster. Later use opens them again."""
        self.backend.disconnect()

    def project(self, *, detail: bool = False, **options: Unpack[ReportOptions]) -> BookProjection:
        """Replay the book, for SQL over its journal and tiers.

        `detail` gives cash and claim events an entry each, on their own date.
        """
        return self.backend.project(detail=detail, own_database=True, **options)
