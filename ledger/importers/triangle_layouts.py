"""A triangle's layouts: a row a cell or a payment, a column an age, or a column an origin."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from ledger.importers import triangle_headings as headings
from ledger.importers.columns import dates_of
from ledger.importers.drafts import Drafts
from ledger.importers.kinds import Triangle
from ledger.importers.triangle_axes import (
    MONTHS,
    OriginPeriod,
    ages_of,
    is_lag,
    is_origin,
    origins_of,
    period_ends,
    unit_in,
)
from ledger.importers.triangle_headings import measure_named, measures_in
from ledger.importers.triangle_rows import triangle_rows
from ledger.intake.dates import period
from ledger.intake.grid import matching
from ledger.intake.problems import InputError, refusal
from ledger.intake.readout import Readout
from ledger.intake.tables import InputTable

_COUNTS = re.compile(
    r"\b(?:claims? (?:counts?|numbers)|(?:number|count)s? of\b.{0,12}\bclaims|counts"
    r"|loss ratios?|(?:as a )?(?:percentage|%) of (?:\w+ )?(?:premiums?|ultimate)"
    r"|severit(?:y|ies)|average costs?)\b",
    re.I,
)


@dataclass(frozen=True)
class AmountColumn:
    """A column of amounts, with each row's origin, valuation date and measure."""

    column: str
    origins: Sequence[OriginPeriod]
    days: Sequence[date]
    measures: Sequence[str | None]
    """None for a row that `--basis` leaves out."""


