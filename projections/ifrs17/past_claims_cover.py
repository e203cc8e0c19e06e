"""Reinsurance of events that have already happened: a `retroactive` contract (65A, 66(c)(i))."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import alike, find, keyed, marked, pairs
from projections.core.cover.cash_items import CashItems
from projections.core.cover.contracts import CONTRACTS, NewContracts
from projections.core.period import Period
from projections.core.rules import rule
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.accounts import LRC_FLOWS, PAST_SERVICE, REVENUE_CLAIMS, REVENUE_CSM
from projections.ifrs17.csm_steps import Steps
from projections.ifrs17.fulfilment_cash_flows import Booked
from projections.ifrs17.released_with_flows import release_with_service


@rule("past_claims_cover", debit=REVENUE_CSM, credit=LRC_FLOWS, ifrs17="65A")
def cost_of_past_claims_cover(change: Floats) -> Floats:
    """the net cost of the cover, if there is one

    The net cost of reinsuring events that have already happened is expensed at once.
    """
    return np.minimum(change, 0)


@rule("assumption_change", debit=PAST_SERVICE, credit=LRC_FLOWS, ifrs17="66(c)(i), B97(b)")
def change_in_cover_for_past_claims(change: Floats, share_for_past_claims: Floats) -> Floats:
    """change x share of the treaty that covers past claims

    The underlying change is in incurred claims, and adjusts no CSM. So neither does the treaty's, nor
    cash that differs from what was expected (65A). Cash follows the contract that it names. Otherwise the
    share is that of the retroactive contracts among those on cover, by premium.
    """
    return change * share_for_past_claims


@rule("service", debit=REVENUE_CLAIMS, credit=PAST_SERVICE, ifrs17="66(c)(i), 86")
def change_already_in_profit(share_recognised: Floats, nominal: Floats) -> Floats:
    """share already recognised x nominal served

    The share is the changes in cover for past claims that went to profit or loss, over the flows then ahead,
    at face value. They were income once, so they come out of both the premiums allocated and the recoveries.
    """
    return share_recognised * nominal


@frozen
class Retroactive(Columns):
    group: Ints
    contract: Ints


_RETROACTIVE = Rows("past_claims_cover.contracts", Retroactive)
_RECOGNISED = ByGroup("past_claims_cover.share_recognised")
_CASH_GAPS = Rows("past_claims_cover.cash_gaps", CashItems)
"""By contract and kind, the actual less the expected cash that no variance has taken yet."""
_SHARE_OF_VARIANCE = ByGroup("past_claims_cover.share_of_variance")
"""For each kind of cash, the part of the period's variance that is for past claims."""
_CASH_KINDS = (Kind.premium, Kind.acquisition, Kind.investment_component)


def note_retroactive(period: Period, new: NewContracts) -> None:
    if period.held and len(new.events):
        marked = np.array(period.extra(new.events, "retroactive", False), dtype=bool)
        period.closing.append(_RETROACTIVE, Retroactive(new.events.group, new.events.number)[marked])


class PastClaimsCover:
    """Follows a batch of treaties through the steps of one period."""

    def __init__(self, period: Period, steps: Steps, inception: Ints) -> None:
        self._period, self._steps, self._inception = period, steps, inception
        self._in_profit = np.zeros(len(steps))

    def take(self, step: Steps, change: Floats) -> Floats:
        """Post and return the part of each change that goes to profit or loss, and not to the CSM."""
        period = self._period
        if not len(period[_RETROACTIVE]):
            return np.zeros(len(step))
        at = step.at(period, self._inception, of_event=True)
        cost = period.post(
            cost_of_past_claims_cover, at, change=change * step.caused_by(period, "past_claims_cover")
        )
        terms = {"change": change, "share_for_past_claims": share_for_past_claims(period, step)}
        period.post_by_cause(change_in_cover_for_past_claims, step.cause, at, **terms)
        self._in_profit[step.row] = change_in_cover_for_past_claims(**terms)
        _warn_of_shared_changes(period, step, change, terms["share_for_past_claims"])
        taken: Floats = cost + self._in_profit[step.row]
        return taken

    def close(self, booked: Booked) -> None:
        period, steps = self._period, self._steps
        if not (period.held and (self._in_profit.any() or period[_RECOGNISED].any())):
            return
        release_with_service(
            period, change_already_in_profit, _RECOGNISED, steps, self._in_profit, booked, self._inception
        )


