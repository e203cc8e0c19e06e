"""An actuarial model's output, laid out with a row an amount, a column a kind, or a column a period."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from ledger.importers.columns import dates_of, decimals
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import MONTHS_BY_INITIAL
from ledger.intake.dates import period
from ledger.intake.grid import filled, matching
from ledger.intake.names import squash
from ledger.intake.problems import InputError, Problem, listed, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable
from ledger.wording import counted

UNITS, RISK = "coverage_units", "risk_adjustment"
SERVED = ("claim", "expense", RISK, UNITS)
"""The kinds that stand for service given, and so become revenue."""
IN_ADVANCE = ("premium", "acquisition")
"""The kinds that `--in-advance` moves to the start of their period."""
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
    "period_ending",
    "period",
    "year",
    "quarter",
    "month",
    "t",
    "time",
    "projection_date",
    "projection_period",
    "projection_year",
    "projection_month",
    "calendar_year",
    "year_ending",
    "year_end",
    "quarter_ending",
    "month_ending",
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
        "claim": "claims benefit benefits death_benefits death_claims claims_paid losses "
        "maturities maturity_benefits surrenders surrender_benefits annuity_payments",
        "expense": "expenses maintenance maintenance_expense maintenance_expenses renewal_expenses",
        "acquisition": "acquisition_cost acquisition_costs acquisition_expenses commission commissions "
        "initial_expenses initial_commission",
        "investment_component": "investment_components",
        "risk_adjustment": "ra risk_adjustment_release ra_release",
        UNITS: "coverage_unit units",
    }.items()
    for name in (kind, *names.split())
}
_DERIVED = re.compile(
    r"total(?:in|out)(?:flows?|go|come)|total|net|netcashflows?|netcf|note|notes|description"
)
_NUMBERED = re.compile(r"(?:(y|yr|year|q|quarter|m|month)|t|p|period)?[ _=]*(\d{1,4})(?:\.0)?", re.IGNORECASE)
_ENDING = {"year_ending": 12, "year_end": 12, "quarter_ending": 3, "month_ending": 1}
"""Headings of dates that say how long each period is."""
_KIND_EXPECTED = (
    f"expected one of {', '.join(dict.fromkeys(_KINDS.values()))}; --mapping can rename or ignore it"
)

HEADINGS = [*_WHEN, *_KIND, *_AMOUNT, *_KINDS, *(n for names in (DETAILS | DATES).values() for n in names)]


@dataclass(frozen=True, slots=True)
class FlowPeriod:
    """A date; a calendar period, by its end and length; or a numbered period, perhaps with its length."""

    end: date | None = None
    months: int | None = None
    number: int = 0


@dataclass(frozen=True, slots=True)
class ProjectedAmount:
    row: int
    kind: str
    when: FlowPeriod
    value: Decimal
    label: str
    """What the file calls its kind, such as `claim: death`."""


def amounts(readout: Readout, made: Drafts) -> list[ProjectedAmount]:
    """Give the flows in the columns that the readout has not yet taken."""
    table = readout.table
    for name in filter(None, map(table.find, _SCENARIO)):
        readout.refuse_several(name, blank_is_one=True)
    readout.harmless(*(name for name in table.names if _DERIVED.fullmatch(squash(name))))
    readout.harmless(*filter(table.is_row_numbers, table.names))
    others = readout.in_doubt()
    if periods := _period_columns(table, others):
        labels = [name for name in others if name not in periods]
        kind_column = readout.find(*_KIND) or next(iter(labels), None) or table.require(*_KIND)
        readout.took("kind", kind_column)
        readout.took("periods", *periods)
        found = list(_by_period(table, kind_column, periods, made))
        _note_blanks(table, periods, made)
    elif table.find(*_KIND) or table.find(*_AMOUNT):
        kind_column, amount = readout.require(*_KIND), readout.require(*_AMOUNT)
        found = list(_by_row(table, kind_column, amount, _timings(readout), made))
    else:
        timings = _timings(readout)
        columns = [n for n in others if squash(n) not in map(squash, _WHEN) and not _only_describes(table, n)]
        found = list(_by_kind(readout, columns, timings))
        _note_blanks(table, columns, made)
    if not found:
        raise refusal(table.file, "holds no cash flows")
    return found


def _only_describes(table: InputTable, name: str) -> bool:
    """A column such as `product` or `scenario`, in which no cell is a figure."""
    is_named = squash(name) in map(squash, _SCENARIO)
    cells = table.cells(name)
    has_words = matching(cells, r"^\pL").any() and not matching(cells, r"^(?:[A-Z]{3})?[^\pL]*\d").any()
    return not flow_kind(table.heading(name)) and bool(is_named or has_words)


def _note_blanks(table: InputTable, columns: Collection[str], made: Drafts) -> None:
    blank = np.array([~filled(table.numbers(name, list(columns))) for name in columns])
    if blank.any():
        first = table.lines[blank.any(axis=0).argmax()]
        made.notes.append(
            f"No flow was taken from {counted(int(blank.sum()), 'blank cell')}, from line {first}."
        )


def holds_amounts(heading: str) -> bool:
    return squash(heading) in _AMOUNT or bool(flow_kind(heading))


def counts_units(heading: str) -> bool:
    """Coverage units are no money, so `--scale` leaves them alone."""
    return flow_kind(heading) == UNITS


def _timings(readout: Readout) -> list[FlowPeriod]:
    """Give each row's period. A year may have its month or quarter beside it."""
    table = readout.table
    when = table.require(*_WHEN)
    readout.took("period", when)
    readout.harmless(
        *(
            name
            for name in map(table.find, _WHEN)
            if name and name != when and readout.follows_from(name, [when])
        )
    )
    if not when.endswith(("year", "quarter")):
        return _row_periods(table, when)
    for unit in ("month", "quarter") if when == "year" else ():
        if table.find(unit) == unit and (joined := table.with_periods(when, unit, unit)):
            readout.took("period", unit)
            return _row_periods(joined, unit)
    periods = table.text(when).to_pylist()
    for name in filter(None, map(table.find, _WHEN)):
        if len(set(zip(periods, table.text(name).to_pylist(), strict=True))) > len(set(periods)):
            cause = f"divides the column {when}; with --mapping, ignore the one that does not date the flows"
            raise InputError([Problem(table.file, table.header_line, name, None, cause)])
    return _row_periods(table, when)


