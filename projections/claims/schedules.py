"""Turns the schedules of claim events into dated expected payments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import partition
from projections.dates import NO_DAY, Floats, Ints, add_months
from projections.facts import Columns, Events, PatternDefinition
from projections.measurement.run import Run


@dataclass(frozen=True)
class Payments(Columns):
    """Expected payments, by the place of their event and then by due date."""

    owner: Ints
    due: Ints
    amount: Floats
    risk: Floats


def expected_payments(run: Run, events: Events, occurred: Ints, *, remaining: bool) -> Payments:
    """List the payments that events expect. With `remaining`, a pattern keeps only its shares still ahead."""
    lines, owner = run.lines_of(events)
    parts = [Payments(owner, lines.day, lines.amount, _or_zero(lines.risk_adjustment))]
    risk = _or_zero(events.risk_adjustment)
    whole = Payments(
        np.arange(len(events)), np.where(events.end == NO_DAY, events.day, events.end), events.amount, risk
    )
    for pattern, rows in partition(np.where(np.isnan(events.amount), -2, events.pattern)):
        if pattern == -1:
            parts.append(whole[rows])
        elif pattern >= 0:
            definitions = run.sitting.market.patterns[pattern]
            in_force = np.searchsorted([d.day for d in definitions], events.day[rows], side="right") - 1
            for place, picked in partition(in_force):
                parts += _by_pattern(
                    definitions[place], whole[rows[picked]], occurred[rows[picked]], remaining
                )
    payments = Payments.join(parts)
    order = (payments.owner * 2**21 + payments.due).argsort(kind="stable")
    return payments[order[((payments.amount != 0) | (payments.risk != 0))[order]]]


def _or_zero(amounts: Floats) -> Floats:
    return np.where(np.isnan(amounts), 0.0, amounts)


def _by_pattern(
    pattern: PatternDefinition, whole: Payments, occurred: Ints, remaining: bool
) -> list[Payments]:
    """`whole` holds each amount as due at once."""
    months, shares = (np.array(column) for column in zip(*sorted(pattern.shares.items()), strict=True))
    due = add_months(occurred[:, None], months)
    shares = shares * (due > whole.due[:, None]) if remaining else np.tile(shares, (len(whole), 1))
    total = shares.sum(axis=1)
    spread = np.abs(total) > 1e-12 * np.abs(shares).sum(axis=1)
    shares = shares[spread] / total[spread, None]
    amount, risk = (column[spread, None] * shares for column in (whole.amount, whole.risk))
    owner = np.repeat(whole.owner[spread], len(months))
    return [whole[~spread], Payments(owner, due[spread].ravel(), amount.ravel(), risk.ravel())]
