"""A layer's recoveries as claims of the treaty's own, which any basis can measure; and their workings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import among, rounded
from projections.core.batch import Member, TreatyWarning
from projections.core.timeline import opening_day
from projections.core.treaties.excess_of_loss import Recovery, recoveries
from projections.currencies import minor_digits
from projections.dates import NO_DAY, Floats, Ints, date_of
from projections.event_types import OPENINGS
from projections.facts import Events, ExcessOfLoss, GroupFacts, Kind, Lines, Market, Type
from projections.results import Working

_NOISE = 1e-7


class Schedule(NamedTuple):
    due: Ints
    amount: Floats
    risk: Floats


class Derived(NamedTuple):
    """An event of the treaty's. It has the number of the event that caused it."""

    type: Type
    number: int
    recovery: Recovery
    paid: float = np.nan
    expected: Schedule | None = None


def recovered_risk(gross_risk: float, recoverable: float, gross_outstanding: float) -> float:
    """gross risk adjustment x recoverable / gross outstanding (IFRS 17.64)"""
    return gross_risk * min(max(recoverable / gross_outstanding, 0), 1) if gross_outstanding else 0.0


def _expected(recovery: Recovery, shock: float) -> Schedule:
    """Each gross payment brings the part of the layer that it passes through.

    A what-if's shock to claims is in the gross claim already, and every claim of the treaty will be scaled
    by it once more. So it is taken out here.
    """
    gross, ceded, amount = recovery.gross, np.diff(recovery.ceded), np.diff(recovery.net)
    risk = recovered_risk(gross.risk, ceded.sum(), gross.to_date[-1] - gross.to_date[0])
    risks = np.abs(ceded) * (risk / np.abs(ceded).sum() if risk else 0.0)
    kept = (np.abs(amount) > _NOISE) | (np.abs(risks) > _NOISE)
    return Schedule(gross.due[kept], amount[kept] / (1 + shock or 1), risks[kept])


def _paid_before(recovery: Recovery, terms: ExcessOfLoss) -> float:
    """The part of what has fallen due that fell due in the old system."""
    gross = recovery.gross
    if not gross.paid_before or recovery.day != gross.day or not recovery.to_layer[0]:
        return 0.0
    net_of_inuring = gross.paid_before * (1 - recovery.inuring[0] / gross.to_date[0])
    return float(recovery.net[0] * np.clip((net_of_inuring - terms.retention) / recovery.to_layer[0], 0, 1))


def _whole(amount: float, treaty: GroupFacts) -> float:
    """What falls due is in whole minor units, as cash is."""
    unit = 10.0 ** minor_digits(treaty.group.currency)
    return float(rounded(np.array(amount * unit))) / unit


def member(treaty: GroupFacts, market: Market, as_of: int) -> Member:
    """The treaty's own events, with a claim for each gross claim from the day when that reaches the layer."""
    assert treaty.group.layer
    history = recoveries(treaty, market, as_of)
    derived, extras = list[Derived](), dict(treaty.extras)
    known: dict[int, tuple[float, Schedule]] = {}
    for recovery in history:
        claim, paid = recovery.gross.claim, _whole(recovery.net[0], treaty)
        expected = _expected(recovery, market.shock.claims * (recovery.day == as_of))
        if claim in known:
            falls_due, before = paid - known[claim][0], known[claim][1]
            if abs(falls_due) > _NOISE or not all(map(np.array_equal, before, expected)):
                derived.append(Derived(Type.claim_reestimated, recovery.event, recovery, expected=expected))
                for covered in treaty.covered:
                    reasons = covered.extras.get(recovery.event, {})
                    if given := {name: reasons[name] for name in ("reason", "financial") if name in reasons}:
                        extras[recovery.event] = given
        elif recovery.to_layer.any():
            if brought_forward := _whole(_paid_before(recovery, treaty.group.layer), treaty):
                extras[claim] = {"paid_before": brought_forward}
            falls_due, whole = paid - brought_forward, expected
            if abs(falls_due) > _NOISE:
                whole = Schedule(
                    *map(np.append, (min([recovery.day, *expected.due]), falls_due, 0.0), expected)
                )
            derived.append(Derived(Type.claim_incurred, claim, recovery, expected=whole))
        else:
            continue
        if abs(falls_due) > _NOISE:
            derived.append(Derived(Type.claim_paid, recovery.event, recovery, paid=falls_due))
        known[claim] = paid, expected

    # One event can change several recoveries, so their lines cannot be listed under its number.
    keys = max(treaty.events.number.max(initial=0), treaty.group.number) + 1 + np.arange(len(derived))
    opening, warnings = _opening(treaty, derived, market)
    events = Events.join([treaty.events, _events(derived), opening])
    line_keys = np.concatenate([treaty.events.number, keys, np.full(len(opening), keys.max(initial=0) + 1)])
    lines = Lines.join([treaty.lines, _lines(derived, keys)])
    order = events.day.argsort(kind="stable")
    facts = replace(treaty, events=events[order], lines=lines, extras=extras, covered=(), inuring=())
    warnings += _written_off(treaty, history)
    return Member(facts, terms={}, line_keys=line_keys[order], recoveries=history, warnings=warnings)


