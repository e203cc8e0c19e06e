"""To and from the general ledger."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Unpack

from ledger.book.core import Core
from ledger.options import ReportOptions
from projections.errors import SubledgerError
from projections.option_names import option

if TYPE_CHECKING:
    from ledger.general_ledger.subledger import Subledger
    from ledger.general_ledger.workpaper import Reconciliation
    from ledger.intake.files import FilePath
    from ledger.intake.options import ReadOptions
    from projections.projection import Projection
    from projections.table import Table


class GeneralLedger(Core):
    def chart(self) -> str:
        """Return a starter chart, as TOML."""
        from ledger.general_ledger.chart import starter_chart

        return starter_chart()

    def export(
        self,
        chart: FilePath,
        *,
        draft: bool = False,
        summarise: bool = False,
        since: int = 0,
        **options: Unpack[ReportOptions],
    ) -> Table:
        """List the sealed entries, and the reversals of those reopened, on a chart.

        `draft` adds the unsealed entries. `summarise` gives one posting for each period and currency.
        `since` leaves out what was closed or reopened up to that position. A close with fewer approvals
        than `close.approvals` is refused, or with `draft` draws a warning.
        """
        from ledger.approvals.counting import unapproved
        from ledger.general_ledger.chart import read_chart
        from ledger.general_ledger.export import export

        codes = read_chart(chart)
        options["known"] = position = self.backend.position(options.get("known"))
        subledger = self._subledger(options)
        if subledger.request.restated and not draft:
            raise SubledgerError(
                f"{option('--restated')} and {option('--set')} ignore the closes, so their entries need "
                f"{option('--draft')}"
            )
        lacking = unapproved(self.backend, position, subledger.request, since)
        if lacking and not draft:
            advice = "`subledger sign-off --through DATE` approves a close. Nothing was exported."
            raise SubledgerError("\n".join([*lacking, advice]))
        table = export(subledger, codes, draft=draft, summarise=summarise, since=since)
        return replace(table, warnings=[*table.warnings, *lacking]) if lacking else table

    def reconcile(
        self,
        file: FilePath,
        chart: FilePath,
        *,
        draft: bool | None = None,
        tolerance: Decimal | str | float = 0,
        currency: str | None = None,
        credits_positive: bool = False,
        read: ReadOptions | None = None,
        **options: Unpack[ReportOptions],
    ) -> Reconciliation:
        """Compare a general ledger's lines or balances with the book, and explain every difference.

        `draft` says whether unsealed entries count; by default they do if the ledger has them. `currency`
        compares that one alone, and is the currency of a file that names none.
        """
        from ledger.general_ledger.chart import read_chart
        from ledger.general_ledger.reading import read_ledger
        from ledger.general_ledger.reconciling import Choices, Reconciler

        codes, choices = read_chart(chart), Choices.of(draft, tolerance, currency, credits_positive)
        reconciler = Reconciler(self._subledger(options), codes, choices)
        with reconciler.sql:
            return reconciler.run(lambda books: read_ledger(file, books, read))

    def _subledger(self, options: ReportOptions) -> Subledger:
        from ledger.general_ledger.subledger import Subledger
        from ledger.replay.request import Request

        # One position throughout, whatever is appended meanwhile.
        position = self.backend.position(options.get("known"))

        def project(as_of: date | None) -> Projection:
            return self.backend.project(**(options | {"as_of": as_of, "start": None, "known": position}))

        request = Request.of(options, detail=False)
        parallel = self.backend.replayer(position).parallel(request.basis)
        return Subledger.of(self.backend.store, position, request, project, parallel)
