"""A DATEV batch of postings (Buchungsstapel): each row is both sides of an entry."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    Books,
    Extract,
    by_side,
    currencies,
    kept_in,
    lines_of,
    money,
    refuse,
    required,
    text,
)
from ledger.intake.grid import each_distinct
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable
from ledger.wording import counted

HEADINGS = ("Soll/Haben-Kennzeichen", "Konto", "Belegdatum")

# Places in the line above the header.
_YEAR_START, _FROM, _TO, _CURRENCY = 12, 14, 15, 21
_DAY_AND_MONTH = r"^\d{3,4}$"


def read(table: InputTable, books: Books) -> Extract:
    side, account, dated = map(table.require, HEADINGS)
    turnover = table.require("Umsatz (ohne Soll/Haben-Kz)", "Umsatz")
    contra = table.require("Gegenkonto (ohne BU-Schlüssel)", "Gegenkonto")
    about = next((row for row in table.above if row and row[0] in ("EXTF", "DTVF")), ())
    fields = dict(enumerate(about))
    year_start, start, end = (_header_date(fields.get(place)) for place in (_YEAR_START, _FROM, _TO))
    amounts, codes = _in_our_currencies(table, books, turnover)
    amounts = by_side(table, amounts, side)
    if (reversal := text(table, "Generalumkehr", "Generalumkehr (GU)")) is not None:
        amounts = pc.if_else(pc.is_in(reversal, pa.array(["1", "G"])), pc.negate(amounts), amounts)
    dates = required(table, dated, _dates(table, dated, year_start), "a date")
    shared = {
        "currency": codes.fill_null(fields.get(_CURRENCY) or None),
        "date": dates,
        "reference": text(table, "Belegfeld 1"),
        "document": text(table, "Belegfeld 2"),
        "description": text(table, "Buchungstext"),
    }
    sides = [
        lines_of(
            table, account=required(table, name, table.text(name), "an account"), amount=signed, **shared
        )
        for name, signed in ((account, amounts), (contra, pc.negate(amounts)))
    ]
    warnings = list(table.warnings)
    if (keys := text(table, "BU-Schlüssel")) is not None and (taxed := len(keys) - keys.null_count):
        warnings.append(
            f"{table.file}: {counted(taxed, 'row')} with a BU key read gross, with no tax split off."
        )
    span = pc.min_max(dates).as_py()
    if len(table):
        start, end = start and min(start, span["min"]), end and max(end, span["max"])
    lines = pa.concat_tables(sides).sort_by("line")
    return Extract(table.file, "DATEV batch", "lines", lines, warnings, start, end, usual_currency="EUR")


def _in_our_currencies(table: InputTable, books: Books, turnover: str) -> tuple[pa.Array, pa.Array]:
    """Take a row's base amount where the subledger does not keep its foreign currency."""
    blank = pa.nulls(len(table), pa.string())
    amounts = required(table, turnover, money(table, turnover), "an amount")
    codes, base_codes = (
        blank if (found := currencies(table, name)) is None else found
        for name in ("WKZ Umsatz", "WKZ Basisumsatz")
    )
    if not (base := table.find("Basisumsatz")):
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
