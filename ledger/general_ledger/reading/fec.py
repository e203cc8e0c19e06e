"""The French fichier des écritures comptables."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    Books,
    Extract,
    by_side,
    kept_in,
    lines_of,
    money,
    net,
    required,
    text,
)
from ledger.intake.tables import InputTable

HEADINGS = ("EcritureDate", "CompteNum")

_OPENING_CODE = r"(?i)^(AN|ANO|ANX|RAN|OUV)$"
_OPENING_NAME = r"(?i)(^|[ -])[aà][ -]?nouveaux?\b"


def read(table: InputTable, books: Books) -> Extract:
    dated, account = map(table.require, HEADINGS)
    if table.find("Sens"):
        first = table.require("Montant")
        amounts = by_side(table, money(table, first), table.require("Sens"))
    else:
        first = table.require("Debit")
        amounts = net(table, first, table.require("Credit"))
    required(table, first, amounts, "a debit or a credit")
    codes, foreign = text(table, "Idevise"), table.find("Montantdevise")
    if codes is not None and foreign:
        # A line in a foreign currency is compared in that currency, if the subledger keeps it so.
        codes, originals = pc.utf8_upper(codes), pc.abs(money(table, foreign))
        original = pc.and_(kept_in(books, codes), pc.greater(pc.sign(originals), 0)).fill_null(False)
        signed = pc.if_else(pc.less(pc.sign(amounts), 0), pc.negate(originals), originals)
        amounts, codes = pc.if_else(original, signed, amounts), pc.if_else(original, codes, None)
    lines = lines_of(
        table,
        account=required(table, account, table.text(account), "an account"),
        amount=amounts,
        currency=codes if foreign else None,
        date=required(table, dated, table.dates(dated), "a date"),
        reference=text(table, "PieceRef"),
        document=text(table, "EcritureNum"),
        description=text(table, "EcritureLib"),
        opening=pc.or_(_like(table, "JournalCode", _OPENING_CODE), _like(table, "JournalLib", _OPENING_NAME)),
    )
    return Extract(table.file, "FEC", "lines", lines, table.warnings, usual_currency="EUR")


def _like(table: InputTable, name: str, pattern: str) -> pa.Array:
    cells = text(table, name)
    if cells is None:
        return pa.repeat(False, len(table))
    return pc.match_substring_regex(cells, pattern).fill_null(False)
