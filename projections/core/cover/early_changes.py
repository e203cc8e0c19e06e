"""An assumption change for a treaty that waits for its cover revises it and does not recognise it (62)."""

from __future__ import annotations

from typing import NamedTuple

from projections.core.cover.contracts import SERVICE, Contracts, Expected
from projections.facts import Lines


class EarlyChange(NamedTuple):
    """New estimates for one contract, with which it will be recognised."""

    contract: Contracts
    day: int
    named: Expected
    """All the flows that the change lists."""
    units: Lines

    @property
    def flows(self) -> Expected:
        """Those that count: service up to the day of the change does not."""
        return self.named[~SERVICE[self.named.kind] | (self.named.served > self.day)]
