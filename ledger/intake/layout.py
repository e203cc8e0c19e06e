"""Leaving out what people and report writers put around the data: blank rows, totals, rules and footers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from ledger.intake.grid import Mask, TextColumn, TextGrid, as_mask, blanked, filled, matching
from ledger.intake.problems import InputError, Problem
from ledger.wording import printable

READ_AS_BLANK = "read as blank"

_WORDS_FOR_BLANK = ["NULL", "null", "\\N", "N/A", "n/a", "NaN", "nan"]
_MOST_NAMED = 6
_TOTAL = (
    r"(?:grand |sub[- ]?|sous[- ])?tota(?:ls?|al|le|ux)(?: g[ée]n[ée]ral)?"
    r"|sum|(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?"
)
_LABELLED_TOTAL = re.compile(rf"[*\s]*(?:{_TOTAL})\b.*|.*\b(?:{_TOTAL}):?", re.IGNORECASE)
_BARE_TOTAL = re.compile(rf"[*\s]*(?:{_TOTAL})[:*\s]*", re.IGNORECASE)
_FIGURE = re.compile(r"(?:[A-Z]{3})?[-+\u2212(\s$€£¥]*[\d.,'\u2019\s]*[-)%\s$€£¥]*(?:[A-Z]{2,3})?|#.*")
_NUMBERED = re.compile(r"([A-Za-z ]{0,12})(\d{1,4}(?:\.\d+)?)([A-Za-z ]{0,8})")
_FOOT = 5
"""In this many last rows, a total's label may be in any column."""
_RULE = re.compile(r"[-=_+: ]{3,}")
_FOOTER = re.compile(
    r"#|[*=-]{2}|\(?\d[\d,.]* (?:rows?|records?|lines?)\b|(?:end of|page|source|notes?|generated|exported|"
    r"printed|created|report|confidential|rows?|records?)\b",
    re.IGNORECASE,
)


def with_lower_header(grid: TextGrid) -> TextGrid:
    """Join a header of two rows, in which a word such as `Development` stands over 12, 24 and 36."""
    if len(grid.lines) < 2:
        return grid
    lower = [column.cells[0].as_py() for column in grid.columns]
    numbered = [
        (place, found) for place, text in enumerate(lower) if (found := _NUMBERED.fullmatch(text or ""))
    ]
    if len(numbered) < 2 or numbered[0][0] == 0 or len({(f[1], f[3]) for _, f in numbered}) > 2:
        return grid
    over = {grid.columns[place].heading for place, _ in numbered[1:]} - {grid.columns[numbered[0][0]].heading}
    rising = all(float(a[2]) < float(b[2]) or a[3] != b[3] for (_, a), (_, b) in pairwise(numbered))
    if over - {""} or not rising or any(re.search(r"\d", text or "") for text in lower[: numbered[0][0]]):
        return grid
    first, upper = numbered[0][0], [column.heading for column in grid.columns]
    headings = [
        " ".join(filter(None, (above, below))) if place < first else below or above
        for place, (above, below) in enumerate(zip(upper, lower, strict=True))
    ]
    return replace(
        grid.take(np.arange(1, len(grid.lines))),
        columns=[
            replace(c, heading=h).take(np.arange(1, len(grid.lines)))
            for c, h in zip(grid.columns, headings, strict=True)
        ],
        header_line=int(grid.lines[0]),
        above=[*grid.above, [upper[place] if place in dict(numbered) else "" for place in range(len(upper))]],
    )


def first_row(grid: TextGrid) -> list[str]:
    return [column.cells[0].as_py() or "" for column in grid.columns] if len(grid.lines) else []


def with_joined_header(
    grid: TextGrid, join: Callable[[Sequence[str], Sequence[str]], Sequence[str]], *, downwards: bool
) -> TextGrid:
    """Head the columns with `join(upper, lower)`: of the header and the row beneath it, or the row above."""
    found = [column.heading for column in grid.columns]
    if downwards:
        headings = join(found, first_row(grid))
        rest = grid.take(np.arange(1, len(grid.lines)))
        grid = replace(rest, above=[*grid.above, found], header_line=grid.header_line + 1)
    else:
        headings = join([*grid.above[-1], *[""] * len(found)][: len(found)], found)
    return replace(grid, columns=[replace(c, heading=h) for c, h in zip(grid.columns, headings, strict=True)])


def _without_words_for_blank(grid: TextGrid) -> TextGrid:
    """Such a word could also be a name, or what a failed calculation left, so say where it stands."""
    columns, places = [], []
    for column in grid.columns:
        cells = blanked(column.cells, _WORDS_FOR_BLANK)
        if count := cells.null_count - column.cells.null_count:
            row = int(np.argmax(filled(column.cells) & ~filled(cells)))
            more = f" and {count - 1:,} more" * (count > 1)
            places.append(f"{column.cells[row]} in {column.heading} (line {grid.lines[row]}{more})")
        columns.append(replace(column, cells=cells))
    if not places:
        return grid
    if len(places) > _MOST_NAMED:
        places[_MOST_NAMED - 1 :] = [f"the like in {len(places) - _MOST_NAMED + 1:,} more columns"]
    warning = printable(f"{grid.file}: {READ_AS_BLANK}: {', '.join(places)}.")
    return replace(grid, columns=columns, warnings=[*grid.warnings, warning])


