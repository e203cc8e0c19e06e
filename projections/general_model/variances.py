"""Actual cash against expected cash, and the amortisation of acquisition costs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.arrays import places, previous, ratio, steps, sums
from projections.dates import NEVER, Floats, Ints, Mask, add_months
from projections.facts import Kind, Type
from projections.general_model.expected import MARGIN, Cover
from projections.general_model.lapses import Items, closed_on, surrenders_unpaid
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
    actual, items = _actual_cash(run, contracts, main)
    due = cover.cash_due
    expected = Items(due.kind, due.contract, due.served, due.amount, np.zeros(len(due), dtype=bool))
    named = np.zeros((len(Kind), len(run.cuts)), dtype=bool)
    for step in revisions:
        if step.flows is not None:
            named[step.flows.kind, run.cut(day_at(step.moment))] = True
    always = (run.cuts >= contracts.last_end(run.cuts)) | (run.policy["variance.timing"] == "period_end")
    sold = run.cuts >= run.transferred

    parts = [actual]
    for flow in _NAMES:
        own = [part[part.kind == flow] for part in (items, expected) if (part.kind == flow).any()]
        if not own:
            continue
        total = sum((run.by_period(part.day, part.amount) for part in own), np.zeros(len(run.cuts))).cumsum()
        absorbing, variance = np.flatnonzero(always | named[flow]), np.zeros(len(run.cuts))
        lapses = run.has(Type.contract_lapsed)
        owed = surrenders_unpaid(run) * ~sold if lapses and flow == Kind.investment_component else 0.0
        variance[absorbing] = steps((total - owed)[absorbing])
        if lapses:
            variance += _of_lapses(run, contracts, flow, Items.join(own), absorbing)
        variance[np.abs(variance) <= 1e-6] = 0.0
        parts += _settled(run, flow, variance, sold & (flow != Kind.acquisition), main)
        _warn(run, flow, total - variance.cumsum())
    return Changes.join(parts)


def _actual_cash(run: Run, contracts: Contracts, main: int) -> tuple[Changes, Items]:
    parts, none = [Changes.none()], np.zeros(0, dtype=np.int64)
    days, owners = [none], [none]
    for kind, (flow, sign) in _CASH.items():
        if len(cash := run.of(kind)):
            at, cause = moment(cash.day, moments.CASH), run.cause(kind.name, run.cash)
            parts.append(Changes.of(at, cash.day, sign * cash.amount, main, cause, cash.number, flow))
            days.append(contracts.effective(cash))
            owners.append(places(contracts.number, cash.contract))
    if len(bought := contracts[contracts.origin > 0]):
        at = moment(bought.issued, moments.CASH)
        causes = np.array([run.cause("consideration", consideration_account(run, n)) for n in bought.number])
        parts.append(
            Changes.of(at, bought.issued, bought.consideration, main, causes, bought.number, Kind.premium)
        )
        days.append(bought.issued)
        owners.append(np.flatnonzero(contracts.origin))
    actual = Changes.join(parts)
    is_cash = np.ones(len(actual), dtype=bool)
    return actual, Items(actual.kind, np.concatenate(owners), np.concatenate(days), actual.amount, is_cash)


def _of_lapses(run: Run, contracts: Contracts, flow: Kind, items: Items, absorbing: Ints) -> Floats:
    """Bring a lapsed contract's items forward from the period in which their whole kind is absorbed."""
    size = len(run.cuts)
    early = run.cut(closed_on(run, contracts, flow, items))
    usual = np.append(absorbing, size)[absorbing.searchsorted(run.cut(items.day))]
    amounts = items.amount * (early < usual)
    return sums(early, amounts, size) - sums(usual, amounts, size)


def _settled(run: Run, flow: Kind, variance: Floats, sold: Mask, main: int) -> Iterator[Changes]:
    """Take each period's variance out of the account. Once the group is `sold`, it leaves with the group."""
    to_revenue = flow == Kind.premium and run.policy["premiums.variance"] == "revenue"
    usual = ("premium_experience", "pl.revenue.experience") if to_revenue else ("variance", MARGIN)
    for periods, stage, cause in (
        (~sold, moments.VARIANCE, usual),
        (sold, moments.TRANSFER, ("group_transfer", "pl.service.transfers")),
    ):
        if len(cuts := np.flatnonzero(variance * periods)):
            on = run.cuts[cuts]
            yield Changes.of(moment(on, stage), on, -variance[cuts], main, run.cause(*cause), -1, flow)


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
