"""What every layout is read into, and the columns that layouts share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.conventions import codes
from ledger.intake.grid import Mask, matching
from ledger.intake.names import squash
from ledger.intake.problems import InputError, listed
from ledger.intake.tables import InputTable
from projections.dates import Calendar

MONEY = pa.decimal128(28, 4)
SCHEMA = pa.schema({
    "line": pa.int64(), "account": pa.string(), "amount": MONEY, "currency": pa.string(), "date": pa.date32(),
    "reference": pa.string(), "document": pa.string(), "description": pa.string(), "opening": pa.bool_(),
})  # fmt: skip

_DEBITS = {"d", "dr", "debit", "s", "soll", "debe", "dare", "debet", "+", "+1", "1"}
_CREDITS = {"c", "cr", "credit", "h", "haben", "haber", "avere", "k", "kredit", "-", "-1"}


@dataclass(frozen=True)
class BookFacts:
    """What a layout may need to know of the subledger."""

    calendar: Calendar
    currencies: Collection[str]
    recognise: Callable[[Iterable[str]], Mapping[str, str]] = lambda written: {}
    """Gives the chart's code for each account, as a ledger writes it, that has one."""


@dataclass(frozen=True)
class Extract:
    """A ledger's lines or balances, debits positive. A line's currency is null where the file names none."""

    file: str
    layout: str
    holds: Literal["lines", "balances", "yearly_totals"]
    lines: pa.Table
    """With the columns of `SCHEMA`. An `opening` line is a balance brought forward."""
    warnings: Sequence[str] = ()
    start: date | None = None
    end: date | None = None
    """The span that the file says it covers, if it does."""
    usual_currency: str | None = None
    notes: Sequence[str] = ()
    """Which columns were taken and ignored, and the control totals."""


def lines_of(table: InputTable, **columns: pa.Array | None) -> pa.Table:
    """Put a table's columns under the names of `SCHEMA`; the others are null."""
    given = {"line": pa.array(table.lines), **columns}
    arrays = [
        pa.nulls(len(table), field.type)
        if (column := given.get(field.name)) is None
        else column.cast(field.type)
        for field in SCHEMA
    ]
    return pa.table(arrays, schema=SCHEMA)


def refuse(table: InputTable, rows: pa.Array, name: str, expected: str) -> None:
    """Raise an error for each of these rows, if there are any."""
    if found := pc.indices_nonzero(rows.fill_null(False)).to_pylist():
        raise InputError(table.problem(row, name, expected) for row in found)


def tell(table: InputTable, rows: Mask, what: str) -> None:
    """Warn of what was done with these rows, if there are any."""
    if rows.any():
        table.warnings.append(f"{table.file}, line {listed(map(str, table.lines[rows]), 10)}: {what}.")


def labelled(table: InputTable, pattern: str, names: Iterable[str]) -> Mask:
    """Tell which rows match the pattern in any of these columns."""
    found = np.zeros(len(table), bool)
    for name in names:
        found |= matching(table.cells(name), pattern)
    return found


def account_codes(table: InputTable, name: str) -> pa.Array:
    """A code that a spreadsheet has spoilt would pass for an account outside the chart."""
    parsed = codes(table.text(name))
    if parsed.faults:
        raise InputError(table.problems(name, parsed))
    return parsed.values


def required_accounts(table: InputTable, name: str) -> pa.Array:
    return required(table, name, account_codes(table, name), "an account")


def required(table: InputTable, name: str, cells: pa.Array, what: str) -> pa.Array:
    refuse(table, cells.is_null(), name, f"is blank; expected {what}")
    return cells


def money(table: InputTable, name: str, peers: Sequence[str] = ()) -> pa.Array:
    """Read amounts to four decimals: what lies beyond is a spreadsheet's floating-point noise."""
    parsed = table.try_numbers(name, peers, percent=False)
    if parsed.faults:
        raise InputError(table.problems(name, parsed))
    refuse(
        table, pc.match_substring_regex(parsed.values, r"^-?0*[1-9]\d{18}"), name, "is too large an amount"
    )
    clipped = pc.replace_substring_regex(parsed.values, r"(\.\d{8})\d+", r"\1")
    return pc.round(clipped.cast(pa.decimal128(30, 8)), 4, round_mode="half_towards_infinity").cast(MONEY)


def net(table: InputTable, debit: str, credit: str) -> pa.Array:
    """Debit less credit. One of the two may be blank; where both are, so is the result."""
    debits, credits = money(table, debit, [credit]), money(table, credit, [debit])
    # A ledger that prints every credit with a minus sign means no more by it than the column says.
    signs = pc.min_max(pc.sign(credits)).as_py()
    if signs["min"] == -1 and signs["max"] < 1 and pc.min(pc.sign(debits)).as_py() != -1:
        credits = pc.negate(credits)
    difference = pc.subtract(debits.fill_null(0), credits.fill_null(0)).cast(MONEY)
    return pc.if_else(pc.and_(debits.is_null(), credits.is_null()), None, difference)


def by_side(table: InputTable, amounts: pa.Array, name: str) -> pa.Array:
    """Sign amounts by a column that says debit or credit, unless they are signed to match already."""
    cells = table.text(name).dictionary_encode()
    marks = [mark if mark in _DEBITS | _CREDITS else squash(mark) for mark in cells.dictionary.to_pylist()]
    sides = pa.array([mark in _CREDITS if mark in _DEBITS | _CREDITS else None for mark in marks], pa.bool_())
    credit = sides.take(cells.indices)
    unsided = pc.and_(credit.is_null(), pc.not_equal(pc.sign(amounts), 0))
    refuse(table, unsided, name, "expected debit or credit, as D or C, or S or H")
    credit = credit.fill_null(False)
    signs = pc.min_max(pc.sign(amounts.filter(credit))).as_py()
    if signs["min"] == -1 and signs["max"] < 1:
        return amounts
    return pc.if_else(credit, pc.negate(amounts), amounts)


def names_sides(table: InputTable, name: str) -> bool:
    """Tell a column of debit and credit marks by its cells, whatever its heading."""
    return {squash(mark) for mark in table.few_values(name)} in (
        {"debit", "credit"},
        {"dr", "cr"},
        {"d", "c"},
    )


def currencies(table: InputTable, name: str | None) -> pa.Array | None:
    if not name:
        return None
    cells = pc.utf8_upper(table.text(name))
    refuse(
        table, pc.invert(pc.match_substring_regex(cells, "^[A-Z]{3}$")), name, "expected a code such as EUR"
    )
    return cells


def kept_in(books: BookFacts, cells: pa.Array) -> pa.Array:
    """Tell which lines are in a currency that the subledger keeps too."""
    return pc.is_in(cells, pa.array(sorted(books.currencies), pa.string()))
