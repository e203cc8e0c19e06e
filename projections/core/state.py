"""What a batch of groups carries from one period to the next.

Each part of a basis declares the slots that it needs, beside its rules:

    CSM = ByGroup("csm")                            one number for each group
    UNSERVED = Rows("unserved", UnservedFlows)      a table with a `group` column

A step reads `period[CSM]` and assigns `period[CSM] = ...`. It never changes an array in place, as the opening
state may be stepped from again. Whatever is in a slot is in the checkpoint, with no more to write. A table
refers to contracts and claims by event number, never by row. Its `tier` and `..._tier` columns are tiers.
"""

from __future__ import annotations

from dataclasses import fields
from functools import cache
from threading import Lock
from typing import Any, Generic, Protocol, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from projections.facts import Columns

Value = TypeVar("Value")
Table = TypeVar("Table", bound=Columns)

SLOTS: dict[str, Slot[Any]] = {}
_DECLARING = Lock()


class Slot(Generic[Value]):
    def __init__(self, name: str, default: Any) -> None:
        if name in SLOTS:
            raise TypeError(f"Two slots of the state are named {name}")
        self.name, self.default = name, default
        self.family: dict[str, Self] = {}
        """The slots that `of` has given."""
        SLOTS[name] = self

    def of(self, member: str) -> Self:
        """One of a family of like slots, such as one for each account."""
        if member not in self.family:
            with _DECLARING:
                if member not in self.family:
                    slot = object.__new__(type(self))
                    Slot.__init__(slot, f"{self.name}/{member}", self.default)
                    self.family[member] = slot
        return self.family[member]


def slot_named(name: str) -> Slot[Any]:
    family, member = name.partition("/")[::2]
    return SLOTS[family].of(member) if member else SLOTS[name]


class ByGroup(Slot[NDArray[Any]]):
    """One number for each group, of the default's type."""

    def __init__(self, name: str, default: float = 0.0) -> None:
        super().__init__(name, default)


class ByTier(Slot[NDArray[Any]]):
    """One number for each tier, of the default's type."""

    def __init__(self, name: str, default: float = 0.0) -> None:
        super().__init__(name, default)


class Rows(Slot[Table]):
    """A table with a `group` column."""

    def __init__(self, name: str, table: type[Table]) -> None:
        super().__init__(name, empty(table))


def empty(table: type[Table]) -> Table:
    """A table with no rows, whose columns are annotated `Ints`, `Floats` or `Mask`."""
    found: Table = _empty(cast(Any, table))
    return found


@cache
def _empty(table: Any) -> Any:
    def dtype(annotation: str) -> type:
        if "float" in annotation.lower():
            return float
        return bool if "Mask" in annotation or "bool" in annotation else int

    return table(*(np.zeros(0, dtype(str(column.type))) for column in fields(table)))


class _Tiers(Protocol):
    names: list[Any]


class State:
    """The balances and open items of a batch of groups."""

    def __init__(self, groups: int, tiers: _Tiers, values: dict[Slot[Any], Any] | None = None) -> None:
        self._groups, self._tiers, self.values = groups, tiers, values or {}

    def copy(self) -> State:
        return State(self._groups, self._tiers, self.values.copy())

    def __getitem__(self, slot: Slot[Value]) -> Value:
        value: Any = self.values.get(slot)
        if type(slot) is ByTier:
            size = len(self._tiers.names)
            if value is None or len(value) < size:
                known, value = value, np.full(size, slot.default)
                if known is not None:
                    value[: len(known)] = known
                self.values[slot] = value
        elif value is None:
            value = np.full(self._groups, slot.default) if type(slot) is ByGroup else slot.default
            self.values[slot] = value
        return value  # type: ignore[no-any-return]

    def __setitem__(self, slot: Slot[Value], value: Value) -> None:
        self.values[slot] = value

    def put(self, slot: ByGroup | ByTier, rows: Any, values: Any) -> None:
        """Set the numbers of some groups or tiers."""
        changed = self[slot].copy()
        changed[rows] = values
        self.values[slot] = changed

    def append(self, slot: Rows[Table], rows: Table) -> None:
        if len(rows):
            self.values[slot] = type(rows).join([self[slot], rows])
