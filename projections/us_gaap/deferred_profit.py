"""The deferred profit of limited-payment contracts (605-35-1 to 1C). It stays on the locked curve."""

from __future__ import annotations

import numpy as np

from projections.core.batching import marked, starts
from projections.core.cover.contracts import CONTRACTS, NewContracts
from projections.core.period import At, Period, Sheet
from projections.core.rules import rule
from projections.dates import Floats, Ints, Mask, add_months
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.us_gaap.accounts import DEFERRED_PROFIT, PROFIT_DEFERRED, REMEASUREMENT
from projections.us_gaap.cohort import CARRIED_PROFIT, LIMITED_PAYMENT, Cohort
from projections.us_gaap.flows import Values
from projections.us_gaap.reinsurance import published_by_covered
from projections.us_gaap.settings import setting


@rule("remeasurement", debit=REMEASUREMENT, credit=DEFERRED_PROFIT, asc="944-605-35-1B, 35-1C")
def profit_remeasured(at_start: Floats, carried: Floats) -> Floats:
    """deferred profit at the start, as known at the end - carried

    Deferred profit is profit per unit x later units - (1 - net premium ratio) x later premiums, and is never
    negative. Units and premiums are values on the locked curve.

    The profit per unit is the carry-over plus lifetime premiums less lifetime benefits, over lifetime units.
    """
    return at_start - carried


@rule("profit_deferred", debit=PROFIT_DEFERRED, credit=DEFERRED_PROFIT, asc="944-605-25-4A, 35-1, 35-1A")
def profit_deferred(at_end: Floats, at_start: Floats) -> Floats:
    """deferred profit at the end - at the start

    Deferred profit is profit per unit x later units - (1 - net premium ratio) x later premiums, and is never
    negative. So this is the profit in the period's premiums, plus interest, less that of the units served.
    """
    return at_end - at_start


@frozen
class Classes(Columns):
    group: Ints
    limited_payment: Mask


def classify(period: Period, new: NewContracts) -> None:
    """Under `auto`, a cohort is limited-payment if its first contract's premiums end over a year early."""
    if len(new.contracts):
        earlier = marked(period[CONTRACTS].group[: -len(new.contracts)], period.size)
        first = starts(new.contracts.group)
        first = first[~earlier[new.contracts.group[first]]]
        premiums = new.flows[(new.flows.kind == Kind.premium) & (new.flows.amount != 0)]
        too_late = add_months(premiums.due, 12) >= new.contracts.end[premiums.owner]
        group = new.contracts.group[first]
        chosen = setting(period, "us_gaap.limited_payment")[group]
        ends_early = ~marked(premiums.owner[too_late], len(new.contracts))[first]
        period.closing.put(LIMITED_PAYMENT, group, np.where(chosen == "auto", ends_early, chosen == "true"))
    for member, covered in published_by_covered(period, "limited_payment"):
        period.closing.put(LIMITED_PAYMENT, member, covered.limited_payment[0])
    period.publish("limited_payment", Classes(period.groups, period[LIMITED_PAYMENT]))


def measure(period: Period, cohort: Cohort) -> None:
    if not period[LIMITED_PAYMENT].any():
        return
    lifetime, at = cohort.lifetime, At(period.groups)

    def about(values: Values) -> Sheet:
        return {
            "profit_per_unit": lifetime.profit_per_unit, "later_units": values.units,
            "net_premium_ratio": cohort.ratio, "later_premiums": values.premiums,
        }  # fmt: skip

    start, end = (
        lifetime.deferred_profit(each.units, each.premiums) for each in (cohort.at_start, cohort.locked)
    )
    period.post(
        profit_remeasured, at, lambda: about(cohort.at_start), at_start=start, carried=period[CARRIED_PROFIT]
    )
    period.post(profit_deferred, at, lambda: about(cohort.locked), at_end=end, at_start=start)
    period[CARRIED_PROFIT] = end
    period.balance(DEFERRED_PROFIT, period.groups, end, profit_deferred)
