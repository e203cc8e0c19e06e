"""Actual against expected premiums, acquisition costs and investment components.

The two net to a variance, which waits until it is known not to be a matter of timing. The basis then says
where it goes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batching import alike, find, keyed, least, marked, running
from projections.core.cover import unsettled_endings
from projections.core.cover.contracts import CONTRACTS, DERECOGNITIONS, SERVICE, TRANSFERRED
from projections.core.cover.costs import Costs
from projections.core.cover.recognition import WAITING_FLOWS, WaitingFlows
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import UNSERVED, UnservedFlows
from projections.core.period import Period
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup, Rows, empty
from projections.dates import NEVER, Floats, Ints, Mask, add_months
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen

_NAMES = {
    Kind.premium: "premiums",
    Kind.acquisition: "acquisition costs",
    Kind.investment_component: "investment components",
}


@frozen
class CashItems(Columns):
    """Actual cash, a receipt positive, and the opposite of the expected cash due. They net to a variance."""

    group: Ints
    kind: Ints
    contract: Ints
    """The number of the contract's event, or -1."""
    day: Ints
    amount: Floats
    is_cash: Mask


@frozen
class Surrenders(Columns):
    group: Ints
    contract: Ints
    day: Ints
    amount: Floats


_SIGN_OF_CASH = np.where(np.arange(len(Kind)) == Kind.premium, 1, -1)
"""By kind: premiums are received, and the rest is paid."""
_OF_THE_GROUP = -2
"""Stands in the `contract` column for what is set against a group's items, and is itself no cash or flow."""

WAITING = Rows("variances", CashItems)
_FIRST_UNNAMED = ByGroup("variances.first_unnamed", NEVER)
"""For each kind, the first day with an amount, expected or paid, that names no contract.

A surrender value does not count, as its lapse says whose it is.
"""
_WAITING_SINCE = ByGroup("variances.since", NEVER)
_SURRENDERS = Rows("variances.surrenders", Surrenders)
_PAID_UNNAMED = ByGroup("variances.surrenders_paid")
"""The part of the `_SURRENDERS` that payments naming no contract have settled."""


def absorb(period: Period, revisions: Sequence[Revision], at_once: Mask | bool) -> Floats | None:
    """Take out the variances that need wait no longer: by group and kind, actual less expected receipts.

    `at_once` marks the groups whose variances wait only for the period end. None means that nothing waited.
    """
    items, contracts, owed = period[WAITING], period[CONTRACTS], _surrenders_unpaid(period)
    if not len(items):
        return None
    counts_from = np.where(
        items.is_cash, contracts.effective(items.group, items.contract, items.day, period.size), items.day
    )
    counted, cell = counts_from <= period.end, items.group * len(Kind) + items.kind
    for kind_of_cash in _NAMES if (unnamed := counted & (items.contract == -1)).any() else ():
        slot, rows = _FIRST_UNNAMED.of(kind_of_cash.name), unnamed & (items.kind == kind_of_cash)
        if kind_of_cash == Kind.investment_component:
            rows &= items.is_cash | (items.day > period.start)  # Earlier periods have noted their own.
            rows &= ~_only_surrender_values(period, items, rows & ~items.is_cash)
        period[slot] = np.minimum(
            period[slot], least(items.group[rows], counts_from[rows], period.size, NEVER)
        )

    called_for, closed = (
        _called_for(period, revisions, at_once),
        _closed_by_ending(period, items, counts_from),
    )
    _warn_of_arrears(period, items)
    expired = (contracts.last_end(period.groups, period.end) <= period.end)[:, None] & ~called_for
    if expired.any():
        unsettled = _by_kind(period, items[counted & np.logical_not(closed)], owed) * -_SIGN_OF_CASH
        # Cash that came early is still only timing, while its flow lies ahead (IFRS 17.33).
        expired &= ~((unsettled < -1e-6) & (_by_kind(period, period[UNSERVED]) * -_SIGN_OF_CASH > 1e-6))
        _warn_at_expiry(period, unsettled * expired)
    absorbing = called_for | expired
    taken = counted & (absorbing.take(cell) | closed)
    variance = sums(cell, items.amount * taken, absorbing.size).reshape(absorbing.shape)

    # A surrender value that is owed is no estimate, so it is never a variance.
    waiting = items[counted & ~taken]
    if len(drawn := _drawn_before_surrender(period, waiting)):
        variance -= _by_kind(period, drawn)
        waiting = CashItems.join([waiting, drawn])
    if owed is not None and len(group := (owed * absorbing[:, Kind.investment_component]).nonzero()[0]):
        variance[group, Kind.investment_component] -= owed[group]
        kind, none, day = (
            filled(value, len(group)) for value in (Kind.investment_component, _OF_THE_GROUP, period.end)
        )
        waiting = CashItems.join(
            [waiting, CashItems(group, kind, none, day, owed[group], filled(False, len(group)))]
        )
    if len(waiting) or not counted.all():
        beyond = _beyond_all_expected(period, CashItems.join([waiting, items[~counted]]), owed)
        variance[beyond.group, beyond.kind] -= beyond.amount
        waiting = CashItems.join([waiting, _by_contract(period, beyond, waiting)])
    period[WAITING] = CashItems.join([_netted(period, waiting), items[~counted]])
    _warn(period, waiting)
    return variance


