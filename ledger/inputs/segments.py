"""The cache's files. A segment holds the rows of some consecutive batches, and never changes.

Its name has its first and last position and the last one's hash, so it is used for no other history.
A file appears only whole, by renaming, and a file that cannot be read or written is simply done without.
"""

import os
import re
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from ledger.inputs.table import no_rows
from ledger.store import Seal

FOLDER = "inputs-1"
"""The number changes whenever the rows' layout does."""

_NAME = re.compile(r"([1-9][0-9]*)-([1-9][0-9]*)-([0-9a-f]{32})\.arrow").fullmatch
_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class Segment:
    first: int
    last: int
    pieces: Sequence[pa.RecordBatch]

    @property
    def size(self) -> int:
        return sum(piece.nbytes for piece in self.pieces)


class Shelf:
    """The segments of one book. Without a folder, it holds none and keeps none."""

    def __init__(self, folder: Path | None, seals: Sequence[Seal]) -> None:
        self.folder, self.seals = folder / FOLDER if folder else None, seals

    def spans(self) -> list[tuple[int, int]]:
        """The first and last position of each file that belongs to this history."""
        spans = [(int(found[1]), int(found[2]), found[3]) for found in map(_NAME, self._names()) if found]
        return [
            (first, last)
            for first, last, head in spans
            if first <= last <= len(self.seals) and self.seals[last - 1].hash.startswith(head)
        ]

    def read(self, first: int, last: int) -> Segment | None:
        try:
            with pa.memory_map(os.fsencode(self._path(first, last))) as file:
                reader = pa.ipc.open_file(file)
                pieces = [reader.get_batch(place) for place in range(reader.num_record_batches)]
            for piece in pieces:
                piece.validate()
        except (OSError, ValueError, pa.ArrowException):
            return None
        count = sum(seal.count for seal in self.seals[first - 1 : last] if seal.kind == "events")
        sound = sum(map(len, pieces)) == count and reader.schema == no_rows().schema
        return Segment(first, last, pieces) if sound else None

    def write(self, segment: Segment) -> Segment:
        """Keep a segment if that can be done. Return it mapped from its file, which frees its memory."""
        if self.folder is None:
            return segment
        unfinished = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                with pa.ipc.new_file(file, no_rows().schema) as writer:
                    for piece in segment.pieces:
                        writer.write_batch(piece)
                file.flush()
                # Otherwise a power cut could leave the right name and length over the wrong bytes.
                os.fsync(file.fileno())
            unfinished.replace(self._path(segment.first, segment.last))
        except OSError:
            with suppress(OSError):
                unfinished.unlink()
            return segment
        self._tidy(self.folder, segment)
        return self.read(segment.first, segment.last) or segment

    def _tidy(self, folder: Path, kept: Segment) -> None:
        """Remove what the new file covers, in this history or another, and what killed processes left."""
        for name in self._names():
            with suppress(OSError):
                if found := _NAME(name):
                    covered = kept.first <= int(found[1]) and int(found[2]) <= kept.last
                    spare = covered and folder / name != self._path(kept.first, kept.last)
                else:
                    age = time.time() - (folder / name).stat().st_mtime
                    spare = name.endswith(".part") and age > _ABANDONED_SECONDS
                if spare:
                    (folder / name).unlink()

    def _names(self) -> list[str]:
        try:
            return os.listdir(self.folder) if self.folder else []
        except OSError:
            return []

    def _path(self, first: int, last: int) -> Path:
        assert self.folder is not None
        return self.folder / f"{first}-{last}-{self.seals[last - 1].hash[:32]}.arrow"
