"""Each period's lines of the roll-forward of future policy benefits (40-50-6, 40-55-29E).

The journal carries the liability net. The note shows net premiums and benefits apart, so the step keeps both.
"""

from __future__ import annotations

import numpy as np

from projections.arrays import filled
from projections.core.period import Period
from projections.core.state import ByGroup, Rows
from projections.dates import Floats, Ints
from projections.facts import Columns
from projections.frozen import frozen
from projections.us_gaap.cohort import ClaimFlows, Cohort
from projections.us_gaap.expected_flows import ExpectedFlows
from projections.us_gaap.flows import CohortFlows, Values
from projections.us_gaap.net_premium_ratio import Lifetime

LINES = (
    "transition",
    "assumptions",
    "variances",
    "issuances",
    "interest",
    "due",
    "cap",
    "locked",
    "current",
    "floor",
)
"""The last three are closing balances. `cap` is a part of the other movements, and no addition to them."""


@frozen
class Rolled(Columns):
    group: Ints
    day: Ints
    line: Ints
    net_premiums: Floats
    benefits: Floats
    """With unpaid claims."""


ROLLED = Rows("gaap.roll_forward", Rolled)
_NET_PREMIUMS, _BENEFITS, _BEYOND_THE_CAP = (
    ByGroup(f"gaap.roll_forward.{name}") for name in ("net", "gross", "cap")
)


def record_transition(period: Period, group: Ints, day: Ints, lifetime: Lifetime, locked: Values) -> None:
    net, benefits = (lifetime.net_premium_ratio * locked.premiums)[group], locked.benefits[group]
    line = filled(LINES.index("transition"), len(group))
    period.closing.append(ROLLED, Rolled(group, day[group], line, net, benefits))
    for slot, values in (
        (_NET_PREMIUMS, net),
        (_BENEFITS, benefits),
        (_BEYOND_THE_CAP, lifetime.beyond_the_cap[group]),
    ):
        period.closing.put(slot, group, values)


def record(period: Period, cohort: Cohort, expected: ExpectedFlows, claims: ClaimFlows) -> None:
    def columns(values: Values, ratio: Floats = cohort.ratio) -> Floats:
        return np.array([ratio * values.premiums, values.benefits])

    revised = unchanged = columns(cohort.at_start)
    if expected.without_changes is not None:
        other = cohort.with_other(CohortFlows.join([expected.without_changes, claims.flows]))
        unchanged = columns(other.at_start, other.ratio)
    issued = expected.issued
    issuances = columns(issued.total(period, issued.factors(period, cohort.curve, cohort.start)))
    growth = cohort.flows.total(period, cohort.factor_at_end - cohort.factor_at_start)
    lifetime, nothing, locked = cohort.lifetime, np.zeros(period.size), columns(cohort.locked)
    floor = lifetime.floor(lifetime.before_floor(cohort.current.expected_benefits, cohort.current.premiums))
    lines = {
        "assumptions": revised - unchanged,
        "variances": unchanged - np.array([period[_NET_PREMIUMS], period[_BENEFITS]]) - issuances,
        "issuances": issuances,
        "interest": columns(growth),
        "due": -columns(cohort.in_period),
        "cap": np.array([nothing, (lifetime.beyond_the_cap - period[_BEYOND_THE_CAP]) / cohort.discount]),
        "locked": locked,
        "current": columns(cohort.current),
        "floor": np.array([nothing, floor]),
    }
    period[_NET_PREMIUMS], period[_BENEFITS] = locked
    period[_BEYOND_THE_CAP] = lifetime.beyond_the_cap
    table = np.array([lines[name] for name in LINES[1:]])
    line, group = (np.abs(table) > 1e-9).any(axis=1).nonzero()
    rows = Rolled(
        group, filled(period.end, len(group)), line + 1, table[line, 0, group], table[line, 1, group]
    )
    period.closing.append(ROLLED, rows)
