"""The zero-coupon bonds that back a group: their amortised cost, their fair value and their return."""

from __future__ import annotations

import numpy as np

from projections.arrays import ratio
from projections.core.period import Period
from projections.core.solving import solve
from projections.core.state import Rows
from projections.curves import History
from projections.dates import Floats, Ints
from projections.facts import Columns, Type
from projections.frozen import frozen

AT_AMORTISED_COST, THROUGH_OCI, THROUGH_PROFIT = range(3)
_MEASUREMENTS = {"amortised_cost": AT_AMORTISED_COST, "oci": THROUGH_OCI, "profit_or_loss": THROUGH_PROFIT}


@frozen
class Bonds(Columns):
    group: Ints
    number: Ints
    bought: Ints
    matures: Ints
    cost: Floats
    face: Floats
    measurement: Ints

    def force(self, period: Period) -> Floats:
        """The effective interest rate, compounded continuously: the one that takes cost to face value."""
        return ratio(np.log(self.face / self.cost), period.time(self.matures) - period.time(self.bought), 0.0)

    def amortised_cost(self, period: Period, day: Ints | int) -> Floats:
        """It is the cost until the bond is bought, and the face value once it has matured."""
        years = period.time(np.clip(day, self.bought, self.matures)) - period.time(self.bought)
        return np.where(day >= self.matures, self.face, self.cost * np.exp(self.force(period) * years))

    def fair_value(self, period: Period, history: History, day: Ints | int) -> Floats:
        """The face value on the curve in force; the cost until the bond is bought."""
        on = np.maximum(day, self.bought)
        factors = history.curves.factors(history.at(on), period.time(self.matures), period.time(on))
        return np.where(day >= self.bought, self.face * factors, self.cost)


BONDS = Rows("bonds", Bonds)
"""One slot for each curve that values bonds."""


def follow_bonds(period: Period) -> None:
    """Add the bonds bought in the period to those that had not matured by its start."""
    for curve, bonds in bonds_by_curve(period):
        period[BONDS.of(curve)] = bonds[bonds.matures > period.start]
    if period.has(Type.bond_purchased):
        events = period.of(Type.bond_purchased)
        cost, face, curves = (np.array(period.extra(events, name)) for name in ("cost", "face", "curve"))
        measurement = np.array([_MEASUREMENTS[name] for name in period.extra(events, "measurement", "oci")])
        bought = Bonds(events.group, events.number, events.day, events.end, cost, face, measurement)
        for curve in np.unique(curves).tolist():
            period.closing.append(BONDS.of(curve), bought[curves == curve])


def bonds_by_curve(period: Period) -> list[tuple[str, Bonds]]:
    """The bonds held at any time in the period, by the name of their curve."""
    held = ((curve, period.closing.values.get(BONDS.of(curve))) for curve in sorted(BONDS.family))
    return [(curve, bonds) for curve, bonds in held if bonds]


def expected_return(period: Period, group: int, day: int, horizon: int) -> float | None:
    """The annual return on a group's bonds of a day, kept to maturity and reinvested at current rates."""
    held, reinvested = [], []
    for curve, bonds in bonds_by_curve(period):
        if len(own := bonds[(bonds.group == group) & (bonds.bought <= day) & (bonds.matures > day)]):
            history = period.batch.history_of(curve)
            period.need_curve(
                own.group[own.matures < horizon], np.full((own.matures < horizon).sum(), day), history
            )
            held.append(own)
            reinvested.append(
                own.face / history.on(day).factors(period.time(horizon), period.time(own.matures))
            )
    if not held:
        return None
    bonds, proceeds = Bonds.join(held), np.concatenate(reinvested)
    carried, years = (
        bonds.amortised_cost(period, day),
        period.time(np.maximum(bonds.matures, horizon)) - period.time(day),
    )
    if not years.any():
        return float(np.expm1(np.average(bonds.force(period), weights=carried)))

    def value(forces: Floats) -> Floats:
        values: Floats = (np.exp(-forces[:, None] * years) * proceeds).sum(axis=1)
        return values

    return float(np.expm1(solve(value, carried.sum())))
