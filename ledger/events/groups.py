"""The events of a group as a whole: its opening, estimates, transition, reinsurance terms and assets."""

from calendar import monthrange
from collections.abc import Sequence
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from ledger.events.parts import CashFlow, CashFlows, CoverageUnits, Event
from ledger.events.values import (
    Amount,
    Covers,
    Currency,
    Day,
    FieldError,
    Name,
    NotNegative,
    Positive,
    Rate,
    Ratio,
    Share,
    one_of,
)

Model = Literal["general", "premium_allocation", "variable_fee"]
Approach = Literal["modified_retrospective", "fair_value", "previous_carrying_amount", "estimated_margin"]
Measurement = Literal["oci", "profit_or_loss", "amortised_cost"]
Attachment = Literal["issued", "cover_start", "losses"]

_ATTACHMENTS = one_of(
    get_args(Attachment),
    issued=("issue", "written", "policies_issued"),
    cover_start=("risks_attaching", "risk_attaching", "risks_attaching_during", "rad", "policies_attaching"),
    losses=("losses_occurring", "loss_occurring", "losses_occurring_during", "lod"),
)
_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_MODELS = one_of(get_args(Model), general=("gmm", "bba"), premium_allocation=("paa",), variable_fee=("vfa",))
_MEASUREMENTS = one_of(
    get_args(Measurement),
    oci=("fvoci", "fvtoci", "fair_value_oci", "fair_value_through_oci"),
    profit_or_loss=("fvpl", "fvtpl", "fair_value_profit_or_loss", "fair_value_through_profit_or_loss"),
    amortised_cost=("amortized_cost",),
)


class GroupOpened(Event):
    """A group of contracts. With `covers` it is reinsurance held."""

    type: Literal["group_opened"] = "group_opened"
    group: Name
    model: Annotated[Model, _MODELS]
    currency: Currency
    portfolio: Name | None = None
    curve: Name | None = None
    covers: Covers | None = None
    quota_share: bool = False
    commission: Share | None = None
    margin_curve: Name | None = None
    attaches: Annotated[Attachment, _ATTACHMENTS] | None = None
    until: Day | None = None
    retention: NotNegative | None = None
    limit: Positive | None = None
    aggregate_limit: Positive | None = None
    reinstatements: Annotated[list[Ratio], Field(max_length=100), _ONE_OR_MORE] | None = None
    net_of: Annotated[list[Name], Field(max_length=100), _ONE_OR_MORE] | None = None

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        if self.covers is not None and self.model == "variable_fee":
            raise FieldError("model", self.model, "reinsurance held is general or premium_allocation")
        if self.quota_share and self.covers is None:
            raise FieldError("covers", None, "missing; a quota share needs the groups that it covers")
        if self.commission is not None and not self.quota_share:
            raise FieldError("commission", self.commission, "applies only where quota_share is true")
        if self.margin_curve is not None and self.model != "general":
            raise FieldError("margin_curve", self.margin_curve, "applies only to the general model")
        return self

    @model_validator(mode="after")
    def _attaches_as_a_quota_share(self) -> Self:
        for field in ("attaches", "until"):
            if (value := getattr(self, field)) is not None and not self.quota_share:
                raise FieldError(field, value, "applies only where quota_share is true")
        if self.until and self.until < self.date:
            raise FieldError("until", self.until, f"expected a date no earlier than {self.date}")
        if self.attaches == "losses" and self.model != "premium_allocation":
            raise FieldError("attaches", self.attaches, "applies only under premium_allocation")
        return self

    @model_validator(mode="after")
    def _is_a_layer(self) -> Self:
        if self.retention is None:
            for field in ("limit", "aggregate_limit", "reinstatements", "net_of"):
                if getattr(self, field) is not None:
                    raise FieldError("retention", None, f"missing; {field} is a term of excess of loss")
            return self
        if self.quota_share:
            raise FieldError("retention", self.retention, "cannot stand beside quota_share; expected one")
        if self.covers is None:
            raise FieldError("covers", None, "missing; excess of loss needs the groups that it covers")
        if self.model != "premium_allocation":
            raise FieldError("model", self.model, "excess of loss is derived only under premium_allocation")
        if self.reinstatements is not None and self.limit is None:
            raise FieldError("limit", None, "missing; reinstatements need a limit to reinstate")
        if self.limit and self.aggregate_limit and self.aggregate_limit < self.limit:
            expected = f"expected no less than the limit for one claim, {self.limit}"
            raise FieldError("aggregate_limit", self.aggregate_limit, expected)
        if len(set(self.net_of or ())) < len(self.net_of or ()):
            raise FieldError("net_of", None, "names a treaty twice")
        return self

    def warnings(self) -> Sequence[FieldError]:
        if not (self.limit and self.aggregate_limit and self.reinstatements is not None):
            return ()
        usual = self.limit * (1 + len(self.reinstatements))
        cause = f"the limit with its reinstatements comes to {usual}; this aggregate limit is used instead"
        return [FieldError("aggregate_limit", self.aggregate_limit, cause)] * (self.aggregate_limit != usual)


