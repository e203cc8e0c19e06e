"""The share of a covered group's loss component that a treaty recovers, at each of that group's steps.

The whole rule is the first three functions; the rest of the file gathers their figures. `explain` shows those
figures under a recovery, and `loss_recovery.py` posts it.

    A loss at recognition      is recovered at the share ceded (66A, B119D).
    A later loss or reversal   moves the recovery as far as the treaty's own flows move with it (66(c)).
    At each period end         the share is limited to what the treaty can still recover (B119F).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from projections.arrays import places, ratio, sums
from projections.core.cessions import Cession
from projections.core.exchange import cross_rates
from projections.core.period import Period
from projections.core.stages import Stage, day_at, moment, stage_at
from projections.core.state import Rows, empty
from projections.dates import Floats, Ints, Mask, date_of
from projections.facts import Columns, Type
from projections.ifrs17 import treaty_cover
from projections.ifrs17.covered_claims import CLAIMS_AHEAD, ClaimsAhead
from projections.ifrs17.csm_steps import Touches
from projections.ifrs17.loss_history import (
    BROUGHT_FORWARD,
    BY_CONTRACT,
    CARRIED,
    FOR_PROFIT,
    LATER_CHANGES,
    RUN_OFF,
    TO_PROFIT,
    TO_TRANSITION,
    LaterChanges,
    LossMakers,
    LossSteps,
)
from projections.ifrs17.matched_changes import NOTHING, CoveredChange, Match, match, own_changes
from projections.ifrs17.opening_recoveries import OpeningRecoveries, opened_on
from projections.results import Notice

Words = list[tuple[str, float]]
"""Figures that `explain` shows, each with what it is."""


def recovery_of_later_loss(own_change: float, loss: float, covered_change: float) -> float:
    """66(c)(i): the treaty's own change, times the part of the covered change that was a loss or reversal."""
    return own_change * loss / covered_change if own_change * covered_change > 0 else 0.0


class Step(NamedTuple):
    """One step of a covered group's loss component, in its own currency."""

    loss: float
    """A new loss, or a reversal."""
    balance: float
    """The loss component after it."""
    ceded: float
    """The share ceded, which is nil unless the treaty is in place (B119C)."""
    recovered: float
    """What a later loss or reversal moves the recovery by. NaN at any other step."""
    of_whole: float
    """The share of the whole, at an opening or where each contract has its own loss. Otherwise NaN."""


def share_after(step: Step, share: float, withheld: float, words: Words) -> tuple[float, float, float]:
    """Take the share recovered through a step.

    `withheld` is the part of the contracts' own shares that later losses did not recover. Give it and the
    share anew, and then what the recovery cannot hold: see `CoveredLoss.beyond`.
    """
    loss, balance, ceded, recovered, of_whole = step
    before, is_later = max(balance - loss, 0.0), not isnan(recovered)
    beyond = min(share * before + recovered, 0.0) if is_later else 0.0
    if is_later and loss > 0 and balance <= 0:
        beyond = recovered
    words += [("the covered loss component before", before), ("the share of it that was recovered", share)]
    if balance <= 0:
        words.append(("no loss component is left, and so no recovery", 0.0))
        return ceded if isnan(of_whole) else of_whole, 0.0, beyond
    if not (is_later or isnan(of_whole) or (loss > 0 and withheld)):
        words.append(("the share ceded, as a mean over the contracts or at the opening", of_whole))
        words += [("the part of that which later losses did not recover", withheld)] * bool(withheld)
        return of_whole * (1 - withheld), withheld, 0.0
    if not (is_later or loss > 0):
        return share, withheld, 0.0

    if not is_later:
        recovered = loss * ceded
        words += [("the new loss", loss), ("the share ceded", ceded), ("recovered: loss x share", recovered)]
    new = max(share * before + recovered, 0.0) / (before + loss)
    words.append(("the share: (before x its share + recovered) / the loss component after", new))
    if loss < 0 and new > max(share, ceded):
        new = max(share, ceded)
        words.append(("limited, after a reversal, to the share before or the share ceded (B119F)", new))
    return new, max(1 - new / of_whole, 0.0) if of_whole > 0 else 0.0, beyond


