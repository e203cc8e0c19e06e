"""Explaining one claim or one contract: what it stands at, how that is worked out, its entries and events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ledger.answers.claims import RECOVERIES, Claims, as_table
from ledger.audit import causes
from ledger.audit.arithmetic import readable, working_table
from ledger.audit.explanation import Explanation, figure_table, settings_table, shortened, total_table
from ledger.audit.tables import MOVEMENT_LABELS, fetch
from ledger.backend import Backend
from ledger.closes.history import AuditError
from ledger.options import ReportOptions
from ledger.replay.projection import BookProjection
from ledger.replay.request import Request
from ledger.replay.result import Reads
from projections import accounts, engine
from projections.answers.workings import Reader, layer_recovery, own_flows, payments_expected, premium_to_earn
from projections.currencies import minor_digits
from projections.dates import NEVER, date_of, day_of
from projections.errors import SubledgerError
from projections.event_types import DERECOGNITIONS
from projections.facts import Type
from projections.reports.figures import rounded
from projections.table import Table

_DEFINED_BY = {"claim": "claim_incurred", "contract": "contract_issued"}


def subject_named(book: Backend, figure: str, options: ReportOptions) -> Subject | None:
    """Find the claim or contract of this name. `claim:NAME` or `contract:NAME` says which is meant."""
    kind, colon, rest = figure.partition(":")
    asked = {kind: rest} if colon and kind in _DEFINED_BY else dict.fromkeys(_DEFINED_BY, figure)
    if len(asked) > 1 and any(accounts.under(account, figure.strip()) for account in accounts.LABELS):
        return None
    inputs, found = book.inputs(book.position(options.get("known"))), []
    for kind, name in asked.items():
        log = inputs.log(claim=name) if kind == "claim" else inputs.log(contract=name)
        live = [
            row for row in log.to_pylist() if row["reversed_by"] is None and row["type"] != "event_reversed"
        ]
        first = [row for row in live if row["type"] == _DEFINED_BY[kind] and row[kind] == name]
        found += [(kind, name, row, live) for row in first[:1]]
    if len(found) > 1:
        raise AuditError(
            f"{figure!r} is both a claim and a contract. Say claim:{figure} or contract:{figure}"
        )
    if not found and len(asked) == 1:
        raise AuditError(f"The book has no {kind} {rest!r} in force")
    if not found:
        return None
    kind, name, event, live = found[0]
    if not Request.of(options, detail=False).selects(inputs.groups[event["group"]]):
        raise AuditError(f"The {kind} {name} is in group {event['group']}, which is not selected")
    own: ReportOptions = {**options, "group": event["group"], "start": None, "known": inputs.position}
    claims = Claims(book, own)
    if event["date"] > (as_of := claims.projection.as_of):
        raise AuditError(f"The {kind} {name} is recorded on {event['date']}, after the as-of date, {as_of}")
    return Subject(book, own, claims, kind, event, [row for row in live if row["date"] <= as_of])


@dataclass(frozen=True)
class Subject:
    book: Backend
    options: ReportOptions
    claims: Claims
    kind: str
    event: Mapping[str, Any]
    """The one that records the claim or issues the contract, as the log lists it."""
    events: Sequence[Mapping[str, Any]]
    """All of its events in force up to the as-of date."""

    @property
    def currency(self) -> str:
        return self.claims.inputs.groups[self.event["group"]].currency

    def money(self, amount: float | Decimal) -> str:
        return f"{rounded(amount, self.currency):,} {self.currency}"

    def listed(self, numbers: Sequence[int]) -> pa.Table:
        return self.claims.named(self.claims.figures(numbers=numbers))

    def read(self, reader: Reader, number: int) -> Table:
        """Read a working off the group's closing state."""
        projection = self.claims.projection
        [found] = engine.read_closing(
            [projection.facts(self.event["group"])],
            projection.market,
            day_of(projection.as_of),
            lambda period, _: [reader(period, number)],
        )
        if isinstance(found, SubledgerError):
            raise found
        return found

    def explained(self, limit: int | None) -> Explanation:
        facts, working, label, others = _claim(self) if self.kind == "claim" else _contract(self)
        projection, total = self.claims.projection, sum(working.data["amount"].to_pylist(), Decimal(0))
        policy = projection.policies.of(self.event["portfolio"])
        roles = {row["number"]: f"of the {self.kind}" for row in self.events}
        title = f"{self.kind.capitalize()} {self.event[self.kind]}"
        where = [("Group", self.event["group"]), ("Portfolio", self.event["portfolio"] or "")]
        return Explanation(
            figure_table(title, [*where, *facts], projection.context),
            [shortened(working, limit)],
            total_table([("balance", label, rounded(total, self.currency))], minor_digits(self.currency)),
            [*(_first(table, limit) for table in (*others, self._entries())), settings_table(policy)],
            causes.events_table(
                self.book.store, self.claims.inputs, roles, f"Events of the {self.kind}", limit
            ),
        )

    def _entries(self) -> Table:
        query = """SELECT entry, date, movement, debit, credit, amount, currency FROM journal
                   WHERE event IN (SELECT unnest(?::BIGINT[]))
                   ORDER BY date, event, movement, debit, credit, entry"""
        request = replace(Request.of(self.options, detail=True), reads=Reads.ENTRIES)
        sql = BookProjection(self.book.replayer(self.options.get("known")), request).sql
        return Table(
            "Entries that its events have to themselves",
            fetch(sql, query, [row["number"] for row in self.events]),
            words={"movement": MOVEMENT_LABELS},
            notes=["Revenue, interest and the effect of rates are posted for the group as a whole."],
        )


