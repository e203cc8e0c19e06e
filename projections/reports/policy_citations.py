"""For each setting that decides a figure, the paragraphs that govern its question."""

from collections.abc import Mapping

_LOSS_TEST = "IASB staff paper 2B, March 2012"

CITATIONS: Mapping[str, str] = {
    "interim": "IFRS 17.B137",
    "reporting_currency": "IFRS 17.30",
    "finance.presentation": "IFRS 17.88, 89",
    "finance.allocation": "IFRS 17.B131, B132",
    "finance.financial_changes": "IFRS 17.87, B97(a)",
    "group.locked_rate": "IFRS 17.B72(b), B73",
    "risk_adjustment.discounted": "IFRS 17.81",
    "risk_adjustment.revenue": "IFRS 17.B124(b)",
    "claims.locked_rate": "IFRS 17.B72(e), B133",
    "claims.discounting": "IFRS 17.36, 59(b)",
    "estimates.rate": "IFRS 17.88(b), B72(e)",
    "margin.unlocking": "IFRS 17.44(c), B96",
    "margin.units": "IFRS 17.B119",
    "margin.discount_units": "IFRS 17.B119, BC282",
    "margin.accretion": "IFRS 17.44(b), B72(b)",
    "margin.rate": "IFRS 17.B72(b)",
    "margin.current_effect": "IFRS 17.44(b), B72(b)",
    "variance.timing": "IFRS 17.B96(a), (c)",
    "premiums.variance": "IFRS 17.B96(a), B124(d)",
    "coverage.earning": "IFRS 17.B126",
    "coverage.accretion": "IFRS 17.56",
    "acquisition.costs": "IFRS 17.59(a)",
    "onerous.claims_rate": "IFRS 17.B72(e)(iii)",
    "loss_test.trigger": _LOSS_TEST,
    "loss_test.loss": _LOSS_TEST,
    "loss_test.reset": _LOSS_TEST,
    "loss_test.release_margin": _LOSS_TEST,
    "transition.revenue": "IFRS 17.B120",
    "us_gaap.curve": "ASC 944-40-30-9",
    "us_gaap.limited_payment": "ASC 944-605-25-4A, 35-1",
    "us_gaap.deferrable": "ASC 944-30-25-1A",
    "us_gaap.terminations": "ASC 944-30-35-3B",
}
