"""The premium allocation approach: premium earned over the cover, acquisition costs, and onerous flags."""

from dataclasses import dataclass, replace
from datetime import date

from tests.plain_model.dates import DAY, in_years, months_after
from tests.plain_model.flagged_flows import FlaggedFlows
from tests.plain_model.flows import (
    CLAIMS,
    Flow,
    contract_flows,
    cover_start,
    read_flows,
    read_units,
    total_premium,
)
from tests.plain_model.group import Group
from tests.plain_model.market import FACE_VALUE


@dataclass
class Stretch:
    """Premium, at face value, that is earned evenly from one day to another."""

    first: date
    last: date
    premium: float
    daily: bool  # by whole days, both ends counted; otherwise by the time between the two
    by_units: bool = False


@dataclass(eq=False)
class Policy:
    start: date
    end: date
    recognised: date
    premium: float  # the total expected
    instalments: list  # those not yet received, as flows with a positive amount
    cover: list  # the stretches that earn the premium
    financed: bool
    earned: float = 0.0  # at face value, up to the last period end
    balance: float = 0.0  # premiums received, less revenue, plus interest
    unnamed: float = 0.0  # what it was given of the receipts that name no contract
    ended: bool = False
    joined: bool = False  # it has been recognised
    costs_unpaid: float = 0.0  # of its expected acquisition flows
    costs_unamortised: float = 0.0
    costs: tuple = ()  # those flows
    costs_paid: float = 0.0
    costs_waiting: float = 0.0  # cash beyond them, which joins the pool when the contract is recognised
    owed_through: date = date.max  # while the cover is cut short, costs due after this day can be waived
    highest_premium: float = 0.0
    full_term_premium: float = 0.0  # when its cover last ran to the agreed end
    reductions: tuple = ()  # each instalment that a reduction came off, with the amount
    settled: tuple = ()  # each instalment that cash has settled, with the amount
    agreed_end: date = date.max
    taken_back: float = 0.0  # revenue reversed, as the premium was amended to less than had been earned
    cut_back: bool = False  # it has given up premium or cover, so cash beyond its listed costs is its own
    pooled_cash: tuple = ()  # its cash that joined the pool, with the days
    expensed_costs: tuple = ()  # the acquisition flows that it lists, where they are expensed
    issued_premium: float = 0.0


