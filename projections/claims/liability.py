"""Builds the liability for incurred claims from a group's claim events."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import partition, places, sums
from projections.claims.locking import claim_tiers
from projections.claims.schedules import Payments, expected_payments
from projections.claims.settlement import DRAWN, PAID, REESTIMATED, TRANSFERRED, Settlement
from projections.dates import NO_DAY, Floats, Ints, Mask
from projections.facts import Columns, Events, Kind, Type
from projections.measurement import moments
from projections.measurement.contracts import Contracts
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run
from projections.measurement.valuation import current_factors
from projections.results import ClaimChange

INCURRED = 4
_MOVEMENTS = {
    DRAWN: ("reserve_drawn", "reserve_drawn"),
    PAID: ("claim_experience", "risk_released"),
    REESTIMATED: ("claim_reestimated", "claim_reestimated"),
    TRANSFERRED: ("group_transfer", "group_transfer"),
    INCURRED: ("claim_incurred", "claim_incurred"),
}
"""By reason, the movement of the cash flows and that of the risk adjustment."""


@dataclass(frozen=True)
class Rows(Columns):
    moment: Ints
    event: Ints
    claim: Ints
    reason: Ints
    tier: Ints
    due: Ints
    amount: Floats
    risk: Floats


@dataclass(frozen=True)
class Claims:
    events: Events
    occurred: Ints
    year: Ints
    tier: Ints
    lacks_curve: Ints
    payments: Payments


def measure_claims(run: Run, contracts: Contracts) -> None:
    events = run.of(Type.claim_incurred)
    if not len(events):
        return
    occurred = np.where(events.start == NO_DAY, events.day, events.start)
    first = expected_payments(run, events, occurred, remaining=False)
    tier, lacking = claim_tiers(run, contracts, events, occurred, first)
    claims = Claims(events, occurred, run.calendar.financial_year(occurred), tier, lacking, first)

    own = first.owner
    opened = Rows(
        moment(events.day, moments.CASH)[own], events.number[own], own, np.full(len(own), INCURRED),
        tier[own], first.due, first.amount, first.risk,
    )  # fmt: skip
    rows = Rows.join([opened, _follow(run, claims)])
    _hold_cash_flows(run, claims, rows if rows.amount.all() else rows[rows.amount != 0])
    if rows.risk.any():
        _hold_risk(
            run, rows[(rows.risk != 0) & (rows.event >= 0)]
        )  # A shock, which has no event, leaves risk alone.
    overdue = run.by_period(np.maximum(day_at(rows.moment), rows.due + 1), rows.amount).cumsum()
    run.warn(np.abs(overdue) >= 0.005, "overdue_cash", "has overdue expected claim payments of {}", overdue)
    if run.sitting.inspecting:
        _record_development(run, claims, rows)


def _follow(run: Run, claims: Claims) -> Rows:
    """Apply the draws, payments and re-estimates in order, then any transfer or shock."""
    events, first = claims.events, claims.payments
    drawing = events[events.from_claim >= 0]
    paid = run.of(Type.claim_paid)
    revised = run.of(Type.claim_reestimated)
    revised_claim = places(events.number, revised.claim)
    new = first[:0]
    if len(revised):
        new = expected_payments(run, revised, claims.occurred[revised_claim], remaining=True)
        lacking = claims.lacks_curve[revised_claim[new.owner[new.due > revised.day[new.owner]]]]
        for day in lacking[lacking != NO_DAY][:1].tolist():
            run.need_curve(day)
    bounds = (len(first) + new.owner.searchsorted(np.arange(len(revised) + 1))).tolist()
    drawn = sums(first.owner, first.amount, len(events))[events.from_claim >= 0]

    steps = sorted([
        *_steps(drawing, moments.CASH, places(events.number, drawing.from_claim), DRAWN),
        *_steps(paid, moments.PAYMENT, places(events.number, paid.claim), PAID),
        *_steps(revised, moments.REESTIMATE, revised_claim, REESTIMATED),
    ])  # fmt: skip
    book = Settlement(
        Payments.join([first, new]),
        first.owner.searchsorted(np.arange(len(events) + 1)).tolist(),
        claims.tier.tolist(),
    )
    cash, final = paid.amount.tolist(), paid.final.tolist()
    for at, event, claim, reason, place in steps:
        book.begin(at, event, claim, reason)
        if reason == PAID:
            book.pay(cash[place])
            if final[place]:
                book.release()
        elif reason == DRAWN:
            book.draw(run.extra(event, "drawn", float(drawn[place])))
        else:
            _reestimate(run, claims, book, claim, day_at(at), range(bounds[place], bounds[place + 1]))

    transfer = run.of(Type.group_transferred)
    for claim in range(len(events) if len(transfer) or run.sitting.shock.claims else 0):
        if len(transfer):
            book.begin(
                moment(int(transfer.day[0]), moments.TRANSFER), int(transfer.number[0]), claim, TRANSFERRED
            )
            book.release()
        else:
            book.begin(moment(run.as_of, moments.SHOCK), -1, claim, REESTIMATED)
            book.release(-run.sitting.shock.claims)
    book.finish(int(run.closes[-1]))
    columns = list(zip(*book.rows, strict=True)) or [()] * 8
    whole = np.array(columns[:6], dtype=np.int64)
    return Rows(*whole, *np.array(columns[6:], dtype=float))


def _steps(events: Events, stage: int, claim: Ints, reason: int) -> list[tuple[int, int, int, int, int]]:
    listed = zip(moment(events.day, stage).tolist(), events.number.tolist(), claim.tolist(), strict=True)
    # A quota share may cede a claim and not the reserve that it draws on.
    return [
        (at, number, claim, reason, place) for place, (at, number, claim) in enumerate(listed) if claim >= 0
    ]


def _reestimate(run: Run, claims: Claims, book: Settlement, claim: int, day: int, schedule: range) -> None:
    if run.policy["estimates.rate"] == "current" and run.tiers[claims.tier[claim]].discounted:
        book.adjust(schedule, run.lock("estimate_change", day))
    else:
        book.replace(schedule)


def _is_late(run: Run, claims: Claims, claim: Ints, day: Ints) -> Mask:
    return run.calendar.financial_year(day) > claims.year[claim]


def _hold_cash_flows(run: Run, claims: Claims, rows: Rows) -> None:
    # A claim that comes out of an earlier year's reserve is a change in that year's claims, like the draw.
    late = _is_late(run, claims, rows.claim, day_at(rows.moment))
    late &= (rows.reason != INCURRED) | (claims.events.from_claim[rows.claim] >= 0)
    cause = np.zeros(len(rows), dtype=np.int64)
    for code, picked in partition(rows.reason * 2 + late):
        account = "pl.service.past_service" if code % 2 else "pl.service.claims"
        cause[picked] = _cause(run, code // 2, _MOVEMENTS[code // 2][0], account)
    changes = _changes(run, rows, rows.amount, cause, Kind.claim)
    run.hold("lic.cash_flows", Changes.join([changes, *_cash_paid(run, claims)]).in_order())


def _cash_paid(run: Run, claims: Claims) -> list[Changes]:
    """Charge each payment in full and settle it. The value it uses up comes back by the same movement."""
    paid = run.of(Type.claim_paid)
    claim = places(claims.events.number, paid.claim)
    charged = np.where(
        _is_late(run, claims, claim, paid.day),
        run.cause("claim_experience", "pl.service.past_service"),
        run.cause("claim_experience", "pl.service.claims"),
    )
    sides: list[tuple[Floats, Ints | int]] = [
        (paid.amount, charged),
        (-paid.amount, run.cause("claim_paid", run.cash)),
    ]
    at, tier = moment(paid.day, moments.PAYMENT), claims.tier[claim]
    return [
        Changes.of(at, paid.day, amount, tier, cause, paid.number, Kind.payment) for amount, cause in sides
    ]


def _hold_risk(run: Run, rows: Rows) -> None:
    as_revenue = (
        run.policy["risk_adjustment.revenue"] == "released" and run.group.model != "premium_allocation"
    )
    account = "pl.revenue.risk_adjustment" if as_revenue else "pl.service.risk_adjustment"
    cause = np.zeros(len(rows), dtype=np.int64)
    for reason, picked in partition(rows.reason):
        cause[picked] = _cause(run, reason, _MOVEMENTS[reason][1], account)
    if not run.policy.on("risk_adjustment.discounted"):
        rows = replace(rows, tier=np.zeros(len(rows), dtype=np.int64))
    run.hold("lic.risk_adjustment", _changes(run, rows, rows.risk, cause, Kind.risk_adjustment).in_order())


def _cause(run: Run, reason: int, movement: str, account: str) -> int:
    transferred = reason == TRANSFERRED
    return run.cause(movement, "pl.service.transfers" if transferred else account, recycles=transferred)


def _changes(run: Run, rows: Rows, amount: Floats, cause: Ints, kind: Kind) -> Changes:
    changes = Changes.of(rows.moment, rows.due, amount, rows.tier, cause, rows.event, kind)
    if len(gone := np.flatnonzero(rows.reason == TRANSFERRED)):
        changes.booked[gone] = amount[gone] * current_factors(
            run, rows.tier[gone], rows.due[gone], changes.day[gone]
        )
    return changes


def _record_development(run: Run, claims: Claims, rows: Rows) -> None:
    paid = run.of(Type.claim_paid)
    accident = claims.year[np.concatenate([rows.claim, places(claims.events.number, paid.claim)])]
    year = run.calendar.financial_year(np.concatenate([day_at(rows.moment), paid.day]))
    _, first, place = np.unique(accident * 2**12 + year, return_index=True, return_inverse=True)
    change = sums(place[: len(rows)], rows.amount, len(first))
    # Claims that leave with the group count as settled, not as a favourable development.
    cash = sums(place, np.append(-rows.amount * (rows.reason == TRANSFERRED), paid.amount), len(first))
    run.sitting.claims += map(
        ClaimChange, accident[first].tolist(), year[first].tolist(), cash.tolist(), change.tolist()
    )
