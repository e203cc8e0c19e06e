"""The cover that an onerous flag's flows are for, as amendments and endings change it (57, 74).

It is measured by premium, as that stood at the flag. A new end changes *when* a contract is on cover. A new
premium for the same time changes *how much* cover it has. `onerous_flags.py` makes the flows follow.
"""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batching import alike, find, greatest, keyed, least, marked, pairs
from projections.core.cover.contracts import CONTRACTS, EXTENSIONS
from projections.core.cover.earning import Earning
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import Rows
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask, years
from projections.facts import Columns
from projections.frozen import frozen

NOTHING = 1e-6
_PRO_RATA = 0.01
"""A change of premium is pro rata if it is within this share of the contract's premium."""


@frozen
class Cover(ServicePeriods):
    """`through` is the last day of the contract's cover as it now stands. A reinstatement moves it back."""

    flagged_end: Ints
    """That day as it stood at the flag."""

    def in_force(self) -> ServicePeriods:
        """What is left of it, with the rows that run between the same days added together."""
        own = self[(self.through > self.start) | (self.through >= self.end)]
        return pooled(
            replace(own, amount=own.amount * own.share(own.through), end=own.end.clip(None, own.through))
        )


COVER = Rows("onerous.cover", Cover)


@frozen
class Changes(Columns):
    """A contract's ending, or all its amendments of one day."""

    group: Ints
    contract: Ints
    at: Ints
    end: Ints
    premium: Floats
    increase: Floats
    unearned: Floats
    """Just before the change, and less any revenue that was taken back. These three are nil for an ending."""

    @property
    def amends(self) -> Mask:
        amends: Mask = stage_at(self.at) == Stage.CASH
        return amends

    @property
    def old_terms_through(self) -> Ints:
        """An amendment applies from the start of its day, and an ending from the end of its own."""
        return day_at(self.at) - self.amends


def pooled(*covers: ServicePeriods) -> ServicePeriods:
    """Rows that run between the same days are one row, however many contracts they come from."""
    names = [column.name for column in fields(ServicePeriods)]
    cover = ServicePeriods.join([ServicePeriods(*(getattr(own, name) for name in names)) for own in covers])
    first, place = alike(keyed(cover.group, (cover.start << 24) + 2 * cover.end + cover.in_months))
    return replace(cover[first], amount=sums(place, cover.amount, len(first)))


def within(cover: ServicePeriods, group: Ints, after: Ints, through: Ints) -> tuple[Floats, Ints]:
    """For each stretch of time: its group's cover within it, and the last day of that cover."""
    stretch, row = pairs(group, cover.group)
    own = cover[row]
    part = own.amount * (own.share(through[stretch]) - own.share(after[stretch])).clip(0)
    last = np.where(part > NOTHING, np.minimum(own.end, through[stretch]), NO_DAY)
    return sums(stretch, part, len(group)), greatest(stretch, last, len(group), NO_DAY)


def cover_at_flag(period: Period, earning: Earning, flagged_on: Ints) -> Cover:
    """The cover that lies ahead at the end of each group's day, which is `NO_DAY` if it has no new flag."""
    premiums, contracts, amended = earning.premiums, period[CONTRACTS], period[EXTENSIONS]
    day = flagged_on[premiums.group]
    own = premiums[
        (premiums.since <= day) & (premiums.until > day) & (premiums.end > day) & (premiums.amount > 0)
    ]
    amended, ends = amended[amended.day <= flagged_on[amended.group]], contracts.end.copy()
    ends[contracts.rows(amended.group, amended.contract)] = amended.end
    end = ends[contracts.rows(own.group, own.contract)]
    return Cover(**vars(replace(own, end=np.minimum(own.end, end), through=end)), flagged_end=end)


