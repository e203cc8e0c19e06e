"""The one reader of tables, whatever their format, and their columns as text, numbers or dates."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Literal
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.conventions import Conventions, Parsed, codes
from ledger.intake.dates import period, readings
from ledger.intake.delimited import read_delimited
from ledger.intake.encoding import utf8_text
from ledger.intake.files import File, FilePath, load
from ledger.intake.grid import Column, Grid, Mask, each_distinct, known_headings, matching
from ledger.intake.layout import READ_AS_BLANK, data_rows
from ledger.intake.mapping import SourceMapping, read_mapping
from ledger.intake.names import snake, squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, nearest, quoted, refusal

_MOST_NAMED = 20


class InputTable:
    """A table's rows of data. Columns come as Arrow arrays, with null for a blank."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self._grid, self._options = grid, options
        self.file, self.sheet, self.lines, self.above = grid.file, grid.sheet, grid.lines, grid.above
        self.header_line = grid.header_line
        self.warnings = list(grid.warnings)
        self._columns: dict[str, Column] = {}
        self._repeated: set[str] = set()
        for place, column in enumerate(grid.columns, 1):
            name = snake(column.heading) or f"column_{place}"
            if name in self._columns:
                self._repeated.add(name)
            self._columns.setdefault(name, column)
        self.names = list(self._columns)
        self._conventions = Conventions(self._columns, options, grid.separator, self.warnings, self.file)

    def __len__(self) -> int:
        return len(self.lines)

    def heading(self, name: str) -> str:
        """A column's heading as the file has it."""
        return self._columns[name].heading

    def find(self, *aliases: str) -> str | None:
        """The name of the first of these columns that the table has, however the file spells it."""
        names = {squash(name): name for name in reversed(self.names)}
        return next((names[key] for key in map(squash, aliases) if key in names), None)

    def require(self, *aliases: str, hint: str = "or rename it with --mapping") -> str:
        if name := self.find(*aliases):
            return name
        found = ", ".join(self.heading(name) or name for name in islice(self.names, _MOST_NAMED))
        raise refusal(
            self.file,
            f"has no column {aliases[0]}{nearest(aliases[0], self.names)}; add one, {hint}. "
            f"Its columns are {found}{', ...' * (len(self.names) > _MOST_NAMED)}",
            self.header_line,
        )

    def where(self, rows: Mask) -> "InputTable":
        """The table with only these rows."""
        return InputTable(
            replace(self._grid.take(np.flatnonzero(rows)), warnings=self.warnings), self._options
        )

    def renamed(self, headings: Mapping[str, str]) -> "InputTable":
        """The table with other headings for the columns named."""
        return self._with(
            [replace(c, heading=headings.get(snake(c.heading), c.heading)) for c in self._grid.columns]
        )

    def with_periods(self, year: str, part: str, unit: Literal["month", "quarter"]) -> "InputTable | None":
        """Put the year into a column that numbers months or quarters within it, if that is what it does."""
        number, joint = (r"^(0*[1-9]|0*1[0-2])$", "-") if unit == "month" else (r"^[Qq]?[1-4]$", "Q")
        if not (matching(self.text(year), r"^\d{4}$") & matching(self.text(part), number)).all():
            return None
        cells = pc.binary_join_element_wise(self.text(year), pc.ascii_ltrim(self.text(part), "0Qq"), joint)
        old = self._columns[part]
        return self._with([Column(c.heading, cells) if c is old else c for c in self._grid.columns])

    def _with(self, columns: list[Column]) -> "InputTable":
        return InputTable(replace(self._grid, columns=columns, warnings=self.warnings), self._options)

    def warnings_but_gaps(self) -> list[str]:
        """For a publisher's file, in which `N/A` is the usual mark of a rate that was not quoted."""
        return [warning for warning in self.warnings if f": {READ_AS_BLANK}: " not in warning]

    def text(self, name: str) -> pa.Array:
        if name in self._repeated:
            cause = "two columns have this name; rename or remove one"
            raise InputError([Problem(self.file, self.header_line, name, None, cause)])
        return self._columns[name].cells

    def few_values(self, name: str, most: int = 4) -> list[str]:
        """A column's different texts, or none if it has more than a few."""
        cells = self._columns[name].cells.drop_null()
        few = all(len(part.unique()) <= most for part in (cells[:100], cells))
        return list(cells.unique().to_pylist()) if few else []

    def labels(self, name: str) -> list[str | None]:
        """Names that gather rows together. One name spelt in two ways would split them, so it is refused."""
        labels: list[str | None] = self._checked(name, codes(self.text(name))).to_pylist()
        spellings: dict[str, str] = {}
        for label in filter(None, dict.fromkeys(labels)):
            first = spellings.setdefault(normalize("NFKC", label).casefold().rstrip("."), label)
            if first != label:
                cause = f"an earlier row has {quoted(first)}; expected one spelling"
                raise InputError([self.problem(labels.index(label), name, cause)])
        return labels

    def numbers(self, name: str, peers: Sequence[str] = ()) -> pa.Array:
        """Plain decimal text, such as `-1234.50`. Other columns of numbers may settle the decimal mark."""
        return self._checked(name, self.try_numbers(name, peers, percent=False))

    def dates(self, name: str, peers: Sequence[str] = (), *, periods: bool = False) -> pa.Array:
        """With `periods`, a year, quarter or month is read as its last day."""
        return self._checked(name, self.try_dates(name, peers, periods=periods))

    def heading_dates(self) -> dict[str, date]:
        """The columns that are headed by a date or a period, each with its last day."""
        names = [name for name in self.names if readings(self.heading(name)) or period(self.heading(name))]
        cells = pa.array([self.heading(name) for name in names], pa.string())
        row = Grid(self.file, [Column("heading", cells)], np.full(len(names), self.header_line))
        days = InputTable(row, self._options).dates("heading", periods=True).to_pylist()
        return dict(zip(names, days, strict=True))

    def try_numbers(self, name: str, peers: Sequence[str] = (), *, percent: bool = True) -> Parsed:
        self.text(name)
        return self._conventions.numbers(name, peers, percent)

    def try_dates(self, name: str, peers: Sequence[str] = (), *, periods: bool = False) -> Parsed:
        self.text(name)
        return self._conventions.dates(name, peers, periods)

    def problem(self, row: int, name: str, expected: str) -> Problem:
        return Problem(
            self.file, int(self.lines[row]), name, self._columns[name].cells[row].as_py(), expected
        )

    def problems(self, name: str, parsed: Parsed) -> list[Problem]:
        return [self.problem(row, name, expected) for row, expected in parsed.faults]

    def _checked(self, name: str, parsed: Parsed) -> pa.Array:
        if parsed.faults:
            raise InputError(self.problems(name, parsed))
        return parsed.values


