"""A cohort that starts from a carrying amount (40-65-2). Its past flows and units play no part."""

from __future__ import annotations

import numpy as np

from projections.core.batch import GroupEvents
from projections.core.cover.contracts import NewContracts
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.dates import Floats, Ints
from projections.us_gaap import roll_forward
from projections.us_gaap.accounts import (
    DEFERRED_COSTS,
    DEFERRED_PROFIT,
    FUTURE_POLICY_BENEFITS,
    TRANSITION,
    UNPAID_CLAIMS,
)
from projections.us_gaap.acquisition_costs import DEFERRED
from projections.us_gaap.cohort import (
    CARRIED_BENEFITS,
    CARRIED_CLAIMS,
    CARRIED_PROFIT,
    CARRY_OVER,
    LIMITED_PAYMENT,
    ORIGIN,
    ClaimFlows,
    is_bounded,
)
from projections.us_gaap.flows import CohortFlows, Part
from projections.us_gaap.net_premium_ratio import Lifetime
from projections.us_gaap.rate_changes import effect_of_current_curve, post_gap
from projections.us_gaap.settings import curves_on


@rule("transition", debit=TRANSITION, credit=FUTURE_POLICY_BENEFITS, asc="944-40-65-2")
def opening_liability(locked_value: Floats) -> Floats:
    """the liability on the curve of the cohort's inception, measured from the event alone

    The net premium ratio is benefits less the carry-over, over premiums. So future policy benefits and
    deferred profit together open at the carry-over, unless the cap or a floor applies.
    """
    return locked_value


@rule("transition", debit=DEFERRED_COSTS, credit=TRANSITION, asc="944-40-65-2")
def opening_costs(us_gaap_acquisition_costs: Floats) -> Floats:
    """the acquisition costs that the event gives as not yet amortised"""
    return us_gaap_acquisition_costs


def carrying_amounts(period: Period, events: GroupEvents) -> Floats:
    """Each event's US GAAP carrying amount, deferred profit included; NaN where it has none."""
    given = np.array(period.extra(events, "us_gaap_amount", np.nan), dtype=float)
    carried_on = np.array(
        [name == "previous_carrying_amount" for name in period.extra(events, "approach")], dtype=bool
    )
    return np.where(np.isnan(given) & carried_on, events.amount, given)


def open_deferred_costs(period: Period, new: NewContracts) -> None:
    events = new.events[new.contracts.transitioned]
    if len(events):
        costs = np.array(period.extra(events, "us_gaap_acquisition_costs", 0.0), dtype=float)
        costs *= events.end > events.day  # With no cover left, they belong to the time before the opening.
        # A quota share that pays a commission bears none of the costs.
        costs *= [
            period.batch.members[group].facts.group.commission is None for group in events.group.tolist()
        ]
        period.post(opening_costs, At.of(events), us_gaap_acquisition_costs=costs)
        period.closing.put(DEFERRED, events.group, period[DEFERRED][events.group] + costs)


def _carried_claims(
    period: Period, new: NewContracts, recorded: Floats, inception: Ints, day: Ints
) -> Floats:
    """By group, the part of its recorded claims that its carrying amount holds already.

    The amount includes the claims that its event expects by that very day. As far as claims are recorded,
    those open as unpaid claims in their place, and must not count twice.
    """
    past = CohortFlows.expected(new.events.group[new.behind.owner], new.behind, new.behind.due, ahead=True)
    expected = past.total(period, past.factors(period, curves_on(period, period.groups, inception), day))
    return np.maximum(np.minimum(recorded, expected.benefits), 0)


def open_cohorts(
    period: Period, new: NewContracts, units: ServicePeriods, claims: ClaimFlows, tier: Ints
) -> None:
    opens = new.contracts.transitioned
    if not opens.any():
        return
    events, group = new.events[opens], new.events.group[opens]
    period.closing.put(ORIGIN, group, events.day)
    period.closing.put(CARRY_OVER, group, carrying_amounts(period, events))
    day, inception = np.full((2, period.size), period.end)
    day[group], inception[group] = events.day, new.contracts.inception[opens]

    given = new.flows[opens[new.flows.owner]]
    left = CohortFlows.of(
        units.group, Part.coverage_unit, units.end, units.position(units.since)[1], ahead=True
    )
    flows = CohortFlows.join(
        [
            CohortFlows.expected(new.events.group[given.owner], given, given.due, ahead=True),
            left,
            claims.at_opening,
        ]
    )
    locked, current = (
        flows.total(period, flows.factors(period, curves_on(period, period.groups, on), day))
        for on in (inception, day)
    )
    period[CARRY_OVER] = period[CARRY_OVER] - _carried_claims(period, new, locked.claims, inception, day)
    lifetime = Lifetime(
        locked.expected_benefits,
        locked.premiums,
        locked.units,
        period[CARRY_OVER],
        period[LIMITED_PAYMENT],
        is_bounded(period),
    )
    liability, at_current = (
        lifetime.liability(each.expected_benefits, each.premiums) for each in (locked, current)
    )

    at, to_oci = At.of(events, tier[group]), effect_of_current_curve.to(movement="transition")
    for account, slot, value, current_value in (
        (FUTURE_POLICY_BENEFITS, CARRIED_BENEFITS, liability, at_current),
        (UNPAID_CLAIMS, CARRIED_CLAIMS, locked.claims, current.claims),
    ):
        period.post(opening_liability.to(credit=account), at, locked_value=value[group])
        post_gap(period, account, at, value[group], current_value[group], to_oci)
        period.closing.put(slot, group, value[group])
    profit = lifetime.deferred_profit(locked.units, locked.premiums)[group]
    period.post(opening_liability.to(credit=DEFERRED_PROFIT), At.of(events), locked_value=profit)
    period.closing.put(CARRIED_PROFIT, group, profit)

    # The claims that come with the cohort are provided for already, so later premiums need not pay for them.
    period.closing.put(CARRY_OVER, group, (period[CARRY_OVER] + locked.claims)[group])
    roll_forward.record_transition(period, group, day, lifetime, locked)