def _opening(
    treaty: GroupFacts, derived: Sequence[Derived], market: Market
) -> tuple[Events, list[TreatyWarning]]:
    """The recovery of a claim that opens a covered group against equity opens against equity too (C4).

    So a layer that has no opening balance is given an empty one on that day. It can have only one.
    """
    own = treaty.events.day[np.isin(treaty.events.type, OPENINGS)].max(initial=NO_DAY)
    opened = max(int(own), opening_day(market.policies.of(treaty.group.portfolio)["opening_date"]))
    later = [each.recovery for each in derived if each.recovery.day > opened]
    claims, days = np.array([(each.gross.claim, each.day) for each in later], np.int64).reshape(-1, 2).T
    found, is_old = {}, np.zeros(len(later), dtype=bool)
    for covered in treaty.covered:
        opening = covered.events[np.isin(covered.events.type, OPENINGS)]
        if len(opening) and (old := among(claims, covered.events.number) & (days <= opening.day[0])).any():
            found[covered.group.name], is_old = opening, is_old | old
    if not found:
        return treaty.events[:0], []
    opening = Events.join(list(found.values()))
    if own == NO_DAY and (opening.day == opening.day[0]).all() and is_old[days <= opening.day[0]].all():
        kind, day = np.array([Type.group_brought_forward]), opening.day[:1]
        return replace(opening[:1], type=kind, amount=np.array([np.nan]), start=day, end=day), []
    text = (
        f"takes to profit its recoveries of the claims with which {', '.join(found)} opened against equity; "
        "open the treaty and its groups on one day, or set opening_date"
    )
    return treaty.events[:0], [TreatyWarning(np.unique(days[is_old]), text)]


def _written_off(treaty: GroupFacts, history: Sequence[Recovery]) -> list[TreatyWarning]:
    """A transferred group's claims leave with it, and the book knows of no price for their cover."""
    commuted, found = treaty.events.day[treaty.events.type == Type.group_transferred], []
    for covered in treaty.covered:
        transfer = covered.events[covered.events.type == Type.group_transferred]
        if not len(transfer) or transfer.day[0] in commuted:
            continue
        before, lost = dict[int, float](), 0.0
        for recovery in history:
            if recovery.event == transfer.number[0]:
                lost += before.get(recovery.gross.claim, 0.0) - recovery.net[-1]
            before[recovery.gross.claim] = recovery.net[-1]
        if lost >= 0.005:
            text = (
                f"writes off {treaty.group.currency} {lost:,.2f} of recoveries on the claims that leave with "
                f"{covered.group.name}; record what is received for them as a claim of the treaty's own, or "
                "transfer the treaty on the same day"
            )
            found.append(TreatyWarning(transfer.day, text))
    return found


