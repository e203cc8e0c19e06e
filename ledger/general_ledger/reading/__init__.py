"""A general ledger's file, in whichever layout it comes."""

from __future__ import annotations

from ledger.general_ledger.reading import datev, fec, headings, plain, sap
from ledger.general_ledger.reading.extract import BookFacts, Extract
from ledger.intake.files import FilePath
from ledger.intake.mapping import refuse_options
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.tables import read_table

_EXPECTED = (*headings.EXPECTED, *fec.HEADINGS, *datev.HEADINGS, *sap.HEADINGS)


def read_ledger(path: FilePath, books: BookFacts, options: ReadOptions | None = None) -> Extract:
    """Recognise the layout by its headings, and read it."""
    refuse_options(options.mapping if options else None)
    table = read_table(path, options, _EXPECTED, headings.with_one_header)
    written = {squash(text) for name in table.names for text in (name, table.shown(name))}
    for layout in (fec, datev, sap):
        if written.issuperset(map(squash, layout.HEADINGS)):
            extract: Extract = layout.read(table, books)
            return extract
    return plain.read(table, books)
