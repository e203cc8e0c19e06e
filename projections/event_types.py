"""What each type of event is, declared once. No trait has a default, so a new type must state them all.

To add a type of event that belongs to a group: name it at the end of `facts.Type`, give it its `Traits` here,
and write its model in `ledger.events`. Nothing loads until the three agree, field by field.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from projections.facts import Group, Type


class Field(Enum):
    """How a field of an event reaches the engine."""

    COLUMN = auto()
    """In a column of `Events`."""
    LINES = auto()
    """As rows of `Lines`."""
    # The rest are in `GroupFacts.extras`.
    WORD = auto()
    FLAG = auto()
    RATIO = auto()
    """A number that is the same for a quota share as for the group that it covers."""
    AMOUNT = auto()
    """Money, of which a quota share takes its share."""
    PREMIUM = auto()
    """Money, of which a quota share takes its share less the commission."""
    SHARES = auto()
    """A share for each of some groups."""


class Ceded(Enum):
    """What a quota share takes of an event in a group that it covers."""

    NEVER = auto()
    SHARE = auto()
    PREMIUM = auto()
    """Its share, less the commission."""
    COST = auto()
    """Its share, or nothing if the treaty pays a commission instead."""


class Bar(NamedTuple):
    """Some groups that cannot take a type of event."""

    applies_to: Callable[[Group], bool]
    why: str
    """It follows the group's name in the refusal."""


@dataclass(frozen=True, kw_only=True)
class Traits:
    fields: Mapping[str, Field]
    """Every field but `type`, `date`, `id`, `note` and `replaces`."""
    cash: tuple[str, ...]
    """The fields that are cash, and so may be no finer than the currency's minor unit."""
    ceded: Ceded
    movements: tuple[str, ...]
    """The movements that it posts directly. Each has its row in the notes."""
    barred: tuple[Bar, ...]
    """The groups that cannot take it. The first bar that applies gives the refusal."""
    before_transition: bool
    """Whether it may be dated before its group's transition."""
    ends_contract: bool
    numerous: bool
    """Whether a book may have millions. Such an event has `extras` only if it gives one of those fields."""

    @property
    def extras(self) -> dict[str, Field]:
        return {
            name: field for name, field in self.fields.items() if field not in (Field.COLUMN, Field.LINES)
        }


def _columns(*names: str) -> dict[str, Field]:
    return dict.fromkeys(names, Field.COLUMN)


def _allocated(instead: str) -> Bar:
    return Bar(lambda group: group.model == "premium_allocation", f"is under premium_allocation; {instead}")


_QUOTA_SHARE = Bar(
    lambda group: group.quota_share,
    "is a quota share, whose contracts, cash and claims come from the groups that it covers",
)
_WITHOUT_MARGIN = _allocated("expected a general or variable_fee group")
_WITH_MARGIN = Bar(
    lambda group: group.model != "premium_allocation",
    "is not under premium_allocation; expected assumption_changed",
)
_NO_TREATY = Bar(lambda group: not group.held, "is not reinsurance held; expected a group with covers")

_PAYMENT = _columns("group", "contract", "amount")
_ESTIMATE = {
    **_columns("group", "contract", "claim", "amount", "risk_adjustment", "due", "pattern"),
    "payments": Field.LINES,
}
_EXPECTED = dict.fromkeys(("cash_flows", "coverage_units"), Field.LINES)

