"""IFRS 17 paragraphs 107 and 108: contracts first recognised in the span, acquired and onerous ones apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import fsum
from typing import NamedTuple

from projections.disclosures.layout import (
    Note,
    added,
    columns_of,
    line,
    over_span,
    section,
    span_start,
    sum_of,
)
from projections.disclosures.sides import HELD, WITH_MARGIN
from projections.disclosures.ties import GAPS, Block, Member, blocks
from projections.projection import Projection
from projections.reports.figures import Figure, Line, rounded
from projections.reports.sql import all_of, among, dated, moved, none_of, under
from projections.results import NewBusiness
from projections.table import Selection, Style, Table

_RECOGNISED = moved("new_business", "acquired_business", "past_claims_cover")
_ACQUIRED = ("transfer", "business_combination")
_FLOWS = ("claims_and_expenses", "acquisition", "premiums")


class _Kind(NamedTuple):
    heading: str
    acquired: bool
    onerous: bool

    @property
    def where(self) -> str:
        origin = among("step", _ACQUIRED)
        return all_of(_RECOGNISED, origin if self.acquired else none_of(origin))


_KINDS = {
    "profitable": _Kind("Not onerous", acquired=False, onerous=False),
    "onerous": _Kind("Onerous", acquired=False, onerous=True),
    "acquired_profitable": _Kind("Acquired, not onerous", acquired=True, onerous=False),
    "acquired_onerous": _Kind("Acquired, onerous", acquired=True, onerous=True),
}


def new_business(projection: Projection) -> Table:
    span = dated(span_start(projection), projection.as_of)
    query = f"FROM journal WHERE {_KINDS['acquired_onerous'].where} AND {span} LIMIT 1"
    any_acquired = projection.sql.execute(query).fetchall()
    kinds = {name: kind for name, kind in _KINDS.items() if any_acquired or not kind.acquired}
    headings = {**{name: kind.heading for name, kind in kinds.items()}, "total": "Total"}
    note = Note(projection, over_span("New business", projection), columns_of(projection, headings))
    for block in blocks(projection, WITH_MARGIN, span_start(projection)):
        figures = [_figures(block, kind) for kind in kinds.values()]
        note.add(block.currency, block.side.name, section("title", block.side.title, _lines(block, figures)))
    return note.table(
        "Values are on the locked curve, at recognition. Groups under premium allocation are left out.",
        "A group is onerous where its new contracts caused a loss. Consideration received counts as premium.",
        "A treaty's margin includes its recovery of losses on the contracts that were recognised with it."
        if note.shows(HELD)
        else "",
    )


def _figures(block: Block, kind: _Kind) -> dict[str, Figure]:
    """One column. The present value's parts come from the schedules, and the rest from the journal."""
    side, start, end = block.side, span_start(block.projection), block.projection.as_of
    losses = block.by_group(block.projection, Selection(all_of(kind.where, side.under("lrc")), start, end))
    losing = {name for name, loss in losses.items() if loss > 0 and not side.held}
    onerous = among("group", sorted(losing))

    def posted(*conditions: str) -> Selection:
        return Selection(
            all_of(kind.where, onerous if kind.onerous else none_of(onerous), *conditions), start, end
        )

    def recognised(member: Member) -> Iterator[NewBusiness]:
        opening_date = block.restated.policies.of(member.portfolio)["opening_date"]
        for new in member.schedules.new_business:
            in_span = new.date >= start and new.date.isoformat() > opening_date
            if in_span and (new.origin in _ACQUIRED) == kind.acquired:
                yield new

    def flows(member: Member) -> Iterator[tuple[str, float]]:
        return ((name, getattr(new, name)) for new in recognised(member) for name in _FLOWS)

    own = replace(block, members=[each for each in block.members if (each.name in losing) == kind.onerous])
    tied = own.tie(posted(side.under("lrc.cash_flows", "lrc.default_risk")), _FLOWS, flows, roundings=8)
    # The journal sums a period's recoveries, so only the schedules know those at recognition (65(d), 66A).
    recoveries = (new.recovery for member in own.members for new in recognised(member))
    recovery = rounded(side.direction * fsum(recoveries), block.currency)

    def with_recovery(*accounts: str) -> Figure:
        figure = block.figure(posted(side.under(*accounts)))
        return Figure(figure.amount + recovery) if recovery else figure

    return {
        **{name: Figure(amount) for name, amount in tied.parts.items()},
        **{name: Figure(tied.gaps[name]) for name in GAPS},
        "present_value": tied.total,
        "risk_adjustment": block.figure(posted(side.under("lrc.risk_adjustment"))),
        "margin": with_recovery("lrc.margin"),
        "goodwill": block.figure(posted(side.under("lrc"), under("investments.goodwill", column="against"))),
        "total": with_recovery("lrc"),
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
        across("total", "Loss on initial recognition", "Income (expense) on initial recognition", "total"),
        across("goodwill", "of which taken to goodwill"),
    ]
