"""The results cache: a file for each group and key.

A file is published by renaming and read whole, so neither another process nor a crash can show half of one.
Whatever goes wrong here costs only time: a file that is missing or damaged is measured again.
"""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ledger.replay.keys import code_version, digest
from ledger.replay.result import Result

RESULTS_KEPT = 8
"""For each group: the most recently used of its dates, positions and settings."""

_ABANDONED_SECONDS = 3600


def file_name(group: str, key: str) -> str:
    return f"{digest(group)[:16]}-{key}"


class ResultsCache:
    def __init__(self, cache_folder: Path, first_hash: str) -> None:
        """`first_hash`, of batch 1, tells the book from an earlier one at its address."""
        self.folder = cache_folder / "results" / digest(first_hash, code_version(), np.__version__)[:16]

    def names(self) -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.folder) if not name.startswith("."))
        except OSError:
            return []

    def get(self, name: str, *, by_tier: bool) -> Result | None:
        path = os.path.join(self.folder, name)
        try:
            with open(path, "rb", buffering=0) as file:
                result = Result.read(file, by_tier=by_tier)
        except (OSError, ValueError):
            return None
        with suppress(OSError):
            os.utime(path)
        return result

    def whole(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except OSError:
            return None

    def put(self, name: str, data: bytes) -> None:
        draft = f".{uuid.uuid4().hex}"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / draft).write_bytes(data)
            os.replace(self.folder / draft, self.folder / name)
        except OSError:
            self.remove(draft)

    def remove(self, name: str) -> None:
        with suppress(OSError):
            os.unlink(self.folder / name)

    def prune(self, written: Iterable[str]) -> None:
        """Drop the stalest results of the groups just written, and what other releases and crashes left."""
        by_group = defaultdict(list)
        for name in self.names():
            by_group[name.partition("-")[0]].append(name)
        for name in written:
            rivals = by_group[name.partition("-")[0]]
            if len(rivals) > RESULTS_KEPT:
                for stale in sorted(rivals, key=self._last_used)[:-RESULTS_KEPT]:
                    self.remove(stale)
        with suppress(OSError):
            for draft in self.folder.glob(".*"):
                if self._last_used(draft.name) < time.time() - _ABANDONED_SECONDS:
                    self.remove(draft.name)
            for other in set(self.folder.parent.iterdir()) - {self.folder}:
                shutil.rmtree(other, ignore_errors=True)

    def _last_used(self, name: str) -> float:
        try:
            return (self.folder / name).stat().st_mtime
        except OSError:
            return 0.0
