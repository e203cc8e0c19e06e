"""Checking the results cache against a replay from the log."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import orjson

from ledger.replay.cache import ResultsCache
from ledger.replay.jobs import MeasureJob
from ledger.replay.keys import Recipe
from ledger.replay.replayer import Replayer
from ledger.replay.result import Result
from projections.dates import date_of
from projections.errors import SubledgerError
from projections.facts import Shock


def check_results(fresh: Replayer, cache_folder: Path | None) -> list[str]:
    """Measure every cached result again by its own recipe. Remove those that differ, and name them."""
    if cache_folder is None:
        return []
    cache = ResultsCache(cache_folder, fresh.seals[0].hash)
    by_recipe: defaultdict[bytes, list[str]] = defaultdict(list)
    faults = {}
    for name in cache.names():
        if result := cache.get(name):
            by_recipe[orjson.dumps(result.header.get("recipe"))].append(name)
        elif (cache.folder / name).exists():
            faults[name] = f"The cached result {name} is damaged"
    for described, names in by_recipe.items():
        kept = {name: result for name in names if (result := cache.get(name))}
        faults |= _compare(fresh, cache, kept, described)
    for name in faults:
        cache.remove(name)
    return list(faults.values())


def _compare(
    fresh: Replayer, cache: ResultsCache, kept: dict[str, Result], described: bytes
) -> dict[str, str]:
    try:
        fields = orjson.loads(described)
        recipe = Recipe(**{**fields, "shock": Shock(**fields["shock"])})
        if recipe.head not in [seal.hash for seal in fresh.seals]:
            # Another process has appended since, or an older copy of the book was put back.
            for name in kept:
                cache.remove(name)
            return {}
        groups = sorted({result.group for result in kept.values()} & fresh.at(recipe.position).groups.keys())
        names = fresh.file_names(groups, recipe)
    except (TypeError, KeyError, ValueError, IndexError, SubledgerError):
        return {name: f"The cached result {name} is damaged" for name in kept}
    replayed = {}
    with suppress(SubledgerError):  # A group that cannot be measured has no result, so a cached one differs.
        for data in fresh.run(MeasureJob(fresh.market(recipe), recipe, recipe.day), groups):
            replayed[names[Result.read(data).group]] = data
    return {
        name: f"The cached result of group {result.group} as of {date_of(recipe.day)}, at position "
        f"{recipe.position}, differs from a replay of the log"
        for name, result in kept.items()
        if replayed.get(name) != result.data
    }
