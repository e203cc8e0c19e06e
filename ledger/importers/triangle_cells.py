"""A triangle's cells, gathered from its tables into a history for each origin period."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from math import gcd
from operator import attrgetter

from ledger.importers import triangle_headings as headings
from ledger.importers.columns import decimals
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Triangle
from ledger.importers.subtotals import subtotal_among
from ledger.importers.triangle_axes import OriginPeriod
from ledger.importers.triangle_headings import BALANCES, basis_in, says_incremental
from ledger.importers.triangle_layouts import AmountColumn, TriangleLayout
from ledger.intake.problems import InputError, listed, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable
from ledger.intake.units import StatedUnits
from ledger.wording import counted

Segment = tuple[str, ...]
ByValuation = dict[date, Decimal]


@dataclass
class OriginHistory:
    """One origin period of one segment: a row of the triangle."""

    file: str
    line: int
    segment: Segment
    origin: OriginPeriod
    currency: str | None = None
    premium: Decimal | None = None
    amounts: dict[str, ByValuation] = field(default_factory=dict)
    """By measure and valuation date. Paid and incurred are cumulative."""
    lines: dict[date, int] = field(default_factory=dict)
    last_cell: date = date.min
    """The latest valuation for which the file has a place, even a blank one."""


@dataclass
class Triangles:
    """What the tables read so far hold."""

    histories: dict[tuple[Segment, OriginPeriod], OriginHistory] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """By measure, and for the premium, the heading or title that names it."""
    bases: dict[str, str] = field(default_factory=dict)
    """Likewise, gross or net, where the file says."""

    def add(
        self, table: InputTable, units: StatedUnits, kind: Triangle, measure: str | None, made: Drafts
    ) -> Readout:
        """Add a table's cells. `measure` is for amounts that name none."""
        layout = TriangleLayout(table, kind, measure, made)
        _Gathering(self, layout, units, kind, made).run()
        for name, label in layout.labels.items():
            self.labels[name] = label
            if basis := basis_in(label) or (name != "premium" and basis_in(layout.title)):
                self.bases[name] = basis
        return layout.readout


