"""The zero-coupon bonds that back a group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from projections.arrays import previous, steps
from projections.curves import History
from projections.dates import Floats, Ints
from projections.facts import Type
from projections.journal.draft import Key, terms
from projections.measurement import moments
from projections.measurement.flows import Changes
from projections.measurement.moments import moment
from projections.measurement.resets import solve
from projections.measurement.run import Run
from projections.measurement.valuation import OnCurrentCurve

_BONDS = "investments"
_INTEREST = Key("bond_interest", _BONDS, "pl.investment.interest")
_FAIR_VALUE_IN = {"oci": "oci.investments", "profit_or_loss": "pl.investment.fair_value"}


class BondReturns(NamedTuple):
    """By period: the return at fair value, and the part of it in profit or loss."""

    fair_value: Floats
    in_profit: Floats


@dataclass(frozen=True)
class Bond:
    event: int
    bought: int
    matures: int
    cost: float
    face: float
    history: History
    measurement: str


class Bonds:
    """Posts a group's bonds, and knows what they earn."""

    def __init__(self, run: Run) -> None:
        self.run, events = run, run.of(Type.bond_purchased)
        self.bonds = [
            Bond(
                number,
                day,
                end,
                run.extra(number, "cost"),
                run.extra(number, "face"),
                run.history_of(run.extra(number, "curve")),
                run.extra(number, "measurement", "oci"),
            )
            for number, day, end in zip(
                events.number.tolist(), events.day.tolist(), events.end.tolist(), strict=True
            )
        ]
        for bond in self.bonds:
            self._post(bond)

    def returns(self, until: int) -> BondReturns:
        """Leave out what the bonds earn after a day."""
        days = np.minimum(self.run.cuts, until)
        fair_value, in_profit = np.zeros((2, len(days)))
        for bond in self.bonds:
            self.run.need_curve(bond.bought, bond.history)
            amortised = self._amortised(bond, days)
            gain = (self._market(bond).at(moment(days, moments.CLOSE))[1] - amortised) * (days >= bond.bought)
            interest = amortised - previous(amortised, bond.cost)
            fair_value += interest + steps(gain)
            in_profit += interest + steps(gain) * (bond.measurement == "profit_or_loss")
        return BondReturns(fair_value, in_profit)

    def _market(self, bond: Bond) -> OnCurrentCurve:
        at = moment(bond.bought, moments.CASH)
        flow = Changes.of(at, np.array([bond.matures]), np.array([bond.face]), 0, 0)
        return OnCurrentCurve(self.run, flow, bond.history)

    def _force(self, bond: Bond) -> float:
        term = float(self.run.time(bond.matures) - self.run.time(bond.bought))
        return float(np.log(bond.face / bond.cost)) / term if term else 0.0

    def _amortised(self, bond: Bond, days: Ints) -> Floats:
        """Amortised cost, as if the bond were never redeemed, and from before it is bought."""
        held = self.run.time(np.clip(days, bond.bought, bond.matures)) - self.run.time(bond.bought)
        return np.where(days >= bond.matures, bond.face, bond.cost * np.exp(self._force(bond) * held))

    def _post(self, bond: Bond) -> None:
        run, draft, cuts = self.run, self.run.draft, self.run.cuts
        held, amortised = (cuts >= bond.bought) & (cuts < bond.matures), self._amortised(bond, cuts)
        draft.note(
            Key("bond_purchased", _BONDS, "cash"), bond.cost, bond.bought, "the cost", event=bond.event
        )
        if bond.matures <= run.as_of:
            draft.note(
                Key("bond_redeemed", "cash", _BONDS),
                bond.face,
                bond.matures,
                "the face value",
                event=bond.event,
            )
        opening, rate = previous(amortised, bond.cost), np.full(len(cuts), np.expm1(self._force(bond)))
        explain = terms(
            "closing - opening amortised cost", opening=opening, closing=amortised, effective_rate=rate
        )
        draft.post(_INTEREST, amortised - opening, cuts, explain, event=bond.event)

        account, gain = _FAIR_VALUE_IN.get(bond.measurement), np.zeros(len(cuts))
        if account:
            run.need_curve(bond.bought, bond.history)
            gain = self._revalue(bond, amortised, account)
        draft.measure(_BONDS, -(amortised + gain) * held, _INTEREST)

    def _revalue(self, bond: Bond, amortised: Floats, account: str) -> Floats:
        """Give fair value less amortised cost at each period end, and post its changes to `account`."""
        run, cuts = self.run, self.run.cuts
        market = self._market(bond)
        fair = market.at(run.closes)[1]
        gain = (fair - amortised) * (cuts >= bond.bought)
        days, effects = market.new_curves()
        first = market.at(np.array([moment(bond.bought, moments.CASH)]))[1]
        days, revalued = np.append(bond.bought, days), np.append(first - bond.cost, effects[0])
        times = [(bond.history.on(day), float(run.time(day))) for day in days.tolist()]
        after = bond.face * np.array([curve.factors(run.time(bond.matures), time) for curve, time in times])
        explain = terms(
            "fair value on the new curve - value just before",
            fair_value=after,
            value_before=after - revalued,
        )
        key = Key("bond_revaluation", _BONDS, account)
        run.draft.post(key, revalued, days, explain, event=bond.event)
        by_curves = run.by_period(days, revalued)
        formula = "fair value - amortised cost - the same at the opening - revaluations"
        explain = terms(
            formula,
            fair_value=fair,
            amortised_cost=amortised,
            opening_gap=previous(gain),
            revaluations=by_curves,
        )
        key = key._replace(movement="bond_yield")
        run.draft.post(key, steps(gain) - by_curves, cuts, explain, event=bond.event)
        if bond.measurement == "oci":
            held = (cuts >= bond.bought) & (cuts < bond.matures)
            run.draft.measure(account, fair * held, key, less=amortised * held)
        return gain

    def expected_return(self, day: int, horizon: int) -> float | None:
        """The annual return on the bonds held on a day, kept to maturity and reinvested at current rates."""
        run = self.run
        bonds = [bond for bond in self.bonds if bond.bought <= day < bond.matures]
        if not bonds:
            return None
        carried = np.array([self._amortised(bond, np.array([day]))[0] for bond in bonds])
        terms_ahead = run.time(np.array([max(bond.matures, horizon) for bond in bonds])) - run.time(day)
        if not terms_ahead.any():
            return float(np.expm1(np.average([self._force(bond) for bond in bonds], weights=carried)))
        proceeds = np.array([bond.face for bond in bonds])
        for place, bond in enumerate(bonds):
            if horizon > bond.matures:
                run.need_curve(day, bond.history)
                proceeds[place] /= bond.history.on(day).factors(run.time(horizon), run.time(bond.matures))
        return float(
            np.expm1(
                solve(
                    lambda forces: (np.exp(-forces[:, None] * terms_ahead) * proceeds).sum(axis=1),
                    carried.sum(),
                )
            )
        )
