"""The loss component of a premium allocation group that is flagged as onerous (57, 58).

A flag gives the expected flows of the contracts recognised by then, or a combined ratio for all unearned
premium. The loss is measured just before and after each flag, and at each period end. The balance sheet
carries it on the current curve. Under the OCI option, profit or loss measures it on the curve locked at the
first flag. The flags themselves are in `onerous_flags.py`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import among, ratio, sums
from projections.core.batch import GroupEvents
from projections.core.batching import alike, keyed, marked, turns
from projections.core.cover.brought_forward import days_brought_forward
from projections.core.cover.contracts import (
    CONTRACTS,
    EXTENSIONS,
    TRANSFERRED,
    amended_last_end,
    expected_flows,
)
from projections.core.flows import described
from projections.core.period import At, Period, Sheet, as_dates
from projections.core.rules import Rule, rule
from projections.core.stages import Stage, change_moments, day_at, moment, stage_at
from projections.core.valuation import new_curves
from projections.dates import NEVER, Floats, Ints, Mask, month_of
from projections.facts import Kind, Type
from projections.ifrs17.accounts import (
    INTEREST,
    LOSS_COMPONENT,
    LOSS_RELEASE,
    LOSSES,
    OCI,
    RATE_CHANGES,
    RECLASSIFIED,
    TRANSFERS,
)
from projections.ifrs17.choices import claims_are_discounted, risk_is_discounted, with_oci
from projections.ifrs17.covered_claims import CLAIM_KINDS, are_covered, publish_claims
from projections.ifrs17.deferred_acquisition import AcquisitionCosts
from projections.ifrs17.loss_history import (
    AT_THE_DAYS_END,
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
    publish_losses,
)
from projections.ifrs17.onerous_flags import (
    BY_FLOWS,
    BY_RATIO,
    FIRST_FLAG,
    FLAG,
    FLAGGED_ON,
    FLOWS,
    LOSS,
    MEASURED_ON,
    RATIO,
    VALUE,
    FlaggedFlows,
    first_flagged,
    lock_days,
    note_flows,
    onerous_tier,
    run_off,
    warn_if_estimated,
)
from projections.ifrs17.unexpired_cover import Served, UnexpiredCover


def loss_component(fulfilment_cash_flows: Floats, unearned_premium: Floats, deferred_costs: Floats) -> Floats:
    """57: the excess of the remaining cover's fulfilment cash flows over the liability that it has anyway."""
    excess = fulfilment_cash_flows - (unearned_premium - deferred_costs)
    return np.where(excess < 1e-9, 0.0, excess)


@rule("onerous_loss", debit=LOSSES, credit=LOSS_COMPONENT, ifrs17="57, 58")
def onerous_loss(
    fulfilment_cash_flows: Floats, unearned_premium: Floats, deferred_costs: Floats,
    loss_before: Floats, finance: Floats,
) -> Floats:  # fmt: skip
    """max(0, fulfilment cash flows - (unearned premium - deferred costs)) - loss before - finance

    This is the effect of a new flag, or of new contracts under a combined ratio, and any other rise that is
    not finance expense. The fulfilment cash flows are the flag's unserved flows, discounted, or its combined
    ratio times unearned premium.
    """
    return loss_component(fulfilment_cash_flows, unearned_premium, deferred_costs) - loss_before - finance


@rule("loss_release", debit=LOSS_RELEASE, credit=LOSS_COMPONENT, ifrs17="57, 58")
def loss_release(
    fulfilment_cash_flows: Floats, unearned_premium: Floats, deferred_costs: Floats,
    loss_before: Floats, finance: Floats,
) -> Floats:  # fmt: skip
    """max(0, fulfilment cash flows - (unearned premium - deferred costs)) - loss before - finance

    This is any fall that no new flag causes: the cover has been provided, and its claims take the loss's
    place.
    """
    return loss_component(fulfilment_cash_flows, unearned_premium, deferred_costs) - loss_before - finance


