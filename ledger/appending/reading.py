"""Reading a batch: each event is checked alone, and put into its stored form and its columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from ledger.arrays import Array, to_numpy
from ledger.events.columns import ColumnEncoder, as_table, events_at
from ledger.events.models import InvalidEvent, validate
from ledger.events.stored import encode
from ledger.events.topics import CODES, TOPICS
from ledger.events.values import word
from ledger.events.vectors import packed_vectors
from ledger.inputs.cache import PIECE_BYTES, PIECE_ROWS
from ledger.inputs.keys import DEFINED_BY
from ledger.inputs.rows import KnownFields, draft
from ledger.intake.events import Chunk
from ledger.intake.problems import InputError, Problem
from ledger.progress import Advance
from ledger.store import Record
from projections.frozen import frozen

MOST_PROBLEMS = 10_000
"""Reading stops here: a file with so many faults is wrong throughout."""

_FEWEST_IN_COLUMNS, _MOST_IN_COLUMNS = 1_000, 50_000
"""So many events at once are sooner checked as a table than one by one."""
_FEWEST_IN_A_PART = 10_000
"""Fewer events wait for more, as many small parts would slow every later reading."""

_DEFINES = {name: field for field, name in DEFINED_BY.items() if field != "from_claim"}


@frozen
class SourceFile:
    name: str
    digest: str
    """Empty where only ids can tell whether its events are stored."""
    way: str = ""
    """How it was read. The same bytes read another way may be other events."""


class _Part:
    """Some events' columns and stored bytes. The bytes wait compressed, as they would double the memory."""

    def __init__(self, codes: Array, states: list[bytes], known: KnownFields | None = None) -> None:
        self.draft = draft(codes, states, known)
        text = b"\n".join(states)
        self._size, self._packed = len(text), pa.compress(text, "lz4", asbytes=True)

    def states(self) -> list[bytes]:
        text: bytes = pa.decompress(self._packed, self._size, "lz4", asbytes=True)
        return text.split(b"\n")


