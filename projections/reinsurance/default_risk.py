"""The allowance for a reinsurer's default: its probability times the current value of expected recoveries."""

from __future__ import annotations

import numpy as np

from projections.arrays import previous, steps
from projections.dates import NO_DAY
from projections.facts import Kind, Type
from projections.journal.draft import Key, terms
from projections.measurement.flows import Cause, Changes
from projections.measurement.moments import moment
from projections.measurement.run import Run
from projections.measurement.valuation import OnCurrentCurve, current_factors
from projections.reinsurance.cessions import Shares

_RESULT = "pl.service.default_risk"


def _probabilities(run: Run) -> Shares:
    events = run.of(Type.default_risk_changed)
    given = [run.extra(number, "probability", 0.0) for number in events.number]
    return Shares(np.append(NO_DAY, events.day), np.array([0.0, *given]))


def allow_for_default(run: Run, rows: Changes, cause: Cause, tier: int) -> float:
    """Recoveries adjust the margin net of default. Post and return the allowance on a change in them."""
    if not (run.has(Type.default_risk_changed) and len(rows)):
        return 0.0
    day, recoveries = int(rows.day[0]), float(rows.booked[rows.kind == Kind.claim].sum())
    probability = float(_probabilities(run).on(day))
    allowance = probability * recoveries
    formula = "probability of default x change in the value of recoveries"
    for debit, amount in (("lrc.default_risk", allowance), ("lrc.margin", -allowance)):
        key = Key(cause.movement, debit, "lrc.cash_flows", cause.step)
        run.draft.note(key, amount, day, formula, tier, probability=probability, recoveries=recoveries)
    run.allowed_for_default[run.cut(day)] += allowance
    return allowance


def allow_at_transition(run: Run, rows: Changes, cause: Cause, tier: int) -> float:
    """Post and return the allowance with which a treaty opens."""
    if not (run.has(Type.default_risk_changed) and len(claims := rows[rows.kind == Kind.claim])):
        return 0.0
    day = int(claims.day[0])
    recoveries = float((claims.amount * current_factors(run, claims.tier, claims.due, claims.day)).sum())
    probability = float(_probabilities(run).on(day))
    key, allowance = (
        Key(cause.movement, "lrc.default_risk", cause.against, cause.step),
        probability * recoveries,
    )
    formula = "probability of default x current value of recoveries"
    run.draft.note(key, allowance, day, formula, tier, probability=probability, recoveries=recoveries)
    run.allowed_for_default[run.cut(day)] += allowance
    return allowance


def post_default_allowance(run: Run) -> None:
    if not run.has(Type.default_risk_changed):
        return
    events, probabilities = run.of(Type.default_risk_changed), _probabilities(run)
    for part in ("lrc", "lic"):
        if liability := run.liabilities.get(f"{part}.cash_flows"):
            account = f"{part}.default_risk"
            market = OnCurrentCurve(run, liability.changes[liability.changes.kind == Kind.claim])
            exposed = market.at(moment(events.day, 0))[1]
            before, after = probabilities.shares[:-1], probabilities.shares[1:]
            explain = terms(
                "recoveries x (probability - probability before)",
                recoveries=exposed,
                probability=after,
                probability_before=before,
            )
            changed = exposed * (after - before)
            run.draft.post(
                Key("default_risk", account, _RESULT), changed, events.day, explain, event=events.number
            )

            recoveries, probability = market.at(run.closes)[1], probabilities.on(run.cuts)
            allowance = recoveries * probability
            posted = run.by_period(events.day, changed) + run.allowed_for_default * (part == "lrc")
            explain = terms(
                "recoveries x probability - opening allowance - other movements in it",
                recoveries=recoveries,
                probability=probability,
                opening=previous(allowance),
                other_movements=posted,
            )
            key = Key("default_allowance", account, _RESULT)
            run.draft.post(key, steps(allowance) - posted, run.cuts, explain)
            run.draft.measure(account, -allowance, key)
