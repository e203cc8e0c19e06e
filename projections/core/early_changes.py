"""An assumption change for a treaty that waits for its cover revises it and does not recognise it (62)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from projections.core.contracts import CONTRACTS, SERVICE, Contracts, Expected, expected_flows
from projections.core.period import Period
from projections.facts import Kind, Lines, Type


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


def take_early_changes(period: Period) -> list[EarlyChange]:
    """Take out of the period the changes of treaties whose only contract so far still waits.

    A change gives the flows of a whole group, so it does not say what each of several contracts expects.
    """
    changes, contracts, found = period.of(Type.assumption_changed), period[CONTRACTS], {}
    for row, (group, day) in enumerate(zip(changes.group.tolist(), changes.day.tolist(), strict=True)):
        issued = contracts[(contracts.group == group) & (contracts.issued <= day)]
        if len(issued) == 1 and issued.recognised[0] > day:
            lines, owner = period.lines_of(changes[row : row + 1])
            flows = expected_flows(lines, owner, issued.end)
            found[row] = EarlyChange(issued, day, flows, lines[lines.kind == Kind.unit])
    if found:
        period.set_aside(changes[np.array(list(found))])
    return list(found.values())
