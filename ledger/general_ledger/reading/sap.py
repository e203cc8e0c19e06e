"""SAP's totals table (FAGLFLEXT, GLT0): by account and year, a balance brought forward and 16 periods."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.general_ledger.reading.extract import (
    BookFacts,
    Extract,
    currencies,
    lines_of,
    money,
    refuse,
    required,
    required_accounts,
)
from ledger.general_ledger.reading.readout import LedgerReadout
from ledger.intake.grid import as_mask
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable
from projections.dates import month_end

HEADINGS = ("racct", "ryear", "hslvt")

_ONE_ONLY: Mapping[str, str] = {"rldnr": "ledger", "rbukrs": "company code", "bukrs": "company code"}
_OF_NO_EFFECT = re.compile(
    r"[hktom]sl(?:vt|\d\d)|objnr\d+|[rs](?:cntr|farea|busa)"
    r"|p?prctr|p?segment|kokrs|rassc|rmvct|rclnt|rvers|cost_elem|timestamp|fivetran_\w+"
)
"""The same totals in other currencies, and what an account's total is split by."""


def read(table: InputTable, books: BookFacts) -> Extract:
    table = _actuals(table)
    readout = LedgerReadout(table)
    account, year = readout.need("account", "racct"), readout.need("year", "ryear")
    readout.harmless(*map(table.find, (*_ONE_ONLY, "rrcty", "rpmax")))
    readout.refuse_other_sets("rvers")
    readout.harmless(*filter(_OF_NO_EFFECT.fullmatch, table.names))
    years = pc.replace_substring_regex(required(table, year, table.text(year), "a year"), r"\.0+$", "")
    refuse(table, pc.invert(pc.match_substring_regex(years, r"^(19|2[0-2])\d\d$")), year, "expected a year")
    # SAP does not name the company's own currency here, so a book of several needs the transactions'.
    prefix = "tsl" if len(books.currencies) > 1 and table.find("tslvt") and table.find("rtcur") else "hsl"
    shared = {
        "account": required_accounts(table, account),
        "currency": currencies(table, readout.take("currency", "rtcur")) if prefix == "tsl" else None,
    }
    names = [table.require(f"{prefix}vt"), *(table.require(f"{prefix}{n:02}") for n in range(1, 13))]
    names += [name for n in range(13, 17) if (name := table.find(f"{prefix}{n}"))]
    readout.took("opening", names[0])
    readout.took("movements", *names[1:])
    last_month = (years.cast(pa.int64()).to_numpy() - 1970) * 12 + books.calendar.year_end - 1
    periods = []
    for period, name in enumerate(names):
        # The balance brought forward stands on the year's first day, and the special periods on its last.
        days = month_end(last_month - 12 + min(period, 12)) + (period == 0)
        amounts = required(table, name, money(table, name, names), "an amount")
        dates, opening = pa.array(days.astype(np.int32)), pa.repeat(period == 0, len(table))
        periods.append(lines_of(table, amount=amounts, date=dates, opening=opening, **shared))
    lines = pa.concat_tables(periods)
    readout.sum_sides(lines["amount"])
    return readout.extract("SAP totals", "yearly_totals", lines)


def _actuals(table: InputTable) -> InputTable:
    """Leave out plan figures and deleted rows, and refuse to add up several ledgers or companies."""
    for name, kept in (("rrcty", r"^0*(\.0+)?$"), ("fivetran_deleted", "(?i)^(false|f|0|no)?$")):
        if column := table.find(name):
            rows = as_mask(pc.match_substring_regex(table.text(column).fill_null(""), kept))
            if not rows.all():
                table.warnings.append(
                    f"{table.file}: rows left out as not actual, by {name}: {(~rows).sum():,}."
                )
                table = table.where(rows)
    for name, what in _ONE_ONLY.items():
        if (column := table.find(name)) and len(found := pc.utf8_upper(table.text(column)).unique()) > 1:
            listed = ", ".join(sorted(map(str, found.to_pylist())))
            raise refusal(
                table.file,
                f"holds more than one {what} in {name} ({listed}); extract only one, or choose it in a "
                f'--mapping with [only] "{name}" = "..."',
            )
    if block := table.find("rpmax"):
        later = pc.invert(pc.match_substring_regex(table.text(block), r"^0*16(\.0+)?$"))
        refuse(table, later, block, "expected 016: a year of more than 16 periods is not supported")
    return table
