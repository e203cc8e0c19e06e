"""Totals among a ledger's rows. Counted with their parts, they would double an account."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.columns import AmountColumns
from ledger.general_ledger.reading.extract import labelled, money, tell
from ledger.intake.grid import Mask, filled, matching
from ledger.intake.problems import InputError, listed
from ledger.intake.tables import InputTable

_WORD = r"(?:grand |sub[- ]?)?totals?|summe|gesamt"
_NAMES_A_TOTAL = rf"(?i)^(?:{_WORD})\b|\b(?:{_WORD}):?$"
_STANDS_FOR_ALL = rf"(?i)^[(*\s]*(?:{_WORD}|all|(?:{_WORD}|all) \D+)[):*\s]*$"

_Amounts = tuple[Decimal, ...]


def without_subtotals(
    table: InputTable, figures: AmountColumns, accounts: pa.Array, bare: Mask, among: Mask
) -> Mask:
    """Tell which of some rows to keep. A total adds up rows above it, and is `bare` or is named as one.

    The totals that the table reader has left out for their label are checked against their rows.
    """
    suspects = bare | matching(accounts, _NAMES_A_TOTAL)
    keep = among.copy()
    if not suspects.any() and table.totals is None:
        return keep
    rows = _rows(table, figures)
    running: _Amounts = (Decimal(0),) * len(figures)
    earlier = {running}
    for at in np.flatnonzero(among).tolist():
        row = rows[at]
        if suspects[at] and at and _less(running, row) in earlier:
            keep[at] = False
        else:
            running = tuple(a + b for a, b in zip(running, row, strict=True))
            earlier.add(running)
    tell(table, among & ~keep, "left out as a total")
    _check_labelled(table, figures, rows, keep)
    return keep


def _check_labelled(table: InputTable, figures: AmountColumns, rows: Sequence[_Amounts], keep: Mask) -> None:
    """A total is the sum of some rows next to it: of each column, or of debits less credits."""
    if (totals := table.totals) is None:
        return
    try:
        stated = _rows(totals, figures)
    except InputError:
        return  # By themselves, the totals may not show which mark is the decimal one.
    rows = list(compress(rows, keep))
    sums = [[Decimal(0), *accumulate(row[at] for row in rows)] for at in range(len(figures))]
    running = list(zip(*sums, strict=True))
    by_column, netted = set(running), set(map(_net, running))
    wrong = np.zeros(len(totals), bool)
    for at, place in enumerate(np.searchsorted(table.lines[keep], totals.lines).tolist()):
        total, here = stated[at], running[place]
        above, below = _less(here, total), tuple(a + b for a, b in zip(here, total, strict=True))
        is_net = not all(total) and _net(above) in netted
        wrong[at] = not (above in by_column or below in by_column or is_net)
    if wrong.any():
        table.warnings.append(
            f"{table.file}, line {listed(map(str, totals.lines[wrong]), 10)}: the total is not the sum of "
            "the rows that were read. Check that none is lost or changed."
        )


def without_account_totals(
    table: InputTable, keys: Sequence[str], amounts: pa.Array, texts: Sequence[str]
) -> Mask:
    """In a trial balance split by branch or the like, leave out each account's own total.

    It equals the other rows with its `keys`, and says `Total`, `All` or nothing in a column of `texts` where
    they have a name. Tell which rows to keep.
    """
    keep, doubted = np.ones(len(table), bool), np.zeros(len(table), bool)
    joined = pc.binary_join_element_wise(*(table.cells(name).fill_null("") for name in keys), "|")
    if len(joined.unique()) == len(table):
        return keep
    says_all = labelled(table, _STANDS_FOR_ALL, texts)
    names = np.sum([keep, *(filled(table.cells(name)) for name in texts)], axis=0)
    values, groups = amounts.fill_null(0).to_pylist(), defaultdict(list)
    for at, key in enumerate(joined.to_pylist()):
        groups[key].append(at)
    for rows in (rows for rows in groups.values() if len(rows) > 1):
        whole = sum(values[at] for at in rows)
        equal = [at for at in rows if values[at] and 2 * values[at] == whole]
        unnamed = [at for at in equal if len(rows) > 2 and (names[rows] <= names[at]).sum() == 1]
        if totals := [at for at in equal if says_all[at]] or unnamed:
            keep[totals[0]] = False
        else:
            doubted[equal if len(rows) > 2 else []] = True
            doubted[[at for at in rows if says_all[at]]] = True
    tell(table, ~keep, "left out as a total")
    tell(table, doubted, "added to its account's other rows, though it may be their total")
    return keep


def _rows(table: InputTable, figures: AmountColumns) -> list[_Amounts]:
    columns = (money(table, name, figures).fill_null(0).to_pylist() for name in figures)
    return list(zip(*columns, strict=True))


def _less(one: _Amounts, other: _Amounts) -> _Amounts:
    return tuple(a - b for a, b in zip(one, other, strict=True))


def _net(row: _Amounts) -> Decimal:
    return row[0] - sum(row[1:])
