"""Reading a run set, laid out with a column a period, a column a kind, or a row an amount."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from ledger.importers.kinds import PERIOD_MONTHS
from ledger.importers.model_output import IN_ADVANCE, RISK, UNITS, factors_by_kind, flow_kind
from ledger.importers.periods import months_after, option_date, period_start
from ledger.intake.dates import period
from ledger.intake.names import squash
from ledger.intake.problems import InputError, listed, refusal
from ledger.registers import headings
from ledger.registers.kinds import Runs
from ledger.registers.reserves import AccidentPeriod, warn_of_calendar_years
from ledger.registers.runs.flows import DatedAmounts, ProjectionRun, When, ahead, scaled, total
from ledger.registers.runs.steps import AnalysisStep, step
from ledger.registers.snapshot import Snapshot
from ledger.wording import counted

IN_FORCE, NEW, BOTH = "I", "N", "C"
HEADINGS: headings.Headings = {
    "group": (*headings.GROUP, "data_node"),
    "portfolio": headings.PORTFOLIO,
    "cohort": headings.POLICIES["cohort"],
    "currency": headings.CURRENCY,
    "as_at": headings.AS_AT,
    "step": ("step", "aoc_step", "aoc_type", "aoc", "step_name", "movement", "run", "run_name", "run_id"),
    "novelty": ("novelty", "business_type", "in_force_or_new"),
    "accident_year": headings.ACCIDENT_YEAR,
    "kind": ("kind", "amount_type", "cash_flow_type", "cash_flow", "type", "flow", "variable", "item"),
    "amount": ("amount", "value"),
}

_DAY = timedelta(1)
_BALANCE = "risk_adjustment_balance"
_WHEN = ("date", "payment_date", "cash_flow_date", "period_end", "period", "month", "quarter", "year", "t")
_NUMBERED = re.compile(r"(?:(y|yr|year|q|quarter|m|month)|values?|t|p|period|cf)?(\d{1,4})(?:\.0)?")
_NOVELTIES = {
    **dict.fromkeys(("i", "if", "inforce", "existing"), IN_FORCE),
    **dict.fromkeys(("n", "nb", "new", "newbusiness"), NEW),
    **dict.fromkeys(("c", "combined", "both", "all"), BOTH),
}
_KINDS = f"expected premium, claim, expense, acquisition, investment_component, {RISK}, {_BALANCE} or {UNITS}"


class _Span(NamedTuple):
    """A single date is a period that starts and ends on it."""

    start: date
    end: date


@dataclass
class StepRuns:
    """One step's runs by novelty, and its first row."""

    row: int
    runs: dict[str, ProjectionRun] = field(default_factory=dict)
    first_new: date | None = None
    """When the first period begins in which new business has a flow."""


Subject = tuple[str, AccidentPeriod | None]
"""A group, and an accident year of its incurred claims or else its remaining coverage."""


