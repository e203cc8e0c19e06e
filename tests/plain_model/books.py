"""Seeded random books for the plain model: small, often onerous, and with shares that change."""

import json
import random
from datetime import date, timedelta

from tests.plain_model.dates import month_end
from tests.plain_model.replay import SETTINGS

START, AS_OF = date(2021, 1, 1), date(2025, 12, 31)
KINDS = ("premium", "claim", "expense", "acquisition", "investment_component", "risk_adjustment")
SHAPES = (
    "general",
    "premium_allocation",
    "variable_fee",
    "general quota_share",
    "premium_allocation quota_share",
    "general treaty",
    "premium_allocation treaty",
)


def random_book(shape, seed, settings=None):
    """One group of a model, G, and for some shapes a treaty on it, R."""
    book = RandomBook(shape, seed, settings)
    book.add_rarer_terms()
    return json.loads(json.dumps(book.events, default=str))


class RandomBook:
    def __init__(self, shape, seed, settings):
        self.rng, self.events = random.Random(f"{shape} {seed}"), []
        model, _, reinsurance = shape.partition(" ")
        self.market(settings)
        self.group("G", model)
        if reinsurance == "quota_share":
            self.quota_share(model)
        elif reinsurance:
            self.treaty()

    def add(self, type, day, **fields):
        self.events.append({"type": type, "date": day, **fields})

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def times(self, least, most):
        return range(self.rng.randint(least, most))

    def day(self, first, days):
        day = first + timedelta(self.rng.randint(0, max(days, 0)))
        return month_end(day) if self.maybe(0.3) else day

    def money(self, low, high):
        """Amounts are large, so that a small error in a rule is many cents."""
        return self.rng.randint(low * 10_000, high * 10_000) / 100

    def market(self, settings):
        rng = self.rng
        if settings is None:
            settings = {name: rng.choice(values) for name, values in SETTINGS.items() if self.maybe(0.25)}
        if self.maybe(0.3):
            settings = settings | {"reporting_currency": "USD"}
            for day in [date(2015, 1, 1), *sorted({self.day(START, 1200) for _ in range(6)})]:
                self.add("exchange_rate_observed", day, currency="EUR", rate=round(rng.uniform(0.8, 1.3), 4))
        self.add("policy_adopted", START, settings=settings)
        for day in [date(2015, 1, 1), *sorted({self.day(START, 1200) for _ in self.times(1, 6)})]:
            rates = {"rate": round(rng.uniform(-0.01, 0.09), 4)}
            if self.maybe(0.4):
                rates = {"spots": {str(years): round(rng.uniform(0, 0.08), 4) for years in (1, 2, 5)}}
            compounding = rng.choice(["annual", "annual", "semiannual", "continuous"])
            self.add("rate_observed", day, curve="EUR", compounding=compounding, **rates)
        self.add("pattern_defined", START, pattern="P", shares={"0": 1, "6": 3, "18": 2, "30": 1})

    def group(self, name, model, **fields):
        self.name, self.model, self.held = name, model, "covers" in fields
        self.allocated, self.first = model == "premium_allocation", self.day(START, 60)
        self.add("group_opened", START, group=name, model=model, currency="EUR", **fields)
        begun, self.contracts = len(self.events), {}
        if not self.allocated and self.maybe(0.2):
            self.transition()
        for n in self.times(1, 3):
            self.contract(f"{name}{n}", self.day(self.first, 200) if n else self.first)
        for n in self.times(0, 3):
            self.claim(n)
        self.flags() if self.allocated else self.assumptions()
        self.other_cash()
        if not self.held and self.maybe(0.1):
            self.transfer(begun)

    def flows(self, after, end, kinds):
        flows = []
        for kind in kinds:
            for _ in self.times(1, 3):
                served = min(self.day(after, (end - after).days), end)
                most = 500 if kind in ("claim", "premium") else 150
                flow = {"kind": kind, "date": served, "amount": self.money(10, most)}
                if kind in ("claim", "expense", "risk_adjustment") and self.maybe():
                    flow |= {"date": self.day(served, 600), "incurred": served}
                    flow |= {"incurred_from": max(after, served - timedelta(150))} if self.maybe(0.3) else {}
                flows.append(flow)
        return flows

    def kinds(self, chance, *always):
        return [kind for kind in KINDS if kind in always or self.maybe(chance)]

    def units(self, after, end):
        days = sorted({self.day(after + timedelta(2), (end - after).days) for _ in range(2)} | {end})
        return [{"date": day, "units": self.money(1, 900)} for day in days if day <= end]

    def transition(self):
        inception, end = date(2017, 1, 1), self.day(self.first + timedelta(300), 700)
        approach = self.rng.choice(["modified_retrospective"] * 2 + ["fair_value", "estimated_margin"])
        fields = {"margin": self.money(0, 300)} if approach == "estimated_margin" else {}
        if approach == "fair_value" or (approach, self.model) == ("modified_retrospective", "variable_fee"):
            fields = {"amount": self.money(100, 1500)}
        if self.maybe():
            fields["coverage_units"] = self.units(inception, end)
        fields["past_cash_flows"] = self.flows(inception, START - timedelta(700), ["premium"] * 3 + ["claim"])
        fields["cash_flows"] = self.flows(self.first + timedelta(1), end, self.kinds(0.3, "claim"))
        fields |= {"approach": approach, "inception": inception, "coverage_end": end}
        self.add("group_transitioned", self.first, group=self.name, **fields)

    def contract(self, name, issued):
        start = self.day(issued, 120) if self.maybe(0.3) else issued
        end = start + timedelta(self.rng.choice([180, 364, 729, 1000]))
        kinds = ["premium"] if self.allocated else self.kinds(0.4, "claim")
        if not self.allocated and self.maybe(0.1):
            kinds = ["investment_component"] * 3  # pure savings
        flows = self.flows(start, end, kinds if not self.allocated or self.maybe() else [])
        fields = {"coverage_start": start, "coverage_end": end, "premium": self.money(100, 900)}
        fields |= {"cash_flows": flows} if flows else {}
        fields |= {"coverage_units": self.units(start, end)} if self.maybe(0.3) else {}
        if not self.held and self.maybe(0.1):
            origin = self.rng.choice(["transfer", "business_combination"])
            fields |= {"origin": origin, "consideration": self.money(10, 300)}
        elif self.held and not self.allocated and self.maybe(0.15):
            fields["retroactive"] = True
        self.add("contract_issued", issued, group=self.name, contract=name, **fields)
        self.contracts[name] = (issued, end)

        owner = {"contract": name} if self.maybe(0.8) else {"group": self.name}
        receipt = "premium_paid" if self.held else "premium_received"
        paid_as = {"premium": receipt, "acquisition": "acquisition_cost_paid"}
        for flow in [{"kind": "premium", "date": start, "amount": fields["premium"]}, *flows]:
            if flow["kind"] in ("premium", "acquisition", "investment_component") and self.maybe(0.9):
                amount = round(flow["amount"] * (1 if self.maybe(0.7) else self.rng.uniform(0.7, 1.2)), 2)
                day = (
                    max(self.day(flow["date"] - timedelta(20), 80), issued) if self.maybe() else flow["date"]
                )
                self.add(paid_as.get(flow["kind"], "investment_component_paid"), day, amount=amount, **owner)

        day = issued
        if self.allocated and self.maybe(0.3):
            day, change = self.day(day + timedelta(1), 300), self.money(-50, 200)
            total = fields["premium"] + sum(f["amount"] for f in flows) + fields.get("consideration", 0)
            terms = {"coverage_end": self.day(start, 900)} if self.maybe() else {}
            self.add("contract_amended", day, contract=name, premium=round(total + change, 2), **terms)
            self.add(receipt, self.day(day, 40), amount=change, **owner)
        if self.maybe(0.25):
            self.ending(name, self.day(max(day, start), 400))

    def ending(self, name, day):
        ending = self.rng.choice(["lapsed", "lapsed", "transferred", "modified"])
        priced = ending != "lapsed" or (not self.allocated and self.maybe())
        self.add(
            f"contract_{ending}", day, contract=name, **({"amount": self.money(0, 400)} if priced else {})
        )
        if ending == "lapsed" and not self.allocated and self.maybe(0.7):
            owner = {"contract": name} if self.maybe(0.7) else {"group": self.name}
            self.add("investment_component_paid", self.day(day, 100), amount=self.money(0, 400), **owner)

    def schedule(self, day):
        risk = {"risk_adjustment": self.money(0, 50)} if self.maybe() else {}
        if self.maybe(0.3):
            days = sorted({self.day(day, 900) for _ in range(3)})
            return {"payments": [{"date": due, "amount": self.money(-100, 400), **risk} for due in days]}
        timing = self.rng.choice([{}, {"due": self.day(day, 900)}, {"pattern": "P"}])
        return {"amount": self.money(-50, 900), **risk, **timing}

    def claim(self, n):
        name, day = f"{self.name}-K{n}", self.day(self.first + timedelta(200 * n), 160)
        contract, (issued, _) = self.rng.choice(list(self.contracts.items()))
        fields = {"contract": contract} if issued <= day and self.maybe() else {"group": self.name}
        fields |= {"occurred": day - timedelta(self.rng.randint(0, 300))} if self.maybe(0.3) else {}
        fields |= {"from_claim": f"{self.name}-K0"} if n and self.maybe(0.4) else {}
        self.add("claim_incurred", day, claim=name, **self.schedule(day), **fields)
        for _ in self.times(0, 3):
            day = self.day(day, 300)
            if self.maybe():
                self.add("claim_paid", day, claim=name, amount=self.money(-30, 300))
            else:
                self.add("claim_reestimated", day, claim=name, **self.schedule(day))
        if self.maybe(0.7):
            self.add("claim_paid", self.day(day, 400), claim=name, amount=self.money(0, 300), final=True)

    def flags(self):
        day = self.first
        for _ in self.times(0, 0 if self.held else 3):
            day = self.day(day + timedelta(1), 200)
            flows = self.flows(day, day + timedelta(400), ["claim", "claim", "risk_adjustment"])
            ratio = {"combined_ratio": round(self.rng.uniform(0.95, 1.5), 2)}
            given = self.rng.choice([{"cash_flows": flows}] * 4 + [ratio] * 2 + [{"cash_flows": []}])
            self.add("onerous_flagged", day, group=self.name, **given)

    def assumptions(self):
        day, end = self.first, max(end for _, end in self.contracts.values())
        for _ in self.times(0, 3):
            day = self.day(day + timedelta(1), 300)
            if day + timedelta(30) < end:
                fields = {"cash_flows": self.flows(day + timedelta(1), end, self.kinds(0.25, "claim"))}
                fields |= {"coverage_units": self.units(day, end)} if self.maybe(0.3) else {}
                fields |= {"financial": True} if self.maybe(0.25) else {}
                self.add("assumption_changed", day, group=self.name, **fields)

    def other_cash(self):
        for kind in ("acquisition_cost_paid", "expense_paid"):
            if self.maybe():
                self.add(kind, self.day(self.first, 300), group=self.name, amount=self.money(0, 150))
        for _ in self.times(1, 4) if self.model == "variable_fee" else ():
            fields = {"amount": self.money(-150, 250), "income": self.money(-20, 100)}
            self.add("underlying_return_observed", self.day(self.first, 900), group=self.name, **fields)

    def transfer(self, begun):
        day = self.day(max(issued for issued, _ in self.contracts.values()), 700)
        self.events[begun:] = [event for event in self.events[begun:] if event["date"] <= day]
        self.add("group_transferred", day, group=self.name, amount=self.money(0, 900))

    def share(self):
        return {"G": round(self.rng.uniform(0.1, 0.9), 2)}

    def quota_share(self, model):
        """Its share often changes between one contract and the next, and it may start after the first."""
        fields = {"covers": self.share(), "quota_share": True}
        fields |= {"commission": 0.2} if self.maybe(0.4) else {}
        day = self.day(self.first, 60) if self.maybe(0.2) else START
        self.add("group_opened", day, group="R", model=model, currency="EUR", **fields)
        for changed in sorted({self.day(day + timedelta(1), 200) for _ in self.times(0, 3)}):
            self.add("cession_changed", changed, group="R", covers=self.share())
        self.default_risk(day)

    def treaty(self):
        models = ["premium_allocation"] if self.allocated else ["general", "general", "premium_allocation"]
        self.group("R", self.rng.choice(models), covers=self.share())
        if self.maybe(0.4):
            self.add("cession_changed", self.day(START, 600), group="R", covers=self.share())
        self.default_risk(START)

    def default_risk(self, first):
        for day in sorted({self.day(first, 500 * n) for n in self.times(0, 2)}):
            self.add("default_risk_changed", day, group="R", probability=self.rng.choice([0.02, 0.05, 0.1]))

    def add_rarer_terms(self):
        opened = {event["group"]: event for event in self.events if event["type"] == "group_opened"}
        sold = {event["group"] for event in self.events if event["type"] == "group_transferred"}
        for event in list(self.events):
            if event["type"] == "contract_issued" and event["group"] not in sold:
                self.add_to_contract(event, opened[event["group"]])
            elif event["type"] == "group_transitioned":
                self.add_to_transition(event)

    def add_to_contract(self, contract, group):
        cost = {"kind": "acquisition", "date": self.day(contract["date"], 500), "amount": self.money(10, 90)}
        deposit = {"kind": "premium", "date": contract["date"], "amount": self.money(10, 90)}
        has_cost = self.maybe() and group["model"] == "premium_allocation"
        if has_cost:
            contract["cash_flows"] = [*contract.get("cash_flows", []), cost]
            self.add(
                "acquisition_cost_paid", cost["date"], contract=contract["contract"], amount=cost["amount"]
            )
        if "covers" in group and group["model"] == "general":
            contract["cash_flows"] = [*contract.get("cash_flows", []), deposit]
            self.add("premium_paid", deposit["date"], contract=contract["contract"], amount=deposit["amount"])

    def add_to_transition(self, event):
        cost = {"kind": "acquisition", "date": event["inception"], "amount": self.money(10, 90)}
        claim = {"amount": self.money(10, 500), "due": self.day(event["date"], 900)}
        if self.maybe() and "margin" in event:
            event["margin"] = -round(event["margin"] / 10, 2)
        event["past_cash_flows"].append(cost)
        for kind in ("claim", "expense"):  # expected on the day itself
            event["cash_flows"].append({"kind": kind, "date": event["date"], "amount": cost["amount"]})
        self.add(
            "claim_incurred", event["date"], group=event["group"], claim=event["group"] + "-old", **claim
        )
