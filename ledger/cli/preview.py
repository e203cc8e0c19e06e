"""`--preview`, which `append` and every `import` take."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from ledger import Book
from ledger.cli.messages import remark
from ledger.cli.options import OutputFlags
from ledger.wording import counted
from projections.errors import MeasurementError, SubledgerError

if TYPE_CHECKING:
    from ledger.previewing.preview import Preview


@Parameter(name="*", group=Group("Preview", sort_key=20))
@dataclass(frozen=True, kw_only=True)
class PreviewFlags(OutputFlags):
    preview: Annotated[
        bool,
        Parameter(
            help="Show the effect on profit, OCI and each balance, and store nothing.", show_default=False
        ),
    ] = False

    def wanted(self, *, dry_run: bool) -> bool:
        if self.preview and dry_run:
            raise SubledgerError("--preview and --dry-run both store nothing. Give one of them.")
        if not self.preview and (self.format or self.output):
            raise SubledgerError("--format and --output say how to write a preview, so they need --preview")
        return self.preview

    def show(
        self, pending: "Preview[Book]", count: int, notes: Sequence[str], warnings: Sequence[str]
    ) -> None:
        """Report on the `count` events that were added to a preview."""
        remark(notes, warnings)
        if pending.book.backend.store.exists():
            try:
                effect = pending.effect()
            except MeasurementError as error:
                raise SubledgerError(
                    f"The events are sound, but the book could not be measured with them. {error}\n"
                    "Nothing was stored."
                ) from None
            self.write(effect.flat() if self.chosen_format in ("csv", "parquet") else effect.tables())
        outcome = f"Would store {counted(count, 'event')}." if count else "Nothing new to store."
        on_screen = self.chosen_format == "table"
        print(
            f"{outcome} This is a preview: nothing was stored.", file=sys.stdout if on_screen else sys.stderr
        )


PREVIEW = PreviewFlags()
