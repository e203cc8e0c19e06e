"""Whatever `Book.append` is given, as chunks of events that know where they came from."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, groupby, islice
from typing import Any

from ledger.events.parts import Event
from ledger.intake.events import Chunk, read_events
from ledger.intake.options import ReadOptions
from ledger.intake.problems import refusal

Item = str | os.PathLike[str] | Chunk | Event | Mapping[str, Any]
Source = Item | Iterable[Item]

IN_MEMORY = "<python>"
"""The file name of events that came from no file. Their lines count them."""

_CHUNK_EVENTS = 2_000


def chunk_streams(sources: Iterable[Source], options: ReadOptions | None) -> Iterator[Iterator[Chunk]]:
    """Give one stream for each path, and one for each stretch of chunks or of events."""
    lines = count(1)
    for kind, items in groupby(_items(sources), key=_kind):
        if kind == "path":
            yield from (read_events(path, options, as_columns=True) for path in items)
        elif kind == "chunk":
            yield items
        else:
            yield _in_chunks(items, lines)


def _items(sources: Iterable[Source]) -> Iterator[Any]:
    for source in sources:
        is_one = isinstance(source, str | os.PathLike | Event | Mapping) or not isinstance(source, Iterable)
        yield from [source] if is_one else source  # type: ignore[misc]


def _kind(item: object) -> str:
    if isinstance(item, dict | Event | Mapping):
        return "event"
    if isinstance(item, Chunk):
        return "chunk"
    if isinstance(item, str | os.PathLike):
        return "path"
    raise refusal(IN_MEMORY, f"expected a file's path or an event, not {type(item).__name__}")


def _in_chunks(events: Iterator[Event | Mapping[str, Any]], lines: Iterator[int]) -> Iterator[Chunk]:
    # A model is checked again like any other event, because it can be built without its checks.
    while some := [dict(vars(e) if isinstance(e, Event) else e) for e in islice(events, _CHUNK_EVENTS)]:
        yield Chunk(IN_MEMORY, list(islice(lines, len(some))), some)