class OfGroup(Event):
    group: Name


class AssumptionChanged(OfGroup):
    """New estimates, in place of all unserved flows of the kinds named, and of future units if given."""

    type: Literal["assumption_changed"] = "assumption_changed"
    cash_flows: CashFlows | None = None
    coverage_units: CoverageUnits | None = None
    reason: Name | None = None
    financial: bool = False

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.cash_flows and not self.coverage_units:
            raise FieldError(
                "cash_flows",
                None,
                "missing; expected cash_flows or coverage_units (to end a kind of flow, give one of zero)",
            )
        return self


class OnerousFlagged(OfGroup):
    """The expected cost of the remaining cover, under premium allocation. An empty flag ends the last."""

    type: Literal["onerous_flagged"] = "onerous_flagged"
    cash_flows: CashFlows | None = None
    combined_ratio: Ratio | None = None

    @model_validator(mode="after")
    def _gives_costs_once(self) -> Self:
        if self.cash_flows and self.combined_ratio is not None:
            raise FieldError(
                "combined_ratio",
                self.combined_ratio,
                "cannot stand beside cash_flows; expected one or the other",
            )
        for place, flow in enumerate(self.cash_flows or ()):
            if flow["kind"] in ("premium", "investment_component"):
                raise FieldError(
                    f"cash_flows[{place + 1}].kind",
                    flow["kind"],
                    "a flag lists costs; expected claim, expense, acquisition or risk_adjustment",
                )
        return self


class AcquisitionAssetTested(OfGroup):
    """The net inflow expected of the contracts not yet recognised, to which their costs paid are impaired."""

    type: Literal["acquisition_asset_tested"] = "acquisition_asset_tested"
    net_inflow: Amount
    expected_recognition: Day | None = None

    @model_validator(mode="after")
    def _looks_ahead(self) -> Self:
        if self.expected_recognition and self.expected_recognition <= self.date:
            expected = f"expected a date after the test on {self.date}"
            raise FieldError("expected_recognition", self.expected_recognition, expected)
        return self


class LossTestRun(OfGroup):
    """A run of the loss recognition test, if the policy has one."""

    type: Literal["loss_test_run"] = "loss_test_run"
    investment_return: Rate | None = None
    triggered: bool = False


