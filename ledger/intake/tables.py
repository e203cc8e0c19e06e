"""The one reader of tables, whatever their format, and their columns as text, numbers or dates."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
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
from ledger.intake.grid import Mask, TextColumn, TextGrid, known_headings, matching
from ledger.intake.layout import READ_AS_BLANK, data_rows, with_lower_header
from ledger.intake.mapped import for_sheet, mapped, unmatched
from ledger.intake.mapping import read_mapping
from ledger.intake.names import snake, squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError, Problem, listed, quoted, refusal
from ledger.wording import nearest
from projections.option_names import option

_MOST_NAMED = 20

Headed = Callable[[TextGrid, Collection[str]], TextGrid]
"""A reader's own way to settle a grid's headings, given those that the mapping names."""


class InputTable:
    """A table's rows of data. Columns come as Arrow arrays, with null for a blank."""

    def __init__(self, grid: TextGrid, options: ReadOptions) -> None:
        self._grid, self._options = grid, options
        self.file, self.sheet, self.lines, self.above = grid.file, grid.sheet, grid.lines, grid.above
        self.header_line, self.left_out, self.chosen = grid.header_line, grid.left_out, grid.chosen
        self.warnings = list(grid.warnings)
        self._columns: dict[str, TextColumn] = {}
        self._repeated: dict[str, list[int]] = {}
        for column in grid.columns:
            name = snake(column.heading) or f"column_{column.place}"
            if name in self._columns:
                self._repeated.setdefault(name, [self._columns[name].place]).append(column.place)
            self._columns.setdefault(name, column)
        self.names = list(self._columns)
        self._conventions = Conventions(self._columns, options, grid.separator, self.warnings, self.file)

    def __len__(self) -> int:
        return len(self.lines)

    def heading(self, name: str) -> str:
        """A column's heading as the file has it."""
        return self._columns[name].heading

    def shown(self, name: str) -> str:
        """What the file itself calls a column, for a message. This name works in a mapping."""
        return self._columns[name].shown

    def is_mapped(self, name: str) -> bool:
        return self._columns[name].mapped

    def is_row_numbers(self, name: str) -> bool:
        """Whether this is a first column of row numbers with no heading, as data frames write."""
        return name in ("column_1", "unnamed_0") and bool(matching(self.cells(name), r"^\d+$").all())

    def find(self, *aliases: str) -> str | None:
        """The first of these columns that a mapping gives, or else that the file has, however it is spelt."""
        names = {squash(name): name for name in reversed(self.names)}
        found = [names[key] for key in map(squash, aliases) if key in names]
        return next(filter(self.is_mapped, found), next(iter(found), None))

    def columns_named(self) -> str:
        """A sentence that lists the columns, to end a message with."""
        return f"Its columns are {listed(map(self.shown, self.names), _MOST_NAMED)}"

    def require(self, *aliases: str, hint: str = "or rename it with --mapping") -> str:
        if name := self.find(*aliases):
            return name
        raise refusal(
            self.file,
            f"has no column {aliases[0]}{nearest(aliases[0], self.names)}; add one, {hint}. "
            + self.columns_named(),
            self.header_line,
        )

    def where(self, rows: Mask) -> "InputTable":
        """The table with only these rows."""
        return InputTable(
            replace(self._grid.take(np.flatnonzero(rows)), warnings=self.warnings), self._options
        )

    def renamed(self, headings: Mapping[str, str]) -> "InputTable":
        """The table with other headings for the columns named."""
        return InputTable(replace(_renamed(self._grid, headings), warnings=self.warnings), self._options)

    @property
    def totals(self) -> "InputTable | None":
        """The rows that were left out as totals, under the same headings."""
        return InputTable(self._grid.totals, self._options) if self._grid.totals else None

    def with_periods(self, year: str, part: str, unit: Literal["month", "quarter"]) -> "InputTable | None":
        """Put the year into a column that numbers months or quarters within it, if that is what it does."""
        number, joint = (r"^(0*[1-9]|0*1[0-2])$", "-") if unit == "month" else (r"^[Qq]?[1-4]$", "Q")
        if not (matching(self.text(year), r"^\d{4}$") & matching(self.text(part), number)).all():
            return None
        cells = pc.binary_join_element_wise(self.text(year), pc.ascii_ltrim(self.text(part), "0Qq"), joint)
        return self.with_cells(part, cells)

    def with_cells(self, name: str, cells: pa.Array) -> "InputTable":
        """The table with other texts in one column."""
        old = self._columns[name]
        return self._with(
            [replace(c, cells=cells, native=None) if c is old else c for c in self._grid.columns]
        )

    def with_column(self, heading: str, cells: pa.Array) -> "InputTable":
        """The table with one more column, which its layout implies."""
        return self._with([*self._grid.columns, TextColumn(heading, cells)])

    def _with(self, columns: list[TextColumn]) -> "InputTable":
        return InputTable(replace(self._grid, columns=columns, warnings=self.warnings), self._options)

    def warnings_but_gaps(self) -> list[str]:
        """For a publisher's file, in which `N/A` is the usual mark of a rate that was not quoted."""
        return [warning for warning in self.warnings if f": {READ_AS_BLANK}: " not in warning]

    def text(self, name: str) -> pa.Array:
        if name in self._repeated:
            places = " and ".join(f"column_{place}" for place in self._repeated[name])
            cause = f"two columns have this name; rename or remove one. In a --mapping they are {places}"
            raise InputError([Problem(self.file, self.header_line, name, None, cause)])
        return self._columns[name].cells

    def cells(self, name: str) -> pa.Array:
        """For a look at a column that is not being read: unlike `text`, this refuses nothing."""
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
        return dict(zip(names, self.across(names).dates("heading", periods=True).to_pylist(), strict=True))

    def across(self, names: Sequence[str]) -> "InputTable":
        """These columns' headings, as the cells of a table with the one column `heading`."""
        cells = pa.array([self.heading(name) for name in names], pa.string())
        row = TextGrid(self.file, [TextColumn("heading", cells)], np.full(len(names), self.header_line))
        return InputTable(row, self._options)

    def try_numbers(self, name: str, peers: Sequence[str] = (), *, percent: bool = True) -> Parsed:
        self.text(name)
        return self._conventions.numbers(name, peers, percent)

    def try_dates(self, name: str, peers: Sequence[str] = (), *, periods: bool = False) -> Parsed:
        self.text(name)
        return self._conventions.dates(name, peers, periods)

    def problem(self, row: int, name: str, expected: str) -> Problem:
        column = self._columns[name]
        field = snake(column.source) if column.source else name
        return Problem(self.file, int(self.lines[row]), field, column.cells[row].as_py(), expected)

    def problems(self, name: str, parsed: Parsed) -> list[Problem]:
        return [self.problem(row, name, expected) for row, expected in parsed.faults]

    def _checked(self, name: str, parsed: Parsed) -> pa.Array:
        if parsed.faults:
            raise InputError(self.problems(name, parsed))
        return parsed.values


