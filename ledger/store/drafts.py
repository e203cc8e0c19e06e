"""New files appear whole or not at all: they are written under another name, then given their own."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, which is removed afterwards unless it was moved."""
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}.draft")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, path: Path, *, replace: bool = False) -> None:
    """Gives the draft its name, durably. Without `replace`, raises FileExistsError if that is taken."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if replace:
        draft.replace(path)
    else:
        try:
            os.link(draft, path)
        except OSError:
            if path.exists():
                raise FileExistsError(path) from None
            draft.rename(path)  # Some file systems have no hard links.
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def discard_drafts(path: Path) -> None:
    """Removes what killed processes left. Call it only once `path` exists, when no draft can succeed."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 12}.draft"):
        with suppress(OSError):
            draft.unlink()
