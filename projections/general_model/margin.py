"""The roll-forward of the margin and the loss component, one step at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from projections.general_model.accretion import Accretion
from projections.general_model.expected import MARGIN
from projections.general_model.transition import Opening
from projections.journal.draft import Key
from projections.measurement import arithmetic
from projections.measurement.flows import Cause, Changes
from projections.measurement.losses import LossStep
from projections.measurement.moments import day_at
from projections.measurement.run import Run

FLOWS, COMPONENT, OFFSET = "lrc.cash_flows", "lrc.loss_component", "lrc.loss_offset"
LOSS_RELEASE = Key("loss_release", COMPONENT, OFFSET)
LOSS_INTEREST = Key("loss_component_interest", OFFSET, COMPONENT)
_RELEASE = Key("margin_release", MARGIN, "pl.revenue.margin")


@dataclass(frozen=True)
class Service:
    """The value of future claims, expenses and risk around a step, and of those served since the last."""

    before: float
    after: float
    served: float


class Margin:
    """Call `advance` for each step, then what the step does, then `settle`."""

    def __init__(self, run: Run, accretion: Accretion, tier: int) -> None:
        self.run, self.accretion, self.tier = run, accretion, tier
        self.margin = self.loss = 0.0
        self.variance_losses = 0.0
        """Losses that variances caused with nothing left to serve. A later gain reverses them first."""
        self.history: list[LossStep] = []
        self._day = int(run.cuts[0])
        self._service = Service(0.0, 0.0, 0.0)
        self._step = LossStep(0, 0.0, 0.0, 0.0, 0.0)

    def advance(self, at: int, cut: int, service: Service) -> None:
        """Accrete up to a moment, and run the loss component off with the flows served."""
        day, draft, opening = day_at(at), self.run.draft, self.loss
        self.margin = self.accretion.accrete(self.margin, self._day, day, cut, self.tier)
        release = interest = 0.0
        if opening:
            # Under the variable fee approach the margin has taken the interest, so none is shared here.
            at_current = self.run.group.model == "variable_fee"
            base = service.before + service.served if at_current else self._service.after
            share = opening / base if base else 0.0
            self.loss = share * service.before
            release = opening - self.loss if at_current else share * service.served
            interest = self.loss - opening + release
            draft.note(
                LOSS_RELEASE,
                release,
                day,
                "ratio x value served",
                self.tier,
                ratio=share,
                value_served=service.served,
            )
            growth = service.before + service.served - base
            formula = "ratio x interest on future claims, expenses and risk"
            draft.note(LOSS_INTEREST, interest, day, formula, self.tier, ratio=share, interest=growth)
        self._day, self._service, self._step = day, service, LossStep(at, interest, release, 0.0, self.loss)

    def absorb(self, change: float, flows: Changes, cause: Cause, event: int) -> float:
        """Take an increase in the flows, already posted against the margin, and post any loss in it."""
        run, finished = self.run, not self._service.after > 0
        shown: dict[str, Any] = {
            "change": change,
            "margin_before": self.margin,
            "loss_component_before": self.loss,
        }
        account, tracked = "pl.service.losses", 0.0
        if run.group.held:
            expensed = cause.movement == "past_claims_cover" and change < 0
            loss, account = (change, "pl.revenue.margin") if expensed else (0.0, account)
        elif change > 0:
            loss = max(change - self.margin, 0.0)
            tracked = 0.0 if finished else loss
            if cause.step == "business_combination":
                account = "investments.goodwill"
            elif finished and cause.movement in ("variance", "variable_fee"):
                self.variance_losses += loss
        else:
            tracked = -min(-change, max(self.loss, 0.0))
            earlier = min(tracked - change, self.variance_losses) if finished else 0.0
            self.variance_losses -= earlier
            loss = tracked - earlier
        self.margin = self.margin - (change - loss) if run.group.held or loss <= 0 else 0.0

        formula = "an increase beyond the margin is a loss; a decrease first reverses earlier losses"
        key = Key(cause.movement, account, FLOWS, cause.step)
        if loss:
            explain = arithmetic.of_changes(flows, flows.booked)
            run.draft.post(key, flows.booked, self._day, explain, self.tier, flows.event)
            rest, less = loss - float(flows.booked.sum()), f"loss - value of the flows changed; {formula}"
            run.draft.note(key, rest, self._day, less, self.tier, event, **shown, loss=loss)
        for debit, credit, amount in ((MARGIN, FLOWS, -loss), (OFFSET, COMPONENT, tracked)):
            key = key._replace(debit=debit, credit=credit)
            run.draft.note(key, amount, self._day, formula, self.tier, event, **shown)
        self.loss += tracked
        self._step = self._step._replace(loss=tracked)
        return loss

    def keep_ratio(self) -> None:
        """A change that is not absorbed leaves the ratio alone, so the loss component shares in it."""
        before, after = self._service.before, self._service.after
        if self.loss and before > 0 and after > 0:
            shared, formula = self.loss * (after / before - 1), "ratio x the financial change"
            shown: dict[str, Any] = {"ratio": self.loss / before, "change": after - before}
            self.run.draft.note(LOSS_INTEREST, shared, self._day, formula, self.tier, **shown)
            self.loss += shared
            self._step = self._step._replace(interest=self._step.interest + shared)

    def open(self, opening: Opening, cause: Cause, event: int) -> None:
        held = self.run.group.held
        margin, loss = (opening.margin - opening.loss, 0.0) if held else (opening.margin, opening.loss)
        loss *= self._service.after > 0
        for debit, credit, amount in (("equity.transition", MARGIN, margin), (OFFSET, COMPONENT, loss)):
            key = Key("transition", debit, credit, cause.step)
            self.run.draft.note(key, amount, self._day, opening.formula, self.tier, event, **opening.terms)
        self.margin, self.loss = self.margin + margin, self.loss + loss
        self._step = self._step._replace(loss=loss, opening=True)

    def release(self, share: float, served: float, ahead: float) -> None:
        formula = "margin x units served / (units served + units ahead); all of it when no units lie ahead"
        shown = {"margin": self.margin, "units_served": served, "units_ahead": ahead}
        self.run.draft.note(_RELEASE, self.margin * share, self._day, formula, self.tier, -1, **shown)
        self.margin *= 1 - share

    def release_on_loss_test(self, event: int) -> None:
        formula = "the whole margin, as the loss recognition test is triggered"
        self.run.draft.note(_RELEASE, self.margin, self._day, formula, self.tier, event)
        self.margin = 0.0

    def settle(self, cause: Cause | None) -> None:
        """End a step. A loss component cannot outlast the flows that it is a part of."""
        if self.loss and cause and not self._service.after > 0:
            key = Key(cause.movement, OFFSET, COMPONENT, cause.step)
            self.run.draft.note(
                key, -self.loss, self._day, "the loss component, as nothing is left to serve", self.tier
            )
            self._step, self.loss = self._step._replace(release=self._step.release + self.loss), 0.0
        self.history.append(self._step._replace(balance=self.loss))
