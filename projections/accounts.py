"""The subledger's accounts and their names in words."""

from collections.abc import Mapping
from functools import lru_cache

_LIABILITIES = {
    "lrc.cash_flows": "present value of future cash flows",
    "lrc.risk_adjustment": "risk adjustment",
    "lrc.margin": "contractual service margin",
    "lrc.premium": "unearned premium, net of premium receivable",
    "lrc.acquisition": "deferred acquisition costs",
    "lrc.loss_component": "loss component",
    "lrc.loss_offset": "loss component offset",
    "lic.cash_flows": "present value of future cash flows",
    "lic.risk_adjustment": "risk adjustment",
}
_PARTS = {"lrc": "remaining coverage", "lic": "incurred claims"}

_ISSUED_RESULT = {
    "pl.revenue.expected_claims": "Expected claims and expenses",
    "pl.revenue.risk_adjustment": "Risk adjustment released",
    "pl.revenue.margin": "Contractual service margin released",
    "pl.revenue.acquisition": "Acquisition costs recovered",
    "pl.revenue.loss_component": "Allocated to the loss component",
    "pl.revenue.experience": "Premium experience",
    "pl.revenue.premium": "Premium earned",
    "pl.service.claims": "Claims incurred",
    "pl.service.risk_adjustment": "Risk adjustment on incurred claims",
    "pl.service.expenses": "Expenses incurred",
    "pl.service.acquisition": "Acquisition costs amortised",
    "pl.service.past_service": "Changes in earlier years' claims",
    "pl.service.losses": "Losses on onerous contracts, and reversals",
    "pl.service.loss_release": "Loss component released",
    "pl.service.transfers": "Result on contracts transferred",
    "pl.finance.interest": "Interest accreted",
    "pl.finance.rate_changes": "Changes in rates and financial assumptions",
    "pl.finance.reclassified": "Reclassified from OCI",
    "pl.finance.underlying_items": "Return on underlying items",
    "pl.finance.exchange": "Exchange differences",
}

# US GAAP's accounts: each one's name for contracts issued, and for reinsurance held.
_US_GAAP_BALANCES = {
    "premiums_receivable": ("Premiums receivable", "Ceded premiums payable"),
    "deferred_acquisition_costs": ("Deferred acquisition costs", "Deferred ceding commissions"),
    "future_policy_benefits": ("Future policy benefits", "Recoverable on future policy benefits"),
    "deferred_profit": ("Deferred profit liability", "Ceded deferred profit"),
    "unearned_premium": ("Unearned premiums", "Prepaid reinsurance premiums"),
    "unpaid_claims": ("Unpaid claims", "Recoverable on unpaid claims"),
    "premium_deficiency": ("Premium deficiency liability", "Ceded premium deficiency"),
    "benefits_payable": ("Benefits payable", "Ceded benefits receivable"),
}
_US_GAAP_RESULT = {
    "premiums": ("Premiums", "Premiums ceded"),
    "benefits": ("Policyholder benefits", "Benefits ceded"),
    "interest": ("Interest accreted on policy liabilities", "Interest accreted on recoverables"),
    "remeasurement": ("Liability remeasurement", "Remeasurement of recoverables"),
    "deferred_profit": ("Change in deferred profit", "Change in ceded deferred profit"),
    "claims.current_year": ("Claims of the current year", "Claims ceded, current year"),
    "claims.prior_years": ("Claims of prior years", "Claims ceded, prior years"),
    "premium_deficiency": ("Premium deficiency", "Premium deficiency ceded"),
    "acquisition.amortisation": ("Deferred acquisition costs amortised", "Ceding commissions amortised"),
    "acquisition.terminations": ("Deferred costs of terminations", "Ceding commissions of terminations"),
    "acquisition.expensed": ("Acquisition costs not deferred", "Ceding commissions not deferred"),
    "expenses": ("Other expenses", "Expenses ceded"),
}
US_GAAP_ACCOUNTS = ("gaap", "pl.gaap", "oci.translation")
IFRS17_ACCOUNTS = ("lrc", "lic", "held", "pl.revenue", "pl.service", "pl.finance", "pl.reinsurance")
"""With those beneath them, the accounts that only one basis has."""

