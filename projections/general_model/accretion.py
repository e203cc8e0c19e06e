"""Interest on the margin."""

from __future__ import annotations

from typing import Any

import numpy as np

from projections.curves import Curve
from projections.dates import NEVER, Floats, Mask, date_of
from projections.general_model.expected import MARGIN
from projections.general_model.units import Units
from projections.journal.draft import Key, terms
from projections.measurement.contracts import Contracts, locked_at_inception
from projections.measurement.liabilities import INTEREST, OCI, RECLASSIFIED
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier

ACCRETION = Key("margin_accretion", INTEREST, MARGIN)
_IN_OCI = Key("margin_current_rate", OCI, MARGIN)


class Accretion:
    """Grows the margin under the policy, and posts the interest."""

    def __init__(self, run: Run, contracts: Contracts, units: Units, main: int) -> None:
        self.run, self.units = run, units
        self.history = run.history_of(run.group.margin_curve or run.group.curve)
        self.locked = (
            locked_at_inception(run, contracts, self.history) if run.group.margin_curve else run.tiers[main]
        )
        rule = "none" if run.group.model == "variable_fee" else run.policy["margin.accretion"]
        self.accretes = rule != "none"
        self.effect = run.policy["margin.current_effect"] if rule == "current" else ""
        self.first = int(contracts.recognised.min(initial=NEVER))
        self.rate = run.policy["margin.rate"]
        self.oci = np.zeros(len(run.cuts))
        """Each period's gain in OCI."""

    def growth(self, curve: Curve, start: int, end: int, released: int, units: Units | None = None) -> float:
        """What one unit of margin grows to between two days. It was last released on the day `released`."""
        if not self.accretes:
            return 1.0
        times = self.run.time(np.array([start, end]))
        if self.rate != "forward":
            dates, left = (units or self.units).entries(start, released)
            spots = curve.spots(float(curve.times[1]), self.run.time(dates))
            if self.rate == "average" and len(spots):
                return float((1 + spots.mean()) ** (times[1] - times[0]))
            if left.sum() > 0:
                # Each bucket grows from the last release, so that a step within a period changes nothing.
                before, after = (
                    ((1 + spots) ** (time - self.run.time(released)) * left).sum() for time in times
                )
                return float(after / before)
        logs = curve.log(times)
        return float(np.exp(logs[0] - logs[1]))

    def accrete(self, margin: float, start: int, end: int, cut: int, tier: int) -> float:
        if not (margin and self.accretes and end > start):
            return margin
        released = min(start, max(int(self.run.cuts[cut - 1]) if cut else -NEVER, self.first))
        growth = self.growth(self.locked.on(cut), start, end, released)
        shown: dict[str, Any] = {"margin": margin, "since": date_of(start), "growth": growth}
        self.run.draft.note(ACCRETION, margin * (growth - 1), end, "margin x (growth - 1)", tier, **shown)
        if self.effect in ("", "oci_catch_up"):
            return margin * growth
        current = float(
            np.prod([self.growth(*stretch, released) for stretch in self.history.stretches(start, end)])
        )
        excess, key = margin * (current - growth), _IN_OCI._replace(debit=INTEREST)
        if self.effect != "profit_or_loss":
            key, tier = _IN_OCI, self._tier()
            self.oci[cut] -= excess
        self.run.draft.note(
            key, excess, end, "margin x (current growth - growth)", tier, **shown, current_growth=current
        )
        return margin * current

    def finish(self, margins: Floats, busy: Mask) -> Floats:
        """Post what OCI holds for the margin, and return the margin that the balance sheet carries."""
        run = self.run
        if self.effect == "oci_catch_up" and margins.any():
            current = np.array(
                [self._on_current_curve(margin, cut) for cut, margin in enumerate(margins.tolist())]
            )
            self.oci = np.diff(margins - current, prepend=0)
            formula = "gap at the opening - (margin - value of its future releases on the current curve)"
            gap = self.oci.cumsum() - self.oci
            explain = terms(formula, opening_gap=gap, margin=margins, value_of_releases=current)
            run.draft.post(_IN_OCI, -self.oci, run.cuts, explain, self._tier())
            margins = current
        if not self.oci.any():
            return margins
        tier = self._tier()
        if self.effect == "oci_recycled":
            key = Key("reclassification", OCI, RECLASSIFIED)
            for cut in np.flatnonzero((margins == 0) & ~busy).tolist():
                held = float(self.oci[: cut + 1].sum())
                run.draft.note(key, held, int(run.cuts[cut]), "all that OCI holds for the margin", tier)
                self.oci[cut] -= held
        run.draft.measure(OCI, self.oci.cumsum(), _IN_OCI, tier=tier)
        return margins

    def _tier(self) -> int:
        return self.run.tiers.open(
            LockedTier(self.run.own("margin"), "margin", self.locked.locked_on, self.locked.curve)
        )

    def _on_current_curve(self, margin: float, cut: int) -> float:
        if not margin:
            return 0.0
        day, curve = int(self.run.cuts[cut]), self.locked.on(cut)
        known = self.units.known_on(day)
        ends, shares = known.runoff(day, curve)
        growth = np.cumprod(
            [self.growth(curve, a, b, a, known) for a, b in zip([day, *ends[:-1]], ends, strict=True)]
        )
        factors = self.history.on(day).factors(self.run.time(ends), self.run.time(day))
        return margin * float((shares * growth * factors).sum())
