"""The columns of a batch's journal: one for each tier of each group, which is called a *cell*.

The parts of a quota share are measured apart, but have one journal: their tiers of one name share a cell.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projections.core.batch import Batch
from projections.core.batching import alike, lengths, ranges, starts
from projections.dates import Floats, Ints


class Cells:
    """Cells lie in order of group. A group's first is for its amounts that belong to no tier."""

    def __init__(self, batch: Batch, owner: Ints, tier_order: Sequence[str]) -> None:
        """`owner` gives the group of each of the batch's members."""
        index, members = batch.tiers, batch.members
        names = [tier.name for tier in index.names]
        if batch.derived:
            parts = (members[member].part for member in index.group.tolist())
            names = [
                f"{t.name}:{part}" if t.own else t.name for t, part in zip(index.names, parts, strict=True)
            ]
        rank = {reason: place for place, reason in enumerate(("", *tier_order))}
        reasons = dict(zip(names, (rank.get(tier.reason, len(rank)) for tier in index.names), strict=True))
        self.names = sorted(reasons)
        code = {name: place for place, name in enumerate(self.names)}
        name = np.array([code[name] for name in names])
        reason = np.array([reasons[name] for name in self.names])[name]

        self.tier, self.of_tier = alike((owner[index.group] * (len(rank) + 1) + reason) * len(code) + name)
        """One tier of each cell, and the cell of each tier."""
        self.group, self.name = owner[index.group[self.tier]], name[self.tier]
        self.first = starts(self.group)
        self.counts = lengths(self.first, len(self.tier))
        self.discounted = index.discounted[self.tier]

    def __len__(self) -> int:
        return len(self.tier)

    def total(self, by_tier: NDArray[Any]) -> Floats:
        """Total amounts by cell. Tiers that were opened since they were worked out hold nothing."""
        return np.bincount(self.of_tier[: len(by_tier)], by_tier, len(self)).astype(np.float64, copy=False)

    def by_group(self, values: NDArray[Any]) -> NDArray[Any]:
        """Total each group's cells, along the last axis."""
        totals: NDArray[Any] = np.add.reduceat(values, self.first, axis=-1)
        return totals

    def pooled(self, values: NDArray[Any]) -> NDArray[Any]:
        """Put each group's total into its first cell."""
        pooled = np.zeros_like(values)
        pooled[..., self.first] = self.by_group(values)
        return pooled

    def lots(self, size: int) -> Iterator[tuple[range, slice]]:
        """Split the groups into lots of about so many cells. Give each lot's groups and its cells."""
        groups = [*starts(self.first // size).tolist(), len(self.first)]
        cells = [*self.first.tolist(), len(self)]
        for first, stop in pairwise(groups):
            yield range(first, stop), slice(cells[first], cells[stop])

    def of_groups(self, group: Ints) -> tuple[Ints, Ints]:
        """All the cells of some groups, and the place of each one's group among those."""
        return ranges(self.first[group], self.counts[group])


def first_best(scores: NDArray[Any], run: Ints) -> Ints:
    """In each run of rows, the first with the highest score."""
    best = np.maximum.reduceat(scores, starts(run))
    rows: Ints = (scores == best[run]).nonzero()[0]
    return rows[starts(run[rows])]
