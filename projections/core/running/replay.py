"""Measures many groups: forms the batches, puts covered groups before their treaties, and isolates errors."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from projections.core.running import checkpoints
from projections.core.running.run import GroupJob, Run, RunOptions
from projections.core.running.spent import without_spent
from projections.dates import NEVER, Calendar
from projections.errors import MeasurementError, OutOfScopeError, out_of_scope
from projections.event_types import OPENINGS
from projections.facts import GroupFacts, Shock, Type
from projections.results import Checkpoint, Entries, JournalLine, Measured, Outcome, TierValues

# What a batch of several groups may hold, to within the leeway:
_ROWS = 300_000  # events and their lines
_CELLS = 400_000  # tiers times periods
_COVERED = 50  # groups that its treaties read
_STATE_BYTES = 14 << 20  # the checkpoints that it goes on from
_MEMBERS = 1000
_LEEWAY = 1.1

Results = dict[GroupJob, Outcome | MeasurementError | None]


def replay(
    request: RunOptions, groups: Sequence[GroupFacts], resume: Mapping[str, Checkpoint]
) -> list[Outcome | MeasurementError]:
    jobs = [_job(request, facts, resume.get(facts.group.name)) for facts in groups]
    results = _run_in_order(request, jobs, resume)
    found = []
    for job in jobs:
        result, given = results[job], resume.get(job.facts.group.name)
        assert result is not None
        if given and not job.resume and isinstance(result, Outcome):
            result = result._replace(measured=between(result.measured, given.day, NEVER))
        found.append(result)
    return found


def run_alone(request: RunOptions, facts: GroupFacts, resume: Checkpoint | None) -> Run:
    """Step one group, for a look inside."""
    job = _job(request, facts, resume)
    for covered, result in _run_covered(replace(request, explaining=False), [job], {}).items():
        if isinstance(result, MeasurementError) and covered.is_read:
            raise result
    return Run(request, [job])


def _job(
    request: RunOptions, facts: GroupFacts, resume: Checkpoint | None, *, posts: bool = True
) -> GroupJob:
    """Prepare a group, to go on from its checkpoint where it can.

    It cannot for a report of an earlier day, for a shock on the day of the checkpoint, or for the loss tests.
    """
    shocked = request.market.shock != Shock()
    if resume and (resume.day + shocked > request.as_of or request.loss_tests):
        resume = None
    if resume and not request.explaining:
        facts = without_spent(request.basis, facts, resume.day)
    facts = request.basis.prepare(facts, request.market)
    job = GroupJob(facts, request.basis.members(facts, request.market, request.as_of), posts=posts)
    if resume:
        saved = checkpoints.read(resume.data)
        if [own.part for own in saved] == [member.part for member in job.members]:
            job.resume, job.saved = resume, saved
    return job


def _start(job: GroupJob) -> int:
    return job.resume.day if job.resume else -NEVER


def _run_in_order(request: RunOptions, jobs: Sequence[GroupJob], resume: Mapping[str, Checkpoint]) -> Results:
    results = _run_covered(request, jobs, resume)
    results |= _run(request, [job for job in jobs if job not in results])
    return results


def _run_covered(request: RunOptions, jobs: Sequence[GroupJob], resume: Mapping[str, Checkpoint]) -> Results:
    """Measure all but the treaties, and hand each treaty what its covered groups published."""
    reading = {
        job: request.basis.reads(job.facts, job.members, request.as_of) for job in jobs if job.facts.covered
    }
    needed: dict[str, tuple[GroupFacts, int]] = {}
    for treaty, groups in reading.items():
        for facts in groups:
            needed[facts.group.name] = (
                facts,
                min(_start(treaty), needed.get(facts.group.name, (facts, NEVER))[1]),
            )
    if not needed:
        return {}

    direct = [job for job in jobs if job not in reading]
    sources = {job.facts.group.name: job for job in direct}
    for name, (facts, since) in needed.items():
        if name not in sources or _start(sources[name]) > since:
            known = resume.get(name)
            sources[name] = _job(request, facts, known if known and known.day <= since else None, posts=False)
            direct.append(sources[name])
        sources[name].is_read = True
    for treaty, groups in reading.items():
        events = treaty.facts.events
        days = events.day[np.isin(events.type, (*OPENINGS, Type.group_transferred))].tolist()
        for facts in groups:
            sources[facts.group.name].read_on.update(days)
    results = _run(request, direct)

    # What stops only a group's own journal, such as a missing exchange rate, does not stop its treaties.
    for name in needed:
        if isinstance(results[sources[name]], MeasurementError) and sources[name].posts:
            sources[name] = replace(sources[name], posts=False, published={})
            results |= _run(request, [sources[name]])
    for treaty, groups in reading.items():
        read = [sources[facts.group.name] for facts in groups]
        treaty.covered = {job.facts.group.name: job.published for job in read}
        for job in reversed(read):
            if isinstance(error := results[job], OutOfScopeError):
                error = out_of_scope(treaty.facts.group.name, error.basis, error.fault, job.facts.group.name)
            if isinstance(error, MeasurementError):
                results[treaty] = error
    return results


def _run(request: RunOptions, jobs: Sequence[GroupJob]) -> Results:
    results: Results = {}
    waiting = list(_batches(request, jobs))
    while waiting:
        batch = waiting.pop()
        try:
            run = Run(request, batch)
            results |= zip(batch, run.outcomes() if batch[0].posts else [None] * len(batch), strict=True)
            del run  # So that the next batch has its memory.
        except MeasurementError as error:
            # Halve the batch until the groups at fault stand alone.
            if len(batch) == 1:
                results[batch[0]] = error
            else:
                waiting += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
    return results


def _batches(request: RunOptions, jobs: Sequence[GroupJob]) -> Iterator[list[GroupJob]]:
    alike: dict[Hashable, list[GroupJob]] = {}
    settings: dict[str, Hashable] = {}
    for job in jobs:
        group = job.facts.group
        if group.portfolio not in settings:
            settings[group.portfolio] = frozenset(request.market.policies.chosen(group.portfolio).items())
        ceding = (group.quota_share, group.keeps_account, group.commission is None)
        kind = (group.model, group.held, *ceding, bool(job.members[0].part))
        market = (group.currency, group.curve, group.margin_curve)
        alike.setdefault((kind, market, settings[group.portfolio], _start(job), job.posts), []).append(job)

    for like in alike.values():
        like.sort(key=lambda job: job.first_day)
        group = like[0].facts.group
        months = Calendar.of(request.market.policies.of(group.portfolio)).months
        periods = max(request.as_of - max(like[0].first_day, _start(like[0])), 0) // (30 * months) + 1
        curves = len(request.market.curves.get(group.curve, ()))
        shares = []
        for job in like:
            rows = sum(len(member.facts.events) + len(member.facts.lines) for member in job.members)
            claims = sum(np.count_nonzero(m.facts.events.type == Type.claim_incurred) for m in job.members)
            cells = (min(claims, curves) + 2) * periods
            state = len(job.resume.data) / _STATE_BYTES if job.resume else 0
            shares.append(
                max(
                    state,
                    rows / _ROWS,
                    len(job.members) / _MEMBERS,
                    len(job.covered) / _COVERED,
                    cells / _CELLS,
                )
            )
        yield from _evenly(like, shares)


def _evenly(jobs: Sequence[GroupJob], shares: Sequence[float]) -> Iterator[list[GroupJob]]:
    """Split jobs by the share of a batch that each takes. A small remainder would cost a batch's overhead."""
    total = sum(shares)
    room = total / max(math.ceil(total / _LEEWAY), 1)
    batch: list[GroupJob] = []
    filled = 0.0
    for job, share in zip(jobs, shares, strict=True):
        if batch and (filled >= room or filled + share > _LEEWAY):
            yield batch
            batch, filled = [], 0.0
        batch.append(job)
        filled += share
    yield batch


