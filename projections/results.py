"""What measurement gives: a group's entries and tiers, and on request its schedules and workings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field
from datetime import date
from hashlib import sha256
from typing import Any, NamedTuple

from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen


class JournalLine(NamedTuple):
    """What the entries of one period are summed by."""

    movement: str
    debit: str
    credit: str
    tier: str = ""
    step: str = ""
    """An assumption change's `reason`, an `origin`, a transition's `approach`, or a covered group."""


@frozen
class Entries(Columns):
    """Entries by day and then in journal order. A negative amount swaps its line's two accounts."""

    day: Ints
    line: Ints
    amount: Ints
    """In minor units, never zero."""
    event: Ints
    """In the detailed journal, the number of the event that has this entry to itself; otherwise -1."""


class Tier(NamedTuple):
    name: str
    reason: str
    locked_on: int
    events: tuple[int, ...]
    """The numbers of the `rate_observed` events that it locks."""


@frozen
class TierValues(Columns):
    """Each tier that holds anything, at each period end and the as-of date. Money is in minor units.

    A liability is positive, and so is a gain. Locked value is current value plus accumulated OCI.
    """

    day: Ints
    tier: Ints
    rate: Floats
    current_rate: Floats
    nominal: Ints
    current_value: Ints
    accumulated_oci: Ints


class Notice(NamedTuple):
    """A warning that holds for a report dated `day`."""

    day: int
    check: str
    """`stale_curve`, `stale_exchange_rate`, `overdue_cash`, `waiting_variance`, `ended_with_balance`,
    `loss_recovery`, `no_projection`, `opening_difference`, `rough_share`, `unsettled_costs`,
    `unsettled_at_expiry`, `unsettled_ending`, `estimated_flag`, `component_above_premium` or
    `not_ifrs17`."""
    subject: str
    """The curve, currency or group concerned."""
    text: str


@frozen
class Measured:
    """One group up to an as-of date. What is dated a period end does not depend on the as-of date."""

    group: str
    currency: str
    """That of the entries: the reporting currency, or without one the group's."""
    lines: Sequence[JournalLine]
    entries: Entries
    tiers: Sequence[Tier]
    tier_values: TierValues
    notices: Sequence[Notice]


@frozen
class Working:
    """One part of an entry's arithmetic.

    Each row has a `date`, the terms that `formula` names, and the unrounded `amount` in whole currency
    units, positive when it debits the entry's debit account. It has an `event` number where one event
    is its cause.
    """

    formula: str
    rows: Sequence[Mapping[str, Any]]
    citation: str = ""
    """The rule's paragraphs in the standard, or its staff paper."""
    source: str = ""
    """The file and function that hold the rule."""
    notes: Sequence[str] = ()
    """In words, what the terms are and where a ratio comes from."""
    supporting: bool = False
    """Whether the rows only back a term of the working before. They have a `value`, and an `amount` of 0."""


@frozen
class Weights(Columns):
    """The contracts or claims in an average of curves."""

    number: Ints
    day: Ints
    """Each counts for the curve in force on this day."""
    weight: Floats
    cut: Ints
    """The period from whose start it counts."""


class AveragedCurve(NamedTuple):
    """One curve's part in the average of one period; with no `event`, the average itself."""

    period_end: date
    event: int | None
    observed: date | None
    weight: float
    share: float
    annual_rate: float


@frozen
class Average:
    """How a tier that averages curves comes by its rate, for `term` years from the day it was locked."""

    reason: str
    locked_on: date
    term: float
    curves: Sequence[AveragedCurve]
    """Those of the average that holds, after those of the one before if this period has revised it."""
    weights: Weights
    weighted_curves: Ints
    """For each weight, the number of its curve's event."""

    @property
    def curve_events(self) -> list[int]:
        """Those of the average that holds."""
        return [
            row.event for row in self.curves if row.event and row.period_end == self.curves[-1].period_end
        ]


