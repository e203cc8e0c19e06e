"""Tying the replay's schedules, which are unrounded and restated, to the journal's exact balances.

A gap is spread over the figures only where it is no more than rounding. Any other gets a line of its own.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise
from math import fsum
from typing import Any, Generic, TypeVar

from projections.currencies import minor_digits
from projections.disclosures.layout import UNEXPLAINED, span_start
from projections.disclosures.sides import SIDES, Side
from projections.frozen import frozen
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, rounded
from projections.reports.sql import all_of, dated, day, literal, moved, none_of, rows_of
from projections.results import Outstanding, Schedules
from projections.table import Selection

AFTER_CLOSE = "after_close"
MANUAL = "manual"
GAPS = {
    MANUAL: "Manual entries",
    AFTER_CLOSE: "Facts and policies recorded after their period was closed",
    UNEXPLAINED: "Unexplained difference from the journal",
}

_Key = TypeVar("_Key", bound=Hashable)


def measured(selection: Selection) -> Selection:
    """The same postings without manual entries."""
    return replace(selection, where=all_of(selection.where, none_of(moved(MANUAL))))


def allocate(values: Sequence[float], currency: str, total: Decimal | None = None) -> list[Decimal]:
    """Round the running sums of values, so that the parts add to `total`: by default, their own."""
    if total is None:
        total = rounded(fsum(values), currency)
    gap, size = float(total) - fsum(values), fsum(map(abs, values))
    spread = [value + gap * abs(value) / size for value in values] if size else values
    last = max((place for place, value in enumerate(values) if value), default=0)
    sums = [rounded(running, currency) for running in accumulate(spread[:last])]
    return [b - a for a, b in pairwise([ZERO, *sums, *[total] * (len(values) - last)])]


@frozen
class Member:
    """A group, with what lies behind its balances."""

    name: str
    portfolio: str
    model: str
    schedules: Schedules
    minor_unit: float
    """The coarser of its own currency's and the journal's, in the journal's currency."""

    def expected_cash(self, liability: str) -> Iterator[Outstanding]:
        flows = self.schedules.outstanding
        return (flow for flow in flows if flow.liability == liability and flow.kind != "risk_adjustment")

    def is_rounding(self, exact: Decimal, values: Sequence[float], roundings: int) -> bool:
        # Floats hold about 16 digits, which for the largest amounts is less than a minor unit's worth.
        return (
            abs(float(exact) - fsum(values)) <= roundings * self.minor_unit + fsum(map(abs, values)) * 1e-13
        )


@dataclass
class Tied(Generic[_Key]):
    """Figures from schedules, which with `gaps` sum exactly to `total`, the journal's."""

    parts: dict[_Key, Decimal]
    gaps: dict[str, Decimal]
    total: Figure


