"""The statements against an earlier span, or with a column for each portfolio."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import pyarrow as pa

from projections.answers.spans import current_span, described, earlier_span, unlike_spans
from projections.errors import SubledgerError
from projections.option_names import option
from projections.projection import Projection
from projections.reports.choices import By, Layout, Split, Units, View, checked
from projections.reports.portfolios import portfolio_columns
from projections.reports.statement import statement
from projections.table import Derivation, Table, Term


def statement_across(
    projection: Projection,
    layout: Layout,
    by: By,
    view: View,
    against: str | date | None,
    split: Split | None,
    units: Units | None = None,
) -> Table:
    """Give the statements with periods as columns, unless `against` or `split` asks for others."""
    if against is not None and split is not None:
        raise SubledgerError(
            f"{option('--against')} and {option('--split')} cannot be combined. The bridge gives the "
            "change in each portfolio's profit."
        )
    if split is not None:
        checked("split", split, Split)
        table = _by_portfolio(projection, layout, by, view)
    elif against is not None:
        table = _against(projection, against, layout, by, view)
    else:
        table = statement(projection, layout, by, view)
    if units is None:
        return table
    from projections.publishing.rounding import in_units

    return in_units(table, units, projection, view)


def _against(projection: Projection, against: str | date, layout: Layout, by: By, view: View) -> Table:
    """Give the span, the earlier one, the change, and the change as a share of the earlier figure."""
    current = current_span(projection, by)
    earlier = earlier_span(projection, current, against)
    table = statement(projection, layout, by, view, [earlier, current])
    changes, shares, derivations = [], [], {}
    for at, row in enumerate(table.rows()):
        now, then = row[current.name], row[earlier.name]
        changes.append(None if now is None else now - then)
        shares.append(float((now - then) / abs(then)) if then and now * then >= 0 else None)
        if now is None:
            continue
        terms = [
            Term(described(span), row[span.name], table.sources.get((at, span.name)))
            for span in (current, earlier)
        ]
        derivations[at, "change"] = Derivation("The first less the second", terms)
        if shares[-1] is not None:
            formula = "The first less the second, over the size of the second"
            derivations[at, "change_ratio"] = Derivation(formula, terms)
    others = [name for name in table.data.column_names if name != earlier.name]
    data = (
        table.data.select([*others, earlier.name])
        .append_column("change", pa.array(changes, table.data[current.name].type))
        .append_column("change_ratio", pa.array(shares, pa.float64()))
    )
    note = (
        f"{described(current)} against {described(earlier)}. In profit or loss and OCI, a positive change is "
        "favourable. A figure that was nil, or has changed sign, has no percentage."
    )
    return replace(
        table,
        data=data,
        headings={**table.headings, "change_ratio": "Change %"},
        percentages=("change_ratio",),
        notes=[note, *table.notes[1:]],
        warnings=[*unlike_spans(projection, current, earlier), *table.warnings],
        derivations=derivations,
        across={"change": {current.name: 1, earlier.name: -1}},
    )


def _by_portfolio(projection: Projection, layout: Layout, by: By, view: View) -> Table:
    span = current_span(projection, by)
    columns = portfolio_columns(projection, span)
    table = statement(projection, layout, by, view, columns)
    return replace(
        table,
        notes=[f"Every column is for {described(span)}.", *table.notes[1:]],
        across={"total": {column.name: 1 for column in columns[:-1]}},
    )
