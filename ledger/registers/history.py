"""What the book holds of some contracts or claims, as arrays with a place for each."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, to_numpy, whole
from ledger.events.stored import automatic_id
from ledger.inputs.keys import DEFINED_BY, find_names
from ledger.inputs.state import State
from ledger.inputs.table import NONE
from projections.dates import NEVER
from projections.facts import Kind


class ItemHistory:
    """Events are known by their row in the log. `on` is one day for all, or a day for each."""

    def __init__(self, state: State, field: str, keys: Array) -> None:
        self.state, self.field, self.keys = state, field, keys
        self.definition: Array = state.definition[keys]
        self.known: Array = self.definition >= 0
        self._place = np.full(len(state.rows) + 2, NONE, np.int32)
        self._place[keys[self.known]] = np.flatnonzero(self.known)

    @classmethod
    def of(cls, state: State, field: str, names: pa.Array) -> "ItemHistory":
        return cls(state, field, find_names(state.rows, field, names))

    @classmethod
    def of_all(cls, state: State, field: str) -> "ItemHistory":
        return cls(state, field, state.rows[field][state.of_type(DEFINED_BY[field])])

    def __len__(self) -> int:
        return len(self.keys)

    def others(self) -> "ItemHistory":
        """The book's contracts or claims that are not among these."""
        keys = self.state.rows[self.field][self.state.of_type(DEFINED_BY[self.field])]
        return ItemHistory(self.state, self.field, keys[self._place[keys] == NONE])

    @cached_property
    def since(self) -> Array:
        """The day on which each was issued or incurred."""
        return self.column("day", self.definition, NEVER)

    @cached_property
    def group(self) -> Array:
        """The key of each one's group."""
        keys: Array = self.state.owner[self.definition]
        return keys

    def column(self, name: str, rows: Array, absent: float) -> Array:
        values = self.state.rows[name]
        found = np.full(len(rows), absent, np.float64 if values.dtype.kind == "f" else np.int64)
        found[rows >= 0] = values[rows[rows >= 0]]
        return found

    def events(self, type: str, on: Array | int, field: str | None = None) -> tuple[Array, Array]:
        """The rows of one type of event up to a day, and the place of what each one names."""
        rows = self.state.in_order(self.state.of_type(type), by_day=False)
        places = self._place[self.state.rows[field or self.field][rows]]
        rows, places = rows[places >= 0], places[places >= 0]
        in_time = self.state.rows["day"][rows] <= (on if isinstance(on, int) else on[places])
        return rows[in_time], places[in_time]

    def total(self, type: str, on: Array | int, unit: Array) -> Array:
        """The sum of each one's cash events, in minor units."""
        rows, places = self.events(type, on)
        return self.summed(places, np.rint(self.state.rows["amount"][rows] * unit[places]))

    def summed(self, places: Array, values: Array) -> Array:
        return np.bincount(places, values, len(self)).astype(np.float64)

    def last(self, rows: Array, places: Array) -> Array:
        """For each, the row of the last of these events to take effect, or else of its definition."""
        order = np.argsort(self.state.rows["day"][rows], kind="stable")
        latest = np.full(len(self), NONE)
        np.maximum.at(latest, places[order], np.arange(len(order)))
        return np.where(latest >= 0, np.append(rows[order], NONE)[latest], self.definition)

    def listed_total(self, rows: Array, kind: Kind, column: str = "amount") -> Array:
        """The sum of each event's listed cash flows or payments of one kind."""
        totals = np.zeros(len(rows))
        if len(places := np.flatnonzero(self.column("lines", rows, 0))):
            lists = self.state.rows.select(rows[places]).column("runs")
            runs, owners = lists.flatten(), places[to_numpy(lists.value_parent_indices())]
            run_of = to_numpy(runs.field(column).value_parent_indices())
            wanted = to_numpy(runs.field("kind"))[run_of] == kind
            np.add.at(totals, owners[run_of[wanted]], to_numpy(runs.field(column).flatten())[wanted])
        return totals

    def has_event_from(self, prefix: str) -> Array:
        """Whether each has an event in force whose id begins so."""
        begins = to_numpy(whole(pc.starts_with(self.state.rows.column("id"), prefix))) & self.state.live
        places = self._place[self.state.rows[self.field][begins]]
        return np.bincount(places[places >= 0], minlength=len(self)) > 0

    def name(self, place: int) -> str:
        return str(self.state.rows.select(self.definition[place : place + 1]).texts("name")[0])

    def definition_ids(self, chosen: Array) -> pa.Array:
        """The id of each chosen one's definition, for an event that replaces it; null for the others."""
        places = np.flatnonzero(chosen & self.known)
        events = self.state.rows.select(self.definition[places])
        pairs = zip(events.texts("id"), events["number"].tolist(), strict=True)
        ids = pa.array([given or automatic_id(number) for given, number in pairs], pa.string())
        return pc.replace_with_mask(pa.nulls(len(self), pa.string()), pa.array(chosen & self.known), ids)
