"""The accounts that the rules name. A treaty's entries are mirrored from these: see `basis.sides`."""

FUTURE_POLICY_BENEFITS, DEFERRED_PROFIT = "gaap.future_policy_benefits", "gaap.deferred_profit"
UNEARNED_PREMIUM, PREMIUM_DEFICIENCY = "gaap.unearned_premium", "gaap.premium_deficiency"
UNPAID_CLAIMS, DEFERRED_COSTS = "gaap.unpaid_claims", "gaap.deferred_acquisition_costs"
RECEIVABLE, PAYABLE, ALLOWANCE = "gaap.premiums_receivable", "gaap.benefits_payable", "gaap.allowance"

PREMIUMS, BENEFITS, INTEREST = "pl.gaap.premiums", "pl.gaap.benefits", "pl.gaap.interest"
REMEASUREMENT, PROFIT_DEFERRED = "pl.gaap.remeasurement", "pl.gaap.deferred_profit"
CURRENT_YEAR, PRIOR_YEARS = "pl.gaap.claims.current_year", "pl.gaap.claims.prior_years"
AMORTISATION, TERMINATIONS = "pl.gaap.acquisition.amortisation", "pl.gaap.acquisition.terminations"
COSTS_EXPENSED, EXPENSES = "pl.gaap.acquisition.expensed", "pl.gaap.expenses"
DEFICIENCY_EXPENSE, CREDIT_LOSSES = "pl.gaap.premium_deficiency", "pl.gaap.credit_losses"
INVESTMENT_INCOME = "pl.investment.income"

OCI, TRANSLATION = "oci.insurance", "oci.translation"
CASH, CEDED_CASH, TRANSITION = "cash", "cash.ceded", "equity.transition"
