"""A repeatable sample of entries, each with the row of the file that it came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import orjson
import pyarrow as pa

from ledger.arrays import exact_sum
from ledger.audit.tables import DATE, INTEGER, MOVEMENT_LABELS, TEXT
from ledger.backend import Backend
from ledger.options import ReportOptions
from ledger.replay.projection import BookProjection
from ledger.replay.request import Request
from ledger.replay.result import ENTRY_COLUMNS, Reads, Result
from ledger.wording import counted
from projections.answers.sampling import GroupTotal, Sample, group_totals, groups_drawn, samples
from projections.dates import day_of
from projections.errors import SubledgerError
from projections.option_names import option
from projections.reports.figures import money_type, rounded
from projections.reports.frame import framed
from projections.reports.journal import EVERY_ENTRY, EntryFilter
from projections.results import JournalLine
from projections.table import Table

LARGEST = 10_000
_SOURCE = {"id": TEXT, "type": TEXT, "contract": TEXT, "claim": TEXT, "file": TEXT, "line": INTEGER}
_SHOWN = ("entry", "date", "group", "movement", "amount", "currency", "hits", "id", "file", "line", "number")


def sample(book: Backend, size: int, seed: int, only: EntryFilter, options: ReportOptions) -> Table:
    if not 1 <= size <= LARGEST:
        raise SubledgerError(f"{option('--size')} cannot be {size}; expected 1 to {LARGEST:,}")
    projection, totals = _population(book, size, seed, only, options)
    found = samples(projection, totals, size, seed, only)
    drawn = [entry for each in found for entry in each.drawn]
    numbers = [entry["event"] for entry in drawn if entry["event"]]
    log = book.inputs(projection.position).log(numbers).to_pylist() if numbers else []
    sources = {row["number"]: {name: row[name] for name in (*_SOURCE, "number")} for row in log}
    schema = pa.schema(
        {"entry": TEXT, "date": DATE}
        | dict.fromkeys(("group", "movement", "debit", "credit"), TEXT)
        | {"amount": money_type(each.currency for each in found), "currency": TEXT, "hits": INTEGER}
        | _SOURCE
        | {"number": INTEGER}
    )
    data = pa.Table.from_pylist([entry | sources.get(entry["event"], {}) for entry in drawn], schema)
    title, words = f"Monetary-unit sample of {size:,}, seed {seed}", {"movement": MOVEMENT_LABELS}
    notes = [_method(each, size) for each in found]
    if len(numbers) < len(drawn):
        notes.append(
            "An entry with no source row is worked out from many events: `subledger explain` lists them."
        )
    display = Table(title, data.select(_SHOWN), {"id": "Event"}, hidden=("number",), words=words)
    return framed(projection, Table(title, data, notes=notes, words=words, display=display))


def _population(
    book: Backend, size: int, seed: int, only: EntryFilter, options: ReportOptions
) -> tuple[BookProjection, list[GroupTotal]]:
    """Total each group's detailed entries, and load at least the groups that are drawn."""
    request = replace(Request.of(options, detail=True), reads=Reads.ENTRIES)
    replayer = book.replayer(options.get("known"))
    if not request.restated and any(seal.kind == "close" for seal in replayer.seals):
        projection = BookProjection(replayer, request)
        return projection, group_totals(projection, only)
    totals: list[GroupTotal] = []

    def drawn(results: Sequence[Result], as_of: date) -> set[str]:
        totals.extend(_totals(results, request.start or date.min, as_of, only))
        return groups_drawn(totals, size, seed)

    return BookProjection(replayer, request, rows_of=drawn), totals


def _totals(results: Sequence[Result], start: date, end: date, only: EntryFilter) -> Iterator[GroupTotal]:
    """As `group_totals`, but where the entries lie: loading millions takes longer than all the rest."""
    keeps = cache(lambda line: only.keeps(*JournalLine(*orjson.loads(line))[:3]))
    for result in results:
        day, line, amount = (
            np.frombuffer(result.entries()[name], ENTRY_COLUMNS[name]) for name in ("day", "line", "amount")
        )
        kept = (day >= day_of(start)) & (day <= day_of(end))
        if only != EVERY_ENTRY:
            kept &= np.array(list(map(keeps, result.lines())), bool)[line]
        if count := int(np.count_nonzero(kept)):
            yield GroupTotal(result.currency, result.group, count, exact_sum(amount[kept]))


def _method(sample: Sample, size: int) -> str:
    total, interval, drawn = (
        f"{rounded(amount, sample.currency):,}"
        for amount in (sample.total, sample.total / size, sum(entry["amount"] for entry in sample.drawn))
    )
    return (
        f"{sample.currency}: {len(sample.drawn):,} of {counted(sample.entries, 'entry', 'entries')}, "
        f"for {drawn} of {total}. The interval is {interval}, and every entry larger than that is drawn."
    )
