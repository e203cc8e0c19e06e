"""The history of a group's loss component, which its reinsurance follows."""

from __future__ import annotations

from typing import NamedTuple


class LossStep(NamedTuple):
    """The movements since the step before, and the balance after them."""

    moment: int
    interest: float
    release: float
    loss: float
    balance: float
    opening: bool = False
    """Whether the loss arises on transition."""


class LossHistory(NamedTuple):
    """The same steps as the balance sheet carries them, and as profit or loss does."""

    carried: list[LossStep]
    for_profit: list[LossStep]
