"""The loss recognition test: a loss waiting in OCI moves to profit or loss."""

from __future__ import annotations

import numpy as np

from projections.arrays import column_totals, steps
from projections.bonds import Bonds
from projections.dates import NEVER, date_of
from projections.errors import MeasurementError
from projections.facts import Type
from projections.journal.draft import Key, terms
from projections.measurement import moments
from projections.measurement.contracts import Contracts
from projections.measurement.flows import Changes, Liability
from projections.measurement.liabilities import OCI, RECLASSIFIED
from projections.measurement.moments import day_at, moment
from projections.measurement.resets import locked_value, outstanding_on_locked_tiers, reset
from projections.measurement.run import Run
from projections.measurement.valuation import current_factors, locked_at
from projections.results import LossTest

_LOSS = Key("loss_test", RECLASSIFIED, OCI)
_FORMULAS = {
    "excess": "shortfall - margin; the shortfall is the tested value less the locked value",
    "total": "the shortfall: the tested value less the locked value",
    "accumulated_oci": "current value - locked value",
}


class LossTester:
    """Runs a group's tests. `moments` holds each one's event, or -1 where only the workings are wanted."""

    def __init__(self, run: Run, contracts: Contracts, bonds: Bonds) -> None:
        self.run, self.bonds, self.trigger = run, bonds, run.policy["loss_test.trigger"]
        self.moments: dict[int, int] = {}
        if run.sitting.testing and not run.group.held:
            first = int(contracts.recognised.min(initial=NEVER))
            days = [day for day in (first, *run.cuts.tolist()) if first <= day <= run.as_of]
            self.moments = {moment(day, moments.LOSS_TEST): -1 for day in days}
        if (self.trigger != "none" or run.sitting.testing) and not run.group.held:
            events = run.of(Type.loss_test_run)
            self.moments |= zip(
                moment(events.day, moments.LOSS_TEST).tolist(), events.number.tolist(), strict=True
            )
        self._as_if_reset: dict[str, Liability] | None = None
        self._tier = 0

    def test(self, at: int, margin: float) -> bool:
        """Run one test, and tell whether it triggers."""
        run, event, day = self.run, self.moments[at], day_at(at)
        rows = outstanding_on_locked_tiers(run, self._as_if_reset or run.liabilities, at)
        locked = locked_value(run, rows)
        current = float((rows.amount * current_factors(run, rows.tier, rows.due, rows.day)).sum())
        rate = run.extra(event, "investment_return")
        if rate is None and (run.sitting.testing or self.trigger != "current_rate"):
            rate = self.bonds.expected_return(day, int(rows.due.max(initial=day)))
        at_return = None
        if rate is not None:
            at_return = float((rows.amount * (1 + rate) ** (run.time(day) - run.time(rows.due))).sum())

        triggered, loss = False, 0.0
        if event >= 0 and self.trigger != "none" and (rows.due > day).any():
            if at_return is None and self.trigger == "investment_return":
                raise MeasurementError(
                    f"Group {run.group.name} has a loss test on {date_of(day)} with no "
                    "investment_return, and holds no bonds to derive one from. "
                    "Replace the event with one that gives the return."
                )
            shortfall = (
                current if at_return is None or self.trigger == "current_rate" else at_return
            ) - locked
            triggered = (
                run.extra(event, "triggered", False)
                if self.trigger == "qualitative"
                else shortfall > margin + 1e-9
            )
            amounts = {"excess": shortfall - margin, "total": shortfall, "accumulated_oci": current - locked}
            if triggered and (loss := max(amounts[run.policy["loss_test.loss"]], 0.0)):
                shown = {
                    "locked_value": locked,
                    "current_value": current,
                    "shortfall": shortfall,
                    "margin": margin,
                }
                loss = self._recognise(at, rows, locked, loss, shown)
        if run.sitting.testing:
            run.sitting.loss_tests.append(
                LossTest(date_of(day), locked, current, rate, at_return, margin, event >= 0, loss)
            )
        return bool(triggered)

    def _recognise(
        self, at: int, rows: Changes, locked: float, loss: float, shown: dict[str, float]
    ) -> float:
        run, day = self.run, day_at(at)
        if not run.policy.on("loss_test.reset") and self._as_if_reset is None:
            self._as_if_reset = dict(run.liabilities)
            self._tier = int(np.bincount(rows.tier, np.abs(rows.amount)).argmax())
        moved = Key(
            "tier_reset",
            RECLASSIFIED,
            "lic.cash_flows" if run.group.model == "premium_allocation" else "lrc.cash_flows",
        )
        tier, value = reset(
            run, self._as_if_reset or run.liabilities, at, rows, locked + loss, run.cause(*moved[:2])
        )
        loss = value - locked
        if self._as_if_reset is None:
            # The move to the new tier has charged the loss through the liability. Show it as from OCI.
            formula = _FORMULAS[run.policy["loss_test.loss"]]
            through_oci = moved._replace(movement="rate_change", debit=OCI)
            for key, amount in ((_LOSS, loss), (moved, -loss), (through_oci, loss)):
                run.draft.note(key, amount, day, formula, tier, self.moments[at], **shown)
        return loss

    def finish(self) -> None:
        """Without a reset, OCI gives up whatever makes profit or loss the same as with one."""
        if self._as_if_reset is None:
            return
        run = self.run
        as_reset, as_locked = (
            sum(
                (
                    column_totals(locked_at(run, held.changes, run.closes))
                    for held in book.values()
                    if held.discounted and not held.at_current
                ),
                np.zeros(len(run.cuts)),
            )
            for book in (self._as_if_reset, run.liabilities)
        )
        moved = as_reset - as_locked
        formula = "value as if reset - locked value - reclassified before"
        explain = terms(
            formula,
            value_as_if_reset=as_reset,
            locked_value=as_locked,
            reclassified_before=moved - steps(moved),
        )
        run.draft.post(_LOSS, steps(moved), run.cuts, explain, self._tier)
        run.draft.measure(OCI, moved, _LOSS, tier=self._tier)
