"""Takes the margin through a group's steps in order: changes to absorb, period ends and loss tests."""

from __future__ import annotations

import numpy as np

from projections.arrays import sums
from projections.dates import Floats, Mask, date_of
from projections.facts import Kind, Type
from projections.general_model.accretion import ACCRETION, Accretion
from projections.general_model.expected import MARGIN
from projections.general_model.margin import COMPONENT, FLOWS, LOSS_INTEREST, NEW_CONTRACTS, Change, Margin
from projections.general_model.revisions import Revision
from projections.general_model.service import service_around
from projections.general_model.transition import opening_balances
from projections.general_model.units import Units, shares
from projections.general_model.variable_fee import change_in_fee
from projections.journal.draft import Key
from projections.loss_test import LossTester
from projections.measurement import moments
from projections.measurement.cash import ending_account
from projections.measurement.contracts import ORIGINS, PRICED_ENDINGS, Business
from projections.measurement.flows import Cause, Changes
from projections.measurement.losses import LossStep
from projections.measurement.moments import day_at, moment
from projections.measurement.resets import spread_at_constant_rate
from projections.measurement.run import Run
from projections.reinsurance.default_risk import allow_at_transition, allow_for_default
from projections.reinsurance.recovery import Recoveries
from projections.results import NewBusiness


