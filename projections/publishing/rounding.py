"""A report in thousands or millions, which still adds up down and across."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import pyarrow as pa

from projections.projection import Projection
from projections.publishing.settling import Settled
from projections.publishing.shared_figures import shared_figures
from projections.publishing.sums import Cell, amount_columns, grids
from projections.reports.choices import UNIT_SIZES, Units, View, checked
from projections.table import UNITS_KEY, Span, Table

STRAYED = (
    "To add up and to agree with the other reports, some figures are a whole unit or more from their "
    "exact amounts."
)


def in_units(table: Table, units: Units | None, projection: Projection, view: View = "net") -> Table:
    """Round a report of this projection. A figure that the statements or a roll-forward show is theirs.

    Its totals are found from its styles. `across` and `equations` give its other sums, and `spans` the dates
    of its columns. A report that is no part of the accounts needs no spans.
    """
    return Rounding(projection, units, view).of(table)


class Rounding:
    """Rounds several reports of one projection, and works their shared figures out once."""

    def __init__(self, projection: Projection, units: Units | None, view: View = "net") -> None:
        checked("units", units or "exact", Units)
        self.projection, self.units, self.view = projection, units or "exact", view
        self._shared: dict[tuple[str, Span | None], Settled] = {}

    def of(self, table: Table, after: Sequence[Table] = ()) -> Table:
        """`after` holds other reports, in exact amounts, whose rounded figures this one must repeat."""
        if self.units == "exact" or not amount_columns(table):
            return table
        known = {span for _, span in self._shared}
        if spans := {span for each in (*after, table) for span in each.spans.values()} - known:
            found = shared_figures(self.projection, spans, UNIT_SIZES[self.units], self.view)
            self._shared.update(found.items())
        settled = {key: figures.copy() for key, figures in self._shared.items()}
        for earlier in after:
            self._whole(earlier, settled)
        return self._rounded(table, settled)

    def _rounded(self, table: Table, settled: dict[tuple[str, Span | None], Settled]) -> Table:
        whole, data = self._whole(table, settled), table.data
        unit, strayed = UNIT_SIZES[self.units], 0
        for name in amount_columns(table):
            strayed += sum(
                abs(whole.get((at, name), 0) * unit - exact) >= unit
                for at, exact in enumerate(data[name].to_pylist())
                if exact is not None
            )
            amounts = [
                None if exact is None else Decimal(whole.get((at, name), 0))
                for at, exact in enumerate(data[name].to_pylist())
            ]
            field = pa.field(name, pa.decimal128(38, 0), metadata={UNITS_KEY: self.units})
            data = data.set_column(data.column_names.index(name), field, pa.array(amounts, field.type))
        return replace(
            table,
            data=data,
            context={**table.context, "units": self.units},
            notes=[*table.notes, *([STRAYED] if strayed else [])],
            dashes=True,
            display=table.display and self._rounded(table.display, settled),
        )

    def _whole(self, table: Table, settled: dict[tuple[str, Span | None], Settled]) -> dict[Cell, int]:
        """Each span is rounded by itself, so that it is the same whatever stands beside it."""
        between = {
            total: parts
            for total, parts in table.across.items()
            if len({table.spans.get(name) for name in parts}) > 1
        }
        by_span: dict[Span | None, list[str]] = defaultdict(list)
        for name in amount_columns(table):
            if name not in between:
                by_span[table.spans.get(next(iter(table.across.get(name, ())), name))].append(name)
        whole: dict[Cell, int] = {}
        for span, columns in by_span.items():
            for currency, grid in grids(table, columns).items():
                figures = settled.setdefault((currency, span), Settled(UNIT_SIZES[self.units]))
                whole |= figures.settle([grid])[0]
        for total, parts in between.items():
            whole |= _worked_out(total, parts, whole, len(table))
        return whole


def _worked_out(
    total: str, parts: Mapping[str, int], whole: Mapping[Cell, int], rows: int
) -> dict[Cell, int]:
    """A sum or difference of several spans is that of their rounded figures."""
    return {
        (at, total): sum(sign * whole.get((at, name), 0) for name, sign in parts.items())
        for at in range(rows)
    }
