"""The files that wait to be accepted, and their preview."""

from __future__ import annotations

import json
import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from ledger import Book
from ledger.intake.files import InMemory
from ledger.intake.options import ReadOptions
from ledger.previewing.effect import Effect
from ledger.previewing.preview import Preview
from ledger.web.closing.kinds import EVENTS, KINDS, RESTATE, FormValues, filled, reading_controls
from ledger.web.closing.proposing import Glance, glance, proposed_kind, proposed_options
from ledger.web.closing.work import lines_of
from ledger.web.uploads import Form
from projections.errors import SubledgerError
from projections.policy import Policy

IGNORED = "(ignored)"
_FIRST = ("eiopa", "us-treasury", "curves", "ecb", "patterns", "events")
"""Others refer to what these define, whatever their dates."""
_THEN = ("policies", "cash-flows", "runs", "triangle", "schedule-p", "claims", "reserves")
_LAST = ("expenses", "adjustments")
"""Overheads are spread by the period's other figures."""


@dataclass(frozen=True)
class Dropped:
    """A file, and what its owner says of it."""

    file: InMemory
    seen: Glance
    kind: str
    options: FormValues
    columns: Mapping[str, str] = field(default_factory=dict)
    """By the file's heading, our name for the column, or IGNORED."""
    settings: Mapping[str, str] = field(default_factory=dict)
    """A change of settings waits, and is previewed, as a file is."""
    id: str = field(default_factory=lambda: secrets.token_hex(4))

    @classmethod
    def setting(cls, name: str, value: str) -> Dropped:
        label = f"The setting {name} = {value}"
        return cls(InMemory(label, b""), Glance(label), EVENTS, {}, settings={name: value})

    @classmethod
    def proposed(cls, file: InMemory, policy: Policy) -> Dropped:
        seen = glance(file, ReadOptions())
        kind = proposed_kind(seen)
        return cls(file, seen, kind, proposed_options(kind, seen, policy))

    @property
    def day(self) -> str:
        return str(self.options.get("date") or self.seen.titled or self.seen.named or "")

    def turn(self) -> tuple[bool, str, int]:
        """Snapshots are read oldest first, and those of one date in the order in which they build up."""
        if self.settings:
            return False, "", -1
        order = (*_FIRST, *_THEN, "", *_LAST)
        later = self.kind not in _FIRST
        return (
            later,
            self.day or str(date.max if later else ""),
            order.index(self.kind * (self.kind in order)),
        )

    def as_in(self, form: Form, policy: Policy) -> Dropped:
        """The same file, with what a form says of it."""
        if not form.has(f"{self.id}.kind"):
            return self
        kind = form.get(f"{self.id}.kind")
        if kind and kind not in KINDS:
            raise SubledgerError(f"There is no kind of file {kind!r}.")
        same = bool(kind) and kind == self.kind
        options: dict[str, str | InMemory] = {} if same else {**proposed_options(kind, self.seen, policy)}
        for control in (*reading_controls(), *((*KINDS[kind].controls, RESTATE) if same else ())):
            name = f"{self.id}.{control.name}"
            if control.type != "file":
                given: str | InMemory | None = form.get(name).strip()
            else:
                given = form.file(name) or (
                    self.options.get(control.name) if form.get(f"{name}.keep") else ""
                )
            if given:
                options[control.name] = given
        columns = {
            heading: role
            for place, heading in enumerate(self.seen.columns)
            if same and (role := form.get(f"{self.id}.column.{place}"))
        }
        seen = self.seen
        if any(options.get(name) != self.options.get(name) for name in ("sheet", "encoding")):
            read = replace(filled(ReadOptions, options), mapping=None)
            seen, columns = replace(glance(self.file, read), sheets=seen.sheets), {}
        return replace(self, seen=seen, kind=kind, options=options, columns=columns)

    def mapping(self) -> str:
        """The choice of columns, as a mapping file."""

        def quoted(text: str) -> str:
            return json.dumps(text, ensure_ascii=False)

        ignored = [quoted(heading) for heading, role in self.columns.items() if role == IGNORED]
        named = [f"{quoted(each)} = {quoted(role)}" for each, role in self.columns.items() if role != IGNORED]
        return "\n".join([f"ignore = [{', '.join(ignored)}]", "", "[columns]", *named, ""])


@dataclass(frozen=True)
class FileOutcome:
    """What an importer made of one file."""

    events: int = 0
    unchanged: int = 0
    restated: int = 0
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    errors: Sequence[str] = ()

    @property
    def asks_for(self) -> set[str]:
        """The flags of the options that its errors name."""
        return set(re.findall(r"--[a-z][a-z-]*[a-z]", " ".join(self.errors)))


@dataclass(frozen=True)
class Trial:
    """One preview of all that waits. Accepting names its `id`, and stores what it holds."""

    preview: Preview[Book]
    readings: Mapping[str, FileOutcome]
    effect: Effect | None
    unmeasured: Sequence[str]
    """Why there is no effect to show, though every file is sound."""
    id: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def is_sound(self) -> bool:
        return not any(reading.errors for reading in self.readings.values())

    @property
    def events(self) -> int:
        return sum(reading.events for reading in self.readings.values())


def try_out(book: Book, files: Sequence[Dropped], opening: str) -> Trial:
    """Read each file on top of those before it. One that is refused does not stop the others being read.

    `opening` is the opening date, while it is not sealed. Files of that day alone show their effect on it.
    """
    goes_live = {each.day for each in files if each.kind not in _FIRST} == {opening or None}
    preview = book.preview()
    readings: dict[str, FileOutcome] = {}
    try:
        for dropped in files:
            with book.backend.progress(f"{dropped.file.name} ({len(readings) + 1} of {len(files)})"):
                try:
                    readings[dropped.id] = _read(preview.book, dropped)
                except SubledgerError as error:
                    readings[dropped.id] = FileOutcome(errors=lines_of(error, book))
        trial = Trial(preview, readings, None, ())
        if not (trial.is_sound and trial.events):
            return trial
        with book.backend.progress("Working out the effect"):
            try:
                return replace(trial, effect=preview.effect(as_of=opening if goes_live else None))
            except SubledgerError as error:
                return replace(trial, unmeasured=lines_of(error, book))
    except BaseException:
        preview.close()
        raise


def _read(book: Book, dropped: Dropped) -> FileOutcome:
    if not dropped.kind:
        advice = "Say what this file is, or remove it. A trial balance belongs under “Reconcile”."
        raise SubledgerError(dropped.seen.fault or advice)
    options = dict(dropped.options)
    if dropped.columns:
        if "mapping" in options:
            raise SubledgerError("Give a mapping file, or choose the columns here, but not both.")
        options["mapping"] = InMemory("the columns chosen", dropped.mapping().encode())
    read, declaration = filled(ReadOptions, options), KINDS[dropped.kind].declaration
    if declaration is None:
        added = book.adopt(dropped.settings) if dropped.settings else book.append(dropped.file, read=read)
        return FileOutcome(added.stored, added.skipped, 0, [*added.read, *added.notes], added.warnings)
    restate = RESTATE.name in options
    made = book.import_file(dropped.file, filled(declaration, options), restate=restate, read=read)
    return FileOutcome(len(made.events), made.unchanged, made.restated, made.notes, made.warnings)
