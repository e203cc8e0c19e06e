"""Reinsurance held: what a quota share cedes, and the recovery of a covered group's losses."""

from dataclasses import dataclass, replace
from datetime import date

from tests.plain_model.ceded_shares import CededShares
from tests.plain_model.flows import CLAIMS, cover_start

AMOUNTS = ("amount", "premium", "risk_adjustment", "consideration", "margin")


@dataclass(eq=False)
class Change:
    """A change for future service, in a treaty or in the group that it covers."""

    period: date
    day: date
    amount: float
    of_claims: bool
    loss: float = 0.0  # of the covered group's: the part that was a loss, or a reversal
    share: float = 0.0
    may_wait: bool = False
    others: frozenset = frozenset()  # the other kinds of flow that changed
    revised: bool = False


def kinds_changed(group):
    return {kind for kind, amount in group.kinds_changed.items() if abs(amount) > 1e-6}


class Treaty:
    """One treaty's cover of one group. `held` is the group that measures it."""

    def __init__(self, held, covered):
        self.held, self.covered = held, covered
        self.share = 0.0  # the share in force
        self.amount = 0.0  # the loss recovery
        self.was_in_place, self.accrued = False, []
        self.finance = 0.0  # on the recovery, since it was last measured
        self.loss_shares = {}
        self.own_changes, self.covered_changes = [], []
        self.onerous_at = {}  # by period end, whether the group then had a loss component
        self.placed_at_start = {}
        self.days_growth = 1.0  # of the covered loss component, when time last passed
        self.opening_loss = 0.0  # on the day of its transition, what is left of the loss that it opened with
        self.sold_with_cover_left = None  # the day, if the covered group was
        self.foreseen = {}  # what each covered change recovers, and by period end what earlier losses do
        held.recoveries[covered.name] = self
        covered.treaties.append(self)

    def in_place(self):
        """B119C: a treaty is in place from when it is entered into until its cover expires or ends."""
        return self.held.cover_runs()

    def covers_today(self):
        """Flows that outlast its contracts keep a recovery, but take no new loss at the share ceded."""
        return self.held.contracts_run()

    def is_commuted(self):
        held = self.held
        return held.model == "general" and held.sold and held.share_transferred and type(self) is Treaty

    def share_of_loss(self, contract):
        return self.share if self.covers_today() else 0.0

    def expire(self):
        """What is left of the recovery goes when the treaty's cover expires or ends."""
        if self.was_in_place and not self.in_place():
            self.follow(self.covered, 1, 0, "expiry")
            self.loss_shares = {}
        self.was_in_place = self.in_place()

    def leave(self):
        """Under premium allocation the recovery leaves on the day of a commutation (74)."""
        if type(self) is Treaty:
            self.follow(self.covered, 1, 0, "expiry")
            self.loss_shares = {}
            self.post_accrued()

    def recover(self, group, before, loss, contract, account, increase=None):
        """A loss at recognition is recovered at the share ceded (66A, B119D), and a later one by 66(c)."""
        if self.is_commuted() and self.held.today > self.held.sold[0] and group.model != "variable_fee":
            self.amount = 0.0  # it left with the treaty, whatever the group does afterwards
            return
        if group.today == group.period_end:
            self.expire()
        self.opening_loss = min(self.opening_loss, before + loss)
        later = self.later_recovery(increase, loss) if contract is None and increase is not None else None
        recovered = self.amount / before if before > 1e-9 else 0.0
        if later is not None and loss and self.held.model == "general" and not group.has_flows_to_serve():
            # What is left of the loss is released at once, so no recovery outlasts this.
            income = recovered * min(loss, 0)
            self.held.beyond_recovery(later if loss > 0 else min(later - income, 0))
        elif later is not None and loss:
            share = recovered * group.old_part_of_loss(before) if before + loss > 1e-9 else 0.0
            share += later / group.loss_component() if group.loss_component() > 1e-9 else 0.0
            if loss < 0:
                share = min(max(share, 0), max(recovered, self.share_of_loss(None) * self.covers_today()))
            if self.held.model == "general" and (beyond := min(self.amount + later, 0)):
                self.held.beyond_recovery(beyond)
            income = share * (before + loss) - self.amount
        elif loss > 0:
            # The share recovered is the mean over the old loss and the new, at their current values.
            old = group.old_part_of_loss(before)
            share = recovered * old + self.share_of_loss(contract) * (1 - old)
            income = share * (before + loss) - self.amount
        else:
            income = self.amount * max(loss / before, -1) if before > 1e-9 else 0.0
        if loss > 1e-9 and self.covers_a_loss(contract):  # 62(b)
            self.was_in_place |= self.in_place()
            self.held.last_recovery = self.held.today
            self.held.recognise_waiting(early=self.recognised_by_a_loss())
        if income:
            self.take(income, account)
        if loss and later is None:
            self.limit()

    def covers_a_loss(self, contract):
        """A loss recognises its waiting contracts, even those that recover none of it."""
        return self.share

    def recognised_by_a_loss(self):
        return self.held.contracts

    def days_recognised_early(self):
        if self.held.model != "general":
            return {}
        days = self.held.days_recognised
        return {name: day for name, day in days.items() if day < cover_start(self.held.contracts[name])}

    def bears_costs(self):
        return False

    def later_recovery(self, increase, loss):
        """What a later loss or reversal moves the recovery by. None leaves it to the share ceded."""
        group, held = self.covered, self.held
        if held.model == "general":
            if not increase:
                return 0.0
            of_claims = abs(sum(group.claims_changed.values())) > 1e-6
            may_wait = of_claims and self.may_wait()
            share = self.share_of_changes()
            change = Change(held.period_end, held.today, increase, of_claims, loss, share, may_wait)
            self.covered_changes.append(replace(change, others=kinds_changed(group) - set(CLAIMS)))
            return self.foreseen.get(len(self.covered_changes) - 1, 0.0)
        if self.bears_costs() or not increase:
            return None
        # A treaty under premium allocation changes by its share of the covered claims.
        part = self.share_of_loss(None) * min(max(sum(group.claims_changed.values()) / increase, 0), 1)
        # It cannot change by more than the claims in its term do, if any are expected there.
        in_term = sum(value for day, value in group.claims_changed.items() if not day or self.takes(day))
        if in_term or any(self.part_in_term(*span) * value for *span, value in group.claims_ahead()):
            part = min(part, max(in_term / increase, 0))
        return part * loss * group.to_current(loss)

    def share_of_changes(self):
        return self.share

    def may_wait(self):
        return self.covers_today()

    def term(self):
        policies = self.held.policies.values()
        return min(p.start for p in policies), max(p.end for p in policies)

    def takes(self, day):
        return bool(self.held.policies) and self.term()[0] <= day <= self.term()[1]

    def own_flows_changed(self, increase, revised):
        kinds = kinds_changed(self.held)
        others = kinds - set(CLAIMS)
        of_claims = bool(kinds & set(CLAIMS)) or (revised and not others)
        change = Change(self.held.period_end, self.held.today, increase, of_claims)
        self.own_changes.append(replace(change, others=others, revised=revised))

    def foresee(self):
        """Having lived through the book once, work out what each later loss or reversal recovers.

        All the groups that the treaty covers share its changes.
        """
        found, waiting = {}, {}
        for period in self.onerous_at:
            own, covered = [change for change in self.own_changes if change.period == period], {}
            for cover in self.held.recoveries.values():
                if waits := waiting.pop(cover, None):
                    first, share, placed = cover.placed_at_start[period]
                    covered[cover, period] = Change(period, first, waits[0], True, waits[1], share, placed)
                covered |= {(cover, n): c for n, c in enumerate(cover.covered_changes) if c.period == period}
            answers = self.answers(own, covered)
            for days in set(answers.values()) - {()}:
                theirs = {key: covered[key] for key in covered if answers[key] == days}
                found |= self.share_out([change for change in own if change.day in days], theirs)
            for cover in self.held.recoveries.values():
                left = [
                    c for key, c in covered.items() if key[0] is cover and c.may_wait and not answers[key]
                ]
                waits = sum(change.amount for change in left), sum(change.loss for change in left)
                if cover.onerous_at[period] and min(waits) > 1e-6:
                    waiting[cover] = waits
        return {key: amount for (cover, key), amount in found.items() if cover is self}

    def note_sale(self):
        ends = [contract["coverage_end"] for contract in self.covered.contracts.values()]
        if self.share and max(ends, default=date.min) > self.covered.today:
            self.sold_with_cover_left = self.covered.today

    def drops_a_sold_group(self, own, covered):
        """Whether these are the treaty's first new estimates since another group than the loser was sold."""
        losers = {cover for (cover, _), change in covered.items() if change.loss}
        revised = [change.day for change in self.own_changes if change.revised]
        return any(
            min((day for day in revised if day >= cover.sold_with_cover_left), default=None)
            in {change.day for change in own}
            for cover in self.held.recoveries.values()
            if cover.sold_with_cover_left and losers - {cover}
        )

    def answers(self, own, covered):
        """For each covered change, the days of the treaty's changes that go with it."""
        recoveries = [change for change in own if change.of_claims]
        revised, found = sorted({change.day for change in recoveries if change.revised}), {}
        for key, change in covered.items():
            if key[0].covered.model == "variable_fee":
                found[key] = () if change.may_wait and not recoveries else tuple({c.day for c in own})
            elif not change.may_wait or any(other.day == change.day for other in recoveries):
                found[key] = (change.day,)
            else:
                found[key] = tuple([day for day in revised if day > change.day][:1])
        taken = {day for key, days in found.items() if covered[key].of_claims for day in days}
        return {key: days or tuple(d for d in revised if d not in taken) for key, days in found.items()}

    def share_out(self, own, covered):
        """Changes against the net are ceded at their share, and the others share the rest of the treaty's."""
        if not isinstance(self, QuotaShare):
            kinds = {kind for change in own for kind in change.others}
            covered = {
                key: change for key, change in covered.items() if change.of_claims or change.others & kinds
            }
        ceded = {key: change.amount * change.share for key, change in covered.items()}
        rises = sum(ceded.values()) >= 0
        against = {key for key, amount in ceded.items() if (amount > 0) != rises or not amount}
        answer = sum(change.amount for change in own)
        if self.drops_a_sold_group(own, covered):  # it counts as no lower than the share ceded
            risks = [risk for day, risk in self.held.probabilities.items() if day <= own[-1].day]
            answer = max(answer, sum(ceded.values()) * (1 - [0.0, *risks][-1]))
        rest = answer - sum(ceded[key] for key in against)
        whole = sum(amount for key, amount in ceded.items() if key not in against)
        return {
            key: change.loss * min(change.share * (1 if key in against else max(rest / whole, 0)), 1)
            for key, change in covered.items()
            if own
        }

    def start_period(self):
        """A loss of earlier periods is recovered in the one in which the treaty's change answers it."""
        held = self.held
        self.placed_at_start[held.period_end] = (
            held.today,
            self.share,
            held.model == "general" and self.may_wait(),
        )
        if income := self.foreseen.get(held.period_end):
            self.take(income, "pl.service.losses")
            self.amount += income * (self.days_growth - 1)  # it has the first day's interest too

    def open_on_transition(self):
        """The ceded share of the loss that is there already is recovered against equity (C20A)."""
        covered = self.covered
        if covered.transition_date != self.held.today and covered.loss and self.held.model == "general":
            self.take(self.share * covered.loss, "equity.transition")
            self.opening_loss, self.was_in_place = covered.loss, True

    def leave_out_the_days_service(self, share_released):
        """That day's service is past for the loss that it opened with, though not for a new contract's."""
        past = self.share * self.opening_loss * share_released
        self.held.credit("equity.transition", past)
        self.held.margin -= past
        self.held.credit("pl.revenue.loss_component", past)
        self.held.debit("pl.service.loss_release", past)

    def follow_contracts(self, contract, is_loss):
        """Under a combined ratio each contract has its own loss, and so its own recovery (B119D)."""
        group = self.covered
        unearned = {name: group.unearned_today(p) for name, p in group.policies.items() if p.joined}
        for name in [contract] if contract else unearned if is_loss else []:
            self.loss_shares[name] = self.share_of_loss(name)
        total = sum(unearned.values())
        ceded = sum(premium * self.loss_shares.get(name, 0) for name, premium in unearned.items())
        target = group.loss * ceded / total if total > 1e-6 else 0.0
        if is_loss:
            self.take(target - self.amount, "pl.service.losses")
        else:
            self.follow(group, self.amount, target, "release")

    def take(self, income, account):
        self.held.post_accrued()
        self.held.debit(account, income)
        self.amount += income
        if self.held.model == "general":
            self.held.margin += income

    def follow(self, group, before, after, cause):
        """The recovery runs off in step with the group's loss component (B119F)."""
        change = self.amount * (after / before - 1) if before > 1e-9 else 0.0
        stays = self.held.model == "general" and not (self.held.sold or isinstance(self, QuotaShare))
        if cause == "transfer" and stays:  # the recovery is reversed, out of the margin (66(bb))
            self.note_sale()
            self.take(change, "pl.service.losses")
            return
        if cause == "release" and self.opening_loss and before > 1e-9:
            self.leave_out_the_days_service(1 - after / before)
        if cause == "interest":
            self.days_growth = after / before if before > 1e-9 else 1.0
        self.amount += change
        if self.held.model == "general":
            # What leaves with a commuted treaty's cover is no allocation of premiums.
            if cause in ("release", "expiry") and not self.is_commuted():
                self.accrued += [("pl.revenue.loss_component", change), ("pl.service.loss_release", -change)]
                self.post_accrued()
        elif cause == "rates":
            self.held.debit("pl.finance.rate_changes", change)
            self.finance += change
        elif cause == "interest":
            self.accrued.append(("pl.finance.interest", -change))
            self.finance += change
        else:
            self.accrued.append(("pl.service.loss_release", -change))
            if group.model != "premium_allocation":  # at the exchange rate of the flow that is served
                self.post_accrued()

    def post_accrued(self):
        for account, amount in self.accrued:
            self.held.credit(account, amount)
        self.accrued = []
        # The allowance on that finance is at the probability of the day before.
        earlier = [0.0, *(value for day, value in self.held.probabilities.items() if day < self.held.today)]
        self.held.credit("pl.finance.interest", earlier[-1] * self.finance)
        self.held.allowance_booked -= earlier[-1] * self.finance
        self.finance = 0.0

    def end_period(self):
        self.expire()
        self.limit()

    def limit(self):
        """The recovery never exceeds the ceded share of the loss component (B119F)."""
        if self.amount > self.share * self.covered.loss:
            self.take(self.share * self.covered.loss - self.amount, "pl.service.losses")

    def limit_to_recoveries_ahead(self):
        """A treaty recovers no more than it covers."""
        held, group = self.held, self.covered
        self.onerous_at[held.period_end] = group.loss > 0
        if held.model == "general":
            flows = held.flows_for_future_claims()
            ahead = max(min(held.value(flows, curve) for curve in (held.locked, held.current)), 0)
        elif self.amount and group.loss_component() > 1e-9:
            whole = sum(value for _, _, value in group.claims_ahead())
            share = self.most_ceded()
            if not self.bears_costs():
                share = min(share, self.share_now() * max(whole, 0) / group.loss_component())
            ahead = share * group.loss
        else:
            return
        if self.amount > ahead:
            self.take(ahead - self.amount, "pl.service.losses")

    def most_ceded(self):
        return self.share

    share_now = most_ceded

    def part_in_term(self, first, last):
        """Of claims that are incurred evenly from one day to another."""
        if not (length := self.held.years(first, last)):
            return float(self.takes(last))
        since, until = (min(max(day, first), last) for day in self.term())
        return self.held.years(since, until) / length

    def oci(self):
        group = self.covered
        if group.model != "premium_allocation" or group.loss < 1e-9:
            return 0.0
        return self.amount * group.loss_oci / group.loss


