"""The statements ahead, from a replay of the book with the events that it expects. Nothing is stored."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from itertools import chain

from ledger.answers.loss_ratios import LossRatios
from ledger.backend import Backend
from ledger.options import ReportOptions
from ledger.replay.jobs import GroupBatch, Job
from ledger.replay.keys import ReplaySpec
from ledger.replay.projection import BookProjection
from ledger.replay.replayer import Replayer
from ledger.replay.request import Request, read_date
from ledger.replay.result import Reads, Result
from ledger.replay.sections import read_sections
from ledger.store import event_number
from projections import engine
from projections.answers.expected_events import Expectations, up_to
from projections.dates import day_of
from projections.errors import SubledgerError
from projections.facts import GroupFacts, Market
from projections.option_names import option
from projections.publishing.rounding import in_units
from projections.reports.bases import only_on
from projections.reports.choices import By, Layout, Units, View
from projections.reports.journal import EntryFilter, journal
from projections.reports.periods import period_columns
from projections.reports.statement import statement
from projections.results import Notice
from projections.table import Table

_TRUE_OF_ANY_FORECAST = ("stale_curve", "stale_exchange_rate", "no_projection")
"""Warnings that only say that the future has not been observed."""


@dataclass(frozen=True)
class Forecaster(Replayer):
    """Replays the events up to `today`, and after it those expected. Its results are never cached."""

    today: date = date.max
    loss_ratios: LossRatios = field(default_factory=LossRatios)

    def market(self, spec: ReplaySpec) -> Market:
        """The latest curves and exchange rates stay in force."""
        market, day = super().market(spec), day_of(self.today)
        return replace(
            market,
            curves={name: [o for o in all_ if o.day <= day] for name, all_ in market.curves.items()},
            exchange_rates={
                name: [o for o in all_ if o.day <= day] for name, all_ in market.exchange_rates.items()
            },
        )

    def results(self, groups: Sequence[str], spec: ReplaySpec, reads: Reads) -> list[Result]:
        market, found = self.market(spec), []
        job = Job(market, spec, spec.day)
        with self.progress("Forecasting groups", len(groups)) as advance:
            for lot in self._with_expected_events(groups, spec, market):
                for outcome in job.run(GroupBatch(lot, {})):
                    if isinstance(outcome, SubledgerError):
                        raise outcome
                    found.append(Result.of(read_sections(outcome.data, reads.value)))
                advance(len(lot))
        return found

    def _with_expected_events(
        self, groups: Sequence[str], spec: ReplaySpec, market: Market
    ) -> Iterator[list[GroupFacts]]:
        """A quota share or a layer derives its events from the groups covered, so it is given none."""
        inputs, today = self.inputs(spec.position), day_of(self.today)
        ceded = set(chain.from_iterable(inputs.covered.values()))
        expectations = Expectations(spec.day, event_number(spec.position + 1, 0), self.loss_ratios.of, ceded)
        for chunk in inputs.chunks(groups):
            needed = dict.fromkeys(other for name in chunk for other in (*inputs.reads.get(name, ()), name))
            every = dict(zip(needed, inputs.facts(needed), strict=True))
            direct = [facts for facts in every.values() if not facts.group.keeps_account]
            ahead = {}
            for outcome in engine.read_closing(direct, market, today, expectations.read):
                if isinstance(outcome, SubledgerError):
                    raise outcome
                ahead[outcome.group.name] = outcome
            ahead |= {name: up_to(facts, today) for name, facts in every.items() if name not in ahead}
            yield [inputs.with_others(ahead[name], ahead) for name in chunk]


class Forecast(BookProjection):
    """A projection whose `as_of` is the end of the forecast, and whose facts end on `today`."""

    def __init__(self, forecaster: Forecaster, request: Request) -> None:
        self.today, self.loss_ratios = forecaster.today, forecaster.loss_ratios
        super().__init__(forecaster, request)

    @property
    def context(self) -> Mapping[str, str]:
        marks = {"as_of": self.today.isoformat(), "figures": "forecast", "through": self.as_of.isoformat()}
        return {**super().context, **marks}

    def last_event(self, through: date) -> date | None:
        """A forecast has the events that it expects, so it is no run-off."""
        return None

    @property
    def notices(self) -> Sequence[Notice]:
        return [notice for notice in super().notices if notice.check not in _TRUE_OF_ANY_FORECAST]


def project(
    book: Backend, through: date | str, loss_ratios: LossRatios, options: ReportOptions, reads: Reads
) -> Forecast:
    request, replayer = Request.of(options, detail=False), book.for_one_task().replayer(options.get("known"))
    bare = BookProjection(
        replayer, Request(restated=True, overrides=request.overrides, among=frozenset(), basis=request.basis)
    )
    only_on("ifrs17", bare, "The forecast")
    today = request.as_of or bare.as_of
    end = read_date("--through", through)
    if end <= today:
        raise SubledgerError(f"{option('--through')} {end} is not after the as-of date, {today}")
    if request.start and request.start > end:
        raise SubledgerError(f"{option('--from')} {request.start} is after {option('--through')} {end}")
    loss_ratios.check(replayer.group_index(len(replayer.seals)).groups.values())
    parts = {each.name: getattr(replayer, each.name) for each in fields(replayer)}
    return Forecast(
        Forecaster(**parts, today=today, loss_ratios=loss_ratios),
        replace(request, as_of=end, start=request.start or today + timedelta(1), restated=True, reads=reads),
    )


def statements(forecast: Forecast, layout: Layout, by: By, view: View, units: Units | None) -> Table:
    columns = [
        replace(column, heading=f"{'Forecast' if column.end > forecast.today else 'Actual'} {column.heading}")
        for column in period_columns(forecast, by)
    ]
    table = statement(forecast, layout, by, view, columns)
    mixed = [
        f"The column {column.name} holds actual results up to {forecast.today}."
        for column in columns
        if column.start and column.start <= forecast.today < column.end
    ]
    notes = [*table.notes, *mixed, *_assumptions(forecast)]
    title = f"Forecast {table.title[0].lower()}{table.title[1:]}"
    return in_units(replace(table, title=title, notes=notes, marks={}), units, forecast, view)


def entries(forecast: Forecast, only: EntryFilter) -> Table:
    table = journal(forecast, only)
    return replace(without_references(table), notes=[*table.notes, *_assumptions(forecast)])


def without_references(entries: Table) -> Table:
    """A forecast entry is in no journal, so it has no reference for a ledger or for `explain` to take."""
    kept = [name for name in entries.data.column_names if name not in ("entry", "event")]
    display = entries.display and without_references(entries.display)
    return replace(entries, title="Forecast entries", data=entries.data.select(kept), display=display)


def _assumptions(forecast: Forecast) -> list[str]:
    kinds = forecast.sql.execute("SELECT DISTINCT model, held FROM groups").fetchall()
    notes = [
        f"A forecast, never stored: after {forecast.today} all goes as expected, with no new contracts, "
        "curves or exchange rates. Cash earns nothing."
    ]
    if ("premium_allocation", False) in kinds and (ratios := str(forecast.loss_ratios)):
        notes.append(
            f"Under premium allocation, claims are {ratios} of the premium still to be earned. Only a quota "
            "share recovers any of them, and there are no expenses but deferred acquisition costs."
        )
    if any(model == "variable_fee" for model, _ in kinds):
        notes.append(
            "Underlying items outside the book earn the interest on the expected flows, and no more."
        )
    return notes
