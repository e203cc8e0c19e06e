"""Surrender values. One that is owed is no estimate, so it stays a liability until it is paid (B96(c))."""

from __future__ import annotations

import numpy as np

from projections.arrays import filled, sums
from projections.core.batching import alike, find, keyed, marked, running
from projections.core.cover import unsettled_endings
from projections.core.cover.cash_items import WAITING, CashItems, surpluses
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED
from projections.core.cover.costs import Costs
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import ByGroup, Rows, empty
from projections.dates import Floats, Mask
from projections.facts import Kind, Type

_SURRENDERS = Rows("variances.surrenders", Costs)
"""The values that no payment has settled by name, each with the day of its lapse."""
_PAID_UNNAMED = ByGroup("variances.surrenders_paid")
"""The part of the `_SURRENDERS` that payments naming no contract have settled."""


def unpaid(period: Period) -> Floats | None:
    """By group, the surrender values that are owed; None if there are none at all.

    A payment that names the contract settles its value in full. One that names none goes as far as it can
    among the contracts that have lapsed by its day.
    """
    if period.has(Type.contract_lapsed):
        lapses = period.of(Type.contract_lapsed)
        period.closing.append(
            _SURRENDERS,
            Costs(lapses.group, lapses.contract, lapses.day, lapses.amount)[lapses.amount > 0],
        )
    if not len(owed := period[_SURRENDERS]):
        unsettled_endings.warn_of_part_payments(period, empty(Costs))
        return None
    paid, (settled, left) = period.of(Type.investment_component_paid), _paid_by_name(period, owed)
    short = Costs(owed.group, owed.contract, filled(period.end, len(owed)), left)
    unsettled_endings.warn_of_part_payments(period, short[settled])
    owed = period[_SURRENDERS] = owed[~settled]
    paid = paid[paid.contract < 0]

    # Look back from the period end: what is owed since any day, less what is paid since, is still unpaid.
    group = np.concatenate([paid.group, period.groups, owed.group])
    day = np.concatenate([paid.day, filled(period.start, period.size), owed.day])
    amount = np.concatenate([-paid.amount, -period[_PAID_UNNAMED], owed.amount])
    order = np.lexsort((-day, group))
    since, left_owing = running(group[order], amount[order]), np.zeros(period.size)
    is_owed = order >= len(amount) - len(owed)
    np.maximum.at(left_owing, group[order][is_owed], since[is_owed])
    total = sums(owed.group, owed.amount, period.size)
    period[_PAID_UNNAMED] = np.maximum(total - left_owing, 0)
    still_owed = np.where(period[TRANSFERRED] > period.end, total - period[_PAID_UNNAMED], 0.0)
    unsettled_endings.warn_of_prepayments(period, owed, still_owed)
    return still_owed


def _paid_by_name(period: Period, owed: Costs) -> tuple[Mask, Floats]:
    """Which surrender values the period's payments that name their contracts settle, and what is unpaid.

    One after the lapse does. Up to its day, a payment may be a coupon or a withdrawal instead. So that
    day's payments must go beyond the day's other components, and earlier ones must match the value.
    """
    paid, components = period.of(Type.investment_component_paid), period[WAITING]
    items = components = components[components.kind == Kind.investment_component]
    payer, owner = (find(owed.group, owed.contract, rows.group, rows.contract) for rows in (paid, items))
    paid, payer, items, owner = paid[payer >= 0], payer[payer >= 0], items[owner >= 0], owner[owner >= 0]
    timing, is_equal = np.sign(paid.day - owed.day[payer]), np.abs(paid.amount - owed.amount[payer]) < 0.005
    before, on_the_day, after = (marked(payer[timing == sign], len(owed)) for sign in (-1, 0, 1))
    equal_before, equal_on_the_day = (
        marked(payer[is_equal & (timing == sign)], len(owed)) for sign in (-1, 0)
    )
    left = owed.amount + sums(owner, items.amount, len(owed))
    left_of_day = sums(owner, items.amount * (items.day == owed.day[owner]), len(owed))

    enough_before, beyond_coupons = before & (left < 1e-6), on_the_day & (left_of_day < -1e-6)
    paid_ahead = enough_before & (equal_before | (left > -0.005))
    only_coupons = _within_group_coupons(owed, components) & ~equal_on_the_day
    paid_since = after | (beyond_coupons & ~only_coupons)
    settled: Mask = paid_since | paid_ahead
    unsettled_endings.note_doubtful_payments(period, owed[(enough_before | beyond_coupons) & ~settled])
    unsettled_endings.warn_of_values_paid_ahead(period, owed[paid_ahead & ~paid_since])
    since = sums(payer, paid.amount * (timing >= 0), len(owed))
    return settled, np.where(paid_ahead, 0.0, owed.amount - since)


