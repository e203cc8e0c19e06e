"""Acquisition costs, as every basis holds them until they are amortised."""

from __future__ import annotations

from dataclasses import dataclass

from projections.dates import Floats, Ints
from projections.facts import Columns


@dataclass(frozen=True)
class Costs(Columns):
    """Dated amounts by contract; -1 stands for the group."""

    group: Ints
    contract: Ints
    day: Ints
    amount: Floats
