"""Where a period stands, as the book itself has it: its files, its close and its approvals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import orjson

from ledger import Book
from ledger.approvals.counting import approvers, needed
from ledger.closes.stored import read_findings
from ledger.store.life import Approval, BookLife, Close
from projections.dates import EARLIEST, Calendar
from projections.policy import Policy

_USUAL = ("Policies", "Claims", "Reserves", "Expenses")


class LatestInput(NamedTuple):
    """A kind of input, and the latest that the book has of it up to the period's end."""

    name: str
    parts: Sequence[str]
    """Its portfolios, curves or currencies."""
    as_at: date | None


@dataclass(frozen=True)
class Standing:
    position: int
    head: str
    policy: Policy
    through: date
    periods: Sequence[date]
    """Those to choose from, newest first."""
    closed_through: date | None
    sources: Sequence[LatestInput]
    close: Close | None
    """The one in force that seals the period."""
    warnings: Sequence[str]
    """Those that its checks gave, and with which it was sealed."""
    approvals: Sequence[Approval]
    approvers: Sequence[str]
    needed: int


def standing(book: Book, through: date | None) -> Standing:
    life = book.backend.store.life()
    position = len(life.seals)
    inputs = book.backend.inputs(position)
    policies = inputs.market.policies
    policy = policies.of()
    calendar = Calendar.of(policy)
    closed = life.closes[-1].through if life.closes else None
    latest = calendar.end(inputs.latest or EARLIEST)
    if latest == calendar.end(EARLIEST):  # It has only its settings, which hold from the earliest day.
        latest = calendar.start(date.today()) - timedelta(1)
    opening = date.fromisoformat(policy["opening_date"]) if policy["opening_date"] else None

    def after(day: date) -> date:
        return calendar.end(day + timedelta(1))

    periods = [after(closed) if closed else opening or calendar.end(_first_day(book, position) or latest)]
    while periods[-1] <= latest:
        periods.append(after(periods[-1]))
    if through is None:
        if closed:
            through = closed if _nothing_since_the_close(life) else periods[0]
        else:
            through = min(after(opening), max(opening, latest)) if opening else latest
    close = next((each for each in life.closes if through <= each.through), None)
    through = close.through if close else through
    return Standing(
        position,
        life.seals[-1].hash,
        policy,
        through,
        sorted({through, *periods, *(each.through for each in life.closes)}, reverse=True),
        closed,
        _sources(book, through, position),
        close,
        [finding.text for finding in read_findings(book.backend.store, close)] if close else [],
        life.approvals_of(close) if close else [],
        approvers(life, close) if close else [],
        needed(book.backend.store, close, policies) if close else int(policy["close.approvals"]),
    )


def _first_day(book: Book, position: int) -> date | None:
    return min(book.events(type="group_opened", known=position).data["date"].to_pylist(), default=None)


def _nothing_since_the_close(life: BookLife) -> bool:
    return all(seal.kind == "approval" for seal in life.seals[life.closes[-1].position :])


def _sources(book: Book, through: date, position: int) -> list[LatestInput]:
    latest: dict[str, dict[str, date]] = {name: {} for name in ("Discount curves", *_USUAL)}
    for type, name, part in (
        ("rate_observed", "Discount curves", "curve"),
        ("exchange_rate_observed", "Exchange rates", "currency"),
        ("register_imported", "", "portfolio"),
    ):
        for event in book.events(type=type, as_of=through, known=position).rows():
            if not event["status"]:
                content = orjson.loads(event["content"])
                days = latest.setdefault(name or content["source"].capitalize(), {})
                whose = content.get(part) or ""
                days[whose] = max(event["date"], days.get(whose, date.min))
    return [
        LatestInput(name, sorted(part for part in days if part and days[part] == day), day)
        for name, days in latest.items()
        for day in list[date | None](sorted(set(days.values()), reverse=True)) or [None]
    ]