def _events(derived: Sequence[Derived]) -> Events:
    listed = [
        (each.number, each.type, each.recovery.day, each.recovery.gross.claim, each.recovery.gross.occurred)
        for each in derived
    ]
    number, kind, day, claim, occurred = np.array(listed, dtype=np.int64).reshape(-1, 5).T
    none = np.full(len(derived), -1)
    return Events(
        number=number, type=kind, day=day, contract=none, claim=claim,
        amount=np.array([each.paid for each in derived], dtype=float),
        risk_adjustment=np.full(len(derived), np.nan),
        start=np.where(kind == Type.claim_incurred, occurred, NO_DAY), end=np.full(len(derived), NO_DAY),
        pattern=none, from_claim=none, final=none > 0,
    )  # fmt: skip


def _lines(derived: Sequence[Derived], keys: Ints) -> Lines:
    nothing = Schedule(keys[:0], np.zeros(0), np.zeros(0))
    schedules = [each.expected or nothing for each in derived]
    due, amount, risk = map(np.concatenate, zip(nothing, *schedules, strict=True))
    event, no_day = keys.repeat([len(each.due) for each in schedules]), np.full(len(due), NO_DAY)
    return Lines(event, np.full(len(due), Kind.payment), due, amount, risk, no_day, no_day, no_day > NO_DAY)


def workings(terms: ExcessOfLoss, shown: Sequence[Recovery], *, paid: bool = False) -> Iterator[Working]:
    """How some recoveries come out of their gross claims: as paid so far, or as paid and outstanding."""
    if shown:
        yield Working(
            f"recovery on what is {'paid' if paid else 'paid and outstanding'} = "
            "share x loss to the layer - reinstatement premium",
            [_terms(terms, recovery, 0 if paid else -1) for recovery in shown],
            "IFRS 17.63, 86(b)",
            "projections/core/treaties/excess_of_loss.py: loss_to_layer, reinstatement_premium",
            [
                "The loss to the layer is the gross claim, less what inures, less the retention, up to the "
                "limit and to what earlier claims have left of any aggregate limit.",
                "The value is the whole recovery as it then stands, undiscounted. An entry posts its change.",
            ],
            supporting=True,
        )


def _terms(terms: ExcessOfLoss, recovery: Recovery, at: int) -> dict[str, Any]:
    row = {
        "date": date_of(recovery.day),
        "occurred": date_of(recovery.gross.occurred),
        "gross_claim": float(recovery.gross.to_date[at]),
        "inuring": float(recovery.inuring[at]),
        "retention": terms.retention,
        "limit": terms.limit,
        "aggregate_left": max(terms.aggregate - recovery.used_before, 0.0),
        "loss_to_layer": float(recovery.to_layer[at]),
        "share": recovery.share,
        "reinstatement_premium": float(recovery.reinstatement[at]) if terms.reinstatements else np.inf,
        "value": float(recovery.net[at]),
        "event": recovery.gross.claim,
        "amount": 0.0,
    }
    return {name: value for name, value in row.items() if value != np.inf}


def behind_entry(member: Member, movement: str, posted: Sequence[Working]) -> Iterator[Working]:
    """The recoveries behind the rows of an entry's workings, each as it stood before and after."""
    if member.facts.group.layer and movement.startswith(("claim_", "risk_released")):
        causes = {(row["date"], row.get("event")) for working in posted for row in working.rows}
        shown: dict[tuple[int, int], Recovery] = {}
        last: dict[int, Recovery] = {}
        for recovery in member.recoveries:
            claim, day = recovery.gross.claim, date_of(recovery.day)
            if (day, recovery.event) in causes or (day, claim) in causes:
                earlier = [last[claim]] if claim in last and last[claim].to_layer.any() else []
                if earlier or recovery.to_layer.any():
                    shown |= {(claim, each.day): each for each in (*earlier, recovery)}
            last[claim] = recovery
        listed = [shown[key] for key in sorted(shown)]
        yield from workings(member.facts.group.layer, listed, paid=movement == "claim_paid")
