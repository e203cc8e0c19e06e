"""A triangle's cells, from a long table, a wide one, or a sheet for each measure."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import pairwise

from ledger.importers.drafts import Drafts, decimals, listed
from ledger.importers.groups import scale_of
from ledger.importers.kinds import Triangle
from ledger.importers.observations import dates_of
from ledger.importers.triangle_axes import Origin, ages_of, is_lag, origins_of
from ledger.intake.names import snake, squash
from ledger.intake.problems import InputError, refusal
from ledger.intake.tables import InputTable
from ledger.intake.units import Units

ORIGIN = (
    *("origin", "accident_year", "origin_year", "origin_period", "accident_period", "accident_quarter"),
    *("accident_month", "ay", "loss_year", "underwriting_year", "uw_year", "policy_year", "year"),
)
_DEVELOPMENT = (
    *(
        "valuation_date",
        "valuation",
        "evaluation_date",
        "valuation_year",
        "calendar_year",
        "development_year",
    ),
    *("development", "development_lag", "development_period", "development_months", "development_month"),
    *("development_quarter", "development_age", "dev", "dev_year", "dev_lag", "dev_period", "dev_months"),
    *("lag", "age", "age_months", "dy", "as_of", "date"),
)
_SEGMENTS = (
    "company",
    "grcode",
    "entity",
    "portfolio",
    "segment",
    "lob",
    "line",
    "line_of_business",
    "class",
)
_PREMIUM = ("premium", "earned_premium", "premiums", "net_earned_premium", "earned_prem_net")
_MEASURE = ("measure", "metric", "basis", "type", "triangle")
_VALUE = ("value", "values", "amount", "claims", "loss", "losses", "cumulative", "incremental")
_MEASURES = {
    measure: re.compile(
        rf"(?:cum(?:ulative)?|incr?(?:emental)?)?(?:total|net|gross)?(?:claims?|loss(?:es)?)?(?:{words})"
        r"(?:claims?|loss(?:es)?|amount|todate|triangle)?(?:cum(?:ulative)?|incr?(?:emental)?)?"
    )
    for measure, words in (
        ("paid", "paid|payments?"),
        ("incurred", "incurred|incur|reported"),
        ("outstanding", "outstanding|(?:case)?reserves?"),
    )
}
_INCREMENTAL = re.compile(r"incr|(?<![a-z])inc_paid", re.IGNORECASE)

HEADINGS = [*ORIGIN, *_DEVELOPMENT, *_SEGMENTS, *_PREMIUM, *_VALUE, *_MEASURES]

Segment = tuple[str, ...]


@dataclass
class History:
    """One origin period of one segment: a row of the triangle."""

    file: str
    line: int
    segment: Segment
    origin: Origin
    currency: str | None = None
    premium: Decimal | None = None
    amounts: dict[str, dict[date, Decimal]] = field(default_factory=dict)
    """By measure and valuation date. Paid and incurred are cumulative."""
    lines: dict[date, int] = field(default_factory=dict)


Histories = dict[tuple[Segment, Origin], History]


@dataclass(frozen=True)
class _Cells:
    """A column of amounts, with each row's measure and valuation date."""

    column: str
    measures: Sequence[str]
    days: Sequence[date]


def measure_named(text: str) -> str | None:
    return next((measure for measure, pattern in _MEASURES.items() if pattern.fullmatch(squash(text))), None)


def holds_amounts(heading: str) -> bool:
    return snake(heading) in (*_VALUE, *_PREMIUM) or bool(measure_named(heading))


def add_table(
    histories: Histories, table: InputTable, units: Units, kind: Triangle, measure: str | None, made: Drafts
) -> set[str | None]:
    """Add a table's cells, and give the columns used. `measure` is for amounts that name none."""
    if not len(table):
        raise refusal(table.file, "holds no triangle")
    origin_column = table.find(*ORIGIN) or _first_column(table)
    origins = origins_of(table, origin_column)
    segments = [table.require(name) for name in kind.by] or [
        n for name in _SEGMENTS if (n := table.find(name))
    ]
    rows, scale = _rows(histories, table, segments, origins, units.currency), scale_of(kind, units)
    columns = _columns(table, kind, origins, measure, made)
    peers = [cells.column for cells in columns]
    added: dict[tuple[int, str], tuple[History, dict[date, Decimal]]] = {}
    for cells in columns:
        for row, value in enumerate(decimals(table, cells.column, peers)):
            if value is None:
                continue
            history, day, what = rows[row], cells.days[row], cells.measures[row]
            series = history.amounts.setdefault(what, {})
            if day in series or history.origin.age_on(day) < 1:
                cause = f"repeats {history.origin.label} on {day}; name the column that differs with --by"
                cause = (
                    cause if day in series else f"is valued on {day}, before {history.origin.label} begins"
                )
                raise InputError([table.problem(row, cells.column, cause)])
            series[day] = value * scale
            history.lines.setdefault(day, int(table.lines[row]))
            added[id(history), what] = history, series
    _add_premiums(table, rows, peers, scale)
    _accumulate(
        table, [(history, what, series) for (_, what), (history, series) in added.items()], kind, peers, made
    )
    used = {
        origin_column,
        *segments,
        *peers,
        table.find(*_PREMIUM),
        table.find(*_MEASURE),
        table.find("currency"),
    }
    return used | {table.find(name) for name in _DEVELOPMENT}


