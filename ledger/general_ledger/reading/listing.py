"""Line detail, also as reports print it: under a heading for each account, or with one date an entry."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.columns import AmountColumns
from ledger.general_ledger.reading.extract import MONEY, labelled, refuse, tell
from ledger.intake.dates import period, readings
from ledger.intake.grid import Mask, RowNumbers, as_mask, each_distinct, filled
from ledger.intake.tables import InputTable

BROUGHT_FORWARD = r"(?i)^((opening|beginning) balances?|(balance )?(brought forward|b/fwd|b/f))\b"
_SUMS_UP = (
    r"(?i)^((closing|ending|account) balances?|(balance )?(carried forward|c/fwd|c/f)|net (movement|change)"
    r"|(current )?period (change|totals?)|(grand |sub-? ?)?totals?):?$"
)
_TOTAL_OF = r"(?i)^(grand |sub-? ?)?totals? | total$"
_ACCOUNT_WORD = re.compile(
    r"^(?:g/?l )?(?:account|acct|konto|compte|n/c)\b(?: (?:no|number|code))?[.: ]*", re.I
)


@dataclass(frozen=True)
class RowKinds:
    """What each row of a listing is."""

    dated: Mask
    heading: Mask
    """It has no amount, and names the account or dates the entry that follows."""
    opening: Mask
    """It stands apart from the lines, and gives the balance brought forward."""
    summary: Mask
    """It gives a total or a closing balance."""

    @classmethod
    def of(cls, table: InputTable, date: str, account: str | None, amounts: pa.Array) -> RowKinds:
        dated = as_mask(
            each_distinct(table.cells(date), lambda text: bool(readings(text) or period(text)), pa.bool_())
        )
        moves = filled(amounts)
        if (usual := dated & moves).all():
            return cls(dated, ~usual, ~usual, ~usual)
        # A line that has its own account may say `Total` or `Opening balance` in its description.
        apart = ~usual & ~(moves & filled(table.cells(account)) if account and account != date else usual)
        opening = ~usual & labelled(table, BROUGHT_FORWARD, table.names) & (apart | _is_first(table, account))
        totals = (apart & labelled(table, _TOTAL_OF, table.names)) | labelled(
            table, _TOTAL_OF, filter(None, [account])
        )
        summary = ~usual & ~opening & (totals | labelled(table, _SUMS_UP, table.names))
        # Some reports print zeros beside a heading.
        nothing = ~moves | (~dated & as_mask(pc.equal(amounts, 0)))
        return cls(dated, nothing & ~opening & ~summary, opening, summary)

    @property
    def lines(self) -> Mask:
        return ~(self.heading | self.opening | self.summary)


def _is_first(table: InputTable, account: str | None) -> Mask:
    """Whether each row is its account's first, in a listing that goes account by account."""
    first = np.zeros(len(table), bool)
    if account:
        codes = table.cells(account).dictionary_encode().indices.fill_null(-1).to_numpy()
        starts = np.flatnonzero(np.diff(codes, prepend=-2))
        first[starts] = len(starts) == len(set(codes.tolist())) < len(codes)
    return first


def accounts_of_sections(
    table: InputTable, date: str, own: pa.Array | None, kinds: RowKinds, figures: AmountColumns
) -> pa.Array:
    """Give a row with no account the one in the heading above it, unless a total has ended its section."""
    if own is not None and not own.null_count:
        return own
    accounts: list[str | None] = [None] * len(table) if own is None else own.to_pylist()
    texts = [table.cells(name) for name in table.names if name not in figures]
    # A heading stands in the margin. Text further in is the rest of a long description.
    margin = [n for n in table.names if n in (table.names[0], date) or table.shown(n).startswith("column_")]
    heads = kinds.heading & ~kinds.dated & labelled(table, ".", margin)
    if own is not None and (filled(own) & kinds.lines).any():
        heads[:] = False
    totals = _labels_of_totals(table)
    section, lines = None, kinds.lines
    for at, line in enumerate(table.lines.tolist()):
        while totals and totals[-1][0] < line:
            label = totals.pop()[1]
            section = None if section and section in label else section
        if kinds.summary[at]:
            label = next(filter(None, (cells[at].as_py() for cells in texts)), "")
            section = None if section and section in label and section != label else section
        elif accounts[at]:
            section = None if lines[at] else accounts[at]
        elif heads[at]:
            section = accounts[at] = _named([cells[at].as_py() for cells in texts]) or section
        else:
            accounts[at] = section
    return pa.array(accounts, pa.string())


