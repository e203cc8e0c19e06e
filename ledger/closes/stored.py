"""The stored form of a close: a JSON manifest, then Parquet parts (docs/internals/stored-format.md).

A report reads only the parts that it needs, so each is checked on its own: the seal holds the manifest's
digest, and the manifest holds the parts'.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ledger.arrays import texts
from ledger.closes.history import FORMAT, Close, ParallelClose, Reopening, bases_sealed, history, unreadable
from ledger.release import Release, code_version, this_release
from ledger.store import Record, Store, event_number
from projections.policy import Policies

ROW_GROUP_ROWS = 50_000
"""Rows are sorted by group, so a report on one group decodes only one or two of these."""

_TEXT, _DATE, _MONEY = pa.string(), pa.date32(), pa.decimal128(28, 4)
_CODED = pa.dictionary(pa.int32(), _TEXT)
_ENTRIES = pa.schema({
    "date": _DATE, "group": _TEXT, "debit": _TEXT, "credit": _TEXT, "amount": _MONEY, "currency": _TEXT,
    "movement": _TEXT, "tier": _TEXT, "prior_period": pa.bool_(), "step": _TEXT, "portfolio": _TEXT,
    "event": pa.int64(),
})  # fmt: skip
SCHEMAS: Mapping[str, pa.Schema] = {
    "entries": _ENTRIES,
    "detail": _ENTRIES,
    "totals": _ENTRIES,
    "policy_effect": _ENTRIES,
    "tiers": pa.schema({
        "date": _DATE, "group": _TEXT, "tier": _TEXT, "reason": _TEXT, "locked_on": _DATE,
        "rate": pa.float64(), "nominal": _MONEY, "locked_value": _MONEY, "current_value": _MONEY,
        "accumulated_oci": _MONEY, "currency": _TEXT, "current_rate": pa.float64(), "portfolio": _TEXT,
    }),
    "groups": pa.schema({
        "group": _TEXT, "portfolio": _TEXT, "model": _TEXT, "currency": _TEXT, "held": pa.bool_(),
    }),
    "findings": pa.schema({"check": _TEXT, "subject": _TEXT, "text": _TEXT}),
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


class CacheDigests(NamedTuple):
    """The digests by which the next close, and the notes, can trust what this one left in the cache."""

    inputs: str
    states: str
    schedules: str


@dataclass(frozen=True)
class Manifest:
    release: Release
    through: date
    """The last date that it sealed, whatever has been reopened since."""
    checkpoint: CacheDigests | None
    policies: Policies
    parts: Sequence[Part]
    """The batch's further records, in order."""

    def rows(self, table: str) -> int:
        return sum(part.rows for part in self.parts if part.table == table)


def table_name(name: str, parallel: str | None) -> str:
    """A second basis has tables of its own. Both share what the checks found."""
    return f"{parallel}_{name}" if parallel and name != "findings" else name


def close_batch(
    tables: Mapping[str, Iterable[pa.Table]],
    *,
    after: date | None,
    periods: Sequence[date],
    policies: Policies,
    checkpoint: CacheDigests,
) -> tuple[list[Record], dict[str, Any]]:
    """Give a close's records, and the metadata of its seal. Each table comes in parts."""
    parts, records = [], []
    for name, table in tables.items():
        for rows in filter(len, table):
            state = _encode(rows)
            parts.append(Part(name, rows.num_rows, _digest(state)))
            records.append((f"sealed_{name}.v{FORMAT}", state))
    dates = {"after": after and after.isoformat(), "periods": [end.isoformat() for end in periods]}
    manifest = orjson.dumps({
        **dates,
        "release": this_release().version,
        "rules": this_release().rules,
        "checkpoint": checkpoint._asdict(),
        "policies": {k: v for k, v in asdict(policies).items() if k != "overrides"},
        "parts": [part._asdict() for part in parts],
    })  # fmt: skip
    metadata = {"format": FORMAT, **dates, "manifest": _digest(manifest)}
    if (basis := policies.of()["basis"]) != "ifrs17":
        metadata["basis"] = basis
    if policies.parallel_basis:
        metadata["parallel_basis"] = policies.parallel_basis
    return [(f"periods_closed.v{FORMAT}", manifest), *records], metadata


def reopen_batch(reason: str, closed_through: date | None) -> tuple[list[Record], dict[str, Any]]:
    """Give a reopening's record, and the metadata of its seal."""
    fields = {"reason": reason, "closed_through": closed_through and closed_through.isoformat()}
    return [(f"periods_reopened.v{FORMAT}", orjson.dumps(fields))], {"format": FORMAT, **fields}


def read_manifest(store: Store, close: Close) -> Manifest:
    [manifest] = _manifests(store, [close])
    return manifest


def read_findings(store: Store, close: Close) -> list[Finding]:
    return [Finding(**row) for row in read_table(store, [close], "findings").to_pylist()]


