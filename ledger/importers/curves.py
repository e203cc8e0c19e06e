"""Curves from any table of dates and tenors: a column a tenor, a column a date, or a row a rate."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from ledger.events.values import LONGEST_TENOR
from ledger.importers.bootstrap import spots_from_par
from ledger.importers.drafts import Drafts, Event, listed, option_date
from ledger.importers.kinds import Curves, UsTreasury
from ledger.importers.observations import chosen, dates_of, stand_in_note
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, refusal
from ledger.intake.tables import InputTable, read_table

_DATE = ("date", "valuation_date", "as_of", "as_of_date", "observation_date", "time_period", "reference_date")
_TENOR = ("tenor", "term", "maturity", "years", "months", "duration", "term_years", "maturity_years", "year")
_RATE = ("rate", "spot", "spot_rate", "zero_rate", "yield", "par_yield", "value")
_CURVE = ("curve", "curve_name", "currency")
_COUPONS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_TERM = re.compile(
    r"(?:(?:spot|rate|tenor|term|zero)s?[ _.]*)?(?P<before>[a-z]*)[ _]*(?P<count>\d{1,5}(?:[.,]\d+)?)[ _-]*"
    r"(?P<after>[a-z]*)\.?(?: *\(?%\)?)?"
)
_PER_YEAR = {
    word: count
    for words, count in (
        ("y yr yrs year years", 1),
        ("m mo mos mth mths month months", 12),
        ("w wk wks week weeks", 52),
        ("d day days", 365),
    )
    for word in words.split()
}
_PERCENT = re.compile(r"(?<![\d.])(?<!\d )%|per ?cent\b", re.IGNORECASE)
_HIGHEST_LIKELY_DECIMAL = Decimal("0.25")
_LONGEST_LIKELY_YEARS = 150


class _Quote(NamedTuple):
    row: int
    column: str
    day: date
    tenor: Decimal
    rate: Decimal
    has_percent_sign: bool


def us_treasury(path: FilePath, kind: UsTreasury, read: ReadOptions) -> Drafts:
    general = Curves(**vars(kind), unit="percent", compounding="semiannual", par=True)
    table = read_table(path, read, [*_DATE, "1 yr", "10 yr"])
    quotes = _quotes(table, general, made := Drafts())
    long_rates = [abs(q.rate) for q in quotes if q.tenor >= 10 and not q.has_percent_sign]
    if long_rates and max(long_rates) < _HIGHEST_LIKELY_DECIMAL:
        cause = "seems to hold decimals, not percent; use `import curves --par --compounding semiannual`"
        raise refusal(table.file, cause)
    return _observations(table, quotes, general, made)


def curves(path: FilePath, kind: Curves, read: ReadOptions) -> Drafts:
    table = read_table(path, read, [*_DATE, *_TENOR, *_RATE, *_CURVE])
    return _observations(table, _quotes(table, kind, made := Drafts()), kind, made)


def rate_observed(curve: str, day: date, spots: Mapping[Decimal, Decimal]) -> Event:
    """A rate of 100% or more is written as a percentage, to show that it is meant."""
    return {
        "type": "rate_observed",
        "id": f"curve:{curve}:{day}",
        "date": str(day),
        "curve": curve,
        "spots": {f"{t:f}": rate if abs(rate) < 1 else f"{rate:%}" for t, rate in sorted(spots.items())},
    }


def _observations(table: InputTable, quotes: Sequence[_Quote], kind: Curves, made: Drafts) -> Drafts:
    if kind.par and kind.compounding not in _COUPONS:
        raise refusal(table.file, "par yields need the --compounding of their coupons, such as semiannual")
    names = _curve_names(table, kind)
    in_percent = _in_percent(table, quotes, kind)
    spots: dict[str, dict[date, dict[Decimal, Decimal]]] = defaultdict(lambda: defaultdict(dict))
    rows: dict[tuple[str, date], int] = {}
    for quote in quotes:
        if (name := names[quote.row]) is None:
            continue
        rate = quote.rate.scaleb(-2) if in_percent and not quote.has_percent_sign else quote.rate
        if spots[name][quote.day].setdefault(quote.tenor, rate) != rate:
            cause = f"{name} already has another rate for {quote.tenor:f} years on {quote.day}"
            raise InputError([table.problem(quote.row, quote.column, cause)])
        rows.setdefault((name, quote.day), quote.row)
    for name, by_day in spots.items():
        for day, observed in chosen(by_day, kind, f"The curve {name}", made):
            line, rates = int(table.lines[rows[name, observed]]), by_day[observed]
            event = rate_observed(
                name, day, _bootstrapped(rates, kind, table.file, line) if kind.par else rates
            )
            compounding = None if kind.par or kind.compounding == "annual" else kind.compounding
            made.add(
                table.file, line, event | {"compounding": compounding, "note": stand_in_note(day, observed)}
            )
    made.notes.append(
        f"Par yields with {kind.compounding} coupons were bootstrapped to annually compounded spot rates."
        if kind.par
        else f"The rates were read as spot rates with {kind.compounding} compounding."
    )
    if read := [rate for by_day in spots.values() for rates in by_day.values() for rate in rates.values()]:
        made.notes.append(f"The file's rates run from {min(read):.3%} to {max(read):.3%} a year.")
    made.warnings += table.warnings
    return made


def _bootstrapped(
    par: Mapping[Decimal, Decimal], kind: Curves, file: str, line: int
) -> dict[Decimal, Decimal]:
    try:
        spots = spots_from_par({float(t): float(rate) for t, rate in par.items()}, _COUPONS[kind.compounding])
    except ValueError as error:
        raise refusal(file, str(error), line) from None
    return {tenor: Decimal(f"{spots[float(tenor)]:.8f}") for tenor in par}


def _curve_names(table: InputTable, kind: Curves) -> list[str | None]:
    """Each row's curve, or None for a row that `--curve` leaves out."""
    if not (column := table.find(*_CURVE)):
        if not kind.curve:
            raise refusal(table.file, "does not name its curve; give one with --curve, such as --curve EUR")
        return [kind.curve] * len(table)
    names = table.labels(column)
    if kind.curve and len(set(names)) == 1:
        return [kind.curve] * len(table)
    if None in names:
        raise InputError([table.problem(names.index(None), column, "is blank; expected the curve's name")])
    if kind.curve and kind.curve not in names:
        raise refusal(table.file, f"has no curve {kind.curve}; its curves are {listed(dict.fromkeys(names))}")
    return [name if kind.curve in (None, name) else None for name in names]


