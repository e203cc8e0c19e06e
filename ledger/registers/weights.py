"""The keys by which overheads are spread: each gives every group a weight."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np

from ledger.arrays import Array
from ledger.importers.known import Known
from ledger.intake.names import squash
from ledger.intake.options import ReadOptions
from ledger.intake.problems import InputError
from ledger.intake.tables import read_table
from ledger.registers import headings
from ledger.registers.history import ItemHistory
from ledger.registers.outstanding import BookedClaims
from ledger.registers.policies import ContractTerms
from projections.dates import NO_DAY
from projections.facts import Kind

Weights = Mapping[str, Fraction]

_INLINE = re.compile(r"\s*(.+?)\s*(?:[:=]| (?=[\d.]+\s*%))\s*(\d*\.?\d+)\s*%?\s*")
_FINE = 1000.0
"""Premiums are read to thousandths, the finest minor unit."""
_SYNONYMS = {
    "written premium": "premium_written gwp gross_written_premium written_premiums written",
    "earned premium": "premium_earned gep gross_earned_premium earned_premiums earned",
    "premium received": "premiums_received received_premium",
    "claims paid": "paid_claims paid_losses losses_paid claim_payments gross_claims_paid paid",
    "claims outstanding": "outstanding_claims outstanding claims_reserves reserves",
    "policy count": "policies number_of_policies policies_in_force no_of_policies",
    "claim count": "claims_count number_of_claims no_of_claims claims_reported",
}
KEYS = tuple(_SYNONYMS)
_KEY_OF = {squash(word): key for key, words in _SYNONYMS.items() for word in (key, *words.split())}


class AllocationKeys:
    """The book's own figures from day `first` through day `last`, and any weights that the user gives."""

    def __init__(self, known: Known, first: int, last: int, given: Mapping[str, Weights]) -> None:
        self._known, self._state, self._first, self._last = known, known.state, first, last
        self._given = {squash(key): weights for key, weights in given.items()}
        self._found: dict[str, Weights] = {}
        self._measures: dict[str, Callable[[], Array]] = {
            "written premium": self._written_premium,
            "earned premium": self._earned_premium,
            "premium received": self._premium_received,
            "claims paid": self._claims_paid,
            "claims outstanding": self._claims_outstanding,
            "policy count": self._policy_count,
            "claim count": self._claim_count,
        }

    def weights(self, key: str) -> Weights | None:
        """A key of the user's or of ours, a group, or a list such as `Motor 2022: 60; Home 2022: 40`."""
        if squash(key) in self._given:
            return self._given[squash(key)]
        if ours := _KEY_OF.get(squash(key)):
            if ours not in self._found:
                self._found[ours] = self._by_name(self._measures[ours]())
            return self._found[ours]
        if key in self._known.groups:
            return {key: Fraction(1)}
        parts = [_INLINE.fullmatch(part) for part in re.split(r";|,\s|/", key)]
        weights = {part[1]: Fraction(part[2]) for part in parts if part}
        return weights if len(weights) == len(parts) else None

    def _by_name(self, by_key: Array) -> Weights:
        """Reinsurance held bears no overheads, and nor does a group whose figure is negative."""
        issued = [group for group in self._known.groups.values() if not group.held]
        rows = self._state.rows.find([group.number for group in issued])
        values = by_key[self._state.rows["group"][rows]].tolist()
        return {g.name: Fraction(round(v * _FINE)) for g, v in zip(issued, values, strict=True) if v > 0}

    def _summed(self, groups: Array, values: Array) -> Array:
        return np.bincount(groups, values, len(self._state.rows)).astype(float)

    def _in_period(self, type: str) -> Array:
        rows = self._state.of_type(type)
        days = self._state.rows["day"][rows]
        chosen: Array = rows[(days >= self._first) & (days <= self._last)]
        return chosen

    def _cash(self, type: str) -> Array:
        rows = self._in_period(type)
        return self._summed(self._state.owner[rows], self._state.rows["amount"][rows])

    @cached_property
    def _contracts(self) -> ItemHistory:
        return ItemHistory.of_all(self._state, "contract")

    def _terms(self, day: int) -> ContractTerms:
        return ContractTerms.in_book(self._contracts, day, np.full(len(self._contracts), _FINE))

    def _starts(self) -> Array:
        start = self._contracts.column("start", self._contracts.definition, NO_DAY)
        return np.where(start == NO_DAY, self._contracts.since, start)

    def _or_received(self, allocated: Array) -> Array:
        """Outside premium allocation, premium received stands for both written and earned premium."""
        others = [g.number for g in self._known.groups.values() if g.model != "premium_allocation"]
        keys = self._state.rows["group"][self._state.rows.find(others)]
        allocated[keys] = self._premium_received()[keys]
        return allocated

    def _premium_received(self) -> Array:
        return self._cash("premium_received")

    def _claims_paid(self) -> Array:
        return self._cash("claim_paid")

    def _claim_count(self) -> Array:
        rows = self._in_period("claim_incurred")
        return self._summed(self._state.owner[rows], self._state.rows["bulk"][rows] == 0)

    def _claims_outstanding(self) -> Array:
        claims = ItemHistory.of_all(self._state, "claim")
        return self._summed(claims.group, BookedClaims.on(claims, self._last).outstanding)

    def _policy_count(self) -> Array:
        in_force = (self._starts() <= self._last) & (self._terms(self._last).end >= self._first)
        return self._summed(self._contracts.group, in_force)

    def _written_premium(self) -> Array:
        before, after = (
            self._terms(day).premium / _FINE * (self._contracts.since <= day)
            for day in (self._first - 1, self._last)
        )
        return self._or_received(self._summed(self._contracts.group, after - before))

    def _earned_premium(self) -> Array:
        earned = self._summed(
            self._contracts.group, self._earned_through(self._last) - self._earned_through(self._first - 1)
        )
        rows = self._state.of_type("group_brought_forward")
        chosen = self._state.rows.select(rows)
        unearned = np.array([float(fields.get("unearned_premium", 0)) for fields in chosen.fields()])
        shares = [_share(chosen["day"] + 1, chosen["end"], day) for day in (self._first - 1, self._last)]
        return self._or_received(
            earned + self._summed(self._state.owner[rows], unearned * (shares[1] - shares[0]))
        )

    def _earned_through(self, day: int) -> Array:
        """Premium is earned by the day. After an amendment the rest is earned over the cover left."""
        contracts, table = self._contracts, self._state.rows
        issued = contracts.definition
        premium = np.nan_to_num(table["amount"][issued]) + contracts.listed_total(issued, Kind.premium)
        start, end, earned = self._starts(), table["end"][issued].astype(np.int64), np.zeros(len(contracts))
        rows, places = contracts.events("contract_amended", day)
        for at in np.argsort(table["day"][rows], kind="stable").tolist():
            row, place = rows[at], places[at]
            on = int(table["day"][row])
            earned[place] += (premium[place] - earned[place]) * _share(start[place], end[place], on - 1)
            premium[place], start[place] = table["amount"][row], max(start[place], on)
            end[place] = end[place] if table["end"][row] == NO_DAY else table["end"][row]
        total: Array = (earned + (premium - earned) * _share(start, end, day)) * (contracts.since <= day)
        return total