@rule("interest", debit=INTEREST, credit=LOSS_COMPONENT, ifrs17="57(b), 87(a)")
def interest_on_loss(
    flows_now: Floats, flows_served: Floats, flows_before: Floats, new_curves: Floats
) -> Floats:
    """flows now + flows served - flows before - effect of new curves

    These are values of the flag's flows; one that has been served counts at its value on that day. They bear
    interest only while the last measurement shows a loss.
    """
    return flows_now + flows_served - flows_before - new_curves


@rule("rate_change", debit=RATE_CHANGES, credit=LOSS_COMPONENT, ifrs17="87(a), 88(a)")
def new_curve_on_loss(nominal: Floats, factor_before: Floats, factor_after: Floats) -> Floats:
    """nominal x (factor on the new curve - factor on the old)"""
    return nominal * (factor_after - factor_before)


@rule("rate_change", debit=OCI, credit=LOSS_COMPONENT, ifrs17="88(b), 90")
def loss_in_oci(current_loss: Floats, locked_loss: Floats, opening_gap: Floats) -> Floats:
    """loss on the current curve - loss on the tier - the same gap at the opening"""
    return current_loss - locked_loss - opening_gap


@rule("reclassification", debit=RECLASSIFIED, credit=OCI, ifrs17="91(a)")
def recycled_on_transfer(current_value: Floats, locked_value: Floats) -> Floats:
    """current value - locked value, for each flagged flow that leaves with the group"""
    return current_value - locked_value


def measure(period: Period, cover: UnexpiredCover, costs: AcquisitionCosts) -> None:
    flags = period.of(Type.onerous_flagged)
    period[FIRST_FLAG] = first_flagged(period)
    # Once a flag is ended and its loss has gone, nothing is left to measure until the next.
    flagged = period[BY_RATIO] | period[BY_FLOWS] | marked(flags.group, period.size)
    if not len(groups := flagged.nonzero()[0]):
        return
    loss, raised = _Loss(period, groups, cover, costs), change_moments(flags.group, flags.day)
    joining, joins_at = _new_business(period, flagged)
    read, read_at, read_for = _read_by_treaties(period, flagged)
    group, at = np.concatenate([flags.group, joining, read]), np.concatenate([raised, joins_at, read_at])
    first_read = len(flags) + len(joining)
    order = at.argsort(kind="stable")
    for turn in turns(group[order]):
        rows = np.sort(order[turn])
        if len(own := rows[rows < len(flags)]):
            loss.remeasure(group[own], at[own] - 1)
            loss.raise_flags(flags[own], at[own])
        # Under a combined ratio, new contracts' loss stands apart from the release on older ones (B119D).
        if len(own := rows[(rows >= len(flags)) & (rows < first_read) & period[BY_RATIO][group[rows]]]):
            loss.remeasure(group[own], at[own] - 1)
            loss.remeasure(group[own], at[own], on_flag=True)
        if len(own := rows[rows >= first_read]):
            loss.publish_run_off(group[own], at[own], read_for[own - first_read])
    loss.close(groups)


def _read_by_treaties(period: Period, groups: Mask) -> tuple[Ints, Ints, Ints]:
    """Where a treaty opens or is commuted inside the period: the group, when to measure, and for what moment.

    A commutation needs the end of its day. So does an opening, except that it needs the start of a month's
    first day, as it would at the edge of a period.
    """
    members = period.batch.members
    listed = [(group, day) for group in groups.nonzero()[0].tolist() for day in members[group].read_on]
    group, day = np.array(listed, dtype=np.int64).reshape(-1, 2).T
    inside = (day > period.start) & (day < period.end)
    group, day = group[inside], day[inside]
    closes, opens = moment(day, Stage.CLOSE), day > period.start + 1
    eve = moment(day - (month_of(day) != month_of(day - 1)), Stage.CLOSE)
    opening = moment(day, Stage.TRANSITION)
    return np.append(group[opens], group), np.append(eve[opens], closes), np.append(opening[opens], closes)


def _new_business(period: Period, groups: Mask) -> tuple[Ints, Ints]:
    """Each of some groups, with each moment of the period at which it recognises contracts."""
    contracts = period[CONTRACTS]
    rows = (
        groups[contracts.group] & (contracts.recognised > period.start) & (contracts.recognised <= period.end)
    )
    group, day = contracts.group[rows], contracts.recognised[rows]
    first = alike(keyed(group, day))[0]
    return group[first], moment(day[first], Stage.ISSUE)


