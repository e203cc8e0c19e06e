"""The claims that a covered group expects, by when they are incurred: a treaty takes those in its term."""

from __future__ import annotations

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import alike, keyed
from projections.core.cover.unserved import UNSERVED
from projections.core.period import Period
from projections.core.stages import day_at
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.choices import at_face_unless_risk_is_discounted

CLAIMS_AHEAD = "the claims ahead, on either side of a change in estimates and at the period end"
CLAIM_KINDS = [Kind.claim, Kind.risk_adjustment]


@frozen
class ClaimsAhead(Columns):
    """The value at a moment of claims, with their risk adjustment, that are incurred evenly over a span."""

    group: Ints
    moment: Ints
    first: Ints
    last: Ints
    value: Floats

    def within(self, period: Period, start: int, end: int) -> Floats:
        """Of each row's value, the part that is incurred from one day through another."""
        first, last = period.time(self.first), period.time(self.last)
        since, until = (period.time(np.clip(day, self.first, self.last)) for day in (start, end))
        part = np.where(
            last > first, ratio(until - since, last - first, 0.0), (start <= self.last) & (self.last <= end)
        )
        within: Floats = self.value * part
        return within


def other_kinds(by_kind: Floats) -> Ints:
    """For changes with a column for each kind of flow: those changed apart from claims, as bits."""
    bits = [0 if kind in CLAIM_KINDS else 1 << kind for kind in range(len(Kind))]
    kinds: Ints = (np.abs(by_kind) > 1e-6) @ np.array(bits)
    return kinds


def are_covered(period: Period) -> Mask:
    """By group, whether a treaty reads what it publishes."""
    return np.array([member.is_read for member in period.batch.members])


def publish_claims(period: Period, group: Ints, at: Ints, first: Ints, last: Ints, value: Floats) -> None:
    """`at` gives each group's moment. Claims of one span are published as one."""
    row, place = alike(keyed(group, (first << 20) + last))
    claims = ClaimsAhead(group[row], at[group[row]], first[row], last[row], sums(place, value, len(row)))
    period.publish(CLAIMS_AHEAD, claims)


def publish_unserved_claims(period: Period, groups: Mask, at: Ints) -> None:
    """Under the general model and the variable fee approach. They are valued as the CSM is."""
    if period.held or not (groups := groups & are_covered(period)).any():
        return
    flows, tiers = period[UNSERVED], period.tiers
    flows = flows[groups[flows.group] & np.isin(flows.kind, CLAIM_KINDS) & ~flows.expensed]
    flows = flows[(flows.added <= at[flows.group]) & (flows.served > day_at(at[flows.group]))]
    if len(flows):
        discount = tiers.current_factors if period.model == "variable_fee" else tiers.locked_factors
        factors = discount(flows.tier, flows.due, day_at(at[flows.group]))
        value = flows.amount * at_face_unless_risk_is_discounted(period, flows.kind, factors)
        publish_claims(period, flows.group, at, flows.served, flows.served, value)