class _Gathering:
    """The cells of one table, on their way into the histories."""

    def __init__(
        self, found: Triangles, layout: TriangleLayout, units: StatedUnits, kind: Triangle, made: Drafts
    ) -> None:
        self.histories, self.layout, self.kind, self.made = found.histories, layout, kind, made
        self.table, self.readout = layout.table, layout.readout
        self.scale = units.confirmed_scale(kind.scale, made.warnings)
        self.peers = [cells.column for cells in layout.columns]
        self.segments = self._segments()
        self.currency_column = self.readout.find("currency")
        stated = [units.currency] * len(self.table)
        self.currencies = (
            self.table.text(self.currency_column).to_pylist() if self.currency_column else stated
        )
        self.incremental = self._stated_forms()
        self.added: dict[tuple[int, str], tuple[OriginHistory, ByValuation]] = {}
        self._lines: list[int] = self.table.lines.tolist()
        self._last_of_row: list[OriginHistory | None] = [None] * len(self.table)
        self.repeats: list[int] = []
        """The lines whose amount was added to an earlier line's."""

    def run(self) -> None:
        table, readout, layout = self.table, self.readout, self.layout
        claim = table.find(*headings.CLAIM) if layout.is_long else None
        readout.harmless(claim)
        if layout.segments:
            readout.count("segments", len(set(self.segments)))
        self._add_premiums()
        readout.refuse_mixed_rows(within=layout.segments)
        may_list = layout.is_long and any(self.incremental.values())
        in_periods = layout.lists_payments or bool(may_list and claim and self._has_odd_days())
        values = [decimals(table, cells.column, self.peers) for cells in layout.columns]
        for cells, amounts in zip(layout.columns, values, strict=True):
            self._add_column(cells, amounts, layout.listing_step() if in_periods else None)
        self._warn_of_subtotals(values)
        flows = [(h, what, series) for (_, what), (h, series) in self.added.items() if what not in BALANCES]
        if may_list and (claim or layout.lists_payments or self.repeats):
            self._complete_listing(flows, values, layout.listing_step() if in_periods else None)
            if self.repeats and not claim and not layout.lists_payments:
                self.made.warnings.append(
                    f"{table.file}, line {listed(dict.fromkeys(self.repeats))}: added to an earlier row of "
                    "the same origin and valuation. Check that they are not duplicates."
                )
        self._accumulate(flows)
        readout.span(
            "origins", {day for h, _ in self.added.values() for day in (h.origin.start, h.origin.end)}
        )
        readout.span("valuations", {day for _, series in self.added.values() for day in series})

    def _segments(self) -> list[Segment]:
        keys = [self.table.labels(name) for name in self.layout.segments]
        for name, values in zip(self.layout.segments, keys, strict=True):
            if None in values:
                cause = "is blank; expected the row's segment"
                raise InputError([self.table.problem(values.index(None), name, cause)])
        return [tuple(map(str, row)) for row in zip(*keys, strict=True)] or [()] * len(self.table)

    def _history(self, row: int, origin: OriginPeriod) -> OriginHistory:
        if (last := self._last_of_row[row]) and last.origin is origin:
            return last
        key, currency = (self.segments[row], origin), self.currencies[row]
        if not (history := self.histories.get(key)):
            history = self.histories[key] = OriginHistory(self.table.file, self._lines[row], *key, currency)
        if history.currency != currency and self.currency_column:
            cause = "differs within one triangle; give --by currency"
            raise InputError([self.table.problem(row, self.currency_column, cause)])
        if currency and history.currency not in (None, currency):
            raise refusal(self.table.file, f"is in {currency}, and {history.file} in {history.currency}")
        self._last_of_row[row] = history
        return history

    def _has_odd_days(self) -> bool:
        return any((day + timedelta(1)).day != 1 for day in set(self.layout.columns[0].days))

    def _add_column(self, cells: AmountColumn, amounts: Sequence[Decimal | None], step: int | None) -> None:
        """With a `step`, each day is moved to the end of its development period."""
        read = defaultdict(list)
        for row, (origin, day, what, value) in enumerate(
            zip(cells.origins, cells.days, cells.measures, amounts, strict=True)
        ):
            history = self._history(row, origin)
            if not what:
                continue
            if value is not None and origin.age_on(day) < 1:
                cause = f"is valued on {day}, before {origin.label} begins"
                raise InputError([self.table.problem(row, cells.column, cause)])
            day = origin.at_age(-(-origin.age_on(day) // step) * step) if step else day
            if day > history.last_cell:
                history.last_cell = day
            if value is None:
                continue
            series = history.amounts.setdefault(what, {})
            if series and (id(history), what) not in self.added:
                # Another table's amounts are running totals by now.
                if day in series or self.incremental.get(what):
                    raise self._repeat(cells, row, history, day)
            elif day in series:
                if not (self.layout.is_long and self.incremental.get(what)):
                    raise self._repeat(cells, row, history, day)
                self.repeats.append(self._lines[row])
            series[day] = series.get(day, 0) + value * self.scale
            history.lines.setdefault(day, self._lines[row])
            self.added[id(history), what] = history, series
            read[what].append(value)
        for what, values in read.items():
            self.readout.count("amounts", len(values))
            self.readout.sum(f"sum of {what}", values)

    def _repeat(self, cells: AmountColumn, row: int, history: OriginHistory, day: date) -> InputError:
        table = self.table
        earlier = table.lines.searchsorted(history.lines[day]) % len(table)
        differing = [
            table.shown(name)
            for name in self.readout.unused()
            if table.cells(name)[row] != table.cells(name)[earlier] and not self.readout.holds_figures(name)
        ]
        cause = f"repeats {history.origin.label} on {day}; name the column that differs with --by"
        cause += f" (perhaps {listed(differing, 3)})" * bool(differing)
        if self.layout.is_long and cells.measures[row] not in BALANCES:
            cause += ", or give --incremental if the rows are payments to be added up"
        return InputError([table.problem(row, cells.column, cause)])

    def _add_premiums(self) -> None:
        stated = next(filter(None, map(basis_in, self.layout.labels.values())), None)
        basis = self.kind.basis or stated
        names = sorted(headings.PREMIUM[1:], key=lambda name: bool(basis) and basis_in(name) != basis)
        by_rows = all(cells.origins is self.layout.columns[0].origins for cells in self.layout.columns)
        if not by_rows or not (column := self.readout.find("premium", *names)):
            return
        self.layout.labels["premium"] = self.table.heading(column)
        premiums = {}
        for row, value in enumerate(decimals(self.table, column, self.peers)):
            history = self._history(row, self.layout.columns[0].origins[row])
            if value is not None and history.premium not in (None, value * self.scale):
                cause = f"differs from the premium on an earlier row of {history.origin.label}"
                raise InputError([self.table.problem(row, column, cause)])
            if value is not None:
                history.premium, premiums[id(history)] = value * self.scale, value
        self.readout.sum("premium", premiums.values())

    def _warn_of_subtotals(self, values: Sequence[Sequence[Decimal | None]]) -> None:
        table = self.table
        added_over = [name for name in self.readout.in_doubt() if self.repeats and table.few_values(name, 50)]
        for name in (*self.layout.segments, *added_over):
            if len(table.few_values(name, 50)) < 2:
                continue
            parts: dict[str, dict[Hashable, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
            labels = table.cells(name).fill_null("").to_pylist()
            for cells, amounts in zip(self.layout.columns, values, strict=True):
                origins = map(attrgetter("end", "months"), cells.origins)
                keys = zip(origins, cells.days, cells.measures, strict=True)
                for label, key, value in zip(labels, keys, amounts, strict=True):
                    parts[label][key] += value or 0
            if total := subtotal_among(parts):
                self.made.warnings.append(
                    f"{table.file}: {table.shown(name)} {total} equals the sum of the others, so these "
                    "claims may be counted twice. A --mapping can keep [only] the parts."
                )

    def _complete_listing(
        self,
        flows: Sequence[tuple[OriginHistory, str, ByValuation]],
        values: Sequence[Sequence[Decimal | None]],
        step: int | None,
    ) -> None:
        """A listing has no row for a period in which nothing was paid."""
        if blank := [row for row, amounts in enumerate(zip(*values, strict=True)) if set(amounts) == {None}]:
            cause = "is blank, which is not zero; expected an amount"
            raise InputError(self.table.problem(row, self.peers[0], cause) for row in blank)
        step = step or gcd(*(h.origin.age_on(day) for h, _, series in flows for day in series))
        latest = max(day for *_, series in flows for day in series)
        for history, _, series in flows:
            for age in range(step, history.origin.age_on(latest) + 1, step):
                if not any(history.origin.age_on(day) == age for day in series):
                    series[history.origin.at_age(age)] = Decimal(0)
                    history.lines.setdefault(history.origin.at_age(age), history.line)
        self.made.notes.append(
            f"The rows were added up by origin and by periods of {counted(step, 'month')}, through {latest}. "
            "A period without a row has no payment."
        )

    def _stated_forms(self) -> dict[str, bool | None]:
        """Whether each measure is incremental, by the option or the file's words. None if neither says."""
        layout, given = self.layout, self.kind.cumulative
        own = {what: says_incremental(label) for what, label in layout.labels.items() if what not in BALANCES}
        if given is not None:
            # Headings that tell one measure from another still count: the option is for the rest.
            differ = len({frozenset(says) for says in own.values()}) > 1
            return {
                what: says.pop() if differ and len(says) == 1 else not given for what, says in own.items()
            }
        general = says_incremental(layout.title) or ({True} if layout.lists_payments else set())
        said = {what: says or general for what, says in own.items()}
        if any(len(says) > 1 or (not says and {True} in said.values()) for says in said.values()):
            raise self._doubtful_form()
        return {what: next(iter(says), None) for what, says in said.items()}

    def _doubtful_form(self) -> InputError:
        cause = "may hold increments rather than running totals; give --incremental or --cumulative"
        return refusal(self.table.file, cause)

    def _accumulate(self, flows: Sequence[tuple[OriginHistory, str, ByValuation]]) -> None:
        """Turn increments into running totals."""
        table, incremental = self.table, self.incremental
        ages = sorted({history.origin.age_on(day) for history, _, series in flows for day in series})
        latest = max(
            (day for *_, series in flows for day, value in series.items() if value), default=date.max
        )
        if "paid" in incremental and incremental["paid"] is None:
            paid = [
                [v for d, v in sorted(s.items()) if d <= latest] for _, what, s in flows if what == "paid"
            ]
            steps = [b - a for series in paid for a, b in pairwise(series) if a != b]
            if 3 * sum(step < 0 for step in steps) > len(steps):
                raise self._doubtful_form()
        forms = {what: "incremental" if is_so else "cumulative" for what, is_so in incremental.items()}
        if len(set(forms.values())) > 1:
            self.made.notes += [f"The {what} amounts were read as {form}." for what, form in forms.items()]
        elif forms:
            self.made.notes.append(f"The amounts were read as {next(iter(forms.values()))}.")
        if not self.kind.through:
            _refuse_padding(table, flows, latest, all(incremental.values()))
        holes = []
        for history, what, series in flows:
            gaps = list(_gaps(history, series, ages, leading=bool(incremental[what])))
            if not incremental[what]:
                holes += [history.line] * bool(gaps)
                continue
            if gaps:
                cause = f"{history.origin.label} has no {what} amount at {gaps[0]} months"
                raise refusal(table.file, f"{cause}. A blank is not zero: write 0", history.line)
            for before, day in pairwise(sorted(series)):
                series[day] += series[before]
        if holes:
            self.made.warnings.append(
                f"{table.file}, line {listed(dict.fromkeys(holes))}: a blank cell is not zero, so that "
                "valuation was left out. The next one catches up."
            )


def _refuse_padding(
    table: InputTable,
    flows: Sequence[tuple[OriginHistory, str, Mapping[date, Decimal]]],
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
    history: OriginHistory, series: Mapping[date, Decimal], ages: Sequence[int], *, leading: bool
) -> Iterator[int]:
    own = {history.origin.age_on(day) for day in series}
    first, last = 0 if leading else min(own), max(own)
    return (age for age in ages if first < age < last and age not in own)
