"""One group's entries and tiers as bytes: what a worker returns and the cache keeps.

Its sections are the notices; the entries summed over their tiers, which is all that a statement needs and a
small part of the whole; the tier values; the entries by tier; and any schedules for the notes.
Each table has a block of distinct words, then one a column.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from ledger.replay.schedules import schedules_blocks
from ledger.replay.sections import Sections, pack_sections
from projections.dates import NEVER, NO_DAY, Calendar, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.results import Entries, JournalLine, Measured, Notice, Schedules

ENTRY_COLUMNS = {"day": "<i4", "line": "<i4", "amount": "<i8", "event": "<i8"}
TIER_COLUMNS = {
    "day": "<i4",
    "tier": "<i4",
    "rate": "<f8",
    "current_rate": "<f8",
    "nominal": "<i8",
    "current_value": "<i8",
    "accumulated_oci": "<i8",
}
_NOTICES, _TOTALS, _TIERS, _ENTRIES = 1, 2, 3, 4
SCHEDULES = (5,)
_NO_ENTRIES = [memoryview(b"")] * (1 + len(ENTRY_COLUMNS))
_NO_TIERS = [memoryview(b"")] * (1 + len(TIER_COLUMNS))


class Reads(Enum):
    """What a report reads. The value is the sections that hold it."""

    TOTALS = (_NOTICES, _TOTALS)
    """The entries summed over their tiers."""
    CLOSING_TIERS = (_NOTICES, _TOTALS, _TIERS)
    """Those, and the tier values on the as-of date."""
    ENTRIES = (_NOTICES, _ENTRIES)
    """The entries by tier, and no tier values."""
    EVERYTHING = (_NOTICES, _TIERS, _ENTRIES)


@frozen
class Result:
    header: Mapping[str, Any]
    _notices: memoryview
    _entries: Sequence[memoryview]
    _tiers: Sequence[memoryview]

    @classmethod
    def of(cls, sections: Sections) -> Result:
        header, blocks = sections
        entries = blocks.get(_ENTRIES) or blocks[_TOTALS]
        return cls(header, blocks[_NOTICES][0], entries, blocks.get(_TIERS, _NO_TIERS))

    @property
    def size(self) -> int:
        return sum(map(len, self._entries)) + sum(map(len, self._tiers))

    @property
    def group(self) -> str:
        return str(self.header["group"])

    @property
    def currency(self) -> str:
        return str(self.header["currency"])

    def without_rows(self) -> Result:
        return replace(self, _entries=_NO_ENTRIES, _tiers=_NO_TIERS)

    def notices(self, day: int) -> list[Notice]:
        dated = b"[%d," % day
        later = (b"\n" + self._notices).split(b"\n" + dated)[1:]
        return [Notice(*orjson.loads(dated + rest.partition(b"\n")[0])) for rest in later]

    def lines(self) -> list[bytes]:
        """The list that `line` indexes: each a `JournalLine` in JSON, with debit and credit as posted."""
        return bytes(self._entries[0]).splitlines()

    def tiers(self) -> list[bytes]:
        """The list that `tier` indexes: each a name, reason and day of the lock in JSON."""
        return bytes(self._tiers[0]).splitlines()

    def entries(self) -> dict[str, memoryview]:
        """`ENTRY_COLUMNS`. Amounts are positive, and `event` is empty where no entry has one."""
        return dict(zip(ENTRY_COLUMNS, self._entries[1:], strict=True))

    def tier_values(self) -> dict[str, memoryview]:
        return dict(zip(TIER_COLUMNS, self._tiers[1:], strict=True))


def pack(measured: Measured, header: Mapping[str, Any], schedules: Mapping[int, Schedules] = {}) -> bytes:
    """`schedules` are by day."""
    notices = _json_lines((int(day), *words) for day, *words in measured.notices)
    header = {**header, "group": measured.group, "currency": measured.currency}
    lines, entries = _on_their_sides(measured)
    return pack_sections(
        header,
        [notices],
        _entry_blocks(*_summed_over_tiers(lines, entries)),
        _tier_blocks(measured),
        _entry_blocks([line.by_tier for line in lines], entries),
        schedules_blocks(schedules),
    )


def summed_by_period(detailed: Measured, calendar: Calendar, as_of: int) -> Measured:
    """Give the summed journal from the detailed one, in which some events have entries to themselves."""
    entries, size = detailed.entries, max(len(detailed.lines), 1)
    days = np.where(entries.event < 0, entries.day, np.minimum(calendar.ends(entries.day), as_of))
    keys, amounts = _totals(days * size + entries.line, entries.amount)
    day, line = np.divmod(keys, size)
    return replace(detailed, entries=Entries(day, line, amounts, np.full(len(day), -1))[amounts != 0])


def _totals(keys: Ints, amounts: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and each one's total."""
    order = keys.argsort(kind="stable")  # This is the quicker sort for keys that are nearly in order.
    keys, is_first = keys[order], np.ones(len(keys), dtype=bool)
    is_first[1:] = keys[1:] != keys[:-1]
    firsts = is_first.nonzero()[0]
    return keys[firsts], np.add.reduceat(amounts[order], firsts)