def due_at_transfer(
    period: Period, revisions: Sequence[Revision], items: CashItems, leaving: Floats
) -> Floats:
    """By group and kind, the part of what `absorb` took from a transferred group that cannot be timing.

    `items` are those that waited before it, and `leaving` is the expected cash that left with the group.
    """
    day = period[CONTRACTS].effective(items.group, items.contract, items.day, period.size)
    closed = _closed_by_ending(period, items, np.where(items.is_cash, day, items.day))
    surrenders = period[_SURRENDERS]
    owed = sums(surrenders.group, surrenders.amount, period.size) - period[_PAID_UNNAMED]
    of_endings = _by_kind(period, replace(items, amount=items.amount * closed))
    rest = _by_kind(period, items, owed) - of_endings
    beyond = np.maximum((rest + leaving * ~SERVICE) * _SIGN_OF_CASH, 0) * _SIGN_OF_CASH
    due: Floats = of_endings + np.where(_called_for(period, revisions, False), rest, beyond)
    return due


def premiums_kept(period: Period, items: CashItems) -> tuple[Ints, Ints, Floats]:
    """Premiums that were paid ahead on the period's ended contracts, less any refunded by the period end.

    They stand in place of flows that leave, so they belong to the same change (76(b), 77(a)). `items` are
    those that waited before `absorb`. Give the group, the moment of the ending, and the amount.
    """
    contracts = period[CONTRACTS]
    before, left = _surpluses(period, items, Kind.premium)
    kept = np.minimum(before, left)
    row = (kept > 1e-6).nonzero()[0]
    return contracts.group[row], moment(contracts.ended[row], contracts.ended_by[row]), kept[row]


def _surpluses(period: Period, items: CashItems, kind: Kind) -> tuple[Floats, Floats]:
    """For each contract, what it had settled beyond what was due: before its last day, and at the period end.

    Both are nil unless it has ended in this period, and its own variance can be told.
    """
    contracts = period[CONTRACTS]
    if not period.has(*DERECOGNITIONS):
        return np.zeros(len(contracts)), np.zeros(len(contracts))
    told = np.isin(contracts.ended_by, list(DERECOGNITIONS.values())) & (contracts.ended > period.start)
    told &= contracts.ended < period[_FIRST_UNNAMED.of(kind.name)][contracts.group]
    items = items[items.kind == kind]
    row = contracts.rows(items.group, items.contract)
    items, row = items[row >= 0], row[row >= 0]
    settled = items.amount * _SIGN_OF_CASH[kind] * told[row]
    before = items.day < contracts.ended[row]
    return sums(row, settled * before, len(contracts)), sums(row, settled, len(contracts))


