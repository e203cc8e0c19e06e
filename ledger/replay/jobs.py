"""The work done for a batch of groups: the same in this process, in a local worker and on a cluster."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import NamedTuple

from ledger.release import code_version
from ledger.replay.claim_values import pack_claims
from ledger.replay.keys import Keys, ReplaySpec, uses_of
from ledger.replay.result import pack, summed_by_period
from ledger.replay.schedules import pack_schedules
from projections.dates import Calendar
from projections.errors import SubledgerError
from projections.facts import GroupFacts, Market, Shock
from projections.frozen import frozen
from projections.results import Checkpoint, Outcome


class GroupBatch(NamedTuple):
    groups: Sequence[GroupFacts]
    opening: Mapping[str, Checkpoint]
    """The states from which some of them resume."""


class Packed(NamedTuple):
    """What the cache is to keep of one group."""

    group: str
    data: bytes
    checkpoint: Checkpoint | None = None
    detailed: bytes | None = None


Outcomes = list[Packed | SubledgerError]
"""One for each group. An error is one too, so that it loses no other group's work."""


def notes_can_use(spec: ReplaySpec) -> bool:
    """Whether a replay of entries is one that the notes read, and so is to bring their schedules with it."""
    what_if = spec.overrides or spec.policy_position or spec.shock != Shock()
    return spec.wanted == "entries" and not spec.detail and not what_if


@frozen
class Job:
    market: Market
    spec: ReplaySpec
    horizon: int
    """A later period end to go on to if possible, so that the result serves every period end up to it."""
    schedules: bool = False
    """Whether entries come with the schedules behind their last day's balances."""
    checkpoint: bool = False
    with_detail: bool = False
    """Whether summed entries come with the detailed ones, for the cost of one replay. Those have no tiers."""
    version: str = field(default_factory=code_version)

    def run(self, batch: GroupBatch) -> Outcomes:
        if self.version != code_version():
            raise SubledgerError("A worker has another release of insurance-subledger; install the same one")
        if self.spec.wanted == "claims":
            return self._claims(batch.groups)
        outcomes = self._measure(batch, replace(self.spec, day=max(self.horizon, self.spec.day)))
        failed = [place for place, outcome in enumerate(outcomes) if isinstance(outcome, SubledgerError)]
        if failed and self.horizon > self.spec.day:
            # What is missing, such as a curve, may not be needed by the date asked for.
            again = self._measure(
                GroupBatch([batch.groups[place] for place in failed], batch.opening), self.spec
            )
            for place, outcome in zip(failed, again, strict=True):
                outcomes[place] = outcome
        return outcomes

    @cached_property
    def _keys(self) -> Keys:
        return Keys(self.market)

    def _claims(self, groups: Sequence[GroupFacts]) -> Outcomes:
        from projections import engine
        from projections.answers.claim_values import claim_values

        outcomes: Outcomes = []
        found = engine.read_closing(groups, self.market, self.spec.day, claim_values)
        for facts, values in zip(groups, found, strict=True):
            if isinstance(values, SubledgerError):
                outcomes.append(values.with_traceback(None))
                continue
            name, uses = facts.group.name, uses_of(facts)
            header = {"spec": self.spec, "uses": uses, "used": self._keys.of_uses(uses), "group": name}
            outcomes.append(Packed(name, pack_claims(values, header)))
        return outcomes

    def _measure(self, batch: GroupBatch, spec: ReplaySpec) -> Outcomes:
        from projections import engine

        of_entries = spec.wanted == "entries"
        outcomes = engine.measure_all(
            batch.groups,
            self.market,
            spec.day,
            detail=spec.detail or self.with_detail,
            schedules=self.schedules or not of_entries,
            loss_tests=spec.wanted == "loss_tests",
            earlier=spec.earlier,
            checkpoint=self.checkpoint,
            resume=batch.opening,
        )
        return [
            self._packed(facts, outcome, spec) for facts, outcome in zip(batch.groups, outcomes, strict=True)
        ]

    def _packed(
        self, facts: GroupFacts, outcome: Outcome | SubledgerError, spec: ReplaySpec
    ) -> Packed | SubledgerError:
        if isinstance(outcome, SubledgerError):
            return outcome.with_traceback(None)
        uses, (measured, last, checkpoint, earlier) = uses_of(facts), outcome
        schedules = {**earlier, spec.day: last} if last else {}
        header = {"spec": spec, "uses": uses, "used": self._keys.of_uses(uses)}
        if spec.wanted != "entries":
            return Packed(facts.group.name, pack_schedules(schedules, header))
        detailed = None
        if self.with_detail:
            without_tiers = replace(measured, tiers=[], tier_values=measured.tier_values[:0])
            detailed = pack(without_tiers, {**header, "spec": replace(spec, detail=True)})
            measured = summed_by_period(measured, Calendar.of(self.market.policies.of()), spec.day)
        return Packed(facts.group.name, pack(measured, header, schedules), checkpoint, detailed)
