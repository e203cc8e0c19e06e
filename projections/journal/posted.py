"""A group's exact entries and tier values over one set of period ends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.accounts import as_held
from projections.arrays import rounded
from projections.dates import Floats, Ints
from projections.facts import Group
from projections.journal.draft import Key
from projections.journal.rounding import round_movements
from projections.journal.totals import Totals
from projections.measurement.run import Run
from projections.measurement.valuation import locked_curves
from projections.results import Line, Notice, Tier, TierValues

_MEMO_RELEASE = ("loss_release", "lrc.loss_component", "lrc.loss_offset")


def sides(group: Group, key: Key) -> list[Key]:
    """The entries that a movement posts: usually one."""
    keys = [key]
    if key[:3] == _MEMO_RELEASE:
        keys.append(key._replace(debit="pl.revenue.loss_component", credit="pl.service.loss_release"))
    if group.held:
        own = key.movement.startswith(("bond", "investment_income")) or "pl.investment.exchange" in key[1:3]
        keys = (
            keys
            if own
            else [side._replace(debit=as_held(side.credit), credit=as_held(side.debit)) for side in keys]
        )
    return [side for side in keys if side.debit != side.credit]


@dataclass(frozen=True)
class Posted:
    cuts: Ints
    lines: list[Line]
    amounts: Ints
    """A row a line, a column a period."""
    tiers: list[Tier]
    tier_values: TierValues
    notices: list[Notice]
    totals: Totals


def post(run: Run) -> Posted:
    group, tiers = run.group, run.tiers
    totals = Totals(group, run.sitting)
    keys, amounts, balances = round_movements(totals)
    merged: dict[Key, Ints] = {}
    for key, by_tier in zip(keys, amounts, strict=True):
        for side in sides(group, key):
            merged[side] = merged[side] + by_tier if side in merged else by_tier
    lines, rows = [], [np.zeros((0, len(run.cuts)), dtype=np.int64)]
    by_name = np.array(sorted(range(len(tiers)), key=lambda place: tiers[place].name))
    for (movement, debit, credit, step), by_tier in merged.items():
        used = by_name[by_tier[by_name].any(axis=1)]
        lines += [Line(movement, debit, credit, tiers[place].name, step) for place in used.tolist()]
        rows.append(by_tier[used])
    listed = [
        Tier(tier.name, tier.reason, min(tier.locked_on, run.as_of), tier.on(len(run.cuts)).events)
        for tier in tiers
    ]
    values = _tier_values(run, totals, balances)
    return Posted(run.cuts, lines, np.concatenate(rows), listed, values, run.sitting.notices, totals)


def _tier_values(run: Run, totals: Totals, balances: dict[str, Ints]) -> TierValues:
    nothing = np.zeros(totals.shape, dtype=np.int64)
    current = sum((balances[account] for account in run.sitting.valued), nothing)
    oci = balances.get("oci.insurance", nothing)
    nominal = rounded(run.sitting.nominal_by_tier() * totals.scale * totals.closing_rates)
    locked = np.array([tier.locked_on for tier in run.tiers])[:, None] <= run.cuts
    cut, tier = np.nonzero((((current != 0) | (oci != 0) | (nominal != 0)) & locked).T)
    rate, current_rate = _rates(run, tier, cut)
    sign = -1 if run.group.held else 1
    return TierValues(
        run.cuts[cut],
        tier,
        rate,
        current_rate,
        *(sign * column[tier, cut] for column in (nominal, current, oci)),
    )


def _rates(run: Run, tier: Ints, cut: Ints) -> tuple[Floats, Floats]:
    """Quote each tier's rate, and the current one, as annual spot rates for the tier's term."""
    tiers, days = run.tiers, run.cuts[cut]
    since, term = np.array([t.term_since for t in tiers]), np.array([t.term for t in tiers])
    term = np.maximum(np.where(since[tier] <= days, term[tier], 1.0), 1 / 365)
    curves, which = locked_curves(run, tier, days, cut)
    start = run.time(np.array([t.locked_on for t in tiers])[tier])
    locked = curves.factors(which, start + term, start)
    observed = run.history.at(days) * np.array([t.discounted for t in tiers])[tier]
    current = run.history.curves.factors(observed, run.time(days) + term, run.time(days))
    return np.round(locked ** (-1 / term) - 1, 10) + 0.0, np.round(current ** (-1 / term) - 1, 10) + 0.0
