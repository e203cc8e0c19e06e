"""The book as it will be once a batch is in, and how a fault in it is traced to one of the batch's lines."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from ledger.appending.reading import Reading
from ledger.appending.repeats import place_in_book
from ledger.arrays import Array, to_arrow
from ledger.events.stored import automatic_id
from ledger.events.topics import TYPES
from ledger.inputs.keys import link
from ledger.inputs.market import groups_by_key
from ledger.inputs.rows import is_type
from ledger.inputs.state import State
from ledger.inputs.table import NONE, Rows, with_columns
from ledger.intake.problems import Problem
from ledger.store import Seal, Store, event_number
from ledger.wording import counted
from projections.dates import date_of
from projections.facts import Group

MOST_OF_A_KIND = 1_000
"""More lines than this with one fault are counted, not listed."""

Wording = str | Callable[[int], str]
"""What was expected: the same for all, or worked out from each faulty row."""


class PendingBook:
    """`scope` is the rows in force that the batch can have made wrong; `book[column]` is theirs."""

    def __init__(
        self, store: Store, seals: Sequence[Seal], before: State, reading: Reading, kept: Array
    ) -> None:
        self.store, self.seals, self.before, self.reading = store, seals, before, reading
        self.first_new = len(before.rows)
        self.pieces = link(before.rows, _numbered(reading, kept, len(seals) + 1))
        self.rows = Rows([*before.rows.pieces, *self.pieces])
        self.state = State(self.rows)
        self.new = np.arange(self.first_new, len(self.rows))
        self.problems: list[Problem] = []
        self._read_as = np.flatnonzero(kept)
        self._columns: dict[str, Array] = {}

    @cached_property
    def scope(self) -> Array:
        if not self.first_new or (self.state.reversals.source >= self.first_new).any():
            return np.flatnonzero(self.state.live)
        owner = self.state.owner
        touched = np.zeros(len(owner), bool)
        touched[owner[self.new]] = True
        touched[-2:] = False
        in_scope = touched[owner[:-2]]
        in_scope[self.first_new :] = True
        return np.flatnonzero(in_scope & self.state.live)

    def __getitem__(self, column: str) -> Array:
        if column not in self._columns:
            whole = self.state.owner if column == "owner" else self.rows[column]
            self._columns[column] = (
                whole[: len(self.rows)] if len(self.scope) == len(self.rows) else whole[self.scope]
            )
        return self._columns[column]

    def is_type(self, *types: str) -> Array:
        return is_type(self["type"], *types)

    def is_new(self, *types: str) -> Array:
        """Mark the batch's own events of some types."""
        new: Array = self.is_type(*types) & (self.scope >= self.first_new)
        return new

    @cached_property
    def groups(self) -> dict[int, Group]:
        return groups_by_key(self.state)

    def of_group(self, trait: Callable[[Group], int], absent: int = 0) -> Array:
        """For each row in scope, something about its group."""
        values = np.full(len(self.rows) + 2, absent, np.int8)
        values[list(self.groups)] = [trait(group) for group in self.groups.values()]
        return values[self["owner"]]

    def in_group(self, trait: Callable[[Group], bool]) -> Array:
        return self.of_group(trait).view(bool)

    def group_of(self, row: int) -> Group:
        return self.groups[int(self.state.owner[row])]

    def defined(self, field: str, row: int) -> int:
        """The row in force that defines the group, contract or claim that a row names."""
        return int(self.state.definition[self.rows[field][row]])

    def date(self, row: int) -> date:
        return date_of(self.rows["day"][row])

    def type(self, row: int) -> str:
        return TYPES[int(self.rows["type"][row])]

    def name(self, row: int) -> str:
        return str(self.rows.select(np.array([row])).texts("name")[0])

    def fields(self, row: int) -> dict[str, Any]:
        """An event's stored fields."""
        if row >= self.first_new:
            _, state = self.reading.record(int(self._read_as[row - self.first_new]))
        else:
            number = int(self.rows["number"][row])
            _, state = self.store.records([number])[number]
        fields: dict[str, Any] = orjson.loads(state)
        return fields

    def as_written(self, field: str, rows: Array) -> list[str]:
        """The names in one field of some new rows."""
        return Rows(self.reading.drafts()).select(self._read_as[rows - self.first_new]).texts(field)

    def where(self, row: int) -> str:
        """Say which event a row is, so that the user can find it."""
        fields = self.fields(row)
        if row >= self.first_new:
            return f"{self.reading.files[fields['file']].name}, line {fields['line']}"
        name = fields.get("id") or automatic_id(int(self.rows["number"][row]))
        return f"id {name}, {place_in_book(self.rows, self.seals, row)}"

    def problem(self, row: int, field: str, expected: str) -> Problem:
        """A remark on one field of a new row."""
        fields = self.fields(row)
        value = self.type(row) if field == "type" else fields.get(field)
        shown = None if isinstance(value, list | dict) else value
        return Problem(self.reading.files[fields["file"]].name, fields["line"], field, shown, expected)

    def refuse(
        self, rows: Array, field: str, expected: Wording, *, against: Callable[[int], int] | None = None
    ) -> None:
        """Report faulty rows, or a mask over the scope. `against` gives the row with which one conflicts.

        A stored event cannot be at fault, so the line of the batch that made it wrong is named instead.
        """
        rows = self.scope[rows] if rows.dtype == bool else rows
        say = (lambda row: expected) if isinstance(expected, str) else expected
        new, stored = rows[rows >= self.first_new], rows[rows < self.first_new]
        self.problems += [self.problem(row, field, say(row)) for row in new[:MOST_OF_A_KIND].tolist()]
        if len(new) > MOST_OF_A_KIND:
            more = (
                f"this and {counted(len(new) - MOST_OF_A_KIND - 1, 'later line')} have the same kind of fault"
            )
            self.problems.append(self.problem(int(new[MOST_OF_A_KIND]), field, more))
        spoilt = defaultdict(list)
        for row in stored[:MOST_OF_A_KIND].tolist():
            spoilt[self._culprit(row, against(row) if against else NONE)].append(row)
        for culprit, (row, *others) in spoilt.items():
            more = f" and {len(others):,}{'+' * (len(stored) > MOST_OF_A_KIND)} more" if others else ""
            value = self.type(row) if field == "type" else self.fields(row).get(field)
            fault = f"{field} '{value}'" if isinstance(value, str) else field
            text = f"conflicts with a stored {self.type(row)} ({self.where(row)}){more}: {fault}: {say(row)}"
            link_field = next((f for f in ("event", "replaces") if self.rows[f][culprit] >= 0), "type")
            self.problems.append(self.problem(culprit, link_field, text))

    def _culprit(self, row: int, other: int) -> int:
        """The new row that put a stored one, or something that it leans on, into or out of force."""
        for suspect in (other, row, *self._leaned_on(row)):
            is_new = suspect >= self.first_new
            if suspect >= 0 and (is_new or self.state.live[suspect] != self.before.live[suspect]):
                return self._first_new_behind(suspect)
        return self.first_new

    def _leaned_on(self, row: int) -> Iterator[int]:
        for state in (self.before, self.state):
            for field in ("claim", "contract", "from_claim"):
                if (definition := int(state.definition[self.rows[field][row]])) >= 0:
                    yield definition
                    yield int(self.state.definition[self.rows["contract"][definition]])
            yield int(state.definition[state.owner[row]])

    def _first_new_behind(self, row: int) -> int:
        links, rows = self.state.reversals, np.array([row])
        while len(rows) and rows.max() < self.first_new:
            rows = links.source[np.isin(links.target, rows)]
        return int(rows[rows >= self.first_new].min()) if len(rows) else self.first_new


def _numbered(reading: Reading, kept: Array, position: int) -> list[pa.RecordBatch]:
    drafts, start, number = [], 0, event_number(position, 0)
    for draft in reading.drafts():
        own, start = kept[start : start + len(draft)], start + len(draft)
        new = draft if own.all() else draft.filter(to_arrow(own))
        drafts.append(with_columns(new, {"number": to_arrow(np.arange(number, number + len(new)))}))
        number += len(new)
    return drafts
