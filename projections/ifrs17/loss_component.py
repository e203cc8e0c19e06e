"""The loss component of an onerous group under the general model and the variable fee approach (47 to 52).

It is a part of the liability, not an addition to it, so `lrc.loss_offset` cancels it on the balance sheet. It
is set up by a loss, reversed by a gain, and runs off with the *flows to be served*: the expected claims,
expenses and risk adjustment ahead, valued as the CSM is (see `loss_base`).
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from projections.arrays import ratio
from projections.core.flows import described
from projections.core.period import Period, Sheet, as_dates
from projections.core.rules import Key, Rule, rule
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup
from projections.dates import Floats, Ints, Mask
from projections.ifrs17.accounts import (
    GOODWILL,
    LOSS_COMPONENT,
    LOSS_OFFSET,
    LOSS_RELEASE,
    LOSSES,
    LRC_FLOWS,
    REVENUE_LOSS_COMPONENT,
)
from projections.ifrs17.csm_steps import NO_CAUSE, Steps
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.loss_base import LossBase, flows_to_be_served
from projections.ifrs17.loss_history import RUN_OFF, TO_GOODWILL, TO_TRANSITION, LossSteps, publish_losses

BALANCE = ByGroup("loss_component")


@rule("assumption_change", debit=LOSSES, credit=LRC_FLOWS, ifrs17="44(c)(i), 45(b)(ii), 45(c)(ii), 47, 48")
def loss_beyond_csm(change: Floats, csm: Floats, share: Floats | float = 1.0) -> Floats:
    """(change - CSM) x share, if above nil

    The change is the increase in the fulfilment cash flows for future service, or the net outflow of new
    contracts. The CSM absorbs what it can, and the rest is a loss.

    The share is 1, except under the variable fee approach. There a period's changes are netted, and those
    that cause the result share it pro rata.
    """
    return np.where(change > 0, np.maximum(change - csm, 0), 0) * share


@rule("acquired_business", debit=GOODWILL, credit=LRC_FLOWS, ifrs17="B95A")
def shortfall_to_goodwill(change: Floats, csm: Floats, share: Floats | float = 1.0) -> Floats:
    """(change - CSM) x share, if above nil

    In a business combination, what the consideration leaves unfunded is goodwill and not a loss.
    """
    return np.where(change > 0, np.maximum(change - csm, 0), 0) * share


@rule("assumption_change", debit=LOSSES, credit=LRC_FLOWS, ifrs17="44(c)(ii), 45(b)(iii), 45(c)(iii), 50(b)")
def loss_reversed(change: Floats, loss_component: Floats, share: Floats | float = 1.0) -> Floats:
    """the decrease, as far as the loss component goes, x share

    A decrease in the fulfilment cash flows first reverses the loss component, and only the rest is CSM.
    """
    return -np.minimum(np.maximum(-change, 0), np.maximum(loss_component, 0)) * share


@rule("assumption_change", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="49, 50(b)")
def loss_component_change(loss: Floats, share: Floats) -> Floats:
    """the loss, or its reversal, x share

    It is the loss that the same movement charges to expenses.
    """
    return loss * share


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="49, 50(a), 51(a), 51(b), B124")
def loss_component_release(loss_component: Floats, to_be_served: Floats, served: Floats) -> Floats:
    """loss component / flows to be served x flows served

    The ratio is the loss component over the value of the expected claims, expenses and risk adjustment that
    lay ahead, both as they stood after the last change or period end. It stays the same until a change for
    future service resets it, so the loss component is nil when the last flow is served (52).

    The flows served are those that have become revenue since then, at their value on the locked curve. The
    same amount comes out of revenue and out of service expenses.
    """
    return loss_component / to_be_served * served


@rule("loss_component_interest", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="50(a), 51(c)")
def loss_component_interest(
    loss_component: Floats, to_be_served: Floats, served: Floats, still_to_be_served: Floats
) -> Floats:
    """loss component / flows to be served x (still to be served + served - to be served)

    The bracket is the interest on those flows at the locked rate. The ratio is that of the release.
    """
    return loss_component / to_be_served * (still_to_be_served + served - to_be_served)


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="49, 50(a), 51(a), 51(b), B124")
def loss_component_release_at_current_rates(
    loss_component: Floats, served: Floats, still_to_be_served: Floats
) -> Floats:
    """loss component x served / (served + still to be served)

    Under the variable fee approach it is released on each day of service, at that day's rates. The CSM takes
    the interest on the flows, so the loss component shares in none.
    """
    return loss_component * ratio(served, served + still_to_be_served, 1.0)


@rule("loss_component_interest", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="50(a), 51(c)")
def share_of_financial_change(loss_component: Floats, flows_before: Floats, flows_after: Floats) -> Floats:
    """loss component / flows before x (flows after - flows before)

    A change in financial assumptions is finance expense, so it leaves the ratio alone.
    """
    return loss_component * (flows_after / flows_before - 1)


@rule("loss_release", debit=LOSS_COMPONENT, credit=LOSS_OFFSET, ifrs17="52, B120, B123(b)")
def loss_component_ended(loss_component: Floats) -> Floats:
    """the whole loss component, as nothing is left to serve

    It comes out of revenue and expenses like any release, so that lifetime revenue is the premiums.
    """
    return loss_component


@rule("group_transfer", debit=LOSS_OFFSET, credit=LOSS_COMPONENT, ifrs17="76(a), B123(a)(vi)")
def loss_component_transferred(loss_component: Floats) -> Floats:
    """less the whole loss component, which leaves with the group and touches no revenue"""
    return -loss_component


def in_revenue_and_expenses(key: Key) -> list[Key]:
    """A release is posted twice: within the liability, and out of both revenue and expenses (49, B124)."""
    if key[:3] != loss_component_release.key[:3]:
        return [key]
    return [key, key._replace(debit=REVENUE_LOSS_COMPONENT, credit=LOSS_RELEASE)]


class LossComponent:
    """Takes a batch's loss components through the steps of one period."""

    def __init__(self, period: Period, steps: Steps, booked: Booked, inception: Ints) -> None:
        self._period, self._steps, self._booked, self._inception = period, steps, booked, inception
        self._interest, self._release, self._loss, self._ended, self._balance = np.zeros((5, len(steps)))
        self._against = np.zeros(len(steps), dtype=np.int64)

    @cached_property
    def _base(self) -> LossBase:
        """Valued only in a period in which some group is onerous."""
        return LossBase.of(self._period, self._steps, self._booked, self._inception)

    def _held(self, steps: Steps) -> tuple[Steps, Floats]:
        """Those of some steps whose groups have a loss component, and that."""
        balance = self._period[BALANCE][steps.group]
        return (
            (steps[balance != 0], balance[balance != 0])
            if np.count_nonzero(balance)
            else (steps, balance[:0])
        )

    def run_off(self, steps: Steps) -> None:
        """Share in the service and the interest since each group's last step (50(a))."""
        period, (steps, opening) = self._period, self._held(steps)
        if not len(opening):
            return
        running = self._base.at_last_step[steps.row] > 0
        steps, opening = steps[running], opening[running]
        base, at = self._base[steps.row], steps.at(period, self._inception)
        terms = {"loss_component": opening, "served": base.served}
        if period.model == "variable_fee":
            release = period.post(
                loss_component_release_at_current_rates, at, **terms, still_to_be_served=base.before
            )
            closing = opening - release
        else:
            terms["to_be_served"] = base.at_last_step
            behind = partial(self._flows_to_be_served, steps.row)
            release = period.post(loss_component_release, at, None, behind, **terms)
            self._interest[steps.row] = period.post(
                loss_component_interest, at, **terms, still_to_be_served=base.before
            )
            closing = opening / base.at_last_step * base.before
        self._release[steps.row] = release
        period.closing.put(BALANCE, steps.group, closing)

    def _flows_to_be_served(self, posted: Ints, shown: Ints) -> tuple[str, Sheet]:
        return flows_to_be_served(self._period, self._steps, self._booked, self._inception, posted[shown])

    def take(self, now: Steps, changes: Steps, net: Floats, csm: Floats) -> Floats:
        """Find the loss, or the reversal, in the `net` of each group's `changes`, and post it (48, 50(b)).

        `now`, `net` and `csm` have a row for each group. Return the loss of each.
        """
        period = self._period
        balance, loss = period[BALANCE][now.group], loss_beyond_csm(net, csm)
        if not (np.count_nonzero(loss) or np.count_nonzero(balance)):
            return loss
        reversal = loss_reversed(net, balance)

        # All of a group's changes that point the same way as their net share the result.
        last = changes[changes.group.searchsorted(now.group, side="right") - 1]
        goodwill = np.array([cause.step == "business_combination" for cause in period.causes])[last.cause]
        goodwill &= last.caused_by(period, "acquired_business") & (net > 0)
        owner = now.group.searchsorted(changes.group)
        share = changes.shares_in(net, owner)

        def post(posting: Rule, where: Mask, **terms: Floats) -> None:
            if len(rows := (where[owner] & (share != 0)).nonzero()[0]):
                at = now.at(period, self._inception).rows(owner[rows])._replace(event=changes.event[rows])
                own = {name: column[owner[rows]] for name, column in terms.items()}
                behind = (
                    None
                    if posting is loss_component_change
                    else lambda some: self._flows_of(changes[rows[some]])
                )
                period.post_by_cause(posting, changes.cause[rows], at, behind, **own, share=share[rows])

        post(loss_beyond_csm, (loss != 0) & ~goodwill, change=net, csm=csm)
        post(shortfall_to_goodwill, (loss != 0) & goodwill, change=net, csm=csm)
        post(loss_reversed, reversal != 0, change=net, loss_component=balance)
        loss = loss + reversal
        post(loss_component_change, loss != 0, loss=loss)
        period.closing.put(BALANCE, now.group, balance + loss)
        self._loss[now.row], self._against[now.row] = loss, TO_GOODWILL * goodwill
        return loss

    def _flows_of(self, steps: Steps) -> tuple[str, Sheet]:
        flows = self._booked.changes
        flows = flows[
            np.isin(flows.moment, steps.moment) & np.isin(flows.group, steps.group) & ~np.isnan(flows.factor)
        ]
        terms = {"nominal": flows.amount, "factor": flows.factor, "value": flows.amount * flows.factor}
        sheet = {
            "date": as_dates(flows.day),
            "event": flows.event,
            **described(flows.kind, flows.due),
            **terms,
        }
        return "the flows behind the change: nominal x discount factor; an outflow added is positive", sheet

    def share_in_financial_change(self, steps: Steps) -> None:
        steps, balance = self._held(steps)
        if len(balance):
            base = self._base[steps.row]
            shares = (base.before > 0) & (base.after > 0) & ~base.rebased
            steps, balance, base = steps[shares], balance[shares], base[shares]
            at = steps.at(self._period, self._inception)
            shared = self._period.post(
                share_of_financial_change,
                at,
                loss_component=balance,
                flows_before=base.before,
                flows_after=base.after,
            )
            self._interest[steps.row] += shared
            self._period.closing.put(BALANCE, steps.group, balance + shared)

    def has_cover_ahead(self, steps: Steps) -> Mask:
        return self._base.after[steps.row] > 0

    def open_with(self, steps: Steps, loss: Floats) -> None:
        """Take the loss component with which groups transition, which is posted already."""
        self._loss[steps.row], self._against[steps.row] = loss, TO_TRANSITION
        self._period.closing.put(BALANCE, steps.group, self._period[BALANCE][steps.group] + loss)

    def end_with_the_flows(self, steps: Steps) -> None:
        """A loss component cannot outlast the flows that it is a part of (52)."""
        steps, balance = self._held(steps)
        if len(balance):
            ends = (steps.cause != NO_CAUSE) & ~self.has_cover_ahead(steps)
            steps, balance = steps[ends], balance[ends]
            at = steps.at(self._period, self._inception)
            sold = steps.caused_by(self._period, "group_transfer")
            self._period.post(loss_component_ended, at, loss_component=balance * ~sold)
            self._period.post(loss_component_transferred, at, loss_component=balance * sold)
            self._ended[steps.row] = balance
            self._period.closing.put(BALANCE, steps.group, 0.0)

    def note_balance(self, steps: Steps) -> None:
        self._balance[steps.row] = self._period[BALANCE][steps.group]

    def close(self) -> None:
        period = self._period
        if "_base" in vars(self):
            self._base.carry_forward(period, self._steps, period[BALANCE] != 0)
            period.balance(LOSS_COMPONENT, period.groups, period[BALANCE], loss_component_interest)
            history = self._history()
            publish_losses(period, history, history)
            # Under the variable fee approach each day of service is a step already.
            for group, member in enumerate(period.batch.members if period.model == "general" else ()):
                for day in member.read_on:
                    if period.start < day <= period.end:
                        self._publish_run_off(history, group, day)

    def _history(self) -> LossSteps:
        """The period's movements, once every step has been taken."""
        steps, rate_effect = self._steps, np.zeros(len(self._steps))
        return LossSteps(
            steps.group, steps.moment, self._interest, rate_effect, self._release, self._loss, self._ended,
            self._balance, self._against,
        )  # fmt: skip

    def _publish_run_off(self, history: LossSteps, group: int, day: int) -> None:
        """Work out the loss component after a day's service, between two steps. Nothing is posted."""
        steps, at = self._steps, moment(day, Stage.SERVICE) + 1
        row = int(np.flatnonzero((steps.group == group) & (steps.moment >= at))[0])
        following, when = history[row : row + 1], np.array([at])
        if not (following.opening[0] and self._base.at_last_step[row] > 0):
            return
        steps = Steps.join([steps[:row], replace(steps[row : row + 1], moment=when), steps[row:]])
        base = LossBase.of(self._period, steps, self._booked, self._inception)[row : row + 1]
        share, nil = following.opening / base.at_last_step, np.zeros(1)
        release, balance = share * base.served, share * base.before
        interest = balance + release - following.opening
        when = np.array([moment(day, Stage.TRANSITION)])
        step = LossSteps(following.group, when, interest, nil, release, nil, nil, balance, following.against)
        for topic in RUN_OFF.values():
            self._period.publish(topic, step)