def read_table(
    path: FilePath, options: ReadOptions | None = None, expect: Collection[str] = ()
) -> InputTable:
    """Read a file's one table. The headings in `expect` help to find its header, and a workbook's sheet."""
    return the_table(path, read_tables(path, options, expect), expect)


def the_table(path: FilePath, tables: Sequence[InputTable], expect: Collection[str]) -> InputTable:
    """Pick the one sheet that has the table."""
    expected = {squash(name) for name in expect}
    scores = [
        (len(table) > 0, min(known_headings(table.names, expected), 2), len(table.names) > 1)
        for table in tables
    ]
    best = [table for table, score in zip(tables, scores, strict=True) if score == max(scores)]
    if not best:
        raise refusal(str(path), "is empty; expected a header row and the rows beneath it")
    if len(best) > 1:
        sheets = ", ".join(str(table.sheet) for table in best)
        raise refusal(str(path), f"has a table on each of the sheets {sheets}; choose one with --sheet")
    return best[0]


def read_tables(
    path: FilePath, options: ReadOptions | None = None, expect: Collection[str] = ()
) -> list[InputTable]:
    """Read every visible sheet that is not empty."""
    return list(tables_of(load(path), options or ReadOptions(), expect))


def tables_of(file: File, options: ReadOptions, expect: Collection[str]) -> Iterator[InputTable]:
    mapping = read_mapping(options.mapping)
    for grid in _grids(file, options, {*map(squash, expect), *mapping.columns}):
        yield InputTable(_mapped(data_rows(grid), mapping), options)


def _grids(file: File, options: ReadOptions, expected: Collection[str]) -> Iterable[Grid]:
    if file.format == "parquet":
        from ledger.intake.parquet import read_parquet

        return [read_parquet(file)]
    if file.format == "text":
        data, warnings = utf8_text(file, options.encoding)
        grid = read_delimited(file.name, data, expected)
        return [replace(grid, warnings=warnings + grid.warnings)]
    from ledger.intake.workbooks import Workbook

    book = Workbook(file)
    sheets = [book.named(options.sheet)] if options.sheet else book.visible
    grids = [found for sheet in sheets if (found := book.grid(sheet, expected))]
    if grids and book.hidden and not options.sheet:
        grids[0].warnings.append(f"{file.name}: hidden sheets were not read: {', '.join(book.hidden)}.")
    return grids


def _mapped(grid: Grid, mapping: SourceMapping) -> Grid:
    columns = []
    for column in grid.columns:
        heading = mapping.columns.get(squash(column.heading), column.heading)
        if column.heading and not heading:
            continue
        columns.append(_recoded(replace(column, heading=heading), mapping))
    present = {snake(column.heading) for column in columns}
    for name, value in mapping.constants.items():
        if snake(name) not in present:
            size = len(grid.lines)
            columns.append(Column(name, pa.repeat(value, size), np.ones(size, bool)))
    return replace(grid, columns=columns)


def _recoded(column: Column, mapping: SourceMapping) -> Column:
    if not (codes := mapping.codes.get(snake(column.heading))):
        return column
    return replace(
        column, cells=each_distinct(column.cells, lambda code: codes.get(code, code) or None, pa.string())
    )
