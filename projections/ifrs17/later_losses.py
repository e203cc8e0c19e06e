"""What a later loss or reversal recovers: as much as the treaty's own flows move with it (66(c))."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from projections.core.period import Period
from projections.core.stages import Stage, day_at, stage_at
from projections.core.state import empty
from projections.dates import Floats, date_of
from projections.ifrs17 import sold_groups, treaty_cover
from projections.ifrs17.covered_claims import CLAIMS_AHEAD, ClaimsAhead
from projections.ifrs17.covered_groups import CoveredGroup, period_start, treaty_rates
from projections.ifrs17.csm_steps import CsmAdjustments
from projections.ifrs17.ending_refunds import warn_of_refunds_apart
from projections.ifrs17.loss_history import CARRIED, LATER_CHANGES, LaterChanges
from projections.ifrs17.matched_changes import NOTHING, CoveredChange, Match, match, own_changes
from projections.ifrs17.recovered_shares import Words, recovery_of_later_loss


class LaterRecovery(NamedTuple):
    """What the later losses and reversals of one moment recover, in the covered currency."""

    recovered: float
    loss: float
    words: Words


LaterByMoment = dict[int, LaterRecovery]


def later_losses(
    period: Period, covered: Sequence[CoveredGroup], changes: Sequence[CsmAdjustments] | None
) -> tuple[dict[tuple[int, str], LaterByMoment], dict[tuple[int, str], Floats]]:
    """By treaty and covered group: what each recovers, and the change and the loss that wait for an answer.

    `changes` are the treaties' own for future service, or None if they expect no flows (70A).
    """
    onerous = [each for each in covered if CARRIED in each.topics]
    later: dict[tuple[int, str], LaterByMoment] = defaultdict(dict)
    unanswered: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
    if changes is None:
        later |= {(c.treaty, c.cession.covered.name): _through_ceded_claims(period, c) for c in onerous}
        for each in onerous:
            if each.cession.covered.model == "general":
                warn_of_refunds_apart(period, each.treaty, _changes(period, each))
    else:
        own = own_changes(period, changes)
        for treaty in sorted({each.treaty for each in onerous}):
            theirs = [
                change for each in covered if each.treaty == treaty for change in _changes(period, each)
            ]
            for change in theirs:
                if change.loss and not change.waited:
                    words = [("no change in the treaty's own flows goes with it", 0.0)]
                    words += _in_words("", change.change, change.loss, 0.0)
                    later[treaty, change.cession.covered.name][change.moment] = LaterRecovery(
                        0.0, change.loss, words
                    )
            matches, waiting = match(period, treaty, own[treaty], theirs)
            warn_of_refunds_apart(period, treaty, theirs, own[treaty], matches)
            for matched in matches:
                for change, recovery in _through_own_flows(period, treaty, matched):
                    later[treaty, change.cession.covered.name][change.moment] = recovery
            for change in waiting:
                unanswered[treaty, change.cession.covered.name] += (change.change, change.loss)

    return later, unanswered


def _changes(period: Period, covered: CoveredGroup) -> list[CoveredChange]:
    """A covered group's later changes in the period, after those that still wait from earlier ones."""
    cession, opening, later = covered.cession, covered.opening, covered.topics.get(LATER_CHANGES)
    found = []
    if opening.unanswered_loss[0]:
        waiting = float(opening.unanswered_change[0]), float(opening.unanswered_loss[0])
        found.append(CoveredChange(cession, period_start(period), *waiting, True, 0, waited=True))
    if later is not None:
        columns = (later.moment, later.change, later.loss, later.of_claims, later.other_kinds)
        found += [
            CoveredChange(cession, *row) for row in zip(*(column.tolist() for column in columns), strict=True)
        ]
    return found


