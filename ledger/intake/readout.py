"""What a reader made of a table: the columns that it took and left, and totals to check against the source.

readout = Readout(table)
account = readout.require("account", "account_code")   # The first name is ours; the rest are synonyms.
readout.sum("amount", amounts)
readout.span("date", days)
readout.refuse_mixed_rows()
notes, warnings = readout.notes(), readout.warnings()
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Context, Decimal
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.dates import period, readings
from ledger.intake.grid import Mask, matching
from ledger.intake.names import squash
from ledger.intake.problems import InputError, Problem, listed, quoted
from ledger.intake.tables import InputTable
from ledger.wording import counted

_EXACT = Context(prec=200)
_SAMPLE = 200
_MOST_COLUMNS_NAMED = 30
_SEPARATE_SETS = re.compile(
    r"(?:economic|stress|reporting|accounting|legal)?"
    r"(?:scenario|scen|szenario|sensitivity|stress|shock|simulation|sim|trial|iteration|run|version|basis"
    r"|ledger|book|gaap|actualflag|actualbudget|grossnet|grossornet|netgross"
    r"|company|entity|insurer|cocd|bukrs|rbukrs|rldnr|buchungskreis|mandant|societe|gesellschaft"
    r"|valuation|valuationdate|evaluationdate|asof|asat|reportingdate|snapshot|extractdate)"
    r"(?:id|no|nr|number|name|code|key|type|date)?"
)
"""Headings of a column whose values tell apart sets of figures that must not be added together."""
_RIVAL_VALUES = (
    {"gross", "net", "ceded", "brutto", "netto"},
    {"actual", "actuals", "budget", "forecast", "plan", "ist"},
    {"base", "baseline", "central", "bestestimate", "stress", "stressed", "shock", "up", "down"},
    {"spot", "forward", "par"},
)
"""Values that show as much, whatever their column's heading."""
_SPEAKS_OF_TIME = re.compile(
    r"date|datum|fecha|day|period|month|quarter|year|(?:^|_)(?:dt|as_of|as_at)(?:_|$)"
)
_FIGURE = r"^[-+(]?\D{0,4}\d[\d.,' ]*(?:[eE][-+]?\d+)?\D{0,4}$"


