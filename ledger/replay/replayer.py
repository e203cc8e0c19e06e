"""Getting each group's result: from the cache if it holds, and otherwise by measuring."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Container, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, chain, pairwise
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ledger.progress import Progress
from ledger.replay import claim_values, result, schedules
from ledger.replay.cache import UNREADABLE, Cache, CacheKind, file_name
from ledger.replay.group_index import GroupIndex
from ledger.replay.jobs import GroupBatch, Job, Outcomes, Packed, notes_can_use
from ledger.replay.keys import Keys, ReplaySpec
from ledger.replay.loaded_inputs import LoadedInputs
from ledger.replay.result import Reads, Result
from ledger.replay.schedules import days_of_notes, read_schedules
from ledger.replay.sections import Sections, read_sections
from ledger.store import Seal, Store
from projections.dates import Calendar, add_months, date_of, day_of
from projections.errors import OutOfScopeError, SubledgerError
from projections.facts import Market, Shock
from projections.results import Checkpoint, Schedules

if TYPE_CHECKING:
    from ledger.arrays import Array
    from ledger.inputs import Inputs
    from ledger.replay.cluster import Cluster
    from ledger.replay.workers import Worker

T = TypeVar("T")

BATCH_GROUPS, BATCH_EVENTS, BATCH_LINES = 500, 150_000, 200_000
"""What a batch may hold. Large batches are quicker to step, and small ones take less memory."""
_DETAILED_EVENTS = 75_000
"""Events that have entries to themselves take more memory."""

_LONG_GROUPS, _LONG_WEIGHT = 1_000, 1_000_000
"""A replay of this many groups, or of this weight, takes seconds, so workers are started at once."""
_RESUMED_SHARE = 1 / 12
"""A group that goes on from a checkpoint weighs less: its state is loaded in place of most earlier events."""
_INDEXES_HELD = 4
_MANY_ROWS = 100_000
"""Indexing this many events is worth a thread."""


@dataclass(frozen=True)
class Replayer:
    """A book at one position, able to replay that one and any earlier."""

    store: Store
    seals: Sequence[Seal]
    heads: Container[str]
    """The hash at every position of the book, later ones too."""
    cache_folder: Path | None
    cluster: Cluster | None
    progress: Progress
    loaded: LoadedInputs
    entries_only: bool = False
    """Whether to measure no further than each date asked for, and leave out what only the notes need."""
    sealing: bool = False
    """Whether the detailed entries will be wanted after the summed ones."""
    kept_open: dict[int, dict[str, Sections]] | None = None
    """By position and group, the results read so far, where a note and its comparative share them."""
    indexes: dict[str, GroupIndex] = field(default_factory=dict)
    waiting: list[Worker] = field(default_factory=list)
    """A worker that was started early, until a replay takes it."""
    meanwhile: Callable[[], object] | None = None
    """Something for this process to do while workers measure. Calling it again must do nothing."""

    def at(self, position: int) -> Self:
        """The same book at an earlier position."""
        return replace(self, seals=self.seals[:position])

    def for_entries_only(self) -> Self:
        return replace(self, entries_only=True)

    def for_sealing(self) -> Self:
        return replace(self, entries_only=True, sealing=True)

    def parallel(self, basis: str | None) -> str | None:
        """The basis asked for, unless it is the book's own."""
        if basis is None or basis == self.group_index(len(self.seals)).market.policies.of()["basis"]:
            return None
        return basis

    def inputs(self, position: int) -> Inputs:
        return self.loaded.at(
            self._last_events(position).position, self._last_events(len(self.seals)).position
        )

    def group_index(self, position: int) -> GroupIndex:
        head = self._last_events(position).hash
        index = self.indexes.pop(head, None) or self._index(position, head)
        self.indexes[head] = index
        if len(self.indexes) > _INDEXES_HELD:
            del self.indexes[next(iter(self.indexes))]
        return index

    def _index(self, position: int, head: str) -> GroupIndex:
        cache, name = self._cache("indexes"), file_name("index", head)
        with suppress(*UNREADABLE):
            if cache and (kept := cache.get(name, GroupIndex.SECTIONS)) and kept.header["head"] == head:
                return GroupIndex.read(kept)
        index = self.new_index(position)
        if cache:
            cache.put(name, index.pack(head))
            cache.prune([name])
        return index

    def new_index(self, position: int) -> GroupIndex:
        return GroupIndex.of(self.inputs(position))

    def _cache(self, kind: CacheKind) -> Cache | None:
        return Cache(self.cache_folder, self.seals[0].hash, kind) if self.cache_folder else None

    def _last_events(self, position: int) -> Seal:
        """Closing and reopening change no input."""
        return next((seal for seal in self.seals[position - 1 :: -1] if seal.kind == "events"), self.seals[0])

    def market(self, spec: ReplaySpec) -> Market:
        market = self.group_index(spec.position).market
        source = self.group_index(spec.policy_position or spec.position).market
        # Exchange rates are quoted in the reporting currency, so they go with the policy that names it.
        same = source.policies.of()["reporting_currency"] == market.policies.of()["reporting_currency"]
        own, wanted = source.policies.of()["reporting_currency"], spec.overrides.get("reporting_currency")
        if own and wanted and wanted != own and market.exchange_rates:
            raise SubledgerError(
                f"The book's exchange rates are in {own}, so it cannot be replayed in {wanted}"
            )
        return replace(
            market,
            policies=replace(source.policies, overrides=spec.overrides),
            exchange_rates=(market if same else source).exchange_rates,
            shock=spec.shock,
        )

    def file_names(self, groups: Sequence[str], spec: ReplaySpec, keys: Keys) -> dict[str, str]:
        index = self.group_index(spec.position)
        variant = spec.detail, spec.after, None if _serves_earlier_dates(spec, keys.market) else spec.day
        return {
            group: file_name(
                (group, spec.wanted),
                keys.of_group(index.groups[group], index.fingerprints[group], *variant),
            )
            for group in groups
        }

    def results(self, groups: Sequence[str], spec: ReplaySpec, reads: Reads) -> list[Result]:
        """Give the groups' results in order. One may run on past the spec's day."""
        return self._stored(groups, spec, reads.value, Result.of)

    def schedules(self, groups: Sequence[str], spec: ReplaySpec, *, loss_tests: bool) -> list[Schedules]:
        """Take them from a report or a close that ran to this day, or to one whose notes look back to it."""
        found: dict[str, Schedules] = {}
        read, alone = partial(read_schedules, day=spec.day), replace(spec, wanted="schedules")

        def missing() -> list[str]:
            return [group for group in groups if group not in found]

        if loss_tests:
            return self._stored(groups, replace(spec, wanted="loss_tests"), schedules.SECTIONS, read)
        if notes_can_use(spec):
            found |= self._cached(groups, spec, result.SCHEDULES, read)
            if missing() and any(seal.kind == "close" for seal in self.seals[: spec.position]):
                from ledger.replay.as_sealed import schedules_left

                found |= schedules_left(self.at(spec.position), missing(), spec.day)
        if missing():
            a_year_on = replace(alone, day=int(add_months(spec.day, 12)))
            found |= self._cached(missing(), a_year_on, schedules.SECTIONS, read)
        if left := missing():
            found.update(zip(left, self._stored(left, alone, schedules.SECTIONS, read), strict=True))
        return [found[group] for group in groups]

    def not_cached(self, groups: Sequence[str], spec: ReplaySpec) -> list[str]:
        """Name the groups whose results would take a replay."""
        found = self._cached(groups, spec, (), lambda _: None)
        return [group for group in groups if group not in found]

    def claims(self, groups: Sequence[str], spec: ReplaySpec) -> list[dict[str, Array]]:
        """Give what each group's claims stand at on the spec's day."""
        spec = replace(spec, wanted="claims")
        return self._stored(groups, spec, claim_values.SECTIONS, claim_values.read_claims)

    def _cached(
        self,
        groups: Sequence[str],
        spec: ReplaySpec,
        sections: Collection[int],
        read: Callable[[Sections], T],
    ) -> dict[str, T]:
        found: dict[str, T] = {}
        for group, (header, blocks) in self._opened(groups, spec, sections).items():
            with suppress(*UNREADABLE):
                found[group] = read(Sections(header, {place: blocks[place] for place in sections}))
        return found

    def _opened(
        self, groups: Sequence[str], spec: ReplaySpec, sections: Collection[int]
    ) -> dict[str, Sections]:
        """Read the cached files that hold for a spec, with at least some of their sections."""
        if not (cache := self._cache("results")):
            return {}
        keys, known = Keys(self.market(spec)), dict[str, Sections]()
        if self.kept_open is not None and notes_can_use(spec) and _serves_earlier_dates(spec, keys.market):
            known, sections = self.kept_open.setdefault(spec.position, {}), {*sections, *result.SCHEDULES}
        found = {
            group: kept
            for group in groups
            if (kept := known.get(group))
            and kept.header["spec"]["day"] >= spec.day
            and kept.blocks.keys() >= set(sections)
        }
        for group, name in self.file_names([g for g in groups if g not in found], spec, keys).items():
            kept = cache.get(name, sections)
            with suppress(*UNREADABLE):
                # `verify` can repeat only a result that was measured at some position of this history.
                if (
                    kept
                    and kept.header["spec"]["head"] in self.heads
                    and _holds(kept.header, group, spec, keys)
                ):
                    found[group] = known[group] = kept
        return found

    def _stored(
        self,
        groups: Sequence[str],
        spec: ReplaySpec,
        sections: Collection[int],
        read: Callable[[Sections], T],
    ) -> list[T]:
        found = self._cached(groups, spec, sections, read)
        if missing := [group for group in groups if group not in found]:
            market, cache = self.market(spec), self._cache("results")
            job, keys = self.job(spec, market), Keys(market)
            names = self.file_names(missing, spec, keys) if cache else {}
            of_detail = self.file_names(missing, replace(spec, detail=True), keys) if job.with_detail else {}
            try:
                for group, data, state, detailed in self.run(job, missing):
                    found[group] = read(read_sections(data, sections))
                    if cache:
                        cache.put(names[group], data)
                    if cache and detailed:
                        cache.put(of_detail[group], detailed)
                    self.keep(job, group, data, state)
            finally:
                if cache:
                    cache.prune(names.values())
        return [found[group] for group in groups]

    def job(self, spec: ReplaySpec, market: Market) -> Job:
        horizon, for_notes = self._horizon(spec, market), notes_can_use(spec) and not self.entries_only
        if for_notes:
            closed = [day_of(close.through) for close in self.store.life(spec.position).closes[-1:]]
            spec = with_days_of_notes(spec, market, horizon, *closed)
        elif spec.wanted == "schedules" and spec.shock == Shock():
            spec = with_days_of_notes(spec, market)
        return Job(
            market,
            spec,
            horizon,
            schedules=for_notes,
            with_detail=self.sealing and not spec.detail and spec.policy_position is None,
        )

    def batch(self, job: Job, groups: Sequence[str]) -> GroupBatch:
        """Only a close resumes from checkpoints, and keeps new ones."""
        return GroupBatch(list(self.inputs(job.spec.position).facts(groups)), {})

    def keep(self, job: Job, group: str, data: bytes, state: Checkpoint | None) -> None:
        """Take what a close, or `verify`, wants of a group that has just been measured."""

    def run(self, job: Job, groups: Sequence[str]) -> Iterator[Packed]:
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

    def _outcomes(self, job: Job, groups: Sequence[str]) -> Generator[Outcomes]:
        from ledger.replay.workers import cores, head_start, run_locally

        long = len(groups) >= _LONG_GROUPS
        most = len(groups) // BATCH_GROUPS if long and not self.cluster else 0
        with head_start(most, self.waiting) as started:
            inputs = self.inputs(job.spec.position)
            if not (long or started or self.cluster) and len(inputs.state.rows) >= _MANY_ROWS:
                _index_while_the_engine_loads(inputs, job.market)
            groups = _with_their_treaties(groups, inputs.covered)
            resumed = _RESUMED_SHARE if job.spec.after is not None else 1
            long = long or sum(inputs.weights[group] for group in groups) * resumed >= _LONG_WEIGHT
            detailed = job.spec.detail or job.with_detail or job.checkpoint
            shares = [
                _share_of_a_batch(*inputs.sizes[group], detailed=detailed) * resumed for group in groups
            ]
            sizes = _batch_sizes(shares, cores() if long else 1)
            if long:
                inputs.state.rows.forget()
            lots = pairwise([0, *accumulate(sizes)])
            batches = (partial(self.batch, job, groups[start:stop]) for start, stop in lots)
            yield from (
                self.cluster.run(job, (read() for read in batches))
                if self.cluster
                else run_locally(job, batches, len(sizes), started, long=long, meanwhile=self.meanwhile)
            )

    def _horizon(self, spec: ReplaySpec, market: Market) -> int:
        """The book's own policy is worth measuring to the latest period end; a what-if is not."""
        latest = self.group_index(spec.position).latest
        what_if = self.entries_only or spec.detail or spec.overrides or spec.policy_position
        if latest is None or what_if or not _serves_earlier_dates(spec, market):
            return spec.day
        return day_of(Calendar.of(market.policies.of()).end(latest))


