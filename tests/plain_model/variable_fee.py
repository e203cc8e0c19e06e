"""The variable fee approach: the general model at current rates, with the return on the underlying items."""

from collections import defaultdict

from tests.plain_model.general import GeneralGroup
from tests.plain_model.group import Group


class VariableFeeGroup(GeneralGroup):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.changes = 0.0  # the period's increases in the liability, which wait to be netted at its end
        self.netted_claims = defaultdict(float)  # the claims among them
        self.book_yield_oci = 0.0
        self.opening_oci = 0.0  # of returns before transition, which wait for that day

    @property
    def adjustment_curve(self):
        return self.current  # B113(a)

    @property
    def profit_curve(self):
        return self.current

    def accumulated_oci(self):
        return self.book_yield_oci

    def oci_not_retranslated(self):
        """What a transferred group leaves behind keeps the exchange rate of that day."""
        return self.book_yield_oci * (self.rate_when_sold - self.exchange_rate()) if self.sold else 0.0

    def pass_time(self, day):
        """The loss component takes no share of interest, which is a change for future service (87(c))."""
        Group.pass_time(self, day)

    def accrete(self, yesterday, interest_on_flows):
        self.changes += interest_on_flows

    def revalue(self, effect):
        self.changes += effect

    def underlying_return_observed(self, event):
        """The return is finance expense. With OCI, profit or loss takes only the items' income (89(b))."""
        income = event.get("income", event["amount"]) if self.uses_oci else event["amount"]
        if self.before_transition():  # C24(c)
            self.opening_oci += event["amount"] - income
            if self.today == self.transition_date:
                self.open_oci()
            return
        self.book_yield_oci -= event["amount"] - income
        self.debit("pl.finance.underlying_items", income, at_period_end=True)
        self.changes -= event["amount"]

    def group_transitioned(self, event):
        super().group_transitioned(event)
        self.open_oci()

    def open_oci(self):
        self.credit("equity.transition", self.opening_oci)
        self.book_yield_oci -= self.opening_oci
        self.opening_oci = 0.0

    def revise(self, removed, added, financial):
        self.changes += self.change_flows(removed, added, shared_by=tuple(self.in_force))
        self.net_claims()

    def net_claims(self):
        for day, value in self.claims_changed.items():
            self.netted_claims[day] += value

    def absorb_ending(self, increase):
        self.changes += increase
        self.net_claims()

    def absorb_at_period_end(self, variances):
        """All the period's changes adjust the margin as one amount (45, B114)."""
        self.post_accrued()
        changes, self.changes = self.changes, 0.0
        self.claims_changed, self.netted_claims = dict(self.netted_claims), defaultdict(float)
        self.absorb(changes + variances)

    def share_service(self, ratio, served):
        self.release_loss(ratio * self.value(served, self.current))
