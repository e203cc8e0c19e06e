"""The roll-forwards that the journal gives by itself, with a column for each portfolio."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from projections.accounts import CLOSED_TO
from projections.disclosures.layout import Note, column, over_span, section, span_start
from projections.disclosures.us_gaap.segments import IS_MANUAL, SHORT_DURATION
from projections.projection import Projection
from projections.reports.figures import CREDIT, DEBIT, ZERO, Figure, Line, Row, sum_rows
from projections.reports.periods import year_start
from projections.reports.portfolios import portfolio_columns
from projections.reports.sql import OPENING, all_of, any_of, dated, moved, none_of, of_groups, under
from projections.table import Table

_EXCHANGE = moved("exchange_difference")
_NEW_POLICY = under(*CLOSED_TO.values(), column="against")
_BESIDES = [
    ("transition", "Transition and opening balances", OPENING),
    ("manual", "Manual entries", IS_MANUAL),
    ("exchange", "Translation", all_of(_EXCHANGE, none_of(_NEW_POLICY))),
    ("new_policy", "Change of policy, for earlier years", all_of(_NEW_POLICY, none_of(OPENING, IS_MANUAL))),
]
_MEASURED = none_of(*(where for *_, where in _BESIDES))


def _note(projection: Projection, title: str, parts: Sequence[tuple[str, str, Sequence[Row]]]) -> Note:
    columns = portfolio_columns(projection, column(projection, "total", "Total"))
    note = Note(projection, over_span(title, projection), columns if len(columns) > 2 else columns[-1:])
    for name, heading, rows in parts:
        for currency, lines in sum_rows(projection, rows, note.columns).items():
            note.add(currency, name, section("title", heading, lines))
    return note


def _movements(account: str, lines: Sequence[tuple[str, str, str]], side: int) -> list[Row]:
    own = [*((name, label, all_of(where, _MEASURED)) for name, label, where in lines), *_BESIDES]
    return [Row(name, label, all_of(account, where), positive=side) for name, label, where in own]


def _rolled(name: str, lines: Sequence[tuple[str, str, str]], side: int) -> list[Row]:
    return [
        Row("opening", "Opening", under(name), positive=side, at="opening"),
        *_movements(under(name), lines, side),
        Row("closing", "Closing", under(name), "total", side, "closing"),
    ]


def deferred_cost_rows(*, held: bool) -> tuple[str, list[Row]]:
    lines = [
        (
            "capitalised",
            "Capitalised",
            moved("acquisition_cost_paid", "ceding_commission", "acquisition_expensed"),
        ),
        ("amortised", "Amortised", moved("acquisition_amortised")),
        ("terminations", "Unexpected terminations", moved("acquisition_written_off")),
        ("deficiency", "Premium deficiency", moved("premium_deficiency")),
    ]
    if held:
        return "Deferred ceding commissions", _rolled("gaap.ceded.deferred_acquisition_costs", lines, CREDIT)
    return "Deferred acquisition costs", _rolled("gaap.deferred_acquisition_costs", lines, DEBIT)


def deferred_costs(projection: Projection) -> Table:
    """ASC 944-30-50-2B."""
    parts = [("issued", *deferred_cost_rows(held=False)), ("held", *deferred_cost_rows(held=True))]
    return _note(projection, "Deferred acquisition costs", parts).table()


def deferred_profit(projection: Projection) -> Table:
    lines = [
        ("remeasurement", "Remeasurement", moved("remeasurement")),
        ("other", "Profit deferred and interest, less profit released", moved("profit_deferred")),
    ]
    parts = [
        ("issued", "Deferred profit liability", _rolled("gaap.deferred_profit", lines, CREDIT)),
        ("held", "Ceded deferred profit", _rolled("gaap.ceded.deferred_profit", lines, DEBIT)),
    ]
    return _note(projection, "Deferred profit", parts).table()


def unpaid_claims(projection: Projection) -> Table:
    """ASC 944-40-50-3, for short-duration contracts."""
    gross, ceded = (
        all_of(under(f"gaap.{side}unpaid_claims"), of_groups(SHORT_DURATION)) for side in ("", "ceded.")
    )
    net, paid = any_of(gross, ceded), moved("claim_paid")

    def incurred(years: str) -> str:
        return under(f"pl.gaap.claims.{years}", f"pl.gaap.ceded.claims.{years}", column="against")

    lines = [
        ("incurred_current_year", "Incurred, current year", incurred("current_year")),
        ("incurred_prior_years", "Incurred, prior years", incurred("prior_years")),
        ("paid_current_year", "Paid, current year", all_of(paid, "step = 'current_year'")),
        ("paid_prior_years", "Paid, prior years", all_of(paid, "step <> 'current_year'")),
    ]
    opening = [
        Row("opening_gross", "Opening, gross", gross),
        Row("opening_ceded", "Less reinsurance recoverable", ceded),
        Row("opening", "Opening, net", net, "subtotal"),
    ]
    closing = [
        Row("closing", "Closing, net", net, "subtotal"),
        Row("closing_ceded", "Plus reinsurance recoverable", ceded, positive=DEBIT),
        Row("closing_gross", "Closing, gross", gross, "total"),
    ]
    rows = [
        *(replace(row, at="opening") for row in opening),
        *_movements(net, lines, CREDIT),
        *(replace(row, at="closing") for row in closing),
    ]
    note = _note(projection, "Unpaid claims", [("net", "Short-duration contracts", rows)])
    late = _move_to_prior_years(note, projection, [row for row in rows if row.name.endswith("_current_year")])
    return note.table(
        "The recoverable is before its allowance for credit losses. A treaty counts in its own portfolio.",
        "Late facts about sealed years count under prior years here, whatever their account." * late,
    )


def _move_to_prior_years(note: Note, projection: Projection, rows: Sequence[Row]) -> bool:
    """A late claim keeps the account of its own year, but is no claim of this one. Tell whether any moved."""
    start = span_start(projection)
    before, late = (
        _of_earlier_years(projection, rows, note, year_start(projection, start), end)
        for end in (start - timedelta(1), projection.as_of)
    )
    moves = {cell: amount for cell in {*before, *late} if (amount := late[cell] - before[cell])}
    for (currency, name, place), amount in moves.items():
        for line, change in ((name, -amount), (name.replace("current_year", "prior_years"), amount)):
            lines = note.blocks[currency]
            at = [each.row.name for each in lines].index(f"net.{line}")
            figures = list(lines[at].figures)
            figures[place] = Figure((figures[place] or Figure(ZERO)).amount + change)
            lines[at] = Line(lines[at].row, figures)
    return bool(moves)


def _of_earlier_years(
    projection: Projection, rows: Sequence[Row], note: Note, first: date, last: date
) -> dict[tuple[str, str, int], Decimal]:
    """By currency, row and column: what was reported from a year's first day, less the same restated."""
    found: dict[tuple[str, str, int], Decimal] = defaultdict(Decimal)
    late = all_of("prior_period", dated(first, last), any_of(*(row.where for row in rows)))
    if not projection.sql.execute(f"FROM postings WHERE {late} LIMIT 1").fetchall():
        return found
    columns = [replace(each, start=first, end=last) for each in note.columns]
    for sign, source in ((1, projection), (-1, projection.restated_as_known_on(last))):
        for currency, lines in sum_rows(source, rows, columns).items():
            for row, figures in lines:
                for place, figure in enumerate(figures):
                    found[currency, row.name, place] += sign * figure.amount if figure else ZERO
    return found
