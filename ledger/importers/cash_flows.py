"""Projected cash flows as new business, an assumption change, or a group that is brought forward."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from pathlib import PurePath
from typing import Any

from ledger.importers import brought_forward
from ledger.importers.double_counting import check_labels, refuse_overlapping_periods, without_subtotals
from ledger.importers.drafts import Drafts, Event
from ledger.importers.groups import GroupOpener
from ledger.importers.kinds import PERIOD_MONTHS, CashFlows
from ledger.importers.known import Known
from ledger.importers.model_output import (
    DATES,
    DETAILS,
    HEADINGS,
    IN_ADVANCE,
    SERVED,
    UNITS,
    FlowPeriod,
    ProjectedAmount,
    amounts,
    counts_units,
    factors_by_kind,
    holds_amounts,
)
from ledger.importers.periods import months_after, option_date, period_start
from ledger.importers.title import captions_above
from ledger.intake.files import FilePath
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable, read_table
from ledger.intake.units import without_units
from projections.errors import SubledgerError
from projections.policy import CALENDAR_MONTHS

_DAY = timedelta(1)
_MEANINGS = {
    "new-business": "new business",
    "assumption-change": "an assumption change",
    "brought-forward": "a group brought forward",
}
_FLAGS = {
    "contract": ("new-business",),
    "coverage_end": ("new-business", "brought-forward"),
    **dict.fromkeys(("reason", "financial"), ("assumption-change",)),
    **dict.fromkeys(brought_forward.FLAGS, ("brought-forward",)),
}
"""The flags that suit only some meanings of the flows."""
_NOT_FLOWS = re.compile(r"\b(?:cumulative|present values?|PVs?|discounted|year.to.date|YTD)\b", re.IGNORECASE)

_Flows = dict[tuple[date, str, date | None, date | None], Decimal]
"""Amounts by their date, kind, `incurred` and `incurred_from`."""


def cash_flows(path: FilePath, kind: CashFlows, read: ReadOptions, known: Known) -> Drafts:
    return _CashFlowFile(read_table(path, read, HEADINGS), kind, known).drafts()


class _CashFlowFile:
    def __init__(self, table: InputTable, kind: CashFlows, known: Known) -> None:
        table, self.units = without_units(table, holds_amounts, counts_units)
        self.table, self.kind, self.known, self.made = table, kind, known, Drafts()
        self.is_change = kind.event == "assumption-change"
        self.is_brought_forward = kind.event == "brought-forward"
        self.meaning = _MEANINGS[kind.event or "new-business"]
        for flag, events in _FLAGS.items():
            if (kind.event or "new-business") not in events and _is_given(getattr(kind, flag)):
                dashed = flag.replace("_", "-")
                raise SubledgerError(f"--{dashed} does not apply to {self.meaning}; give --as {events[0]}")
        self.groups = GroupOpener(kind, kind.model, known, self.made)
        self.readout = Readout(table)
        dated = {field: name for field, names in DATES.items() if (name := self.readout.find(*names))}
        self.columns: dict[str, list[Any]] = {
            **{
                field: table.dates(name, list(dated.values()), periods=True).to_pylist()
                for field, name in dated.items()
            },
            **{f: table.labels(name) for f, names in DETAILS.items() if (name := self.readout.find(*names))},
        }

    def drafts(self) -> Drafts:
        found = self._amounts()
        factors = self._factors(found)
        default_group = self.kind.group or PurePath(self.table.file).name.partition(".")[0]
        self._check_groups(default_group)
        given = option_date("--date", self.kind.date)
        runs: dict[tuple[str, str | None, date | None], list[ProjectedAmount]] = defaultdict(list)
        for amount in found:
            group = self._cell("group", amount.row) or default_group
            if self.kind.group in (None, group):
                part = self._cell("reason" if self.is_change else "contract", amount.row)
                valued_on = given or self._cell("valuation_date", amount.row)
                runs[group, None if self.is_brought_forward else part, valued_on].append(amount)
        self._require_one_valuation(runs)
        if self.is_brought_forward and len(runs) > 1:
            cause = "has several groups or dates, and one margin is given; bring each forward with --group"
            raise refusal(self.table.file, cause)
        events = [self._run(*key, run, factors) for key, run in runs.items()]
        for day, group, row, currency, event in sorted(events, key=lambda found: found[0]):
            line = int(self.table.lines[row])
            if not self.is_change:
                self.groups.open(self.table.file, line, group, day, self._cell("portfolio", row), currency)
            elif currency and (kept := self.known.groups.get(group)) and kept.currency != currency.upper():
                cause = f"the flows are in {currency}, and the group {group} in {kept.currency}"
                raise refusal(self.table.file, cause, line)
            self.made.add(self.table.file, line, event)
        self.groups.warn_of_missing_curves()
        self.made.notes.append(
            f"The flows are {self.meaning} on {', '.join(sorted({str(e[0]) for e in events}))}."
        )
        if any(amount.when.months or not amount.when.end for amount in found):
            early = ", but premiums and acquisition costs at its start" if self.kind.in_advance else ""
            self.made.notes.append(f"Each period's flows fall at its end{early}.")
        elif self.kind.in_advance:
            raise refusal(self.table.file, "gives each flow its date, so --in-advance does not apply")
        if self.kind.spread:
            self.made.notes.append("Claims, expenses and risk are served evenly over each period's months.")
        elif self._outlasts_the_books_periods(found):
            self.made.notes.append(
                "The file's periods are longer than the book's, so their claims, expenses and risk are "
                "revenue only as each ends. Give --spread to serve them month by month."
            )
        self.made.warnings += self.table.warnings
        return self.made

    def _outlasts_the_books_periods(self, found: Sequence[ProjectedAmount]) -> bool:
        if self.kind.model == "premium_allocation" or self.columns.keys() & {"incurred", "incurred_from"}:
            return False
        longest = max(self._months(amount.when) or 0 for amount in found)
        return longest > CALENDAR_MONTHS[self.known.policies.of()["calendar"]]

    def _months(self, when: FlowPeriod) -> int | None:
        return when.months if when.end else PERIOD_MONTHS.get(self.kind.period or "") or when.months

    def _served_from(self, when: FlowPeriod, end: date, day: date) -> date | None:
        """The first day of a period's service. One that began before the flows' date has only its rest."""
        if not (months := self._months(when)):
            raise refusal(self.table.file, "gives dates and not periods, so --spread does not apply")
        first = max(period_start(end, months), day + _DAY * (self.is_change or self.is_brought_forward))
        return first if first < end else None

    def _amounts(self) -> list[ProjectedAmount]:
        """Read the flows, make sure that none would be counted twice, and say what was read."""
        table, readout = self.table, self.readout
        found = amounts(readout, self.made)
        owners = [table.find(*DETAILS[field]) for field in ("group", "contract")]
        readout.refuse_mixed_rows(within=owners)
        if not self.is_change and (reason := table.find(*DETAILS["reason"])):
            self._require_alike(reason, owners)
        if self.kind.date and (valuation := table.find(*DATES["valuation_date"])):
            self._require_alike(valuation, owners)
        found = without_subtotals(found, readout, self.made)
        check_labels(found, readout, [*filter(None, owners), *readout.in_doubt()], self.made)
        for field in ("group", "contract"):
            if field in self.columns:
                readout.count(f"{field}s", len(set(self.columns[field])))
        readout.count("amounts", len(found))
        for kind in dict.fromkeys(amount.kind for amount in found):
            readout.sum(kind, (amount.value for amount in found if amount.kind == kind))
        readout.span("periods ending", {amount.when.end for amount in found})
        self.made.report(readout)
        for line, text in captions_above(table):
            if said := _NOT_FLOWS.search(text):
                self.made.warnings.append(
                    f"{table.file}, {f'line {line}' if line else 'its name'}: says {said[0]}, "
                    "but the amounts were read as each period's undiscounted flows."
                )
        return found

    def _require_alike(self, column: str, owners: Sequence[str | None]) -> None:
        """One group's or contract's rows are added up, so they must not be several runs."""
        keys = list(filter(None, owners))
        if not (keys and self.readout.follows_from(column, keys)):
            self.readout.refuse_several(column)

    def _require_one_valuation(self, runs: Iterable[tuple[str, str | None, date | None]]) -> None:
        """A later valuation of the same business is an assumption change, not more business."""
        column = self.table.find(*DATES["valuation_date"])
        if self.kind.event or not column or squash(column) == "issuedate":
            return
        first: dict[tuple[str, str | None], date | None] = {}
        for group, contract, day in runs:
            if (other := first.setdefault((group, contract), day)) != day:
                cause = (
                    f"values {contract or group} on {other} and on {day}. Give --as new-business if each is "
                    "further business. If the later run replaces the earlier, import one at a time, with "
                    f'[only] "{self.table.shown(column)}" in a --mapping, the later --as assumption-change'
                )
                raise refusal(self.table.file, cause)

    def _cell(self, field: str, row: int) -> Any:
        return self.columns[field][row] if field in self.columns else None

    def _shared(self, field: str, run: Sequence[ProjectedAmount], remedy: str) -> Any:
        """The one value that a run's rows give for a field."""
        rows = {self._cell(field, amount.row): amount.row for amount in reversed(run)}
        rows.pop(None, None)
        values = sorted(rows, key=rows.__getitem__)
        if len(values) > 1:
            cause = f"an earlier row of the same flows has {values[0]}; {remedy}"
            column = self.table.require(*(DETAILS | DATES)[field])
            raise InputError([self.table.problem(rows[values[1]], column, cause)])
        return next(iter(values), None)

    def _check_groups(self, default: str) -> None:
        named = self.columns.get("group")
        if named is None and not self.kind.group:
            self.made.notes.append(f"The group is {default}, after the file. Give --group for another.")
        elif named and None in named:
            column = self.table.require(*DETAILS["group"])
            raise InputError([self.table.problem(named.index(None), column, "is blank; expected a group")])
        elif named and self.kind.group and self.kind.group not in named:
            raise refusal(self.table.file, f"has no rows for the group {self.kind.group}")

    def _factors(self, found: Sequence[ProjectedAmount]) -> dict[str, int]:
        totals: dict[str, Decimal] = defaultdict(Decimal)
        for amount in found:
            totals[amount.kind] += amount.value
        line = next((int(self.table.lines[a.row]) for a in found if a.value < 0 and totals[a.kind] < 0), None)
        scale = self.units.confirmed_scale(self.kind.scale, self.made.warnings)
        return factors_by_kind(self.table.file, totals, self.kind.positive, scale, line)

    def _run(
        self,
        group: str,
        part: str | None,
        day: date | None,
        run: Sequence[ProjectedAmount],
        factors: dict[str, int],
    ) -> tuple[date, str, int, str | None, Event]:
        day = day or self._implied_date(run)
        refuse_overlapping_periods(self.table.file, run)
        flows: _Flows = defaultdict(Decimal)
        for amount in run:
            due = self._due(amount.when, day, self.kind.in_advance and amount.kind in IN_ADVANCE)
            service = [
                None if amount.kind == UNITS else self._cell(f, amount.row)
                for f in ("incurred", "incurred_from")
            ]
            if self.kind.spread and amount.kind in SERVED and amount.kind != UNITS and not any(service):
                service[1] = self._served_from(amount.when, due, day)
            flows[due, amount.kind, service[0], service[1]] += amount.value * factors[amount.kind]
        currency = self._shared("currency", run, "a group has one currency") or self.units.currency
        if self.is_change:
            event = self._change(group, part, day, flows)
        elif self.is_brought_forward:
            event = brought_forward.balances(self.kind, group, day, self.known, self.made)
            event |= {"coverage_end": self._coverage_end(day, flows, run)}
            event |= _schedules(self._ahead(group, day, flows))
        else:
            event = self._issue(group, part, day, flows, run)
        return day, group, run[0].row, currency, event

    def _implied_date(self, run: Sequence[ProjectedAmount]) -> date:
        """New business starts with its first period, and the other meanings are of the day before."""
        before = self.is_change or self.is_brought_forward
        whens = {amount.when for amount in run}
        starts = [period_start(w.end, w.months) if w.months else w.end for w in whens if w.end]
        if not starts or (before and not all(when.months for when in whens)):
            raise refusal(self.table.file, "does not say when the projection starts; give --date")
        return min(starts) - _DAY * before

    def _due(self, when: FlowPeriod, day: date, in_advance: bool) -> date:
        if when.end:
            start = period_start(when.end, when.months) if in_advance and when.months else when.end
            return max(start, min(day, when.end))
        if not (months := self._months(when)):
            raise refusal(self.table.file, "numbers its periods; give --period month, quarter or year")
        # Periods that count from the 1st end on a month's last day.
        base = day - _DAY if day.day == 1 else day
        if in_advance:
            return max(day, months_after(base, max(when.number - 1, 0) * months) + _DAY * (when.number > 1))
        return max(day, months_after(base, when.number * months))

    def _issue(
        self, group: str, contract: str | None, day: date, flows: _Flows, run: Sequence[ProjectedAmount]
    ) -> Event:
        contract = contract or self.kind.contract or f"{group}-{day}"
        issued = self.known.contracts.get(group, ())
        if issued and contract not in issued and not self.kind.event:
            raise SubledgerError(
                f"The group {group} already has business. Give --as new-business to add these flows to it, "
                "or --as assumption-change to put them in place of its own."
            )
        return {
            "type": "contract_issued",
            "id": f"contract:{contract}",
            "date": str(day),
            "group": group,
            "contract": contract,
            "coverage_end": self._coverage_end(day, flows, run),
            **_schedules(flows),
        }

    def _coverage_end(self, day: date, flows: _Flows, run: Sequence[ProjectedAmount]) -> str:
        units = [due for (due, kind, *_), value in flows.items() if kind == UNITS and value]
        services = [incurred or due for due, _, incurred, _ in flows]
        end = option_date("--coverage-end", self.kind.coverage_end) or self._shared(
            "coverage_end", run, "tell the contracts apart in a contract column, or give --coverage-end"
        )
        return str(end or max(day, *(units or services)))

    def _ahead(self, group: str, day: date, flows: _Flows) -> _Flows:
        ahead: _Flows = {}
        for (due, kind, incurred, spread), value in flows.items():
            # A day's service is given before that day's assumption change. An old system also took its cash.
            is_over = kind in SERVED or (self.is_brought_forward and not self.kind.in_advance)
            if (incurred or due) >= day + _DAY * is_over:
                ahead[due, kind, incurred, spread] = value
        if past := len(flows) - len(ahead):
            self.made.warnings.append(f"{past:,} amounts of {group} are past by {day}, and were left out.")
        return ahead

    def _change(self, group: str, reason: str | None, day: date, flows: _Flows) -> Event:
        reason = reason or self.kind.reason
        return {
            "type": "assumption_changed",
            "id": f"assumptions:{group}:{day}" + (f":{reason}" if reason else ""),
            "date": str(day),
            "group": group,
            "reason": reason,
            "financial": self.kind.financial or None,
            **_schedules(self._ahead(group, day, flows)),
        }


def _is_given(flag: object) -> bool:
    return flag is not None and flag is not False


def _schedules(flows: _Flows) -> Event:
    cash, units = [], []
    for (due, kind, incurred, spread), value in sorted(
        flows.items(), key=lambda item: tuple(map(str, item[0]))
    ):
        if kind == UNITS:
            units.append({"date": str(due), "units": value})
        else:
            service = {
                name: str(day) for name, day in (("incurred", incurred), ("incurred_from", spread)) if day
            }
            cash.append({"kind": kind, "date": str(due), "amount": value, **service})
    return {"cash_flows": cash or None, "coverage_units": units or None}
