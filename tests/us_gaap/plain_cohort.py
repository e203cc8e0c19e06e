"""A cohort under ASU 2018-12, worked out from docs/reference/us-gaap.md with none of the engine's code.

It is slow and plain: at every period end it reads all the events again, lists every flow, and sums.
"""

from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from math import exp, log

ORDER = {
    "group_transitioned": 0, "contract_issued": 0, "claim_paid": 2, "claim_reestimated": 3,
    "contract_lapsed": 4, "assumption_changed": 5,
}  # fmt: skip


@dataclass
class Flow:
    kind: str  # "premium", "claim" (expected), "investment_component", or "payment" (of a recorded claim)
    date: date
    amount: float
    owner: str = ""
    served: date | None = None  # When an expected flow is served, or a payment's claim was recorded.
    outstanding: bool = False


@dataclass
class Units:
    start: float
    end: float
    date: date
    amount: float
    owner: str

    def after(self, time):
        return self.amount * min(1, max(0, (self.end - time) / (self.end - self.start)))


class PlainCohort:
    def __init__(self, events, settings):
        self.settings = settings
        self.curves = [each for each in events if each["type"] == "rate_observed"]
        own = [each for each in events if each["type"] not in ("rate_observed", "group_opened")]
        self.events = sorted(own, key=lambda each: (each["date"], ORDER.get(each["type"], 1)))
        self.issues = [each for each in self.events if "coverage_end" in each]
        self.first = self.issues[0]
        self.origin = self.first["date"]
        self.absorbed = []  # The variances that have stopped waiting.

    def time(self, day):
        if self.settings["day_count"] == "actual_365":
            return day.toordinal() / 365
        return day.year + (day.month - 1 + (day.day - 1) / (monthrange(day.year, day.month)[1] - 1)) / 12

    def curve(self, on):
        """The logarithm of each day's discount factor, on the observation in force."""
        seen = max((each for each in self.curves if each["date"] <= on), key=lambda each: each["date"])
        knots = [(0, 0), *((int(term), -int(term) * log(1 + spot)) for term, spot in seen["spots"].items())]

        def logarithm(day):
            term = self.time(day) - self.time(seen["date"])
            (a, low), (b, high) = next((pair for pair in pairwise(knots) if term <= pair[1][0]), knots[-2:])
            return low + (high - low) * (term - a) / (b - a)

        return logarithm

    def lock(self, t):
        issues = [each for each in self.issues if each["date"] <= t]
        if self.settings["group.locked_rate"] == "first_issue":
            issues = issues[:1]
        curves = [(premium(each), self.curve(each.get("inception", each["date"]))) for each in issues]
        return lambda day: sum(weight * curve(day) for weight, curve in curves) / sum(w for w, _ in curves)

    def read(self, t, leave_out=()):
        """The flows and the units as they are known at t, and what has become of the deferred costs."""
        self.flows, self.units, self.weights = [], [], {}
        self.costs, self.stepped = defaultdict(float), self.time(self.origin)
        ends = [{"type": "period_end", "date": day} for day in self.ends]
        for each in sorted([*self.events, *ends], key=lambda each: each["date"]):
            if each["date"] <= t and each not in leave_out:
                getattr(self, each["type"], lambda *_: None)(each, each["date"])
        return [
            replace(flow, date=max(flow.date, t)) if flow.outstanding else flow
            for flow in self.flows + self.absorbed
            if flow.kind != "claim" or flow.served > t
        ]

    def expect(self, event, shares):
        for owner, share in shares.items():
            for each in event.get("cash_flows", ()):
                served = each.get("incurred", each["date"])
                self.flows.append(Flow(each["kind"], each["date"], share * each["amount"], owner, served))
            start = self.time(event["date"])
            for each in event.get("coverage_units", ()):
                end = self.time(each["date"])
                self.units.append(Units(start, end, each["date"], share * each["units"], owner))
                start = end

    def contract_issued(self, event, _):
        self.weights[event.get("contract")] = premium(event)
        self.expect(event, {event.get("contract"): 1})

    def group_transitioned(self, event, day):
        self.contract_issued(event, day)
        self.costs["opened"] = event["us_gaap_acquisition_costs"]

    def acquisition_cost_paid(self, event, _):
        self.costs["capitalised"] += event["amount"] * self.settings["us_gaap.deferrable"]

    def claim_incurred(self, event, day):
        self.flows.append(Flow("payment", event["due"], event["amount"], event["claim"], day, True))

    def claim_reestimated(self, event, _):
        owed = next(flow for flow in self.flows if flow.owner == event["claim"])
        owed.amount, owed.date = event["amount"], event["due"]

    def claim_paid(self, event, day):
        owed = next(flow for flow in self.flows if flow.owner == event["claim"])
        owed.amount = 0 if event["final"] else max(0, owed.amount - event["amount"])
        self.flows.append(Flow("payment", day, event["amount"], served=owed.served))

    def contract_lapsed(self, event, day):
        gone = event["contract"]
        del self.weights[gone]
        self.flows = [flow for flow in self.flows if flow.owner != gone or flow.served <= day]
        self.flows.append(Flow("investment_component", day, event["amount"], served=day))
        self.revise_units(day, [gone], lambda: None, terminations=True)

    def assumption_changed(self, event, day):
        kinds = {each["kind"] for each in event["cash_flows"]}
        self.flows = [flow for flow in self.flows if flow.kind not in kinds or flow.served <= day]
        shares = {owner: weight / sum(self.weights.values()) for owner, weight in self.weights.items()}
        if "coverage_units" in event:
            experience = event["reason"] == "experience"
            self.revise_units(day, shares, lambda: self.expect(event, shares), terminations=experience)
        else:
            self.expect(event, shares)

    def revise_units(self, day, owners, replace_them, terminations):
        now, written_off = self.time(day), self.settings["us_gaap.terminations"] == "written_off"
        if written_off:
            self.period_end(None, day)
        before = self.ahead(now)
        for each in self.units:
            if each.owner in owners and each.end > now:
                each.amount, each.end = each.amount - each.after(now), now
        self.units = [each for each in self.units if each.end > each.start]
        replace_them()
        if written_off and terminations and before:
            self.costs["terminations"] -= sum(self.costs.values()) * max(0, 1 - self.ahead(now) / before)

    def ahead(self, time):
        return sum(each.after(time) for each in self.units)

    def period_end(self, _, day):
        since, ahead = self.ahead(self.stepped), self.ahead(self.time(day))
        self.costs["amortisation"] -= sum(self.costs.values()) * (1 - ahead / since if ahead else 1)
        self.stepped = self.time(day)

    def absorb_variances(self, s, t):
        flows = self.read(t)
        ended = all(
            each["coverage_end"] <= t for each in self.issues
            if each["date"] <= t and each.get("contract") in self.weights
        )  # fmt: skip
        changes = [
            each for each in self.events if each["type"] == "assumption_changed" and s < each["date"] <= t
        ]
        named = {flow["kind"] for each in changes for flow in each["cash_flows"]}
        for kind, cash in (
            ("premium", "premium_received"),
            ("investment_component", "investment_component_paid"),
        ):
            paid = sum(each["amount"] for each in self.events if each["type"] == cash and each["date"] <= t)
            gap = paid - sum(flow.amount for flow in flows if flow.kind == kind and flow.date <= t)
            if not (ended or kind in named or self.settings["variance.timing"] == "period_end"):
                gap = max(0, paid - sum(flow.amount for flow in flows if flow.kind == kind))
            self.absorbed.append(Flow(kind, t, gap))

    def measure(self, flows, lock, x, curve=None):
        """The ratio and the values at x. The eve of the origin stands for the origin, before its flows."""
        curve, at = curve or lock, max(x, self.origin)

        def value(chosen, curve=curve, at=at):
            return sum(each.amount * exp(curve(each.date) - curve(at)) for each in chosen)

        def units(x):
            ahead = [replace(each, amount=each.after(self.time(x))) for each in self.units]
            return value(ahead, lock, x)

        carried, limited = self.first.get("us_gaap_amount", 0), self.settings["us_gaap.limited_payment"]
        b = value([each for each in flows if each.kind != "premium"], lock, self.origin)
        p = value([each for each in flows if each.kind == "premium"], lock, self.origin)
        r = min(1, (b - carried) / p) if p > 0 else 0
        r = max(0, r) if limited else r
        later = [each for each in flows if each.date > x or each.outstanding]
        premiums = value(each for each in later if each.kind == "premium")
        benefits = value(each for each in later if each.kind != "premium")
        claims = value(each for each in later if each.kind == "payment" and each.served <= x)
        k = max(0, carried + p - b) / units(self.origin) if limited else 0
        u = benefits - claims - r * premiums
        deferred = max(0, k * units(at) - (1 - r) * premiums) if limited else 0
        return {"r": r, "K": claims, "U": u, "L": max(0, u), "D": deferred}

    def periods(self, ends):
        """For each period end: the balances as credits, and the period's charges."""
        self.ends = [day for day in ends if day >= self.origin]
        s, carried, costs = self.origin - timedelta(1), 0, defaultdict(float)
        if self.first["type"] == "group_transitioned":
            opening = self.measure(self.read(self.origin, self.events[1:]), self.lock(self.origin), s)
            carried = opening["L"] + opening["D"]
        for t in self.ends:
            self.absorb_variances(s, t)
            lock, flows, at = self.lock(t), self.read(t), max(s, self.origin)
            start, end = self.measure(flows, lock, s), self.measure(flows, lock, t)
            current, r = self.measure(flows, lock, t, self.curve(t)), end["r"]
            due = sum(each.amount for each in flows if each.kind == "premium" and s < each.date <= t)
            interest = sum(
                each.amount * (-r if each.kind == "premium" else 1)
                * (exp(lock(each.date) - lock(min(each.date, t))) - exp(lock(each.date) - lock(at)))
                for each in flows if each.date > s
            )  # fmt: skip
            balances = {
                "gaap.future_policy_benefits": current["L"],
                "gaap.unpaid_claims": current["K"],
                "gaap.deferred_profit": end["D"],
                "gaap.deferred_acquisition_costs": -sum(self.costs.values()),
                "oci.insurance": end["L"] + end["K"] - current["L"] - current["K"],
            }
            charges = {
                "pl.gaap.premiums": -due,
                "pl.gaap.remeasurement": start["L"] + start["K"] + start["D"] - carried,
                "pl.gaap.benefits": r * due + (end["L"] - end["U"]) - (start["L"] - start["U"]),
                "pl.gaap.interest": interest,
                "pl.gaap.deferred_profit": end["D"] - start["D"],
            } | {
                f"pl.gaap.acquisition.{name}": costs[name] - self.costs[name]
                for name in ("amortisation", "terminations")
            }
            costs = self.costs
            yield t, balances, charges
            s, carried = t, end["L"] + end["K"] + end["D"]


def premium(event):
    flows = [*event["cash_flows"], *event.get("past_cash_flows", ())]
    return sum(each["amount"] for each in flows if each["kind"] == "premium")
