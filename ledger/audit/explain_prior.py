"""Explaining a prior-period entry: the sealed periods restated, less what they hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from ledger.audit import causes
from ledger.audit.explanation import Explanation, settings_table, shortened, total_table
from ledger.audit.finding import Found
from ledger.audit.tables import DATE, TEXT, arrow, fetch
from ledger.backend import Backend
from ledger.closes.stored import read_manifest, read_table
from ledger.release import this_release
from ledger.replay.reported import POLICY_EFFECT
from projections.accounts import CLOSED_TO
from projections.currencies import minor_digits
from projections.projection import Projection
from projections.table import Table

Entry = Mapping[str, Any]
_SAME = ("group", "portfolio", "currency", "movement", "tier", "step")

_LABELS = {
    "restated": "The sealed periods' entries, restated",
    "reported": "Less those that were sealed",
    "earlier policy": "Less earlier policies' effects, sealed in equity",
    "new policy": "The new policy's effect on earlier financial years, which goes to equity",
    "own entry": "Less the prior-period entries that events have to themselves",
}


class _Row(NamedTuple):
    basis: str
    date: date
    entry: str | None
    debit: str
    credit: str
    amount: Decimal


def explain_prior(book: Backend, found: Found, figure: Table, limit: int | None) -> Explanation:
    entry, last = found.entry, found.closes_before[-1]
    rows = _rows(book, found)
    places = minor_digits(entry["currency"])
    columns = {"basis": TEXT, "date": DATE, "entry": TEXT, "debit": TEXT, "credit": TEXT}
    working = Table(
        f"Working: the entries through {last.through} restated, less those sealed",
        arrow(rows, columns | {"amount": pa.decimal128(38, places)}),
        notes=_notes(rows, found),
    )
    parts = [
        ("working", label, sum((row.amount for row in rows if row.basis == basis), Decimal(0)))
        for basis, label in _LABELS.items()
        if any(row.basis == basis for row in rows)
    ]
    if gap := entry["amount"] - sum(row.amount for row in rows):
        parts.append(("unexplained", "NOT EXPLAINED", gap))
    note = f"A positive amount debits {entry['debit']} and credits {entry['credit']}."
    total = total_table(
        [*parts, ("entry", f"The entry ({entry['currency']})", entry["amount"])], places, [note]
    )

    then, now = book.inputs(last.position), book.inputs(found.position)
    roles = causes.changes(book.store, then, now, [entry["group"]], last.through)
    if entry["event"]:
        roles = {entry["event"]: roles.get(entry["event"], "cause")} | roles
    events = causes.events_table(
        book.store, now, roles, f"Events since the close in batch {last.position}", limit
    )
    release = read_manifest(book.store, last).release
    if not roles or release != this_release():
        sealer = f"Release {release} sealed those periods, and this is {this_release()}"
        cause = (
            f"{sealer}, whose rules may account for some of the entry. `subledger diff` parts the causes."
            if roles
            else f"No event has changed since the close, so the cause is the release. {sealer}."
        )
        total = replace(total, notes=[note, cause])
    settings = settings_table(found.projection.policies.of(entry["portfolio"]))
    return Explanation(figure, [shortened(working, limit)], total, [settings], events)


def _notes(rows: Sequence[_Row], found: Found) -> list[str]:
    notes = {
        "restated": "For the arithmetic of a restated entry, run "
        f"`subledger explain ENTRY --restated --known {found.position}`.",
        "reported": "Entries that are the same sealed and restated are left out.",
        "new policy": "The new policy's effect is what `--set` with its settings changes in earlier years of "
        f"`subledger journal --restated --known {found.closes_before[-1].position}`.",
    }
    return [note for basis, note in notes.items() if any(row.basis == basis for row in rows)]


def _rows(book: Backend, found: Found) -> list[_Row]:
    entry, last, group = found.entry, found.closes_before[-1], found.entry["group"]
    # The book just before its close still has the period open, and so the new policy's effect to hand.
    position = found.position - 1 if found.sealed_by else found.position
    by_event = entry["event"] is not None
    project = partial(
        book.project, known=position, group=group, detail=by_event, basis=found.projection.parallel
    )
    reported = project(as_of=entry["date"])
    restated: list[Entry] = []
    if group in book.inputs(position).groups:
        again = project(as_of=last.through, restated=True)
        restated = _select(again, "journal", entry)
    sealed = [row for row in _select(reported, "journal", entry) if row["date"] <= last.through]

    if by_event:
        restated, sealed = (
            [row for row in rows if row["event"] == entry["event"]] for rows in (restated, sealed)
        )
        return _on_line("restated", restated, 1, entry) + _on_line("reported", sealed, -1, entry)
    effect = _select(reported, POLICY_EFFECT, entry)
    to_equity = _on_line("new policy", effect, 1, entry, in_equity=True)
    # Nothing but a new policy or a manual entry posts to these accounts.
    if {entry["debit"], entry["credit"]} & set(CLOSED_TO.values()) and entry["movement"] != "manual":
        return to_equity
    earlier = read_table(book.store, found.closes_before, POLICY_EFFECT, group=group).to_pylist()
    own = _select(found.projection, "journal", entry) if found.detail else []
    own = [row for row in own if row["prior_period"] and row["event"] and row["date"] == entry["date"]]
    unchanged = Counter(row["entry"] for row in restated) & Counter(row["entry"] for row in sealed)
    return [
        *_on_line("restated", [row for row in restated if row["entry"] not in unchanged], 1, entry),
        *_on_line("reported", [row for row in sealed if row["entry"] not in unchanged], -1, entry),
        *_on_line("earlier policy", earlier, -1, entry),
        *_on_line("earlier policy", earlier, 1, entry, in_equity=True),
        *_on_line("new policy", effect, -1, entry),
        *to_equity,
        *_on_line("own entry", own, -1, entry),
    ]


def _select(projection: Projection, table: str, entry: Entry) -> list[Entry]:
    query = (
        f'SELECT * FROM {table} WHERE "group" = ? AND movement = ? AND tier = ? ORDER BY date, debit, amount'
    )
    return list(fetch(projection.sql, query, entry["group"], entry["movement"], entry["tier"]).to_pylist())


def _on_line(
    basis: str, rows: Sequence[Entry], sign: int, entry: Entry, *, in_equity: bool = False
) -> list[_Row]:
    """The rows between the entry's two accounts, positive where they run its way."""
    directions = {(entry["debit"], entry["credit"]): sign, (entry["credit"], entry["debit"]): -sign}
    found = []
    for row in rows:
        accounts = (row["debit"], row["credit"])
        debit, credit = (CLOSED_TO.get(a.partition(".")[0], a) if in_equity else a for a in accounts)
        if (debit, credit) in directions and all(row[name] == entry[name] for name in _SAME):
            found.append(
                _Row(
                    basis, row["date"], row.get("entry"), *accounts, directions[debit, credit] * row["amount"]
                )
            )
    return found
