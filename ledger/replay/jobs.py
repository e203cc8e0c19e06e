"""The work done for each group: the same in this process, in a local worker and on a cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

from ledger.replay.keys import Keys, Recipe, code_version, uses_of
from ledger.replay.result import pack
from projections.errors import SubledgerError
from projections.facts import GroupFacts, Market
from projections.results import Schedules

T = TypeVar("T")


@dataclass(frozen=True)
class Job(Generic[T]):
    market: Market
    recipe: Recipe
    version: str = field(default_factory=code_version, kw_only=True)

    def run(self, batch: Sequence[GroupFacts]) -> list[T | SubledgerError]:
        """Give an outcome for each group. An error is one too, so that it loses no other group's work."""
        if self.version != code_version():
            raise SubledgerError("A worker has another release of insurance-subledger; install the same one")
        outcomes: list[T | SubledgerError] = []
        for facts in batch:
            try:
                outcomes.append(self.of(facts))
            except SubledgerError as error:
                outcomes.append(error.with_traceback(None))
        return outcomes

    def of(self, facts: GroupFacts) -> T:
        raise NotImplementedError


@dataclass(frozen=True)
class MeasureJob(Job[bytes]):
    horizon: int
    """A later period end to go on to if possible, so that the result serves every period end up to it."""

    @cached_property
    def _keys(self) -> Keys:
        return Keys(self.market)

    def of(self, facts: GroupFacts) -> bytes:
        if self.horizon > self.recipe.day:
            try:
                return self._measure(facts, replace(self.recipe, day=self.horizon))
            except SubledgerError:
                pass  # What is missing, such as a curve, may not be needed by the date asked for.
        return self._measure(facts, self.recipe)

    def _measure(self, facts: GroupFacts, recipe: Recipe) -> bytes:
        from projections import engine

        measured = engine.measure(facts, self.market, recipe.day, detail=recipe.detail)
        uses = uses_of(facts)
        return pack(measured, {"recipe": recipe, "uses": uses, "used": self._keys.of_uses(uses)})


@dataclass(frozen=True)
class SchedulesJob(Job[Schedules]):
    loss_tests: bool

    def of(self, facts: GroupFacts) -> Schedules:
        from projections import engine

        return engine.schedules(facts, self.market, self.recipe.day, loss_tests=self.loss_tests)
