"""An onerous flag under premium allocation: what it says, the curve it locks, and how its flows run off.

Each flow is for a *stretch* of time, and follows the cover that is left in it (`flagged_cover.py`).
`onerous_cover.py` measures the loss from these.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import among, filled, ratio, sums
from projections.core.batch import TierName
from projections.core.batching import alike, greatest, keyed, least, marked, ranges, turns
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED, Expected
from projections.core.cover.earning import Earning
from projections.core.cover.locked_rate import first_lock_day, inception_tier
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup, Rows
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask, month_end, month_of
from projections.facts import Columns, Type
from projections.frozen import frozen
from projections.ifrs17.flagged_cover import (
    COVER,
    NOTHING,
    Changes,
    Cover,
    changes_in_cover,
    cover_at_flag,
    on_new_terms,
    pooled,
    within,
)


@frozen
class FlaggedFlows(Columns):
    """A flow that is not discounted counts as due on its flag's day."""

    group: Ints
    kind: Ints
    due: Ints
    amount: Floats
    leaves: Ints
    """The moment of its service or, once it has left, the moment at which it did."""
    served: Ints
    """The day of its service as the flag gave it. It leaves sooner if its stretch's cover is cut short."""
    after: Ints
    through: Ints
    """Its stretch lies between the ends of these two days."""
    per_premium: Floats
    """At the flag: its amount, over the premium for its stretch."""


@frozen
class LaterFlows(Columns):
    """For each kind of a flag's flows, what to expect of cover that is extended beyond the last stretch."""

    group: Ints
    kind: Ints
    after: Ints
    per_premium: Floats
    """All the flag's flows of the kind, over all its unearned premium."""
    discounted: Mask
    delay: Ints
    """The days from service to payment. These two are those of the kind's last flow."""


ONEROUS = TierName("onerous", "onerous")
FLOWS = Rows("onerous.flows", FlaggedFlows)
_LATER = Rows("onerous.later_flows", LaterFlows)
FIRST_FLAG = ByGroup("onerous.first_flag", NEVER)
FLAG, FLAGGED_ON = ByGroup("onerous.flag", -1), ByGroup("onerous.flagged_on", -NEVER)
"""The event and day of the flag in force."""
RATIO, BY_RATIO = ByGroup("onerous.combined_ratio"), ByGroup("onerous.by_ratio", False)
BY_FLOWS = ByGroup("onerous.by_flows", False)
"""A flag that gives neither a ratio nor flows ends the one before."""
_ESTIMATED = ByGroup("onerous.estimated", False)
"""Whether, since the flag, an amendment has changed its flows by an amount that the book cannot know."""
MEASURED_ON = ByGroup("onerous.measured_on", -NEVER)
LOSS, VALUE = ByGroup("onerous.loss"), ByGroup("onerous.value")
"""At the last measurement, on the `current` and the `locked` curve: the loss, and the value of the flows."""


def recognise_flagged(period: Period) -> None:
    """25(c): a flag that gives flows or a ratio recognises the contracts that are bound and still wait.

    So their premiums to come are unearned premium, and count against the flag's flows.
    """
    flags, contracts = period.of(Type.onerous_flagged), period[CONTRACTS]
    if not len(flags) or not len(waiting := np.flatnonzero(contracts.recognised > period.start)):
        return
    flags = flags[(flags.line_count > 0) | ~np.isnan(period.extra(flags, "combined_ratio", np.nan))]
    following = keyed(flags.group, flags.day).searchsorted(keyed(contracts.group, contracts.issued)[waiting])
    group, day = np.append(flags.group, -1)[following], np.append(flags.day, NEVER)[following]
    recognised = contracts.recognised.copy()
    recognised[waiting] = np.minimum(
        recognised[waiting], np.where(group == contracts.group[waiting], day, NEVER)
    )
    period[CONTRACTS] = replace(contracts, recognised=recognised)


def first_flagged(period: Period) -> Ints:
    flags = period.of(Type.onerous_flagged)
    # A flag that is brought forward with its group has its own day as its `start`.
    days = flags.own_start
    first: Ints = np.minimum(period[FIRST_FLAG], least(flags.group, days, period.size, NEVER))
    return first