def read_table(
    store: Store,
    closes: Sequence[Close],
    name: str,
    *,
    group: str | None = None,
    portfolio: str | None = None,
    among: Collection[str] | None = None,
    since: date | None = None,
    coded: bool = False,
) -> pa.Table:
    """One table of several closes, less any periods reopened. `among` keeps only those groups.

    `since` keeps only the rows dated then or later.
    With `coded`, text stays in dictionaries as it is stored, which is several times quicker to read.
    """
    schema = SCHEMAS[name]
    if coded:
        schema = pa.schema(field.with_type(_CODED) if field.type == _TEXT else field for field in schema)
    names = None if among is None else set(among)
    if group is not None:
        names = {group} if names is None else names & {group}
    closes = [] if names == set() else [close for close in closes if close.through >= (since or date.min)]
    wanted = [
        (close, index, part.sha256)
        for close, manifest in zip(closes, _manifests(store, closes), strict=True)
        for index, part in enumerate(manifest.parts, 1)
        if part.table == table_name(name, close.basis if isinstance(close, ParallelClose) else None)
    ]
    tables = [pa.Table.from_batches([], schema)]
    for (close, _, _), state in zip(wanted, _records(store, wanted), strict=True):
        try:
            rows = _decode(state, names, schema).cast(schema)
        except (pa.ArrowException, OSError, ValueError, LookupError):
            raise unreadable(store, close.position) from None
        if since and since > (close.after or date.min) + timedelta(1):
            rows = rows.filter(pc.greater_equal(rows["date"], since))
        if "date" in rows.schema.names and pc.max(rows["date"]).as_py() != close.through:
            rows = rows.filter(pc.less_equal(rows["date"], close.through))
        if names is not None:
            rows = rows.filter(pc.is_in(rows["group"], texts(list(names))))
        if portfolio is not None:
            rows = rows.filter(pc.equal(rows["portfolio"], portfolio))
        tables.append(rows)
    return pa.concat_tables(tables)


def ever_sealed(store: Store, position: int, detail: bool = False, parallel: str | None = None) -> pa.Table:
    """Every entry sealed up to a position, with its `basis` and the batches `closed_in` and `reopened_in`."""
    steps, name = history(store, position, parallel), "detail" if detail else "entries"

    def marked(entries: pa.Table, basis: str, closed_in: int, later: Sequence[Close | Reopening]) -> pa.Table:
        reopened_in = pa.nulls(len(entries), pa.int64())
        for step in reversed(later):
            if isinstance(step, Reopening):
                undone = pc.greater(entries["date"], step.closed_through or date.min)
                reopened_in = pc.if_else(undone, step.position, reopened_in)
        entries = entries.append_column("basis", pa.repeat(basis, len(entries)))
        entries = entries.append_column("closed_in", pa.repeat(closed_in, len(entries)))
        return entries.append_column("reopened_in", reopened_in)

    closes = {index: step for index, step in enumerate(steps) if isinstance(step, Close)}
    tables = [
        marked(read_table(store, [close], name), basis, close.position, steps[index:])
        for (index, close), basis in zip(
            closes.items(), bases_sealed(store, list(closes.values())), strict=True
        )
    ]
    return pa.concat_tables([marked(SCHEMAS[name].empty_table(), "", 0, []), *tables])


def _manifests(store: Store, closes: Sequence[Close]) -> Iterator[Manifest]:
    for close, state in zip(closes, _records(store, [(c, 0, c.manifest) for c in closes]), strict=True):
        try:
            stored = orjson.loads(state)
            parts = [Part(**part) for part in stored["parts"]]
            release = Release(str(stored["release"]), str(stored["rules"]) if "rules" in stored else None)
            # Only the release that wrote a checkpoint has any use for it.
            kept = stored.get("checkpoint") if release.rules == code_version() else None
            through, policies = date.fromisoformat(stored["periods"][-1]), Policies(**stored["policies"])
            if isinstance(close, ParallelClose):
                policies = replace(policies, overrides={"basis": close.basis})
            yield Manifest(release, through, kept and CacheDigests(**kept), policies, parts)
        except (LookupError, TypeError, ValueError):
            raise unreadable(store, close.position) from None


def _records(store: Store, wanted: Sequence[tuple[Close, int, str]]) -> Iterator[bytes]:
    """Read records by their close and index, and check each against its digest."""
    numbers = [event_number(close.position, index) for close, index, _ in wanted]
    records = store.records(numbers) if numbers else {}
    for number, (close, _, digest) in zip(numbers, wanted, strict=True):
        _, state = records.pop(number)
        if _digest(state) != digest:
            raise unreadable(store, close.position)
        yield state


def _decode(state: bytes, groups: Collection[str] | None, schema: pa.Schema) -> pa.Table:
    coded = [field.name for field in schema if field.type == _CODED]
    file = pq.ParquetFile(pa.BufferReader(state), read_dictionary=coded or None)
    if groups is None:
        return file.read()
    column = file.schema.names.index("group")
    ranges = [file.metadata.row_group(n).column(column).statistics for n in range(file.num_row_groups)]
    return file.read_row_groups(
        [
            n
            for n, r in enumerate(ranges)
            if r is None or not r.has_min_max or any(r.min <= g <= r.max for g in groups)
        ]
    )


def _encode(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    # Amounts seldom repeat, so a dictionary of them would be larger, and slower to write and to read.
    repeating = [field.name for field in table.schema if field.type != _MONEY]
    pq.write_table(
        table, sink, compression="zstd", use_dictionary=repeating, row_group_size=ROW_GROUP_ROWS,
        store_schema=False,
    )  # fmt: skip
    return bytes(sink.getvalue())


def _digest(state: bytes) -> str:
    return hashlib.sha256(state).hexdigest()
