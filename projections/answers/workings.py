"""The workings behind one claim or one contract, read off its group's closing state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa

from projections.answers.claim_values import expected_payments
from projections.answers.cover_ahead import flows_ahead
from projections.core.cover.earning import EARNING
from projections.core.period import Period
from projections.core.treaties.excess_of_loss import recoveries
from projections.core.treaties.recoveries import workings as recovery_workings
from projections.dates import NEVER, Floats, Ints, date_of
from projections.facts import GroupFacts, Kind, Market
from projections.reports.figures import arrow
from projections.results import Working
from projections.table import Table

Reader = Callable[[Period, int], Table]
"""It takes the number of the claim's or contract's event, and gives a table with a column `amount`."""

_WORKING = pa.decimal128(38, 4)


def payments_expected(period: Period, claim: int) -> Table:
    ahead = expected_payments(period)
    ahead, kind = ahead[ahead.claim == claim], "recovery" if period.held else "payment"
    return _discounted("Payments expected", [kind] * len(ahead), ahead.due, ahead.amount, ahead.factor)


def premium_to_earn(period: Period, contract: int) -> Table:
    parts = period[EARNING][(period[EARNING].contract == contract) & (period[EARNING].until == NEVER)]
    ahead = 1 - parts.share(period.end)
    first_day = np.where(parts.in_months, parts.start, parts.start + 1)
    rows = zip(
        map(date_of, first_day),
        map(date_of, parts.end),
        _decimals(parts.amount),
        ahead.tolist(),
        _decimals(parts.amount * ahead),
        strict=True,
    )
    columns = {
        "from": pa.date32(),
        "to": pa.date32(),
        "premium": _WORKING,
        "share_ahead": pa.float64(),
        "amount": _WORKING,
    }
    note = "amount = premium x share ahead, at face value."
    return Table("Premium still to earn", arrow(rows, columns), notes=[note], percentages=["share_ahead"])


def own_flows(period: Period, contract: int) -> Table:
    flows = flows_ahead(period)
    flows = flows[(flows.contract == contract) & (flows.served > period.end)]
    factor = period.history.on(period.end).factors(period.time(flows.due), period.time(period.end))
    if not period.policy.on("risk_adjustment.discounted"):
        factor[flows.kind == Kind.risk_adjustment] = 1
    table = _discounted(
        "Flows ahead", [Kind(kind).name for kind in flows.kind], flows.due, flows.amount, factor
    )
    note = "The margin, and the flows that an assumption change gave, are the group's and no one contract's."
    return replace(table, notes=[*table.notes, note])


def _discounted(title: str, kinds: Sequence[str], due: Ints, nominal: Floats, factor: Floats) -> Table:
    rows = zip(
        map(date_of, due), kinds, _decimals(nominal), factor.round(12).tolist(), _decimals(nominal * factor),
        strict=True,
    )  # fmt: skip
    columns = {
        "due": pa.date32(),
        "kind": pa.string(),
        "nominal": _WORKING,
        "factor": pa.float64(),
        "amount": _WORKING,
    }
    note = "amount = nominal x discount factor, on the current curve."
    return Table(title, arrow(sorted(rows), columns), notes=[note])


def _decimals(amounts: Floats) -> list[Decimal]:
    return [Decimal(f"{amount:z.4f}") for amount in amounts.tolist()]


def layer_recovery(treaty: GroupFacts, market: Market, day: int, claim: int) -> list[Working]:
    """How a layer's recovery of one claim has stood after each change up to a day."""
    own = [each for each in recoveries(treaty, market, day) if each.gross.claim == claim]
    reached = any(each.to_layer.any() for each in own)
    return list(recovery_workings(treaty.group.layer, own)) if treaty.group.layer and reached else []
