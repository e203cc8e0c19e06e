"""Builds the liability for remaining coverage under the general model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import column_totals, previous, sums
from projections.claims.locking import lock_rule, year_tier_name
from projections.curves import Curves
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.general_model.expected import LOSSES, MARGIN, follow_cover
from projections.general_model.margin import COMPONENT, FLOWS, LOSS_INTEREST, LOSS_RELEASE, OFFSET
from projections.general_model.roll import Roll
from projections.general_model.units import coverage_units
from projections.general_model.variable_fee import UNDERLYING_ITEMS
from projections.general_model.variances import amortise_acquisition_costs, cash_and_variances
from projections.journal.draft import Key, terms
from projections.loss_test import LossTester
from projections.measurement import arithmetic
from projections.measurement.contracts import Business, inception_tier
from projections.measurement.flows import Changes
from projections.measurement.losses import LossHistory
from projections.measurement.run import Run
from projections.measurement.valuation import current_factors, locked_at, tier_factors
from projections.reinsurance.recovery import Recoveries


def measure_cover(run: Run, business: Business, tester: LossTester, recoveries: Recoveries) -> LossHistory:
    business = _recognise(run, business, recoveries)
    contracts = business.contracts
    main = inception_tier(run, contracts)
    cover, revisions = follow_cover(run, business, main)
    cash = cash_and_variances(run, contracts, cover, revisions, main)
    amortise_acquisition_costs(run, contracts, cover, cash)

    absorbed = Changes.join([cover.absorbed, cash]).in_order()
    values = _book(run, absorbed)
    changes = absorbed
    if len(cover.expensed):
        expensed = cover.expensed.in_order()
        _post_expensed(run, expensed, _book(run, expensed), main)
        changes = Changes.join([absorbed, expensed]).in_order()
    risk = changes.kind == Kind.risk_adjustment
    finance = UNDERLYING_ITEMS if run.group.model == "variable_fee" else ""
    run.hold(FLOWS, changes[~risk], finance=finance)
    run.hold("lrc.risk_adjustment", changes[risk], finance=finance)

    units = coverage_units(run, business, revisions)
    history = Roll(run, business, units, main, tester, recoveries).forward(absorbed, values, revisions)
    return LossHistory(history, history)


def _recognise(run: Run, business: Business, recoveries: Recoveries) -> Business:
    """Recognise early what is onerous, and what recovers a loss."""
    contracts, flows = business.contracts, business.flows
    recognised = contracts.recognised
    if (recognised == contracts.issued).all():
        return business
    if not run.group.held or run.part:
        tier = np.full(len(flows), inception_tier(run, contracts))
        factors = _undiscount_risk(
            run, flows.kind, tier_factors(run, tier, flows.due, contracts.issued[flows.owner])
        )
        onerous = sums(flows.owner, flows.amount * factors, len(contracts)) > 1e-9
        recognised = np.where(onerous, contracts.issued, recognised)
    # An assumption change before any contract is recognised can only be meant for those that wait.
    changed = run.of(Type.assumption_changed).day
    changed = changed[(changed >= contracts.issued[0]) & (changed < recognised.min())][:1]
    for days in (changed, recoveries.loss_days):
        following = np.append(days, NEVER)[days.searchsorted(contracts.issued)]
        recognised = np.minimum(recognised, following)
    return replace(business, contracts=replace(contracts, recognised=recognised))


def _undiscount_risk(run: Run, kind: Ints, factors: Floats) -> Floats:
    return (
        factors
        if run.policy.on("risk_adjustment.discounted")
        else np.where(kind == Kind.risk_adjustment, 1.0, factors)
    )


def _book(run: Run, changes: Changes) -> Floats:
    """Fix the value that each change is booked at, and return its value as the loss component sees it."""
    causes, day = list(run.causes), changes.day

    def of(wanted: list[bool]) -> Mask:
        return np.array(wanted, dtype=bool)[changes.cause]

    def value(rows: Ints, factors: Floats) -> Floats:
        return changes.amount[rows] * _undiscount_risk(run, changes.kind[rows], factors)

    factors = current_factors if run.group.model == "variable_fee" else tier_factors
    values = changes.amount * _undiscount_risk(
        run, changes.kind, factors(run, changes.tier, changes.due, day)
    )
    adjusts = of([cause.against in (MARGIN, LOSSES) for cause in causes])
    changes.booked[adjusts] = values[adjusts]
    if len(sold := np.flatnonzero(of([cause.recycles and cause.movement != "service" for cause in causes]))):
        changes.booked[sold] = value(
            sold, current_factors(run, changes.tier[sold], changes.due[sold], day[sold])
        )
    if run.with_oci and lock_rule(run) != "inception" and run.group.model != "variable_fee":
        served = np.flatnonzero(of([cause.movement == "service" for cause in causes]))
        changes.booked[served] = value(served, _factors_as_claims(run, changes.due[served], day[served]))
    return values


def _factors_as_claims(run: Run, due: Ints, day: Ints) -> Floats:
    """Discount flows on the curve that a claim incurred on the day of their service locks."""
    curves = run.history.curves
    which = run.history.at(day)
    if lock_rule(run) == "accident_year":
        years, cuts = run.calendar.financial_year(day), run.cut(day)
        for year in np.unique(years).tolist():
            if place := run.tiers.find(year_tier_name(run, year)):
                versions, version = run.tiers[place].versions(cuts)
                which = np.where((years == year) & (version > 0), len(curves) + version, which)
                curves = Curves([*curves, *versions])
    return curves.factors(which, run.time(due), run.time(day))


def _post_expensed(run: Run, changes: Changes, values: Floats, main: int) -> None:
    """A change that may not adjust the margin is a loss component that runs off with its own flows."""
    if not run.policy.on("risk_adjustment.discounted"):
        changes = replace(
            changes, due=np.where(changes.kind == Kind.risk_adjustment, changes.day.min(), changes.due)
        )
    # It is released at the value at which its flows enter revenue, so that revenue is as if it had not been.
    serving = np.array([cause.movement == "service" for cause in run.causes])[changes.cause]
    if not run.with_oci:
        values = np.where(
            serving, changes.amount * current_factors(run, changes.tier, changes.due, changes.day), values
        )
    values = np.where(serving & ~np.isnan(changes.booked), changes.booked, values)
    for cause, code in run.causes.items():
        rows = changes.cause == code
        served = cause.movement in ("service", "tier_reset")
        key = LOSS_RELEASE if served else Key(cause.movement, OFFSET, COMPONENT, cause.step)
        explain = arithmetic.of_changes(changes[rows], values[rows])
        run.draft.post(
            key,
            -values[rows] if served else values[rows],
            changes.day[rows],
            explain,
            main,
            changes.event[rows],
        )
    balance = column_totals(locked_at(run, changes, run.closes))
    opening, moved = previous(balance), run.by_period(changes.day, values)
    explain = terms(
        "closing - opening - added and released", closing=balance, opening=opening, added_and_released=moved
    )
    run.draft.post(LOSS_INTEREST, balance - opening - moved, run.cuts, explain, main)
    run.draft.measure(COMPONENT, balance, LOSS_INTEREST)
