"""The rates in a curve file: a column a tenor, or a row a tenor with a column a date, a curve or a rate."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ledger.events.values import LONGEST_TENOR
from ledger.importers.columns import dates_of, without_remarks
from ledger.importers.curve_titles import rate_type_asked, rate_type_of, require_tenor_unit
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Curves
from ledger.importers.periods import option_date
from ledger.importers.tenors import PER_YEAR, Tenor, tenor_in, unit_in
from ledger.importers.title import Caption, captions_above
from ledger.intake.grid import filled
from ledger.intake.names import squash
from ledger.intake.numbers import is_currency
from ledger.intake.problems import InputError, Problem, listed, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable
from ledger.wording import counted

DATE = (
    *("date", "valuation_date", "as_of", "as_of_date", "observation_date", "time_period", "reference_date"),
    *("curve_date", "effective_date", "reporting_date", "new_date", "datum"),
)
_TENOR = (
    *("tenor", "term", "maturity", "years", "months", "duration", "term_years", "maturity_years", "year"),
    *("data_type_fm", "laufzeit", "days", "month", "t", "time"),
)
_NAMES_TENORS = re.compile(r"tenor|term|maturit|duration|laufzeit|horizon|projection")
_RATE = ("rate", "spot", "spot_rate", "zero_rate", "yield", "par_yield", "value", "obs_value")
_CURVE = ("curve", "curve_name", "currency", "ccy", "curve_id")
_TELL_CURVES_APART = ("type", "rate_type", "curve_type", "instrument_fm", "country", "rating", "currency")
_PARAMETER = re.compile(r"(?:beta|tau)\d", re.IGNORECASE)
"""The parameters of a fitted curve, which central banks list beside its rates."""
_LONGEST_LIKELY_YEARS = 150

HEADINGS = [*DATE, *_TENOR[:11], *_RATE, *_CURVE]


class Quote(NamedTuple):
    row: int
    column: str
    curve: str
    day: date
    tenor: Decimal
    rate: Decimal
    has_percent_sign: bool


class CurveTable:
    """A table's `quotes`, with what its words say of them."""

    def __init__(self, table: InputTable, kind: Curves, made: Drafts) -> None:
        self.table, self._kind, self._made = table, kind, made
        self.readout = Readout(table)
        self.captions = captions_above(table)
        self.compounding: str | None = None
        """Known where the rates are a central bank's named series."""
        terms = {name: term for name in table.names if (term := tenor_in(table.heading(name)))}
        tenor_column = self._tenor_column(terms)
        quotes = self._by_rows(tenor_column) if tenor_column else self._by_columns(terms)
        self.quotes = sorted(quotes, key=lambda quote: quote.row)
        self.readout.harmless(*filter(_PARAMETER.fullmatch, table.names))
        for name in self.readout.unused():
            if len(values := self.table.few_values(name, 1)) == 1 and len(values[0]) < 40:
                self.captions.append(Caption(int(self.table.lines[0]), values[0]))

    def _keep(self, table: InputTable) -> None:
        self.table = self.readout.table = table

    def _tenor_column(self, terms: Mapping[str, Tenor]) -> str | None:
        table = self.table
        named = [name for name in table.names if _NAMES_TENORS.search(name) and name not in terms]
        candidates = [*filter(None, [table.find(*_TENOR), *map(table.find, _TENOR)]), *named]
        has_rates = table.find(*_RATE) or table.heading_dates()
        if terms and not (candidates and has_rates):
            return None
        for name in [*candidates, *(name for name in table.names if not table.is_row_numbers(name))]:
            if table.is_mapped(name) and name in candidates:
                return name
            texts = table.cells(name).drop_null().unique()[:50].to_pylist()
            found = [term for text in texts if (term := tenor_in(text)) and not 1900 <= term.length <= 2299]
            if 2 * len(found) > len(texts) and (name in candidates or all(term.per_year for term in found)):
                return name
        first = table.names[0] if table.names and table.heading_dates() else None
        return candidates[0] if candidates and has_rates else first

    def _by_columns(self, terms: dict[str, Tenor]) -> Iterator[Quote]:
        if not terms:
            cause = (
                "has no tenors; expected columns such as 1Y and 6M, or the columns date, tenor and rate. "
                f"Rename yours with --mapping. {self.table.columns_named()}"
            )
            raise refusal(self.table.file, cause, self.table.header_line)
        plain = {name: term for name, term in terms.items() if not term.is_within_words}
        terms = self._of_one_type(plain or terms, {name: self.table.heading(name) for name in terms})
        self.readout.took("tenors", *terms)
        curve_column = self.table.find(*_CURVE)
        corner = next((name for name in self.table.names if name not in (*terms, curve_column)), None)
        if (dated := self.table.find(*DATE) or corner) and not self._kind.date:
            table, remarks = without_remarks(self.table, dated, list(terms))
            self._keep(table)
            self.captions += [Caption(*remark) for remark in remarks]
        years = self._in_years(
            terms, unit_in(self.table.heading(corner)) if corner in ("months", "years") else None
        )
        days, curves = self._row_dates(corner), self._row_curves()
        own = self._curves_in_headings({name: term.words for name, term in terms.items()})
        for column in terms:
            curve = own.get(column)
            if own and not curve:
                continue
            for row, rate, signed in self._rates(column, list(terms)):
                if name := curve or self._named(curves, row):
                    yield Quote(row, column, name, days[row], years[column], rate, signed)

    def _by_rows(self, tenor_column: str) -> Iterator[Quote]:
        self.readout.took("tenor", tenor_column)
        texts = self.table.text(tenor_column).fill_null("").to_pylist()
        terms = {text: term for text in dict.fromkeys(texts) if (term := tenor_in(text))}
        if unread := [row for row, t in enumerate(texts) if t not in terms and not _PARAMETER.fullmatch(t)]:
            cause = "expected a tenor such as 10, 10Y or 6M"
            raise InputError(self.table.problem(row, tenor_column, cause) for row in unread)
        terms = self._of_one_type(terms, {text: text for text in terms})
        if not (kept := np.isin(texts, list(terms))).all():
            self._made.notes.append(f"Left out {counted(int((~kept).sum()), 'row')} of other series.")
            self._keep(self.table.where(kept))
            texts = [text for text in texts if text in terms]
        years = self._in_years(terms, unit_in(self.table.heading(tenor_column)))
        dated = self.table.heading_dates()
        if dated and self._kind.date:
            raise self._own_dates()
        days, curves = [] if dated else self._row_dates(None), self._row_curves()
        columns = list(dated) or self._rate_columns()
        self.readout.took("rates" if dated else "rate", *columns)
        own = {} if dated else self._curves_as_columns(columns)
        self.captions += [Caption(self.table.header_line, self.table.shown(name)) for name in own or columns]
        for column in own or columns:
            for row, rate, signed in self._rates(column, columns):
                if name := own.get(column) or self._named(curves, row):
                    yield Quote(
                        row, column, name, dated.get(column) or days[row], years[texts[row]], rate, signed
                    )

    def _of_one_type(self, terms: dict[str, Tenor], texts: Mapping[str, str]) -> dict[str, Tenor]:
        """Of spot, par and forward rates side by side, keep those that were asked for."""
        asked = rate_type_asked(self._kind) or "spot"
        types = {key: term.rate_type or rate_type_of(texts[key]) for key, term in terms.items()}
        if asked == "forward" and asked not in types.values():
            asked = "instantaneous"
        if asked in types.values() or None in types.values():
            terms = {key: term for key, term in terms.items() if types[key] in (asked, None)}
            self.readout.harmless(*(key for key in types if key not in terms))
        if series := {(term.rate_type, term.compounding) for term in terms.values() if term.rate_type}:
            # A series' name says more exactly what it is than a title that describes the whole file.
            self.captions, self.compounding = [], next(iter(series))[1] if len(series) == 1 else None
        line = self.table.header_line
        self.captions += [
            Caption(line, f"{texts[key]}: {term.rate_type}" if term.rate_type else texts[key])
            for key, term in terms.items()
        ]
        return terms

    def _rate_columns(self) -> list[str]:
        table, asked = self.table, rate_type_asked(self._kind) or "spot"
        figures = [name for name in self.readout.unused() if self.readout.holds_figures(name)]
        typed = [name for name in figures if rate_type_of(table.heading(name)) == asked]
        named = table.find(*_RATE)
        if named and (table.is_mapped(named) or asked == "spot" or not typed):
            return [self.readout.require(*_RATE)]
        figures = [name for name in figures if not table.is_row_numbers(name)]
        return typed or figures or [table.require(*_RATE)]

    def _curves_as_columns(self, columns: Sequence[str]) -> dict[str, str]:
        """Give each column's curve, where a heading such as EUR names it."""
        table, wanted = self.table, self._kind.curve
        codes = {name: code for name in columns if (code := _currency_in(table.heading(name)))}
        if len(columns) == 1 and (wanted or not codes or table.find(*_CURVE)):
            return {}
        chosen = [name for name in columns if wanted and squash(name) == squash(wanted)]
        chosen = chosen or [name for name, code in codes.items() if wanted in (None, code)]
        if not chosen or len({codes.get(name) for name in chosen}) < len(chosen):
            cause = (
                f"has rates in the columns {listed(map(table.shown, columns), 20)}. Name one with --curve, "
                "or rename it to rate with --mapping"
            )
            raise refusal(table.file, cause, table.header_line)
        self.readout.gave_up(*(name for name in columns if name not in chosen))
        self.readout.harmless(*(columns if wanted else ()))
        return {name: wanted or codes[name] for name in chosen}

    def _curves_in_headings(self, words: Mapping[str, str]) -> dict[str, str]:
        """Give each column's curve, where headings such as EUR 1Y and USD 1Y name several."""
        codes = {
            name: code for name in words if words[name] and (code := _currency_in(self.table.heading(name)))
        }
        if len(codes) < len(words) or (self._kind.curve and len(set(codes.values())) == 1):
            if len({re.sub(r"\(.*\)|[\W\d_]", "", text) for text in words.values()}) > 1:
                self._made.warnings.append(
                    f"{self.table.file}: headings worded in different ways were read as one curve: "
                    f"{listed(map(self.table.shown, words))}. A --mapping can ignore those that are another."
                )
            return {}
        kept = {name: code for name, code in codes.items() if self._kind.curve in (None, code)}
        if not kept:
            raise self._no_such_curve(codes.values())
        self.readout.gave_up(*(others := [name for name in codes if name not in kept]))
        self.readout.harmless(*others)
        return kept

    def _row_curves(self) -> list[str | None] | None:
        """Each row's curve, or None for a row that `--curve` leaves out."""
        table, wanted = self.table, self._kind.curve
        if not (column := self.readout.find(*_CURVE)):
            return [wanted] * len(table) if wanted else None
        names = table.labels(column)
        if wanted and len(set(names)) == 1:
            if names[0] and names[0] != wanted and is_currency(names[0]) and is_currency(wanted):
                self._made.warnings.append(
                    f"{table.file} has rates for {names[0]}; they were named {wanted}."
                )
            return [wanted] * len(table)
        if None in names:
            raise InputError(
                [table.problem(names.index(None), column, "is blank; expected the curve's name")]
            )
        if wanted and wanted not in names:
            raise self._no_such_curve(names)
        return [name if wanted in (None, name) else None for name in names]

    def _named(self, curves: list[str | None] | None, row: int) -> str | None:
        if curves is None:
            raise refusal(
                self.table.file, "does not name its curve; give one with --curve, such as --curve EUR"
            )
        return curves[row]

    def refuse_mixed_curves(self) -> None:
        self.readout.refuse_mixed_rows(*_TELL_CURVES_APART, within=[self.table.find(*_CURVE)])

    def _no_such_curve(self, names: Iterable[str | None]) -> InputError:
        cause = f"has no curve {self._kind.curve}; its curves are {listed(dict.fromkeys(names))}"
        return refusal(self.table.file, cause)

    def _own_dates(self) -> InputError:
        cause = "has its own dates; choose among them with --from and --through, not --date"
        return refusal(self.table.file, cause)

    def _row_dates(self, corner: str | None) -> list[date]:
        table, readout = self.table, self.readout
        named, given = readout.find(*DATE), option_date("--date", self._kind.date)
        if given and named:
            raise self._own_dates()
        unused = readout.unused()
        joined = table.with_periods("year", "month", "month") if {"year", "month"} <= {*unused} else None
        if joined and not named:
            days = dates_of(joined, "month")
            if given and len(set(days)) > 1:
                raise self._own_dates()
            readout.took("date", "year", "month")
            return [given] * len(table) if given else days
        if given:
            readout.refuse_unread_dates()
            return [given] * len(table)
        dated = [name for name in unused if readout.holds_dates(name) and "matur" not in name]
        column = (
            named or (dated[0] if len(dated) == 1 else corner) or table.require(*DATE, hint="or give --date")
        )
        readout.took("date", column)
        return dates_of(table, column)

    def _rates(self, column: str, peers: Sequence[str]) -> Iterator[tuple[int, Decimal, bool]]:
        parsed, cells = self.table.try_numbers(column, peers), self.table.text(column)
        # FRED and the Bundesbank print a full stop for a day without a rate.
        if faults := [(row, cause) for row, cause in parsed.faults if cells[row].as_py() != "."]:
            raise InputError(self.table.problem(row, column, cause) for row, cause in faults)
        self.readout.blanks(column, ~filled(parsed.values))
        for row, (text, signed) in enumerate(
            zip(parsed.values.to_pylist(), parsed.percent.tolist(), strict=True)
        ):
            if text is not None:
                yield row, Decimal(text), signed

    def _in_years(self, terms: Mapping[str, Tenor], named: str | None) -> dict[str, Decimal]:
        file, unit = self.table.file, self._kind.tenor_unit or named
        if not unit and (bare := [term.length for term in terms.values() if not term.per_year]):
            require_tenor_unit(file, self.captions)
            if max(bare) > _LONGEST_LIKELY_YEARS or (len(bare) > 2 and all(n % 3 == 0 for n in bare)):
                cause = (
                    f"has the tenors {listed(bare)}, which may be months; give --tenor-unit months or years"
                )
                raise refusal(file, cause)
        years = {
            key: round(term.length / (term.per_year or PER_YEAR[unit or "years"]), 6).normalize()
            for key, term in terms.items()
        }
        for key, tenor in years.items():
            if tenor > LONGEST_TENOR:
                raise InputError(
                    [Problem(file, None, "tenor", key, f"expected at most {LONGEST_TENOR} years")]
                )
        return years


def _currency_in(heading: str) -> str | None:
    words = (
        [heading.upper()] if len(heading) == 3 else re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", heading)
    )
    codes = set(filter(is_currency, words)) - {"ALL", "TOP"}
    return codes.pop() if len(codes) == 1 else None
