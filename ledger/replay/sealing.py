"""What a close seals, worked out for `close` to store and for `verify` to compare."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pyarrow as pa

from ledger.closes.stored import SCHEMAS
from ledger.replay.netting import over_tiers, where
from ledger.replay.projection import BookProjection
from ledger.replay.replayer import Replayer
from ledger.replay.reported import POLICY_EFFECT
from ledger.replay.request import Request
from projections.dates import Calendar, date_of, day_of
from projections.policy import Policies
from projections.projection import Projection
from projections.reports.sql import day

PART_ROWS = 100_000
"""The most rows of a sealed table that are sorted and stored together."""


@dataclass(frozen=True)
class Draft:
    """What a close would seal."""

    tables: Mapping[str, Iterable[pa.Table]]
    """Each in parts, which are worked out as they are read, once: a large close never holds them all."""
    periods: Sequence[date]
    policies: Policies


class Sealing:
    """The periods up to a date, as they would be sealed on top of the replayer's position."""

    def __init__(
        self, replayer: Replayer, through: date, changed: frozenset[str] | None, parallel: str | None = None
    ) -> None:
        """`changed` are the only groups that can have prior-period entries, if that is known."""
        self._replayer, self._through, self._changed = replayer, through, changed
        self.parallel = parallel
        self.summed = self._project(detail=False)
        """It has every open period, but the sealed ones only of the groups that have changed."""
        self._unsealed = f"date > {day(self.summed.closed_through or date.min)}"

    def counts(self) -> tuple[int, int]:
        """Count the entries to seal, and the prior-period ones among them."""
        query = f"SELECT count(*), count_if(prior_period) FROM journal WHERE {self._unsealed}"
        [(entries, prior)] = self.summed.sql.execute(query).fetchall()
        return entries, prior or 0

    def draft(self) -> Draft:
        summed, after = self.summed, self.summed.closed_through
        entries, tiers = where("FROM journal", self._unsealed), f"FROM tiers WHERE {self._unsealed}"

        def detail() -> Iterator[pa.Table]:
            yield from _parts(self._project(detail=True), "detail", entries)

        corrects = after and self._changed != frozenset()
        tables = {
            "entries": _parts(summed, "entries", entries),
            "detail": detail(),
            "totals": _parts(summed, "totals", over_tiers(entries)),
            "tiers": _parts(summed, "tiers", tiers),
            "groups": _parts(summed, "groups", "FROM groups"),
            POLICY_EFFECT: _parts(summed, POLICY_EFFECT, f"FROM {POLICY_EFFECT}") if corrects else (),
        }
        if after:
            first = after + timedelta(1)
        else:
            earliest = "SELECT min(date) FROM (SELECT date FROM journal UNION ALL SELECT date FROM tiers)"
            first = summed.sql.execute(earliest).fetchall()[0][0] or self._through
        ends = Calendar.of(summed.policies.of()).period_ends(day_of(first), day_of(self._through))
        return Draft(tables, [date_of(end) for end in ends], summed.policies)

    def _project(self, *, detail: bool) -> BookProjection:
        request = Request(
            as_of=self._through,
            detail=detail,
            among=self._changed,
            open_periods_of_rest=True,
            basis=self.parallel,
        )
        return BookProjection(self._replayer, request)


def _parts(projection: Projection, table: str, select: str) -> Iterator[pa.Table]:
    """Rows in one order whatever the replay's, and by group first, which is how reports select them."""
    schema = SCHEMAS[table]
    order = sorted(schema.names, key=lambda name: name != "group")
    columns = ", ".join(f'"{name}"' for name in order)
    # Most tables fill only one part, and planning a query costs more than reading that. So try just one.
    rows = projection.sql.sql(f"SELECT {columns} FROM ({select}) LIMIT {PART_ROWS + 1}").to_arrow_table()
    if len(rows) <= PART_ROWS:
        if len(rows):
            yield rows.sort_by([(name, "ascending") for name in order]).select(schema.names).cast(schema)
        return
    query = f'SELECT {columns} FROM ({select}) WHERE "group" BETWEEN ? AND ? ORDER BY ALL'
    for lot in _lots(projection, select):
        rows = projection.sql.sql(query, params=lot).to_arrow_table().select(schema.names).cast(schema)
        yield from (rows.slice(start, PART_ROWS) for start in range(0, len(rows), PART_ROWS))


def _lots(projection: Projection, select: str) -> list[tuple[str, str]]:
    """The first and last of each run of groups that fills a part. A larger group is a lot of its own."""
    counts = projection.sql.execute(f'SELECT "group", count(*) FROM ({select}) GROUP BY 1 ORDER BY 1')
    lots: list[tuple[str, str]] = []
    room = 0
    for group, rows in counts.fetchall():
        if rows > room:
            lots.append((group, group))
            room = PART_ROWS
        lots[-1] = lots[-1][0], group
        room -= rows
    return lots
