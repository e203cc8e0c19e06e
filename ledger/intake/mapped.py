"""A table as a mapping file would have it. What the mapping says wins over what the file's headings say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.grid import TextColumn, TextGrid, as_mask, each_distinct
from ledger.intake.mapping import SourceMapping
from ledger.intake.names import snake, squash
from ledger.intake.problems import listed, refusal
from ledger.wording import nearest


def mapped(grid: TextGrid, mapping: SourceMapping) -> TextGrid:
    if not mapping:
        return grid
    grid, chosen = _chosen_rows(grid, mapping)
    renamed = [_renamed(column, mapping) for column in grid.columns]
    given = {squash(column.heading) for column in renamed if column.mapped}
    columns, left_out, warnings = [], [], list(grid.warnings)
    for column in renamed:
        is_displaced = not column.mapped and column.heading and squash(column.heading) in given
        if is_displaced:
            left_out.append(f"{column.shown} (the mapping puts another column in its place)")
        elif column.mapped and not column.heading:
            left_out.append(column.shown)
        else:
            columns.append(_recoded(column, mapping))
    present = {snake(column.heading): column for column in columns}
    for name, value in mapping.constants.items():
        size = len(grid.lines)
        if not (own := present.get(snake(name))):
            columns.append(TextColumn(name, pa.repeat(value, size), np.ones(size, bool), mapped=True))
        elif own.cells.unique().to_pylist() != [value] and size:
            warnings.append(
                f"{grid.file} has its own column {own.shown}, so the mapping's constant {name} was not used. "
                "To use the constant, ignore the column."
            )
    totals = grid.totals and mapped(grid.totals, replace(mapping, only={}))
    return replace(grid, columns=columns, totals=totals, warnings=warnings, left_out=left_out, chosen=chosen)


def for_sheet(grid: TextGrid, grids: Sequence[TextGrid], mapping: SourceMapping) -> SourceMapping:
    """Leave out of `[only]` the columns that this sheet lacks and another has."""
    only = {
        name: values
        for name, values in mapping.only.items()
        if _named(grid, name, mapping) or not any(_named(other, name, mapping) for other in grids)
    }
    return replace(mapping, only=only)


def _named(grid: TextGrid, name: str, mapping: SourceMapping) -> TextColumn | None:
    named = (c for c in grid.columns if squash(name) in (*_keys(c), squash(_renamed(c, mapping).heading)))
    return next(named, None)


def unmatched(grids: Sequence[TextGrid], mapping: SourceMapping) -> list[str]:
    """Warn of a heading that the mapping renames and the file lacks, for a guess could take its place."""
    columns = [column for grid in grids for column in grid.columns]
    present = {key for column in columns for key in _keys(column)}
    return [
        f"{grids[0].file} has no column {theirs}{nearest(theirs, [column.shown for column in columns])}, "
        f"which the mapping would read as {ours}."
        for theirs, ours in mapping.columns.items()
        if ours and columns and theirs not in present
    ]


def _keys(column: TextColumn) -> list[str]:
    """A mapping may name any column by its place, which tells apart two that have one heading or none."""
    return [f"column{column.place}", squash(column.heading)]


def _renamed(column: TextColumn, mapping: SourceMapping) -> TextColumn:
    for key in _keys(column):
        if key in mapping.columns:
            return replace(column, heading=mapping.columns[key], source=column.shown, mapped=True)
    return column


def _recoded(column: TextColumn, mapping: SourceMapping) -> TextColumn:
    if not (codes := mapping.codes.get(snake(column.heading))):
        return column
    return replace(
        column, cells=each_distinct(column.cells, lambda code: codes.get(code, code) or None, pa.string())
    )


def _chosen_rows(grid: TextGrid, mapping: SourceMapping) -> tuple[TextGrid, list[str]]:
    """Keep the rows that `[only]` asks for, and say how many those are."""
    choices = []
    for name, values in mapping.only.items():
        if not (column := _named(grid, name, mapping)):
            hint = nearest(name, [column.shown for column in grid.columns])
            raise refusal(grid.file, f"has no column {name}{hint}, by which the mapping chooses rows")
        wanted = {value.strip().casefold() for value in values}
        cells = column.cells.fill_null("")
        found = cells.unique().to_pylist()
        if missing := wanted - {text.casefold() for text in found}:
            raise refusal(
                grid.file, f"has no {column.shown} {listed(sorted(missing))}; it has {listed(found)}"
            )
        rows = as_mask(pc.is_in(cells, pa.array([t for t in found if t.casefold() in wanted], pa.string())))
        choices.append(
            f"{column.shown} is {' or '.join(values)} ({int((~rows).sum()):,} other rows left out)"
        )
        grid = grid.take(np.flatnonzero(rows))
    return grid, choices
