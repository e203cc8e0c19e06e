"""Which groups have changed since a close.

A close leaves every group's sealed entries equal to its restated ones. Under the same rules that stays so
until the group's facts up to that date change, so only such groups can have prior-period entries.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING

from ledger.closes.history import Close
from ledger.closes.stored import read_manifest, read_table
from ledger.release import this_release
from ledger.replay.cache import UNREADABLE, Cache, file_name
from ledger.replay.sections import pack_sections
from projections.dates import day_of

if TYPE_CHECKING:
    from ledger.replay.replayer import Replayer

_RIVALS = "changes"


def groups_changed(replayer: Replayer, close: Close, through: date) -> frozenset[str]:
    """Name the groups whose facts up to a date have changed since a close.

    The answer is cached beside the group indexes, so that further reports read no event.
    """
    later = [seal for seal in replayer.seals[close.position :] if seal.kind == "events" and seal.count]
    if not later:
        return frozenset()
    folder, day = replayer.cache_folder, day_of(through)
    cache = Cache(folder, replayer.seals[0].hash, "indexes") if folder else None
    name = file_name(_RIVALS, f"{later[-1].hash}.{close.position}.{day}")
    with suppress(*UNREADABLE):
        if cache and (kept := cache.get(name)) and kept.header["name"] == name:
            return frozenset(kept.header["groups"])
    changed = _from_the_events(replayer, close.position, day)
    if cache:
        cache.put(name, _packed(name, changed))
        cache.prune([name])
    return changed


def changed_since(replayer: Replayer, close: Close) -> frozenset[str] | None:
    """The same for all that a close sealed. None, which stands for every group, if part of it is reopened."""
    if read_manifest(replayer.store, close).through != close.through:
        return None
    return groups_changed(replayer, close, close.through)


def to_correct(replayer: Replayer, closes: Sequence[Close], *, by_portfolio: bool) -> frozenset[str] | None:
    """Name the groups that a report of an open date may show with prior-period entries. None is for all."""
    if read_manifest(replayer.store, closes[-1]).release != this_release():
        return None
    changed = changed_since(replayer, closes[-1])
    if changed is None or not by_portfolio:
        return changed
    # One portfolio has only a part of the sealed entries of a group that has moved.
    portfolios = defaultdict(set)
    for row in read_table(replayer.store, closes, "groups").select(["group", "portfolio"]).to_pylist():
        portfolios[row["group"]].add(row["portfolio"])
    return changed | {group for group, names in portfolios.items() if len(names) > 1}


def cached_faults(fresh: Replayer, cache: Cache) -> Iterator[str]:
    """Name and remove each cached answer that the log does not give. One of another history is never read."""
    positions, start = {seal.hash: seal.position for seal in fresh.seals}, file_name(_RIVALS, "")
    for name in cache.names():
        head, _, rest = name.removeprefix(start).partition(".")
        if not name.startswith(start) or head not in positions or (data := cache.whole(name)) is None:
            continue
        with suppress(*UNREADABLE):
            close, day = map(int, rest.split("."))
            if data == _packed(name, _from_the_events(fresh.at(positions[head]), close, day)):
                continue
        cache.remove(name)
        yield f"The cached list of groups with late facts at position {positions[head]} differs from the log"


def _from_the_events(replayer: Replayer, close: int, day: int) -> frozenset[str]:
    return replayer.inputs(len(replayer.seals)).groups_changed(replayer.inputs(close), day)


def _packed(name: str, groups: frozenset[str]) -> bytes:
    return pack_sections({"name": name, "groups": sorted(groups)})