class GroupTransitioned(OfGroup):
    """The opening balances of a group that was in force before the standard applied."""

    type: Literal["group_transitioned"] = "group_transitioned"
    approach: Annotated[Approach, one_of(get_args(Approach))]
    coverage_end: Day
    cash_flows: CashFlows
    inception: Day | None = None
    past_cash_flows: CashFlows | None = None
    coverage_units: CoverageUnits | None = None
    margin: Amount | None = None
    initial_margin: Amount | None = None
    amount: Amount | None = None
    past_charges: Amount | None = None
    us_gaap_amount: Amount | None = None
    us_gaap_acquisition_costs: Amount | None = None

    @model_validator(mode="after")
    def _suits_its_approach(self) -> Self:
        if self.inception and self.inception > self.date:
            raise FieldError("inception", self.inception, f"expected a date no later than {self.date}")
        if self.coverage_end < (first := self.inception or self.date):
            raise FieldError("coverage_end", self.coverage_end, f"expected a date no earlier than {first}")
        needed = "margin" if self.approach == "estimated_margin" else "amount"
        if self.approach != "modified_retrospective" and getattr(self, needed) is None:
            raise FieldError(needed, None, f"missing; the {self.approach} approach needs it")
        if self.past_charges is not None and self.approach != "modified_retrospective":
            raise FieldError("past_charges", self.past_charges, "applies only to modified_retrospective")
        return self

    def warnings(self) -> Sequence[FieldError]:
        unused = ("amount",) if self.approach == "estimated_margin" else ("margin", "initial_margin")
        found = [
            FieldError(field, value, f"the {self.approach} approach does not use it")
            for field in unused
            if (value := getattr(self, field)) is not None
        ]
        if (costs := self.us_gaap_acquisition_costs) and self.coverage_end <= self.date:
            cause = "is left out, as no cover is left to spread it over"
            found.append(FieldError("us_gaap_acquisition_costs", costs, cause))
        if served := [day for flow in self.cash_flows if (day := self._served_before(flow))]:
            cause = (
                "a claim or expense that is incurred by the day of transition is no part of the remaining "
                "cover, and no liability is opened for it; record it as a claim if it is unpaid"
            )
            found.append(FieldError("cash_flows", min(served), cause))
        days = {unit["date"] for unit in self.coverage_units or ()}
        looks_back = self.approach == "modified_retrospective" and (self.inception or self.date) < self.date
        if looks_back and len(days) > 1 and min(days) > self.date:
            cause = (
                f"no entry of group {self.group} is dated by the day of transition, so the first is "
                f"spread from the inception on {self.inception}; give the units already served too, "
                "as they decide the opening margin"
            )
            found.append(FieldError("coverage_units", min(days), cause))
        return found

    def _served_before(self, flow: CashFlow) -> Day | None:
        """The first day on which a claim or expense is incurred, if that is before the remaining cover."""
        day = flow.get("incurred") or min(flow["date"], self.coverage_end)
        if start := flow.get("incurred_from"):
            day = min(day, start.replace(day=monthrange(start.year, start.month)[1]))
        before = (
            day <= self.date if flow["kind"] == "claim" else flow["kind"] == "expense" and day < self.date
        )
        return day if before and flow["amount"] else None


class GroupTransferred(OfGroup):
    """The whole group passes to a third party, who is paid `amount`."""

    type: Literal["group_transferred"] = "group_transferred"
    amount: Amount


class CessionChanged(OfGroup):
    """The shares that a group held covers from this date."""

    type: Literal["cession_changed"] = "cession_changed"
    covers: Covers


class TreatySettled(OfGroup):
    """Cash paid to the reinsurer on a treaty's account; cash received is negative."""

    type: Literal["treaty_settled"] = "treaty_settled"
    amount: Amount


class DefaultRiskChanged(OfGroup):
    """The probability that the reinsurer does not pay."""

    type: Literal["default_risk_changed"] = "default_risk_changed"
    probability: Share


class UnderlyingReturnObserved(OfGroup):
    """The fair value return on the underlying items; `income` is the part of it in profit or loss."""

    type: Literal["underlying_return_observed"] = "underlying_return_observed"
    amount: Amount
    income: Amount | None = None


class BondPurchased(OfGroup):
    """A zero-coupon bond that backs the group."""

    type: Literal["bond_purchased"] = "bond_purchased"
    cost: Positive
    face: Positive
    matures: Day
    curve: Name
    measurement: Annotated[Measurement, _MEASUREMENTS] = "oci"

    @model_validator(mode="after")
    def _matures_later(self) -> Self:
        if self.matures <= self.date:
            raise FieldError("matures", self.matures, f"expected a date after the purchase on {self.date}")
        return self


class InvestmentIncomeReceived(OfGroup):
    """Cash income on the assets that back the group."""

    type: Literal["investment_income_received"] = "investment_income_received"
    amount: Amount
