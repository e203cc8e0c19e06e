"""Any table of lines or balances, with debit and credit columns or a signed amount."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    Extract,
    by_side,
    currencies,
    lines_of,
    money,
    names_sides,
    net,
    refuse,
    required,
    text,
)
from ledger.general_ledger.reading.periods import date_in_title, doubt_periods, period_column, with_months
from ledger.intake.names import squash
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable
from ledger.intake.units import without_units
from ledger.wording import counted

# Each list is in order of preference. Case, accents, spaces and punctuation do not matter.
# fmt: off
_ACCOUNT = (
    "account code", "account number", "account no", "account id", "account num", "gl account",
    "gl account number", "gl account no", "gl code", "ledger account", "main account", "nominal code",
    "account", "acct", "acct no", "nominal", "hkont", "racct", "sachkonto", "konto", "compte", "cuenta",
    "rekening", "code",
)
_DATE = (
    "posting date", "gl date", "accounting date", "effective date", "date", "journal date", "entry date",
    "transaction date", "posted", "budat", "buchungsdatum", "datum", "fecha", "document date", "belegdatum",
)
_AS_OF = ("as of", "as at", "as of date", "balance date", "period end", "period ending")
_SIDES = (
    ("debit", "credit"), ("debits", "credits"), ("dr", "cr"), ("debit amount", "credit amount"),
    ("amount dr", "amount cr"), ("accounted dr", "accounted cr"), ("entered dr", "entered cr"),
    ("soll", "haben"), ("debe", "haber"), ("debet", "credit"),
)
_CLOSING_SIDES = (
    ("closing debit", "closing credit"), ("ending debit", "ending credit"), ("closing dr", "closing cr"),
    ("debit balance", "credit balance"), ("ytd debit", "ytd credit"),
    ("debit year to date", "credit year to date"), ("closing balance debit", "closing balance credit"),
)
_AMOUNT = (
    "amount", "signed amount", "net amount", "net", "amount in local currency", "hsl", "dmbtr", "betrag",
    "montant", "importe", "bedrag", "value",
)
_BALANCE = (
    "closing balance", "ending balance", "end balance", "closing", "balance", "net balance", "saldo",
    "solde",
)
_OPENING_SIDES = (
    ("opening debit", "opening credit"), ("beginning debit", "beginning credit"),
    ("opening dr", "opening cr"), ("opening balance debit", "opening balance credit"),
)
_OPENING = ("opening balance", "beginning balance", "opening", "brought forward")
_SIDE = (
    "debit credit", "dr cr", "d c", "debit credit indicator", "dr cr indicator", "side", "shkzg", "drcrk",
    "s h", "soll haben", "sens",
)
_CURRENCY = ("currency", "currency code", "ccy", "curr", "local currency", "rhcur", "wahrung", "devise")
_REFERENCE = ("reference", "ref", "external reference", "source reference", "xblnr", "referenz", "entry")
_DOCUMENT = (
    "document", "document number", "document no", "doc no", "journal number", "journal no", "journal id",
    "journal", "voucher", "belnr", "belegnummer", "beleg",
)
_DESCRIPTION = (
    "description", "narrative", "narration", "memo", "text", "line description", "details", "sgtxt",
    "buchungstext", "libelle",
)
# fmt: on
HEADINGS = (*_ACCOUNT, *_DATE, *_AMOUNT, *_BALANCE, *_CURRENCY, *(name for pair in _SIDES for name in pair))
_FIGURES = {
    squash(name)
    for names in (_AMOUNT, _BALANCE, _OPENING, *_SIDES, *_CLOSING_SIDES, *_OPENING_SIDES)
    for name in names
}

_BROUGHT_FORWARD = r"(?i)^((opening|beginning) balances?|(balance )?(brought forward|b/fwd|b/f))\b"


def read(table: InputTable) -> Extract:
    table, units = without_units(table, lambda heading: squash(heading) in _FIGURES)
    units.require_whole("A reconciliation needs them in whole units")
    extract = _read(with_months(table))
    if units.currency and not table.find(*_CURRENCY):
        place, codes = (
            extract.lines.column_names.index("currency"),
            pa.repeat(units.currency, len(extract.lines)),
        )
        return replace(extract, lines=extract.lines.set_column(place, "currency", codes))
    return extract


def _read(table: InputTable) -> Extract:
    """With dates and movements a table holds lines; otherwise, balances."""
    account = table.require(*_ACCOUNT) if table.find(*_ACCOUNT) else table.require("account")
    dated = table.find(*_DATE) or period_column(table)
    moves = _pair(table, _SIDES) or table.find(*_AMOUNT)
    closing = _pair(table, _CLOSING_SIDES) or table.find(*_BALANCE)
    opening = _pair(table, _OPENING_SIDES) or table.find(*_OPENING)
    if dated and moves and not (opening and closing):
        return _lines(_without_bare_total(table, account, moves), account, dated, moves)
    if not (figures := closing or moves):
        raise refusal(
            table.file,
            "has no amounts: expected the columns debit and credit, or amount, or balance; rename yours with "
            f"--mapping. Its columns are {', '.join(map(table.heading, table.names))}",
            table.header_line,
        )
    table = _without_bare_total(table, account, figures)
    amounts = _signed(table, figures)
    if not closing:
        amounts = _carried_forward(table, opening, amounts)
    elif isinstance(closing, str) and isinstance(moves, tuple):
        # Many systems print each balance on its account's usual side, without a sign.
        worked_out = _carried_forward(table, opening, net(table, *moves))
        amounts = pc.if_else(pc.equal(amounts, pc.negate(worked_out)).fill_null(False), worked_out, amounts)
    dated = table.find(*_AS_OF) or dated
    if not dated:
        doubt_periods(table, added_up=not closing)
    return _balances(table, account, amounts, dated)


def _carried_forward(table: InputTable, opening: tuple[str, str] | str | None, moves: pa.Array) -> pa.Array:
    if not opening:
        return moves
    brought = net(table, *opening) if isinstance(opening, tuple) else money(table, opening)
    return pc.coalesce(pc.add(brought, moves), brought, moves)


def _without_bare_total(table: InputTable, account: str, figures: tuple[str, str] | str | None) -> InputTable:
    """Leave out a last row that has no account and adds up the others."""
    if not figures or len(table) < 2 or table.text(account)[-1].is_valid:
        return table
    for name in [figures] if isinstance(figures, str) else figures:
        amounts = money(table, name)
        if (amounts[-1].as_py() or 0) != pc.sum(amounts[:-1], min_count=0).as_py():
            return table
    table.warnings.append(f"{table.file}, line {table.lines[-1]}: left out as a total.")
    return table.where(table.lines < table.lines[-1])


def _pair(table: InputTable, pairs: tuple[tuple[str, str], ...]) -> tuple[str, str] | None:
    found = ((table.find(debit), table.find(credit)) for debit, credit in pairs)
    return next(((debit, credit) for debit, credit in found if debit and credit), None)


def _signed(table: InputTable, columns: tuple[str, str] | str) -> pa.Array:
    if isinstance(columns, tuple):
        return net(table, *columns)
    amounts, side = money(table, columns), table.find(*_SIDE)
    side = side or next((name for name in table.names if names_sides(table, name)), None)
    return by_side(table, amounts, side) if side else amounts


def _lines(table: InputTable, account: str, dated: str, moves: tuple[str, str] | str) -> Extract:
    amounts = _signed(table, moves)
    required(table, moves[0] if isinstance(moves, tuple) else moves, amounts, "a debit or a credit")
    descriptions = text(table, *_DESCRIPTION)
    peers = [name for name in map(table.find, _DATE) if name and name != dated]
    lines = lines_of(
        table,
        account=required(table, account, table.text(account), "an account"),
        amount=amounts,
        currency=currencies(table, *_CURRENCY),
        date=required(table, dated, table.dates(dated, peers, periods=True), "a date"),
        reference=text(table, *_REFERENCE),
        document=text(table, *_DOCUMENT),
        description=descriptions,
        opening=None if descriptions is None else pc.match_substring_regex(descriptions, _BROUGHT_FORWARD),
    )
    return Extract(table.file, "line detail", "lines", lines, table.warnings)


def _balances(table: InputTable, account: str, amounts: pa.Array, dated: str | None) -> Extract:
    accounts = table.text(account)
    refuse(table, pc.and_(accounts.is_null(), amounts.is_valid()), account, "is blank; expected an account")
    dates = None if dated is None else required(table, dated, table.dates(dated, periods=True), "a date")
    lines = lines_of(
        table, account=accounts, amount=amounts, currency=currencies(table, *_CURRENCY), date=dates
    )
    warnings = list(table.warnings)
    if amounts.null_count:
        first = lines.filter(amounts.is_null())["line"][0]
        warnings.append(
            f"{table.file}: {counted(amounts.null_count, 'row')} left out for no amount, from line {first}."
        )
    lines = lines.filter(amounts.is_valid())
    return Extract(table.file, "trial balance", "balances", lines, warnings, end=date_in_title(table))
