"""Rounding several reports together, and holding later ones to the figures that they settled.

Two cells with the same exact amount, whatever its sign, are taken for one figure shown twice. That fails only
where one sum adds equal amounts, such as four equal years of a margin. Those are told apart by their lines.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from projections.publishing.solver import MOST_WEIGHT, Unknown, solve
from projections.publishing.sums import Cell, Grid

_WEIGHTS = {"heading": 1, "line": 1, "subtotal": 3, "total": 8}
_FIRST_GRID = 5
"""How much more it matters that the statements' figures go to the nearest unit than that the notes' do."""
_NEAREST_FIRST = ("equity",)
"""With equity at its nearest on every date, comprehensive income is within one unit over every span."""

Key = TypeVar("Key")
Place = tuple[int, Cell]
"""A grid's number, and one of its cells."""


@dataclass
class Settled:
    """One currency's rounded figures so far: by exact size and then by name, the rounded size."""

    unit: int
    sizes: dict[Decimal, dict[Hashable, int]] = field(default_factory=dict)

    def copy(self) -> Settled:
        return Settled(self.unit, {size: dict(named) for size, named in self.sizes.items()})

    def with_opening(self, opening: Settled) -> Settled:
        """These closing balances, and those of an earlier date as the opening ones."""
        both = self.copy()
        for size, named in opening.sizes.items():
            own = both.sizes.setdefault(size, {})
            for name, whole in named.items():
                own[("opening", name)] = whole
        return both

    def settle(
        self, grids: Sequence[Grid], ties: Iterable[Mapping[Place, int]] = ()
    ) -> list[dict[Cell, int]]:
        """Round some grids together, and remember their figures. The terms of each tie add up to zero.

        Where some figure must be a whole unit out, it is not one of the first grid's if that can be helped.
        """
        exact = {
            (number, (at, column)): amount
            for number, grid in enumerate(grids)
            for at, row in grid.rows.items()
            for column, amount in row.amounts.items()
            if amount
        }
        signs = {place: 1 if amount > 0 else -1 for place, amount in exact.items()}
        sums = [
            {place: factor * signs[place] for place, factor in terms.items() if place in exact}
            for terms in (*_sums(grids), *ties)
        ]
        repeated = {
            size
            for terms in sums
            for size, factor in _merged(terms, {place: abs(exact[place]) for place in terms}).items()
            if abs(factor) > 1
        }
        figures: dict[Hashable, int] = {}
        unknowns: list[Unknown] = []
        numbers = {}
        for place, amount in exact.items():
            size, grid, cell = abs(amount), grids[place[0]], place[1]
            settled = self._find(size, _names(grid, cell), by_name_only=size in repeated)
            key = place if size in repeated else (size, settled)
            if key not in figures:
                figures[key] = len(unknowns)
                unknowns.append(Unknown(size / self.unit, 0, settled, firm=place[0] == 0))
            at = numbers[place] = figures[key]
            row = grid.rows[cell[0]]
            weight = MOST_WEIGHT if row.name in _NEAREST_FIRST else _WEIGHTS[row.style]
            weight *= _FIRST_GRID if place[0] == 0 else 1
            unknowns[at] = unknowns[at]._replace(weight=max(unknowns[at].weight, weight))

        whole = solve(unknowns, [merged for terms in sums if (merged := _merged(terms, numbers))])
        rounded: list[dict[Cell, int]] = [{} for _ in grids]
        for (number, cell), at in numbers.items():
            rounded[number][cell] = signs[number, cell] * whole[at]
            named = self.sizes.setdefault(abs(exact[number, cell]), {})
            for name in _names(grids[number], cell):
                named.setdefault(name, whole[at])
        return rounded

    def _find(self, size: Decimal, names: Sequence[Hashable], *, by_name_only: bool) -> int | None:
        named = self.sizes.get(size, {})
        if found := [named[name] for name in names if name in named]:
            return found[0]
        agreed = set(named.values())
        return agreed.pop() if len(agreed) == 1 and not by_name_only else None


def _names(grid: Grid, cell: Cell) -> list[Hashable]:
    """What a figure may be called in another report, the most exact name first."""
    line, column = grid.rows[cell[0]].name, cell[1]
    line = re.sub(r"\.(general|allocated)\.", ".", line)  # `shared_figures` names no model.
    short = line.rpartition(".")[2]
    if short.startswith("opening"):
        closing = line.replace("opening", "closing")
        return [("opening", (closing, column)), ("opening", closing)]
    # A roll-forward's other columns are parts of the figure that the line's name stands for.
    whole = column == "total" or not grid.across
    return [(line, column), line, short] if whole else [(line, column)]


def _sums(grids: Sequence[Grid]) -> Iterator[dict[Place, int]]:
    for number, grid in enumerate(grids):
        for total, parts in (*grid.totals(), *grid.agreements()):
            yield {(number, total): -1, **{(number, cell): sign for cell, sign in parts.items()}}


def _merged(terms: Mapping[Place, int], keys: Mapping[Place, Key]) -> dict[Key, int]:
    """Add the factors of the places that share a key."""
    merged: Counter[Key] = Counter()
    for place, factor in terms.items():
        merged[keys[place]] += factor
    return {key: factor for key, factor in merged.items() if factor}
