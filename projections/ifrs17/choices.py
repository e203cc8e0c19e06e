"""The settings that several rules read, as plain questions."""

import numpy as np

from projections.core.period import Period
from projections.dates import Floats, Ints, Mask, add_months
from projections.facts import Kind


def with_oci(period: Period) -> bool:
    """Whether profit or loss is on locked curves, with the rest in OCI (88(b))."""
    return period.policy["finance.presentation"] == "oci"


def risk_is_discounted(period: Period) -> bool:
    """Whether a part of the change in the risk adjustment is finance (81)."""
    return period.policy.on("risk_adjustment.discounted")


def at_face_unless_risk_is_discounted(period: Period, kind: Ints, factors: Floats) -> Floats:
    """Discount factors for flows of some kinds, with 1 for a risk adjustment that is not discounted."""
    return factors if risk_is_discounted(period) else np.where(kind == Kind.risk_adjustment, 1.0, factors)


def claims_lock(period: Period) -> str:
    """The curve that a claim locks: `inception`, `incurred` or `accident_year` (B72(e))."""
    chosen = period.policy["claims.locked_rate"]
    if chosen == "by_model":
        return "incurred" if period.model == "premium_allocation" else "inception"
    return chosen


def claims_are_discounted(period: Period, incurred: Ints, last_due: Ints) -> Mask:
    """Whether claims incurred on some days and paid in full by others are discounted (59(b))."""
    chosen = period.policy["claims.discounting"]
    if chosen == "beyond_one_year":
        return last_due > add_months(incurred, 12)
    return np.full(len(incurred), chosen == "always")


def costs_are_expensed(period: Period) -> bool:
    """59(a). A quota share that takes a share of the costs follows the groups that it covers.

    Any other treaty's are a ceding commission, which is a reduction in its premium (86(b)).
    """
    chosen: bool = period.policy["acquisition.costs"] == "expensed"
    shares_costs = period.batch.derived and period.batch.group.commission is None
    return chosen and period.model == "premium_allocation" and (shares_costs or not period.held)
