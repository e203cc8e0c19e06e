"""The loss component of a group that is flagged as onerous."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import among, column_totals, partition, places, previous, steps, sums
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.journal.draft import Key, terms
from projections.measurement import moments
from projections.measurement.contracts import (
    ENDINGS,
    Contracts,
    amended_last_ends,
    expected_flows,
    locked_at_inception,
)
from projections.measurement.flows import Changes
from projections.measurement.liabilities import INTEREST, OCI, RATE_CHANGES, describe_tiers, through_oci
from projections.measurement.losses import LossHistory, LossStep
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier, is_discounted
from projections.measurement.valuation import OnCurrentCurve, current_factors, locked_at, tier_factors
from projections.premium_allocation.earning import Earning
from projections.premium_allocation.onerous_arithmetic import FlaggedFlows

_COMPONENT = "lrc.loss_component"
_RELEASE = Key("loss_release", "pl.service.loss_release", _COMPONENT)


@dataclass(frozen=True)
class Measurements:
    """The moments at which the group is measured: each period end, and just before and after each flag."""

    at: Ints
    flag: Ints
    """The place of the flag in force, or -1."""
    covers_to: Ints
    """The flag speaks for the contracts recognised by this day."""
    ratio: Floats


def flag_moments(run: Run) -> Ints:
    return moments.change_moments(run.of(Type.onerous_flagged).day)


def measurements(run: Run) -> Measurements:
    flags, raised = run.of(Type.onerous_flagged), flag_moments(run)
    at = np.sort(np.concatenate([moment(run.cuts, moments.PERIOD_END), raised - 1, raised]))
    flag = raised.searchsorted(at, side="right") - 1
    ratios = np.array([*(run.extra(number, "combined_ratio", np.nan) for number in flags.number), np.nan])
    covers_to = np.where(np.isnan(ratios), np.append(flags.day, -NEVER), NEVER)
    return Measurements(at, flag, covers_to[flag], ratios[flag])


def onerous_tier(run: Run, contracts: Contracts) -> int:
    day = int(run.of(Type.onerous_flagged).day[0])
    tier = LockedTier("onerous", "onerous", day, run.history.on(day))
    if _locks_at_inception(run, contracts) and run.history.at(contracts.issued[0]):
        inception = locked_at_inception(run, contracts, run.history)
        tier.curve, tier.revisions, tier.weights = inception.curve, inception.revisions, inception.weights
    return run.tiers.open(tier)


def _locks_at_inception(run: Run, contracts: Contracts) -> bool:
    issued = contracts.issued.min(initial=NEVER) <= run.of(Type.onerous_flagged).day[0]
    return bool(issued) and run.policy["claims.locked_rate"] == "inception"


def _flagged_flows(run: Run, contracts: Contracts, earning: Earning, tier: int) -> tuple[Changes, Mask]:
    """Each flag's flows, which leave as they are served, ended or replaced; and which flags list any."""
    flags, raised = run.of(Type.onerous_flagged), flag_moments(run)
    lines, owner = run.lines_of(flags)
    flows = expected_flows(lines, owner, amended_last_ends(run, contracts, flags.day))
    listing = np.bincount(flows.owner, minlength=len(flags) + 1) > 0
    flows = flows[flows.served > flags.day[flows.owner]]
    discounted = is_discounted(run.policy, flows.served, flows.due)
    discounted &= (flows.kind != Kind.risk_adjustment) | run.policy.on("risk_adjustment.discounted")
    if discounted.any():
        run.need_curve(int(contracts.issued[0] if _locks_at_inception(run, contracts) else flags.day[0]))
    # What is not discounted counts as due already.
    due, event = np.where(discounted, flows.due, flags.day[flows.owner]), flags.number[flows.owner]
    transferred = moment(run.transferred, moments.TRANSFER)
    leaves = np.minimum(
        moment(flows.served, moments.SERVICE), np.append(raised[1:], transferred)[flows.owner]
    )
    added = Changes.of(raised[flows.owner], due, flows.amount, tier, 0, event, flows.kind)
    parts, left = [added], flows.amount.copy()
    for at, flag, share in _endings(run, contracts, earning):
        rows = np.flatnonzero((flows.owner == flag) & (leaves > at))
        parts.append(replace(added[rows], moment=np.full(len(rows), at), amount=-share * left[rows]))
        left[rows] *= 1 - share
    changes = Changes.join([*parts, replace(added, moment=leaves, amount=-left)])
    return changes[changes.day <= run.as_of].in_order(), listing


def _endings(run: Run, contracts: Contracts, earning: Earning) -> Iterator[tuple[int, int, float]]:
    """Each moment at which contracts end, the flag in force, and their share of its unearned premium."""
    endings, raised = run.of(*ENDINGS), run.of(Type.onerous_flagged).day
    ending = places(contracts.number, endings.contract)
    for day, rows in partition(endings.day):
        if (flag := int(raised.searchsorted(day)) - 1) >= 0:
            flagged = contracts.recognised <= raised[flag]
            leaving = (earning.given_up * flagged)[ending[rows]].sum()
            staying = earning.spans[flagged[earning.spans.owner]].totals(np.array([day]))[1][0]
            if leaving > 0:
                yield moment(day, moments.ENDING), flag, float(leaving / (leaving + max(staying, 0.0)))


@dataclass(frozen=True)
class _Basis:
    """The loss on one curve at each measurement, and its movements since the one before."""

    loss: Floats
    finance: Floats
    raised: Floats
    released: Floats

    def history(self, at: Ints, rate_effects: Floats) -> list[LossStep]:
        columns = (at, self.finance, self.released, self.raised, self.loss, rate_effects)
        return [LossStep(*step) for step in zip(*(column.tolist() for column in columns), strict=True)]


