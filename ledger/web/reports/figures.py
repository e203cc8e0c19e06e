"""What lies behind one figure of a report: its entries, and their sums by movement and by group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import create_model

from ledger.audit.tables import INTEGER, MOVEMENT_LABELS, TEXT, arrow
from ledger.web.context import Report, RequestContext
from ledger.web.paging import Listing, NotFoundError, ReportTable
from ledger.web.queries import CellQuery
from ledger.web.reports.cells import ChosenFigure, find_figure
from ledger.web.reports.schedules import behind_schedule, require_no_narrowing
from projections.projection import Projection
from projections.reports.figures import ZERO, money_type, rounded
from projections.reports.journal import EntryFilter, count_entries, journal
from projections.reports.sql import all_of, dated, literal
from projections.table import Derivation, Selection, Table

_EFFECT = {"effect": "Effect on the figure"}
_SUMS_A_PAGE = 12


def _in_the_journal(
    visit: RequestContext, query: Any, figure: ChosenFigure, source: Selection, cell: CellQuery
) -> list[ReportTable]:
    return entries(visit.book.backend.project(**visit.options(query)), figure, source, cell)


def entries_of(
    report: Report[Any], listed: Callable[..., list[ReportTable]] = _in_the_journal
) -> Report[Any]:
    """The report at `NAME/entries`, which takes the other's options and a cell. `listed` finds entries."""

    def build(visit: RequestContext, query: Any) -> list[ReportTable]:
        # What lies behind a rounded figure is shown in exact amounts.
        own = query.model_dump(include=set(report.query.model_fields) - {"download", "units"}, by_alias=True)
        whole = report.query.model_validate(own)
        figure = chosen_figure(visit.parts(report, whole), query)
        if figure.derivation:
            require_no_narrowing(query)
            return [headline(figure), terms_table(figure, figure.derivation)]
        if figure.source is None:
            return [headline(figure), *behind_schedule(visit, report, whole, query, figure)]
        return [headline(figure), *listed(visit, whole, figure, figure.source, query)]

    query = create_model(f"{report.name.capitalize()}Cell", __base__=(CellQuery, report.query))
    summary = f"The entries behind one figure of /api/{report.name}."
    return Report(f"{report.name}/entries", report.title, summary, query, build, template="entries.html")


def chosen_figure(parts: Sequence[ReportTable], cell: CellQuery) -> ChosenFigure:
    if figure := find_figure(parts, cell.row, cell.column):
        return figure if cell.term is None else _term(figure, cell.term)
    raise NotFoundError(
        f"On these dates the report has no figure in the row {cell.row} and the column "
        f"{cell.column}. Go back to the report, and choose the figure there."
    )


def _term(figure: ChosenFigure, place: int) -> ChosenFigure:
    terms = figure.derivation.terms if figure.derivation else ()
    if place > len(terms) or not (term := terms[place - 1]).source:
        raise NotFoundError(f"This figure has no term {place} with entries behind it.")
    named = replace(figure, section=figure.label, label=term.label)
    return replace(named, amount=term.amount, source=term.source, derivation=None)


def terms_table(figure: ChosenFigure, derivation: Derivation) -> Table:
    rows = [
        (term.label, place if term.source else None, figure.currency, term.amount)
        for place, term in enumerate(derivation.terms, 1)
    ]
    columns = {"name": TEXT, "term": INTEGER, "currency": TEXT, "figure": money_type([figure.currency])}
    return Table(derivation.formula, arrow(rows, columns), {"name": ""}, hidden=("term", "currency"))


