"""A close that costs its own periods: it starts from what the last close left in the cache.

It still trusts only the log, which holds the digests of all that it takes from there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ledger.arrays import Array
from ledger.closes.history import in_force
from ledger.closes.stored import CacheDigests, read_manifest
from ledger.inputs.trusted import SealedRows, trusted_inputs
from ledger.release import this_release
from ledger.replay import result
from ledger.replay.as_sealed import schedules_name
from ledger.replay.changes import changed_since
from ledger.replay.checkpoints import SCHEDULES, SCHEDULES_KEPT, STATES, Leaving, Vouched, leaving
from ledger.replay.group_index import GroupIndex
from ledger.replay.jobs import GroupBatch, Job, notes_can_use
from ledger.replay.keys import ReplaySpec
from ledger.replay.replayer import Replayer, with_days_of_notes
from ledger.replay.schedules import blocks_by_day
from ledger.replay.sections import read_sections
from projections.dates import NEVER, day_of
from projections.facts import Group, Market
from projections.policy import Policies
from projections.results import Checkpoint

if TYPE_CHECKING:
    from ledger.replay.sealing import Sealing


class _Left(NamedTuple):
    """The files that a close leaves in the cache."""

    states: Leaving
    schedules: Leaving


@dataclass(frozen=True, kw_only=True)
class _Resuming(Replayer):
    through: int
    opening: Vouched
    left: _Left | None
    prefix: str = ""
    """What sets the states of a second basis apart."""

    def new_index(self, position: int) -> GroupIndex:
        """A close's cache is a passing one, so the position can stand for each group's fingerprint."""
        inputs = self.inputs(position)
        return GroupIndex.of(inputs, dict.fromkeys(inputs.groups, str(inputs.position)))

    def job(self, spec: ReplaySpec, market: Market) -> Job:
        # The other replays of a close are its detail, and what a new policy changes in earlier years.
        main = (spec.position, spec.day, spec.policy_position) == (len(self.seals), self.through, None)
        keep = main and not spec.detail and self.left is not None
        job = replace(super().job(spec, market), checkpoint=keep)
        if keep and notes_can_use(spec):
            return replace(job, spec=with_days_of_notes(spec, market), schedules=True)
        return job

    def batch(self, job: Job, groups: Sequence[str]) -> GroupBatch:
        from projections import engine

        if job.spec.after is None:
            return super().batch(job, groups)
        kept = self.opening.of(self.prefix + group for group in groups)
        states = {name.removeprefix(self.prefix): state for name, state in kept.items()}

        def needed(group: Group, types: Array, days: Array) -> Array:
            state = states.get(group.name)
            return engine.still_needed(group, job.market, types, days, state.day if state else -NEVER)

        return GroupBatch(list(self.inputs(job.spec.position).facts(groups, needed)), states)

    def keep(self, job: Job, group: str, data: bytes, state: Checkpoint | None) -> None:
        if not (job.checkpoint and self.left):
            return
        if state:
            self.left.states.add(self.prefix + group, state)
        for day, block in blocks_by_day(read_sections(data, result.SCHEDULES)).items():
            self.left.schedules.add(schedules_name(group, day), Checkpoint(day, bytes(block)))


def _load_the_engine(policies: Policies | None) -> None:
    """This takes a while, so it is put off until the input tables are being joined on another core."""
    import_module("ledger.replay.sealing")
    from projections import engine

    if policies:
        engine.load(policies)


class Closing:
    """A close in the making. The replayer's task reads its input tables from here on."""

    def __init__(
        self, replayer: Replayer, through: date, cache_folder: Path | None, left: _Left | None
    ) -> None:
        store, closes = replayer.store, in_force(replayer.store, len(replayer.seals))
        manifest = read_manifest(store, closes[-1]) if closes else None
        # Another release may have sealed other figures than this one gives, for any group.
        self._last = closes[-1] if manifest and manifest.release == this_release() else None
        kept = manifest.checkpoint if manifest and self._last else None
        sealed = SealedRows(closes[-1].position, kept.inputs) if kept else None
        opening = Vouched(cache_folder, STATES, kept.states if kept else None)
        opening.read_ahead()
        self._trusted = trusted_inputs(
            store, replayer.seals, sealed, cache_folder, replayer.cache_folder, replayer.progress,
            meanwhile=partial(_load_the_engine, manifest.policies if manifest else None),
        )  # fmt: skip
        replayer.loaded.hold(self._trusted.inputs)
        self.position, self.through = len(replayer.seals), through
        self._replayer = _Resuming(
            **vars(replayer.for_sealing() if left else replayer.for_entries_only()),
            through=day_of(through),
            opening=opening,
            left=left,
        )

    @cached_property
    def sealing(self) -> Sealing:
        """Measure the periods. Raises MeasurementError."""
        from ledger.replay.sealing import Sealing

        changed = changed_since(self._replayer, self._last) if self._last else None
        return Sealing(self._replayer, self.through, changed)

    @cached_property
    def in_parallel(self) -> Sealing | None:
        """The same on the second basis, if the book keeps one."""
        from ledger.replay.sealing import Sealing

        replayer = self._replayer
        if not (basis := replayer.group_index(self.position).market.policies.parallel_basis):
            return None
        closes = in_force(replayer.store, self.position, basis)
        follows = closes and self._last and closes[-1].position == self._last.position
        changed = changed_since(replayer, closes[-1]) if follows else None
        return Sealing(replace(replayer, prefix=f"{basis}\0"), self.through, changed, basis)

    def checkpoint(self) -> CacheDigests:
        """Leave the closing states and the schedules in the cache, and give the digests to seal."""
        left = self._replayer.left
        assert left is not None
        # The opening states stay too, in case this close is reopened.
        states = left.states.publish(beside=self._replayer.opening.digest)
        return CacheDigests(self._trusted.leave(), states, left.schedules.publish(newest=SCHEDULES_KEPT))


@contextmanager
def closing(
    replayer: Replayer, through: date, cache_folder: Path | None, *, dry_run: bool
) -> Iterator[Closing]:
    """`cache_folder` is the book's own. The replayer's must be a passing one."""
    folder = None if dry_run else cache_folder
    with leaving(folder, STATES) as states, leaving(folder, SCHEDULES) as schedules:
        yield Closing(replayer, through, cache_folder, None if dry_run else _Left(states, schedules))
