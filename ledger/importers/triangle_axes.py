"""A triangle's two axes: origin periods, and development as ages or as valuation dates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

from ledger.importers.drafts import months_after, months_between
from ledger.importers.observations import dates_of
from ledger.intake.dates import period
from ledger.intake.problems import refusal
from ledger.intake.tables import InputTable

_DAY = timedelta(1)
_LAG = re.compile(
    r"(?:(?:dev(?:elopment)?|lag|age|dy|d|period|x)[ _.]*)?(?P<before>m|months?|q|quarter|y|yr|year)?[ _.]*"
    r"(?P<count>\d{1,3})(?:[.,]0+)?[ _]*(?P<after>m|mos?|mths?|months?|q|quarters?|y|yrs?|years?)?",
    re.IGNORECASE,
)
_UNIT_MONTHS = {"m": 1, "q": 3, "y": 12}


@dataclass(frozen=True, order=True)
class Origin:
    """An accident year, half-year, quarter or month."""

    end: date
    months: int

    @property
    def start(self) -> date:
        return self.at_age(0) + _DAY

    @property
    def label(self) -> str:
        year, month = self.end.year, self.end.month
        if self.months == 1 or month % self.months:
            return f"{year}-{month:02}"
        return {3: f"{year}Q{month // 3}", 6: f"{year}H{month // 6}"}.get(self.months, str(year))

    def at_age(self, months: int) -> date:
        return _months_after(self.end, months - self.months)

    def age_on(self, day: date) -> int:
        return months_between(self.end, day) + self.months


_months_after = lru_cache(maxsize=1 << 16)(months_after)


def origins_of(table: InputTable, column: str) -> list[Origin]:
    """A date stands for the period that it starts or ends, whose length is the gap between origins."""
    days, texts = dates_of(table, column), table.text(column).to_pylist()
    named = {text: period(text) for text in set(texts)}
    if all(named.values()):
        origins = {text: Origin(*found) for text, found in named.items() if found}
        return [origins[text] for text in texts]
    distinct = sorted(set(days))
    months = min((months_between(a, b) for a, b in pairwise(distinct)), default=12)
    if not 1 <= months <= 12 or any(day.day != 1 and (day + _DAY).day != 1 for day in distinct):
        cause = f"{column} must hold years, quarters or months, or the dates that start or end them"
        raise refusal(table.file, cause)
    ends = {day: months_after(day - _DAY, months) if day.day == 1 else day for day in distinct}
    return [Origin(ends[day], months) for day in days]


def is_lag(text: str) -> bool:
    return bool(_LAG.fullmatch(text))


def ages_of(texts: Collection[str], origin_months: int, unit: str | None) -> Mapping[str, int]:
    """Read development lags as months since the origin's start. The first lag may be 0 or 1."""
    parts = {text: found for text in texts if (found := _LAG.fullmatch(text))}
    counts = {text: int(found["count"]) for text, found in parts.items()}
    written = next((word for found in parts.values() if (word := found["before"] or found["after"])), None)
    positive = {count for count in counts.values() if count}
    if word := unit or written:
        months = _UNIT_MONTHS[word[0].lower()]
    else:
        months = 1 if positive and all(count % 3 == 0 for count in positive) else origin_months
    offset = min(positive, default=1) if 0 in counts.values() else 0
    return {text: (count + offset) * months for text, count in counts.items()}
