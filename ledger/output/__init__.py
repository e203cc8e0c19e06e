"""Reports on their way out: to a terminal, or as CSV, JSON, a workbook or Parquet."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ledger.output.files import destination
from ledger.output.text import context_line
from ledger.wording import printable
from projections.errors import SubledgerError

if TYPE_CHECKING:
    from projections.table import Table

FORMATS = ("table", "csv", "json", "xlsx", "parquet")
MOST_WARNINGS = 15
_ENDINGS = {".txt": "table", ".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".parquet": "parquet"}


def write(
    tables: Table | Sequence[Table], format: str | None = None, output: Path | str | None = None
) -> None:
    """Write one report or several to a file, or else to standard output. Warnings go to standard error.

    Without a format, the file's ending gives it. CSV and Parquet hold one table only.
    """
    tables = tables if isinstance(tables, Sequence) else [tables]
    path = None if output is None or str(output) == "-" else Path(output)
    format = choose_format(format, path)
    on_screen = path is None and sys.stdout.isatty()
    if format in ("xlsx", "parquet") and on_screen:
        raise SubledgerError(f"{format} cannot be shown in a terminal; add --output FILE.{format}")
    with destination(path) as stream:
        render(tables, format, stream, on_screen=on_screen)
    warnings = list(dict.fromkeys(warning for table in tables for warning in table.warnings))
    if len(warnings) > MOST_WARNINGS:
        more = len(warnings) - MOST_WARNINGS + 1
        warnings[-more:] = [f"{more:,} more are not shown; --format json or xlsx lists them all"]
    aside = [f"Warning: {warning}" for warning in warnings]
    if format == "csv":
        aside = [context_line(tables[0].context), *tables[0].notes, *aside]
    for line in filter(None, aside):
        print(printable(line), file=sys.stderr)


def choose_format(format: str | None, output: Path | None) -> str:
    """Settle the format. One that contradicts the file's ending is refused, as no program would open it."""
    implied = _ENDINGS.get(output.suffix.lower()) if output else None
    if format is None:
        if output and output.suffix and not implied:
            raise SubledgerError(
                f"The ending of {output} names no format. End it in {', '.join(_ENDINGS)}, or give --format."
            )
        return implied or "table"
    if format not in FORMATS:
        raise SubledgerError(f"Unknown format {format!r}; choose from {', '.join(FORMATS)}")
    if implied not in (None, "table", format):
        raise SubledgerError(f"--format {format} contradicts the ending of {output}")
    return format


def render(tables: Sequence[Table], format: str, stream: IO[bytes], *, on_screen: bool = False) -> None:
    """Write reports to a binary stream, such as a download."""
    if format in ("csv", "parquet") and len(tables) != 1:
        raise SubledgerError(
            f"This report has {len(tables)} tables and {format} holds one; choose xlsx or json"
        )
    if format == "table":
        from ledger.output.terminal import write_text

        write_text(tables, stream, on_screen=on_screen)
    elif format == "xlsx":
        from ledger.output.workbook import write_workbook

        write_workbook(tables, stream)
    else:
        from ledger.output import data

        if format == "json":
            data.write_json(tables, stream)
        else:
            (data.write_csv if format == "csv" else data.write_parquet)(tables[0], stream)
