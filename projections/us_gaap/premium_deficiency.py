"""The premium deficiency of short-duration contracts, tested at each period end while a flag is in force."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batch import GroupEvents
from projections.core.batching import alike, keyed, marked, turns
from projections.core.cover.brought_forward import days_brought_forward
from projections.core.cover.contracts import CONTRACTS, amended_last_end, expected_flows
from projections.core.cover.costs import Costs
from projections.core.cover.earning import Earning
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen
from projections.us_gaap.accounts import DEFERRED_COSTS, DEFICIENCY_EXPENSE, PREMIUM_DEFICIENCY, TRANSITION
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


@frozen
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


def _raise(period: Period, flags: GroupEvents) -> None:
    """A group's last flag replaces any before it. One with neither flows nor a ratio ends the test."""
    if not len(flags):
        return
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
    kept = period[_COSTS][~marked(flags.group, period.size)[period[_COSTS].group]]
    period[_COSTS] = ExpectedCosts.join([kept, given[flows.kind != Kind.risk_adjustment]])


def bring_forward(period: Period, earning: Earning, premiums: Premiums, costs: Costs) -> None:
    """A group that is brought forward is tested on that day too. What is found is an opening balance."""
    if not period.has(Type.group_brought_forward):
        return
    day, flags = days_brought_forward(period), period.of(Type.onerous_flagged)
    _raise(period, flags[flags.day <= day[flags.group]])
    tested = (day > period.start) & (period[_BY_RATIO] | period[_BY_FLOWS])
    day, own, flows = np.where(tested, day, period.end), earning.premiums, period[_COSTS]
    on = day[own.group]
    live = (own.since <= on) & (own.until > on)
    unearned = sums(own.group, own.amount * (1 - own.share(on)) * live, period.size)
    unearned += premiums.waiting(period[CONTRACTS], day, day) * period[_BY_FLOWS]
    ahead = sums(flows.group, flows.amount * (flows.served > day[flows.group]), period.size)
    paid = sums(costs.group, costs.amount * (costs.day <= day[costs.group]), period.size)

    group = tested.nonzero()[0]
    at, deferred = At(group, day[group], None, period[_FLAG][group]), (period[DEFERRED] + paid)[group]
    terms = {
        "expected_costs": (ahead + period[_RATIO] * unearned)[group],
        "unearned_premium": unearned[group],
    }
    write_off, provide = (
        each.to(movement="transition", debit=TRANSITION) for each in (costs_written_off, liability_remeasured)
    )
    written_off = period.post(write_off, at, deferred_costs=deferred, **terms)
    period.closing.put(DEFERRED, group, period[DEFERRED][group] - written_off)
    opening = period[_LIABILITY][group]
    provided = period.post(provide, at, deferred_costs=deferred - written_off, opening=opening, **terms)
    period.closing.put(_LIABILITY, group, opening + provided)


def follow_flags(period: Period, earning: Earning, premiums: Premiums) -> Flag:
    flags = period.of(Type.onerous_flagged)
    _raise(period, flags)
    if len(costs := period[_COSTS]):
        costs = costs[costs.served > period.end]
        left = _share_left(period, earning, premiums)
        period[_COSTS] = replace(costs, amount=costs.amount * left[costs.group])
    covers_to = np.where(period[_BY_FLOWS], period[_FLAGGED_ON], NEVER)
    return Flag(period[_BY_RATIO] | period[_BY_FLOWS], marked(flags.group, period.size), covers_to)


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