class Outstanding(NamedTuple):
    """The flows outstanding that fall due in the year up to `due`, an anniversary of the as-of date."""

    liability: str
    """`lrc` or `lic`; or `lrc.premium`, for all of premium allocation's investment components."""
    kind: str
    due: date
    nominal: float
    locked_value: float
    current_value: float


class ClaimChange(NamedTuple):
    """Undiscounted, without the risk adjustment: in one financial year, for the claims of another."""

    accident_year: int
    year: int
    paid: float
    outstanding_change: float


class AccidentYear(NamedTuple):
    """Under US GAAP: what is outstanding on claims that name no contract, and the count of the others."""

    accident_year: int
    ibnr: float
    reported: int


class CohortLine(NamedTuple):
    """Under US GAAP: a line of one period's roll-forward, at the closing rate of that period.

    The lines of what is ahead, on the as-of date, hold other pairs: see `us_gaap/schedules.py`.
    """

    date: date
    line: str
    net_premiums: float
    benefits: float


class NewBusiness(NamedTuple):
    """The contracts recognised on one day, on the locked curve. The first five amounts sum to `loss`."""

    date: date
    origin: str
    premiums: float
    acquisition: float
    claims_and_expenses: float
    risk_adjustment: float
    margin: float
    loss: float
    recovery: float = 0.0
    """For a treaty, its recovery of the losses that covered contracts recognised with it caused (66A)."""


class AssetPeriod(NamedTuple):
    """The asset for acquisition cash flows in one period. Only its balance is at the closing rate."""

    end: date
    paid: float
    derecognised: float
    impaired: float
    written_back: float
    balance: float


class LossTest(NamedTuple):
    """The workings of the loss recognition test on one day, before any loss of that day."""

    date: date
    locked_value: float
    current_value: float
    investment_return: float | None
    value_at_return: float | None
    margin: float
    run: bool
    loss: float
    """What the policy in force reclassified."""


@frozen
class Schedules:
    """What lies behind a group's balances, unrounded, in whole units of the journal's currency.

    A liability or an outflow is positive, so reinsurance recoveries are negative. `new_business` is
    translated at the rates of its dates, and the rest at the closing rate.
    """

    group: str
    currency: str
    exchange_rate: float = 1.0
    """The closing rate used."""
    outstanding: Sequence[Outstanding] = field(default_factory=list)
    claims: Sequence[ClaimChange] = field(default_factory=list)
    new_business: Sequence[NewBusiness] = field(default_factory=list)
    margin_runoff: Mapping[date, float] = field(default_factory=dict)
    """The share of the closing margin that each later period end is expected to release."""
    loss_tests: Sequence[LossTest] = field(default_factory=list)
    """If asked for: at first recognition, at each period end and at each test."""
    acquisition_asset: Sequence[AssetPeriod] = field(default_factory=list)
    acquisition_run_off: Sequence[tuple[str, float]] = field(default_factory=list)
    """The closing asset by the ISO date on which it is expected to be derecognised; blank if unknown."""
    default_probability: float = 0.0
    """A reinsurer's. The claims `outstanding` are before the allowance for it."""
    cohort: Sequence[CohortLine] = field(default_factory=list)
    accident_years: Sequence[AccidentYear] = field(default_factory=list)


class Checkpoint(NamedTuple):
    """A group's closing state on a reporting date, from which its measurement can go on."""

    day: int
    data: bytes

    @property
    def digest(self) -> str:
        """The state holds floats, whose last digits can differ between processors."""
        found = sha256(b"%d\n" % self.day)
        found.update(self.data)
        return found.hexdigest()


class Outcome(NamedTuple):
    """What was asked of one group."""

    measured: Measured
    schedules: Schedules | None = None
    checkpoint: Checkpoint | None = None
    earlier: Mapping[int, Schedules] = {}
    """By day, the schedules at earlier period ends."""
