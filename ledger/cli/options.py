"""The options that commands share.

A command takes them as keyword-only parameters, and their fields become its flags:

    def balances(*, flags: Reporting = REPORTING):
        flags.write(flags.open().balances(**flags.options()))
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

from ledger import Book
from ledger.cli import closing
from ledger.options import DEFAULT_ADDRESS, ReportOptions, settings_from
from ledger.progress import on_terminal
from projections.reports.choices import BasisName

if TYPE_CHECKING:
    from projections.table import Table

Format = Literal["table", "csv", "json", "xlsx", "parquet"]


_BOOK_GROUP = Group("Book", sort_key=30)


@Parameter(name="*", group=_BOOK_GROUP)
@dataclass(frozen=True, kw_only=True)
class LogFlags:
    """For a command that replays nothing."""

    book: Annotated[
        str,
        Parameter(
            env_var="SUBLEDGER_BOOK", metavar="BOOK", help="A SQLite file, or a `postgresql://` address."
        ),
    ] = DEFAULT_ADDRESS

    def open(self) -> Book:
        """Return the book, which the command line closes when the command ends."""
        return closing(Book(self.book, progress=on_terminal))


@Parameter(name="*", group=_BOOK_GROUP)
@dataclass(frozen=True, kw_only=True)
class BookFlags(LogFlags):
    scheduler: Annotated[
        str | None,
        Parameter(metavar="ADDRESS", help="Replay on the Dask cluster whose scheduler has this address."),
    ] = None

    def open(self) -> Book:
        return closing(Book(self.book, scheduler=self.scheduler, progress=on_terminal))


@Parameter(name="*", group=Group("What to report", sort_key=10))
@dataclass(frozen=True, kw_only=True)
class ReportFlags:
    as_of: Annotated[
        str | None,
        Parameter(
            metavar="DATE", help="The report's date, YYYY-MM-DD. By default, the latest event's period end."
        ),
    ] = None
    start: Annotated[
        str | None, Parameter(name="--from", metavar="DATE", help="The first day to show, YYYY-MM-DD.")
    ] = None
    known: Annotated[
        str | None,
        Parameter(metavar="N|TIME", help="Take the book as it stood at this position or ISO timestamp."),
    ] = None
    restated: Annotated[
        bool, Parameter(help="Ignore the closes: put everything in its own period.", show_default=False)
    ] = False
    group: Annotated[str | None, Parameter(metavar="NAME", help="Only this group.")] = None
    portfolio: Annotated[str | None, Parameter(metavar="NAME", help="Only this portfolio.")] = None
    settings: Annotated[
        tuple[str, ...],
        Parameter(
            name="--set",
            metavar="KEY=VALUE",
            help="Replay under this setting, restated, and store nothing. Repeatable.",
            show_default=False,
        ),
    ] = ()
    basis: Annotated[
        BasisName | None,
        Parameter(help="By default the book's own. One that the book does not keep is replayed, restated."),
    ] = None

    def options(self) -> ReportOptions:
        return ReportOptions(
            as_of=self.as_of,
            start=self.start,
            known=self.known,
            restated=self.restated,
            group=self.group,
            portfolio=self.portfolio,
            settings=settings_from(self.settings),
            basis=self.basis,
        )


@Parameter(name="*", group=Group("Output", sort_key=20))
@dataclass(frozen=True, kw_only=True)
class OutputFlags:
    format: Annotated[
        Format | None, Parameter(help="By default, what the output file's name suggests, or a table.")
    ] = None
    output: Annotated[Path | None, Parameter(help="Write to this file instead of standard output.")] = None

    @property
    def chosen_format(self) -> str:
        from ledger.output import choose_format

        return choose_format(self.format, self.output)

    def write(self, table: "Table | Sequence[Table]") -> None:
        from ledger.output import write

        write(table, self.chosen_format, self.output)


LOG, BOOK, REPORT, OUTPUT = LogFlags(), BookFlags(), ReportFlags(), OutputFlags()


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Reporting:
    """All that a report takes: which book, what to report, and where to write it."""

    book: BookFlags = BOOK
    report: ReportFlags = REPORT
    output: OutputFlags = OUTPUT

    def open(self) -> Book:
        book = self.book.open()
        book.backend.expect_report(what_if=bool(self.report.settings or self.report.known))
        return book

    def options(self) -> ReportOptions:
        return self.report.options()

    def write(self, table: "Table | Sequence[Table]") -> None:
        self.output.write(table)


REPORTING = Reporting()
