"""The variable fee approach: the insurer's share of the underlying items' return adjusts the margin."""

from __future__ import annotations

import numpy as np

from projections.arrays import steps
from projections.bonds import Bonds
from projections.dates import Floats
from projections.facts import Type
from projections.journal.draft import Key, terms
from projections.measurement.contracts import Contracts
from projections.measurement.liabilities import OCI, values_for_profit
from projections.measurement.run import Run
from projections.measurement.tiers import LockedTier
from projections.measurement.valuation import OnCurrentCurve

_FLOWS, UNDERLYING_ITEMS = "lrc.cash_flows", "pl.finance.underlying_items"


def change_in_fee(run: Run, contracts: Contracts, bonds: Bonds, main: int) -> Floats:
    """Post each period's return, and give the increase in the flows that is left for the margin to absorb.

    Interest and rate effects on the flows are posted as usual, so only the rest of the return is posted here.
    The account then totals the return.
    """
    events = run.of(Type.underlying_return_observed)
    income = np.array(
        [run.extra(n, "income", amount) for n, amount in zip(events.number, events.amount, strict=True)]
    )
    earned = bonds.returns(run.transferred)
    returns = run.by_period(events.day, events.amount)
    total = returns + earned.fair_value
    in_profit = run.by_period(events.day, income) + earned.in_profit

    changed = run.of(Type.assumption_changed).day
    unprojected = (returns != 0) & (run.by_period(changed, np.ones(len(changed))) == 0)
    text = (
        "has a return of {} on its underlying items and no assumption change in the period, "
        "so all of it beyond interest on the flows adjusts the margin"
    )
    run.warn(unprojected & (run.cuts < contracts.last_end(run.cuts)), "no_projection", text, returns)

    finance = np.zeros(len(run.cuts))
    for liability in run.liabilities.values():
        if liability.account.startswith("lrc") and liability.discounted and len(changes := liability.changes):
            finance += steps(OnCurrentCurve(run, changes).at(run.closes)[1])
            finance -= run.by_period(changes.day, values_for_profit(run, liability, changes))

    shown = {"fair_value_return": total, "interest_and_rate_effects": finance}
    explain = terms("fair value return - interest and rate effects on the flows", **shown)
    run.draft.post(
        Key("underlying_return", UNDERLYING_ITEMS, _FLOWS), total - finance, run.cuts, explain, main
    )
    explain = terms("interest and rate effects on the flows - fair value return", **shown)
    run.draft.post(Key("variable_fee", "lrc.margin", _FLOWS), finance - total, run.cuts, explain, main)
    if run.with_oci and (total != in_profit).any():
        tier = run.tiers.open(
            LockedTier("book_yield", "book_yield", int(run.events.day[0]), discounted=False)
        )
        key = Key("underlying_return", OCI, UNDERLYING_ITEMS)
        explain = terms(
            "fair value return - income in profit or loss", fair_value_return=total, income=in_profit
        )
        run.draft.post(key, total - in_profit, run.cuts, explain, tier)
        run.draft.measure(OCI, (in_profit - total).cumsum(), key, tier=tier)
    return finance - total
