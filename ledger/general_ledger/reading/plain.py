"""Any table of lines or balances, with debit and credit columns or a signed amount."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading import headings, listing
from ledger.general_ledger.reading.columns import (
    AmountColumns,
    FigureColumns,
    account_column,
    are_mapped,
    find_figures,
)
from ledger.general_ledger.reading.extract import (
    BookFacts,
    Extract,
    account_codes,
    by_side,
    currencies,
    kept_in,
    lines_of,
    money,
    names_sides,
    net,
    refuse,
    required,
    tell,
)
from ledger.general_ledger.reading.periods import (
    date_in_title,
    period_column,
    period_columns,
    warn_of_numbered_periods,
    with_months,
)
from ledger.general_ledger.reading.readout import LedgerReadout
from ledger.general_ledger.reading.subtotals import without_account_totals, without_subtotals
from ledger.intake.grid import Mask, as_mask, filled
from ledger.intake.names import squash
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable
from ledger.intake.units import without_units
from ledger.wording import counted

_IDENTIFIES = re.compile(
    r"(?:^|_)(?:no|nr|num|number|id|code|key|line|row|split|centre|center|dept|department|year|segment_?\d*)$"
)
"""The heading of a column whose numbers are not amounts."""


def read(table: InputTable, books: BookFacts) -> Extract:
    table, units = without_units(table, lambda heading: squash(heading) in headings.FIGURES)
    units.require_whole("A reconciliation needs them in whole units")
    extract = _Reader(with_months(table), books).read()
    if units.currency and not table.find(*headings.CURRENCY):
        place, codes = (
            extract.lines.column_names.index("currency"),
            pa.repeat(units.currency, len(extract.lines)),
        )
        return replace(extract, lines=extract.lines.set_column(place, "currency", codes))
    return extract


class _Reader:
    def __init__(self, table: InputTable, books: BookFacts) -> None:
        self.books, self.readout = books, LedgerReadout(table)
        self.columns = FigureColumns.of(table)
        self.account = account_column(table, books)
        self.readout.took("account", self.account)

    @property
    def table(self) -> InputTable:
        return self.readout.table

    def read(self) -> Extract:
        """With dates and movements a table holds lines; otherwise, balances."""
        table, columns = self.table, self.columns
        as_at = table.find(*headings.AS_AT)
        date = table.find(*headings.DATE) or period_column(table) or self._unnamed_dates()
        told_as_at = as_at and table.is_mapped(as_at) and not (date and table.is_mapped(date))
        if date and columns.moves and not (columns.opening or told_as_at or self._closes_each_account(date)):
            return self._lines(date)
        if not self.account:
            table.require("account")
        if not (columns.closing or columns.moves):
            raise refusal(
                table.file,
                "has no amounts: expected the columns debit and credit, or amount, or balance; rename yours "
                f"with --mapping. {table.columns_named()}",
                table.header_line,
            )
        told_date = date and table.is_mapped(date) and not told_as_at
        return self._balances(self.account or "", date if told_date else as_at or date)

    def _unnamed_dates(self) -> str | None:
        table = self.table
        unnamed = [name for name in self.readout.unused() if not table.heading(name)]
        found = [name for name in unnamed if self.readout.holds_dates(name)]
        return found[0] if len(found) == 1 else None

    def _closes_each_account(self, date: str) -> bool:
        """Tell a closing balance, given once for an account and date, from a running one."""
        table, closing = self.table, self.columns.closing
        stated = len(closing) == 2 or table.find(*headings.CLOSING) or are_mapped(table, closing)
        if not (stated and self.account) or table.cells(self.account).null_count:
            return False
        keys = pa.table({"account": table.cells(self.account), "date": table.cells(date)})
        bare = not table.find(*headings.REFERENCE, *headings.DOCUMENT)
        return bare and len(keys.group_by(keys.column_names).aggregate([])) == len(table)

    def _refuse_other_sets(self) -> None:
        """Once several companies or ledgers are ruled out, unused columns of codes are harmless."""
        self.readout.refuse_other_sets()
        table, holds_dates = self.table, self.readout.holds_dates
        numbers = (name for name in table.names if _IDENTIFIES.search(name) and not holds_dates(name))
        self.readout.harmless(*map(table.find, headings.ACCOUNT), *numbers)

    def _take(self, figures: AmountColumns, single: str, prefix: str = "") -> None:
        roles = (f"{prefix}debit", f"{prefix}credit") if len(figures) == 2 else (single,)
        for role, name in zip(roles, figures, strict=False):
            self.readout.took(role, name)

    def _signed(self, figures: AmountColumns, *, sided: bool = True) -> pa.Array:
        table = self.table
        if len(figures) == 2:
            return net(table, *figures)
        amounts = money(table, figures[0])
        if not sided:
            return amounts
        side = table.find(*headings.SIDE) or next((n for n in table.names if names_sides(table, n)), None)
        self.readout.took("side", side)
        return by_side(table, amounts, side) if side else amounts

    def _keep(self, rows: Mask, *arrays: pa.Array) -> list[pa.Array]:
        if rows.all():
            return list(arrays)
        self.readout.table = self.table.where(rows)
        return [array.filter(rows) for array in arrays]

    def _lines(self, date: str) -> Extract:
        moves, closing = self.columns.moves, self.columns.closing
        self._take(moves, "amount")
        self.readout.took("date", date)
        self.readout.harmless(*closing, *period_columns(self.table))
        self._refuse_other_sets()
        amounts, codes = self._in_our_currencies(self._signed(moves))
        kinds = listing.RowKinds.of(self.table, date, self.account, amounts)
        own = account_codes(self.table, self.account) if self.account else None
        if own is None and not (kinds.heading & ~kinds.dated).any():
            self.table.require("account")
        accounts = listing.accounts_of_sections(self.table, date, own, kinds, (*moves, *closing))
        if own is None or (kinds.lines & ~filled(own) & filled(accounts)).any():
            self.readout.remarks.append("Each account was taken from the heading above its lines.")
        if own is not None and (carried := listing.accounts_given_once(accounts, kinds)) is not None:
            accounts = carried
            self.table.warnings.append(f"{self.table.file}: a blank account was read as the one above it.")
        openings = self._openings(date, accounts, kinds, amounts, codes)
        tell(self.table, kinds.summary, "left out as a total")
        self._refuse_lost_amounts(kinds, own)

        # Of the rows without an amount, only those that date an entry are still needed.
        wanted = kinds.lines | (kinds.heading & kinds.dated)
        bare = ~kinds.dated & (True if own is None else ~filled(own))
        counted_rows = kinds.lines | (kinds.opening & filled(amounts))
        wanted &= (
            without_subtotals(self.table, moves, accounts, bare & kinds.lines, counted_rows) | kinds.heading
        )
        accounts, amounts, codes = self._keep(wanted, accounts, amounts, codes)
        lines = self._dated_lines(date, accounts, amounts, codes)
        self.readout.sum_sides(amounts)
        self._keep(filled(amounts))
        if len(openings):
            self.readout.sum("opening balances", openings["amount"])
        extract = self.readout.extract("line detail", "lines", lines)
        return replace(extract, lines=self._with_openings(lines, openings))

    def _in_our_currencies(self, amounts: pa.Array) -> tuple[pa.Array, pa.Array]:
        """Oracle's currency is that of the entered amounts. The accounted ones are in the ledger's own."""
        table, moves = self.table, self.columns.moves
        codes = currencies(table, self.readout.take("currency", *headings.CURRENCY))
        if codes is None:
            return amounts, pa.nulls(len(table), pa.string())
        entered = find_figures(table, headings.ENTERED_SIDES)
        if not entered or moves != find_figures(table, headings.ACCOUNTED_SIDES):
            return amounts, codes
        self._take(entered, "", "entered ")
        kept = kept_in(self.books, codes)
        return pc.if_else(kept, pc.coalesce(net(table, *entered), amounts), amounts), pc.if_else(
            kept, codes, None
        )

    def _refuse_lost_amounts(self, kinds: listing.RowKinds, own: pa.Array | None) -> None:
        """A dated row without an amount is a heading only if the lines that it dates follow it."""
        heads_entry = np.append((kinds.lines & ~kinds.dated)[1:], False)
        lost = kinds.heading & kinds.dated & ~heads_entry
        if own is not None:
            # Nor does an account head a section, if the next line has an account of its own.
            followed = np.append((kinds.lines & filled(own))[1:], not (kinds.lines & ~filled(own)).any())
            same = np.append(as_mask(pc.equal(own[1:], own[:-1])) & kinds.dated[1:], False)[: len(own)]
            lost |= kinds.heading & filled(own) & followed & (kinds.dated | ~same)
        refuse(self.table, pa.array(lost), self.columns.moves[0], "is blank; expected a debit or a credit")

    def _dated_lines(self, date: str, accounts: pa.Array, amounts: pa.Array, codes: pa.Array) -> pa.Table:
        table, take = self.table, self.readout.text
        peers = [name for name in map(table.find, headings.DATE) if name and name != date]
        dates = table.dates(date, peers, periods=True)
        references, documents = take("reference", *headings.REFERENCE), take("document", *headings.DOCUMENT)
        descriptions = take("description", *headings.DESCRIPTION)
        first = listing.first_lines(
            table, date, filled(dates), amounts, references if documents is None else documents
        )
        if dates.null_count:
            self.readout.remarks.append(
                f"{counted(dates.null_count, 'line')} took the date on the first line of their entry."
            )
            references, documents, descriptions, codes = (
                None if cells is None else pc.coalesce(cells, cells.take(first))
                for cells in (references, documents, descriptions, codes)
            )
        lost = pc.and_(accounts.is_null(), amounts.is_valid())
        refuse(
            table,
            lost,
            self.account or date,
            "is blank; expected an account" if self.account else "stands under no account's heading",
        )
        opening = (
            None if descriptions is None else pc.match_substring_regex(descriptions, listing.BROUGHT_FORWARD)
        )
        return lines_of(
            table, account=accounts, amount=amounts, currency=codes, date=dates.take(first),
            reference=references, document=documents, description=descriptions,
            opening=opening,
        ).filter(amounts.is_valid())  # fmt: skip

    def _openings(
        self, date: str, accounts: pa.Array, kinds: listing.RowKinds, amounts: pa.Array, codes: pa.Array
    ) -> pa.Table:
        """The balances that a report brings forward above each account's lines."""
        table, closing = self.table, self.columns.closing
        if kinds.lines.all():
            return lines_of(table).slice(0, 0)
        running = self._signed(closing, sided=False) if closing else pa.nulls(len(table), amounts.type)
        balances = listing.brought_forward(accounts, kinds, amounts, running)
        if balances.null_count < len(table):
            self._take(closing, "balance", "closing ")
        unplaced = pc.and_(balances.is_valid(), accounts.is_null())
        refuse(table, unplaced, self.account or date, "is an opening balance of no account")
        opening = pa.repeat(True, len(table))
        lines = lines_of(table, account=accounts, amount=balances, currency=codes, opening=opening)
        return lines.filter(balances.is_valid())

    def _with_openings(self, lines: pa.Table, openings: pa.Table) -> pa.Table:
        """Date the opening balances at the start of the month of the first line."""
        if not len(openings):
            return lines
        if not len(lines):
            raise refusal(self.table.file, "has opening balances, and no line to date them by")
        days = pa.repeat(pc.min(lines["date"]).as_py().replace(day=1), len(openings))
        openings = openings.set_column(openings.column_names.index("date"), "date", days)
        return pa.concat_tables([openings, lines])

    def _balances(self, account: str, date: str | None) -> Extract:
        opening, moves, closing = self.columns.opening, self.columns.moves, self.columns.closing
        if are_mapped(self.table, moves) and not are_mapped(self.table, closing):
            closing = ()
        self._take(opening, "opening", "opening ")
        self._take(moves, "amount")
        self._take(closing, "balance", "closing ")
        self.readout.took("as at", date)
        currency = self.readout.take("currency", *headings.CURRENCY)
        self._refuse_other_sets()
        self.readout.harmless(*period_columns(self.table))
        if not date:
            warn_of_numbered_periods(self.table, added_up=not closing)
            if not closing or len(self.table.cells(account).unique()) < len(self.table):
                self.readout.refuse_unread_dates()

        figures = closing or moves
        accounts, amounts = account_codes(self.table, account), self._closing(opening, moves, closing)
        bare = ~filled(accounts) & filled(amounts)
        kept = without_subtotals(self.table, figures, accounts, bare, np.ones(len(bare), bool))
        accounts, amounts = self._keep(kept, accounts, amounts)
        refuse(
            self.table,
            pc.and_(accounts.is_null(), amounts.is_valid()),
            account,
            "is blank; expected an account",
        )
        keys = list(filter(None, (account, date, currency)))
        kept = without_account_totals(self.table, keys, amounts, self.readout.unused())
        accounts, amounts = self._keep(kept, accounts, amounts)
        if amounts.null_count:
            first = self.table.lines[~filled(amounts)][0]
            self.table.warnings.append(
                f"{self.table.file}: {counted(amounts.null_count, 'row')} left out for no amount, "
                f"from line {first}."
            )
        accounts, amounts = self._keep(filled(amounts), accounts, amounts)
        table = self.table
        dates = None if date is None else required(table, date, table.dates(date, periods=True), "a date")
        lines = lines_of(
            table, account=accounts, amount=amounts, currency=currencies(table, currency), date=dates
        )
        self.readout.sum_sides(amounts)
        return replace(self.readout.extract("trial balance", "balances", lines), end=date_in_title(table))

    def _closing(self, opening: AmountColumns, moves: AmountColumns, closing: AmountColumns) -> pa.Array:
        """Each row's closing balance: as the file states it, or else worked out."""
        if not moves:
            return self._signed(closing)
        worked_out = self._signed(moves, sided=not closing)
        if opening:
            brought = self._signed(opening, sided=False)
            worked_out = pc.coalesce(pc.add(brought, worked_out), brought, worked_out).cast(brought.type)
        if not closing:
            return worked_out
        amounts = self._signed(closing)
        if len(closing) == 1 and len(moves) == 2:
            # Many systems print each balance on its account's usual side, without a sign.
            amounts = pc.if_else(
                pc.equal(amounts, pc.negate(worked_out)).fill_null(False), worked_out, amounts
            )
            if opening:
                credit = pc.subtract(pc.subtract(worked_out, brought), brought).cast(brought.type)
                unsigned = pc.and_not(pc.equal(amounts, pc.negate(credit)), pc.equal(amounts, worked_out))
                amounts, worked_out = (
                    pc.if_else(unsigned.fill_null(False), credit, each) for each in (amounts, worked_out)
                )
        if opening:
            differs = as_mask(pc.not_equal(pc.abs(amounts.fill_null(0)), pc.abs(worked_out.fill_null(0))))
            tell(
                self.table,
                differs,
                "the closing balance was read, and is not the opening one plus the movements",
            )
        return amounts
