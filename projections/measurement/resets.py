"""Resetting a locked rate: flows move to a new tier, at the flat rate that gives them a chosen value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from projections.arrays import among
from projections.curves import Curve
from projections.dates import Floats, date_of
from projections.measurement.flows import Changes, Liability
from projections.measurement.liabilities import RATE_CHANGES
from projections.measurement.moments import day_at
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier
from projections.measurement.valuation import tier_factors

_FORCES = np.linspace(-0.5, 1.0, 301)


def locked_value(run: Run, rows: Changes) -> float:
    return float((rows.amount * tier_factors(run, rows.tier, rows.due, rows.day)).sum())


def outstanding_on_locked_tiers(run: Run, liabilities: dict[str, Liability], at: int) -> Changes:
    """The discounted flows that profit or loss carries on a locked curve."""
    locked = np.array([tier.discounted and not tier.in_oci for tier in run.tiers])
    parts = [
        held.changes.outstanding(at)
        for held in liabilities.values()
        if held.discounted and not held.at_current
    ]
    rows = Changes.join([Changes.none(), *parts])
    return rows[locked[rows.tier]]


def solve(value: Callable[[Floats], Floats], target: float, near: float = 0.0) -> float:
    """Find the force of interest nearest `near` that gives a value; failing any, the best there is."""
    gaps = value(_FORCES) - target
    crossings = np.flatnonzero(np.sign(gaps[:-1]) != np.sign(gaps[1:]))
    if not len(crossings):
        return float(_FORCES[np.lexsort((np.abs(_FORCES - near), np.abs(gaps)))[0]])
    first = crossings[np.abs(_FORCES[crossings] - near).argmin()]
    low, high = _FORCES[first], _FORCES[first + 1]
    for _ in range(60):
        middle = (low + high) / 2
        below = np.sign(value(np.array([middle]))[0] - target) == np.sign(gaps[first])
        low, high = (middle, high) if below else (low, middle)
    return float(low + high) / 2


def reset(
    run: Run, liabilities: dict[str, Liability], at: int, rows: Changes, target: float, cause: int
) -> tuple[int, float]:
    """Move the tiers of `rows` to a new one, with their later changes. Give that tier and its value."""
    day = day_at(at)
    now = float(run.time(day))
    terms = run.time(rows.due) - now

    def value(forces: Floats) -> Floats:
        values: Floats = (np.exp(-forces[:, None] * terms) * rows.amount).sum(axis=1)
        return values

    near = float(np.log1p(run.history.on(day).spots(now, np.array([now + terms.max()]))[0]))
    force, name = solve(value, target, near), run.own(f"reset:{date_of(day)}")
    while run.tiers.find(name):
        name += "+"
    new = run.tiers.open(LockedTier(name, "reset", day, Curve.flat(now, force)))
    old = np.unique(rows.tier)
    for account, held in liabilities.items():
        changes = held.changes
        later = among(changes.tier, old) & (changes.moment > at)
        parts = [replace(changes, tier=np.where(later, new, changes.tier))]
        if held.discounted and not held.at_current:
            moving = changes.outstanding(at)
            moving = replace(moving, cause=np.full(len(moving), cause))[among(moving.tier, old)]
            parts += [replace(moving, amount=-moving.amount), replace(moving, tier=np.full(len(moving), new))]
        liabilities[account] = replace(held, changes=Changes.join(parts).in_order())
    if liabilities is run.liabilities:
        run.reset_tiers.update(dict.fromkeys(old.tolist(), new))
    return new, float(value(np.array([force]))[0])


def spread_at_constant_rate(run: Run, at: int, tier: int) -> None:
    """After a financial change, keep the value that profit or loss carried, and unwind it at one new rate."""
    before, after = (outstanding_on_locked_tiers(run, run.liabilities, when) for when in (at - 1, at))
    before, after = before[before.tier == tier], after[after.tier == tier]
    if (after.due > day_at(at)).any():
        reset(
            run,
            run.liabilities,
            at,
            after,
            locked_value(run, before),
            run.cause("financial_change", RATE_CHANGES),
        )
