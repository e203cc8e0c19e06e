"""A triangle's two axes: origin periods, and development as ages or as valuation dates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import compress, pairwise
from math import gcd

import numpy as np
import pyarrow as pa

from ledger.importers.columns import dates_of
from ledger.importers.drafts import Drafts
from ledger.importers.periods import months_after, months_between
from ledger.intake.dates import period, readings
from ledger.intake.names import snake
from ledger.intake.problems import InputError, listed, quoted, refusal
from ledger.intake.tables import InputTable
from ledger.wording import counted

_DAY = timedelta(1)
_LAG = re.compile(
    r"(?:(?:dev(?:elopment)?|lag|age|dy|d|period|x)[ _.]*)?(?P<before>m|months?|q|quarter|y|yr|year)?[ _.]*"
    r"(?P<count>\d{1,3})(?:[.,]0+)?[ _]*(?P<after>m|mos?|mths?|months?|q|quarters?|y|yrs?|years?)?",
    re.IGNORECASE,
)
_OLDEST_MONTHS = 1200
_UNIT_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}
_UNIT = re.compile(r"(half|month|quarter)|(year)")
_TITLED_UNIT = re.compile(
    r"(?:^|_)(?:dev|development|ages?|lags?|delay|maturity)_(?:periods?_|ages?_)?(?:in_)?(half|month|quarter|year)"
    r"|(?<!\d_)(month|quarter|year)s_(?:of_development|since|after)"
)
_PRIOR = re.compile(
    r"(?P<period>.{4,12}?)[ (]*(?:&|and|or|\+|und|et)? *(?:prior|earlier|before|older|früher|antérieurs)"
    r"(?: years?)?\)?|(?:all )?(?P<word><=?|\u2264|up to|pre|before|prior to|prior(?: years?)?|earlier|older)"
    r"[ -]*(?P<after>\d.{3,11})?",
    re.IGNORECASE,
)
_NOT_AN_ORIGIN = (
    "expected an origin period such as 2021, 2021Q3 or 2021-09. Take other rows out; a --mapping can turn "
    "codes into periods"
)

MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


@dataclass(frozen=True, order=True)
class OriginPeriod:
    """An accident year, half-year, quarter or month."""

    end: date
    months: int
    is_prior: bool = field(default=False, compare=False)
    """Whether it stands for all earlier periods too, as in `2019 & prior`."""
    named: str | None = field(default=None, compare=False)
    """Its label, where the file names it after a part of it. The label is in the ids of its events."""

    @property
    def start(self) -> date:
        return self.at_age(0) + _DAY

    @property
    def label(self) -> str:
        if self.named:
            return self.named
        year, month = self.end.year, self.end.month
        if self.months == 1 or month % self.months:
            return f"{year}-{month:02}"
        return {3: f"{year}Q{month // 3}", 6: f"{year}H{month // 6}"}.get(self.months, str(year))

    def at_age(self, months: int) -> date:
        return _months_after(self.end, months - self.months)

    def age_on(self, day: date) -> int:
        return _months_between(self.end, day) + self.months


_months_between = lru_cache(maxsize=1 << 16)(months_between)
_months_after = lru_cache(maxsize=1 << 16)(months_after)


def is_origin(text: str) -> bool:
    text = prior["period"] or prior["after"] or "" if (prior := _PRIOR.fullmatch(text)) else text
    return bool((prior and not text) or period(text) or readings(text))


def origins_of(table: InputTable, column: str, length: str | None, made: Drafts) -> list[OriginPeriod]:
    """Give each row's origin period. `length` is what `--origin` says."""
    written = table.text(column).to_pylist()
    priors = {text: found for text in set(written) if text and (found := _PRIOR.fullmatch(text))}
    if not priors:
        return _origins(table, column, length, made)
    texts = [(priors[t]["period"] or priors[t]["after"]) if t in priors else t for t in written]
    # `Prior` alone, like `Before 2019`, is the period before the one that it is measured from.
    ordinary = np.array([text not in priors for text in written])
    others = _origins(table.where(ordinary), column, length, made) if ordinary.any() else []
    first = min(zip(others, compress(texts, ordinary), strict=True), default=(None, None))[1]
    plain = pa.array(
        [first if t is None and w else t for t, w in zip(texts, written, strict=True)], pa.string()
    )
    origins = _origins(table.with_cells(column, plain), column, length, Drafts())
    for row, text in enumerate(written):
        if found := priors.get(text):
            origin, earlier = (
                origins[row],
                not found["period"] and found["word"].lower() not in ("<=", "\u2264", "up to"),
            )
            origins[row] = OriginPeriod(
                origin.at_age(0) if earlier else origin.end, origin.months, is_prior=True
            )
            made.warnings.append(
                f"{table.file}: {quoted(text)} was read as the one origin {origins[row].label}. It holds "
                "older claims too, so it is left out of the chain ladder's factors."
            )
    return origins