class Reading:
    """A batch's sound events, and the faults of the others. It does not depend on what the book holds."""

    def __init__(self) -> None:
        self.files: list[SourceFile] = []
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.suspect_values: list[Problem] = []
        self.refused_names: set[tuple[str, str]] = set()
        """What each refused event would have defined, by field: those that name it are not to blame."""
        self.has_gaps = False
        """Whether some lines could not be read at all, so that what they define is not known."""
        self._columns = ColumnEncoder()
        self._parts: list[_Part] = []
        self._codes: list[int] = []
        self._states: list[bytes] = []
        self._size = 0
        self._unpacked: tuple[int, list[bytes]] = (-1, [])

    def add(
        self, chunks: Iterator[Chunk], stored_digests: Mapping[tuple[str, str], int], advance: Advance
    ) -> None:
        """Take in one stream. A file that is already stored is listed, but its events are not read."""
        file, is_repeat = None, False
        try:
            for chunk in chunks:
                if file != (file := SourceFile(chunk.file, chunk.digest, chunk.way)):
                    seen = any((other.digest, other.way) == (file.digest, file.way) for other in self.files)
                    is_repeat = bool(file.digest) and (seen or (file.digest, file.way) in stored_digests)
                    self.files.append(file)
                if not is_repeat:
                    self._add_chunk(chunk)
                advance(len(chunk.lines))
                if len(self.problems) >= MOST_PROBLEMS:
                    break
        except InputError as error:
            self.problems += error.problems
            self.has_gaps = True
        if len(self.problems) >= MOST_PROBLEMS:
            raise InputError(self.problems)

    def _add_chunk(self, chunk: Chunk) -> None:
        first_problem = len(self.problems)
        self.problems += chunk.problems
        self.warnings += chunk.warnings
        self.notes += chunk.notes
        self.has_gaps |= bool(chunk.problems)
        if chunk.columns is None:
            for start in range(0, len(chunk.events), _MOST_IN_COLUMNS):
                some = slice(start, start + _MOST_IN_COLUMNS)
                self._add_events(chunk.events[some], chunk.lines[some])
                if len(self.problems) >= MOST_PROBLEMS:
                    break
        elif len(chunk.columns):
            self._add_columns(chunk.columns, np.asarray(chunk.lines))
        self.problems[first_problem:] = sorted(self.problems[first_problem:], key=lambda p: p.line or 0)

    def _add_events(self, events: Sequence[Mapping[str, Any]], lines: Sequence[int]) -> None:
        table = as_table(events) if len(events) >= _FEWEST_IN_COLUMNS else None
        if table is None:
            self._keep(map(self._encode, events, map(int, lines)))
        else:
            self._add_columns(table, np.asarray(lines), events)

    def _add_columns(
        self, table: pa.RecordBatch, lines: Array, events: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        """`events` are those that the table was made from, if it was."""
        encoded = self._columns.encode(table, len(self.files) - 1, lines)
        rows = np.flatnonzero(~encoded.plain)
        given = [events[row] for row in rows.tolist()] if events else events_at(table, rows)
        others = map(self._encode, given, lines[rows].tolist())
        if len(table) - len(rows) < _FEWEST_IN_A_PART:
            every = zip(encoded.plain.tolist(), encoded.codes.tolist(), encoded.states, strict=True)
            self._keep((code, state) if is_plain else next(others) for is_plain, code, state in every)
            return
        codes, states, sound = encoded.codes, encoded.states, encoded.plain.copy()
        for row, event in zip(rows.tolist(), others, strict=True):
            if event:
                (codes[row], states[row]), sound[row] = event, True
            elif len(self.problems) >= MOST_PROBLEMS:
                return
        known = KnownFields(encoded.fields, np.where(encoded.plain, np.arange(len(table)), -1)[sound])
        self._end_part()
        self._parts.append(_Part(codes[sound], list(compress(states, sound.tolist())), known))

    def _encode(self, given: Mapping[str, Any], line: int) -> tuple[int, bytes] | None:
        """An event's type and stored form, unless it is refused."""
        file, packed = self.files[-1].name, packed_vectors(given)
        try:
            # A packed list has been checked already, so the model need see only its first line.
            event = validate({**given, **{name: given[name][:1] for name in packed}} if packed else given)
        except InvalidEvent as invalid:
            self.problems += [Problem(file, line, f.field, f.value, str(f)) for f in invalid.faults]
            self._note_refused(given)
            return None
        for warning in event.warnings():
            self.suspect_values.append(Problem(file, line, warning.field, warning.value, str(warning)))
        return CODES[event.type], encode(event, len(self.files) - 1, line, packed)

    def _keep(self, encoded: Iterable[tuple[int, bytes] | None]) -> None:
        for event in encoded:
            if event:
                self._codes.append(event[0])
                self._states.append(event[1])
                self._size += len(event[1])
                if self._size >= PIECE_BYTES or len(self._states) >= PIECE_ROWS:
                    self._end_part()
            elif len(self.problems) >= MOST_PROBLEMS:
                return

    def _note_refused(self, given: Mapping[str, Any]) -> None:
        name = word(given.get("type"))
        for field in (
            "id",
            *([_DEFINES[name]] if name in _DEFINES else [] if name in CODES else _DEFINES.values()),
        ):
            self.refused_names.add((field, str(given.get(field)).strip()))

    def _end_part(self) -> None:
        if self._states:
            self._parts.append(_Part(np.array(self._codes, np.int8), self._states))
            self._codes, self._states, self._size = [], [], 0

    def drafts(self) -> list[pa.RecordBatch]:
        self._end_part()
        return [part.draft for part in self._parts]

    def record(self, index: int) -> Record:
        """One of the sound events, by its place among them."""
        for place, part in enumerate(self._parts):
            if index < len(part.draft):
                if self._unpacked[0] != place:
                    self._unpacked = place, part.states()
                return TOPICS[part.draft["type"][index].as_py()], self._unpacked[1][index]
            index -= len(part.draft)
        raise IndexError(index)

    def records(self, kept: Array, advance: Advance) -> Iterator[Record]:
        start = 0
        for part in self._parts:
            states, codes = part.states(), to_numpy(part.draft["type"]).tolist()
            own = kept[start : start + len(states)]
            yield from compress(zip(map(TOPICS.__getitem__, codes), states, strict=True), own.tolist())
            start += len(states)
            advance(int(own.sum()))
