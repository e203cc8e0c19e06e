"""The stored form of a close: a JSON manifest, then tables in Parquet parts. docs/audit.md describes it.

A report reads only the parts that it needs, so each is checked on its own: the seal holds the manifest's
digest, and the manifest holds the parts'.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, NamedTuple

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ledger.audit.closes import FORMAT, Close, unreadable
from ledger.store import Record, Store, event_number
from projections.policy import Policies

PART_ROWS = 1_000_000
ROW_GROUP_ROWS = 50_000
"""Rows are sorted by group, so a report on one group decodes only one or two of these."""

_TEXT, _DATE, _MONEY = pa.string(), pa.date32(), pa.decimal128(28, 4)
_ENTRIES = pa.schema({
    "date": _DATE, "group": _TEXT, "debit": _TEXT, "credit": _TEXT, "amount": _MONEY, "currency": _TEXT,
    "movement": _TEXT, "tier": _TEXT, "prior_period": pa.bool_(), "step": _TEXT, "portfolio": _TEXT,
    "event": pa.int64(),
})  # fmt: skip
SCHEMAS: Mapping[str, pa.Schema] = {
    "entries": _ENTRIES,
    "detail": _ENTRIES,
    "policy_effect": _ENTRIES,
    "tiers": pa.schema({
        "date": _DATE, "group": _TEXT, "tier": _TEXT, "reason": _TEXT, "locked_on": _DATE,
        "rate": pa.float64(), "nominal": _MONEY, "locked_value": _MONEY, "current_value": _MONEY,
        "accumulated_oci": _MONEY, "currency": _TEXT, "current_rate": pa.float64(), "portfolio": _TEXT,
    }),
    "groups": pa.schema({
        "group": _TEXT, "portfolio": _TEXT, "model": _TEXT, "currency": _TEXT, "held": pa.bool_(),
    }),
}  # fmt: skip


class Finding(NamedTuple):
    """What one of a close's checks found."""

    check: str
    subject: str
    text: str


class Part(NamedTuple):
    table: str
    rows: int
    sha256: str


@dataclass(frozen=True)
class Manifest:
    release: str
    policies: Policies
    findings: Sequence[Finding]
    parts: Sequence[Part]
    """The batch's further records, in order."""


def close_batch(
    tables: Mapping[str, pa.Table],
    *,
    after: date | None,
    periods: Sequence[date],
    release: str,
    policies: Policies,
    findings: Sequence[Finding],
) -> tuple[list[Record], dict[str, Any]]:
    """Give a close's records, and the metadata of its seal."""
    parts, records = [], []
    for name, table in tables.items():
        for start in range(0, table.num_rows, PART_ROWS):
            rows = table.slice(start, PART_ROWS)
            state = _encode(rows)
            parts.append(Part(name, rows.num_rows, _digest(state)))
            records.append((f"sealed_{name}.v{FORMAT}", state))
    dates = {"after": after and after.isoformat(), "periods": [end.isoformat() for end in periods]}
    manifest = orjson.dumps({
        **dates,
        "release": release,
        "policies": {k: v for k, v in asdict(policies).items() if k != "overrides"},
        "findings": [finding._asdict() for finding in findings],
        "parts": [part._asdict() for part in parts],
    })  # fmt: skip
    metadata = {"format": FORMAT, **dates, "manifest": _digest(manifest)}
    return [(f"periods_closed.v{FORMAT}", manifest), *records], metadata


def reopen_batch(reason: str, closed_through: date | None) -> tuple[list[Record], dict[str, Any]]:
    """Give a reopening's record, and the metadata of its seal."""
    fields = {"reason": reason, "closed_through": closed_through and closed_through.isoformat()}
    return [(f"periods_reopened.v{FORMAT}", orjson.dumps(fields))], {"format": FORMAT, **fields}


def read_manifest(store: Store, close: Close) -> Manifest:
    state = _record(store, close, 0, close.manifest)
    try:
        stored = orjson.loads(state)
        return Manifest(
            stored["release"],
            Policies(**stored["policies"]),
            [Finding(**finding) for finding in stored["findings"]],
            [Part(**part) for part in stored["parts"]],
        )
    except (KeyError, TypeError, ValueError):
        raise unreadable(store, close.position) from None


def read_table(
    store: Store, close: Close, name: str, *, group: str | None = None, portfolio: str | None = None
) -> pa.Table:
    """One of a close's tables, less any periods reopened."""
    schema = SCHEMAS[name]
    wanted = pc.field("date") <= close.through if "date" in schema.names else pc.scalar(True)
    for column, value in (("group", group), ("portfolio", portfolio)):
        if value is not None:
            wanted &= pc.field(column) == value
    return pa.concat_tables([schema.empty_table(), *_parts(store, close, name, wanted)])


def _parts(store: Store, close: Close, name: str, wanted: pc.Expression) -> Iterator[pa.Table]:
    for index, part in enumerate(read_manifest(store, close).parts, 1):
        if part.table == name:
            state = _record(store, close, index, part.sha256)
            try:
                yield pq.read_table(pa.BufferReader(state), filters=wanted).cast(SCHEMAS[name])
            except (pa.ArrowException, OSError, ValueError):
                raise unreadable(store, close.position) from None


def _record(store: Store, close: Close, index: int, digest: str) -> bytes:
    number = event_number(close.position, index)
    _, state = store.records([number])[number]
    if _digest(state) != digest:
        raise unreadable(store, close.position)
    return state


def _encode(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", row_group_size=ROW_GROUP_ROWS, store_schema=False)
    return bytes(sink.getvalue())


def _digest(state: bytes) -> str:
    return hashlib.sha256(state).hexdigest()
