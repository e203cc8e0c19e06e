"""Checking the results cache against a replay from the log."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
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

_UNREADABLE = (TypeError, LookupError, ValueError, SubledgerError)


def check_results(fresh: Replayer, cache_folder: Path | None) -> list[str]:
    """Measure every cached result again by its own recipe. Remove those that differ, and name them."""
    if cache_folder is None:
        return []
    cache = ResultsCache(cache_folder, fresh.seals[0].hash)
    by_recipe: defaultdict[bytes, dict[str, str]] = defaultdict(dict)
    faults = {}
    for name in cache.names():
        try:
            if (data := cache.whole(name)) is not None:
                result = Result.read(data, by_tier=False)
                by_recipe[orjson.dumps(result.header["recipe"])][name] = result.group
        except _UNREADABLE:
            faults[name] = _damaged(name)
    for described, groups in by_recipe.items():
        try:
            faults.update(_differing(fresh, cache, described, groups))
        except _UNREADABLE:
            faults.update((name, _damaged(name)) for name in groups)
    for name in faults:
        cache.remove(name)
    return list(faults.values())


def _damaged(name: str) -> str:
    return f"The cached result {name} is damaged"


def _differing(
    fresh: Replayer, cache: ResultsCache, described: bytes, groups: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """Compare the files of one recipe. `groups` gives each file's group."""
    fields = orjson.loads(described)
    recipe = Recipe(**{**fields, "shock": Shock(**fields["shock"])})
    if recipe.head not in [seal.hash for seal in fresh.seals]:
        # Another process has appended since, or an older copy of the book was put back.
        for name in groups:
            cache.remove(name)
        return
    known = sorted(set(groups.values()) & fresh.at(recipe.position).groups.keys())
    names, honest = fresh.file_names(known, recipe), set()
    with suppress(SubledgerError):  # A group that cannot be measured has no result, so a cached one differs.
        for data in fresh.run(MeasureJob(fresh.market(recipe), recipe, recipe.day), known):
            name = names[Result.read(data, by_tier=False).group]
            if cache.whole(name) == data:
                honest.add(name)
    for name in sorted(groups.keys() - honest):
        # A report that runs meanwhile may have dropped the file, or measured it on to a later date.
        now = cache.get(name, by_tier=False)
        if now and now.header["recipe"] == fields:
            at = f"as of {date_of(recipe.day)}, at position {recipe.position}"
            yield name, f"The cached result of group {groups[name]} {at}, differs from a replay of the log"