def _renamed(grid: TextGrid, headings: Mapping[str, str]) -> TextGrid:
    columns = [(column, headings.get(snake(column.heading) or column.shown)) for column in grid.columns]
    return replace(
        grid,
        columns=[replace(c, heading=new, source=c.shown) if new else c for c, new in columns],
        totals=grid.totals and _renamed(grid.totals, headings),
    )


def read_table(
    path: FilePath,
    options: ReadOptions | None = None,
    expect: Collection[str] = (),
    headed: Headed | None = None,
) -> InputTable:
    """Read a file's one table. The headings in `expect` help to find its header, and a workbook's sheet."""
    return the_table(path, list(tables_of(load(path), options or ReadOptions(), expect, headed)), expect)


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
        raise refusal(
            str(path), f"has a table on each of the sheets {sheets}; choose one with {option('--sheet')}"
        )
    return best[0]


def read_tables(
    path: FilePath, options: ReadOptions | None = None, expect: Collection[str] = ()
) -> list[InputTable]:
    """Read every visible sheet that is not empty."""
    return list(tables_of(load(path), options or ReadOptions(), expect))


def tables_of(
    file: File, options: ReadOptions, expect: Collection[str], headed: Headed | None = None
) -> Iterator[InputTable]:
    mapping = read_mapping(options.mapping)
    grids = [
        data_rows(headed(grid, mapping.columns) if headed else with_lower_header(grid))
        for grid in _grids(file, options, {*map(squash, expect), *mapping.columns})
    ]
    warnings = unmatched(grids, mapping)
    for grid in grids:
        # A cover sheet need have no column by which the mapping chooses rows.
        own = mapping if len(grids) == 1 else for_sheet(grid, grids, mapping)
        yield InputTable(mapped(replace(grid, warnings=grid.warnings + warnings), own), options)


def _grids(file: File, options: ReadOptions, expected: Collection[str]) -> Iterable[TextGrid]:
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
