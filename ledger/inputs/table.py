"""All the rows of a log, in the order recorded. A *row* is an event's place in it, counting from 0."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from ledger.arrays import Array, to_arrow, to_numpy
from ledger.events.topics import CODES
from ledger.inputs.rows import REFERENCES, draft

NONE = -1
"""In a column of rows: nothing is named."""
UNKNOWN = -2
"""A name that no event defines. It is never stored."""


@cache
def no_rows() -> pa.RecordBatch:
    """An empty piece, which gives every column its type."""
    piece = draft(np.array([CODES["claim_paid"]], np.int8), [b'{"line":0,"date":"1970-01-01"}']).slice(0, 0)
    keys = dict.fromkeys(REFERENCES, to_arrow(np.empty(0, np.int32)))
    return with_columns(piece, keys | {"number": to_arrow(np.empty(0, np.int64))})


def with_columns(piece: pa.RecordBatch, columns: dict[str, pa.Array]) -> pa.RecordBatch:
    return pa.record_batch(dict(zip(piece.schema.names, piece.columns, strict=True)) | columns)


class Rows:
    """Pieces of a table, which are usually mapped from files and are read only as far as they are used."""

    def __init__(self, pieces: Sequence[pa.RecordBatch] = ()) -> None:
        self.pieces = [piece for piece in pieces if len(piece)] or [no_rows()]
        self.starts = np.cumsum([0, *map(len, self.pieces)])
        self._columns: dict[str, Array] = {}

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __getitem__(self, name: str) -> Array:
        """A whole column of numbers, which is then kept."""
        if (column := self._columns.get(name)) is None:
            # Arrow joins the pieces in one go. Its own pool would not give back what is forgotten.
            whole = pa.concat_arrays([piece[name] for piece in self.pieces], pa.system_memory_pool())
            column = self._columns[name] = to_numpy(whole)
        return column

    def forget(self) -> None:
        """Free the columns that are kept, and what reading the log left with Arrow.

        A column that is wanted again is read again.
        """
        self._columns = {}
        pa.default_memory_pool().release_unused()

    def column(self, name: str) -> pa.ChunkedArray:
        return pa.chunked_array([piece[name] for piece in self.pieces])

    def before(self, number: int) -> Rows:
        """The rows of the events with a lower number."""
        return Rows([p.slice(0, int(np.searchsorted(to_numpy(p["number"]), number))) for p in self.pieces])

    def since(self, number: int) -> Rows:
        """The rows of the events with this number or a higher one."""
        return Rows([p.slice(int(np.searchsorted(to_numpy(p["number"]), number))) for p in self.pieces])

    def select(self, rows: Array) -> Selection:
        return Selection(self, rows)

    def find(self, numbers: Sequence[int] | Array) -> Array:
        """The row of each event number, or NONE."""
        wanted = np.asarray(numbers, np.int64)
        if not len(self):
            return np.full(len(wanted), NONE)
        # Searching in order is several times quicker.
        order, rows = np.argsort(wanted), np.empty(len(wanted), np.intp)
        rows[order] = np.minimum(np.searchsorted(self["number"], wanted[order]), len(self) - 1)
        return np.where(self["number"][rows] == wanted, rows, NONE)


class Selection:
    """Some rows in any order, whose columns are gathered without reading the rest."""

    def __init__(self, table: Rows, rows: Array) -> None:
        order = np.argsort(rows, kind="stable")
        self._table, self._sorted = table, rows[order]
        self._back = np.empty(len(rows), np.int64)
        self._back[order] = np.arange(len(rows))

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([to_numpy(piece[name])[rows] for piece, rows in self._parts])[self._back]

    def column(self, name: str) -> pa.Array:
        parts = [piece[name].take(to_arrow(rows)) for piece, rows in self._parts]
        return pa.concat_arrays(parts).take(to_arrow(self._back))

    def texts(self, name: str) -> list[Any]:
        values: list[Any] = self.column(name).to_pylist()
        return values

    def fields(self) -> list[dict[str, Any]]:
        """The stored fields of events that have some without a column; for the others, none."""
        return [orjson.loads(text) if text else {} for text in self.texts("fields")]

    @cached_property
    def _parts(self) -> list[tuple[pa.RecordBatch, Array]]:
        """Each piece that holds some of the rows, with their places in it."""
        starts = self._table.starts
        cuts = np.searchsorted(self._sorted, starts)
        return [
            (self._table.pieces[place], self._sorted[cuts[place] : cuts[place + 1]] - starts[place])
            for place in (np.flatnonzero(np.diff(cuts)) if len(self._sorted) else [0])
        ]
