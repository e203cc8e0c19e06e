"""A guard for the engine's tables, whose columns may be shared and so must never change in place."""

import contextlib
import pkgutil
from functools import cache, wraps
from importlib import import_module

import pytest

import projections
from projections.facts import Columns


@cache
def kinds_of_table():
    for module in pkgutil.walk_packages(projections.__path__, "projections."):
        import_module(module.name)
    kinds = [Columns]
    for kind in kinds:
        kinds += kind.__subclasses__()
    return [kind for kind in kinds if "__init__" in vars(kind)]


@contextlib.contextmanager
def unchanging_columns():
    """Make each array read-only as it becomes a column, so that a rule which writes to one fails there.

    `np.add.at` ignores that, as does a write to the array that a column is a slice of. So on leaving, every
    column is also compared with what it first held.
    """
    seen, of = {}, Columns._of.__func__

    def watched(table):
        for name, column in vars(table).items():
            if id(column) not in seen:
                column.setflags(write=False)
                seen[id(column)] = type(table), name, column, column.tobytes()
        return table

    def watching(init):
        @wraps(init)
        def watching_init(table, *columns, **named):
            init(table, *columns, **named)
            watched(table)

        return watching_init

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Columns, "_of", classmethod(lambda kind, columns: watched(of(kind, columns))))
        for kind in kinds_of_table():
            patch.setattr(kind, "__init__", watching(kind.__init__))
        yield
    assert seen, "No table was made in this process"
    changed = {
        f"{kind.__name__}.{name}" for kind, name, column, first in seen.values() if column.tobytes() != first
    }
    assert not changed, f"Changed in place: {', '.join(sorted(changed))}"
