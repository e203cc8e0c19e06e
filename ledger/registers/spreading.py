"""The payment pattern over which each row's outstanding amount is spread."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from ledger.arrays import Array, pick, texts
from ledger.importers.kinds import PATTERN_SHARES
from ledger.importers.known import Known
from ledger.inputs.market import pattern_keys
from ledger.inputs.table import NONE
from ledger.intake.problems import listed
from ledger.registers.owners import Owners
from ledger.registers.snapshot import Snapshot
from ledger.wording import nearest
from projections.dates import EARLIEST, NO_DAY, add_months, date_of, day_of, month_of
from projections.errors import SubledgerError
from projections.facts import PatternDefinition


class Spreading:
    """A pattern is known here by its place in `names`, and NONE is no pattern."""

    def __init__(self, file: Snapshot, given: str | None, known: Known, owners: Owners) -> None:
        self._file, self._owners = file, owners
        self._keys = pattern_keys(known.state)
        self.names: list[str] = known.state.rows.select(self._keys).texts("name")
        self._definitions: list[Sequence[PatternDefinition]] = list(known.patterns)
        self._given = NONE if given is None else self._option(given)

    def choose(self, keys_in_book: Array, is_open: Array, day: int) -> Array:
        """The row's own pattern; else the option's, the claim's so far, its group's or its portfolio's."""
        file, owners = self._file, self._owners
        own, names = file.coded("pattern")
        places = np.array([*(self._place(name) for name in names), NONE])[own]
        file.refuse((own >= 0) & (places < 0), "pattern", lambda row: self._unknown(names[own[row]]))
        file.check()
        by_name = [
            self._place(group) if group in self.names else self._place(portfolio)
            for group, portfolio in zip(owners.names, owners.portfolios, strict=True)
        ]
        for fallback in (self._given, self.of_keys(keys_in_book), np.array(by_name)[owners.place]):
            places = np.where(places >= 0, places, fallback)
        if (early := is_open & ~self.in_force(places, day)).any():
            name = self.names[places[early.argmax()]]
            raise SubledgerError(
                f"The pattern {name} is first defined after {date_of(day)}, this file's date"
            )
        if used := [self.names[place] for place in np.unique(places[is_open & (places >= 0)])]:
            file.made.notes.append(f"What is outstanding follows the pattern {listed(used)}.")
        if len(without := np.unique(owners.place[is_open & (places < 0)])):
            portfolios = dict.fromkeys(owners.portfolios[at] or owners.names[at] for at in without)
            file.warn(
                f"there is no payment pattern for {listed(portfolios)}, so what is outstanding there is not "
                "discounted unless it has a due date. Give --pattern, or import a pattern of that name."
            )
        return places

    def of_keys(self, keys: Array) -> Array:
        return np.where(keys >= 0, np.searchsorted(self._keys, keys), NONE)

    def column(self, patterns: Array) -> pa.Array:
        return pick(texts(self.names), patterns)

    def in_force(self, patterns: Array, days: Array | int) -> Array:
        first = np.array([*(definitions[0].day for definitions in self._definitions), NO_DAY])
        in_force: Array = first[patterns] <= days
        return in_force

    def is_redefined(self, patterns: Array, since: Array, day: int) -> Array:
        """Whether each row's pattern has had a new definition after one day, and by another."""
        redefined = np.zeros(len(patterns), bool)
        for rows, definition in self._current(patterns, day):
            redefined[rows] = definition.day > since[rows]
        return redefined

    def has_moved_on(self, patterns: Array, occurred: Array, since: Array, day: int) -> Array:
        """Whether a share has fallen due since the last estimate, while others are still ahead."""
        moved = np.zeros(len(patterns), bool)
        for rows, definition in self._current(patterns, day):
            months = sorted(month for month, share in definition.shares.items() if share)
            then, now = (
                np.searchsorted(months, _whole_months(occurred[rows], days), side="right")
                for days in (np.maximum(since[rows], occurred[rows] - 1), np.full(len(rows), day))
            )
            moved[rows] = (then < now) & (now < len(months))
        return moved

    def _current(self, patterns: Array, day: int) -> Iterator[tuple[Array, PatternDefinition]]:
        for place in np.unique(patterns[patterns >= 0]).tolist():
            if in_force := [definition for definition in self._definitions[place] if definition.day <= day]:
                yield np.flatnonzero(patterns == place), in_force[-1]

    def _place(self, name: str) -> int:
        return self.names.index(name) if name in self.names else NONE

    def _unknown(self, name: str) -> str:
        return (
            f"is not a pattern in the book{nearest(name, self.names)}; `subledger import patterns` adds one"
        )

    def _option(self, given: str) -> int:
        name = given.replace(" ", "") if PATTERN_SHARES.fullmatch(given) else given
        if name in self.names:
            return self._place(name)
        if not PATTERN_SHARES.fullmatch(name):
            raise SubledgerError(f"--pattern {given} {self._unknown(given)}, or give shares such as 50,30,20")
        shares = {12 * year + 6: Decimal(share.rstrip("%")) for year, share in enumerate(name.split(","))}
        event = {"type": "pattern_defined", "date": str(EARLIEST), "pattern": name}
        event_shares = {"shares": {str(months): share for months, share in shares.items()}}
        self._file.made.add(self._file.file, self._file.table.header_line, event | event_shares)
        self._file.made.notes.append(f"The pattern {name} pays in the middle of each year after the loss.")
        self.names.append(name)
        as_floats = {months: float(share) for months, share in shares.items()}
        self._definitions.append([PatternDefinition(0, day_of(EARLIEST), as_floats)])
        return len(self.names) - 1


def _whole_months(first: Array, last: Array) -> Array:
    months = month_of(last) - month_of(first)
    whole: Array = months - (add_months(first, months) > last)
    return whole