class TriangleLayout:
    """`measure` is for amounts that name none."""

    def __init__(self, table: InputTable, kind: Triangle, measure: str | None, made: Drafts) -> None:
        if not len(table):
            raise refusal(table.file, "holds no triangle")
        self._kind, self._measure, self._made = kind, measure, made
        axis, is_transposed = _first_axis(table)
        self.table, self._blocks = triangle_rows(table, axis)
        self.readout, self._axis = Readout(self.table), axis
        self.title = " ".join([table.sheet or "", *(cell for row in table.above for cell in row)]).strip()
        self.labels: dict[str, str] = {}
        """By measure, the words that name it: a heading, or a title."""
        self.is_long = False
        self.lists_payments = False
        self.segments = [table.require(name) for name in kind.by] or [
            found for name in headings.SEGMENTS if (found := table.find(name))
        ]
        self.readout.took("segment", *self.segments)
        if not len(self.table):
            raise refusal(table.file, "holds no triangle, only factors or other workings")
        if is_transposed:
            self.columns = self._by_origin()
        else:
            self.readout.took("origin", axis)
            self.readout.find(*headings.ORIGIN)
            self.columns = self._by_development(origins_of(self.table, axis, kind.origin, made))
        if counts := _COUNTS.search(self.title):
            made.warnings.append(f"{table.file} speaks of {counts[0]}, but its figures were read as money.")

    def _by_origin(self) -> list[AmountColumn]:
        table = self.table
        names = [name for name in table.names if is_origin(table.heading(name))]
        origins = origins_of(table.across(names), "heading", self._kind.origin, self._made)
        self.readout.took("development", self._axis)
        self.readout.took("origins", *names)
        rows = {name: [origin] * len(table) for name, origin in zip(names, origins, strict=True)}
        days, measures = self._valuations(self._axis, rows), self._row_measures(self._axis)
        return [AmountColumn(name, rows[name], days[name], measures) for name in names]

    def _by_development(self, origins: list[OriginPeriod]) -> list[AmountColumn]:
        table, size = self.table, len(self.table)
        if dated := table.heading_dates():
            self.readout.took("valuations", *dated)
            valued = {(origins[row], day) for name, day in dated.items() for row in self._filled(name)}
            ends = period_ends(table.file, valued, _are_months(map(table.heading, dated)), self._made)
            days = {name: [ends.get(day, day)] * size for name, day in dated.items()}
        elif lags := {name: table.heading(name) for name in table.names if is_lag(table.heading(name))}:
            self.readout.took("ages", *lags)
            cells = ((origins[row], text) for name, text in lags.items() for row in self._filled(name))
            corner = unit_in(table.heading(self._axis), is_title=True)
            ages = self._ages(cells, list(lags.values()), corner)
            days = {name: [origin.at_age(ages[text]) for origin in origins] for name, text in lags.items()}
        else:
            return self._long(origins)
        measures = self._row_measures(self._axis)
        columns = [AmountColumn(name, origins, own, measures) for name, own in days.items()]
        return columns + self._latest_ibnr(columns)

    def _latest_ibnr(self, columns: Sequence[AmountColumn]) -> list[AmountColumn]:
        """A column of IBNR beside a wide triangle is for each row's last valuation."""
        name = next((name for name in self.readout.unused() if measure_named(name) == "ibnr"), None)
        if not name or set(columns[0].measures) not in ({"incurred"}, {"outstanding"}):
            return []
        days = list(columns[0].days)
        for cells in columns:
            for row in self._filled(cells.column):
                days[row] = max(days[row], cells.days[row])
        self.readout.took("IBNR at the last valuation", name)
        self.labels["ibnr"] = self.table.shown(name)
        return [replace(columns[0], column=name, days=days, measures=["ibnr"] * len(days))]

    def _long(self, origins: list[OriginPeriod]) -> list[AmountColumn]:
        table, readout = self.table, self.readout
        self.is_long = True
        development = self._development_column()
        self.lists_payments = development == table.find(*headings.PAYMENT_DATE)
        mapped = [name for name in table.names if table.is_mapped(name)]
        named = headings.one_for_each_measure(
            table.file, {name: table.heading(name) for name in readout.unused()}, self._kind.basis, mapped
        )
        value = table.find(*headings.VALUE)
        if value in mapped and not set(named).intersection(mapped):
            named = {}
        for name, measure in named.items():
            readout.took(measure, name)
            self.labels[measure] = table.heading(name) if name in mapped else table.shown(name)
        if self._measure and named and self._measure not in named.values():
            cause = f"was to give {self._measure} claims, but its headings say {' and '.join(named.values())}"
            raise refusal(table.file, f"{cause}; rename the column with --mapping", table.header_line)
        measures: dict[str, Sequence[str | None]] = {name: [m] * len(table) for name, m in named.items()}
        if not named:
            table.require(self._measure or "paid", *headings.VALUE)
            value = readout.require(*headings.VALUE)
            self.title += f" {table.heading(value)}"
            measures = {value: self._row_measures(None)}
        days = self._valuations(development, dict.fromkeys(measures, origins))
        return [AmountColumn(name, origins, days[name], own) for name, own in measures.items()]

    def _development_column(self) -> str:
        """A column with one date throughout says when the file was drawn, if another gives the ages."""
        table = self.table
        first = table.require("development", *headings.DEVELOPMENT)
        found = [
            first,
            *(n for n in map(table.find, headings.DEVELOPMENT) if n and n not in (first, self._axis)),
        ]
        varying = (name for name in found if table.is_mapped(name) or not table.few_values(name, 1))
        column = next(varying, first)
        if column != first and self.readout.follows_from(column, [self._axis]):
            column = first
        self.readout.took("development", column)
        self.readout.harmless(
            *(
                name
                for name in found
                if name != column and self.readout.follows_from(name, [self._axis, column])
            )
        )
        return column

    def _valuations(self, column: str, origins: Mapping[str, list[OriginPeriod]]) -> dict[str, list[date]]:
        """For each column of amounts, each row's valuation date, from a column of ages or dates."""
        table = self.table
        texts = table.text(column).fill_null("").to_pylist()
        filled = [(own[row], row) for name, own in origins.items() for row in self._filled(name)]
        if not any(map(is_lag, set(texts))):
            days = dates_of(table, column)
            if not self.lists_payments:
                valued = {(origin, days[row]) for origin, row in filled}
                ends = period_ends(table.file, valued, _are_months(set(texts)), self._made)
                days = [ends.get(day, day) for day in days]
            return dict.fromkeys(origins, days)
        if unread := {text for text in set(texts) if not is_lag(text)}:
            cause = "expected a development age such as 1 or 12"
            raise InputError(table.problem(row, column, cause) for row, t in enumerate(texts) if t in unread)
        ages = self._ages(((origin, texts[row]) for origin, row in filled), set(texts), unit_in(column))
        return {
            name: [origin.at_age(ages[text]) for origin, text in zip(own, texts, strict=True)]
            for name, own in origins.items()
        }

    def _ages(
        self, cells: Iterable[tuple[OriginPeriod, str]], texts: Iterable[str], named: str | None
    ) -> Mapping[str, int]:
        reached = defaultdict(set)
        for origin, text in cells:
            reached[origin].add(text)
        named = named or unit_in(self.title, is_title=True)
        ages = ages_of(self.table.file, reached, list(texts), self._kind.development, named)
        first = min(ages, key=lambda text: ages[text])
        self._made.notes.append(
            f"Development {first} is {ages[first]} months from the start of the origin period."
        )
        return ages

    def _filled(self, name: str) -> list[int]:
        return list(matching(self.table.cells(name), r"\d").nonzero()[0].tolist())

    def _row_measures(self, corner: str | None) -> list[str | None]:
        """Each row's measure: by a column, its block's title, or else the table's title, corner or sheet."""
        table = self.table
        column = table.find(*headings.MEASURE)
        if column and (column == "measure" or any(map(measure_named, table.few_values(column, 20)))):
            return self._measures_in_column(column)
        self.title += f" {table.heading(corner)}" if corner else ""
        measure = self._measure or measure_named(table.sheet or "")
        if not measure and len(titled := measures_in(self.title)) > 1:
            cause = (
                f"speaks of {' and '.join(sorted(titled))} claims; say which the amounts are with --values"
            )
            raise refusal(table.file, cause)
        if not (measure := measure or next(iter(measures_in(self.title)), None)) and None in self._blocks:
            self._made.notes.append(
                "The amounts were read as paid claims. Give --values incurred if they are not."
            )
        blocks = {
            title: measures_in(title).pop() if title else measure or "paid" for title in set(self._blocks)
        }
        self.labels |= {found: title or self.title.strip() for title, found in blocks.items()}
        if len(blocks) > 1:
            self.title = ""
        return [blocks[title] for title in self._blocks]

    def _measures_in_column(self, column: str) -> list[str | None]:
        table = self.table
        texts = table.text(column).fill_null("").to_pylist()
        if unknown := {text for text in set(texts) if not measure_named(text)}:
            cause = "expected paid, incurred, outstanding or IBNR; a --mapping can keep [only] those rows"
            raise InputError(table.problem(row, column, cause) for row, t in enumerate(texts) if t in unknown)
        labels = {text: text for text in dict.fromkeys(texts)}
        spellings = {text.casefold(): text for text in labels}
        chosen = headings.one_for_each_measure(table.file, spellings, self._kind.basis)
        if others := [text for key, text in spellings.items() if key not in chosen]:
            self._made.warnings.append(f"{table.file}: the rows for {', '.join(others)} were not used.")
        self.readout.took("measure", column)
        self.labels |= {measure: spellings[key] for key, measure in chosen.items()}
        return [chosen.get(text.casefold()) for text in texts]

    def listing_step(self) -> int:
        """The months between the valuations at which a listing's payments are gathered."""
        unit = self._kind.development
        return MONTHS[unit.removesuffix("s")] if unit else self.columns[0].origins[0].months


def _first_axis(table: InputTable) -> tuple[str, bool]:
    """Give the column that labels the rows, and whether it holds development while the origins run across."""
    origin, development = table.find(*headings.ORIGIN), table.find(*headings.DEVELOPMENT)
    if any(is_origin(table.heading(name)) for name in table.names):
        column = origin or development or table.names[0]
        texts = table.cells(column).drop_null().unique().to_pylist()
        if (development and not origin) or 2 * sum(map(is_lag, texts)) > len(texts):
            return column, True
    if origin:
        return origin, False
    if development and any(map(headings.holds_amounts, table.names)):
        table.require(*headings.ORIGIN)
    # A wide triangle's corner can say anything, or nothing.
    segments = set(map(table.find, headings.SEGMENTS))
    return next((name for name in table.names if name not in segments), table.names[0]), False


def _are_months(texts: Iterable[str]) -> bool:
    lengths = {found[1] if (found := period(text)) else None for text in texts}
    return lengths == {1}
