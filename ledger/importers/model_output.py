"""An actuarial model's output, laid out with a row an amount, a column a kind, or a column a period."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from ledger.importers.drafts import Drafts, decimals
from ledger.importers.observations import dates_of
from ledger.intake.dates import period
from ledger.intake.grid import filled
from ledger.intake.names import squash
from ledger.intake.problems import InputError, Problem, refusal
from ledger.intake.tables import InputTable
from ledger.wording import counted

UNITS = "coverage_units"
DETAILS = {
    "group": ("group", "group_id", "group_name", "unit_of_account"),
    "contract": ("contract", "contract_id", "policy", "policy_id"),
    "portfolio": ("portfolio",),
    "currency": ("currency", "ccy"),
    "reason": ("reason",),
}
DATES = {
    "valuation_date": ("valuation_date", "issue_date", "as_of", "as_of_date"),
    "coverage_end": ("coverage_end",),
    "incurred": ("incurred", "incurred_date"),
    "incurred_from": ("incurred_from",),
}
_WHEN = (
    "date",
    "payment_date",
    "cash_flow_date",
    "due",
    "period_end",
    "period",
    "year",
    "quarter",
    "month",
    "t",
    "time",
)
_KIND = ("kind", "cash_flow_type", "cash_flow", "type", "flow", "variable", "item", "component")
_SCENARIO = (
    "scenario",
    "scenario_id",
    "scenario_name",
    "sensitivity",
    "stress",
    "simulation",
    "run",
    "basis",
)
_AMOUNT = ("amount", "value")
_KINDS = {
    squash(name): kind
    for kind, names in {
        "premium": "premiums premium_income gross_premium gross_premiums",
        "claim": "claims benefit benefits death_benefits death_claims claims_paid losses",
        "expense": "expenses maintenance maintenance_expense maintenance_expenses",
        "acquisition": "acquisition_cost acquisition_costs acquisition_expenses commission commissions",
        "investment_component": "investment_components",
        "risk_adjustment": "ra risk_adjustment_release ra_release",
        UNITS: "coverage_unit units",
    }.items()
    for name in (kind, *names.split())
}
_DERIVED = re.compile(r"total|net|netcashflows?|netcf|note|notes|description")
_NUMBERED = re.compile(r"(?:(y|yr|year|q|quarter|m|month)|t|p|period)?[ _=]*(\d{1,4})(?:\.0)?", re.IGNORECASE)
_LENGTHS = {"y": 12, "q": 3, "m": 1}
_KIND_EXPECTED = (
    f"expected one of {', '.join(dict.fromkeys(_KINDS.values()))}; --mapping can rename or ignore it"
)

HEADINGS = [*_WHEN, *_KIND, *_AMOUNT, *_KINDS, *(n for names in (DETAILS | DATES).values() for n in names)]


@dataclass(frozen=True, slots=True)
class When:
    """A date; a calendar period, by its end and length; or a numbered period, perhaps with its length."""

    end: date | None = None
    months: int | None = None
    number: int = 0


@dataclass(frozen=True, slots=True)
class Amount:
    row: int
    kind: str
    when: When
    value: Decimal


def amounts(table: InputTable, made: Drafts) -> list[Amount]:
    _require_one_scenario(table)
    details = {table.find(*names) for names in (DETAILS | DATES).values()}
    others = [name for name in table.names if name not in details and not _DERIVED.fullmatch(squash(name))]
    if periods := _period_columns(table, others):
        labels = [name for name in others if name not in periods]
        kind_column = table.find(*_KIND) or next(iter(labels), None) or table.require(*_KIND)
        found, used = list(_by_period(table, kind_column, periods)), {kind_column, *periods}
        _note_blanks(table, periods, made)
    elif table.find(*_KIND) or table.find(*_AMOUNT):
        kind_column, amount = table.require(*_KIND), table.require(*_AMOUNT)
        timings, when = _timings(table)
        found, used = list(_by_row(table, kind_column, amount, timings)), {kind_column, amount, *when}
    else:
        timings, when = _timings(table)
        columns = [name for name in others if squash(name) not in map(squash, _WHEN)]
        found, used = list(_by_kind(table, columns, timings)), {*when, *columns}
        _note_blanks(table, columns, made)
    made.leave_out(table, used | details)
    if not found:
        raise refusal(table.file, "holds no cash flows")
    return found


def _note_blanks(table: InputTable, columns: Collection[str], made: Drafts) -> None:
    blank = np.array([~filled(table.numbers(name, list(columns))) for name in columns])
    if blank.any():
        first = table.lines[blank.any(axis=0).argmax()]
        made.notes.append(
            f"No flow was taken from {counted(int(blank.sum()), 'blank cell')}, from line {first}."
        )


def holds_amounts(heading: str) -> bool:
    return squash(heading) in _AMOUNT or bool(_kind(heading))


def _require_one_scenario(table: InputTable) -> None:
    for name in filter(None, map(table.find, _SCENARIO)):
        texts = table.text(name).to_pylist()
        if other := next((row for row, text in enumerate(texts) if text != texts[0]), None):
            cause = (
                "differs from the first row's, and scenarios cannot be added up. Keep the rows of one, or "
                "ignore the column with --mapping if they are parts of one projection"
            )
            raise InputError([table.problem(other, name, cause)])


def _timings(table: InputTable) -> tuple[list[When], list[str]]:
    """Give each row's period, and the columns that say it. A year may have its month or quarter beside it."""
    when = table.require(*_WHEN)
    if when not in ("year", "quarter"):
        return _row_periods(table, when), [when]
    for unit in ("month", "quarter") if when == "year" else ():
        if table.find(unit) == unit and (joined := table.with_periods(when, unit, unit)):
            return _row_periods(joined, unit), [when, unit]
    periods = table.text(when).to_pylist()
    for name in filter(None, map(table.find, _WHEN)):
        if len(set(zip(periods, table.text(name).to_pylist(), strict=True))) > len(set(periods)):
            cause = f"divides the column {when}; with --mapping, ignore the one that does not date the flows"
            raise InputError([Problem(table.file, table.header_line, name, None, cause)])
    return _row_periods(table, when), [when]


