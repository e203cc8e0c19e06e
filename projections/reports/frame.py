"""What every report carries besides its figures."""

from __future__ import annotations

from dataclasses import replace

from projections.projection import Projection
from projections.table import Table


def framed(projection: Projection, table: Table) -> Table:
    """Add the position and head hash, the warnings, and a note of any policy that is not IFRS 17."""
    return replace(
        table,
        context={**projection.context, **table.context},
        notes=(*table.notes, *departure_notes(projection)),
        warnings=(*table.warnings, *(notice.text for notice in projection.notices)),
    )


def departures(projection: Projection) -> list[str]:
    """List the choices in force for the selected groups that IFRS 17 does not allow."""
    models = projection.sql.execute(
        "SELECT portfolio, list(DISTINCT model) FROM groups GROUP BY 1 ORDER BY 1"
    )
    portfolios = models.fetchall() or [("", [])]
    found = (choice for name, held in portfolios for choice in projection.policies.of(name).departures(held))
    return list(dict.fromkeys(found))


def departure_notes(projection: Projection) -> list[str]:
    choices = departures(projection)
    return [f"Not IFRS 17: the policy has {'; '.join(choices)}."] if choices else []
