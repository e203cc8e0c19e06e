"""IFRS 17 paragraphs 107 and 108: contracts first recognised in the span, acquired and onerous ones apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from projections.disclosures.layout import Note, added, column, line, over_span, section, span_start, sum_of
from projections.disclosures.ties import GAPS, Block, Member, blocks
from projections.projection import Projection
from projections.reports.figures import Figure, Line
from projections.reports.sql import all_of, among, moved, none_of, under
from projections.table import Selection, Style, Table

_COLUMNS = {
    "profitable": ("Written: profitable", "new_business", False),
    "onerous": ("Written: onerous", "new_business", True),
    "acquired_profitable": ("Acquired: profitable", "acquired_business", False),
    "acquired_onerous": ("Acquired: onerous", "acquired_business", True),
}
_ACQUIRED = ("transfer", "business_combination")
_FLOWS = ("claims_and_expenses", "acquisition", "premiums")


def new_business(projection: Projection) -> Table:
    start = span_start(projection)
    query = f"SELECT DISTINCT movement FROM journal WHERE date >= DATE '{start}'"
    posted = {"new_business", *(name for (name,) in projection.sql.execute(query).fetchall())}
    kinds = {name: kind for name, kind in _COLUMNS.items() if kind[1] in posted}
    columns = [column(projection, name, kind[0]) for name, kind in kinds.items()]
    note = Note(
        projection, over_span("New business", projection), [*columns, column(projection, "total", "Total")]
    )
    for block in blocks(projection):
        figures = [_figures(block, start, *kind[1:]) for kind in kinds.values()]
        note.add(block.currency, block.side.name, section("title", block.side.title, _lines(block, figures)))
    return note.table(
        "Values are on the locked curve, at recognition. Groups under premium allocation are left out.",
        "A group is onerous where its new contracts caused a loss. Consideration received counts as premium.",
    )


def _figures(block: Block, start: date, movement: str, onerous: bool) -> dict[str, Figure]:
    """One column. The present value's parts come from the schedules, and the rest from the journal."""
    side, end = block.side, block.projection.as_of
    loss = all_of(moved(movement), side.under("lrc"))
    losing = [
        name
        for name, amount in block.by_group(block.projection, Selection(loss, start, end)).items()
        if amount > 0 and not side.held
    ]
    chosen = among("group", losing) if onerous else none_of(among("group", losing))

    def selection(where: str) -> Selection:
        return Selection(all_of(moved(movement), chosen, where), start, end)

    def flows(member: Member) -> Iterator[tuple[str, float]]:
        opened = block.restated.policies.of(member.portfolio)["opening_date"]
        for day in member.schedules.new_business:
            if (
                day.date >= start
                and day.date.isoformat() > opened
                and (day.origin in _ACQUIRED) == (movement == "acquired_business")
            ):
                yield from ((name, getattr(day, name)) for name in _FLOWS)

    members = [member for member in block.members if (member.name in losing) == onerous]
    tied = replace(block, members=members).tie(
        selection(side.under("lrc.cash_flows")), _FLOWS, flows, roundings=8
    )
    goodwill = under("investments.goodwill", column="against")
    return {
        **{
            name: Figure(amount)
            for name, amount in (*tied.parts.items(), *((name, tied.gaps[name]) for name in GAPS))
        },
        "present_value": tied.total,
        "risk_adjustment": block.figure(selection(side.under("lrc.risk_adjustment"))),
        "margin": block.figure(selection(side.under("lrc.margin"))),
        "goodwill": block.figure(selection(all_of(side.under("lrc"), goodwill))),
        "total": block.figure(selection(side.under("lrc"))),
    }


def _lines(block: Block, columns: list[dict[str, Figure]]) -> list[Line]:
    def across(name: str, issued: str, held: str | None = None, style: Style = "line") -> Line:
        figures = [figures[name] for figures in columns]
        return line(name, block.side.word(issued, held or issued), [*figures, added(figures)], style)

    outflows = [
        across("claims_and_expenses", "Claims, expenses and investment components", "Recoveries"),
        across("acquisition", "Acquisition costs", "Commission"),
    ]
    return [
        *outflows,
        sum_of(
            "outflows", block.side.word("Present value of outflows", "Present value of inflows"), outflows
        ),
        across("premiums", "Present value of inflows", "Present value of outflows"),
        *(across(name, label) for name, label in GAPS.items()),
        across("present_value", "Present value of cash flows", style="subtotal"),
        across("risk_adjustment", "Risk adjustment"),
        across("margin", "Contractual service margin"),
        across("total", "Loss on initial recognition", "Income on initial recognition", "total"),
        across("goodwill", "of which taken to goodwill"),
    ]