def _by_row(
    table: InputTable, kind_column: str, amount: str, timings: Sequence[FlowPeriod], made: Drafts
) -> Iterator[ProjectedAmount]:
    labels = table.text(kind_column).to_pylist()
    cells = zip(_row_kinds(table, kind_column, made), timings, decimals(table, amount, []), strict=True)
    for row, (kind, timing, value) in enumerate(cells):
        if kind and value is None:
            raise InputError([table.problem(row, amount, "is blank, which is not zero; expected an amount")])
        if kind and value is not None:
            yield ProjectedAmount(row, kind, timing, value, labels[row])


def _by_kind(
    readout: Readout, columns: Sequence[str], timings: Sequence[FlowPeriod]
) -> Iterator[ProjectedAmount]:
    table = readout.table
    kinds = {name: flow_kind(table.heading(name)) for name in columns}
    if unknown := [name for name, kind in kinds.items() if not kind]:
        raise InputError(
            Problem(table.file, table.header_line, None, table.shown(n), _KIND_EXPECTED) for n in unknown
        )
    for name, kind in kinds.items():
        readout.took(str(kind), name)
        for row, value in enumerate(decimals(table, name, columns)):
            if kind and value is not None:
                yield ProjectedAmount(row, kind, timings[row], value, table.heading(name))


def _by_period(
    table: InputTable, kind_column: str, periods: dict[str, FlowPeriod], made: Drafts
) -> Iterator[ProjectedAmount]:
    kinds, labels = _row_kinds(table, kind_column, made), table.text(kind_column).to_pylist()
    for name, when in periods.items():
        for row, value in enumerate(decimals(table, name, periods)):
            if (kind := kinds[row]) and value is not None:
                yield ProjectedAmount(row, kind, when, value, labels[row])


def flow_kind(text: str) -> str | None:
    """`claim: death` is a claim, so that several columns can be of one kind."""
    return _KINDS.get(squash(text.partition(":")[0]))


def _row_kinds(table: InputTable, column: str, made: Drafts) -> list[str | None]:
    """Each row's kind, or None for a row that only adds up the others."""
    texts = table.text(column).fill_null("").to_pylist()
    kinds = {text: flow_kind(text) for text in texts}
    if unknown := [text for text, kind in kinds.items() if not kind and not _DERIVED.fullmatch(squash(text))]:
        raise InputError(table.problem(texts.index(text), column, _KIND_EXPECTED) for text in unknown)
    if derived := [text for text, kind in kinds.items() if not kind]:
        made.notes.append(f"Left out the rows for {listed(derived)}, which are no flows of their own.")
    return [kinds[text] for text in texts]


def _period_columns(table: InputTable, names: Sequence[str]) -> dict[str, FlowPeriod]:
    if dated := table.heading_dates():
        return {name: _dated(table.heading(name), day) for name, day in dated.items()}
    return {name: when for name in names if (when := _numbered(table.heading(name), ""))}


def _row_periods(table: InputTable, column: str) -> list[FlowPeriod]:
    texts = table.text(column).fill_null("").to_pylist()
    numbered = {text: when for text in set(texts) if not period(text) and (when := _numbered(text, column))}
    if len(numbered) == len(set(texts)):
        return [numbered[text] for text in texts]
    days = dates_of(table, column)
    dated = {text: _dated(text, day) for text, day in dict(zip(texts, days, strict=True)).items()}
    if months := _ENDING.get(column):
        if any(when.months for when in dated.values()):
            cause = "gives no day on which each period ends; write a date such as 2022-06-30"
            raise InputError([Problem(table.file, table.header_line, column, None, cause)])
        dated = {text: FlowPeriod(when.end, months) for text, when in dated.items()}
    return [dated[text] for text in texts]


def _dated(text: str, day: date) -> FlowPeriod:
    found = period(text)
    return FlowPeriod(day, found[1] if found else None)


def _numbered(text: str, column: str) -> FlowPeriod | None:
    if not (parts := _NUMBERED.fullmatch(text)):
        return None
    unit = parts[1] or next((word for word in ("year", "quarter", "month") if column.endswith(word)), "")
    return FlowPeriod(months=MONTHS_BY_INITIAL.get(unit[:1].lower()), number=int(parts[2]))


def factors_by_kind(
    file: str, totals: Mapping[str, Decimal], positive: str | None, scale: int, line: int | None = None
) -> dict[str, int]:
    """What to multiply each kind by, so that an ordinary amount is positive and in whole units.

    `line` is where the first negative amount stands.
    """
    negative = [kind for kind, total in totals.items() if total < 0]
    if negative and not positive:
        raise refusal(
            file,
            f"shows {' and '.join(negative)} as negative. Give --positive inflows or --positive outflows "
            "if that is its sign convention, or --positive all if they really are refunds",
            line,
        )
    flipped = {"inflows": totals.keys() - {"premium"}, "outflows": {"premium"}}.get(positive or "", ())
    return {kind: 1 if kind == UNITS else -scale if kind in flipped else scale for kind in totals}
