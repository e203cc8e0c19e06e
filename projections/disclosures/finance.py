"""IFRS 17 paragraphs 110 and 118: the finance result, accumulated OCI by tier, and when it will reverse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import chain, islice

from projections.disclosures.bands import BANDS, Bands
from projections.disclosures.layout import UNEXPLAINED, Note, column, line, over_span, section, span_start
from projections.disclosures.roll_forward import FINANCE, OCI
from projections.disclosures.sides import HELD, ISSUED
from projections.disclosures.ties import GAPS, Block, Member, blocks
from projections.movements import MOVEMENTS
from projections.projection import Projection
from projections.reports.figures import CREDIT, Figure, Line, Row, sum_rows
from projections.reports.sql import OPENING, all_of, any_of, literal, moved, none_of, under
from projections.table import Selection, Style, Table

_LABELS = {"interest": "Interest on cash flows", "rate_change": "Effect of changes in discount rates"}
_INVESTMENTS = under("pl.investment", "oci.investments")
_UNDERLYING = under("pl.finance.underlying_items")
_RESULTS = (
    (ISSUED.name, ISSUED.title, "Insurance finance income (expense)", under("pl.finance", "oci.insurance")),
    (
        HELD.name,
        HELD.title,
        "Reinsurance finance income (expense)",
        under("pl.reinsurance.finance", "oci.reinsurance"),
    ),
    ("investments", "Investments", "Investment return", _INVESTMENTS),
)
_EARLIER_YEARS = all_of(under("equity.oci"), none_of(under("investments", column="against")))
"""A new policy's effect on earlier years' OCI, other than that on bonds."""

_UNDATED = {
    "underlying_items": "With the underlying items' own OCI",
    "loss_component": "With the loss component under premium allocation",
    "margin": "On the margin, as margin.current_effect directs",
    "loss_test": "As the loss from the loss recognition test unwinds",
    "margin_and_loss_test": "On the margin, and from the loss recognition test",
    **GAPS,
}


def finance(projection: Projection) -> Table:
    columns = [
        column(projection, "profit_or_loss", "Profit or loss", under("pl")),
        column(projection, "oci", "OCI", under("oci")),
        column(projection, "total", "Total"),
    ]
    note = Note(projection, over_span("Finance income and expense", projection), columns)
    posted = {name for (name,) in projection.sql.execute("SELECT DISTINCT movement FROM journal").fetchall()}
    parts = {}
    for part, title, total, accounts in _RESULTS:
        rows = [
            Row(name, _LABELS.get(name, movement.label), all_of(accounts, _caused_by(name)))
            for name, movement in MOVEMENTS.items()
            if name in (*posted, "underlying_return") and movement.nature != "opening"
        ]
        parts[part, title] = [*rows, Row("total", total, all_of(accounts, none_of(OPENING)), "subtotal")]
    everything = all_of(any_of(under(*FINANCE, *OCI), _INVESTMENTS), none_of(OPENING))
    net = Row("total", "Net financial result", everything, "total")
    # All the parts are summed in one pass over the journal.
    for currency, lines in sum_rows(projection, [*chain(*parts.values()), net], columns).items():
        summed = iter(lines)
        for (part, title), rows in parts.items():
            note.add(currency, part, section("title", title, list(islice(summed, len(rows)))))
        note.add(currency, "net", list(summed))
    for block in blocks(projection):
        note.add(block.currency, f"{block.side.name}_oci", _accumulated(block))
    return note.table(
        "Income and gains are positive. Each expected flow's OCI is shown as reversing when the flow is due, "
        "which is the latest that it can."
    )


def _caused_by(movement: str) -> str:
    """Interest and rate effects under the variable fee are part of the return, as in the statement."""
    if movement == "underlying_return":
        return any_of(moved(movement), all_of(_UNDERLYING, none_of(OPENING, moved("manual"))))
    if movement == "manual":
        return moved(movement)
    return all_of(moved(movement), none_of(_UNDERLYING))


def _in_oci(name: str, label: str, amount: Figure | Decimal, style: Style = "line") -> Line:
    return line(name, label, [None, amount, None], style)


def _accumulated(block: Block) -> list[Line]:
    # A gain is positive on both sides, as a liability is for contracts issued.
    block = replace(block, side=replace(block.side, positive=CREDIT))
    start, end = span_start(block.projection), block.projection.as_of
    own = block.side.under("oci.insurance")
    whole = any_of(own, _EARLIER_YEARS)
    total = block.figure(block.closing(whole))

    def over(name: str, label: str, where: str) -> Line:
        return _in_oci(name, label, block.figure(Selection(where, start, end)))

    roll_forward = [
        _in_oci("opening", "At the start", block.figure(Selection(whole, None, start - timedelta(1)))),
        over("transition", "Transition and opening balances", all_of(own, OPENING)),
        over("new_policy", "Change of accounting policy: earlier years", _EARLIER_YEARS),
        over("change", "Other comprehensive income", all_of(own, none_of(OPENING))),
    ]
    title = f"Accumulated OCI, {block.side.word('contracts issued', 'reinsurance held')}"
    parts = (
        ("movement", title, roll_forward),
        ("tiers", f"{title}: by tier", list(_by_tier(block, whole, total))),
        ("reversal", f"{title}: when it will reverse", _reversal(block, whole)),
    )
    return [
        each
        for name, label, lines in parts
        for each in section(name, label, [*lines, _in_oci(f"{name}_total", "At the end", total, "total")])
    ]


def _by_tier(block: Block, where: str, total: Figure) -> Iterator[Line]:
    """Tiers locked on the same date for the same reason are added across groups."""
    source = block.within(block.closing(where))
    dated_tiers = f"FROM tiers WHERE date = DATE '{block.projection.as_of}' AND accumulated_oci <> 0"
    query = f"""
        SELECT reason, locked_on, sum(accumulated_oci) {dated_tiers}
        AND {block.within(block.closing("true")).where} GROUP BY ALL ORDER BY locked_on, reason"""

    def of_tiers(condition: str) -> str:
        return f'("group", tier) IN (SELECT ("group", tier) {dated_tiers} AND {condition})'

    def part(name: str, label: str, gain: Decimal, own: str) -> Line:
        return _in_oci(name, label, Figure(gain, replace(source, where=all_of(source.where, own))))

    rest = total.amount
    for reason, locked_on, gain in block.projection.sql.execute(query).fetchall():
        own = of_tiers(f"reason = {literal(reason)} AND locked_on = DATE '{locked_on}'")
        yield part(
            f"tier.{reason}.{locked_on}", f"Locked on {locked_on}: {reason.replace('_', ' ')}", gain, own
        )
        rest -= gain
    yield part("tier", "In no tier", rest, none_of(of_tiers("true")))


def _reversal(block: Block, where: str) -> list[Line]:
    bands = Bands(block.projection.as_of)

    def of_flows(member: Member) -> Iterator[tuple[str, float]]:
        """What OCI holds for a recovery is net of the allowance for default."""
        for flow in member.schedules.outstanding:
            kept = 1 - member.schedules.default_probability * (flow.kind == "claim")
            yield bands.of(flow.due), (flow.locked_value - flow.current_value) * kept

    def not_of_flows(member: Member) -> str:
        policy = block.restated.policies.of(member.portfolio)
        if member.model != "general":
            return "underlying_items" if member.model == "variable_fee" else "loss_component"
        tested = policy["loss_test.trigger"] != "none"
        if policy["margin.accretion"] == "current" and policy["margin.current_effect"] != "profit_or_loss":
            return "margin_and_loss_test" if tested else "margin"
        return "loss_test" if tested else UNEXPLAINED

    tied = block.tie(
        block.closing(where),
        list(BANDS),
        of_flows,
        not_of_flows,
        roundings=8,
    )
    return [
        *(_in_oci(name, label, tied.parts[name]) for name, label in BANDS.items()),
        *(_in_oci(name, label, tied.gaps[name]) for name, label in _UNDATED.items()),
    ]
