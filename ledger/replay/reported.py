"""The book as reported: the sealed entries from the log, then the open periods from a replay."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import count

import duckdb
import pyarrow as pa

from ledger.closes.history import Close, kept, sealing
from ledger.closes.stored import read_findings, read_manifest, read_table
from ledger.replay import prior_period
from ledger.replay.database import create, create_table, lend_table
from ledger.replay.netting import over_tiers, together, where
from ledger.replay.prior_period import Replay
from ledger.replay.tables import PRECISION
from ledger.replay.views import Views, finest_scale
from ledger.store import Store
from projections.dates import Calendar, day_of
from projections.reports.sql import among as one_of
from projections.reports.sql import day
from projections.results import Notice

POLICY_EFFECT = "policy_effect"
"""For an open date, `reported` leaves this table: a new policy's effect on earlier years, by account."""

_numbers = count()


def reported(
    sql: duckdb.DuckDBPyConnection,
    store: Store,
    closes: Sequence[Close],
    position: int,
    as_of: date,
    replay: Replay,
    *,
    detail: bool = False,
    by_tier: bool = True,
    tiers_from: date | None = date.min,
    group: str | None = None,
    portfolio: str | None = None,
    among: frozenset[str] | None = None,
    correcting: frozenset[str] | None = None,
) -> Views:
    """Give the figures as reported. For a sealed date, their policies and position are the close's.

    Unless `by_tier`, the entries are summed over their tiers, as those of `replay` must be. That is far
    quicker, and every net figure is the same; but prior-period entries that run in opposite directions on
    different tiers are then netted. Sealed tier values before `tiers_from` may be left out.
    Without that date, all are. `among` limits the entries and tiers to some groups. `correcting` are the only
    groups that can have prior-period entries at an open date, if that is known.
    """
    if among:  # Nothing need be read for groups that were never sealed.
        among &= set(read_table(store, closes[-1:], "groups")["group"].to_pylist())
    book = _ClosedBook(sql, store, replay, detail, by_tier, tiers_from, group, portfolio, among)
    close = sealing(closes, as_of)
    if close:
        return book.at_sealed_date(closes, close, as_of)
    return book.at_open_date(closes, position, as_of, correcting)


def groups(sql: duckdb.DuckDBPyConnection, store: Store, closes: Sequence[Close]) -> str:
    """Every group that has been sealed: the last close lists them all."""
    create_table(sql, table := f"sealed_{next(_numbers)}", read_table(store, closes[-1:], "groups"))
    return f"SELECT * FROM {table}"


def notices(store: Store, closes: Sequence[Close], as_of: date) -> list[Notice]:
    """What the checks found when the book was closed through this very date."""
    close = sealing(closes, as_of)
    if close is None or store.seals()[close.position - 1].metadata["periods"][-1] != as_of.isoformat():
        return []
    return [Notice(day_of(as_of), *finding) for finding in read_findings(store, close)]


def _narrowed(entries: pa.Table) -> pa.Table:
    """Give amounts the type of replayed ones, if they fit it. Sums across two scales are far slower."""
    with suppress(pa.ArrowInvalid):
        money = pa.decimal64(PRECISION, finest_scale(entries["currency"].unique().to_pylist()))
        return entries.set_column(
            entries.schema.names.index("amount"), "amount", entries["amount"].cast(money)
        )
    return entries