class Roll:
    def __init__(
        self,
        run: Run,
        business: Business,
        units: Units,
        main: int,
        tester: LossTester,
        recoveries: Recoveries,
    ) -> None:
        self.run, self.business, self.units, self.main = run, business, units, main
        self.tester, self.recoveries = tester, recoveries
        self.accretion = Accretion(run, business.contracts, units, main)
        self.state = Margin(run, self.accretion, main)
        self._priced: dict[int, Revision] = {}

    def forward(self, changes: Changes, values: Floats, revisions: list[Revision]) -> list[LossStep]:
        """`changes` are in order, and `values` are theirs on the curve that the loss component follows."""
        run, state = self.run, self.state
        steps, amounts = self._changes_for_future_service(changes, revisions)
        ends = moment(run.cuts, moments.PERIOD_END)
        recovered = self.recoveries.post_with_margin(self.main)
        at = np.array(sorted({*steps, *ends.tolist(), *self.tester.moments, *recovered}))
        curves = [run.tiers[self.main].on(cut) for cut in range(len(run.cuts))]
        served, ahead = self.units.release(run.cuts, curves)
        released, service = shares(served, ahead), service_around(run, changes, values, at, self.main)

        margins, losses = np.zeros(len(run.cuts)), np.zeros(len(run.cuts))
        for now, cut, around in zip(at.tolist(), run.cut(day_at(at)).tolist(), service, strict=True):
            state.advance(now, cut, around)
            cause, event = steps.get(now, (None, -1))
            if cause:
                self._apply(now, cause, event, amounts.get(now, 0.0), changes)
            state.margin += recovered.get(now, 0.0)
            if now == ends[cut]:
                state.absorb_what_waits()
                state.release(float(released[cut]), float(served[cut]), float(ahead[cut]))
            if now in self.tester.moments:
                triggered = self.tester.test(now, state.margin)
                state.tier = run.reset_tiers.get(state.tier, state.tier)
                if triggered and run.policy.on("loss_test.release_margin"):
                    state.release_on_loss_test(self.tester.moments[now])
            state.settle(cause)
            margins[cut], losses[cut] = state.margin, state.loss

        carried = self.accretion.finish(margins, (ahead > 0) | self._anything_outstanding())
        run.draft.measure(MARGIN, carried, ACCRETION)
        run.draft.measure(COMPONENT, losses, LOSS_INTEREST)
        if run.sitting.inspecting and carried[-1]:
            days, parts = self.units.runoff(run.as_of, curves[-1])
            for day, part in zip(map(date_of, days), parts * carried[-1], strict=True):
                run.sitting.margin_runoff[day] = run.sitting.margin_runoff.get(day, 0.0) + part
        return state.history

    def _changes_for_future_service(
        self, changes: Changes, revisions: list[Revision]
    ) -> tuple[dict[int, tuple[Cause, int]], dict[int, float]]:
        """By moment: each step's cause and event, and the netted increase that the margin must absorb."""
        run, causes = self.run, list(self.run.causes)
        stepping = [
            cause.movement not in ("service", "tier_reset")
            and not cause.against.startswith(("cash", "pl.revenue"))
            for cause in causes
        ]
        rows = np.flatnonzero(np.array(stepping, dtype=bool)[changes.cause])
        starts = np.flatnonzero(np.diff(changes.moment[rows], prepend=-(2**62)))
        steps, amounts = {}, {}
        for picked in np.split(rows, starts[1:]) if len(rows) else ():
            at = int(changes.moment[picked[0]])
            cause = causes[changes.cause[picked[0]]]
            events = changes.event[picked]
            steps[at] = (cause, int(events[0]) if events.min() == events.max() else -1)
            if cause.against == MARGIN:
                amounts[at] = float(changes.booked[picked].sum())
        transition = run.of(Type.group_transitioned)
        for event, day in zip(transition.number.tolist(), transition.day.tolist(), strict=True):
            cause = Cause("transition", "equity.transition", run.extra(event, "approach"))
            steps[moment(day, moments.TRANSITION)] = (cause, event)

        for step in revisions:
            if len(step.events) and step.events.type[0] in PRICED_ENDINGS:
                steps[step.moment] = (Cause("derecognition", MARGIN), step.event)
                self._priced[step.moment] = step
                amounts[step.moment] = amounts.get(step.moment, 0.0) + float(step.events.amount.sum())
        if run.group.model == "variable_fee":
            fees = change_in_fee(run, self.business.contracts, self.tester.bonds, self.main)
            for at, fee in zip(moment(run.cuts, moments.FEE).tolist(), fees.tolist(), strict=True):
                steps[at], amounts[at] = (Cause("variable_fee", MARGIN), -1), fee
        return steps, amounts

    def _apply(self, at: int, cause: Cause, event: int, change: float, changes: Changes) -> None:
        run, state = self.run, self.state
        rows = changes[int(changes.moment.searchsorted(at)) : int(changes.moment.searchsorted(at, "right"))]
        if cause.movement == "transition":
            locked = run.tiers[self.main].on(int(run.cut(day_at(at))))
            allowance = allow_at_transition(run, rows, cause, state.tier)
            state.open(opening_balances(run, self.business, self.accretion, locked, allowance), cause, event)
        elif cause.movement == "financial_change":
            state.keep_ratio()
            if run.policy["finance.allocation"] == "constant_rate":
                spread_at_constant_rate(run, at, state.tier)
                state.tier = run.reset_tiers.get(state.tier, state.tier)
        elif cause.against == MARGIN:
            rows = rows[~np.isnan(rows.booked)]
            if at in self._priced:
                self._post_price(self._priced[at])
            change -= allow_for_default(run, rows, cause, state.tier)
            loss = state.absorb(Change(change, rows, cause, event))
            if run.sitting.inspecting and cause.movement in NEW_CONTRACTS:
                run.sitting.new_business.append(_new_business(rows, cause, change, loss))

    def _post_price(self, step: Revision) -> None:
        """What is paid to transfer or replace a contract counts against the flows that leave."""
        events, run = step.events, self.run
        paid = Key("consideration", ending_account(run, int(events.type[0])), FLOWS)
        for key, amounts in ((paid, -events.amount), (Key("derecognition", MARGIN, FLOWS), events.amount)):
            run.draft.post(key, amounts, events.day, tier=self.state.tier, event=events.number)

    def _anything_outstanding(self) -> Mask:
        busy = np.zeros(len(self.run.cuts), dtype=bool)
        if self.accretion.effect == "oci_recycled":
            for liability in self.run.liabilities.values():
                busy |= [
                    np.abs(liability.changes.outstanding(at).amount).sum() > 1e-6
                    for at in self.run.closes.tolist()
                ]
        return busy


def _new_business(rows: Changes, cause: Cause, change: float, loss: float) -> NewBusiness:
    kinds = sums(rows.kind, rows.booked, len(Kind)).tolist()
    premiums, acquisition, risk = kinds[Kind.premium], kinds[Kind.acquisition], kinds[Kind.risk_adjustment]
    amounts = (premiums, acquisition, change - premiums - acquisition - risk, risk, loss - change, loss)
    return NewBusiness(date_of(rows.day[0]), cause.step or ORIGINS[0], *amounts)
