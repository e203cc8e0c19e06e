"""`import` and `template`."""

import sys
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

from cyclopts import App, Parameter

from ledger.cli import stored
from ledger.cli.messages import remark
from ledger.cli.options import LOG, LogFlags
from ledger.cli.preview import PREVIEW, PreviewFlags
from ledger.importers.kinds import (
    ImporterFile,
    command_name,
)
from ledger.intake.options import ReadOptions
from ledger.registers.kinds import (
    OwnFile,
)
from ledger.wording import counted, printable
from projections.errors import SubledgerError

if TYPE_CHECKING:
    from ledger.importers.outcome import Imported

app = App(
    name="import",
    help="Turn a real-world file into events, and append those that the book lacks.",
    version_flags=(),
)

File = Annotated[str, Parameter(help="A table: CSV, TSV, gzip, xlsx or Parquet.")]


@Parameter(name="*", group="Storing")
@dataclass(frozen=True, kw_only=True)
class Storing:
    dry_run: bool = False
    """Print the new events as JSON Lines, and store nothing."""
    restate: bool = False
    """Replace the figures that differ from the book's, rather than refuse them."""


def _add_command(kind_class: type[ImporterFile | OwnFile]) -> None:
    def command(
        file: File,
        /,
        *,
        kind: ImporterFile | OwnFile | None = None,
        storing: Storing | None = None,
        preview: PreviewFlags = PREVIEW,
        read: ReadOptions | None = None,
        book: LogFlags = LOG,
    ) -> None:
        storing = storing or Storing()
        kind, restate, dry_run = kind or kind_class(), storing.restate, storing.dry_run
        if preview.wanted(dry_run=dry_run):
            with book.open().preview() as pending:
                imported = pending.book.import_file(file, kind, restate=restate, read=read)
                preview.show(pending, len(imported.events), imported.notes, imported.warnings)
        else:
            _announce(
                book.open().import_file(file, kind, restate=restate, dry_run=dry_run, read=read), dry_run
            )

    # The commands differ only in their flags, which come from this annotation.
    command.__annotations__["kind"] = kind_class | None
    app.command(command, name=command_name(kind_class), help=kind_class.__doc__)


for _kind in (*get_args(OwnFile), *get_args(ImporterFile)):
    _add_command(_kind)


def _announce(imported: "Imported", dry_run: bool) -> None:
    import orjson

    remark(imported.notes, imported.warnings)
    count = counted(len(imported.events), "event")
    outcome = f"Would store {count}." if dry_run else f"Stored {count} as batch {imported.position}."
    if imported.events and not dry_run:
        stored(outcome)
    words = [outcome if imported.events else "Nothing new to store."]
    words += [f"Restated: {imported.restated:,}."] * (imported.restated > 0)
    words += [f"Already in the book: {imported.unchanged:,}."] * (imported.unchanged > 0)
    print(*words, file=sys.stderr if dry_run else sys.stdout)
    if dry_run:
        from ledger.output.files import destination

        def exactly(number: Decimal) -> orjson.Fragment:
            return orjson.Fragment(f"{number:f}")

        with destination(None) as stream:
            for event in imported.events:
                stream.write(orjson.dumps(event, default=exactly, option=orjson.OPT_APPEND_NEWLINE))


def template(*sheets: str, output: Path | None = None) -> None:
    """Write a blank workbook to fill in, for `append` or `import` to read.

    Parameters
    ----------
    sheets
        Types of event, such as claim_paid; by default, all. Or a kind of import, such as claims.
    output
        The workbook to write, which must not exist yet. By default, template.xlsx.
    """
    from ledger.intake.templates import write_template
    from ledger.output.files import destination

    if output is None and sheets and sheets[-1].lower().endswith(".xlsx"):
        sheets, output = sheets[:-1], Path(sheets[-1])
    output = output or Path("template.xlsx")
    if output.suffix.lower() != ".xlsx":
        raise SubledgerError(f"A template is a workbook, so its name ends in .xlsx, unlike {output}")
    if output.is_file() and output.stat().st_size:
        raise SubledgerError(
            f"{output} exists, and may have been filled in. Name another file with --output."
        )
    with destination(output) as stream:
        write_template(sheets, stream)
    print(f"Wrote {printable(str(output))}.")