def limit_on_share(ceded: float, part_in_term: float, recoverable: float, loss_component: float) -> float:
    """B119F: the share ceded of the claims in the treaty's term, and no more than it can still recover."""
    return min(ceded * part_in_term, recoverable / loss_component if loss_component > 0 else np.inf)


@dataclass(frozen=True)
class Recoveries(Columns):
    """For each treaty and each covered group with a loss component, at the last step."""

    group: Ints
    covered: Ints
    """The number of the covered group's `group_opened` event."""
    share: Floats
    cross_rate: Floats
    """0 until there has been anything to recover."""
    carried: Floats
    """The covered loss component, in its own currency."""
    for_profit: Floats
    withheld: Floats
    unanswered_change: Floats
    unanswered_loss: Floats
    """The covered changes that wait for the treaty's next assumption change, and the loss among them."""


RECOVERIES = Rows("loss_recoveries", Recoveries)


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


class _Covered(NamedTuple):
    """A group that a treaty covers, what it has published for the period, and the recovery so far."""

    treaty: int
    cession: Cession
    topics: Mapping[str, Any]
    opening: Recoveries


class _Later(NamedTuple):
    """What the later losses and reversals of one moment recover, in the covered currency."""

    recovered: float
    loss: float
    words: Words


_LaterByMoment = dict[int, _Later]


def _covered(period: Period) -> list[_Covered]:
    found, held = [], period[RECOVERIES]
    for treaty, member in enumerate(period.batch.members if period.held else ()):
        for name, cession in member.terms.items():
            if (topics := member.covered.get(name, {}).get(period.end)) and cession.has_begun_by(period.end):
                number = cession.covered.number
                if not len(opening := held[(held.group == treaty) & (held.covered == number)]):
                    opening = Recoveries(np.array([treaty]), np.array([number]), *np.zeros((7, 1)))
                found.append(_Covered(treaty, cession, topics, opening))
    return found


def loss_days(period: Period) -> tuple[Ints, Ints]:
    """Each treaty, with each day on which a group that it covers makes a loss."""
    steps = [(each.treaty, each.topics[CARRIED]) for each in _covered(period) if CARRIED in each.topics]
    listed = [(treaty, day) for treaty, own in steps for day in day_at(own.moment[own.loss > 0]).tolist()]
    treaty, day = np.array(listed, dtype=np.int64).reshape(-1, 2).T
    return treaty, day


