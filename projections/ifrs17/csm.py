"""The contractual service margin, CSM (38, 44 to 46; for reinsurance held, 65 and 66).

`roll_forward` is paragraph 44. Its letters are interleaved by date, as changes come during the period:

    (a), (c)  new contracts and changes for future service: `adjust_for_future_service`
    (b)       interest, up to each of those and to the period end: `csm_interest`
    (d)       exchange differences: in the journal, see `currencies`
    (e)       the release, last: `csm_release`
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import marked, starts
from projections.core.cover.contracts import ORIGINS, PRICED_DERECOGNITIONS, TRANSFERRED, NewContracts
from projections.core.cover.coverage_units import Units, follow_units
from projections.core.cover.early_changes import EarlyChange
from projections.core.cover.revisions import Revision
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period, as_dates
from projections.core.rules import rule
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints
from projections.event_types import OPENINGS
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen
from projections.ifrs17 import (
    accretion,
    brought_forward,
    constant_rate,
    default_risk,
    derecognition,
    transition,
)
from projections.ifrs17.accounts import CSM, INTEREST, LRC_FLOWS, REVENUE_CSM, TRANSFERS
from projections.ifrs17.alternatives import current_accretion
from projections.ifrs17.alternatives.loss_test import LossTests, csm_released_on_loss
from projections.ifrs17.covered_claims import CLAIM_KINDS, are_covered, other_kinds, publish_unserved_claims
from projections.ifrs17.csm_steps import CsmAdjustments, Steps
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.locked_rate import csm_tier
from projections.ifrs17.loss_base import record_of_flows, served_flows
from projections.ifrs17.loss_component import BALANCE as LOSS_COMPONENT_BALANCE
from projections.ifrs17.loss_component import LossComponent
from projections.ifrs17.loss_history import LATER_CHANGES, LaterChanges
from projections.ifrs17.past_claims_cover import PastClaimsCover
from projections.ifrs17.recognition import NEW_CONTRACTS, transition_causes

BALANCE = ByGroup("csm")
CARRIED = ByGroup("csm.carried")
"""What the balance sheet carries. It is `BALANCE`, unless an alternative revalues it."""


@rule("margin_release", debit=CSM, credit=REVENUE_CSM, ifrs17="44(e), 45(e), 66(e), B119")
def csm_release(csm: Floats, units_provided: Floats, units_remaining: Floats) -> Floats:
    """CSM x units provided / (units provided + units remaining); all of it when no units remain

    The CSM is the balance at the period end, after interest and every adjustment.

    The units provided are the coverage units of this period, and the units remaining those expected after it.
    They come from the contracts' `coverage_units`, or from the last assumption change that gave any, and each
    entry is served evenly over the time since the entry before it. A contract without units has its total
    premium as one entry, over its cover. Under `margin.units = expected_claims` they are the expected claims,
    and under `margin.discount_units` those remaining are discounted on the locked curve.
    """
    share: Floats = np.where(
        units_remaining > 0, ratio(units_provided, units_provided + units_remaining, 1.0), 1.0
    )
    return csm * np.clip(share, 0, 1)


@rule("margin_accretion", debit=INTEREST, credit=CSM, ifrs17="44(b), 66(b), B72(b)")
def csm_interest(csm: Floats, growth: Floats) -> Floats:
    """CSM x (growth - 1)

    The growth is what one unit becomes, on the curve locked at recognition, between the day since which the
    CSM has stood at this amount and the date. At a flat rate r it is (1 + r) ^ years.
    """
    return csm * (growth - 1)


@rule("assumption_change", debit=CSM, credit=LRC_FLOWS, ifrs17="38, 44(c), 45(b), 45(c), 65A")
def not_absorbed(loss: Floats, share: Floats) -> Floats:
    """less the loss, or its reversal, x share

    The whole of a change is first set against the CSM. This gives back the part that went to profit or loss
    under the same movement: a loss that the CSM could not bear, or a gain that reversed an earlier loss.
    """
    return -loss * share


@rule("group_transfer", debit=CSM, credit=TRANSFERS, ifrs17="76, B123(a)(vi)")
def csm_transferred(csm: Floats, units_provided: Floats, units_transferred: Floats) -> Floats:
    """CSM x units transferred / (units provided + units transferred)

    The CSM for the cover that a transfer takes away is a part of the result on transfer, and is no revenue.
    """
    return csm * ratio(units_transferred, units_provided + units_transferred, 0.0)


@frozen
class Recognised(Columns):
    """The contracts recognised on one day, for the note on new business (107)."""

    group: Ints
    day: Ints
    origin: Ints
    premiums: Floats
    acquisition: Floats
    risk_adjustment: Floats
    net_outflow: Floats
    loss: Floats
    recovered: Floats


RECOGNISED = Rows("csm.recognised", Recognised)


class CoverageUnits(NamedTuple):
    of_period: Units
    from_inception: Units
    """Those of any group that transitions in the period."""
    transferred: Floats
    """By group, those that remained when it was transferred in the period."""


def coverage_units(
    period: Period,
    new: NewContracts,
    early: Sequence[EarlyChange],
    revised: Sequence[Revision],
    inception: Ints,
) -> CoverageUnits:
    """The units that measure the service provided (B119)."""
    policy, transferred = period.policy, np.zeros(period.size)
    discounted = policy.on("margin.discount_units")

    def note_transfers(revision: Revision, before: ServicePeriods, _: ServicePeriods) -> None:
        if revision.stage == Stage.GROUP_TRANSFER:
            rows = before[revision.involves[before.group]]
            day = revision.day[rows.group]
            worth = period.tiers.locked_factors(inception[rows.group], rows.end, day) if discounted else 1.0
            transferred[:] += sums(rows.group, rows.position(day)[1] * worth, period.size)

    own, from_inception = follow_units(
        period,
        new,
        revised,
        by_claims=policy["margin.units"] == "expected_claims",
        keep_served=policy["margin.rate"] == "average",
        early=early,
        watch=note_transfers,
    )
    of_period, past = (Units(period, units, discounted=discounted) for units in (own, from_inception))
    return CoverageUnits(of_period, past, transferred)


def changes_for_future_service(period: Period, booked: Booked) -> list[CsmAdjustments]:
    """The changes in flows; and each transition and price, which are steps even if they have no flows."""
    found = []
    if period.has(*OPENINGS):
        events = period.of(*OPENINGS)
        at = moment(events.day, Stage.TRANSITION)
        found.append(CsmAdjustments.of(events.group, at, transition_causes(period), events.number))
    if period.has(*PRICED_DERECOGNITIONS):
        (events, at), cause = derecognition.priced(period), period.cause(derecognition.price_against_csm)
        found.append(CsmAdjustments.of(events.group, at, cause, events.number, events.amount))
    return [*found, CsmAdjustments.of_flows(period, booked.changes)]


class Roll:
    """Takes a batch's CSM and loss component through one period."""

    def __init__(self, period: Period, inception: Ints, units: CoverageUnits, tests: LossTests) -> None:
        self._period, self._inception, self._tests = period, inception, tests
        self._units, self._units_from_inception, self._transferred = units
        self._curve = csm_tier(period)
        self._provided, self._remaining = self._units.provided_and_remaining(
            period.start, period.end, period.tiers.curve[inception]
        )
        self._netting: list[Steps] = []

    def roll_forward(self, booked: Booked, adjustments: Sequence[CsmAdjustments], new: NewContracts) -> None:
        """`adjustments` are the changes for future service, with the variable fee and any loss recoveries."""
        period = self._period
        if self._is_at_rest(booked, adjustments):
            return
        steps = Steps.of(period, [*adjustments, *self._loss_tests(), *self._days_of_service(booked)])
        self._loss_component = loss_component = LossComponent(period, steps, booked, self._inception)
        self._past_claims = PastClaimsCover(period, steps, self._inception)
        self._allowance = np.zeros(len(steps))
        for step, period_end in steps.in_order(period):
            self._accrete(step)
            loss_component.run_off(step)
            self._open_on_transition(step, new)
            self._bring_forward(step)
            self._follow_financial_change(step)
            self._adjust(step)
            self._add(step.group, step.recovered)
            if period_end:
                self._adjust_for_what_was_netted(step)
                self._release(step)
            self._test_for_loss(step)
            loss_component.end_with_the_flows(self._unless_netting(step))
            loss_component.note_balance(step)
        loss_component.close()
        if np.count_nonzero(left := period[LOSS_COMPONENT_BALANCE]):
            publish_unserved_claims(
                period, left != 0, np.full(period.size, moment(period.end, Stage.PERIOD_END))
            )
        self._past_claims.close(booked)
        default_risk.release_with_recoveries(period, steps, self._allowance, booked, self._inception)

    def _is_at_rest(self, booked: Booked, adjustments: Sequence[CsmAdjustments]) -> bool:
        """Whether nothing happens, and there is no CSM or loss component to roll."""
        period = self._period
        if len(period.events) or len(booked.changes) or len(self._tests.due):
            return False
        amounts = (column for part in adjustments for column in (part.change, part.recovered))
        return not any(map(np.count_nonzero, (period[BALANCE], period[LOSS_COMPONENT_BALANCE], *amounts)))

    def state_balance(self) -> None:
        period = self._period
        period[CARRIED] = period[BALANCE]
        if current_accretion.effect(period):
            period[CARRIED] = current_accretion.carried(period, self._units, period[BALANCE], self._remaining)
        period.balance(CSM, period.groups, period[CARRIED], csm_interest)

    def _accrete(self, step: Steps) -> None:
        """44(b)"""
        period, csm, step = self._period, self._period[BALANCE][step.group], self._while_held(step)
        if accretion.accretes(period) and len(rows := ((csm != 0) & (step.day > step.since)).nonzero()[0]):
            step, csm = step[rows], csm[rows]
            at, curve = step.at(period, self._inception), period.tiers.curve[self._curve[step.group]]
            growth = accretion.locked_growth(period, self._units, step.group, curve, step.since, step.day)
            period.post(csm_interest, at, lambda: {"since": as_dates(step.since)}, csm=csm, growth=growth)
            growth = current_accretion.accrete_excess(period, self._units, at, step.since, csm, growth)
            period.closing.put(BALANCE, step.group, csm * growth)

    def _adjust(self, step: Steps) -> None:
        """44(a) and (c). Under the variable fee approach only new contracts are absorbed as they come."""
        period, adjusts = self._period, step.adjusts_csm(self._period)
        if not np.count_nonzero(adjusts):
            return
        step = step[adjusts]
        at = step.at(period, self._inception)
        if period.has(*PRICED_DERECOGNITIONS):
            derecognition.post_prices(period, step.group, step.moment, np.asarray(at.tier))
        if default_risk.applies(period):
            allowance = default_risk.allow_on_change(period, step.cause, at, step.by_kind[:, Kind.claim])
            step, self._allowance[step.row] = replace(step, change=step.change - allowance), allowance
        is_new = step.caused_by(period, *NEW_CONTRACTS)
        if period.model == "variable_fee":
            self._netting.append(step[~is_new])
            step, is_new = step[is_new], is_new[is_new]
            if not len(step):
                return
        loss = self.adjust_for_future_service(step, step)
        if np.count_nonzero(is_new):
            self._note_new_business(step[is_new], loss[is_new])

    def _adjust_for_what_was_netted(self, period_end: Steps) -> None:
        """45(b) and (c): a market move and the payouts that follow it offset each other, and make no loss."""
        if self._netting:
            changes, self._netting = Steps.join(self._netting), []
            changes = changes[changes.row.argsort()]
            self.adjust_for_future_service(period_end, changes)
            self._loss_component.end_with_the_flows(
                replace(period_end, cause=changes.cause[starts(changes.group)])
            )

    def adjust_for_future_service(self, now: Steps, changes: Steps) -> Floats:
        """Let each group's CSM absorb the net of its changes, as far as it may. Return the loss of each.

        For contracts issued the CSM cannot fall below nil, and a gain first reverses the loss component. A
        treaty's CSM may have either sign (65, 68).
        """
        period, csm = self._period, self._period[BALANCE][now.group]
        owner = now.group.searchsorted(changes.group)
        net = sums(owner, changes.change, len(now))
        if period.held:
            loss = self._past_claims.take(now, net)
        else:
            loss = self._loss_component.take(now, changes, net, csm)
        if not period.held and are_covered(period).any():
            later = (net != 0) & ~now.caused_by(period, *NEW_CONTRACTS)
            by_kind = np.zeros((len(now), len(Kind)))
            np.add.at(by_kind, owner, changes.by_kind)
            claims = by_kind[:, CLAIM_KINDS].sum(axis=1)
            published = LaterChanges(
                now.group, now.moment, net, loss, claims, np.abs(claims) > 1e-6, other_kinds(by_kind)
            )
            period.publish(LATER_CHANGES, published[later])
        if np.count_nonzero(loss):
            at = now.at(period, self._inception).rows(owner)._replace(event=changes.event)
            period.post_by_cause(
                not_absorbed, changes.cause, at, loss=loss[owner], share=changes.shares_in(net, owner)
            )
        period.closing.put(
            BALANCE, now.group, np.where((loss > 0) & (not period.held), 0.0, csm - (net - loss))
        )
        return loss

    def _release(self, step: Steps) -> None:
        """44(e)"""
        period, csm = self._period, self._period[BALANCE]
        if np.count_nonzero(csm):
            at = self._while_held(step).at(period, self._inception)
            if period.has(Type.group_transferred):
                csm = csm - period.post(
                    csm_transferred,
                    at,
                    csm=csm,
                    units_provided=self._provided,
                    units_transferred=self._transferred,
                )
            period[BALANCE] = csm - period.post(
                csm_release, at, csm=csm, units_provided=self._provided, units_remaining=self._remaining
            )

    def _while_held(self, step: Steps) -> Steps:
        """A transferred group's CSM leaves on that day, and takes no later interest or exchange rate (74)."""
        if not self._period.has(Type.group_transferred):
            return step
        sold = moment(self._period[TRANSFERRED][step.group], Stage.GROUP_TRANSFER)
        return replace(step, moment=np.minimum(step.moment, sold))

    def _open_on_transition(self, step: Steps, new: NewContracts) -> None:
        period = self._period
        if period.has(Type.group_transitioned) and len(step := self._opening(step, Type.group_transitioned)):
            csm, loss, allowance = transition.open_groups(
                period, step, new, self._units_from_inception, self._loss_component.has_cover_ahead(step)
            )
            self._add(step.group, csm)
            self._loss_component.open_with(step, loss)
            self._allowance[step.row] = allowance

    def _bring_forward(self, step: Steps) -> None:
        period = self._period
        if period.has(Type.group_brought_forward) and len(
            step := self._opening(step, Type.group_brought_forward)
        ):
            csm, loss = brought_forward.open_margins(period, step, self._inception)
            self._add(step.group, csm)
            self._loss_component.open_with(step, loss)
            self._allowance[step.row] = brought_forward.allowance_borne(period, step, self._inception)

    def _opening(self, step: Steps, kind: Type) -> Steps:
        opens = marked(self._period.of(kind).group, self._period.size)
        return step[step.caused_by(self._period, "transition") & opens[step.group]]

    def _follow_financial_change(self, step: Steps) -> None:
        """It leaves the CSM alone (B97(a))."""
        period = self._period
        if period.has(Type.assumption_changed) and np.count_nonzero(
            rows := step.caused_by(period, "financial_change")
        ):
            step = step[rows]
            self._loss_component.share_in_financial_change(step)
            if period.policy["finance.allocation"] == "constant_rate":
                tier = np.asarray(step.at(period, self._inception).tier)
                books = [*map(self._tests.books, step.group)]
                constant_rate.keep_value_carried(period, step.group, step.moment, tier, books)

    def _test_for_loss(self, step: Steps) -> None:
        period = self._period
        if len(self._tests.due):
            event = self._tests.run(step.group, step.moment, period[BALANCE][step.group])
            if period.policy.on("loss_test.release_margin"):
                step = replace(step, event=event)[event >= 0]
                period.post(
                    csm_released_on_loss,
                    step.at(period, self._inception, of_event=True),
                    csm=period[BALANCE][step.group],
                )
                period.closing.put(BALANCE, step.group, 0.0)

    def _add(self, group: Ints, amounts: Floats) -> None:
        if np.count_nonzero(amounts):
            self._period.closing.put(BALANCE, group, self._period[BALANCE][group] + amounts)

    def _unless_netting(self, step: Steps) -> Steps:
        """A group whose changes wait to be netted keeps its loss component until then, unless it is sold."""
        if not self._netting:
            return step
        waiting = marked(np.concatenate([part.group for part in self._netting]), self._period.size)
        return step[~waiting[step.group] | step.caused_by(self._period, "group_transfer")]

    def _days_of_service(self, booked: Booked) -> list[CsmAdjustments]:
        """The loss component is released on the day of each service, where the day makes a difference."""
        period = self._period
        if period.held or not (period.model == "variable_fee" or period.policy["reporting_currency"]):
            return []
        served, held = served_flows(period, booked).changes, record_of_flows(period, booked)
        repaid = held[
            (held.kind == Kind.investment_component) & (held.due > held.day) & (held.due <= period.end)
        ]
        return [
            CsmAdjustments.of_service(served.group, served.moment),
            CsmAdjustments.of_service(repaid.group, moment(repaid.due, Stage.SERVICE)),
        ]

    def _loss_tests(self) -> list[CsmAdjustments]:
        due = self._tests.due
        return [CsmAdjustments.of(due.group, due.moment)] if len(due) else []

    def _note_new_business(self, step: Steps, loss: Floats) -> None:
        names = (self._period.causes[code].step or ORIGINS[0] for code in step.cause.tolist())
        origin = np.array([*map(ORIGINS.index, names)], dtype=np.int64)
        premiums, costs, risk = step.by_kind[:, [Kind.premium, Kind.acquisition, Kind.risk_adjustment]].T
        rows = Recognised(
            step.group, step.day, origin, premiums, costs, risk, step.change, loss, step.recovered
        )
        self._period.closing.append(RECOGNISED, rows)
