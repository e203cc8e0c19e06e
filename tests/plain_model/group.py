"""What all groups share: the passing of time, the accounts, and the figures at a period end.

Every amount is written as the issuer sees it, so a liability is positive. Reinsurance held is measured as
the reinsurer would measure it, and then mirrored.
"""

from collections import defaultdict

from tests.plain_model.claims import IncurredClaims
from tests.plain_model.dates import DAY, in_years
from tests.plain_model.market import FACE_VALUE


class Group:
    def __init__(self, opened, settings, market, today):
        self.opened, self.settings, self.market = opened, settings, market
        self.name, self.model, self.held = opened["group"], opened["model"], "covers" in opened
        self.today = self.period_end = today
        self.period_start = today - DAY  # the last period end
        self.transition_date = None
        self.curve_name = opened.get("curve", opened["currency"])
        self.current = market.curve(self.curve_name, today)
        self.locked = None
        self.contracts = {}
        self.claims = IncurredClaims(self)
        self.treaties = []  # those that cover this group
        self.recoveries = {}  # of a treaty: its loss recovery for each group that it covers
        self.default_probability = self.allowance_booked = 0.0
        self.probabilities = {}  # by the day from which each holds
        self.owed = 0.0  # by the reinsurer of a quota share
        self.allowance_on_owed = 0.0
        self.last_recovery = None  # the day on which a treaty last recovered a loss
        self.totals = defaultdict(float)  # credits to each account so far, in the reporting currency
        self.unbalanced = 0.0  # the same in the group's own currency, over all accounts
        self.dated_period_end, self.accrued = [], []

    # Accounts

    def exchange_rate(self):
        if self.settings["reporting_currency"] in (None, self.opened["currency"]):
            return 1.0
        return self.market.exchange_rate(self.opened["currency"], self.today)

    def credit(self, account, amount, at_period_end=False, rate=None):
        """Post to an account of income, equity or cash. Interest and releases are dated the period end."""
        if at_period_end:
            self.dated_period_end.append((account, amount))
        else:
            self.totals[account] += amount * (rate or self.exchange_rate())
            self.unbalanced += amount

    def debit(self, account, amount, at_period_end=False):
        self.credit(account, -amount, at_period_end)

    def post_accrued(self):
        """What accrues on a margin or a loss component is dated its next change, or else the period end."""
        for account, amount in self.accrued:
            self.credit(account, amount)
        self.accrued = []
        for treaty in self.treaties:
            treaty.post_accrued()

    def pay(self, amount, deemed=False):
        """A quota share's cash is not settled: it stays owed, in the group's own currency."""
        if self.opened.get("quota_share") and not deemed:
            self.owed += amount
        else:
            self.credit("cash", amount)

    def expense_paid(self, event):
        self.pay(event["amount"])
        self.debit("pl.service.expenses", event["amount"])

    # Curves

    @property
    def uses_oci(self):
        return self.settings["finance.presentation"] == "oci"

    def years(self, first, last):
        return in_years(last, self.settings["day_count"]) - in_years(first, self.settings["day_count"])

    def for_profit(self, locked):
        """The curve that profit or loss is on: the tier's, or without OCI the current one (88)."""
        return locked if self.uses_oci or locked is FACE_VALUE else self.current

    def lock(self):
        self.locked = self.locked or self.current
        return self.locked

    def value(self, flows, curve):
        discount_risk = self.settings["risk_adjustment.discounted"]
        return sum(
            curve.value(flow.amount, flow.due, self.today)
            if flow.kind != "risk_adjustment" or discount_risk
            else flow.amount
            for flow in flows
        )

    # Time

    def before_transition(self):
        return self.transition_date is not None and self.today <= self.transition_date

    def pass_time(self, day):
        """Interest is what the passing of time adds to the values that profit or loss carries."""
        claims, cover, allowance = self.claims.carried(), self.carried(), self.carried_allowance()
        yesterday, self.today = self.today, day
        self.debit(
            self.claims.or_equity("pl.finance.interest"), self.claims.carried() - claims, at_period_end=True
        )
        self.accrete(yesterday, self.carried() - cover)
        self.finance_on_allowance(allowance, at_period_end=True)

    def observe_rates(self):
        observed = self.market.curve(self.curve_name, self.today)
        if observed is not self.current:
            claims, cover, allowance = self.claims.carried(), self.carried(), self.carried_allowance()
            self.current = observed
            self.debit("pl.finance.rate_changes", self.claims.carried() - claims)
            self.revalue(self.carried() - cover)
            self.finance_on_allowance(allowance, at_period_end=False)

    # The period end

    def default_allowance(self):
        """The probability of default times the current value of the recoveries expected (63)."""
        return {
            "lrc.default_risk": -self.default_probability * self.recoveries_ahead(),
            "lic.default_risk": -self.default_probability * self.claims.balances()["lic.cash_flows"],
        }

    def carried_allowance(self):
        """The allowance as profit or loss carries it: on the same curves as the recoveries (87)."""
        incurred = sum(self.claims.carried_value(claim)[0] for claim in self.claims.claims.values())
        return -self.default_probability * (self.recoveries_ahead(self.allowance_curve) + incurred)

    def allowance_on_loss_recoveries(self):
        return 0.0

    def finance_on_allowance(self, before, at_period_end):
        change = self.carried_allowance() - before
        self.debit("pl.finance.interest", change, at_period_end)
        self.allowance_booked += change

    def allow_on_reclassified(self, gain):
        """The allowance on recoveries that are reclassified is finance, as they are (87)."""
        self.debit("pl.finance.reclassified", self.default_probability * gain)
        self.allowance_booked += self.default_probability * gain

    def default_risk_changed(self, event):
        before = self.carried_allowance()
        probability_before, self.default_probability = self.default_probability, event["probability"]
        change = self.carried_allowance() - before
        self.debit("pl.service.default_risk", change)
        self.probabilities[self.today] = self.default_probability
        self.allowance_booked += change
        self.allow_on_owed(self.default_probability - probability_before)

    def allow_on_owed(self, probability):
        self.debit("pl.service.default_risk", -probability * max(self.owed, 0))
        self.allowance_on_owed += probability * max(self.owed, 0)

    def oci_not_retranslated(self):
        return 0.0

    def figures(self):
        """Measure each balance from what is outstanding, and give it with the other accounts."""
        self.post_accrued()
        allowance = self.default_allowance()
        carried = self.carried_allowance() + self.allowance_on_loss_recoveries()
        self.debit("pl.service.default_risk", carried - self.allowance_booked)
        self.allowance_booked = carried
        on_owed = self.default_probability * max(self.owed, 0)
        self.credit("pl.service.default_risk", on_owed - self.allowance_on_owed)
        self.allowance_on_owed = on_owed
        for account, amount in self.dated_period_end:
            self.credit(account, amount)
        self.dated_period_end, self.period_start = [], self.today

        balances = self.balances() | self.claims.balances() | allowance
        balances["oci.insurance"] = self.accumulated_oci() + self.claims.accumulated_oci()
        balances["oci.insurance"] += carried - sum(allowance.values())
        balances["lic.default_risk"] -= on_owed
        balances["cash"] = self.owed
        gap = sum(balances.values()) + self.unbalanced
        assert abs(gap) < 1e-4, f"the model's own accounts for {self.name} are out by {gap} on {self.today}"

        # All balances are retranslated, OCI among them, and what is left over is profit or loss (30, 92).
        figures = {account: amount * self.exchange_rate() for account, amount in balances.items()}
        figures |= {account: amount + figures.get(account, 0) for account, amount in self.totals.items()}
        figures["oci.insurance"] += self.oci_not_retranslated()
        figures["pl.finance.exchange"] = -sum(figures.values())
        return mirrored(figures) if self.held else figures


def mirrored(figures):
    """Turn the reinsurer's figures into those of the insurer that holds the treaty (86)."""
    held = defaultdict(float)
    for account, amount in figures.items():
        if account.startswith(("lrc", "lic")):
            account = "held." + account
        elif account.startswith(("pl.revenue", "pl.service.acquisition")):
            account = "pl.reinsurance.premiums"
        elif account.startswith("pl.service"):
            account = "pl.reinsurance.recoveries"
        elif account.startswith("pl.finance"):
            account = "pl.reinsurance.finance"
        elif account == "oci.insurance":
            account = "oci.reinsurance"
        held[account] -= amount
    return held
