"""Acquisition costs until they are amortised, and other amounts that are kept by contract."""

from __future__ import annotations

from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen


@frozen
class Costs(Columns):
    """Dated amounts by contract; -1 stands for the group."""

    group: Ints
    contract: Ints
    day: Ints
    amount: Floats
