"""An accident year's runs as re-estimates of incurred claims."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow.compute as pc

from ledger.arrays import Array, to_numpy
from ledger.importers.drafts import Event
from ledger.importers.model_output import RISK
from ledger.registers.history import ItemHistory
from ledger.registers.outstanding import BookedClaims
from ledger.registers.reserves import AccidentPeriod
from ledger.registers.runs.context import ExpectedFlows, RunSet
from ledger.registers.runs.flows import DatedAmounts, ProjectionRun, added, scaled, total
from ledger.registers.runs.restating import Restating
from ledger.registers.runs.steps import AnalysisStep
from ledger.registers.runs.table import StepRuns
from projections.dates import NO_DAY, day_of

_PAID_OUT = ("claim", "expense")


class Incurred:
    """A run is the whole liability of its year. The year's one claim takes it, or else a bulk reserve takes
    what the other claims leave."""

    def __init__(
        self,
        runs: RunSet,
        group: str,
        year: AccidentPeriod,
        given: Mapping[AnalysisStep, StepRuns],
        stored: Restating,
        since: date,
    ) -> None:
        self._runs, self._group, self._year, self._given = runs, group, year, given
        self._stored, self._since, self._day = stored, since, runs.day
        self._claims = self._in_book()
        self._claim, self._is_target = self._target()
        now = BookedClaims.on(self._claims, day_of(self._day))
        self._others = [_decimal(values[~self._is_target].sum()) for values in (now.outstanding, now.risk)]
        before = BookedClaims.on(self._claims, day_of(self._day) - 1)
        outstanding, risk = before.outstanding[self._is_target].sum(), before.risk[self._is_target].sum()
        self._risk_share = _decimal(risk) / _decimal(outstanding) if _decimal(outstanding) else Decimal(0)

    def record(self) -> None:
        runs, expected, exists = self._runs, ExpectedFlows({}, {}), bool(self._is_target.any())
        runs.open(self._group, next(iter(self._given.values())), self._year.middle(self._day))
        for step in runs.table.steps:
            key = step.key
            if step not in self._given:
                if key in self._stored.stored:
                    self._stored.keep(key)
                    exists = True
                    runs.file.warn(f"it lacks the step {step.name} of {self._claim}, which stays as it is.")
                continue
            own = self._given[step]
            if other := {kind for run in own.runs.values() for kind in run} - {*_PAID_OUT, RISK}:
                raise runs.fault(
                    own, f"has {min(other)} for an accident year; expected claims, expenses or risk"
                )
            expected.apply(own.runs)
            if step.role == "opening":
                self._check_opening(own, _payments(expected.whole()))
            event: Event = {"date": str(self._day), "claim": self._claim}
            event["payments"] = self._schedule(own, expected.whole())
            if exists:
                event |= {"type": "claim_reestimated", "reason": step.name}
                event["financial"] = step.role == "financial" or None
            else:
                event |= {"type": "claim_incurred", "group": self._group, "bulk": True}
                event["occurred"] = str(self._year.middle(self._day))
            self._stored.put(key, runs.line(own), event, is_step=True)
            exists = True
        runs.file.readout.sum("closing incurred claims", self._ahead(_payments(expected.whole())).values())
        self._stored.finish()

    def _in_book(self) -> ItemHistory:
        """The group's claims of this year, apart from one that this run set itself has opened."""
        known = self._runs.known
        state, rows = known.state, known.state.of_type("claim_incurred")
        if group := known.groups.get(self._group):
            rows = rows[state.owner[rows] == state.rows["group"][state.rows.find([group.number])[0]]]
        rows = np.setdiff1d(rows if group else rows[:0], [each.row for each in self._stored.stored.values()])
        rows = rows.astype(np.int64)
        start, day = state.rows["start"][rows], state.rows["day"][rows]
        occurred = np.where(start == NO_DAY, day, start)
        within = (occurred >= day_of(self._year.start)) & (occurred <= day_of(self._year.end))
        return ItemHistory(state, "claim", state.rows["claim"][rows[within & (day <= day_of(self._day))]])

    def _target(self) -> tuple[str, Array]:
        claims, name = self._claims, self._year.reserve_of(self._group)
        chosen = claims.state.rows.select(claims.definition)
        is_target = to_numpy(pc.equal(chosen.column("name"), name))
        if not is_target.any():
            is_single = to_numpy(pc.starts_with(chosen.column("id"), "claims:"))
            is_paid_off = to_numpy(pc.ends_with(chosen.column("id"), "::actual claim"))
            candidates = (chosen["bulk"] > 0) if chosen["bulk"].any() else ~is_paid_off
            if candidates.sum() == 1 and not (candidates & is_single).any():
                return claims.name(int(candidates.argmax())), candidates
        return name, is_target

    def _ahead(self, series: DatedAmounts) -> DatedAmounts:
        return {when: value for when, value in series.items() if when.due > self._day and value}

    def _schedule(self, own: StepRuns, run: ProjectionRun) -> list[Event]:
        amounts, risks = self._ahead(_payments(run)), self._ahead(run.get(RISK, {}))
        claims, risk = self._others
        if claims:
            if not total(amounts):
                raise self._runs.fault(
                    own, f"has no payments ahead, and claims of {claims:,.2f} are outstanding"
                )
            amounts = scaled(amounts, total(amounts) - claims)
            self._runs.file.made.notes.append(
                f"{self._claim} holds its runs less the {claims:,.2f} that is outstanding on other claims."
            )
        if risk and total(risks):
            risks = scaled(risks, total(risks) - risk)
        if RISK not in run and self._risk_share and total(amounts):
            risks = scaled(amounts, round(total(amounts) * self._risk_share, 2))
            self._runs.file.made.notes.append(f"The risk adjustment of {self._claim} keeps its share.")
        return [
            {"date": str(when.due), "amount": amounts.get(when, 0)}
            | ({"risk_adjustment": risks[when]} if when in risks else {})
            for when in sorted(amounts | risks)
        ]

    def _check_opening(self, own: StepRuns, payments: DatedAmounts) -> None:
        """It may be the run of the opening date, or that run with the period's payments taken off."""
        claims, day = self._claims, day_of(self._day)
        unit = np.full(len(claims), 1000.0)
        paid_today = (
            claims.total("claim_paid", day, unit) - claims.total("claim_paid", day - 1, unit)
        ).sum() / 1000
        opening = _decimal(BookedClaims.on(claims, day_of(self._since)).outstanding.sum())
        rolled = _decimal(BookedClaims.on(claims, day - 1).outstanding.sum() - paid_today)
        whole = total({when: value for when, value in payments.items() if when.due > self._since})
        subject = f"{self._group} {self._year}"
        if min(abs(whole - opening), abs(total(self._ahead(payments)) - rolled)) <= Decimal("0.01"):
            self._runs.file.made.notes.append(f"The opening run of {subject} agrees with the book.")
        else:
            self._runs.file.warn(
                f"the opening run of {subject} (line {self._runs.line(own)}) differs from the book: it has "
                f"{whole:,.2f} outstanding on {self._since} against {opening:,.2f}. The difference was "
                "recorded as a change of that step."
            )


def _payments(run: ProjectionRun) -> DatedAmounts:
    return added(run.get("claim", {}), run.get("expense", {}))


def _decimal(amount: float) -> Decimal:
    return Decimal(f"{amount:.4f}")
