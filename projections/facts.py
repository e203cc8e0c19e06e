"""What measurement reads: the events in force, as arrays by group.

Reversed events are already left out. Dates are day numbers, and amounts are floats in whole units of
the group's currency. An absent date is `NO_DAY`, an absent amount NaN, and an absent reference -1.
An event is known by its *number*, which rises in the order recorded.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any, Self

import numpy as np

from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.frozen import frozen
from projections.policy import Policies


class Code(IntEnum):
    """An enumeration whose members stand in arrays."""

    # numpy asks each operand for these two. An enumeration is slow to say that it lacks them, so that a
    # comparison would take five times as long. With numpy's own defaults, a member acts as any integer.
    __array_ufunc__: Any = np.ndarray.__array_ufunc__
    __array_priority__ = -1_000_000.0


class Type(Code):
    """The events that belong to one group."""

    group_transitioned = 0
    contract_issued = auto()
    contract_amended = auto()
    premium_received = auto()
    premium_paid = auto()
    acquisition_cost_paid = auto()
    expense_paid = auto()
    investment_component_paid = auto()
    claim_incurred = auto()
    claim_paid = auto()
    claim_reestimated = auto()
    assumption_changed = auto()
    onerous_flagged = auto()
    loss_test_run = auto()
    bond_purchased = auto()
    investment_income_received = auto()
    underlying_return_observed = auto()
    cession_changed = auto()
    default_risk_changed = auto()
    contract_lapsed = auto()
    contract_modified = auto()
    contract_transferred = auto()
    group_transferred = auto()
    group_brought_forward = auto()
    adjustment_posted = auto()
    treaty_settled = auto()
    acquisition_asset_tested = auto()


class Kind(Code):
    """What a line of an event is: a cash flow of one of six kinds, a coverage unit, or a claim payment."""

    premium = 0
    claim = auto()
    expense = auto()
    acquisition = auto()
    investment_component = auto()
    risk_adjustment = auto()
    unit = auto()
    payment = auto()


class Columns:
    """A table as equally long arrays, one a field.

    Selecting and joining may give the very arrays that they were given, so never change a column in place.
    """

    def __len__(self) -> int:
        for column in self.__dict__.values():
            return len(column)
        return 0

    def __getitem__(self, rows: Mask | Ints | slice) -> Self:
        if not isinstance(rows, slice):
            size = len(rows)
            if rows.dtype.kind == "b":
                rows = rows.nonzero()[0]
                if len(rows) == size:
                    return self
            elif not (size or len(self)):
                return self
        return self._of({name: column[rows] for name, column in self.__dict__.items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        tables = list(filter(len, parts)) or parts[:1]
        first = tables[0]
        if len(tables) == 1:
            return first if type(first) is cls else cls._of(first.__dict__.copy())
        columns = zip(*[table.__dict__.values() for table in tables], strict=False)
        return cls._of(dict(zip(first.__dict__, map(np.concatenate, columns), strict=True)))

    @classmethod
    def _of(cls, columns: dict[str, Any]) -> Self:
        """Skip `__init__`, which costs more than selecting from small arrays does."""
        table = object.__new__(cls)
        table.__dict__ = columns
        return table


@frozen
class Events(Columns):
    """A group's events, by day and then as recorded. A correction has the place of what it corrects."""

    number: Ints
    type: Ints
    day: Ints
    contract: Ints
    """The number of the `contract_issued` event of the contract named; an issue's own number."""
    claim: Ints
    """The number of the `claim_incurred` event of the claim named; a new claim's own number."""
    amount: Floats
    """`amount`, or a contract's `premium`."""
    risk_adjustment: Floats
    start: Ints
    """`coverage_start`, `occurred` or `inception`."""
    end: Ints
    """`coverage_end`, `due` or `matures`."""
    pattern: Ints
    """The pattern's place in `Market.patterns`."""
    from_claim: Ints
    final: Mask

    @property
    def own_start(self) -> Ints:
        """When a contract's cover starts, a claim occurred, or opening business had its inception."""
        return np.where(self.start == NO_DAY, self.day, self.start)


@frozen
class Lines(Columns):
    """The cash flows, coverage units and claim payments listed in a group's events, in any order."""

    event: Ints
    kind: Ints
    day: Ints
    amount: Floats
    """`amount`, or `units`."""
    risk_adjustment: Floats
    incurred: Ints
    incurred_from: Ints
    past: Mask
    """True for `past_cash_flows`."""


@frozen
class ExcessOfLoss:
    """A layer's terms for each claim, before its placed share. A limit that is not given is infinite."""

    retention: float
    limit: float
    aggregate: float
    reinstatements: tuple[float, ...]
    """The premium for each, as a share of the treaty's."""


@frozen
class Group:
    """A `group_opened` event, with `curve` defaulted to the currency."""

    name: str
    number: int
    opened: int
    model: str
    currency: str
    curve: str
    portfolio: str = ""
    covers: Mapping[str, float] | None = None
    quota_share: bool = False
    commission: float | None = None
    margin_curve: str | None = None
    attaches: str = "issued"
    until: int = NEVER
    layer: ExcessOfLoss | None = None
    net_of: tuple[str, ...] = ()

    @property
    def keeps_account(self) -> bool:
        """Whether its recoveries are derived, and fall due to an account with the reinsurer."""
        return self.quota_share or self.layer is not None

    @property
    def held(self) -> bool:
        return self.covers is not None


@frozen
class GroupFacts:
    """All that one group's measurement needs besides the market."""

    group: Group
    events: Events
    lines: Lines
    extras: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """By event number, the fields that have no column, such as `reason` or `face`; numbers are floats."""
    covered: Sequence[GroupFacts] = ()
    """For reinsurance held, each group that it covers at any time."""
    inuring: Sequence[GroupFacts] = ()
    """For excess of loss, the treaties that it is net of, each with its own."""


@frozen
class RateObservation:
    number: int
    day: int
    spots: Mapping[float, float]
    """Years to rate. A flat `rate` is `{1.0: rate}`."""
    compounding: str = "annual"


@frozen
class PatternDefinition:
    number: int
    day: int
    shares: Mapping[int, float]


@frozen
class ExchangeRate:
    number: int
    day: int
    rate: float
    average: float | None = None
    """The rate for the income and expenses of the period that ends on this day."""


@frozen
class Shock:
    """A what-if on the as-of date: curves move by `rates`, and expected claims by the share `claims`."""

    rates: float = 0.0
    claims: float = 0.0


@dataclass(frozen=True, eq=False)
class Market:
    """What all groups share. Each sequence of observations is in the same order as events."""

    policies: Policies
    curves: Mapping[str, Sequence[RateObservation]] = field(default_factory=dict)
    patterns: Sequence[Sequence[PatternDefinition]] = ()
    exchange_rates: Mapping[str, Sequence[ExchangeRate]] = field(default_factory=dict)
    shock: Shock = field(default_factory=Shock)