def with_days_of_notes(spec: ReplaySpec, market: Market, *also: int) -> ReplaySpec:
    """Ask for the schedules of the notes at the spec's day, and at some others."""
    return replace(spec, earlier=days_of_notes(Calendar.of(market.policies.of()), (spec.day, *also)))


def _serves_earlier_dates(spec: ReplaySpec, market: Market) -> bool:
    """An entry dated a period end does not depend on the as-of date, unless a shock falls on that."""
    on = date_of(spec.day)
    plain = spec.wanted == "entries" and spec.shock == Shock()
    return plain and Calendar.of(market.policies.of()).end(on) == on


def _holds(header: Mapping[str, Any], group: str, spec: ReplaySpec, keys: Keys) -> bool:
    reaches = header["spec"]["day"] >= spec.day and header["spec"]["wanted"] == spec.wanted
    return bool(header["group"] == group and reaches and header["used"] == keys.of_uses(header["uses"]))


def _index_while_the_engine_loads(inputs: Inputs, market: Market) -> None:
    with ThreadPoolExecutor(1) as aside:
        indexing = aside.submit(inputs.index)
        from projections import engine

        engine.load(market.policies)
    indexing.result()


def _with_their_treaties(groups: Sequence[str], covered: Mapping[str, Sequence[str]]) -> list[str]:
    """Put each treaty after the groups that it covers, which a batch that holds both measures only once."""
    places = {group: place for place, group in enumerate(groups)}

    def place(group: str) -> float:
        own = [places[name] + 0.5 for name in covered.get(group, ()) if name in places]
        return max(own, default=places[group])

    return sorted(groups, key=place)


