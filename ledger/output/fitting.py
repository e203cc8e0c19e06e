"""Fitting a table's columns to a screen. Words wrap and columns move to further panels; no number is cut."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import pyarrow as pa
import pyarrow.compute as pc

from ledger.output.cells import is_number

GAP = "  "
INDENT = "  "
NARROWEST_TEXT = 16


@dataclass(frozen=True)
class ScreenColumn:
    heading: str
    cells: pa.ChunkedArray
    width: int
    kind: pa.DataType
    group: str = ""
    """A heading above its own, which its neighbours may share."""
    mark: str = ""

    @property
    def wraps(self) -> bool:
        return not is_number(self.kind) and not pa.types.is_temporal(self.kind)


def is_ascii(cells: pa.Array) -> bool:
    return bool(pc.all(pc.string_is_ascii(cells)).as_py())


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def widest_of(cells: pa.Array) -> int:
    if is_ascii(cells):
        return int(pc.max(pc.binary_length(cells)).as_py())
    return max(map(width_of, cells.unique().to_pylist()))


def span_of(columns: Sequence[ScreenColumn]) -> int:
    return sum(column.width for column in columns) + len(GAP) * (len(columns) - 1)


def panels(columns: list[ScreenColumn], width: int) -> list[list[ScreenColumn]]:
    """Split a table of figures into panels, each led by the first column and by a date that follows it."""
    if span_of(columns) <= width:
        return [columns]
    least = [_narrowest(column) for column in columns]
    if span_of(least) > width:
        room = min(width // 2, width - len(GAP) - max(column.width for column in least))
        least[0] = replace(columns[0], width=max(least[0].width, min(columns[0].width, room)))
    lead = 2 if len(columns) > 1 and pa.types.is_date(columns[1].kind) else 1
    return [
        _widened(least[:lead] + least[run], columns[:lead] + columns[run], width)
        for run in _runs(least, lead, width - span_of(least[:lead]) - len(GAP))
    ]


def decks(columns: list[ScreenColumn], width: int) -> list[list[ScreenColumn]]:
    """Split a list's columns into decks, which each record shows one under another."""
    if span_of(columns) <= width:
        return [columns]
    least = [_narrowest(column) for column in columns]
    if span_of(least) <= width:
        return [_widened(least, columns, width)]
    roomy = [
        replace(c, width=max(low.width, min(c.width, width // 4)))
        for low, c in zip(least, columns, strict=True)
    ]
    room = width - len(INDENT)
    fewest = len(_runs(roomy, 0, room))
    even = next(runs for limit in count() if len(runs := _runs(roomy, 0, limit)) <= fewest)
    return [_widened(roomy[run], columns[run], room) for run in even]


def _runs(columns: Sequence[ScreenColumn], start: int, width: int) -> list[slice]:
    runs = []
    for index in range(start + 1, len(columns)):
        if span_of(columns[start : index + 1]) > width:
            runs.append(slice(start, index))
            start = index
    return [*runs, slice(start, None)]


def _narrowest(column: ScreenColumn) -> ScreenColumn:
    """As narrow as a column gets with no word split."""
    widest = max(map(widest_of, column.cells.chunks))
    if column.wraps:
        words = (pc.list_flatten(pc.ascii_split_whitespace(part.unique())) for part in column.cells.chunks)
        widest = min(widest, max(NARROWEST_TEXT, max(map(widest_of, words)) + 2 * len(INDENT)))
    return replace(
        column,
        width=max(
            [widest, width_of(column.mark), *map(width_of, f"{column.group} {column.heading}".split())]
        ),
    )


def _widened(least: list[ScreenColumn], full: list[ScreenColumn], width: int) -> list[ScreenColumn]:
    """Share out spare room among the columns that wrap, and only then among the headings of figures."""
    columns = list(least)
    for _ in range(width - span_of(least)):
        short = [at for at, column in enumerate(columns) if column.width < full[at].width]
        if short:
            at = min(short, key=lambda at: (not columns[at].wraps, columns[at].width))
            columns[at] = replace(columns[at], width=columns[at].width + 1)
    return columns