def _drawn_before_surrender(period: Period, waiting: CashItems) -> CashItems:
    """Withdrawals and early coupons of contracts that lapse for a value. They cannot be timing (B96(c)).

    Give items that take them out of those that wait.
    """
    if not period.has(Type.contract_lapsed):
        return empty(CashItems)
    lapses, owed = period.of(Type.contract_lapsed), period[_SURRENDERS]
    row = period[CONTRACTS].rows(lapses.group, lapses.contract)
    given = (row >= 0) & ~np.isnan(lapses.amount)
    lapses, row = lapses[given], row[given]
    before, left = (total[row] for total in _surpluses(period, waiting, Kind.investment_component))
    is_owed = find(owed.group, owed.contract, lapses.group, lapses.contract) >= 0
    drawn = np.minimum(before, left - lapses.amount * ~is_owed)
    # As much as is owed may have been the value itself. It goes on waiting, with a warning.
    drawn *= ~(is_owed & (np.abs(drawn - lapses.amount) < 0.005))
    kind, is_cash = filled(Kind.investment_component, len(lapses)), filled(False, len(lapses))
    return CashItems(lapses.group, kind, lapses.contract, lapses.day, drawn, is_cash)[drawn > 1e-6]


def _only_surrender_values(period: Period, items: CashItems, due: Mask) -> Mask:
    """Of some components that are `due`, mark those of the days on which they are just the lapses' values."""
    marks = np.zeros(len(items), dtype=bool)
    if period.has(Type.contract_lapsed) and due.any():
        lapses, flows = period.of(Type.contract_lapsed), items[due]
        keys = np.concatenate([keyed(flows.group, flows.day), keyed(lapses.group, lapses.day)])
        first, place = alike(keys)
        rest = sums(place, np.concatenate([flows.amount, -np.nan_to_num(lapses.amount)]), len(first))
        marks[due] = np.abs(rest[place[: len(flows)]]) < 1e-6
    return marks


def _beyond_all_expected(period: Period, items: CashItems, owed: Floats | None) -> CashItems:
    """Cash waits only while it could be timing: while as much of its kind is still expected (IFRS 17.33).

    Give items that take the rest out of those that wait.
    """
    contracts = period[CONTRACTS]
    items = items[(items.contract < 0) | (contracts.rows(items.group, items.contract) >= 0)]
    left = _by_kind(period, items, owed)
    if (left * _SIGN_OF_CASH > 1e-6).any():
        for flows in (period[UNSERVED], period[WAITING_FLOWS]):
            left += _by_kind(period, flows) * ~SERVICE
    begun = contracts.first_recognised(period.size) <= period.end
    group, kind = ((left * _SIGN_OF_CASH > 1e-6) & begun[:, None]).nonzero()
    contract, day = filled(_OF_THE_GROUP, len(group)), filled(period.end, len(group))
    return CashItems(group, kind, contract, day, -left[group, kind], filled(False, len(group)))


def _by_contract(period: Period, beyond: CashItems, waiting: CashItems) -> CashItems:
    """Take what is absorbed out of the contracts' own surpluses, pro rata, so that no ending repeats it."""
    if not len(beyond):
        return beyond
    own = _netted(period, waiting[(waiting.contract >= 0) & ~_of_surrender_value(period, waiting)])
    own = own[own.amount * _SIGN_OF_CASH[own.kind] > 0]
    absorbed, surplus = -_by_kind(period, beyond).ravel(), _by_kind(period, own).ravel()
    share = np.minimum(ratio(absorbed, surplus, 0.0), 1)
    rest = (share * surplus - absorbed)[beyond.group * len(Kind) + beyond.kind]
    taken = replace(own, amount=-own.amount * share[own.group * len(Kind) + own.kind])
    return CashItems.join([taken, replace(beyond, amount=rest)])


