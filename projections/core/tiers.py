"""Tiers: the curves that each group has locked, and why. A tier is known by its number in the batch."""

from __future__ import annotations

import numpy as np

from projections.arrays import among, filled, partition, ratio, sums
from projections.core.batch import Batch, TierName
from projections.core.batching import least
from projections.core.state import ByTier, Rows, State
from projections.curves import Curve, History
from projections.dates import NEVER, Floats, Ints, Mask, date_of, years
from projections.facts import Columns
from projections.frozen import frozen


@frozen
class CurveWeights(Columns):
    """The contracts or claims by which tiers average their curves."""

    group: Ints
    tier: Ints
    number: Ints
    day: Ints
    """Each counts for the curve in force on this day."""
    weight: Floats
    since: Ints
    """The day of its event. It counts from the start of that period."""


@frozen
class Followers(Columns):
    """Tiers that keep the curve of another as its average is revised."""

    group: Ints
    tier: Ints
    leading_tier: Ints


LOCKED_ON = ByTier("tier.locked_on", NEVER)
CURVE = ByTier("tier.curve", 0)
TERM, TERM_SINCE = ByTier("tier.term", 1.0), ByTier("tier.term_since", NEVER)
"""The mean term of a tier's first discounted flows, and their day. Its rate is quoted for that term."""
WEIGHTS = Rows("tier.weights", CurveWeights)
FOLLOWERS = Rows("tier.followers", Followers)

UNDISCOUNTED = TierName("undiscounted", "undiscounted", discounted=False)


class Tiers:
    """A batch's tiers as they stand in one state."""

    def __init__(self, batch: Batch, state: State) -> None:
        self._batch, self._state, self.index = batch, state, batch.tiers

    def __len__(self) -> int:
        return len(self.index)

    @property
    def curve(self) -> Ints:
        """By tier, the number of its curve."""
        return self._state[CURVE]

    @property
    def locked_on(self) -> Ints:
        return self._state[LOCKED_ON]

    def find(self, group: Ints, name: str) -> Ints:
        """Each group's tier of this name; -1 where it has locked none."""
        if (known := self.index.known(name)) is None:
            return np.full(len(group), -1)
        found = known[group]
        return np.where((found >= 0) & (self.locked_on[found] != NEVER), found, -1)

    def open(self, group: Ints, name: TierName, day: Ints | int, curve: Ints | int = 0) -> Ints:
        """Each group's tier of this name. One not yet locked takes the day and curve of its first row."""
        tier = self.index.numbers(group, name)
        if len(new := (self.locked_on[tier] == NEVER).nonzero()[0][::-1]):
            self._state.put(LOCKED_ON, tier[new], filled(day, len(tier))[new])
            self._state.put(CURVE, tier[new], filled(curve, len(tier))[new])
        return tier

    def lock(self, group: Ints, reason: str, day: Ints) -> Ints:
        """The tier, for this reason, of the observation in force on each day."""
        history, tier = self._batch.history, np.zeros(len(group), dtype=np.int64)
        self._batch.need_curve(group, day)
        for observed, rows in partition(history.at(day)):
            name = TierName(f"{reason}:{date_of(history.days[observed])}", reason)
            tier[rows] = self.open(group[rows], name, day[rows], observed)
        return tier

    def undiscounted(self, group: Ints, day: Ints | int) -> Ints:
        return self.open(group, UNDISCOUNTED, day)

    def follow(self, tier: Ints, leader: Ints) -> None:
        """Give tiers the curves of others, now and whenever those are revised."""
        new = ~among(tier, self._state[FOLLOWERS].tier)
        tier, first = np.unique(tier[new], return_index=True)
        self._state.append(FOLLOWERS, Followers(self.index.group[tier], tier, leader[new][first]))
        self._state.put(CURVE, tier, self.curve[leader[new][first]])

    def is_average(self, tier: Ints) -> Mask:
        """Whether each tier has any weights by which it averages curves."""
        weights = self._state[WEIGHTS]
        return among(tier, np.unique(weights.tier[weights.weight > 0]))

    def leader(self, tier: int) -> int:
        """The tier whose curve this one has: itself, unless it follows another."""
        followers = self._state[FOLLOWERS]
        return int(next(iter(followers.leading_tier[followers.tier == tier]), tier))

    def average(self, weights: CurveWeights, history: History | None = None) -> None:
        """Add weights, and average their tiers' curves anew. The average holds for the whole period."""
        if not len(weights):
            return
        batch, history = self._batch, history or self._batch.history
        self._state.append(WEIGHTS, weights)
        known = self._state[WEIGHTS]
        known, curve = known[among(known.tier, np.unique(weights.tier))], self.curve.copy()
        for tier, rows in partition(known.tier):
            observed, place = np.unique(history.at(known.day[rows]), return_inverse=True)
            totals = sums(place, np.maximum(known.weight[rows], 0), len(observed))
            used = observed[totals > 0].tolist()
            if len(used) == 1 and history is batch.history:
                curve[tier] = used[0]
            elif used:
                averaged = Curve.average([history.curves[n] for n in used], totals[totals > 0])
                curve[tier] = batch.curves.add(averaged)
        followers = self._state[FOLLOWERS]
        curve[followers.tier] = curve[followers.leading_tier]
        self._state[CURVE] = curve

    def locked_factors(self, tier: Ints, due: Ints, day: Ints | int) -> Floats:
        """Discount on each row's tier."""
        return self._batch.curves.factors_by_tier(self.curve, tier, due, day)

    def current_factors(self, tier: Ints, due: Ints, day: Ints | int) -> Floats:
        """Discount on the curve in force, unless the row's tier is not discounted."""
        curves, in_force = self._batch.curves, self._batch.history.at(day)
        if in_force.ndim:
            return curves.factors(in_force * self.index.discounted[tier], due, day)
        return curves.factors_by_tier(in_force * self.index.discounted, tier, due, day)

    def note_terms(self, tier: Ints, day: Ints, due: Ints, amount: Floats) -> None:
        """Give each tier the mean term of the first flows that it discounts."""
        known = self._state[TERM_SINCE]
        if not len(rows := ((due > day) & (day < known[tier])).nonzero()[0]):
            return
        since = least(tier[rows], day[rows], len(self), NEVER)
        rows = rows[day[rows] == since[tier[rows]]]
        terms = years(due[rows], self._batch.day_count) - years(day[rows], self._batch.day_count)
        weights = np.abs(amount[rows])
        mean = ratio(sums(tier[rows], weights * terms, len(self)), sums(tier[rows], weights, len(self)), 1.0)
        self._state[TERM] = np.where(since < known, mean, self._state[TERM])
        self._state[TERM_SINCE] = np.minimum(since, known)
