"""The events that take the book to a snapshot, gathered a column at a time.

Cash is cumulative in a register, so its difference is one more payment. An estimate is a level, so its
difference is a new estimate. A snapshot for an earlier date corrects that date alone: where a later
snapshot has given a row's figures, the correction is undone on that later date.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, to_numpy
from ledger.importers.drafts import Event
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.inputs.keys import find_ids
from ledger.intake.events import Chunk
from ledger.registers.dates import snapshot_event, snapshot_events, snapshots
from ledger.registers.history import ItemHistory
from ledger.registers.owners import Owners
from ledger.registers.snapshot import Snapshot, some
from ledger.registers.warnings import warn_if_net, warn_of_spellings
from projections.dates import NEVER, NO_DAY, date_of, day_of

_BLOCK = 50_000


@dataclass(frozen=True)
class MoneyColumn:
    """A column of amounts in minor units, with NaN for none."""

    minor: Array


@dataclass(frozen=True)
class DayColumn:
    """A column of day numbers, with NO_DAY for none."""

    days: Array | int


class Differences:
    """`keys` are the names of the file's contracts or claims, and `history` the book's side of each."""

    def __init__(
        self,
        register: str,
        day: date,
        file: Snapshot,
        known: Known,
        owners: Owners,
        keys: pa.Array,
        history: ItemHistory,
    ) -> None:
        self.register, self.day = register, day_of(day)
        self.file, self.known, self.owners, self.keys, self.history = file, known, owners, keys, history
        self.changed = np.zeros(len(file), bool)
        self._taken = [each for each in snapshots(known.state) if each.register == register]
        self._prefix = f"{register}:{day}:"
        self._blocks: list[Chunk] = []
        self.restated = 0

    def key(self, row: int) -> str:
        return str(self.keys[row].as_py())

    def add(
        self, type: str, what: str, chosen: Array, **fields: MoneyColumn | DayColumn | pa.Array | Array
    ) -> None:
        """Give each chosen row an event. `what` ends its id, and a plain array is a column of flags."""
        self.changed |= chosen
        every = np.flatnonzero(chosen)
        if not len(every):
            return
        ids = self._ids(self.keys.take(every), what)
        for start in range(0, len(every), _BLOCK):
            rows = every[start : start + _BLOCK]
            columns = {"type": pa.repeat(type, len(rows)), "id": ids.slice(start, len(rows))}
            columns[self.history.field] = self.keys.take(rows)
            columns |= {name: self._column(values, rows) for name, values in fields.items()}
            given = {name: cells for name, cells in columns.items() if cells.null_count < len(rows)}
            lines = self.file.lines[rows].tolist()
            self._blocks.append(Chunk(self.file.file, lines, [], columns=pa.record_batch(given)))
        if "replaces" in fields:
            self.restated += len(every) - self._column(fields["replaces"], every).null_count

    def cash(self, type: str, what: str, difference: Array, day: Array | int, later: Array) -> None:
        """Pay a difference, and take it back on the date of any later snapshot that lists the row."""
        differs = np.nan_to_num(difference) != 0
        self.add(type, what, differs, date=DayColumn(day), amount=MoneyColumn(difference))
        self.undo_cash(type, what, difference, later)

    def undo_cash(self, type: str, what: str, difference: Array, later: Array) -> None:
        undone = (np.nan_to_num(difference) != 0) & (later != NEVER)
        self.add(type, f"{what} later", undone, date=DayColumn(later), amount=MoneyColumn(-difference))

    def restate(self, chosen: Array, amend: Callable[[int, Event], Event]) -> None:
        """Replace the event that defines each chosen row's contract or claim, with some fields changed."""
        rows = np.flatnonzero(chosen)
        if not len(rows):
            return
        self.changed |= chosen
        self.restated += len(rows)
        stored = self.known.contents(self.known.state.rows["number"][self.history.definition[rows]].tolist())
        ids = self._ids(self.keys.take(rows), "restated").to_pylist()
        old_ids = self.history.definition_ids(chosen).drop_null().to_pylist()
        for row, event, id, old in zip(rows.tolist(), stored, ids, old_ids, strict=True):
            amended = event | amend(row, event) | {"id": id, "replaces": old}
            self.file.made.add(self.file.file, self.file.lines[row], amended)

    def moved(self, role: str, *, allowed: bool, among: Array) -> Array:
        """The rows that the book has in another group. Two systems may use one number, so this is asked."""
        moved: Array = among & self.history.known & (self.history.group != self.owners.key)
        if not allowed:
            self.file.refuse(
                moved,
                role,
                lambda row: (
                    f"is in {self.owners.names[self.owners.place[row]]} here, and in "
                    f"{self._group_name(self.history.group[row])} in the book. Give --restate to move it "
                    f"with its whole history, or another number if it is another {self.history.field}"
                ),
            )
        return moved

    def later_listing(self, must_be_listed: Callable[[int], Array] | None = None) -> Array:
        """For each row, the date of the next snapshot that is known to have listed it, or NEVER."""
        later = np.full(len(self.file), NEVER)
        for taken in reversed([each for each in self._taken if each.day > self.day]):
            existed = self.history.known & (self.history.keys < taken.row) & (self.history.since <= taken.day)
            listed = self.history.has_event_from(f"{self.register}:{date_of(taken.day)}:")
            if taken.complete:
                listed |= existed
            elif must_be_listed:
                listed |= existed & must_be_listed(taken.day) & ~self._among(taken.left_open)
            later[listed & self.owners.in_portfolio(taken.portfolio)] = taken.day
        return later

    def warn_of_late_arrivals(self, dated: Array, verb: str) -> None:
        """A new row that is dated by an earlier snapshot's day changes the figures that were tied to it."""
        last = self.owners.opening_day()
        last[last >= self.day] = NO_DAY
        for taken in self._taken:
            if taken.day < self.day:
                own = self.owners.in_portfolio(taken.portfolio)
                last[own] = np.maximum(last[own], taken.day)
        self.file.name_rows(
            ~self.history.known & (dated <= last),
            f"these are new to the book, but {verb} by the date of an earlier register or of the opening "
            "balances. They change that date's figures, and all their cash falls on this file's date",
            lambda row: f"{self.key(row)} on {date_of(dated[row])}",
        )

    def name_left_out(self, others: ItemHistory, is_open: Array, describe: Callable[[int], str]) -> None:
        """Name what is open in the book and not in the file, unless another file of this date has it."""
        own = set(self.owners.portfolios)
        earlier = {each.portfolio for each in self._taken if each.day < self.day}
        watched = own | (earlier - {each.portfolio for each in self._taken if each.day == self.day})
        missing = np.flatnonzero(is_open & self._in_portfolios(others, watched))
        if len(missing):
            self.file.warn(
                f"these are open in the book and missing from the file, and were left as they are: "
                f"{some(missing, describe)}. To close one, list it with nothing outstanding."
            )

    def finish(
        self, others: ItemHistory, of_this_register: Array | bool = True, is_open: Array | bool = False
    ) -> ImportOutcome:
        """Record the snapshot itself, and give all the events in their order."""
        self.file.check()
        warn_of_spellings(self.file, self.keys, self.history, others)
        if not any(self.known.groups[name].held for name in self.owners.names if name in self.known.groups):
            warn_if_net(self.file)
        left_out = (others.since <= self.day) & of_this_register
        if self.changed.any() and (later := [each.day for each in self._taken if each.day > self.day]):
            self.file.made.notes.append(
                f"This corrects {date_of(self.day)}. The figures of {date_of(later[0])} still hold."
            )
        complete = {
            portfolio: not (left_out & self._in_portfolios(others, {portfolio})).any()
            for portfolio in dict.fromkeys(self.owners.portfolios)
        }
        marks = snapshot_events(self.known.state, self.register, date_of(self.day), complete)
        marks += self._second_files(complete)
        for mark in marks:
            missing = left_out & is_open & self._in_portfolios(others, {mark.get("portfolio", "")})
            if missing.any():
                mark["left_open"] = self.known.state.rows.select(others.definition[missing]).texts("name")
        lines = [self.file.table.header_line] * len(marks)
        chunks = self._blocks + [Chunk(self.file.file, lines, marks)] * bool(marks)
        return ImportOutcome(self.file.finish(), chunks, int((~self.changed).sum()), self.restated)

    def _second_files(self, portfolios: Iterable[str]) -> list[Event]:
        """Record a portfolio's date again if this file has open claims that the others of the date lack."""
        marks = []
        for portfolio in portfolios:
            same = [each for each in self._taken if (each.day, each.portfolio) == (self.day, portfolio)]
            if same and np.all([self._among(each.left_open) for each in same], axis=0).any():
                marks.append(snapshot_event(self.register, date_of(self.day), portfolio, complete=False))
        return marks

    def _among(self, names: Sequence[str]) -> Array:
        return to_numpy(pc.is_in(self.keys, pa.array(names, self.keys.type)))

    def _in_portfolios(self, items: ItemHistory, portfolios: set[str]) -> Array:
        rows = self.known.state.rows
        numbers = [group.number for group in self.known.groups.values() if group.portfolio in portfolios]
        return np.isin(items.group, rows["group"][rows.find(numbers)])

    def _group_name(self, key: int) -> str:
        return str(self.known.state.rows.select(np.array([key])).texts("name")[0])

    def _ids(self, keys: pa.Array, what: str) -> pa.Array:
        """An id names the snapshot, the row and the fact. A correction's also has the number of its batch."""
        ids = pc.binary_join_element_wise(self._prefix, keys, f":{what}", "")
        taken = find_ids(self.known.state.rows, ids) >= 0
        return pc.if_else(taken, pc.binary_join_element_wise(ids, f"#{self.known.position + 1}", ""), ids)

    def _column(self, values: MoneyColumn | DayColumn | pa.Array | Array, rows: Array) -> pa.Array:
        if isinstance(values, DayColumn):
            days = np.broadcast_to(values.days, len(self.file))[rows]
            given = np.where(days == NO_DAY, 0, days).astype(np.int32)
            return pa.array(given, pa.date32(), mask=days == NO_DAY).cast(pa.string())
        if isinstance(values, MoneyColumn):
            return _decimal_texts(values.minor[rows], self.owners.digits[rows])
        if isinstance(values, np.ndarray):
            return pa.array(values[rows], mask=~values[rows])
        return values.take(rows)


def _decimal_texts(minor: Array, digits: Array) -> pa.Array:
    whole_units = pa.array(np.nan_to_num(minor).astype(np.int64), mask=np.isnan(minor))
    exact, result = whole_units.cast(pa.decimal128(19, 0)), pa.nulls(len(minor), pa.string())
    for places in np.unique(digits).tolist():
        result = pc.if_else(digits == places, exact.view(pa.decimal128(19, places)).cast(pa.string()), result)
    return result
