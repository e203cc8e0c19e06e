"""Posts an account's expected flows: each change in them, interest, the effect of rates, and OCI."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from projections.arrays import grid, partition, ratio, steps, sums
from projections.dates import NEVER, Floats, Ints
from projections.journal.draft import Explain, Key
from projections.measurement import arithmetic
from projections.measurement.flows import Cause, Changes, Liability
from projections.measurement.run import Run
from projections.measurement.valuation import (
    OnCurrentCurve,
    current_factors,
    locked_at,
    nominal_at,
    tier_factors,
)

OCI, INTEREST = "oci.insurance", "pl.finance.interest"
RATE_CHANGES, RECLASSIFIED = "pl.finance.rate_changes", "pl.finance.reclassified"


def values_for_profit(run: Run, liability: Liability, changes: Changes) -> Floats:
    """Value changes as profit or loss sees them."""
    if not liability.discounted:
        return changes.amount
    factors = current_factors if liability.at_current else tier_factors
    return changes.amount * factors(run, changes.tier, changes.due, changes.day)


def post_liability(run: Run, liability: Liability) -> None:
    changes, account = liability.changes, liability.account
    if not len(changes):
        return
    values = values_for_profit(run, liability, changes)
    causes = list(run.causes)
    for cause, rows in partition(changes.cause):
        _post_changes(run, liability, causes[cause], changes[rows], values[rows])
    if liability.discounted:
        _post_finance(run, liability, values)
        describe_tiers(run, changes)
        run.sitting.nominal.append((changes.tier, run.cut(changes.day), changes.amount))
        run.sitting.valued.add(account)
    else:
        nominal = nominal_at(run, changes, run.closes)
        run.draft.measure(
            account, run.by_period(changes.day, values).cumsum(), Key("interest", INTEREST, account)
        )
        _hold_in_oci(run, liability, values, nominal)


def _post_changes(run: Run, liability: Liability, cause: Cause, rows: Changes, values: Floats) -> None:
    account, day = liability.account, rows.day
    booked = np.where(np.isnan(rows.booked), values, rows.booked)
    explain = arithmetic.of_changes(rows, booked)
    route = [cause.against, account]
    if cause.against == "lrc.margin" and account != "lrc.cash_flows":
        # The margin takes only the net change, so the risk adjustment joins the cash flows first.
        route.insert(1, "lrc.cash_flows")
    for debit, credit in pairwise(route):
        run.draft.post(
            Key(cause.movement, debit, credit, cause.step), booked, day, explain, rows.tier, rows.event
        )
    gap, explain = values - booked, arithmetic.of_gap(rows, values, booked)
    keys = (
        through_oci("reclassification", account)
        if cause.recycles
        else [Key("rate_change", RATE_CHANGES, account)]
    )
    for key in keys:
        run.draft.post(key, gap, day, explain, rows.tier, rows.event)


def through_oci(movement: str, account: str) -> list[Key]:
    """Reclassify an amount from OCI, and leave it out of the effect of rates on OCI."""
    return [Key(movement, RECLASSIFIED, OCI), Key("rate_change", OCI, account)]


def _post_finance(run: Run, liability: Liability, values: Floats) -> None:
    changes, account = liability.changes, liability.account
    shape = (len(run.tiers), len(run.cuts))
    market = OnCurrentCurve(run, changes)
    current, total = market.at(run.closes)
    carried = current if liability.at_current else locked_at(run, changes, run.closes)
    interest = steps(carried) - grid(changes.tier, run.cut(changes.day), values, shape)

    if liability.at_current:
        days, effects = market.new_curves()
        explain = arithmetic.of_new_curves(run, changes, days)
        _post_by_tier(
            run, Key("rate_change", liability.finance or RATE_CHANGES, account), effects, days, explain
        )
        np.subtract.at(interest.T, run.cut(days), effects.T)
    elif any(tier.revisions for tier in run.tiers) and len(run.cuts) > 1:
        relocked = np.zeros(shape)
        relocked[:, 1:] = locked_at(run, changes, run.closes[:-1], np.arange(1, shape[1])) - carried[:, :-1]
        explain = arithmetic.of_relocking(run, changes)
        for key in through_oci("rate_relocked", account):
            _post_by_tier(run, key, relocked, run.cuts, explain)
        interest -= relocked

    carrier = Key("interest", liability.finance or INTEREST, account)
    _post_by_tier(run, carrier, interest, run.cuts, arithmetic.of_interest(run, liability))
    run.draft.measure(account, current, carrier, total=total)
    if not liability.at_current:
        _post_oci(run, liability, values, carried, current)
    _hold_in_oci(run, liability, values, carried)


def _post_by_tier(run: Run, key: Key, amounts: Floats, days: Ints, explain: Explain) -> None:
    """Post a row for each tier and a column for each day. What a tier in OCI bears goes there."""
    tiers, every_day = np.repeat(np.arange(len(amounts)), len(days)), np.tile(days, len(amounts))
    flat = amounts.ravel()
    if any(tier.in_oci for tier in run.tiers):
        in_oci = np.array([tier.in_oci for tier in run.tiers])[tiers]
        if key.credit != OCI:
            run.draft.post(key._replace(debit=OCI), flat * in_oci, every_day, explain, tiers)
        flat = flat * ~in_oci
    run.draft.post(key, flat, every_day, explain, tiers)


def _post_oci(run: Run, liability: Liability, values: Floats, locked: Floats, current: Floats) -> None:
    key, changes = Key("rate_change", OCI, liability.account), liability.changes
    _post_by_tier(run, key, steps(current - locked), run.cuts, arithmetic.of_oci(run, changes))
    run.draft.measure(OCI, locked, key, less=current)
    for cause, code in run.causes.items():
        if cause.movement != "transition":
            continue
        rows, booked = changes[changes.cause == code], values[changes.cause == code]
        now = rows.amount * current_factors(run, rows.tier, rows.due, rows.day)
        explain = arithmetic.of_gap(rows, now, booked, "current value - locked value, as opening OCI")
        run.draft.post(
            key._replace(movement="transition", step=cause.step),
            now - booked,
            rows.day,
            explain,
            rows.tier,
            rows.event,
        )
        run.draft.post(key, booked - now, rows.day, explain, rows.tier, rows.event)


def _hold_in_oci(run: Run, liability: Liability, values: Floats, carried: Floats) -> None:
    """Keep the value of a tier in OCI there, and recycle it as its flows leave."""
    changes = liability.changes
    for place, tier in enumerate(run.tiers):
        if tier.in_oci and (changes.tier == place).any():
            from_oci = np.array([cause.against == OCI for cause in run.causes])
            leaving = (changes.tier == place) & ~from_oci[changes.cause]
            rows, key = changes[leaving], Key("reclassification", RECLASSIFIED, OCI)
            explain = arithmetic.of_changes(replace(rows, amount=-rows.amount), -values[leaving])
            run.draft.post(key, -values[leaving], rows.day, explain, place, rows.event)
            run.draft.measure(OCI, -carried[place], key, tier=place)


def describe_tiers(run: Run, changes: Changes) -> None:
    """Give each tier the mean term of the first flows that it discounts."""
    day = changes.day
    ahead = np.flatnonzero(changes.due > day)
    since = np.full(len(run.tiers), NEVER)
    np.minimum.at(since, changes.tier[ahead], day[ahead])
    first = ahead[day[ahead] == since[changes.tier[ahead]]]
    place, weights = changes.tier[first], np.abs(changes.amount[first])
    terms = run.time(changes.due[first]) - run.time(day[first])
    mean = ratio(sums(place, weights * terms, len(since)), sums(place, weights, len(since)), 1.0)
    for tier, on, term in zip(run.tiers, since.tolist(), mean.tolist(), strict=True):
        if on < tier.term_since:
            tier.term, tier.term_since = term, on
