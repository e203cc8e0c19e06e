"""IFRS 17 paragraph 132(b): the expected cash flows by time band, reconciled to the carrying amount."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from projections.disclosures.bands import BANDS, Bands
from projections.disclosures.layout import Note, columns_of, line, section, sum_of
from projections.disclosures.roll_forward import SIGNS
from projections.disclosures.sides import ALLOCATED, UNSETTLED, WITH_MARGIN
from projections.disclosures.ties import GAPS, MANUAL, Block, Tied, allocate, blocks, measured
from projections.projection import Projection
from projections.reports.figures import ZERO, Figure, Line
from projections.reports.sql import all_of, none_of, of_groups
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


def maturity(projection: Projection) -> Table:
    columns = columns_of(projection, {**BANDS, "total": "Total"})
    note = Note(projection, "Maturity of cash flows", columns)
    for block in blocks(projection):
        note.add(block.currency, block.side.name, section("title", block.side.title, _lines(block)))
    return note.table(
        SIGNS,
        "Overdue claims are in the first band. Remaining coverage under premium allocation has no cash flows "
        "of its own, and is shown as one amount.",
    )


def _banded(name: str, label: str, amounts: Sequence[Decimal], style: Style = "line") -> Line:
    return line(name, label, [*amounts, sum(amounts, ZERO)], style)


def _whole(name: str, label: str, amount: Figure | Decimal | None, style: Style = "line") -> Line:
    return line(name, label, [*[None] * len(BANDS), amount], style)


def _band(flow: Outstanding, bands: Bands) -> str:
    """Actual cash nets against the expected cash that is due, and what is left is a variance."""
    varies = flow.liability == "lrc" and flow.kind in ("premium", "acquisition", "investment_component")
    return _WAITING if varies and flow.due <= bands.as_of else bands.of(flow.due)


def _undiscounted(block: Block, bands: Bands) -> list[Line]:
    sums = {kind: dict.fromkeys([*BANDS, _WAITING], 0.0) for kind in _FLOWS}
    for member in block.members:
        for flow in (*member.expected_cash("lrc"), *member.expected_cash("lic")):
            kind = "incurred" if flow.liability == "lic" else flow.kind
            sums[kind][_band(flow, bands)] += block.side.direction * flow.nominal
    return [
        _banded(
            kind, block.side.word(*labels), allocate([sums[kind][band] for band in BANDS], block.currency)
        )
        for kind, labels in _FLOWS.items()
    ]


def _discounted(block: Block, bands: Bands, liability: str) -> Tied[str]:
    return block.tie(
        block.closing(block.side.under(f"{liability}.cash_flows")),
        [_WAITING, *BANDS],
        lambda member: ((_band(flow, bands), flow.current_value) for flow in member.expected_cash(liability)),
    )


def _lines(block: Block) -> list[Line]:
    bands = Bands(block.projection.as_of)
    flows = _undiscounted(block, bands)
    undiscounted = sum_of("undiscounted", "Undiscounted cash flows", flows)
    coverage, claims = (_discounted(block, bands, liability) for liability in ("lrc", "lic"))
    by_band = [coverage.parts[band] + claims.parts[band] for band in BANDS]
    present = _banded("present_value", "Present value", by_band, "subtotal")

    def carried(*accounts: str, where: str = "true") -> Figure:
        return block.figure(measured(block.closing(all_of(block.side.under(*accounts), where))))

    allocated, whole = of_groups(ALLOCATED), block.closing(block.side.under("lrc", "lic"))
    allowance = block.side.under("lrc.default_risk")
    gaps = {name: coverage.gaps[name] + claims.gaps[name] for name in GAPS} | {MANUAL: block.manual(whole)}
    return [
        *flows,
        undiscounted,
        line("discounting", "Effect of discounting", present.less(undiscounted).figures),
        present,
        _whole(_WAITING, "Cash early or late, waiting in remaining coverage", coverage.parts[_WAITING]),
        *(_whole(name, label, gaps[name]) for name, label in GAPS.items()),
        _whole("default_risk", "Allowance for default", carried("lrc.default_risk", "lic.default_risk")),
        _whole("risk_adjustment", "Risk adjustment", carried("lrc.risk_adjustment", "lic.risk_adjustment")),
        _whole(
            "acquisition_impaired",
            "Impairment of the acquisition asset",
            carried("lrc.acquisition", where=of_groups(WITH_MARGIN)),
        ),
        _whole("margin", "Contractual service margin", carried("lrc.margin")),
        _whole(
            "premium_allocation",
            "Remaining coverage under premium allocation",
            carried("lrc", where=all_of(allocated, none_of(UNSETTLED), none_of(allowance))),
        ),
        _whole("unsettled", "Fallen due, and not yet settled", carried("lrc", "lic", where=UNSETTLED)),
        _whole("balance_sheet", "Net balance in the balance sheet", block.figure(whole), "total"),
    ]
