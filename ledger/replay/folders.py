"""Where a book's cache lies."""

import os
from contextlib import suppress
from pathlib import Path

from ledger.store import Store


def cache_folder(store: Store) -> Path | None:
    """Choose BOOK.cache beside a SQLite book, or else the user's cache folder, if either is writable."""
    if store.path is not None:
        beside = store.path.with_name(store.path.name + ".cache")
        if not beside.is_file() and os.access(beside if beside.is_dir() else beside.parent, os.W_OK):
            return beside
    with suppress(OSError, RuntimeError):  # A service's user may have no home.
        given = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        ours = Path(given or Path.home() / ".cache") / "subledger"
        ours.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(ours, os.W_OK):
            return ours / store.key
    return None