def onerous_tier(period: Period, group: Ints) -> Ints:
    """It locks at the first flag, or at inception if claims do."""
    flagged = first_flagged(period)[group]
    tier = period.tiers.open(group, ONEROUS, flagged, period.history.at(flagged))
    lock_day, at_inception = lock_days(period, group)
    if (rows := at_inception & (period.history.at(lock_day) > 0)).any():
        period.tiers.follow(tier[rows], inception_tier(period, group[rows]))
    return tier


def lock_days(period: Period, group: Ints) -> tuple[Ints, Mask]:
    flagged, contracts = first_flagged(period)[group], period[CONTRACTS]
    if period.policy["claims.locked_rate"] != "inception":
        return flagged, np.zeros(len(group), dtype=bool)
    inception = first_lock_day(period, contracts)[group]
    return np.minimum(inception, flagged), inception <= flagged


def note_flows(period: Period, earning: Earning, flagged: Ints, flows: Expected, discounted: Mask) -> None:
    """Replace the flows of some groups, which have just been flagged. A flow's `owner` is its group."""
    flagged_on = np.where(marked(flagged, period.size) & period[BY_FLOWS], period[FLAGGED_ON], NO_DAY)
    cover, group = cover_at_flag(period, earning, flagged_on), flows.owner
    in_force, day = cover.in_force(), flagged_on[group]
    last_day = np.maximum(greatest(cover.group, cover.through, period.size, NO_DAY), flagged_on)[group]
    after, through = _stretches(flows, day, last_day)
    premium = within(in_force, group, after, through)[0]
    all_premium = within(in_force, group, day, last_day)[0]
    # A flow with no cover in its own stretch, such as a cost before the cover starts, is for all of it.
    own = premium > NOTHING
    new = FlaggedFlows(
        group, flows.kind, np.where(discounted, flows.due, day), flows.amount,
        moment(flows.served, Stage.SERVICE), flows.served, np.where(own, after, day),
        np.where(own, through, last_day), ratio(flows.amount, np.where(own, premium, all_premium), 0.0),
    )  # fmt: skip
    order = np.lexsort((flows.due, flows.served))[::-1]
    last, kind = alike(keyed(group, flows.kind)[order])
    last, total = order[last], sums(kind, flows.amount[order], len(last))
    later = LaterFlows(
        group[last], flows.kind[last], last_day[last], ratio(total, all_premium[last], 0.0),
        discounted[last], (flows.due - flows.served)[last],
    )  # fmt: skip
    period[FLOWS] = FlaggedFlows.join([period[FLOWS][~among(period[FLOWS].group, flagged)], new])
    period[_LATER] = LaterFlows.join([period[_LATER][~among(period[_LATER].group, flagged)], later])
    period[COVER] = Cover.join([period[COVER][~among(period[COVER].group, flagged)], cover])
    period.closing.put(_ESTIMATED, flagged, False)


def _stretches(flows: Expected, flagged_on: Ints, last_day: Ints) -> tuple[Ints, Ints]:
    """A flow is for the time since the one of its kind before it. The last runs to the end of the cover."""
    kind = keyed(flows.owner, flows.kind << 24)
    first, place = alike(kind + flows.served)
    follows, served = np.diff(kind[first], prepend=-1) == 0, flows.served[first]
    after = np.where(follows, np.roll(served, 1), flagged_on[first])
    through = np.where(np.roll(follows, -1), served, NEVER)
    return after[place], np.minimum(through[place], last_day)


def run_off(period: Period, earning: Earning, until: Ints) -> FlaggedFlows:
    """Take out and give the flows that are served, cancelled or transferred by each group's moment.

    Those that an amendment adds are given too, as negative amounts.
    """
    gone = []
    since = np.where(period[BY_FLOWS], period[MEASURED_ON], NEVER)
    if len(changes := changes_in_cover(period, earning, period[FLAGGED_ON], since, until)):
        cover = period[COVER]
        moves = among(keyed(cover.group, cover.contract), keyed(changes.group, changes.contract))
        steady, period[COVER] = cover[~moves], cover[moves]
        others = steady[among(steady.group, changes.group)].in_force()
        first, occasion = alike(keyed(changes.group, changes.at))
        for turn in turns(changes.group[first]):
            now, at = changes[marked(turn, len(first))[occasion]], filled(moment(-NEVER, 0), period.size)
            at[now.group] = now.at
            gone += [_serve(period, at), _follow_cover(period, now, others, until)]
        period[COVER] = Cover.join([steady, period[COVER]])
    return FlaggedFlows.join([_serve(period, until), *gone])


