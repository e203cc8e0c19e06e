"""EIOPA's workbook of risk-free rates: a column a country, and a row a year to 150."""

import re
from dataclasses import replace
from datetime import date
from decimal import Decimal

from ledger.importers.curves import rate_observed
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Eiopa, Observations
from ledger.importers.observations import chosen, stand_in_note
from ledger.intake.dates import readings
from ledger.intake.files import FilePath
from ledger.intake.grid import matching
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, quoted, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable, read_table
from ledger.wording import nearest

_ID = re.compile(r"[A-Z]{2,3}_(\d\d?)_(\d\d?)_(\d{4})_")
_YEARS = r"^\d{1,3}(?:[.,]0+)?$"


def eiopa(path: FilePath, kind: Eiopa, read: ReadOptions) -> Drafts:
    sheet = read.sheet or f"RFR_spot_{'with' if kind.volatility_adjustment else 'no'}_VA"
    table = read_table(path, replace(read, sheet=sheet), ["Main menu", "Euro", "Austria", kind.country])
    if kind.volatility_adjustment and (read.sheet or not table.sheet):
        raise refusal(table.file, "is one sheet, so --volatility-adjustment cannot choose another")
    if not (column := table.find(kind.country)):
        countries = [table.heading(name) for name in table.names[1:]]
        cause = f"has no country {quoted(kind.country)}{nearest(kind.country, countries)}"
        raise refusal(table.file, f"{cause}; it has {', '.join(countries)}", table.header_line)
    if not (curve := kind.curve or ("EUR" if column == "euro" else None)):
        raise refusal(
            table.file, f"does not name the currency of {kind.country}; name the curve with --curve"
        )
    identifier, day = _identifier(table, column)

    terms = table.find("Main menu") or table.names[0]
    rows = table.where(matching(table.text(terms), _YEARS))
    years = [Decimal(text).normalize() for text in rows.numbers(terms).to_pylist()]
    parsed = rows.try_numbers(column, rows.names)
    rates = parsed.values.to_pylist()
    if parsed.faults:
        raise InputError(rows.problems(column, parsed))
    if not years or years != list(range(1, len(years) + 1)):
        raise refusal(table.file, "expected a row for each year from 1 on, with the year in the first column")
    for row, rate in enumerate(rates):
        if rate is None or abs(Decimal(rate)) >= 1:
            raise InputError([rows.problem(row, column, "expected a spot rate as a decimal, such as 0.025")])

    made = Drafts(warnings=rows.warnings)
    spots = dict(zip(years, map(Decimal, rates), strict=True))
    source = " ".join(filter(None, ["EIOPA", table.sheet, identifier]))
    for start, _ in chosen([day], Observations(extend_back=kind.extend_back), f"The curve {curve}", made):
        note = ". ".join(filter(None, [source, stand_in_note(start, day)]))
        made.add(table.file, rows.lines[0], rate_observed(curve, start, spots) | {"note": note})
    readout = Readout(rows)
    readout.took("years", terms)
    readout.took("rate", column)
    readout.count("rates", len(spots))
    readout.sum("their sum", spots.values())
    readout.span("date", [day])
    made.notes += readout.notes()
    made.notes.append(f"Took {len(years)} spot rates for {table.heading(column)} on {day} from {table.file}.")
    return made


def _identifier(table: InputTable, column: str) -> tuple[str, date]:
    """The curve's own id holds its date. The one on the menu sheet can be stale."""
    for text in table.text(column).drop_null().to_pylist():
        if (parts := _ID.match(text)) and (day := readings("/".join(parts.groups())).get("dmy")):
            return text, day
    cause = (
        f"has no id with the curve's date in the column {table.shown(column)}, such as EUR_31_12_2021_SWP; "
        "for another table, use `import curves`"
    )
    raise refusal(table.file, cause)
