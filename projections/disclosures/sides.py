"""Contracts issued and reinsurance held, which every note shows apart."""

from __future__ import annotations

from projections.accounts import CLAIMS_SIDE, OWED_FOR_CLAIMS, as_held
from projections.frozen import frozen
from projections.projection import Projection
from projections.reports.figures import CREDIT, DEBIT
from projections.reports.sql import all_of, any_of, literal, moved, none_of, of_groups, rows_of, under

ALLOCATED = "model = 'premium_allocation'"
WITH_MARGIN = "model <> 'premium_allocation'"

UNSETTLED = "account = 'cash.ceded'"
FOR_CLAIMS = any_of(moved(*OWED_FOR_CLAIMS), f"step = {literal(CLAIMS_SIDE)}")
_UNSETTLED = {"lrc": all_of(UNSETTLED, none_of(FOR_CLAIMS)), "lic": all_of(UNSETTLED, FOR_CLAIMS)}
"""What is not yet settled with a reinsurer is in the asset for remaining coverage or for incurred claims."""


@frozen
class Side:
    name: str
    title: str
    held: bool
    positive: int
    """As in an annual report: a liability for contracts issued, and an asset for reinsurance held."""

    @property
    def direction(self) -> int:
        """What turns a figure in which liabilities are positive into this side's."""
        return -self.positive

    def account(self, issued: str) -> str:
        return as_held(issued) if self.held else issued

    def under(self, *issued: str) -> str:
        unsettled = [_UNSETTLED[part] for part in issued if self.held and part in _UNSETTLED]
        return any_of(under(*map(self.account, issued)), *unsettled)

    def groups(self, condition: str = "true") -> str:
        return of_groups(f"held = {self.held} AND {condition}")

    def exists(self, projection: Projection, condition: str = "true") -> bool:
        """Tell whether any such group is selected, which can save a pass over the journal."""
        return bool(
            projection.sql.execute(f"FROM groups WHERE held = {self.held} AND {condition}").fetchone()
        )

    def currencies(self, projection: Projection, condition: str = "true") -> list[str]:
        """The currencies of this side's entries."""
        if not self.exists(projection, condition):
            return []
        query = f"SELECT DISTINCT currency FROM journal WHERE {self.groups(condition)} ORDER BY 1"
        return [currency for (currency,) in rows_of(projection, query)]

    def word(self, issued: str, held: str) -> str:
        return held if self.held else issued


ISSUED = Side("issued", "Insurance contracts issued", held=False, positive=CREDIT)
HELD = Side("held", "Reinsurance contracts held", held=True, positive=DEBIT)
SIDES = (ISSUED, HELD)