def headline(figure: ChosenFigure) -> Table:
    source = figure.source
    dates = (source.start, source.end) if source else (None, None)
    columns = dict.fromkeys(("report", "section", "label", "column", "currency"), TEXT)
    is_ratio = not isinstance(figure.amount, Decimal)
    columns |= {"amount": pa.float64() if is_ratio else money_type([figure.currency])}
    columns |= {"from": pa.date32(), "to": pa.date32()}
    words = (figure.table.title, figure.section, figure.label, figure.heading, figure.currency)
    data = arrow([(*words, figure.amount, *dates)], columns)
    table = Table("The figure", data, context=figure.table.context, warnings=figure.table.warnings)
    return replace(table, percentages=["amount"]) if is_ratio else table


def entries(
    projection: Projection, figure: ChosenFigure, source: Selection, cell: CellQuery
) -> list[ReportTable]:
    if source.settings:
        projection = projection.replay(source.settings)
    sums = projection.sql.execute(f"""
        SELECT movement, "group", sum(amount) FROM postings
        WHERE {all_of(source.where, dated(source.start, source.end))} GROUP BY ALL""").fetchall()
    debit = sum((amount for *_, amount in sums), ZERO)
    # A selection does not say which side its report shows as positive, but the figure does.
    sign = -1 if figure.amount and debit == -figure.amount else 1
    notes = [] if figure.amount else ["The figure is nil. A debit is shown as positive."]
    warnings = [] if sign * debit == figure.amount else [f"These entries sum to {debit}, not to the figure."]
    held = {name for (name,) in projection.sql.execute('SELECT "group" FROM groups WHERE held').fetchall()}
    ceded = sign * sum((amount for _, group, amount in sums if group in held), ZERO)
    netted = _netted(sign * debit - ceded, ceded, figure.currency)
    by_movement = _sums("movement", [(movement, sign * amount) for movement, _, amount in sums], figure)
    by_group = _sums("group", [(group, sign * amount) for _, group, amount in sums], figure, netted)

    if cell.within is not None:
        source = replace(source, where=all_of(source.where, f'"group" = {literal(cell.within)}'))
    only = EntryFilter(movement=cell.movement, behind=source)
    narrowed = filter(None, (MOVEMENT_LABELS.get(cell.movement or ""), cell.within))

    def signed(table: Table) -> Table:
        effects = table.data["effect"] if sign > 0 else pc.negate(table.data["effect"])
        data = table.data.set_column(table.data.column_names.index("effect"), "effect", effects)
        return replace(table, title=title, data=data, headings=_EFFECT)

    def fetch(offset: int, limit: int | None) -> tuple[Table, int]:
        table = journal(projection, only, limit, offset)
        display = replace(signed(table.for_people()), hidden=("amount", "currency"))
        table = replace(signed(table), display=display, notes=notes, warnings=warnings)
        return table, count_entries(projection, only)

    title = ", ".join(("Entries", *narrowed))
    return [by_movement, by_group, Listing(fetch)]


def _netted(issued: Decimal, held: Decimal, currency: str) -> list[str]:
    def written(amount: Decimal) -> str:
        size = f"{abs(rounded(amount, currency)):,}"
        return f"({size})" if amount < 0 else size

    words = f"This figure nets contracts issued, {written(issued)}, and reinsurance held, {written(held)}."
    return [words] if issued and held else []


def _sums(
    column: str, amounts: list[tuple[str, Decimal]], figure: ChosenFigure, notes: Sequence[str] = ()
) -> Listing:
    totals: dict[str, Decimal] = {}
    for name, amount in amounts:
        totals[name] = totals.get(name, ZERO) + amount
    rows = [(name, figure.currency, total) for name, total in sorted(totals.items()) if total]
    rows.sort(key=lambda row: -abs(row[2]))
    data = arrow(rows, {column: TEXT, "currency": TEXT, "effect": money_type([figure.currency])})

    def fetch(offset: int, limit: int | None) -> tuple[Table, int]:
        page = data.slice(min(offset, len(data)), limit)
        words = {"movement": MOVEMENT_LABELS}
        return Table(f"By {column}", page, _EFFECT, hidden=["currency"], words=words, notes=notes), len(data)

    return Listing(fetch, _SUMS_A_PAGE)
