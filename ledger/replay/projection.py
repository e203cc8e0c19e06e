"""A book at one date and position, loaded for SQL: the `Projection` that every report reads."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

from ledger.closes.history import Close, bases_sealed, in_force, sealing
from ledger.replay import database, views
from ledger.replay.jobs import notes_can_use
from ledger.replay.keys import ReplaySpec
from ledger.replay.netting import together
from ledger.replay.replayer import Replayer
from ledger.replay.request import Request
from ledger.replay.result import Reads, Result
from ledger.replay.tables import Days
from ledger.replay.views import Views
from projections.dates import NO_DAY, Calendar, date_of, day_of
from projections.errors import SubledgerError
from projections.facts import Group, GroupFacts, Market, Shock
from projections.option_names import option
from projections.policy import BASIS_NAMES, Policies, parse_settings
from projections.reports.marks import run_off_after
from projections.reports.sql import among
from projections.results import Notice, Schedules

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


class BookProjection:
    """`sql` has the views `journal`, `postings`, `tiers` and `groups`; see `projections.projection`.

    It holds its figures in memory, so later appends and a deleted cache leave it as it is. Use one in one
    thread at a time.
    """

    def __init__(self, replayer: Replayer, request: Request, *, own_database: bool = False) -> None:
        """`own_database` is for a user, who may do anything with `sql`."""
        self.position = len(replayer.seals)
        self._index = replayer.group_index(self.position)
        self.start = request.start
        self.parallel = replayer.parallel(request.basis)
        """The basis of these figures, if it was asked for and is not the book's own."""
        closes = in_force(replayer.store, self.position, self.parallel)
        if self.parallel:
            kept = closes or self._index.market.policies.parallel_basis == self.parallel
            overrides = {**request.overrides, "basis": self.parallel}
            request = replace(request, overrides=overrides, restated=request.restated or not kept)
        self._replayer, self._request = replayer, request
        self.as_of = request.as_of or self._latest_period_end(closes)
        if self.start and self.start > self.as_of:
            raise SubledgerError(f"{option('--from')} {self.start} is after the as-of date, {self.as_of}")
        self.closed_through = closes[-1].through if closes and not request.restated else None
        if replayer.waiting:  # DuckDB can be loaded while that worker measures.
            self._connection = database.connect_later(shared=not own_database)
            self._replayer = replace(replayer, meanwhile=self._connection)
        else:
            self._connection = database.connect_meanwhile(shared=not own_database)
        self._notices: dict[Notice, None] = {}
        self._schedules: dict[bool, Sequence[Schedules]] = {}
        self._some_schedules: dict[tuple[date, tuple[str, ...]], Sequence[Schedules]] = {}
        self._currencies: set[str] = set()
        self._measured: list[str] | None = None
        """The groups that have schedules, if not all those selected."""
        self._by_tier = request.reads in (Reads.ENTRIES, Reads.EVERYTHING)
        self._tiers_from = {Reads.EVERYTHING: date.min, Reads.CLOSING_TIERS: self.as_of}.get(request.reads)
        self._views = self._reported(closes) if self.closed_through else self._restated()
        if request.basis not in (None, basis := self.policies.of()["basis"]):
            raise SubledgerError(
                f"{self.as_of} was sealed under {BASIS_NAMES[basis]}. "
                f"{option('--restated')} shows it on this basis."
            )
        scale, closes = views.finest_scale(self._currencies), closes if self.closed_through else []
        sealed = zip((close.through for close in closes), bases_sealed(replayer.store, closes), strict=True)
        letter = views.letter_by_date(list(sealed), basis)
        views.publish(
            self.sql, self._views, scale, letter, by_tier=self._by_tier, with_tiers=bool(self._tiers_from)
        )

    @property
    def sql(self) -> DuckDBPyConnection:
        return self._connection()

    @property
    def policies(self) -> Policies:
        return self._views.policies

    @property
    def context(self) -> Mapping[str, str]:
        quiet_after = run_off_after(self, self.as_of)
        context = {
            "entity": self.policies.of()["entity"] or self._index.market.policies.of()["entity"],
            "basis": "US GAAP" if self.policies.of()["basis"] == "us_gaap" else None,
            "as_of": self.as_of.isoformat(),
            "position": str(self.position),
            "head": self._replayer.seals[-1].hash,
            "figures": "restated"
            if self._request.restated
            else "in run-off"
            if quiet_after
            else "as reported",
            "no_events_after": quiet_after and quiet_after.isoformat(),
            "closed_through": self.closed_through and self.closed_through.isoformat(),
            "group": self._request.group,
            "portfolio": self._request.portfolio,
            "settings": " ".join(
                f"{name}={value}" for name, value in self._request.overrides.items() if name != "basis"
            ),
        }
        return {name: text for name, text in context.items() if text}

    @property
    def notices(self) -> Sequence[Notice]:
        return list(self._notices)

    @property
    def market(self) -> Market:
        """The curves, patterns, exchange rates and policies that `as_of` was measured with."""
        return self._replayer.market(self._spec(self._views.position, self.as_of))

    @property
    def groups(self) -> Sequence[Group]:
        known = self._replayer.group_index(self._views.position).groups
        return [known[name] for name in self._selected(self._views.position)]

    @property
    def transition_approaches(self) -> Mapping[str, str]:
        taken = self._replayer.group_index(self._views.position).transitions
        selected, day = set(self._selected(self._views.position)), day_of(self.as_of)
        return {group: approach for group, on, approach in taken if group in selected and on <= day}

    def steps(self) -> Sequence[str]:
        from ledger.inputs.steps import steps_in_order

        return steps_in_order(self._replayer.inputs(self._views.position).state)

    def last_event(self, through: date) -> date | None:
        days = self._index.event_days
        count = bisect_right(days, day_of(through))
        return date_of(days[count - 1]) if count else None

    def facts(self, group: str) -> GroupFacts:
        """Load the events that a group was measured from."""
        inputs = self._replayer.inputs(self._views.position)
        Request(group=group).check_selection(inputs.groups)
        return next(inputs.facts([group]))

    def schedules(self, *, loss_tests: bool = False) -> Sequence[Schedules]:
        if loss_tests not in self._schedules:
            position = self._views.position
            groups, spec = self._measured or self._selected(position), self._spec(position, self.as_of)
            self._schedules[loss_tests] = self._replayer.schedules(groups, spec, loss_tests=loss_tests)
        return self._schedules[loss_tests]

    def schedules_on(self, on: date, groups: Sequence[str]) -> Sequence[Schedules]:
        position = self._views.position
        known = self._replayer.group_index(position).groups
        names = tuple(name for name in groups if name in known)
        if on == self.as_of and False in self._schedules:
            wanted = set(names)
            return [each for each in self._schedules[False] if each.group in wanted]
        if names and (on, names) not in self._some_schedules:
            spec = self._spec(position, on)
            self._some_schedules[on, names] = self._replayer.schedules(list(names), spec, loss_tests=False)
        return self._some_schedules.get((on, names), ())

    def replay(self, settings: Mapping[str, str] | None = None, shock: Shock | None = None) -> BookProjection:
        request = replace(
            self._request,
            as_of=self.as_of,
            restated=True,
            overrides={**self._request.overrides, **parse_settings(settings or {})},
            shock=shock or self._request.shock,
        )
        return BookProjection(self._replayer, request)

    def restated_for_notes(self, start: date | None = None) -> BookProjection:
        if not self.closed_through:
            return self
        request = replace(self._request, as_of=self.as_of, restated=True)
        spec = self._spec(self.position, self.as_of)
        if notes_can_use(spec) and (groups := self._replayer.not_cached(self._selected(self.position), spec)):
            from ledger.replay.as_sealed import standing_as_sealed

            standing = standing_as_sealed(self._replayer, self.sql, groups, self.as_of, start)
            request = replace(request, as_sealed=standing)
        return BookProjection(self._replayer, request)

    def restated_as_known_on(self, on: date) -> BookProjection:
        close = sealing(in_force(self._replayer.store, self.position, self.parallel), on)
        position = close.position if close else self.position
        request = Request(
            as_of=on, restated=True, overrides=self._request.overrides, reads=self._request.reads,
            among=frozenset(self._selected(position)),
        )  # fmt: skip
        return BookProjection(self._replayer.at(position), request)

    def _latest_period_end(self, closes: Sequence[Close]) -> date:
        policies = replace(self._index.market.policies, overrides=self._request.overrides)
        latest = self._index.latest or self._replayer.seals[-1].recorded_at.date()
        return max([Calendar.of(policies.of()).end(latest), *(close.through for close in closes[-1:])])

    def _restated(self) -> Views:
        self._request.check_selection(self._index.groups)
        if self._request.as_sealed:
            return self._partly_as_sealed(self._request.as_sealed)
        return self._load(self.position, self.as_of, detail=self._request.detail)

    def _partly_as_sealed(self, groups: frozenset[str]) -> Views:
        from ledger.replay import reported

        request, store, spec = self._request, self._replayer.store, self._spec(self.position, self.as_of)
        others = [name for name in self._selected(self.position) if name not in groups]
        if others:  # A group that was opened later has nothing to replay by this date.
            begun = self._replayer.inputs(self.position).begun_by(spec.day)
            others = [name for name in others if name in begun]
        rest = self._loaded(others, replace(spec, detail=request.detail))
        sealed = reported.reported(
            self.sql, store, in_force(store, self.position), self.position, self.as_of, self._load,
            detail=request.detail, by_tier=self._by_tier, tiers_from=self._tiers_from, among=groups,
        )  # fmt: skip
        self._note_currencies(sealed)
        self._measured = [name for name in self._selected(self.position) if name in groups or name in others]
        own = f"SELECT * FROM ({sealed.groups}) WHERE {among('group', sorted(groups))}"
        return replace(
            rest,
            journal=together(sealed.journal, rest.journal),
            tiers=f"{sealed.tiers} UNION ALL BY NAME {rest.tiers}",
            groups=f"{rest.groups} UNION ALL BY NAME {own}",
        )

    def _note_currencies(self, shown: Views) -> None:
        found = self.sql.execute(f"SELECT DISTINCT currency FROM ({shown.journal})").fetchall()
        self._currencies.update(currency for (currency,) in found)

    def _reported(self, closes: Sequence[Close]) -> Views:
        from ledger.replay import reported

        request, store = self._request, self._replayer.store
        if request.open_periods_of_rest and request.among == frozenset():
            # No group has anything to put right, so nothing sealed is needed but the list of groups.
            rest = self._open_periods(frozenset(), closes[-1].through)
            return replace(rest, groups=with_others(rest.groups, reported.groups(self.sql, store, closes)))
        shown = reported.reported(
            self.sql, store, closes, self.position, self.as_of, self._load,
            detail=request.detail, by_tier=self._by_tier, tiers_from=self._tiers_from,
            group=request.group, portfolio=request.portfolio, among=request.among,
            correcting=self._to_correct(closes),
        )  # fmt: skip
        if request.open_periods_of_rest and request.among is not None:
            rest = self._open_periods(request.among, closes[-1].through)
            shown = replace(
                shown,
                journal=together(shown.journal, rest.journal),
                tiers=f"{shown.tiers} UNION ALL BY NAME {rest.tiers}",
                groups=with_others(rest.groups, shown.groups),
            )
        # A sealed group stays in the reports even after its opening is reversed.
        if not self.sql.execute(f"FROM ({shown.groups}) LIMIT 1").fetchall():
            request.check_selection(self._index.groups)
        self._note_currencies(shown)
        self._notices.update(dict.fromkeys(reported.notices(store, closes, self.as_of)))
        if request.as_of is None and sealing(closes, self.as_of):
            self._point_to_late_facts(closes[-1])
        return shown

    def _to_correct(self, closes: Sequence[Close]) -> frozenset[str] | None:
        """Name the only groups that can have prior-period entries, if a report can know that.

        A close, and `verify`, have decided it themselves.
        """
        from ledger.replay.changes import to_correct

        if self._request.open_periods_of_rest or sealing(closes, self.as_of):
            return None
        return to_correct(self._replayer, closes, by_portfolio=self._request.portfolio is not None)

    def _open_periods(self, changed: frozenset[str], closed_through: date) -> Views:
        """Load the open periods of the groups whose sealed ones have not changed."""
        spec = replace(self._spec(self.position, self.as_of), detail=self._request.detail)
        names = [name for name in self._index.groups if name not in changed]
        return self._loaded(names, replace(spec, after=day_of(closed_through)))

    def _point_to_late_facts(self, close: Close) -> None:
        if any(seal.kind == "events" for seal in self._replayer.seals[close.position :]):
            calendar = Calendar.of(self._index.market.policies.of())
            first_open = calendar.end(close.through + timedelta(1))
            text = (
                f"Events were recorded after the close through {close.through}. Their effect is posted in "
                f"the first open period: see {option('--as-of')} {first_open}, or {option('--restated')}."
            )
            self._notices[Notice(day_of(self.as_of), "late_facts", "", text)] = None

    def _load(
        self,
        position: int,
        as_of: date,
        *,
        detail: bool = False,
        policy_position: int | None = None,
        after: date | None = None,
    ) -> Views:
        """Load the restated figures of the selected groups, as known at a position."""
        spec = replace(self._spec(position, as_of), detail=detail, policy_position=policy_position)
        results = self._results(self._selected(position), spec)
        return self._in_tables(results, replace(spec, after=day_of(after) if after else None))

    def _loaded(self, names: Sequence[str], spec: ReplaySpec) -> Views:
        return self._in_tables(self._results(names, spec), spec)

    def _results(self, names: Sequence[str], spec: ReplaySpec) -> list[Result]:
        """Get the groups' results, and note their currencies and notices."""
        results = self._replayer.results(names, spec, self._request.reads)
        self._currencies.update(result.currency for result in results)
        if spec.day == day_of(self.as_of) and spec.policy_position is None:
            self._notices.update((notice, None) for result in results for notice in result.notices(spec.day))
        return results

    def _in_tables(self, results: Sequence[Result], spec: ReplaySpec) -> Views:
        known = self._replayer.group_index(spec.position).groups
        first = NO_DAY if spec.after is None else spec.after + 1
        days = Days(first, max(first, day_of(self._tiers_from or date_of(spec.day))), spec.day)
        policies = self._replayer.market(spec).policies
        return views.load(self.sql, [known[r.group] for r in results], results, days, policies, spec.position)

    def _spec(self, position: int, as_of: date) -> ReplaySpec:
        head, request = self._replayer.seals[position - 1].hash, self._request
        return ReplaySpec(position, head, day_of(as_of), overrides=request.overrides, shock=request.shock)

    def _selected(self, position: int) -> list[str]:
        groups = self._replayer.group_index(position).groups
        among = groups if self._request.among is None else self._request.among
        return [name for name, group in groups.items() if name in among and self._request.selects(group)]


def with_others(groups: str, others: str) -> str:
    return f'{groups} UNION ALL BY NAME SELECT * FROM ({others}) ANTI JOIN ({groups}) USING ("group")'
