"""Events from any file, as raw dictionaries with the lines they came from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ledger.intake.encoding import utf8_text
from ledger.intake.files import File, FilePath, load
from ledger.intake.json_lines import looks_like_json, read_json
from ledger.intake.mapping import SourceMapping, read_mapping
from ledger.intake.options import ReadOptions
from ledger.intake.problems import Problem

if TYPE_CHECKING:
    import pyarrow as pa

_JSON_NAMES = (".json", ".jsonl", ".ndjson")


@dataclass(frozen=True)
class Chunk:
    """Some of a file's events. A row that has a problem is left out."""

    file: str
    lines: Sequence[int]
    events: list[dict[str, Any]]
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    digest: str = ""
    """Tells whether this content is already stored."""
    columns: "pa.RecordBatch | None" = None
    """In place of `events`, for a caller that asks: a column a field, with null for a blank."""


def read_events(
    path: FilePath, options: ReadOptions | None = None, *, as_columns: bool = False
) -> Iterator[Chunk]:
    """Read JSON Lines or a table. A file that cannot be read at all raises InputError.

    With `as_columns`, the parts of a table that have no nested field come as `Chunk.columns`.
    """
    options = options or ReadOptions()
    file = load(path)
    digest = file.digest
    for chunk in _chunks(file, options, as_columns):
        # Each sheet is known apart, so that it is stored once whether it is read alone or with the others.
        sheet = chunk.file.removeprefix(file.name)
        yield replace(
            chunk, digest=hashlib.sha256(f"{digest}{sheet}".encode()).hexdigest() if sheet else digest
        )


def _chunks(file: File, options: ReadOptions, as_columns: bool) -> Iterator[Chunk]:
    if file.format == "text":
        data, warnings = utf8_text(file, options.encoding)
        if not data or data.isspace():
            yield Chunk(file.name, [], [], warnings=[f"{file.name} is empty."])
            return
        named_json = file.name.lower().removesuffix(".gz").endswith(_JSON_NAMES)
        if looks_like_json(data) or (named_json and (b"\n{" in data or data.count(b"\n") <= 1)):
            mapping = read_mapping(options.mapping)
            for lines, values in read_json(file.name, data):
                yield _json_chunk(file.name, lines, values, mapping, warnings)
                warnings = []
            return
    from ledger.intake.event_tables import table_events

    yield from table_events(file, options, as_columns)


def _json_chunk(
    file: str, lines: list[int], values: list[Any], mapping: SourceMapping, warnings: list[str]
) -> Chunk:
    problems = []
    if set(map(type, values)) != {dict}:
        expected = 'expected an event, such as {"type": "premium_received", ...}'
        problems = [
            value if isinstance(value, Problem) else Problem(file, line, None, value, expected)
            for line, value in zip(lines, values, strict=True)
            if not isinstance(value, dict)
        ]
        lines = [line for line, value in zip(lines, values, strict=True) if isinstance(value, dict)]
        values = [value for value in values if isinstance(value, dict)]
    return Chunk(file, lines, list(map(mapping.apply, values)) if mapping else values, problems, warnings)
