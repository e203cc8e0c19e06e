"""Start-up savings for processes that are wholly ours: the command and its workers, never a user's."""

import atexit
import gc
import os
import sys


class _WithoutPandas:
    """Where pandas is installed, pyarrow and DuckDB import it unasked, which takes longer than a report."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


def start_quickly() -> None:
    sys.meta_path.insert(0, _WithoutPandas)
    # Groups are the unit of parallel work. BLAS threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and events make many objects and few cycles, which the default threshold scans too often.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