def _origins(table: InputTable, column: str, length: str | None, made: Drafts) -> list[OriginPeriod]:
    try:
        days = dates_of(table, column)
    except InputError as error:
        raise InputError(
            replace(each, expected=_NOT_AN_ORIGIN) if each.expected.startswith("expected a date") else each
            for each in error.problems
        ) from None
    texts = table.text(column).to_pylist()
    named = {text: OriginPeriod(*found) for text in set(texts) if (found := period(text))}
    distinct = sorted(set(days))
    gaps = {months_between(a, b) for a, b in pairwise(distinct)}
    are_named = len(named) == len(set(texts))
    if are_named and length and any(origin.months > MONTHS[length] for origin in named.values()):
        raise refusal(
            table.file, f"{table.shown(column)} holds periods longer than a {length}; leave out --origin"
        )
    if are_named and not length:
        named = _as_spaced(table.file, named, gaps, made)
        return [named[text] for text in texts]
    months = min(gaps, default=12)
    are_bounds = 1 <= months <= 12 and all(day.day == 1 or (day + _DAY).day == 1 for day in distinct)
    if are_bounds and not are_named and (not length or (gaps and months == MONTHS[length])):
        ends = {day: months_after(day - _DAY, months) if day.day == 1 else day for day in distinct}
        made.notes.append(
            f"Each origin period is {counted(months, 'month')} long. --origin can say otherwise."
        )
        return [OriginPeriod(ends[day], months) for day in days]
    months = MONTHS[length or "year"]
    if not length:
        made.notes.append(
            f"{table.shown(column)} was grouped by calendar year. --origin gives another length."
        )
    ends = {day: period_end(day, months) for day in distinct}
    return [OriginPeriod(ends[day], months) for day in days]


def _as_spaced(
    file: str, named: dict[str, OriginPeriod], gaps: set[int], made: Drafts
) -> dict[str, OriginPeriod]:
    """Some tools label a half-year 2020-01 or 2020-06, after its first or last month."""
    lengths = {origin.months for origin in named.values()}
    if len(lengths) > 1:
        made.warnings.append(f"{file}: the origin periods differ in length: {listed(sorted(named))}.")
    if len(lengths) > 1 or not gaps or (gap := min(gaps)) <= (length := lengths.pop()):
        return named
    said = f"{file}: the origins {listed(sorted(named), 3)} are {gap} months apart"
    if len(named) < 3 or gaps != {gap} or gap not in (3, 6, 12):
        made.warnings.append(
            f"{said}, but each was taken to be {counted(length, 'month')} long. --origin can say otherwise."
        )
        return named
    are_ends = next(iter(named.values())).end.month % (3 if length == 1 else gap) == 0
    made.warnings.append(
        f"{said}, so each was taken to {'end' if are_ends else 'start'} a period of {gap} months. "
        "--origin can say otherwise."
    )
    return {
        text: OriginPeriod(o.end if are_ends else o.at_age(gap), gap, named=o.label)
        for text, o in named.items()
    }


def period_end(day: date, months: int) -> date:
    """The end of the calendar period of this length in which a day falls."""
    return months_after(day.replace(day=1) - _DAY, months - (day.month - 1) % months)


