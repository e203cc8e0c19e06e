"""What the two roll-forwards share: the balances at each end, and a cell for every posting between."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from projections.accounts import CLOSED_TO, under
from projections.disclosures.layout import added, line, section, span_start, sum_of
from projections.disclosures.sides import FOR_CLAIMS, Side
from projections.disclosures.ties import MANUAL
from projections.movements import MOVEMENTS
from projections.projection import Projection
from projections.reports.balance_sheet import in_asset_position
from projections.reports.figures import ZERO, Column, Figure, Line, Row, sum_rows
from projections.reports.sql import all_of, among, dated, literal, moved, none_of, rows_of
from projections.table import Selection

BALANCES = ("lrc", "lic", "held")
EARLIER_YEARS = tuple(CLOSED_TO.values())
SERVICE = ("pl.revenue", "pl.service", "pl.reinsurance.premiums", "pl.reinsurance.recoveries")
FINANCE = ("pl.finance", "pl.reinsurance.finance")
OCI = ("oci.insurance", "oci.reinsurance")
LATER_RISK = ("risk_released", "claim_reestimated", "claim_experience")
"""The movements that change a claim's risk adjustment after it is first set up."""

_OF_ACQUISITION_ASSET = ("acquisition_impaired", "acquisition_written_back")


class Posting(NamedTuple):
    """One side of some entries, with all that decides its place in a roll-forward."""

    movement: str
    step: str
    account: str
    against: str
    new_policy: bool
    """Whether it was posted with a new policy's effect on earlier years."""

    @property
    def nature(self) -> str:
        return MOVEMENTS[self.movement].nature

    @property
    def bypasses_balances(self) -> bool:
        """Whether it is insurance income, expense or cash that the journal posts with no liability between.

        A roll-forward shows both halves, such as an expense incurred and then paid.
        """
        if self.movement == MANUAL:
            sides = (self.account, self.against)
            results = any(under(side, *SERVICE, *FINANCE, *OCI) for side in sides)
            return results and not any(under(side, *BALANCES) for side in sides)
        insurance = ("cash", *EARLIER_YEARS, *SERVICE, *FINANCE, *OCI)
        both = under(self.account, *insurance) and under(self.against, *insurance)
        return both and self.nature not in ("opening", "investment")

    @property
    def in_combination(self) -> bool:
        acquired = (self.movement, self.step) == ("acquired_business", "business_combination")
        return acquired or self.movement == "acquired_recovery"

    def crosses(self, column_of: Callable[[str], str]) -> bool:
        """Tell whether it changes a column: it is on a balance, and its other side is not in the same one."""
        within = under(self.against, *BALANCES) and column_of(self.against) == column_of(self.account)
        return under(self.account, *BALANCES) and not within


OF_NEW_POLICY = (
    'prior_period AND ("group", date) IN (SELECT ("group", date) FROM postings '
    f"WHERE prior_period AND movement <> '{MANUAL}' AND {among('account', EARLIER_YEARS)})"
)
_STEP = f"if({moved('assumption_change', 'acquired_business', 'claim_reestimated')}, step, '')"
UNSETTLED_CLAIMS, UNSETTLED_PREMIUMS = "held.lic.unsettled", "held.lrc.unsettled"
"""The names under which a roll-forward places the two sides of `cash.ceded`. They are in no journal."""


def in_asset(column: str) -> str:
    """SQL for an account, in which `cash.ceded` goes by the part of the reinsurance asset that it is in."""
    side = f"if({FOR_CLAIMS}, '{UNSETTLED_CLAIMS}', '{UNSETTLED_PREMIUMS}')"
    return f"if({column} = 'cash.ceded', {side}, {column})"


POSTING_KEY = f"movement, {_STEP}, {in_asset('account')}, {in_asset('against')}, {OF_NEW_POLICY}"

Cell = tuple[str, str]
Placing = Callable[[Posting], Iterable[Cell]]
"""Gives the rows and columns in which a posting counts."""