@dataclass(frozen=True)
class _ClosedBook:
    sql: duckdb.DuckDBPyConnection
    store: Store
    replay: Replay
    detail: bool
    by_tier: bool
    tiers_from: date | None
    group: str | None
    portfolio: str | None
    among: frozenset[str] | None

    def at_sealed_date(self, closes: Sequence[Close], close: Close, as_of: date) -> Views:
        whole = kept(closes, as_of)
        views = Views(
            self._read(whole, self._table_of_entries),
            self._tiers(whole),
            self._groups(closes[: closes.index(close) + 1]),
            read_manifest(self.store, close).policies,
            close.position,
        )
        if as_of in close.periods:
            return views
        # Only period ends are stored. The part of a period is what the book showed just before its close.
        before = closes[: closes.index(close)]
        then = (
            self.at_open_date(before, close.position, as_of)
            if before
            else self.replay(close.position, as_of, detail=self.detail)
        )
        later = f"date > {day(whole[-1].through if whole else date.min)}"
        return replace(
            views,
            journal=together(views.journal, where(then.journal, later)),
            tiers=f"{views.tiers} UNION ALL BY NAME SELECT * FROM ({then.tiers}) WHERE {later}",
        )

    def at_open_date(
        self, closes: Sequence[Close], position: int, as_of: date, correcting: frozenset[str] | None = None
    ) -> Views:
        last, unchanged = closes[-1], correcting == frozenset()
        # Arrow lets go of the interpreter while it decodes, so the groups' results are read meanwhile.
        with ThreadPoolExecutor(1) as aside:
            reading = aside.submit(self._rows, closes, self._table_of_entries)
            now = self.replay(position, as_of, detail=self.detail, after=last.through if unchanged else None)
        calendar = Calendar.of(now.policies.of())
        first_open = min(as_of, calendar.end(last.through + timedelta(1)))
        if calendar.end(last.through) == last.through:
            restated = where(now.journal, f"date <= {day(last.through)}")
            still_open = where(now.journal, f"date > {day(last.through)}")
        else:
            restated = self.replay(position, last.through, detail=self.detail).journal
            still_open = together(
                prior_period.rest_of_period(now.journal, restated, last.through, first_open),
                where(now.journal, f"date > {day(first_open)}"),
            )
        if now.policies == read_manifest(self.store, last).policies:
            effect = self._read([], POLICY_EFFECT)
        else:
            year_end = prior_period.earlier_years_end(calendar, last.through)
            effect = prior_period.policy_effect(self.replay, last, position, year_end, first_open)
        effect = self._keep(effect, POLICY_EFFECT)
        sealed = self._loaded(reading.result())
        journals = [sealed]
        if not unchanged:
            earlier = self._read(closes, POLICY_EFFECT)
            compared = [restated, sealed, earlier if self.by_tier else over_tiers(earlier)]
            if correcting:
                compared = [where(journal, one_of("group", sorted(correcting))) for journal in compared]
            restated, held, earlier = compared
            journals.append(
                self._keep(prior_period.adjustments(restated, held, earlier, effect, first_open, self.detail))
            )
        return replace(
            now,
            journal=together(*journals, still_open),
            tiers=f"{self._tiers(closes)} UNION ALL BY NAME "
            f"SELECT * FROM ({now.tiers}) WHERE date > {day(last.through)}",
            groups=f"SELECT * FROM ({now.groups}) UNION ALL BY NAME "
            f'SELECT * FROM ({self._groups(closes)}) ANTI JOIN ({now.groups}) USING ("group")',
        )

    @property
    def _table_of_entries(self) -> str:
        return "detail" if self.detail else "entries" if self.by_tier else "totals"

    def _tiers(self, closes: Sequence[Close]) -> str:
        return self._loaded(self._rows(closes, "tiers", since=self.tiers_from or date.max))

    def _groups(self, closes: Sequence[Close]) -> str:
        """SQL for the sealed groups.

        The last close lists them all, but each under its latest portfolio, so a report of one portfolio reads
        every close.
        """
        listed = self._read(closes if self.portfolio is not None else closes[-1:], "groups")
        return f'SELECT DISTINCT ON ("group") * FROM ({listed}) ORDER BY ALL'

    def _read(self, closes: Sequence[Close], name: str) -> str:
        return self._loaded(self._rows(closes, name))

    def _rows(self, closes: Sequence[Close], name: str, since: date | None = None) -> pa.Table:
        among = None if name == "groups" else self.among
        rows = read_table(
            self.store, closes, name, group=self.group, portfolio=self.portfolio, among=among, since=since,
            coded=True,
        )  # fmt: skip
        return _narrowed(rows) if "amount" in rows.schema.names else rows

    def _loaded(self, rows: pa.Table) -> str:
        # A projection by tier may be a user's own, who can open further cursors on it.
        (create_table if self.by_tier else lend_table)(self.sql, table := f"sealed_{next(_numbers)}", rows)
        return f"SELECT * FROM {table}"

    def _keep(self, select: str, name: str | None = None) -> str:
        name = name or f"reported_{next(_numbers)}"
        create(self.sql, "TABLE", name, select)
        return f"SELECT * FROM {name}"
