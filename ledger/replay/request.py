"""A report's options, checked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import field
from datetime import date, datetime

from ledger.options import ReportOptions
from ledger.replay.result import Reads
from projections.dates import EARLIEST, LATEST
from projections.errors import SubledgerError
from projections.facts import Group, Shock
from projections.frozen import frozen
from projections.hints import the_nearest
from projections.option_names import option
from projections.policy import parse_settings
from projections.reports.choices import BasisName, checked


@frozen
class Request:
    as_of: date | None = None
    start: date | None = None
    restated: bool = False
    group: str | None = None
    portfolio: str | None = None
    overrides: Mapping[str, str] = field(default_factory=dict)
    shock: Shock = field(default_factory=Shock)
    detail: bool = False
    reads: Reads = Reads.EVERYTHING
    among: frozenset[str] | None = None
    """Only these groups, of those that `group` and `portfolio` select."""
    open_periods_of_rest: bool = False
    """For a close: the other groups too, but without their sealed periods, which have not changed."""
    as_sealed: frozenset[str] = frozenset()
    """For the notes: the groups whose sealed entries stand for their restated ones."""
    basis: str | None = None
    """The basis asked for, if any."""

    @classmethod
    def of(cls, options: ReportOptions, *, detail: bool) -> Request:
        known = ReportOptions.__annotations__
        for name in options.keys() - known:
            raise TypeError(f"Unknown option {name!r}; choose from {', '.join(known)}")
        overrides = parse_settings(options.get("settings") or {})
        as_of, start = options.get("as_of"), options.get("start")
        if (basis := options.get("basis")) is not None:
            checked("basis", basis, BasisName)
            if overrides.get("basis", basis) != basis:
                raise SubledgerError(f"{option('--basis')} and {option('--set')} name different bases")
        return cls(
            as_of=None if as_of is None else read_date("--as-of", as_of),
            start=None if start is None else read_date("--from", start),
            restated=bool(options.get("restated") or overrides),
            group=options.get("group"),
            portfolio=options.get("portfolio"),
            overrides=overrides,
            detail=detail,
            basis=basis,
        )

    def selects(self, group: Group) -> bool:
        return self.group in (None, group.name) and self.portfolio in (None, group.portfolio)

    def check_selection(self, groups: Mapping[str, Group]) -> None:
        """Refuse a group or portfolio that the book lacks: an empty report would pass for a nil one."""
        _check_name("group", self.group, groups)
        _check_name("portfolio", self.portfolio, {group.portfolio for group in groups.values()})
        if self.group is not None and not self.selects(groups[self.group]):
            raise SubledgerError(f"Group {self.group!r} is not in portfolio {self.portfolio!r}")


def _check_name(kind: str, name: str | None, names: Collection[str]) -> None:
    if name is None or name in names:
        return
    raise SubledgerError(
        f"The book has no {kind} {name!r}{the_nearest(str(name), sorted(filter(None, names)))}"
    )


def read_date(flag: str, value: date | str) -> date:
    if isinstance(value, datetime):
        value = value.date()
    elif not isinstance(value, date):
        try:
            value = date.fromisoformat(str(value).strip())
        except ValueError:
            raise SubledgerError(
                f"{option(flag)} cannot be {value!r}; expected a date such as 2021-12-31"
            ) from None
    if not EARLIEST <= value <= LATEST:
        raise SubledgerError(f"{option(flag)} cannot be {value}; expected a date from {EARLIEST} to {LATEST}")
    return value
