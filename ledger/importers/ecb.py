"""The European Central Bank's reference rates: units of each currency for one euro, a row a day."""

import re
from datetime import date
from decimal import Context, Decimal
from typing import NamedTuple

from ledger.importers.average_rates import PeriodAverage, kept_without_averages, period_averages
from ledger.importers.columns import dates_of, decimals, without_remarks
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Ecb
from ledger.importers.known import Known
from ledger.importers.observations import chosen, stand_in_note
from ledger.importers.periods import option_date
from ledger.importers.title import captions_above
from ledger.intake.files import FilePath
from ledger.intake.numbers import is_currency
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, listed, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable, read_table
from projections.dates import Calendar
from projections.errors import SubledgerError
from projections.option_names import option

_QUOTIENT = Context(prec=15)
_DATE = ("date", "time_period", "datum", "day")
_SERIES = re.compile(r"EXR\.(?P<frequency>[A-Z])\.(?P<currency>[A-Z]{3})\.EUR\.SP00\.(?P<suffix>[AE])")
"""The key of a series in the ECB's data portal. Unless it is daily, the suffix A marks a period's average."""
_OTHER_BASE = re.compile(r"\b(?:[Pp]er|[Bb]ase(?: currency)?:?|[Aa]gainst|[Ff]or one|1) (?!EUR)([A-Z]{3})\b")
_INVERSE = re.compile(r"(?i)(?:\beuros?|\bEUR|€) (?:per|for) (?:one |1 |a |each )?(?:unit|foreign|currency)")
_AVERAGES = re.compile(r"(?i)\b(?:monthly|quarterly|annual|yearly|period) averages?\b")


class _Rate(NamedTuple):
    per_euro: Decimal
    line: int


def ecb(path: FilePath, kind: Ecb, read: ReadOptions, known: Known) -> Drafts:
    made = Drafts()
    source = _RateTable(read_table(path, read, [*_DATE, "usd", "jpy", "gbp", "obs_value"]), made)
    table, quoted = source.table, [*source.columns, "EUR"]
    reporting = _reporting_currency(kind, known, made)
    currencies = _currencies(kind, known, reporting, quoted, made)
    if missing := [currency for currency in (reporting, *currencies) if currency not in quoted]:
        raise refusal(table.file, f"has no rates for {listed(missing)}; it has {', '.join(quoted)}")

    in_reporting = source.rates(reporting)
    for currency in currencies:
        rates = source.rates(currency)
        daily = {
            day: _QUOTIENT.divide(in_reporting[day].per_euro, rates[day].per_euro)
            for day in rates.keys() & in_reporting.keys()
        }
        days = dict(chosen(daily, kind, f"The rate for {currency}", made))
        averages = _averages(currency, daily, days, kind, known, made)
        # A period that ends on a day with no rate, such as a Sunday, still has its average on that day.
        days |= {end: each.last_observed for end, each in averages.items()}
        for day, observed in sorted(days.items()):
            event = {
                "type": "exchange_rate_observed",
                "id": f"fx:{currency}:{day}",
                "date": str(day),
                "currency": currency,
                "rate": daily[observed],
                "average": averages[day].average if day in averages else None,
                "note": f"The rate of {observed}" if day > observed else stand_in_note(day, observed),
            }
            made.add(table.file, rates[observed].line, event)
    made.report(source.readout)
    crossed = "" if reporting == "EUR" else ", crossed through the euro"
    made.notes.append(f"Rates are {reporting} for one unit of {listed(currencies)}{crossed}.")
    made.warnings += table.warnings_but_gaps()
    return made


def _averages(
    currency: str, daily: dict[date, Decimal], days: dict[date, date], kind: Ecb, known: Known, made: Drafts
) -> dict[date, PeriodAverage]:
    """By period end, the averages of the periods whose last rate is among the `days` taken."""
    if kind.averages is False or not (kind.averages or known.exists):
        return {}
    calendar, through = Calendar.of(known.policies.of()), option_date("--through", kind.through) or date.max
    whole = period_averages(daily, calendar)
    found = {each.end: each for each in whole if each.last_observed in days and each.end <= through}
    if kind.averages and not found:
        made.warnings.append(f"There are no daily rates for {currency} over a whole period, so no averages.")
    if found and not kind.averages:
        # Importing a file again must change nothing, so a rate held without an average stays so.
        held, stored = known.imported_rates(currency), known.exchange_rates.get(currency, ())
        averaged = {rate.number for rate in stored if rate.average is not None}
        if not averaged and kept_without_averages(set(held), whole, calendar):
            made.notes.append(
                f"The book's rates have no averages, so none were added. {option('--averages')} adds them, "
                f"with {option('--restate')} for the dates that it holds."
            )
            return {}
        first = min((day for day, number in held.items() if number in averaged), default=date.min)
        found = {
            end: each
            for end, each in found.items()
            if (held[end] in averaged if end in held else end > first or each.last_observed not in held)
        }
    if found:
        made.notes.append("Each whole period's last day has the mean of its daily rates, for its income.")
    return found