def _first_column(table: InputTable) -> str:
    """A wide triangle's corner can say anything, or nothing."""
    return (
        table.require(*ORIGIN)
        if table.find(*_DEVELOPMENT) and table.find(*_VALUE, *_MEASURES)
        else table.names[0]
    )


def _rows(
    histories: Histories,
    table: InputTable,
    segments: Sequence[str],
    origins: Sequence[Origin],
    stated: str | None,
) -> list[History]:
    keys = [table.labels(name) for name in segments]
    for name, values in zip(segments, keys, strict=True):
        if None in values:
            raise InputError(
                [table.problem(values.index(None), name, "is blank; expected the row's segment")]
            )
    column = table.find("currency")
    currencies = table.text(column).to_pylist() if column else [stated] * len(table)
    rows = []
    for row, (origin, currency, *segment) in enumerate(zip(origins, currencies, *keys, strict=True)):
        if (key := (tuple(segment), origin)) not in histories:
            histories[key] = History(table.file, int(table.lines[row]), *key, currency)
        if column and histories[key].currency != currency:
            raise InputError([table.problem(row, column, "differs within one triangle; give --by currency")])
        rows.append(histories[key])
    return rows


def _columns(
    table: InputTable, kind: Triangle, origins: Sequence[Origin], measure: str | None, made: Drafts
) -> list[_Cells]:
    named = {name: found for name in table.names if (found := measure_named(name))}
    dated = table.heading_dates()
    lags = {name: table.heading(name) for name in table.names if is_lag(table.heading(name))}
    if dated:
        measures = _row_measures(table, measure, made)
        return [_Cells(name, measures, [day] * len(table)) for name, day in dated.items()]
    if lags:
        ages = ages_of(lags.values(), origins[0].months, kind.development)
        measures = _row_measures(table, measure, made)
        _note_ages(ages, made)
        return [
            _Cells(name, measures, [o.at_age(ages[text]) for o in origins]) for name, text in lags.items()
        ]
    days = _valuation_dates(table, kind, origins, made)
    if named:
        return [_Cells(name, [found] * len(table), days) for name, found in named.items()]
    return [_Cells(table.require("paid", *_VALUE), _row_measures(table, measure, made), days)]


def _valuation_dates(
    table: InputTable, kind: Triangle, origins: Sequence[Origin], made: Drafts
) -> list[date]:
    column = table.require("development", *_DEVELOPMENT)
    texts = table.text(column).fill_null("").to_pylist()
    if not any(map(is_lag, set(texts))):
        return dates_of(table, column)
    named = next((word for word in ("month", "quarter") if word in column), None)
    ages = ages_of(set(texts), origins[0].months, kind.development or named)
    if unread := [row for row, text in enumerate(texts) if text not in ages]:
        raise InputError(
            table.problem(row, column, "expected a development age such as 1 or 12") for row in unread
        )
    _note_ages(ages, made)
    return [origin.at_age(ages[text]) for origin, text in zip(origins, texts, strict=True)]


def _note_ages(ages: Mapping[str, int], made: Drafts) -> None:
    first = min(ages, key=lambda text: ages[text])
    made.notes.append(f"Development {first} is {ages[first]} months from the start of the origin period.")


