"""IFRS 17 paragraph 100: the roll-forward of remaining coverage, the loss component and incurred claims."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from projections.accounts import under
from projections.disclosures import roll_forward
from projections.disclosures.layout import Note, column, line, over_span, section, sum_of
from projections.disclosures.payable import with_payables_incurred
from projections.disclosures.roll_forward import BALANCES, UNSETTLED_CLAIMS, Cell, Movements, Posting, Scheme
from projections.disclosures.sides import ALLOCATED, HELD, SIDES, WITH_MARGIN, Side
from projections.disclosures.ties import MANUAL
from projections.projection import Projection
from projections.reports.figures import Blocks, Column, Line
from projections.reports.sql import all_of, none_of
from projections.table import Table

_HEADINGS = {
    "remaining_coverage": "Excluding loss component",
    "loss_component": "Loss component",
    "incurred_claims": "Present value",
    "risk_adjustment": "Risk adjustment",
}
_GROUPS = ("Remaining coverage", "Remaining coverage", "Incurred claims", "Incurred claims")
_MODELS = {
    "general": ("not under premium allocation", WITH_MARGIN),
    "allocated": ("under premium allocation", ALLOCATED),
}


def coverage_and_claims(projection: Projection) -> Table:
    note = _empty(projection)
    for side in SIDES:
        note.add_all(side.name, _rolled(projection, side))
    return _finished(note)


def by_model(projection: Projection) -> Table:
    """The note as it is printed, with premium allocation apart from the other models (IFRS 17.96)."""
    note = _empty(projection)
    for side in SIDES:
        models = {name: each for name, each in _MODELS.items() if side.exists(projection, each[1])}
        if len(models) < len(_MODELS):
            titled = replace(side, title=f"{side.title}, {_MODELS['allocated'][0]}")
            note.add_all(side.name, _rolled(projection, titled if "allocated" in models else side))
            continue
        closing: dict[str, list[Line]] = {}
        for name, (words, groups) in models.items():
            blocks = _rolled(projection, replace(side, title=f"{side.title}, {words}"), groups)
            note.add_all(f"{side.name}.{name}", blocks)
            for currency, lines in blocks.items():
                closing.setdefault(currency, []).extend(each for each in lines if each.row.name == "closing")
        label = f"{side.title}, in the balance sheet"
        for currency, lines in closing.items():
            note.add(currency, side.name, [sum_of("closing", label, lines, "total")])
    return _finished(note)


def _empty(projection: Projection) -> Note:
    title = over_span("Remaining coverage and incurred claims", projection)
    return Note(projection, title, _columns(projection, SIDES[0]))


def _finished(note: Note) -> Table:
    held = "For reinsurance held, the loss component is the loss-recovery component."
    return note.table(roll_forward.SIGNS, held if note.shows(HELD) else "")


def _rolled(projection: Projection, side: Side, groups: str = "true") -> Blocks:
    placed = roll_forward.movements(projection, side, side.groups(groups), list(_HEADINGS), _cells)
    between = {currency: _lines(placed(currency)) for currency in side.currencies(projection, groups)}
    blocks = dict(roll_forward.enclosed(projection, side, _columns(projection, side, groups), between))
    return with_payables_incurred(projection, side, groups, blocks)


def _columns(projection: Projection, side: Side, groups: str = "true") -> list[Column]:
    loss, risk = side.under("lrc.loss_component"), side.under("lic.risk_adjustment")
    parts = (all_of(side.under("lrc"), none_of(loss)), loss, all_of(side.under("lic"), none_of(risk)), risk)
    own = "true" if groups == "true" else side.groups(groups)
    return [
        *(
            column(projection, *named, all_of(where, own), group)
            for named, where, group in zip(_HEADINGS.items(), parts, _GROUPS, strict=True)
        ),
        column(projection, "total", "Total", all_of(side.under("lrc", "lic"), own)),
    ]


def _column(account: str) -> str:
    account = account.removeprefix("held.")
    if under(account, "lic"):
        return "risk_adjustment" if under(account, "lic.risk_adjustment") else "incurred_claims"
    return "loss_component" if under(account, "lrc.loss_component") else "remaining_coverage"


def _cells(posting: Posting) -> Iterator[Cell]:
    unsettled = UNSETTLED_CLAIMS in (posting.account, posting.against)
    if posting.movement == "investment_component_paid" and unsettled:
        yield "investment_components", _column(posting.account)
    elif posting.movement == "investment_component_paid":
        # It moves to incurred claims and is paid from there; the cash side stands for its arrival.
        if under(posting.account, *BALANCES):
            yield "investment_components", _column(posting.account)
            yield _row(posting), "incurred_claims"
        else:
            yield "investment_components", "incurred_claims"
    elif posting.bypasses_balances:
        yield _row(posting), "incurred_claims" if posting.movement == "expense_paid" else "remaining_coverage"
    elif posting.crosses(_column):
        yield _row(posting), _column(posting.account)


def _row(posting: Posting) -> str:
    against, movement = posting.against, posting.movement
    is_revenue = under(against, "pl.revenue", "pl.reinsurance.premiums")
    if row := roll_forward.shared_row(posting):
        return "manual_revenue" if row == MANUAL and is_revenue else row
    if is_revenue:
        return "revenue"
    if under(against, "pl.service.acquisition"):
        return "acquisition"
    if under(against, "pl.service.past_service", "pl.reinsurance.recoveries.past_service"):
        return roll_forward.past_service_row(posting)
    if movement == "loss_release":
        return "loss_release"
    if posting.nature == "future_service":
        in_goodwill = under(against, *BALANCES) and posting.in_combination
        return "goodwill" if in_goodwill else "losses"
    if _column(posting.account) == "risk_adjustment" and movement in roll_forward.LATER_RISK:
        return "claims_risk"
    return "incurred"


def _lines(placed: Movements) -> list[Line]:
    word = placed.side.word
    revenue = placed.line("revenue", "Insurance revenue", "Reinsurance premiums allocated")
    parts = []
    if "manual_revenue" in placed.rows:
        measured = line("measured_revenue", f"{revenue.row.label}, as measured", revenue.figures)
        parts = [measured, placed.line("manual_revenue", "Manual entries")]
        revenue = sum_of("revenue", revenue.row.label, parts)
    expenses = [
        placed.line("incurred", "Claims and expenses incurred", "Recoveries of claims and expenses incurred"),
        placed.line("loss_release", "Loss component released", "Loss-recovery component released"),
        placed.line("acquisition", "Acquisition costs amortised or expensed"),
        placed.line(
            "losses", "Losses on onerous contracts, and reversals", "Recoveries of losses, and reversals"
        ),
        *roll_forward.past_service(placed),
        placed.line("claims_risk", "Risk on incurred claims released or re-estimated"),
        *roll_forward.default_and_transfers(placed),
    ]
    total = sum_of("service_expenses", word("Insurance service expenses", "Amounts recoverable"), expenses)
    result = sum_of(
        "service_result", word("Insurance service result", "Net result of reinsurance"), [revenue, total]
    )
    changes = [*parts, revenue, *expenses, total, *roll_forward.finance_and_total(placed, result)]
    lines = [
        *roll_forward.brought_in(placed),
        *section("changes", "Profit or loss and OCI", changes),
        placed.line("investment_components", "Investment components"),
        *roll_forward.cash_flows(placed),
    ]
    return placed.complete(lines)


SCHEME = Scheme(_HEADINGS, _column, _cells, _lines)
