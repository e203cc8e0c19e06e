"""Takes each recovery through a period by the rule in `recovered_shares.py`, and finds its limits."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from projections.arrays import places, ratio, sums
from projections.core.cover.contracts import TRANSFERRED
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment
from projections.core.state import empty
from projections.dates import Floats, Mask
from projections.facts import Type
from projections.ifrs17 import commutation, treaty_cover
from projections.ifrs17.covered_claims import CLAIMS_AHEAD, ClaimsAhead
from projections.ifrs17.covered_groups import (
    RECOVERIES,
    CoveredGroup,
    Recoveries,
    covered_groups,
    period_start,
    treaty_rates,
)
from projections.ifrs17.csm_steps import CsmAdjustments
from projections.ifrs17.later_losses import LaterByMoment, later_losses
from projections.ifrs17.loss_history import (
    BROUGHT_FORWARD,
    BY_CONTRACT,
    CARRIED,
    FOR_PROFIT,
    RUN_OFF,
    TO_PROFIT,
    TO_TRANSITION,
    LossMakers,
    LossSteps,
)
from projections.ifrs17.matched_changes import NOTHING
from projections.ifrs17.opening_recoveries import OpeningRecoveries, opened_on
from projections.ifrs17.recovered_shares import (
    RecoveryStep,
    Share,
    Words,
    beyond_the_recovery,
    limit_on_share,
    recovery_at_recognition,
    share_after,
)


class CoveredLoss(NamedTuple):
    """One treaty's terms at each of a covered group's steps in the period."""

    treaty: int
    name: str
    carried: LossSteps
    for_profit: LossSteps
    expired: Mask
    follows_contracts: Mask
    """Where the share changes only as contracts that are ceded at different shares run off."""
    share: Floats
    cross_rate: Floats
    beyond: Floats
    """In the covered currency: the treaty's part of a reversal beyond the recovery that there was to take
    back, or of a loss that is released as it arises."""
    words: Sequence[Words]
    opening: Recoveries
    run_off: LossSteps | None


def covered_losses(period: Period, changes: Sequence[CsmAdjustments] | None) -> list[CoveredLoss]:
    """`changes` are the treaties' own for future service, or None if they expect no flows (70A)."""
    covered = [commutation.up_to_the_commutation(period, each) for each in covered_groups(period)]
    onerous = [each for each in covered if CARRIED in each.topics]
    if not (onerous or len(period[RECOVERIES]) or (period.held and period.has(Type.group_brought_forward))):
        return []
    brought = OpeningRecoveries(period, onerous)
    later, unanswered = later_losses(period, covered, changes)
    room = None if changes is None else treaty_cover.flows_ahead(period)
    found, closing = [], [empty(Recoveries)]
    for each in onerous:
        key = each.treaty, each.cession.covered.name
        loss, last = _follow(period, each, brought, later[key], room)
        waits = unanswered[key] * (unanswered[key] > NOTHING).all()
        found.append(loss)
        closing.append(
            Recoveries(each.opening.group, each.opening.covered, *np.array([*last, *waits])[:, None])
        )
    brought.note_what_is_left_out()
    kept = Recoveries.join(closing)
    period[RECOVERIES] = kept[(kept.carried != 0) | (kept.for_profit != 0)]
    return found


