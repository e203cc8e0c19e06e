"""Formats for programs: CSV, JSON and Parquet."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import IO, Any

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ledger.output.cells import batches, is_number, joined, plain
from projections.table import Table

_WRITERS = min(os.cpu_count() or 1, 4)
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"


def write_csv(table: Table, stream: IO[bytes]) -> None:
    """Write a header and the rows, and nothing else."""
    names = _csv_text(pa.array(table.data.column_names, pa.string()))
    stream.write(",".join(names.to_pylist()).encode() + b"\n")
    parts = batches(table.data)
    # Arrow lets go of the interpreter while it spells a column, so a long table uses several cores.
    with ThreadPoolExecutor(_WRITERS) as pool:
        while some := list(islice(parts, _WRITERS)):
            for lines in (pool.map if len(some) > 1 else map)(_csv_lines, some):
                stream.write(lines)


def _csv_lines(batch: pa.RecordBatch) -> pa.Buffer:
    fields = []
    for index, kind in enumerate(batch.schema.types):
        text = plain(batch, index).fill_null("")
        fields.append(text if is_number(kind) or pa.types.is_temporal(kind) else _csv_text(text))
    return joined(pc.binary_join_element_wise(*fields, ","))


def _csv_text(text: pa.Array) -> pa.Array:
    """Quote what needs it, and put an apostrophe before what a spreadsheet would run as a formula."""
    # Most columns hold no such character at all, which a search of their bytes shows at once.
    held = bytes(text.buffers()[2] or b"")
    if any(character in held for character in b"=+-@\t\r") and _may_start_a_formula(text):
        coded = text.dictionary_encode()
        values = coded.dictionary
        formula = pc.and_not(
            pc.match_substring_regex(values, _FORMULA), pc.match_substring_regex(values, _NUMBER)
        )
        text = pc.if_else(formula, pc.binary_join_element_wise("'", values, ""), values).take(coded.indices)
    # Where the list separator is a semicolon or a tab, those too would start a cell.
    if any(character in held for character in b',;"\t\r\n'):
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, r'[,;"\t\r\n]'), quoted, text)
    return text


def _may_start_a_formula(text: pa.Array) -> bool:
    """Names often have a hyphen, but seldom as their first character."""
    firsts = bytes(pc.utf8_slice_codeunits(text, 0, 1).buffers()[2] or b"")
    return any(character in firsts for character in b"=+-@ \t\n\v\f\r")


def _about(table: Table) -> dict[str, Any]:
    return {
        "title": table.title,
        "context": dict(table.context),
        "notes": list(table.notes),
        "warnings": list(table.warnings),
        **({"marks": dict(table.marks)} if table.marks else {}),
    }


def write_json(tables: Sequence[Table], stream: IO[bytes]) -> None:
    """Write an object for one table, and a list for several. Amounts are strings, so they stay exact."""
    several = len(tables) != 1
    stream.write(b"[" if several else b"")
    for place, table in enumerate(tables):
        opening = orjson.dumps({**_about(table), "columns": table.data.column_names})
        stream.write((b",\n" if place else b"") + opening[:-1] + b',"rows":[')
        for count, batch in enumerate(batches(table.data)):
            stream.write((b",\n" if count else b"\n") + b",\n".join(map(orjson.dumps, json_rows(batch))))
        stream.write(b"\n]}")
    stream.write(b"]\n" if several else b"\n")


def json_rows(batch: pa.RecordBatch) -> list[dict[str, Any]]:
    """Rows of values that JSON can hold."""
    native = (pa.types.is_boolean, pa.types.is_integer, pa.types.is_floating)
    columns = [
        (column if any(test(column.type) for test in native) else plain(batch, index)).to_pylist()
        for index, column in enumerate(batch.columns)
    ]
    names = batch.schema.names
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def write_parquet(table: Table, stream: IO[bytes]) -> None:
    """Write typed columns, with the context and notes as JSON under the metadata key `subledger`."""
    import pyarrow.parquet as pq

    pq.write_table(table.data.replace_schema_metadata({"subledger": orjson.dumps(_about(table))}), stream)