LABELS: Mapping[str, str] = {
    "cash": "Cash",
    "cash.ceded": "Reinsurance held: account with the reinsurer, not yet settled",
    "cash.consideration": "Consideration not settled in cash",
    "investments": "Bonds",
    "investments.goodwill": "Goodwill",
    **{
        f"held.{name}": f"Reinsurance held, {_PARTS[name[:3]]}: {label.replace('loss ', 'loss-recovery ')}"
        for name, label in _LIABILITIES.items()
    },
    **{
        f"held.{part}.default_risk": f"Reinsurance held, {name}: default allowance"
        for part, name in _PARTS.items()
    },
    **{name: f"{_PARTS[name[:3]].capitalize()}: {label}" for name, label in _LIABILITIES.items()},
    **{f"gaap.ceded.{name}": ceded for name, (_, ceded) in _US_GAAP_BALANCES.items()},
    "gaap.ceded.allowance": "Allowance for credit losses on recoverables",
    **{f"gaap.{name}": issued for name, (issued, _) in _US_GAAP_BALANCES.items()},
    "equity.transition": "Equity on transition",
    "equity.retained": "Retained earnings",
    "equity.oci": "Accumulated OCI of earlier years",
    **_ISSUED_RESULT,
    "pl.reinsurance.premiums": "Reinsurance premiums allocated",
    "pl.reinsurance.recoveries": "Amounts recovered from reinsurers",
    "pl.reinsurance.recoveries.past_service": "Changes in recoveries of earlier years' claims",
    "pl.reinsurance.recoveries.losses": "Recovery of losses on onerous contracts",
    "pl.reinsurance.recoveries.default_risk": "Reinsurers' default risk",
    "pl.reinsurance.finance": "Reinsurance finance income",
    "pl.reinsurance.finance.exchange": "Exchange differences on reinsurance",
    **{f"pl.gaap.{name}": issued for name, (issued, _) in _US_GAAP_RESULT.items()},
    **{f"pl.gaap.ceded.{name}": ceded for name, (_, ceded) in _US_GAAP_RESULT.items()},
    "pl.gaap.ceded.credit_losses": "Credit losses on recoverables",
    "pl.investment.interest": "Effective interest on bonds",
    "pl.investment.fair_value": "Fair value changes on bonds",
    "pl.investment.income": "Other investment income",
    "pl.investment.exchange": "Exchange differences on bonds",
    "oci.insurance": "Insurance finance income or expense in OCI",
    "oci.reinsurance": "Reinsurance finance income or expense in OCI",
    "oci.investments": "Fair value changes on bonds in OCI",
    "oci.translation": "Translation adjustments",
}
"""Every account that an entry can name, in the order of a trial balance."""

COVERAGE_SIDE, CLAIMS_SIDE = "premiums", "recoveries"
"""The two sides of the account with a reinsurer. A settlement's `step` says which it settles."""
OWED_FOR_CLAIMS = ("claim_paid", "expense_paid", "investment_component_paid", "exchange_difference")
"""The movements on that account that belong to incurred claims. The others belong to remaining coverage."""

CLOSED_TO: Mapping[str, str] = {"pl": "equity.retained", "oci": "equity.oci"}
"""The account in equity that holds each result of earlier financial years."""

_HELD = {
    "oci.insurance": "oci.reinsurance",
    "pl.revenue": "pl.reinsurance.premiums",
    "pl.service.acquisition": "pl.reinsurance.premiums",
    "pl.service.past_service": "pl.reinsurance.recoveries.past_service",
    "pl.service.losses": "pl.reinsurance.recoveries.losses",
    "pl.service.loss_release": "pl.reinsurance.recoveries.losses",
    "pl.service.default_risk": "pl.reinsurance.recoveries.default_risk",
    "pl.service": "pl.reinsurance.recoveries",
    "pl.finance.exchange": "pl.reinsurance.finance.exchange",
    "pl.finance": "pl.reinsurance.finance",
}


@lru_cache(maxsize=1 << 14)
def under(account: str, *parents: str) -> bool:
    """Tell whether an account is one of `parents` or lies beneath one."""
    return any(account == parent or account.startswith(parent + ".") for parent in parents)


def as_held(account: str) -> str:
    """Name the cedant's account for one of the reinsurer's."""
    if under(account, "lrc", "lic"):
        return f"held.{account}"
    return next((held for issued, held in _HELD.items() if under(account, issued)), account)


def as_ceded(account: str) -> str:
    """As `as_held`, under US GAAP."""
    return account.replace("gaap.", "gaap.ceded.", 1) if "gaap." in account else as_held(account)


def side_of_account(movement: str, step: str) -> str:
    """The side of the account with a reinsurer to which an entry on it belongs."""
    return CLAIMS_SIDE if movement in OWED_FOR_CLAIMS or step == CLAIMS_SIDE else COVERAGE_SIDE


def only_basis_of(account: str) -> str | None:
    """The basis that an account belongs to, unless both have it."""
    if under(account, *US_GAAP_ACCOUNTS):
        return "us_gaap"
    return "ifrs17" if under(account, *IFRS17_ACCOUNTS) else None


def accounts_of(basis: str) -> list[str]:
    """The accounts that one basis can post to, in the order of a trial balance."""
    return [account for account in LABELS if only_basis_of(account) in (None, basis)]
