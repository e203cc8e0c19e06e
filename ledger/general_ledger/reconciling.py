"""A reconciliation from start to end: read the file, settle what is compared, and compare it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal, InvalidOperation

import pyarrow as pa

from ledger.general_ledger import ledger_side, line_detail, trial_balance, workpaper
from ledger.general_ledger.chart import Chart
from ledger.general_ledger.postings import create_postings
from ledger.general_ledger.reading.extract import BookFacts, Extract
from ledger.general_ledger.scope import Scope
from ledger.general_ledger.sql import store_texts, value, values
from ledger.general_ledger.subledger import Subledger
from ledger.general_ledger.workpaper import Reconciliation
from ledger.replay.database import connect_to_shared
from ledger.wording import counted
from projections.accounts import LABELS
from projections.currencies import minor_digits
from projections.dates import Calendar
from projections.errors import MeasurementError, SubledgerError
from projections.option_names import option
from projections.projection import Projection
from projections.reports.sql import day


@dataclass(frozen=True)
class Choices:
    draft: bool | None
    """Whether unsealed entries count; by default, if the ledger has them."""
    tolerance: Decimal
    currency: str | None
    credits_positive: bool

    @classmethod
    def of(
        cls, draft: bool | None, tolerance: object, currency: str | None, credits_positive: bool
    ) -> Choices:
        with suppress(InvalidOperation):
            if 0 <= (limit := Decimal(str(tolerance)).quantize(Decimal("0.0001"))) < 10**18:
                currency = None if currency is None else currency.upper()
                if currency is not None:
                    minor_digits(currency)
                return cls(draft, limit.copy_abs(), currency, credits_positive)
        raise SubledgerError(
            f"{option('--tolerance')} is an amount of zero or more, such as 0.05, not {tolerance!r}"
        )


class Reconciler:
    def __init__(self, subledger: Subledger, chart: Chart, choices: Choices) -> None:
        self.subledger, self.chart, self.choices = subledger, chart, choices
        self.request = subledger.request
        if self.request.restated and choices.draft is False:
            raise SubledgerError(
                f"{option('--sealed')} cannot go with {option('--restated')} or {option('--set')}, "
                "which ignore the closes"
            )
        self.sql = connect_to_shared()
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def run(self, read: Callable[[BookFacts], Extract]) -> Reconciliation:
        projection = self._project(self.request.as_of)
        calendar = Calendar.of(projection.policies.of())
        kept = set(values(projection.sql, "SELECT DISTINCT currency FROM journal"))
        kept = kept or set(values(projection.sql, "SELECT DISTINCT currency FROM groups"))
        kept = {self.choices.currency} if self.choices.currency else kept
        extract = read(BookFacts(calendar, kept, self.chart.recognise))
        if not self.request.start:
            first_entry = value(projection.sql, "SELECT min(date) FROM journal")
            extract = ledger_side.as_dated_balances(extract, calendar, first_entry)
        self.warnings += extract.warnings
        self._load(extract, kept)
        stated = ledger_side.date_called_for(
            self.sql, extract, calendar, self.request.as_of, projection.as_of
        )
        as_of = stated or max(projection.as_of, ledger_side.latest_draft(self.sql))
        if as_of != projection.as_of:
            projection = self._project(as_of)
        drafts = [self.subledger.drafts(projection), *self._later_drafts(as_of)]
        create_postings(self.sql, self.chart, self.subledger.sealed, drafts)
        self._narrow()
        workpaper.create_tables(self.sql)
        scopes = self._scopes(calendar, as_of, stated)
        compare = self._lines if extract.holds == "lines" else self._balances
        scope = compare(extract, scopes, calendar)
        self._state(scope, calendar)
        self._warn_of_signs()
        self.warnings += self.chart.warnings(self.subledger.portfolios(projection))
        return workpaper.draw_up(
            self.sql, projection.context, self.subledger.flags, self.chart, extract, scope,
            self.choices.tolerance, self.notes, self.warnings,
        )  # fmt: skip

    def _project(self, as_of: date | None) -> Projection:
        """The sealed periods can be reconciled while an open one still lacks a curve."""
        closed = self.subledger.closed_through
        if closed and self.choices.draft is False:
            return self.subledger.project(min(as_of or closed, closed))
        try:
            return self.subledger.project(as_of)
        except MeasurementError as error:
            if not closed or self.choices.draft:
                raise
            self.warnings.append(f"The open periods cannot be measured yet. {error}")
            self.choices = replace(self.choices, draft=False)
            return self.subledger.project(closed)

    def _later_drafts(self, as_of: date) -> list[pa.Table]:
        """Entries after the cut-off show which of the ledger's lines are merely early."""
        if self.request.as_of and self.choices.draft is not False:
            with suppress(MeasurementError):
                return [self.subledger.drafts(self.subledger.project(None), after=as_of)]
        return []

    def _load(self, extract: Extract, kept: set[str]) -> None:
        portfolio = self.request.portfolio
        compared = set(self.chart.prefixes())
        if portfolio is not None:
            compared = {code for account in LABELS if (code := self.chart.code(account, portfolio))}
        ledger_side.load_ledger(
            self.sql, extract, self.chart, compared=compared,
            currency=ledger_side.unnamed_currency(extract, kept),
            credits_positive=self.choices.credits_positive,
        )  # fmt: skip
        if segments := self.chart.segments(extract.lines["account"].unique().to_pylist()):
            self.notes.append(segments.note())
            self.warnings += segments.warnings(extract.file)
        store_texts(self.sql, "closing", "code, closes_to", self.chart.year_end_closing().items())

    def _narrow(self) -> None:
        """Leave out the other currencies, and what the ledger has from other groups."""
        if currency := self.choices.currency:
            self.sql.execute(f"DELETE FROM postings_out WHERE currency <> '{currency}'")
            others = value(self.sql, f"DELETE FROM ledger WHERE currency <> '{currency}'")
            self.notes.append(
                f"Only {currency} is compared, which leaves out {counted(others, 'ledger line')}."
            )
        if self.subledger.in_part:
            others = value(self.sql, """
                DELETE FROM ledger WHERE found <> '' AND found[1] <> 'S'
                AND found NOT IN (SELECT reference FROM postings_out)""")  # fmt: skip
            if others:
                self.notes.append(f"Left out, as other groups' entries: {counted(others, 'ledger line')}.")

    def _scopes(self, calendar: Calendar, as_of: date, stated: date | None) -> list[Scope]:
        """The sealed entries alone, or with the drafts; the likelier first."""
        sealed = self.subledger.ever_closed_through
        if self.choices.draft is not None or not sealed:
            options = [self.choices.draft is not False]
        else:
            options = [True, False] if stated and stated > sealed else [False, True]
        cut_offs = {True: as_of, False: stated or sealed or as_of}
        return [
            Scope(cut_offs[drafts], drafts, calendar.yearly.start(cut_offs[drafts])) for drafts in options
        ]

    def _lines(self, extract: Extract, scopes: list[Scope], calendar: Calendar) -> Scope:
        scope = scopes[0]
        if len(scopes) > 1:
            drafts = line_detail.holds_drafts(self.sql, calendar)
            scope = next(scope for scope in scopes if scope.drafts == drafts)
        if extract.end and not self.request.as_of:
            cut_off = min(scope.cut_off, extract.end)
            scope = replace(scope, cut_off=cut_off, closed_before=calendar.yearly.start(cut_off))
        start = self.request.start or extract.start
        if start and start > scope.cut_off:
            raise SubledgerError(f"The comparison would start on {start}, after its cut-off, {scope.cut_off}")
        scope = line_detail.with_brought_forward(self.sql, replace(scope, start=start), calendar)
        self.notes += line_detail.reconcile_lines(self.sql, scope, calendar, self.choices.tolerance)
        for where, when in (
            (f"date > {day(scope.cut_off)}", "after the cut-off"),
            (f"date < {day(scope.start or date.min)}", "before the start"),
        ):
            if lines := value(self.sql, f"SELECT count(*) FROM ledger WHERE charted AND {where}"):
                self.warnings.append(f"Not in the balances: {counted(lines, 'ledger line')} dated {when}.")
        return scope

    def _balances(self, extract: Extract, scopes: list[Scope], calendar: Calendar) -> Scope:
        if self.request.start:
            raise SubledgerError(f"{option('--from')} needs line detail, and {extract.file} holds balances")
        never = [replace(scope, closed_before=date.min) for scope in scopes]
        at_year_end = [scope for scope in scopes if calendar.yearly.end(scope.cut_off) == scope.cut_off]
        already = [replace(scope, closed_before=scope.cut_off + timedelta(1)) for scope in at_year_end]
        yearly = extract.holds == "yearly_totals"
        scope = trial_balance.best_scope(self.sql, [*scopes, *never, *already], yearly)
        if extract.end and extract.end != scope.cut_off:
            self.warnings.append(f"The title of {extract.file} dates it {extract.end}, not {scope.cut_off}.")
        trial_balance.reconcile_balances(self.sql, scope, yearly, self.choices.tolerance)
        if yearly and (last := value(self.sql, "SELECT max(date) FROM ledger")) and last < scope.cut_off:
            self.warnings.append(f"{extract.file} has no totals after {last}, so those are compared.")
        return scope

    def _warn_of_signs(self) -> None:
        every, credits = self.sql.execute("""
            SELECT count(*) > 1 AND bool_and(ours = -theirs),
                   bool_and(abs(ours) = theirs) AND bool_or(ours < 0) AND bool_or(ours > 0)
            FROM (SELECT sum(subledger) AS ours, sum(general_ledger) AS theirs FROM balances
                  GROUP BY account, currency)
            WHERE ours <> 0""").fetchall()[0]  # fmt: skip
        if every:
            remedy = "Leave out" if self.choices.credits_positive else "If credits are positive in it, give"
            self.warnings.append(
                f"Every balance has the opposite sign in the ledger. {remedy} {option('--credits-positive')}."
            )
        elif credits:
            self.warnings.append(
                "Every credit balance is a debit in the ledger. If the file signs each account by its usual "
                "side, export it with columns for debit and credit."
            )

    def _state(self, scope: Scope, calendar: Calendar) -> None:
        """Say first which entries count, and how the years are closed."""
        closed = self.subledger.closed_through
        book = f"the book is closed through {closed}" if closed else "no period is closed"
        drafts = "SELECT count(*) // 2 FROM postings_out WHERE status = 'draft'"
        if self.request.restated:
            entries = "The restated entries count, whether their periods are closed or not."
        elif scope.drafts:
            number = value(self.sql, f"{drafts} AND date <= {day(scope.cut_off)}")
            why = (
                " The ledger has them too."
                if self.choices.draft is None and self.subledger.ever_closed_through
                else ""
            )
            entries = f"Unsealed entries count ({number:,}; {book}).{why}"
        else:
            entries = f"Only sealed entries count ({book})."
            if self.choices.draft is None and (number := value(self.sql, drafts)):
                entries += (
                    f" The ledger shows no sign of the unsealed ones ({number:,}); {option('--draft')} "
                    "counts them."
                )
        self.notes[:0] = [entries, *self._closing_notes(scope, calendar)]

    def _closing_notes(self, scope: Scope, calendar: Calendar) -> list[str]:
        before = (
            calendar.yearly.start(scope.cut_off) if scope.closed_before == date.min else scope.closed_before
        )
        targets = values(self.sql, f"""
            SELECT DISTINCT closes_to FROM postings_out JOIN closing ON code = account
            WHERE date < {day(before)} ORDER BY 1""")  # fmt: skip
        if None in targets:
            self.warnings.append(
                f"{self.chart.name} has no code for equity.retained or equity.oci, so earlier years' results "
                "stay in their own accounts."
            )
        if not (codes := ", ".join(filter(None, targets))):
            return []
        if scope.closed_before == date.min:
            return ["The ledger has not closed earlier years' results to equity, so neither side does."]
        return [f"Profit and OCI before {before} are closed to {codes} on both sides."]