@frozen
class Block:
    """The groups of one side in one currency. All its figures have the side's sign."""

    projection: Projection
    restated: Projection
    side: Side
    currency: str
    members: list[Member] = field(default_factory=list)

    def within(self, selection: Selection) -> Selection:
        where = all_of(self.side.groups(), f"currency = {literal(self.currency)}", selection.where)
        return replace(selection, where=where)

    def by_group(self, projection: Projection, selection: Selection) -> dict[str, Decimal]:
        return {group: whole for group, whole, _ in self._sums(projection, selection)}

    def _sums(self, projection: Projection, selection: Selection) -> Sequence[tuple[Any, ...]]:
        """Each group with its total, and the part that is manual entries. One pass serves for both."""
        amount = f"{self.side.positive} * sum(amount)"
        query = f"""
            SELECT "group", {amount}, {amount} FILTER ({moved(MANUAL)})
            FROM {_summed(projection, span_start(self.projection), selection)}
            WHERE {self.within(selection).where} AND {dated(selection.start, selection.end)} GROUP BY 1"""
        return rows_of(projection, query)

    def figure(self, selection: Selection) -> Figure:
        """Sum some of the block's postings, as reported."""
        return Figure(sum(self.by_group(self.projection, selection).values(), ZERO), self.within(selection))

    def closing(self, where: str) -> Selection:
        return Selection(where, None, self.projection.as_of)

    def manual(self, selection: Selection) -> Figure:
        """The manual entries among some postings. No schedule lies behind them."""
        amounts = (manual for _, _, manual in self._sums(self.projection, selection) if manual is not None)
        own = replace(selection, where=all_of(selection.where, moved(MANUAL)))
        return Figure(sum(amounts, ZERO), self.within(own))

    def tie(
        self,
        selection: Selection,
        keys: Sequence[_Key],
        values: Callable[[Member], Iterable[tuple[_Key, float]]],
        gap_name: Callable[[Member], str] = lambda _: UNEXPLAINED,
        roundings: int = 2,
    ) -> Tied[_Key]:
        """Sum each group's values by key, a liability positive, and set them against the postings selected.

        `gap_name` says what a group's postings hold that its values do not.
        """
        exact = {
            group: whole - (manual or 0) for group, whole, manual in self._sums(self.restated, selection)
        }
        total = self.figure(selection)
        sums: dict[_Key, list[float]] = {key: [] for key in keys}
        gaps: dict[str, Decimal] = defaultdict(Decimal)
        gaps[MANUAL] = self.manual(selection).amount
        gaps[AFTER_CLOSE] = total.amount - gaps[MANUAL] - sum(exact.values(), ZERO)
        for member in self.members:
            own, posted = [], exact.get(member.name, ZERO)
            for key, value in values(member):
                own.append(self.side.direction * value)
                sums[key].append(own[-1])
            if not member.is_rounding(posted, own, roundings if own else 0):
                gaps[gap_name(member)] += posted - rounded(fsum(own), self.currency)
        parts = allocate(
            list(map(fsum, sums.values())), self.currency, total.amount - sum(gaps.values(), ZERO)
        )
        return Tied(dict(zip(keys, parts, strict=True)), gaps, total)


def _summed(projection: Projection, start: date, selection: Selection) -> str:
    """Name a table of postings, in which those before `start` are summed, and those from it on.

    A note asks for many sums by group, and the journal is read only once for them all.
    """
    eve, end = start - timedelta(1), projection.as_of
    if selection.start not in (None, start) or selection.end not in (eve, end):
        return "postings"
    name, kept = f"_summed_{start:%Y%m%d}", '"group", currency, movement, step, portfolio, prior_period'
    query = f"""
        CREATE TEMP TABLE {name} AS
        WITH sums AS MATERIALIZED (
            SELECT {kept}, debit, credit, date < {day(start)} AS earlier, sum(amount) AS amount
            FROM journal GROUP BY ALL)
        SELECT {kept}, if(earlier, {day(eve)}, {day(end)}) AS date, account, against, amount FROM (
            SELECT {kept}, earlier, debit AS account, credit AS against, amount FROM sums
            UNION ALL SELECT {kept}, earlier, credit, debit, -amount FROM sums)"""
    rows_of(projection, query)  # It is run only once.
    return name


def blocks(projection: Projection, groups: str = "true", start: date | None = None) -> list[Block]:
    """Give each currency's contracts issued, then its reinsurance held, where any of `groups` has entries.

    A note that ties to the entries of a span, and not only to closing balances, gives its `start`.
    """
    restated = projection.restated_for_notes(start)
    found = {
        (currency, side.held): Block(projection, restated, side, currency)
        for side in SIDES
        for book in {projection, restated}
        for currency in side.currencies(book, groups)
    }
    query = 'SELECT "group", portfolio, model, currency, held FROM groups'
    described = {name: rest for name, *rest in restated.sql.execute(query).fetchall()}
    for schedules in restated.schedules() if found else ():
        portfolio, model, own, held = described[schedules.group]
        units = (
            10.0 ** -minor_digits(own) * schedules.exchange_rate,
            10.0 ** -minor_digits(schedules.currency),
        )
        if block := found.get((schedules.currency, held)):
            block.members.append(Member(schedules.group, portfolio, model, schedules, max(units)))
    return [found[key] for key in sorted(found)]
