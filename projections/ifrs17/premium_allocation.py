"""The liability for remaining coverage under the premium allocation approach (55), issued or held (69).

It is premiums received, less revenue, plus interest (`premium_financing.py`), less deferred acquisition costs
(`deferred_acquisition.py`), plus any loss component (`onerous_cover.py`). How a premium is spread over its
cover is in `core/cover/earning.py`, and what is repaid in `investment_components.py`.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import partition, sums
from projections.common.cash import cash_account, post_cash
from projections.core.batching import marked
from projections.core.cover import unsettled_endings
from projections.core.cover.contracts import CONTRACTS, PRICED_DERECOGNITIONS, TRANSFERRED, NewContracts
from projections.core.cover.earning import Earning, follow_earning, share_earned
from projections.core.cover.receipts import (
    RECEIVED,
    follow_premiums,
    give_up_instalments,
    premiums_due,
    total_past_due,
    total_received,
)
from projections.core.cover.repayments import UNPAID, follow_repayments
from projections.core.period import At, Period, Sheet, as_dates
from projections.core.rules import rule
from projections.core.stages import Stage
from projections.core.state import ByGroup
from projections.dates import NEVER, Floats
from projections.facts import Type
from projections.ifrs17 import brought_forward, investment_components, onerous_cover
from projections.ifrs17.accounts import CASH, LRC_PREMIUM, REVENUE_PREMIUM, TRANSFERS
from projections.ifrs17.cash import consideration_account, paid_for_transfer, price_account
from projections.ifrs17.deferred_acquisition import AcquisitionCosts
from projections.ifrs17.premium_financing import note_financed_contracts
from projections.ifrs17.unexpired_cover import UnexpiredCover


@rule("premium_received", debit=CASH, credit=LRC_PREMIUM, ifrs17="55(a)(i), 55(b)(i)")
def premium_received(cash: Floats) -> Floats:
    """the amount of the event"""
    return cash


@rule("consideration", debit=CASH, credit=LRC_PREMIUM, ifrs17="B93, B94")
def consideration_received(consideration: Floats) -> Floats:
    """the consideration, which stands for a premium received"""
    return consideration


@rule("premium_earned", debit=LRC_PREMIUM, credit=REVENUE_PREMIUM, ifrs17="55(b)(v), B126")
def premium_earned(premium: Floats, share_at_opening: Floats, share_at_close: Floats) -> Floats:
    """premium x (share served at the close - share served at the opening)

    A share is the time gone since `earned_from` over the time from then to `earned_to`. A contract with
    coverage units has a row for each entry of them. After an amendment, what was then unearned is a new row.
    The premium is net of the contract's investment components.
    """
    return premium * (share_at_close - share_at_opening)


@rule("derecognition", debit=LRC_PREMIUM, credit=TRANSFERS, ifrs17="72, 74, B123(a)(vi)")
def contract_given_up(unearned_premium: Floats, instalments: Floats) -> Floats:
    """unearned premium - instalments that leave with it

    For a contract that bears interest, both are at their value on the day.
    """
    return unearned_premium - instalments


@rule("group_transfer", debit=LRC_PREMIUM, credit=TRANSFERS, ifrs17="74(a)")
def premiums_transferred(balance: Floats) -> Floats:
    """the premium receivable or payable that leaves with the group"""
    return balance


HAS_COVER = ByGroup("premium_allocation.has_cover", False)
"""Whether the group has any cover. One without, such as an imported triangle, has only claims."""
RELEASED = ByGroup("premium_allocation.released")
"""All that has left the liability so far, less interest, apart from the revenue of premiums still earning."""

_OF_COVER = (
    Type.contract_issued, Type.premium_received, Type.premium_paid, Type.acquisition_cost_paid,
    Type.onerous_flagged, Type.group_brought_forward, Type.investment_component_paid,
)  # fmt: skip


def measure(period: Period, new: NewContracts) -> None:
    if period.has(*_OF_COVER):
        period[HAS_COVER] = period[HAS_COVER] | marked(period.of(*_OF_COVER).group, period.size)
    if not period[HAS_COVER].any():
        return
    brought_forward.open_allocated(period)
    repayments = follow_repayments(period, new)
    earning = follow_earning(period, new, repayments)
    follow_premiums(period, new, earning)
    note_financed_contracts(period, new)

    _post_receipts(period, new)
    if repayments:
        period[RELEASED] = period[RELEASED] + investment_components.measure(period, repayments)
    investment_components.warn_if_above_premium(period, new)
    instalments = _give_up_instalments(period, earning)
    cover = UnexpiredCover(period, earning, repayments)
    _post_endings(period, cover, instalments)
    costs = AcquisitionCosts(period, new, cover)
    revenue, unearned, balance = _post_revenue(period, cover)
    costs.close(period[HAS_COVER].nonzero()[0], revenue, unearned)
    onerous_cover.measure(period, cover, costs)
    _warn(period, balance * (unearned == 0) * ~marked(period[UNPAID].group, period.size))


def _post_receipts(period: Period, new: NewContracts) -> None:
    for kind in (Type.premium_received, Type.premium_paid):
        post_cash(period, kind, premium_received.to(movement=kind.name, debit=cash_account(period)))
    bought = new.contracts[new.contracts.origin > 0]
    for origin, rows in partition(bought.origin):
        own, posting = bought[rows], consideration_received.to(debit=consideration_account(period, origin))
        period.post(posting, At(own.group, own.issued, None, own.number), consideration=own.consideration)


def _give_up_instalments(period: Period, earning: Earning) -> Floats:
    """For each contract that ended, the premiums that left with it unpaid."""
    ended, instalments = earning.ended, np.zeros(len(earning.ended))
    if period.has(*PRICED_DERECOGNITIONS):
        alone = (ended.ended_by != Stage.GROUP_TRANSFER) & (ended.ended_by != Stage.LAPSE)
        instalments[alone] = give_up_instalments(period, ended[alone])
    return instalments


def _post_endings(period: Period, cover: UnexpiredCover, instalments: Floats) -> None:
    """Post the contracts given up for a price.

    A contract that lapses only stops earning: any refund stays in the liability until it is paid.
    """
    if not period.has(*PRICED_DERECOGNITIONS, Type.group_transferred):
        return
    ended, sold = cover.earning.ended, np.zeros(len(instalments))
    with_group = ended.ended_by == Stage.GROUP_TRANSFER
    alone = ~with_group & (ended.ended_by != Stage.LAPSE)
    unearned, instalments = cover.financing.give_up(ended, cover.earning.given_up, instalments)
    cover.note_transferred(unearned)
    for movement, rows in (("derecognition", alone), ("group_transfer", with_group)):
        sold[rows] = period.post(
            contract_given_up.to(movement=movement),
            At(ended.group[rows], ended.ended[rows], None, ended.number[rows]),
            unearned_premium=unearned[rows],
            instalments=instalments[rows],
        )
    for kind in PRICED_DERECOGNITIONS:
        post_cash(period, kind, paid_for_transfer.to(credit=price_account(period, kind)))
    period[RELEASED] = period[RELEASED] + sums(ended.group, sold, period.size)


def _post_revenue(period: Period, cover: UnexpiredCover) -> tuple[Floats, Floats, Floats]:
    """By group: the period's revenue, the premium unearned at its end, and the closing balance."""
    premiums, size = cover.premiums, period.size
    group, share = premiums.group, share_earned(premiums, period.end)

    def about() -> Sheet:
        first_day = np.where(premiums.in_months, premiums.start, premiums.start + 1)
        return {"earned_from": as_dates(first_day), "earned_to": as_dates(premiums.end)}

    earned = period.post(
        premium_earned, At(group, event=premiums.contract), about,
        premium=premiums.amount, share_at_opening=cover.share_at_opening, share_at_close=share,
    )  # fmt: skip
    still_earning = premiums.open_after(period.end)
    ahead = premiums.amount * (1 - share) * (still_earning & (premiums.since <= period.end))
    revenue, unearned = sums(group, earned, size), sums(group, ahead, size)
    released = period[RELEASED] + sums(group, premiums.amount * share * ~still_earning, size)
    if len(financed := cover.financing.close()):
        revenue += sums(financed.group, financed.revenue, size)
        unearned += sums(financed.group, financed.unearned, size)
        released += sums(financed.group, financed.revenue - financed.interest, size)

    balance = total_received(period) - released - sums(group, premiums.amount * share * still_earning, size)
    if period.has(Type.group_transferred):
        transfers = period.of(Type.group_transferred)
        leaving = At(transfers.group, transfers.day)
        released[transfers.group] += period.post(
            premiums_transferred, leaving, balance=balance[transfers.group]
        )
    balance[period[TRANSFERRED] != NEVER] = 0.0
    period[RELEASED], groups = released, period[HAS_COVER].nonzero()[0]
    period.balance(LRC_PREMIUM, groups, balance[groups], premium_earned)
    return revenue, unearned, balance


def _warn(period: Period, left_over: Floats) -> None:
    owed = total_past_due(period) - total_received(period)
    period.warn(
        (owed >= 0.005) & (period[TRANSFERRED] == NEVER), "overdue_cash", "has overdue premiums of {}", owed
    )
    if unsettled_endings.have_sold(period, -NEVER).any():
        due, received = premiums_due(period), period[RECEIVED]
        arrears = unsettled_endings.arrears_of_sold(
            period,
            np.append(due.group, received.group),
            np.append(due.contract, received.contract),
            np.append(due.amount, -received.amount),
        )
        # Receipts that name no contract may have settled them.
        unnamed = marked(received.group[received.contract < 0], period.size)
        whole = sums(due.group, due.amount * (due.day <= period.end), period.size) - total_received(period)
        unsettled_endings.warn_of_arrears(period, np.where(unnamed, np.minimum(arrears, whole), arrears))
    if (differs := np.abs(left_over) >= 0.005).any():
        differs &= period[CONTRACTS].first_recognised(period.size) <= period.end
        text = "has no cover left, but premiums and revenue still differ by {}"
        period.warn(differs, "ended_with_balance", text, left_over)