class Readout:
    """A column is named as in `table.names`. A role is our word for what a column holds."""

    def __init__(self, table: InputTable) -> None:
        self.table = table
        self._roles: dict[str, str] = {}
        self._rivals: dict[str, str] = {}
        self._harmless: set[str] = set()
        self._blanks: list[tuple[int, str, int]] = []
        self._sums: dict[str, Decimal] = {}
        self._spans: dict[str, tuple[date, date]] = {}

    def find(self, role: str, *synonyms: str) -> str | None:
        """Take the column that a mapping gives this role, or else the first of these that the table has."""
        if name := self.table.find(role, *synonyms):
            self.took(role, name)
            for other in filter(None, map(self.table.find, (role, *synonyms))):
                if other != name and not self.table.is_mapped(name):
                    self._rivals.setdefault(other, name)
        return name

    def require(self, role: str, *synonyms: str, hint: str = "or rename it with --mapping") -> str:
        return self.find(role, *synonyms) or self.table.require(role, *synonyms, hint=hint)

    def took(self, role: str, *names: str | None) -> None:
        """Record columns that the reader found for itself."""
        self._roles |= dict.fromkeys(filter(None, names), role)

    def gave_up(self, *names: str) -> None:
        """These columns were not taken after all."""
        self._roles = {name: role for name, role in self._roles.items() if name not in names}

    def harmless(self, *names: str | None) -> None:
        """These columns cannot change the answer. They are listed as ignored, and draw no warning."""
        self._harmless.update(filter(None, names))

    def count(self, label: str, number: int) -> None:
        self._sums[label] = self._sums.get(label, Decimal(0)) + number

    def blanks(self, name: str, rows: Mask) -> None:
        """Record the cells of a column that were blank, and gave no figure."""
        if rows.any():
            self._blanks.append((int(self.table.lines[rows.argmax()]), name, int(rows.sum())))

    def sum(self, label: str, amounts: "pa.Array | pa.ChunkedArray | Iterable[Decimal | None]") -> None:
        """Add to a control total. An Arrow array may hold decimals, or the text that `numbers` gives."""
        self._sums[label] = _EXACT.add(self._sums.get(label, Decimal(0)), _exact_sum(amounts))

    def span(self, label: str, days: "pa.Array | pa.ChunkedArray | Iterable[date | None]") -> None:
        """Record the first and the last of some dates."""
        if isinstance(days, pa.Array | pa.ChunkedArray):
            days = pc.min_max(days).as_py().values()
        if known := [day for day in (*days, *self._spans.get(label, ())) if day]:
            self._spans[label] = min(known), max(known)

    def unused(self) -> list[str]:
        return [name for name in self.table.names if name not in self._roles]

    def refuse_mixed_rows(self, *headings: str, within: Iterable[str | None] = ()) -> None:
        """Refuse a column that was not taken and holds several scenarios, companies or valuation dates.

        `headings` are further names that such a column may have in this kind of file. A column is let pass
        if those named in `within`, which the reader keeps apart, already tell its values apart.
        """
        keys = [name for name in within if name]
        for name in self.in_doubt():
            suspect = self._tells_sets_apart(name) or squash(name) in map(squash, headings)
            if suspect and not (keys and self.follows_from(name, keys)):
                self.refuse_several(name)

    def follows_from(self, name: str, keys: Iterable[str]) -> bool:
        """Whether rows that agree in these columns also agree in the one named."""
        cells = pa.table({key: self.table.cells(key) for key in (*keys, name)})
        distinct = cells.group_by(cells.column_names, use_threads=False).aggregate([]).drop_columns(name)
        return len(distinct) == len(distinct.group_by(distinct.column_names, use_threads=False).aggregate([]))

    def refuse_several(self, name: str, *, blank_is_one: bool = False) -> None:
        """Refuse this column if it has more than one value."""
        cells = self.table.cells(name).fill_null("") if blank_is_one else self.table.cells(name)
        values = cells.unique().drop_null()
        if len(values) > 1:
            shown = self.table.shown(name)
            row = pc.index(cells, values[1]).as_py()
            cause = (
                f"differs from an earlier row's: {shown} has several values ({listed(values.to_pylist())}), "
                "which cannot be added up. In a --mapping, "
                f'choose one with [only] "{shown}" = "{values[0]}", '
                f'or write ignore = ["{shown}"] if they are parts of one whole'
            )
            raise InputError([self.table.problem(row, name, cause)])

    def refuse_unread_dates(self, role: str = "date") -> None:
        """For a reader that found no dates: refuse a column that was not taken and holds several."""
        for name in self.in_doubt():
            if self.holds_dates(name) and len(self._sample(name)) > 1:
                shown = self.table.shown(name)
                cause = (
                    f"holds dates, and its heading is not understood. In a --mapping, write "
                    f'[columns] "{shown}" = "{role}", or ignore = ["{shown}"]'
                )
                raise InputError([Problem(self.table.file, self.table.header_line, shown, None, cause)])

    def holds_dates(self, name: str) -> bool:
        """A bare number, such as 44561 or 2021, counts as a date only under a heading that speaks of time."""
        timely = bool(_SPEAKS_OF_TIME.search(name)) and not name.endswith("to_date")
        texts = self._sample(name)
        dated = [
            t for t in texts if (timely or not re.fullmatch(r"[\d.,]{1,7}|\d+[.,]\d+", t)) and _is_date(t)
        ]
        return 2 * len(dated) > len(texts)

    def holds_figures(self, name: str) -> bool:
        texts = self._sample(name)
        return 2 * int(matching(pa.array(texts, pa.string()), _FIGURE).sum()) > len(texts)

    def notes(self) -> list[str]:
        """The lines to print, on standard error."""
        table, by_role = self.table, defaultdict(list)
        for name in table.names:
            if name in self._roles:
                by_role[self._roles[name]].append(table.shown(name))
        taken = [_as_role(shown, role) for role, shown in by_role.items()]
        notes = [f"Read {counted(len(table), 'row')} of {table.file}: {'; '.join(taken)}."]
        notes += [f"Took only the rows where {choice}." for choice in table.chosen]
        if ignored := [*map(table.shown, self.unused()), *table.left_out]:
            notes.append(f"Ignored: {listed(ignored, _MOST_COLUMNS_NAMED)}.")
        if self._blanks:
            (line, name, _), count = min(self._blanks), sum(count for *_, count in self._blanks)
            notes.append(f"Left out {counted(count, 'blank cell')}, from line {line}, {table.shown(name)}.")
        totals = [f"{label} {total:,f}" for label, total in self._sums.items()]
        totals += [f"{label} {a}" + f" to {b}" * (a != b) for label, (a, b) in self._spans.items()]
        return notes + [f"Control totals: {'; '.join(totals)}."] * bool(totals)

    def warnings(self) -> list[str]:
        """Name each column that was not taken and could change the answer. `table.warnings` has the rest."""
        table, warnings = self.table, []
        doubts = defaultdict(list)
        for name in self.in_doubt():
            rival = self._rivals.get(name)
            if rival and not table.cells(name).equals(table.cells(rival)):
                role, shown = self._roles[rival], table.shown(name)
                warnings.append(
                    f"{table.file}: {table.shown(rival)} was read as {role}, and {shown} was not. "
                    f'If that is the one, give a --mapping with [columns] "{shown}" = "{role}".'
                )
            elif rival:
                continue
            elif self._tells_sets_apart(name):
                if len(values := self._sample(name)) > 1:
                    doubts[f"several values ({listed(map(quoted, values))})"].append(name)
            elif self.holds_dates(name):
                doubts["dates"].append(name)
            elif self.holds_figures(name) and not table.is_row_numbers(name):
                doubts["figures"].append(name)
        return warnings + [
            f"{table.file}: these columns hold {what} and were not used: "
            f"{listed(map(table.shown, names), _MOST_COLUMNS_NAMED)}. A --mapping can rename or ignore them."
            for what, names in doubts.items()
        ]

    def in_doubt(self) -> list[str]:
        return [name for name in self.unused() if name not in self._harmless]

    def _tells_sets_apart(self, name: str) -> bool:
        values = {squash(value) for value in self.table.few_values(name)}
        return bool(_SEPARATE_SETS.fullmatch(squash(name))) or any(len(values & s) > 1 for s in _RIVAL_VALUES)

    def _sample(self, name: str) -> list[str]:
        return list(self.table.cells(name).drop_null().unique()[:_SAMPLE].to_pylist())


def _is_date(text: str) -> bool:
    return bool(readings(text) or period(text))


def _as_role(shown: list[str], role: str) -> str:
    if len(shown) > 3:
        return f"{len(shown):,} columns from {shown[0]} to {shown[-1]} as {role}"
    return shown[0] if shown == [role] else f"{', '.join(shown)} as {role}"


def _exact_sum(amounts: "pa.Array | pa.ChunkedArray | Iterable[Decimal | None]") -> Decimal:
    if isinstance(amounts, pa.Array | pa.ChunkedArray):
        if pa.types.is_decimal(amounts.type):
            return _with_few_zeros(pc.sum(amounts).as_py() or Decimal(0))
        texts = amounts.drop_null().cast(pa.string())
        try:
            return _exact_sum(texts.cast(pa.decimal128(28, 8)))
        except pa.ArrowInvalid:
            amounts = map(Decimal, texts.to_pylist())
    return _with_few_zeros(reduce(_EXACT.add, filter(None, amounts), Decimal(0)))


def _with_few_zeros(total: Decimal) -> Decimal:
    """Two decimals, and more only where the total has them."""
    cents = total.quantize(Decimal("0.01"), context=_EXACT)
    return cents if cents == total else total.normalize(_EXACT)
