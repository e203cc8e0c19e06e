"""ASC 944-40-50-4A to 4I: short-duration claims development, net of reinsurance and undiscounted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from statistics import fmean

import pyarrow as pa

from projections.dates import Calendar, day_of
from projections.disclosures.layout import UNEXPLAINED, Note, columns_of, line, section
from projections.disclosures.opening_claims import first_known, opening_years
from projections.disclosures.us_gaap.segments import (
    IS_MANUAL,
    SHORT_DURATION,
    Segment,
    SegmentGroup,
    segments,
)
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, Line, rounded
from projections.reports.sql import all_of, under
from projections.table import Style, Table

SHOWN_YEARS = 10
_GROSS, _CEDED = "gaap.unpaid_claims", "gaap.ceded.unpaid_claims"

Triangle = dict[tuple[int, int], Decimal]
"""By accident year and financial year, the cumulative amount at that year's end."""


def claims_development(projection: Projection) -> Table:
    calendar = Calendar.of(projection.policies.of())
    latest = int(calendar.financial_year(day_of(projection.as_of)))
    every = list(segments(projection, SHORT_DURATION, _GROSS, _CEDED))
    found = {
        row.accident_year
        for segment in every
        for member in segment.members
        for row in member.schedules.claims
    }
    years = range(max(min(found, default=latest), latest - SHOWN_YEARS + 1), latest + 1)
    headings = {str(year): str(year) for year in years}
    columns = columns_of(projection, headings, "At the end of") + columns_of(projection, {"ibnr": "IBNR"})
    note = Note(projection, "Claims development, net of reinsurance", columns)
    opened = opening_years(projection)
    counts, payouts = dict[tuple[str, str], int](), list[str]()
    for segment in every:
        incurred, paid = _triangles(segment, latest)
        shown = sorted({year for year, _ in incurred if year in years})
        for accident_year, first in first_known((each.schedules for each in segment.members), opened).items():
            for cell in ((accident_year, year) for year in range(accident_year, first)):
                del incurred[cell], paid[cell]
        note.add(segment.currency, segment.name, _lines(segment, years, shown, incurred, paid))
        counted = Counter[int]()
        for row in (row for member in segment.members for row in member.schedules.accident_years):
            counted[row.accident_year] += row.reported
        counts |= {(segment.currency, f"{segment.name}.incurred_{year}"): counted[year] for year in shown}
        payouts += _payouts(segment, shown, latest, incurred, paid)

    partial = calendar.yearly.end(projection.as_of) != projection.as_of
    table = note.table(
        "An accident year is a financial year, named for the calendar year in which it ends. IBNR is what is "
        "outstanding on claims that name no contract, and the others are counted. A treaty counts in its own "
        "portfolio.",
        f"The last year is as at {projection.as_of}, not a year end." * partial,
        "Every year is translated at the closing rate."
        * bool(projection.policies.of()["reporting_currency"]),
        *payouts,
        "A blank before the latest year is a year end before the book's opening balances." * bool(opened),
    )
    reported = pa.array([counts.get((row["currency"], row["line"])) for row in table.rows()], pa.int64())
    return replace(table, data=table.data.append_column("claims_reported", reported))


def _triangles(segment: Segment, latest: int) -> tuple[Triangle, Triangle]:
    incurred: Triangle = defaultdict(Decimal)
    paid: Triangle = defaultdict(Decimal)
    for member in segment.members:
        for total, own in zip((incurred, paid), _of_member(segment, member, latest), strict=True):
            for cell, amount in own.items():
                total[cell] += amount
    return incurred, paid


def _of_member(segment: Segment, member: SegmentGroup, latest: int) -> tuple[Triangle, Triangle]:
    exact: dict[tuple[int, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for row in member.schedules.claims:
        for year in range(row.accident_year, latest + 1):
            exact[row.accident_year, year][0] += row.paid * (year >= row.year)
            exact[row.accident_year, year][1] += row.outstanding_change * (year >= row.year)
    paid, outstanding = (
        {cell: rounded(both[n], segment.currency) for cell, both in exact.items()} for n in (0, 1)
    )
    # The journal rounds a group's liability as one amount. Its largest year takes the difference.
    last = [cell for cell in outstanding if cell[1] == latest]
    gap = member.closing - sum(outstanding[cell] for cell in last)
    if last and abs(gap) <= segment.tolerance * len(last):
        outstanding[max(last, key=lambda cell: abs(outstanding[cell]))] += gap
    return {cell: paid[cell] + outstanding[cell] for cell in paid}, paid


def _lines(
    segment: Segment, years: range, shown: Sequence[int], incurred: Triangle, paid: Triangle
) -> list[Line]:
    ibnr: dict[int, float] = defaultdict(float)
    for row in (row for member in segment.members for row in member.schedules.accident_years):
        ibnr[row.accident_year] += row.ibnr

    def rows(name: str, triangle: Triangle, beside: Mapping[int, Decimal]) -> list[Line]:
        return [
            line(
                f"{name}_{year}",
                f"Accident year {year}",
                [*(triangle.get((year, at)) for at in years), beside.get(year)],
            )
            for year in shown
        ]

    def closing(name: str, label: str, amount: Figure | Decimal, style: Style = "line") -> Line:
        return line(name, label, [*[None] * (len(years) - 1), amount, None], style)

    estimated, settled = (sum((each[year, years[-1]] for year in shown), ZERO) for each in (incurred, paid))
    outstanding = sum((incurred[cell] - paid[cell] for cell in incurred if cell[1] == years[-1]), ZERO)
    manual, net = (
        segment.journal(all_of(under(_GROSS, _CEDED), IS_MANUAL)),
        segment.journal(under(_GROSS, _CEDED)),
    )
    reconciliation = [
        closing("incurred", "Incurred, for the years above", estimated),
        closing("paid", "Less paid", 0 - settled),
        closing("earlier", "Outstanding for earlier accident years", outstanding - estimated + settled),
        closing("manual", "Manual entries", manual),
        closing(UNEXPLAINED, "Not explained", net.amount - manual.amount - outstanding),
        closing("net", "Unpaid claims, net of reinsurance", net, "subtotal"),
        closing("ceded", "Reinsurance recoverable", segment.journal(under(_CEDED), sign=1)),
        closing("gross", "Unpaid claims, gross", segment.journal(under(_GROSS)), "total"),
    ]
    unreported = {year: rounded(ibnr[year], segment.currency) for year in shown}
    return [
        *section(
            "incurred_title", f"{segment.title}: incurred claims", rows("incurred", incurred, unreported)
        ),
        *section("paid_title", f"{segment.title}: cumulative paid claims", rows("paid", paid, {})),
        *section("reconciliation", f"{segment.title}: reconciliation", reconciliation),
    ]


def _payouts(
    segment: Segment, shown: Sequence[int], latest: int, incurred: Triangle, paid: Triangle
) -> Iterator[str]:
    """40-50-4G: the plain mean, over accident years, of each age's payments over the latest incurred."""
    by_age: dict[int, list[float]] = defaultdict(list)
    for year in (year for year in shown if incurred[year, latest]):
        for at in (at for at in range(year, latest + 1) if (year, max(at - 1, year)) in paid):
            payments = paid[year, at] - paid.get((year, at - 1), ZERO)
            by_age[at - year + 1].append(float(payments / incurred[year, latest]))
    if by_age:
        shares = ", ".join(f"year {age} {fmean(own):.1%}" for age, own in sorted(by_age.items()))
        yield f"{segment.title}, {segment.currency}: the average payout of incurred claims is {shares}."
