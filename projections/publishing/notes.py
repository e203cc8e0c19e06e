"""The notes as they are published: in the units asked for, and laid out with their comparatives.

A note's `data` stays that of one span, for programs. What people read is its `display`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from projections.disclosures.comparatives import one_under_another, side_by_side, span_name
from projections.disclosures.coverage_and_claims import by_model
from projections.disclosures.layout import YEAR_EARLIER, span_start, year_earlier
from projections.disclosures.notes import AT_ONE_DATE, NOTES, ROUNDED_AFTER
from projections.disclosures.us_gaap import notes as us_gaap
from projections.errors import SubledgerError
from projections.projection import Projection
from projections.publishing.rounding import STRAYED, Rounding
from projections.reports.bases import basis_of, only_on
from projections.reports.choices import Units
from projections.table import Span, Table

MakeNote = Callable[[Projection], Table]
OverSpan = Callable[[Span], Projection]

_FOR_PEOPLE: Mapping[str, MakeNote] = {"coverage-and-claims": by_model}
"""The notes whose printed lines are not those of their data."""
_SIDE_BY_SIDE = {"revenue": (), "finance": (), "claims-development": ("total",)}
"""The notes narrow enough for a comparative to their right, each with its columns unless it has them all."""


def notes_of(projection: Projection) -> Mapping[str, MakeNote]:
    """The notes of the projection's basis, by name."""
    return us_gaap.NOTES if basis_of(projection) == "us_gaap" else NOTES


class _Notes:
    """One span's notes, each worked out once."""

    def __init__(self, projection: Projection, units: Units | None) -> None:
        self.projection, self.rounding = projection, Rounding(projection, units)
        self._exact: dict[MakeNote, Table] = {}

    def exact(self, make: MakeNote) -> Table:
        if make not in self._exact:
            self._exact[make] = make(self.projection)
        return self._exact[make]

    def rounded(self, name: str, make: MakeNote) -> Table:
        earlier = ROUNDED_AFTER.get(name, ()) if self.rounding.units != "exact" else ()
        own = notes_of(self.projection)
        return self.rounding.of(
            self.exact(make), [self.exact(own[other]) for other in earlier if other in own]
        )

    def for_people(self, name: str, make: MakeNote) -> Table:
        table = self.rounded(name, _FOR_PEOPLE.get(name, make))
        kept = [column for column in table.data.column_names if column != YEAR_EARLIER]
        sources = {cell: source for cell, source in table.sources.items() if cell[1] != YEAR_EARLIER}
        return replace(table, data=table.data.select(kept), sources=sources, dashes=True)

    def name(self, note: str) -> str:
        start = None if note in AT_ONE_DATE else span_start(self.projection)
        return span_name(Span(start, self.projection.as_of))


class _Comparative(NamedTuple):
    table: Table
    span_name: str


class Publisher:
    """`over` gives the same selection of the book over another span; without it there are no comparatives.

    `aside` does the same for another thread, which works out an exact comparative beside the note.
    It may refuse, and then `over` serves.
    """

    def __init__(
        self,
        projection: Projection,
        units: Units | None,
        over: OverSpan | None = None,
        aside: OverSpan | None = None,
    ) -> None:
        self._current, self._units = _Notes(projection, units), units
        self._over, self._aside = over, aside
        self.rounding = self._current.rounding

    @cached_property
    def _earlier(self) -> _Notes | None:
        span = self._earlier_span()
        return self._notes_over(self._over, span) if self._over and span else None

    def _earlier_span(self) -> Span | None:
        columns = year_earlier(self._current.projection)
        return Span(columns[0].start, columns[0].end) if columns else None

    def _notes_over(self, over: OverSpan, span: Span) -> _Notes | None:
        earlier = over(span)
        same_basis = basis_of(earlier) == basis_of(self._current.projection)
        return _Notes(earlier, self._units) if same_basis else None

    @contextmanager
    def _comparative(self, name: str, make: MakeNote) -> Iterator[Callable[[], _Comparative | None]]:
        """Give a way to get a note's comparative, which is begun at once if another thread can do it."""

        def of(earlier: _Notes | None) -> _Comparative | None:
            return _Comparative(earlier.for_people(name, make), earlier.name(name)) if earlier else None

        # US GAAP's triangles have a column for each earlier year already.
        if make is us_gaap.NOTES["claims-development"]:
            yield lambda: None
        elif (aside := self._aside) and self.rounding.units == "exact" and (span := self._earlier_span()):

            def wait() -> _Comparative | None:
                with suppress(SubledgerError):
                    return begun.result()
                return of(self._earlier)

            with ThreadPoolExecutor(1) as thread:
                begun = thread.submit(copy_context().run, lambda: of(self._notes_over(aside, span)))
                yield wait
        else:
            yield lambda: of(self._earlier)

    def exact(self, name: str) -> Table:
        return self._current.exact(notes_of(self._current.projection)[name])

    def note(self, name: str, make: MakeNote | None = None) -> Table:
        """`make` takes the place of the note's usual function."""
        own = notes_of(self._current.projection)
        if name not in own:
            only_on("ifrs17" if name in NOTES else "us_gaap", self._current.projection, f"The note {name}")
        make = make or own[name]
        if not self._over:
            return self._current.rounded(name, make)
        with self._comparative(name, make) as comparative:
            table = self._current.rounded(name, make)
            shown, earlier = self._current.for_people(name, make), comparative()
        notes = [*shown.notes]
        if earlier and len(before := earlier.table):
            notes += [STRAYED] if STRAYED in before.notes and STRAYED not in notes else []
            names = [self._current.name(name), earlier.span_name]
            if name in _SIDE_BY_SIDE:
                shown = side_by_side(shown, before, names, _SIDE_BY_SIDE[name])
            else:
                shown = one_under_another(shown, before, names)
            table = replace(table, warnings=list(dict.fromkeys([*table.warnings, *_unexplained(before)])))
        return replace(table, display=shown, notes=notes)


def _unexplained(note: Table) -> list[str]:
    """Of a comparative's warnings, only these bear on the current report."""
    return [warning for warning in note.warnings if warning.startswith(note.title)]
