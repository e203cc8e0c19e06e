"""IFRS 17 paragraph 114: revenue and the margin, by the approach taken at transition."""

from __future__ import annotations

from projections.disclosures.layout import column
from projections.projection import Projection
from projections.reports.figures import Column
from projections.reports.sql import all_of, among, literal, moved, none_of

_APPROACHES = ("modified_retrospective", "fair_value", "previous_carrying_amount", "estimated_margin")
_TRANSITION = all_of(moved("transition"), among("step", _APPROACHES))
_TRANSITIONED = f'SELECT "group" FROM journal WHERE {_TRANSITION}'


def approaches(projection: Projection) -> list[Column]:
    """A column for each approach and one for the rest; none if no group went through transition."""
    query = f"SELECT DISTINCT step FROM journal WHERE {_TRANSITION} ORDER BY 1"
    columns = [
        column(
            projection,
            name,
            name.replace("_", " ").capitalize(),
            f'"group" IN ({_TRANSITIONED} AND step = {literal(name)})',
        )
        for (name,) in projection.sql.execute(query).fetchall()
    ]
    rest = column(projection, "full_history", "Full history", none_of(f'"group" IN ({_TRANSITIONED})'))
    return [*columns, rest] if columns else []