def covered_losses(period: Period, changes: Sequence[Touches] | None) -> list[CoveredLoss]:
    """`changes` are the treaties' own for future service, or None if they expect no flows (70A)."""
    covered = _covered(period)
    onerous = [each for each in covered if CARRIED in each.topics]
    if not (onerous or len(period[RECOVERIES]) or (period.held and period.has(Type.group_brought_forward))):
        return []
    brought = OpeningRecoveries(period, [(c.treaty, c.cession, c.topics[CARRIED]) for c in onerous])
    later: dict[tuple[int, str], _LaterByMoment] = defaultdict(dict)
    unanswered: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
    if changes is None:
        later |= {(c.treaty, c.cession.covered.name): _through_ceded_claims(period, c) for c in onerous}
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
                    later[treaty, change.cession.covered.name][change.moment] = _Later(
                        0.0, change.loss, words
                    )
            matches, waiting = match(period, treaty, own[treaty], theirs)
            for matched in matches:
                for change, recovery in _through_own_flows(period, treaty, matched):
                    later[treaty, change.cession.covered.name][change.moment] = recovery
            for change in waiting:
                unanswered[treaty, change.cession.covered.name] += (change.change, change.loss)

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
    period: Period, covered: _Covered, brought: OpeningRecoveries, later: _LaterByMoment, room: Floats | None
) -> tuple[CoveredLoss, tuple[float, ...]]:
    """Take one recovery through the period, and give the figures of its closing `Recoveries` too.

    `room` is by general-model treaty: its flows ahead, which its covered groups use up in turn.
    """
    treaty, cession, topics, opening = covered
    carried, for_profit = (
        brought.marked(treaty, topics[topic], topics.get(RUN_OFF)) for topic in (CARRIED, FOR_PROFIT)
    )
    if _period_start(period) in later:
        carried, for_profit = _from_the_start(period, carried), _from_the_start(period, for_profit)
    days, moments = day_at(carried.moment), carried.moment.tolist()
    in_place = treaty_cover.is_in_place(period, treaty, days)
    ceded = treaty_cover.shares_ceded(period, treaty, cession, carried.moment) * in_place
    recovered, words = np.full(len(carried), nan), [Words() for _ in moments]
    for row, at in enumerate(moments):
        if found := later.get(at):
            # One flag can make a later loss and a loss at recognition, on a day with new contracts.
            at_recognition = (carried.loss[row] - found.loss) * ceded[row]
            recovered[row], words[row] = found.recovered + at_recognition, [*found.words]
            if abs(at_recognition) > NOTHING:
                words[row].append(("recovered too: the new contracts' loss x share ceded", at_recognition))

    held = ((carried.balance != 0) | (for_profit.balance != 0)) & (in_place | (recovered > 0))
    needed = np.logical_or.accumulate(held | (recovered < 0)) | bool(opening.cross_rate[0])
    rate = np.ones(len(days))
    rate[needed] = _rates(period, treaty, cession, days[needed])

    by_contract = _by_contract(period, covered, carried)
    of_whole = brought.shares(treaty, cession, carried, by_contract)
    # The limits are tested at each period end, and with each loss that is recovered at the share ceded.
    closes = carried.moment >= moment(period.end, Stage.PERIOD_END)
    limited = closes | ((carried.loss != 0) & np.isnan(recovered))
    expired = limited & (days == period.end) & ~in_place & (room is None or not room[treaty])
    by_date = treaty_cover.shares_by_date(period, treaty, cession)
    most = by_date.on(days) if by_date else np.ones(len(days))

    share, withheld = float(opening.share[0]), float(opening.withheld[0])
    shares, beyond = np.zeros((2, len(carried)))
    columns = (carried.loss, carried.balance, ceded, recovered, of_whole)
    for row, step in enumerate(map(Step._make, zip(*(column.tolist() for column in columns), strict=True))):
        share, withheld, beyond[row] = share_after(step, share, withheld, words[row])
        if limited[row]:
            in_term, recoverable = (
                _recoverable(period, covered, room, rate[row]) if closes[row] else (1, np.inf)
            )
            limit = limit_on_share(most[row] * ~expired[row], in_term, recoverable, step.balance)
            if share > limit + 1e-12:
                words[row] += [("the most that is ceded", most[row] * ~expired[row])]
                words[row] += [("the part of the claims ahead in the treaty's term", in_term)] * (in_term < 1)
                words[row] += [("what the treaty can still recover", recoverable)] * (recoverable < np.inf)
                words[row].append(("the share, limited to these (B119F)", limit))
            share = min(share, limit)
        shares[row] = share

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
        treaty, name, carried, for_profit, expired, follows, shares, rate, beyond, words, opening
    )
    return loss, (share, rate[-1] * needed[-1], carried.balance[-1], for_profit.balance[-1], withheld)


def _changes(period: Period, covered: _Covered) -> list[CoveredChange]:
    """A covered group's later changes in the period, after those that still wait from earlier ones."""
    cession, opening, later = covered.cession, covered.opening, covered.topics.get(LATER_CHANGES)
    found = []
    if opening.unanswered_loss[0]:
        waiting = float(opening.unanswered_change[0]), float(opening.unanswered_loss[0])
        found.append(CoveredChange(cession, _period_start(period), *waiting, True, 0, waited=True))
    if later is not None:
        columns = (later.moment, later.change, later.loss, later.of_claims, later.other_kinds)
        found += [
            CoveredChange(cession, *row) for row in zip(*(column.tolist() for column in columns), strict=True)
        ]
    return found