def _within_group_coupons(owed: Costs, components: CashItems) -> Mask:
    """Mark the lapses on whose day the group expected coupons that name no contract, and paid no more."""
    first, place = alike(np.concatenate([keyed(rows.group, rows.day) for rows in (owed, components)]))
    amount = np.concatenate([-owed.amount, components.amount])
    unnamed = np.concatenate([filled(True, len(owed)), (components.contract < 0) & ~components.is_cash])
    coupons, unpaid = sums(place, amount * unnamed, len(first)), sums(place, amount, len(first))
    marks: Mask = ((coupons > 1e-6) & (unpaid > -1e-6))[place[: len(owed)]]
    return marks


def total_owed(period: Period) -> Floats:
    """By group, the values that `unpaid` left owing, also where the group has been transferred."""
    owed = period[_SURRENDERS]
    total: Floats = sums(owed.group, owed.amount, period.size) - period[_PAID_UNNAMED]
    return total


def drawn_before(period: Period, waiting: CashItems) -> CashItems:
    """Withdrawals and early coupons of contracts that lapse for a value. They cannot be timing (B96(c)).

    Give items that take them out of those that wait.
    """
    if not period.has(Type.contract_lapsed):
        return empty(CashItems)
    lapses, owed = period.of(Type.contract_lapsed), period[_SURRENDERS]
    row = period[CONTRACTS].rows(lapses.group, lapses.contract)
    given = (row >= 0) & ~np.isnan(lapses.amount)
    lapses, row = lapses[given], row[given]
    before, left = (total[row] for total in surpluses(period, waiting, Kind.investment_component))
    is_owed = find(owed.group, owed.contract, lapses.group, lapses.contract) >= 0
    drawn = np.minimum(before, left - lapses.amount * ~is_owed)
    # As much as is owed may have been the value itself. It goes on waiting, with a warning.
    drawn *= ~(is_owed & (np.abs(drawn - lapses.amount) < 0.005))
    kind, is_cash = filled(Kind.investment_component, len(lapses)), filled(False, len(lapses))
    return CashItems(lapses.group, kind, lapses.contract, lapses.day, drawn, is_cash)[drawn > 1e-6]


def are_only_values(period: Period, items: CashItems, due: Mask) -> Mask:
    """Of some components that are `due`, mark those of the days on which they are just the lapses' values."""
    marks = np.zeros(len(items), dtype=bool)
    if period.has(Type.contract_lapsed) and due.any():
        lapses, flows = period.of(Type.contract_lapsed), items[due]
        keys = np.concatenate([keyed(flows.group, flows.day), keyed(lapses.group, lapses.day)])
        first, place = alike(keys)
        rest = sums(place, np.concatenate([flows.amount, -np.nan_to_num(lapses.amount)]), len(first))
        marks[due] = np.abs(rest[place[: len(flows)]]) < 1e-6
    return marks


def has_value_given(period: Period, items: CashItems) -> Mask:
    """With a surrender value given, a contract's investment components are expected cash like any other."""
    contracts = period[CONTRACTS]
    has_value = np.append((contracts.ended_by == Stage.LAPSE) & ~np.isnan(contracts.price), False)
    marks: Mask = has_value[contracts.rows(items.group, items.contract)]
    marks &= items.kind == Kind.investment_component
    return marks
