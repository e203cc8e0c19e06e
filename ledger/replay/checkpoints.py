"""What a close leaves in the cache: the groups' closing states for the next close, and their schedules.

Each is one file: the groups' parts, then a JSON index with each one's place and digest, then the index's
length. The close seals the digest of the index, so a part is used only if the log vouches for it. Whatever is
missing, damaged or doctored costs only time: its group is replayed from the start.
"""

from __future__ import annotations

import hashlib
import os
import time
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

import orjson

from ledger.replay.cache import UNREADABLE
from projections.results import Checkpoint

STATES, SCHEDULES = "checkpoints", "schedules"
"""The folders."""
SCHEDULES_KEPT = 26
"""The notes of a monthly close look back two years at most, to the start of their comparatives."""

_LENGTH_BYTES = 8
_READERS = 2
_AHEAD_BYTES = 64 << 20
"""About the most that is held in memory for another core to read or write."""
_ABANDONED_SECONDS = 24 * 3600


class _Entry(NamedTuple):
    day: int
    start: int
    size: int
    digest: str


class Vouched:
    """A file that an earlier close left."""

    def __init__(self, cache_folder: Path | None, kind: str, digest: str | None) -> None:
        """`digest` is from that close's manifest."""
        self.digest = digest
        self._path = cache_folder / kind / digest if cache_folder and digest else None
        self._ahead: Future[dict[str, Checkpoint]] | None = None

    def read_ahead(self) -> None:
        """Start to read and check the first parts on another core, for `of` to give."""
        if first := [name for name in self.names() if self._index[name].start < _AHEAD_BYTES]:
            reader = ThreadPoolExecutor(1)
            self._ahead = reader.submit(self._read, first)
            reader.shutdown(wait=False)

    def names(self) -> list[str]:
        return list(self._index) if self._path else []

    def digest_of(self, name: str) -> str:
        return self._index[name].digest

    def remove(self) -> None:
        if self._path:
            with suppress(OSError):
                self._path.unlink()

    def of(self, names: Iterable[str]) -> dict[str, Checkpoint]:
        """Give those of the parts that are there and sound."""
        known = [name for name in names if name in self._index] if self._path else []
        ahead = self._ahead.result() if self._ahead else {}
        found = {name: ahead.pop(name) for name in known if name in ahead}
        known = [name for name in known if name not in found]
        # Reading and hashing let go of the interpreter, so they can share the cores.
        with ThreadPoolExecutor(_READERS) as readers:
            shares = readers.map(self._read, (known[start::_READERS] for start in range(_READERS)))
            return found | {name: part for share in shares for name, part in share.items()}

    def _read(self, names: Sequence[str]) -> dict[str, Checkpoint]:
        parts = {}
        if self._path and names:
            with suppress(OSError), self._path.open("rb") as file:
                for name in names:
                    entry = self._index[name]
                    file.seek(entry.start)
                    part = Checkpoint(entry.day, file.read(entry.size))
                    if part.digest == entry.digest:
                        parts[name] = part
        return parts

    @cached_property
    def _index(self) -> dict[str, _Entry]:
        assert self._path is not None
        with suppress(OSError, *UNREADABLE), self._path.open("rb") as file:
            end = file.seek(-_LENGTH_BYTES, os.SEEK_END)
            start = file.seek(end - int.from_bytes(file.read()))
            index = file.read(end - start)
            if hashlib.sha256(index).hexdigest() == self.digest:
                return {name: _Entry(*entry) for name, entry in orjson.loads(index).items()}
        return {}


class Leaving:
    """A file that is written as the groups are measured, so that a large book's is never all in memory.

    The parts are hashed and written on another core, in the order given.
    """

    def __init__(self, file: IO[bytes] | None, draft: Path | None, writer: Executor) -> None:
        self._file, self._draft, self._writer = file, draft, writer
        self._index: dict[str, tuple[int, int, int, str]] = {}
        self._size = 0
        self._waiting: deque[tuple[Future[None], int]] = deque()
        self._waiting_bytes = 0

    def add(self, name: str, part: Checkpoint) -> None:
        self._waiting.append((self._writer.submit(self._add, name, part), len(part.data)))
        self._waiting_bytes += len(part.data)
        while self._waiting_bytes > _AHEAD_BYTES:
            self._wait_for_one()

    def _wait_for_one(self) -> None:
        written, size = self._waiting.popleft()
        written.result()
        self._waiting_bytes -= size

    def _add(self, name: str, part: Checkpoint) -> None:
        self._index[name] = part.day, self._size, len(part.data), part.digest
        self._write(part.data)

    def publish(self, *, beside: str | None = None, newest: int = 0) -> str:
        """Give the digest to seal. Of earlier closes' files, only the one named and the `newest` stay."""
        while self._waiting:
            self._wait_for_one()
        index = orjson.dumps(self._index)
        digest = hashlib.sha256(index).hexdigest()
        self._write(index + len(index).to_bytes(_LENGTH_BYTES))
        if self._file and self._draft:
            with suppress(OSError):
                self._file.close()
                self._draft.replace(self._draft.with_name(digest))
                self._writer.submit(_tidy, self._draft.parent, (digest, beside), newest)
        return digest

    def _write(self, data: bytes) -> None:
        self._size += len(data)
        try:
            if self._file:
                self._file.write(data)
        except OSError:
            self._file = None


def _tidy(folder: Path, named: tuple[str | None, ...], newest: int) -> None:
    written = {path: path.stat().st_mtime for path in folder.iterdir() if path.name not in named}
    drafts = {path for path in written if path.name.startswith(".")}
    abandoned = [path for path in drafts if time.time() - written[path] > _ABANDONED_SECONDS]
    older = sorted(written.keys() - drafts, key=written.__getitem__, reverse=True)[newest:]
    for path in (*abandoned, *older):
        path.unlink()


@contextmanager
def leaving(cache_folder: Path | None, kind: str) -> Iterator[Leaving]:
    """Leave nothing behind unless the file is published."""
    file, draft = None, cache_folder / kind / f".{uuid.uuid4().hex}" if cache_folder else None
    if draft:
        with suppress(OSError):
            draft.parent.mkdir(parents=True, exist_ok=True)
            file = draft.open("wb")
    try:
        with ThreadPoolExecutor(1) as writer:
            yield Leaving(file, draft, writer)
    finally:
        if file and draft:
            with suppress(OSError):
                file.close()
            with suppress(OSError):
                draft.unlink()
