"""The zero-coupon bonds that back a group. `core/bonds.py` works out values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from projections.arrays import sums
from projections.common.cash import CASH
from projections.core.bonds import THROUGH_OCI, THROUGH_PROFIT, Bonds, bonds_by_curve, follow_bonds
from projections.core.cover.contracts import TRANSFERRED
from projections.core.period import At, Period
from projections.core.rules import rule
from projections.core.valuation import new_curves
from projections.curves import History
from projections.dates import Floats, Ints

INVESTMENTS, EFFECTIVE_INTEREST = "investments", "pl.investment.interest"
FAIR_VALUE_IN_OCI, FAIR_VALUE_IN_PROFIT = "oci.investments", "pl.investment.fair_value"


@rule("bond_purchased", debit=INVESTMENTS, credit=CASH, ifrs9="5.1.1", asc="320-10-25-1")
def bond_purchased(cost: Floats) -> Floats:
    """the cost"""
    return cost


@rule("bond_redeemed", debit=CASH, credit=INVESTMENTS, ifrs9="3.2.3(a)", asc="320-10-40-1")
def bond_redeemed(face: Floats) -> Floats:
    """the face value"""
    return face


@rule("bond_interest", debit=INVESTMENTS, credit=EFFECTIVE_INTEREST, ifrs9="5.4.1", asc="320-10-35-4")
def effective_interest(opening: Floats, closing: Floats) -> Floats:
    """closing - opening amortised cost

    Amortised cost grows at the effective rate, which takes the cost to the face value by maturity.
    """
    return closing - opening


@rule(
    "bond_revaluation", debit=INVESTMENTS, credit=FAIR_VALUE_IN_OCI, ifrs9="5.7.1, 5.7.10", asc="320-10-35-1"
)
def revaluation(fair_value: Floats, value_before: Floats) -> Floats:
    """fair value on the new curve - value just before

    Fair value is the face value discounted on the bond's curve. On purchase, the value before is the cost.
    """
    return fair_value - value_before


@rule("bond_yield", debit=INVESTMENTS, credit=FAIR_VALUE_IN_OCI, ifrs9="5.7.1, 5.7.10", asc="320-10-35-1")
def yield_beyond_effective_interest(
    fair_value: Floats, amortised_cost: Floats, opening_gap: Floats, revaluations: Floats
) -> Floats:
    """fair value - amortised cost - the same at the opening - revaluations"""
    return fair_value - amortised_cost - opening_gap - revaluations


class BondReturns(NamedTuple):
    """By group: the period's return at fair value, and the part of it in profit or loss."""

    fair_value: Floats
    in_profit: Floats
    fair_value_before_transition: Floats
    in_profit_before_transition: Floats


def measure(period: Period) -> BondReturns:
    """Post the period's entries. Give the return of a variable fee group's, which are underlying items."""
    follow_bonds(period)
    returns = np.zeros((4, period.size))
    for curve, bonds in bonds_by_curve(period):
        history = period.batch.history_of(curve)
        _post_at_cost(period, bonds)
        for measurement, account in (
            (THROUGH_OCI, FAIR_VALUE_IN_OCI),
            (THROUGH_PROFIT, FAIR_VALUE_IN_PROFIT),
        ):
            if len(own := bonds[bonds.measurement == measurement]):
                _post_fair_value(period, own, history, account)
        if period.model == "variable_fee":
            returns += _returns(period, bonds, history)
    return BondReturns(*returns)


def _at(bonds: Bonds, day: Ints | None = None) -> At:
    return At(bonds.group, day, None, bonds.number)


def _post_at_cost(period: Period, bonds: Bonds) -> None:
    bought, matured = bonds[bonds.bought > period.start], bonds[bonds.matures <= period.end]
    period.post(bond_purchased, _at(bought, bought.bought), cost=bought.cost)
    period.post(bond_redeemed, _at(matured, matured.matures), face=matured.face)
    opening, closing = (bonds.amortised_cost(period, day) for day in (period.start, period.end))
    period.post(
        effective_interest, _at(bonds), lambda: {"effective_rate": np.expm1(bonds.force(period))},
        opening=opening, closing=closing,
    )  # fmt: skip
    period.balance(INVESTMENTS, bonds.group, -closing * (bonds.matures > period.end), effective_interest)


def _post_fair_value(period: Period, bonds: Bonds, history: History, account: str) -> None:
    period.need_curve(bonds.group, bonds.bought, history)
    posting, revalued = revaluation.to(credit=account), np.zeros(len(bonds))
    bought = bonds[is_new := bonds.bought > period.start]
    first = bought.fair_value(period, history, bought.bought)
    revalued[is_new] = period.post(
        posting, _at(bought, bought.bought), fair_value=first, value_before=bought.cost
    )
    for rows, day, old, new in new_curves(history, period.start, period.end, bonds.bought, bonds.matures):
        own = bonds[rows]
        amounts = period.post(posting, _at(own, day), fair_value=own.face * new, value_before=own.face * old)
        np.add.at(revalued, rows, amounts)

    fair, amortised = bonds.fair_value(period, history, period.end), bonds.amortised_cost(period, period.end)
    gap = bonds.fair_value(period, history, period.start) - bonds.amortised_cost(period, period.start)
    posting = yield_beyond_effective_interest.to(credit=account)
    period.post(
        posting, _at(bonds), fair_value=fair, amortised_cost=amortised, opening_gap=gap, revaluations=revalued
    )
    period.balance(INVESTMENTS, bonds.group, amortised - fair, effective_interest)
    if account == FAIR_VALUE_IN_OCI:
        held = bonds.matures > period.end
        period.tier_balance(account, bonds.group, fair * held, posting, less=amortised * held)


def _returns(period: Period, bonds: Bonds, history: History) -> Floats:
    """Bonds are underlying items from their group's transition, if it has one, until it is transferred."""
    period.need_curve(bonds.group, bonds.bought, history)
    start, end = (np.minimum(day, period[TRANSFERRED][bonds.group]) for day in (period.start, period.end))
    opens = np.clip(period.batch.transition_day[bonds.group], start, end)

    def earned(first: Ints, last: Ints) -> tuple[Floats, Floats]:
        total = bonds.fair_value(period, history, last) - bonds.fair_value(period, history, first)
        interest = bonds.amortised_cost(period, last) - bonds.amortised_cost(period, first)
        return total, np.where(bonds.measurement == THROUGH_PROFIT, total, interest)

    return np.array(
        [sums(bonds.group, amounts, period.size) for amounts in (*earned(opens, end), *earned(start, opens))]
    )
