"""A long-duration group is one cohort (40-30-7). Here its flows are valued, as known at the period's end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from projections.arrays import among, sums
from projections.core.batching import alike, by_day, least
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import At, Period, Sheet, as_dates
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Type
from projections.us_gaap.flows import PART_NAMES, CohortFlows, Part, Values
from projections.us_gaap.net_premium_ratio import Lifetime
from projections.us_gaap.settings import curves_on

if TYPE_CHECKING:
    from projections.us_gaap.expected_flows import ExpectedFlows

ORIGIN = ByGroup("gaap.origin", NEVER)
"""The first day with flows or claims, or the transition date."""
CARRY_OVER, LIMITED_PAYMENT = ByGroup("gaap.carry_over"), ByGroup("gaap.limited_payment", False)
CARRIED_BENEFITS, CARRIED_CLAIMS, CARRIED_PROFIT = (
    ByGroup(f"gaap.carried.{name}") for name in ("future_policy_benefits", "unpaid_claims", "deferred_profit")
)
"""The three liabilities on the locked curve."""
_PAST = Rows("gaap.past", CohortFlows)
"""The flows and units of earlier periods."""


class ClaimFlows(NamedTuple):
    flows: CohortFlows
    at_opening: CohortFlows
    """The payments first expected of the claims that are dated up to their group's transition."""


def opened_on(period: Period) -> Ints:
    """By group, its transition date, or `NO_DAY`."""
    contracts, days = period[CONTRACTS], np.full(period.size, NO_DAY)
    days[contracts.group[contracts.transitioned]] = contracts.issued[contracts.transitioned]
    return days


def is_bounded(period: Period) -> bool:
    """Whether the cap and the floors apply: to contracts issued, and to a quota share of them."""
    return not period.held or period.batch.group.quota_share


class Cohort:
    """A batch's cohorts over one period, which starts no earlier than each one's origin."""

    def __init__(self, period: Period, tier: Ints, flows: CohortFlows, past: CohortFlows) -> None:
        self._period, self.tier, self._past = period, tier, past
        self._origin = np.minimum(period[ORIGIN], period.end)
        self.start, self.curve = np.maximum(self._origin, period.start), period.tiers.curve[tier]
        self.at = At(period.groups, None, tier)
        self.flows = replace(flows, day=np.maximum(flows.day, self.start[flows.group]))
        self.factor_at_start = self.flows.factors(period, self.curve, self.start)
        self.at_start = self.flows.total(period, self.factor_at_start)
        """The value at the start of all that comes later."""

        self.discount = period.batch.curves.factors(self.curve, self.start, self._origin)
        """From the start back to the origin."""
        earlier = past.total(period, past.factors(period, self.curve, self._origin))
        whole = Values(
            *(before + self.discount * later for before, later in zip(earlier, self.at_start, strict=True))
        )
        self.lifetime = Lifetime(
            whole.benefits,
            whole.premiums,
            whole.units,
            period[CARRY_OVER],
            period[LIMITED_PAYMENT],
            is_bounded(period),
        )
        self.ratio = self.lifetime.net_premium_ratio

    @classmethod
    def of(
        cls, period: Period, tier: Ints, expected: ExpectedFlows, claims: ClaimFlows, units: ServicePeriods
    ) -> Cohort:
        """Gather the period's flows and those ahead, and keep the period's for the ratios to come."""
        incurred = period.of(Type.claim_incurred)
        first = np.minimum(expected.first_day, least(incurred.group, incurred.day, period.size, NEVER))
        done = expected.flows[~expected.flows.ahead]
        first = np.minimum(first, least(done.group, done.day, period.size, NEVER))
        period[ORIGIN] = np.where(period[ORIGIN] == NEVER, first, period[ORIGIN])

        units = units[period[LIMITED_PAYMENT][units.group]]
        to_date, ahead = units.position(period.end)
        served = to_date - units.position(period.start)[0]
        parts = [
            CohortFlows.of(units.group, Part.coverage_unit, units.end, amount, ahead=is_ahead)[amount != 0]
            for amount, is_ahead in ((served, False), (ahead, True))
        ]
        cohort = cls(period, tier, CohortFlows.join([expected.flows, claims.flows, *parts]), period[_PAST])
        cohort._remember()
        money = cohort.flows[cohort.flows.part != Part.coverage_unit]
        period.tiers.note_terms(tier[money.group], cohort.start[money.group], money.day, money.amount)
        return cohort

    def with_other(self, flows: CohortFlows) -> Cohort:
        """The same cohorts, had the period left them with other flows."""
        return Cohort(self._period, self.tier, flows, self._past)

    def _remember(self) -> None:
        period, past = self._period, CohortFlows.join([self._past, self.flows[~self.flows.ahead]])
        if period.policy["group.locked_rate"] == "first_issue":
            # The curve never changes, so only their value at the origin need be kept.
            values = past.amount * past.factors(period, self.curve, self._origin)
            past = replace(past, day=self._origin[past.group], amount=values)
        first, place = alike(by_day(past.group * len(Part) + past.part, past.day))
        period[_PAST] = replace(past[first], amount=sums(place, past.amount, len(first)))

    @cached_property
    def factor_at_end(self) -> Floats:
        return self.flows.factors(self._period, self.curve, self._period.end)

    @cached_property
    def in_period(self) -> Values:
        """What fell due or was paid in the period, at face value."""
        return self.flows.total(self._period, ~self.flows.ahead)

    @cached_property
    def nominal(self) -> Values:
        """What is ahead at the end, undiscounted."""
        return self.flows.total(self._period, self.flows.ahead)

    @cached_property
    def locked(self) -> Values:
        return self.flows.total(self._period, self.factor_at_end * self.flows.ahead)

    @cached_property
    def current_curve(self) -> Ints:
        return curves_on(self._period, self._period.groups, np.full(self._period.size, self._period.end))

    @cached_property
    def current(self) -> Values:
        factors = self.flows.factors(self._period, self.current_curve, self._period.end)
        return self.flows.total(self._period, factors * self.flows.ahead)

    def each(self, rows: Mask) -> tuple[At, Callable[[], Sheet]]:
        """Where a posting goes that has an amount for each of some flows, and what `explain` says of them."""
        group = self.flows.group[rows]
        return At(group, None, self.tier[group]), lambda: {
            "kind": PART_NAMES[self.flows.part[rows]],
            "due": as_dates(self.flows.day[rows]),
        }

    def behind(self, title: str, rows: Mask) -> Callable[[Ints], tuple[str, Sheet]]:
        """For `explain`: some flows of the groups shown, valued at the start."""
        return lambda shown: (
            title,
            self.flows.listed(self.factor_at_start, rows & among(self.flows.group, shown)),
        )
