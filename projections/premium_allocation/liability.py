"""Builds the liability for remaining coverage under the premium allocation approach."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import among, places, previous, ratio, steps
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Type
from projections.journal.draft import Explain, Key, Sheet, as_dates, terms
from projections.measurement import moments
from projections.measurement.cash import consideration_account, ending_account, post_cash
from projections.measurement.contracts import PRICED_ENDINGS, Business, Contracts
from projections.measurement.losses import LossHistory
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.spans import Spans
from projections.premium_allocation.earning import Earning, premium_earning
from projections.premium_allocation.financing import EARNED, PREMIUM, Financing, financed_contracts
from projections.premium_allocation.onerous import Measurements, measure_loss, measurements
from projections.premium_allocation.receipts import (
    Amounts,
    instalments_given_up,
    premiums_due,
    premiums_received,
)

_DEFERRED, _TRANSFERS = "lrc.acquisition", "pl.service.transfers"
_OF_COVER = (
    Type.contract_issued, Type.premium_received, Type.premium_paid, Type.acquisition_cost_paid,
    Type.onerous_flagged,
)  # fmt: skip
"""A group with none of these, such as an imported triangle, has only claims."""


@dataclass(frozen=True)
class _Premium:
    """At each measurement. Revenue is that since the last period end."""

    revenue: Floats
    unearned: Floats
    flagged: Floats
    """The unearned premium of the contracts that the flag in force speaks for."""


def measure_cover(run: Run, business: Business) -> LossHistory:
    if not run.has(*_OF_COVER):
        return LossHistory([], [])
    contracts, points = business.contracts, measurements(run)
    closing = among(points.at, moment(run.cuts, moments.PERIOD_END))
    earning = premium_earning(run, business)
    premium = _earn(run, business, earning, points, closing)
    deferred = _amortise(run, contracts, points, closing, premium)
    if not run.has(Type.onerous_flagged):
        return LossHistory([], [])
    deferred *= ratio(premium.flagged, premium.unearned, 0.0)
    return measure_loss(run, contracts, earning, points, premium.flagged, deferred)


def _earn(run: Run, business: Business, earning: Earning, points: Measurements, closing: Mask) -> _Premium:
    contracts, days = business.contracts, day_at(points.at)
    received = premiums_received(run, business)
    waived = instalments_given_up(run, business, earning, received)
    financed, sold = financed_contracts(run, business), _post_endings(run, contracts, earning, waived)
    earning = earning.reduced(np.flatnonzero(waived), contracts.ended, waived)
    _post_receipts(run, contracts)

    spans = earning.spans[~financed[earning.spans.owner]]
    recognised = contracts.recognised[spans.owner, None]
    flagging = run.has(Type.onerous_flagged)
    earned, unearned, flagged = spans.totals(
        days, (lambda at: recognised <= points.covers_to[at]) if flagging else None
    )
    closed = earned[closing]
    run.draft.post(EARNED, steps(closed), run.cuts, _explain_earning(run, contracts, spans))
    revenue = earned - previous(closed)[run.cut(days)]
    balance = (
        run.by_period(received.day, received.amount) - run.by_period(contracts.ended, sold)
    ).cumsum() - closed

    transferred = run.transferred
    if (financed & (contracts.recognised <= run.as_of)).any():
        financing = Financing(run, business, earning, received, financed, sold)
        for place, day in enumerate(days.tolist()):
            if financing.day >= transferred:
                break
            position = financing.at(min(day, transferred))
            revenue[place] += _total(position.revenue)
            unearned[place] += _total(position.unearned)
            flagged[place] += _total(position.unearned[contracts.recognised <= points.covers_to[place]])
            if closing[place]:
                financing.close(min(day, transferred), position)
                balance[run.cut(day) :] += _total(position.interest - position.revenue)

    if transferred != NEVER:
        formula = "the premium receivable or payable that leaves with the group"
        run.draft.note(Key("group_transfer", PREMIUM, _TRANSFERS), float(balance[-1]), transferred, formula)
        balance[run.cut(transferred) :] = 0.0
    run.draft.measure(PREMIUM, balance, EARNED)
    _warn(run, business, earning, received, balance * (unearned[closing] == 0), transferred)
    return _Premium(revenue, unearned, flagged)


def _total(amounts: Floats) -> float:
    return float(amounts.cumsum()[-1]) if len(amounts) else 0.0


def _post_receipts(run: Run, contracts: Contracts) -> None:
    for kind in (Type.premium_received, Type.premium_paid):
        post_cash(run, kind, run.cash, PREMIUM)
    for place in np.flatnonzero(contracts.origin).tolist():
        number, amount = int(contracts.number[place]), float(contracts.consideration[place])
        key = Key("consideration", consideration_account(run, number), PREMIUM)
        run.draft.note(key, amount, int(contracts.issued[place]), "the consideration", event=number)


def _post_endings(run: Run, contracts: Contracts, earning: Earning, waived: Floats) -> Floats:
    """Post the contracts given up for a price, and return the part of the liability that leaves with each."""
    sold = earning.given_up - waived
    if not run.has(*PRICED_ENDINGS, Type.group_transferred):
        return sold * 0
    sold[places(contracts.number, run.of(Type.contract_lapsed).contract)] = 0.0
    alone = among(contracts.number, run.of(*PRICED_ENDINGS).contract)
    for movement, rows in (("derecognition", alone), ("group_transfer", ~alone & (contracts.ended != NEVER))):
        key, formula = Key(movement, PREMIUM, _TRANSFERS), "unearned premium - instalments that leave with it"
        explain = terms(formula, unearned_premium=earning.given_up[rows], instalments=waived[rows])
        run.draft.post(key, sold[rows], contracts.ended[rows], explain, event=contracts.number[rows])
    for kind in PRICED_ENDINGS:
        post_cash(run, kind, _TRANSFERS, ending_account(run, kind), "consideration")
    return sold


def _explain_earning(run: Run, contracts: Contracts, spans: Spans) -> Explain:
    def explain(cuts: Ints) -> Sheet:
        span, cut = np.tile(np.arange(len(spans)), len(cuts)), np.repeat(cuts, len(spans))
        earned = np.column_stack([np.zeros(len(spans)), spans.position(run.cuts[: cuts.max() + 1])[0]])
        before, after, rows = earned[span, cut], earned[span, cut + 1], spans[span]
        return "premium x (share served at the close - share served at the opening)", {
            "date": as_dates(run.cuts[cut]),
            "event": contracts.number[rows.owner],
            "premium": rows.amount,
            "earned_from": as_dates(np.where(rows.in_months, rows.start, rows.start + 1)),
            "earned_to": as_dates(rows.end),
            "share_at_opening": ratio(before, rows.amount, 0.0),
            "share_at_close": ratio(after, rows.amount, 0.0),
            "amount": after - before,
        }

    return explain


def _amortise(
    run: Run, contracts: Contracts, points: Measurements, closing: Mask, premium: _Premium
) -> Floats:
    """Post acquisition costs, and return what is deferred at each measurement."""
    deferred, paid = np.zeros(len(points.at)), run.of(Type.acquisition_cost_paid)
    if run.policy["acquisition.costs"] == "expensed":
        post_cash(run, Type.acquisition_cost_paid, "pl.service.acquisition", run.cash)
    elif len(paid):
        post_cash(run, Type.acquisition_cost_paid, _DEFERRED, run.cash)
        days, effective = day_at(points.at), contracts.effective(paid)
        effective = np.minimum(effective, run.transferred)
        counted = np.bincount(days.searchsorted(effective), paid.amount, len(days) + 1).cumsum()
        shares = np.where(
            premium.unearned != 0, ratio(premium.revenue, premium.revenue + premium.unearned, 0.0), 1.0
        )
        key, amortised, total = Key("acquisition_amortised", "pl.service.acquisition", _DEFERRED), [], 0.0
        for place, share in enumerate(shares.clip(0, 1).tolist()):
            pool = counted[place] - total
            deferred[place] = pool * (1 - share)
            if closing[place]:
                shown = {
                    "deferred": pool,
                    "revenue": premium.revenue[place],
                    "unearned_premium": premium.unearned[place],
                }
                formula = (
                    "deferred x revenue / (revenue + unearned premium); all of it when no premium is unearned"
                )
                run.draft.note(key, pool * share, int(days[place]), formula, **shown)
                total = counted[place] if share == 1 else total + pool * share
                amortised.append(total)
        run.draft.measure(_DEFERRED, np.array(amortised) - run.by_period(paid.day, paid.amount).cumsum(), key)
    return deferred


def _warn(
    run: Run, business: Business, earning: Earning, received: Amounts, left: Floats, transferred: int
) -> None:
    due, known = premiums_due(business, earning)
    owed = (
        run.by_period(np.maximum(due.day + 1, known), due.amount)
        - run.by_period(received.day, received.amount)
    ).cumsum()
    run.warn((owed >= 0.005) & (run.cuts < transferred), "overdue_cash", "has overdue premiums of {}", owed)
    ended = (np.abs(left) >= 0.005) & (run.cuts >= business.contracts.recognised.min(initial=NEVER))
    run.warn(
        ended, "ended_with_balance", "has no cover left, but premiums and revenue still differ by {}", left
    )