def _share_of_a_batch(events: int, lines: int, *, detailed: bool) -> float:
    return events / (_DETAILED_EVENTS if detailed else BATCH_EVENTS) + lines / BATCH_LINES


def _batch_sizes(shares: Sequence[float], workers: int) -> list[int]:
    """Split groups into even batches, as many for each worker, so that none is left to finish alone."""
    shares = [max(share, 1 / BATCH_GROUPS) for share in shares]
    count = max(ceil(round(total := sum(shares), 6)), 1)
    if count > workers:
        count += -count % workers
    middles = (end - share / 2 for end, share in zip(accumulate(shares), shares, strict=True))
    return list(Counter(int(middle * count / total) for middle in middles).values())


def _together(errors: Sequence[SubledgerError], shown: int = 5) -> SubledgerError:
    messages = list(dict.fromkeys(map(str, errors)))
    if len(messages) > shown:
        messages[shown:] = [f"{len(messages) - shown:,} more groups cannot be measured."]
    joined = errors[0] if len(messages) == 1 else type(errors[0])("\n".join(messages))
    if isinstance(joined, OutOfScopeError):
        refused = (error.reasons for error in errors if isinstance(error, OutOfScopeError))
        joined.reasons = {group: reason for reasons in refused for group, reason in reasons.items()}
    return joined