def _by_kind(
    period: Period, rows: CashItems | UnservedFlows | WaitingFlows, owed: Floats | None = None
) -> Floats:
    """Total some rows by group and kind, leaving out the surrender values that are `owed`."""
    totals = sums(rows.group * len(Kind) + rows.kind, rows.amount, period.size * len(Kind))
    totals = totals.reshape(-1, len(Kind))
    totals[:, Kind.investment_component] -= 0.0 if owed is None else owed
    return totals


def _called_for(period: Period, revisions: Sequence[Revision], at_once: Mask | bool) -> Mask:
    """By group and kind: whether an assumption change has named the kind, or the policy lets nothing wait."""
    called_for = np.zeros((period.size, len(Kind)), dtype=bool)
    called_for |= np.reshape(at_once, (-1, 1))
    for revision in revisions:
        called_for[revision.flows.owner, revision.flows.kind] = True
    return called_for


def _warn_at_expiry(period: Period, unsettled: Floats) -> None:
    """Warn where the end of the cover writes off cash that may only be late (IFRS 17.33)."""
    if period.batch.group.quota_share:
        return
    kept = period[TRANSFERRED] > period.end
    for kind, name in _NAMES.items():
        text = (
            f"has no cover left, so {name} of {{}} that are due and not settled are written off; "
            "if they are only late, give their new date in an assumption change"
        )
        period.warn(kept & (unsettled[:, kind] >= 0.005), "unsettled_at_expiry", text, unsettled[:, kind])


def _closed_by_ending(period: Period, items: CashItems, day: Ints) -> Mask | bool:
    """Mark the cash that the ending of its contract settles: refunds, payouts, surpluses, a lapse's arrears.

    The flows that leave are absorbed at once (76(b), 77(a)). So cash in their place cannot be timing.
    """
    contracts = period[CONTRACTS]
    if not (alone := np.isin(contracts.ended_by, list(DERECOGNITIONS.values()))).any():
        return False
    row = contracts.rows(items.group, items.contract)
    ended = np.where(
        (row >= 0) & alone[row] & ~_of_surrender_value(period, items), contracts.ended[row], NEVER
    )
    lapsed = contracts.ended_by[row] == Stage.LAPSE
    # A contract's own variance can be told only while all of the kind, expected and paid, names its contract.
    told = np.zeros(len(items), dtype=bool)
    for kind in _NAMES:
        told |= (items.kind == kind) & (ended < period[_FIRST_UNNAMED.of(kind.name)][items.group])

    settled, is_component = items.amount * _SIGN_OF_CASH[items.kind], items.kind == Kind.investment_component
    # A component that is paid after the ending first settles those that fell due before it.
    paid_out = np.where(is_component, (settled > 0) & ~told, settled < 0) & items.is_cash & (day >= ended)
    paid_out &= lapsed | told
    own = (row + 1) * len(Kind) + items.kind
    surplus = sums(own, settled * ~paid_out, (len(contracts) + 1) * len(Kind))[own] > 1e-6
    closed: Mask = paid_out | (told & (surplus | (lapsed & (items.kind == Kind.premium))))
    return closed


def _of_surrender_value(period: Period, items: CashItems) -> Mask:
    """With a surrender value given, a contract's investment components are expected cash like any other."""
    contracts = period[CONTRACTS]
    has_value = np.append((contracts.ended_by == Stage.LAPSE) & ~np.isnan(contracts.price), False)
    marks: Mask = has_value[contracts.rows(items.group, items.contract)]
    marks &= items.kind == Kind.investment_component
    return marks


def _warn_of_arrears(period: Period, items: CashItems) -> None:
    """Where premiums name no contract, any arrears at the time may be those of a contract that is sold."""
    if not (sold := unsettled_endings.have_sold(period, -NEVER)).any():
        return
    items = items[items.kind == Kind.premium]
    own = unsettled_endings.arrears_of_sold(period, items.group, items.contract, -items.amount)
    whole = sums(items.group, -items.amount, period.size)
    doubtful = np.where(unsettled_endings.have_sold(period, period.start), whole, np.minimum(own, whole))
    told = period[_FIRST_UNNAMED.of(Kind.premium.name)] == NEVER
    unsettled_endings.warn_of_arrears(period, np.where(told, own, doubtful) * sold)


