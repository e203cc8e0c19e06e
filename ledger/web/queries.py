"""What each route takes in its address. Anything else is refused by name."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ledger.intake.options import DateOrder, DecimalMark
from projections.disclosures import AnyNoteName
from projections.reports.choices import BasisName, By, Layout, Split, Units, View

LARGEST_PAGE = 10_000
PAGING = frozenset({"page", "size", "table", "download"})
"""These choose a part of a report, and change none of its figures."""

Rounding = Annotated[
    Units | None, Field(description="Round to thousands or millions. The figures still add up.")
]


class Clocks(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    as_of: date | None = Field(
        None, description="The report's date. By default, the latest event's period end."
    )
    known: str | None = Field(
        None, description="Take the book as it stood at this position or ISO timestamp. By default, now."
    )
    page: int = Field(1, ge=1, le=10**9, description="The page of the chosen table.")
    size: int | None = Field(None, ge=1, le=LARGEST_PAGE, description="The rows on a page.")
    table: int | None = Field(
        None, ge=1, description="The table to page or download, counting from 1. By default, all."
    )
    download: Literal["csv", "xlsx"] | None = Field(None, description="Send every row, as a file.")

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A form sends its empty fields too."""
        return {
            name: [each for each in value if each != ""] if isinstance(value, list) else value
            for name, value in given.items()
            if value != ""
        }


class SelectionQuery(Clocks):
    group: str | None = Field(None, description="Only this group.")
    portfolio: str | None = Field(None, description="Only this portfolio.")


class BasisQuery(SelectionQuery):
    restated: bool = Field(False, description="Ignore the closes: put everything in its own period.")
    settings: list[str] = Field(
        [], alias="set", description="KEY=VALUE: replay under this setting, restated. Repeatable."
    )
    basis: BasisName | None = Field(
        None, description="By default the book's own. One that the book does not keep is replayed, restated."
    )


class SpanQuery(BasisQuery):
    start: date | None = Field(None, alias="from", description="The first day to show.")


class OverviewQuery(SpanQuery):
    view: View = Field("net", description="All groups, those issued, or reinsurance held.")


class LayoutQuery(OverviewQuery):
    layout: Layout = Field("ifrs17", description="How to lay out comprehensive income.")
    by: By = Field("year", description="A column for each period, each financial year, or the whole span.")


class StatementQuery(LayoutQuery):
    against: str | None = Field(
        None, description="Set the last column against `previous`, `last-year`, or the span to a period end."
    )
    split: Split | None = Field(None, description="Give the last column for each portfolio.")
    units: Rounding = None


class CompareQuery(LayoutQuery):
    policy: list[str] = Field(
        [], max_length=6, description="KEY=VALUE[,KEY=VALUE...], to set beside the book's policy. Repeatable."
    )


class NoteQuery(SpanQuery):
    note: AnyNoteName = Field(
        "coverage-and-claims",
        description="The note to show. Under US GAAP the default is future-policy-benefits.",
    )
    rates: float | None = Field(None, description="For sensitivity: the shift in the curves, such as 0.01.")
    claims: float | None = Field(None, description="For sensitivity: the shift in claims, such as 0.05.")
    units: Rounding = None


class JournalQuery(SpanQuery):
    account: str | None = Field(None, description="Only entries to this account or one beneath it.")
    movement: str | None = Field(None, description="Only this movement.")
    detail: bool = Field(False, description="Give cash and claim events an entry each.")


class CellQuery(BaseModel):
    """One figure of a report. The server looks its entries up, so that no address holds SQL."""

    row: str = Field(description="CURRENCY:LINE, such as EUR:profit. For a tier, CURRENCY:GROUP:TIER.")
    column: str = Field(description="The column's name, such as 2025-12-31 or total.")
    term: int | None = Field(None, ge=1, description="Of a change or a ratio: which of its terms, from 1.")
    movement: str | None = Field(None, description="List only the entries of this movement.")
    within: str | None = Field(None, description="List only the entries of this group.")


class CompareCell(CellQuery, CompareQuery):
    row: str = Field(
        description="CURRENCY:LINE:POLICY, such as EUR:profit:B, or EUR:profit:B-A for a difference."
    )


class ExplainQuery(SpanQuery):
    figure: str = Field(description="An entry's reference, an account, claim:NAME or contract:NAME.")
    within: str | None = Field(None, description="The entry's group, which makes the search quicker.")
    seen: int | None = Field(
        None, description="The position at which the entry was listed, in case later events have changed it."
    )
    complete: bool = Field(False, description="Give every row of the workings and every event.")


class EventsQuery(SelectionQuery):
    start: date | None = Field(None, alias="from", description="The first day on which they take effect.")
    type: str | None = Field(None, description="Only this type of event.")
    contract: str | None = Field(None, description="Only this contract's events.")
    claim: str | None = Field(None, description="Only this claim's events.")
    id: str | None = Field(None, description="Only the event with this id.")
    batch: int | None = Field(None, ge=1, description="Only the events recorded at this position.")


class EventQuery(SelectionQuery):
    number: int = Field(ge=0, lt=2**63, description="The event's `number`, as the log lists it.")


class DiffQuery(BasisQuery):
    before: str | None = Field(
        None, description="A position or timestamp to compare with. By default, reported against restated."
    )
    complete: bool = Field(False, description="Give every event.")


class ReconcileQuery(SpanQuery):
    draft: bool | None = Field(
        None, description="Whether unsealed entries count. By default they do if the ledger has them."
    )
    tolerance: str = Field("0", description="A break no larger than this amount is not reported.")
    currency: str | None = Field(None, description="Compare this currency alone.")
    credits_positive: bool = Field(False, description="The file's signed amounts are positive for a credit.")
    date_order: DateOrder | None = Field(None, description="How to read a date such as 03/04/2021.")
    decimal_mark: DecimalMark | None = Field(None, description="How to read a number such as 1,234.")
    encoding: str | None = Field(None, description="The file's text encoding, such as cp1252.")
    sheet: str | None = Field(None, description="The one sheet of a workbook to read.")


def names_in(query: type[BaseModel]) -> set[str]:
    return {field.alias or name for name, field in query.model_fields.items()}
