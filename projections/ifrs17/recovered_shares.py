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


def share_after(
    step: RecoveryStep, share: float, withheld: float, words: Words
) -> tuple[float, float, float]:
    """Take the share recovered through a step.

    `withheld` is the part of the contracts' own shares that later losses did not recover. Give it and the
    share anew, and then what the recovery cannot hold: see `CoveredLoss.beyond`.
    """
    loss, balance, ceded, recovered, of_whole = step
    before, is_later = max(balance - loss, 0.0), not isnan(recovered)
    beyond = min(share * before + recovered, 0.0) if is_later else 0.0
    if is_later and loss > 0 and balance <= 0:
        beyond = recovered
    words += [("the covered loss component before", before), ("the share of it that was recovered", share)]
    if balance <= 0:
        words.append(("no loss component is left, and so no recovery", 0.0))
        return ceded if isnan(of_whole) else of_whole, 0.0, beyond
    if not (is_later or isnan(of_whole) or (loss > 0 and withheld)):
        words.append(("the share ceded, as a mean over the contracts or at the opening", of_whole))
        words += [("the part of that which later losses did not recover", withheld)] * bool(withheld)
        return of_whole * (1 - withheld), withheld, 0.0
    if not (is_later or loss > 0):
        return share, withheld, 0.0

    if not is_later:
        recovered = loss * ceded
        words += [("the new loss", loss), ("the share ceded", ceded), ("recovered: loss x share", recovered)]
    new = max(share * before + recovered, 0.0) / (before + loss)
    words.append(("the share: (before x its share + recovered) / the loss component after", new))
    if loss < 0 and new > max(share, ceded):
        new = max(share, ceded)
        words.append(("limited, after a reversal, to the share before or the share ceded (B119F)", new))
    return new, max(1 - new / of_whole, 0.0) if of_whole > 0 else 0.0, beyond


def limit_on_share(ceded: float, part_in_term: float, recoverable: float, loss_component: float) -> float:
    """B119F: the share ceded of the claims in the treaty's term, and no more than it can still recover."""
    return min(ceded * part_in_term, recoverable / loss_component if loss_component > 0 else np.inf)
