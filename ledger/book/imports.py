"""Importing real-world files."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from ledger.book.log import Log

if TYPE_CHECKING:
    from ledger.importers.kinds import ImporterFile
    from ledger.importers.outcome import Imported
    from ledger.intake.options import ReadOptions
    from ledger.registers.kinds import OwnFile


class Imports(Log):
    def import_file(
        self,
        path: str | os.PathLike[str],
        kind: ImporterFile | OwnFile,
        *,
        restate: bool = False,
        dry_run: bool = False,
        read: ReadOptions | None = None,
    ) -> Imported:
        """Turn a file into events, and append those that the book lacks as one batch.

        `kind` is one of the classes in `ledger.importers`, such as `Eiopa(country="Euro")`: a figure that
        differs from the book's is refused, or with `restate` replaces it. Or it is one of those in
        `ledger.registers`, such as `Claims()`, which append the difference. `dry_run` stores nothing.
        """
        from ledger.importers.importing import check_alone, prepare
        from ledger.importers.known import Known
        from ledger.intake.options import ReadOptions
        from ledger.registers.kinds import OwnFile
        from ledger.store.errors import NoBookError

        try:
            known = Known(self.backend.store, self.backend.inputs())
        except NoBookError:
            known = Known()
        if isinstance(kind, OwnFile):
            from ledger.registers import importing

            chunks, imported = importing.prepare(
                path, kind, read or ReadOptions(), known, restate=restate, dry_run=dry_run
            )
        else:
            chunks, imported = prepare(path, kind, read or ReadOptions(), known, restate=restate)
        # Without a book, a dry run cannot know the groups and patterns that the events refer to.
        if not chunks or (dry_run and not known.exists):
            check_alone(chunks)
            return imported
        del known  # Its columns are as large as the log's, and the append makes its own.
        appended = self.append(chunks, dry_run=dry_run)
        return replace(
            imported, position=appended.position, warnings=[*imported.warnings, *appended.warnings]
        )
