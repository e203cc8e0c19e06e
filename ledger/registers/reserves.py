"""Bulk reserves, such as IBNR: one claim for each group and accident year, set to the file's figure."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa

from ledger.arrays import Array, texts
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.importers.periods import period_start
from ledger.importers.subtotals import subtotal_among
from ledger.intake.dates import period
from ledger.intake.files import FilePath
from ledger.intake.options import ReadOptions
from ledger.registers import headings
from ledger.registers.dates import snapshots
from ledger.registers.differences import Differences
from ledger.registers.history import ItemHistory
from ledger.registers.kinds import Reserves
from ledger.registers.outstanding import ListedClaims, set_claims
from ledger.registers.owners import Owners
from ledger.registers.reserve_layouts import a_row_a_reserve
from ledger.registers.snapshot import Snapshot
from ledger.registers.spreading import Spreading
from projections.dates import NO_DAY, Calendar, day_of

_AND_EARLIER = re.compile(r"(?i)^(?:<=|≤|up to ) ?| ?(?:&|and|\+) ?(?:prior|earlier|before)$")
_FINANCIAL_YEAR = re.compile(r"(?i)FY ?(19|20)?(\d\d)")
_SPLIT_YEAR = re.compile(r"(?i)(?:[AF]Y ?)?(?:19|20)?(\d\d)(?:/|-(?!0\d$|1[0-2]$))(?:19|20)?(\d\d)")
"""With a hyphen, 2011-12 is a month."""


@dataclass(frozen=True)
class AccidentPeriod:
    """An accident year, or a half, quarter or month of one."""

    end: date
    months: int

    def __str__(self) -> str:
        month = self.end.month
        if self.months == 12 and month != 12:
            return f"FY{self.end.year}"
        part = {12: "", 6: f"H{month // 6}", 3: f"Q{month // 3}", 1: f"-{month:02}"}[self.months]
        return f"AY{self.end.year}{part}"

    @property
    def start(self) -> date:
        return period_start(self.end, self.months)

    @classmethod
    def read(cls, text: str, year_end: int) -> "AccidentPeriod | None":
        """`FY24` and `2023/24` are the financial year that ends in 2024, in the month `year_end`."""
        text = _AND_EARLIER.sub("", text)
        split = _SPLIT_YEAR.fullmatch(text)
        if split and year_end != 12 and (int(split[1]) + 1) % 100 == int(split[2]):
            found = period(f"{2000 + int(split[2]) - 100 * (int(split[2]) > 68)}-{year_end}")
            return cls(found[0], 12) if found else None
        if financial := _FINANCIAL_YEAR.fullmatch(text):
            found = period(f"{financial[1] or 20}{financial[2]}-{year_end}")
            return cls(found[0], 12) if found else None
        found = period(text)
        return cls(*found) if found else None

    def middle(self, as_at: date) -> date:
        """The mean date of loss, in as much of the period as has passed."""
        return self.start + (min(self.end, as_at) - self.start) // 2

    def in_first_year(self, as_at: date) -> date:
        """A day that gives a financial year the same cohort at every date: that in which it begins."""
        return min(self.middle(as_at), date(self.start.year, 12, 31))

    def reserve_of(self, group: str) -> str:
        return f"Reserve {group} {self}"


def reserves(
    path: FilePath, kind: Reserves, read: ReadOptions, known: Known, *, restate: bool
) -> ImportOutcome:
    required = ("amount", "accident_year")
    year_end = Calendar.of(known.policies.of()).year_end
    read_period = partial(AccidentPeriod.read, year_end=year_end)
    portfolios = {group.portfolio for group in known.groups.values() if group.portfolio}
    file = Snapshot(
        path,
        read,
        headings.RESERVES,
        required,
        scale=kind.scale,
        blank_is_zero=kind.blank_is_zero,
        reshape=lambda table: a_row_a_reserve(table, read, read_period, portfolios),
    )
    as_at = file.as_at(kind.date)
    place, labels = file.coded("accident_year", required=True)
    read_as = list(map(read_period, labels))
    warn_of_calendar_years(file, read_as, year_end)
    file.refuse(np.array([*(not each for each in read_as), False])[place], "accident_year", "expected a year")
    early = np.array([*(bool(each and each.start > as_at) for each in read_as), False])[place]
    file.refuse(early, "accident_year", f"has not begun by the date of the file, {as_at}")
    amount, risk = file.amounts("amount", required=True), file.amounts("risk_adjustment")
    paid = file.amounts("paid", required=True)
    file.check()

    periods = [each for at in place.tolist() if (each := read_as[at])]
    occurred = np.array([day_of(each.middle(as_at)) for each in periods])
    owners = Owners(file, kind, known, np.array([day_of(each.in_first_year(as_at)) for each in periods]))
    names = texts([each.reserve_of(owners.names[at]) for each, at in zip(periods, owners.place, strict=True)])
    file.refuse_duplicates(names, "accident_year", "group and accident year")
    _refuse_overlaps(file, periods, owners)
    file.check()
    _warn_of_a_sum(file, periods, owners, amount)
    if file.has("paid") and "claims" in {each.register for each in snapshots(known.state)}:
        file.warn(
            "its payments were recorded beside those of the claims register. If they are the same "
            "payments, ignore that column with --mapping."
        )
    given = ListedClaims(
        occurred,
        np.full(len(file), NO_DAY),
        owners.minor(paid, "paid"),
        owners.minor(amount, "amount"),
        owners.minor(risk, "risk_adjustment"),
        pa.nulls(len(file), pa.string()),
    )
    found = Differences(
        "reserves", as_at, file, known, owners, names, ItemHistory.of(known.state, "claim", names)
    )
    spreading = Spreading(file, kind.pattern, known, owners)
    return set_claims(found, given, spreading, "accident_year", bulk=True, restate=restate)


def warn_of_calendar_years(file: Snapshot, periods: Iterable[AccidentPeriod | None], year_end: int) -> None:
    """Read as the wrong twelve months, this year's claims would be reported as an earlier year's."""
    years = [each.end.year for each in periods if each and each.months == each.end.month == 12]
    if years and year_end != 12:
        year = max(years)
        file.warn(
            f"its accident years were read as calendar years, but the book's year ends in month {year_end}. "
            f"For the financial year that ends in {year}, write FY{year} or {year - 1}/{year % 100:02}."
        )


def _refuse_overlaps(file: Snapshot, periods: Sequence[AccidentPeriod], owners: Owners) -> None:
    """A year beside its own quarters would count their reserves twice."""
    rows = {(group, each): row for row, (group, each) in enumerate(zip(owners.place, periods, strict=True))}
    distinct, within = set(periods), np.full(len(file), -1)
    for (group, part), row in rows.items():
        for whole in distinct:
            if whole.months > part.months and whole.start <= part.start and part.end <= whole.end:
                within[row] = rows.get((group, whole), within[row])
    file.refuse(
        within >= 0,
        "accident_year",
        lambda row: f"is part of the period on line {file.lines[within[row]]}; expected one or the other",
    )


def _warn_of_a_sum(file: Snapshot, periods: Sequence[AccidentPeriod], owners: Owners, amounts: Array) -> None:
    parts: dict[str, dict[Hashable, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for group, each, amount in zip(owners.place, periods, amounts, strict=True):
        parts[owners.portfolios[group]][each] += Decimal(f"{amount:.2f}")
    if len(parts) > 2 and (total := subtotal_among(parts)):
        file.warn(f"{total} is the sum of the other portfolios. If it is their total, it is counted twice.")