def data_rows(grid: TextGrid) -> TextGrid:
    """Keep the rows and columns that hold data, and refuse a row that has lost fields."""
    grid = _without_words_for_blank(grid)
    masks = [filled(column.cells) for column in grid.columns]
    counts = np.sum(masks, axis=0) if masks else np.zeros(len(grid.lines), int)
    keep, warnings = counts > 0, list(grid.warnings)
    totals = []
    odd = _suspects(grid, masks)
    suspects, usual = np.flatnonzero(keep & odd), [bool(mask[(counts > 1) & ~odd].all()) for mask in masks]
    texts = zip(*(column.cells.take(suspects).to_pylist() for column in grid.columns), strict=True)
    for row, cells in zip(suspects, texts, strict=True):
        if _is_total(cells, usual):
            totals.append(row)
        keep[row] = totals[-1:] != [row] and not _is_furniture(cells, grid.columns)
    footers = _footers(grid, keep, counts, masks)
    keep[footers] = False
    for rows, what in ((totals, "a total"), (footers, "a footnote")):
        if rows:
            lines = ", ".join(str(line) for line in grid.lines[rows[:10]]) + ", ..." * (len(rows) > 10)
            warnings.append(f"{grid.file}, line {lines}: left out as {what}.")
    grid = replace(grid, columns=[replace(c, place=place) for place, c in enumerate(grid.columns, 1)])
    sums = grid.take(np.array(totals, np.int64))
    if not keep.all():
        grid = grid.take(np.flatnonzero(keep))
    warnings += _check_widths(grid)
    places = [i for i, c in enumerate(grid.columns) if c.heading or c.cells.null_count < len(grid.lines)]
    return replace(
        grid,
        columns=[grid.columns[i] for i in places],
        warnings=warnings,
        totals=replace(sums, columns=[sums.columns[i] for i in places], warnings=[]) if totals else None,
    )


def _suspects(grid: TextGrid, masks: list[Mask]) -> Mask:
    """Narrow a big table down to the few rows that need a close look, by their first cells."""
    if not masks:
        return np.zeros(len(grid.lines), bool)
    first = pc.coalesce(*(column.cells for column in grid.columns)).dictionary_encode()
    labels = first.dictionary
    odd = matching(labels, rf"(?i)\b(?:{_TOTAL})\b|^[-=_+: ]{{3,}}$|^# ")
    if headings := [column.heading for column in grid.columns if column.heading]:
        odd |= as_mask(pc.equal(labels, headings[0]))
    rows = as_mask(pc.take(odd, first.indices))
    for column in grid.columns:
        rows[-_FOOT:] |= matching(column.cells[-_FOOT:], rf"(?i)^(?:{_TOTAL}):?$")
    return rows


def _is_total(cells: tuple[str | None, ...], usual: list[bool]) -> bool:
    """A total has a label and figures only. `Total Motor` might be a name, so it must lack something too."""
    texts = [cell for cell in cells if cell is not None]
    labels = [text for text in texts if _LABELLED_TOTAL.fullmatch(text) or not _FIGURE.fullmatch(text)]
    if len(labels) != 1 or not _LABELLED_TOTAL.fullmatch(labels[0]):
        return False
    lacking = any(cell is None and always for cell, always in zip(cells, usual, strict=True))
    return lacking or (labels[0] == texts[0] and bool(_BARE_TOTAL.fullmatch(labels[0])))


def _is_furniture(cells: tuple[str | None, ...], columns: list[TextColumn]) -> bool:
    """A rule, a comment, or the header again at the top of a page."""
    texts = [cell for cell in cells if cell is not None]
    return (
        all(_RULE.fullmatch(text) for text in texts)
        or (len(texts) == 1 and texts[0].startswith("# "))
        or texts == [column.heading for column in columns if column.heading]
    )


def _footers(grid: TextGrid, keep: Mask, counts: np.ndarray, masks: list[Mask]) -> list[int]:
    """Find the lone sentences under the table. They stand apart from it, or begin as footers do."""
    kept = np.flatnonzero(keep)
    full = kept[counts[kept] > 1]
    if not len(full):
        return []
    footers, previous = [], int(full[-1])
    for row in kept[kept > previous].tolist():
        text = next(c.cells[row].as_py() for c, mask in zip(grid.columns, masks, strict=True) if mask[row])
        apart = not keep[row - 1] or grid.lines[row] > grid.lines[row - 1] + 1 or row - 1 in footers
        if _FOOTER.match(text) or (apart and re.search(r"[^\W\d]{2}\W* \S", text)):
            footers.append(row)
    return footers


def _check_widths(grid: TextGrid) -> list[str]:
    """A short row has lost fields, unless the file's writer never ends a row with a blank one."""
    width = max((i + 1 for i, column in enumerate(grid.columns) if column.heading), default=0)
    if grid.widths is None or not len(short := np.flatnonzero(grid.widths < width)):
        return []
    masks = np.array([filled(column.cells) for column in grid.columns])
    ends_filled = masks[np.minimum(grid.widths, len(masks)) - 1, np.arange(len(grid.lines))]
    if len(short) > 1 and ends_filled.all():
        return [
            f"{grid.file}: {len(short):,} rows, from line {grid.lines[short[0]]}, have fewer fields than "
            "the header. The missing ones were read as blank."
        ]
    raise InputError(
        Problem(
            grid.file,
            int(grid.lines[row]),
            None,
            None,
            f"the row has {grid.widths[row]} fields and the header {width}: "
            f"it is cut short, or lacks a {grid.separator!r} for each blank field",
        )
        for row in short
    )
