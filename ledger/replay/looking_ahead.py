"""One replay that serves a whole run of closes.

What is dated a period end does not depend on later events. So a group is measured once, as at the last close
before a late fact touches it, and each earlier close of that run takes its own periods from the result.
Where no group has a late fact between some closes, their tables too are drafted once, and split by date.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date
from itertools import takewhile

import pyarrow as pa
import pyarrow.compute as pc

from ledger.closes.history import Close
from ledger.closes.stored import SCHEMAS
from ledger.replay.keys import ReplaySpec
from ledger.replay.replayer import Replayer
from ledger.replay.result import Reads, Result
from ledger.replay.sealing import Draft, Sealing
from projections.dates import day_of
from projections.errors import MeasurementError


@dataclass(frozen=True)
class Step:
    """A close, and how it follows from the one recorded before it."""

    close: Close
    changed: frozenset[str] | None
    """The groups whose sealed periods changed in between; None if it does not follow that close directly."""


@dataclass(frozen=True, kw_only=True)
class LookingAhead(Replayer):
    """The book just before one close, with results that are measured as at later ones."""

    whole: Replayer
    """The book at its latest position, with a cache of its own making."""
    steps: Sequence[Step]
    """This close, and all later ones."""
    through: date
    """The date of this close, or of a later one up to which no group changes."""

    @classmethod
    def of(cls, whole: Replayer, steps: Sequence[Step], through: date) -> LookingAhead:
        then = whole.at(steps[0].close.position - 1)
        shared = {field.name: getattr(then, field.name) for field in fields(Replayer)}
        return cls(**shared, whole=whole, steps=steps, through=through)

    def results(self, groups: Sequence[str], spec: ReplaySpec, reads: Reads) -> list[Result]:
        spec = replace(spec, after=None)
        if (spec.position, spec.day, spec.policy_position) != (len(self.seals), day_of(self.through), None):
            return self.whole.results(groups, spec, reads)
        found: dict[str, Result] = {}
        for last, names in self._runs(groups).items():
            position = self.steps[last].close.position - 1
            head, day = self.whole.seals[position - 1].hash, day_of(self.steps[last].close.through)
            try:
                results = self.whole.results(
                    names, replace(spec, position=position, head=head, day=day), reads
                )
            except MeasurementError:  # The fault may lie in the later close alone.
                if self.through != self.steps[0].close.through:
                    raise
                results = self.whole.results(names, spec, reads)
            found.update(zip(names, results, strict=True))
        return [found[group] for group in groups]

    def _runs(self, groups: Sequence[str]) -> Mapping[int, list[str]]:
        """By its place in `steps`, each close that ends a run for some groups, and those groups."""
        runs, running = defaultdict[int, list[str]](list), set(groups)
        for place, step in enumerate([*self.steps[1:], None]):
            ended = set(running) if step is None or step.changed is None else running & step.changed
            runs[place] += sorted(ended)
            running -= ended
        return {place: names for place, names in runs.items() if names}


class Drafts:
    """What each close should have sealed on one basis. They are asked for in order."""

    def __init__(self, whole: Replayer, steps: Sequence[Step], parallel: str | None) -> None:
        self._whole, self._steps, self._parallel = whole, steps, parallel
        self._places = range(0)
        """The closes that were last drafted together."""
        self._together: Draft | None = None
        """None if one of them cannot be replayed."""

    def of(self, place: int, changed: frozenset[str] | None) -> Draft:
        """`changed` are the only groups that can have prior-period entries. Raises MeasurementError."""
        close = self._steps[place].close
        if place not in self._places or changed != frozenset():
            self._draft_together(place, changed)
        if self._together and close.through in self._together.periods:
            return _own_part(self._together, close)
        return self._draft(place, close.through, changed)

    def _draft_together(self, first: int, changed: frozenset[str] | None) -> None:
        quiet = list(takewhile(lambda step: step.changed == frozenset(), self._steps[first + 1 :]))
        self._places, self._together = range(first, first + len(quiet) + 1), None
        # A new policy counts against every group, so in a book that has none it would pass unseen.
        if quiet and self._whole.group_index(self._steps[first].close.position - 1).groups:
            with suppress(MeasurementError):
                draft = self._draft(first, quiet[-1].close.through, changed)
                tables = {name: [whole_table(name, parts)] for name, parts in draft.tables.items()}
                self._together = replace(draft, tables=tables)

    def _draft(self, place: int, through: date, changed: frozenset[str] | None) -> Draft:
        ahead = LookingAhead.of(self._whole, self._steps[place:], through)
        return Sealing(ahead, through, changed, self._parallel).draft()


def whole_table(name: str, parts: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables([pa.Table.from_batches([], SCHEMAS[name]), *parts])


def _own_part(together: Draft, close: Close) -> Draft:
    after = close.after or date.min

    def own(rows: pa.Table) -> pa.Table:
        if "date" not in rows.schema.names:
            return rows
        return rows.filter(
            pc.and_(pc.greater(rows["date"], after), pc.less_equal(rows["date"], close.through))
        )

    return Draft(
        {name: map(own, parts) for name, parts in together.tables.items()},
        [end for end in together.periods if after < end <= close.through],
        together.policies,
    )