def _in_percent(table: InputTable, quotes: Sequence[_Quote], kind: Curves) -> bool:
    if kind.unit:
        return kind.unit == "percent"
    bare = [quote for quote in quotes if not quote.has_percent_sign and quote.rate]
    high = [quote for quote in bare if abs(quote.rate) >= _HIGHEST_LIKELY_DECIMAL]
    headed = any("%" in table.heading(column) for column in {quote.column for quote in quotes})
    if headed and high:
        return True
    # A spreadsheet holds 0.025 where it shows 2.5%, whatever the heading says.
    titled = any(_PERCENT.search(cell) for row in table.above for cell in row)
    for quote in bare if headed or titled else high:
        cause = f"was {quote.rate}% meant? Give --unit percent if so, or else --unit decimal"
        raise InputError([table.problem(quote.row, quote.column, cause)])
    return False


def _quotes(table: InputTable, kind: Curves, made: Drafts) -> list[_Quote]:
    tenor_column = table.find(*_TENOR)
    dated = table.heading_dates() if tenor_column else {}
    if tenor_column and (dated or table.find(*_RATE)):
        tenors = _row_tenors(table, tenor_column, kind)
        columns = list(dated) or [table.require(*_RATE)]
        days = [] if dated else _row_dates(table, kind, None)
        quotes = [
            _Quote(row, column, dated.get(column) or days[row], tenors[row], rate, signed)
            for column in columns
            for row, rate, signed in _rates(table, column, columns)
        ]
    else:
        terms = _tenors(table, {name: table.heading(name) for name in table.names}, kind.tenor_unit)
        if not (columns := list(terms)):
            cause = "has no tenors; expected columns such as 1Y and 6M, or the columns date, tenor and rate"
            raise refusal(table.file, cause, table.header_line)
        first = next((name for name in table.names if name not in (*terms, table.find(*_CURVE))), None)
        days = _row_dates(table, kind, first)
        quotes = [
            _Quote(row, column, days[row], terms[column], rate, signed)
            for column in columns
            for row, rate, signed in _rates(table, column, columns)
        ]
        columns.append(table.find(*_DATE) or first or "")
    made.leave_out(table, {*columns, tenor_column, table.find(*_DATE), table.find(*_CURVE)})
    return sorted(quotes, key=lambda quote: quote.row)


def _rates(table: InputTable, column: str, peers: Sequence[str]) -> Iterator[tuple[int, Decimal, bool]]:
    parsed = table.try_numbers(column, peers)
    if parsed.faults:
        raise InputError(table.problems(column, parsed))
    for row, (text, signed) in enumerate(
        zip(parsed.values.to_pylist(), parsed.percent.tolist(), strict=True)
    ):
        if text is not None:
            yield row, Decimal(text), signed


def _row_dates(table: InputTable, kind: Curves, otherwise: str | None) -> list[date]:
    given = option_date("--date", kind.date)
    if given and table.find(*_DATE):
        raise refusal(
            table.file, "has its own dates; choose among them with --from and --through, not --date"
        )
    if given:
        return [given] * len(table)
    return dates_of(table, table.find(*_DATE) or otherwise or table.require(*_DATE, hint="or give --date"))


def _row_tenors(table: InputTable, column: str, kind: Curves) -> list[Decimal]:
    texts = table.text(column).to_pylist()
    named = next((unit for unit in ("month", "year") if unit in column), None)
    tenors = _tenors(table, {text: text for text in texts if text}, kind.tenor_unit or named)
    if unread := [row for row, text in enumerate(texts) if text not in tenors]:
        raise InputError(
            table.problem(row, column, "expected a tenor such as 10, 10Y or 6M") for row in unread
        )
    return [tenors[text] for text in texts]


def _tenors(table: InputTable, texts: Mapping[str, str], unit: str | None) -> dict[str, Decimal]:
    """Read in years those of the texts that are tenors."""
    tenors, bare = {}, []
    for key, text in texts.items():
        if not (parts := _TERM.fullmatch(text.lower())):
            continue
        word, count = parts["before"] + parts["after"], Decimal(parts["count"].replace(",", "."))
        if per_year := _PER_YEAR.get(word or unit or "years"):
            tenors[key] = round(count / per_year, 6).normalize()
            bare += [] if word or unit else [count]
    if bare and (max(bare) > _LONGEST_LIKELY_YEARS or (len(bare) > 2 and all(n % 3 == 0 for n in bare))):
        cause = f"has the tenors {listed(bare)}, which may be months; give --tenor-unit months or years"
        raise refusal(table.file, cause)
    for key, years in tenors.items():
        if not 0 < years <= LONGEST_TENOR:
            cause = f"expected a tenor above 0 and at most {LONGEST_TENOR} years"
            raise InputError([Problem(table.file, None, "tenor", texts[key], cause)])
    return tenors