def _by_row(table: InputTable, kind_column: str, amount: str, timings: Sequence[When]) -> Iterator[Amount]:
    cells = zip(_row_kinds(table, kind_column), timings, decimals(table, amount, []), strict=True)
    for row, (kind, timing, value) in enumerate(cells):
        if kind and value is None:
            raise InputError([table.problem(row, amount, "is blank, which is not zero; expected an amount")])
        if kind and value is not None:
            yield Amount(row, kind, timing, value)


def _by_kind(table: InputTable, columns: Sequence[str], timings: Sequence[When]) -> Iterator[Amount]:
    kinds = {name: _kind(table.heading(name)) for name in columns}
    if unknown := [name for name, kind in kinds.items() if not kind]:
        raise InputError(
            Problem(table.file, table.header_line, None, table.heading(n), _KIND_EXPECTED) for n in unknown
        )
    for name, kind in kinds.items():
        for row, value in enumerate(decimals(table, name, columns)):
            if kind and value is not None:
                yield Amount(row, kind, timings[row], value)


def _by_period(table: InputTable, kind_column: str, periods: dict[str, When]) -> Iterator[Amount]:
    kinds = _row_kinds(table, kind_column)
    for name, when in periods.items():
        for row, value in enumerate(decimals(table, name, periods)):
            if (kind := kinds[row]) and value is not None:
                yield Amount(row, kind, when, value)


def _kind(text: str) -> str | None:
    """`claim: death` is a claim, so that several columns can be of one kind."""
    return _KINDS.get(squash(text.partition(":")[0]))


def _row_kinds(table: InputTable, column: str) -> list[str | None]:
    """Each row's kind, or None for a row that only adds up the others."""
    texts = table.text(column).fill_null("").to_pylist()
    kinds = {text: _kind(text) for text in texts}
    if unknown := [text for text, kind in kinds.items() if not kind and not _DERIVED.fullmatch(squash(text))]:
        raise InputError(table.problem(texts.index(text), column, _KIND_EXPECTED) for text in unknown)
    return [kinds[text] for text in texts]


def _period_columns(table: InputTable, names: Sequence[str]) -> dict[str, When]:
    if dated := table.heading_dates():
        return {name: _dated(table.heading(name), day) for name, day in dated.items()}
    return {name: when for name in names if (when := _numbered(table.heading(name), ""))}


def _row_periods(table: InputTable, column: str) -> list[When]:
    texts = table.text(column).fill_null("").to_pylist()
    numbered = {text: when for text in set(texts) if not period(text) and (when := _numbered(text, column))}
    if len(numbered) == len(set(texts)):
        return [numbered[text] for text in texts]
    days = dates_of(table, column)
    dated = {text: _dated(text, day) for text, day in dict(zip(texts, days, strict=True)).items()}
    return [dated[text] for text in texts]


def _dated(text: str, day: date) -> When:
    found = period(text)
    return When(day, found[1] if found else None)


def _numbered(text: str, column: str) -> When | None:
    if not (parts := _NUMBERED.fullmatch(text)):
        return None
    unit = parts[1] or (column if column in ("year", "quarter", "month") else "")
    return When(months=_LENGTHS.get(unit[:1].lower()), number=int(parts[2]))
