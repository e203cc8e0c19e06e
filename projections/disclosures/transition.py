"""IFRS 17 paragraph 114: revenue and the margin, by the approach taken at transition."""

from __future__ import annotations

from projections.disclosures.layout import column
from projections.projection import Projection
from projections.reports.figures import Column
from projections.reports.sql import literal, none_of

_TRANSITIONED = "SELECT \"group\" FROM journal WHERE movement = 'transition'"


def approaches(projection: Projection) -> list[Column]:
    """A column for each approach and one for the rest; none if no group went through transition."""
    query = "SELECT DISTINCT step FROM journal WHERE movement = 'transition' ORDER BY 1"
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