class _RateTable:
    """A column a currency, as in the history of reference rates; or a row a rate, as in the data portal."""

    def __init__(self, table: InputTable, made: Drafts) -> None:
        self._named: list[str | None] = []
        if values := table.find("obs_value"):
            self._named = table.labels(table.require("currency"))
            self.columns = dict.fromkeys(filter(None, self._named), values)
        else:
            codes = {name: _code(table.heading(name)) for name in table.names}
            self.columns = {code: name for name, code in reversed(codes.items()) if code}
            self.columns = dict(reversed(self.columns.items()))
            table, _ = without_remarks(table, table.require(*_DATE), [*self.columns.values()] or table.names)
        self.table, self.readout = table, Readout(table)
        self._days = dates_of(table, self.readout.require(*_DATE))
        self.readout.span("dates", self._days)
        self.readout.harmless(*self.columns.values(), *(table.names if values else ()))
        self._check_base()
        keys = [
            *map(table.heading, table.names),
            *(table.cells("key").unique().drop_null().to_pylist() if "key" in table.names else ()),
        ]
        if any(_AVERAGES.search(text) for _, text in captions_above(table)) or any(
            (key := _SERIES.search(text)) and key["frequency"] not in "DB" and key["suffix"] == "A"
            for text in keys
        ):
            made.warnings.append(
                f"{table.file} holds averages, and they were stored as each period's last rate."
            )

    def _check_base(self) -> None:
        """Rates against another currency, or the other way up, would pass for the ECB's."""
        table, cause = self.table, "expected units of each currency for one euro; `append` takes other rates"
        for name in filter(None, map(table.find, ("currency_denom", "base", "base_currency"))):
            self.readout.took("base currency", name)
            for row, code in enumerate(table.text(name).to_pylist()):
                if code != "EUR":
                    raise InputError([table.problem(row, name, cause)])
        if name := self.columns.pop("EUR", ""):
            for row, rate in enumerate(decimals(table, name, self.columns.values())):
                if rate not in (None, 1) and (not self._named or self._named[row] == "EUR"):
                    raise InputError([table.problem(row, name, cause)])
        for line, text in captions_above(table):
            if ((found := _OTHER_BASE.search(text)) and is_currency(found[1])) or _INVERSE.search(text):
                raise InputError([Problem(table.file, line, None, text, cause)])

    def rates(self, currency: str) -> dict[date, _Rate]:
        table, days = self.table, self._days
        if currency == "EUR":
            return {
                day: _Rate(Decimal(1), line) for day, line in zip(days, table.lines.tolist(), strict=True)
            }
        rates: dict[date, _Rate] = {}
        column = self.columns[currency]
        for row, rate in enumerate(decimals(table, column, self.columns.values())):
            if self._named and not self._named[row]:
                raise InputError([table.problem(row, "currency", "is blank; expected a currency")])
            if rate is None or (self._named and self._named[row] != currency):
                continue
            if rate <= 0:
                raise InputError([table.problem(row, column, "expected a rate above zero")])
            if rates.setdefault(days[row], _Rate(rate, int(table.lines[row]))).per_euro != rate:
                raise InputError(
                    [table.problem(row, column, f"an earlier row has another rate for {days[row]}")]
                )
        self.readout.took("currency", "currency" if self._named else None)
        self.readout.took("units for one euro", column)
        self.readout.count("rates", len(rates))
        self.readout.sum("their sum", (rate.per_euro for rate in rates.values()))
        return rates


def _code(heading: str) -> str | None:
    if series := _SERIES.search(heading):
        return series["currency"]
    return heading.upper() if re.fullmatch("[A-Za-z]{3}", heading) and heading.lower() != "day" else None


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
