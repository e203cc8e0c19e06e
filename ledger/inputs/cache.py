"""Keeping the input tables up to date with the log."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pyarrow as pa

from ledger.arrays import Array, to_arrow, to_numpy
from ledger.events.topics import TOPICS
from ledger.inputs.inputs import Inputs
from ledger.inputs.keys import link
from ledger.inputs.rows import draft
from ledger.inputs.segments import Segment, SegmentCache
from ledger.inputs.table import Rows, with_columns
from ledger.progress import Advance, Progress, silent
from ledger.store import DamagedBookError, Record, Seal, Store, StoreError, event_number

PIECE_ROWS = 100_000
PIECE_BYTES = 16 << 20
"""Small segments are merged up to about this size; larger ones are never written twice."""

_PARSERS = 2
_CODES = {topic: code for code, topic in enumerate(TOPICS)}


def load_inputs(
    store: Store, folder: Path | None, position: int | None = None, progress: Progress = silent
) -> Inputs:
    """Give a book's inputs at a position, by default the latest. Without a folder, no cache is used."""
    seals = store.seals()
    position = len(seals) if position is None else position
    segments = bring_up_to_date(store, SegmentCache(folder, seals), position, progress)
    return Inputs(rows_of(segments).before(event_number(position + 1, 0)), seals[:position])


def rows_of(segments: Iterable[Segment]) -> Rows:
    return Rows([piece for segment in segments for piece in segment.pieces])


def bring_up_to_date(store: Store, cache: SegmentCache, position: int, progress: Progress) -> list[Segment]:
    """Give segments that reach at least to `position`, building from the log whatever the cache lacks."""
    wanted = [seal for seal in cache.seals[:position] if seal.kind == "events"]
    segments: list[Segment] = []
    files = sorted(cache.files(), reverse=True)
    while wanted:
        first = wanted[0].position
        sound = (cache.read(file) for file in files if file.first == first and not file.is_damaged())
        if found := next(filter(None, sound), None):
            segments.append(found)
        else:
            next_kept = min((file.first for file in files if file.first > first), default=position + 1)
            missing = [seal for seal in wanted if seal.position < next_kept]
            pieces = read_log(store, missing, rows_of(segments), progress)
            segments = extend(cache, segments, Segment(first, missing[-1].position, pieces))
        wanted = [seal for seal in wanted if seal.position > segments[-1].last]
    return segments


def read_log(store: Store, batches: Sequence[Seal], before: Rows, progress: Progress) -> list[pa.RecordBatch]:
    """Read some batches of events from the log, as the pieces that follow the rows `before` them."""
    return link(before, read_drafts(store, batches, progress))


def read_drafts(store: Store, batches: Sequence[Seal], progress: Progress) -> list[pa.RecordBatch]:
    """The same, before their names are linked to the rows that define them."""
    with progress("Reading the log", sum(seal.count for seal in batches)) as advance:
        return _drafts(store, batches, advance)


def extend(cache: SegmentCache, segments: Sequence[Segment], new: Segment) -> list[Segment]:
    """Keep a new segment, merged with those before it that are about as small, so that files stay few.

    Those from before a close stay as they are, since it has sealed their digest.
    """
    older = list(segments)
    closed = max((seal.position for seal in cache.seals if seal.kind == "close"), default=0)
    while older and older[-1].first > closed and older[-1].size <= min(2 * new.size, PIECE_BYTES - new.size):
        before = older.pop()
        new = Segment(before.first, new.last, [pa.concat_batches([*before.pieces, *new.pieces])])
    return [*older, cache.write(new)]


def _drafts(store: Store, seals: Sequence[Seal], advance: Advance) -> list[pa.RecordBatch]:
    """Arrow lets go of the interpreter while it parses, so the next records are read meanwhile."""
    drafts: list[Future[pa.RecordBatch]] = []
    with ThreadPoolExecutor(_PARSERS) as pool:
        for records, numbers in _lots(store, seals, advance):
            drafts.append(pool.submit(_draft, store, records, numbers))
            wait(drafts[:-_PARSERS])
    return [future.result() for future in drafts]


def _lots(store: Store, seals: Sequence[Seal], advance: Advance) -> Iterator[tuple[list[Record], Array]]:
    """Records with their numbers. Small batches share a lot, so that hundreds cost little more than one."""
    records: list[Record] = []
    numbers, size = [], 0
    for seal in seals:
        number = event_number(seal.position, 0)
        for chunk in store.read(seal):
            records += chunk
            numbers.append(np.arange(number, number + len(chunk)))
            number += len(chunk)
            size += sum([len(state) for _, state in chunk])
            advance(len(chunk))
            if len(records) >= PIECE_ROWS or size >= PIECE_BYTES:
                yield records, np.concatenate(numbers)
                records, numbers, size = [], [], 0
    if records:
        yield records, np.concatenate(numbers)


def _draft(store: Store, records: Sequence[Record], numbers: Array) -> pa.RecordBatch:
    try:
        codes = np.array([_CODES[topic] for topic, _ in records], np.int8)
    except KeyError as topic:
        raise StoreError(
            f"{store.name} holds events of type {topic}, which this release does not know. "
            "Upgrade insurance-subledger to read it."
        ) from None
    try:
        return with_columns(draft(codes, [state for _, state in records]), {"number": to_arrow(numbers)})
    except (ValueError, pa.ArrowException) as cause:
        raise DamagedBookError(f"{store.name} is damaged: a stored event cannot be read ({cause})") from None


def differences(
    store: Store, folder: Path, progress: Progress = silent, scratch: Path | None = None
) -> list[tuple[int, str]]:
    """Compare every cached file that a report could use with the log. Give each batch that differs.

    `scratch` is a cache that the caller has itself built from the log, which saves reading that again.
    """
    cache = SegmentCache(folder, store.seals())
    files = sorted(cache.files())
    if not files:
        return []
    last = max(file.last for file in files)
    truth = rows_of(bring_up_to_date(store, SegmentCache(scratch, cache.seals), last, progress))
    found: dict[int, str] = {}
    for file in files:
        segment, columns = cache.read(file), dict[int, str]()
        start = int(np.searchsorted(truth["number"], event_number(file.first, 0)))
        for piece in segment.pieces if segment else ():
            columns |= _differing(piece, pa.Table.from_batches(truth.pieces).slice(start, len(piece)))
            start += len(piece)
        found |= {at: f"The cached inputs differ from the log in {name}" for at, name in columns.items()}
        if not columns and file.is_damaged():
            found[file.first] = f"The cached inputs {file.path.name} are damaged"
    return sorted(found.items())


def _differing(cached: pa.RecordBatch, true: pa.Table) -> dict[int, str]:
    """By position, a column that differs."""
    expected = pa.concat_batches(true.to_batches())
    positions, starts = np.unique(to_numpy(expected["number"]) >> 32, return_index=True)
    spans = list(zip(positions.tolist(), starts, [*starts[1:], len(expected)], strict=True))
    return {
        position: name
        for name in expected.schema.names
        if not _same(cached[name], expected[name])
        for position, start, stop in spans
        if not _same(cached[name][start:stop], expected[name][start:stop])
    }


def _same(cached: pa.Array, expected: pa.Array) -> bool:
    try:
        cached.validate(full=True)
    except pa.ArrowException:
        return False
    if cached.type == pa.float64():
        # As bits, because NaN stands for an absent amount and does not equal itself.
        return bool(cached.view(pa.int64()).equals(expected.view(pa.int64())))
    return bool(cached.equals(expected))