Parts = tuple[list[tuple[str, str]], Table, str, list[Table]]
"""The facts, the working, what the working sums to, and further tables."""


def _claim(subject: Subject) -> Parts:
    number = subject.event["number"]
    [row] = subject.listed([number]).to_pylist()
    amounts = ("paid", "outstanding", "incurred", "present_value", "risk_adjustment", *RECOVERIES)
    held = subject.claims.inputs.groups[row["group"]].held
    facts = [
        ("Contract", row["contract"]),
        ("Occurred", row["occurred"].isoformat()),
        ("Recorded", row["recorded"].isoformat()),
        ("Status", row["status"]),
        *(
            (name.replace("_", " ").capitalize(), subject.money(row[name]))
            for name in amounts
            if row[name] or (name in RECOVERIES) == held
        ),
    ]
    working = subject.read(payments_expected, number)
    return facts, working, "Present value of what is outstanding", list(_layers(subject))


def _layers(subject: Subject) -> Iterator[Table]:
    inputs, projection, event = subject.claims.inputs, subject.claims.projection, subject.event
    layers = [
        n for n, covered in inputs.covered.items() if inputs.groups[n].layer and event["group"] in covered
    ]
    for treaty in inputs.facts(layers):
        for working in layer_recovery(treaty, projection.market, day_of(projection.as_of), event["number"]):
            table = working_table(treaty.group.name, working, {event["number"]: event["id"]}, "months")
            yield readable(table, {"currency": subject.currency})


def _contract(subject: Subject) -> Parts:
    number, projection = subject.event["number"], subject.claims.projection
    group = projection.facts(subject.event["group"])
    events = group.events[(group.events.contract == number) & (group.events.day <= day_of(projection.as_of))]
    [issue] = np.flatnonzero(events.type == Type.contract_issued)
    terms = events[
        np.isin(events.type, (Type.contract_issued, Type.contract_amended)) & (events.end > -NEVER)
    ]
    endings = events[np.isin(events.type, DERECOGNITIONS)]
    claims = subject.listed([r["number"] for r in subject.events if r["type"] == "claim_incurred"])

    def cash(label: str, *types: Type) -> tuple[str, str]:
        amounts = events.amount[np.isin(events.type, types)]
        return label, subject.money(float(amounts.sum())) if len(amounts) else ""

    start = events.start[issue] if events.start[issue] > -NEVER else events.day[issue]
    facts = [
        ("Model", group.group.model),
        ("Issued", subject.event["date"].isoformat()),
        ("Cover", f"{date_of(start)} to {date_of(terms.end[-1])}"),
        *(
            ("Ended", f"{date_of(day)}, {Type(kind).name}")
            for day, kind in zip(endings.day, endings.type, strict=True)
        ),
        cash("Premiums received", Type.premium_received),
        cash("Premiums paid", Type.premium_paid),
        cash("Acquisition costs paid", Type.acquisition_cost_paid),
        cash("Expenses paid", Type.expense_paid),
        cash("Investment components paid", Type.investment_component_paid),
        *(
            (f"Claims {name}", subject.money(sum(claims[name].to_pylist())))
            for name in ("paid", "outstanding")
            if len(claims)
        ),
    ]
    others = [as_table("Its claims", claims)]
    if group.group.model == "premium_allocation":
        return facts, subject.read(premium_to_earn, number), "Premium not yet earned", others
    label = "Present value of its own flows ahead; an outflow is positive"
    return facts, subject.read(own_flows, number), label, others


def _first(table: Table, limit: int | None) -> Table:
    display = table.display and _first(table.display, limit)
    notes = [*table.notes, *causes.left_out(len(table), limit, "row")]
    return replace(table, data=table.data[:limit], notes=notes, display=display)
