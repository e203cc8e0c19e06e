"""The French fichier des écritures comptables."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    BookFacts,
    Extract,
    by_side,
    kept_in,
    lines_of,
    money,
    net,
    required,
    required_accounts,
)
from ledger.general_ledger.reading.readout import LedgerReadout
from ledger.intake.tables import InputTable

HEADINGS = ("EcritureDate", "CompteNum")

_OF_NO_EFFECT = (
    "CompteLib", "CompAuxNum", "CompAuxLib", "PieceDate", "EcritureLet", "DateLet", "ValidDate", "DateRglt",
    "ModeRglt", "NatOp", "IdClient",
)  # fmt: skip
"""The format's other fields (article A47 A-1 of the Livre des procédures fiscales)."""
_OPENING_CODE = r"(?i)^(AN|ANO|ANX|RAN|OUV)$"
_OPENING_NAME = r"(?i)(^|[ -])[aà][ -]?nouveaux?\b"


def read(table: InputTable, books: BookFacts) -> Extract:
    readout = LedgerReadout(table)
    dated, account = readout.need("date", "EcritureDate"), readout.need("account", "CompteNum")
    if side := readout.take("side", "Sens"):
        first = readout.need("amount", "Montant")
        amounts = by_side(table, money(table, first), side)
    else:
        first = readout.need("debit", "Debit")
        amounts = net(table, first, readout.need("credit", "Credit"))
    readout.sum_sides(required(table, first, amounts, "a debit or a credit"))
    codes, foreign = readout.text("currency", "Idevise"), readout.take("foreign amount", "Montantdevise")
    if codes is not None and foreign:
        # A line in a foreign currency is compared in that currency, if the subledger keeps it so.
        codes, originals = pc.utf8_upper(codes), pc.abs(money(table, foreign))
        original = pc.and_(kept_in(books, codes), pc.greater(pc.sign(originals), 0)).fill_null(False)
        signed = pc.if_else(pc.less(pc.sign(amounts), 0), pc.negate(originals), originals)
        amounts, codes = pc.if_else(original, signed, amounts), pc.if_else(original, codes, None)
    lines = lines_of(
        table,
        account=required_accounts(table, account),
        amount=amounts,
        currency=codes if foreign else None,
        date=required(table, dated, table.dates(dated), "a date"),
        reference=readout.text("reference", "PieceRef"),
        document=readout.text("document", "EcritureNum"),
        description=readout.text("description", "EcritureLib"),
        opening=pc.or_(
            _like(readout, "journal code", "JournalCode", _OPENING_CODE),
            _like(readout, "journal name", "JournalLib", _OPENING_NAME),
        ),
    )
    if (opening := lines.filter(lines["opening"])).num_rows:
        readout.count("lines brought forward", len(opening))
    readout.harmless(*map(table.find, _OF_NO_EFFECT))
    readout.refuse_other_sets()
    return replace(readout.extract("FEC", "lines", lines), usual_currency="EUR")


def _like(readout: LedgerReadout, role: str, heading: str, pattern: str) -> pa.Array:
    cells = readout.text(role, heading)
    if cells is None:
        return pa.repeat(False, len(readout.table))
    return pc.match_substring_regex(cells, pattern).fill_null(False)
