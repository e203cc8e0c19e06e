"""Seals and the hashes that chain them. These bytes are the stored format: they may never change."""

import hashlib
import json
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import field
from datetime import datetime
from typing import Any, Literal, get_args

from projections.frozen import frozen

FORMAT = 1
GENESIS = "0" * 64
CHUNK_RECORDS = 20_000
CHUNK_BYTES = 16 << 20

SealKind = Literal["events", "close", "reopen", "approval"]
"""An approval is stored as a batch of no events, so that a release without sign-offs still reads the book."""
Record = tuple[str, bytes]
"""A topic and a state. The store gives neither a meaning."""

_ENVELOPE = re.compile(rb'\{"hash":"([0-9a-f]{64})","seal":(\{.*\})\}')
_frame = struct.Struct(">II").pack


def event_number(position: int, index: int) -> int:
    """One integer that orders every record in the book. Positions count from 1, indexes from 0."""
    return position << 32 | index


def split_number(number: int) -> tuple[int, int]:
    """The position and the index in the batch."""
    return number >> 32, number & 0xFFFFFFFF


def chunked(records: Iterable[Record]) -> Iterator[list[Record]]:
    chunk: list[Record] = []
    size = 0
    for record in records:
        chunk.append(record)
        size += len(record[1])
        if size >= CHUNK_BYTES or len(chunk) == CHUNK_RECORDS:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


class Contents:
    """The running count and digest of a batch's records."""

    def __init__(self) -> None:
        self.count = 0
        self._sha = hashlib.sha256()

    def add(self, chunk: list[Record]) -> None:
        update = self._sha.update
        for topic, state in chunk:
            name = topic.encode()
            # The lengths keep bytes from moving unnoticed between a record and its neighbour.
            update(_frame(len(name), len(state)) + name + state)
        self.count += len(chunk)

    @property
    def digest(self) -> str:
        return self._sha.hexdigest()


@frozen
class Seal:
    """The end of a batch. Its hash covers every other field, and through `previous` the whole book."""

    position: int
    hash: str
    previous: str
    kind: SealKind
    recorded_at: datetime
    """In UTC, and later than that of the batch before."""
    recorded_by: str
    count: int
    digest: str
    """Of the batch's records alone."""
    metadata: Mapping[str, Any] = field(hash=False)
    state: bytes = field(repr=False)
    """The seal as it is stored."""

    @classmethod
    def make(
        cls,
        last: "Seal | None",
        contents: Contents,
        kind: SealKind,
        recorded_at: datetime,
        recorded_by: str,
        metadata: Mapping[str, Any],
    ) -> "Seal":
        fields = {
            "format": FORMAT,
            "position": last.position + 1 if last else 1,
            "previous": last.hash if last else GENESIS,
            "kind": "events" if kind == "approval" else kind,
            "recorded_at": recorded_at.isoformat(timespec="microseconds"),
            "recorded_by": recorded_by,
            "count": contents.count,
            "digest": contents.digest,
            "metadata": dict(metadata),
        }
        body = json.dumps(fields, separators=(",", ":"), allow_nan=False).encode()
        return cls.parse(b'{"hash":"%s","seal":%s}' % (hashlib.sha256(body).hexdigest().encode(), body))

    @classmethod
    def parse(cls, state: bytes) -> "Seal":
        """Raises ValueError, with the cause, unless `state` is a seal that matches its own hash."""
        envelope = _ENVELOPE.fullmatch(state)
        if not envelope:
            raise ValueError("its seal cannot be read")
        claimed, body = envelope[1].decode(), envelope[2]
        if hashlib.sha256(body).hexdigest() != claimed:
            raise ValueError("its seal was edited")
        try:
            fields = json.loads(body)
            version = fields.pop("format")
            fields["recorded_at"] = datetime.fromisoformat(fields["recorded_at"])
            if fields["kind"] == "events" and not fields["count"] and "approval" in fields["metadata"]:
                fields["kind"] = "approval"
            seal = cls(hash=claimed, state=state, **fields)
        except (KeyError, TypeError, ValueError):
            raise ValueError("its seal cannot be read") from None
        if version != FORMAT or not seal._is_well_formed():
            raise ValueError("its seal cannot be read")
        return seal

    def _is_well_formed(self) -> bool:
        return (
            all(isinstance(value, int) and 0 <= value < 1 << 32 for value in (self.position, self.count))
            and all(isinstance(value, str) for value in (self.previous, self.recorded_by, self.digest))
            and self.kind in get_args(SealKind)
            and self.recorded_at.tzinfo is not None
            and isinstance(self.metadata, dict)
        )

    def break_from(self, last: "Seal | None") -> str | None:
        """Why this seal cannot come straight after `last` (or first, after None), if it cannot."""
        if self.position != (last.position + 1 if last else 1):
            return "the batch before it is missing"
        if self.previous != (last.hash if last else GENESIS):
            return "its seal does not follow from the batch before; one of the two was rewritten"
        if last and self.recorded_at <= last.recorded_at:
            return "it is recorded no later than the batch before"
        return None

    def difference_from(self, contents: Contents) -> str | None:
        """How a batch's records differ from those that were sealed, if they do."""
        if contents.count != self.count:
            return self.miscount(contents.count)
        if contents.digest != self.digest:
            return "a record was edited, or records were reordered"
        return None

    def miscount(self, found: int) -> str:
        change = "removed" if found < self.count else "inserted"
        return f"records were {change} ({self.count:,} sealed, {found:,} found)"
