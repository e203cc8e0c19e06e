"""`margin.accretion = current`: the CSM earns the rate in force; `margin.current_effect` has the excess."""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.core.batch import TierName
from projections.core.cover.coverage_units import Units
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup
from projections.curves import History
from projections.dates import Floats, Ints
from projections.ifrs17 import finance
from projections.ifrs17.accounts import CSM, INTEREST, OCI, RECLASSIFIED
from projections.ifrs17.accretion import accretes, growth, last_release
from projections.ifrs17.alternatives.papers import ACCRETION_PAPER
from projections.ifrs17.locked_rate import csm_tier

_TIER = TierName("margin", "margin", own=True)
_IN_OCI = ByGroup("csm.in_oci")
"""The gain that OCI holds for the CSM."""


@rule("margin_current_rate", debit=INTEREST, credit=CSM, paper=ACCRETION_PAPER)
def excess_over_locked_interest(csm: Floats, growth: Floats, current_growth: Floats) -> Floats:
    """CSM x (current growth - growth on the locked curve)"""
    return csm * (current_growth - growth)


@rule("margin_current_rate", debit=OCI, credit=CSM, paper=ACCRETION_PAPER)
def catch_up(opening_gap: Floats, csm: Floats, value_of_releases: Floats) -> Floats:
    """gap at the opening - (CSM - value of its future releases on the current curve)"""
    return opening_gap - (csm - value_of_releases)


@rule("reclassification", debit=OCI, credit=RECLASSIFIED, paper=ACCRETION_PAPER)
def recycled_at_the_end(held_in_oci: Floats) -> Floats:
    """all that OCI holds for the CSM, as nothing is left to serve or pay"""
    return held_in_oci


def effect(period: Period) -> str:
    """Where the excess goes; nothing if the CSM does not accrete at the current rate."""
    current = accretes(period) and period.policy["margin.accretion"] == "current"
    return period.policy["margin.current_effect"] if current else ""


def accrete_excess(
    period: Period, units: Units, at: At, since: Ints, csm: Floats, locked_growth: Floats
) -> Floats:
    """Post the interest beyond the locked rate, and return what one unit has grown to in all."""
    if effect(period) in ("", "oci_catch_up"):
        return locked_growth
    history, current = _history(period), []
    for group, start, end, released in zip(
        at.group, since, np.asarray(at.day), last_release(period, at.group, since), strict=True
    ):
        stretches = history.stretches(int(start), int(end))
        current.append(
            np.prod([growth(period, units.of_group(group), *stretch, int(released)) for stretch in stretches])
        )
    terms = {"csm": csm, "growth": locked_growth, "current_growth": np.array(current)}
    if effect(period) == "profit_or_loss":
        period.post(excess_over_locked_interest, at, **terms)
    else:
        excess = period.post(
            excess_over_locked_interest.to(debit=OCI), at._replace(tier=_tier(period, at.group)), **terms
        )
        period.closing.put(_IN_OCI, at.group, period[_IN_OCI][at.group] - excess)
    return terms["current_growth"]


def carried(period: Period, units: Units, csm: Floats, units_remaining: Floats) -> Floats:
    """Post what OCI holds for the CSM, and return the CSM that the balance sheet carries."""
    if effect(period) == "oci_catch_up" and len(group := ((csm != 0) | (period[_IN_OCI] != 0)).nonzero()[0]):
        value = np.array([_value_of_releases(period, units, own, float(csm[own])) for own in group.tolist()])
        at = At(group, period.end, _tier(period, group))
        period.post(catch_up, at, opening_gap=period[_IN_OCI][group], csm=csm[group], value_of_releases=value)
        period.closing.put(_IN_OCI, group, csm[group] - value)
        csm = csm.copy()
        csm[group] = value
    tier = period.tiers.find(period.groups, _TIER.name)
    if effect(period) == "oci_recycled":
        flows = (period.flows.closing(account) for account in finance.ACCOUNTS)
        outstanding = sum(sums(own.group, np.abs(own.amount), period.size) for own in flows)
        group = ((tier >= 0) & (csm == 0) & ~(units_remaining > 0) & ~(outstanding > 1e-6)).nonzero()[0]
        period.post(
            recycled_at_the_end, At(group, period.end, tier[group]), held_in_oci=period[_IN_OCI][group]
        )
        period.closing.put(_IN_OCI, group, 0.0)
    if (tier >= 0).any():
        period.tier_balance(OCI, tier[tier >= 0], period[_IN_OCI][tier >= 0], catch_up)
    return csm


def _history(period: Period) -> History:
    name = period.batch.group.margin_curve
    return period.batch.history_of(name) if name else period.history


def _tier(period: Period, group: Ints) -> Ints:
    history, locked_on = _history(period), period.tiers.locked_on[csm_tier(period)[group]]
    return period.tiers.open(group, _TIER, locked_on, period.batch.curves.numbers(history, locked_on))


def _value_of_releases(period: Period, units: Units, group: int, csm: float) -> float:
    if not csm:
        return 0.0
    day, curve = period.end, period.batch.curves[period.tiers.curve[csm_tier(period)[group]]]
    known = units.of_group(group)
    known = known[known.since <= day]
    ends, shares = units.runoff(group, day, curve)
    spans = zip([day, *ends[:-1].tolist()], ends.tolist(), strict=True)
    grown = np.cumprod([growth(period, known, curve, start, end, start) for start, end in spans])
    factors = _history(period).on(day).factors(period.time(ends), period.time(day))
    return csm * float((shares * grown * factors).sum())
