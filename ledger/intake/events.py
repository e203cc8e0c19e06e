"""Events from any file, as raw dictionaries with the lines they came from."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import field, replace
from itertools import compress
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from ledger.events.models import MODELS
from ledger.intake.encoding import utf8_text
from ledger.intake.files import File, FilePath, load
from ledger.intake.json_lines import looks_like_json, read_json
from ledger.intake.mapping import SourceMapping, read_mapping, refuse_options
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import Problem
from projections.frozen import frozen

if TYPE_CHECKING:
    import pyarrow as pa

_JSON_NAMES = (".json", ".jsonl", ".ndjson")


@frozen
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
    notes: list[str] = field(default_factory=list)
    """Which columns were read, and their control totals."""
    way: str = ""
    """Tells one way of reading the same content from another. Empty for the plain way."""


def read_events(
    path: FilePath, options: ReadOptions | None = None, *, as_columns: bool = False
) -> Iterator[Chunk]:
    """Read JSON Lines or a table. A file that cannot be read at all raises InputError.

    With `as_columns`, the parts of a table that have no nested field come as `Chunk.columns`.
    """
    options = options or ReadOptions()
    refuse_options(options.mapping)
    file = load(path)
    digest, way = file.digest, _way(file, options)
    for chunk in _chunks(file, options, as_columns):
        # Each sheet is known apart, so that it is stored once whether it is read alone or with the others.
        sheet = chunk.file.removeprefix(file.name)
        own = hashlib.sha256(f"{digest}{sheet}".encode()).hexdigest() if sheet else digest
        yield replace(chunk, digest=own, way=way)


def _way(file: File, options: ReadOptions) -> str:
    """A short hash of all that decides a file's events, beyond its bytes. Its name may give their type."""
    name = squash(PurePath(file.name).name.partition(".")[0])
    named_type = name if name in map(squash, MODELS) else None
    mapping = read_mapping(options.mapping)
    said = mapping and [mapping.columns, mapping.codes, mapping.constants, mapping.only]
    choices = [said or None, options.date_order, options.decimal_mark, options.encoding, named_type]
    return (
        hashlib.sha256(json.dumps(choices, sort_keys=True).encode()).hexdigest()[:16] if any(choices) else ""
    )


def _chunks(file: File, options: ReadOptions, as_columns: bool) -> Iterator[Chunk]:
    if file.format == "text":
        data, warnings = utf8_text(file, options.encoding)
        if not data or data.isspace():
            yield Chunk(file.name, [], [], warnings=[f"{file.name} is empty."])
            return
        named_json = file.name.lower().removesuffix(".gz").endswith(_JSON_NAMES)
        if looks_like_json(data) or (named_json and (b"\n{" in data or data.count(b"\n") <= 1)):
            mapping, left_out = read_mapping(options.mapping), 0
            for lines, values in read_json(file.name, data):
                chunk = _json_chunk(file.name, lines, values, mapping, warnings)
                left_out += len(values) - len(chunk.events) - len(chunk.problems)
                yield chunk
                warnings = []
            if left_out:
                warning = f"{file.name}: the mapping's [only] left out {left_out:,} events."
                yield Chunk(file.name, [], [], warnings=[warning])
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
    if mapping.only:
        kept = [mapping.keeps(value) for value in values]
        lines, values = list(compress(lines, kept)), list(compress(values, kept))
    return Chunk(file, lines, list(map(mapping.apply, values)) if mapping else values, problems, warnings)
