"""Checking the schedules that closes left in the cache, from the replay that `verify` makes anyway.

A digest in the log vouches for them, but whoever rewrote the log could have forged both.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose
from pathlib import Path

import orjson

from ledger.closes.history import Close, history
from ledger.closes.stored import read_manifest
from ledger.replay import result
from ledger.replay.as_sealed import group_and_day
from ledger.replay.cache import UNREADABLE
from ledger.replay.checkpoints import SCHEDULES, Vouched
from ledger.replay.jobs import Job, notes_can_use
from ledger.replay.keys import ReplaySpec
from ledger.replay.replayer import Replayer
from ledger.replay.schedules import blocks_by_day, to_block
from ledger.replay.sections import read_sections
from ledger.store import DamagedBookError
from projections.dates import date_of
from projections.errors import SubledgerError
from projections.facts import Market
from projections.results import Checkpoint

_Digests = defaultdict[tuple[str, int], dict[int, str]]
"""By group and day, the digest of its schedules at each position at which it was measured."""


@dataclass(frozen=True, kw_only=True)
class _Noting(Replayer):
    """Its replays of entries also note the digests of the schedules on some days."""

    days: Sequence[int]
    digests: _Digests

    def job(self, spec: ReplaySpec, market: Market) -> Job:
        job = super().job(spec, market)
        if not (self.days and notes_can_use(spec)):
            return job
        return replace(job, spec=replace(job.spec, earlier=self.days), schedules=True)

    def keep(self, job: Job, group: str, data: bytes, state: Checkpoint | None) -> None:
        if job.schedules:
            for day, block in blocks_by_day(read_sections(data, result.SCHEDULES)).items():
                self.digests[group, day][job.spec.position] = Checkpoint(day, bytes(block)).digest


class SchedulesCheck:
    def __init__(self, fresh: Replayer, cache_folder: Path | None) -> None:
        """`fresh` must have no cache that it did not build itself."""
        self._fresh, self._files = fresh, dict[int, Vouched]()
        with suppress(DamagedBookError):  # The check of the closes reports that, and so fails.
            for close in history(fresh.store, len(fresh.seals)):
                if isinstance(close, Close) and (kept := read_manifest(fresh.store, close).checkpoint):
                    self._files[close.position] = Vouched(cache_folder, SCHEDULES, kept.schedules)
        days = {day for file in self._files.values() for _, day, _ in _listed(file)}
        self.replayer = _Noting(**vars(fresh), days=sorted(days), digests=defaultdict(dict))
        """The closes are to be verified with this, before `faults` is called."""

    def faults(self) -> Iterator[str]:
        """Name and remove each file that differs from a replay of the log."""
        for position, file in self._files.items():
            doubted = defaultdict[int, dict[str, str]](dict)
            for group, day, name in _listed(file):
                # A group is measured as at its last close before a late fact, which serves the earlier ones.
                measured = self.replayer.digests[group, day]
                at = min((at for at in measured if at >= position - 1), default=None)
                if at is None or measured[at] != file.digest_of(name):
                    doubted[day][name] = group
            for day, groups in doubted.items():
                if not self._agree(file, position - 1, day, groups):
                    file.remove()
                    yield (
                        f"The cached schedules as of {date_of(day)}, which the close in batch {position} "
                        "left, differ from a replay of the log"
                    )
                    break

    def _agree(self, file: Vouched, position: int, day: int, groups: dict[str, str]) -> bool:
        """Compare figure by figure. A close that went on from a checkpoint may differ in the last digits."""
        parts, spec = file.of(groups), ReplaySpec(position, self._fresh.seals[position - 1].hash, day)
        try:
            honest = self._fresh.schedules([groups[name] for name in parts], spec, loss_tests=False)
            return all(
                _alike(orjson.loads(part.data), orjson.loads(to_block(own)))
                for part, own in zip(parts.values(), honest, strict=True)
            )
        except (*UNREADABLE, SubledgerError):
            return False


def _listed(file: Vouched) -> Iterator[tuple[str, int, str]]:
    """The group, day and name of each part that a note could ask for."""
    for name in file.names():
        with suppress(*UNREADABLE):
            yield *group_and_day(name), name


def _alike(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return isclose(one, other, rel_tol=1e-12, abs_tol=1e-7)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    return one == other
