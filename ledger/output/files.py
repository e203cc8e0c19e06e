"""Where output goes. A file appears whole or not at all, and never takes the place of a book."""

from __future__ import annotations

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4

from projections.errors import SubledgerError

_SQLITE = b"SQLite format 3\0"
_SQLITE_COMPANIONS = ("-wal", "-shm", "-journal")


@contextmanager
def destination(path: Path | None) -> Iterator[IO[bytes]]:
    """Open a file for writing, or without one, or for `-`, standard output."""
    try:
        with _standard_output() if path is None or path == Path("-") else _file(path) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SubledgerError(f"Cannot write {path or 'the output'}: {error.strerror or error}") from None


@contextmanager
def _standard_output() -> Iterator[IO[bytes]]:
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        yield sys.stdout.buffer
    else:  # A notebook's or a redirected output takes text only.
        yield (held := io.BytesIO())
        sys.stdout.write(held.getvalue().decode())
    sys.stdout.flush()


@contextmanager
def _file(path: Path) -> Iterator[IO[bytes]]:
    if path.exists() and not path.is_file():  # A pipe or a device must stay what it is.
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    if _belongs_to_database(target):
        raise SubledgerError(
            f"{path} is a book or another database, and is left as it is. Choose another file."
        )
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _belongs_to_database(path: Path) -> bool:
    for name in {path.name.removesuffix(ending) for ending in _SQLITE_COMPANIONS}:
        if (database := path.parent / name).is_file():
            with database.open("rb") as file:
                if file.read(len(_SQLITE)) == _SQLITE:
                    return True
    return False
