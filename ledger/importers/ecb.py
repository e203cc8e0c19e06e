"""The European Central Bank's reference rates: units of each currency for one euro, a row a day."""

from datetime import date
from decimal import Context, Decimal

from ledger.importers.drafts import Drafts, decimals, listed
from ledger.importers.kinds import Ecb
from ledger.importers.known import Known
from ledger.importers.observations import chosen, dates_of, stand_in_note
from ledger.intake.files import FilePath
from ledger.intake.numbers import is_currency
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, refusal
from ledger.intake.tables import InputTable, read_table
from projections.errors import SubledgerError

_QUOTIENT = Context(prec=15)


def ecb(path: FilePath, kind: Ecb, read: ReadOptions, known: Known) -> Drafts:
    table = read_table(path, read, ["date", "usd", "jpy", "gbp"])
    days = dates_of(table, table.require("date"))
    made = Drafts()
    columns = [name for name in table.names if len(name) == 3 and name.isalpha() and name != "eur"]
    quoted = [name.upper() for name in columns] + ["EUR"]
    reporting = _reporting_currency(kind, known, made)
    currencies = _currencies(kind, known, reporting, quoted, made)
    if missing := [currency for currency in (reporting, *currencies) if currency not in quoted]:
        raise refusal(table.file, f"has no rates for {listed(missing)}; it has {', '.join(quoted)}")

    rows = {day: row for row, day in enumerate(days)}
    in_reporting = _per_euro(table, reporting, days, columns)
    for currency in currencies:
        per_euro = _per_euro(table, currency, days, columns)
        for day, observed in chosen(
            per_euro.keys() & in_reporting.keys(), kind, f"The rate for {currency}", made
        ):
            event = {
                "type": "exchange_rate_observed",
                "id": f"fx:{currency}:{day}",
                "date": str(day),
                "currency": currency,
                "rate": _QUOTIENT.divide(in_reporting[observed], per_euro[observed]),
                "note": stand_in_note(day, observed),
            }
            made.add(table.file, table.lines[rows[observed]], event)
    crossed = "" if reporting == "EUR" else ", crossed through the euro"
    made.notes.append(f"Rates are {reporting} for one unit of {listed(currencies)}{crossed}.")
    made.warnings += table.warnings_but_gaps()
    return made


def _reporting_currency(kind: Ecb, known: Known, made: Drafts) -> str:
    currency = (kind.reporting_currency or known.reporting_currency or "EUR").upper()
    if not known.reporting_currency:
        made.warnings.append(f"The book has no reporting_currency yet. These rates suit only {currency}.")
    elif currency != known.reporting_currency:
        raise SubledgerError(
            f"The book reports in {known.reporting_currency}, so rates in {currency} do not fit it"
        )
    return currency


def _currencies(kind: Ecb, known: Known, reporting: str, quoted: list[str], made: Drafts) -> list[str]:
    if kind.currencies:
        asked = {code.strip().upper() for codes in kind.currencies for code in codes.split(",")}
        return sorted(asked - {reporting})
    used = {group.currency for group in known.groups.values()} - {reporting}
    if unquoted := sorted(used.difference(quoted)):
        made.warnings.append(f"The book has groups in {listed(unquoted)}, for which the file has no rates.")
    if used.intersection(quoted):
        made.notes.append("Took the currencies of the book's groups. Name others with --currency.")
        return sorted(used.intersection(quoted))
    if withdrawn := [code for code in quoted if not is_currency(code)]:
        made.notes.append(f"Left out {listed(withdrawn)}, which ISO 4217 no longer lists.")
    return sorted(set(quoted) - {reporting, *withdrawn})


def _per_euro(table: InputTable, currency: str, days: list[date], peers: list[str]) -> dict[date, Decimal]:
    if currency == "EUR":
        return dict.fromkeys(days, Decimal(1))
    rates: dict[date, Decimal] = {}
    for row, rate in enumerate(decimals(table, column := currency.lower(), peers)):
        if rate is not None and rate <= 0:
            raise InputError([table.problem(row, column, "expected a rate above zero")])
        if rate is not None and rates.setdefault(days[row], rate) != rate:
            raise InputError([table.problem(row, column, f"an earlier row has another rate for {days[row]}")])
    return rates
