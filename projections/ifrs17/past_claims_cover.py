"""Reinsurance of events that have already happened: a `retroactive` contract (65A, 66(c)(i))."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import ratio, sums
from projections.core.batching import find, pairs
from projections.core.cover.contracts import CONTRACTS, NewContracts
from projections.core.period import Period
from projections.core.rules import rule
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns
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
    cash that differs from what was expected (65A). The share is that of the retroactive contracts among those
    in force, by premium.
    """
    return change * share_for_past_claims


@rule("service", debit=REVENUE_CLAIMS, credit=PAST_SERVICE, ifrs17="66(c)(i), 86")
def change_already_in_profit(share_recognised: Floats, nominal: Floats) -> Floats:
    """share already recognised x nominal served

    The share is the changes in cover for past claims that went to profit or loss, over the flows then ahead,
    at face value. They were income once, so they come out of both the premiums allocated and the recoveries.
    """
    return share_recognised * nominal


@dataclass(frozen=True)
class Retroactive(Columns):
    group: Ints
    contract: Ints


_RETROACTIVE = Rows("past_claims_cover.contracts", Retroactive)
_RECOGNISED = ByGroup("past_claims_cover.share_recognised")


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
    """For some treaties, each on a day, the retroactive share of the contracts in force, by premium."""
    contracts = period[CONTRACTS]
    if not len(period[_RETROACTIVE]):
        return np.zeros(len(group))
    asked, row = pairs(group, contracts.group)
    in_force = (contracts.recognised[row] <= day[asked]) & (contracts.ended[row] > day[asked])
    premium, is_past = (
        contracts.premium[row] * in_force,
        are_retroactive(period, contracts.group, contracts.number),
    )
    return ratio(sums(asked, premium * is_past[row], len(group)), sums(asked, premium, len(group)), 0.0)


def share_for_past_claims(period: Period, steps: Steps) -> Floats:
    """For each assumption change or cash variance, its treaty's retroactive share; for other steps, nil."""
    return share_for_past_claims_on(period, steps.group, steps.day) * steps.caused_by(
        period, "assumption_change", "variance"
    )
