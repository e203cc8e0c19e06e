"""One group's entries and tiers as bytes: what a worker returns and the cache keeps.

The bytes are a checksum, then blocks that each start with their length: a JSON header, the distinct lines,
the tiers, and one block for each column. Nothing in them is ever executed.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from projections.dates import NEVER, NO_DAY
from projections.results import Measured, Notice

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
_WORD = struct.Struct("<I")
_BLOCKS = 3 + len(ENTRY_COLUMNS) + len(TIER_COLUMNS)


@dataclass(frozen=True)
class Result:
    data: bytes
    header: Mapping[str, Any]
    blocks: Sequence[memoryview]

    @classmethod
    def read(cls, data: bytes) -> Result:
        """Raise ValueError unless `data` is whole."""
        body, blocks = memoryview(data)[_WORD.size :], []
        if not body or _WORD.unpack_from(data)[0] != zlib.crc32(body):
            raise ValueError("wrong checksum")
        while len(body) >= _WORD.size:
            end = _WORD.size + _WORD.unpack_from(body)[0]
            blocks.append(body[_WORD.size : end])
            body = body[end:]
        if len(blocks) != _BLOCKS:
            raise ValueError("wrong layout")
        return cls(data, orjson.loads(blocks[0]), blocks[1:])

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
    entries = measured.entries
    sided = entries.line * 2 + (entries.amount < 0)
    used = np.bincount(sided) > 0
    lines = []
    for code in np.flatnonzero(used).tolist():
        movement, debit, credit, tier, step = measured.lines[code // 2]
        lines.append(
            (movement, credit, debit, tier, step) if code % 2 else (movement, debit, credit, tier, step)
        )
    columns = {
        "day": entries.day,
        "line": (np.cumsum(used) - 1)[sided],
        "amount": np.abs(entries.amount),
        "event": entries.event if (entries.event >= 0).any() else entries.event[:0],
    }
    notices = [tuple(notice) for notice in measured.notices]
    blocks = [
        _json({**header, "group": measured.group, "currency": measured.currency, "notices": notices}),
        _json_lines(lines),
        _json_lines((tier.name, tier.reason, _day_or_none(tier.locked_on)) for tier in measured.tiers),
        *(columns[name].astype(kind).tobytes() for name, kind in ENTRY_COLUMNS.items()),
        *(getattr(measured.tier_values, name).astype(kind).tobytes() for name, kind in TIER_COLUMNS.items()),
    ]
    body = b"".join(part for block in blocks for part in (_WORD.pack(len(block)), block))
    return _WORD.pack(zlib.crc32(body)) + body


def _day_or_none(day: int) -> int | None:
    return day if NO_DAY < day < NEVER else None


def _json(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _json_lines(rows: Iterable[object]) -> bytes:
    return b"\n".join(map(_json, rows))
