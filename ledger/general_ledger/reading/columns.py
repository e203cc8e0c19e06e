"""Which of a plain table's columns hold the accounts and the figures."""

from __future__ import annotations

from dataclasses import dataclass

import pyarrow as pa

from ledger.general_ledger.reading import headings
from ledger.general_ledger.reading.extract import BookFacts
from ledger.general_ledger.reading.headings import Pairs
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable

AmountColumns = tuple[str, ...]
"""One column of amounts, or a column of debits and one of credits. Empty where the table has neither."""


@dataclass(frozen=True)
class FigureColumns:
    opening: AmountColumns
    moves: AmountColumns
    closing: AmountColumns

    @classmethod
    def of(cls, table: InputTable) -> FigureColumns:
        opening = find_figures(table, headings.OPENING_SIDES, headings.OPENING)
        moves = find_figures(table, headings.SIDES, headings.AMOUNT)
        closing = find_figures(table, headings.CLOSING_SIDES, headings.BALANCE)
        if not moves and not are_mapped(table, closing):
            _refuse_one_side(table)
        if opening and not moves and closing == find_figures(table, headings.YEAR_TO_DATE_SIDES):
            return cls(opening, closing, ())
        return cls(opening, moves, closing)


def _refuse_one_side(table: InputTable) -> None:
    """Without its credits, a listing's running balances would pass for a trial balance."""
    debits, credits = (table.find(*side) for side in zip(*headings.SIDES, strict=True))
    if found := debits or credits:
        raise refusal(
            table.file,
            f"has {table.shown(found)}, and no column of {'credits' if debits else 'debits'} to go with it; "
            f"rename yours to debit and credit with --mapping. {table.columns_named()}",
            table.header_line,
        )


def find_figures(table: InputTable, pairs: Pairs, single: tuple[str, ...] = ()) -> AmountColumns:
    """What a mapping names comes first; then debits and credits; then a single column."""
    debits, credits = (table.find(*side) for side in zip(*pairs, strict=True))
    found: list[AmountColumns] = []
    if debits and credits:
        both = ((table.find(debit), table.find(credit)) for debit, credit in pairs)
        found = [(debit, credit) for debit, credit in both if debit and credit]
        if table.is_mapped(debits) or table.is_mapped(credits):
            found.append((debits, credits))
    if name := table.find(*single):
        found.append((name,))
    return next((each for each in found if are_mapped(table, each)), found[0] if found else ())


def are_mapped(table: InputTable, figures: AmountColumns) -> bool:
    return any(map(table.is_mapped, figures))


def account_column(table: InputTable, books: BookFacts) -> str | None:
    """Of `Code`, `Account` and their like, take the first that holds codes of the chart.

    If that is unclear, say so: the wrong column would make every balance a break.
    """
    usual = table.find(*headings.ACCOUNT)
    if usual and table.is_mapped(usual):
        return usual
    named = list(dict.fromkeys(filter(None, map(table.find, headings.ACCOUNT))))
    others = [name for name in map(table.find, headings.MAYBE_ACCOUNT) if name]
    others = [name for name in others if not table.is_row_numbers(name) or not named]
    if len(named) == 1 and not others:
        return usual
    codes = {name: _codes(table.cells(name), books) for name in (*named, *others)}
    charted = [name for name in codes if codes[name]]
    for rival in (name for name in charted[1:] if name in named and codes[name] - codes[charted[0]]):
        table.warnings.append(
            f"{table.file}: {table.shown(charted[0])} was read as account, though {table.shown(rival)} has "
            "codes of the chart too. If that is the one, give a --mapping with "
            f'[columns] "{table.shown(rival)}" = "account".'
        )
    return charted[0] if charted else usual


def _codes(cells: pa.Array, books: BookFacts) -> set[str]:
    return set(books.recognise(cells.unique().drop_null().to_pylist()).values())
