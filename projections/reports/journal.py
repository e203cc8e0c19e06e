"""The journal as a report, whole or filtered."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate

import pyarrow as pa

from projections import accounts
from projections.errors import SubledgerError
from projections.frozen import frozen
from projections.hints import the_nearest
from projections.movements import MOVEMENTS
from projections.projection import Projection
from projections.reports.frame import framed
from projections.reports.sql import all_of, any_of, dated, moved, under
from projections.table import Selection, Table

_COLUMNS = """entry, date, "group", debit, credit, amount, currency, movement, tier, prior_period,
              step, portfolio, event"""
_MOVEMENTS = ", ".join(f"'{name}'" for name in MOVEMENTS)
_ORDER = f"""date, "group", prior_period DESC, TRY_CAST(movement AS ENUM({_MOVEMENTS})),
             event, tier, step, debit, credit, entry"""
_WORDS = {
    "debit": accounts.LABELS,
    "credit": accounts.LABELS,
    "movement": {name: movement.label for name, movement in MOVEMENTS.items()},
}
ROWS_AT_ONCE = 200_000


@frozen
class EntryFilter:
    account: str | None = None
    """Entries with this account, or one beneath it, on either side."""
    movement: str | None = None
    behind: Selection | None = None
    """The entries behind a figure. Each then has its `effect` on the figure's accounts, a debit positive."""

    def __post_init__(self) -> None:
        if self.account is not None and not any(accounts.under(a, self.account) for a in accounts.LABELS):
            raise SubledgerError(
                f"Unknown account {self.account!r}{the_nearest(self.account, accounts.LABELS)}"
            )
        if self.movement is not None and self.movement not in MOVEMENTS:
            raise SubledgerError(f"Unknown movement {self.movement!r}{the_nearest(self.movement, MOVEMENTS)}")

    def conditions(self) -> list[str]:
        """`account` and `movement`, as SQL over the journal."""
        found = [] if self.movement is None else [moved(self.movement)]
        if self.account is not None:
            found.append(any_of(under(self.account, column="debit"), under(self.account, column="credit")))
        return found

    def keeps(self, movement: str, debit: str, credit: str) -> bool:
        """The same conditions, on one entry."""
        on_a_side = self.account is None or any(accounts.under(a, self.account) for a in (debit, credit))
        return on_a_side and self.movement in (None, movement)


EVERY_ENTRY = EntryFilter()


def journal(
    projection: Projection, only: EntryFilter = EVERY_ENTRY, limit: int | None = None, offset: int = 0
) -> Table:
    """List entries by date, group and movement. `limit` and `offset` take one page of them."""
    if offset < 0 or (limit is not None and limit < 0):
        raise SubledgerError("limit and offset cannot be negative")
    projection = _holding(projection, only)
    source = _source(projection, only)
    counts = projection.sql.execute(f"SELECT date, count(*) {source} GROUP BY 1 ORDER BY 1").fetchall()
    total = sum(count for _, count in counts)
    query = f"SELECT {_COLUMNS}{', effect' if only.behind else ''} {source}"
    parts = [f"{query} LIMIT 0"]
    for first, last, skip, take in _runs(counts, offset, total if limit is None else offset + limit):
        parts.append(f"{query} AND {dated(first, last)} ORDER BY {_ORDER} LIMIT {take} OFFSET {skip}")
    data = pa.concat_tables(projection.sql.sql(part).to_arrow_table() for part in parts)
    filled = (name for name in ("step", "tier", "prior_period") if any(data[name].unique().to_pylist()))
    shown = ["entry", "date", "group", "movement", *filled, "debit", "credit", "amount", "currency"]
    display = Table("Journal", data.select([*shown, "effect"] if only.behind else shown), words=_WORDS)
    notes = [f"{len(data):,} of {total:,} entries, after skipping {offset:,}."] if len(data) < total else []
    return framed(projection, Table("Journal", data, notes=notes, words=_WORDS, display=display))


def _runs(counts: Sequence[tuple[date, int]], start: int, stop: int) -> Iterator[tuple[date, date, int, int]]:
    """Cover rows `start` to `stop` with runs of dates: the first, the last, and the rows to skip and take.

    Sorting a run at a time bounds the memory, and a page costs only the references of its own dates.
    """
    ends = list(accumulate(count for _, count in counts))
    stop = min(stop, ends[-1] if ends else 0)
    while start < stop:
        first = bisect_right(ends, start)
        last = bisect_left(ends, min(start + ROWS_AT_ONCE, stop))
        take = min(ends[last], stop) - start
        yield counts[first][0], counts[last][0], start - (ends[first] - counts[first][1]), take
        start += take


def count_entries(projection: Projection, only: EntryFilter = EVERY_ENTRY) -> int:
    projection = _holding(projection, only)
    [(count,)] = projection.sql.execute(f"SELECT count(*) {_source(projection, only)}").fetchall()
    return int(count)


def _holding(projection: Projection, only: EntryFilter) -> Projection:
    """The replay that a figure came from."""
    settings = only.behind.settings if only.behind else {}
    return (
        projection
        if settings.items() <= projection.policies.overrides.items()
        else projection.replay(settings)
    )


def _source(projection: Projection, only: EntryFilter) -> str:
    conditions = only.conditions()
    if only.behind is None:
        return f"FROM journal WHERE {all_of(dated(projection.start, projection.as_of), *conditions)}"
    # A figure has its own dates: a balance takes in all that came before the report's span.
    postings = all_of(only.behind.where, dated(only.behind.start, only.behind.end))
    effects = f"SELECT entry, sum(amount) AS effect FROM postings WHERE {postings} GROUP BY entry"
    return f"FROM journal JOIN ({effects}) USING (entry) WHERE {all_of('effect <> 0', *conditions)}"
