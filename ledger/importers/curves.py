"""Curves from any table of dates and tenors, as spot rates, par yields, forward rates or discount factors."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise

from ledger.importers.bootstrap import spots_from_par
from ledger.importers.curve_tables import DATE, HEADINGS, CurveTable, Quote
from ledger.importers.curve_titles import rate_type_asked, require_compounding, require_rate_type, units_said
from ledger.importers.drafts import Drafts, Event
from ledger.importers.forwards import spots_from_forwards
from ledger.importers.kinds import Curves, UsTreasury
from ledger.importers.observations import chosen, stand_in_note
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, refusal
from ledger.intake.tables import read_table
from projections.curves import TIMES_A_YEAR
from projections.errors import SubledgerError

_POWERS = {"percent": -2, "basis-points": -4}
_HIGHEST_LIKELY_DECIMAL = Decimal("0.25")
_NOTES = {
    "spot": "The rates were read as spot rates with {} compounding.",
    "par": "Par yields with {} coupons were bootstrapped to annually compounded spot rates.",
    "forward": "Forward rates with {} compounding were turned into annually compounded spot rates.",
    "instantaneous": "Instantaneous forward rates ({}) were integrated to annually compounded spot rates.",
}

_ByTenor = dict[Decimal, Decimal]
"""By tenor in years."""


def us_treasury(path: FilePath, kind: UsTreasury, read: ReadOptions) -> Drafts:
    general = Curves(**vars(kind), unit="percent", compounding="semiannual", par=True)
    source = CurveTable(read_table(path, read, [*DATE, "1 yr", "10 yr"]), general, made := Drafts())
    long_rates = [abs(q.rate) for q in source.quotes if q.tenor >= 10 and not q.has_percent_sign]
    if long_rates and max(long_rates) < _HIGHEST_LIKELY_DECIMAL:
        cause = "seems to hold decimals, not percent; use `import curves --par --compounding semiannual`"
        raise refusal(source.table.file, cause)
    return _observations(source, general, made)


def curves(path: FilePath, kind: Curves, read: ReadOptions) -> Drafts:
    if kind.spot + kind.par + (kind.forward or kind.instantaneous) + (kind.unit == "discount-factor") > 1:
        raise SubledgerError("Give only one of --spot, --par, --forward and --unit discount-factor")
    return _observations(CurveTable(read_table(path, read, HEADINGS), kind, made := Drafts()), kind, made)


def rate_observed(curve: str, day: date, spots: Mapping[Decimal, Decimal]) -> Event:
    """A rate of 100% or more is written as a percentage, to show that it is meant."""
    return {
        "type": "rate_observed",
        "id": f"curve:{curve}:{day}",
        "date": str(day),
        "curve": curve,
        "spots": {f"{t:f}": rate if abs(rate) < 1 else f"{rate:%}" for t, rate in sorted(spots.items())},
    }


def _observations(source: CurveTable, kind: Curves, made: Drafts) -> Drafts:
    table, rate_type = source.table, rate_type_asked(kind) or "spot"
    source.refuse_mixed_curves()
    compounding = _compounding(source, kind, rate_type)
    by_curve: dict[str, dict[date, _ByTenor]] = defaultdict(lambda: defaultdict(dict))
    lines: dict[tuple[str, date], int] = {}
    unit, quotes = _unit(source, kind), _from_today(source, rate_type, made)
    for quote in quotes:
        rate = _as_decimal(source, quote, unit)
        if by_curve[quote.curve][quote.day].setdefault(quote.tenor, rate) != rate:
            cause = (
                f"{quote.curve} already has another rate for {quote.tenor:f} years on {quote.day}. "
                "If the file holds several curves, a --mapping can ignore columns, or keep [only] some rows"
            )
            raise InputError([table.problem(quote.row, quote.column, cause)])
        lines.setdefault((quote.curve, quote.day), int(table.lines[quote.row]))
    for name, by_day in by_curve.items():
        for day, observed in chosen(by_day, kind, f"The curve {name}", made):
            line = lines[name, observed]
            try:
                spots = _spots(by_day[observed], rate_type, compounding)
            except ValueError as error:
                raise refusal(table.file, str(error), line) from None
            stated = compounding if rate_type == "spot" and compounding != "annual" else None
            details = {"compounding": stated, "note": stand_in_note(day, observed)}
            made.add(table.file, line, rate_observed(name, day, spots) | details)
    source.readout.count("rates", len(quotes))
    source.readout.sum("their sum", (quote.rate for quote in quotes))
    source.readout.span("dates", {quote.day for quote in quotes})
    made.report(source.readout)
    made.notes.append(_NOTES[rate_type].format(compounding))
    if read := [rate for by_day in by_curve.values() for rates in by_day.values() for rate in rates.values()]:
        tenors = {quote.tenor for quote in quotes}
        made.notes.append(f"The tenors run from {min(tenors):f} to {max(tenors):f} years.")
        made.notes.append(f"The file's rates run from {min(read):.3%} to {max(read):.3%} a year.")
    made.warnings += table.warnings
    return made


def _compounding(source: CurveTable, kind: Curves, rate_type: str) -> str:
    file = source.table.file
    if kind.unit == "discount-factor":
        if kind.compounding not in (None, "annual"):
            raise SubledgerError("--compounding does not apply to discount factors")
        return "annual"
    require_rate_type(file, source.captions, kind)
    if not (compounding := kind.compounding or source.compounding):
        if rate_type == "instantaneous":
            return "continuous"
        require_compounding(file, source.captions)
    if rate_type == "par" and compounding == "continuous":
        raise refusal(file, "par yields need the --compounding of their coupons, such as semiannual")
    return compounding or "annual"


def _from_today(source: CurveTable, rate_type: str, made: Drafts) -> list[Quote]:
    """Settle what a tenor of zero means. Among forward rates, it shows that tenors start their periods."""
    quotes, file = source.quotes, source.table.file
    tenors = sorted({quote.tenor for quote in quotes})
    at_zero = [quote for quote in quotes if not quote.tenor]
    if rate_type == "forward" and any(quote.rate for quote in at_zero) and len(tenors) > 1:
        ends = dict(zip(tenors, [*tenors[1:], 2 * tenors[-1] - tenors[-2]], strict=True))
        made.notes.append(
            "The tenors count from 0, so each forward rate is for the period that starts there."
        )
        return [quote._replace(tenor=ends[quote.tenor].normalize()) for quote in quotes]
    if rate_type == "forward":
        made.notes.append("Each forward rate is for the period from the tenor before to its own.")
        if len({round(b - a, 3) for a, b in pairwise(sorted({Decimal(0), *tenors}))}) > 1:
            made.warnings.append(
                f"{file}: the tenors are unevenly spaced, and each rate fills the gap before it."
            )
    if not at_zero or rate_type == "instantaneous":
        return quotes
    made.warnings.append(
        f"{file}: the tenor 0 was left out, as nothing is discounted over no time. If it stands for the "
        "first year, number the tenors from 1."
    )
    return [quote for quote in quotes if quote.tenor]


def _spots(rates: _ByTenor, rate_type: str, compounding: str) -> _ByTenor:
    if rate_type == "spot":
        return rates
    given = {float(tenor): float(rate) for tenor, rate in rates.items()}
    if rate_type == "par":
        spots, places = spots_from_par(given, TIMES_A_YEAR[compounding]), 8
    else:
        instantaneous = rate_type == "instantaneous"
        spots, places = (
            spots_from_forwards(given, TIMES_A_YEAR.get(compounding), instantaneous=instantaneous),
            14,
        )
    return {tenor: Decimal(f"{spots[float(tenor)]:.{places}f}") for tenor in rates if tenor}


def _as_decimal(source: CurveTable, quote: Quote, unit: str) -> Decimal:
    if unit != "discount-factor":
        return (
            quote.rate.scaleb(_POWERS[unit]) if unit in _POWERS and not quote.has_percent_sign else quote.rate
        )
    if not 0 < quote.rate < 2:
        raise InputError([source.table.problem(quote.row, quote.column, "expected a factor such as 0.97")])
    return round(quote.rate ** (-1 / quote.tenor), 14) - 1


def _unit(source: CurveTable, kind: Curves) -> str:
    if kind.unit:
        return kind.unit
    table, said = source.table, units_said(source.captions)
    for unit, caption in said.items():
        if unit != "percent":
            cause = (
                f"speaks of {unit.replace('-', ' ')}. Give --unit {unit}, or else --unit percent or decimal"
            )
            raise InputError([Problem(table.file, caption.line, None, caption.text, cause)])
    bare = [quote for quote in source.quotes if not quote.has_percent_sign and quote.rate and quote.tenor]
    high = [quote for quote in bare if abs(quote.rate) >= _HIGHEST_LIKELY_DECIMAL]
    if high and any("%" in table.heading(column) for column in {quote.column for quote in source.quotes}):
        return "percent"
    # A spreadsheet holds 0.025 where it shows 2.5%, whatever the heading says.
    for quote in bare if said else high:
        cause = f"was {quote.rate}% meant? Give --unit percent if so, or else --unit decimal"
        raise InputError([table.problem(quote.row, quote.column, cause)])
    return "decimal"
