"""Parquet files, whose columns are already typed."""

from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ledger.intake import limits
from ledger.intake.files import File, too_big
from ledger.intake.grid import Column, Grid, check_size, each_distinct, float_text, trimmed
from ledger.intake.problems import refusal


def read_parquet(file: File) -> Grid:
    """A Parquet file has no header row, so its lines count from its first record."""
    try:
        source = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        facts = source.metadata
        check_size(file.name, facts.num_rows, facts.num_columns)
        if (
            sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
            > limits.MOST_TABLE_BYTES
        ):
            raise too_big(file.name, limits.MOST_TABLE_BYTES)
        table = source.read(use_threads=False)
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
    return Grid(file.name, columns, np.arange(table.num_rows) + 1, header_line=0)


def _column(name: str, cells: pa.Array) -> Column:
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
    return Column(name.strip(), trimmed(texts), np.full(len(cells), native))


def _json(value: Any) -> str | None:
    if value is None:
        return None
    return orjson.dumps(_without_nulls(value), default=str, option=orjson.OPT_NON_STR_KEYS).decode()


def _without_nulls(value: Any) -> Any:
    """A Parquet record has every field of its column, where JSON would leave some out."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value
