"""The group of each row of a register: its `group`, or `PORTFOLIO COHORT`, opened on first sight."""

import re
from datetime import date
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from ledger.arrays import Array, texts
from ledger.importers.groups import GroupOpener
from ledger.importers.known import Known
from ledger.inputs.keys import find_names
from ledger.intake.dates import period, readings
from ledger.intake.names import squash
from ledger.intake.problems import refusal
from ledger.registers.kinds import Register
from ledger.registers.snapshot import Snapshot
from ledger.wording import counted
from projections.currencies import minor_digits
from projections.dates import NO_DAY, date_of, day_of, month_of


class Owners:
    """`place` is each row's place in `names`, `portfolios` and `currencies`."""

    def __init__(
        self, file: Snapshot, kind: Register, known: Known, first_day: Array, implied: Array | None = None
    ) -> None:
        """A row that gives no cohort takes the group whose key is `implied`, or the year of `first_day`."""
        self._file, self._known = file, known
        self.place, found = self._named(kind, first_day, implied)
        file.check()
        self.names = [name for name, _ in found]
        self.portfolios = [
            known.groups[name].portfolio if name in known.groups else portfolio for name, portfolio in found
        ]
        self.currencies = self._open(kind, first_day)
        self.digits = np.array([minor_digits(currency) for currency in self.currencies])[self.place]
        self.unit: Array = 10.0**self.digits
        """How many minor units make one of each row's currency."""
        self.key: Array = find_names(known.state.rows, "group", texts(self.names))[self.place]
        """Each row's group's key in the book, which is negative for a new group."""

    def column(self) -> pa.Array:
        return texts(self.names).take(self.place)

    def in_portfolio(self, portfolio: str) -> Array:
        rows: Array = np.array([own == portfolio for own in self.portfolios])[self.place]
        return rows

    def minor(self, amounts: Array, role: str) -> Array:
        """Amounts in whole minor units, as floats. Halves round away from zero."""
        exact = np.abs(amounts) * self.unit
        noise = 1e-6 + exact * 1e-15
        whole = np.floor(exact + 0.5 + noise)
        if count := int((np.abs(whole - exact) > noise).sum()):
            self._file.made.notes.append(f"Rounded {counted(count, 'amount')} of {role} to the minor unit.")
        signed: Array = np.copysign(whole, amounts) + 0.0
        return signed

    def shown(self, minor: Array, row: int) -> str:
        return f"{minor[row] / self.unit[row]:,.{self.digits[row]}f}"

    def opening_day(self) -> Array:
        """For each row, the last day that belongs to the old system: the book's or its group's own."""
        policies, state = self._known.policies, self._known.state
        given = [policies.chosen(portfolio).get("opening_date") for portfolio in self.portfolios]
        days = np.array([day_of(date.fromisoformat(day)) if day else NO_DAY for day in given])[self.place]
        for type in ("group_brought_forward", "group_transitioned"):
            for row in state.of_type(type).tolist():
                own = self.key == state.owner[row]
                days[own] = np.maximum(days[own], state.rows["day"][row])
        return days

    def _named(
        self, kind: Register, first_day: Array, implied: Array | None
    ) -> tuple[Array, list[tuple[str, str]]]:
        file = self._file
        group, groups = file.coded("group")
        portfolio, portfolios = file.coded("portfolio")
        if kind.portfolio and file.has("portfolio"):
            raise refusal(file.file, "has a column of portfolios, so --portfolio does not apply")
        if kind.portfolio:
            portfolio, portfolios = np.zeros(len(file), np.int64), [kind.portfolio]
        cohort, cohorts = file.coded("cohort")
        cohorts = list(map(_cohort, cohorts))
        unnamed = (group < 0) & ((portfolio < 0) | (cohort < 0))
        if implied is not None and (by_book := unnamed & (implied >= 0)).any():
            keys, places = np.unique(implied[by_book], return_inverse=True)
            group[by_book] = len(groups) + places
            groups += self._known.state.rows.select(keys).texts("name")
            unnamed &= ~by_book
        self._refuse_unnamed(unnamed & (portfolio < 0))
        if file.has("cohort"):
            file.refuse(unnamed & (cohort < 0), "cohort", "is blank; expected a year")
        elif unnamed.any():
            years, cohort = np.unique(month_of(first_day) // 12 + 1970, return_inverse=True)
            cohorts = list(map(str, years))
            self._say_cohort_is_assumed()
        file.check()

        cohort[group >= 0] = -1
        combined = ((group + 1) * (len(portfolios) + 1) + portfolio + 1) * (len(cohorts) + 1) + cohort + 1
        _, rows, places = np.unique(combined, return_index=True, return_inverse=True)
        spellings = _Spellings(self._known)
        found: dict[str, str] = {}
        names = [""] * len(rows)
        for at in np.argsort(rows).tolist():
            row = rows[at]
            own = spellings.portfolio(portfolios[portfolio[row]]) if portfolio[row] >= 0 else ""
            names[at] = spellings.group(
                groups[group[row]] if group[row] >= 0 else f"{own} {cohorts[cohort[row]]}"
            )
            found.setdefault(names[at], own)
        file.made.notes += [f"{given} was read as {meant}." for given, meant in spellings.changed.items()]
        order = {name: place for place, name in enumerate(found)}
        return np.array([order[name] for name in names])[places], list(found.items())

    def _refuse_unnamed(self, rows: Array) -> None:
        file = self._file
        if not rows.any():
            return
        if role := next((role for role in ("portfolio", "group") if file.has(role)), None):
            file.refuse(rows, role, f"is blank; expected a {role}")
        elif file.has("contract") and file.has("claim"):
            cause = (
                "is not a contract in the book; import the policies first, or add a portfolio and a cohort"
            )
            file.refuse(rows, "contract", cause)
        else:
            file.table.require("portfolio", hint="give --portfolio, or rename it with --mapping")

    def _say_cohort_is_assumed(self) -> None:
        file = self._file
        if file.has("claim"):
            file.warn(
                "it gives no cohort, and no contract that the book has, for some claims. Each went to the "
                "group of the year in which it occurred, which may not be the year of its policy."
            )
        else:
            year = "accident year" if file.has("accident_year") else "year in which its cover starts"
            file.made.notes.append(f"Each row's cohort is the {year}.")

    def _open(self, kind: Register, first_day: Array) -> list[str]:
        file = self._file
        currency, codes = file.coded("currency", required=file.has("currency"))
        file.check()
        earliest = np.full(len(self.names), first_day.max())
        np.minimum.at(earliest, self.place, first_day)
        groups, currencies = GroupOpener(kind, kind.model, self._known, file.made), [""] * len(self.names)
        _, rows = np.unique(self.place * (len(codes) + 1) + currency + 1, return_index=True)
        for row in rows.tolist():
            at = self.place[row]
            currencies[at] = groups.open(
                file.file,
                file.lines[row],
                self.names[at],
                date_of(earliest[at]),
                self.portfolios[at] or None,
                codes[currency[row]] if codes else file.units.currency,
            )
        if new := [name for name in self.names if name not in self._known.groups]:
            shown = ", ".join(sorted(new)[:20]) + ", ..." * (len(new) > 20)
            file.made.notes.append(f"New groups, under the model {kind.model}: {shown}.")
        if not file.has("premium"):
            groups.warn_of_missing_curves()
        return currencies


class _Spellings:
    """`MOTOR 2022` must not open a second group beside `Motor 2022`."""

    def __init__(self, known: Known) -> None:
        self._groups = {_plain(name): name for name in known.groups} | {name: name for name in known.groups}
        self._portfolios = {_plain(group.portfolio): group.portfolio for group in known.groups.values()}
        self._portfolios |= {name: name for name in self._portfolios.values()}
        self.changed: dict[str, str] = {}

    def group(self, name: str) -> str:
        return self._first(self._groups, name)

    def portfolio(self, name: str) -> str:
        return self._first(self._portfolios, name)

    def _first(self, known: dict[str, str], name: str) -> str:
        meant = known.get(name) or known.setdefault(_plain(name), name)
        if meant != name:
            self.changed[name] = meant
        return meant


def _plain(name: str) -> str:
    """A key that no name can equal, since names hold no control characters."""
    return "\0" + re.sub(r"[\s_-]+", " ", normalize("NFKC", name).casefold()).rstrip(".")


def _cohort(text: str) -> str:
    """`UY2022`, `2022.0` and the date 2022-01-01 are all the cohort 2022."""
    if (found := period(text)) and found[1] == 12:
        return str(found[0].year)
    years = {day.year for day in readings(text).values()} if not squash(text).isdigit() or "-" in text else ()
    return str(min(years)) if len(years) == 1 else text
