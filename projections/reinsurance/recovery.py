"""The loss-recovery component: the ceded share of each covered group's loss component, never netted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import previous, ratio, steps
from projections.dates import Floats, Ints, Mask
from projections.journal.draft import Key, terms
from projections.measurement import moments
from projections.measurement.liabilities import INTEREST, OCI
from projections.measurement.losses import LossHistory, LossStep
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier
from projections.reinsurance.cessions import Shares

_COMPONENT, _OFFSET = "lrc.loss_component", "lrc.loss_offset"


@dataclass(frozen=True)
class CoveredLoss:
    """A covered group's losses, and how the treaty shares in them."""

    group: str
    history: LossHistory
    shares: Shares
    in_place: tuple[int, int]
    """The first and last day on which a new loss is recovered."""
    exchange: Floats
    """At each step, units of the treaty's currency for one of the group's."""


@dataclass(frozen=True)
class _Recovery:
    """The recovery at each step, in the treaty's currency."""

    at: Ints
    interest: Floats
    release: Floats
    added: Floats
    balance: Floats
    opening: Mask
    covered: Floats
    share: Floats


def _recovered_shares(loss: CoveredLoss) -> Floats:
    """The part of the loss component that is recovered after each step. It never exceeds the ceded share."""
    history = loss.history.carried
    ceded = loss.shares.on(day_at(np.array([step.moment for step in history]))).tolist()
    part, parts = 0.0, []
    for step, share in zip(history, ceded, strict=True):
        new = share * (loss.in_place[0] <= day_at(step.moment) <= loss.in_place[1])
        if step.balance <= 0:
            part = new
        elif step.loss > 0:
            fresh = min(step.loss / step.balance, 1.0)
            part = new if fresh > 1 - 1e-12 else part + (new - part) * fresh
        part = min(part, share)
        parts.append(part)
    return np.array(parts)


def _recover(loss: CoveredLoss, history: list[LossStep]) -> _Recovery:
    at, interest, release, _, balance, opening = (np.array(column) for column in zip(*history, strict=True))
    part, rate = _recovered_shares(loss), loss.exchange
    interest, release = previous(part) * interest, previous(part) * release
    added = steps(part * balance) - interest + release
    added[np.abs(added) < 1e-9] = 0.0
    return _Recovery(
        at, interest * rate, release * rate, added * rate, part * balance * rate, opening, balance, part
    )


class Recoveries:
    """A treaty's recoveries, as the reinsurer sees them: a loss component of its own."""

    def __init__(self, run: Run, losses: list[CoveredLoss]) -> None:
        self.run = run
        self.losses = [
            loss
            for loss in losses
            if any(step.balance for step in (*loss.history.carried, *loss.history.for_profit))
        ]
        days = [day_at(step.moment) for loss in self.losses for step in loss.history.carried if step.loss > 0]
        self.loss_days = np.array(sorted(days), dtype=np.int64)

    def post_with_margin(self, tier: int) -> dict[int, float]:
        """General model: a recovery is income against the margin. Return the margin's changes by moment."""
        changes: dict[int, float] = {}
        for loss in self.losses:
            found = _recover(loss, loss.history.carried)
            carrier = Key("loss_component_interest", _OFFSET, _COMPONENT, loss.group)
            self._post(
                loss, found, carrier, Key("loss_release", _COMPONENT, _OFFSET, loss.group), _OFFSET, tier
            )
            self._post_added(loss, found, "pl.service.losses", "lrc.margin", tier)
            self._post_added(loss, found, _OFFSET, _COMPONENT, tier)
            self.run.draft.measure(_COMPONENT, self._closing(found), carrier)
            for at, added in zip(found.at.tolist(), found.added.tolist(), strict=True):
                if added:
                    changes[at] = changes.get(at, 0.0) + added
        return changes

    def post_as_asset(self) -> None:
        """Premium allocation: a recovery adds to the asset for remaining coverage."""
        run = self.run
        for loss in self.losses:
            carried = _recover(loss, loss.history.carried)
            found = _recover(loss, loss.history.for_profit) if run.with_oci else carried
            first = int(day_at(found.at[np.flatnonzero(found.covered + carried.covered)[0]]))
            tier = run.tiers.open(
                LockedTier(f"recovery:{loss.group}", "loss_recovery", first, discounted=False)
            )
            carrier = Key("interest", INTEREST, _COMPONENT, loss.group)
            release = Key("loss_release", _COMPONENT, "pl.service.loss_release", loss.group)
            self._post(loss, found, carrier, release, "pl.finance.exchange", tier)
            self._post_added(loss, found, "pl.service.losses", _COMPONENT, tier)
            current, locked = self._closing(carried), self._closing(found)
            key = Key("rate_change", OCI, _COMPONENT, loss.group)
            formula = "recovery on the current curve - recovery on the tier - the same gap at the opening"
            explain = terms(formula, current=current, locked=locked, opening_gap=previous(current - locked))
            run.draft.post(key, steps(current - locked), run.cuts, explain, tier)
            run.draft.measure(OCI, locked, key, tier=tier, less=current)
            run.draft.measure(_COMPONENT, current, carrier, tier=tier)
            run.sitting.nominal.append((np.full(len(current), tier), np.arange(len(current)), steps(current)))
            run.sitting.valued.add(_COMPONENT)

    def _closing(self, found: _Recovery) -> Floats:
        return np.append(0.0, found.balance)[
            found.at.searchsorted(moment(self.run.cuts, moments.CLOSE), side="right")
        ]

    def _post(
        self, loss: CoveredLoss, found: _Recovery, interest: Key, release: Key, exchange: str, tier: int
    ) -> None:
        draft, days, share, rate = self.run.draft, day_at(found.at), previous(found.share), loss.exchange
        for key, amounts in ((interest, found.interest), (release, found.release)):
            covered = ratio(amounts, share * rate, 0.0)
            formula = "the covered group's movement x share recovered x exchange rate"
            draft.post(
                key,
                amounts,
                days,
                terms(formula, covered_movement=covered, share=share, exchange_rate=rate),
                tier,
            )
        held = previous(found.share * found.covered)
        explain = terms(
            "opening recovery x change in the exchange rate",
            opening=held,
            rate_before=previous(rate),
            rate=rate,
        )
        draft.post(
            Key("exchange_difference", exchange, _COMPONENT, loss.group),
            held * steps(rate),
            days,
            explain,
            tier,
        )

    def _post_added(self, loss: CoveredLoss, found: _Recovery, debit: str, credit: str, tier: int) -> None:
        explain = terms(
            "covered loss component x share recovered x exchange rate - recovery before",
            covered_loss_component=found.covered, share=found.share, exchange_rate=loss.exchange,
            recovery_before=found.balance - found.added,
        )  # fmt: skip
        opening = Key(
            "transition", "equity.transition" if debit.startswith("pl") else debit, credit, loss.group
        )
        for key, rows in (
            (Key("loss_recovery", debit, credit, loss.group), ~found.opening),
            (opening, found.opening),
        ):
            self.run.draft.post(key, found.added * rows, day_at(found.at), explain, tier)
