"""The general model: the flows of the remaining cover, the margin and the loss component."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from tests.plain_model.dates import DAY
from tests.plain_model.flows import (
    CASH,
    CLAIMS,
    SERVICE,
    Flow,
    contract_flows,
    cover_start,
    read_flows,
    read_units,
    total_premium,
)
from tests.plain_model.group import Group
from tests.plain_model.market import FACE_VALUE
from tests.plain_model.transition import transition

REVENUE = {
    "claim": "pl.revenue.expected_claims",
    "expense": "pl.revenue.expected_claims",
    "risk_adjustment": "pl.revenue.risk_adjustment",
}


@dataclass
class Ending:
    """A contract that has ended in this period, and how the group stood just before."""

    day: date
    costs: float  # its unamortised acquisition costs
    cover_end: date
    contract: str
    on_cover: dict
    recognised: set
    sold: bool


class GeneralGroup(Group):
    group_transitioned = transition

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.flows, self.units = [], []  # those not yet served
        self.unrecognised = {}  # contracts that are issued and wait, with the day that each waits for
        self.new_business = {}  # the net outflow of each contract that is recognised today
        self.days_recognised = {}  # of a treaty's contracts, as a first run through the book found them
        self.revised = {}  # the flows and units that changes gave a treaty's contract while it waited
        self.in_force = {}  # the premium of each contract that is recognised and has not ended
        self.margin = self.loss = 0.0
        self.variances = []  # cash expected, less cash paid, that waits at face value
        self.named_kinds, self.lapsed, self.surrender_values = set(), set(), {}
        self.absorb_now = []
        self.drawn = {}  # by the period's lapses with a value: the components paid ahead, and that value
        self.told = set()  # by kind, the contracts that have ended and whose own variances can be told
        self.gaps = {}  # by kind and contract, the cash variances that are not yet absorbed
        self.past_variances = 0.0  # the part of the period's variances that is for past claims
        self.unnamed, self.revising = set(), False  # the kinds with cash or flows that name no contract
        self.costs = []  # the acquisition costs that are not yet amortised
        self.endings, self.premiums = [], {}  # the period's endings, and every recognised contract's premium
        self.units_served = self.share_transferred = 0.0
        self.in_profit = 0.0  # changes in a treaty's flows that went to profit, and are not yet served
        self.waiting_in_profit = self.waiting_flows = 0.0  # those that leave this period's service alone
        self.allowance_ratio = 0.0  # the share of the recoveries ahead that the margin was net of
        self.cover_start = self.margin_curve = None
        self.cover_ends, self.sold, self.rate_when_sold = {}, False, None
        self.kinds_changed = {}  # the last change for future service, by kind
        self.claims_changed = {}  # its claims, by the day incurred if it is an assumption change

    @property
    def cover_end(self):
        return max(self.cover_ends.values(), default=None)

    # Values

    @property
    def adjustment_curve(self):
        """Changes adjust the margin at their value on the locked curve (B72(c))."""
        return self.locked

    @property
    def profit_curve(self):
        return self.for_profit(self.locked)

    def carried(self):
        return self.value(self.flows, self.profit_curve)

    def accumulated_oci(self):
        return self.carried() - self.value(self.flows, self.current)

    def recoveries_ahead(self, curve=None):
        return self.value([flow for flow in self.flows if flow.kind == "claim"], curve or self.current)

    @property
    def allowance_curve(self):
        return self.profit_curve

    def old_part_of_loss(self, before):
        return before / self.loss

    def onerous_curve_for(self, claim):
        return None

    def loss_flows(self):
        """The flows that the loss component is a share of. Failing any other, the investment components."""
        flows = [flow for flow in self.flows if flow.kind in SERVICE and flow.amount]
        return flows or [f for f in self.flows if f.kind == "investment_component" and not f.due_when_given]

    def has_flows_to_serve(self):
        return self.value(self.loss_flows(), self.adjustment_curve) > 1e-9

    def loss_ratio(self):
        ahead = self.value(self.loss_flows(), self.adjustment_curve) if self.loss else 0
        return self.loss / ahead if ahead > 1e-9 else 0.0

    def balances(self):
        risk = self.value([flow for flow in self.flows if flow.kind == "risk_adjustment"], self.current)
        waiting = sum(flow.amount for flow in self.variances + self.absorb_now)
        waiting += sum(self.surrender_values.values())
        loss = self.loss + sum(recovery.amount - recovery.oci() for recovery in self.recoveries.values())
        return {
            "lrc.cash_flows": self.value(self.flows, self.current) - risk + waiting,
            "lrc.risk_adjustment": risk,
            "lrc.margin": self.margin,
            "lrc.loss_component": loss,
            "lrc.loss_offset": -loss,
        }

    # Time

    def pass_time(self, day):
        """The loss component keeps its ratio, and so takes its share of the interest (51(c))."""
        ratio = self.loss_ratio()
        super().pass_time(day)
        if ratio:
            self.run_off_loss(ratio * self.value(self.loss_flows(), self.locked), "interest")

    def accrete(self, yesterday, interest_on_flows):
        """The margin earns interest on the locked curve (44(b))."""
        accretion = self.settings["margin.accretion"]
        interest = 0.0
        if self.margin and accretion != "none" and not self.sold:
            curve = self.margin_curve or self.locked
            if accretion == "current":
                curve = self.market.curve(self.opened.get("margin_curve", self.curve_name), yesterday)
            interest = self.margin * (curve.growth(yesterday, self.today) - 1)
        self.margin += interest
        self.accrued.append(("pl.finance.interest", -interest))
        self.debit("pl.finance.interest", interest_on_flows, at_period_end=True)

    def revalue(self, effect):
        self.debit("pl.finance.rate_changes", effect)

    def lock(self):
        if not self.locked and "margin_curve" in self.opened:
            self.margin_curve = self.market.curve(self.opened["margin_curve"], self.today)
        return super().lock()

    # The margin and the loss component

    def run_off_loss(self, left, cause):
        before, self.loss = self.loss, left
        for treaty in self.treaties:
            treaty.follow(self, before, left, cause)

    def absorb(self, increase, contract=None, account="pl.service.losses", revised=False):
        """An increase uses the margin, and the rest is a loss (48). A decrease first reverses it (50(b))."""
        if increase:
            self.post_accrued()
        if self.held:  # a treaty is never onerous (68)
            self.margin -= increase
            if contract is None:
                for treaty in self.recoveries.values():
                    treaty.own_flows_changed(increase, revised)
            return
        to_serve = self.has_flows_to_serve()
        loss = max(increase - self.margin, 0) if increase > 0 else -min(-increase, self.loss)
        self.margin -= increase - loss
        account = account if loss > 0 else "pl.service.losses"
        self.debit(account, loss)
        before = self.loss
        self.loss += loss
        for treaty in self.treaties:
            treaty.recover(self, before, self.loss - before, contract, account, increase)
        if not to_serve and self.loss:
            # With nothing to serve a loss is released at once, so that revenue obeys B120.
            self.release_loss(self.loss)

    def release_loss(self, amount):
        """The loss component's share of a service comes out of both revenue and expenses (49, B124)."""
        self.credit("pl.revenue.loss_component", -amount)
        self.credit("pl.service.loss_release", amount)
        self.run_off_loss(self.loss - amount, "release")

    def defer(self, amount, contract=None, shared_by=()):
        self.costs.append(Flow("acquisition", amount, self.today, self.today, contract, shared_by))

    def change_flows(self, removed, added, contract=None, shared_by=()):
        """Change the flows ahead, and give the increase in the liability as the margin measures it.

        Any change in acquisition costs belongs to a `contract`, or is `shared_by` some.
        """
        if removed or added:
            self.post_accrued()
        for flow in added:
            flow.due_when_given = flow.due <= self.today
        self.flows = [flow for flow in self.flows if flow not in removed] + added
        change = added + [replace(flow, amount=-flow.amount) for flow in removed]
        self.defer(sum(flow.amount for flow in change if flow.kind == "acquisition"), contract, shared_by)
        increase = self.value(change, self.adjustment_curve)
        self.note_change(change, self.adjustment_curve, by_day=self.revising)
        self.debit("pl.finance.rate_changes", self.value(change, self.profit_curve) - increase)
        # Recoveries adjust a treaty's margin net of the risk of default (63).
        recoveries = [flow for flow in change if flow.kind == "claim"]
        allowance = self.default_probability * self.value(recoveries, self.adjustment_curve)
        self.allowance_booked -= allowance
        self.keep_allowance(allowance, self.value(recoveries, self.locked))
        gap = self.default_probability * self.value(recoveries, self.profit_curve) - allowance
        self.credit("pl.finance.rate_changes", gap)
        self.allowance_booked -= gap
        return increase - allowance

    def note_change(self, flows, curve, by_day=False):
        self.kinds_changed, self.claims_changed = defaultdict(float), defaultdict(float)
        for flow in flows:
            self.kinds_changed[flow.kind] += self.value([flow], curve)
            if flow.kind in CLAIMS:
                self.claims_changed[flow.served if by_day else None] += self.value([flow], curve)

    def keep_allowance(self, allowance, change_in_recoveries):
        """Keep track of the allowance that the margin bore, as that is what the releases are net of."""
        ahead = self.recoveries_ahead(self.locked)
        borne = self.allowance_ratio * (ahead - change_in_recoveries) + allowance
        self.allowance_ratio = borne / ahead if abs(ahead) > 1e-6 else 0.0
        if abs(ahead) <= 1e-6:
            self.release_allowance(borne)

    def release_allowance(self, amount):
        """Recoveries are released net of default, so premiums allocated add up to premiums paid (63, 86)."""
        self.debit("pl.revenue.expected_claims", amount)
        self.allowance_booked += amount

    # Contracts

    def contract_issued(self, contract):
        """Recognise it when its cover starts or its first premium is due, or now if it is onerous (25)."""
        self.contracts[contract["contract"]] = contract
        flows = contract_flows(contract)
        day = min([cover_start(contract)] + [flow.due for flow in flows if flow.kind == "premium"])
        if self.held:  # 62
            day = self.days_recognised.get(contract["contract"], cover_start(contract))
        if day <= self.today or self.is_onerous(contract) or "consideration" in contract:
            self.recognise(contract)
        else:
            self.unrecognised[contract["contract"]] = day

    def is_onerous(self, contract):
        if self.held:  # a quota share is recognised with the contract that it covers
            return contract.get("underlying_is_onerous") or self.last_recovery == self.today
        return self.value(contract_flows(contract), self.adjustment_curve or self.current) > 0

    def recognise_waiting(self, early=()):
        for name, day in list(self.unrecognised.items()):
            if day <= self.today or name in early:
                del self.unrecognised[name]
                self.recognise(self.contracts[name])

    def recognise(self, contract):
        name, start, end = contract["contract"], cover_start(contract), contract["coverage_end"]
        self.lock()  # B72(b)
        self.days_recognised[name] = self.today
        self.in_force[name] = self.premiums[name] = total_premium(contract)
        self.cover_start, self.cover_ends[name] = min(self.cover_start or start, start), end
        units = contract.get("coverage_units") or [{"date": end, "units": total_premium(contract)}]
        self.units += read_units(self.revised.get((name, "units"), units), start, name)
        self.pay(-contract.get("consideration", 0), deemed=contract.get("origin") != "transfer")
        increase = self.change_flows([], self.flows_of(name), name) - contract.get("consideration", 0)
        if contract.get("retroactive") and increase < 0:  # the net cost of cover for past claims (65A)
            self.credit("pl.revenue.margin", -increase)
        elif self.held:
            self.absorb(increase, name)
        else:
            self.new_business[name] = increase

    def absorb_new_business(self):
        """A day's contracts of one origin are netted. The onerous share any loss pro rata (47, B119D)."""
        new, self.new_business = self.new_business, {}
        for origin in (None, "transfer", "business_combination", "modification"):
            own = {name: cost for name, cost in new.items() if self.contracts[name].get("origin") == origin}
            if not own:
                continue
            account = (
                "investments.goodwill" if origin == "business_combination" else "pl.service.losses"
            )  # B95A
            loss = max(sum(own.values()) - self.margin, 0)
            if len(own) == 1 or not loss:
                self.absorb(sum(own.values()), next(iter(own)), account)
                continue
            onerous = {name: cost for name, cost in own.items() if cost > 0}
            for name, cost in onerous.items():
                self.absorb(self.margin + loss * cost / sum(onerous.values()), name, account)

    def flows_of(self, name):
        return self.revised.get((name, "flows"), contract_flows(self.contracts[name]))

    def revise_waiting(self, names, event, shares_it):
        """A treaty waits for its cover (62), and is then recognised with the new estimates."""
        contracts = [self.contracts[name] for name in names]

        def share(contract, day):
            on_cover = [c for c in contracts if cover_start(c) <= day <= c["coverage_end"]] or contracts
            whole = sum(map(total_premium, on_cover))
            return total_premium(contract) / whole if shares_it and contract in on_cover else 0.0

        for name, contract in zip(names, contracts, strict=True):
            added = read_flows(event.get("cash_flows", []), max(c["coverage_end"] for c in contracts), name)
            kinds = {flow.kind for flow in added}
            added = [replace(flow, amount=flow.amount * share(contract, flow.served)) for flow in added]
            kept = [f for f in self.flows_of(name) if f.kind not in kinds or f.served <= self.today]
            self.revised[name, "flows"] = kept + [f for f in added if f.kind in CASH or f.served > self.today]
            if units := event.get("coverage_units"):
                self.revised[name, "units"] = [
                    u | {"units": u["units"] * share(contract, u["date"])} for u in units
                ]

    def premium_is_due(self, name):
        return any(flow.kind == "premium" and flow.due <= self.today for flow in self.flows_of(name))

    def assumption_changed(self, event):
        if self.held and self.unrecognised:
            all_wait = len(self.unrecognised) == len(self.contracts) and not self.in_force
            due = [n for n in self.unrecognised if self.opened.get("quota_share") and self.premium_is_due(n)]
            self.revise_waiting(due or list(self.unrecognised) * all_wait, event, all_wait)
            if all_wait:
                return
        self.lock()
        if not self.in_force:
            self.recognise_waiting(early=self.contracts)
            self.absorb_new_business()
        added = read_flows(event.get("cash_flows", []), self.cover_end)
        kinds = {flow.kind for flow in added}
        removed = [flow for flow in self.flows if flow.kind in kinds]
        if self.today > self.period_start + DAY:
            # What the period serves stays as it was expected, and the difference is experience (B97(c)).
            removed, added = (
                [flow for flow in flows if flow.kind in CASH or flow.served > self.period_end]
                for flows in (removed, added)
            )
        self.named_kinds |= kinds
        if "coverage_units" in event:
            start = self.today
            # B119
            start = max(start, self.cover_start or start)
            self.units = self.shared(read_units(event["coverage_units"], start))
        if self.period_start + DAY < self.today < self.period_end:
            signed = [(1, added), (-1, removed)]
            self.waiting_flows += sum(n * f.amount for n, flows in signed for f in flows if f.kind in SERVICE)
        self.revising = True
        self.revise(removed, self.shared(added), event.get("financial"))
        self.revising = False
        self.serve()

    def share_for_past_claims(self):
        """The share of a treaty's contracts on cover, by premium, that is retroactive."""
        on_cover = {name: size for name, size in self.in_force.items() if self.cover_ends[name] > self.today}
        sizes = on_cover or self.in_force
        past = sum(size for name, size in sizes.items() if self.is_retroactive(name))
        return past / sum(sizes.values()) if past else 0.0

    def note_gap(self, kind, contract, amount):
        if contract:
            self.gaps[kind, contract] = self.gaps.get((kind, contract), 0.0) + amount

    def variance_for_past_claims(self, kind, variance):
        """It belongs to the contracts whose own cash is out the same way. The rest goes by premium."""
        causing = {
            name: gap
            for (of, name), gap in self.gaps.items()
            if of == kind and name not in self.unrecognised and gap * variance > 1e-9
        }
        part = min(variance / sum(causing.values()), 1) if causing else 0.0
        past = (variance - part * sum(causing.values())) * self.share_for_past_claims()
        for name, gap in causing.items():
            self.gaps[kind, name] -= part * gap
            past += part * gap * (name in self.in_force and self.is_retroactive(name))
        return past

    def less_cover_for_past_claims(self, increase, past):
        """The retroactive contracts' part of a change goes to profit or loss (65A, 66(c)(i))."""
        self.debit("pl.service.past_service", past)
        self.hold_against_flows(past)
        return increase - past

    def shared(self, lines):
        return [replace(line, shared_by=tuple(self.in_force)) for line in lines]

    def revise(self, removed, added, financial):
        if not financial or self.settings["finance.financial_changes"] == "margin":
            increase = self.change_flows(removed, added, shared_by=tuple(self.in_force))
            past = increase * self.share_for_past_claims()
            self.absorb(self.less_cover_for_past_claims(increase, past), revised=True)
            return
        # A financial change is finance expense (B97(a)), and the loss component keeps its ratio.
        ratio, of_service = self.loss_ratio(), any(flow.kind in SERVICE for flow in self.loss_flows())
        increase = self.change_flows(removed, added, shared_by=tuple(self.in_force))
        self.debit("pl.finance.rate_changes", increase)
        if not self.has_flows_to_serve():
            self.release_loss(self.loss)
        elif of_service == any(flow.kind in SERVICE for flow in self.loss_flows()):
            # A ratio to investment components says nothing of claims, nor the reverse.
            self.run_off_loss(ratio * self.value(self.loss_flows(), self.locked), "interest")

    # Cash

    def cash_paid(self, kind, amount, contract):
        self.pay(amount)
        self.note_gap(kind, contract, -amount)
        if not contract:
            self.unnamed.add(kind)
        if kind == "investment_component" and contract in self.surrender_values:
            owed, self.surrender_values[contract] = self.surrender_values[contract], 0.0
            self.variances.append(Flow(kind, owed - amount, self.today, self.today, contract))
            return
        if kind == "investment_component" and not contract:
            for name, owed in self.surrender_values.items():
                settled = max(min(owed, amount), 0)
                self.surrender_values[name], amount = owed - settled, amount - settled
        # A component first settles those that fell due, where they can be told.
        at_once = kind != "investment_component" if (kind, contract) in self.told else contract in self.lapsed
        paid_out = amount < 0 if kind == "acquisition" else amount > 0
        waits_in = self.absorb_now if at_once and paid_out else self.variances
        waits_in.append(Flow(kind, -amount, self.today, self.today, contract, paid=True))

    def premium_received(self, event):
        self.cash_paid("premium", -event["amount"], event.get("contract"))

    premium_paid = premium_received

    def acquisition_cost_paid(self, event):
        self.cash_paid("acquisition", event["amount"], event.get("contract"))

    def investment_component_paid(self, event):
        self.cash_paid("investment_component", event["amount"], event.get("contract"))

    # Service

    def days_of_service(self):
        return [flow.served for flow in self.flows] + list(self.unrecognised.values())

    def serve(self):
        """An expected claim, expense or risk adjustment becomes revenue at its value on the day (B124)."""
        self.serve_units()
        served = [flow for flow in self.flows if flow.served <= self.today]
        if not served:
            return
        ratio, sharing = self.loss_ratio(), self.loss_flows()
        if self.in_profit and (ahead := self.face_value_to_serve() - self.waiting_flows):
            self.release_in_profit(sum(f.amount for f in served if f.kind in SERVICE) / ahead)
        for flow in served:
            carried = self.value([flow], self.profit_curve)
            if flow.kind in CASH:
                self.variances.append(replace(flow, amount=carried))
                self.note_gap(flow.kind, flow.contract, carried)
                if not flow.contract:
                    self.unnamed.add(flow.kind)
                continue
            revenue = carried if self.claims.lock_at_inception() else self.value([flow], self.current)
            self.credit(REVENUE[flow.kind], revenue)
            if flow.kind == "claim":
                self.release_allowance(self.allowance_ratio * revenue)
                self.allow_on_reclassified(carried - revenue)
            self.credit("pl.finance.reclassified", carried - revenue)
        self.flows = [flow for flow in self.flows if flow not in served]
        self.share_service(ratio, [flow for flow in served if flow in sharing])

    def face_value_to_serve(self):
        return sum(flow.amount for flow in self.flows if flow.kind in SERVICE)

    def beyond_recovery(self, amount):
        """A treaty's part in a later loss or reversal, where no recovery can hold it (66(c)(i))."""
        self.post_accrued()
        self.debit("pl.service.losses", amount)
        self.margin += amount
        self.hold_against_flows(amount)

    def hold_against_flows(self, amount):
        self.waiting_in_profit += amount
        if not self.period_start + DAY < self.today < self.period_end:
            self.stop_waiting()

    def stop_waiting(self):
        self.in_profit += self.waiting_in_profit
        self.waiting_in_profit = self.waiting_flows = 0.0
        if abs(self.face_value_to_serve()) < 1e-6:
            self.release_in_profit(1)

    def release_in_profit(self, share):
        """It was in profit once, so it comes out of both the premiums allocated and the recoveries (86)."""
        self.debit("pl.revenue.expected_claims", share * self.in_profit)
        self.credit("pl.service.past_service", share * self.in_profit)
        self.in_profit *= 1 - share

    def share_service(self, ratio, served):
        self.release_loss(ratio * self.value(served, self.locked))

    def serve_units(self):
        for entry in self.units:
            if entry.start < self.today or entry.end <= self.today:
                length = self.years(entry.start, entry.end)
                share = (
                    1
                    if entry.end <= self.today or not length
                    else self.years(entry.start, self.today) / length
                )
                self.units_served += share * entry.count
                entry.count, entry.start = (1 - share) * entry.count, self.today
        self.units = [entry for entry in self.units if entry.end > self.today]

    # Contracts that end

    def share_of(self, name, line):
        """A contract's share of a flow or of units. What is shared goes by premium, among those on cover."""
        if name not in line.shared_by:
            return float(line.contract == name)
        on_cover = [other for other in line.shared_by if self.cover_ends[other] > self.today]
        return self.in_force[name] / sum(map(self.in_force.get, on_cover)) if name in on_cover else 0.0

    def remove_costs(self, name, sold):
        """A contract that is sold takes its costs with it. One that lapses leaves them to the group."""
        shares = [self.share_of(name, cost) for cost in self.costs]
        taken = sum(cost.amount * share for cost, share in zip(self.costs, shares, strict=True))
        self.costs = [replace(c, amount=c.amount * (1 - s)) for c, s in zip(self.costs, shares, strict=True)]
        on_cover = {
            other: size for other, size in self.in_force.items() if self.cover_ends[other] > self.today
        }
        self.endings.append(
            Ending(self.today, taken, self.cover_end, name, on_cover, set(self.cover_ends), sold)
        )

    def remove_contract(self, name, sold=False):
        """Take out a contract's units (76). Give the flows that it shares in, and what it leaves of them."""
        if name in self.unrecognised:
            del self.unrecognised[name]
            return [], []
        self.remove_costs(name, sold)
        self.units = [replace(u, count=u.count * (1 - self.share_of(name, u))) for u in self.units]
        before = [flow for flow in self.flows if self.share_of(name, flow)]
        after = [replace(flow, amount=flow.amount * (1 - self.share_of(name, flow))) for flow in before]
        del self.in_force[name]
        self.cover_ends[name] = min(self.cover_ends[name], self.today)
        return before, [flow for flow in after if flow.amount]

    def contract_lapsed(self, event):
        name = event["contract"]
        increase = self.change_flows(*self.remove_contract(name))
        self.lapsed.add(name)
        self.told |= {(kind, name) for kind in CASH if kind not in self.unnamed}
        increase -= (kept := self.premium_kept(event))
        self.kinds_changed["premium"] -= kept
        if "amount" in event and (own := ("investment_component", name)) in self.told:
            self.drawn[name] = self.surplus(*own, before=self.today), event["amount"]
            self.told.discard(own)  # a difference from the value waits
        todays = [f for f in self.variances if (f.contract, f.due) == (name, self.today) and f.paid]
        kind, key = "investment_component", ("investment_component", name, self.today)
        beyond_coupons = -sum(f.amount for f in self.variances if (f.kind, f.contract, f.due) == key)
        if "amount" in event and beyond_coupons < 1e-6:  # a coupon is no payment of the surrender value
            todays = [flow for flow in todays if flow.kind != kind]
        self.variances = [flow for flow in self.variances if flow not in todays]
        if "amount" in event:
            self.surrender_values[name] = event["amount"]
            self.note_gap("investment_component", name, event["amount"])
            increase += event["amount"]
        self.pay_again(todays)
        self.absorb_ending(increase)

    def pay_again(self, todays):
        """Cash on the day of an ending counts as coming after it."""
        for flow in todays:
            self.pay(flow.amount)
            self.note_gap(flow.kind, flow.contract, -flow.amount)
            self.cash_paid(flow.kind, -flow.amount, flow.contract)

    def surplus(self, kind, name, before=date.max):
        """What a contract's cash of a kind has settled, beyond what has fallen due."""
        net = sum(f.amount for f in self.variances if (f.kind, f.contract) == (kind, name) and f.due < before)
        return net if kind == "premium" else -net

    def premium_kept(self, event):
        """A premium that was paid ahead, and is not refunded in the period, is netted with the ending."""
        name = event["contract"]
        if self.model != "general" or (self.held and not self.opened.get("quota_share")):
            return 0.0
        if ("premium", name) not in self.told or self.settings["premiums.variance"] == "revenue":
            return 0.0
        later = event["share_received_later"] * total_premium(self.contracts[name])
        kept = max(min(self.surplus("premium", name, self.today), self.surplus("premium", name) + later), 0)
        self.variances.append(Flow("premium", -kept, self.today, self.today, name))
        return kept

    def drawn_before_surrender(self):
        """Withdrawals and early coupons cannot be timing, unless they may have been the value itself."""
        kind, drawn, self.drawn = "investment_component", self.drawn, {}
        due = []
        for name, (before, value) in drawn.items():
            amount = min(before, self.surplus(kind, name))
            if amount > 1e-6 and not (self.surrender_values.get(name) and abs(amount - value) < 0.005):
                self.variances.append(Flow(kind, amount, self.today, self.today, name))
                due.append(Flow(kind, -amount, self.today, self.today, name))
        return due

    def closed_by_ending(self, flow):
        """An ending settles its contract's surplus, and a lapse its arrears too (76(b), 77(a))."""
        written_off = flow.kind == "premium" and flow.contract in self.lapsed
        own = flow.kind, flow.contract
        return own in self.told and (written_off or self.surplus(*own) > 1e-6)

    def contract_transferred(self, event):
        """The margin takes the flows' current value less the price, and their OCI is recycled (77, 91(a))."""
        self.post_accrued()
        name = event["contract"]
        before, after = self.remove_contract(name, sold=True)
        self.told |= {(kind, name) for kind in CASH if kind not in self.unnamed}
        kept = self.premium_kept(event)
        todays = [f for f in self.variances if (f.contract, f.due) == (name, self.today) and f.paid]
        self.variances = [flow for flow in self.variances if flow not in todays]
        self.pay_again(todays)
        self.flows = [flow for flow in self.flows if flow not in before] + after
        leaving = before + [replace(flow, amount=-flow.amount) for flow in after]
        current = self.value(leaving, self.current)
        self.note_change([replace(flow, amount=-flow.amount) for flow in leaving], self.current)
        self.kinds_changed["premium"] -= kept
        self.credit("pl.finance.reclassified", self.value(leaving, self.profit_curve) - current)
        allowance = self.default_probability * self.value(
            [f for f in leaving if f.kind == "claim"], self.current
        )
        self.allowance_booked += allowance
        recoveries = [flow for flow in leaving if flow.kind == "claim"]
        self.allow_on_reclassified(
            self.value(recoveries, self.profit_curve) - self.value(recoveries, self.current)
        )
        self.keep_allowance(-allowance, -self.value([f for f in leaving if f.kind == "claim"], self.locked))
        self.pay(event["amount"], deemed=event["type"] == "contract_modified")
        self.absorb_ending(event["amount"] - current + allowance - kept)

    contract_modified = contract_transferred

    def absorb_ending(self, increase):
        self.stop_waiting()
        self.absorb(increase)
        for held in (treaty.held for treaty in self.treaties if treaty.held.opened.get("quota_share")):
            if held.endings and held.endings[-1].day == self.today:  # its own flows have changed at once
                held.stop_waiting()

    def group_transferred(self, event):
        self.pay(event["amount"])
        self.post_accrued()
        for_future_claims = self.cover_end and not self.share_for_past_claims()
        if for_future_claims and (increase := self.variances_due(on_transfer=True)):
            self.absorb_ending(increase)
        waiting = self.variances + self.absorb_now
        leaving = self.value(self.flows, self.current) + sum(self.surrender_values.values())
        leaving += sum(flow.amount for flow in waiting)
        self.credit("pl.service.transfers", leaving - event["amount"])
        self.credit("pl.finance.reclassified", self.carried() - self.value(self.flows, self.current))
        self.allow_on_reclassified(self.recoveries_ahead(self.profit_curve) - self.recoveries_ahead())
        self.sold, self.rate_when_sold = (self.today, self.cover_end), self.exchange_rate()
        self.variances = []
        self.claims.transfer()
        self.serve_units()
        ahead = self.units_ahead()
        self.share_transferred = ahead / (ahead + self.units_served) if ahead else 0.0
        self.flows, self.units, self.absorb_now = [], [], []
        self.surrender_values, self.unrecognised, self.in_force = {}, {}, {}
        self.cover_ends = {None: self.today}
        self.in_profit = self.waiting_in_profit = 0.0  # it leaves too, and is no allocation of premiums
        self.run_off_loss(0.0, "transfer")  # it leaves with the group, and is no revenue (B123(a)(vi))

    # The period end

    def end_period(self):
        if self.held:  # a covered group's loss may just have recognised a contract with a premium due (62(b))
            self.serve()
        self.absorb_at_period_end(self.variances_due() if self.cover_end else 0.0)
        for treaty in self.recoveries.values():
            treaty.limit()
            treaty.limit_to_recoveries_ahead()
        if self.cover_end:
            self.amortise_acquisition_costs()
        self.stop_waiting()
        self.release_margin()
        self.post_accrued()
        self.named_kinds = set()

    def variances_due(self, on_transfer=False):
        """Take the variances that wait no longer, and give the increase in the liability (B96(a), (c))."""
        at_once = self.settings["variance.timing"] == "period_end" and not self.share_for_past_claims()
        ended = [kind for kind in CASH if self.today >= self.cover_end and not self.came_early(kind)]
        if on_transfer:  # what could be timing leaves with the group
            at_once, ended = False, []
        due = [
            flow
            for flow in self.variances
            if flow.contract not in self.unrecognised
            and (
                at_once or flow.kind in ended or flow.kind in self.named_kinds or self.closed_by_ending(flow)
            )
        ]
        self.variances = [flow for flow in self.variances if flow not in due]
        due += [] if on_transfer else self.drawn_before_surrender()
        due += self.cash_beyond_all_expected()
        due, self.absorb_now, increase = due + self.absorb_now, [], 0.0
        self.note_change(due, FACE_VALUE)
        self.past_variances = -sum(
            self.variance_for_past_claims(kind, sum(flow.amount for flow in due if flow.kind == kind))
            for kind in CASH
            if kind != "premium" or self.settings["premiums.variance"] == "margin"
        )
        for flow in due:
            if flow.kind == "premium" and self.settings["premiums.variance"] == "revenue":
                self.credit("pl.revenue.experience", flow.amount)
            else:
                increase -= flow.amount
            if flow.kind == "acquisition":
                self.defer_variance(-flow.amount)
        return increase

    def came_early(self, kind):
        """Whether more of a kind is settled than has fallen due, while some of it is still expected."""
        waiting = [f for f in self.variances if f.kind == kind and f.contract not in self.unrecognised]
        waiting = [flow for flow in waiting if not self.closed_by_ending(flow)]
        sign = 1 if kind == "premium" else -1
        ahead = sum(flow.amount for flow in self.flows if flow.kind == kind)
        return sign * sum(flow.amount for flow in waiting) > 1e-6 and -sign * ahead > 1e-6

    def cash_beyond_all_expected(self):
        """Cash waits only while it could be timing: while as much of its kind is still expected (33, B96)."""
        ahead = self.flows + [f for name in self.unrecognised for f in self.flows_of(name)]
        beyond = []
        for kind in CASH:
            waiting = sum(flow.amount for flow in self.variances if flow.kind == kind)
            left = waiting + sum(flow.amount for flow in ahead if flow.kind == kind)
            if left > 0 if kind == "premium" else left < 0:
                beyond.append(Flow(kind, left, self.today, self.today, None))
                self.take_from_surpluses(kind, left)
        return beyond

    def take_from_surpluses(self, kind, absorbed):
        """What is absorbed comes out of the contracts' own surpluses, pro rata and as far as they go."""
        names = [n for n in self.contracts if n not in self.unrecognised]
        names = [n for n in names if kind != "investment_component" or n not in self.surrender_values]
        surpluses = {name: self.surplus(kind, name) for name in names if self.surplus(kind, name) > 0}
        whole = max(sum(surpluses.values()), abs(absorbed))
        shares = {name: surplus / whole for name, surplus in surpluses.items()}
        for name, share in (shares | {None: 1 - sum(shares.values())}).items():
            self.variances.append(Flow(kind, -share * absorbed, self.today, self.today, name))

    def absorb_at_period_end(self, variances):
        self.absorb(self.less_cover_for_past_claims(variances, self.past_variances))

    def defer_variance(self, amount):
        """It is shared by premium among the contracts recognised so far, the period's endings included."""
        for ending in self.endings:
            later = {name: size for name, size in self.premiums.items() if name not in ending.recognised}
            sizes = ending.on_cover | later
            share = sizes.get(ending.contract, 0) / sum(sizes.values()) if sizes else 0
            ending.costs, amount = ending.costs + share * amount, (1 - share) * amount
        self.defer(amount, shared_by=tuple(self.in_force))

    def amortise_acquisition_costs(self):
        """They go into revenue and expenses equally, by the passage of time (B125)."""
        for ending in self.endings:
            if ending.sold:  # the rest goes with the contract
                self.amortise(ending.costs, ending.day, ending.cover_end)
            else:
                self.defer(ending.costs)
        share = self.amortise(
            sum(cost.amount for cost in self.costs), *(self.sold or (self.today, self.cover_end))
        )
        self.costs = [replace(cost, amount=cost.amount * (1 - share)) for cost in self.costs if cost.amount]
        self.costs, self.endings = [] if self.sold else self.costs, []

    def amortise(self, costs, until, end):
        start, share = max(self.period_start, self.cover_start or date.min), 1.0
        if end and until < end:
            left = self.years(start, end)
            share = max(self.years(start, until), 0) / left if left else 0
        self.credit("pl.revenue.acquisition", share * costs)
        self.debit("pl.service.acquisition", share * costs)
        return share

    def units_ahead(self):
        curve = self.locked if self.settings["margin.discount_units"] else FACE_VALUE
        return sum(curve.value(entry.count, entry.end, self.today) for entry in self.units)

    def release_margin(self):
        """The margin times the units served, over those and the units ahead (B119)."""
        # The part for the cover that a transfer took away is not revenue (B123(a)(vi)).
        self.credit("pl.service.transfers", self.share_transferred * self.margin, rate=self.rate_when_sold)
        self.margin *= 1 - self.share_transferred
        ahead = self.units_ahead()
        share = self.units_served / (self.units_served + ahead) if ahead > 1e-9 else 1.0
        self.credit("pl.revenue.margin", share * self.margin, rate=self.rate_when_sold)
        self.margin *= 1 - share
        self.units_served = 0.0

    def to_current(self, change):
        return 1.0

    def loss_component(self):
        return self.loss

    def claims_ahead(self):
        claims = [flow for flow in self.flows if flow.kind in CLAIMS]
        return [(flow.served, flow.served, self.value([flow], self.adjustment_curve)) for flow in claims]

    def is_retroactive(self, name):
        return self.contracts.get(name, {}).get("retroactive", False)

    def flows_for_future_claims(self):
        """Of a treaty. Cover for past claims recovers no loss on the remaining cover."""
        return [
            replace(
                f,
                amount=f.amount
                * (1 - (self.is_retroactive(f.contract) if f.contract else self.share_for_past_claims())),
            )
            for f in self.loss_flows()
        ]

    def contracts_run(self):
        ends = {name: self.cover_ends[name] for name in self.in_force}
        ends |= {name: self.contracts[name]["coverage_end"] for name in self.unrecognised}
        return any(self.today < end for name, end in ends.items() if not self.is_retroactive(name))

    def cover_runs(self):
        flows = [flow for flow in self.flows_for_future_claims() if flow.kind in SERVICE and flow.amount]
        return self.contracts_run() or any(self.today < flow.served for flow in flows)
