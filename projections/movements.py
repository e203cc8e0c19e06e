"""The movements: why an entry is posted, in words, and the rule that gives its amount."""

from collections.abc import Mapping
from typing import Literal

from projections.frozen import frozen

Nature = Literal[
    "cash", "current_service", "future_service", "claims", "finance", "default_risk",
    "exchange", "transfer", "opening", "investment", "us_gaap", "manual",
]  # fmt: skip


@frozen
class Movement:
    name: str
    label: str
    nature: Nature
    rule: str
    per_event: bool = False
    """Whether the detailed journal gives each of its events an entry."""


# In this order, a period's movements stand in the journal.
# fmt: off
MOVEMENTS: Mapping[str, Movement] = {m.name: m for m in (
    Movement("opening_balance", "Opening balance", "opening",
             "The balance of the account on the opening date, against equity."),
    Movement("transition", "Transition", "opening",
             "The balances of a group on the day it transitions or is brought forward, against equity. "
             "Locked less current value is its opening OCI."),
    Movement("new_business", "New contracts", "future_service",
             "The expected flows of new contracts, valued on the locked curve. "
             "A net inflow is margin; a net outflow uses the margin, and the rest is a loss."),
    Movement("acquired_business", "Acquired contracts", "future_service",
             "Acquired contracts are measured as if written on the deal date, with the consideration as "
             "premium. A shortfall is a loss in a transfer, and goodwill in a business combination."),
    Movement("past_claims_cover", "Cover for past claims", "future_service",
             "The net cost of reinsuring events that have already happened is expensed at once."),
    Movement("premium_received", "Premiums received", "cash", "The cash received.", True),
    Movement("premium_paid", "Reinsurance premiums paid", "cash", "The cash paid.", True),
    Movement("consideration", "Consideration for contracts acquired or given up", "cash",
             "The amount received for contracts acquired, or paid for those given up.", True),
    Movement("acquisition_cost_paid", "Acquisition costs paid", "cash", "The cash paid.", True),
    Movement("expense_paid", "Expenses paid", "cash", "The cash paid.", True),
    Movement("investment_component_paid", "Investment components paid", "cash", "The cash paid.", True),
    Movement("treaty_settled", "Settlements with reinsurers", "cash",
             "The cash paid or received on a treaty's account, as the premiums and the recoveries that it "
             "settles.", True),
    Movement("reserve_drawn", "Drawn from a bulk reserve", "claims",
             "A new claim first draws its amount, pro rata, out of the bulk reserve that it names.", True),
    Movement("claim_incurred", "Claims incurred", "claims",
             "The expected payments of a claim, or their risk adjustment, valued on its tier.", True),
    Movement("claim_paid", "Claims paid", "cash", "The cash paid.", True),
    Movement("claim_experience", "Claim payments against their estimate", "claims",
             "Cash paid less the value of the expected payments that it uses up, earliest first. "
             "A final payment uses up all that is left.", True),
    Movement("risk_released", "Risk released as claims are paid", "claims",
             "The risk adjustment of the expected payments that a payment uses up.", True),
    Movement("service", "Expected claims, expenses and risk served", "current_service",
             "On its incurred date an expected claim, expense or risk adjustment becomes revenue, "
             "at its value then."),
    Movement("claim_reestimated", "Claims re-estimated", "claims",
             "The value of the new outstanding schedule less that of the old.", True),
    Movement("assumption_change", "Assumption changes", "future_service",
             "The value of the new flows less that of the unserved flows they replace, on the locked curve. "
             "An increase uses the margin and the rest is a loss; "
             "a decrease first reverses the loss component."),
    Movement("derecognition", "Contracts lapsed, modified or transferred", "future_service",
             "The value of the contract's unserved flows, less its surrender value or transfer price."),
    Movement("variance", "Cash variances for future service", "future_service",
             "Actual less expected premiums, acquisition costs and investment components, at face value, "
             "absorbed like any other change for future service."),
    Movement("premium_experience", "Premium experience", "current_service",
             "Actual less expected premiums, at face value, taken to revenue."),
    Movement("premium_earned", "Premium earned", "current_service",
             "Expected premium times the share of the cover served. With accretion: the balance and the "
             "value of premiums not yet received, times the share of the remaining cover served."),
    Movement("acquisition_amortised", "Acquisition costs amortised", "current_service",
             "Unamortised acquisition costs times the period's share of what remains of the cover."),
    Movement("acquisition_impaired", "Acquisition asset impaired", "current_service",
             "What is carried of the costs of contracts not yet recognised, beyond their net inflow.", True),
    Movement("acquisition_written_back", "Acquisition asset written back", "current_service",
             "The net inflow expected beyond what is carried, as far as the earlier impairments go.", True),
    Movement("acquisition_asset_used", "Impaired acquisition asset taken into its group", "current_service",
             "The impairment of the costs of the contracts now recognised joins their cash flows."),
    Movement("onerous_loss", "Losses on onerous contracts", "future_service",
             "The rise in the excess of the remaining cover's expected flows over its unearned premium less "
             "deferred acquisition costs, or its reversal by a new flag."),
    Movement("loss_recovery", "Recovery of losses on covered groups", "future_service",
             "The ceded share of a covered group's loss at recognition; of a later loss, the matching change "
             "in the treaty's own flows; or the treaty's part of a reversal."),
    Movement("acquired_recovery", "Recovery of a shortfall on a business combination", "future_service",
             "The ceded share of a shortfall that went to goodwill comes out of goodwill."),
    Movement("loss_release", "Loss component released", "current_service",
             "The part of the loss component that belongs to the service of the period, "
             "or all of it once nothing is left to serve."),
    Movement("margin_release", "Margin released", "current_service",
             "The margin times units served, over units served and units ahead."),
    Movement("interest", "Interest", "finance",
             "The unwinding of the discount on the tier's curve; without OCI, on the curve in force."),
    Movement("margin_accretion", "Interest on the margin", "finance",
             "The margin grows at the rate of its locked curve."),
    Movement("margin_current_rate", "Margin at the current rate", "finance",
             "The effect on the margin of the current curve, beyond locked interest."),
    Movement("loss_component_interest", "Interest on the loss component", "finance",
             "The loss component's share of the interest on the flows that it belongs to."),
    Movement("rate_change", "Effect of discount rates", "finance",
             "With OCI: the change in locked value less current value. Without: each new curve's effect, "
             "and the gap between an adjustment's current and locked value."),
    Movement("financial_change", "Changes in financial assumptions", "finance",
             "The value of the new flows less that of the unserved flows they replace."),
    Movement("underlying_return", "Return on underlying items", "finance",
             "The change in the fair value of the underlying items. With OCI, profit or loss takes only "
             "their own income."),
    Movement("variable_fee", "Change in the variable fee", "future_service",
             "The return on the underlying items less interest and rate effects on the expected flows, "
             "absorbed like any other change for future service."),
    Movement("rate_relocked", "Revised average of the locked rate", "finance",
             "The tier's opening value on the revised average curve less its value on the earlier one."),
    Movement("tier_reset", "Moved to a reset tier", "finance",
             "The flows leave their tier and enter a new one at the same locked value."),
    Movement("loss_test", "Loss recognition test", "finance",
             "The loss that the test finds moves from OCI to profit or loss; without a reset it moves back "
             "as it unwinds."),
    Movement("reclassification", "Reclassified between OCI and profit or loss", "finance",
             "What OCI holds for flows that are served, transferred or replaced moves to profit or loss."),
    Movement("default_risk", "Change in the reinsurer's default risk", "default_risk",
             "The change in the probability of default times the current value of expected recoveries."),
    Movement("default_allowance", "Default allowance on changed recoveries", "default_risk",
             "The probability of default times the change in the current value of expected recoveries."),
    Movement("group_transfer", "Group transferred", "transfer",
             "The group's liabilities leave at their current value, against the amount paid."),
    # Only US GAAP has these.
    Movement("premium_written", "Premiums written", "us_gaap",
             "The expected premium of a short-duration contract, and each amendment of it."),
    Movement("premium_cancelled", "Premiums cancelled", "us_gaap",
             "The premium that a lapse leaves unearned."),
    Movement("premium_due", "Premiums due", "us_gaap",
             "A long-duration premium is revenue when it falls due."),
    Movement("benefit_due", "Benefits due", "us_gaap",
             "An investment component or surrender value becomes payable when it falls due."),
    Movement("cash_variance", "Actual less expected cash", "us_gaap",
             "A variance in premiums or investment components, once it cannot be a matter of timing."),
    Movement("remeasurement", "Liability remeasured", "us_gaap",
             "The opening liability on the locked curve, with the revised flows and net premium ratio, "
             "less the liability as carried."),
    Movement("net_premiums", "Net premiums", "us_gaap", "The period's premiums times the net premium ratio."),
    Movement("liability_floor", "Floor of the liability", "us_gaap",
             "The change in what keeps future policy benefits from being negative."),
    Movement("claims_recorded", "Claims moved to unpaid claims", "us_gaap",
             "A new claim leaves future policy benefits, at its value on the locked curve."),
    Movement("profit_deferred", "Profit deferred", "us_gaap",
             "The profit in limited-payment premiums, with interest, less that of the units served."),
    Movement("ceding_commission", "Ceding commission", "us_gaap",
             "The commission on each ceded receipt is a ceded acquisition cost.", True),
    Movement("acquisition_expensed", "Acquisition costs not deferred", "us_gaap",
             "The share of acquisition costs that does not qualify for deferral.", True),
    Movement("acquisition_written_off", "Deferred costs of terminations", "us_gaap",
             "Deferred costs times the fraction by which unexpected terminations lower the units ahead."),
    Movement("premium_deficiency", "Premium deficiency", "us_gaap",
             "Expected costs plus deferred costs less unearned premium. It first writes off deferred costs."),
    Movement("credit_allowance", "Allowance for credit losses", "us_gaap",
             "The change in the probability of default times the reinsurance recoverable."),
    Movement("exchange_difference", "Exchange differences", "exchange",
             "The closing balance at the closing rate, less the opening balance and the period's movements "
             "at the rates of their own dates."),
    Movement("bond_purchased", "Bonds purchased", "investment", "The cost paid.", True),
    Movement("bond_interest", "Effective interest on bonds", "investment",
             "The growth of amortised cost, at the rate that takes cost to face value."),
    Movement("bond_yield", "Bond interest at the current yield, beyond effective interest", "investment",
             "The unwinding of fair value on the curve in force, less effective interest."),
    Movement("bond_revaluation", "Bonds revalued", "investment",
             "Each new curve's effect on fair value, and fair value less cost on purchase."),
    Movement("bond_redeemed", "Bonds redeemed", "investment", "The face value received.", True),
    Movement("investment_income", "Investment income received", "investment", "The cash received.", True),
    Movement("manual", "Manual entries", "manual", "The amount entered by hand. It is never measured.", True),
)}
# fmt: on