def _follow(
    period: Period,
    covered: CoveredGroup,
    brought: OpeningRecoveries,
    later: LaterByMoment,
    room: Floats | None,
) -> tuple[CoveredLoss, tuple[float, ...]]:
    """Take one recovery through the period, and give the figures of its closing `Recoveries` too.

    `room` is by general-model treaty: its flows ahead, which its covered groups use up in turn.
    """
    treaty, cession, _, opening = covered
    carried, for_profit = (
        commutation.with_transfer_as_reversal(period, treaty, brought.marked(covered, topic))
        for topic in (CARRIED, FOR_PROFIT)
    )
    if period_start(period) in later:
        carried, for_profit = _from_the_start(period, carried), _from_the_start(period, for_profit)
    days, moments = day_at(carried.moment), carried.moment.tolist()
    in_place = treaty_cover.is_in_place(period, treaty, days)
    # A treaty that is commuted keeps its recovery through that day's opening balances and service.
    last_day = (days == period[TRANSFERRED][treaty]) & (carried.moment < moment(days, Stage.SERVICE))
    in_place |= last_day & (carried.moment == moment(days, Stage.TRANSITION)) & period.batch.derived
    ceded = treaty_cover.shares_ceded(period, treaty, cession, carried.moment) * in_place
    recovered, words = np.full(len(carried), nan), [Words() for _ in moments]
    for row, at in enumerate(moments):
        if (found := later.get(at)) and carried.against[row] not in (BROUGHT_FORWARD, TO_TRANSITION):
            # One flag can make a later loss and a loss at recognition, on a day with new contracts.
            at_recognition = recovery_at_recognition(carried.loss[row] - found.loss, ceded[row])
            recovered[row], words[row] = found.recovered + at_recognition, [*found.words]
            if abs(at_recognition) > NOTHING:
                words[row].append(("recovered too: the new contracts' loss x share ceded", at_recognition))

    # What a group does after the commutation is not ceded: the recovery has left with the treaty. Only a
    # variable fee group's later step may hold an earlier change, which the treaty's own flows then answered.
    gone = (days > commutation.commuted_on(period, treaty)) & (np.nan_to_num(recovered) == 0)
    gone |= carried.moment == commutation.asset_leaves_at(period, treaty)
    recovered[gone] = nan

    held = ((carried.balance != 0) | (for_profit.balance != 0)) & (in_place | (recovered > 0))
    needed = np.logical_or.accumulate(held | (recovered < 0)) | bool(opening.cross_rate[0])
    rate = np.ones(len(days))
    rate[needed] = treaty_rates(period, treaty, cession, days[needed])

    by_contract = _by_contract(period, covered, carried)
    of_whole = brought.shares(treaty, cession, carried, by_contract)
    # The limits are tested at each period end, and with each loss that is recovered at the share ceded.
    closes = carried.moment >= moment(period.end, Stage.PERIOD_END)
    limited = closes | ((carried.loss != 0) & np.isnan(recovered))
    limited = (limited & ~last_day) | gone
    expired = gone | (limited & (days == period.end) & ~in_place & (room is None or not room[treaty]))
    by_date = treaty_cover.shares_by_date(period, treaty, cession)
    most = by_date.on(days) if by_date else np.ones(len(days))

    share = Share(float(opening.share[0]), float(opening.withheld[0]))
    shares, beyond = np.zeros((2, len(carried)))
    columns = (carried.loss, carried.balance, ceded, recovered, of_whole)
    for row, step in enumerate(
        map(RecoveryStep._make, zip(*(column.tolist() for column in columns), strict=True))
    ):
        beyond[row] = beyond_the_recovery(step, share)
        share = share_after(step, share, words[row])
        if limited[row]:
            in_term, recoverable = (
                _recoverable(period, covered, room, rate[row]) if closes[row] else (1, np.inf)
            )
            limit = limit_on_share(most[row] * ~expired[row], in_term, recoverable, step.balance)
            if share.recovered > limit + 1e-12:
                words[row] += [("the most that is ceded", most[row] * ~expired[row])]
                words[row] += [("the part of the claims ahead in the treaty's term", in_term)] * (in_term < 1)
                words[row] += [("what the treaty can still recover", recoverable)] * (recoverable < np.inf)
                words[row].append(("the share, limited to these (B119F)", limit))
            share = share._replace(recovered=min(share.recovered, limit))
        shares[row] = share.recovered

    recovery = shares * carried.balance * rate
    brought.note(treaty, carried, recovery)
    if room is None and not period.batch.derived:
        if ((carried.loss > 0) & (recovered != 0) & (recovery > 0)).any():
            _warn_if_shorter(period, covered, None)
    elif room is not None:
        if ((carried.loss > 0) & np.isnan(recovered) & (carried.against == TO_PROFIT) & (recovery > 0)).any():
            _warn_if_shorter(period, covered, room[treaty] / rate[-1])
        room[treaty] = max(room[treaty] - recovery[-1], 0.0)
    follows = ~np.isnan(by_contract) & (carried.loss == 0) & ~expired
    follows &= ~np.isin(carried.against, (BROUGHT_FORWARD, TO_TRANSITION))
    name = cession.covered.name
    loss = CoveredLoss(
        treaty,
        name,
        carried,
        for_profit,
        expired,
        follows,
        shares,
        rate,
        beyond,
        words,
        opening,
        covered.topics.get(RUN_OFF[CARRIED]),
    )
    closing = rate[-1] * needed[-1], carried.balance[-1], for_profit.balance[-1]
    return loss, (share.recovered, *closing, share.withheld)