class QuotaShare(CededShares, Treaty):
    """A treaty whose events are derived from those of the group that it covers."""

    def __init__(self, held, covered):
        super().__init__(held, covered)
        self.commission = held.opened.get("commission")
        self.start_ceding()

    def limit(self):
        """None is needed, as a contract keeps the share that was in force on its date."""

    def bears_costs(self):
        return self.commission is None

    def covers_a_loss(self, contract):
        return self.share_of_loss(contract)

    def recognised_by_a_loss(self):
        """62A: not before the underlying contract."""
        return [name for name in self.held.contracts if name not in getattr(self.covered, "unrecognised", ())]

    def share_of_changes(self):
        return self.share_so_far()

    def may_wait(self):
        return False

    def takes(self, day):
        return True

    def part_in_term(self, first, last):
        return 1.0

    def most_ceded(self):
        return 1.0

    def share_now(self):
        return self.share_of_remaining_cover()

    def open_on_transition(self):
        """It opens with the group that it covers."""

    def share_of_loss(self, contract):
        if self.held.model == "premium_allocation" and self.held.contracts and not self.covers_today():
            return 0.0  # B119C
        return self.cessions[contract].share if contract else self.share_of_remaining_cover()

    def part_ceded(self, kind):
        """With a commission the premium is ceded net of it, and the reinsurer bears no costs."""
        if self.commission is None:
            return 1
        return {"premium": 1 - self.commission, "acquisition": 0, "expense": 0}.get(kind, 1)

    def cede_change(self, event):
        if not any(shares := self.shares_of_lines(event)) and not self.share_of_remaining_cover():
            return None
        share, ceded = iter(shares), dict(event)
        if "cash_flows" in event:
            ceded["cash_flows"] = [
                scaled(f, next(share) * self.part_ceded(f["kind"])) for f in event["cash_flows"]
            ]
        if "coverage_units" in event:
            ceded["coverage_units"] = [
                e | {"units": e["units"] * next(share)} for e in event["coverage_units"]
            ]
        return ceded

    def cede(self, event):
        """The treaty's own version of an event of the covered group."""
        if event["type"] == "onerous_flagged":
            return None
        share = self.share_of(event)
        if event["type"] == "group_transferred":
            return event | {"amount": self.part_of_transfer(event["amount"])}
        if event["type"] == "assumption_changed":
            return self.cede_change(event)
        if not share and not event["type"].startswith("claim"):
            return None
        kind = {
            "premium_received": "premium",
            "contract_issued": "premium",
            "contract_amended": "premium",
            "contract_modified": "premium",
            "acquisition_cost_paid": "acquisition",
            "expense_paid": "expense",
        }.get(event["type"])
        ceded = scaled(event, share * self.part_ceded(kind))
        for flows in event.keys() & {"cash_flows", "past_cash_flows"}:
            ceded[flows] = [scaled(flow, share * self.part_ceded(flow["kind"])) for flow in event[flows]]
        if event["type"] == "contract_issued" and self.held.model == "general":
            ceded["underlying_is_onerous"] = self.covered.is_onerous(event)
        if "payments" in event:
            ceded["payments"] = [scaled(payment, share) for payment in event["payments"]]
        if "coverage_units" in event and self.held.model == "general":
            ceded["coverage_units"] = [e | {"units": e["units"] * share} for e in event["coverage_units"]]
        if "from_claim" in event:
            gross = sum(payment["amount"] for payment in event.get("payments", [event]))
            ceded["drawn"] = gross * self.claim_shares[event["from_claim"]]
        return ceded


def scaled(fields, share):
    return fields | {name: fields[name] * share for name in AMOUNTS if name in fields}
