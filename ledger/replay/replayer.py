"""Getting each group's result: from the cache if it holds, and otherwise by measuring."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ledger.inputs import Inputs
from ledger.progress import Progress
from ledger.replay.cache import ResultsCache, file_name
from ledger.replay.jobs import Job, MeasureJob, SchedulesJob
from ledger.replay.keys import Keys, Recipe
from ledger.replay.result import Result
from ledger.store import Seal, Store
from projections.dates import Calendar, date_of, day_of
from projections.errors import SubledgerError
from projections.facts import Market, Shock
from projections.results import Schedules

if TYPE_CHECKING:
    from ledger.replay.cluster import Cluster

T = TypeVar("T")

BATCH_GROUPS, BATCH_WEIGHT = 16, 100_000
"""A batch ends at either. Small ones share out evenly, and large ones save messages."""


@dataclass(frozen=True)
class Replayer:
    """A book at one position, able to replay that one and any earlier."""

    store: Store
    seals: Sequence[Seal]
    inputs: Inputs
    cache_folder: Path | None
    cluster: Cluster | None
    progress: Progress
    _earlier: dict[int, Inputs] = field(default_factory=dict)

    def at(self, position: int) -> Inputs:
        if position == self.inputs.position:
            return self.inputs
        if position not in self._earlier:
            self._earlier[position] = self.inputs.at(position)
        return self._earlier[position]

    def market(self, recipe: Recipe) -> Market:
        market = self.at(recipe.position).market
        source = self.at(recipe.policy_position or recipe.position).market
        # Exchange rates are quoted in the reporting currency, so they go with the policy that names it.
        same = source.policies.of()["reporting_currency"] == market.policies.of()["reporting_currency"]
        own, wanted = source.policies.of()["reporting_currency"], recipe.overrides.get("reporting_currency")
        if own and wanted and wanted != own and market.exchange_rates:
            raise SubledgerError(
                f"The book's exchange rates are in {own}, so it cannot be replayed in {wanted}"
            )
        return replace(
            market,
            policies=replace(source.policies, overrides=recipe.overrides),
            exchange_rates=(market if same else source).exchange_rates,
            shock=recipe.shock,
        )

    def file_names(self, groups: Sequence[str], recipe: Recipe) -> dict[str, str]:
        inputs, market = self.at(recipe.position), self.market(recipe)
        keys = Keys(market)
        variant = recipe.detail, None if _serves_earlier_dates(recipe, market) else recipe.day
        return {
            group: file_name(group, keys.of_group(inputs.groups[group], inputs.fingerprints[group], *variant))
            for group in groups
        }

    def results(self, groups: Sequence[str], recipe: Recipe, *, by_tier: bool) -> list[Result]:
        """Give the groups' results in order. One may run on past the recipe's day."""
        market = self.market(recipe)
        names, keys = self.file_names(groups, recipe), Keys(market)
        cache = self.cache_folder and ResultsCache(self.cache_folder, self.seals[0].hash)
        found = {}
        for group in groups:
            kept = cache.get(names[group], by_tier=by_tier) if cache else None
            if kept and _holds(kept, group, recipe, keys):
                found[group] = kept
        if missing := [group for group in groups if group not in found]:
            try:
                for data in self.run(MeasureJob(market, recipe, self._horizon(recipe, market)), missing):
                    result = Result.read(data, by_tier=by_tier)
                    found[result.group] = result
                    if cache:
                        cache.put(names[result.group], data)
            finally:
                if cache:
                    cache.prune(names[group] for group in missing)
        return [found[group] for group in groups]

    def schedules(self, groups: Sequence[str], recipe: Recipe, *, loss_tests: bool) -> list[Schedules]:
        return list(self.run(SchedulesJob(self.market(recipe), recipe, loss_tests), groups))

    def run(self, job: Job[T], groups: Sequence[str]) -> Iterator[T]:
        """Yield the outcome of each group that has one, and then raise the errors of the others."""
        errors = []
        outcomes = self._outcomes(job, groups)
        with self.progress("Replaying groups", len(groups)) as advance, closing(outcomes):
            for outcome in chain.from_iterable(outcomes):
                advance(1)
                if isinstance(outcome, SubledgerError):
                    errors.append(outcome)
                else:
                    yield outcome
        if errors:
            raise _together(errors)

    def _outcomes(self, job: Job[T], groups: Sequence[str]) -> Generator[list[T | SubledgerError]]:
        from ledger.replay.workers import run_locally

        inputs = self.at(job.recipe.position)
        sizes = _batch_sizes([inputs.weights[group] for group in groups])
        facts = inputs.facts(groups)
        batches = (list(islice(facts, size)) for size in sizes)
        yield from self.cluster.run(job, batches) if self.cluster else run_locally(job, batches, len(sizes))

    def _horizon(self, recipe: Recipe, market: Market) -> int:
        """The book's own policy is worth measuring to the latest period end; a what-if is not."""
        latest = self.at(recipe.position).latest
        what_if = recipe.detail or recipe.overrides or recipe.policy_position
        if latest is None or what_if or not _serves_earlier_dates(recipe, market):
            return recipe.day
        return day_of(Calendar.of(market.policies.of()).end(latest))


def _serves_earlier_dates(recipe: Recipe, market: Market) -> bool:
    """What is dated a period end does not depend on the as-of date, unless a shock falls on that."""
    on = date_of(recipe.day)
    return recipe.shock == Shock() and Calendar.of(market.policies.of()).end(on) == on


def _holds(result: Result, group: str, recipe: Recipe, keys: Keys) -> bool:
    header = result.header
    reaches = header["recipe"]["day"] >= recipe.day
    return result.group == group and reaches and header["used"] == keys.of_uses(header["uses"])


def _batch_sizes(weights: Sequence[int]) -> list[int]:
    sizes: list[int] = []
    load = 0
    for weight in weights:
        if not sizes or sizes[-1] == BATCH_GROUPS or load >= BATCH_WEIGHT:
            sizes.append(0)
            load = 0
        sizes[-1] += 1
        load += weight
    return sizes


def _together(errors: Sequence[SubledgerError], shown: int = 5) -> SubledgerError:
    messages = list(dict.fromkeys(map(str, errors)))
    if len(messages) > shown:
        messages[shown:] = [f"{len(messages) - shown:,} more groups cannot be measured."]
    return errors[0] if len(messages) == 1 else type(errors[0])("\n".join(messages))