class Movements:
    """One side's postings over the span, in one currency, by the cell in which they count."""

    def __init__(self, side: Side, columns: Sequence[str], selection: Selection) -> None:
        self.side = side
        self.columns = columns
        self.selection = selection
        self.cells: dict[Cell, dict[Posting, Decimal]] = defaultdict(dict)
        self.beside: Sequence[tuple[Movements, str]] = ()
        """Columns of other groups' movements, to show after the total."""
        self.steps: Sequence[str] = ()
        """The order of the rows that are steps of an analysis of change."""
        self._shown: set[str] = set()

    @property
    def rows(self) -> list[str]:
        place = {step: n for n, step in enumerate(self.steps)}
        return sorted(
            {row for row, _ in self.cells}, key=lambda row: (place.get(row.partition(".")[2], -1), row)
        )

    def add(self, posting: Posting, amount: Decimal, placing: Placing) -> None:
        for cell in placing(posting):
            self.cells[cell][posting] = self.cells[cell].get(posting, ZERO) + amount

    def figure(self, row: str, column: str) -> Figure:
        postings = self.cells.get((row, column))
        if not postings:
            return Figure(ZERO)
        keys = ", ".join(
            f"({', '.join(map(literal, posting[:-1]))}, {posting.new_policy})" for posting in sorted(postings)
        )
        where = all_of(self.selection.where, f"list_contains([{keys}], ({POSTING_KEY}))")
        amount = sum((self.side.positive * amount for amount in postings.values()), ZERO)
        return Figure(amount, replace(self.selection, where=where))

    def line(self, row: str, issued: str, held: str | None = None) -> Line:
        """A row with its total, under the label for this side."""
        self._shown.add(row)
        figures = [self.figure(row, column) for column in self.columns]
        beside = [other.figure(row, column) for other, column in self.beside]
        return line(row, self.side.word(issued, held or issued), [*figures, added(figures), *beside])

    def complete(self, lines: list[Line]) -> list[Line]:
        """Pass a note's lines, provided that no posting was placed in a row that they leave out."""
        if missing := [row for row in self.rows if row not in self._shown]:
            raise NotImplementedError(f"The note has no line for {', '.join(missing)}")
        return lines


class Scheme(NamedTuple):
    """How one of the two roll-forwards lays postings out."""

    headings: Mapping[str, str]
    column_of: Callable[[str], str]
    """Gives the column that holds an account's balance."""
    cells: Placing
    lines: Callable[[Movements], list[Line]]


def movements(
    projection: Projection, side: Side, groups: str, columns: Sequence[str], placing: Placing
) -> Callable[[str], Movements]:
    """Place the span's postings of some groups, and return a way to get those of a currency."""
    query = f"""
        SELECT currency, {POSTING_KEY}, sum(amount) FROM postings
        WHERE {groups} AND {dated(span_start(projection), projection.as_of)} GROUP BY ALL"""
    sums = rows_of(projection, query)

    steps = projection.steps() if len({row[2] for row in sums if row[2]}) > 1 else ()

    def of(currency: str) -> Movements:
        where = all_of(groups, f"currency = {literal(currency)}")
        placed = Movements(side, columns, Selection(where, span_start(projection), projection.as_of))
        placed.steps = steps
        for _, *key, amount in (row for row in sums if row[0] == currency):
            placed.add(Posting(*key), amount, placing)
        return placed

    return of


def shared_row(posting: Posting) -> str | None:
    """The row of a posting that is not service, which is the same in both roll-forwards."""
    against = posting.against
    if posting.nature == "opening":
        return posting.movement
    if posting.movement == MANUAL and not under(against, "cash"):
        is_finance = under(against, *FINANCE, *OCI)
        return MANUAL if under(against, *SERVICE) else "manual_finance" if is_finance else "manual_other"
    if under(against, *EARLIER_YEARS) or (posting.new_policy and under(against, *BALANCES)):
        return "new_policy"
    if under(against, "investments.goodwill"):
        return "goodwill"
    if under(against, "cash.consideration"):
        return "consideration_not_in_cash"
    if posting.movement == "treaty_settled":
        return "cash.claim_paid" if posting.account == UNSETTLED_CLAIMS else "cash.premium_paid"
    if under(against, "cash"):
        return f"cash.{posting.movement}"
    if posting.nature == "exchange":
        return "exchange_in_oci" if under(against, *OCI) else "exchange"
    if under(against, *OCI):
        return "finance_in_oci"
    if under(against, *FINANCE) or (posting.nature == "finance" and under(against, *BALANCES)):
        return "finance"
    if posting.nature == "default_risk" or posting.movement in _OF_ACQUISITION_ASSET:
        return posting.movement
    return "transfers" if posting.movement in ("group_transfer", "consideration") else None


