"""The notes as they are published: in the units asked for, and laid out with their comparatives.

A note's `data` stays that of one span, for programs. What people read is its `display`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

from projections.disclosures.comparatives import one_under_another, side_by_side, span_name
from projections.disclosures.coverage_and_claims import by_model
from projections.disclosures.layout import YEAR_EARLIER, span_start, year_earlier
from projections.disclosures.notes import AT_ONE_DATE, NOTES, ROUNDED_AFTER
from projections.disclosures.us_gaap import notes as us_gaap
from projections.projection import Projection
from projections.publishing.rounding import STRAYED, Rounding
from projections.reports.bases import basis_of, only_on
from projections.reports.choices import Units
from projections.table import Span, Table

MakeNote = Callable[[Projection], Table]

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


class Publisher:
    """`over` gives the same selection of the book over another span; without it there are no comparatives."""

    def __init__(
        self, projection: Projection, units: Units | None, over: Callable[[Span], Projection] | None = None
    ) -> None:
        self._current, self._units, self._over = _Notes(projection, units), units, over
        self.rounding = self._current.rounding

    @cached_property
    def _earlier(self) -> _Notes | None:
        columns = year_earlier(self._current.projection)
        if not self._over or not columns:
            return None
        earlier = self._over(Span(columns[0].start, columns[0].end))
        return (
            _Notes(earlier, self._units) if basis_of(earlier) == basis_of(self._current.projection) else None
        )

    def exact(self, name: str) -> Table:
        return self._current.exact(notes_of(self._current.projection)[name])

    def note(self, name: str, make: MakeNote | None = None) -> Table:
        """`make` takes the place of the note's usual function."""
        own = notes_of(self._current.projection)
        if name not in own:
            only_on("ifrs17" if name in NOTES else "us_gaap", self._current.projection, f"The note {name}")
        make = make or own[name]
        table = self._current.rounded(name, make)
        if not self._over:
            return table
        shown = self._current.for_people(name, make)
        notes = [*shown.notes]
        # US GAAP's triangles have a column for each earlier year already.
        compared = make is not us_gaap.NOTES["claims-development"]
        if compared and self._earlier and len(before := self._earlier.for_people(name, make)):
            notes += [STRAYED] if STRAYED in before.notes and STRAYED not in notes else []
            names = [self._current.name(name), self._earlier.name(name)]
            if name in _SIDE_BY_SIDE:
                shown = side_by_side(shown, before, names, _SIDE_BY_SIDE[name])
            else:
                shown = one_under_another(shown, before, names)
            table = replace(table, warnings=list(dict.fromkeys([*table.warnings, *_unexplained(before)])))
        return replace(table, display=shown, notes=notes)


def _unexplained(note: Table) -> list[str]:
    """Of a comparative's warnings, only these bear on the current report."""
    return [warning for warning in note.warnings if warning.startswith(note.title)]
