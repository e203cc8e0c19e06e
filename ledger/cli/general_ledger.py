"""`chart`, `export` and `reconcile`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from ledger.cli.messages import remark
from ledger.cli.options import (
    BOOK,
    LOG,
    REPORT,
    REPORTING,
    BookFlags,
    Format,
    LogFlags,
    ReportFlags,
    Reporting,
)
from ledger.intake.options import ReadOptions
from ledger.output import FORMATS, write
from ledger.output.files import destination
from projections.errors import SubledgerError

_BEANCOUNT_ENDINGS = (".beancount", ".bean")


def chart(*, output: Path | None = None, book: LogFlags = LOG) -> None:
    """Write a starter chart, with a general-ledger code for each of the subledger's accounts.

    Parameters
    ----------
    output
        Write to this new file instead of standard output.
    """
    if output and output.is_file() and output.stat().st_size:
        raise SubledgerError(
            f"{output} exists, and may hold your own codes. Remove it, or choose another file."
        )
    with destination(output) as stream:
        stream.write(book.open().chart().encode())


def export(
    *,
    chart: Path,
    draft: bool = False,
    summarise: Annotated[bool, Parameter(name=["--summarise", "--summarize"])] = False,
    since: int = 0,
    format: Literal[Format, "beancount"] | None = None,
    output: Path | None = None,
    report: ReportFlags = REPORT,
    book: BookFlags = BOOK,
) -> None:
    """Write balanced journals on your chart: the sealed entries, and reversals of any that were reopened.

    A reference never changes its meaning, so load each one once.

    Parameters
    ----------
    chart
        A TOML file of general-ledger codes. `subledger chart` writes one to start from.
    draft
        Add the entries of the open periods.
    summarise
        Give one posting for each period and currency, with each account's net amount.
    since
        Leave out what was closed or reopened up to this position, which an earlier export printed.
    format
        By default, what the output file's name suggests, or a table.
    output
        Write to this file instead of standard output.
    """
    _keep(output, chart)
    in_beancount = format == "beancount" or (not format and output and output.suffix in _BEANCOUNT_ENDINGS)
    if in_beancount and output and output.suffix.lower().removeprefix(".") in FORMATS:
        raise SubledgerError(f"--format beancount contradicts the ending of {output}")
    table = book.open().export(chart, draft=draft, summarise=summarise, since=since, **report.options())
    if not in_beancount:
        write(table, format, output)
        return
    from ledger.general_ledger.beancount import write_beancount
    from ledger.general_ledger.chart import read_chart

    with destination(output) as stream:
        write_beancount(table, read_chart(chart), stream)
    remark(warnings=table.warnings)


def reconcile(
    file: Annotated[Path, Parameter(allow_leading_hyphen=True)],
    *,
    chart: Path,
    draft: Annotated[bool | None, Parameter(negative="--sealed")] = None,
    tolerance: str = "0",
    currency: str | None = None,
    credits_positive: bool = False,
    balances: bool = False,
    read: ReadOptions | None = None,
    flags: Reporting = REPORTING,
) -> int:
    """Compare the general ledger with the book, and explain each account's difference as breaks.

    The exit status is 1 if there are breaks, and 2 if nothing was compared. CSV, JSON and Parquet hold the
    breaks; xlsx is a workpaper.

    Parameters
    ----------
    file
        A trial balance or line detail: a plain table, FEC, DATEV or SAP totals.
    chart
        A TOML file of general-ledger codes. Other accounts are left alone.
    draft
        Count the unsealed entries, or only the sealed. By default they count if the ledger has them.
    tolerance
        A break no larger than this amount is not reported.
    currency
        Compare this currency alone, and take a file that names none to be in it.
    credits_positive
        The file's signed amounts are positive for a credit.
    balances
        Give each account's two balances, without the breaks.
    """
    _keep(flags.output.output, file, chart)
    format = flags.output.chosen_format
    result = flags.open().reconcile(
        file, chart, draft=draft, tolerance=tolerance, currency=currency,
        credits_positive=credits_positive, read=read, **flags.options(),
    )  # fmt: skip
    if balances or (format == "table" and result.agrees):
        tables = [result.balances]
    elif format == "table":
        tables = [replace(result.balances, notes=()), result.breaks]
    else:
        tables = result.workpaper() if format == "xlsx" else [result.breaks]
    flags.write(tables)
    if not result.compared:
        raise SubledgerError(
            f"Nothing was compared. Check the codes in {chart} against {file}, and the dates and groups."
        )
    return 0 if result.agrees else 1


def _keep(output: Path | None, *inputs: Path) -> None:
    for path in inputs:
        if output and output.exists() and path.exists() and output.samefile(path):
            raise SubledgerError(f"--output would replace {path}, which is being read. Choose another file.")
