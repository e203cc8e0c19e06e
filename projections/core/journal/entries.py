"""From rounded movements to each group's entries: their sides, interim periods, the opening, and detail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from projections.arrays import distinct, filled, nonzero, rounded, steps
from projections.core.batching import alike, lengths, marked, ranges, running, starts
from projections.core.journal.movements import EventAmounts, Movements
from projections.core.journal.opening import opening_sides
from projections.core.journal.rounding import Rounded
from projections.core.journal.totals import Totals
from projections.core.rules import Key
from projections.core.state import empty
from projections.dates import Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.results import Entries, JournalLine

_LISTED_AT_ONCE = 16_000
"""Cells times steps."""

Sides = list[list[tuple[Key, int, bool]]]
"""For each key: the keys that it becomes, the sign of each, and whether it keeps its tier."""


@frozen
class Posted(Columns):
    """Amounts in minor units. `key` counts into a list of keys."""

    key: Ints
    day: Ints
    cell: Ints
    amount: Ints
    event: Ints


class Journal:
    def __init__(self, totals: Totals, rounding: Rounded) -> None:
        self._totals, self._rounding = totals, rounding
        self._keys: dict[Key, int] = {}
        self._sides: Sides = [
            [(side, 1, True) for side in totals.basis.sides(totals.batch.group, key)] for key in rounding.keys
        ]

    def entries(
        self, movements: Sequence[Movements], first_days: Ints
    ) -> list[tuple[list[JournalLine], Entries]]:
        """Each group's lines and entries. An event's own entries come out of its period's summed ones."""
        timeline, found = self._totals.timeline, []
        days, by_event = timeline.days[timeline.shown], empty(Posted)
        if any(step.by_event for step in movements) and len(own := self._by_event(movements, first_days)):
            ends = days[days.searchsorted(own.day)]
            by_event = Posted.join(
                [own, replace(own, day=ends, amount=-own.amount, event=filled(-1, len(own)))]
            )
        # A few groups at a time, since listing an amount takes many times the memory of holding it.
        for groups, cells in self._totals.cells.lots(max(_LISTED_AT_ONCE // len(timeline), 1)):
            rows = self._summed(cells)
            of_events = by_event[(by_event.cell >= cells.start) & (by_event.cell < cells.stop)]
            found += self.by_group(Posted.join([rows, of_events]), groups)
        return found

    def _summed(self, cells: slice) -> Posted:
        """What some cells post on each day that the journal shows."""
        timeline, posted = self._totals.timeline, self._rounding.posted[:, :, cells]
        days = timeline.days[timeline.shown]
        if not (timeline.is_chain and timeline.shown.all()):
            # An interim period posts what its re-measurement adds to the periods before it.
            to_date = timeline.running(posted, np.zeros_like(posted[:, 0]))[:, timeline.shown]
            posted = steps(to_date.swapaxes(1, 2)).swapaxes(1, 2)
        rows = self.on_their_sides(posted, days, cells.start)
        if len(days) and days[0] == timeline.opening:
            opening = rows.day == timeline.opening
            rows = Posted.join([self._become(rows[opening], self._opening_sides), rows[~opening]])
        return rows

    @cached_property
    def _opening_sides(self) -> Sides:
        return [opening_sides(self._totals.basis, self._totals.batch.policy, key) for key in self._keys]

    def on_their_sides(self, posted: Ints, days: Ints, first_cell: int = 0) -> Posted:
        """List amounts that are given by key, day and cell."""
        table = posted.reshape(len(posted) * len(days), posted.shape[2])
        row, cell = nonzero(table)
        key, day = np.arange(len(posted)).repeat(len(days)), np.tile(days, len(posted))
        rows = Posted(key[row], day[row], cell + first_cell, table[table != 0], filled(-1, len(row)))
        return self._become(rows, self._sides)

    def _become(self, rows: Posted, sides: Sides) -> Posted:
        listed = [
            (self._keys.setdefault(key, len(self._keys)), *rest) for keys in sides for key, *rest in keys
        ]
        key, sign, tiered = np.array(listed, dtype=np.int64).reshape(-1, 3).T
        counts = np.array([len(keys) for keys in sides], dtype=np.int64)
        side = rows.key
        if (counts != 1).any():
            side, row = ranges((counts.cumsum() - counts)[rows.key], counts[rows.key])
            rows = rows[row]
        cells = self._totals.cells
        cell = (
            rows.cell
            if tiered.all()
            else np.where(tiered[side], rows.cell, cells.first[cells.group[rows.cell]])
        )
        amount = rows.amount if (sign == 1).all() else rows.amount * sign[side]
        return Posted(key[side], rows.day, cell, amount, rows.event)

    def _by_event(self, movements: Sequence[Movements], first_days: Ints) -> Posted:
        """Round each event's amounts so that those of one line and period total its summed entry."""
        timeline, cells = self._totals.timeline, self._totals.cells
        shown, place = timeline.shown.nonzero()[0], {key: n for n, key in enumerate(self._rounding.keys)}
        after = np.full(len(timeline), timeline.opening)
        after[shown] = np.maximum(np.append(timeline.start, timeline.days[shown[:-1]]), timeline.opening)
        keys, parts = [], []
        for own in shown.tolist():
            for key, posted in movements[own].by_event:
                parts.append(posted[(posted.day > after[own]) & (posted.event >= 0)])
                keys.append(filled(place[key], len(parts[-1])))
        if not sum(map(len, parts)):
            return empty(Posted)
        # Until they are rounded, each row's `amount` is its place among those given.
        given, row = EventAmounts.join(parts), np.arange(sum(map(len, parts)))
        rows = self._become(
            Posted(np.concatenate(keys), given.day, cells.of_tier[given.tier], row, given.event), self._sides
        )
        rows = rows[np.lexsort((rows.event, rows.day, rows.cell, rows.key))]
        first = starts(rows.key, rows.cell, rows.day, rows.event)
        rows, amount = rows[first], np.add.reduceat(given.amount[rows.amount], first)

        step = shown[timeline.days[shown].searchsorted(rows.day)]
        first = starts(rows.key, rows.cell, step)
        run = np.arange(len(first)).repeat(lengths(first, len(rows)))
        to_date = rounded(running(run, amount))
        exact = steps(to_date)
        exact[first] = to_date[first]

        # The events' entries must total the summed entry. The last amount that had a fraction takes the
        # difference, provided that the events shown are all those of the step.
        fractional = (np.abs(amount - np.rint(amount)) > 1e-3).nonzero()[0][::-1]
        last = fractional[starts(run[fractional])]
        since = np.maximum(timeline.starts[step[last]], first_days[cells.group[rows.cell[last]]] - 1)
        last = last[since >= after[step[last]]]
        summed = self.on_their_sides(self._rounding.posted, np.arange(len(timeline)))
        codes = [
            (key * len(timeline) + on) * len(cells) + cell
            for key, on, cell in (
                (summed.key, summed.day, summed.cell),
                (rows.key[last], step[last], rows.cell[last]),
            )
        ]
        found, line = alike(np.concatenate(codes))
        totals = np.zeros(len(found), dtype=np.int64)
        np.add.at(totals, line[: len(summed)], summed.amount)
        exact[last] += totals[line[len(summed) :]] - np.add.reduceat(exact, first)[run[last]]
        return replace(rows, amount=exact)

    def by_group(self, rows: Posted, groups: range = range(1)) -> list[tuple[list[JournalLine], Entries]]:
        """Total the amounts of each line of some groups, and put them in journal order."""
        cells, keys = self._totals.cells, list(self._keys)
        if not len(rows):
            return [([], Entries(rows.day, rows.key, rows.amount, rows.event))] * len(groups)
        rank = {name: place for place, name in enumerate(self._totals.basis.movements)}
        accounts = _ranks([(rank[key.movement], *key[1:3]) for key in keys])
        reasons = _ranks([key[3:] for key in keys])

        # Lines are in order of group, movement and accounts, tier, and step.
        present, line = distinct(rows.cell * len(keys) + rows.key)
        cell, key = np.divmod(present, len(keys))
        order = np.lexsort((reasons[key], cells.name[cell], accounts[key], cells.group[cell]))
        key, cell, line = key[order], cell[order], order.argsort()[line]
        group = cells.group[cell] - groups.start

        kept, amount = _totals_in_order(rows, line, group)
        line = line[kept]
        used = marked(line, len(key))
        every, names = np.arange(len(groups) + 1), cells.names
        lines_from, entries_from = group[used].searchsorted(every), group[line].searchsorted(every)
        own_line = used.cumsum() - 1 - lines_from[group]
        entries = Entries(rows.day[kept], own_line[line], amount, rows.event[kept])
        listed = zip(key[used].tolist(), cells.name[cell[used]].tolist(), strict=True)
        lines = [_line(keys[place], names[name]) for place, name in listed]
        return [
            (lines[slice(*own_lines)], entries[slice(*own_entries)])
            for own_lines, own_entries in zip(
                pairwise(lines_from.tolist()), pairwise(entries_from.tolist()), strict=True
            )
        ]


def _totals_in_order(rows: Posted, line: Ints, group: Ints) -> tuple[Ints, Ints]:
    """Total rows by group, day, line and event. Give a row of each total that is not nil, and the total.

    `line` is each row's, and `group` each line's.
    """
    days, day = distinct(rows.day)
    # Each group has a block of places, with a row for each day and a column for each of its lines.
    width = np.bincount(group)
    before = (width.cumsum() - width)[group]
    place = (before * (len(days) - 1) + np.arange(len(group)))[line] + width[group][line] * day
    if rows.event.max() >= 0:
        order = np.lexsort((rows.event, place))
        first = starts(place[order], rows.event[order])
        row, totals = order[first], np.add.reduceat(rows.amount[order], first)
    else:
        row, totals = np.zeros((2, len(days) * len(group)), dtype=np.int64)
        row[place] = np.arange(len(rows))
        np.add.at(totals, place, rows.amount)
    kept = (totals != 0).nonzero()[0]
    return row[kept], totals[kept]


@lru_cache(maxsize=1 << 14)
def _line(key: Key, tier: str) -> JournalLine:
    """Most groups of a book share most of their lines."""
    return JournalLine(key.movement, key.debit, key.credit, tier, key.step)


def _ranks(items: Sequence[tuple[int | str, ...]]) -> Ints:
    places = {item: place for place, item in enumerate(sorted(set(items)))}
    return np.array([places[item] for item in items], dtype=np.int64)
