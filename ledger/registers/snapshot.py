"""Reading a register: its date, and its columns by what they hold. Its faults are raised together."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.arrays import Array, to_numpy
from ledger.importers.drafts import Drafts
from ledger.importers.model_output import counts_units
from ledger.importers.periods import option_date
from ledger.importers.title import read_title
from ledger.intake.conventions import Parsed, codes
from ledger.intake.files import FilePath
from ledger.intake.grid import Mask, filled
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, listed, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable, read_table
from ledger.intake.units import without_units
from ledger.registers.headings import ACCIDENT_YEAR, CLAIMS, POLICIES, RESERVES, Headings
from ledger.registers.layouts import with_one_header, with_sections_as_a_column
from ledger.registers.totals import mismatches, rows_of_all_portfolios, total_rows
from ledger.wording import counted
from projections.dates import NO_DAY

AMOUNTS = (
    *("amount", "premium", "premium_received", "commission"),
    *("paid", "outstanding", "incurred", "risk_adjustment"),
    *("retention", "limit", "aggregate_limit", "premium_paid"),
)
_DATES = ("coverage_start", "coverage_end", "occurred", "reported", "date", "reverses_on", "as_at")
_MOST_OF_A_KIND = 1_000
_LARGEST = 1e13


class Snapshot:
    """A *role* is our name for a column. Dates come as day numbers, and a blank amount as NaN."""

    def __init__(
        self,
        path: FilePath,
        read: ReadOptions,
        headings: Headings,
        required: Sequence[str],
        *,
        scale: int | None = None,
        blank_is_zero: bool | None = None,
        reshape: Callable[[InputTable], InputTable] = lambda table: table,
        is_flow: Callable[[str], object] = lambda heading: False,
    ) -> None:
        """The last of the `required` roles is one that no total row fills.

        `blank_is_zero` is None for a kind of file that has no such option. `is_flow` knows the headings of
        amounts that have no role, such as a run set's `premium`.
        """
        amounts = {squash(name) for role in AMOUNTS for name in headings.get(role, ())}
        expected = [name for names in headings.values() for name in names]
        is_register = headings in (POLICIES, CLAIMS, RESERVES)
        headed = partial(with_one_header, amounts=amounts, known=set(map(squash, expected)))
        table = read_table(path, read, expected, headed if is_register else None)

        def holds_amounts(heading: str) -> bool:
            return squash(heading.partition(":")[0]) in amounts or bool(is_flow(heading))

        table, self.units = without_units(table, holds_amounts, counts_units)
        table = reshape(with_sections_as_a_column(table, headings) if is_register else table)
        self.made, self.problems = Drafts(), list[Problem]()
        self._scale = self.units.confirmed_scale(scale, self.made.warnings)
        self._blank_is_zero = blank_is_zero
        self._columns = {role: found for role in headings if (found := _columns(table, role, headings[role]))}
        for role in required:
            if role not in self._columns:
                self.refuse_without(table, role)
        for role in self._columns.keys() - {*required, "outstanding"}:
            if all(table.cells(name).null_count == len(table) for name in self._columns[role]):
                del self._columns[role]  # As a template leaves a column that is not needed.
        self._totals = [table.totals] if table.totals and not table.chosen else []
        is_total = total_rows(table, self.column(required[-1]), self._all(AMOUNTS))
        if headings is RESERVES and self.has("portfolio"):
            is_total |= rows_of_all_portfolios(table.cells(self.column("portfolio")))
        if is_total.any():
            self._totals.append(table.where(is_total))
            table = table.where(~is_total)
        if not len(table):
            raise refusal(table.file, "has no rows beneath its header", table.header_line)
        self.table, self.file, self.lines = table, table.file, table.lines
        self.title = read_title(table.above, read.date_order)
        self.readout = Readout(table)
        self.readout.harmless(*(name for name in table.names if table.cells(name).null_count == len(table)))
        self.readout.harmless(table.find(*ACCIDENT_YEAR))
        for role, names in self._columns.items():
            self.readout.took(role, *names)
        self.readout.refuse_mixed_rows()
        self._totals_checked = False

    @staticmethod
    def refuse_without(table: InputTable, role: str) -> None:
        hint = f'or give --mapping a file with the lines [columns] and "Your heading" = "{role}"'
        parts = f'. Columns renamed "{role}: a" and "{role}: b" are added up' * (role in AMOUNTS)
        table.require(role, hint=hint + parts)

    def __len__(self) -> int:
        return len(self.table)

    def has(self, role: str) -> bool:
        return role in self._columns

    def column(self, role: str) -> str:
        return self._columns[role][0]

    def as_at(self, given: str | date | None) -> date:
        """The snapshot's date: the one given, or else the one that the file states."""
        stated = self.title.days
        if self.has("as_at"):
            self.readout.refuse_several(self.column("as_at"))
            days = self.table.dates(self.column("as_at"), self._all(_DATES), periods=True)
            stated = frozenset(days.unique().drop_null().to_pylist()) or stated
        if day := option_date("--date", given):
            if stated and day not in stated:
                self.warn(f"it is dated {listed(sorted(stated))}, and was taken as at {day}, as --date says.")
        elif len(stated) == 1:
            day = min(stated)
        else:
            says = (
                f"may be as at {' or '.join(map(str, sorted(stated)))}"
                if stated
                else "has no date in a title"
            )
            raise refusal(self.file, f"{says}; give --date")
        self.made.notes.append(f"The file is as at {day}.")
        return day

    def texts(self, role: str, *, required: bool = False) -> pa.Array:
        if not self.has(role):
            return pa.nulls(len(self), pa.string())
        cells = self._parsed(self.column(role), codes(self.table.text(self.column(role))))
        if required:
            self.refuse(~filled(cells), role, f"is blank; expected {_a(role)}")
        return cells

    def coded(self, role: str, *, required: bool = False) -> tuple[Array, list[str]]:
        """A column of few different texts: each row's place among them, or -1 for a blank."""
        coded = self.texts(role, required=required).dictionary_encode()
        return to_numpy(coded.indices, -1).astype(np.int64), coded.dictionary.to_pylist()

    def refuse_duplicates(self, keys: pa.Array, role: str, what: str) -> None:
        first = to_numpy(pc.index_in(keys, keys))
        self.refuse(
            (first != np.arange(len(keys))) & filled(keys),
            role,
            lambda row: f"is a duplicate of line {self.lines[first[row]]}; expected one row for each {what}",
        )

    def days(self, role: str, *, required: bool = False) -> Array:
        if not self.has(role):
            return np.full(len(self), NO_DAY, np.int64)
        parsed = self.table.try_dates(self.column(role), self._all(_DATES), periods=role == "date")
        days = self._parsed(self.column(role), parsed)
        if required:
            self.refuse(~filled(days) & ~parsed.failed, role, "is blank; expected a date")
        self.readout.span(role, days)
        return to_numpy(days.cast(pa.int32()), NO_DAY).astype(np.int64)

    def amounts(self, role: str, *, required: Mask | bool = False) -> Array:
        """Columns such as `paid: indemnity` and `paid: fees` are added together."""
        parts = [self._amounts(role, name, required) for name in self._columns.get(role, ())]
        if not parts:
            return np.full(len(self), np.nan)
        total = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0)) * self._scale
        self.refuse(np.abs(total) >= _LARGEST, role, "is too large; expected an amount under 10^13")
        if (total < 0).sum() > max((total > 0).sum(), 1) and np.nansum(total) < 0:
            self.warn(f"{role} is mostly negative, and was taken so. An ordinary amount is positive here.")
        return total

    def _amounts(self, role: str, name: str, required: Mask | bool) -> Array:
        parsed = self.table.try_numbers(name, self._all(AMOUNTS), percent=False)
        texts = self._parsed(name, parsed)
        self.readout.sum(role, texts)
        values = to_numpy(texts.cast(pa.float64()), np.nan)
        blank = np.isnan(values) & ~parsed.failed
        if self._blank_is_zero:
            values = np.where(blank, 0.0, values)
        else:
            hint = "; give --blank-is-zero if it means that" * (self._blank_is_zero is not None)
            self._refuse(blank & required, name, f"is blank, which is not zero; expected an amount{hint}")
        if self._totals and not parsed.faults:
            self._check_totals(name, values)
        return values

    def _check_totals(self, name: str, values: Array) -> None:
        labels = self._all(("portfolio", "group", "kind", "cohort", "accident_year", "currency"))
        for problem, is_rounding in mismatches(self.table, self._totals, name, values, labels):
            if is_rounding:
                self.made.warnings.append(f"{problem}. The rows were taken.")
            else:
                self.problems.append(problem)
        self._totals_checked = True

    def refuse(self, rows: Mask, role: str, expected: str | Callable[[int], str]) -> None:
        if rows.any():
            self._refuse(rows, self.column(role), expected)

    def _refuse(self, rows: Mask, name: str, expected: str | Callable[[int], str]) -> None:
        for row in np.flatnonzero(rows)[:_MOST_OF_A_KIND].tolist():
            self.problems.append(
                self.table.problem(row, name, expected if isinstance(expected, str) else expected(row))
            )

    def check(self) -> None:
        """Stop if any row has a fault."""
        if self.problems:
            raise InputError(sorted(self.problems, key=lambda problem: problem.line or 0))

    def warn(self, text: str) -> None:
        self.made.warnings.append(f"{self.file}: {text}")

    def name_rows(self, rows: Mask, text: str, describe: Callable[[int], str]) -> None:
        """Warn of some rows, each with its line."""
        if len(found := np.flatnonzero(rows)):
            self.warn(f"{text}: {some(found, lambda row: f'{describe(row)} (line {self.lines[row]})')}.")

    def finish(self) -> Drafts:
        """Say what was read, ahead of all that was made of it."""
        self.check()
        notes, warnings = self.readout.notes(), list(self.table.warnings)
        if self._totals_checked:
            count = sum(map(len, self._totals))
            notes.append(f"Checked {counted(count, 'total row')} against the rows.")
            warnings = [warning for warning in warnings if not warning.endswith("left out as a total.")]
        self.made.notes[:0] = notes
        self.made.warnings[:0] = [*warnings, *self.readout.warnings()]
        return self.made

    def _all(self, roles: Sequence[str]) -> list[str]:
        return [name for role in roles for name in self._columns.get(role, ())]

    def _parsed(self, name: str, parsed: Parsed) -> pa.Array:
        self.problems += [self.table.problem(row, name, why) for row, why in parsed.faults[:_MOST_OF_A_KIND]]
        return parsed.values


def some(rows: Array, describe: Callable[[int], str], most: int = 20) -> str:
    """Name the first few of what may be very many."""
    more = f" and {len(rows) - most:,} more" * (len(rows) > most)
    return ", ".join(map(describe, rows[:most].tolist())) + more


def _columns(table: InputTable, role: str, headings: Sequence[str]) -> list[str]:
    found = table.find(*headings, role)
    if role in AMOUNTS and found and "%" in table.heading(found):
        cause = f"is a percentage, and {role} is an amount; add the amounts, or ignore it with --mapping"
        raise InputError([Problem(table.file, table.header_line, None, table.heading(found), cause)])
    if role in AMOUNTS and not (found and table.is_mapped(found)):
        parts = [name for name in table.names if table.heading(name).lower().startswith(f"{role}:")]
        if parts and (not found or all(map(table.is_mapped, parts))):
            return parts
    return [found] if found else []


def _a(role: str) -> str:
    return f"{'an' if role[0] in 'aeiou' else 'a'} {role.replace('_', ' ')}"