def accounts_given_once(accounts: pa.Array, kinds: RowKinds) -> pa.Array | None:
    """Fill in a listing that goes account by account, and names each on its first posting alone.

    Then no account is named twice, and none in a heading. One blank line alone is likelier to have lost
    its account.
    """
    blank = kinds.lines & kinds.dated & ~filled(accounts)
    if blank.sum() < 2 or (filled(accounts) & (kinds.heading | kinds.opening)).any():
        return None
    named = accounts.filter(kinds.lines).drop_null()
    if len(named.unique()) < len(named):
        return None
    return pc.if_else(blank, pc.fill_null_forward(accounts), accounts)


def _named(cells: Sequence[str | None]) -> str | None:
    """The account in a heading such as `1000 Bank`, or `Account:`, `1000`, `Bank`."""
    names = (_ACCOUNT_WORD.sub("", cell) for cell in cells if cell)
    return next(filter(None, names), None)


def _labels_of_totals(table: InputTable) -> list[tuple[int, str]]:
    """Each total's line and text, the last first."""
    if (totals := table.totals) is None:
        return []
    rows = zip(*(totals.cells(name).to_pylist() for name in totals.names), strict=True)
    labels = (next(filter(None, row)) for row in rows)
    return list(zip(totals.lines.tolist(), labels, strict=True))[::-1]


def first_lines(
    table: InputTable, date: str, dated: Mask, amounts: pa.Array, numbers: pa.Array | None
) -> RowNumbers:
    """For each row, find the one that dates it: itself, or the first of its entry.

    A blank date is not simply the one above. The rows must show that they are one entry, by balancing or by
    sharing their number.
    """
    rows = np.arange(len(table))
    first: RowNumbers = np.maximum.accumulate(np.where(dated, rows, -1))
    if dated.all():
        return first
    values = amounts.fill_null(0).to_pylist()
    number = [None] * len(table) if numbers is None else numbers.to_pylist()
    undated, doubted = first < 0, np.zeros(len(table), bool)
    starts = np.flatnonzero(dated).tolist()
    for start, end in zip(starts, [*starts[1:], len(table)], strict=False):
        if end - start == 1 or (number[start] and set(number[start:end]) == {number[start]}):
            continue
        balance = values[start]
        for at in range(start + 1, end):
            another = number[at] not in (None, number[start]) or (not balance and any(values[start:at]))
            doubted[at] = another and not doubted[start:at].any()
            balance += values[at]
        undated[start + 1 : end] = balance != 0
    refuse(table, pa.array(undated), date, "is blank; expected a date")
    tell(table, doubted, "seems to begin an entry but has no date, so it was given the one above")
    return first


def brought_forward(accounts: pa.Array, kinds: RowKinds, amounts: pa.Array, balances: pa.Array) -> pa.Array:
    """The opening balance in each account's first rows, debits positive; null in the others.

    A report may print a balance on its account's usual side, which the first line's running balance shows.
    """
    names, moves, running = accounts.to_pylist(), amounts.to_pylist(), balances.to_pylist()
    opening: list[Decimal | None] = [None] * len(names)
    held: dict[str | None, int] = {}  # For each account, the row whose running balance opens it.
    lines, begun = kinds.lines, set()
    for at, name in enumerate(names):
        if name in begun or kinds.summary[at]:
            continue
        if lines[at]:
            begun.add(name)
            start = held.get(name)
            if start is not None and moves[at] and running[at] == running[start] - moves[at]:
                opening[start] = -running[start]
        elif kinds.opening[at] and moves[at]:
            opening[at] = moves[at]
            begun.add(name)
            if name in held:
                opening[held[name]] = None
        elif running[at] and name not in held:
            opening[at], held[name] = running[at], at
    return pa.array(opening, MONEY)
