"""What tells this release from another."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

_LEDGER = Path(__file__).parent
_PROJECTIONS = _LEDGER.with_name("projections")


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
    single = [_LEDGER / "arrays.py", _PROJECTIONS / "facts.py", _PROJECTIONS / "event_types.py"]
    return _hashed([*_sources(_LEDGER / "inputs"), *_sources(_LEDGER / "events"), *map(str, single)])


@cache
def code_version() -> str:
    """Hash the code that turns events into results, so that no other release's results are ever used."""
    engine = _sources(_PROJECTIONS, without=("reports", "disclosures"))
    return _hashed([*engine, *_sources(_LEDGER / "replay")], inputs_version())


def _sources(package: str | Path, without: tuple[str, ...] = ()) -> Iterator[str]:
    """Every command lists these, and `Path.rglob` takes longer than hashing them does."""
    for entry in os.scandir(package):
        if entry.name.endswith(".py"):
            yield entry.path
        elif entry.name not in ("__pycache__", *without) and entry.is_dir():
            yield from _sources(entry.path)


def _hashed(paths: list[str], start: str = "") -> str:
    found = hashlib.sha256(start.encode())
    for path in sorted(paths, key=lambda path: path.replace(os.sep, "/")):
        with open(path, "rb", buffering=0) as file:
            source = file.read()
        found.update(source.replace(b"\r\n", b"\n") if b"\r" in source else source)
    return found.hexdigest()[:32]
