"""`append` and `events`."""

from typing import Annotated

from cyclopts import Group, Parameter

from ledger.cli.messages import announce
from ledger.cli.options import LOG, OUTPUT, LogFlags, OutputFlags
from ledger.cli.preview import PREVIEW, PreviewFlags
from ledger.intake.options import ReadOptions

ON_SCREEN = 1_000

_WHICH = Group("Which events", sort_key=10)
Filter = Annotated[str | None, Parameter(group=_WHICH)]


def append(
    *files: Annotated[str, Parameter(required=True)],
    dry_run: bool = False,
    preview: PreviewFlags = PREVIEW,
    read: ReadOptions | None = None,
    book: LogFlags = LOG,
) -> None:
    """Store the events of some files as one batch: all of them, or none.

    Order within the batch is free. A file that is already stored, and an event whose id is stored with the
    same content, are skipped. Every error is reported with its file, line and field.

    Parameters
    ----------
    files
        JSON Lines, or tables with a column a field: CSV, TSV, xlsx or Parquet. A dash is standard input.
    dry_run
        Only check the events.
    """
    if preview.wanted(dry_run=dry_run):
        with book.open().preview() as pending:
            appended = pending.book.append(*files, read=read)
            preview.show(pending, appended.stored, [*appended.read, *appended.notes], appended.warnings)
    else:
        announce(book.open().append(*files, dry_run=dry_run, read=read))


def events(
    *,
    group: Filter = None,
    portfolio: Filter = None,
    contract: Filter = None,
    claim: Filter = None,
    type: Filter = None,
    id: Filter = None,
    start: Annotated[Filter, Parameter(name="--from")] = None,
    as_of: Filter = None,
    since: Filter = None,
    known: Filter = None,
    limit: Annotated[int | None, Parameter(group=_WHICH)] = None,
    offset: Annotated[int, Parameter(group=_WHICH)] = 0,
    output: OutputFlags = OUTPUT,
    book: LogFlags = LOG,
) -> None:
    """List the log in the order recorded, with where each event came from and whether it is reversed.

    Parameters
    ----------
    group
        Only this group's events, those of its contracts and claims included.
    portfolio
        Only this portfolio's events.
    contract
        Only this contract's events, those of its claims included.
    claim
        Only this claim's events.
    type
        Only this type of event, such as claim_paid.
    id
        Only the event with this id.
    start
        Only events that take effect on or after this date.
    as_of
        Only events that take effect by this date.
    since
        Only events recorded after this position or ISO timestamp.
    known
        Take the book as it stood at this position or ISO timestamp.
    limit
        The most events to list. By default 1,000 in a table, and all in other formats.
    offset
        How many matching events to pass over first.
    """
    if limit is None and output.chosen_format == "table":
        limit = ON_SCREEN
    table = book.open().events(
        group=group,
        portfolio=portfolio,
        contract=contract,
        claim=claim,
        type=type,
        id=id,
        start=start,
        as_of=as_of,
        since=since,
        known=known,
        limit=limit,
        offset=offset,
    )
    output.write(table)
