"""A file's titles, and the date that they give, as in `Claims as at 31 March 2022` or `Overheads 2022Q1`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ledger.importers.periods import period_start
from ledger.intake.dates import period, readings
from ledger.intake.options import DateOrder
from ledger.intake.tables import InputTable

_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = re.compile(
    r"(?<![\w/.-])(?:\d{4}-\d\d-\d\d|\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d\d)"
    rf"|\d{{1,2}}(?:st|nd|rd|th|er|\.)?[ -](?:of )?{_WORD},?[ -](?:\d{{4}}|\d\d)"
    rf"|{_WORD} \d{{1,2}}(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}[/.]\d\d?[/.]\d\d?|(?:19|20)\d{{6}})(?!\w)"
)
_PERIOD = re.compile(
    rf"(?<![\w/-])(?=(\d{{4}}[ /-]?[QH][1-4]|[QH][1-4][ /-]?\d{{4}}|{_WORD} \d{{4}}|\d{{4}}-\d\d)(?![\w/-]))",
    re.IGNORECASE,
)
_OF_THE_PRINTOUT = re.compile(
    r"\b(?:print|printed|run|generated|extract|extracted|exported|created|produced|prepared|updated|saved"
    r"|revers\w+|erstellt)(?: (?:on|at|date|am))?\W*$",
    re.IGNORECASE,
)
_AS_AT = re.compile(
    r"\b(?:as at|as of|as on|at|ended|ending|end|to|through|valuation date|per|zum|stichtag|au)\W*$",
    re.IGNORECASE,
)
_YEAR_TO_DATE = re.compile(r"\b(?:YTD|year[ -]to[ -]date)\b", re.IGNORECASE)


class Caption(NamedTuple):
    """Words in a file that may say what its figures are. A sheet's name has no line."""

    line: int | None
    text: str


def captions_above(table: InputTable) -> list[Caption]:
    """A table's titles, and its sheet's name."""
    rows = enumerate(table.above, table.header_line - len(table.above))
    titles = [Caption(line, " ".join(filter(None, row))) for line, row in rows if any(row)]
    return [*titles, Caption(None, table.sheet)] if table.sheet else titles


@dataclass(frozen=True)
class Title:
    days: frozenset[date]
    """Every date that the title may mean."""
    start: date | None
    """The first day of the period that it names, if it names one."""
    year_to_date: bool


def read_title(rows: Sequence[Sequence[str]], order: DateOrder | None) -> Title:
    lines = [" ".join(filter(None, row)) for row in rows]
    found = [each for line in lines for each in _dates(line, order)]
    periods = {each for line in lines for each in _periods(_DATE.sub("#", line))}
    as_at = [days for days, is_marked in found if is_marked]
    days = set().union(*as_at) if as_at else {end for end, _ in periods}.union(*(days for days, _ in found))
    starts = [period_start(end, months) for end, months in periods if {end} == days]
    if as_at and len(found) == 2 and len(others := set().union(*(days for days, _ in found)) - days) == 1:
        starts = [day for day in others if day < min(days)]  # From 1 January to 31 March.
    return Title(frozenset(days), min(starts, default=None), any(map(_YEAR_TO_DATE.search, lines)))


def _dates(line: str, order: DateOrder | None) -> Iterator[tuple[set[date], bool]]:
    """Each date's possible meanings, and whether the words before it say that the file is as at it."""
    for found in _DATE.finditer(line):
        meanings, before = readings(found[0]), line[: found.start()]
        if chosen := order or ("dmy" if re.match(r"\d\d?\.", found[0]) else None):
            meanings = {chosen: meanings[chosen]} if chosen in meanings else meanings
        if meanings and not _OF_THE_PRINTOUT.search(before):
            yield set(meanings.values()), bool(_AS_AT.search(before))


def _periods(line: str) -> Iterator[tuple[date, int]]:
    for found in _PERIOD.finditer(line):
        named = period(found[1])
        if named and named[1] < 12 and not _OF_THE_PRINTOUT.search(line[: found.start()]):
            yield named
