"""The net premium ratio, its cap and the floors (40-35-6A to 7B), and the deferred profit."""

from __future__ import annotations

import numpy as np

from projections.arrays import ratio
from projections.core.period import Sheet
from projections.dates import Floats, Mask
from projections.frozen import frozen


@frozen
class Lifetime:
    """By cohort: all its flows, past and future, valued at its origin on the locked curve."""

    benefits: Floats
    premiums: Floats
    units: Floats
    carry_over: Floats
    """The carrying amount at transition (40-65-2), or zero."""
    limited_payment: Mask
    bounded: bool
    """Whether the cap and the floors apply."""

    @property
    def net_premium_ratio(self) -> Floats:
        """(benefits - carry-over) / premiums, at most 1 (40-35-7A). Without premiums it is 0."""
        found = ratio(
            self.benefits - self.carry_over, np.where(self.premiums > 1e-9, self.premiums, 0.0), 0.0
        )
        return found.clip(np.where(self.limited_payment, 0.0, -np.inf), 1.0) if self.bounded else found

    @property
    def beyond_the_cap(self) -> Floats:
        """The benefits that neither premiums nor the carry-over pay for."""
        return np.maximum(self.benefits - self.carry_over - self.premiums, 0) * self.bounded

    @property
    def profit_per_unit(self) -> Floats:
        """605-35-1A: the profit of a limited-payment cohort is earned in constant relation to its units."""
        profit = self.carry_over + self.premiums - self.benefits
        return ratio(profit + self.floor(profit), self.units, 0.0) * self.limited_payment

    def floor(self, amount: Floats) -> Floats:
        """What must be added to keep an amount from being negative (40-35-7B)."""
        return np.maximum(-amount, 0) * self.bounded

    def before_floor(self, later_benefits: Floats, later_premiums: Floats) -> Floats:
        return later_benefits - self.net_premium_ratio * later_premiums

    def liability(self, later_benefits: Floats, later_premiums: Floats) -> Floats:
        unfloored = self.before_floor(later_benefits, later_premiums)
        return unfloored + self.floor(unfloored)

    def deferred_profit(self, later_units: Floats, later_premiums: Floats) -> Floats:
        """The profit of the units to come, less that in the premiums to come."""
        deferred = self.profit_per_unit * later_units - (1 - self.net_premium_ratio) * later_premiums
        return (deferred + self.floor(deferred)) * self.limited_payment

    def shown(self) -> Sheet:
        """For `explain`: where the ratio comes from."""
        return {
            "lifetime_benefits": self.benefits,
            "carry_over": self.carry_over,
            "lifetime_premiums": self.premiums,
        }
