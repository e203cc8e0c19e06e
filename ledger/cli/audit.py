"""The commands of the audit trail."""

import sys
from collections.abc import Sequence
from typing import Annotated, Literal

from cyclopts import Parameter

from ledger.cli import stored
from ledger.cli.messages import remark
from ledger.cli.options import (
    BOOK,
    LOG,
    OUTPUT,
    REPORTING,
    BookFlags,
    LogFlags,
    OutputFlags,
    Reporting,
)
from ledger.output import render
from ledger.output.files import destination
from projections.errors import SubledgerError

DIFFERENCES = 1
SHOWN_ROWS = 40

All = Annotated[bool, Parameter(name="--all", help=f"Show every row of a table, not the first {SHOWN_ROWS}.")]


def close(
    through: str | None = None,
    *,
    strict: bool = False,
    dry_run: bool = False,
    note: str = "",
    yes: bool = False,
    listing: Annotated[bool, Parameter(name="--list")] = False,
    book: BookFlags = BOOK,
    output: OutputFlags = OUTPUT,
) -> int:
    """Seal the periods up to a period end.

    Named checks run first. A missing curve or exchange rate stops the close; other findings are shown and
    stored with it. At a terminal it asks first if the periods look incomplete. Sealed entries never change:
    what arrives later is posted in the first open period.

    Parameters
    ----------
    through
        The last period end to seal, YYYY-MM-DD.
    strict
        Let any finding stop the close.
    dry_run
        Run the checks, and store nothing.
    note
        A remark to keep with the close.
    yes
        Do not ask, even at a terminal.
    listing
        List the closes, reopenings and approvals so far instead.
    """
    if listing:
        if through is not None or strict or dry_run or note or yes or book.scheduler:
            raise SubledgerError(
                "--list only lists: it takes no --through, --strict, --dry-run, --note, --yes or --scheduler"
            )
        output.write(book.open().closes())
        return 0
    if through is None:
        raise SubledgerError("Name the last period end to seal, such as --through 2021-12-31")
    format = output.chosen_format
    path = None if str(output.output) == "-" else output.output
    if format in ("xlsx", "parquet") and path is None:
        raise SubledgerError(f"{format} needs a file; add --output FILE.{format}")
    # The file is opened first: one that cannot be written must not leave the periods sealed.
    with destination(path) as stream:
        confirm = _ask if not yes and _at_a_terminal() else None
        closed = book.open().close(through, strict=strict, dry_run=dry_run, note=note, confirm=confirm)
        if closed.is_new:
            stored(closed.summary)
        render([closed.checks], format, stream, on_screen=path is None and sys.stdout.isatty())
    if format == "table":
        print(f"\n{closed.summary}")
    else:
        print(closed.summary, file=sys.stderr)
    return DIFFERENCES if closed.stopped else 0


def _at_a_terminal() -> bool:
    """A script that takes the output, or gives no input, is never asked."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def _ask(warnings: Sequence[str]) -> bool:
    remark(warnings=warnings)
    print("Close all the same? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def reopen(
    *, reason: str, start: Annotated[str | None, Parameter(name="--from")] = None, book: LogFlags = LOG
) -> None:
    """Reopen sealed periods, with a reason.

    The close and its entries stay in the log, and `export` gives their reversals.

    Parameters
    ----------
    reason
        Why, for the auditor.
    start
        Reopen the period that holds this date and all later ones. By default, those of the latest close.
    """
    print(stored(book.open().reopen(reason, start=start).summary))


def diff(
    before: str | None = None,
    after: str | None = None,
    /,
    *,
    only: Literal["balances", "parts", "batches", "events"] | None = None,
    every: All = False,
    flags: Reporting = REPORTING,
) -> None:
    """Show which balances moved, and which batches and events moved them.

    With no position, it compares the book as reported with the book restated.

    Parameters
    ----------
    before
        The earlier position or ISO timestamp.
    after
        The later one; by default, the latest.
    only
        One of the four tables. CSV and Parquet hold one: by default, the balances.
    """
    only = only or ("balances" if _holds_one_table(flags.output) else None)
    limit, options = _limit(every, flags.output), flags.options()
    difference = flags.open().diff(before, after, limit=limit, trace=only != "balances", **options)
    flags.write(getattr(difference, only) if only else difference.tables())


def explain(figure: str, /, *, every: All = False, flags: Reporting = REPORTING) -> None:
    """Show the rule, arithmetic and events behind an entry, a balance, a claim or a contract.

    Parameters
    ----------
    figure
        An entry's reference from `journal` or `export`, an account such as lrc.margin, or the name of a
        claim or a contract. `claim:NAME` or `contract:NAME` says which is meant.
    """
    explanation = flags.open().explain(figure, limit=_limit(every, flags.output), **flags.options())
    tables = explanation.flat() if _holds_one_table(flags.output) else explanation.tables()
    flags.write(tables)


def verify(
    *,
    head: str | None = None,
    signers: str | None = None,
    book: BookFlags = BOOK,
    output: OutputFlags = OUTPUT,
) -> int:
    """Check the hash chain, replay every close from the events alone, and check the cache against the log.

    Parameters
    ----------
    head
        A head hash from an earlier report, or its first 8 or more digits. It catches a log that was cut
        short or rewritten whole.
    signers
        An OpenSSH allowed_signers file. The latest close must be signed, and every approval in force by a
        key in it, so a rewritten log cannot pass as an approved one.
    """
    verification = book.open().verify(head=head, signers=signers)
    output.write(verification.checks)
    return 0 if verification.ok else DIFFERENCES


def _limit(every: bool, output: OutputFlags) -> int | None:
    return SHOWN_ROWS if output.chosen_format == "table" and not every else None


def _holds_one_table(output: OutputFlags) -> bool:
    return output.chosen_format in ("csv", "parquet")
