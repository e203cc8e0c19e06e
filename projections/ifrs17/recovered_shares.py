"""The share of a covered group's loss component that a treaty recovers, at each of that group's steps.

This is the whole rule. `later_losses.py` and `covered_losses.py` gather its figures, `explain` shows those
under a recovery, and `loss_recovery.py` posts it.

    A loss at recognition      is recovered at the share ceded (66A, B119D).
    A later loss or reversal   moves the recovery as far as the treaty's own flows move with it (66(c)).
    At each period end         the share is limited to what the treaty can still recover (B119F).
"""

from __future__ import annotations

from math import isnan
from typing import NamedTuple

import numpy as np

Words = list[tuple[str, float]]
"""Figures that `explain` shows, each with what it is."""


def recovery_at_recognition(loss: float, share_ceded: float) -> float:
    """66A, B119D: the loss times the share of claims that is expected back."""
    return loss * share_ceded


def recovery_of_later_loss(own_change: float, loss: float, covered_change: float) -> float:
    """66(c)(i): the treaty's own change, times the part of the covered change that was a loss or reversal."""
    return own_change * loss / covered_change if own_change * covered_change > 0 else 0.0


class RecoveryStep(NamedTuple):
    """One step of a covered group's loss component, in its own currency."""

    loss: float
    """A new loss, or a reversal."""
    balance: float
    """The loss component after it."""
    ceded: float
    """The share ceded, which is nil unless the treaty is in place (B119C)."""
    recovered: float
    """What a later loss or reversal moves the recovery by. NaN at any other step."""
    of_whole: float
    """The share of the whole, at an opening or where each contract has its own loss. Otherwise NaN."""

    @property
    def before(self) -> float:
        """The loss component before the step."""
        return max(self.balance - self.loss, 0.0)

    @property
    def is_later(self) -> bool:
        """Whether the step is a loss or reversal after recognition."""
        return not isnan(self.recovered)


class Share(NamedTuple):
    """What is carried from one step to the next."""

    recovered: float
    """The loss-recovery component over the covered loss component."""
    withheld: float
    """The part of the contracts' own shares that later losses did not recover."""


def share_after(step: RecoveryStep, share: Share, words: Words) -> Share:
    """Take the share recovered through one step of the covered loss component."""
    words.append(("the covered loss component before", step.before))
    words.append(("the share of it that was recovered", share.recovered))
    has_mean = not isnan(step.of_whole)

    if step.balance <= 0:
        words.append(("no loss component is left, and so no recovery", 0.0))
        return Share(step.of_whole if has_mean else step.ceded, withheld=0.0)

    if step.is_later:
        return _share_with(step.recovered, step, share, words)

    # The mean over the contracts already counts a new contract's loss. It will not do where later losses
    # have recovered less than that mean, because the new loss is still recovered at its full share.
    if has_mean and not (step.loss > 0 and share.withheld):
        words.append(("the share ceded, as a mean over the contracts or at the opening", step.of_whole))
        if share.withheld:
            words.append(("the part of that which later losses did not recover", share.withheld))
        return Share(step.of_whole * (1 - share.withheld), share.withheld)

    if step.loss > 0:
        recovered = recovery_at_recognition(step.loss, step.ceded)
        words += [("the new loss", step.loss), ("the share ceded", step.ceded)]
        words.append(("recovered: loss x share", recovered))
        return _share_with(recovered, step, share, words)

    # The loss component only runs off, and its recovery runs off in step with it (B119F).
    return share


def _share_with(recovered: float, step: RecoveryStep, share: Share, words: Words) -> Share:
    """The share once an amount is added to the recovery, or taken back from it."""
    new = max(share.recovered * step.before + recovered, 0.0) / (step.before + step.loss)
    words.append(("the share: (before x its share + recovered) / the loss component after", new))
    most = max(share.recovered, step.ceded)
    if step.loss < 0 and new > most:
        new = most
        words.append(("limited, after a reversal, to the share before or the share ceded (B119F)", new))
    return Share(new, withheld=max(1 - new / step.of_whole, 0.0) if step.of_whole > 0 else 0.0)


def beyond_the_recovery(step: RecoveryStep, share: Share) -> float:
    """66(c)(i): what goes to profit or loss with a later change, but the recovery's balance cannot hold.

    That is a reversal beyond the recovery that there was to take back, or the recovery of a loss that is
    released as it arises.
    """
    if not step.is_later:
        return 0.0
    if step.loss > 0 and step.balance <= 0:
        return step.recovered
    return min(share.recovered * step.before + step.recovered, 0.0)


def limit_on_share(ceded: float, part_in_term: float, recoverable: float, loss_component: float) -> float:
    """B119F: the share ceded of the claims in the treaty's term, and no more than it can still recover."""
    return min(ceded * part_in_term, recoverable / loss_component if loss_component > 0 else np.inf)