def _share(start: Array, end: Array, day: int) -> Array:
    share: Array = np.clip((day - start + 1) / np.maximum(end - start + 1, 1), 0, 1)
    return share


def read_weights(path: Path, read: ReadOptions) -> dict[str, Weights]:
    wanted = {
        "key": headings.EXPENSES["key"],
        "group": headings.GROUP,
        "weight": ("weight", "share", "value"),
    }
    options = ReadOptions(decimal_mark=read.decimal_mark, encoding=read.encoding)
    table = read_table(path, options, [name for names in wanted.values() for name in names])
    key, group, weight = (
        table.require(*names, hint="as in `subledger template weights`") for names in wanted.values()
    )
    parsed = table.try_numbers(weight)
    given: dict[str, dict[str, Fraction]] = defaultdict(dict)
    problems = table.problems(weight, parsed)
    cells = zip(table.labels(key), table.labels(group), parsed.values.to_pylist(), strict=True)
    for row, (name, owner, number) in enumerate(cells):
        if not name or not owner:
            problems.append(table.problem(row, group if name else key, "is blank; expected a name"))
        elif owner in given[name]:
            problems.append(table.problem(row, group, f"has a weight for {name} already"))
        elif number is not None and not number.startswith("-"):
            given[name][owner] = Fraction(number)
        elif not parsed.failed[row]:
            problems.append(table.problem(row, weight, "expected a weight of zero or more"))
    if problems:
        raise InputError(problems)
    return dict(given)


def spread(minor: int, weights: Weights) -> dict[str, int]:
    """Share an amount exactly. The minor units left by rounding down go to the largest remainders."""
    total, sign = sum(weights.values()), -1 if minor < 0 else 1
    exact = {group: abs(minor) * weight / total for group, weight in weights.items()}
    shares = {group: int(share) for group, share in exact.items()}
    by_remainder = sorted(exact, key=lambda group: (shares[group] - exact[group], group))
    for group in by_remainder[: abs(minor) - sum(shares.values())]:
        shares[group] += 1
    return {group: sign * share for group, share in shares.items()}
