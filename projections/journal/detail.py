"""Splits summed entries so that each cash and claim event has its own."""

from __future__ import annotations

import numpy as np

from projections.arrays import rounded
from projections.dates import Ints
from projections.journal.posted import Posted, sides
from projections.movements import MOVEMENTS
from projections.results import Entries, Line


def by_event(posted: Posted, lines: dict[Line, int], after: int) -> Entries:
    """Give the entries of the events after a day. Those of one line and period sum to its summed entry."""
    totals, tiers = posted.totals, posted.totals.sitting.tiers
    own = {line: place for place, line in enumerate(posted.lines)}
    parts = [(np.zeros(0, dtype=np.int64),) * 4 + (np.zeros(0),)]
    for posting in totals.postings:
        if MOVEMENTS[posting.key.movement].per_event:
            for movement, debit, credit, step in sides(totals.group, posting.key):
                used, tier = np.unique(posting.tier, return_inverse=True)
                named = [Line(movement, debit, credit, tiers[place].name, step) for place in used.tolist()]
                line = np.array([lines.setdefault(line, len(lines)) for line in named])[tier]
                row = np.array([own.get(line, -1) for line in named])[tier]
                parts.append((line, row, posting.day, posting.event, totals.amounts(posting)))
    line, row, day, event, amount = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((event, day, line))
    order = order[(day[order] > after) & (event[order] >= 0)]
    line, row, day, event, amount = (column[order] for column in (line, row, day, event, amount))
    if not len(order):
        return Entries(day, line, np.zeros(0, dtype=np.int64), event)

    first = _starts(line, day, event)
    amount = np.add.reduceat(amount, first)
    (line, row, day, event) = (column[first] for column in (line, row, day, event))
    cut = posted.cuts.searchsorted(day)
    periods, exact = _starts(line, cut), np.zeros(len(line), dtype=np.int64)
    summed = np.vstack([posted.amounts, np.zeros(len(posted.cuts), dtype=np.int64)])[
        row[periods], cut[periods]
    ]
    for start, stop, total in zip(
        periods.tolist(), [*periods[1:].tolist(), len(line)], summed.tolist(), strict=True
    ):
        part = amount[start:stop]
        exact[start:stop] = np.diff(rounded(part.cumsum()), prepend=0)
        fractional = np.flatnonzero(np.abs(part - np.rint(part)) > 1e-3)
        if len(fractional) and (cut[start] == 0 or posted.cuts[cut[start] - 1] >= after):
            exact[start + fractional[-1]] += total - exact[start:stop].sum()
    return Entries(day, line, exact, event)[exact != 0]


def _starts(*columns: Ints) -> Ints:
    changed = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.append(0, np.flatnonzero(changed) + 1)
