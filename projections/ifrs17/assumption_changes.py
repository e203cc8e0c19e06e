"""Changes in the estimates of the remaining cover's flows (B96 to B98).

An assumption change replaces all unserved flows of the kinds that it names. The old flows are rows with the
opposite sign, so each rule's total is the new value less the old.
"""

from __future__ import annotations

import numpy as np

from projections.core.cover.revisions import Revision
from projections.core.cover.unserved import Cover, Treatment, plain_treatment
from projections.core.period import Period
from projections.core.rules import rule
from projections.dates import Floats, Ints, Mask
from projections.facts import Kind
from projections.ifrs17.accounts import CSM, LRC_FLOWS, RATE_CHANGES
from projections.ifrs17.alternatives import changes_in_oci, expensed_changes


@rule("assumption_change", debit=CSM, credit=LRC_FLOWS, ifrs17="44(c), 45(c), 66(c), B96(b), B96(d)")
def change_for_future_service(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive

    The factor is on the locked curve (B72(c)), or the current one under the variable fee approach (B113(a)).
    """
    return nominal * factor


@rule("financial_change", debit=RATE_CHANGES, credit=LRC_FLOWS, ifrs17="87(b), B97(a), B128")
def change_in_financial_assumptions(nominal: Floats, factor: Floats) -> Floats:
    """nominal x discount factor; an outflow added is positive"""
    return nominal * factor


def replace_flows(period: Period, cover: Cover, revision: Revision, inception: Ints) -> None:
    cover.change(revision, inception, _treatment(period, revision, revision.named, inception))


def shock_claims(period: Period, cover: Cover, revision: Revision, inception: Ints) -> None:
    """A what-if on the as-of date: expected claims change by a share, as if by an assumption change."""
    named = np.tile(np.arange(len(Kind)) == Kind.claim, (period.size, 1))
    cover.shock(revision, _treatment(period, revision, named, inception))


def _treatment(period: Period, revision: Revision, named: Mask, inception: Ints) -> Treatment:
    """A change adjusts the CSM, unless it is financial. Under the variable fee approach that one does too."""
    events, general = revision.events, period.model != "variable_fee"
    alike: dict[tuple[str, bool], list[int]] = {} if len(events) else {("", False): period.groups.tolist()}
    marks = zip(period.extra(events, "reason", ""), period.extra(events, "financial", False), strict=True)
    for owner, mark in zip(events.group.tolist(), marks, strict=True):
        alike.setdefault(mark, []).append(owner)

    treatment, financial_changes = plain_treatment(-1, inception), period.policy["finance.financial_changes"]
    for (reason, financial), owners in alike.items():
        group, posting = np.array(owners), change_for_future_service
        if general and financial and financial_changes == "profit_or_loss":
            posting = change_in_financial_assumptions
        elif general and financial and financial_changes == "oci":
            posting = changes_in_oci.financial_change_to_oci
            tier = changes_in_oci.financial_tier(period, group, revision.day[group], inception[group])
            treatment.tier[group] = tier[:, None]
        treatment.cause[group] = period.cause(posting.to(step=reason))
        if general and not financial and period.policy["margin.unlocking"] != "all":
            expensed_changes.expense(period, revision, group, reason, named, treatment)
    return treatment
