"""The premium deficiency of short-duration contracts, tested at each period end while a flag is in force."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import alike, keyed, marked, turns
from projections.core.contracts import CONTRACTS, amended_last_end, expected_flows
from projections.core.earning import Earning
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.us_gaap.accounts import DEFERRED_COSTS, DEFICIENCY_EXPENSE, PREMIUM_DEFICIENCY
from projections.us_gaap.acquisition_costs import DEFERRED
from projections.us_gaap.unearned_premium import Premiums


def deficiency(expected_costs: Floats, deferred_costs: Floats, unearned_premium: Floats) -> Floats:
    """60-25-4. Investment income is not anticipated."""
    excess = expected_costs + deferred_costs - unearned_premium
    return np.where(excess < 1e-9, 0.0, excess)


@rule("premium_deficiency", debit=DEFICIENCY_EXPENSE, credit=DEFERRED_COSTS, asc="944-60-25-4, 25-5")
def costs_written_off(expected_costs: Floats, deferred_costs: Floats, unearned_premium: Floats) -> Floats:
    """expected costs + deferred costs - unearned premium, if positive, and at most the deferred costs

    The expected costs are the flag's unserved flows, or its ratio times unearned premium. What is written off
    is never written back.

    Against a flag's flows, unearned premium includes that of contracts bound and not yet recognised.
    """
    return np.minimum(
        deficiency(expected_costs, deferred_costs, unearned_premium), np.maximum(deferred_costs, 0)
    )


@rule("premium_deficiency", debit=DEFICIENCY_EXPENSE, credit=PREMIUM_DEFICIENCY, asc="944-60-25-4, 25-6")
def liability_remeasured(
    expected_costs: Floats, deferred_costs: Floats, unearned_premium: Floats, opening: Floats
) -> Floats:
    """max(0, expected costs + deferred costs - unearned premium) - opening liability

    The deferred costs are what is left after the write-off.
    """
    return deficiency(expected_costs, deferred_costs, unearned_premium) - opening


@dataclass(frozen=True)
class ExpectedCosts(Columns):
    group: Ints
    served: Ints
    amount: Floats


_COSTS = Rows("gaap.flag.costs", ExpectedCosts)
_FLAG, _FLAGGED_ON = ByGroup("gaap.flag", -1), ByGroup("gaap.flag.day", NEVER)
_RATIO, _BY_RATIO = ByGroup("gaap.flag.ratio"), ByGroup("gaap.flag.by_ratio", False)
_BY_FLOWS = ByGroup("gaap.flag.by_flows", False)
_LIABILITY = ByGroup("gaap.premium_deficiency")


class Flag(NamedTuple):
    """By group, the flag in force at the period end."""

    in_force: Mask
    is_new: Mask
    covers_to: Ints
    """Contracts issued after this day are left out of the test."""


def follow_flags(period: Period, earning: Earning, premiums: Premiums) -> Flag:
    """The period's last flag replaces any before it. One with neither flows nor a ratio ends the test."""
    flags = period.of(Type.onerous_flagged)
    is_new = marked(flags.group, period.size)
    if len(flags):
        flags = flags[np.append(flags.group[1:] != flags.group[:-1], True)]
        bound = replace(period[CONTRACTS], recognised=period[CONTRACTS].issued)
        ends = amended_last_end(period, bound, flags.group, flags.day)
        flows = expected_flows(*period.lines_of(flags), ends)
        ratios = np.array(period.extra(flags, "combined_ratio", np.nan))
        for slot, values in (
            (_FLAG, flags.number), (_FLAGGED_ON, flags.day), (_RATIO, np.nan_to_num(ratios)),
            (_BY_RATIO, ~np.isnan(ratios)), (_BY_FLOWS, marked(flows.owner, len(flags))),
        ):  # fmt: skip
            period.closing.put(slot, flags.group, values)
        given = ExpectedCosts(flags.group[flows.owner], flows.served, flows.amount)
        kept = period[_COSTS][~is_new[period[_COSTS].group]]
        period[_COSTS] = ExpectedCosts.join([kept, given[flows.kind != Kind.risk_adjustment]])
    if len(costs := period[_COSTS]):
        costs = costs[costs.served > period.end]
        left = _share_left(period, earning, premiums)
        period[_COSTS] = replace(costs, amount=costs.amount * left[costs.group])
    covers_to = np.where(period[_BY_FLOWS], period[_FLAGGED_ON], NEVER)
    return Flag(period[_BY_RATIO] | period[_BY_FLOWS], is_new, covers_to)


def _share_left(period: Period, earning: Earning, premiums: Premiums) -> Floats:
    """By group: lapses and amendments since the flag scale its flows as they scale unearned premium."""
    contracts, flagged_on, scale = period[CONTRACTS], period[_FLAGGED_ON], np.ones(period.size)

    def is_flagged(group: Ints, contract: Ints) -> Mask:
        flagged: Mask = contracts.issued[contracts.rows(group, contract)] <= flagged_on[group]
        return flagged

    ended, amended = earning.ended, earning.amendments
    for owner, contract, days, change, eve in (
        (ended.group, ended.number, ended.ended, -earning.given_up, 0),
        (amended.group, amended.contract, amended.day, amended.increase, 1),
    ):
        if not (rows := is_flagged(owner, contract) & (days > flagged_on[owner])).any():
            continue
        first, place = alike(keyed(owner[rows], days[rows]))
        group, day, changes = owner[rows][first], days[rows][first], sums(place, change[rows], len(first))
        own = earning.premiums[is_flagged(earning.premiums.group, earning.premiums.contract)]
        for turn in turns(group):
            on = np.full(period.size, period.end)
            on[group[turn]] = day[turn]
            # An amendment takes effect as its day starts, before that day's lapses.
            live = (own.since <= on[own.group]) & (own.through > on[own.group] - eve)
            after = sums(own.group, own.amount * (1 - own.share(on[own.group] - eve)) * live, period.size)
            after = np.maximum(after + premiums.waiting(contracts, flagged_on, on), 0)[group[turn]]
            scale[group[turn]] *= ratio(after, np.maximum(after - changes[turn], 0), 1.0)
    return scale


def measure(period: Period, flag: Flag, premiums: Premiums) -> None:
    if not (flag.in_force.any() or period[_LIABILITY].any()):
        return
    costs, at = period[_COSTS], At(period.groups, None, None, period[_FLAG])
    unearned = premiums.totals(flag.covers_to, later=False)[1] * flag.in_force
    # A flag's flows are those of every contract that is bound, so the premiums still to be written count too.
    unearned += (
        premiums.waiting(period[CONTRACTS], flag.covers_to, np.full(period.size, period.end))
        * period[_BY_FLOWS]
    )
    expected = sums(costs.group, costs.amount, period.size) + period[_RATIO] * unearned
    terms = {"expected_costs": expected * (1 + period.claims_shock), "unearned_premium": unearned}
    written_off = period.post(costs_written_off, at, deferred_costs=period[DEFERRED] * flag.in_force, **terms)
    period[DEFERRED] = period[DEFERRED] - written_off
    terms["deferred_costs"] = period[DEFERRED] * flag.in_force
    period.post(liability_remeasured, at, opening=period[_LIABILITY], **terms)
    period[_LIABILITY] = deficiency(**terms)
    period.balance(PREMIUM_DEFICIENCY, period.groups, period[_LIABILITY], liability_remeasured)
