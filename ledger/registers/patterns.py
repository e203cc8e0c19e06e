"""Payment patterns from a table: a row a share, a column a pattern, or a column a period."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

from ledger.importers.drafts import Drafts
from ledger.importers.kinds import MONTHS_BY_INITIAL, PERIOD_MONTHS
from ledger.importers.periods import option_date
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable, read_table
from ledger.registers import headings
from ledger.registers.kinds import Patterns
from projections.dates import EARLIEST

_NAME = ("pattern", "payment_pattern", "pattern_name", "name", *headings.PORTFOLIO)
_EXACT = ("months", "months_after", "months_after_loss")
_AGE = (
    *(f"{lead}{unit}" for unit in PERIOD_MONTHS for lead in ("", "development_", "dev_")),
    *("dy", "development_period", "dev_period", "period", "development", "lag", "age"),
)
_SHARE = (
    *("share", "shares", "percent", "percentage", "proportion", "paid", "percent_paid", "share_paid"),
    *("incremental", "incremental_paid", "cumulative", "cumulative_paid", "cumulative_share"),
)
_NUMBERED = re.compile(r"(?:development|dev|d)?(y|yr|year|q|quarter|m|month|period)?(\d{1,3})")


class _Share(NamedTuple):
    row: int
    pattern: str
    age: str
    value: Decimal


def patterns(path: FilePath, kind: Patterns, read: ReadOptions) -> Drafts:
    table = read_table(path, read, (*_NAME, *_EXACT, *_AGE, *_SHARE))
    readout, made = Readout(table), Drafts()
    age = readout.find(*_EXACT) or readout.find(*_AGE)
    by_name: dict[str, list[_Share]] = {}
    for share in _shares(table, readout, age, kind.name):
        by_name.setdefault(share.pattern, []).append(share)
    if not by_name:
        raise refusal(table.file, "holds no shares")
    readout.refuse_mixed_rows()
    made.notes += readout.notes()
    day = option_date("--date", kind.date) or EARLIEST
    for name, shares in by_name.items():
        by_months = _by_months(table, shares, age, kind)
        values = _increments(table, name, list(by_months.values()), kind.cumulative, made)
        total = sum(values)
        event = {
            "type": "pattern_defined",
            "id": f"pattern:{name}:{day}",
            "date": str(day),
            "pattern": name,
            "shares": {str(months): value for months, value in zip(by_months, values, strict=True)},
        }
        made.add(table.file, table.lines[shares[0].row], event)
        if total > 0:
            mean = sum(months * value for months, value in zip(by_months, values, strict=True)) / total
            made.notes.append(
                f"{name} pays from {min(by_months)} to {max(by_months)} months after the loss, "
                f"and after {mean:.1f} on average."
            )
        if not _is_whole(Decimal(total)):
            made.warnings.append(f"The shares of {name} add up to {total}, and are rescaled to a whole.")
    made.warnings += [*table.warnings, *readout.warnings()]
    return made


def _shares(table: InputTable, readout: Readout, age: str | None, given: str | None) -> Iterator[_Share]:
    name = readout.find(*_NAME)
    if name and given:
        raise refusal(table.file, "names its patterns, so --name does not apply")
    names = (
        table.labels(name) if name else [given or PurePath(table.file).name.partition(".")[0]] * len(table)
    )
    if not age:
        columns = [column for column in readout.unused() if _NUMBERED.fullmatch(squash(column))]
        columns = columns or [table.require("months", hint="or a column year, or a column for each year")]
    elif name or table.find(*_SHARE):
        columns = [readout.require(*_SHARE)]
    else:
        columns = [column for column in readout.unused() if readout.holds_figures(column)]
    readout.took("share", *columns)
    is_long = bool(age and (name or table.find(*_SHARE)))
    for column in columns:
        parsed = table.try_numbers(column, columns)
        if parsed.faults:
            raise InputError(table.problems(column, parsed))
        for row, text in enumerate(parsed.values.to_pylist()):
            pattern = names[row] if is_long or not age else table.heading(column)
            if pattern is None or (text is None and is_long):
                raise InputError([table.problem(row, column if pattern else str(name), "is blank")])
            if text is not None:
                when = table.text(age)[row].as_py() or "" if age else column
                yield _Share(row, pattern, when, Decimal(text))


def _by_months(
    table: InputTable, shares: list[_Share], age: str | None, kind: Patterns
) -> dict[int, Decimal]:
    """A column `months` is exact. A numbered year or quarter pays in its middle, and the first is 0 or 1."""
    numbered: dict[int, Decimal] = {}
    unit = next((word for word in PERIOD_MONTHS if word in (age or "")), "year" if age == "dy" else "")
    for share in shares:
        parts = (
            _NUMBERED.fullmatch(squash(share.age).removesuffix(".0"))
            if not share.age.startswith("-")
            else None
        )
        if not parts or int(parts[2]) in numbered:
            cause = f"is given twice for {share.pattern}" if parts else "expected a whole number of periods"
            raise InputError([Problem(table.file, int(table.lines[share.row]), age, share.age, cause)])
        numbered[int(parts[2])], unit = share.value, parts[1] or unit
    numbered = dict(sorted(numbered.items()))
    length = PERIOD_MONTHS.get(kind.period or "") or MONTHS_BY_INITIAL.get(unit[:1])
    if length is None:
        raise refusal(table.file, "numbers its periods; give --period month, quarter or year")
    first = min(*numbered, 1)
    if length == 1:
        return numbered
    return {(number - first) * length + (length + 1) // 2: value for number, value in numbered.items()}


def _increments(
    table: InputTable, name: str, values: list[Decimal], cumulative: bool | None, made: Drafts
) -> list[Decimal]:
    if cumulative is None:
        words = " ".join([*table.names, *(cell for row in table.above for cell in row)]).lower()
        rises = (
            len(values) > 1
            and all(a <= b for a, b in pairwise(values))
            and not _is_whole(sum(values, Decimal(0)))
        )
        cumulative = rises and (_is_whole(values[-1]) or "cumul" in words)
        if not cumulative and (rises or "cumul" in words) and not _is_whole(sum(values, Decimal(0))):
            cause = f"the shares of {name} may be running totals; give --cumulative or --incremental"
            raise refusal(table.file, cause)
    if not cumulative:
        return values
    made.notes.append(f"The shares of {name} are running totals.")
    return [after - before for before, after in pairwise([Decimal(0), *values])]


def _is_whole(total: Decimal) -> bool:
    return any(abs(total / whole - 1) <= Decimal("0.005") for whole in (1, 100))
