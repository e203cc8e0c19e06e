"""The events of running a book: going live, manual entries, and the registers that it imports."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, StringConstraints, model_validator

from ledger.events.groups import Approach, OfGroup
from ledger.events.parts import CashFlows, CoverageUnits, Event
from ledger.events.values import Amount, Day, FieldError, Name, Note, NotNegative, Positive, one_of
from projections.accounts import LABELS
from projections.hints import the_nearest
from projections.reports.choices import BasisName

Register = Literal["policies", "claims", "reserves", "expenses", "runs", "treaties"]

_SERVED = ("claim", "expense", "risk_adjustment")


def _month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def _account(name: str) -> str:
    if name not in LABELS:
        raise ValueError(f"is not an account of the subledger{the_nearest(name, LABELS, str)}")
    return name


Account = Annotated[Name, AfterValidator(_account)]


class GroupBroughtForward(OfGroup):
    """A group's balances from an old system, after the service of that system's last day."""

    type: Literal["group_brought_forward"] = "group_brought_forward"
    coverage_end: Day
    inception: Day | None = None
    coverage_units: CoverageUnits | None = None
    acquisition_costs: Amount | None = None
    cash_flows: CashFlows | None = None
    margin: Amount | None = None
    loss_component: NotNegative | None = None
    approach: Annotated[Approach, one_of(get_args(Approach))] | None = None
    accumulated_oci: Amount | None = None
    loss_recovery: NotNegative | None = None
    unearned_premium: Amount | None = None
    premium_receivable: Amount | None = None
    us_gaap_amount: Amount | None = None
    us_gaap_acquisition_costs: Amount | None = None

    @model_validator(mode="after")
    def _looks_ahead(self) -> Self:
        if self.inception and self.inception > self.date:
            raise FieldError("inception", self.inception, f"expected a date no later than {self.date}")
        if self.inception and self.coverage_end < self.inception:
            raise FieldError("coverage_end", self.coverage_end, f"expected {self.inception} or later")
        if self.margin and self.loss_component:
            cause = "cannot stand beside a margin; a group is profitable or onerous"
            raise FieldError("loss_component", self.loss_component, cause)
        served = f"is served by {self.date}; expected only what is ahead"
        for place, unit in enumerate(self.coverage_units or (), 1):
            if unit["date"] <= self.date:
                raise FieldError(f"coverage_units[{place}].date", unit["date"], served)
        for place, flow in enumerate(self.cash_flows or (), 1):
            incurred = flow.get("incurred") or min(flow["date"], self.coverage_end)
            if flow["kind"] in _SERVED and incurred <= self.date:
                cause = f"{served}, with each incurred claim as an event of its own"
                raise FieldError(f"cash_flows[{place}].date", flow["date"], cause)
        return self

    def warnings(self) -> Sequence[FieldError]:
        if self.cash_flows and self.margin is None and self.loss_component is None:
            return [FieldError("margin", None, "is blank, as is loss_component; write 0 if that is meant")]
        found = []
        for name in ("margin", "unearned_premium", "acquisition_costs", "us_gaap_acquisition_costs"):
            if (amount := getattr(self, name)) and self.coverage_end <= self.date:
                found.append(FieldError(name, amount, "is left out, as no cover is left to spread it over"))
        for place, flow in enumerate(self.cash_flows or (), 1):
            since = flow.get("incurred_from")
            if flow["kind"] in _SERVED and since and since < self.date and _month_end(since) <= self.date:
                cause = (
                    f"spreads part of the amount over service given by {self.date}, and that part is left "
                    "out; record what is still owed for it as a claim, or spread from a later date"
                )
                found.append(FieldError(f"cash_flows[{place}].incurred_from", since, cause))
        return found


class AdjustmentPosted(OfGroup):
    """A manual entry. It joins the journal as it is, and is never measured."""

    type: Literal["adjustment_posted"] = "adjustment_posted"
    debit: Account
    credit: Account
    amount: Positive
    reason: Annotated[Note, StringConstraints(min_length=1)]
    reverses_on: Day | None = None
    prepared_by: Name | None = None
    approved_by: Name | None = None
    basis: Annotated[BasisName, one_of(get_args(BasisName))] | None = None

    @model_validator(mode="after")
    def _moves_something(self) -> Self:
        if self.debit == self.credit:
            raise FieldError("credit", self.credit, "is the debit account too; expected another")
        if self.reverses_on and self.reverses_on <= self.date:
            raise FieldError("reverses_on", self.reverses_on, f"expected a date after {self.date}")
        return self

    def warnings(self) -> Sequence[FieldError]:
        if self.approved_by and self.approved_by.casefold() == (self.prepared_by or "").casefold():
            return [FieldError("approved_by", self.approved_by, "also prepared this entry")]
        return ()


class RegisterImported(Event):
    """An import's record that a portfolio was brought to a snapshot as at this date. It moves no figure."""

    type: Literal["register_imported"] = "register_imported"
    source: Annotated[Register, one_of(get_args(Register))]
    portfolio: Name | None = None
    complete: bool = False
    """Whether the snapshot listed every contract or claim of the portfolio that the book then had."""
    left_open: list[Name] | None = None
    """The claims that were open in the book, and that it did not list."""
