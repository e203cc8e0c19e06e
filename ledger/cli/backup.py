"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ledger.book.backup import Copied
from ledger.cli import stored
from ledger.cli.options import LOG, LogFlags
from ledger.wording import counted


def backup(file: Annotated[Path, Parameter(alias="--output")], *, book: LogFlags = LOG) -> None:
    """Write the book to a portable file, checking its hash chain on the way.

    The file keeps every position, time and hash, and can be restored to SQLite or PostgreSQL.

    Parameters
    ----------
    file
        Where to write, such as book.jsonl.gz. A name that ends in .gz is compressed. Only an earlier backup
        of the same book is ever replaced.
    """
    print(f"Backed up {_summary(book.open().backup(file))}")


def restore(file: Path, *, head: str | None = None, book: LogFlags = LOG) -> None:
    """Make a book from a backup, where there is none yet.

    Nothing is stored unless the backup's whole hash chain verifies.

    Parameters
    ----------
    file
        A file written by `subledger backup`.
    head
        A head hash noted earlier, which the backup must hold.
    """
    print(stored(f"Restored {_summary(book.open().restore(file, head=head))}"))


def _summary(copied: Copied) -> str:
    records = counted(copied.records, "record")
    return f"{records}, up to position {copied.position}. The hash chain is intact.\nHead: {copied.head}"
