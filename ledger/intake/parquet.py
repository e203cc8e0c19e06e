"""Parquet files, whose columns are already typed."""

from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ledger.intake.files import File, room_for, too_big
from ledger.intake.grid import TextColumn, TextGrid, check_size, each_distinct, float_text, trimmed
from ledger.intake.problems import refusal

_BYTES_A_VALUE = 8
_BATCH = 8192


def read_parquet(file: File) -> TextGrid:
    """A Parquet file has no header row, so its lines count from its first record."""
    try:
        source = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        facts = source.metadata
        check_size(file.name, facts.num_rows, facts.num_columns)
        table = _within_room(file, source)
        table.validate(full=True)
        if table.num_rows != facts.num_rows:
            raise refusal(
                file.name, f"is damaged: {table.num_rows:,} of its {facts.num_rows:,} rows are there"
            )
        columns = [
            _column(name, cells.combine_chunks())
            for name, cells in zip(table.column_names, table.columns, strict=True)
            if not name.startswith("__index_level_")
        ]
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError, orjson.JSONEncodeError) as error:
        raise refusal(
            file.name, f"is cut short or damaged, and cannot be read as Parquet ({error})"
        ) from None
    return TextGrid(file.name, columns, np.arange(table.num_rows) + 1, header_line=0)


def _within_room(file: File, source: pyarrow.parquet.ParquetFile) -> pa.Table:
    """Parquet keeps a repeated value once, so a small file can hold gigabytes. Measure it before reading."""
    facts, room = source.metadata, room_for(file.data)
    groups = map(facts.row_group, range(facts.num_row_groups))
    parts = [group.column(i) for group in groups for i in range(group.num_columns)]
    size = sum(part.total_uncompressed_size + part.num_values * _BYTES_A_VALUE for part in parts)
    shared = {p.path_in_schema for p in parts if p.physical_type == "BYTE_ARRAY" and p.has_dictionary_page}
    if size <= room and shared:
        coded = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=sorted(shared))
        for group in range(facts.num_row_groups):
            columns = coded.read_row_group(group, sorted(shared), use_threads=False).columns
            size += sum(_text_bytes(chunk) for column in columns for chunk in column.chunks)
    batches, read = [], 0
    for batch in source.iter_batches(_BATCH, use_threads=False) if size <= room else ():
        batches.append(batch)
        if (read := read + batch.nbytes) > room:
            break
    if max(size, read) > room:
        raise too_big(file.name, room)
    return pa.Table.from_batches(batches, source.schema_arrow)


def _text_bytes(cells: pa.Array) -> int:
    """The size of a column's texts once each is written out, however deeply they are nested."""
    if pa.types.is_dictionary(cells.type):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if pa.types.is_struct(cells.type):
        return sum(map(_text_bytes, cells.flatten()))
    return _text_bytes(cells.values) if pa.types.is_nested(cells.type) else 0


def _column(name: str, cells: pa.Array) -> TextColumn:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_nested(kind):
        texts = pa.array([_json(value) for value in cells.to_pylist(maps_as_pydicts="strict")], pa.string())
    else:
        texts = cells.cast(pa.string())
    is_float = pa.types.is_floating(kind)
    if is_float and (pc.max(pc.binary_length(texts)).as_py() or 0) > 15:
        texts = each_distinct(texts, lambda text: float_text(float(text)), pa.string())
    native = is_float or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    return TextColumn(name.strip(), trimmed(texts), np.full(len(cells), native))


def _json(value: Any) -> str | None:
    if value is None:
        return None
    return orjson.dumps(_without_nulls(value), default=str, option=orjson.OPT_NON_STR_KEYS).decode()


def _without_nulls(value: Any) -> Any:
    """A Parquet record has every field of its column, where JSON would leave some out."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value