class RunTable:
    def __init__(
        self, file: Snapshot, kind: Runs, steps: Sequence[AnalysisStep], day: date, year_end: int
    ) -> None:
        self._file, self._table, self._kind, self._day = file, file.table, kind, day
        self._year_end = year_end
        self._cells = {role: file.texts(role).to_pylist() for role in HEADINGS if role != "amount"}
        if file.has("group"):
            self._cells["group"] = file.table.labels(file.column("group"))
        self.steps = self._order(steps)
        self.subjects: dict[Subject, dict[AnalysisStep, StepRuns]] = {}
        found: dict[tuple[Subject, AnalysisStep, str], dict[str, dict[_Span, Decimal]]] = {}
        keys, seen = self._row_keys(), dict[tuple[object, str, _Span], int]()
        for row, label, when, value in self._amounts():
            subject, own, novelty = keys[row]
            self.subjects.setdefault(subject, {}).setdefault(own, StepRuns(row))
            if (first := seen.setdefault((keys[row], squash(label), when), row)) != row:
                cause = (
                    f"is a duplicate of line {file.lines[first]}; expected one amount for each group, step, "
                    "kind and period. Kinds such as `claim: death` and `claim: maturity` are added up"
                )
                raise InputError([self._table.problem(row, file.column("step"), cause)])
            series = found.setdefault(keys[row], {}).setdefault(str(kind_of(label)), {})
            series[when] = series.get(when, Decimal(0)) + value
        if not found:
            raise refusal(file.file, "holds no amounts")
        if kind.in_advance and all(key[-1].start == key[-1].end for key in seen):
            raise refusal(file.file, "gives each flow its date, so --in-advance does not apply")
        warn_of_calendar_years(file, [year for _, year in self.subjects], year_end)
        factors = self._factors(list(found.values()))
        for (subject, own, novelty), kinds in found.items():
            signed = {k: {when: value * factors[k] for when, value in kinds[k].items()} for k in kinds}
            self._add_run(self.subjects[subject][own], novelty, signed)
        self.first_day = min(
            when.start for kinds in found.values() for series in kinds.values() for when in series
        )
        early = ", but premiums and acquisition costs at its start" * kind.in_advance
        file.made.notes.append(
            f"The first period begins on {self.first_day}. Flows fall at a period's end{early}."
        )

    def cell(self, role: str, row: int) -> str | None:
        text: str | None = self._cells[role][row]
        return text

    def _order(self, steps: Sequence[AnalysisStep]) -> list[AnalysisStep]:
        """The order of rows means nothing, so that of the steps must be given."""
        names = list(dict.fromkeys(filter(None, self._cells["step"])))
        if not steps and len(names) > 1:
            raise refusal(
                self._file.file,
                f"has the steps {listed(names, 30)}. Give their order and roles with --steps, such as "
                "start=opening,sales=new_business,mortality,rates=financial, or under [steps] in a --mapping",
            )
        return list(steps) or [step(name) for name in names]

    def _row_keys(self) -> list[tuple[Subject, AnalysisStep, str]]:
        file, by_name, keys = self._file, {squash(each.name): each for each in self.steps}, []
        roles = [each.role for each in self.steps]
        new_at = roles.index("new_business") if "new_business" in roles else 0

        def refuse(row: int, role: str, expected: str) -> None:
            file.problems.append(self._table.problem(row, file.column(role), expected))

        for row in range(len(file)):
            name, portfolio, cohort, year, novelty = (
                self.cell(role, row) for role in ("group", "portfolio", "cohort", "accident_year", "novelty")
            )
            group = name or (f"{portfolio} {cohort}" if portfolio and cohort else "")
            own = by_name.get(squash(self.cell("step", row) or ""))
            accident = AccidentPeriod.read(year, self._year_end) if year else None
            if not group:
                refuse(row, "group" if file.has("group") else "portfolio", "is blank; expected a group")
            if year and (not accident or accident.start > self._day):
                refuse(row, "accident_year", f"expected a year that has begun by {self._day}")
            if novelty and squash(novelty) not in _NOVELTIES:
                refuse(row, "novelty", "expected I for in force, N for new business or C for both")
            elif own is None:
                refuse(row, "step", f"is not among the steps, which are {listed(s.name for s in self.steps)}")
            else:
                before_new = own.role == "opening" or self.steps.index(own) < new_at
                usual = NEW if own.role == "new_business" else IN_FORCE if before_new else BOTH
                keys.append(((group, accident), own, _NOVELTIES[squash(novelty)] if novelty else usual))
        file.check()
        return keys

    def _amounts(self) -> Iterator[tuple[int, str, _Span, Decimal]]:
        """Each amount with its row, the label of its kind, and its period."""
        file, table, readout = self._file, self._table, self._file.readout
        labels, when = self._cells["kind"], readout.find("period", *_WHEN)
        if file.has("kind"):
            faulty = [not kind_of(label or "") for label in labels]
            file.problems += [
                table.problem(r, file.column("kind"), _KINDS) for r, bad in enumerate(faulty) if bad
            ]
            file.check()
        if when and file.has("kind"):
            columns = [file.column("amount") if file.has("amount") else table.require("amount")]
        elif when:
            columns = [name for name in readout.unused() if kind_of(table.heading(name))]
        else:
            table.require(*HEADINGS["kind"])
            dated = table.heading_dates()
            columns = [
                name for name in readout.unused() if name in dated or _NUMBERED.fullmatch(squash(name))
            ]
        if not columns:
            raise refusal(
                file.file, f"has no column of amounts for a period or a kind. {table.columns_named()}"
            )
        readout.took("amount", *columns)
        self._refuse_stray_figures()
        periods = self._row_periods(when) if when else self._column_periods(columns)
        blanks = 0
        for place, name in enumerate(columns):
            for row, text in enumerate(table.numbers(name, columns).to_pylist()):
                if text is not None:
                    label = labels[row] if file.has("kind") else table.heading(name)
                    yield row, label, periods[row if when else place], Decimal(text)
                elif when and file.has("kind"):
                    raise InputError(
                        [table.problem(row, name, "is blank, which is not zero; expected an amount")]
                    )
                else:
                    blanks += 1
        if blanks:
            file.made.notes.append(f"No flow was taken from {counted(blanks, 'blank cell')}.")

    def _refuse_stray_figures(self) -> None:
        """A column of figures that is not understood may be a period or a kind, which would be lost."""
        table, readout = self._table, self._file.readout
        for name in readout.unused():
            if readout.holds_figures(name) and not table.is_row_numbers(name) and squash(name) != "total":
                cause = f"the column {table.shown(name)} holds figures; rename or ignore it with --mapping"
                raise refusal(table.file, cause, table.header_line)

    def _column_periods(self, columns: Sequence[str]) -> list[_Span]:
        dated = self._table.heading_dates()
        if all(name in dated for name in columns):
            return [_dated(self._table.heading(name), dated[name]) for name in columns]
        if any(name in dated for name in columns):
            raise refusal(self._table.file, "has both dated and numbered periods", self._table.header_line)
        return self._numbered([squash(name) for name in columns], "")

    def _row_periods(self, column: str) -> list[_Span]:
        table = self._table
        texts = table.text(column).fill_null("").to_pylist()
        if all(
            not text.startswith("-") and not period(text) and _NUMBERED.fullmatch(squash(text))
            for text in set(texts)
        ):
            return self._numbered([squash(text) for text in texts], column)
        days = table.dates(column, periods=True).to_pylist()
        if None in days:
            raise InputError([table.problem(days.index(None), column, "is blank; expected a period")])
        return [_dated(text, day) for text, day in zip(texts, days, strict=True)]

    def _numbered(self, texts: Sequence[str], column: str) -> list[_Span]:
        """With `--start` the lowest number is the period that begins then. Otherwise period 0 is the date."""
        parts = [found for text in texts if (found := _NUMBERED.fullmatch(text))]
        unit = self._kind.period or parts[0][1] or column
        months = next((n for name, n in PERIOD_MONTHS.items() if unit and name[0] == unit[0]), None)
        if months is None:
            raise refusal(self._table.file, "numbers its periods; give --period month, quarter or year")
        numbers = [int(part[2]) for part in parts]
        start = option_date("--start", self._kind.start)
        base, shift = (start - _DAY, 1 - min(numbers)) if start else (self._day, 0)
        ends = {n: months_after(base, n * months) for n in range(max(numbers) + shift + 1)}
        return [
            _Span(ends[n - 1] + _DAY if n else base, ends[n]) for n in (number + shift for number in numbers)
        ]

    def _factors(self, runs: Sequence[dict[str, dict[_Span, Decimal]]]) -> dict[str, int]:
        """A risk adjustment is no cash, so a positive one stays so under any sign convention."""
        totals: dict[str, Decimal] = {}
        for run in runs:
            for kind, series in run.items():
                totals[kind] = totals.get(kind, Decimal(0)) + sum(series.values())
        factors = factors_by_kind(self._table.file, totals, self._kind.positive, self._kind.scale or 1)
        factors |= {kind: abs(factors[kind]) for kind in (RISK, _BALANCE) if totals.get(kind, 0) > 0}
        if negative := [kind for kind in totals if totals[kind] * factors[kind] < 0]:
            self._file.warn(f"{' and '.join(negative)} came out negative over all runs. Check --positive.")
        return factors

    def _add_run(self, own: StepRuns, novelty: str, kinds: dict[str, dict[_Span, Decimal]]) -> None:
        run: ProjectionRun = {}
        balances = kinds.pop(_BALANCE, None)
        for kind, amounts in kinds.items():
            for first, second in pairwise(sorted(amounts)):
                if second.start <= first.end and first.start < first.end and second.start < second.end:
                    spans = " and ".join(f"{when.start} to {when.end}" for when in (first, second))
                    raise self._fault(own, f"gives {kind} for {spans}, which overlap; ignore the subtotals")
            early = self._kind.in_advance and kind in IN_ADVANCE
            run[kind] = {}
            for when, value in amounts.items():
                due = When(when.start if early else when.end)
                run[kind][due] = run[kind].get(due, Decimal(0)) + value
        if novelty == NEW:
            starts = (when.start for amounts in kinds.values() for when, value in amounts.items() if value)
            own.first_new = min(starts, default=None)
        if balances is not None:
            if RISK in run:
                raise self._fault(own, f"gives both {RISK} and {_BALANCE}; expected one or the other")
            run[RISK] = self._releases(own, balances, run.get("claim", {}))
        own.runs[novelty] = run

    def _releases(self, own: StepRuns, balances: dict[_Span, Decimal], claims: DatedAmounts) -> DatedAmounts:
        """The fall in the balance is each period's release. One balance alone runs off with the claims."""
        periods = sorted(balances)
        values = [balances[when] for when in periods]
        if len(periods) == 1 or (values[0] and not any(values[1:]) and len(periods) > 2 and claims):
            at = self._day if periods[0].end >= self._day and not own.first_new else periods[0].start - _DAY
            shape = ahead({"claim": claims}, at)["claim"]
            if values[0] and not total(shape):
                raise self._fault(own, f"gives one {_BALANCE}, and no claims ahead to run it off with")
            self._say("A risk adjustment balance that is given once runs off with the claims.")
            return scaled(shape, values[0]) if values[0] else {}
        is_opening = periods[0].start > self._day and periods[0].start != periods[0].end
        self._say(f"Each risk adjustment balance is at its period's {'start' if is_opening else 'end'}.")
        ends = [when.end for when in periods]
        if not is_opening:
            ends = [*ends[1:], months_after(ends[-1], max(round((ends[-1] - ends[-2]).days / 30.4), 1))]
        falls = [before - after for before, after in zip(values, [*values[1:], Decimal(0)], strict=True)]
        return dict(zip(map(When, ends), falls, strict=True))

    def _say(self, note: str) -> None:
        self._file.made.notes.append(note)

    def _fault(self, own: StepRuns, expected: str) -> InputError:
        return InputError([self._table.problem(own.row, self._file.column("step"), expected)])


def kind_of(label: str) -> str | None:
    is_balance = squash(label.partition(":")[0]) in ("riskadjustmentbalance", "rabalance")
    return _BALANCE if is_balance else flow_kind(label)


def _dated(text: str, day: date) -> _Span:
    found = period(text)
    return _Span(period_start(day, found[1]) if found else day, day)
