"""A group's runs as its new business and an assumption change for each step."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import numpy as np

from ledger.importers.drafts import Event
from ledger.importers.model_output import UNITS
from ledger.importers.periods import option_date
from ledger.intake.problems import listed
from ledger.registers.runs.context import ExpectedFlows, RunSet
from ledger.registers.runs.flows import (
    DatedAmounts,
    ProjectionRun,
    ahead,
    as_fields,
    of_event,
    together,
    total,
)
from ledger.registers.runs.restating import Restating
from ledger.registers.runs.steps import AnalysisStep
from ledger.registers.runs.table import BOTH, IN_FORCE, NEW, StepRuns
from projections.currencies import minor_digits

_PROJECTING = ("group_brought_forward", "group_transitioned", "contract_issued", "assumption_changed")
"""In the order in which they apply on one day."""
_ENDINGS = ("contract_lapsed", "contract_modified", "contract_transferred")
_CASH = {
    "premium": "premium_received",
    "acquisition": "acquisition_cost_paid",
    "expense": "expense_paid",
    "investment_component": "investment_component_paid",
}
_ISSUE = "new business of "
_DAY = timedelta(1)


class Coverage:
    """`since` is the day of the opening run: contracts issued after it are the period's new business."""

    def __init__(
        self, runs: RunSet, group: str, given: Mapping[AnalysisStep, StepRuns], stored: Restating, since: date
    ) -> None:
        self._runs, self._group, self._stored, self._since, self._day = runs, group, stored, since, runs.day
        self._given = {step: given[step] for step in runs.table.steps if step in given}
        self._first = next(iter(self._given.values()))
        self._events = self._in_book()
        self._issued_by: AnalysisStep | None = None

    def record(self) -> None:
        issue = self._new_business()
        if not issue and not self._events:
            raise self._runs.fault(
                self._first,
                f"is a run of {self._group}, which has no business in the book by {self._day}. Bring it "
                "forward with `import cash-flows --as brought-forward`, or give its run of new business",
            )
        currency = self._runs.open(
            self._group, self._first, date.fromisoformat((issue or self._events[0])["date"])
        )
        events = _in_order([*self._events, *filter(None, [issue])])
        whole, new = _projected(events), ProjectionRun()
        for event in events:
            is_new = event["date"] > str(self._since) or event.get("contract") == self._contract()
            if event["type"] == "contract_issued" and is_new:
                new = together(new, ahead(of_event(event), self._day))
        self._steps(ExpectedFlows(together(ahead(whole, self._day), new, -1), new))
        if self._runs.kind.actuals:
            for key, event in self._actuals(whole, minor_digits(currency)):
                self._stored.put(key, self._runs.line(self._first), {"date": str(self._day)} | event)
        self._stored.finish()

    def _in_book(self) -> list[Event]:
        """The group's projections, apart from this run set's own. A contract that has ended has none."""
        known = self._runs.known
        if self._group not in known.groups:
            return []
        state = known.state
        key = state.rows["group"][state.rows.find([known.groups[self._group].number])[0]]
        rows = np.concatenate([state.of_type(type) for type in (*_PROJECTING, *_ENDINGS)])
        rows = np.setdiff1d(
            rows[state.owner[rows] == key], [each.row for each in self._stored.stored.values()]
        )
        events = [
            e
            for e in known.contents(state.rows["number"][rows.astype(int)].tolist())
            if e["date"] <= str(self._day)
        ]
        ended = {event["contract"] for event in events if event["type"] in _ENDINGS}
        return _in_order([event for event in events if event.get("contract") not in ended])

    def _new_run(self) -> tuple[AnalysisStep, ProjectionRun] | None:
        """The first run of new business. One that includes the in-force is taken less the run before it."""
        before = ahead(_projected(self._events), self._day)
        for step, own in self._given.items():
            if any(any(series.values()) for series in own.runs.get(NEW, {}).values()):
                return step, own.runs[NEW]
            if step.role == "new_business" and BOTH in own.runs:
                both = ahead(own.runs[BOTH], self._day) if before else own.runs[BOTH]
                return step, together(both, {kind: before.get(kind, {}) for kind in both}, -1)
            before |= ahead(own.runs.get(IN_FORCE, {}), self._day)
        return None

    def _issue_date(self) -> date:
        first = next((own.first_new for own in self._given.values() if own.first_new), None)
        usual = min(first or max(self._runs.table.first_day, self._since + _DAY), self._day)
        return option_date("--issued", self._runs.kind.issued) or usual

    def _contract(self) -> str:
        return f"{self._group}/{self._issue_date()}"

    def _new_business(self) -> Event | None:
        absent = [step.key for step in self._runs.table.steps if step not in self._given]
        if kept := next((name for name in absent if _ISSUE + name in self._stored.stored), None):
            return self._stored.keep(_ISSUE + kept)
        if not (found := self._new_run()):
            return None
        (step, run), day, notes = found, self._issue_date(), self._runs.file.made.notes
        if day > self._day:
            raise self._runs.fault(self._given[step], f"cannot be issued on {day}, after the run set's date")
        issues = [event for event in self._events if event["type"] == "contract_issued"]
        if any(e["date"] > str(self._since) or e["contract"] == self._contract() for e in issues):
            notes.append(f"The book has this period's new business of {self._group}, so none was issued.")
            return None
        run = {kind: {w: v for w, v in series.items() if v and w.due >= day} for kind, series in run.items()}
        served = run.get(UNITS) or [when for series in run.values() for when in series]
        event = {
            "type": "contract_issued",
            "date": str(day),
            "group": self._group,
            "contract": self._contract(),
            "coverage_end": str(max([day, *(when.due for when in served)])),
            **as_fields(run),
        }
        self._stored.put(_ISSUE + step.key, self._runs.line(self._given[step]), event)
        self._issued_by = step
        notes.append(f"New business is issued on {day}, from the step {step.name}.")
        return event

    def _steps(self, expected: ExpectedFlows) -> None:
        named: set[str] = set()
        for step in self._runs.table.steps:
            key = step.key
            if step not in self._given:
                if key in self._stored.stored:
                    expected.apply({BOTH: of_event(self._stored.keep(key))})
                    self._runs.file.warn(
                        f"it lacks the step {step.name} of {self._group}, which stays as it is."
                    )
                continue
            own = self._given[step]
            runs = {novelty: ahead(run, self._day) for novelty, run in own.runs.items()}
            if step == self._issued_by:
                runs.pop(NEW if NEW in runs else BOTH)
            if BOTH in runs and any(
                runs[BOTH].keys() & runs.get(part, {}).keys() for part in (IN_FORCE, NEW)
            ):
                raise self._runs.fault(
                    own, "has a combined run beside one of its parts; expected one or the other"
                )
            before = expected.whole()
            expected.apply(runs)
            kinds = {kind for run in runs.values() for kind in run}
            after = {kind: series for kind, series in expected.whole().items() if kind in kinds}
            if kinds and (step.role != "opening" or self._opening_differs(own, before, after)):
                event: Event = {"type": "assumption_changed", "date": str(self._day), "group": self._group}
                event |= {"reason": step.name, "financial": step.role == "financial" or None}
                self._stored.put(key, self._runs.line(own), event | as_fields(after, self._day), is_step=True)
            named = {kind for run in own.runs.values() for kind in run}
        self._report_closing(expected.whole(), named)

    def _opening_differs(self, own: StepRuns, book: ProjectionRun, run: ProjectionRun) -> bool:
        """Compare month by month, so that the day on which a flow falls does not matter."""
        if not self._events and any(any(series.values()) for series in own.runs.get(IN_FORCE, {}).values()):
            cause = f"is an opening run of {self._group}, which has no business in force in the book"
            raise self._runs.fault(
                own, f"{cause}. Bring it forward with `import cash-flows --as brought-forward`"
            )
        gaps = [
            f"{kind} ahead is {total(series):,.2f} against {total(book.get(kind, {})):,.2f}"
            + ", in other months" * (abs(total(series) - total(book.get(kind, {}))) < Decimal("0.005"))
            for kind, series in sorted(run.items())
            if _differs(series, book.get(kind, {}))
        ]
        if gaps:
            self._runs.file.warn(
                f"the opening run of {self._group} (line {self._runs.line(own)}) differs from the book: "
                f"{'; '.join(gaps)}. The difference was recorded as a change of that step."
            )
        else:
            self._runs.file.made.notes.append(f"The opening run of {self._group} agrees with the book.")
        return bool(gaps)

    def _report_closing(self, closing: ProjectionRun, named: set[str]) -> None:
        for kind, series in sorted(closing.items()):
            self._runs.file.readout.sum(f"closing {kind}", series.values())
        if carried := sorted(kind for kind, series in closing.items() if kind not in named and total(series)):
            self._runs.file.warn(
                f"the last run of {self._group} has no {listed(carried)}, which stays as it was."
            )

    def _actuals(self, expected: ProjectionRun, digits: int) -> Iterator[tuple[str, Event]]:
        """The cash and claims of the period, at what was expected before its steps."""
        known = self._runs.known.groups.get(self._group)
        for kind, series in sorted(expected.items()):
            due = (v for when, v in series.items() if self._since < (when.incurred or when.due) <= self._day)
            amount = sum(due, Decimal(0)).quantize(Decimal(1).scaleb(-digits), ROUND_HALF_UP)
            if amount and kind == "claim":
                claim = {"claim": f"{self._group}/{self._day}", "amount": amount}
                yield "actual claim", {"type": "claim_incurred", "group": self._group, **claim}
                yield "actual payment", {"type": "claim_paid", "final": True, **claim}
            elif amount and kind in _CASH:
                type = "premium_paid" if kind == "premium" and known and known.held else _CASH[kind]
                yield f"actual {kind}", {"type": type, "group": self._group, "amount": amount}


def _in_order(events: list[Event]) -> list[Event]:
    return sorted(events, key=lambda event: (event["date"], _PROJECTING.index(event["type"])))


def _projected(events: list[Event]) -> ProjectionRun:
    """Every flow that was expected when its day came, or still is."""
    whole: ProjectionRun = {}
    for event in events:
        run = of_event(event)
        if event["type"] == "assumption_changed":
            replaced = ahead({kind: whole.get(kind, {}) for kind in run}, date.fromisoformat(event["date"]))
            whole = together(whole, replaced, -1)
        whole = together(whole, run)
    return whole


def _differs(first: DatedAmounts, second: DatedAmounts) -> bool:
    gaps = Counter[tuple[int, int]]()
    for sign, series in ((1, first), (-1, second)):
        for when, value in series.items():
            gaps[when.due.year, when.due.month] += sign * round(value * 10_000)
    return any(abs(gap) > 100 for gap in gaps.values())