def between(measured: Measured, after: int, through: int) -> Measured:
    """What is dated after one day and up to another."""
    entries, values = measured.entries, measured.tier_values
    entries = entries[(entries.day > after) & (entries.day <= through)]
    used, line = np.unique(entries.line, return_inverse=True)
    return replace(
        measured,
        lines=[measured.lines[place] for place in used.tolist()],
        entries=replace(entries, line=line),
        tier_values=values[(values.day > after) & (values.day <= through)],
        notices=[notice for notice in measured.notices if after < notice.day <= through],
    )


def joined(earlier: Measured, later: Measured, day: int, movements: Sequence[str]) -> Measured:
    """Splice a measurement up to a checkpoint's day with the one resumed from it."""
    earlier, rank = between(earlier, -NEVER, day), {name: place for place, name in enumerate(movements)}
    lines: list[JournalLine] = sorted(
        {*earlier.lines, *later.lines}, key=lambda line: (rank[line.movement], *line[1:])
    )
    line_of, tier_of = (
        {line: n for n, line in enumerate(lines)},
        {t.name: n for n, t in enumerate(later.tiers)},
    )
    entries = [
        replace(
            part.entries, line=np.array([line_of[line] for line in part.lines], np.int64)[part.entries.line]
        )
        for part in (earlier, later)
    ]
    tiers = np.array([tier_of.get(tier.name, 0) for tier in earlier.tiers], dtype=np.int64)
    values = [replace(earlier.tier_values, tier=tiers[earlier.tier_values.tier]), later.tier_values]
    notices = [*earlier.notices, *later.notices]
    return replace(
        later,
        lines=lines,
        entries=Entries.join(entries),
        tier_values=TierValues.join(values),
        notices=notices,
    )
