"""Events from a table, or from all the sheets of a workbook."""

from collections.abc import Iterator
from pathlib import PurePath

import pyarrow as pa

from ledger.events.models import MODELS
from ledger.intake.details import LINKS, attach
from ledger.intake.events import Chunk
from ledger.intake.fields import FIELDS, NESTED
from ledger.intake.files import File
from ledger.intake.grid import known_headings
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import refusal
from ledger.intake.records import Records
from ledger.intake.tables import InputTable, tables_of
from ledger.wording import nearest

GUIDE_SHEET = "Guide"

_HEADINGS = {*FIELDS, *LINKS, *(column for nested in NESTED.values() for column in nested.columns)}
_TYPES = {squash(name): name for name in MODELS}
_DETAILS = {squash(name): name for name in NESTED}
_TYPE_HINT = "name the sheet or file after the type of its events, or supply one with --mapping"


def table_events(file: File, options: ReadOptions, as_columns: bool) -> Iterator[Chunk]:
    tables = list(tables_of(file, options, _HEADINGS))
    details = [table for table in tables if squash(table.sheet or "") in _DETAILS and not table.find("type")]
    sheets = [table for table in tables if table not in details and _holds_events(table)]
    others = [table for table in tables if table not in details + sheets]
    if not sheets and others:
        others[0].require("type", hint=_TYPE_HINT)
    if not sheets:
        raise refusal(file.name, "holds no events; expected a table with the columns type and date")
    chunks: Iterator[Chunk] = (
        chunk for table in sheets for chunk in _chunks(table, as_columns and not details)
    )
    problems, notes = [], []
    if details:
        chunks = iter(whole := list(chunks))
        # A row left out for its own problem would make each of its details a problem too.
        if not any(chunk.problems for chunk in whole):
            events = [event for chunk in whole for event in chunk.events]
            for table in details:
                _require_whole_units(table)
                records = attach(_DETAILS[squash(table.sheet or "")], table, events)
                problems += records.problems
                notes += records.readout.notes() if len(table) else []
    yield from chunks
    warnings = [warning for table in details for warning in table.warnings]
    warnings += [
        f"{table.file} holds no events, and was not read." for table in others if table.sheet != GUIDE_SHEET
    ]
    if problems or warnings or notes:
        yield Chunk(sheets[-1].file, [], [], problems, warnings, notes=notes)


def _holds_events(table: InputTable) -> bool:
    """Tell a sheet of events, even a misnamed one, from a cover sheet or a page of workings."""
    known = known_headings(table.names, {squash(name) for name in FIELDS})
    return table.sheet is None or bool(_implied_type(table) or (table.find("date", "type") and known >= 2))


def _implied_type(table: InputTable) -> str | None:
    file_name = PurePath(table.file.removesuffix(f"[{table.sheet}]")).name.partition(".")[0]
    return _TYPES.get(squash(table.sheet or "")) or _TYPES.get(squash(file_name))


def _chunks(table: InputTable, as_columns: bool) -> Iterator[Chunk]:
    implied = _implied_type(table)
    if not implied:
        table.require("type", hint=_TYPE_HINT + nearest(table.sheet or "", [*MODELS, *NESTED]))
    table.require("date")
    _require_whole_units(table)
    records = Records(table, FIELDS)
    for rows in records.blocks():
        if as_columns and (batch := records.batch(rows)) is not None:
            yield Chunk(table.file, table.lines[rows].tolist(), [], columns=_typed(batch, implied))
            continue
        lines, events = records.dictionaries(rows)
        if implied:
            for event in events:
                event.setdefault("type", implied)
        yield Chunk(table.file, lines, events)
    if not len(table) and not table.sheet:
        table.warnings.append(f"{table.file} has a header and no events.")
    problems = sorted(records.problems, key=lambda problem: problem.line or 0)
    yield Chunk(
        table.file, [], [], problems, table.warnings, notes=records.readout.notes() if len(table) else []
    )


def _require_whole_units(table: InputTable) -> None:
    renamed = [name for name in table.names if table.is_mapped(name)]
    if table.above or renamed:
        from ledger.intake.units import in_title, with_headings

        units = with_headings(in_title(table), table, renamed)
        units.require_whole("Events are in whole units: multiply them out, and correct these words")


def _typed(batch: pa.RecordBatch, implied: str | None) -> pa.RecordBatch:
    columns = dict(zip(batch.schema.names, batch.columns, strict=True))
    types = columns.get("type", pa.nulls(len(batch), pa.string()))
    return pa.record_batch(columns | {"type": types.fill_null(implied) if implied else types})