def _row_measures(table: InputTable, measure: str | None, made: Drafts) -> list[str]:
    if column := table.find(*_MEASURE):
        texts = table.text(column).fill_null("").to_pylist()
        measures = {text: found for text in set(texts) if (found := measure_named(text))}
        if unknown := [row for row, text in enumerate(texts) if text not in measures]:
            raise InputError(
                table.problem(row, column, "expected paid, incurred or outstanding") for row in unknown
            )
        return [measures[text] for text in texts]
    words = snake(" ".join([table.sheet or "", *(cell for row in table.above for cell in row)])).split("_")
    titled = {found for word in words if "reserve" not in word and (found := measure_named(word))}
    measure = measure or measure_named(table.sheet or "")
    if not measure and len(titled) > 1:
        cause = f"speaks of {' and '.join(sorted(titled))} claims; say which the amounts are with --values"
        raise refusal(table.file, cause)
    measure = measure or next(iter(titled), None)
    if not measure:
        made.notes.append("The amounts were read as paid claims. Give --values incurred if they are not.")
    return [measure or "paid"] * len(table)


def _add_premiums(table: InputTable, rows: Sequence[History], peers: Sequence[str], scale: int) -> None:
    if not (column := table.find(*_PREMIUM)):
        return
    for row, value in enumerate(decimals(table, column, peers)):
        if value is not None and rows[row].premium not in (None, value * scale):
            cause = f"differs from the premium on an earlier row of {rows[row].origin.label}"
            raise InputError([table.problem(row, column, cause)])
        rows[row].premium = rows[row].premium if value is None else value * scale


def _accumulate(
    table: InputTable,
    added: Sequence[tuple[History, str, dict[date, Decimal]]],
    kind: Triangle,
    columns: Sequence[str],
    made: Drafts,
) -> None:
    """Turn increments into running totals. Outstanding amounts are balances either way."""
    flows = [(history, what, series) for history, what, series in added if what != "outstanding"]
    ages = sorted({history.origin.age_on(day) for history, _, series in flows for day in series})
    latest = max((day for *_, series in flows for day, value in series.items() if value), default=date.max)
    paid = [{d: v for d, v in series.items() if d <= latest} for _, what, series in flows if what == "paid"]
    incremental = _is_incremental(table, paid, kind, columns, made)
    if not kind.through:
        _refuse_padding(table, flows, latest, incremental)
    if not incremental:
        if holes := [h.line for h, _, series in flows if any(_gaps(h, series, ages, leading=False))]:
            made.warnings.append(
                f"{table.file}, line {listed(dict.fromkeys(holes))}: a blank cell is not zero, so that "
                "valuation was left out. The next one catches up."
            )
        return
    for history, what, series in flows:
        for age in _gaps(history, series, ages, leading=True):
            cause = (
                f"{history.origin.label} has no {what} amount at {age} months. A blank is not zero: write 0"
            )
            raise refusal(table.file, cause, history.line)
        for before, day in pairwise(sorted(series)):
            series[day] += series[before]


def _refuse_padding(
    table: InputTable,
    flows: Sequence[tuple[History, str, Mapping[date, Decimal]]],
    latest: date,
    incremental: bool,
) -> None:
    """Spreadsheets fill a triangle's future with zeros, which would pass for claims recovered or settled."""
    padded = [(history, series) for history, _, series in flows if max(series) > latest]
    if len({history.origin for history, _ in padded}) < 2:
        return
    wholly = latest <= max(max(history.origin.end, min(series)) for history, series in padded)
    if wholly or (not incremental and any(series.get(latest) for _, series in padded)):
        last = max(max(series) for _, series in padded)
        cause = (
            f"has only zeros after {latest}. Give --through {latest} if they stand for valuations still to "
            f"come, or --through {last} if they are real"
        )
        raise refusal(table.file, cause, padded[0][0].line)


def _gaps(
    history: History, series: Mapping[date, Decimal], ages: Sequence[int], *, leading: bool
) -> Iterator[int]:
    own = {history.origin.age_on(day) for day in series}
    first, last = 0 if leading else min(own), max(own)
    return (age for age in ages if first < age < last and age not in own)


def _is_incremental(
    table: InputTable,
    paid: Sequence[Mapping[date, Decimal]],
    kind: Triangle,
    columns: Sequence[str],
    made: Drafts,
) -> bool:
    if kind.cumulative is not None:
        return not kind.cumulative
    words = " ".join([*columns, table.sheet or "", *(cell for row in table.above for cell in row)])
    says = _INCREMENTAL.search(words), re.search("(?<![a-z])cum", words, re.IGNORECASE)
    steps = [b - a for series in paid for (_, a), (_, b) in pairwise(sorted(series.items())) if a != b]
    if all(says) or (not any(says) and 3 * sum(step < 0 for step in steps) > len(steps)):
        raise refusal(
            table.file, "may hold increments rather than running totals; give --incremental or --cumulative"
        )
    made.notes.append("The amounts were read as " + ("incremental." if says[0] else "cumulative."))
    return bool(says[0])
