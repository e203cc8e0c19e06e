"""Ways to take lines off the two lists of those still open. `matching` says which, and in what order.

`open_ours` holds the subledger's lines and `open_theirs` the general ledger's. Lines leave in pairs, or in
sets of equal total; a pair that differs is kept in `pairs`, under its kind of break.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import duckdb
import pyarrow as pa

from ledger.general_ledger.sql import exists, store, value

Candidate = dict[str, Any]
"""A line's `id`, and the `value` by which it is near another."""


class OpenLines:
    def __init__(self, sql: duckdb.DuckDBPyConnection) -> None:
        self.sql = sql
        sql.execute("""
            CREATE TEMP TABLE open_ours AS FROM ours;
            CREATE TEMP TABLE open_theirs AS FROM theirs WHERE charted;
            CREATE TEMP TABLE open_outside AS FROM theirs WHERE NOT charted;
            CREATE TEMP TABLE pairs AS SELECT '' AS kind, o, t FROM ours o, theirs t LIMIT 0
        """)

    def count(self, query: str) -> int:
        return int(value(self.sql, f"SELECT count(*) FROM ({query})"))

    def any(self, query: str) -> bool:
        return exists(self.sql, query)

    def pair(
        self,
        kind: str | None,
        keys: str,
        *,
        ours: str = "true",
        theirs: str = "true",
        their_keys: str | None = None,
        first: str = "id",
        among: str = "open_theirs",
    ) -> int:
        """Pair lines that are equal in `keys`, one to one. Of several of ours, those `first` go first."""
        if not self._both_open(ours, theirs, among):
            return 0
        self.sql.execute(f"""
            CREATE OR REPLACE TEMP TABLE paired AS
            SELECT o.id AS ours, t.id AS theirs
            FROM ({_ranked("open_ours", keys, ours, first)}) o
            JOIN ({_ranked(among, their_keys or keys, theirs, "id")}) t USING ({_names(keys)}, rank)
        """)
        return self.settle(kind, among)

    def propose_nearest(
        self,
        keys: str,
        value: str,
        *,
        within: Decimal | None = None,
        ours: str = "true",
        theirs: str = "true",
    ) -> bool:
        """Fill `paired` with lines that are equal in `keys` and nearest in `value`, ready to `settle`."""
        if not self._both_open(ours, theirs, "open_theirs"):
            return False

        def cells(table: str, where: str) -> str:
            return f"""SELECT {_named(keys)},
                              list({{'id': id, 'value': {value}}} ORDER BY {value}, id) AS lines
                       FROM {table} WHERE {where} GROUP BY ALL"""

        found = self.sql.execute(f"""
            SELECT o.lines, t.lines
            FROM ({cells("open_ours", ours)}) o JOIN ({cells("open_theirs", theirs)}) t USING ({_names(keys)})
        """).fetchall()
        ids = [pair for left, right in found for pair in _nearest(left, right, within)]
        columns = {name: pa.array([pair[at] for pair in ids], pa.int64()) for at, name in enumerate(_SIDES)}
        store(self.sql, "paired", pa.table(columns))
        return bool(ids)

    def settle(self, kind: str | None, among: str = "open_theirs") -> int:
        """Close the lines in `paired`: as a break of this kind, or without one as agreeing."""
        if not (settled := self.count("FROM paired")):
            return 0
        if kind:
            self.sql.execute(f"""
                INSERT INTO pairs SELECT '{kind}', o, t
                FROM paired p JOIN open_ours o ON o.id = p.ours JOIN {among} t ON t.id = p.theirs
            """)
        self.sql.execute(f"""
            DELETE FROM open_ours WHERE id IN (SELECT ours FROM paired);
            DELETE FROM {among} WHERE id IN (SELECT theirs FROM paired)
        """)
        return settled

    def single_out(self, kind: str, table: str, where: str = "true") -> None:
        """Close lines of one side as breaks that have no counterpart."""
        sides = "l, NULL" if table == "open_ours" else "NULL, l"
        self.sql.execute(f"""
            INSERT INTO pairs SELECT '{kind}', {sides} FROM {table} l WHERE {where};
            DELETE FROM {table} l WHERE {where}
        """)

    def clear(self, keys: str, agreeing: str, theirs: str = "true") -> int:
        """Close all the lines of both sides that share their `keys` with a row of `agreeing`."""
        self.sql.execute(f"CREATE OR REPLACE TEMP TABLE agreeing AS {agreeing}")
        if cleared := self.count("FROM agreeing"):
            for table, where in (("open_ours", "true"), ("open_theirs", theirs)):
                self.sql.execute(f"""
                    DELETE FROM {table} WHERE id IN (
                        SELECT id FROM (FROM {table} WHERE {where}) SEMI JOIN agreeing USING ({keys}))
                """)
        return cleared

    def cancel(self, table: str, keys: str, where: str, unless: str = "false") -> int:
        """Close the debits and credits of one side that undo each other. Return how many count."""
        sides = [_ranked(table, keys, f"{where} AND amount {sign} 0", "id") for sign in "><"]
        self.sql.execute(f"""
            CREATE OR REPLACE TEMP TABLE cancelled AS
            SELECT unnest([d.id, c.id]) AS id, d.counted
            FROM ({sides[0]}) d JOIN ({sides[1]}) c USING ({_names(keys)}, rank) WHERE NOT ({unless});
            DELETE FROM {table} WHERE id IN (SELECT id FROM cancelled)
        """)
        return self.count("FROM cancelled WHERE counted")

    def _both_open(self, ours: str, theirs: str, among: str) -> bool:
        return self.any(f"FROM open_ours WHERE {ours} AND EXISTS (FROM {among} WHERE {theirs})")


