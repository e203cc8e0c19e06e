"""What reading a file comes to, before and after it is stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ledger.importers.drafts import Drafts, Event
from ledger.intake.events import Chunk


@dataclass(frozen=True)
class Imported:
    events: Sequence[Event]
    """The events that were new to the book."""
    position: int | None
    """The batch that holds them, unless there were none or this was a dry run."""
    unchanged: int
    restated: int
    notes: list[str]
    """What was assumed."""
    warnings: list[str]


@dataclass(frozen=True)
class ImportOutcome:
    """The new events are those of `made`, then those of `chunks`."""

    made: Drafts
    chunks: list[Chunk] = field(default_factory=list)
    unchanged: int = 0
    restated: int = 0

    def imported(self, events: Sequence[Event]) -> Imported:
        notes, warnings = list(dict.fromkeys(self.made.notes)), list(dict.fromkeys(self.made.warnings))
        return Imported(events, None, self.unchanged, self.restated, notes, warnings)


class NewEvents(Sequence[Event]):
    """An import's events as dictionaries. A large register's are spelt out only if they are asked for."""

    def __init__(self, chunks: Sequence[Chunk]) -> None:
        self._chunks = chunks

    def __len__(self) -> int:
        return sum(len(chunk.lines) for chunk in self._chunks)

    def __iter__(self) -> Iterator[Event]:
        for chunk in self._chunks:
            yield from spelt_out(chunk).events

    def __getitem__(self, place):  # type: ignore[no-untyped-def]
        return list(self)[place]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


def spelt_out(chunk: Chunk) -> Chunk:
    if chunk.columns is None:
        return chunk
    rows: list[Mapping[str, object]] = chunk.columns.to_pylist()
    events = [{name: value for name, value in row.items() if value is not None} for row in rows]
    return Chunk(chunk.file, chunk.lines, events)
