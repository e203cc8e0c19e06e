"""A user's SQL: one SELECT over copies of the views, in a database that can reach nothing else."""

from __future__ import annotations

import os
import pickle
import re
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import duckdb
import pyarrow as pa

from ledger.replay.database import create_table
from ledger.startup import start_interpreter
from projections.errors import SubledgerError

LARGEST_RESULT = 1 << 30
"""In bytes. The result is held in memory, outside the database's own limit."""

_OUT_OF_TIME = 124
"""The exit status of a query's process that ended itself at the time limit."""

_CONFINED: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "memory_limit": "4GB",
}
_PLAIN_TYPE = re.compile(r"u?(tiny|small|big|huge)int|u?integer|float|double|decimal|boolean|date|timestamp")


class QueryError(SubledgerError):
    """A query is not one SELECT, is wrong, or ran past a limit."""


class _Request(NamedTuple):
    sql: str
    views: Sequence[str]
    copied: Sequence[str]
    seconds: float
    largest_result: int


def check(sql: str, seconds: float) -> None:
    """Refuse, before any replay, what could never run."""
    if not 0 < seconds <= 86_400:
        raise QueryError(f"The time limit cannot be {seconds:g}; expected seconds, above 0 and up to 86,400")
    with _connect() as database:
        _statement(database, sql)


def run(sql: str, views: Mapping[str, Callable[[], pa.Table]], seconds: float) -> pa.Table:
    """Only the views that the text names are copied in; all of them if it names none.

    The query has a process of its own. DuckDB heeds an interrupt only between its steps, and one call of a
    function can take hours, so nothing short of ending a process holds a query to its time.
    """
    words = set(re.findall(r"\w+", sql.lower()))
    named = [name for name in views if name in words] or list(views)
    with start_interpreter("ledger.query.sandbox") as child:
        assert child.stdin and child.stdout
        try:
            pickle.dump(_Request(sql, list(views), named, seconds, LARGEST_RESULT), child.stdin)
            for name in named:
                pickle.dump(views[name](), child.stdin, pickle.HIGHEST_PROTOCOL)
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            if child.wait() == _OUT_OF_TIME:
                raise QueryError(
                    f"The query was stopped after {seconds:g} s. Narrow it, or raise --time-limit."
                ) from None
            raise QueryError(
                "The query ended with no result, perhaps for lack of memory. Narrow it."
            ) from None
        finally:
            child.kill()
            with suppress(OSError):
                child.stdin.close()
    if isinstance(answer, QueryError):
        raise answer
    return answer


def serve() -> None:
    """Be the query's process: read the request and the views, and write the result or the error."""
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    request: _Request = pickle.load(requests)
    database = _connect()
    for name in request.copied:
        create_table(database, name, pickle.load(requests))
    database.execute("SET lock_configuration = true")
    limit = threading.Timer(request.seconds, os._exit, [_OUT_OF_TIME])
    limit.start()
    try:
        answer = _fetch(database, _statement(database, request.sql), request.largest_result)
    except QueryError as error:
        answer = error
    except (duckdb.Error, OSError, pa.ArrowException) as error:
        answer = _explained(error, request.views)
    finally:
        limit.cancel()
    pickle.dump(answer, replies, pickle.HIGHEST_PROTOCOL)
    replies.flush()


def _connect() -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(":memory:", config=_CONFINED)
    database.execute("SET enable_progress_bar = false; SET enable_external_access = false")
    return database


def _statement(database: duckdb.DuckDBPyConnection, sql: str) -> duckdb.Statement:
    try:
        sql.encode()
        statements = database.extract_statements(sql)
    except UnicodeEncodeError:
        raise QueryError("The query is not valid UTF-8 text.") from None
    except duckdb.Error as error:
        bare = re.search(r"""(?<!["'])\bgroup\b(?!\s+by\b)""", sql, re.IGNORECASE)
        hint = '\nGROUP is a word of SQL, so the column needs double quotes: "group".' if bare else ""
        raise QueryError(f"{error}{hint}") from None
    if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
        found = ", ".join(statement.type.name for statement in statements) or "none"
        pivots = re.search(r"\bpivot\b", sql, re.IGNORECASE)
        hint = " A PIVOT must list its columns, as in ON year(date) IN (2021, 2022)." if pivots else ""
        raise QueryError(f"A query is exactly one SELECT, and changes nothing. Found: {found}.{hint}")
    return statements[0]


def _fetch(database: duckdb.DuckDBPyConnection, statement: duckdb.Statement, largest: int) -> pa.Table:
    reader = _plain(database.sql(statement)).to_arrow_reader(65_536)
    batches, size = [], 0
    for batch in reader:
        batches.append(batch)
        size += batch.nbytes
        if size > largest:
            raise QueryError(
                f"The result is over {largest >> 20:,} MB; narrow it with WHERE, GROUP BY or LIMIT."
            )
    return pa.Table.from_batches(batches, reader.schema)


def _plain(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Give each column a name of its own, and a type that every format can hold: text, if need be."""
    columns: dict[str, str] = {}
    for place, (name, kind) in enumerate(zip(result.columns, result.types, strict=True), 1):
        while name.lower() in columns:
            name += "_"
        cast = "" if _PLAIN_TYPE.fullmatch(kind.id) else "::VARCHAR"
        columns[name.lower()] = f'#{place}{cast} AS "' + name.replace('"', '""') + '"'
    return result.project(", ".join(columns.values()))


def _explained(error: Exception, views: Sequence[str]) -> QueryError:
    if isinstance(error, duckdb.PermissionException):
        return QueryError(f"A query cannot read or write files. It can use the views {', '.join(views)}.")
    if isinstance(error, duckdb.CatalogException) and "Table with name" in str(error):
        return QueryError(f"{str(error).splitlines()[0]} The views are {', '.join(views)}.")
    return QueryError(str(error))