def are_retroactive(period: Period, group: Ints, contract: Ints) -> Mask:
    retroactive = period[_RETROACTIVE]
    if not len(retroactive):
        return np.zeros(len(group), dtype=bool)
    return find(retroactive.group, retroactive.contract, group, contract) >= 0


def share_for_past_claims_on(period: Period, group: Ints, day: Ints) -> Floats:
    """For some treaties, each on a day, the retroactive share of the contracts on cover, by premium.

    Once all have expired, it is the share of those that were not ended early.
    """
    contracts = period[CONTRACTS]
    if not len(period[_RETROACTIVE]):
        return np.zeros(len(group))
    asked, row = pairs(group, contracts.group)
    in_force = (contracts.recognised[row] <= day[asked]) & (contracts.ended[row] > day[asked])
    on_cover = in_force & (contracts.end[row] > day[asked])
    premium = contracts.premium[row] * np.where(
        marked(asked[on_cover], len(group))[asked], on_cover, in_force
    )
    is_past = are_retroactive(period, contracts.group, contracts.number)
    return ratio(sums(asked, premium * is_past[row], len(group)), sums(asked, premium, len(group)), 0.0)


def share_at_period_end(period: Period) -> Floats:
    return share_for_past_claims_on(period, period.groups, np.full(period.size, period.end))


def share_for_past_claims(period: Period, steps: Steps) -> Floats:
    """For each assumption change or cash variance, the part that is for past claims; for other steps, nil."""
    of_cash = np.zeros(len(steps))
    for kind in _CASH_KINDS if len(period[_RETROACTIVE]) else ():
        of_cash += steps.by_kind[:, kind] * period[_SHARE_OF_VARIANCE.of(kind.name)][steps.group]
    of_change = share_for_past_claims_on(period, steps.group, steps.day)
    return np.where(
        steps.caused_by(period, "variance"),
        ratio(of_cash, steps.change, 0.0),
        of_change * steps.caused_by(period, "assumption_change"),
    )


def note_cash(period: Period, items: CashItems) -> None:
    """Keep a treaty's actual and expected cash by contract, to tell later whose a variance is."""
    if period.held and not period.batch.derived:
        period.closing.append(_CASH_GAPS, items[items.contract >= 0])


def trace_variances(period: Period, variance: Floats) -> None:
    """Work out how much of each variance, by treaty and kind, is for past claims.

    It belongs to the contracts whose own cash is out the same way, in proportion, and any rest goes by
    premium. The cash of a contract that has ended adjusts the CSM, as the flows that it gave up did (76).
    """
    if not period.held or period.batch.derived:
        return
    gaps, contracts, net = period[_CASH_GAPS], period[CONTRACTS], variance.ravel()
    first, place = alike(alike(keyed(gaps.group, gaps.contract))[1] * len(Kind) + gaps.kind)
    gaps = replace(gaps[first], amount=sums(place, gaps.amount, len(first)))
    row, cell = contracts.rows(gaps.group, gaps.contract), gaps.group * len(Kind) + gaps.kind
    is_recognised = (row >= 0) & (contracts.recognised[row] <= period.end)
    causing = gaps.amount * (is_recognised & (gaps.amount * net[cell] > 0))
    traced = causing * np.minimum(ratio(net, sums(cell, causing, len(net)), 0.0), 1)[cell]
    period[_CASH_GAPS] = replace(gaps, amount=gaps.amount - traced)[np.abs(gaps.amount - traced) > 1e-6]

    is_past = are_retroactive(period, gaps.group, gaps.contract) & (contracts.ended[row] > period.end)
    rest = net - sums(cell, traced, len(net))
    past = sums(cell, traced * is_past, len(net)) + rest * share_at_period_end(period).repeat(len(Kind))
    shares = ratio(past, net, 0.0).reshape(variance.shape)
    for kind in _CASH_KINDS:
        period[_SHARE_OF_VARIANCE.of(kind.name)] = shares[:, kind].copy()


def _warn_of_shared_changes(period: Period, step: Steps, change: Floats, share: Floats) -> None:
    """An assumption change names no contract, so its split by premium is an estimate."""
    shared = step.caused_by(period, "assumption_change") & (share > 0) & (share < 1) & (np.abs(change) > 1e-6)
    text = (
        "covers both past and future claims, and {} of an assumption change went to profit or loss as the "
        "retroactive contracts' share by premium; open a treaty for each kind of cover"
    )
    amounts = sums(step.group, change * share * shared, period.size)
    period.warn(marked(step.group[shared], period.size), "rough_share", text, amounts)
