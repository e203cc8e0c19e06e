"""Array work over many groups at once, behind plain names.

A group's figures must not depend on which groups are measured with it. So every total here adds a group's
own rows in their own order, and no running total crosses from one group into the next.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.arrays import filled, partition, places
from projections.dates import Floats, Ints, Mask

_ROOM = 52
"""The bits that a key leaves for a moment or an event's number, which is its batch x 2^32 plus its place."""
MOST_GROUPS = 2 ** (63 - _ROOM)


def keyed(group: Ints, value: Ints) -> Ints:
    """One number that sorts by group and then by a moment, day or event number."""
    return (group << _ROOM) + value


def by_day(owner: Ints, day: Ints) -> Ints:
    """One number that sorts by any row number, and then by a day."""
    return (owner << 24) + day


def find(group: Ints, number: Ints, wanted_group: Ints, wanted_number: Ints) -> Ints:
    """The row of each wanted event number within its group; -1 where it is absent."""
    if not (len(group) and len(wanted_group)):
        return filled(-1, len(wanted_group))
    return places(keyed(group, number), keyed(wanted_group, wanted_number))


def starts(*columns: Ints) -> Ints:
    """The rows at which a run of equal values begins."""
    changed = np.empty(len(columns[0]), dtype=bool)
    changed[:1] = True
    np.not_equal(columns[0][1:], columns[0][:-1], out=changed[1:])
    for column in columns[1:]:
        changed[1:] |= column[1:] != column[:-1]
    return changed.nonzero()[0]


def lengths(first: Ints, size: int) -> Ints:
    """How long each run is, given the rows at which they begin."""
    counts = np.empty_like(first)
    counts[:-1], counts[-1:] = first[1:], size
    return counts - first


def ranges(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Lay runs of rows end to end. Give the rows, and the run that each belongs to."""
    run = np.arange(len(counts)).repeat(counts)
    return np.arange(len(run)) + (first - (counts.cumsum() - counts)).repeat(counts), run


def pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Every pair of a left row and a right row that have the same key, by left row and then right."""
    order = right.argsort(kind="stable")
    ordered = right[order]
    first = ordered.searchsorted(left)
    rows, run = ranges(first, ordered.searchsorted(left, side="right") - first)
    return run, order[rows]


def turns(owner: Ints) -> Iterator[Ints]:
    """Give the rows that are each owner's first, then those that are each owner's second, and so on."""
    if not len(owner):
        return
    order = owner.argsort(kind="stable")
    ordered = owner[order]
    for _, rows in partition(np.arange(len(owner)) - ordered.searchsorted(ordered)):
        yield order[rows]


def running(owner: Ints, amounts: Floats) -> Floats:
    """Running totals that start afresh with each owner. An owner's rows must lie together."""
    if not len(owner) or owner[0] == owner[-1]:
        return amounts.cumsum()
    first = starts(owner)
    if len(first) == len(owner):
        return amounts.copy()
    counts, totals = lengths(first, len(owner)), np.empty(len(owner))
    # Runs of about the same length are laid side by side and summed in one call.
    if (longest := int(counts[counts.argmax()])) * len(first) <= 2 * len(owner) + 1000:
        cell = np.arange(len(owner)) + (np.arange(len(first)) * longest - first).repeat(counts)
        table = np.zeros(len(first) * longest)
        table[cell] = amounts
        return table.reshape(-1, longest).cumsum(axis=1).ravel()[cell]
    for _, runs in partition(np.frexp(counts)[1].astype(np.int64)):
        rows, run = ranges(first[runs], counts[runs])
        column, table = rows - first[runs][run], np.zeros((len(runs), counts[runs].max()))
        table[run, column] = amounts[rows]
        totals[rows] = table.cumsum(axis=1)[run, column]
    return totals


def alike(keys: Ints) -> tuple[Ints, Ints]:
    """Give the first row of each distinct key, in the keys' order, and each row's place among those."""
    order, place = keys.argsort(kind="stable"), np.zeros(len(keys), dtype=np.int64)
    if len(keys) < 2:
        return order, place
    ordered = keys[order]
    changed = ordered[1:] != ordered[:-1]
    place[order[1:]] = changed.cumsum()
    return np.concatenate((order[:1], order[1:][changed])), place


def least(owner: Ints, values: Ints, size: int, otherwise: int) -> Ints:
    """Each owner's least value. `otherwise` must be above them all."""
    found = filled(otherwise, size)
    if len(owner):
        np.minimum.at(found, owner, values)
    return found


def greatest(owner: Ints, values: Ints, size: int, otherwise: int) -> Ints:
    """Each owner's greatest value. `otherwise` must be below them all."""
    found = filled(otherwise, size)
    if len(owner):
        np.maximum.at(found, owner, values)
    return found


def marked(rows: Ints, size: int) -> Mask:
    found = np.zeros(size, dtype=bool)
    found[rows] = True
    return found
