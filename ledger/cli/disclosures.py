"""The commands for the notes, the pack and SQL."""

import sys
from pathlib import Path
from typing import Literal

from ledger.book.disclosures import TIME_LIMIT
from ledger.cli.options import BOOK, REPORT, REPORTING, BookFlags, ReportFlags, Reporting
from ledger.cli.units import UnitsFlag, write_in_units
from projections.disclosures import AnyNoteName
from projections.reports.choices import Units


def disclose(
    note: AnyNoteName,
    /,
    *,
    rates: float | None = None,
    claims: float | None = None,
    units: UnitsFlag = None,
    flags: Reporting = REPORTING,
) -> None:
    """Show a note to the financial statements, by default for the financial year to date.

    Parameters
    ----------
    note
        Which note to show.
    rates
        For `sensitivity`, the shift of every curve. By default 0.01, one percentage point.
    claims
        For `sensitivity`, the change in expected claims. By default 0.05, which is 5%.
    """
    opened, options = flags.open(), flags.options()
    printed = flags.output.chosen_format in ("table", "xlsx")
    write_in_units(
        flags.output,
        units,
        lambda units: opened.disclose(
            note, rates=rates, claims=claims, units=units, printed=printed, **options
        ),
    )


def pack(
    output: Path = Path("pack.xlsx"),
    *,
    format: Literal["xlsx"] = "xlsx",
    units: Units | None = None,
    book: BookFlags = BOOK,
    report: ReportFlags = REPORT,
) -> int:
    """Write one workbook for a close: statements, notes, tiers, trial balance, checks, policy and head hash.

    The exit status is 1 if a check fails. The workbook is written all the same.

    Parameters
    ----------
    output
        The workbook to write.
    format
        A pack has no other format.
    units
        Round the statements and the notes, so that they still add up. By default they are exact.
    """
    from ledger.output.text import context_line
    from ledger.wording import printable

    prepared = book.open().pack(output, units=units, **report.options())
    checks = prepared.sheets["Checks"]
    for check in checks.rows():
        if check["result"] in ("warning", "failed"):
            print(printable(f"{check['result'].capitalize()}: {check['details']}"), file=sys.stderr)
    print(printable(f"Wrote {output}. {context_line(checks.context)}"))
    return 0 if prepared.ok else 1


def query(
    sql: str, /, *, detail: bool = False, time_limit: float = TIME_LIMIT, flags: Reporting = REPORTING
) -> None:
    """Run one read-only SELECT over the views journal, postings, balances, tiers, groups and events.

    Parameters
    ----------
    sql
        The query, in DuckDB's SQL. `DESCRIBE journal` lists a view's columns.
    detail
        Give cash and claim events an entry each, on their own date.
    time_limit
        Stop the query after this many seconds.
    """
    flags.write(flags.open().query(sql, detail=detail, time_limit=time_limit, **flags.options()))
