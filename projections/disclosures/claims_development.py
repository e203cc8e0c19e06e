"""IFRS 17 paragraph 130: the undiscounted claims triangle, reconciled to the balance sheet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import accumulate, groupby
from math import fsum

from projections.dates import Calendar, day_of
from projections.disclosures.layout import Note, columns_of, line, section, sum_of
from projections.disclosures.opening_claims import first_known, opening_years
from projections.disclosures.sides import UNSETTLED
from projections.disclosures.ties import GAPS, MANUAL, Block, allocate, blocks, measured
from projections.frozen import frozen
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, Line, rounded
from projections.reports.sql import all_of
from projections.table import Style, Table

SHOWN_YEARS = 10
"""The standard asks for no more. Earlier accident years share one column."""

Triangle = Mapping[int, Sequence[Decimal]]
"""By accident year, the cumulative amount at the end of that year and of each later one."""


@frozen
class _Years:
    shown: Sequence[int]
    earlier: Sequence[int]
    latest: int
    """The financial year of the as-of date."""
    developed: int
    """The last year of development to show. Beyond the tenth, it is the last in which a claim changed."""


def claims_development(projection: Projection) -> Table:
    every, calendar = blocks(projection), Calendar.of(projection.policies.of())
    changes = [change for block in every for member in block.members for change in member.schedules.claims]
    found = sorted({change.accident_year for change in changes})
    shown = found[-SHOWN_YEARS:]
    developed = max((c.year - c.accident_year for c in changes if c.accident_year >= shown[0]), default=0)
    latest = int(calendar.financial_year(day_of(projection.as_of)))
    elapsed = min(latest - min(shown, default=latest), SHOWN_YEARS - 1)
    years = _Years(shown, found[:-SHOWN_YEARS], latest, max(developed, elapsed))

    names = {"earlier": "Earlier"} if years.earlier else {}
    names |= {**{str(year): str(year) for year in shown}, "total": "Total"}
    note = Note(projection, "Claims development", columns_of(projection, names, "Accident year"))
    for currency, in_currency in groupby(every, lambda block: block.currency):
        sides = []
        for block in in_currency:
            lines = _lines(block, years, _triangles(block, years))
            note.add(currency, block.side.name, _arranged(block.side.word("Gross", "Ceded"), lines))
            sides.append(lines)
        if len(sides) == 2 and _arranged("", sides[1]):
            net = [
                [gross.less(ceded) for gross, ceded in zip(*parts, strict=True)]
                for parts in zip(*sides, strict=True)
            ]
            note.add(currency, "net", _arranged("Net of reinsurance", net))
            note.equations = [
                {f"net.{row.name}": 1, f"issued.{row.name}": -1, f"held.{row.name}": 1}
                for part in net
                for row, _ in part
            ]
    partial = calendar.yearly.end(projection.as_of) != projection.as_of
    sold = projection.sql.execute("FROM journal WHERE movement = 'group_transfer' LIMIT 1").fetchall()
    return note.table(
        "Estimates are undiscounted and without the risk adjustment. An accident year is a financial year, "
        "named for the calendar year in which it ends.",
        "A blank before the latest diagonal is a year end before the book's opening balances."
        if any(year > accident_year for block in every for accident_year, year in _known_from(block).items())
        else "",
        f"The latest diagonal is as at {projection.as_of}, not a year end." if partial else "",
        "Claims that were transferred or commuted count as paid at their estimate, whatever the price."
        if sold
        else "",
        "Every year is translated at the closing rate."
        if projection.policies.of()["reporting_currency"]
        else "",
    )


def _triangles(block: Block, years: _Years) -> tuple[Triangle, Triangle]:
    """The estimates of all claims, paid and outstanding, and the payments."""
    estimates: dict[tuple[int, int], list[float]] = defaultdict(list)
    payments: dict[tuple[int, int], list[float]] = defaultdict(list)
    outstanding: dict[int, list[float]] = defaultdict(list)
    for member in block.members:
        for change in member.schedules.claims:
            cell = (change.accident_year, change.year)
            estimates[cell] += (change.paid, change.outstanding_change)
            payments[cell].append(change.paid)
            outstanding[change.accident_year].append(change.outstanding_change)

    def cumulative(cells: Mapping[tuple[int, int], list[float]], accident_year: int) -> list[Decimal]:
        steps = (fsum(cells[accident_year, year]) for year in range(accident_year, years.latest + 1))
        return [rounded(block.side.direction * total, block.currency) for total in accumulate(steps)]

    every = [*years.earlier, *years.shown]
    estimated, paid = ({year: cumulative(cells, year) for year in every} for cells in (estimates, payments))
    # What is outstanding is rounded as one amount, so that it is the same as in the maturity note.
    left = [block.side.direction * fsum(outstanding[year]) for year in every]
    for year, amount in zip(every, allocate(left, block.currency), strict=True):
        estimated[year][-1] = paid[year][-1] + amount
    return estimated, paid


def _known_from(block: Block) -> dict[int, int]:
    return first_known((member.schedules for member in block.members), opening_years(block.restated))


def _development(name: str, triangle: Triangle, years: _Years, known_from: Mapping[int, int]) -> list[Line]:
    lines = []
    for lag in range(years.developed + 1):
        label = f"{lag} year{'s' * (lag > 1)} later" if lag else "At the end of the accident year"
        amounts = [
            triangle[year][lag] if known_from.get(year, year) <= year + lag <= years.latest else None
            for year in years.shown
        ]
        lines.append(line(f"{name}_{lag}", label, [*[None] * bool(years.earlier), *amounts, None]))
    return lines


def _latest(name: str, label: str, triangle: Triangle, years: _Years) -> Line:
    amounts = [sum((triangle[year][-1] for year in years.earlier), ZERO)] if years.earlier else []
    amounts += (triangle[year][-1] for year in years.shown)
    return line(name, label, [*amounts, sum(amounts, ZERO)])


def _lines(block: Block, years: _Years, triangles: tuple[Triangle, Triangle]) -> list[list[Line]]:
    """The two triangles and the reconciliation, each with the same lines for every block."""
    side, (estimates, payments) = block.side, triangles
    estimate = _latest("estimate", "Current estimate", estimates, years)
    paid = _latest("paid", "Paid to date", {year: [0 - sums[-1]] for year, sums in payments.items()}, years)
    outstanding = sum_of("outstanding", "Outstanding, undiscounted", [estimate, paid])

    def whole(name: str, label: str, amount: Figure | Decimal, style: Style = "line") -> Line:
        return line(name, label, [*[None] * (len(estimate.figures) - 1), amount], style)

    def carried(account: str) -> Figure:
        return block.figure(measured(block.closing(side.under(account))))

    # The triangle's own total is tied, so the discount cannot hide a difference between the two schedules.
    tied = block.tie(
        block.closing(side.under("lic.cash_flows")),
        ["present_value"],
        lambda member: [
            *(("present_value", change.outstanding_change) for change in member.schedules.claims),
            *(("present_value", flow.current_value - flow.nominal) for flow in member.expected_cash("lic")),
        ],
    )
    undiscounted = sum((estimates[year][-1] - payments[year][-1] for year in estimates), ZERO)
    incurred = block.closing(side.under("lic"))
    gaps = {name: tied.gaps[name] for name in GAPS} | {MANUAL: block.manual(incurred)}
    unsettled = block.figure(block.closing(all_of(side.under("lic"), UNSETTLED)))
    reconciliation = [
        estimate,
        paid,
        outstanding,
        whole("discounting", "Effect of discounting", tied.parts["present_value"] - undiscounted),
        *(whole(name, label, gaps[name]) for name, label in GAPS.items()),
        whole("unsettled", "Fallen due, and not yet settled", unsettled),
        whole("default_risk", "Allowance for default", carried("lic.default_risk")),
        whole("risk_adjustment", "Risk adjustment", carried("lic.risk_adjustment")),
        whole("incurred_claims", "Incurred claims in the balance sheet", block.figure(incurred), "total"),
    ]
    known_from = _known_from(block)
    return [
        _development("estimate", estimates, years, known_from),
        _development("paid", payments, years, known_from),
        reconciliation,
    ]


def _arranged(view: str, parts: Sequence[Sequence[Line]]) -> list[Line]:
    estimates, payments, reconciliation = parts
    return [
        *section("estimates", f"{view}: estimate of all claims", estimates),
        *section("payments", f"{view}: cumulative payments", payments),
        *section("reconciliation", f"{view}: reconciliation", reconciliation),
    ]
