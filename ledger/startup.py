"""Start-up savings for processes that are wholly ours: the command and its workers, never a user's."""

import atexit
import gc
import os
import sys
from collections import defaultdict
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import subprocess


class _WithoutPandas:
    """Where pandas is installed, pyarrow and DuckDB import it unasked, which takes longer than a report."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("No module named 'pandas'", name=name)


def _without_arrow_help() -> None:
    """`pyarrow.compute` spends half of its loading on parsing docstrings, which only `help()` shows."""
    parser = ModuleType("pyarrow.vendored.docscrape")
    vars(parser).update(NumpyDocString=lambda text: defaultdict(list))
    sys.modules.setdefault(parser.__name__, parser)


def start_quickly() -> None:
    sys.meta_path.insert(0, _WithoutPandas)
    _without_arrow_help()
    # pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Groups are the unit of parallel work. BLAS threads would only compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and events make many objects and few cycles, which the default threshold scans too often.
    gc.set_threshold(400_000, 5, 100)
    # A thread that works in numpy or DuckDB needs the interpreter briefly and often, and would wait 5 ms.
    sys.setswitchinterval(0.001)
    atexit.register(gc.freeze)


def start_interpreter(module: str, **environment: str) -> "subprocess.Popen[bytes]":
    """Run a module's `serve()` in a process of its own, with a pipe to it and a pipe from it."""
    import subprocess

    serve = f"import ledger.startup as s; s.start_quickly(); import {module} as m; m.serve()"
    return subprocess.Popen(
        [sys.executable or "python3", "-P", "-c", serve],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
