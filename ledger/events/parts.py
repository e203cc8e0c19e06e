"""What several events share: the common fields, an owner, cash flows and a claim's schedule."""

from collections.abc import Sequence
from typing import Annotated, Literal, NotRequired, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from typing_extensions import TypedDict

from ledger.events.values import Amount, Day, FieldError, Name, Note, NotNegative, one_of

FlowKind = Literal["premium", "claim", "expense", "acquisition", "investment_component", "risk_adjustment"]

MOST_LINES = 100_000
"""Cash flows, coverage units or payments in one list."""


class CashFlow(TypedDict):
    """An expected amount, paid on `date` for service given on `incurred`, or spread from `incurred_from`."""

    kind: Annotated[FlowKind, one_of(get_args(FlowKind))]
    date: Day
    amount: Amount
    incurred: NotRequired[Day | None]
    incurred_from: NotRequired[Day | None]


class CoverageUnit(TypedDict):
    """The service given from the entry before this one up to `date`."""

    date: Day
    units: NotNegative


class Payment(TypedDict):
    """An expected payment of a claim."""

    date: Day
    amount: Amount
    risk_adjustment: NotRequired[Amount | None]


def _spread_forwards(flows: list[CashFlow]) -> list[CashFlow]:
    for place, flow in enumerate(flows):
        first = flow.get("incurred_from")
        if first and first > (last := flow.get("incurred") or flow["date"]):
            raise FieldError(f"[{place + 1}].incurred_from", first, f"expected a date no later than {last}")
    return flows


CashFlows = Annotated[list[CashFlow], Field(max_length=MOST_LINES), AfterValidator(_spread_forwards)]
CoverageUnits = Annotated[list[CoverageUnit], Field(max_length=MOST_LINES)]
Payments = Annotated[list[Payment], Field(max_length=MOST_LINES)]


class Event(BaseModel):
    """Something that takes effect on `date`. `replaces` reverses an earlier event and stands in for it."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    type: str
    date: Day
    id: Name | None = None
    note: Note | None = None
    replaces: Name | None = None

    def warnings(self) -> Sequence[FieldError]:
        """What is allowed but probably not meant."""
        return ()


class Owned(Event):
    """An event of a group, or of a contract and so of its group."""

    group: Name | None = None
    contract: Name | None = None

    @model_validator(mode="after")
    def _has_owner(self) -> Self:
        if self.group is None and self.contract is None:
            raise FieldError("group", None, "missing; expected a group or a contract")
        return self


class Cash(Owned):
    amount: Amount


class OfContract(Event):
    """An event of a contract. A table may repeat the contract's `group`, which must then agree."""

    group: Name | None = None
    contract: Name


class OfClaim(Event):
    """An event of a claim. A table may repeat the claim's `group` and `contract`, which must then agree."""

    group: Name | None = None
    contract: Name | None = None
    claim: Name


class Scheduled(OfClaim):
    """What is still to pay: an `amount`, due at once, on `due` or by a `pattern`; or a list of `payments`."""

    amount: Amount | None = None
    risk_adjustment: Amount | None = None
    due: Day | None = None
    pattern: Name | None = None
    payments: Payments | None = None

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.payments is not None:
            for field in ("amount", "risk_adjustment", "due", "pattern"):
                if (value := getattr(self, field)) is not None:
                    raise FieldError(field, value, "cannot stand beside payments; expected one or the other")
        elif self.amount is None:
            raise FieldError("amount", None, "missing; expected an amount or a list of payments")
        elif self.due is not None and self.pattern is not None:
            raise FieldError("pattern", self.pattern, "cannot stand beside due; expected one or the other")
        return self
