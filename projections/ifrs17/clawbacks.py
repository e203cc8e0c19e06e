"""Under premium allocation: commission that is returned, or paid after all, once a contract is cut back.

A contract's listed costs are amortised with its own revenue, so a cancellation expenses what is left of them.
A clawback returns those same costs. It follows them, and is not spread over other contracts' cover (B125).
"""

from __future__ import annotations

import numpy as np

from projections.core.batching import find, least
from projections.core.cover.costs import Costs
from projections.core.cover.earning import Earning
from projections.core.period import Period
from projections.core.stages import Stage
from projections.core.state import Rows, empty
from projections.dates import NEVER, Mask
from projections.ifrs17.waived_costs import OwnCosts, Waived

_CUT_BACK = Rows("premium_allocation.cut_back", Costs)
"""The first day, within its agreed term, on which a contract that lists costs gave up premium or cover."""


def take_from_pool(period: Period, own: OwnCosts, earning: Earning, cash: Costs) -> tuple[Waived, Costs]:
    """Split the cash that settles no listed cost into what adjusts a contract's own costs, and the pool's."""
    amended, ended = earning.amendments, earning.ended[earning.ended.ended_by != Stage.GROUP_TRANSFER]
    if not len(own) or not len(amended) + len(ended) + len(period[_CUT_BACK]):
        return empty(Waived), cash
    agreed_end = np.append(own.agreed_end, NEVER)[
        find(own.group, own.contract, amended.group, amended.contract)
    ]
    amended = amended[(amended.increase < 0) | (amended.end < agreed_end)]
    cuts = Costs.join([
        period[_CUT_BACK],
        Costs(amended.group, amended.contract, amended.day, np.zeros(len(amended))),
        Costs(ended.group, ended.number, ended.ended, np.zeros(len(ended))),
    ])  # fmt: skip
    owner = find(own.group, own.contract, cuts.group, cuts.contract)
    since = least(owner[owner >= 0], cuts.day[owner >= 0], len(own), NEVER)
    since[since > own.agreed_end] = NEVER
    period[_CUT_BACK] = Costs(own.group, own.contract, since, np.zeros(len(own)))[since != NEVER]

    owner = find(own.group, own.contract, cash.group, cash.contract)
    theirs = cash.day >= np.append(since, NEVER)[owner]
    return Waived(owner, cash.day, -cash.amount, np.zeros(len(cash), dtype=bool))[theirs], cash[~theirs]


def may_follow(period: Period, own: OwnCosts) -> Mask:
    """Which contracts have been cut back, so that later cash still adjusts their costs."""
    cut = period[_CUT_BACK]
    return find(cut.group, cut.contract, own.group, own.contract) >= 0
