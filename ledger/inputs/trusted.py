"""Input tables that rest on the log alone, without reading all of it again.

A close seals a digest of the rows that it was worked out from. The next close takes those rows from the cache
if they still have that digest, and reads only the later batches from the log.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ledger.arrays import is_given, to_numpy
from ledger.inputs.cache import load_inputs, read_drafts
from ledger.inputs.inputs import Inputs
from ledger.inputs.keys import link
from ledger.inputs.segments import Segment, SegmentCache
from ledger.inputs.table import Rows
from ledger.progress import Progress
from ledger.store import Seal, Store


class SealedRows(NamedTuple):
    """The digest of the rows up to a position, as a close recorded it."""

    position: int
    digest: str


def trusted_inputs(
    store: Store,
    seals: Sequence[Seal],
    sealed: SealedRows | None,
    cache_folder: Path | None,
    scratch: Path | None,
    progress: Progress,
) -> tuple[Inputs, str]:
    """Give the inputs at the last of `seals`, and the digest of their rows.

    New rows are mapped from a file in `scratch`, which frees their memory.
    """
    since = sealed.position if sealed else 0
    earlier, later = (
        [seal for seal in part if seal.kind == "events"] for part in (seals[:since], seals[since:])
    )
    rows = Rows()
    if sealed:
        with suppress(pa.ArrowException):
            rows = load_inputs(store, cache_folder, sealed.position, progress).state.rows
    with ThreadPoolExecutor(1) as aside:
        # Hashing lets go of the interpreter, so the later batches are read meanwhile.
        checking = aside.submit(_digest_of_kept, rows)
        drafts = read_drafts(store, later, progress) if later else []
    digest = checking.result()
    if digest is None or (sealed and digest.hex() != sealed.digest):
        rows, digest, later = Rows(), _Digest(), [*earlier, *later]
        drafts = [*read_drafts(store, earlier, progress), *drafts]
    if later:
        segment = Segment(later[0].position, later[-1].position, link(rows, drafts))
        pieces = SegmentCache(scratch, seals).write(segment).pieces
        del segment, drafts
        pa.default_memory_pool().release_unused()  # Arrow would keep it, while the replay needs its own.
        digest.add(Rows(pieces))
        rows = Rows([*rows.pieces, *pieces])
    return Inputs(rows, seals), digest.hex()


def _digest_of_kept(rows: Rows) -> _Digest | None:
    """None if they are not even well formed."""
    try:
        for piece in rows.pieces:
            piece.validate(full=True)
        return _Digest().add(rows)
    except pa.ArrowException:
        return None


class _Digest:
    """A SHA-256 of rows that does not depend on how they are cut into pieces: each column is a stream."""

    def __init__(self) -> None:
        self._streams = defaultdict[str, "hashlib._Hash"](hashlib.sha256)

    def add(self, rows: Rows) -> _Digest:
        for piece in rows.pieces:
            for name, column in zip(piece.schema.names, piece.columns, strict=True):
                self._add(name, column)
        return self

    def hex(self) -> str:
        return hashlib.sha256(b"".join(self._streams[n].digest() for n in sorted(self._streams))).hexdigest()

    def _add(self, name: str, column: pa.Array) -> None:
        if not len(column):
            return
        # A column of numbers has no blank unless it was doctored, which any mark in the stream then shows.
        if column.null_count or not pa.types.is_primitive(column.type):
            self._streams[f"{name} given"].update(is_given(column).data)
        if pa.types.is_struct(column.type):
            for field, values in zip(column.type, column.flatten(), strict=True):
                self._add(f"{name}.{field.name}", values)
        elif pa.types.is_list(column.type):
            self._streams[f"{name} lengths"].update(to_numpy(column.value_lengths()).data)
            self._add(f"{name} items", column.flatten())
        elif column.type in (pa.string(), pa.binary()):
            _, offsets, text = column.buffers()
            ends = np.frombuffer(offsets, np.int32, len(column) + 1, 4 * column.offset)
            self._streams[f"{name} lengths"].update(np.diff(ends).data)
            self._streams[name].update(memoryview(text or b"")[ends[0] : ends[-1]])
        else:
            self._streams[name].update(to_numpy(column).data)
