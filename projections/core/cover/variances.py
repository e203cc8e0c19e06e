"""Actual against expected premiums, acquisition costs and investment components.

The two net to a variance, which waits until it is known not to be a matter of timing. The basis then says
where it goes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projections.arrays import filled, ratio, sums
from projections.core.batching import alike, keyed, least
from projections.core.cover import surrenders, unsettled_endings
from projections.core.cover.cash_items import FIRST_UNNAMED, SIGN_OF_CASH, WAITING, CashItems, surpluses
from projections.core.cover.contracts import CONTRACTS, DERECOGNITIONS, SERVICE, TRANSFERRED
from projections.core.cover.recognition import WAITING_FLOWS, WaitingFlows
from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import UNSERVED, UnservedFlows
from projections.core.period import Period
from projections.core.stages import Stage, moment
from projections.core.state import ByGroup
from projections.dates import NEVER, Floats, Ints, Mask, add_months
from projections.facts import Kind

_NAMES = {
    Kind.premium: "premiums",
    Kind.acquisition: "acquisition costs",
    Kind.investment_component: "investment components",
}


_OF_THE_GROUP = -2
"""Stands in the `contract` column for what is set against a group's items, and is itself no cash or flow."""

_WAITING_SINCE = ByGroup("variances.since", NEVER)


def absorb(period: Period, revisions: Sequence[Revision], at_once: Mask | bool) -> Floats | None:
    """Take out the variances that need wait no longer: by group and kind, actual less expected receipts.

    `at_once` marks the groups whose variances wait only for the period end. None means that nothing waited.
    """
    items, contracts, owed = period[WAITING], period[CONTRACTS], surrenders.unpaid(period)
    if not len(items):
        return None
    counts_from = np.where(
        items.is_cash, contracts.effective(items.group, items.contract, items.day, period.size), items.day
    )
    counted, cell = counts_from <= period.end, items.group * len(Kind) + items.kind
    for kind_of_cash in _NAMES if (unnamed := counted & (items.contract == -1)).any() else ():
        slot, rows = FIRST_UNNAMED.of(kind_of_cash.name), unnamed & (items.kind == kind_of_cash)
        if kind_of_cash == Kind.investment_component:
            rows &= items.is_cash | (items.day > period.start)  # Earlier periods have noted their own.
            rows &= ~surrenders.are_only_values(period, items, rows & ~items.is_cash)
        period[slot] = np.minimum(
            period[slot], least(items.group[rows], counts_from[rows], period.size, NEVER)
        )

    called_for, closed = (
        _called_for(period, revisions, at_once),
        _closed_by_ending(period, items, counts_from),
    )
    _warn_of_arrears(period, items, closed)
    unsettled_endings.warn_of_premiums_kept(period, items)
    expired = (contracts.last_end(period.groups, period.end) <= period.end)[:, None] & ~called_for
    if expired.any():
        unsettled = _by_kind(period, items[counted & np.logical_not(closed)], owed) * -SIGN_OF_CASH
        # Cash that came early is still only timing, while its flow lies ahead (IFRS 17.33).
        expired &= ~((unsettled < -1e-6) & (_by_kind(period, period[UNSERVED]) * -SIGN_OF_CASH > 1e-6))
        _warn_at_expiry(period, unsettled * expired)
    absorbing = called_for | expired
    taken = counted & (absorbing.take(cell) | closed)
    variance = sums(cell, items.amount * taken, absorbing.size).reshape(absorbing.shape)

    # A surrender value that is owed is no estimate, so it is never a variance.
    waiting = items[counted & ~taken]
    if len(drawn := surrenders.drawn_before(period, waiting)):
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
    of_endings = _by_kind(period, replace(items, amount=items.amount * closed))
    rest = _by_kind(period, items, surrenders.total_owed(period)) - of_endings
    beyond = np.maximum((rest + leaving * ~SERVICE) * SIGN_OF_CASH, 0) * SIGN_OF_CASH
    # An assumption change says nothing of the contracts that were never recognised.
    apart = _by_kind(period, items[period[CONTRACTS].left_unrecognised(items.group, items.contract)])
    due: Floats = of_endings + np.where(_called_for(period, revisions, False), rest - apart, beyond)
    return due


