"""Warns where the book has to guess a contract's share of its group's flows or coverage units.

Each report warns for as long as the guess is a part of what lies ahead. An assumption change replaces it.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.core.batching import alike, greatest, keyed, marked, pairs
from projections.core.cover.contracts import CONTRACTS, Contracts, NewContracts
from projections.core.cover.coverage_units import UNITS
from projections.core.cover.unserved import UNSERVED
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.state import ByGroup
from projections.dates import NEVER, Ints, Mask
from projections.facts import Kind

_CHECK = "rough_share"
_UNITS_ARE_ESTIMATED = ByGroup("opening_units_are_estimated", False)
"""Whether the group was opened with neither coverage units nor the past premiums that stand for them."""


def warn(period: Period, new: NewContracts) -> None:
    """A quota share follows the groups that it covers, and they have their own warnings."""
    if not period.batch.derived:
        _warn_of_endings(period)
        _warn_of_opening_units(period, new)


def _warn_of_endings(period: Period) -> None:
    """What an assumption change gave belongs to no contract, so one that ends takes a share by premium."""
    contracts = period[CONTRACTS]
    if not (ended := contracts.ended < contracts.end).any():
        return
    contracts, flows, units = contracts[ended], period[UNSERVED], period[UNITS]
    last = greatest(contracts.group, moment(contracts.ended, contracts.ended_by), period.size, -NEVER)
    flows = flows[(flows.contract < 0) & (flows.added < last[flows.group])]
    flows = flows[~flows.final & (flows.amount != 0)]
    flows = flows[_shared_in(contracts, flows.group, flows.added)]
    units = units[(units.contract < 0) & units.open_after(period.end)]
    units = units[_shared_in(contracts, units.group, moment(units.since, Stage.CHANGE))]
    for group in np.union1d(flows.group, units.group).tolist():
        guessed = [
            f"{Kind(kind).name} flows" for kind in np.unique(flows.kind[flows.group == group]).tolist()
        ]
        guessed += ["coverage_units"] * (group in units.group)
        text = (
            f"Group {period.name(group)} has a contract that ended after an assumption change, and took a "
            f"share by premium of its {', '.join(guessed)}; give them again for the contracts that remain"
        )
        period.note(group, _CHECK, text)


def _shared_in(ended: Contracts, group: Ints, given: Ints) -> Mask:
    """For what was given at some moments: whether a contract that was then in force has since ended."""
    if not len(group):
        return np.zeros(0, dtype=bool)
    first, place = alike(keyed(group, given))
    asked, row = pairs(group[first], ended.group)
    at = given[first][asked]
    shared = (ended.recognised[row] <= day_at(at)) & (moment(ended.ended, ended.ended_by)[row] > at)
    return marked(asked[shared], len(first))[place]


def _warn_of_opening_units(period: Period, new: NewContracts) -> None:
    """Opening business with no units counts its premium, which matters once other contracts join it."""
    if new.contracts.transitioned.any() and period.policy["margin.units"] != "expected_claims":
        lines = new.lines
        tells = (lines.kind == Kind.unit) | (lines.past & (lines.kind == Kind.premium))
        estimated = new.contracts.transitioned & ~marked(new.owner[tells], len(new.contracts))
        period.closing.put(_UNITS_ARE_ESTIMATED, new.contracts.group[estimated], True)
    if not period[_UNITS_ARE_ESTIMATED].any():
        return
    contracts, units = period[CONTRACTS], period[UNITS]
    opening = contracts[contracts.transitioned]
    units = units[units.open_after(period.end) & (opening.rows(units.group, units.contract) >= 0)]
    joined = contracts.group[~contracts.transitioned & (contracts.recognised <= period.end)]
    counts = period[_UNITS_ARE_ESTIMATED] & marked(units.group, period.size) & marked(joined, period.size)
    text = (
        "was opened with neither coverage units nor past premiums, so beside its later contracts that "
        "business counts an estimated premium of {} as its units; give coverage_units in an assumption change"
    )
    period.warn(counts, _CHECK, text, sums(opening.group, opening.premium, period.size))