def _through_own_flows(period: Period, treaty: int, matched: Match) -> list[tuple[CoveredChange, _Later]]:
    """General model: what each loss or reversal in a match recovers of the treaty's own change.

    The covered changes share it by their amounts times the shares ceded. Any that run against their net are
    taken at just that, and the others share the rest. None has more than its own amount or, under premium
    allocation, than the ceded share of that (66(c)(ii)).
    """
    rates = [float(_rates(period, treaty, c.cession, np.array([c.day]))[0]) for c in matched.covered]
    ceded = [
        c.change * float(c.cession.shares.on(c.day)) * r for c, r in zip(matched.covered, rates, strict=True)
    ]
    way = 1 if sum(ceded) >= 0 else -1
    with_net, against = (sum(part for part in ceded if part * side > 0) for side in (way, -way))
    own = sum(change.change for change in matched.own)
    dates = ", ".join(sorted({str(date_of(change.day)) for change in matched.own}))
    found = []
    for change, part, rate in zip(matched.covered, ceded, rates, strict=True):
        if change.loss:
            due = (own - against) * part / with_net if part * way > 0 else part
            most = abs(part if change.cession.covered.model == "premium_allocation" else change.change * rate)
            due = min(max(due, -most), most)
            words = [(f"the change in the treaty's own flows on {dates}", own)]
            if abs(due / rate - own) > NOTHING:
                words.append(("the part of it for this change, in the covered group's currency", due / rate))
            when = " in earlier periods" * change.waited
            recovered = recovery_of_later_loss(due / rate, change.loss, change.change)
            words += _in_words(when, change.change, change.loss, recovered)
            found.append((change, _Later(recovered, change.loss * (not change.waited), words)))
    return found


def _through_ceded_claims(period: Period, covered: _Covered) -> _LaterByMoment:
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
        found[at] = _Later(recovered, loss, words + _in_words("", change, loss, recovered))
    return found


def _in_words(when: str, change: float, loss: float, recovered: float) -> Words:
    what = "loss" if loss > 0 else "reversal"
    return [
        (f"the covered group's change for future service{when}", change),
        (f"the part of that which was a {what}", loss),
        (f"recovered: the treaty's change x {what} / covered change (66(c))", recovered),
    ]


def _claims_at_the_close(period: Period, covered: _Covered) -> ClaimsAhead:
    claims: ClaimsAhead = covered.topics.get(CLAIMS_AHEAD, empty(ClaimsAhead))
    return claims[claims.moment == moment(period.end, Stage.PERIOD_END)]


def _recoverable(period: Period, covered: _Covered, room: Floats | None, rate: float) -> tuple[float, float]:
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


def _warn_if_shorter(period: Period, covered: _Covered, flows_ahead: float | None) -> None:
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
        period.notices.append((covered.treaty, Notice(period.end, "loss_recovery", name, text)))


def _by_contract(period: Period, covered: _Covered, steps: LossSteps) -> Floats:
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


def _rates(period: Period, treaty: int, cession: Cession, days: Ints) -> Floats:
    return cross_rates(period.batch.market, cession.covered, period.batch.members[treaty].facts.group, days)


def _period_start(period: Period) -> int:
    return moment(period.start + 1, Stage.RATES)


def _from_the_start(period: Period, steps: LossSteps) -> LossSteps:
    """Add a step at the period's start, at which a loss of earlier periods is recovered."""
    first, nil, at = steps[:1], np.zeros(1), np.array([_period_start(period)])
    step = LossSteps(first.group, at, nil, nil, nil, nil, nil, first.opening, np.array([TO_PROFIT]))
    return LossSteps.join([step, steps])
