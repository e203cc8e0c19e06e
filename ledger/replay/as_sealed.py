"""What the notes can take from a close, in place of a replay.

A close leaves every group's schedules in the cache, and makes its sealed balances equal to its restated ones.
Both still hold for a group whose facts up to that day have not changed since.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from ledger.closes.history import Close, in_force, sealing
from ledger.closes.stored import read_manifest
from ledger.release import this_release
from ledger.replay.changes import groups_changed
from ledger.replay.checkpoints import SCHEDULES, Vouched
from ledger.replay.schedules import days_of_notes, from_block
from projections.dates import Calendar, date_of, day_of
from projections.reports.sql import OPENING, day
from projections.results import Schedules

if TYPE_CHECKING:
    import duckdb

    from ledger.replay.replayer import Replayer


def schedules_name(group: str, on: int) -> str:
    return f"{on} {group}"


def group_and_day(name: str) -> tuple[str, int]:
    """Read a `schedules_name`. Raises ValueError or OverflowError unless its day is a date."""
    on, _, group = name.partition(" ")
    return group, day_of(date_of(int(on)))


def schedules_left(replayer: Replayer, groups: Collection[str], on: int) -> dict[str, Schedules]:
    """Give those of the groups' schedules on a day that a close has left, and that still hold."""
    calendar = Calendar.of(replayer.group_index(len(replayer.seals)).market.policies.of())
    found: dict[str, Schedules] = {}
    for close in reversed(in_force(replayer.store, len(replayer.seals))):
        if close.through < date_of(on) or len(found) == len(groups):
            break
        if on in days_of_notes(calendar, [day_of(close.through)]) and (
            kept := read_manifest(replayer.store, close).checkpoint
        ):
            names = {schedules_name(group, on): group for group in groups if group not in found}
            blocks = Vouched(replayer.cache_folder, SCHEDULES, kept.schedules).of(names)
            changed = groups_changed(replayer, close, date_of(on)) if blocks else frozenset()
            found |= {
                names[name]: from_block(block.data)
                for name, block in blocks.items()
                if names[name] not in changed
            }
    return found


def standing_as_sealed(
    replayer: Replayer,
    sql: duckdb.DuckDBPyConnection,
    groups: Collection[str],
    as_of: date,
    start: date | None,
) -> frozenset[str]:
    """Name those of the groups whose sealed entries give what the notes ask of restated ones.

    That is the balances on `as_of`, the date of an opening balance, and with `start` the entries since then.
    `sql` has the journal as reported.
    """
    closes = in_force(replayer.store, len(replayer.seals))
    last = sealing(closes, as_of)
    if last is None or as_of not in last.periods:
        return frozenset()
    first = sealing(closes, start or as_of) or last
    relied_on = closes[closes.index(first) : closes.index(last) + 1]
    if any(read_manifest(replayer.store, close).release != this_release() for close in relied_on):
        return frozenset()
    changed = {
        name for close in relied_on for name in groups_changed(replayer, close, min(close.through, as_of))
    }
    return frozenset(groups) - changed - _redated(replayer, sql, closes, as_of, start)


def _redated(
    replayer: Replayer,
    sql: duckdb.DuckDBPyConnection,
    closes: Sequence[Close],
    as_of: date,
    start: date | None,
) -> set[str]:
    """The groups whose opening balance, or whose entries since `start`, a replay may date otherwise."""
    since = day(start or as_of + timedelta(1))
    query = f'SELECT DISTINCT "group" FROM journal WHERE prior_period AND ({OPENING} OR date >= {since})'
    found = {group for (group,) in sql.execute(query).fetchall()}
    query = f'SELECT date, list(DISTINCT "group") FROM journal WHERE {OPENING} GROUP BY 1'
    for on, opened in sql.execute(query).fetchall():
        if close := sealing(closes, on):
            found |= groups_changed(replayer, close, on).intersection(opened)
    return found
