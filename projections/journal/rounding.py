"""Rounds movements to minor units.

Each movement's running total is rounded once, as is each balance, and the differences are posted.
The few minor units that can lie between the two go to a movement of that account in that period: interest if
there is any, else one that was not a whole amount anyway. Cash never takes them.
"""

from __future__ import annotations

import numpy as np

from projections.accounts import under
from projections.arrays import rounded, steps
from projections.dates import Floats, Ints, Mask
from projections.journal.draft import Key
from projections.journal.totals import Balances, Totals
from projections.movements import MOVEMENTS

RANK = {name: place for place, name in enumerate(MOVEMENTS)}
_FLOWS = "lrc.cash_flows"
_GENERAL_MODEL = (_FLOWS, "lrc.margin", "lrc.risk_adjustment", "lrc.default_risk")
_ACTIVE = 1e-3


def round_movements(totals: Totals) -> tuple[list[Key], Ints, dict[str, Ints]]:
    """Give the keys in journal order, their amounts by tier and period, and the rounded balances."""
    keys = sorted(totals.movements, key=lambda key: (RANK[key.movement], key))
    exact = np.array([totals.movements[key] for key in keys]).reshape(len(keys), *totals.shape)
    posted, balances = steps(rounded(exact.cumsum(axis=2))), _round_balances(totals.balances)
    settled: set[str] = set()
    # OCI is settled first and the cash flows last, as each shares movements with the accounts after it.
    for account in sorted(balances, key=lambda name: (not name.startswith("oci"), name == _FLOWS, name)):
        touching = [place for place, key in enumerate(keys) if account in key[1:3]]
        signs = np.array([1 if keys[place].credit == account else -1 for place in touching])
        moved = (posted[touching] * signs[:, None, None]).sum(axis=0)
        measured = totals.balances[account]
        left = steps(balances[account]) - (moved if measured.by_tier else moved.sum(axis=0, keepdims=True))
        if left.any():
            free = [
                n
                for n, place in enumerate(touching)
                if _may_carry(keys[place], settled) or keys[place] in measured.carriers
            ]
            usual = np.array([keys[touching[n]] in measured.carriers for n in free])
            rows, cuts = np.nonzero(left)
            places = np.array(touching)[free]
            chosen, tiers = _choose(exact[places], usual, rows, cuts, by_tier=measured.by_tier)
            posted[places[chosen], tiers, cuts] += signs[free][chosen] * left[rows, cuts]
        settled.add(account)
    return keys, posted, balances


def _may_carry(key: Key, settled: set[str]) -> bool:
    return not (key.debit in settled or key.credit in settled or key.is_cash)


def _choose(amounts: Floats, usual: Mask, rows: Ints, cuts: Ints, *, by_tier: bool) -> tuple[Ints, Ints]:
    """Pick the movement and tier that take each remainder."""
    active = np.abs(amounts) > _ACTIVE
    fractional = np.abs(amounts - np.rint(amounts)) > _ACTIVE
    before = np.logical_or.accumulate(active, axis=2)
    score = 4 * active + 4 * fractional + usual[:, None, None] * (1 + before + 8 * active)
    if by_tier:
        return score[:, rows, cuts].argmax(axis=0), rows
    chosen, tiers = np.divmod(score[:, :, cuts].reshape(-1, len(cuts)).argmax(axis=0), amounts.shape[1])
    return chosen, tiers


def _round_balances(balances: dict[str, Balances]) -> dict[str, Ints]:
    """Round each tier, and let the largest take the difference to the account's own rounded total."""
    totals = {account: rounded(measured.total) for account, measured in balances.items()}
    if _FLOWS in balances:
        # Where the general model's accounts total a whole amount, as on day one, so must their roundings.
        family = [account for account in _GENERAL_MODEL if account in balances]
        together = np.sum([balances[name].total for name in family], axis=0)
        whole = np.abs(together - np.rint(together)) < _ACTIVE
        totals[_FLOWS] += (rounded(together) - sum(totals[name] for name in family)) * whole
    found = {}
    for account, measured in balances.items():
        size = np.abs(measured.values)
        if under(account, "oci"):
            found[account] = (rounded(measured.values + measured.less) - rounded(measured.less)) * (
                size > 0.01
            )
        else:
            found[account] = tiers = rounded(measured.values)
            size[1:2] += _ACTIVE  # With nothing held, the group's first tier takes it.
            tiers[size.argmax(axis=0), np.arange(tiers.shape[1])] += totals[account] - tiers.sum(axis=0)
    return found
