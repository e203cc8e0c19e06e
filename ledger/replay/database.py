"""In-memory DuckDB databases, and putting tables into them."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, Literal
from weakref import WeakKeyDictionary

import pyarrow as pa

if TYPE_CHECKING:
    import duckdb

_SETTINGS: Mapping[str, str | bool] = {
    # With no temporary directory, DuckDB never leaves a folder in the user's own.
    "temp_directory": "",
    "autoinstall_known_extensions": False,
    # Summing entries before their words are joined on reduces nothing, and takes several times as long.
    "disabled_optimizers": "partial_aggregate_pushdown",
}
"""These hold for a whole database. To SET one would change it under the queries of other connections."""

FEW_ROWS = 5_000
"""Up to this many rows, copying what a view gives costs about as much as planning one query over it."""

_connecting = threading.Lock()
_sharing: WeakKeyDictionary[duckdb.DuckDBPyConnection, int] = WeakKeyDictionary()
"""The connections to the shared database, each with the number of rows that it has been given."""


def connect(name: str = "") -> duckdb.DuckDBPyConnection:
    """Start a database. One with a name is joined instead, while any connection to it is open."""
    import duckdb

    # DuckDB lets a thread join a database that another is still starting, and that cannot yet read Arrow.
    with _connecting:
        sql = duckdb.connect(f":memory:{name}", config=dict(_SETTINGS))
    sql.execute("SET enable_progress_bar = false")
    return sql


def connect_to_shared() -> duckdb.DuckDBPyConnection:
    """Starting a database takes longer than a small report, so the reports of one process share one.

    All that they create must be TEMP, which only its own connection sees and which goes with it.
    """
    sql = connect(f"subledger-{os.getpid()}")
    _sharing[sql] = 0
    return sql


def connect_later(*, shared: bool) -> Callable[[], duckdb.DuckDBPyConnection]:
    """Give a way to get a connection, which is made the first time."""
    return cache(connect_to_shared if shared else connect)


def connect_meanwhile(*, shared: bool) -> Callable[[], duckdb.DuckDBPyConnection]:
    """Connect on another core, while the caller gets its results. Give a way to wait for the connection."""
    import duckdb  # noqa: F401  On the other thread, loading it would only take turns with the caller.

    thread = ThreadPoolExecutor(1)
    try:
        return thread.submit(connect_to_shared if shared else connect).result
    except RuntimeError:  # Python starts no such thread once a program's main one has ended.
        return connect_later(shared=shared)
    finally:
        thread.shutdown(wait=False)


def create(sql: duckdb.DuckDBPyConnection, kind: Literal["TABLE", "VIEW"], name: str, select: str) -> None:
    """In a database of its own it is not TEMP, so that a user's further cursors see it too."""
    sql.execute(f"CREATE {'TEMP ' * (sql in _sharing)}{kind} {name} AS {select}")


def create_view(sql: duckdb.DuckDBPyConnection, name: str, select: str) -> None:
    """A report on few rows gets a table instead, since DuckDB plans a view again for every query."""
    create(sql, "TABLE" if sql in _sharing and _sharing[sql] <= FEW_ROWS else "VIEW", name, select)


class _Stream:
    """Handed a pyarrow table itself, DuckDB would import `pyarrow.dataset`, which is slow to load."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)


def lend_table(sql: duckdb.DuckDBPyConnection, name: str, table: pa.Table) -> None:
    """Let this one connection read a table where it lies. That saves copying its text."""
    sql.register(name, _Stream(table))
    if sql in _sharing:
        _sharing[sql] += len(table)


def create_table(sql: duckdb.DuckDBPyConnection, name: str, table: pa.Table) -> None:
    lend_table(sql, "_arriving", table)
    try:
        create(sql, "TABLE", name, "FROM _arriving")
    finally:
        sql.unregister("_arriving")
