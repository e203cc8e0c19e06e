"""The figures that reports share, rounded in a way that does not depend on which report asks.

Balances are rounded first, from their date alone. The statements and both roll-forwards of a span are then
rounded together, between its opening and closing balances. Every report takes its figures from these.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from projections.accounts import under
from projections.disclosures import components, coverage_and_claims
from projections.disclosures.checks import TIES
from projections.disclosures.layout import line
from projections.disclosures.roll_forward import BALANCES, POSTING_KEY, Movements, Posting, Scheme, in_asset
from projections.disclosures.sides import ALLOCATED, SIDES, Side
from projections.disclosures.transition import approaches
from projections.projection import Projection
from projections.publishing.settling import Place, Settled
from projections.publishing.sums import Grid, GridRow
from projections.reports import sql
from projections.reports.choices import View
from projections.reports.figures import ZERO, Column, Line, worth_showing
from projections.reports.statement import EQUATIONS, statement_lines
from projections.table import Selection, Span

_ROLL_FORWARDS = (
    (coverage_and_claims.SCHEME, (False, True)),
    (coverage_and_claims.SCHEME, (False,)),
    (coverage_and_claims.SCHEME, (True,)),
    (components.SCHEME, (False,)),
)
"""Each roll-forward, and whether its groups are under premium allocation. The first sums the next two."""


class _Movement(NamedTuple):
    day: date
    allocated: bool
    posting: Posting
    amount: Decimal


class _Balance(NamedTuple):
    day: date
    allocated: bool
    portfolio: tuple[str, str]
    """With the group, if that stands alone."""
    approach: int
    account: str
    amount: Decimal


def shared_figures(
    projection: Projection, spans: Collection[Span], unit: int, view: View = "net"
) -> dict[tuple[str, Span], Settled]:
    """By currency and span, the rounded figures. A gross or ceded view follows the net one."""
    dates = {day for span in spans for day in (_eve(span), span.end)}
    every = sorted({*spans, *(Span(day, day) for day in dates)}, key=lambda span: span.end)
    columns = [Column("total", "", *span) for span in every]
    statements = [
        statement_lines(projection, columns, "ifrs17", each, with_analyses=True)
        for each in dict.fromkeys(("net", view))
    ]
    movements, balances = _movements(projection), _balances(projection)

    def stated(currency: str, span: Span, *, closing_only: bool) -> Iterator[Grid]:
        for blocks in statements:
            lines = [
                Line(row, [figures[every.index(span)]])
                for row, figures in blocks.get(currency, ())
                if not closing_only or row.at == "closing" or row.style == "heading"
            ]
            yield _grid(lines, ["total"], equations=EQUATIONS)

    settled = {}
    for currency in statements[0]:
        on = {day: Settled(unit) for day in dates}
        for day, figures in on.items():
            closing = [
                _grid(
                    _balance(balances[currency, side.held], side, scheme, models, day),
                    *_columns(scheme),
                    side,
                )
                for side in SIDES
                for scheme, models in _ROLL_FORWARDS
            ]
            beside = [grid for side in SIDES for grid in _analyses(balances[currency, side.held], side, day)]
            _settle(figures, list(stated(currency, Span(day, day), closing_only=True)), closing, beside)
        for span in spans:
            rolled = [
                _roll_forward(
                    movements[currency, side.held], balances[currency, side.held], side, scheme, models, span
                )
                for side in SIDES
                for scheme, models in _ROLL_FORWARDS
            ]
            figures = settled[currency, span] = on[span.end].with_opening(on[_eve(span)])
            _settle(figures, list(stated(currency, span, closing_only=False)), rolled)
    return settled


def _eve(span: Span) -> date:
    return span.start - timedelta(1) if span.start else date.min


def _settle(
    figures: Settled, statements: Sequence[Grid], notes: Sequence[Grid], beside: Sequence[Grid] = ()
) -> None:
    grids = [statements[0], *notes, *beside]
    figures.settle(grids, _ties(grids))
    figures.settle(statements[1:])


def _ties(grids: Sequence[Grid]) -> Iterator[dict[Place, int]]:
    """How each side's roll-forwards agree with the statements, which come first, and with each other."""
    places = [{row.name: at for at, row in grid.rows.items()} for grid in grids]
    ties: list[list[tuple[int, str, int]]] = []
    for whole in range(1, len(SIDES) * len(_ROLL_FORWARDS), len(_ROLL_FORWARDS)):
        general, allocated, by_component = whole + 1, whole + 2, whole + 3
        for name in places[whole]:
            ties.append([(whole, name, -1), (general, name, 1), (allocated, name, 1)])
            ties.append([(general, name, -1), (by_component, name, 1)])
            if terms := TIES["coverage-and-claims"].get(name):
                ties.append([(whole, name, -1), *((0, *term) for term in terms.items())])
    for tie in ties:
        own = {(at, (places[at][name], "total")): sign for at, name, sign in tie if name in places[at]}
        if not sum(sign * grids[at].amount(cell) for (at, cell), sign in own.items()):
            yield own