def measure_loss(
    run: Run, contracts: Contracts, earning: Earning, points: Measurements, unearned: Floats, deferred: Floats
) -> LossHistory:
    """`unearned` and `deferred` are the flagged contracts' premium and costs at each measurement."""
    tier, at = onerous_tier(run, contracts), points.at
    changes, listing = _flagged_flows(run, contracts, earning, tier)
    by_ratio = ~np.isnan(points.ratio)
    fixed = np.where(by_ratio, points.ratio * unearned, 0.0)
    factor = np.append(np.ones(len(at) - 1), 1 + run.sitting.shock.claims)
    flagged = by_ratio | listing[points.flag]
    on_flag, since = among(at, flag_moments(run)), at.searchsorted(changes.moment)

    def basis(values: Floats, factors: Floats) -> _Basis:
        flows = (values + fixed) * factor
        loss = np.maximum(flows - (unearned - deferred), 0.0) * flagged
        loss[loss < 1e-9] = 0.0
        finance = (steps(values) - sums(since, changes.amount * factors, len(at))) * (previous(loss) > 0)
        service = steps(loss) - finance
        raised = np.where(on_flag | (service > 0), service, 0.0)
        return _Basis(loss, finance, raised, raised - service)

    market = OnCurrentCurve(run, changes)
    current = for_profit = basis(
        market.at(at)[1], current_factors(run, changes.tier, changes.due, changes.day)
    )
    rate_effects = np.zeros(len(at))
    if run.with_oci:
        values = column_totals(locked_at(run, changes, at))
        for_profit = basis(values, tier_factors(run, changes.tier, changes.due, changes.day))
    else:
        days, effects = market.new_curves()
        rate_effects = sums(at.searchsorted(moment(days, 0)), effects[tier], len(at)) * (
            previous(current.loss) > 0
        )
    within = {
        "combined ratio x unearned premium": fixed,
        "unearned premium": -unearned,
        "deferred costs": deferred,
    }
    _post(FlaggedFlows(run, changes, at), tier, points, for_profit, current, rate_effects, within)

    if run.with_oci and run.has(Type.group_transferred):
        onerous = (previous(current.loss) > 0) & (previous(for_profit.loss) > 0)
        _recycle(run, changes[onerous[np.minimum(since, len(at) - 1)]])

    closing = at.searchsorted(moment(run.cuts, moments.PERIOD_END))
    text = "has a loss component of {} for contracts with no unearned premium; a new flag replaces its flows"
    run.warn(
        (current.loss >= 0.005)[closing] & (unearned[closing] == 0),
        "ended_with_balance",
        text,
        current.loss[closing],
    )
    nominal = np.maximum(sums(since, changes.amount, len(at)).cumsum() + fixed - unearned + deferred, 0)
    nominal *= (current.loss > 0) | (for_profit.loss > 0)
    run.sitting.nominal.append(
        (np.full(len(closing), tier), np.arange(len(closing)), steps(nominal[closing]))
    )
    describe_tiers(run, changes)
    return LossHistory(current.history(at, rate_effects), for_profit.history(at, rate_effects))


def _recycle(run: Run, changes: Changes) -> None:
    """The flagged flows leave with a transferred group at their current value, and their OCI is recycled."""
    rows = changes[changes.moment == moment(changes.day, moments.TRANSFER)]
    current, locked = (
        -rows.amount * factors(run, rows.tier, rows.due, rows.day)
        for factors in (current_factors, tier_factors)
    )
    explain = terms("current value - locked value", current_value=current, locked_value=locked)
    leaving = Key("group_transfer", _COMPONENT, "pl.service.transfers")
    for key in (*through_oci("reclassification", _COMPONENT), leaving):
        run.draft.post(key, current - locked, rows.day, explain, rows.tier)


def _post(
    flows: FlaggedFlows,
    tier: int,
    points: Measurements,
    basis: _Basis,
    current: _Basis,
    rate_effects: Floats,
    within: dict[str, Floats],
) -> None:
    run, draft, days = flows.run, flows.run.draft, day_at(points.at)
    event = np.append(run.of(Type.onerous_flagged).number, -1)[points.flag]
    others = {"loss before": -previous(basis.loss), "finance expense": -basis.finance}
    explain = flows.of_loss(basis.loss, within, others)
    draft.post(Key("onerous_loss", "pl.service.losses", _COMPONENT), basis.raised, days, explain, tier, event)
    draft.post(_RELEASE, -basis.released, days, explain, tier, event)
    explain = flows.of_interest({"effect of new curves": -rate_effects})
    carrier = Key("interest", INTEREST, _COMPONENT)
    draft.post(carrier, basis.finance - rate_effects, days, explain, tier, event)
    explain = terms("the flagged flows on each new curve less their value on the old")
    draft.post(Key("rate_change", RATE_CHANGES, _COMPONENT), rate_effects, days, explain, tier, event)

    closing = points.at.searchsorted(moment(run.cuts, moments.PERIOD_END))
    carried, locked = current.loss[closing], basis.loss[closing]
    key = Key("rate_change", OCI, _COMPONENT)
    formula = "loss on the current curve - loss on the tier - the same gap at the opening"
    explain = terms(formula, current_loss=carried, locked_loss=locked, opening_gap=previous(carried - locked))
    draft.post(key, steps(carried - locked), run.cuts, explain, tier, event[closing])
    draft.measure(OCI, locked, key, tier=tier, less=carried)
    draft.measure(_COMPONENT, carried, carrier, tier=tier)
    run.sitting.valued.add(_COMPONENT)