def _through_own_flows(
    period: Period, treaty: int, matched: Match
) -> list[tuple[CoveredChange, LaterRecovery]]:
    """General model: what each loss or reversal in a match recovers of the treaty's own change.

    The covered changes share it by their amounts times the shares ceded. Any that run against their net are
    taken at just that, and the others share the rest. None has more than its own amount or, under premium
    allocation, than the ceded share of that (66(c)(ii)).
    """
    rates = [float(treaty_rates(period, treaty, c.cession, np.array([c.day]))[0]) for c in matched.covered]
    ceded = [
        c.change * float(c.cession.shares.on(c.day)) * r for c, r in zip(matched.covered, rates, strict=True)
    ]
    way = 1 if sum(ceded) >= 0 else -1
    with_net, against = (sum(part for part in ceded if part * side > 0) for side in (way, -way))
    own = sum(change.change for change in matched.own)
    for_sales = sold_groups.fall_for_groups_sold(period, treaty, matched, sum(ceded))
    dates = ", ".join(sorted({str(date_of(change.day)) for change in matched.own}))
    found = []
    for change, part, rate in zip(matched.covered, ceded, rates, strict=True):
        if change.loss:
            due = (own - for_sales - against) * part / with_net if part * way > 0 else part
            most = abs(part if change.cession.covered.model == "premium_allocation" else change.change * rate)
            due = min(max(due, -most), most)
            words = [(f"the change in the treaty's own flows on {dates}", own)]
            words += [("the part of it that is put down to a group's transfer", for_sales)] * (for_sales != 0)
            if abs(due / rate - own) > NOTHING:
                words.append(("the part of it for this change, in the covered group's currency", due / rate))
            when = " in earlier periods" * change.waited
            recovered = recovery_of_later_loss(due / rate, change.loss, change.change)
            words += _in_words(when, change.change, change.loss, recovered)
            found.append((change, LaterRecovery(recovered, change.loss * (not change.waited), words)))
    return found


def _through_ceded_claims(period: Period, covered: CoveredGroup) -> LaterByMoment:
    """A treaty under premium allocation lists no flows. Its change is its share of that in covered claims.

    Where the claims' change is not known, or the treaty bears costs too, the share ceded stands.
    """
    treaty, cession, topics, _ = covered
    if treaty_cover.bears_costs(period, treaty):
        return {}
    later: LaterChanges = topics.get(LATER_CHANGES, empty(LaterChanges))
    later = later[(later.loss != 0) & ~np.isnan(later.claims)]
    ceded = treaty_cover.shares_ceded(period, treaty, cession, later.moment)
    ceded = ceded * treaty_cover.is_in_place(period, treaty, day_at(later.moment))
    ahead: ClaimsAhead = topics.get(CLAIMS_AHEAD, empty(ClaimsAhead))
    found = {}
    columns = (later.moment, later.change, later.loss, later.claims, ceded)
    for at, change, loss, claims, share in zip(*(column.tolist() for column in columns), strict=True):
        # The claims are published just before each change, at an odd moment, and just after it.
        rows = ahead[(ahead.moment == at - 1) | (ahead.moment == at)]
        if stage_at(at) == Stage.PERIOD_END:
            netted = cession.covered.model == "variable_fee"
            rows = ahead[(stage_at(ahead.moment) < Stage.PERIOD_END) & netted]
        within = treaty_cover.claims_in_term(period, treaty, rows, day_at(at))
        in_term = claims - float((rows.value - within) @ np.where(rows.moment % 2, -1, 1))
        # A quota share's share is that of each claim in its term. Any other treaty's is that of all claims.
        counted = in_term if period.batch.derived else claims
        own = share * float(np.clip(counted, min(change, 0), max(change, 0)))
        words = [("the change in covered claims and their risk adjustment", counted)]
        words += [
            ("the share ceded", share),
            ("the treaty's change: that share, up to the whole change", own),
        ]
        most = float(np.clip(own, min(in_term, 0), max(in_term, 0)))
        if within.any() and abs(most - own) > NOTHING:
            own = most
            words.append(("limited to the change in the claims of the treaty's term", own))
        recovered = recovery_of_later_loss(own, loss, change)
        found[at] = LaterRecovery(recovered, loss, words + _in_words("", change, loss, recovered))
    return found


def _in_words(when: str, change: float, loss: float, recovered: float) -> Words:
    what = "loss" if loss > 0 else "reversal"
    return [
        (f"the covered group's change for future service{when}", change),
        (f"the part of that which was a {what}", loss),
        (f"recovered: the treaty's change x {what} / covered change (66(c))", recovered),
    ]
