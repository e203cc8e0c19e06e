"""IFRS 17 paragraph 104(a): changes in estimates that adjust the margin, and those that do not."""

from __future__ import annotations

from collections import defaultdict
from decimal import Decimal

from projections.disclosures.layout import line, span_start
from projections.disclosures.roll_forward import BALANCES, OF_NEW_POLICY, SERVICE
from projections.disclosures.sides import WITH_MARGIN, Side
from projections.projection import Projection
from projections.reports.figures import ZERO, Line, rounded
from projections.reports.sql import all_of, any_of, dated, moved, none_of, under

ESTIMATES = ("assumption_change", "derecognition", "variance", "variable_fee")
EFFECTS = {
    "adjusting_margin": "of which estimates that adjust the margin",
    "not_adjusting_margin": "of which estimates that do not adjust it",
}


def changes_by_effect(projection: Projection, side: Side, width: int) -> dict[str, list[Line]]:
    """Split each change between the two. Where it does both, its risk adjustment is shared pro rata."""
    risk, margin = side.under("lrc.risk_adjustment"), side.under("lrc.margin")
    within = all_of(under(*BALANCES, column="against"), none_of(OF_NEW_POLICY))
    service = any_of(within, under(*SERVICE, column="against"))
    query = f"""
        SELECT currency, sum(if({risk}, amount, 0)), sum(if({margin}, amount, 0)), sum(amount) FROM postings
        WHERE {side.groups(WITH_MARGIN)} AND {moved(*ESTIMATES)} AND {side.under("lrc")} AND {service}
            AND {dated(span_start(projection), projection.as_of)}
        GROUP BY currency, "group", date, movement, step"""
    sums: dict[str, list[Decimal]] = defaultdict(lambda: [ZERO] * 4)
    for currency, *amounts in projection.sql.execute(query).fetchall():
        in_risk, in_margin, loss = (side.positive * amount for amount in amounts)
        lost = rounded(in_risk * abs(loss) / (abs(loss) + abs(in_margin)), currency) if loss else ZERO
        parts = (in_risk - lost, in_margin, lost, loss)
        sums[currency] = [total + part for total, part in zip(sums[currency], parts, strict=True)]
    blocks = {}
    for currency, (kept, in_margin, lost, loss) in sums.items():
        rows = ([-kept - in_margin, kept, in_margin, ZERO], [loss - lost, lost, ZERO, loss])
        blocks[currency] = [
            line(*named, [*amounts, *[None] * (width - len(amounts))])
            for named, amounts in zip(EFFECTS.items(), rows, strict=True)
        ]
    return blocks
