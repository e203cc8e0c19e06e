"""The cache of results, with a file for each group and key, and that of indexes, with one for each position.

A file is published by renaming and read whole, so neither another process nor a crash can show half of one.
Whatever goes wrong here costs only time: a file that is missing or damaged is measured again.
"""

from __future__ import annotations

import os
import shutil
import time
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal

import numpy as np

from ledger.release import code_version
from ledger.replay.keys import digest
from ledger.replay.sections import Sections, read_sections

CacheKind = Literal["results", "indexes"]

RESULTS_KEPT = 8
"""How many *rivals* are kept, the most recently used first.

Rivals are files of one kind for one group, such as its entries at several dates.
"""

_ABANDONED_SECONDS = 3600

UNREADABLE = (TypeError, LookupError, ValueError, ArithmeticError, AttributeError)
"""What reading a file can raise if its checksums are right but its content is not."""


def file_name(rivals: object, key: str) -> str:
    return f"{digest(rivals)[:16]}-{key}"


class Cache:
    def __init__(self, cache_folder: Path, first_hash: str, kind: CacheKind) -> None:
        """`first_hash`, of batch 1, tells the book from an earlier one at its address."""
        self.folder = cache_folder / kind / digest(first_hash, code_version(), np.__version__)[:16]

    def names(self) -> list[str]:
        try:
            return sorted(name for name in os.listdir(self.folder) if not name.startswith("."))
        except OSError:
            return []

    def get(self, name: str, sections: Collection[int] = ()) -> Sections | None:
        path = os.path.join(self.folder, name)
        try:
            with open(path, "rb", buffering=0) as file:
                found = read_sections(file, sections)
        except (OSError, ValueError):
            return None
        with suppress(OSError):
            os.utime(path)
        return found

    def whole(self, name: str) -> bytes | None:
        try:
            return (self.folder / name).read_bytes()
        except OSError:
            return None

    def put(self, name: str, data: bytes) -> None:
        draft = f".{os.urandom(16).hex()}"
        path = os.path.join(self.folder, draft)
        try:
            with self._created(path) as file:
                file.write(data)
            os.replace(path, os.path.join(self.folder, name))
        except OSError:
            self.remove(draft)

    def _created(self, path: str) -> IO[bytes]:
        try:
            return open(path, "wb")
        except FileNotFoundError:
            self.folder.mkdir(parents=True, exist_ok=True)
            return open(path, "wb")

    def remove(self, name: str) -> None:
        with suppress(OSError):
            os.unlink(self.folder / name)

    def prune(self, written: Iterable[str]) -> None:
        """Drop the stalest rivals of the files just written, and what other releases and crashes left."""
        by_rivals = defaultdict(list)
        for name in self.names():
            by_rivals[name.partition("-")[0]].append(name)
        for name in written:
            rivals = by_rivals[name.partition("-")[0]]
            if len(rivals) > RESULTS_KEPT:
                for stale in sorted(rivals, key=self._last_used)[:-RESULTS_KEPT]:
                    self.remove(stale)
        with suppress(OSError):
            for name in os.listdir(self.folder):
                if name.startswith(".") and self._last_used(name) < time.time() - _ABANDONED_SECONDS:
                    self.remove(name)
            for other in set(self.folder.parent.iterdir()) - {self.folder}:
                shutil.rmtree(other, ignore_errors=True)

    def _last_used(self, name: str) -> float:
        try:
            return (self.folder / name).stat().st_mtime
        except OSError:
            return 0.0