class _Loss:
    """Takes the flagged groups through a period. Each method works on some groups, each at its own moment."""

    def __init__(self, period: Period, groups: Ints, cover: UnexpiredCover, costs: AcquisitionCosts) -> None:
        self._period, self._cover, self._costs, self._earning = period, cover, costs, cover.earning
        self._tier = np.zeros(period.size, dtype=np.int64)
        self._tier[groups] = onerous_tier(period, groups)
        self._is_read = are_covered(period)
        self._for_profit = "locked" if with_oci(period) else "current"
        self._steps: dict[str, list[LossSteps]] = {"current": [], self._for_profit: []}
        # By group at the last measurement: the flag's claims, all its flows, and the unearned premium.
        self._last_flows = np.full((3, period.size), np.nan)
        # By group, the loss of the contracts recognised on the day of the last measurement.
        self._loss_of_new = np.zeros(period.size)

    def raise_flags(self, flags: GroupEvents, at: Ints) -> None:
        period, group = self._period, flags.group
        lines, owner = period.lines_of(flags)
        unsold = period[CONTRACTS].before_group_transfers()
        flows = expected_flows(lines, owner, amended_last_end(period, unsold, group, flags.day))
        ratios = np.array(period.extra(flags, "combined_ratio", np.nan))
        for slot, values in (
            (FLAG, flags.number), (FLAGGED_ON, flags.day), (RATIO, np.nan_to_num(ratios)),
            (BY_RATIO, ~np.isnan(ratios)), (BY_FLOWS, marked(flows.owner, len(flags))),
        ):  # fmt: skip
            period.closing.put(slot, group, values)

        flows = flows[flows.served > flags.day[flows.owner]]
        owner, day = group[flows.owner], flags.day[flows.owner]
        discounted = claims_are_discounted(period, flows.served, flows.due)
        discounted &= (flows.kind != Kind.risk_adjustment) | risk_is_discounted(period)
        period.need_curve(owner[discounted], lock_days(period, owner[discounted])[0])
        note_flows(period, self._earning, group, replace(flows, owner=owner), discounted)
        period.tiers.note_terms(self._tier[owner], day, np.where(discounted, flows.due, day), flows.amount)
        self.remeasure(group, at, on_flag=True)

    def remeasure(self, group: Ints, at: Ints, *, on_flag: bool = False) -> tuple[Floats, Floats]:
        """Post the change in the loss. Give its undiscounted amount, and the unearned premium behind it."""
        period, size = self._period, self._period.size
        until, days = np.full(size, moment(-NEVER, 0)), np.full(size, period.end)
        until[group], days[group] = at, day_at(at)
        before = period[FLOWS][until[period[FLOWS].group] > moment(-NEVER, 0)]
        gone = before[:0] if on_flag else run_off(period, self._earning, until)
        left = period[FLOWS][among(period[FLOWS].group, group)]

        unearned, deferred, new_share = self._unexpired(group, until, days)
        by_ratio = period[RATIO][group] * unearned
        shock = 1 + period.claims_shock * (stage_at(at) == Stage.PERIOD_END)
        where = At(group, day_at(at), self._tier[group], period[FLAG][group])
        if with_oci(period) and period.has(Type.group_transferred):
            self._recycle(gone)
        rate_effect = (
            np.zeros(len(group)) if on_flag or with_oci(period) else self._revalue(before, gone, days)[group]
        )

        against = np.where(day_at(at) <= days_brought_forward(period)[group], TO_TRANSITION, TO_PROFIT)
        for curve, steps in self._steps.items():
            factors = self._factors(curve, left, days[left.group])
            now = sums(left.group, left.amount * factors, size)[group]
            when_served = gone.amount * self._factors(curve, gone, day_at(gone.leaves))
            served = sums(gone.group, when_served, size)[group]
            loss_before, was = period[LOSS.of(curve)][group], period[VALUE.of(curve)][group]
            accrues = (loss_before > 0) & (not on_flag)
            interest = {
                "flows_now": now,
                "flows_served": served,
                "flows_before": was,
                "new_curves": rate_effect,
            }
            finance = (interest_on_loss(**interest) + rate_effect) * accrues
            terms = {
                "fulfilment_cash_flows": (now + by_ratio) * shock, "unearned_premium": unearned,
                "deferred_costs": deferred, "loss_before": loss_before, "finance": finance,
            }  # fmt: skip
            change, loss = onerous_loss(**terms), loss_component((now + by_ratio) * shock, unearned, deferred)
            is_loss = (change > 0) | on_flag
            if curve == self._for_profit:
                self._post(interest_on_loss, where, accrues, interest, left, factors)
                self._post(onerous_loss, where, is_loss, terms, left, factors)
                self._post(loss_release, where, ~is_loss, terms, left, factors)
            if curve == "current" and self._is_read[group].any():
                claims = left.amount * factors * np.isin(left.kind, CLAIM_KINDS)
                self._publish_claims(left, claims, until)
                values = np.array([sums(left.group, claims, size)[group], now, unearned])
                later = change - self._at_recognition(group, at, change, loss * new_share, on_flag=on_flag)
                changes = self._later_changes(group, at, later, values, on_flag=on_flag)
                period.publish(
                    LATER_CHANGES, changes[is_loss & (np.abs(later) > 1e-9) & (against == TO_PROFIT)]
                )
            period.closing.put(LOSS.of(curve), group, loss)
            period.closing.put(VALUE.of(curve), group, now)
            moved = (finance, rate_effect, -change * ~is_loss, change * is_loss, np.zeros(len(group)))
            steps.append(LossSteps(group, at, *moved, loss, against))
        period.closing.put(MEASURED_ON, group, day_at(at))
        return sums(left.group, left.amount, size)[group] + by_ratio - unearned + deferred, unearned

    def publish_run_off(self, group: Ints, at: Ints, read_for: Ints) -> None:
        """Measure the loss for a treaty, and undo it, so that the group's figures stand."""
        period, steps = self._period, {curve: [*own] for curve, own in self._steps.items()}
        state, posted = period.closing.values.copy(), len(period.postings)
        published = {topic: [*rows] for topic, rows in period.published.items()}
        last_flows, loss_of_new = self._last_flows.copy(), self._loss_of_new.copy()
        self.remeasure(group, at)
        measured = {CARRIED: self._steps["current"][-1], FOR_PROFIT: self._steps[self._for_profit][-1]}
        period.closing.values.clear()
        period.closing.values.update(state)
        del period.postings[posted:]
        period.published, self._steps = published, steps
        self._last_flows, self._loss_of_new = last_flows, loss_of_new
        opens = stage_at(read_for) == Stage.TRANSITION
        for topic, found in measured.items():
            step = replace(found, moment=read_for, release=found.release - found.loss, loss=0 * found.loss)
            period.publish(AT_THE_DAYS_END[topic], step[~opens])
            period.publish(RUN_OFF[topic], step[opens])

    def close(self, group: Ints) -> None:
        period, tier = self._period, self._tier[group]
        nominal, unearned = self.remeasure(group, np.full(len(group), moment(period.end, Stage.PERIOD_END)))
        current, locked = (period[LOSS.of(curve)][group] for curve in ("current", self._for_profit))
        if with_oci(period):
            gap = (period.opening[LOSS.of("current")] - period.opening[LOSS.of("locked")])[group]
            at = At(group, None, tier, period[FLAG][group])
            period.post(loss_in_oci, at, current_loss=current, locked_loss=locked, opening_gap=gap)
            period.tier_balance(OCI, tier, locked, loss_in_oci, less=current)
        nominal = np.maximum(nominal, 0) * ((current > 0) | (locked > 0))
        period.tier_balance(LOSS_COMPONENT, tier, current, interest_on_loss, nominal=nominal)

        carried, for_profit = (LossSteps.join(self._steps[curve]) for curve in ("current", self._for_profit))
        order = carried.group.argsort(kind="stable")
        publish_losses(period, carried[order], for_profit[order])
        stranded = marked(group[(current >= 0.005) & (unearned == 0)], period.size)
        text = (
            "has a loss component of {} for contracts with no unearned premium; a new flag replaces its flows"
        )
        period.warn(stranded, "ended_with_balance", text, period[LOSS.of("current")])
        warn_if_estimated(period)

    def _unexpired(self, group: Ints, at: Ints, days: Ints) -> tuple[Floats, Floats, Floats]:
        """The unearned premium and the deferred costs of the contracts that the flag speaks for.

        Last comes the share of that premium which belongs to contracts recognised on the day.
        """
        period, rows = self._period, self._cover.on(days)
        so_far = days - (stage_at(at) < Stage.ISSUE)
        recognised_by = np.where(period[BY_RATIO], so_far, period[FLAGGED_ON])
        recognised = period[CONTRACTS].recognised[self._cover.contract_rows]
        counts = recognised <= recognised_by[rows.group]
        deferred = self._costs.deferred(days, rows, counts, recognised_by)
        # A group's transfer comes after the day's flags, so they still have its cover and its costs.
        unsold = (days == period[TRANSFERRED]) & (stage_at(at) < Stage.GROUP_TRANSFER)
        if unsold.any():
            rows = self._cover.before_transfer(rows, unsold)
            deferred = deferred + self._costs.left_with_group(recognised_by) * unsold
        self._publish_loss_makers(rows, counts & marked(group, period.size)[rows.group], at)
        applies = (period[BY_RATIO] | period[BY_FLOWS])[group]
        unearned = sums(rows.group, rows.unearned * counts, period.size)
        is_new = counts & (recognised == days[rows.group])
        new = sums(rows.group, rows.unearned * is_new, period.size)
        new_share = np.where(
            unearned > 0, ratio(new, unearned, 0.0), marked(rows.group[is_new], period.size)
        ).clip(0, 1)
        return unearned[group] * applies, deferred[group] * applies, new_share[group]

    def _later_changes(
        self, group: Ints, at: Ints, loss: Floats, values: Floats, *, on_flag: bool
    ) -> LaterChanges:
        """`values` are the flag's claims, all its flows, and the unearned premium.

        Only a flag that replaces the flows of the same contracts says what changed. Otherwise the change is
        taken to be the loss itself.
        """
        values = np.where(self._period[BY_FLOWS][group], values, np.nan)
        claims, outflows, unearned = values - self._last_flows[:, group]
        self._last_flows[:, group] = values
        known = (np.abs(unearned) < 1e-6) & on_flag
        of_claims = (on_flag & ~(np.abs(claims) < 1e-6)) | bool(self._period.claims_shock)
        costs = np.full(len(group), (1 << Kind.expense | 1 << Kind.acquisition) * on_flag)
        change, claims = np.where(known, outflows, loss), np.where(known, claims, np.nan)
        return LaterChanges(group, at, change, loss, claims, of_claims, costs)

    def _publish_claims(self, flows: FlaggedFlows, claims: Floats, at: Ints) -> None:
        if (rows := (claims != 0) & self._is_read[flows.group]).any():
            served = day_at(flows.leaves[rows])
            publish_claims(self._period, flows.group[rows], at, served, served, claims[rows])

    def _at_recognition(
        self, group: Ints, at: Ints, change: Floats, of_new: Floats, *, on_flag: bool
    ) -> Floats:
        """The part of a rise in the loss that is a loss at recognition (66A). The rest is a later loss.

        `of_new` is the part of the whole loss, by unearned premium, that the day's new contracts bear.
        """
        rise = (of_new - self._loss_of_new[group]) * on_flag
        self._loss_of_new[group] = of_new
        return np.where(stage_at(at) == Stage.ISSUE, change, rise.clip(0, np.maximum(change, 0)))

    def _publish_loss_makers(self, rows: Served, counts: Mask, at: Ints) -> None:
        period = self._period
        counts = counts & (self._is_read & period[BY_RATIO])[rows.group] & (rows.unearned != 0)
        if not counts.any():
            return
        contracts = period[CONTRACTS][self._cover.contract_rows[counts]]
        since = np.maximum(contracts.recognised, period[FLAGGED_ON][contracts.group])
        first, place = alike(keyed(contracts.group, (contracts.issued << 20) + since))
        group, unearned = contracts.group[first], sums(place, rows.unearned[counts], len(first))
        period.publish(
            BY_CONTRACT, LossMakers(group, at[group], contracts.issued[first], since[first], unearned)
        )
        if (stage_at(at[group]) == Stage.PERIOD_END).all():
            # The ratio's costs count as claims, which are incurred evenly over each contract's cover left.
            amended, ends = period[EXTENSIONS], period[CONTRACTS].end.copy()
            ends[period[CONTRACTS].rows(amended.group, amended.contract)] = amended.end
            starts = np.maximum(contracts.start, period.end)
            last = np.maximum(ends[self._cover.contract_rows[counts]], starts)
            claims = rows.unearned[counts] * period[RATIO][contracts.group]
            publish_claims(period, contracts.group, at, starts, last, claims)

    def _factors(self, curve: str, flows: FlaggedFlows, day: Ints) -> Floats:
        tiers = self._period.tiers
        discount = tiers.locked_factors if curve == "locked" else tiers.current_factors
        return discount(self._tier[flows.group], flows.due, day)

    def _post(
        self,
        posting: Rule,
        at: At,
        rows: Mask,
        terms: dict[str, Floats],
        flows: FlaggedFlows,
        factors: Floats,
    ) -> None:
        def unserved_flows(shown: Ints) -> tuple[str, Sheet]:
            own = among(flows.group, at.group[rows][shown])
            amount = flows.amount[own]
            table = described(flows.kind[own], flows.due[own]) | {"nominal": amount, "factor": factors[own]}
            return "The flag's unserved flows", table | {"value": amount * factors[own]}

        if rows.any():
            where = At(*(np.asarray(column)[rows] for column in at))
            self._period.post(
                posting, where, None, unserved_flows, **{name: term[rows] for name, term in terms.items()}
            )

    def _revalue(self, before: FlaggedFlows, gone: FlaggedFlows, days: Ints) -> Floats:
        """Without OCI: post, and give by group, each new curve's effect since the last measurement."""
        period, effect = self._period, np.zeros(self._period.size)
        flows = FlaggedFlows.join([before, replace(gone, amount=-gone.amount)])
        since = np.append(period[MEASURED_ON][before.group], day_at(gone.leaves))
        onerous = period[LOSS.of("current")] > 0
        for rows, day, old, new in new_curves(period.history, period.start, period.end, since, flows.due):
            counts = onerous[flows.group[rows]] & (day <= days[flows.group[rows]])
            own = flows[rows[counts]]
            amounts = period.post(
                new_curve_on_loss,
                At(own.group, day[counts], self._tier[own.group], period[FLAG][own.group]),
                lambda own=own: {"due": as_dates(own.due)},  # type: ignore[misc]
                nominal=own.amount, factor_before=old[counts], factor_after=new[counts],
            )  # fmt: skip
            np.add.at(effect, own.group, amounts)
        return effect

    def _recycle(self, gone: FlaggedFlows) -> None:
        """The flows leave with a transferred group at their current value, and their OCI is recycled."""
        period = self._period
        onerous = (period[LOSS.of("current")] > 0) & (period[LOSS.of("locked")] > 0)
        flows = gone[(stage_at(gone.leaves) == Stage.GROUP_TRANSFER) & onerous[gone.group]]
        day = day_at(flows.leaves)
        current, locked = (flows.amount * self._factors(curve, flows, day) for curve in ("current", "locked"))
        for posting in (
            recycled_on_transfer,
            recycled_on_transfer.to(movement="rate_change", debit=OCI, credit=LOSS_COMPONENT),
            recycled_on_transfer.to(movement="group_transfer", debit=LOSS_COMPONENT, credit=TRANSFERS),
        ):
            at = At(flows.group, day, self._tier[flows.group])
            period.post(posting, at, current_value=current, locked_value=locked)