def _claims_at_the_close(period: Period, covered: CoveredGroup) -> ClaimsAhead:
    claims: ClaimsAhead = covered.topics.get(CLAIMS_AHEAD, empty(ClaimsAhead))
    return claims[claims.moment == moment(period.end, Stage.PERIOD_END)]


def _recoverable(
    period: Period, covered: CoveredGroup, room: Floats | None, rate: float
) -> tuple[float, float]:
    """At the period end: the part of the covered claims that counts, and the most that can be recovered.

    A general-model treaty's own flows say both. One under premium allocation goes by the covered claims.
    Only a quota share's term counts: the share that any other treaty gives already allows for its term.
    """
    treaty = covered.treaty
    if room is not None:
        return 1.0, float(room[treaty] / rate)
    claims, at = _claims_at_the_close(period, covered), np.array([moment(period.end, Stage.PERIOD_END)])
    in_term = treaty_cover.part_in_term(period, treaty, claims, period.end) if period.batch.derived else 1.0
    if treaty_cover.bears_costs(period, treaty):
        return in_term, np.inf
    ceded = treaty_cover.shares_ceded(period, treaty, covered.cession, at)[0]
    return in_term, float(ceded * in_term * max(claims.value.sum(), 0.0))


def _warn_if_shorter(period: Period, covered: CoveredGroup, flows_ahead: float | None) -> None:
    """B119D's share is that of all the group's claims, which a short treaty's own share is not.

    Under premium allocation there are no flows ahead to show which of the two was given.
    """
    claims, share = _claims_at_the_close(period, covered), float(covered.cession.shares.on(period.end))
    whole, name = claims.value.sum(), period.name(covered.treaty)
    in_term = treaty_cover.part_in_term(period, covered.treaty, claims, period.end)
    if in_term < 0.999 and (flows_ahead is None or 0 < flows_ahead < 0.9 * share * whole):
        group = covered.cession.covered.name
        takes = (
            f"holds {in_term:.0%}"
            if flows_ahead is None
            else f"it expects to recover {flows_ahead / whole:.0%}"
        )
        text = (
            f"Treaty {name} recovers {share:.0%} of a loss of group {group}, but its term leaves out some of "
            f"that group's claims, and {takes} of those ahead. "
            "In its covers, give the share of all the group's remaining claims (IFRS 17.B119D)"
        )
        period.note(covered.treaty, "loss_recovery", text)


def _by_contract(period: Period, covered: CoveredGroup, steps: LossSteps) -> Floats:
    """B119D under a combined ratio: each contract's loss is recovered at its own share, until it runs off.

    So at each step the share is the mean over the contracts, by unearned premium; NaN without such a ratio.
    """
    treaty, cession = covered.treaty, covered.cession
    contracts: LossMakers | None = covered.topics.get(BY_CONTRACT)
    if contracts is None:
        return np.full(len(steps), nan)
    if shares := treaty_cover.shares_by_date(period, treaty, cession):
        days, place = np.unique(np.maximum(contracts.since, opened_on(period, treaty)), return_inverse=True)
        share = (shares.on(days) * treaty_cover.is_in_place(period, treaty, days))[place]
    else:
        assert cession.quota
        share = cession.quota.of_contracts(contracts.issued, day_at(contracts.moment))
    step = places(steps.moment, contracts.moment)
    step, unearned, share = step[step >= 0], contracts.unearned[step >= 0], share[step >= 0]
    return ratio(sums(step, unearned * share, len(steps)), sums(step, unearned, len(steps)), nan).clip(0, 1)


def _from_the_start(period: Period, steps: LossSteps) -> LossSteps:
    """Add a step at the period's start, at which a loss of earlier periods is recovered."""
    first, nil, at = steps[:1], np.zeros(1), np.array([period_start(period)])
    step = LossSteps(first.group, at, nil, nil, nil, nil, nil, first.opening, np.array([TO_PROFIT]))
    return LossSteps.join([step, steps])
