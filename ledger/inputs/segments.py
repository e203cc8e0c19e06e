"""The cache's files. A segment holds the rows of some consecutive batches, and never changes.

Its name has its first and last position and the last one's hash, so it is used for no other history, and the
checksum of its bytes. A file appears only whole, by renaming, and one that is damaged or cannot be written is
simply done without.
"""

import os
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow as pa

from ledger.inputs.table import no_rows
from ledger.release import inputs_version
from ledger.store import Seal

FOLDER = f"inputs-{inputs_version()[:16]}"
"""Another release may number the types or lay out the rows otherwise, so it has a folder of its own."""

_NAME = re.compile(r"([1-9][0-9]*)-([1-9][0-9]*)-([0-9a-f]{32})-[0-9a-f]{8}\.arrow").fullmatch
_ABANDONED_SECONDS = 3600
_PART_BYTES, _BLOCK_BYTES, _MOST_READERS = 8 << 20, 1 << 19, 4


@dataclass(frozen=True)
class Segment:
    first: int
    last: int
    pieces: Sequence[pa.RecordBatch]
    file: pa.Buffer | None = None
    """The bytes of the file in which the pieces lie, if they do."""

    @property
    def size(self) -> int:
        return sum(piece.nbytes for piece in self.pieces)


class File(NamedTuple):
    first: int
    last: int
    path: Path

    def is_damaged(self) -> bool:
        """Rows are used as they lie, so one wrong byte could otherwise become a wrong amount."""
        try:
            return not self.path.stem.endswith(_checksum(self.path))
        except OSError:
            return False  # Another process has merged it away, or it cannot be read and so is not used.


class SegmentCache:
    """The segments of one book. Without a folder, it holds none and keeps none."""

    def __init__(self, folder: Path | None, seals: Sequence[Seal]) -> None:
        self.folder, self.seals = folder / FOLDER if folder else None, seals

    def files(self) -> list[File]:
        """The files that belong to this history."""
        named = [(found, path) for path in self._paths() if (found := _NAME(path.name))]
        files = [(File(int(found[1]), int(found[2]), path), found[3]) for found, path in named]
        return [
            file
            for file, head in files
            if file.first <= file.last <= len(self.seals) and self.seals[file.last - 1].hash.startswith(head)
        ]

    def read(self, file: File) -> Segment | None:
        """Map a file into memory, if it has the right columns and number of rows."""
        first, last, path = file
        try:
            pieces = pieces_in(data := mapped(path))
            for piece in pieces:
                piece.validate()
        except (OSError, ValueError, pa.ArrowException):
            return None
        count = sum(seal.count for seal in self.seals[first - 1 : last] if seal.kind == "events")
        sound = sum(map(len, pieces)) == count and all(p.schema == no_rows().schema for p in pieces)
        return Segment(first, last, pieces, data) if sound else None

    def write(self, segment: Segment) -> Segment:
        """Keep a segment if that can be done. Return it mapped from its file, which frees its memory."""
        if self.folder is None:
            return segment
        unfinished = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                _write(segment, file)
            first, last = segment.first, segment.last
            name = f"{first}-{last}-{self.seals[last - 1].hash[:32]}-{_checksum(unfinished)}.arrow"
            kept = File(first, last, unfinished.replace(self.folder / name))
        except OSError:
            with suppress(OSError):
                unfinished.unlink()
            return segment
        self._tidy(kept)
        return self.read(kept) or segment

    def _tidy(self, kept: File) -> None:
        """Remove what the new file covers, in this history or another, and what killed processes left.

        The folders of other releases go too.
        """
        for other in set(kept.path.parents[1].glob("inputs-*")) - {kept.path.parent}:
            shutil.rmtree(other, ignore_errors=True)
        for path in self._paths():
            with suppress(OSError):
                if found := _NAME(path.name):
                    spare = kept.first <= int(found[1]) and int(found[2]) <= kept.last and path != kept.path
                else:
                    spare = path.suffix == ".part" and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
                if spare:
                    path.unlink()

    def _paths(self) -> list[Path]:
        try:
            return list(self.folder.iterdir()) if self.folder else []
        except OSError:
            return []


def mapped(path: Path) -> pa.Buffer:
    with pa.memory_map(os.fsencode(path)) as file:
        return file.read_buffer()


def pieces_in(file: pa.Buffer) -> list[pa.RecordBatch]:
    reader = pa.ipc.open_file(file)
    return [reader.get_batch(place) for place in range(reader.num_record_batches)]


def _write(segment: Segment, file: IO[bytes]) -> None:
    """A segment that lies in a file is copied byte for byte, so that it keeps its digest."""
    if segment.file is not None:
        file.write(segment.file)
        return
    with pa.ipc.new_file(file, no_rows().schema) as writer:
        for piece in segment.pieces:
            writer.write_batch(piece)


def _checksum(path: Path) -> str:
    """That of the checksums of the file's parts, which are read on every core."""
    starts = range(0, path.stat().st_size, _PART_BYTES)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_READERS)) as pool:
        parts = (pool.map if len(starts) > 1 else map)(partial(_part_checksum, path), starts)
        return f"{zlib.crc32(b''.join(parts)):08x}"


def _part_checksum(path: Path, start: int) -> bytes:
    checksum = 0
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(_PART_BYTES // _BLOCK_BYTES):
            checksum = zlib.crc32(file.read(_BLOCK_BYTES), checksum)
    return checksum.to_bytes(4)
