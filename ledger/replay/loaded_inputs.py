"""The input tables that one task keeps in memory. A report from the cache never loads them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from ledger.progress import Progress
from ledger.store import Store
from projections.errors import SubledgerError

if TYPE_CHECKING:
    from ledger.inputs import Inputs

_POSITIONS_HELD = 3


class LoadedInputs:
    """Those of the task's latest position, and of a few earlier ones."""

    def __init__(self, store: Store, folder: Path | None, progress: Progress) -> None:
        self._source = store, folder, progress
        self._latest: Inputs | None = None
        self._earlier: Callable[[int], Inputs]

    def hold(self, inputs: Inputs) -> None:
        self._latest, self._earlier = inputs, lru_cache(_POSITIONS_HELD)(inputs.at)

    def at(self, position: int, latest: int = 0) -> Inputs:
        """`latest` is the last position that the task will want, if that is known."""
        if self._latest is None or self._latest.position < position:
            from ledger.inputs import load_inputs

            store, folder, progress = self._source
            self.hold(load_inputs(store, folder, max(position, latest), progress))
        return self._earlier(position)


class NoInputs(LoadedInputs):
    """For work that is worth doing only if the cached results are enough. Every replay reads the inputs."""

    def at(self, position: int, latest: int = 0) -> Inputs:
        raise SubledgerError("The cached results are not enough")
