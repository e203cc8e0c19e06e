"""Guessing from the cache's files whether a report will need a replay, before any library is loaded.

A wrong guess changes no figure: it wastes a worker's start, or goes without one.
"""

import os
from pathlib import Path

SMALLEST_INPUTS = 500_000
"""In bytes; a few thousand events. A smaller book is measured too soon for a worker to be worth its start."""


def replay_is_likely(address: str, *, what_if: bool) -> bool:
    """It is for a `what_if`, and for the first report since events were stored.

    An append adds to the input tables, and every report marks the index that it reads as used. Only a
    cache beside its book is looked at.
    """
    try:
        cache = Path(os.path.realpath(os.path.expanduser(address)) + ".cache")
        inputs = [file.stat() for file in cache.glob("inputs-*/*")]
        last_report = max((file.stat().st_mtime for file in cache.glob("indexes/*/*")), default=0)
    except (OSError, ValueError):  # The report will say what is wrong with the address.
        return False
    is_large = sum(file.st_size for file in inputs) >= SMALLEST_INPUTS
    return is_large and (what_if or any(file.st_mtime > last_report for file in inputs))
