"""Acquisition costs under the general model (B125). For premium allocation, see `deferred_acquisition`.

The CSM has already borne them, so their amortisation adds the same amount to revenue and to expenses. They
are followed by contract only so that one that is transferred or modified can take its costs with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import among, filled, ratio, sums
from projections.core.batching import alike, greatest, keyed, least
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED, NewContracts
from projections.core.cover.revisions import Revision
from projections.core.flows import Changes
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import Rows
from projections.dates import NEVER, Floats, Ints
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.accounts import ACQUISITION_EXPENSE, REVENUE_ACQUISITION

_SHARED, _OF_LAPSES = -1, -2
_SALES = np.array([Stage.MODIFICATION, Stage.CONTRACT_TRANSFER, Stage.GROUP_TRANSFER])


@frozen
class UnamortisedCosts(Columns):
    group: Ints
    contract: Ints
    """The contract that lists the costs. What assumption changes and variances add is `_SHARED`, and what
    lapses leave behind is `_OF_LAPSES`."""
    added: Ints
    """A moment."""
    amount: Floats


UNAMORTISED = Rows("unamortised_acquisition_costs", UnamortisedCosts)


@rule("acquisition_amortised", debit=ACQUISITION_EXPENSE, credit=REVENUE_ACQUISITION, ifrs17="B125")
def acquisition_costs_recovered(unamortised: Floats, period_years: Floats, years_left: Floats) -> Floats:
    """unamortised x period years / years left; all of it in the period in which the cover ends

    The years left run from the start of the period to the end of the group's last cover. The same amount is
    revenue and expense, so profit does not change.

    The costs of a contract or group that is transferred or modified have a row of their own. For them the
    period ends on that day, and the cover ends as it would have. What is then left goes with the contracts,
    and is never revenue (B123(a)(vi)).
    """
    return unamortised * np.where(period_years >= years_left, 1.0, ratio(period_years, years_left, 0.0))


def amortise(
    period: Period, new: NewContracts, paid_before: Floats, revisions: Sequence[Revision], *changes: Changes
) -> None:
    """Amortise acquisition costs with the passage of time.

    `changes` are those in the flows expected. `paid_before` is what each group brings with it when it
    transitions or is brought forward.
    """
    parts = [period[UNAMORTISED], *map(_added_by, filter(len, changes))]
    if np.count_nonzero(paid_before):
        opening = new.contracts[new.contracts.transitioned]
        added = moment(opening.issued, Stage.TRANSITION)
        parts.append(UnamortisedCosts(opening.group, opening.number, added, paid_before[opening.group]))
    if not len(costs := UnamortisedCosts.join(parts)):
        return
    for revision in revisions:
        if revision.stage == Stage.LAPSE or revision.stage in _SALES:
            costs = _after_ending(period, costs, revision)
    costs = costs[period[TRANSFERRED][costs.group] > period.end]
    ends = period[CONTRACTS].last_end(period.groups, period.end)
    share = _post(period, costs, np.full(period.size, period.end), ends)
    costs = replace(costs, amount=costs.amount * (1 - share[costs.group]))
    period[UNAMORTISED] = costs[costs.amount != 0]


def _added_by(changes: Changes) -> UnamortisedCosts:
    """The unpaid costs that a sale takes out of the flows are left out: they leave with the rest."""
    changes = changes[changes.kind == Kind.acquisition]
    changes = changes[~among(stage_at(changes.moment), _SALES)]
    stage = stage_at(changes.moment)
    others = np.where(stage == Stage.LAPSE, _OF_LAPSES, _SHARED)
    contract = np.where(stage < Stage.CASH, changes.event, others)
    # There is one row for each contract that is recognised, and one for each moment of any other change.
    first, place = alike(keyed(changes.group, np.where(contract >= 0, 2 * contract, 2 * changes.moment + 1)))
    amount = sums(place, changes.amount, len(first))
    return UnamortisedCosts(changes.group[first], contract[first], changes.moment[first], amount)


def _after_ending(period: Period, costs: UnamortisedCosts, revision: Revision) -> UnamortisedCosts:
    """Contracts that are sold take their costs with them. Those that lapse leave them to be amortised."""
    # A variance is known only at the period end, but it comes of cash that was paid during the period.
    known = (costs.added < revision.at[costs.group]) | (stage_at(costs.added) == Stage.VARIANCE)
    rows = revision.involves[costs.group] & known
    rows &= (costs.contract != _OF_LAPSES) | (revision.stage == Stage.GROUP_TRANSFER)
    share = np.zeros(len(costs))
    share[rows] = revision.share_ending(
        period, costs.group[rows], costs.contract[rows], day_at(costs.added[rows])
    )
    ending = replace(costs, amount=costs.amount * share)[share > 0]
    staying = replace(costs, amount=costs.amount * (1 - share))[share < 1]
    if revision.stage == Stage.LAPSE:
        group = np.unique(ending.group)
        left = sums(ending.group, ending.amount, period.size)[group]
        lapsed = UnamortisedCosts(group, filled(_OF_LAPSES, len(group)), revision.at[group], left)
        return UnamortisedCosts.join([staying, lapsed])
    contracts = period[CONTRACTS]
    earlier = moment(contracts.ended, contracts.ended_by) < revision.at[contracts.group]
    unsold = replace(contracts, ended=np.where(earlier, contracts.ended, NEVER))
    _post(period, ending, revision.day, unsold.last_end(period.groups, revision.day))
    return staying


def _post(period: Period, costs: UnamortisedCosts, until: Ints, cover_ends: Ints) -> Floats:
    """Amortise some costs up to each group's day, and give by group the share that is amortised."""
    contracts = period[CONTRACTS]
    contracts = contracts[contracts.recognised <= period.end]
    starts = least(contracts.group, contracts.start, period.size, NEVER)
    transition = greatest(
        contracts.group, np.where(contracts.transitioned, contracts.issued, -NEVER), period.size, -NEVER
    )
    group = (cover_ends != NEVER).nonzero()[0]
    since = np.maximum(np.maximum(starts, transition), np.where(period.is_first, -NEVER, period.start))[group]
    period_years = np.maximum(period.time(until[group]) - period.time(since), 0)
    years_left = np.maximum(period.time(cover_ends[group]) - period.time(since), 0)
    # Cover that has not begun, and that takes no time at all, still waits for its end.
    running = (years_left > 0) | (cover_ends[group] <= period.end)
    group, terms = group[running], {"period_years": period_years[running], "years_left": years_left[running]}
    unamortised, share = sums(costs.group, costs.amount, period.size)[group], np.zeros(period.size)
    period.post(acquisition_costs_recovered, At(group), unamortised=unamortised, **terms)
    share[group] = acquisition_costs_recovered(unamortised=np.ones(len(group)), **terms)
    return share
