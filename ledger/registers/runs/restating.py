"""Putting a run set's events in place of those that an earlier import of the same date stored."""

from datetime import date

from ledger.events.models import InvalidEvent
from ledger.events.stored import canonical
from ledger.importers.drafts import Event, problems_of
from ledger.intake.problems import InputError
from ledger.registers.recorded import Recorded, Stored
from ledger.registers.snapshot import Snapshot


class Restating:
    """The events of one group's remaining coverage, or of one of its accident years.

    Steps apply in the order recorded. So once one step is new, every later one is recorded again after it.
    A correction keeps the place of what it corrects, so a step that must move is reversed instead.
    """

    def __init__(self, file: Snapshot, recorded: Recorded, day: date, subject: str) -> None:
        self._file, self._recorded, self._day = file, recorded, day
        self.prefix = f"runs:{day}:{subject}::"
        self.stored: dict[str, Stored] = {
            each.id.removeprefix(self.prefix).partition("#")[0]: each
            for each in recorded.in_force(self.prefix)
        }
        self._left = dict(self.stored)
        self._last_row, self._changed, self._moved = -1, False, False
        self.unchanged = self.restated = 0

    def put(self, key: str, line: int, event: Event, *, is_step: bool = False) -> None:
        old = self._left.pop(key, None)
        same = old is not None and self._content(event, line) == self._content(old.event, line)
        if is_step:
            self._moved |= old is None or old.row < self._last_row
            self._changed |= self._moved or not same
            self._last_row = old.row if old else self._last_row
        if same and not (is_step and self._changed):
            self.unchanged += 1
            return
        self.restated += old is not None
        if old and is_step and self._moved:
            self._reverse(old, "Recorded again, after the steps that now precede it")
            old = None
        ids = {"id": self._recorded.free_id(self.prefix + key), "replaces": old.id if old else None}
        self._file.made.add(self._file.file, line, event | ids)

    def keep(self, key: str) -> Event:
        """Leave in its place a step that the file does not give."""
        event = self.stored[key].event
        self.put(key, self._file.table.header_line, event, is_step=key.startswith("step "))
        return event

    def finish(self) -> None:
        for old in self._left.values():
            self._reverse(old, "No longer in the run set")
            self.restated += 1

    def _reverse(self, old: Stored, reason: str) -> None:
        event = {"type": "event_reversed", "date": str(self._day), "event": old.id, "reason": reason}
        self._file.made.add(self._file.file, self._file.table.header_line, event)

    def _content(self, event: Event, line: int) -> Event:
        try:
            return canonical(
                {k: v for k, v in event.items() if k not in ("id", "replaces") and v is not None}
            )
        except InvalidEvent as error:
            raise InputError(problems_of(error, self._file.file, line)) from None
