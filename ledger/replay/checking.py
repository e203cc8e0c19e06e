"""Checking the cached results and indexes against a replay from the log."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import orjson

from ledger.replay import changes
from ledger.replay.cache import UNREADABLE, Cache, file_name
from ledger.replay.group_index import GroupIndex
from ledger.replay.jobs import Job, notes_can_use
from ledger.replay.keys import Keys, ReplaySpec
from ledger.replay.replayer import Replayer
from ledger.replay.sections import read_sections
from projections.dates import date_of
from projections.errors import SubledgerError
from projections.facts import Shock

_UNREADABLE = (*UNREADABLE, SubledgerError)


def check_results(fresh: Replayer, cache_folder: Path | None) -> list[str]:
    """Work out everything cached again. Remove what differs, and name it."""
    if cache_folder is None:
        return []
    first = fresh.seals[0].hash
    indexes, results = Cache(cache_folder, first, "indexes"), Cache(cache_folder, first, "results")
    return [
        *_index_faults(fresh, indexes),
        *changes.cached_faults(fresh, indexes),
        *_result_faults(fresh, results),
    ]


def _index_faults(fresh: Replayer, cache: Cache) -> Iterator[str]:
    """Check the cached group indexes. One for a position that the log lacks is never read, so is skipped."""
    kept = set(cache.names())
    for seal in fresh.seals:
        name = file_name("index", seal.hash)
        data = cache.whole(name) if name in kept else None
        if data is not None and data != GroupIndex.of(fresh.inputs(seal.position)).pack(seal.hash):
            cache.remove(name)
            yield f"The cached groups and market at position {seal.position} differ from the log"


def _result_faults(fresh: Replayer, cache: Cache) -> list[str]:
    """Each result is measured again by its own spec."""
    by_spec: defaultdict[bytes, dict[str, str]] = defaultdict(dict)
    faults = {}
    for name in cache.names():
        try:
            if (data := cache.whole(name)) is not None:
                header = read_sections(data).header
                by_spec[orjson.dumps(header["spec"])][name] = header["group"]
        except _UNREADABLE:
            faults[name] = _damaged(name)
    for described, groups in by_spec.items():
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
    fresh: Replayer, cache: Cache, described: bytes, groups: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """Compare the files of one spec. `groups` gives each file's group."""
    fields = orjson.loads(described)
    spec = ReplaySpec(**{**fields, "shock": Shock(**fields["shock"])})
    if spec.head not in [seal.hash for seal in fresh.seals]:
        # Another process has appended since, or an older copy of the book was put back. No report of this
        # history would use these files.
        for name in groups:
            cache.remove(name)
        return
    known = sorted(set(groups.values()) & fresh.group_index(spec.position).groups.keys())
    market = fresh.market(spec)
    names, honest = fresh.file_names(known, spec, Keys(market)), set()
    with suppress(SubledgerError):  # A group that cannot be measured has no result, so a cached one differs.
        for group, data, *_ in fresh.run(Job(market, spec, spec.day, notes_can_use(spec)), known):
            name = names[group]
            if cache.whole(name) == data:
                honest.add(name)
    for name in sorted(groups.keys() - honest):
        # A report that runs meanwhile may have dropped the file, or measured it on to a later date.
        now = cache.get(name)
        if now and now.header["spec"] == fields:
            at = f"as of {date_of(spec.day)}, at position {spec.position}"
            yield name, f"The cached result of group {groups[name]} {at}, differs from a replay of the log"