class PremiumAllocationGroup(Group):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.policies, self.sold = {}, False
        self.financing = 0.0  # the period's interest on premiums so far
        self.unapplied = 0.0  # cash that settles no premium yet
        self.deferred = self.revenue = 0.0
        self.flag, self.flagged, self.combined_ratio, self.onerous_curve = None, [], None, None
        self.by_flows, self.claims_changed = False, {}
        self.first_flag = None
        self.unnamed_costs = []  # the period's acquisition cash that names no contract, with its days
        self.settled_unnamed = 0.0  # the listed costs that such cash is taken to have paid
        self.loss = self.loss_oci = 0.0
        self.last_current_loss = 0.0  # on the current curve, with interest and rate effects since
        self.shows_a_loss = False

    @property
    def flag_flows(self):
        return self.flag.flows() if self.flag else []

    # The cover

    def stretch(self, first, last, premium):
        return Stretch(first, last, premium, daily=self.settings["coverage.earning"] == "daily")

    def earned_of(self, stretch, day):
        if day >= stretch.last or day < stretch.first:
            return stretch.premium if day >= stretch.last else 0.0
        if stretch.daily:
            return (
                stretch.premium * ((day - stretch.first).days + 1) / ((stretch.last - stretch.first).days + 1)
            )
        day_count = self.settings["day_count"] if stretch.by_units else "months"
        first, now, last = (in_years(each, day_count) for each in (stretch.first, day, stretch.last))
        return stretch.premium * (now - first) / (last - first) if last > first else 0.0

    def earned_by(self, policy, day):
        return sum(self.earned_of(stretch, day) for stretch in policy.cover)

    def face_unearned(self, policy):
        return self.earned_by(policy, date.max) - self.earned_by(policy, self.today)

    def unearned(self, policy):
        """The balance, and the value of the premiums to come."""
        curve = self.financing_curve() if policy.financed else FACE_VALUE
        return policy.balance + self.value(policy.instalments, curve)

    def share_served(self, policy):
        left = self.earned_by(policy, date.max) - policy.earned
        return (self.earned_by(policy, self.today) - policy.earned) / left if abs(left) > 1e-6 else 1.0

    def earn(self, policy):
        """Revenue is what is unearned, times the share of the remaining cover that is served (B126)."""
        revenue = self.unearned(policy) * self.share_served(policy)
        amortised = policy.costs_unamortised * min(max(self.share_served(policy), 0), 1)  # paid or not (B125)
        self.debit("pl.service.acquisition", amortised, at_period_end=True)
        policy.costs_unamortised -= amortised
        self.revenue += revenue
        policy.earned = self.earned_by(policy, self.today)
        policy.balance -= revenue
        self.credit("pl.revenue.premium", revenue, at_period_end=not (self.sold and policy.financed))

    def recognised(self):
        return [policy for policy in self.policies.values() if policy.joined]

    # Time

    def financing_curve(self):
        on_current = self.settings["coverage.accretion"] == "current" or not self.locked
        return self.current if on_current else self.locked

    def carried(self):
        return self.value(self.flag_flows, self.for_profit(self.onerous_curve)) if self.shows_a_loss else 0

    @property
    def balance_sheet_curve(self):
        return FACE_VALUE if self.onerous_curve is FACE_VALUE else self.current

    def flag_value(self):
        return self.value(self.flag_flows, self.balance_sheet_curve) if self.shows_a_loss else 0.0

    def pass_time(self, day):
        self.last_current_loss -= self.flag_value()
        super().pass_time(day)
        self.last_current_loss += self.flag_value()

    def observe_rates(self):
        self.last_current_loss -= self.flag_value()
        super().observe_rates()
        self.last_current_loss += self.flag_value()

    def accrete(self, yesterday, interest_on_flows):
        for policy in self.policies.values():
            if policy.financed and policy.recognised <= yesterday:  # 56
                interest = policy.balance * (self.financing_curve().growth(yesterday, self.today) - 1)
                policy.balance += interest
                self.financing += interest
        self.accrued.append(("pl.finance.interest", -interest_on_flows))
        self.run_off_loss(self.loss + interest_on_flows, "interest")

    def revalue(self, effect):
        self.debit("pl.finance.rate_changes", effect)
        self.run_off_loss(self.loss + effect, "rates")

    def days_of_service(self):
        return [flow.served for flow in self.flag_flows] + [p.recognised for p in self.policies.values()]

    def recognise_waiting(self, early=()):
        for name, policy in self.policies.items():
            if name in early:
                policy.recognised = min(policy.recognised, self.today)
            if policy.joined or policy.recognised > self.today:
                continue
            # Under a combined ratio, a new contract's loss stands apart from the others' release (B119D).
            apart = self.combined_ratio is not None
            if apart:
                self.measure_loss()
            self.lock()
            self.join(policy)
            if apart:
                self.measure_loss(new_flag=True, contract=name)

    def join(self, policy):
        self.defer(policy)
        policy.joined = True

    def defer(self, policy, cash=0.0):
        """Cash beyond a contract's listed costs, with any that has waited for it."""
        cash, policy.costs_waiting = cash + policy.costs_waiting, 0.0
        if policy.cut_back:
            policy.costs_unamortised += cash
        else:
            self.deferred += cash
            policy.pooled_cash += ((self.today, cash),)

    def cut_back(self, policy):
        """From today, cash that names it adjusts the costs that it lists."""
        if policy.costs and not policy.cut_back and self.today <= policy.agreed_end:
            cash = sum(amount for day, amount in policy.pooled_cash if day == self.today)
            policy.cut_back, self.deferred = True, self.deferred - cash
            policy.costs_unamortised += cash

    def serve(self):
        if self.flag:
            self.flag.serve()

    # Contracts and cash

    def contract_issued(self, contract):
        self.contracts[contract["contract"]] = contract
        start, end = cover_start(contract), contract["coverage_end"]
        premiums = [replace(f, amount=-f.amount) for f in contract_flows(contract) if f.kind == "premium"]
        if "consideration" in contract:
            premiums.append(Flow("premium", contract["consideration"], self.today, self.today, None))
        cover = [self.stretch(start, end, total_premium(contract))]
        if units := read_units(contract.get("coverage_units", []), start):
            per_unit = total_premium(contract) / sum(entry.count for entry in units)
            cover = [Stretch(u.start, u.end, u.count * per_unit, daily=False, by_units=True) for u in units]
        recognised = max(self.today, min([start] + [flow.due for flow in premiums]))
        if self.held and "consideration" not in contract:  # 62
            recognised = max(self.today, start)
        financed = self.is_financed(premiums, start, end)
        policy = Policy(start, end, recognised, total_premium(contract), premiums, cover, financed)
        if not self.expenses_costs():
            policy.costs = [flow for flow in contract_flows(contract) if flow.kind == "acquisition"]
            policy.costs_unpaid = policy.costs_unamortised = sum(flow.amount for flow in policy.costs)
        else:
            policy.expensed_costs = [flow for flow in contract_flows(contract) if flow.kind == "acquisition"]
        policy.issued_premium = policy.premium
        policy.agreed_end, policy.highest_premium = end, policy.premium
        policy.full_term_premium = policy.premium
        self.policies[contract["contract"]] = policy
        if "consideration" in contract:
            self.pay(-contract["consideration"], deemed=contract["origin"] != "transfer")
            self.settle(policy, contract["consideration"])
        self.apply_cash()
        self.recognise_waiting()

    def is_financed(self, premiums, start, end):
        """Under `auto`, where the premiums' mean due date is over a year from an end of the cover (56)."""
        if self.settings["coverage.accretion"] != "auto":
            return self.settings["coverage.accretion"] != "none"
        total = sum(flow.amount for flow in premiums)
        if not total:
            return False
        early = sum(flow.amount * self.years(flow.due, end) for flow in premiums) / total
        late = sum(flow.amount * self.years(start, flow.due) for flow in premiums) / total
        return early > 1 + 1e-9 or late > 1 + 1e-9

    def settle(self, policy, cash):
        """Cash settles a contract's earliest instalments. Anything beyond them is owed back."""
        policy.balance += cash
        for flow in sorted(policy.instalments, key=lambda flow: flow.due):
            settled = min(flow.amount, cash) if flow.amount > 0 and cash > 0 else 0
            flow.amount, cash = flow.amount - settled, cash - settled
            policy.settled += ((flow, settled),)
        if cash:
            policy.instalments.append(Flow("premium", -cash, self.today, self.today, None))

    def apply_cash(self):
        """A receipt that names no contract settles the group's earliest premiums."""
        for policy in self.policies.values():  # what a contract no longer needs goes back to the group
            spare = min(-sum(flow.amount for flow in policy.instalments), policy.unnamed)
            if spare > 0:
                policy.instalments = [
                    replace(
                        policy.instalments[-1],
                        due=self.today,
                        amount=spare + sum(flow.amount for flow in policy.instalments),
                    )
                ]
                policy.balance, policy.unnamed = policy.balance - spare, policy.unnamed - spare
                self.unapplied += spare
        owed = [(flow, policy) for policy in self.policies.values() for flow in policy.instalments]
        for flow, policy in sorted(owed, key=lambda pair: pair[0].due):
            settled = min(flow.amount, self.unapplied, sum(each.amount for each in policy.instalments))
            if settled > 0:
                self.settle(policy, settled)
                policy.unnamed += settled
                self.unapplied -= settled

    def premium_received(self, event):
        self.pay(-event["amount"])
        if "contract" in event:
            self.settle(self.policies[event["contract"]], event["amount"])
        else:
            self.unapplied += event["amount"]
        self.apply_cash()

    premium_paid = premium_received

    def expenses_costs(self):
        """59(a). A ceding commission is deferred (86(b)), but a share of the covered group's costs is not."""
        shares_costs = self.opened.get("quota_share") and "commission" not in self.opened
        return self.settings["acquisition.costs"] == "expensed" and (shares_costs or not self.held)

    def acquisition_cost_paid(self, event):
        self.pay(event["amount"])
        if self.expenses_costs():
            self.debit("pl.service.acquisition", event["amount"])
            if policy := self.policies.get(event.get("contract")):
                policy.costs_paid += max(event["amount"], 0)
        else:
            settled = 0.0
            if policy := self.policies.get(event.get("contract")):
                settled = max(min(event["amount"], policy.costs_unpaid), 0)
                policy.costs_unpaid -= settled
                policy.costs_paid += max(event["amount"], 0)
            else:
                self.unnamed_costs.append((self.today, event["amount"]))
            if policy and not policy.joined:
                policy.costs_waiting += event["amount"] - settled
            elif policy:
                self.defer(policy, event["amount"] - settled)
            else:
                self.deferred += event["amount"]

    def costs_due(self, day):
        due = 0.0
        for policy in self.policies.values():
            by_then = sum(flow.amount for flow in policy.costs if flow.due <= day)
            due += max(min(policy.costs_unpaid, by_then - policy.costs_paid), 0)
        return due

    def settle_by_unnamed_cash(self):
        """It pays the costs that were due on its day, and that no cash which names them has paid since."""
        settled = self.settled_unnamed
        for day, cash in self.unnamed_costs:
            settled += max(min(cash, self.costs_due(day) - settled), 0)
        settled = min(settled, self.costs_due(self.today))
        self.deferred -= settled - self.settled_unnamed
        self.settled_unnamed, self.unnamed_costs = settled, []

    def change_premium(self, policy, change):
        """A reduction comes off the last instalments. An increase is due at once."""
        for flow in sorted(policy.instalments, key=lambda flow: flow.due, reverse=True):
            cut = max(min(-change, flow.amount), 0)
            flow.amount, change = flow.amount - cut, change + cut
            policy.reductions += ((flow, cut),)
        policy.instalments.append(Flow("premium", change, self.today, self.today, None))
        if change > 0:  # what was paid ahead for later instalments settles the increase first
            ahead = [(flow, cash) for flow, cash in policy.settled if flow.due > self.today]
            policy.settled = ()
            for flow, cash in ahead:
                flow.amount, policy.balance = flow.amount + cash, policy.balance - cash
            self.settle(policy, sum(cash for _, cash in ahead))

    def waive_costs(self, policy, due_after, share=1.0):
        """A share of the listed costs is not owed, as far as they are unpaid and fall due later (76(a))."""
        listed = sum(flow.amount for flow in policy.costs)
        not_due = sum(flow.amount for flow in policy.costs if flow.due > due_after)
        owed = max(listed - policy.costs_paid - min(listed * share, not_due), 0)
        waived, policy.costs_unpaid = policy.costs_unpaid - owed, owed
        return waived

    def costs_on_new_terms(self, policy, old_terms_through, end, premium):
        """While the cover is cut short, the costs fall with the premium."""
        policy.highest_premium = highest = max(policy.highest_premium, premium)
        cut_short = end < policy.agreed_end
        policy.owed_through = min(policy.owed_through, old_terms_through, end) if cut_short else date.max
        if not cut_short:
            policy.full_term_premium = premium
        whole = self.stretch(policy.start, policy.agreed_end, 1.0)
        since_cut, in_all = (1 - premium / was if was else 0 for was in (policy.full_term_premium, highest))
        share = min(max(since_cut, min(in_all, 1 - self.earned_of(whole, end))), 1)
        policy.costs_unamortised -= self.waive_costs(policy, policy.owed_through, share)

    def contract_amended(self, event):
        """The old terms earn through the day before. What is left, with the change, is earned from today."""
        policy = self.policies[event["contract"]]
        yesterday = self.today - DAY
        last = event.get("coverage_end", policy.end) if event["premium"] else date.min
        if event["premium"] < policy.premium or event.get("coverage_end", policy.end) < policy.agreed_end:
            self.cut_back(policy)
        self.costs_on_new_terms(policy, yesterday, last, event["premium"])
        self.change_premium(policy, event["premium"] - policy.premium)
        earned = self.earned_by(policy, yesterday) + policy.taken_back
        end, left = event.get("coverage_end", policy.end), event["premium"] - earned
        before, unearned = policy.premium - earned, left
        # It cannot have earned more than its whole premium (B126).
        policy.taken_back = max(-left, 0) if event["premium"] >= 0 and end >= self.today else 0.0
        earned, left = earned - policy.taken_back, left + policy.taken_back
        first = self.today if self.settings["coverage.earning"] == "daily" else yesterday
        ahead = [self.stretch(max(first, policy.start), max(end, self.today), left)]
        if self.today <= end <= policy.end and policy.cover[-1].by_units:
            pattern = [
                replace(
                    stretch,
                    first=max(stretch.first, yesterday),
                    last=min(stretch.last, end),
                    premium=self.earned_of(stretch, end) - self.earned_of(stretch, yesterday),
                )
                for stretch in policy.cover
            ]
            if total := sum(stretch.premium for stretch in pattern):
                ahead = [replace(stretch, premium=stretch.premium * left / total) for stretch in pattern]
        policy.cover = [self.stretch(yesterday, yesterday, earned), *ahead]
        policy.premium, policy.end = event["premium"], end
        self.apply_cash()
        if self.flag:
            self.flag.amended(policy, before, unearned)

    def end_contract(self, policy):
        """The contract stops earning, and takes its share of a flag's flows."""
        if self.flag:
            self.flag.ended(policy)
        self.defer(policy)
        earned = self.earned_by(policy, self.today)
        unearned = self.face_unearned(policy)
        policy.cover, policy.ended = [self.stretch(self.today, self.today, earned)], True
        policy.end = min(policy.end, self.today)
        return unearned

    def contract_lapsed(self, event):
        policy = self.policies[event["contract"]]
        self.cut_back(policy)
        self.costs_on_new_terms(policy, self.today, self.today, self.earned_by(policy, self.today))
        self.change_premium(policy, -self.end_contract(policy))
        self.apply_cash()

    def contract_transferred(self, event):
        """Unearned premium leaves, less the instalments that are not yet due."""
        policy = self.policies[event["contract"]]
        self.cut_back(policy)
        self.transfer_costs(policy)
        unpaid = policy.costs_unpaid
        self.waive_costs(policy, self.today)
        policy.costs_unpaid = min(policy.costs_unpaid, unpaid)  # a sale restores nothing
        self.credit("pl.service.transfers", unpaid - policy.costs_unpaid)
        later = [flow for flow in policy.instalments if flow.due > self.today]
        leaving = self.unearned_today(policy)
        # A reduction that came off the later instalments is now set against any arrears instead.
        arrears = sum(flow.amount for flow in policy.instalments if flow.due <= self.today)
        for flow, cut in reversed(policy.reductions):
            if flow.due > self.today and (moved := min(cut, arrears)) > 0:
                later.append(replace(flow, amount=moved, due=self.today))  # arrears stand at face value
                policy.instalments.append(Flow("premium", -moved, self.today, self.today, None))
                arrears -= moved
        leaving -= self.value(later, self.financing_curve() if policy.financed else FACE_VALUE)
        self.end_contract(policy)
        policy.instalments = [flow for flow in policy.instalments if flow.due <= self.today]
        policy.balance -= leaving
        self.pay(event["amount"], deemed=event["type"] == "contract_modified")
        self.credit("pl.service.transfers", leaving - event["amount"])

    def transfer_costs(self, policy):
        """It takes its own costs for the cover left, and its share of the group's by unearned premium."""
        self.defer(policy)
        own = policy.costs_unamortised * (1 - self.share_served(policy))
        sharing = [other for other in self.policies.values() if other.joined or other is policy]
        whole = sum(self.earned_by(other, date.max) - other.earned for other in sharing)
        pooled = self.deferred * self.face_unearned(policy) / whole if whole > 1e-6 else 0
        policy.costs_unamortised -= own
        self.deferred -= pooled
        self.debit("pl.service.transfers", own + pooled)

    contract_modified = contract_transferred

    def group_transferred(self, event):
        self.sold = True
        for treaty in self.recoveries.values():
            treaty.leave()
        for treaty in self.treaties:
            treaty.note_sale()
        if self.onerous_curve:
            oci = self.shortfall(self.for_profit(self.onerous_curve)) - self.shortfall(
                self.balance_sheet_curve
            )
            self.credit("pl.finance.reclassified", oci)
            self.debit("pl.service.transfers", oci)
        self.flag = None
        for policy in self.policies.values():
            self.join(policy)
        for policy in self.policies.values():
            self.transfer_costs(policy)
            leaving = self.unearned_today(policy)
            self.end_contract(policy)
            policy.balance -= leaving
            self.credit("pl.service.transfers", leaving)
        self.combined_ratio = None
        self.end_period()
        self.pay(event["amount"])
        balances = self.balances()
        self.credit(
            "pl.service.transfers", balances["lrc.premium"] + balances["lrc.acquisition"] - event["amount"]
        )
        self.claims.transfer()
        self.policies, self.unapplied, self.deferred, self.settled_unnamed = {}, 0.0, 0.0, 0.0

    # Onerous flags

    def onerous_flagged(self, event):
        if self.combined_ratio is not None and (event.get("cash_flows") or "combined_ratio" in event):
            self.recognise_waiting(early=self.policies)  # under the old ratio, which is measured at each one
        self.measure_loss()
        before = self.flagged_values() if self.onerous_curve and self.by_flows else None
        self.by_flows = bool(event.get("cash_flows"))
        if event.get("cash_flows") or "combined_ratio" in event:  # 25(c)
            for policy in self.policies.values():
                policy.recognised = min(policy.recognised, self.today)
                self.join(policy)
                self.lock()
        if not self.onerous_curve:
            self.onerous_curve = self.lock() if self.claims.lock_at_inception() else self.current
            if self.settings["claims.discounting"] == "never":  # 57(b)
                self.onerous_curve = FACE_VALUE
            self.first_flag = self.today
        self.flagged, self.combined_ratio = self.recognised(), event.get("combined_ratio")
        end = max([policy.end for policy in self.flagged], default=date.max)
        flows = read_flows(event.get("cash_flows", []), end)
        if self.settings["claims.discounting"] == "beyond_one_year":  # 57(b): as if due, so at face value
            flows = [
                replace(flow, due=self.today) if flow.due <= months_after(flow.served, 12) else flow
                for flow in flows
            ]
        self.flag = FlaggedFlows(self, flows, self.flagged)
        increase = None
        if before and self.by_flows and abs((after := self.flagged_values())[2] - before[2]) < 1e-6:
            days, increase = before[0].keys() | after[0].keys(), after[1] - before[1]
            self.claims_changed = {day: after[0].get(day, 0) - before[0].get(day, 0) for day in days}
        self.measure_loss(new_flag=True, increase=increase)

    def flagged_values(self):
        """The flag's claims with their risk by day, all its flows, and its contracts' unearned premium."""
        curve, claims = self.balance_sheet_curve, {}
        for flow in self.flag_flows:
            if flow.kind in CLAIMS:
                claims[flow.served] = claims.get(flow.served, 0) + self.value([flow], curve)
        unearned = sum(self.unearned_today(policy) for policy in self.flagged)
        return claims, self.value(self.flag_flows, curve), unearned

    def claims_ahead(self):
        """Each with the first and last day over which it is incurred."""
        if self.combined_ratio is None:
            return [(day, day, value) for day, value in self.flagged_values()[0].items()]
        starts = {policy: max(policy.start, self.today) for policy in self.recognised()}
        return [
            (day, max(p.end, day), self.combined_ratio * self.unearned_today(p)) for p, day in starts.items()
        ]

    def to_current(self, change):
        """What turns a change in the loss for profit or loss into that on the balance sheet."""
        return (self.loss_component() - self.last_current_loss) / change if change else 0.0

    def contracts_run(self):
        return self.cover_runs()

    def onerous_curve_for(self, claim):
        keep = self.settings["onerous.claims_rate"] == "keep" and self.first_flag
        return self.onerous_curve if keep and claim.occurred > self.first_flag else None

    def unearned_today(self, policy):
        return self.unearned(policy) * (1 - self.share_served(policy))

    def shortfall(self, curve):
        """The flows ahead, beyond unearned premium less its share of deferred acquisition costs (57)."""
        everyone = self.recognised()
        unearned = sum(self.unearned_today(policy) for policy in self.flagged)
        if self.combined_ratio is not None:
            unearned = sum(self.unearned_today(policy) for policy in everyone)
            outflows = self.combined_ratio * unearned
        elif self.flag and self.by_flows:
            outflows = self.value(self.flag_flows, curve)
        else:
            return 0.0
        # A contract shares in the pooled costs from the start of the day on which it is recognised.
        sharing = [p for p in self.policies.values() if p.joined or p.recognised <= self.today]
        whole = self.revenue + sum(self.unearned(policy) for policy in sharing)
        pool = self.deferred + sum(policy.costs_waiting for policy in sharing)
        deferred = pool * unearned / whole if whole > 1e-9 else 0
        # A contract's own costs count whether they are paid (a smaller LRC) or not (a flow ahead).
        covered = self.flagged if self.combined_ratio is None else everyone
        deferred += sum(policy.costs_unamortised * (1 - self.share_served(policy)) for policy in covered)
        return max(outflows + sum(map(self.costs_to_come, covered)) - unearned + deferred, 0)

    def costs_to_come(self, policy):
        """Listed costs that will be expensed, as far as they are for the cover ahead (57(b))."""
        listed = sum(flow.amount for flow in policy.expensed_costs)
        not_due = sum(flow.amount for flow in policy.expensed_costs if flow.due > self.today)
        ahead = self.face_unearned(policy) / policy.issued_premium if policy.issued_premium else 0
        return max(min(not_due, listed - policy.costs_paid, listed * ahead), 0)

    def measure_loss(self, new_flag=False, contract=None, increase=None):
        if self.flag:
            self.flag.pending = []
        if not self.onerous_curve:
            return
        loss = self.shortfall(self.for_profit(self.onerous_curve))
        current = self.shortfall(self.balance_sheet_curve)
        self.loss_oci, self.shows_a_loss = loss - current, loss > 1e-9
        change, before = loss - self.loss, self.loss
        if new_flag or change > 0:
            self.debit("pl.service.losses", change)
            self.loss = loss
            for treaty in self.treaties:
                treaty.recover(self, before, change, contract, "pl.service.losses", increase)
        else:
            self.debit("pl.service.loss_release", change)
            self.run_off_loss(loss, "release")
        if self.combined_ratio is not None:
            for treaty in self.treaties:
                treaty.follow_contracts(contract, is_loss=new_flag)
        self.last_current_loss = current
        self.post_accrued()

    def run_off_loss(self, left, cause):
        before, self.loss = self.loss, left
        for treaty in self.treaties:
            treaty.follow(self, before, left, cause)

    # The period end

    def end_period(self):
        self.debit("pl.finance.interest", self.financing, at_period_end=not self.sold)
        self.financing = 0.0
        for policy in self.recognised():
            self.earn(policy)
        self.settle_by_unnamed_cash()
        self.amortise_acquisition_costs()
        self.measure_loss()
        for treaty in self.recoveries.values():
            treaty.limit_to_recoveries_ahead()

    def amortise_acquisition_costs(self):
        """By revenue, over revenue and unearned premium (55(b)(iii))."""
        unearned, revenue = sum(self.unearned(policy) for policy in self.recognised()), max(self.revenue, 0)
        share = revenue / (revenue + unearned) if unearned > 1e-6 else float(bool(self.recognised()))
        self.debit("pl.service.acquisition", share * self.deferred, at_period_end=True)
        self.deferred, self.revenue = (1 - share) * self.deferred, 0.0

    allowance_curve = None

    def recoveries_ahead(self, curve=None):
        return 0.0

    def default_allowance(self):
        """A loss recovery is an asset of its own here, and so bears the allowance too (B119F)."""
        recovered = sum(recovery.amount - recovery.oci() for recovery in self.recoveries.values())
        return super().default_allowance() | {"lrc.default_risk": -self.default_probability * recovered}

    def allowance_on_loss_recoveries(self):
        return -self.default_probability * sum(recovery.amount for recovery in self.recoveries.values())

    def old_part_of_loss(self, before):
        now = self.loss_component()
        return self.last_current_loss / now if before > 1e-9 and now > 1e-9 else 0.0

    def loss_component(self):
        return self.loss - self.loss_oci

    def accumulated_oci(self):
        return self.loss_oci + sum(recovery.oci() for recovery in self.recoveries.values())

    def balances(self):
        recovered = sum(recovery.amount - recovery.oci() for recovery in self.recoveries.values())
        return {
            "lrc.premium": self.unapplied + sum(policy.balance for policy in self.policies.values()),
            "lrc.acquisition": sum(p.costs_unpaid - p.costs_unamortised for p in self.policies.values())
            - sum(policy.costs_waiting for policy in self.policies.values())
            - self.deferred
            - self.settled_unnamed,
            "lrc.loss_component": self.loss_component() + recovered,
        }

    def cover_runs(self):
        return any(self.today < policy.end and not policy.ended for policy in self.policies.values())
