"""Input tables that rest on the log alone, without reading all of it again.

A close leaves the rows that it read from the log as one file in the cache, and seals a digest of all the
files that it was worked out from. The next close takes those files if they still have that digest, and reads
only the later batches from the log.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ledger.inputs.cache import read_drafts
from ledger.inputs.inputs import Inputs
from ledger.inputs.keys import link
from ledger.inputs.segments import Segment, SegmentCache, mapped, pieces_in
from ledger.inputs.table import Rows
from ledger.progress import Progress
from ledger.store import Seal, Store

_HASHERS = 2


class SealedRows(NamedTuple):
    """The digest of the files of rows up to a position, as a close recorded it."""

    position: int
    digest: str


@dataclass(frozen=True)
class TrustedInputs:
    inputs: Inputs
    _cache: SegmentCache
    _digests: Sequence[bytes]
    """Those of the files that earlier closes left."""
    _new: Segment | None

    def leave(self) -> str:
        """Put the rows that were read from the log in the book's cache, and give the digest to seal."""
        if self._new is None:
            return _together(self._digests)
        self._cache.write(self._new)
        if self._new.file is None:
            return ""  # There was no room for a file. No digest is blank, so the next close reads the log.
        return _together([*self._digests, _digest(self._new.file)])


def trusted_inputs(
    store: Store,
    seals: Sequence[Seal],
    sealed: SealedRows | None,
    cache_folder: Path | None,
    scratch: Path | None,
    progress: Progress,
    meanwhile: Callable[[], object],
) -> TrustedInputs:
    """Give the inputs at the last of `seals`.

    New rows are mapped from a file in `scratch`, which frees their memory. The passes over all rows grow with
    the book, so they are made on another core, while the caller does something else `meanwhile`.
    """
    since, cache = sealed.position if sealed else 0, SegmentCache(cache_folder, seals)
    earlier, later = (
        [seal for seal in part if seal.kind == "events"] for part in (seals[:since], seals[since:])
    )
    files = _files_of(cache, earlier)
    with ThreadPoolExecutor(_HASHERS) as aside:
        # Hashing lets go of the interpreter, so the later batches are read meanwhile.
        hashing = aside.map(_digest, files)
        drafts = read_drafts(store, later, progress) if later else []
    digests, rows = list(hashing), Rows()
    if sealed and _together(digests) == sealed.digest:
        rows = Rows([piece for file in files for piece in pieces_in(file)])
    else:
        digests, later = [], [*earlier, *later]
        drafts = [*read_drafts(store, earlier, progress), *drafts]

    def joined() -> TrustedInputs:
        new = None
        if later:
            new = Segment(later[0].position, later[-1].position, link(rows, drafts))
            new = SegmentCache(scratch, seals).write(new)
            drafts.clear()
            pa.default_memory_pool().release_unused()  # Arrow would keep it, while the replay needs its own.
        inputs = Inputs(Rows([*rows.pieces, *(new.pieces if new else ())]), seals)
        inputs.index()
        return TrustedInputs(inputs, cache, digests, new)

    with ThreadPoolExecutor(1) as aside:
        joining = aside.submit(joined)
        meanwhile()
    return joining.result()


def _files_of(cache: SegmentCache, batches: Sequence[Seal]) -> list[pa.Buffer]:
    """Map the files that hold some batches, as far as they are there. Nothing in them is read yet."""
    end = batches[-1].position if batches else 0
    longest = {file.first: file for file in sorted(cache.files()) if file.last <= end}
    files, reached = [], 0
    with suppress(KeyError, OSError):
        for seal in batches:
            if seal.position > reached:
                _, reached, path = longest[seal.position]
                files.append(mapped(path))
    return files


def _digest(file: pa.Buffer) -> bytes:
    return hashlib.sha256(file).digest()


def _together(digests: Sequence[bytes]) -> str:
    return hashlib.sha256(b"".join(digests)).hexdigest()
