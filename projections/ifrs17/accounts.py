"""The accounts that the rules name. A treaty's entries are mirrored from these: see `basis.sides`."""

LRC_FLOWS, LRC_RISK, CSM = "lrc.cash_flows", "lrc.risk_adjustment", "lrc.margin"
LRC_PREMIUM, LRC_ACQUISITION = "lrc.premium", "lrc.acquisition"
LOSS_COMPONENT, LOSS_OFFSET = "lrc.loss_component", "lrc.loss_offset"
LIC_FLOWS, LIC_RISK = "lic.cash_flows", "lic.risk_adjustment"
LRC_DEFAULT, LIC_DEFAULT = "lrc.default_risk", "lic.default_risk"

REVENUE_CLAIMS, REVENUE_RISK = "pl.revenue.expected_claims", "pl.revenue.risk_adjustment"
REVENUE_CSM, REVENUE_ACQUISITION = "pl.revenue.margin", "pl.revenue.acquisition"
REVENUE_LOSS_COMPONENT, REVENUE_EXPERIENCE = "pl.revenue.loss_component", "pl.revenue.experience"
REVENUE_PREMIUM = "pl.revenue.premium"

CLAIMS, PAST_SERVICE, RISK_EXPENSE = (
    "pl.service.claims",
    "pl.service.past_service",
    "pl.service.risk_adjustment",
)
EXPENSES, ACQUISITION_EXPENSE = "pl.service.expenses", "pl.service.acquisition"
LOSSES, LOSS_RELEASE = "pl.service.losses", "pl.service.loss_release"
TRANSFERS, DEFAULT_RESULT = "pl.service.transfers", "pl.service.default_risk"

INTEREST, RATE_CHANGES, RECLASSIFIED = (
    "pl.finance.interest",
    "pl.finance.rate_changes",
    "pl.finance.reclassified",
)
UNDERLYING_ITEMS, EXCHANGE = "pl.finance.underlying_items", "pl.finance.exchange"
OCI = "oci.insurance"

CASH, CEDED_CASH, CONSIDERATION = "cash", "cash.ceded", "cash.consideration"
TRANSITION, GOODWILL = "equity.transition", "investments.goodwill"
INVESTMENT_INCOME = "pl.investment.income"
