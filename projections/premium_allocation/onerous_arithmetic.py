"""The arithmetic of an onerous group's loss, flow by flow, for `explain`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from projections.dates import Floats, Ints, date_of
from projections.facts import Kind
from projections.journal.draft import Explain, Sheet
from projections.measurement.flows import Changes
from projections.measurement.moments import day_at
from projections.measurement.run import Run
from projections.measurement.valuation import current_factors, tier_factors

Row = tuple[Any, ...]
_COLUMNS = ("date", "item", "due", "nominal", "factor", "amount")


@dataclass(frozen=True)
class FlaggedFlows:
    """The flagged flows, and the moments at which they are measured."""

    run: Run
    changes: Changes
    at: Ints

    def of_loss(self, loss: Floats, within: Mapping[str, Floats], others: Mapping[str, Floats]) -> Explain:
        """The terms `within` the loss count only while there is one."""

        def rows(point: int) -> list[Row]:
            measured = [*self._held(point, "", 1), *self._terms(point, within)] if loss[point] else []
            return [*measured, *self._terms(point, others)]

        return _sheet("the unserved flows less unearned premium net of deferred costs, if above nil", rows)

    def of_interest(self, others: Mapping[str, Floats]) -> Explain:
        def rows(point: int) -> list[Row]:
            moment = self.changes.moment
            served = self.changes[(moment > self.at[point - 1]) & (moment <= self.at[point])]
            return [
                *self._held(point, " now", 1),
                *self._held(point - 1, " before", -1),
                *self._valued(served, " served", -1),
                *self._terms(point, others),
            ]

        return _sheet("the flows now, less the flows before, plus those served in between", rows)

    def _held(self, point: int, when: str, sign: int) -> list[Row]:
        return self._valued(self.changes.outstanding(int(self.at[point])), when, sign)

    def _valued(self, flows: Changes, when: str, sign: int) -> list[Row]:
        discount = tier_factors if self.run.with_oci else current_factors
        factors = discount(self.run, flows.tier, flows.due, flows.day)
        columns = (flows.day, flows.kind, flows.due, sign * flows.amount, factors)
        return [
            (date_of(day), Kind(kind).name + when, date_of(due), nominal, factor, nominal * factor)
            for day, kind, due, nominal, factor in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def _terms(self, point: int, terms: Mapping[str, Floats]) -> list[Row]:
        day = date_of(day_at(int(self.at[point])))
        return [(day, name, None, None, None, float(amounts[point])) for name, amounts in terms.items()]


def _sheet(formula: str, rows: Callable[[int], list[Row]]) -> Explain:
    def explain(points: Ints) -> Sheet:
        table = np.array([row for point in points.tolist() for row in rows(point)], dtype=object)
        return formula, dict(zip(_COLUMNS, table.reshape(-1, len(_COLUMNS)).T, strict=True))

    return explain
