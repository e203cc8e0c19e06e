"""Registers as report writers print them: with two rows of headings, or a heading above each section."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ledger.intake.grid import TextGrid, filled
from ledger.intake.layout import first_row, with_joined_header, with_lower_header
from ledger.intake.names import squash
from ledger.intake.problems import listed
from ledger.intake.tables import InputTable
from ledger.registers.headings import Headings

_QUALIFIES = re.compile(
    r"\b(?:net|ceded|reinsur\w+|r/?i|movements?|opening|previous\w*|prior|budget"
    r"|(?:this|current|in|last)(?: the)? (?:month|quarter|period|year)|[mqy]td)\b",
    re.IGNORECASE,
)
"""Above `Paid`, such a word makes it something other than the gross figure to date."""
_SECTION_ROLES = ("portfolio", "group", "cohort", "currency")


def with_one_header(
    grid: TextGrid, mapped: Collection[str], amounts: Collection[str], known: Collection[str]
) -> TextGrid:
    """Join `Gross` and `Net` to the `Paid` beneath each, and `Paid` to the `Indemnity` and `Fees` beneath it.

    `mapped` are the headings that a mapping names, `amounts` those of amounts, and `known` all that are
    understood. They are squashed.
    """
    found = [column.heading for column in grid.columns]
    first = first_row(grid) if len(grid.lines) > 1 else []
    margin = next((place for place, heading in enumerate(found, 1) if heading), 1)
    downwards = _is_words(first, margin) and sum(map(bool, first)) > 1 and "" in found[1:]
    if not downwards and not (grid.above and _is_words(grid.above[-1], margin)):
        return with_lower_header(grid)

    def join(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
        counts, headings, spanning = Counter(map(squash, lower)), [], ""
        for above, below in zip(upper, lower, strict=True):
            spanning = above or spanning  # A merged cell has its text in its first column only.
            key = squash(below)
            if not below:
                headings.append(above if downwards else "")
            elif counts[key] > 1 or (key in amounts and key not in mapped and _QUALIFIES.search(spanning)):
                headings.append(f"{spanning} {below}".strip())
            elif squash(spanning) in amounts and key not in {*mapped, *amounts, *known}:
                headings.append(f"{spanning} {below}")
            else:
                headings.append(below)
        return headings

    return with_joined_header(grid, join, downwards=downwards)


def _is_words(row: Sequence[str], margin: int) -> bool:
    """Whether a row can be headings over or under some of the columns. A title starts in the margin."""
    return (
        any(row)
        and not any(row[:margin])
        and all(len(cell) <= 30 and not re.search(r"\d", cell) for cell in row)
    )


def with_sections_as_a_column(table: InputTable, headings: Headings) -> InputTable:
    """A row with just `Motor`, or `UW year: 2021`, says that of the rows beneath it."""
    if len(table) < 2 or sum(table.cells(name)[0].is_valid for name in table.names) > 2:
        return table
    counts = np.sum([filled(table.cells(name)) for name in table.names], axis=0)
    sections: dict[str, dict[int, str]] = {}
    for row in np.flatnonzero(counts <= 2).tolist():
        texts = [text for name in table.names if (text := table.cells(name)[row].as_py())]
        if section := _section(texts, headings):
            sections.setdefault(section[0], {})[row] = section[1]
    is_heading = np.zeros(len(table), bool)
    is_heading[[row for named in sections.values() for row in named]] = True
    if is_heading.all() or not is_heading[0]:
        return table
    for role in sections:
        # Beside a column of portfolios, the sections are something else, such as brokers.
        if (own := table.find(*headings[role])) and filled(table.cells(own))[~is_heading].any():
            return table
    for role, named in sections.items():
        cells = pc.fill_null_forward(pa.array([named.get(row) for row in range(len(table))], pa.string()))
        own = table.find(*headings[role])
        table = table.with_cells(own, cells) if own else table.with_column(role, cells)
        table.warnings.append(
            f"{table.file}: each row's {role} was taken from the heading above it: "
            f"{listed(dict.fromkeys(named.values()))}."
        )
    return table.where(~is_heading)


def _section(texts: Sequence[str], headings: Headings) -> tuple[str, str] | None:
    """The role that a section's heading gives, and its value. One with a digit may be a claim's number."""
    label, colon, value = " ".join(texts).partition(":")
    if not colon:
        return ("portfolio", label) if len(texts) == 1 and not re.search(r"\d", label) else None
    role = next((role for role in _SECTION_ROLES if squash(label) in map(squash, headings[role])), None)
    return (role, value.strip()) if role and value.strip() else None
