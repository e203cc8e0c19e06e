"""What an importer makes of a file, before it is compared with the book."""

import re
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from ledger.events.models import InvalidEvent
from ledger.intake.events import Chunk
from ledger.intake.problems import InputError, Problem
from ledger.intake.readout import Readout

Event = dict[str, Any]

_NO_HEADING = re.compile(r"$|#[A-Z/0]+[!?]$|#N/A$")


class Draft(NamedTuple):
    """An event whose id says what it is about and not its figures, so that a changed figure is noticed."""

    file: str
    line: int
    event: Event
    estimate: bool = False
    """An estimate of ours stays as first imported, unless a figure of its claim is restated."""


@dataclass
class Drafts:
    drafts: list[Draft] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    warnings: list[str] = field(default_factory=list)
    _read: int = field(default=0, init=False)
    """How many of the notes say what was read. They come first."""

    def add(self, file: str, line: int, event: Event, *, estimate: bool = False) -> None:
        given = {name: value for name, value in event.items() if value is not None}
        self.drafts.append(Draft(file, int(line), given, estimate))

    def chunks(self) -> list[Chunk]:
        """The events in the form that `append` takes."""
        by_file = ((file, list(own)) for file, own in groupby(self.drafts, lambda draft: draft.file))
        return [Chunk(file, [d.line for d in own], [d.event for d in own]) for file, own in by_file]

    def report(self, readout: Readout) -> None:
        """Say what was read, and refuse an unused column that looks like a period or a tenor."""
        table, unused = readout.table, readout.in_doubt()
        places = [at for at, name in enumerate(table.names) if name not in readout.unused()]
        within = table.names[min(places, default=0) : max(places, default=0)]
        # Among the columns that are read, one may have a blank or a spreadsheet's error for its heading.
        lost = [
            name
            for name in unused
            if table.heading(name)[:1].isdigit()
            or (name in within and _NO_HEADING.match(table.heading(name)))
        ]
        if lost:
            cause = "this heading is not understood; --mapping can rename or ignore it"
            raise InputError(
                Problem(table.file, table.header_line, None, table.shown(n), cause) for n in lost
            )
        self.notes[self._read : self._read] = (notes := readout.notes())
        self._read += len(notes)
        self.warnings += readout.warnings()


def problems_of(error: InvalidEvent, file: str, line: int) -> list[Problem]:
    return [Problem(file, line, fault.field, fault.value, str(fault)) for fault in error.faults]
