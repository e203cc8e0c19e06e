"""IFRS 17 paragraph 132(b): the expected cash flows by time band, reconciled to the carrying amount."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from decimal import Decimal

from projections.disclosures.bands import BANDS, Bands
from projections.disclosures.layout import UNEXPLAINED, Note, column, line, section, sum_of
from projections.disclosures.roll_forward import SIGNS
from projections.disclosures.sides import ALLOCATED
from projections.disclosures.ties import GAPS, Block, Member, Tied, allocate, blocks
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, Line
from projections.reports.sql import all_of, of_groups
from projections.results import Outstanding
from projections.table import Style, Table

_FLOWS = {
    "premium": ("Premiums", "Reinsurance premiums"),
    "acquisition": ("Acquisition costs", "Commission"),
    "claim": ("Claims not yet incurred", "Recoveries of claims not yet incurred"),
    "expense": ("Expenses", "Recoveries of expenses"),
    "investment_component": ("Investment components",) * 2,
    "incurred": ("Incurred claims", "Recoveries of incurred claims"),
}
_WAITING = "waiting"
_GAPS = {_WAITING: "Cash variances and early cash waiting in remaining coverage", **GAPS}


def maturity(projection: Projection) -> Table:
    columns = [column(projection, *named) for named in {**BANDS, "total": "Total"}.items()]
    note = Note(projection, "Maturity of cash flows", columns)
    for block in blocks(projection):
        note.add(block.currency, block.side.name, section("title", block.side.title, _lines(block)))
    return note.table(
        SIGNS,
        "What is overdue is in the first band. Remaining coverage under premium allocation has no cash flows "
        "of its own, and is shown as one amount.",
    )


def expected_cash(member: Member, liability: str) -> Iterator[Outstanding]:
    """The flows in a group's account for cash flows. An onerous test's flows are not carried there."""
    if liability == "lic" or member.model != "premium_allocation":
        for flow in member.schedules.outstanding:
            if flow.liability == liability and flow.kind != "risk_adjustment":
                yield flow


def _banded(name: str, label: str, amounts: Mapping[str, Decimal], style: Style = "line") -> Line:
    return line(name, label, [*amounts.values(), sum(amounts.values(), ZERO)], style)


def _whole(name: str, label: str, amount: Figure | Decimal | None, style: Style = "line") -> Line:
    return line(name, label, [*[None] * len(BANDS), amount], style)


def _undiscounted(block: Block, bands: Bands) -> list[Line]:
    sums = {kind: dict.fromkeys(BANDS, 0.0) for kind in _FLOWS}
    for member in block.members:
        for flow in (*expected_cash(member, "lrc"), *expected_cash(member, "lic")):
            kind = "incurred" if flow.liability == "lic" else flow.kind
            sums[kind][bands.of(flow.due)] += block.side.direction * flow.nominal
    amounts = {kind: allocate(list(values.values()), block.currency) for kind, values in sums.items()}
    return [
        _banded(kind, block.side.word(*labels), dict(zip(BANDS, amounts[kind], strict=True)))
        for kind, labels in _FLOWS.items()
    ]


def _discounted(block: Block, bands: Bands, liability: str) -> Tied[str]:
    return block.tie(
        block.closing(block.side.under(f"{liability}.cash_flows")),
        list(BANDS),
        lambda member: (
            (bands.of(flow.due), flow.current_value) for flow in expected_cash(member, liability)
        ),
        lambda _: _WAITING if liability == "lrc" else UNEXPLAINED,
    )


def _lines(block: Block) -> list[Line]:
    side, bands = block.side, Bands(block.projection.as_of)
    flows = _undiscounted(block, bands)
    undiscounted = sum_of("undiscounted", "Undiscounted cash flows", flows)
    values = [_discounted(block, bands, liability) for liability in ("lrc", "lic")]
    by_band = {band: sum((tied.parts[band] for tied in values), ZERO) for band in BANDS}
    present = _banded("present_value", "Present value", by_band, "subtotal")
    discount = line("discounting", "Effect of discounting", present.less(undiscounted).figures)
    gaps = (_whole(name, label, sum((t.gaps[name] for t in values), ZERO)) for name, label in _GAPS.items())
    carried = [
        (
            "default_risk",
            "Allowance for the reinsurers' default",
            side.under("lrc.default_risk", "lic.default_risk"),
        ),
        ("risk_adjustment", "Risk adjustment", side.under("lrc.risk_adjustment", "lic.risk_adjustment")),
        ("margin", "Contractual service margin", side.under("lrc.margin")),
        (
            "premium_allocation",
            "Remaining coverage under premium allocation",
            all_of(
                of_groups(ALLOCATED),
                side.under("lrc.premium", "lrc.acquisition", "lrc.loss_component", "lrc.loss_offset"),
            ),
        ),
    ]
    rest = [_whole(name, label, block.figure(block.closing(where))) for name, label, where in carried]
    balance = block.figure(block.closing(side.under("lrc", "lic")))
    return [
        *flows, undiscounted, discount, present, *gaps, *rest,
        _whole("balance_sheet", "Net balance in the balance sheet", balance, "total"),
    ]  # fmt: skip
