"""Policies side by side, and what lies behind each figure: its own policy's entries, or other figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from string import ascii_uppercase

import pyarrow as pa

from ledger.audit.tables import TEXT, arrow
from ledger.options import ReportOptions, settings_from
from ledger.web.context import Report, RequestContext
from ledger.web.paging import ReportTable
from ledger.web.queries import CompareCell, CompareQuery
from ledger.web.reports.cells import ChosenFigure, find_figure
from ledger.web.reports.figures import chosen_figure, entries, headline, terms_table
from ledger.web.reports.schedules import behind_schedule, require_no_narrowing
from projections.reports.figures import Column, money_type
from projections.reports.periods import period_columns
from projections.reports.statement import statement_lines
from projections.table import Table

OWN_POLICY = "the book's policy"


def compare(visit: RequestContext, query: CompareQuery) -> list[ReportTable]:
    """A shown line is named LINE:B under policy B, and LINE:B-A for a difference."""
    if not query.policy:
        return []
    options = visit.options(query)
    table = visit.book.compare(_policies(query), layout=query.layout, by=query.by, view=query.view, **options)
    if "policy" not in table.data.column_names:
        return [table]  # Two bases are reconciled, not set line by line.
    shown = table.for_people()
    versions = _versions(table, query)
    seen: Counter[tuple[str, str]] = Counter()
    names = []
    for row in shown.rows():
        line = row["currency"], row["line"]
        names.append(f"{row['line']}:{versions[line][seen[line]]}" if line in versions else row["line"])
        seen[line] += 1
    return [replace(table, display=replace(shown, data=_with(shown.data, "line", names)))]


def behind(visit: RequestContext, cell: CompareCell) -> list[ReportTable]:
    query = CompareQuery.model_validate(
        cell.model_dump(include=set(CompareQuery.model_fields) - {"download"}, by_alias=True)
    )
    parts = visit.parts(_EVERY_VERSION, query)
    figure = chosen_figure(parts, cell)
    if figure.derivation:
        require_no_narrowing(cell)
        return [headline(figure), terms_table(figure, figure.derivation)]
    line, _, version = cell.row.rpartition(":")
    policies = dict(zip(ascii_uppercase, _policies(query).items(), strict=False))
    if "-" in version:
        named = [(f"Under {each}: {policies[each][0]}", f"{line}:{each}") for each in version.split("-")]
        terms = [(name, row, cell.column) for name, row in named]
        figure = replace(figure, section=f"Difference, {version.replace('-', ' less ')}")
        return _made_of(parts, figure, cell, terms, "The first less the second")
    figure = replace(figure, section=f"Under {version}: {policies[version][0]}")
    if cell.column == "volatility":
        terms = [(name, cell.row, name) for name in figure.table.data.column_names if name[0].isdigit()]
        return _made_of(parts, figure, cell, terms, "The standard deviation of these figures")

    options = visit.options(query)
    as_of, common = date.fromisoformat(figure.table.context["as_of"]), options["settings"] or {}
    under: dict[str, ReportOptions] = {
        letter: {**options, "as_of": as_of, "restated": True, "settings": {**common, **settings}}
        for letter, (_, settings) in policies.items()
    }
    first, *others = (visit.book.backend.totals(**each) for each in under.values())
    columns = period_columns(first, query.by, *others)
    total = Column("total", "Total", columns[0].start, as_of)
    column = next(each for each in (*columns, total) if each.name == cell.column)
    projection = visit.book.backend.project(**under[version])
    blocks = statement_lines(projection, [column], query.layout, query.view, with_analyses=False)
    [stated] = next(
        each.figures for each in blocks[figure.currency] if f"{figure.currency}:{each.row.name}" == line
    )
    if not (source := stated and stated.source):
        return [headline(figure), *behind_schedule(visit, _EVERY_VERSION, query, cell, figure)]
    figure = replace(figure, source=source)
    return [headline(figure), *entries(projection, figure, source, cell)]


def _policies(query: CompareQuery) -> Mapping[str, Mapping[str, str]]:
    """Unlike the command, this never takes a policy for the name of a file."""
    return {OWN_POLICY: {}, **{text: settings_from(text.split(",")) for text in query.policy}}


def _letters(query: CompareQuery) -> dict[str, str]:
    """The short form of each name in the column `policy`."""
    letters = dict(zip(_policies(query), ascii_uppercase, strict=False))
    return letters | {f"{a} less {b}": f"{letters[a]}-{letters[b]}" for a in letters for b in letters}


def _versions(table: Table, query: CompareQuery) -> dict[tuple[str, str], list[str]]:
    letters = _letters(query)
    versions: dict[tuple[str, str], list[str]] = {}
    for row in table.rows():
        versions.setdefault((row["currency"], row["line"]), []).append(letters[row["policy"]])
    return versions


def _every_version(visit: RequestContext, query: CompareQuery) -> list[ReportTable]:
    """The comparison with each line under every policy, even where the page shows it once."""
    letters = _letters(query)
    tables = [part for part in compare(visit, query) if isinstance(part, Table)]
    return [
        replace(
            table,
            data=_with(
                table.data, "line", [f"{row['line']}:{letters[row['policy']]}" for row in table.rows()]
            ),
            styles=["line"] * len(table),
            hidden=["line"],
            display=None,
        )
        if table.display
        else table
        for table in tables
    ]


_EVERY_VERSION = Report("compare/versions", "", "", CompareQuery, _every_version)


def _with(data: pa.Table, name: str, texts: list[str]) -> pa.Table:
    return data.set_column(data.column_names.index(name), name, pa.array(texts, TEXT))


def _made_of(
    parts: Sequence[ReportTable],
    figure: ChosenFigure,
    cell: CompareCell,
    terms: list[tuple[str, str, str]],
    title: str,
) -> list[ReportTable]:
    """List the figures that one is worked out from, each given by its name, row and column."""
    require_no_narrowing(cell)
    found = ((term, find_figure(parts, *term[1:])) for term in terms)
    rows = [(*term, figure.currency, each.amount) for term, each in found if each]
    columns = dict.fromkeys(("name", "row", "column", "currency"), TEXT)
    data = arrow(rows, columns | {"figure": money_type([figure.currency])})
    return [headline(figure), Table(title, data, {"name": ""}, hidden=("row", "column", "currency"))]