class _Words(NamedTuple):
    """A line in JSON, as it is stored."""

    by_tier: bytes
    over_tiers: bytes


@lru_cache(maxsize=1 << 16)
def _words(line: JournalLine) -> tuple[_Words, _Words]:
    """As the line stands, and with its accounts swapped. Most groups of a book share most of their lines."""

    def posted(debit: str, credit: str) -> _Words:
        sided = line._replace(debit=debit, credit=credit)
        return _Words(orjson.dumps(tuple(sided)), orjson.dumps(tuple(sided._replace(tier=""))))

    return posted(line.debit, line.credit), posted(line.credit, line.debit)


def _on_their_sides(measured: Measured) -> tuple[list[_Words], Entries]:
    """Make every amount positive, by swapping the accounts of those that are not."""
    entries, words = measured.entries, list(map(_words, measured.lines))
    sided = entries.line * 2 + (entries.amount < 0)
    used = np.bincount(sided) > 0
    lines = [words[code >> 1][code & 1] for code in used.nonzero()[0].tolist()]
    return lines, Entries(entries.day, (used.cumsum() - 1)[sided], np.abs(entries.amount), entries.event)


def _summed_over_tiers(lines: Sequence[_Words], entries: Entries) -> tuple[list[bytes], Entries]:
    places: dict[bytes, int] = {}
    moved = np.array([places.setdefault(line.over_tiers, len(places)) for line in lines], np.int64)
    keys, amounts = _totals(entries.day * len(places) + moved[entries.line], entries.amount)
    day, line = np.divmod(keys, max(len(places), 1))
    return list(places), Entries(day, line, amounts, np.full(len(day), -1))


def _entry_blocks(lines: Sequence[bytes], entries: Entries) -> list[bytes]:
    if not np.count_nonzero(entries.event >= 0):
        entries = Entries(entries.day, entries.line, entries.amount, entries.event[:0])
    return [b"\n".join(lines), *_column_blocks(entries, ENTRY_COLUMNS)]


def _tier_blocks(measured: Measured) -> list[bytes]:
    words = _json_lines((tier.name, tier.reason, _day_or_none(tier.locked_on)) for tier in measured.tiers)
    return [words, *_column_blocks(measured.tier_values, TIER_COLUMNS)]


def _column_blocks(table: Columns, kinds: Mapping[str, str]) -> list[bytes]:
    return [getattr(table, name).astype(kind).tobytes() for name, kind in kinds.items()]


def _day_or_none(day: int) -> int | None:
    return int(day) if NO_DAY < day < NEVER else None


def _json_lines(rows: Iterable[object]) -> bytes:
    return b"\n".join(map(orjson.dumps, rows))
