"""What a command says beside its result."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ledger.cli import stored
from ledger.wording import printable

if TYPE_CHECKING:
    from ledger.appending.outcome import Appended


def remark(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """These go to standard error, so that a pipe gets only the result."""
    for line in (*notes, *(f"Warning: {warning}" for warning in warnings)):
        print(printable(line), file=sys.stderr)


def announce(appended: "Appended") -> None:
    if appended.position:
        stored(str(appended))
    remark(appended.read, appended.warnings)
    for line in str(appended).split("\n"):
        print(printable(line))
