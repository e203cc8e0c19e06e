"""The liability for incurred claims: a schedule of expected payments for each claim."""

from dataclasses import dataclass, field, replace
from datetime import date

from tests.plain_model.dates import financial_year, months_after
from tests.plain_model.market import FACE_VALUE, Curve


@dataclass(eq=False)
class Payment:
    due: date
    amount: float
    risk: float

    def times(self, share):
        return replace(self, amount=self.amount * share, risk=self.risk * share)


@dataclass
class Claim:
    occurred: date
    curve: Curve = FACE_VALUE
    payments: list = field(default_factory=list)


class IncurredClaims:
    def __init__(self, group):
        self.group, self.settings, self.claims = group, group.settings, {}

    # Values

    def value(self, payments, curve):
        """The value of some payments, and that of their risk adjustment."""
        today = self.group.today
        risk_curve = curve if self.settings["risk_adjustment.discounted"] else FACE_VALUE
        return (
            sum(curve.value(payment.amount, payment.due, today) for payment in payments),
            sum(risk_curve.value(payment.risk, payment.due, today) for payment in payments),
        )

    def carried_value(self, claim):
        return self.value(claim.payments, self.group.for_profit(claim.curve))

    def carried(self):
        return sum(sum(self.carried_value(claim)) for claim in self.claims.values() if claim.payments)

    def balances(self):
        """The balance sheet is on the current curve (B72(a))."""
        values = [
            self.value(claim.payments, FACE_VALUE if claim.curve is FACE_VALUE else self.group.current)
            for claim in self.claims.values()
        ]
        return {
            "lic.cash_flows": sum(cash for cash, _ in values),
            "lic.risk_adjustment": sum(risk for _, risk in values),
        }

    def accumulated_oci(self):
        return self.carried() - sum(self.balances().values())

    def curve_to_lock(self, claim):
        """B72(e): that of the day of the claim under premium allocation, and otherwise the group's."""
        group, discounting = self.group, self.settings["claims.discounting"]
        in_a_year = all(payment.due <= months_after(claim.occurred, 12) for payment in claim.payments)
        if discounting == "never" or (discounting == "beyond_one_year" and in_a_year):
            return FACE_VALUE
        if group.onerous_curve_for(claim):
            return group.onerous_curve_for(claim)
        if self.lock_at_inception() and group.locked:  # B72(b): a claim starts no group
            return group.locked
        return group.market.curve(group.curve_name, claim.occurred)

    def lock_at_inception(self):
        chosen = self.settings["claims.locked_rate"]
        return chosen == "inception" or (chosen == "by_model" and self.group.model != "premium_allocation")

    def schedule(self, event, occurred, only_ahead=False):
        today = self.group.today
        if "payments" in event:
            return [Payment(p["date"], p["amount"], p.get("risk_adjustment", 0)) for p in event["payments"]]
        whole = Payment(event.get("due", today), event["amount"], event.get("risk_adjustment", 0))
        if "pattern" not in event:
            return [whole]
        pattern = self.group.market.pattern(event["pattern"], today)
        shares = {months_after(occurred, months): share for months, share in pattern.items()}
        if only_ahead:
            shares = {due: share for due, share in shares.items() if due > today}
        total = sum(shares.values())
        return [replace(whole.times(share / total), due=due) for due, share in shares.items()] or [whole]

    # Events

    def account_for(self, claim):
        year_end = self.settings["year_end"]
        earlier = financial_year(claim.occurred, year_end) < financial_year(self.group.today, year_end)
        return "pl.service.past_service" if earlier else "pl.service.claims"

    def change(self, claim, payments, account):
        """Give a claim a new schedule, and charge the change in its value on its tier."""
        cash_before, risk_before = self.carried_value(claim)
        claim.payments = payments
        cash, risk = self.carried_value(claim)
        self.group.debit(self.or_equity(account), cash - cash_before)
        self.group.debit(self.or_equity("pl.service.risk_adjustment"), risk - risk_before)
        if self.group.before_transition():  # so is a treaty's allowance for default on it
            allowance = self.group.default_probability * (cash - cash_before)
            self.group.credit("equity.transition", allowance)
            self.group.allowance_booked -= allowance

    def or_equity(self, account):
        """Up to its group's transition, a claim is part of the opening balance."""
        opening = self.group.before_transition()
        return "equity.transition" if opening else account

    def claim_incurred(self, event):
        claim = Claim(event.get("occurred", event["date"]))
        payments = self.schedule(event, claim.occurred)
        claim.curve = self.curve_to_lock(replace(claim, payments=payments))
        self.claims[event["claim"]] = claim
        if "from_claim" in event:
            amount = event.get("drawn", sum(payment.amount for payment in payments))
            self.draw(self.claims[event["from_claim"]], amount, claim)
        self.change(claim, payments, self.account_for(claim))  # B97(b)

    def draw(self, reserve, amount, claim):
        """Take an amount out of a bulk reserve, pro rata and as far as it goes."""
        outstanding = sum(payment.amount for payment in reserve.payments)
        share = min(max(amount / outstanding, 0), 1) if outstanding else 0
        # the gap between the two tiers is finance (87, B97(a))
        drawn = [payment.times(share) for payment in reserve.payments]
        cash, risk = self.carried_value(replace(claim, payments=drawn))
        carried = self.carried_value(replace(reserve, payments=drawn))
        self.group.debit("pl.finance.reclassified", cash + risk - sum(carried))
        self.group.allow_on_reclassified(carried[0] - cash)
        self.group.credit(self.account_for(reserve), cash - carried[0])
        self.group.credit("pl.service.risk_adjustment", risk - carried[1])
        self.change(reserve, [p.times(1 - share) for p in reserve.payments], self.account_for(reserve))

    def claim_reestimated(self, event):
        claim = self.claims[event["claim"]]
        self.change(claim, self.schedule(event, claim.occurred, only_ahead=True), self.account_for(claim))

    def claim_paid(self, event):
        """A payment uses up expected payments of its own sign, earliest first."""
        claim, cash, left = self.claims[event["claim"]], event["amount"], []
        for payment in sorted(claim.payments, key=lambda payment: payment.due):
            used = min(cash / payment.amount, 1) if cash * payment.amount > 0 else 0
            cash -= used * payment.amount
            if used < 1:
                left.append(payment.times(1 - used))
        self.group.pay(event["amount"])
        self.group.debit(self.or_equity(self.account_for(claim)), event["amount"])
        self.change(claim, [] if event.get("final") else left, self.account_for(claim))

    def transfer(self):
        """All claims leave at their current value, and their OCI is recycled (91(a))."""
        self.group.credit("pl.service.transfers", sum(self.balances().values()))
        self.group.credit("pl.finance.reclassified", self.accumulated_oci())
        carried = sum(self.carried_value(claim)[0] for claim in self.claims.values())
        self.group.allow_on_reclassified(carried - self.balances()["lic.cash_flows"])
        self.claims = {}
