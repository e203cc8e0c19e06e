"""The kinds of file that can be dropped, and their options, as the importers themselves declare them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from cyclopts import App

from ledger.importers.kinds import ImporterFile, command_name
from ledger.intake.files import InMemory
from ledger.intake.options import ReadOptions
from ledger.registers import headings
from ledger.registers.kinds import OwnFile
from ledger.registers.runs.table import HEADINGS as RUN_HEADINGS
from projections.errors import SubledgerError

FormValues = Mapping[str, str | InMemory]
"""By option, what a form gave for it."""

EVENTS = "events"
_TITLES = {"eiopa": "EIOPA", "ecb": "ECB", "us-treasury": "US Treasury", "schedule-p": "Schedule P"}
_FILES_NAMED_BY_TEXT = ("incurred",)
_YES_OR_NO = ("yes", "no")


@dataclass(frozen=True)
class Control:
    name: str
    flag: str
    """What the importer's messages call it."""
    help: str
    type: Literal["text", "list", "date", "number", "check", "select", "file"]
    choices: Sequence[str] = ()
    default: str = ""

    @property
    def label(self) -> str:
        return self.flag.removeprefix("--").replace("-", " ").capitalize().replace(" oci", " OCI")

    def read(self, given: str | InMemory) -> object:
        if isinstance(given, InMemory):
            return given
        if self.choices and given not in self.choices:
            raise SubledgerError(f"“{self.label}” cannot be {given!r}; expected {', '.join(self.choices)}.")
        if self.choices == _YES_OR_NO:
            return given == "yes"
        if self.type == "number":
            if not re.fullmatch(r"-?[0-9]{1,18}", given):
                raise SubledgerError(f"“{self.label}” cannot be {given!r}; expected a whole number.")
            return int(given)
        return tuple(filter(None, map(str.strip, given.split(",")))) if self.type == "list" else given


@dataclass(frozen=True)
class FileKind:
    name: str
    summary: str
    declaration: type | None
    """The class that `Book.import_file` takes. A file of events has none, and is appended."""

    @property
    def title(self) -> str:
        return _TITLES.get(self.name, self.name.replace("-", " ").capitalize())

    @property
    def controls(self) -> Sequence[Control]:
        return controls_of(self.declaration) if self.declaration else ()

    @property
    def roles(self) -> headings.Headings:
        """For a register, our names for its columns, each with the headings that it may have."""
        return RUN_HEADINGS if self.name == "runs" else getattr(headings, self.name.upper(), {})


def _kind(declaration: type) -> FileKind:
    return FileKind(command_name(declaration), (declaration.__doc__ or "").partition("\n")[0], declaration)


KINDS: Mapping[str, FileKind] = {
    kind.name: kind
    for kind in (
        *map(_kind, (*get_args(OwnFile), *get_args(ImporterFile))),
        FileKind(EVENTS, "The subledger's own events, as JSON Lines or a filled-in template.", None),
    )
}
RESTATE = Control(
    "restate",
    "--restate",
    "Replace the figures that differ from the book's, rather than refuse them.",
    "check",
    _YES_OR_NO,
)


def reading_controls() -> Sequence[Control]:
    return controls_of(ReadOptions)


def filled(declaration: type, given: FormValues) -> Any:
    """Make an importer's options from a form's. What is blank keeps its default."""
    controls = controls_of(declaration)
    return declaration(**{each.name: each.read(given[each.name]) for each in controls if each.name in given})


@cache
def controls_of(declaration: type) -> Sequence[Control]:
    """A control for each flag that the command line draws from the same class."""

    def command(*, options: object = None) -> None: ...

    command.__annotations__["options"] = declaration | None
    arguments = App(default_command=command).assemble_argument_collection(parse_docstring=True)
    return [
        _control(each.keys[0], each.name, each.parameter.help or "", each.hint, each.field_info.default)
        for each in arguments
        if len(each.keys) == 1
    ]


def _control(name: str, flag: str, help: str, hint: Any, default: object) -> Control:
    hints = [hint] if get_origin(hint) in (None, Literal, tuple) else get_args(hint)
    stated = default if isinstance(default, str) else ""
    if choices := [value for each in hints if get_origin(each) is Literal for value in get_args(each)]:
        return Control(name, flag, help, "select", choices, stated)
    if bool in hints:
        return Control(name, flag, help, "select" if default is None else "check", _YES_OR_NO)
    if Path in hints or name in _FILES_NAMED_BY_TEXT:
        return Control(name, flag, help, "file")
    if get_origin(hint) is tuple:
        return Control(name, flag, help.replace("; repeatable", ", or several with commas between"), "list")
    if date in hints:
        return Control(name, flag, help, "date")
    return Control(name, flag, help, "number" if int in hints and str not in hints else "text", (), stated)
