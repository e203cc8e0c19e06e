"""The events that revise a group's remaining cover, in the order in which they apply."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from projections.arrays import among, partition
from projections.dates import Floats, Ints
from projections.facts import Events, Kind, Lines, Type
from projections.measurement import moments
from projections.measurement.contracts import ENDINGS, Contracts, Expected, expected_flows
from projections.measurement.moments import day_at, moment
from projections.measurement.run import Run


@dataclass(frozen=True)
class Revision:
    """An assumption change; or one day's endings of one type; or, with no event, a shock."""

    moment: int
    events: Events
    flows: Expected | None = None
    units: Lines | None = None

    @property
    def event(self) -> int:
        return int(self.events.number[0]) if len(self.events) == 1 else -1

    @property
    def is_group_transfer(self) -> bool:
        return bool((self.events.type == Type.group_transferred).any())

    def shares(self, run: Run, contracts: Contracts, contract: Ints, source: Ints) -> Floats:
        """The share of each flow or unit that ends here, given its contract (or -1) and its event.

        What an assumption change gave belongs to no contract. It is shared by premium among the contracts
        that the change covered and that are still in force.
        """
        if self.is_group_transfer:
            return np.ones(len(contract))
        day, ending = day_at(self.moment), among(contracts.number, self.events.contract)
        shares = np.where(contract >= 0, ending[contract], 0.0)
        earlier = run.of(*ENDINGS)
        earlier = earlier[(earlier.day < day) | ((earlier.day == day) & (earlier.type < self.events.type[0]))]
        in_force = (contracts.end > day) & ~among(contracts.number, earlier.contract)
        shared = np.flatnonzero(contract < 0)
        for event, rows in partition(source[shared]):
            covered = in_force & (contracts.recognised <= run.events.day[run.events.number == event][0])
            weights = np.maximum(contracts.premium[covered], 0)
            weights = weights if weights.any() else np.ones(len(weights))
            shares[shared[rows]] = weights[ending[covered]].sum() / weights.sum() if len(weights) else 0.0
        return shares


def revisions(run: Run, contracts: Contracts) -> list[Revision]:
    changes = run.of(Type.assumption_changed)
    lines, owner = run.lines_of(changes)
    at, ends = moments.change_moments(changes.day).tolist(), contracts.last_end(changes.day)
    steps = []
    if (owner[1:] < owner[:-1]).any():
        order = owner.argsort(kind="stable")
        lines, owner = lines[order], owner[order]
    flows = expected_flows(lines, owner, ends)
    units = lines.kind == Kind.unit
    every = np.arange(len(changes) + 1)
    flows_from = flows.owner.searchsorted(every)
    units_from = owner[units].searchsorted(every)
    entries = lines[units]
    for n, when in enumerate(at):
        own_flows = flows[flows_from[n] : flows_from[n + 1]]
        own_units = entries[units_from[n] : units_from[n + 1]]
        steps.append(Revision(when, changes[n : n + 1], own_flows, own_units))

    stages = {kind: moments.ENDING + 2 * turn for turn, kind in enumerate(ENDINGS)}
    for kind, stage in {**stages, Type.group_transferred: moments.TRANSFER}.items():
        endings = run.of(kind)
        for day, rows in partition(endings.day):
            steps.append(Revision(moment(day, stage), endings[rows]))
    if run.sitting.shock.claims:
        steps.append(Revision(moment(run.as_of, moments.SHOCK), changes[:0]))
    return sorted(steps, key=lambda step: step.moment)
