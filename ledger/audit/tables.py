"""Small aids to building the audit trail's tables."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from projections.accounts import LABELS
from projections.movements import MOVEMENTS
from projections.table import Table

if TYPE_CHECKING:
    import duckdb

TEXT, DATE, INTEGER = pa.string(), pa.date32(), pa.int64()
MONEY = pa.decimal128(38, 4)
MOVEMENT_LABELS = {name: movement.label for name, movement in MOVEMENTS.items()}

_PLACES = {account: place for place, account in enumerate(LABELS)}


def arrow(rows: Iterable[Sequence[Any]], columns: Mapping[str, pa.DataType]) -> pa.Table:
    return pa.Table.from_pylist([dict(zip(columns, row, strict=True)) for row in rows], pa.schema(columns))


def fetch(sql: duckdb.DuckDBPyConnection, query: str, *parameters: object) -> pa.Table:
    return sql.sql(query, params=parameters).to_arrow_table()


def as_text(tables: Sequence[Table]) -> str:
    """Lay tables out as the command does."""
    from ledger.output import render

    render(tables, "table", stream := io.BytesIO())
    return stream.getvalue().decode().rstrip("\n")


def account_order(account: str) -> tuple[int, str]:
    """Sort as a trial balance does."""
    return _PLACES.get(account, len(_PLACES)), account


def moment(value: datetime) -> str:
    """A recorded time in full, so that `--known` takes it."""
    return f"{value:%Y-%m-%dT%H:%M:%S.%f}Z"
