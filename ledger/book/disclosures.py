"""The notes to the financial statements, the pack for a close, and SQL."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

from ledger.book.core import Core
from ledger.options import ReportOptions
from projections.disclosures import CLAIMS_SHIFT, RATE_SHIFT, AnyNoteName
from projections.errors import SubledgerError
from projections.option_names import option
from projections.reports.choices import Units, checked

if TYPE_CHECKING:
    from ledger.backend import Backend
    from ledger.pack import Pack
    from projections.projection import Projection
    from projections.table import Span, Table

TIME_LIMIT = 30.0


class Disclosures(Core):
    def disclose(
        self,
        note: AnyNoteName,
        *,
        rates: float | None = None,
        claims: float | None = None,
        units: Units | None = None,
        printed: bool = False,
        **options: Unpack[ReportOptions],
    ) -> Table:
        """Give one note. Its span is by default the financial year to date.

        `rates` and `claims` size the shifts of `sensitivity`: by default 0.01 and 0.05. `units` rounds the
        figures so that they still add up. With `printed`, the result's `for_people()` has the layout of an
        annual report, with comparatives; its own rows are the same either way.
        """
        from projections.disclosures.notes import AT_ONE_DATE
        from projections.disclosures.sensitivity import sensitivity
        from projections.publishing.notes import Publisher

        checked("note", note, AnyNoteName)
        if note != "sensitivity" and (rates, claims) != (None, None):
            raise SubledgerError(
                f"{option('--rates')} and {option('--claims')} belong to the note sensitivity, not to {note}"
            )
        shifted = partial(
            sensitivity,
            rates=RATE_SHIFT if rates is None else rates,
            claims=CLAIMS_SHIFT if claims is None else claims,
        )
        source = self.backend.for_one_note()
        projection = source.totals(closing_tiers=note == "finance", **options)
        options["known"] = projection.position
        over, aside = (
            partial(_over, each, options, note == "finance") if printed else None
            for each in (source, source.from_results_alone())
        )
        if note == "sensitivity":
            table = Publisher(projection, units, over).note(note, shifted)
        else:
            table = Publisher(projection, units, over, aside).note(note)
        if note in AT_ONE_DATE and options.get("start"):
            warning = (
                f"The note {note} stands at the as-of date and has no span, so {option('--from')} does not "
                "apply."
            )
            table = replace(table, warnings=[*table.warnings, warning])
        return table

    def pack(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        units: Units | None = None,
        **options: Unpack[ReportOptions],
    ) -> Pack:
        """Prepare and check the statements, notes, tiers, trial balance and policy of one position.

        With `output`, write them there as one workbook. `units` rounds the statements and the notes.
        """
        from pathlib import Path

        from ledger.output.files import destination
        from ledger.output.workbook import write_workbook
        from ledger.pack import pack
        from projections.disclosures.layout import span_start

        if output is not None and Path(output).suffix.lower() != ".xlsx":
            raise SubledgerError(f"A pack is a workbook, so its name ends in .xlsx, unlike {output}")
        totals = self.backend.totals(**options)
        options["start"], options["known"] = span_start(totals), totals.position
        prepared = pack(
            self.backend.project(**options), self.backend, units, partial(_over, self.backend, options, True)
        )
        if output is not None:
            with destination(Path(output)) as stream:
                write_workbook(prepared.sheets, stream, about=False)
        return prepared

    def query(
        self,
        sql: str,
        *,
        detail: bool = False,
        time_limit: float = TIME_LIMIT,
        **options: Unpack[ReportOptions],
    ) -> Table:
        """Run one SELECT over the views `journal`, `postings`, `balances`, `tiers`, `groups` and `events`.

        It can read no file, and is stopped after `time_limit` seconds.
        """
        from ledger.query import sandbox
        from ledger.query.views import QueryViews

        sandbox.check(sql, time_limit)
        options["known"] = position = self.backend.position(options.get("known"))
        views = QueryViews(
            options, self.backend.inputs(position), lambda: self.backend.project(detail=detail, **options)
        )
        return views.framed(sandbox.run(sql, views.by_name(), time_limit))


def _over(source: Backend, options: ReportOptions, with_tiers: bool, span: Span) -> Projection:
    """The same selection over another span."""
    moved: ReportOptions = {**options, "start": span.start, "as_of": span.end}
    return source.totals(closing_tiers=with_tiers, **moved)
