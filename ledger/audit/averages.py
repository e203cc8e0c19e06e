"""How a tier that averages several curves comes by its rate: the curves, and the weights behind them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ledger.audit.arithmetic import FACTOR_PLACES, PLACES, decimals
from ledger.audit.causes import left_out
from ledger.audit.tables import DATE, INTEGER, TEXT
from projections.arrays import sums
from projections.claims.locking import claim_tiers
from projections.claims.schedules import expected_payments
from projections.curves import Curve, History
from projections.dates import NO_DAY, Floats, Ints, date_of
from projections.facts import Columns, Group, GroupFacts, Market, Shock, Type
from projections.journal.periods import Timeline
from projections.measurement.contracts import locked_at_inception, read_business
from projections.measurement.group import measure_group
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier
from projections.table import Style, Table

_AVERAGING = {"group.locked_rate": "weighted_average", "claims.locked_rate": "accident_year"}


def on_margin_curve(group: Group, movement: str) -> bool:
    """Whether a movement is measured on the group's `margin_curve` rather than on its tier's."""
    return bool(group.margin_curve) and movement in ("margin_accretion", "margin_current_rate")


@dataclass(frozen=True)
class Weights(Columns):
    """The contracts or claims in an average."""

    number: Ints
    day: Ints
    """Each counts for the curve in force on this day."""
    weight: Floats
    cut: Ints
    """The period from whose start it counts."""


@dataclass(frozen=True)
class Average:
    """A tier's average in the last period of `run`."""

    run: Run
    tier: LockedTier
    history: History
    weights: Weights

    @classmethod
    def of(cls, facts: GroupFacts, market: Market, name: str, day: int, movement: str) -> Average | None:
        """Give None unless that movement, on the tier of this name, is measured on an average."""
        policy = market.policies.of(facts.group.portfolio)
        if not name or not any(policy[setting] == rule for setting, rule in _AVERAGING.items()):
            return None
        runs = measure_group(facts, market, Timeline.of(facts, policy, day).cuts_to(day), Shock())
        if not (place := runs[0].tiers.find(name)):
            return None
        # Each part of a quota share has an inception tier of its own, named after the group covered.
        run = next((run for run in runs if run.part == name.partition(":")[2]), runs[0])
        tier, history = run.tiers[place], run.history
        if on_margin_curve(facts.group, movement):
            history = run.history_of(facts.group.margin_curve or "")
            tier = locked_at_inception(run, read_business(run).contracts, history)
        if not tier.revisions:
            return None
        if tier.reason == "claim":
            weights = Weights.join(
                [_of_claims(part, place) for part in runs if part.has(Type.claim_incurred)]
            )
        else:
            weights = _of_contracts(run)
        return cls(run, tier, history, weights[weights.weight > 0])

    @property
    def curve_events(self) -> list[int]:
        return list(self.tier.on(len(self.run.cuts) - 1).events)

    def curves_table(self, ids: Mapping[int, str]) -> Table:
        """The average that holds, and the one before it if this period has revised it."""
        last = len(self.run.cuts) - 1
        revised = last in self.tier.revisions and min(self.tier.revisions) < last
        rows = [row for cut in ([last - 1, last] if revised else [last]) for row in self._rows(cut)]
        ends, curves, observed, weights, shares, rates = zip(*rows, strict=True)
        data = {
            "period_end": pa.array(map(date_of, ends), DATE),
            "curve": pa.array([ids[number] if number else "average" for number in curves], TEXT),
            "observed": pa.array([None if day is None else date_of(day) for day in observed], DATE),
            "weight": decimals(weights, PLACES),
            "share": decimals(shares, FACTOR_PLACES),
            "annual_rate": decimals(rates, FACTOR_PLACES),
            "number": pa.array(curves, INTEGER),
        }
        notes = [
            "A factor on the average is the product of each curve's own factor ^ its share.",
            "So 1 + the average rate is the product of (1 + annual rate) ^ share. The rates are for "
            f"{self._term:.6f} years from {date_of(self.tier.locked_on)}.",
            "Before its own date, a curve goes on at the rate of its shortest term.",
            "An average applies from the start of its period.",
        ]
        styles: list[Style] = ["line" if number else "total" for number in curves]
        return Table("The tier's average", pa.table(data), styles=styles, hidden=("number",), notes=notes)

    def weights_table(self, ids: Mapping[int, str], limit: int | None) -> Table:
        shown, history = self.weights[:limit], self.history
        curves = [ids[history.curves[place].events[0]] for place in history.at(shown.day)]
        data = {
            "event": pa.array([ids[number] for number in shown.number.tolist()], TEXT),
            "date": pa.array(map(date_of, shown.day), DATE),
            "curve": pa.array(curves, TEXT),
            "weight": decimals(shown.weight.tolist(), PLACES),
            "number": pa.array(shown.number, INTEGER),
        }
        basis = (
            "A claim weighs its undiscounted amount as first expected, on the curve of the day it occurred."
            if self.tier.reason == "claim"
            else "A contract weighs its undiscounted premiums, on the curve of its issue date."
        )
        notes = [f"{basis} One of zero or less is left out.", *left_out(len(self.weights), limit, "weight")]
        return Table("The weights", pa.table(data), hidden=("number",), notes=notes)

    def _rows(self, cut: int) -> Iterator[tuple[int, int | None, int | None, float, float, float]]:
        history, end = self.history, int(self.run.cuts[cut])
        known = self.weights[self.weights.cut <= cut]
        totals = sums(history.at(known.day), known.weight, len(history.curves))
        whole = float(totals.sum())
        for place in np.flatnonzero(totals).tolist():
            curve, weight = history.curves[place], float(totals[place])
            yield end, curve.events[0], int(history.days[place]), weight, weight / whole, self._rate(curve)
        yield end, None, None, whole, 1.0, self._rate(self.tier.on(cut))

    @property
    def _term(self) -> float:
        """That for which the tier's rate is quoted."""
        return max(self.tier.term if self.tier.term_since <= self.run.as_of else 1.0, 1 / 365)

    def _rate(self, curve: Curve) -> float:
        start = float(self.run.time(self.tier.locked_on))
        return float(curve.spots(start, np.array([start + self._term]))[0])


def _of_contracts(run: Run) -> Weights:
    contracts = read_business(run).contracts
    transitioned = np.isin(contracts.number, run.of(Type.group_transitioned).number)
    days = np.where(transitioned, contracts.start, contracts.issued)
    return Weights(contracts.number, days, contracts.premium, run.cut(contracts.issued))


def _of_claims(run: Run, tier: int) -> Weights:
    claims = run.of(Type.claim_incurred)
    occurred = np.where(claims.start == NO_DAY, claims.day, claims.start)
    payments = expected_payments(run, claims, occurred, remaining=False)
    tiers, _ = claim_tiers(run, read_business(run).contracts, claims, occurred, payments)
    amounts = sums(payments.owner, payments.amount, len(claims))
    return Weights(claims.number, occurred, amounts, run.cut(claims.day))[tiers == tier]
