"""Manual entries. They are never measured: each joins its group's journal as it was written, on its basis.

The step knows nothing of them, so no later figure depends on one, and only a reversal takes one back.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import rounded
from projections.core.basis import Basis
from projections.core.exchange import journal_currency, rates_on
from projections.core.journal.opening import opening_sides
from projections.core.rules import Key, rule
from projections.core.timeline import Timeline
from projections.currencies import minor_digits
from projections.dates import Floats, date_of, day_of
from projections.facts import GroupFacts, Market, Type
from projections.results import Entries, JournalLine, Measured, Working

MOVEMENT = "manual"


@rule(MOVEMENT, debit="", credit="", ias21="21", asc="830-30-45-3")
def manual_entry(amount_given: Floats, exchange_rate: Floats) -> Floats:
    """amount given x exchange rate

    The entry names its own accounts. It takes the exchange rate of its date, and so does its reversal. The
    rate is 1 for a group in the journal's currency.
    """
    return amount_given * exchange_rate


class _Posting(NamedTuple):
    """A manual entry, or its reversal."""

    day: int
    event: int
    line: JournalLine
    amount_given: float
    exchange_rate: float

    @property
    def amount(self) -> float:
        return float(manual_entry(self.amount_given, self.exchange_rate))


def _belongs_to(basis: Basis, given: Mapping[str, Any], market: Market) -> str:
    """The basis of a manual entry: the one it names, else the one that has its accounts, else the book's."""
    named = given.get("basis") or basis.owner_of(given["debit"]) or basis.owner_of(given["credit"])
    return named or market.policies.own_basis


def _postings(basis: Basis, facts: GroupFacts, market: Market, through: int) -> Iterator[_Posting]:
    events = facts.events[(facts.events.type == Type.adjustment_posted) & (facts.events.day <= through)]
    wanted = market.policies.of()["basis"]
    events = events[
        np.array(
            [_belongs_to(basis, facts.extras[n], market) == wanted for n in events.number.tolist()],
            dtype=bool,
        )
    ]
    rates = rates_on(market, facts.group, events.day)
    columns = (events.day, events.number, events.amount, rates)
    for day, number, amount, rate in zip(*(column.tolist() for column in columns), strict=True):
        given = facts.extras[number]
        debit, credit, reason = given["debit"], given["credit"], " ".join(given["reason"].split())
        yield _Posting(day, number, JournalLine(MOVEMENT, debit, credit, step=reason), amount, rate)
        if given.get("reverses_on") and (on := day_of(date.fromisoformat(given["reverses_on"]))) <= through:
            reversal = JournalLine(MOVEMENT, credit, debit, step=f"Reversal: {reason}")
            yield _Posting(on, number, reversal, amount, rate)


def _in_the_journal(
    basis: Basis, facts: GroupFacts, market: Market, timeline: Timeline
) -> Iterator[tuple[int, _Posting]]:
    """The postings of a timeline, each with the day of its summed entry.

    One dated up to the opening date is a part of the opening balance, and so stands against equity.
    """
    days = timeline.days[timeline.shown]
    if not (facts.extras and len(days) and np.count_nonzero(facts.events.type == Type.adjustment_posted)):
        return
    for posting in _postings(basis, facts, market, int(days[-1])):
        if posting.day <= timeline.opening == days[0]:
            policy = market.policies.of(facts.group.portfolio)
            for key, sign, _ in opening_sides(basis, policy, Key(*posting.line[:3])):
                debit, credit = (key.debit, key.credit)[::sign]
                line = posting.line._replace(debit=debit, credit=credit)
                yield timeline.opening, posting._replace(day=timeline.opening, line=line)
        elif posting.day > timeline.start:
            yield int(days[days.searchsorted(posting.day)]), posting


def with_manual_entries(
    measured: Measured, basis: Basis, facts: GroupFacts, market: Market, timeline: Timeline, *, detail: bool
) -> Measured:
    """Add a group's manual entries to its measured ones. In `detail` each has its own day and event."""
    totals: Counter[tuple[int, JournalLine, int]] = Counter()
    for end, posting in _in_the_journal(basis, facts, market, timeline):
        scale = 10 ** minor_digits(journal_currency(market, facts.group))
        day, event = (posting.day, posting.event) if detail else (end, -1)
        totals[day, posting.line, event] += int(rounded(np.array(posting.amount * scale)))
    if not (totals := +totals):
        return measured
    # The movement is the last in journal order, so its lines follow all the others.
    lines = [*measured.lines, *sorted({line for _, line, _ in totals})]
    place = {line: n for n, line in enumerate(lines)}
    rows = [(day, place[line], amount, event) for (day, line, event), amount in totals.items()]
    entries = Entries.join([measured.entries, Entries(*np.array(rows, dtype=np.int64).T)])
    return replace(
        measured, lines=lines, entries=entries[np.lexsort((entries.event, entries.line, entries.day))]
    )


def workings(
    basis: Basis, facts: GroupFacts, market: Market, day: int, line: JournalLine, event: int
) -> list[Working]:
    """The manual entries behind the summed entry of a day, or behind one event's own entry."""
    policy = market.policies.of(facts.group.portfolio)
    timeline = Timeline.of(policy, int(facts.events.day[0]), day)
    rows = [
        {
            "date": date_of(posting.day),
            "event": posting.event,
            "amount_given": posting.amount_given,
            "exchange_rate": posting.exchange_rate,
            "amount": posting.amount,
        }
        for end, posting in _in_the_journal(basis, facts, market, timeline)
        if posting.line == line and (posting.event == event or (event < 0 and end == day))
    ]
    return [Working(manual_entry.formula, rows, "", manual_entry.source, manual_entry.notes)]
