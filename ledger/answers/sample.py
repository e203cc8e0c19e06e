"""A repeatable sample of entries, each with the row of the file that it came from."""

from __future__ import annotations

from functools import partial

import pyarrow as pa

from ledger.answers.population import Population
from ledger.audit.tables import DATE, INTEGER, MOVEMENT_LABELS, TEXT
from ledger.backend import Backend
from ledger.options import ReportOptions
from ledger.replay.request import Request
from ledger.wording import counted
from projections.answers.sampling import Sample, groups_drawn, samples
from projections.errors import SubledgerError
from projections.option_names import option
from projections.reports.figures import money_type, rounded
from projections.reports.frame import framed
from projections.reports.journal import EntryFilter
from projections.table import Table

LARGEST = 10_000
_SOURCE = {"id": TEXT, "type": TEXT, "contract": TEXT, "claim": TEXT, "file": TEXT, "line": INTEGER}
_SHOWN = ("entry", "date", "group", "movement", "amount", "currency", "hits", "id", "file", "line", "number")


def sample(book: Backend, size: int, seed: int, only: EntryFilter, options: ReportOptions) -> Table:
    if not 1 <= size <= LARGEST:
        raise SubledgerError(f"{option('--size')} cannot be {size}; expected 1 to {LARGEST:,}")
    request, draw = Request.of(options, detail=True), partial(groups_drawn, size=size, seed=seed)
    projection = Population(book.replayer(options.get("known")), request, only, draw)
    found = samples(projection, projection.totals, size, seed, only)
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


def _method(sample: Sample, size: int) -> str:
    total, interval, drawn = (
        f"{rounded(amount, sample.currency):,}"
        for amount in (sample.total, sample.total / size, sum(entry["amount"] for entry in sample.drawn))
    )
    return (
        f"{sample.currency}: {len(sample.drawn):,} of {counted(sample.entries, 'entry', 'entries')}, "
        f"for {drawn} of {total}. The interval is {interval}, and every entry larger than that is drawn."
    )
