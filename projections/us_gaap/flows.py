"""A cohort's premiums and benefits as one table, and what they are worth."""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import filled, sums
from projections.core.cover.contracts import Expected
from projections.core.cover.unserved import UnservedFlows
from projections.core.period import Period, Sheet, as_dates
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen


class Part(IntEnum):
    premium = 0
    expected_benefit = 1
    """An unserved claim, an investment component or a surrender value."""
    new_claim = 2
    """A payment on a claim that is recorded in the period."""
    earlier_claim = 3
    coverage_unit = 4


PART_NAMES = np.array([part.name for part in Part])


@frozen
class CohortFlows(Columns):
    """Premiums and benefits are both positive."""

    group: Ints
    part: Ints
    day: Ints
    amount: Floats
    ahead: Mask
    """Whether it is still to come at the period end."""

    @classmethod
    def of(
        cls, group: Ints, part: Ints | int, day: Ints | int, amount: Floats, *, ahead: bool
    ) -> CohortFlows:
        size = len(group)
        return cls(
            group,
            filled(np.int64(part) if isinstance(part, int) else part, size),
            filled(day, size),
            amount,
            filled(ahead, size),
        )

    @classmethod
    def expected(cls, group: Ints, flows: UnservedFlows | Expected, day: Ints, *, ahead: bool) -> CohortFlows:
        """Expected expenses, acquisition costs and risk adjustments play no part (40-30-15)."""
        premium = flows.kind == Kind.premium
        counted = premium | (flows.kind == Kind.claim) | (flows.kind == Kind.investment_component)
        part = np.where(premium, Part.premium, Part.expected_benefit)
        return cls.of(group, part, day, np.where(premium, -flows.amount, flows.amount), ahead=ahead)[counted]

    def factors(self, period: Period, curve: Ints, day: Ints | int) -> Floats:
        """Discount each flow, on its group's curve, to its group's day."""
        on = day if isinstance(day, int) else day[self.group]
        return period.batch.curves.factors(curve[self.group], self.day, on)

    def total(self, period: Period, factors: Any) -> Values:
        totals = sums(self.part * period.size + self.group, self.amount * factors, len(Part) * period.size)
        return Values(*totals.reshape(len(Part), period.size))

    def listed(self, factors: Floats, rows: Mask) -> Sheet:
        """For `explain`."""
        own, order = self[rows], np.lexsort((self.day[rows], self.part[rows]))
        table = {
            "kind": PART_NAMES[own.part],
            "due": as_dates(own.day),
            "nominal": own.amount,
            "factor": factors[rows],
        }
        return {
            name: column[order] for name, column in {**table, "value": own.amount * factors[rows]}.items()
        }


class Values(NamedTuple):
    """By group, a total for each `Part`."""

    premiums: Floats
    expected_benefits: Floats
    new_claims: Floats
    earlier_claims: Floats
    units: Floats

    @property
    def claims(self) -> Floats:
        return self.new_claims + self.earlier_claims

    @property
    def benefits(self) -> Floats:
        return self.expected_benefits + self.claims