# fmt: off
TRAITS: Mapping[Type, Traits] = {
    Type.group_transitioned: Traits(
        fields={
            **_columns("group", "coverage_end", "inception", "amount"), **_EXPECTED,
            "past_cash_flows": Field.LINES, "approach": Field.WORD,
            "margin": Field.AMOUNT, "initial_margin": Field.AMOUNT, "past_charges": Field.AMOUNT,
            "us_gaap_amount": Field.AMOUNT, "us_gaap_acquisition_costs": Field.AMOUNT,
        },
        cash=(), ceded=Ceded.SHARE, movements=("transition",),
        barred=(_QUOTA_SHARE, _WITHOUT_MARGIN),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.contract_issued: Traits(
        fields={
            **_columns("group", "contract", "coverage_start", "coverage_end", "premium"), **_EXPECTED,
            "origin": Field.WORD, "consideration": Field.PREMIUM, "retroactive": Field.FLAG,
        },
        cash=("consideration",), ceded=Ceded.PREMIUM,
        movements=("new_business", "acquired_business", "past_claims_cover", "consideration"),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.contract_amended: Traits(
        fields=_columns("group", "contract", "premium", "coverage_end"),
        cash=(), ceded=Ceded.PREMIUM, movements=("premium_earned",),
        barred=(_QUOTA_SHARE, _WITH_MARGIN),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.premium_received: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.PREMIUM, movements=("premium_received",),
        barred=(_QUOTA_SHARE, Bar(lambda group: group.held, "is reinsurance held; expected premium_paid")),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.premium_paid: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.SHARE, movements=("premium_paid",),
        barred=(
            _QUOTA_SHARE,
            Bar(lambda group: not group.held, "is not reinsurance held; expected premium_received"),
        ),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.acquisition_cost_paid: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.COST, movements=("acquisition_cost_paid",),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.expense_paid: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.COST, movements=("expense_paid",),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.investment_component_paid: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.SHARE, movements=("investment_component_paid",),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=False, numerous=True,
    ),
    Type.claim_incurred: Traits(
        fields={
            **_ESTIMATE, **_columns("occurred", "from_claim"),
            "bulk": Field.FLAG, "paid_before": Field.AMOUNT,
        },
        cash=(), ceded=Ceded.SHARE, movements=("claim_incurred", "reserve_drawn"),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.claim_paid: Traits(
        fields=_columns("group", "contract", "claim", "amount", "final"),
        cash=("amount",), ceded=Ceded.SHARE, movements=("claim_paid", "claim_experience", "risk_released"),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.claim_reestimated: Traits(
        fields={**_ESTIMATE, "reason": Field.WORD, "financial": Field.FLAG},
        cash=(), ceded=Ceded.SHARE, movements=("claim_reestimated",),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.assumption_changed: Traits(
        fields={**_columns("group"), **_EXPECTED, "reason": Field.WORD, "financial": Field.FLAG},
        cash=(), ceded=Ceded.SHARE, movements=("assumption_change", "financial_change"),
        barred=(_QUOTA_SHARE, _allocated("expected contract_amended, onerous_flagged or claim_reestimated")),
        before_transition=False, ends_contract=False, numerous=False,
    ),
    Type.onerous_flagged: Traits(
        fields={**_columns("group"), "cash_flows": Field.LINES, "combined_ratio": Field.RATIO},
        cash=(), ceded=Ceded.NEVER, movements=("onerous_loss",),
        barred=(
            _QUOTA_SHARE, _WITH_MARGIN,
            Bar(lambda group: group.held, "is reinsurance held, which is never onerous"),
        ),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.loss_test_run: Traits(
        fields={**_columns("group"), "investment_return": Field.RATIO, "triggered": Field.FLAG},
        cash=(), ceded=Ceded.NEVER, movements=("loss_test",),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.bond_purchased: Traits(
        fields={
            **_columns("group", "matures"),
            "cost": Field.AMOUNT, "face": Field.AMOUNT, "curve": Field.WORD, "measurement": Field.WORD,
        },
        cash=("cost", "face"), ceded=Ceded.NEVER, movements=("bond_purchased",),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.investment_income_received: Traits(
        fields=_columns("group", "amount"),
        cash=("amount",), ceded=Ceded.NEVER, movements=("investment_income",),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.underlying_return_observed: Traits(
        fields={**_columns("group", "amount"), "income": Field.AMOUNT},
        cash=(), ceded=Ceded.NEVER, movements=("underlying_return",),
        barred=(
            _QUOTA_SHARE,
            Bar(
                lambda group: group.model != "variable_fee",
                "has no underlying items; expected a variable_fee group",
            ),
        ),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.cession_changed: Traits(
        fields={**_columns("group"), "covers": Field.SHARES},
        cash=(), ceded=Ceded.NEVER, movements=(),
        barred=(_NO_TREATY,),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.default_risk_changed: Traits(
        fields={**_columns("group"), "probability": Field.RATIO},
        cash=(), ceded=Ceded.NEVER, movements=("default_risk",),
        barred=(_NO_TREATY,),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.contract_lapsed: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.SHARE, movements=("derecognition",),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=True, numerous=True,
    ),
    Type.contract_modified: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.PREMIUM, movements=("derecognition", "consideration"),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=True, numerous=True,
    ),
    Type.contract_transferred: Traits(
        fields=_PAYMENT,
        cash=("amount",), ceded=Ceded.SHARE, movements=("derecognition", "consideration"),
        barred=(_QUOTA_SHARE,),
        before_transition=False, ends_contract=True, numerous=True,
    ),
    Type.group_transferred: Traits(
        fields=_columns("group", "amount"),
        cash=("amount",), ceded=Ceded.SHARE, movements=("group_transfer", "consideration"),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=True,
    ),
    Type.group_brought_forward: Traits(
        fields={
            **_columns("group", "coverage_end", "inception"), **_EXPECTED, "approach": Field.WORD,
            **dict.fromkeys(
                ("acquisition_costs", "margin", "loss_component", "accumulated_oci", "loss_recovery"),
                Field.AMOUNT,
            ),
            "us_gaap_amount": Field.AMOUNT, "us_gaap_acquisition_costs": Field.AMOUNT,
            "unearned_premium": Field.PREMIUM, "premium_receivable": Field.PREMIUM,
        },
        cash=(), ceded=Ceded.SHARE, movements=("transition",),
        barred=(_QUOTA_SHARE,),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.adjustment_posted: Traits(
        fields={
            **_columns("group", "amount"),
            **dict.fromkeys(
                ("debit", "credit", "reason", "reverses_on", "prepared_by", "approved_by", "basis"),
                Field.WORD,
            ),
        },
        cash=("amount",), ceded=Ceded.NEVER, movements=("manual",),
        barred=(),
        before_transition=False, ends_contract=False, numerous=False,
    ),
    Type.treaty_settled: Traits(
        fields=_columns("group", "amount"),
        cash=("amount",), ceded=Ceded.NEVER, movements=("treaty_settled",),
        barred=(
            Bar(
                lambda group: not group.keeps_account,
                "keeps no account with a reinsurer; expected a quota share or an excess of loss treaty",
            ),
        ),
        before_transition=True, ends_contract=False, numerous=False,
    ),
    Type.acquisition_asset_tested: Traits(
        fields={**_columns("group"), "net_inflow": Field.AMOUNT, "expected_recognition": Field.WORD},
        cash=(), ceded=Ceded.NEVER, movements=("acquisition_impaired", "acquisition_written_back"),
        barred=(Bar(lambda group: group.held, "is reinsurance held; expected a group of contracts issued"),),
        before_transition=False, ends_contract=False, numerous=False,
    ),
}

BOOK_EVENTS: Mapping[str, tuple[str, ...]] = {
    "group_opened": (
        "group", "model", "currency", "portfolio", "curve", "covers", "quota_share", "commission",
        "margin_curve", "attaches", "until",
        "retention", "limit", "aggregate_limit", "reinstatements", "net_of",
    ),
    "policy_adopted": ("portfolio", "settings"),
    "rate_observed": ("curve", "rate", "spots", "compounding"),
    "pattern_defined": ("pattern", "shares"),
    "exchange_rate_observed": ("currency", "rate", "average"),
    "register_imported": ("source", "portfolio", "complete", "left_open"),
    "event_reversed": ("event", "reason"),
}
"""The types that are no group's own events, with their fields. They reach the engine as `Group` and `Market`:
list a field here once `ledger.inputs.market` reads it."""
# fmt: on

if _undeclared := [type_.name for type_ in Type if type_ not in TRAITS]:
    raise TypeError(f"These types of event have no traits: {', '.join(_undeclared)}")


def types_where(test: Callable[[Traits], object]) -> tuple[Type, ...]:
    return tuple(type_ for type_ in Type if test(TRAITS[type_]))


DERECOGNITIONS = types_where(lambda traits: traits.ends_contract)
OPENINGS = (Type.group_transitioned, Type.group_brought_forward)
"""The events that take a group on whole. Both post the movement `transition`."""
