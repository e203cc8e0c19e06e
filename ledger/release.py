"""What tells this release from another."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_LEDGER = Path(__file__).parent
_PROJECTIONS = _LEDGER.with_name("projections")

_FOR_READERS = (
    "answers", "disclosures", "publishing", "reports",
    "errors.py", "hints.py", "option_names.py", "projection.py", "table.py",
)  # fmt: skip
"""The parts of `projections` that only read the figures, or word a message."""
_USED_BY_THE_REPLAY = ("answers/claim_values.py", "reports/sql.py")
"""The exceptions among them."""


class Release(NamedTuple):
    """What a close records of the program that made it."""

    version: str
    rules: str | None
    """The release of the accounting rules: `code_version`. It changes by itself, so none can forget to change
    it. The first release recorded none."""

    def __str__(self) -> str:
        return f"{self.version} (rules {self.rules[:8] if self.rules else 'not recorded'})"


@cache
def this_release() -> Release:
    from importlib.metadata import version

    return Release(version("insurance-subledger"), code_version())


@cache
def inputs_version() -> str:
    """Hash the code that turns stored events into input tables, so that no other release's are ever read."""
    return _hashed(input_sources())


@cache
def code_version() -> str:
    """Hash the code that can change a sealed or cached figure. An edit to a report or a message leaves it."""
    return _hashed(result_sources(), inputs_version())


def input_sources() -> list[str]:
    return [
        *_sources(_LEDGER / "events"),
        *_sources(_LEDGER / "inputs", without=("listing.py", "report.py")),
        *map(str, (_LEDGER / "arrays.py", _PROJECTIONS / "facts.py", _PROJECTIONS / "event_types.py")),
    ]


def result_sources() -> list[str]:
    return [
        *_sources(_PROJECTIONS, without=_FOR_READERS),
        *_sources(_LEDGER / "replay"),
        *_sources(_LEDGER / "closes"),
        *(str(_PROJECTIONS / name) for name in _USED_BY_THE_REPLAY),
    ]


def _sources(package: str | Path, without: tuple[str, ...] = ()) -> Iterator[str]:
    """Every command lists these, and `Path.rglob` takes longer than hashing them does."""
    for entry in os.scandir(package):
        if entry.name in ("__pycache__", *without):
            continue
        if entry.name.endswith(".py"):
            yield entry.path
        elif entry.is_dir():
            yield from _sources(entry.path)


def _hashed(paths: list[str], start: str = "") -> str:
    found = hashlib.sha256(start.encode())
    for path in sorted(paths, key=lambda path: path.replace(os.sep, "/")):
        with open(path, "rb", buffering=0) as file:
            source = file.read()
        found.update(source.replace(b"\r\n", b"\n") if b"\r" in source else source)
    return found.hexdigest()[:32]
