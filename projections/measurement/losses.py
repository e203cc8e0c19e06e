"""The history of a group's loss component, which its reinsurance follows."""

from __future__ import annotations

from typing import NamedTuple

TRANSITION, GOODWILL = "equity.transition", "investments.goodwill"


class LossStep(NamedTuple):
    """The movements since the step before, and the balance after them."""

    moment: int
    interest: float
    release: float
    loss: float
    balance: float
    rate_effect: float = 0.0
    """The part of `interest` that new curves caused."""
    ended: float = 0.0
    """What leaves, unreleased, with the last of the flows."""
    against: str = ""
    """`TRANSITION` or `GOODWILL`, for a loss that does not go to profit or loss."""


class LossHistory(NamedTuple):
    """The same steps as the balance sheet carries them, and as profit or loss does."""

    carried: list[LossStep]
    for_profit: list[LossStep]