def _columns(scheme: Scheme) -> tuple[list[str], dict[str, dict[str, int]]]:
    return [*scheme.headings, "total"], {"total": dict.fromkeys(scheme.headings, 1)}


def _grid(
    lines: Sequence[Line],
    columns: Sequence[str],
    across: Mapping[str, Mapping[str, int]] | None = None,
    side: Side | None = None,
    equations: Sequence[Mapping[str, int]] = (),
) -> Grid:
    rows = [
        GridRow(
            f"{side.name}.{row.name}" if side else row.name,
            row.label,
            row.style,
            {name: figure.amount for name, figure in zip(columns, figures, strict=True) if figure},
        )
        for row, figures in worth_showing(lines)
    ]
    return Grid(dict(enumerate(rows)), across or {}, equations)


def _roll_forward(
    movements: Sequence[_Movement],
    balances: Sequence[_Balance],
    side: Side,
    scheme: Scheme,
    models: Collection[bool],
    span: Span,
) -> Grid:
    placed = Movements(side, list(scheme.headings), Selection("true", *span))
    for day, allocated, posting, amount in movements:
        if allocated in models and _eve(span) < day <= span.end:
            placed.add(posting, amount, scheme.cells)
    lines = [
        *_balance(balances, side, scheme, models, _eve(span), "opening"),
        *(scheme.lines(placed) if placed.cells else ()),
        *_balance(balances, side, scheme, models, span.end),
    ]
    return _grid(lines, *_columns(scheme), side)


def _balance(
    balances: Sequence[_Balance],
    side: Side,
    scheme: Scheme,
    models: Collection[bool],
    day: date,
    name: str = "closing",
) -> list[Line]:
    """The net balance by column, and its parts in portfolios that are assets and that are liabilities."""
    carried = [each for each in balances if each.day <= day and under(each.account, *BALANCES)]
    nets: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for each in carried:
        nets[each.portfolio] += each.amount
    assets, liabilities = (dict.fromkeys(scheme.headings, ZERO) for _ in range(2))
    for each in carried:
        if each.allocated in models:
            part = assets if nets[each.portfolio] > 0 else liabilities
            part[scheme.column_of(each.account)] += side.positive * each.amount
    net = [assets[column] + liabilities[column] for column in scheme.headings]
    return [
        line(name, "", [*net, sum(net, ZERO)], "total"),
        *(
            line(f"{name}_{which}", f"of which {which}", [*part.values(), sum(part.values(), ZERO)])
            for which, part in (("assets", assets), ("liabilities", liabilities))
        ),
    ]


def _analyses(balances: Sequence[_Balance], side: Side, day: date) -> Iterator[Grid]:
    """The other balances that one year's notes close on and the next year's open on."""
    margins: dict[int, Decimal] = defaultdict(Decimal)
    gains = ZERO
    for each in balances:
        if each.day <= day and each.account == side.account("lrc.margin"):
            margins[each.approach] += side.positive * each.amount
        elif each.day <= day and each.account == side.account("oci.insurance"):
            gains -= each.amount
    parts = [line(f"margin_{approach}", "", [amount]) for approach, amount in sorted(margins.items())]
    yield _grid([*parts, line("margin", "", [sum(margins.values(), ZERO)], "total")], ["margin"], side=side)
    yield _grid([line("accumulated_oci", "", [gains], "total")], ["oci"], side=side)


def _movements(projection: Projection) -> dict[tuple[str, bool], list[_Movement]]:
    """By currency and whether they are of reinsurance held."""
    query = f"""
        SELECT currency, {sql.of_groups("held")}, date, {sql.of_groups(ALLOCATED)}, {POSTING_KEY}, sum(amount)
        FROM postings GROUP BY ALL ORDER BY ALL"""
    found = defaultdict(list)
    for currency, held, day, allocated, *key, amount in projection.sql.execute(query).fetchall():
        found[currency, held].append(_Movement(day, allocated, Posting(*key), amount))
    return found


def _balances(projection: Projection) -> dict[tuple[str, bool], list[_Balance]]:
    cases = "".join(f"WHEN {column.where} THEN {at} " for at, column in enumerate(approaches(projection)))
    query = f"""
        SELECT sums.currency, held, date, {ALLOCATED}, portfolio, if(portfolio = '', "group", ''),
               {f"CASE {cases}END" if cases else "0"}, account, sum(amount)
        FROM (SELECT date, currency, "group", {in_asset("account")} AS account, sum(amount) AS amount
              FROM postings GROUP BY 1, 2, 3, 4) AS sums
        JOIN groups USING ("group") WHERE {sql.under(*BALANCES, "oci")} GROUP BY ALL ORDER BY ALL"""
    found = defaultdict(list)
    for currency, held, day, allocated, portfolio, group, *rest in projection.sql.execute(query).fetchall():
        found[currency, held].append(_Balance(day, allocated, (portfolio, group), *rest))
    return found