def period_ends(
    file: str, valued: Collection[tuple[OriginPeriod, date]], are_months: bool, made: Drafts
) -> dict[date, date]:
    """Some tools date a valuation by its period's first day or month. If this one does, give the ends."""
    days = sorted({day for _, day in valued})
    are_firsts = bool(days) and all(day.day == 1 for day in days)
    if not are_firsts and not are_months:
        return {}
    step = gcd(*(months_between(a, b) for a, b in pairwise(days))) or min(o.months for o, _ in valued)
    if any(origin.age_on(day) == 1 for origin, day in valued) and (are_firsts or step > 1):
        ends = {day: months_after(day.replace(day=1) - _DAY, step) for day in days}
        made.warnings.append(
            f"{file}: a valuation falls as its origin period begins, so each date was taken for the start of "
            f"a period of {counted(step, 'month')}, and moved to its end: {days[0]} is {ends[days[0]]}."
        )
        return ends
    if are_firsts:
        made.warnings.append(
            f"{file}: the valuations are dated the first of a month, as {days[0]} is, and were booked on "
            "that day. If they close the period before, write its last day."
        )
    return {}


def is_lag(text: str) -> bool:
    return bool(_LAG.fullmatch(text))


def unit_in(text: str, *, is_title: bool = False) -> str | None:
    """What a heading, or a title such as `Development (quarters)`, says that ages count."""
    found = (_TITLED_UNIT if is_title else _UNIT).search(snake(text))
    return found and (found[1] or found[2])


def ages_of(
    file: str,
    reached: Mapping[OriginPeriod, Collection[str]],
    texts: Collection[str],
    unit: str | None,
    named: str | None,
) -> Mapping[str, int]:
    """Read development lags as months since the origin's start. The first lag may be 0 or 1.

    `reached` gives the lags at which each origin has a figure. `unit` is the user's word for what they count,
    and `named` the file's.
    """
    parts = {text: found for text in texts if (found := _LAG.fullmatch(text))}
    counts = {text: int(found["count"]) for text, found in parts.items()}
    written = next((word for found in parts.values() if (word := found["before"] or found["after"])), None)
    positive = {count for count in counts.values() if count}
    offset = min(positive, default=1) if 0 in counts.values() else 0
    lags = {text: count + offset for text, count in counts.items()}
    in_threes = bool(positive) and all(count % 3 == 0 for count in positive)
    # `Development year` also heads 12, 24, 36.
    if word := unit or written or (None if named == "year" and in_threes else named):
        months = _UNIT_MONTHS[word[0].lower()]
    else:
        months = 1 if in_threes else min((origin.months for origin in reached), default=12)
    if not unit and not written:
        _require_one_diagonal(
            file, {o: max(lags[t] for t in own) for o, own in reached.items() if own}, months
        )
    for text, lag in lags.items():
        if lag * months > _OLDEST_MONTHS:
            raise refusal(
                file, f"has the age {quoted(text)}, which would be over 100 years; see --development"
            )
    return {text: lag * months for text, lag in lags.items()}


def _require_one_diagonal(file: str, last: Mapping[OriginPeriod, int], months: int) -> None:
    """All origins are last valued on the same day. Ask, if only another unit would have it so."""

    def ends(unit: int) -> list[int]:
        return [o.end.year * 12 + o.end.month - o.months + lag * unit for o, lag in last.items()]

    def fits(unit: int) -> bool:
        # The oldest origins may stop short, where the triangle has no more columns.
        return all(
            end == max(ends(unit)) for end, lag in zip(ends(unit), last.values(), strict=True) if lag < top
        )

    top = max(last.values(), default=0)
    if len(last) > 500 or fits(months):
        return
    for name, unit in MONTHS.items():
        if fits(unit) and ends(unit).count(max(ends(unit))) > (2 if unit == 6 else 1):
            usual = next((each for each, length in MONTHS.items() if length == months), "year")
            cause = (
                f"has ages that seem to count {name}s, as only then are all its origins last valued on one "
                f"date. Give --development {name}s, or --development {usual}s"
            )
            raise refusal(file, cause)