def changes_in_cover(period: Period, earning: Earning, flagged_on: Ints, after: Ints, until: Ints) -> Changes:
    """What happens to the contracts recognised by each group's flag, after a day and up to a moment."""
    amended, ended = earning.amendments, earning.ended[earning.ended.ended_by != Stage.GROUP_TRANSFER]
    nil, contracts = np.zeros(len(ended)), period[CONTRACTS]
    changes = Changes.join([
        Changes(amended.group, amended.contract, moment(amended.day, Stage.CASH), amended.end,
                amended.premium, amended.increase, -amended.taken_back_before),
        Changes(ended.group, ended.number, moment(ended.ended, Stage.LAPSE), ended.ended, nil, nil, nil),
    ])  # fmt: skip
    changes = changes[(day_at(changes.at) > after[changes.group]) & (changes.at <= until[changes.group])]
    if not len(changes):
        return changes
    row = contracts.rows(changes.group, changes.contract)
    flagged = contracts.recognised[row] <= flagged_on[changes.group]
    changes, row = changes[flagged], row[flagged]
    first, place = alike((row << 24) + 2 * day_at(changes.at) + changes.amends)
    last = greatest(place, np.arange(len(changes)), len(first), -1)
    increase = sums(place, changes.increase, len(first))
    changes = replace(changes[last], increase=increase, unearned=changes.unearned[first])

    premiums = earning.premiums
    change, row = pairs(keyed(changes.group, changes.contract), keyed(premiums.group, premiums.contract))
    ahead = premiums[row].position(changes.old_terms_through[change])[1]
    return replace(changes, unearned=changes.unearned + sums(change, ahead, len(changes)) * changes.amends)


def on_new_terms(period: Period, cover: Cover, changes: Changes) -> tuple[Cover, Cover, Mask]:
    """Apply at most one change to each contract.

    Give the cover without any time that is added, and with it. Last comes, for each change, whether the book
    cannot tell if it alters the amount of cover or only its price.
    """
    cover = Cover.join([cover, _extensions(period, cover, changes)])
    rows = np.flatnonzero((change := find(changes.group, changes.contract, cover.group, cover.contract)) >= 0)
    own, now = cover[rows], changes[change[rows]]

    # A contract with no premium left to earn has no cover, and one with no premium at all never had any.
    unearned, same_end = now.unearned + now.increase, now.end == own.through
    end = np.where(same_end & (unearned <= NOTHING), np.minimum(now.end, now.old_terms_through), now.end)
    end = np.where(now.amends, np.where(now.premium == 0, NO_DAY, end), np.minimum(now.end, own.through))
    # While the cover is cut short, a change of premium is the refund for that.
    resized = now.amends & (end == own.through) & (end >= own.flagged_end) & (now.unearned > NOTHING)
    amount, through = cover.amount.copy(), cover.through.copy()
    amount[rows] *= np.where(resized, ratio(unearned, now.unearned, 1.0), 1.0)
    through[rows] = end

    def total(amounts: Floats) -> Floats:
        return sums(change[rows], amounts, len(changes))

    pro_rata = total(own.amount * (own.share(end) - own.share(own.through)))
    allowed = np.maximum(changes.premium * _PRO_RATA * (pro_rata != 0), NOTHING)
    runs_on = total(own.amount * (own.share(end) - own.share(now.old_terms_through)).clip(0)) > NOTHING
    kept = replace(cover, amount=amount, through=np.minimum(cover.through, through))
    return kept, replace(kept, through=through), runs_on & (np.abs(changes.increase - pro_rata) > allowed)


def _extensions(period: Period, cover: Cover, changes: Changes) -> Cover:
    """Time beyond all that a contract has had, at its mean premium for a day. It is not yet in force.

    A contract that had no cover left at the flag comes back with the premium that it now has to earn.
    """
    size, in_months = len(changes), period.policy["coverage.earning"] == "months"
    change = find(changes.group, changes.contract, cover.group, cover.contract)
    own, change = cover[change >= 0], change[change >= 0]
    known, contracts = marked(change, size), period[CONTRACTS]
    starts = contracts.start[contracts.rows(changes.group, changes.contract)] - (not in_months)
    afresh = np.maximum(changes.old_terms_through, starts)

    def latest(days: Ints) -> Ints:
        return np.where(known, greatest(change, days, size, NO_DAY), afresh)

    first = np.where(known, least(change, own.start, size, NEVER), afresh)
    last = latest(np.maximum(own.end, own.flagged_end))
    began, ended, ends = (
        years(day, "months" if in_months else "actual_365") for day in (first, last, changes.end)
    )
    amount = sums(change, own.amount, size) * ratio(ends - ended, ended - began, 0.0)
    amount = np.where(known, amount, changes.unearned + changes.increase)
    added = Cover(
        changes.group, changes.contract, amount, last, changes.end, filled(in_months, size),
        since=day_at(changes.at), until=filled(NEVER, size), through=latest(own.through),
        flagged_end=latest(own.flagged_end),
    )  # fmt: skip
    return added[changes.amends & (changes.end > last) & (amount > NOTHING)]