def past_service_row(posting: Posting) -> str:
    """A re-estimate with a reason is a step of its own."""
    return (
        f"past_service.{posting.step}"
        if posting.movement == "claim_reestimated" and posting.step
        else "past_service"
    )


def past_service(placed: Movements) -> list[Line]:
    label = placed.side.word("Changes in earlier years' claims", "Changes in earlier years' recoveries")
    steps = (row for row in placed.rows if row.startswith("past_service."))
    return [
        *(placed.line(row, f"{label}: {row.partition('.')[2]}") for row in steps),
        placed.line("past_service", label),
    ]


def brought_in(placed: Movements) -> list[Line]:
    """What enters the balances through equity."""
    return [
        placed.line("opening_balance", "Balance brought in on the opening date"),
        placed.line("transition", "Transition to IFRS 17, or brought forward"),
        placed.line("new_policy", "Change of accounting policy: earlier years"),
    ]


def default_and_transfers(placed: Movements) -> list[Line]:
    return [
        placed.line("default_risk", "Change in the reinsurers' default risk"),
        placed.line("default_allowance", "Default allowance on changed recoveries"),
        *(placed.line(name, MOVEMENTS[name].label) for name in _OF_ACQUISITION_ASSET),
        placed.line("transfers", "Result on groups transferred"),
        placed.line(MANUAL, "Manual entries"),
    ]


def finance_and_total(placed: Movements, service_result: Line) -> list[Line]:
    lines = [
        placed.line("finance", "Finance expense in profit or loss", "Finance income in profit or loss"),
        placed.line("finance_in_oci", "Finance expense in OCI", "Finance income in OCI"),
        placed.line("exchange", "Exchange differences in profit or loss"),
        placed.line("exchange_in_oci", "Exchange differences in OCI"),
        placed.line("manual_finance", "Manual entries in finance"),
    ]
    total = sum_of("comprehensive_income", "Changes in profit or loss and OCI", [service_result, *lines])
    return [service_result, *lines, total]


_HELD_CASH = {
    "acquisition_cost_paid": "Commission received",
    "claim_paid": "Claims recovered",
    "expense_paid": "Expenses recovered",
    "investment_component_paid": "Investment components received",
}


def cash_flows(placed: Movements) -> list[Line]:
    """The cash flows, and then what was acquired without any."""
    lines = [
        placed.line(f"cash.{name}", movement.label, _HELD_CASH.get(name))
        for name, movement in MOVEMENTS.items()
    ]
    return [
        *section("cash", "Cash flows", [*lines, sum_of("cash_flows", "Total cash flows", lines)]),
        placed.line("goodwill", "Shortfall on a business combination, taken to goodwill"),
        placed.line("consideration_not_in_cash", "Consideration not settled in cash"),
        placed.line("manual_other", "Other manual entries"),
    ]


def _balance(projection: Projection, side: Side, at: Literal["opening", "closing"]) -> list[Row]:
    """The balance at one end, split by portfolio as the balance sheet splits it."""
    on = projection.as_of if at == "closing" else span_start(projection) - timedelta(1)
    assets = in_asset_position(projection, on, held=side.held)
    parts = {"assets": assets, "liabilities": none_of(assets)}
    rows = [
        Row(f"{at}_{name}", f"of which {name}", where, positive=side.positive, at=at)
        for name, where in parts.items()
    ]
    return [Row(at, f"Net {at} balance", "true", "total", side.positive, at), *rows]


def enclosed(
    projection: Projection, side: Side, columns: Sequence[Column], between: Mapping[str, Sequence[Line]]
) -> Iterator[tuple[str, list[Line]]]:
    """Put each currency's movements between its opening and closing balances."""
    if not between:
        return
    opening, closing = _balance(projection, side, "opening"), _balance(projection, side, "closing")
    label = "Included above: corrections of closed periods"
    corrected = Row("prior_period", label, "prior_period", positive=side.positive)
    summed = sum_rows(projection, [*opening, *closing, corrected], columns)
    title = line("title", side.title, [None] * len(columns), "heading")
    for currency, lines in between.items():
        ends = summed[currency]
        yield currency, [title, *ends[: len(opening)], *lines, *ends[len(opening) :]]


SIGNS = "Liabilities are positive for contracts issued, and assets are positive for reinsurance held."
