"""The journal as a report, whole or filtered."""

from __future__ import annotations

from dataclasses import dataclass, replace
from difflib import get_close_matches

import pyarrow as pa
import pyarrow.compute as pc

from projections import accounts
from projections.errors import SubledgerError
from projections.movements import MOVEMENTS
from projections.projection import Projection
from projections.reports.frame import framed
from projections.reports.sql import all_of, any_of, dated, literal, moved, under
from projections.table import Selection, Table

_COLUMNS = """entry, date, "group", debit, credit, amount, currency, movement, tier, prior_period,
              step, portfolio, event"""
_MOVEMENTS = ", ".join(map(literal, MOVEMENTS))
_ORDER = f"""date, "group", prior_period DESC, list_position([{_MOVEMENTS}], movement),
             event NULLS LAST, tier, step, debit, credit, entry"""


@dataclass(frozen=True)
class EntryFilter:
    account: str | None = None
    """Entries with this account, or one beneath it, on either side."""
    movement: str | None = None
    behind: Selection | None = None
    """The entries behind a figure. Each then has its `effect` on the figure's accounts, a debit positive."""

    def __post_init__(self) -> None:
        if self.account is not None and not any(accounts.under(a, self.account) for a in accounts.LABELS):
            nearest = get_close_matches(self.account, accounts.LABELS, n=1, cutoff=0)[0]
            raise SubledgerError(f"Unknown account {self.account!r}; the nearest is {nearest!r}")
        if self.movement is not None and self.movement not in MOVEMENTS:
            nearest = get_close_matches(self.movement, MOVEMENTS, n=1, cutoff=0)[0]
            raise SubledgerError(f"Unknown movement {self.movement!r}; the nearest is {nearest!r}")


EVERY_ENTRY = EntryFilter()


def journal(
    projection: Projection, only: EntryFilter = EVERY_ENTRY, limit: int | None = None, offset: int = 0
) -> Table:
    """List entries by date, group and movement. `limit` and `offset` take one page of them."""
    if offset < 0 or (limit is not None and limit < 0):
        raise SubledgerError("limit and offset cannot be negative")
    projection = _holding(projection, only)
    page = f"{'' if limit is None else f'LIMIT {min(limit, 2**60):d}'} OFFSET {min(offset, 2**60):d}"
    query = f"SELECT {_COLUMNS}{', effect' if only.behind else ''} {_source(projection, only)}"
    data: pa.Table = projection.sql.execute(f"{query} ORDER BY {_ORDER} {page}").to_arrow_table()
    table = Table(
        "Journal",
        data,
        hidden=[
            "portfolio",
            "event",
            *(name for name in ("tier", "prior_period", "step") if _empty(data[name])),
        ],
        words={
            "debit": accounts.LABELS,
            "credit": accounts.LABELS,
            "movement": {name: movement.label for name, movement in MOVEMENTS.items()},
        },
    )
    if limit is not None or offset:
        note = f"{len(table):,} of {count_entries(projection, only):,} entries, after skipping {offset:,}."
        table = replace(table, notes=[note])
    return framed(projection, table)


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
    conditions = [] if only.movement is None else [moved(only.movement)]
    if only.account is not None:
        conditions.append(any_of(under(only.account, column="debit"), under(only.account, column="credit")))
    if only.behind is None:
        return f"FROM journal WHERE {all_of(dated(projection.start, projection.as_of), *conditions)}"
    # A figure has its own dates: a balance takes in all that came before the report's span.
    postings = all_of(only.behind.where, dated(only.behind.start, only.behind.end))
    effects = f"SELECT entry, sum(amount) AS effect FROM postings WHERE {postings} GROUP BY entry"
    return f"FROM journal JOIN ({effects}) USING (entry) WHERE {all_of('effect <> 0', *conditions)}"


def _empty(column: pa.ChunkedArray) -> bool:
    return not any(pc.unique(column).to_pylist())