_SIDES = ("ours", "theirs")


def _named(keys: str) -> str:
    return ", ".join(f"{key} AS k{at}" for at, key in enumerate(keys.split(", ")))


def _names(keys: str) -> str:
    return ", ".join(f"k{at}" for at in range(len(keys.split(", "))))


def _ranked(table: str, keys: str, where: str, order: str) -> str:
    return f"""SELECT id, reference, counted, {_named(keys)},
                      row_number() OVER (PARTITION BY {keys} ORDER BY {order}) AS rank
               FROM {table} WHERE {where}"""


def _nearest(
    ours: Sequence[Candidate], theirs: Sequence[Candidate], within: Decimal | None
) -> Iterator[tuple[int, int]]:
    """Pair two sorted lists: in order if that uses them all up, or else the closest neighbours first."""

    def close(gap: Decimal) -> bool:
        return within is None or abs(gap) <= within

    in_order = list(zip(ours, theirs, strict=False))
    if len(ours) == len(theirs) and all(close(a["value"] - b["value"]) for a, b in in_order):
        yield from ((a["id"], b["id"]) for a, b in in_order)
        return
    lines = sorted((line["value"], side, line["id"]) for side, of in enumerate((ours, theirs)) for line in of)
    before, after = list(range(-1, len(lines) - 1)), list(range(1, len(lines) + 1))
    gaps: list[tuple[Decimal, int, int]] = []
    taken: set[int] = set()

    def offer(low: int, high: int) -> None:
        if low >= 0:
            after[low] = high
        if high < len(lines):
            before[high] = low
            if low >= 0 and lines[low][1] != lines[high][1] and close(gap := lines[high][0] - lines[low][0]):
                heapq.heappush(gaps, (gap, low, high))

    for at in range(len(lines)):
        offer(at, at + 1)
    while gaps:
        _, low, high = heapq.heappop(gaps)
        if low not in taken and high not in taken:
            taken |= {low, high}
            yield (lines[low][2], lines[high][2]) if lines[high][1] else (lines[high][2], lines[low][2])
            offer(before[low], after[high])
