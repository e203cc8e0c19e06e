"""Dates as people and Excel write them. The order of day and month is decided by the whole column."""

import calendar
import re
from collections.abc import Collection, Mapping
from datetime import date, timedelta
from itertools import pairwise

from ledger.intake.names import snake
from ledger.intake.options import DateOrder
from projections.dates import EARLIEST, LATEST

Readings = dict[DateOrder, date]
"""What a text means in each order that can read it."""

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari janner",
    "february februar fevrier fevr fev febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august aout agosto ago augustus",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott",
    "november novembre noviembre",
    "december dezember dez decembre diciembre dicembre dic",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in (names[:3], *names.split())}
_TIME = re.compile(
    r"(?:,? +|T|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$", re.I
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", re.ASCII)
_SERIAL = re.compile(r"([1-9]\d{4})(?:[.,]\d+)?", re.ASCII)
_EXCEL_EPOCH = date(1899, 12, 30)
_LONGEST = 60
_FIRST_YEAR_OF_1900S = 69
_PERIODS = (
    (re.compile(r"(?:ay|uy|uw|cy|fy)?_?(?P<year>\d{4})(?:\.0)?"), 12),
    (re.compile(r"(?P<year>\d{4})_?h(?P<part>[12])"), 6),
    (re.compile(r"h(?P<part>[12])_?(?P<year>\d{4})"), 6),
    (re.compile(r"(?P<year>\d{4})_?q(?P<part>[1-4])"), 3),
    (re.compile(r"q(?P<part>[1-4])_?(?P<year>\d{4})"), 3),
    (re.compile(r"(?P<year>\d{4})(?:_?m|_)(?P<part>\d\d?)"), 1),
    (re.compile(r"(?P<year>\d{4})(?P<part>\d\d)"), 1),
    (re.compile(r"(?P<part>\d\d?)[_.](?P<year>\d{4})"), 1),
    (re.compile(r"(?P<name>[a-z]+)_?(?P<year>\d{4}|\d\d)"), 1),
)


def readings(text: str) -> Readings:
    if len(text) > _LONGEST:
        return {}
    text = _WEEKDAY.sub("", _TIME.sub("", text.replace("\u00a0", " ").replace("\u202f", " ")))
    candidates: dict[DateOrder, date | None]
    if parts := _NUMERIC.fullmatch(text):
        first, separator, middle, last = parts.groups()
        if len(first) > 2:
            candidates = dict.fromkeys(ORDERS, _date(first, middle, last))
        else:
            candidates = {"dmy": _date(last, middle, first), "mdy": _date(last, first, middle)}
            if separator == "-" and len(last) <= 2:
                candidates["ymd"] = _date(first, middle, last)
    elif parts := _COMPACT.fullmatch(text):
        candidates = dict.fromkeys(ORDERS, _date(*filter(None, parts.groups())))
    elif parts := _SERIAL.fullmatch(text):
        candidates = dict.fromkeys(ORDERS, _EXCEL_EPOCH + timedelta(int(parts[1])))
    else:
        candidates = dict.fromkeys(ORDERS, _with_month_name(text))
    return {order: day for order, day in candidates.items() if day}


def period(text: str) -> tuple[date, int] | None:
    """Read a year, half-year, quarter or month as its last day and its length in months."""
    for pattern, months in _PERIODS:
        if parts := pattern.fullmatch(snake(text[:_LONGEST])):
            named = parts.groupdict()
            month = _MONTHS.get(named["name"], 0) if "name" in named else int(named.get("part", 1)) * months
            if first := _date(named["year"], month, 1):
                return first.replace(day=calendar.monthrange(first.year, month)[1]), months
    return None


def in_doubtful_century(days: Mapping[str, date]) -> str | None:
    """Find a two-digit year that would lie closer to the others in another century, as 69 after 68 does."""
    short = {day.year: text for text, day in days.items() if not re.search(r"\d{4}", text)}
    years = sorted(short)
    for before, after in pairwise(years):
        if after - before >= years[0] + 100 - years[-1]:
            return short[years[0]]
    return None


def are_split_years(texts: Collection[str]) -> bool:
    """Tell years such as 2009/10 and 2010/11 from October 2009 and November 2010."""
    found = [re.fullmatch(r"\D*\d\d(\d\d)[-/](?:\d\d)?(\d\d)", text) for text in texts]
    return len(found) > 1 and all(each and (int(each[1]) + 1) % 100 == int(each[2]) for each in found)


def _with_month_name(text: str) -> date | None:
    words = re.findall(r"[0-9]+|[a-z]+", snake(text))
    words = [word for word in words if word not in ("st", "nd", "rd", "th", "er", "of", "de")]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdigit()]
    if len(words) != 3 or len(months) != 1 or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(year, months[0], day)


def _date(year: str, month: str | int, day: str | int) -> date | None:
    century = 0 if len(year) != 2 else 1900 if int(year) >= _FIRST_YEAR_OF_1900S else 2000
    try:
        found = date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if EARLIEST <= found <= LATEST else None
