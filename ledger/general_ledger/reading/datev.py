"""A DATEV batch of postings (Buchungsstapel): each row is both sides of an entry."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    BookFacts,
    Extract,
    by_side,
    currencies,
    kept_in,
    lines_of,
    money,
    refuse,
    required,
    required_accounts,
)
from ledger.general_ledger.reading.readout import LedgerReadout
from ledger.intake.grid import each_distinct
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable
from ledger.wording import counted

HEADINGS = ("Soll/Haben-Kennzeichen", "Konto", "Belegdatum")

# Places in the line above the header.
_YEAR_START, _FROM, _TO, _CURRENCY = 12, 14, 15, 21
_DAY_AND_MONTH = r"^\d{3,4}$"
_OF_NO_EFFECT = re.compile(
    r"kurs|kost|beleginfo|zusatzinf|festschreib|postensperre|zinssperre|diverse|geschaftspartner|sachverhalt"
    r"|leistungsdatum|falligkeit|zugeordnete|datum_zuord|eu_|auftrags|veranlagung|sepa|stuck|gewicht|steuersatz"
)
"""The format's other fields that hold dates or numbers and post nothing, as a cash discount would."""
_REVERSING_KEY = r"^[23678]\d$"
"""In a BU key of two digits, the first is a correction key, and these make the row a Generalumkehr."""
_REVERSAL_ALONE = r"^[28]0$"
"""The keys that reverse a row and name no tax."""


def read(table: InputTable, books: BookFacts) -> Extract:
    readout = LedgerReadout(table)
    side, account, dated = map(readout.need, ("side", "account", "date"), HEADINGS)
    turnover = readout.need("amount", "Umsatz (ohne Soll/Haben-Kz)", "Umsatz")
    contra = readout.need("contra account", "Gegenkonto (ohne BU-Schlüssel)", "Gegenkonto")
    about = next((row for row in table.above if row and row[0] in ("EXTF", "DTVF")), ())
    fields = dict(enumerate(about))
    year_start, start, end = (_header_date(fields.get(place)) for place in (_YEAR_START, _FROM, _TO))
    amounts, codes = _in_our_currencies(readout, books, turnover)
    keys = readout.text("BU key", "BU-Schlüssel")
    keys = pa.nulls(len(table), pa.string()) if keys is None else keys
    amounts = by_side(table, amounts, side)
    reversals = _reversals(readout, keys)
    amounts = pc.if_else(reversals, pc.negate(amounts), amounts)
    readout.sum_sides(amounts)
    if reversals.true_count:
        readout.count("reversals", reversals.true_count)
    dates = required(table, dated, _dates(table, dated, year_start), "a date")
    shared = {
        "currency": codes.fill_null(fields.get(_CURRENCY) or None),
        "date": dates,
        "reference": readout.text("reference", "Belegfeld 1"),
        "document": readout.text("document", "Belegfeld 2"),
        "description": readout.text("description", "Buchungstext"),
    }
    sides = [
        lines_of(table, account=required_accounts(table, name), amount=signed, **shared)
        for name, signed in ((account, amounts), (contra, pc.negate(amounts)))
    ]
    if taxed := pc.match_substring_regex(keys, _REVERSAL_ALONE).false_count:
        table.warnings.append(
            f"{table.file}: {counted(taxed, 'row')} with a BU key read gross, with no tax split off."
        )
    readout.refuse_other_sets()
    readout.harmless(*filter(_OF_NO_EFFECT.match, table.names))
    span = pc.min_max(dates).as_py()
    if len(table):
        start, end = start and min(start, span["min"]), end and max(end, span["max"])
    lines = pa.concat_tables(sides).sort_by("line")
    return replace(readout.extract("DATEV batch", "lines", lines), start=start, end=end, usual_currency="EUR")


def _reversals(readout: LedgerReadout, keys: pa.Array) -> pa.Array:
    """A Generalumkehr undoes a row on its own side. It has a column, and in older files a BU key."""
    table, by_key = readout.table, pc.match_substring_regex(keys, _REVERSING_KEY).fill_null(False)
    if not (name := readout.take("reversal", "Generalumkehr", "Generalumkehr (GU)")):
        return by_key
    marks = pc.utf8_upper(table.text(name))
    unclear = pc.invert(pc.match_substring_regex(marks, r"^(G|[01]([.,]0)?)$"))
    refuse(table, unclear, name, "expected G or 1 for a reversal, and otherwise 0 or nothing")
    return pc.or_(by_key, pc.match_substring_regex(marks, "^[G1]").fill_null(False))


def _in_our_currencies(readout: LedgerReadout, books: BookFacts, turnover: str) -> tuple[pa.Array, pa.Array]:
    """Take a row's base amount where the subledger does not keep its foreign currency."""
    table = readout.table
    blank = pa.nulls(len(table), pa.string())
    amounts = required(table, turnover, money(table, turnover), "an amount")
    codes, base_codes = (
        blank if (found := currencies(table, readout.take(role, heading))) is None else found
        for role, heading in (("currency", "WKZ Umsatz"), ("base currency", "WKZ Basisumsatz"))
    )
    if not (base := readout.take("base amount", "Basisumsatz")):
        return amounts, codes
    in_base = money(table, base, [turnover])
    converted = pc.and_not(in_base.is_valid(), kept_in(books, codes))
    return pc.if_else(converted, in_base, amounts), pc.if_else(converted, base_codes, codes)


def _header_date(written: str | None) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(written or "")
    return None


def _dates(table: InputTable, name: str, year_start: date | None) -> pa.Array:
    """A date is DDMM, and falls within the financial year that the file's first line names."""
    cells = table.text(name)
    if not pc.any(pc.match_substring_regex(cells, _DAY_AND_MONTH)).as_py():
        return table.dates(name)
    if year_start is None:
        raise refusal(
            table.file,
            "has dates without a year. Keep DATEV's first line, which begins with EXTF and gives the "
            "start of the financial year as YYYYMMDD in its 13th field",
        )

    def in_year(written: str) -> date | None:
        if re.match(_DAY_AND_MONTH, written):
            day, month = divmod(int(written), 100)
            with suppress(ValueError):
                return date(year_start.year + ((month, day) < (year_start.month, year_start.day)), month, day)
        return None

    dates = each_distinct(cells, in_year, pa.date32())
    refuse(table, pc.and_(cells.is_valid(), dates.is_null()), name, "expected a day and month, such as 3112")
    return dates
