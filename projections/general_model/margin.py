"""The roll-forward of the margin and the loss component, one step at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from projections.general_model.accretion import Accretion
from projections.general_model.expected import LOSSES, MARGIN
from projections.general_model.service import Service
from projections.general_model.transition import Opening
from projections.journal.draft import Key
from projections.measurement import arithmetic
from projections.measurement.flows import Cause, Changes
from projections.measurement.losses import GOODWILL, TRANSITION, LossStep
from projections.measurement.moments import day_at
from projections.measurement.run import Run

FLOWS, COMPONENT, OFFSET = "lrc.cash_flows", "lrc.loss_component", "lrc.loss_offset"
LOSS_RELEASE = Key("loss_release", COMPONENT, OFFSET)
LOSS_INTEREST = Key("loss_component_interest", OFFSET, COMPONENT)
NEW_CONTRACTS = ("new_business", "acquired_business", "past_claims_cover")
_RELEASE = Key("margin_release", MARGIN, "pl.revenue.margin")


class Change(NamedTuple):
    """An increase in the flows for future service, already posted against the margin."""

    amount: float
    flows: Changes
    cause: Cause
    event: int


class Margin:
    """Call `advance` for each step, then what the step does, then `settle`."""

    def __init__(self, run: Run, accretion: Accretion, tier: int) -> None:
        self.run, self.accretion, self.tier = run, accretion, tier
        self.margin = self.loss = 0.0
        self.variance_losses = 0.0
        """Losses that variances caused with nothing left to serve. A later gain reverses them first."""
        self.history: list[LossStep] = []
        self._waiting: list[Change] = []
        self._day = int(run.cuts[0])
        self._service = Service(0.0, 0.0, 0.0)
        self._step = LossStep(0, 0.0, 0.0, 0.0, 0.0)

    def advance(self, at: int, cut: int, service: Service) -> None:
        """Accrete up to a moment, and run the loss component off with the flows served."""
        day, draft, opening = day_at(at), self.run.draft, self.loss
        self.margin = self.accretion.accrete(self.margin, self._day, day, cut, self.tier)
        release = interest = 0.0
        if opening and self._service.after > 0:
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
            formula = "ratio x interest on the flows to be served"
            draft.note(LOSS_INTEREST, interest, day, formula, self.tier, ratio=share, interest=growth)
        self._day, self._service, self._step = day, service, LossStep(at, interest, release, 0.0, self.loss)

    def absorb(self, change: Change) -> float:
        """Take a change, and return any loss in it.

        Under the variable fee approach a period's changes and its return offset each other, so they wait to
        be absorbed as one.
        """
        if self.run.group.model != "variable_fee" or change.cause.movement in NEW_CONTRACTS:
            return self._absorb([change])
        self._waiting.append(change)
        return 0.0

    def absorb_what_waits(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            self._absorb(waiting)
            self._end_loss(waiting[0].cause)

    def _absorb(self, changes: Sequence[Change]) -> float:
        net, finished = sum(change.amount for change in changes), not self._service.after > 0
        cause, shown = changes[-1].cause, {"margin_before": self.margin, "loss_component_before": self.loss}
        account, tracked = LOSSES, 0.0
        if self.run.group.held:
            expensed = cause.movement == "past_claims_cover" and net < 0
            loss, account = (net, "pl.revenue.margin") if expensed else (0.0, account)
        elif net > 0:
            loss = max(net - self.margin, 0.0)
            tracked = 0.0 if finished else loss
            if cause.step == "business_combination" and cause.movement in NEW_CONTRACTS:
                account = GOODWILL
            elif finished and cause.movement in ("variance", "variable_fee"):
                self.variance_losses += loss
        else:
            tracked = -min(-net, max(self.loss, 0.0))
            earlier = min(tracked - net, self.variance_losses) if finished else 0.0
            self.variance_losses -= earlier
            loss = tracked - earlier
        self.margin = self.margin - (net - loss) if self.run.group.held or loss <= 0 else 0.0
        self.loss += tracked
        self._step = self._step._replace(loss=tracked, against=GOODWILL if account == GOODWILL else "")

        causes = [change for change in changes if change.amount * net > 0 and (loss or tracked)]
        whole = sum(change.amount for change in causes)
        for change in causes:
            share = change.amount / whole
            netting = {"net_change": net, "share": share} if len(changes) > 1 else {}
            self._post_loss(change, account, loss * share, tracked * share, {**netting, **shown})
        return loss

    def _post_loss(
        self, change: Change, account: str, loss: float, tracked: float, terms: Mapping[str, float]
    ) -> None:
        (amount, flows, cause, event), draft = change, self.run.draft
        shown: dict[str, Any] = {"change": amount, **terms}
        formula = "an increase beyond the margin is a loss; a decrease first reverses earlier losses"
        if "share" in terms:
            formula += "; the period's changes are netted, and those that cause the result share it"
        key = Key(cause.movement, account, FLOWS, cause.step)
        if loss:
            draft.post(
                key,
                flows.booked,
                self._day,
                arithmetic.of_changes(flows, flows.booked),
                self.tier,
                flows.event,
            )
            rest, less = loss - float(flows.booked.sum()), f"loss - value of the flows changed; {formula}"
            draft.note(key, rest, self._day, less, self.tier, event, **shown, loss=loss)
        for debit, credit, posted in ((MARGIN, FLOWS, -loss), (OFFSET, COMPONENT, tracked)):
            draft.note(
                key._replace(debit=debit, credit=credit),
                posted,
                self._day,
                formula,
                self.tier,
                event,
                **shown,
            )

    def keep_ratio(self) -> None:
        """A change that is not absorbed leaves the ratio alone, so the loss component shares in it."""
        before, after = self._service.before, self._service.after
        if self.loss and before > 0 and after > 0 and not self._service.rebased:
            shared, formula = self.loss * (after / before - 1), "ratio x the financial change"
            shown: dict[str, Any] = {"ratio": self.loss / before, "change": after - before}
            self.run.draft.note(LOSS_INTEREST, shared, self._day, formula, self.tier, **shown)
            self.loss += shared
            self._step = self._step._replace(interest=self._step.interest + shared)

    def open(self, opening: Opening, cause: Cause, event: int) -> None:
        held = self.run.group.held
        margin, loss = (opening.margin - opening.loss, 0.0) if held else (opening.margin, opening.loss)
        loss *= self._service.after > 0
        for debit, credit, amount in ((TRANSITION, MARGIN, margin), (OFFSET, COMPONENT, loss)):
            key = Key("transition", debit, credit, cause.step)
            self.run.draft.note(key, amount, self._day, opening.formula, self.tier, event, **opening.terms)
        self.margin, self.loss = self.margin + margin, self.loss + loss
        self._step = self._step._replace(loss=loss, against=TRANSITION)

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
        if cause and not self._waiting:
            self._end_loss(cause)
        self.history.append(self._step._replace(balance=self.loss))

    def _end_loss(self, cause: Cause) -> None:
        """A loss component cannot outlast the flows that it is a part of."""
        if self.loss and not self._service.after > 0:
            key = Key(cause.movement, OFFSET, COMPONENT, cause.step)
            formula = "the loss component, as nothing is left to serve"
            self.run.draft.note(key, -self.loss, self._day, formula, self.tier)
            self._step, self.loss = self._step._replace(ended=self.loss), 0.0