def _serve(period: Period, until: Ints) -> FlaggedFlows:
    """A flow that leaves before its own day keeps an empty row, in case its cover is reinstated."""
    flows = period[FLOWS]
    transfer, own_day = moment(period[TRANSFERRED], Stage.GROUP_TRANSFER), moment(flows.served, Stage.SERVICE)
    leaves = np.minimum(flows.leaves, transfer[flows.group])
    left = leaves <= until[flows.group]
    ahead = replace(flows, amount=flows.amount * ~left, leaves=np.where(left, own_day, leaves))
    period[FLOWS] = ahead[np.minimum(own_day, transfer[flows.group]) > until[flows.group]]
    return replace(flows, leaves=leaves)[left]


def _follow_cover(period: Period, changes: Changes, others: ServicePeriods, until: Ints) -> FlaggedFlows:
    """Apply each of some groups' changes of one moment, and give what they take from the flows.

    flow x cover kept in its stretch / cover before + flow per premium at the flag x cover added

    Only the cover ahead counts. `others` is that of the contracts which do not change.
    """
    before = period[COVER]
    kept, period[COVER], in_doubt = on_new_terms(period, before, changes)
    period.closing.put(_ESTIMATED, changes.group[in_doubt], True)
    _extend(period, changes[changes.amends & (changes.premium != 0)])

    flows = period[FLOWS]
    rows = np.flatnonzero(among(flows.group, changes.group))
    own = flows[rows]
    change = changes[greatest(changes.group, np.arange(len(changes)), period.size, -1)[own.group]]
    after = np.maximum(own.after, change.old_terms_through)
    (was, ended), (stays, _), (now, ends) = (
        within(pooled(others, cover.in_force()), own.group, after, own.through)
        for cover in (before, kept, period[COVER])
    )
    amount, leaves = flows.amount.copy(), flows.leaves.copy()
    amount[rows] *= np.where(was > NOTHING, ratio(stays, was, 1.0), 1.0)
    amount[rows] += own.per_premium * (now - stays)
    moved = (ends != ended) & (ends != NO_DAY)
    leaves[rows[moved]] = moment(np.minimum(own.served, ends), Stage.SERVICE)[moved]
    period[FLOWS] = replace(flows, amount=amount, leaves=leaves)

    # An amendment counts at the next measurement: until then, interest runs on the flows last measured.
    measured = np.minimum(until, moment(period[TRANSFERRED], Stage.GROUP_TRANSFER))[own.group]
    counts = np.where(change.amends, np.minimum(measured, np.maximum(own.leaves, leaves[rows])), change.at)
    taken = own.amount - amount[rows]
    return replace(own, amount=taken, leaves=counts)[taken != 0]


def _extend(period: Period, amended: Changes) -> None:
    """Add an empty stretch for each month by which the cover now runs beyond the last."""
    later = period[_LATER]
    ends = greatest(amended.group, amended.end, period.size, NO_DAY)[later.group]
    eve = greatest(amended.group, amended.old_terms_through, period.size, NO_DAY)[later.group]
    after = np.maximum(later.after, eve)
    if not (longer := ends > after).any():
        return
    period[_LATER] = replace(later, after=np.where(longer, ends, later.after))
    later, after, ends = later[longer], after[longer], ends[longer]
    month, row = ranges(first := month_of(after + 1), month_of(ends) - first + 1)
    own, served = later[row], np.minimum(month_end(month), ends[row])
    new = FlaggedFlows(
        own.group, own.kind, np.where(own.discounted, served + own.delay, period[FLAGGED_ON][own.group]),
        np.zeros(len(own)), moment(served, Stage.SERVICE), served,
        np.maximum(month_end(month - 1), after[row]), served, own.per_premium,
    )  # fmt: skip
    period.closing.append(FLOWS, new)
    period.closing.put(_ESTIMATED, own.group, True)


def warn_if_estimated(period: Period) -> None:
    """The warning lasts while any of the flag's flows lie ahead."""
    if period[_ESTIMATED].any():
        ahead = sums(period[FLOWS].group, period[FLOWS].amount, period.size)
        text = (
            "has a contract that was repriced after its onerous flag, or extended beyond it, so the flag's "
            "flows ahead, {}, and any loss component are estimates; give a new flag for the cover left"
        )
        period.warn(period[_ESTIMATED] & (np.abs(ahead) >= 0.005), "estimated_flag", text, ahead)
