"""The loss recognition test: a loss that waits in OCI moves to profit or loss. IFRS 17 has no such test."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import alike, find, keyed, turns
from projections.core.bonds import expected_return
from projections.core.cover.contracts import CONTRACTS
from projections.core.flows import Changes, Flows
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.stages import Stage, day_at, moment
from projections.core.state import Rows, empty
from projections.dates import Floats, Ints, Mask, date_of
from projections.errors import MeasurementError
from projections.facts import Columns, Type
from projections.frozen import frozen
from projections.ifrs17.accounts import CSM, LIC_FLOWS, LRC_FLOWS, OCI, RECLASSIFIED, REVENUE_CSM
from projections.ifrs17.alternatives.papers import OCI_PAPER
from projections.ifrs17.constant_rate import LockedFlows, locked_flows, locked_value, reset, together
from projections.ifrs17.finance import ACCOUNTS, Carried, PeriodFlows
from projections.ifrs17.revenue import moved_between_tiers


def loss_found(measure: str, locked: float, current: float, tested: float, csm: float) -> float:
    """The loss under each choice of `loss_test.loss`. The shortfall is the tested less the locked value."""
    return max(
        {"excess": tested - locked - csm, "total": tested - locked, "accumulated_oci": current - locked}[
            measure
        ],
        0.0,
    )


@rule("loss_test", debit=RECLASSIFIED, credit=OCI, paper=OCI_PAPER)
def loss_reclassified(locked_value: Floats, value_at_reset_rate: Floats) -> Floats:
    """value at the reset rate - locked value

    The reset rate is the flat rate that adds the loss to the locked value. By `loss_test.loss`, the loss is
    the shortfall beyond the margin, the whole shortfall, or the current less the locked value. The shortfall
    is the tested value less the locked value.
    """
    return value_at_reset_rate - locked_value


@rule("tier_reset", debit=RECLASSIFIED, credit=LRC_FLOWS, paper=OCI_PAPER)
def less_loss_shown_apart(locked_value: Floats, value_at_reset_rate: Floats) -> Floats:
    """locked value - value at the reset rate

    The move to the new tier has charged the loss through the liability. It is shown as from OCI instead.
    """
    return locked_value - value_at_reset_rate


@rule("loss_test", debit=RECLASSIFIED, credit=OCI, paper=OCI_PAPER)
def reclassified_without_reset(
    value_as_if_reset: Floats, locked_value: Floats, reclassified_before: Floats
) -> Floats:
    """value as if reset - locked value - reclassified before

    Without a reset, OCI gives up whatever makes profit or loss the same as with one.
    """
    return value_as_if_reset - locked_value - reclassified_before


@rule("margin_release", debit=CSM, credit=REVENUE_CSM, paper=OCI_PAPER)
def csm_released_on_loss(csm: Floats) -> Floats:
    """the whole CSM, as the loss recognition test is triggered"""
    return csm


@frozen
class Tests(Columns):
    """The tests of a period. One without an event is only worked out, for the report."""

    group: Ints
    moment: Ints
    event: Ints
    investment_return: Floats
    said_to_trigger: Mask


@frozen
class TestWorkings(Columns):
    group: Ints
    day: Ints
    locked_value: Floats
    current_value: Floats
    investment_return: Floats
    value_at_return: Floats
    csm: Floats
    run: Mask
    loss: Floats


@frozen
class NotReset(Columns):
    """The groups that a test has found a loss in, where it does not reset the rate."""

    group: Ints
    tier: Ints
    reclassified: Floats


WORKINGS = Rows("loss_test.workings", TestWorkings)
_NOT_RESET = Rows("loss_test.not_reset", NotReset)


class LossTests:
    """Runs a batch's tests of one period. Make it once all the period's changes in flows are known."""

    def __init__(self, period: Period) -> None:
        self._period, self._trigger = period, "none" if period.held else period.policy["loss_test.trigger"]
        self.due = (
            self._due() if not period.held and (period.testing or self._trigger != "none") else empty(Tests)
        )
        self._as_if_reset: Flows | None = None
        if self._trigger != "none" and not period.policy.on("loss_test.reset"):
            self._as_if_reset = Flows(period.opening, period.closing, period.start, "as if reset")
            for account, changes in period.flows.given:
                self._as_if_reset.add(account, changes)

    def _due(self) -> Tests:
        period = self._period
        events = period.of(Type.loss_test_run)
        rates = period.extra(events, "investment_return", np.nan)
        said = period.extra(events, "triggered", False)
        # Of several tests on one day, the last counts.
        parts = [
            Tests(
                events.group,
                moment(events.day, Stage.LOSS_TEST),
                events.number,
                np.array(rates, float),
                np.array(said, bool),
            )[::-1]
        ]
        if period.testing:
            first = period[CONTRACTS].first_recognised(period.size)
            for day, wanted in ((first, first > period.start), (filled(period.end, period.size), True)):
                group = (wanted & (first <= period.end)).nonzero()[0]
                parts.append(
                    Tests(
                        group,
                        moment(day[group], Stage.LOSS_TEST),
                        *(filled(value, len(group)) for value in (-1, np.nan, False)),
                    )
                )
        tests = Tests.join(parts)
        return tests[alike(keyed(tests.group, tests.moment))[0]]

    def books(self, group: int) -> list[Flows]:
        """The flows that any other reset of a group's rate applies to."""
        apart = self._as_if_reset is None or group in self._period[_NOT_RESET].group
        return (
            [self._period.flows]
            if apart or not self._as_if_reset
            else [self._period.flows, self._as_if_reset]
        )

    def run_all(self) -> None:
        """Run every test, for groups that have no CSM."""
        for rows in turns(self.due.group) if len(self.due) else ():
            self.run(self.due.group[rows], self.due.moment[rows], np.zeros(len(rows)))

    def run(self, group: Ints, at: Ints, csm: Floats) -> Ints:
        """Run any test that each group has at its moment. Give the event of each that triggers, or -1."""
        triggered, test = filled(-1, len(group)), find(self.due.group, self.due.moment, group, at)
        if len(rows := (test >= 0).nonzero()[0]):
            held = locked_flows(self._period, self._as_if_reset or self._period.flows, group[rows], at[rows])
            for row, flows in zip(rows.tolist(), held, strict=True):
                if self._test(self.due[test[row : row + 1]], flows, float(csm[row])):
                    triggered[row] = self.due.event[test[row]]
        return triggered

    def _test(self, test: Tests, held: LockedFlows, csm: float) -> bool:
        period = self._period
        flows = together(held)
        group = int(test.group[0])
        day = day_at(int(test.moment[0]))
        locked = locked_value(period, flows)
        current = float((flows.amount * period.tiers.current_factors(flows.tier, flows.due, day)).sum())
        rate = float(test.investment_return[0])
        if np.isnan(rate) and (period.testing or self._trigger != "current_rate"):
            expected = expected_return(period, group, day, int(flows.due.max(initial=day)))
            rate = np.nan if expected is None else expected
        at_return = rate
        if not np.isnan(rate):
            at_return = float(
                (flows.amount * (1 + rate) ** (period.time(day) - period.time(flows.due))).sum()
            )

        triggered, loss = False, 0.0
        if test.event[0] >= 0 and self._trigger != "none" and (flows.due > day).any():
            if np.isnan(rate) and self._trigger == "investment_return":
                raise MeasurementError(
                    f"Group {period.name(group)} has a loss test on {date_of(day)} with no "
                    "investment_return, and holds no bonds to derive one from. "
                    "Replace the event with one that gives the return."
                )
            tested = current if np.isnan(rate) or self._trigger == "current_rate" else at_return
            triggered = (
                bool(test.said_to_trigger[0])
                if self._trigger == "qualitative"
                else tested - locked > csm + 1e-9
            )
            if triggered and (
                loss := loss_found(period.policy["loss_test.loss"], locked, current, tested, csm)
            ):
                shown = {"current_value": current, "tested_value": tested, "csm": csm}
                loss = self._recognise(test, held, locked, loss, shown)
        if period.testing:
            row = (group, day, locked, current, rate, at_return, csm, test.event[0] >= 0, loss)
            period.closing.append(WORKINGS, TestWorkings(*(np.array([value]) for value in row)))
        return triggered

    def _recognise(
        self, test: Tests, held: LockedFlows, locked: float, loss: float, shown: dict[str, float]
    ) -> float:
        period, cause = self._period, self._period.cause(moved_between_tiers)
        if self._as_if_reset:
            if test.group[0] not in period[_NOT_RESET].group:
                flows: Changes = together(held)
                largest = np.array([np.bincount(flows.tier, np.abs(flows.amount)).argmax()])
                period.closing.append(_NOT_RESET, NotReset(test.group, largest, np.zeros(1)))
            return reset(period, [self._as_if_reset], held, locked + loss, cause)[1] - locked

        tier, value = reset(period, [period.flows], held, locked + loss, cause)
        account = LIC_FLOWS if period.model == "premium_allocation" else LRC_FLOWS
        at = At(test.group, day_at(test.moment), np.array([tier]), test.event)
        through_oci = loss_reclassified.to(movement="rate_change", debit=OCI, credit=account)
        for posting in (loss_reclassified, less_loss_shown_apart.to(credit=account), through_oci):
            period.post(
                posting,
                at,
                lambda: shown,
                locked_value=np.array([locked]),
                value_at_reset_rate=np.array([value]),
            )
        return value - locked

    def close(self) -> None:
        """Without a reset, follow the flows as if there had been one. The real flows must be closed first."""
        period, shadow = self._period, self._as_if_reset
        if shadow is None:
            return
        as_if_reset, locked = np.zeros((2, period.size))
        for account in ACCOUNTS:
            if shadow.holds(account) and (carried := Carried.of(period, account)).at_locked:
                held = PeriodFlows.of(period, carried, shadow)
                shadow.close(
                    account,
                    held.closing(period, carried, carried.factors(period, held.tier, held.due, period.end)),
                )
                for total, flows in (
                    (as_if_reset, shadow.closing(account)),
                    (locked, period.flows.closing(account)),
                ):
                    total += sums(flows.group, flows.amount * flows.carried, period.size)
        if len(found := period[_NOT_RESET]):
            as_if_reset, locked = as_if_reset[found.group], locked[found.group]
            at = At(found.group, period.end, found.tier)
            period.post(
                reclassified_without_reset,
                at,
                value_as_if_reset=as_if_reset,
                locked_value=locked,
                reclassified_before=found.reclassified,
            )
            period[_NOT_RESET] = replace(found, reclassified=as_if_reset - locked)
            period.tier_balance(OCI, found.tier, as_if_reset - locked, reclassified_without_reset)
