"""Actual cash against expected cash, and the amortisation of acquisition costs."""

from __future__ import annotations

import numpy as np

from projections.arrays import places, previous, ratio, steps
from projections.dates import NEVER, Floats, Ints, Mask, add_months
from projections.facts import Kind, Type
from projections.general_model.expected import MARGIN, Cover
from projections.general_model.revisions import Revision
from projections.journal.draft import Key
from projections.measurement import moments
from projections.measurement.cash import consideration_account
from projections.measurement.contracts import Contracts
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run

_CASH = {
    Type.premium_received: (Kind.premium, 1),
    Type.premium_paid: (Kind.premium, 1),
    Type.acquisition_cost_paid: (Kind.acquisition, -1),
    Type.investment_component_paid: (Kind.investment_component, -1),
}
_NAMES = {
    Kind.premium: "premiums",
    Kind.acquisition: "acquisition costs",
    Kind.investment_component: "investment components",
}


def cash_and_variances(
    run: Run, contracts: Contracts, cover: Cover, revisions: list[Revision], main: int
) -> Changes:
    """Cash enters the account at face value, beside the expected cash due. They net to the variance."""
    parts = [Changes.none()]
    counted = [np.zeros(0, dtype=np.int64)]
    for kind, (flow, sign) in _CASH.items():
        if len(cash := run.of(kind)):
            at, cause = moment(cash.day, moments.CASH), run.cause(kind.name, run.cash)
            parts.append(Changes.of(at, cash.day, sign * cash.amount, main, cause, cash.number, flow))
            counted.append(contracts.effective(cash))
    if len(bought := contracts[contracts.origin > 0]):
        at = moment(bought.issued, moments.CASH)
        causes = np.array([run.cause("consideration", consideration_account(run, n)) for n in bought.number])
        parts.append(
            Changes.of(at, bought.issued, bought.consideration, main, causes, bought.number, Kind.premium)
        )
        counted.append(bought.issued)
    actual, days, due = Changes.join(parts), np.concatenate(counted), cover.cash_due

    ended = run.cuts >= contracts.last_end(run.cuts)
    named = _revised(run, revisions)
    for flow in _NAMES:
        own, expected = actual.kind == flow, due.kind == flow
        if not (own.any() or expected.any()):
            continue
        total = (
            run.by_period(days[own], actual.amount[own])
            + run.by_period(due.served[expected], due.amount[expected])
        ).cumsum()
        absorbing = np.flatnonzero(ended | named[flow] | (run.policy["variance.timing"] == "period_end"))
        variance = steps(total[absorbing])
        real = np.abs(variance) > 1e-6
        to_revenue = flow == Kind.premium and run.policy["premiums.variance"] == "revenue"
        cause = (
            run.cause("premium_experience", "pl.revenue.experience")
            if to_revenue
            else run.cause("variance", MARGIN)
        )
        on = run.cuts[absorbing[real]]
        parts.append(Changes.of(moment(on, moments.VARIANCE), on, -variance[real], main, cause, -1, flow))
        _warn(run, flow, total - run.by_period(on, variance[real]).cumsum())
    return Changes.join(parts)


def _revised(run: Run, revisions: list[Revision]) -> Mask:
    """By kind and period, whether an assumption change names the kind, or a lapse makes cash of it payable.

    A lapse's gain is absorbed at once, so what is paid for it may not wait. Where the lapse gives its
    surrender value, that is expected cash like any other.
    """
    named = np.zeros((len(Kind), len(run.cuts)), dtype=bool)
    for step in revisions:
        if step.flows is not None:
            named[step.flows.kind, run.cut(day_at(step.moment))] = True
    if len(lapses := run.of(Type.contract_lapsed)):
        unvalued, premiums = lapses[np.isnan(lapses.amount)], run.of(Type.premium_received, Type.premium_paid)
        named[Kind.investment_component, run.cut(unvalued.day)] = True
        for kind, cash, ended in (
            (Kind.investment_component, run.of(Type.investment_component_paid), unvalued),
            (Kind.premium, premiums[premiums.amount < 0], lapses),
        ):
            since = np.append(ended.day, NEVER)[places(ended.contract, cash.contract)]
            named[kind, run.cut(cash.day[cash.day >= since])] = True
    return named


def _warn(run: Run, flow: Kind, waiting: Floats) -> None:
    unsettled = np.abs(waiting) >= 0.005
    if unsettled.any():
        began = np.maximum.accumulate(np.where(unsettled & ~previous(unsettled), run.cuts, run.cuts[0]))
        long = unsettled & (run.cuts > add_months(began, 12))
        text = (
            f"has had a variance in {_NAMES[flow]} waiting for over a year, now {{}}; "
            "an assumption change that names them absorbs it"
        )
        run.warn(long, "waiting_variance", text, waiting)
        overdue = unsettled & ((waiting < 0) if flow == Kind.premium else (waiting > 0))
        run.warn(overdue, "overdue_cash", f"has expected {_NAMES[flow]} of {{}} due and not settled", waiting)


def amortise_acquisition_costs(run: Run, contracts: Contracts, cover: Cover, cash: Changes) -> None:
    variances = cash[(cash.kind == Kind.acquisition) & (cash.event < 0)]
    added = run.by_period(cover.acquisition.day, cover.acquisition.amount) + run.by_period(
        variances.day, variances.amount
    )
    if not added.any():
        return
    ends = contracts.last_end(run.cuts)
    starts: Ints = np.array(
        [contracts.start[contracts.recognised <= day].min(initial=NEVER) for day in run.cuts]
    )
    transition = run.of(Type.group_transitioned).day.max(initial=-NEVER)
    waiting = ends == NEVER
    since = np.where(
        waiting, run.cuts, np.maximum(np.maximum(previous(run.cuts, -NEVER), starts), transition)
    )
    length = np.maximum(run.time(run.cuts) - run.time(since), 0)
    remaining = run.time(np.where(waiting, run.cuts, ends)) - run.time(since)
    shares = np.where(run.cuts >= ends, 1.0, ratio(length, remaining, 0.0))

    key, left = Key("acquisition_amortised", "pl.service.acquisition", "pl.revenue.acquisition"), 0.0
    formula = "unamortised x share; the share is period years / years left, or all once the cover has ended"
    for cut, day in enumerate(run.cuts.tolist()):
        left += added[cut]
        share = shares[cut]
        run.draft.note(
            key,
            left * share,
            day,
            formula,
            unamortised=left,
            period_years=length[cut],
            years_left=max(remaining[cut], 0.0),
            share=share,
        )
        left -= left * share
