"""Tiers: the curves that a group has locked, and why."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from projections.arrays import sums
from projections.curves import UNDISCOUNTED, Curve, History
from projections.dates import NEVER, Floats, Ints, Mask, add_months
from projections.policy import Policy
from projections.results import Weights


@dataclass(eq=False)
class LockedTier:
    name: str
    reason: str
    locked_on: int
    curve: Curve = UNDISCOUNTED
    revisions: dict[int, Curve] = field(default_factory=dict)
    """For an average, the curve that applies from the start of each period in which it is revised."""
    discounted: bool = True
    in_oci: bool = False
    """Whether profit or loss sees none of the tier's flows until they are served."""
    term: float = 1.0
    term_since: int = NEVER
    """The mean term of the tier's first discounted flows, and their day. The rate is quoted for that term."""
    weights: Weights | None = None
    """For an average, what it is weighted by."""

    def on(self, cut: int) -> Curve:
        """The curve that holds in one period."""
        return next((curve for since, curve in reversed(self.revisions.items()) if since <= cut), self.curve)

    def versions(self, cuts: Ints) -> tuple[list[Curve], Ints]:
        """The tier's curves, and which of them holds in each of the periods."""
        since = np.array(list(self.revisions), dtype=np.int64)
        return [self.curve, *self.revisions.values()], since.searchsorted(cuts, side="right")


class Tiers(list[LockedTier]):
    """A group's tiers, known by their places. Place 0 is for amounts that belong to none."""

    def __init__(self) -> None:
        super().__init__([LockedTier("", "", NEVER, discounted=False)])
        self._places = {"": 0}

    def find(self, name: str) -> int | None:
        return self._places.get(name)

    def open(self, tier: LockedTier) -> int:
        """Give the place of the tier of this name, adding it if it is new."""
        if tier.name not in self._places:
            self._places[tier.name] = len(self)
            self.append(tier)
        return self._places[tier.name]


def curve_weights(history: History, weights: Weights, cut: int) -> Floats:
    """The weight of each of a history's curves in one period."""
    known = weights[weights.cut <= cut]
    return sums(history.at(known.day), np.maximum(known.weight, 0), len(history.curves))


def average_by_period(history: History, weights: Weights) -> dict[int, Curve]:
    """Average the curves in force on some days, anew in each period that adds to them."""
    averages = {}
    for cut in np.unique(weights.cut).tolist():
        totals = curve_weights(history, weights, cut)
        if len(used := np.flatnonzero(totals)):
            averages[cut] = Curve.average([history.curves[place] for place in used], totals[used])
    return averages


def is_discounted(policy: Policy, incurred: Ints, last_due: Ints) -> Mask:
    """Tell whether the policy discounts claims incurred on some days and paid in full by others."""
    rule = policy["claims.discounting"]
    if rule == "beyond_one_year":
        return last_due > add_months(incurred, 12)
    return np.full(len(incurred), rule == "always")
