"""What every table format is read into: a header, and columns of text beneath it."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from statistics import median_low
from typing import Any, Self
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ledger.arrays import holds_only
from ledger.intake import limits
from ledger.intake.names import squash
from ledger.intake.problems import refusal

Mask = NDArray[np.bool_]
RowNumbers = NDArray[np.int64]

SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"

_YEAR = re.compile(r"(?:19|20)\d\d")
_PADDING = " \t\n\u00a0\u202f\u200b\u200e\u200f\u3000"
_NEVER_TRIMMED = bytes(range(ord("!"), ord("~") + 1)).translate(None, b"'=")
_KEPT_AS_TEXT = r"""^(?:="([^"]*)"|'([-=+@\t].*|\d+))$"""
"""The ways in which a CSV file stops a spreadsheet from reading a cell as a number or a formula."""


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: pa.Array
    """Trimmed text, or null for a blank."""
    native: Mask | None = None
    """The cells that the file holds as numbers. Their text has a decimal point, whatever the locale."""
    place: int = 0
    """Where the file has it, counting from 1. A mapping's constant has no place."""
    source: str | None = None
    """What the file calls it, if it has been given another heading."""
    mapped: bool = False
    """Whether a mapping gave it its heading."""

    @property
    def shown(self) -> str:
        """What to call it in a message. This name works in a mapping."""
        return self.source or (self.heading if squash(self.heading) else f"column_{self.place}")

    def take(self, rows: RowNumbers) -> Self:
        return replace(
            self, cells=self.cells.take(rows), native=None if self.native is None else self.native[rows]
        )


@dataclass(frozen=True)
class TextGrid:
    file: str
    columns: list[TextColumn]
    lines: RowNumbers
    header_line: int = 1
    above: list[list[str]] = field(default_factory=list)
    sheet: str | None = None
    separator: str | None = None
    widths: RowNumbers | None = None
    """How many fields each row has, where they differ."""
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """The columns that a mapping ignores, or has put another in place of."""
    chosen: list[str] = field(default_factory=list)
    """In words, which rows a mapping keeps."""
    totals: "TextGrid | None" = None
    """The rows that were left out as totals."""

    def take(self, rows: RowNumbers) -> Self:
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            widths=None if self.widths is None else self.widths[rows],
        )


def trimmed(cells: pa.Array) -> pa.Array:
    if holds_only(cells, _NEVER_TRIMMED):
        return _without_empty_texts(cells)
    if pc.string_is_ascii(cells).false_count:
        cells = each_distinct(cells, lambda text: normalize("NFC", text).replace("\u00a0", " "), pa.string())
    cells = pc.utf8_trim(cells, _PADDING)
    if pc.any(pc.or_(pc.starts_with(cells, "'"), pc.starts_with(cells, "="))).as_py():
        cells = pc.replace_substring_regex(cells, _KEPT_AS_TEXT, r"\1\2")
    return _without_empty_texts(cells)


def _without_empty_texts(cells: pa.Array) -> pa.Array:
    has_text = pc.binary_length(cells).cast(pa.bool_())
    return pc.if_else(has_text, cells, pa.scalar(None, cells.type)) if has_text.false_count else cells


def blanked(cells: pa.Array, blanks: Sequence[str]) -> pa.Array:
    blank = pc.is_in(cells, pa.array(blanks))
    return pc.if_else(blank, pa.scalar(None, cells.type), cells) if blank.true_count else cells


def matching(cells: pa.Array, pattern: str) -> Mask:
    return as_mask(pc.match_substring_regex(cells, pattern))


def filled(cells: pa.Array) -> Mask:
    return as_mask(cells.is_valid())


def as_mask(flags: pa.Array) -> Mask:
    known = flags.fill_null(False) if flags.null_count else flags
    return np.array(known.to_numpy(zero_copy_only=False), dtype=bool)


def each_distinct(cells: pa.Array, convert: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
    """Convert each different text once. Dates and codes repeat, so this is far quicker than cell by cell."""
    coded = cells.dictionary_encode()
    return pa.array([convert(text) for text in coded.dictionary.to_pylist()], kind).take(coded.indices)


def float_text(value: float) -> str:
    """Write a float to a spreadsheet's 15 digits, which drops the noise of binary arithmetic."""
    if value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = f"{value:.15g}"
    return f"{Decimal(text):f}" if "e-" in text else text


def check_size(file: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, limits.MOST_ROWS, "rows"),
        (columns, limits.MOST_COLUMNS, "columns"),
        (rows * columns, limits.MOST_CELLS, "cells"),
    ):
        if count > most:
            raise refusal(file, f"has more than the limit of {most:,} {what}; split it")


def known_headings(row: Sequence[str], expected: Collection[str]) -> int:
    """Count the row's cells that are among the `expected` names, which are squashed."""
    return len({squash(cell) for cell in row if 0 < len(cell) < 100}.intersection(expected))


def find_header(rows: Sequence[Sequence[str]], expected: Collection[str]) -> int | None:
    """Find the header among a table's first rows: by the names it holds, or else by its shape."""
    spans = [max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0) for row in rows]
    counts = [sum(1 for cell in row if cell.strip()) for row in rows]
    used = [i for i, row in enumerate(rows) if counts[i] and not _is_remark(row, counts[i])]
    if not used:
        return None
    lengths = [len(row) for row in rows]
    span, count, length = (median_low(s[i] for i in used[len(used) // 2 :]) for s in (spans, counts, lengths))
    known = {i: known_headings(rows[i], expected) for i in used}
    best = max(used, key=lambda i: (known[i], known[i] > 0 and counts[i] >= count))
    if known[best] == 1 and any(map(_is_figure, rows[best])):
        # One familiar word among figures is a row of data, if a full row of headings stands above it.
        width = max(counts[best], count)
        for i in used[: used.index(best)]:
            cells = set(filter(None, rows[i]))
            years = set(filter(_YEAR.fullmatch, cells))
            is_full = len(cells) >= width or (bool(years) and spans[i] >= width and len(cells) == width - 1)
            if (
                is_full
                and not any(map(_is_figure, cells - years))
                and not (years and any(map(_YEAR.fullmatch, rows[best])))
            ):
                return i
    if known[best] >= 2 or (known[best] and counts[best] >= count):
        return best
    like_the_data = (
        i for i in used if counts[i] >= min(count, span - 1) and spans[i] >= span and lengths[i] >= length - 1
    )
    return next(like_the_data, best)


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+(]?\d[\d.,' ]*\)?", cell.strip()))


def _is_remark(row: Sequence[str], count: int) -> bool:
    """A comment, or a title such as `Date:`, `31/12/2021`."""
    first = next(cell.strip() for cell in row if cell.strip())
    if re.fullmatch(SPREADSHEET_ERROR, first) and count > 1:
        return False
    return (first.startswith("#") and (len(first) > 1 or count == 1)) or (first.endswith(":") and count <= 2)
