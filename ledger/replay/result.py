"""One group's entries and tiers as bytes: what a worker returns and the cache keeps.

There are two sections of one layout. The first has the entries summed over their tiers, which is all that a
statement needs and a small part of the whole; the second has everything. A section is a checksum and a
length, then blocks that each start with their length: a JSON header, the distinct lines, the tiers, and one
block for each column. Nothing in them is ever executed.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import orjson

from projections.dates import NEVER, NO_DAY
from projections.results import Entries, Line, Measured, Notice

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
_SECTION, _BLOCK = struct.Struct("<II"), struct.Struct("<I")
_BLOCKS = 3 + len(ENTRY_COLUMNS) + len(TIER_COLUMNS)


@dataclass(frozen=True)
class Result:
    header: Mapping[str, Any]
    blocks: Sequence[memoryview]
    size: int

    @classmethod
    def read(cls, source: IO[bytes] | bytes, *, by_tier: bool) -> Result:
        """Read one of the two sections. Raise ValueError unless it is whole."""
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        length = file.seek(0, io.SEEK_END)
        file.seek(0)
        try:
            checksum, size = _SECTION.unpack(file.read(_SECTION.size))
            if by_tier:
                file.seek(size, io.SEEK_CUR)
                checksum, size = _SECTION.unpack(file.read(_SECTION.size))
            body, blocks = memoryview(file.read(min(size, length))), []
            if zlib.crc32(body) != checksum:
                raise ValueError("wrong checksum")
            for _ in range(_BLOCKS):
                end = _BLOCK.size + _BLOCK.unpack_from(body)[0]
                blocks.append(body[_BLOCK.size : end])
                body = body[end:]
        except struct.error:
            raise ValueError("cut short") from None
        return cls(orjson.loads(blocks[0]), blocks[1:], size)

    @property
    def group(self) -> str:
        return str(self.header["group"])

    @property
    def currency(self) -> str:
        return str(self.header["currency"])

    def notices(self, day: int) -> list[Notice]:
        return [Notice(*notice) for notice in self.header["notices"] if notice[0] == day]

    def lines(self) -> list[bytes]:
        """What `line` counts into: each a `Line` in JSON, with its accounts on the side of the entry."""
        return bytes(self.blocks[0]).splitlines()

    def tiers(self) -> list[bytes]:
        """What `tier` counts into: each a name, reason and day of the lock in JSON."""
        return bytes(self.blocks[1]).splitlines()

    def entries(self) -> dict[str, memoryview]:
        """`ENTRY_COLUMNS`. Amounts are positive, and `event` is empty where no entry has one."""
        return dict(zip(ENTRY_COLUMNS, self.blocks[2 : -len(TIER_COLUMNS)], strict=True))

    def tier_values(self) -> dict[str, memoryview]:
        return dict(zip(TIER_COLUMNS, self.blocks[-len(TIER_COLUMNS) :], strict=True))


def pack(measured: Measured, header: Mapping[str, Any]) -> bytes:
    notices = [tuple(notice) for notice in measured.notices]
    header = {**header, "group": measured.group, "currency": measured.currency, "notices": notices}
    described = orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY)
    whole = _on_their_sides(measured)
    return _section(described, _summed_over_tiers(whole)) + _section(described, whole)


def _on_their_sides(measured: Measured) -> Measured:
    """Make every amount positive, by swapping the accounts of those that are not."""
    entries = measured.entries
    sided = entries.line * 2 + (entries.amount < 0)
    used = np.bincount(sided) > 0
    lines = []
    for code in np.flatnonzero(used).tolist():
        line = measured.lines[code // 2]
        lines.append(Line(line.movement, line.credit, line.debit, line.tier, line.step) if code % 2 else line)
    entries = replace(entries, line=(np.cumsum(used) - 1)[sided], amount=np.abs(entries.amount))
    return replace(measured, lines=lines, entries=entries)


def _summed_over_tiers(measured: Measured) -> Measured:
    entries, places = measured.entries, dict[tuple[str, ...], int]()
    moved = [places.setdefault((*line[:3], "", line.step), len(places)) for line in measured.lines]
    keys = entries.day * len(places) + np.array(moved, np.int64)[entries.line]
    order = keys.argsort()
    firsts = np.flatnonzero(np.diff(keys[order], prepend=keys.min(initial=0) - 1))
    day, line = np.divmod(keys[order[firsts]], max(len(places), 1))
    summed = Entries(day, line, np.add.reduceat(entries.amount[order], firsts), np.full(len(day), -1))
    lines = [Line(*words) for words in places]
    return replace(measured, lines=lines, entries=summed, tiers=[], tier_values=measured.tier_values[:0])


def _section(header: bytes, measured: Measured) -> bytes:
    entries = measured.entries
    if (entries.event < 0).all():
        entries = replace(entries, event=entries.event[:0])
    blocks = [
        header,
        _json_lines(map(tuple, measured.lines)),
        _json_lines((tier.name, tier.reason, _day_or_none(tier.locked_on)) for tier in measured.tiers),
        *(getattr(entries, name).astype(kind).tobytes() for name, kind in ENTRY_COLUMNS.items()),
        *(getattr(measured.tier_values, name).astype(kind).tobytes() for name, kind in TIER_COLUMNS.items()),
    ]
    body = b"".join(part for block in blocks for part in (_BLOCK.pack(len(block)), block))
    return _SECTION.pack(zlib.crc32(body), len(body)) + body


def _day_or_none(day: int) -> int | None:
    return int(day) if NO_DAY < day < NEVER else None


def _json_lines(rows: Iterable[object]) -> bytes:
    return b"\n".join(map(orjson.dumps, rows))
