"""What the notes share: a segment for each portfolio, and the journal's balances that they must meet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from projections.currencies import minor_digits
from projections.disclosures.layout import span_start
from projections.frozen import frozen
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure
from projections.reports.sql import all_of, literal, of_groups, summed_postings, under
from projections.results import Schedules
from projections.table import Selection

LONG_DURATION, SHORT_DURATION = "model = 'general'", "model = 'premium_allocation'"
IS_MANUAL = "movement = 'manual'"
_ROUNDINGS = 2
"""A group's schedules and its journal are each rounded, so they may be this many minor units apart."""


@frozen
class SegmentGroup:
    """One group, with its measured balances on the accounts of a note; credits are positive."""

    held: bool
    schedules: Schedules
    opening: Decimal
    closing: Decimal


@frozen
class Segment:
    """One portfolio's groups in one currency, or all of them."""

    projection: Projection
    currency: str
    name: str
    title: str
    where: str
    members: Sequence[SegmentGroup]

    @property
    def tolerance(self) -> Decimal:
        return Decimal(_ROUNDINGS).scaleb(-minor_digits(self.currency))

    def journal(self, where: str, *, start: date | None = None, sign: int = -1) -> Figure:
        """A total of the segment's postings. By default, a closing balance with credits positive."""
        where = all_of(where, self.where, f"currency = {literal(self.currency)}")
        query = f"SELECT sum(amount) FROM {summed_postings([where])} WHERE {where} AND date >= ?"
        [(amount,)] = self.projection.sql.execute(query, [start or date.min]).fetchall()
        return Figure(sign * (amount or ZERO) + ZERO, Selection(where, start, self.projection.as_of))


def segments(projection: Projection, model: str, *accounts: str) -> Iterator[Segment]:
    """Give each currency's portfolios, and then their total if there are several."""
    query = f'SELECT "group", portfolio, held FROM groups WHERE {model}'
    groups = {name: (portfolio, held) for name, portfolio, held in projection.sql.execute(query).fetchall()}
    balances = _balances(projection, accounts)
    found: dict[str, dict[str, list[SegmentGroup]]] = defaultdict(lambda: defaultdict(list))
    for schedules in projection.schedules() if groups else ():
        if schedules.group in groups:
            portfolio, held = groups[schedules.group]
            own = balances.get((schedules.group, schedules.currency), (ZERO, ZERO))
            found[schedules.currency][portfolio].append(SegmentGroup(held, schedules, *own))
    for currency, portfolios in sorted(found.items()):
        if len(portfolios) > 1:
            for name in sorted(portfolios, key=lambda name: (not name, name)):
                where = of_groups(f"{model} AND portfolio = {literal(name)}")
                yield Segment(
                    projection,
                    currency,
                    f"portfolio {name}".strip(),
                    name or "No portfolio",
                    where,
                    portfolios[name],
                )
        title = "All portfolios" if len(portfolios) > 1 else next(iter(portfolios)) or "All contracts"
        members = [member for own in portfolios.values() for member in own]
        yield Segment(projection, currency, "all", title, of_groups(model), members)


def _balances(
    projection: Projection, accounts: Sequence[str]
) -> Mapping[tuple[str, str], tuple[Decimal, Decimal]]:
    """By group and currency: at the start of the span, and at its end. Manual entries are left out."""
    query = f"""
        SELECT "group", currency, coalesce(-sum(amount) FILTER (date <= ?), 0), -sum(amount)
        FROM postings WHERE {under(*accounts)} AND NOT {IS_MANUAL} GROUP BY ALL"""
    rows = projection.sql.execute(query, [span_start(projection) - timedelta(1)]).fetchall()
    return {(group, currency): (opening, closing) for group, currency, opening, closing in rows}
