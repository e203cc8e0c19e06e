"""The movements of a group's loss component, as it publishes them for the treaties that cover it."""

from __future__ import annotations

import numpy as np

from projections.core.period import Period
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns
from projections.frozen import frozen

CARRIED, FOR_PROFIT = "loss component as carried", "loss component for profit or loss"
LATER_CHANGES = "changes for future service after recognition"
BY_CONTRACT = "contracts that bear a loss under a combined ratio"
RUN_OFF = {topic: f"{topic}, run off since the last step" for topic in (CARRIED, FOR_PROFIT)}
"""On a day on which a treaty opens or is commuted."""
AT_THE_DAYS_END = {topic: f"{topic}, at the end of such a day" for topic in (CARRIED, FOR_PROFIT)}
"""Under premium allocation: the step that the group would take if that day ended the period."""
TO_PROFIT, TO_TRANSITION, TO_GOODWILL, BROUGHT_FORWARD = range(4)


@frozen
class LossSteps(Columns):
    """The movements since a group's step before, and the balance after them. A group's steps are in order."""

    group: Ints
    moment: Ints
    interest: Floats
    rate_effect: Floats
    """The part of `interest` that new curves caused."""
    release: Floats
    loss: Floats
    """A new loss, or a reversal."""
    ended: Floats
    """What is released at once, as nothing is left to serve."""
    balance: Floats
    against: Ints
    """Where the loss went: `TO_PROFIT`, `TO_TRANSITION` or `TO_GOODWILL`."""

    @property
    def opening(self) -> Floats:
        """The balance after the step before."""
        return self.balance - self.interest + self.release - self.loss + self.ended


@frozen
class LaterChanges(Columns):
    """Changes for future service other than new contracts, and the part that the CSM could not bear."""

    group: Ints
    moment: Ints
    change: Floats
    loss: Floats
    """A loss, or a reversal."""
    claims: Floats
    """The part of the change that is in claims and their risk adjustment. NaN if a flag does not say."""
    of_claims: Mask
    """Whether it is, or may be, a new estimate of those."""
    other_kinds: Ints
    """The other kinds of flow that it changes, with a bit for each `Kind`."""


@frozen
class LossMakers(Columns):
    """Under a combined ratio each contract has its own loss, in proportion to its unearned premium."""

    group: Ints
    moment: Ints
    """That of one of the group's steps."""
    issued: Ints
    since: Ints
    """The day on which the loss was recognised: that of the flag, or of the contract if that is later."""
    unearned: Floats


def publish_losses(period: Period, carried: LossSteps, for_profit: LossSteps) -> None:
    """Publish the same steps as the balance sheet carries them and as profit or loss does.

    A group with a loss component must have a step at the period end.
    """
    moves = np.zeros(len(carried), dtype=bool)
    for steps in (carried, for_profit):
        for column in (steps.balance, steps.loss, steps.release, steps.interest, steps.ended):
            moves |= column != 0
    period.publish(CARRIED, carried[moves])
    period.publish(FOR_PROFIT, for_profit[moves])
