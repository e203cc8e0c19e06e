"""Monetary-unit sampling of the journal, at a fixed interval from a random start (ISA 530, Appendix 4)."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from hashlib import sha256
from itertools import accumulate, groupby
from operator import attrgetter
from typing import Any, NamedTuple

import duckdb

from projections.currencies import minor_digits
from projections.projection import Projection
from projections.reports.journal import EntryFilter
from projections.reports.sql import all_of, among, dated, day, literal

Values = tuple[Any, ...]
"""A query's row, or as many of its first columns as name a group, a day or an entry."""
Units = Mapping[Values, Sequence[int]]
"""By group, day or entry, the units drawn, counted from its own start."""

COLUMNS = ("group", "date", "entry", "movement", "debit", "credit", "amount", "currency", "event")


class Sample(NamedTuple):
    """That of one currency."""

    currency: str
    entries: int
    total: Decimal
    """The number and the sum of the entries that it was drawn from."""
    drawn: Sequence[dict[str, Any]]
    """Each has the `COLUMNS`, and `hits`: the number of the units drawn that lie in it."""


class GroupTotal(NamedTuple):
    """A group's part of the entries that a sample is drawn from."""

    currency: str
    group: str
    entries: int
    amount: int
    """In minor units."""


def units_drawn(total: int, size: int, seed: int) -> list[int]:
    """Choose among the minor units 0 to `total` - 1. A hash gives the start, so that anyone can redo it."""
    start = int.from_bytes(sha256(str(seed).encode()).digest()) % total
    return sorted({(start + step * total) // size for step in range(size)})


def group_totals(
    sql: duckdb.DuckDBPyConnection, journal: str, start: date | None, end: date, only: EntryFilter
) -> list[GroupTotal]:
    """`journal` is a SELECT of entries."""
    found = sql.execute(
        f"""SELECT currency, "group", count(*), sum(amount) FROM ({journal})
            WHERE {all_of(dated(start, end), *only.conditions())} GROUP BY ALL"""
    ).fetchall()
    return [
        GroupTotal(currency, group, count, int(amount.scaleb(minor_digits(currency))))
        for currency, group, count, amount in found
    ]


def groups_drawn(totals: Iterable[GroupTotal], size: int, seed: int) -> set[str]:
    """The groups whose entries `samples` reads."""
    return {group for _, units in _by_currency(totals, size, seed) for (group,) in units}


def samples(
    projection: Projection, totals: Iterable[GroupTotal], size: int, seed: int, only: EntryFilter
) -> list[Sample]:
    """Entries are laid end to end by group, date and reference.

    A unit is traced to its group, then its day, then its entry, so that few entries are ever sorted.
    """
    found = []
    for groups, units in _by_currency(totals, size, seed):
        currency, digits = groups[0].currency, minor_digits(groups[0].currency)
        own = f"currency = {literal(currency)}", among("group", (group for (group,) in units))
        units = _traced_to_days(projection, units, digits, only, *own)
        days = ", ".join(f"({literal(group)}, {day(on)})" for group, on in units)
        columns, on_those_days = (
            ", ".join(map('"{}"'.format, COLUMNS)),
            f'("group", date) IN (FROM (VALUES {days}))',
        )
        # DuckDB applies this wider condition before it works out each entry's reference.
        on_any_of_them = f"date IN ({', '.join(sorted({day(on) for _, on in units}))})"
        source = _population(projection, only, *own, on_any_of_them, on_those_days)
        listed = projection.sql.execute(f"SELECT {columns} {source} ORDER BY ALL").fetchall()
        entries = [dict(zip(COLUMNS, row, strict=True)) for row in listed]
        units = _traced(
            units,
            [(e["group"], e["date"], at, int(e["amount"].scaleb(digits))) for at, e in enumerate(entries)],
        )
        drawn = [{**entries[place], "hits": len(hits)} for (_, _, place), hits in units.items()]
        total = Decimal(sum(group.amount for group in groups)).scaleb(-digits)
        found.append(Sample(currency, sum(group.entries for group in groups), total, drawn))
    return found


def _traced_to_days(
    projection: Projection, units: Units, digits: int, only: EntryFilter, *more: str
) -> Units:
    """As `_traced`, from groups to days. It is done in SQL, as the groups have far more days than units."""
    drawn = ", ".join(f"({literal(group)}, {unit})" for (group,), own in units.items() for unit in own)
    query = f"""
        WITH days AS (
            SELECT "group", date, (sum(amount) * {10**digits})::HUGEINT AS units,
                   sum(units) OVER (PARTITION BY "group" ORDER BY date) - units AS first
            {_population(projection, only, *more)} GROUP BY "group", date
        )
        SELECT "group", date, list(unit - first ORDER BY unit)
        FROM days JOIN (VALUES {drawn}) drawn("group", unit) USING ("group")
        WHERE first <= unit AND unit < first + units GROUP BY ALL"""
    return {(group, on): own for group, on, own in projection.sql.execute(query).fetchall()}


def _population(projection: Projection, only: EntryFilter, *more: str) -> str:
    return (
        f"FROM journal WHERE {all_of(dated(projection.start, projection.as_of), *only.conditions(), *more)}"
    )


def _by_currency(
    totals: Iterable[GroupTotal], size: int, seed: int
) -> Iterator[tuple[list[GroupTotal], Units]]:
    """Each currency's groups in order, and the units drawn in them."""
    for _, rows in groupby(sorted(totals), attrgetter("currency")):
        groups = list(rows)
        units = units_drawn(sum(each.amount for each in groups), size, seed)
        yield groups, _traced({(): units}, [(each.group, each.amount) for each in groups])


def _traced(units: Units, parts: Sequence[Values]) -> Units:
    """Go one level down. Each of the sorted `parts` is the key of its whole, its own name, and its units."""
    found: dict[Values, list[int]] = {}
    for whole, rows in groupby(parts, lambda part: part[:-2]):
        own = list(rows)
        starts = [0, *accumulate(part[-1] for part in own)]
        for chosen in units[whole]:
            place = bisect_right(starts, chosen) - 1
            found.setdefault(own[place][:-1], []).append(chosen - starts[place])
    return found
