"""What each claim stands at on a date, read off the engine's closing state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from projections.arrays import places, sums
from projections.core.batching import find
from projections.core.claims.incurred import CLAIMS, OUTSTANDING
from projections.core.claims.payments import patterns_of
from projections.core.period import Period
from projections.dates import Floats, Ints
from projections.facts import Columns, GroupFacts, Type
from projections.frozen import frozen


@frozen
class ClaimValues(Columns):
    """Unrounded, in the group's currency. A treaty's are its recoveries, as its reinsurer sees them."""

    number: Ints
    """That of the claim's event. A quota share's part of a claim has the number of the claim itself."""
    occurred: Ints
    paid: Floats
    outstanding: Floats
    present_value: Floats
    """Of what is outstanding, on the current curve: the claim's part of the liability."""
    risk_adjustment: Floats


@frozen
class ExpectedPayments(Columns):
    """Every payment that is still expected on a claim."""

    group: Ints
    claim: Ints
    due: Ints
    amount: Floats
    risk: Floats
    factor: Floats
    """The discount factor on the current curve, or 1 where the claim is not discounted."""


def expected_payments(period: Period) -> ExpectedPayments:
    schedules = period[OUTSTANDING]
    payments = patterns_of(period.batch.market).spell_out(schedules)
    group, claim, tier = (
        column[payments.row] for column in (schedules.group, schedules.claim, schedules.tier)
    )
    factor = period.tiers.current_factors(tier, payments.due, period.end) if len(tier) else np.zeros(0)
    return ExpectedPayments(group, claim, payments.due, payments.amount, payments.risk, factor)


def claim_values(period: Period, groups: Sequence[range]) -> list[ClaimValues]:
    claims, ahead = period[CLAIMS], expected_payments(period)
    row, size = find(claims.group, claims.number, ahead.group, ahead.claim), len(claims)
    risk = ahead.risk * ahead.factor if period.policy.on("risk_adjustment.discounted") else ahead.risk
    totals = [sums(row, amounts, size) for amounts in (ahead.amount, ahead.amount * ahead.factor, risk)]
    paid = np.zeros(size)
    for group, member in enumerate(period.batch.members):
        own = claims.group == group
        paid[own] = _paid(member.facts, claims.number[own], period.end)
    values = ClaimValues(claims.number, claims.occurred, paid, *totals)
    return [values[(claims.group >= members.start) & (claims.group < members.stop)] for members in groups]


def _paid(facts: GroupFacts, claims: Ints, day: int) -> Floats:
    """The payments recorded by a day, and those made before the claim was brought into the book."""
    payments = facts.events[(facts.events.type == Type.claim_paid) & (facts.events.day <= day)]
    before = {
        number: extra["paid_before"] for number, extra in facts.extras.items() if "paid_before" in extra
    }
    row = places(claims, np.append(payments.claim, np.array(list(before), dtype=np.int64)))
    return sums(row[row >= 0], np.append(payments.amount, list(before.values()))[row >= 0], len(claims))
