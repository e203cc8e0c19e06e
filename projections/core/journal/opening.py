"""What the entries up to the policy's opening date become."""

from __future__ import annotations

from projections.core.basis import Basis
from projections.core.rules import Key
from projections.policy import Policy

_WITH_A_REINSURER = "ceded"


def opening_sides(basis: Basis, policy: Policy, key: Key) -> list[tuple[Key, int, bool]]:
    """Under `opening.cash = equity` the old system's cash is left out, and so stays in equity.

    The account with a reinsurer is a balance that is still to be settled, so it is kept.
    """
    sides = basis.opening_sides(key)
    if policy["opening.cash"] == "kept":
        return sides
    return [side for side in sides if not basis.is_cash(side[0]) or side[0].debit.endswith(_WITH_A_REINSURER)]
