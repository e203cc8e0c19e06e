"""Each tier's rate and values at every period end, and warnings of stale market data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projections.arrays import nonzero, rounded
from projections.core.batch import Batch
from projections.core.exchange import observed
from projections.core.journal.cells import Cells
from projections.core.journal.movements import TierTerms
from projections.core.journal.rounding import Rounded
from projections.core.journal.totals import Totals
from projections.core.tiers import CURVE, LOCKED_ON, TERM, TERM_SINCE
from projections.dates import NEVER, Floats, Ints, Mask, add_months, date_of, years
from projections.results import Notice, Tier, TierValues


def terms_by_cell(batch: Batch, cells: Cells, steps: Sequence[TierTerms]) -> TierTerms:
    """Lay the tiers' terms out by step and cell.

    Where parts of a quota share have one cell, it takes the terms of the earliest.
    """
    curve, locked_on, term, since = (
        np.full((len(steps), len(batch.tiers)), slot.default) for slot in (CURVE, LOCKED_ON, TERM, TERM_SINCE)
    )
    for step, given in enumerate(steps):
        for column, values in zip((curve, locked_on, term, since), given, strict=True):
            column[step, : len(values)] = values

    def earliest(days: Ints, values: NDArray[Any]) -> NDArray[Any]:
        if not batch.derived:
            return values[:, cells.tier]
        order = np.lexsort(
            (np.broadcast_to(batch.tiers.group, days.shape), days, np.broadcast_to(cells.of_tier, days.shape))
        )
        return np.take_along_axis(
            values, order[:, np.sort(cells.of_tier).searchsorted(np.arange(len(cells)))], axis=1
        )

    return TierTerms(
        earliest(locked_on, curve),
        earliest(locked_on, locked_on),
        earliest(since, term),
        earliest(since, since),
    )


def listed_tiers(batch: Batch, cells: Cells, terms: TierTerms) -> tuple[list[list[Tier]], Ints]:
    """Each group's tiers after the last step, and the place of each cell in its group's list."""
    found: list[list[Tier]] = [[] for _ in cells.first]
    places, named = [], batch.tiers.names
    columns = (cells.group, cells.tier, cells.name, terms.locked_on[-1], terms.curve[-1])
    for group, tier, name, locked_on, curve in zip(*(column.tolist() for column in columns), strict=True):
        places.append(len(found[group]))
        if named[tier].listed and (locked_on != NEVER or not found[group]):
            events = batch.curves[curve].events
            found[group].append(
                Tier(cells.names[name], named[tier].reason, min(locked_on, batch.as_of), events)
            )
    return found, np.array(places)


def tier_values(totals: Totals, rounding: Rounded, terms: TierTerms, places: Ints) -> list[TierValues]:
    """For each group, every tier that holds anything, on each day that the journal shows."""
    batch, cells, timeline = totals.batch, totals.cells, totals.timeline
    nothing = np.zeros(totals.shape, dtype=np.int64)
    current = sum(
        (rounding.balances[name] for name, account in totals.accounts.items() if account.valued), nothing
    )
    oci = rounding.balances.get(totals.basis.tiers_oci, nothing)
    nominal = rounded(totals.nominal * totals.scale * totals.closing_rates)
    held = ((current != 0) | (oci != 0) | (nominal != 0)) & (terms.locked_on <= timeline.days[:, None])
    step, cell = nonzero(held & timeline.shown[:, None])
    order = cells.group[cell].argsort(kind="stable")
    at = step, cell = step[order], cell[order]

    # Both rates are quoted as annual spot rates for the mean term of the tier's first flows.
    day, term = timeline.days[step], np.maximum(terms.term[at], 1 / 365)

    def rate(curve: Ints, since: Ints) -> Floats:
        start = years(since, batch.day_count)
        factor = np.exp(batch.curves.log(curve, start + term) - batch.curves.log(curve, start))
        rates: Floats = np.round(factor ** (-1 / term) - 1, 10) + 0.0
        return rates

    sign = -1 if batch.group.held else 1
    values = TierValues(
        day,
        places[cell],
        rate(terms.curve[at], terms.locked_on[at]),
        rate(batch.history.at(day) * cells.discounted[cell], day),
        *(sign * column[at] for column in (nominal, current, oci)),
    )
    bounds = cells.group[cell].searchsorted(np.arange(len(cells.first) + 1)).tolist()
    return [values[start:stop] for start, stop in pairwise(bounds)]


def stale_rates(totals: Totals) -> Iterator[tuple[int, Notice]]:
    """A rate is stale when a group's balance depends on it a whole period after it was observed."""
    batch, cells, days = totals.batch, totals.cells, totals.timeline.days
    limit, history = add_months(days, -batch.calendar.months), batch.history

    def notices(
        check: str, subject: str, what: str, last: Ints, depends: Mask
    ) -> Iterator[tuple[int, Notice]]:
        for step in ((last <= limit) & totals.timeline.shown & depends.any(axis=1)).nonzero()[0].tolist():
            text = f"The {what} {subject} is stale: it was last observed on {date_of(last[step])}"
            notice = Notice(int(days[step]), check, subject, text)
            yield from ((group, notice) for group in depends[step].nonzero()[0].tolist())

    discounted = cells.by_group((np.abs(totals.nominal) >= 0.005) & cells.discounted) > 0
    in_force = history.at(days)
    yield from notices(
        "stale_curve", history.name, "curve", history.days[in_force], discounted & (in_force > 0)[:, None]
    )
    if totals.foreign and len(known := observed(batch.market, batch.group.currency).days):
        held = np.zeros_like(discounted)
        for balance in totals.own.values():
            held |= np.abs(cells.by_group(balance)) >= 0.005 * totals.scale
        last = known[np.maximum(known.searchsorted(days, side="right") - 1, 0)]
        yield from notices("stale_exchange_rate", batch.group.currency, "exchange rate for", last, held)