def premiums_kept(period: Period, items: CashItems) -> tuple[Ints, Ints, Floats]:
    """Premiums that were paid ahead on the period's ended contracts, less any refunded by the period end.

    They stand in place of flows that leave, so they belong to the same change (76(b), 77(a)). `items` are
    those that waited before `absorb`. Give the group, the moment of the ending, and the amount.
    """
    contracts = period[CONTRACTS]
    before, left = surpluses(period, items, Kind.premium)
    kept = np.minimum(before, left)
    row = (kept > 1e-6).nonzero()[0]
    return contracts.group[row], moment(contracts.ended[row], contracts.ended_by[row]), kept[row]


def _beyond_all_expected(period: Period, items: CashItems, owed: Floats | None) -> CashItems:
    """Cash waits only while it could be timing: while as much of its kind is still expected (IFRS 17.33).

    Give items that take the rest out of those that wait.
    """
    contracts = period[CONTRACTS]
    items = items[(items.contract < 0) | (contracts.rows(items.group, items.contract) >= 0)]
    left = _by_kind(period, items, owed)
    if (left * SIGN_OF_CASH > 1e-6).any():
        for flows in (period[UNSERVED], period[WAITING_FLOWS]):
            left += _by_kind(period, flows) * ~SERVICE
    begun = contracts.first_recognised(period.size) <= period.end
    group, kind = ((left * SIGN_OF_CASH > 1e-6) & begun[:, None]).nonzero()
    contract, day = filled(_OF_THE_GROUP, len(group)), filled(period.end, len(group))
    return CashItems(group, kind, contract, day, -left[group, kind], filled(False, len(group)))


def _by_contract(period: Period, beyond: CashItems, waiting: CashItems) -> CashItems:
    """Take what is absorbed out of the contracts' own surpluses, pro rata, so that no ending repeats it."""
    if not len(beyond):
        return beyond
    own = _netted(period, waiting[(waiting.contract >= 0) & ~surrenders.has_value_given(period, waiting)])
    own = own[own.amount * SIGN_OF_CASH[own.kind] > 0]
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
        (row >= 0) & alone[row] & ~surrenders.has_value_given(period, items), contracts.ended[row], NEVER
    )
    lapsed = contracts.ended_by[row] == Stage.LAPSE
    # A contract's own variance can be told only while all of the kind, expected and paid, names its contract.
    told = np.zeros(len(items), dtype=bool)
    for kind in _NAMES:
        told |= (items.kind == kind) & (ended < period[FIRST_UNNAMED.of(kind.name)][items.group])

    settled, is_component = items.amount * SIGN_OF_CASH[items.kind], items.kind == Kind.investment_component
    # A component that is paid after the ending first settles those that fell due before it.
    paid_out = np.where(is_component, (settled > 0) & ~told, settled < 0) & items.is_cash & (day >= ended)
    paid_out &= lapsed | told
    own = (row + 1) * len(Kind) + items.kind
    surplus = sums(own, settled * ~paid_out, (len(contracts) + 1) * len(Kind))[own] > 1e-6
    closed: Mask = paid_out | (told & (surplus | (lapsed & (items.kind == Kind.premium))))
    return closed


def _warn_of_arrears(period: Period, items: CashItems, closed: Mask | bool) -> None:
    """Where premiums name no contract, any arrears at the time may be those of a contract that is sold."""
    if not (sold := unsettled_endings.have_sold(period, -NEVER)).any():
        return
    # What an ending has `closed`, such as a refund, is absorbed now. So it is not left unpaid.
    items = items[(items.kind == Kind.premium) & np.logical_not(closed)]
    own = unsettled_endings.arrears_of_sold(period, items.group, items.contract, -items.amount)
    whole = sums(items.group, -items.amount, period.size)
    doubtful = np.where(unsettled_endings.have_sold(period, period.start), whole, np.minimum(own, whole))
    told = period[FIRST_UNNAMED.of(Kind.premium.name)] == NEVER
    unsettled_endings.warn_of_arrears(period, np.where(told, own, doubtful) * sold)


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