def _surrenders_unpaid(period: Period) -> Floats | None:
    """By group, the surrender values that are owed; None if there are none at all.

    A payment that names the contract settles its value in full. One that names none goes as far as it can
    among the contracts that have lapsed by its day.
    """
    if period.has(Type.contract_lapsed):
        lapses = period.of(Type.contract_lapsed)
        period.closing.append(
            _SURRENDERS,
            Surrenders(lapses.group, lapses.contract, lapses.day, lapses.amount)[lapses.amount > 0],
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
    since, unpaid = running(group[order], amount[order]), np.zeros(period.size)
    is_owed = order >= len(amount) - len(owed)
    np.maximum.at(unpaid, group[order][is_owed], since[is_owed])
    total = sums(owed.group, owed.amount, period.size)
    period[_PAID_UNNAMED] = np.maximum(total - unpaid, 0)
    still_owed = np.where(period[TRANSFERRED] > period.end, total - period[_PAID_UNNAMED], 0.0)
    unsettled_endings.warn_of_prepayments(
        period, Costs(owed.group, owed.contract, owed.day, owed.amount), still_owed
    )
    return still_owed


def _paid_by_name(period: Period, owed: Surrenders) -> tuple[Mask, Floats]:
    """Which surrender values the period's payments that name their contracts settle, and what is unpaid.

    One after the lapse does. Up to its day, a payment may be a coupon or a withdrawal instead. So that
    day's payments must go beyond the day's other components, and earlier ones must leave nothing due.
    """
    paid, items = period.of(Type.investment_component_paid), period[WAITING]
    items = items[items.kind == Kind.investment_component]
    payer, owner = (find(owed.group, owed.contract, rows.group, rows.contract) for rows in (paid, items))
    paid, payer, items, owner = paid[payer >= 0], payer[payer >= 0], items[owner >= 0], owner[owner >= 0]
    timing = np.sign(paid.day - owed.day[payer])
    before, on_the_day, after = (marked(payer[timing == sign], len(owed)) for sign in (-1, 0, 1))
    left = owed.amount + sums(owner, items.amount, len(owed))
    left_of_day = sums(owner, items.amount * (items.day == owed.day[owner]), len(owed))
    settled: Mask = after | (on_the_day & (left_of_day < -1e-6)) | (before & (left < 1e-6))
    since = sums(payer, paid.amount * (timing >= 0), len(owed))
    return settled, np.where(before & (left < 1e-6), 0.0, owed.amount - since)


def _netted(period: Period, items: CashItems) -> CashItems:
    """What waits on is kept as one amount for each kind and contract."""
    if not len(items):
        return items
    contract = alike(keyed(items.group, items.contract))[1]
    first, place = alike(contract * len(Kind) + items.kind)
    amount, size = sums(place, items.amount, len(first)), len(first)
    netted = replace(items[first], day=filled(period.end, size), amount=amount, is_cash=filled(False, size))
    return netted[np.abs(amount) > 1e-10]


def _warn(period: Period, waiting: CashItems) -> None:
    totals = sums(waiting.kind * period.size + waiting.group, waiting.amount, len(Kind) * period.size)
    for kind, name in _NAMES.items():
        amount, slot = totals[kind * period.size : (kind + 1) * period.size], _WAITING_SINCE.of(kind.name)
        unsettled = np.abs(amount) >= 0.005
        since = period[slot] = np.where(unsettled, np.minimum(period[slot], period.end), NEVER)
        if np.count_nonzero(unsettled):
            long = unsettled & (period.end > add_months(np.minimum(since, period.end), 12))
            text = (
                f"has had a variance in {name} waiting for over a year, now {{}}; "
                "an assumption change that names them absorbs it"
            )
            period.warn(long, "waiting_variance", text, amount)
            overdue = unsettled & ((amount < 0) if kind == Kind.premium else (amount > 0))
            period.warn(overdue, "overdue_cash", f"has expected {name} of {{}} due and not settled", amount)
