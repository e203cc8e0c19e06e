"""One period of a batch of groups: what a basis's step reads, and where it posts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from projections.arrays import as_rows, filled, partition, sums
from projections.core.batch import Batch, GroupEvents
from projections.core.flows import Cause, Flows
from projections.core.rules import Key, Rule
from projections.core.state import ByGroup, Slot, State, empty
from projections.core.tiers import Tiers
from projections.dates import NEVER, Floats, Ints, Mask, years
from projections.facts import Columns, Type
from projections.results import Notice

Value = TypeVar("Value")
Sheet = Mapping[str, Any]
"""Columns for `explain`. Give dates through `as_dates`."""

FIRST_DAY = ByGroup("first_day", NEVER)
"""The day of a group's first event."""


_NO_EVENTS = empty(GroupEvents)


@cache
def _wanted(types: frozenset[int]) -> Mask:
    return np.array([kind in types for kind in Type])


def as_dates(days: Ints) -> Any:
    return np.asarray(days).astype("M8[D]")


class At(NamedTuple):
    """Where each of a posting's amounts belongs. By default: on the period's last day, in no tier."""

    group: Ints
    day: Ints | int | None = None
    tier: Ints | None = None
    event: Ints | int = -1

    @classmethod
    def of(cls, events: GroupEvents, tier: Ints | None = None) -> At:
        return cls(events.group, events.day, tier, events.number)

    def rows(self, rows: Ints | Mask) -> At:
        return At(*(_picked(column, rows) for column in self))


def _picked(column: Any, rows: Ints | Mask) -> Any:
    return column[rows] if isinstance(column, np.ndarray) else column


def _behind(sheet: Callable[[Ints], tuple[str, Sheet]], among: Ints, rows: Ints) -> tuple[str, Sheet]:
    return sheet(among[rows])


class Posting(NamedTuple):
    rule: Rule
    amount: Floats
    day: Ints | int
    tier: Ints
    event: Ints | int
    terms: Sheet
    """When explaining: what the rows are, and then the rule's arguments."""
    behind: Callable[[Ints], tuple[str, Sheet]] | None


class Balance(NamedTuple):
    """Part of an account's closing balance, credits positive, measured apart from its movements."""

    account: str
    tier: Ints
    values: Floats
    by_tier: bool
    carrier: Key
    less: Floats | None
    nominal: Floats | None
    fixed_on: Ints | None = None


class Period:
    """The days after `start` up to `end`. Indexing reads and writes the closing state."""

    def __init__(
        self,
        batch: Batch,
        opening: State,
        start: int,
        end: int,
        *,
        detail: bool = False,
        explaining: bool = False,
        testing: bool = False,
    ) -> None:
        self.batch, self.start, self.end = batch, start, end
        self.opening, self.closing = opening, opening.copy()
        self.explaining = explaining
        self.by_event = detail or explaining
        """Whether each event's amounts are wanted apart. If not, a step may post like amounts as one."""
        self.testing = testing
        """Whether to work out the loss recognition test at every period end, for its report."""
        self.size, self.groups = batch.size, np.arange(batch.size)
        self.policy, self.calendar, self.history = batch.policy, batch.calendar, batch.history
        self.model, self.held = batch.group.model, batch.group.held
        self.claims_shock = batch.market.shock.claims if end == batch.as_of else 0.0
        self.events = batch.events_to(end)
        self.lines_of, self.need_curve = batch.lines_of, batch.need_curve
        self.tiers = Tiers(batch, self.closing)
        self.flows = Flows(opening, self.closing, start)
        self.causes: list[Cause] = []
        self.postings: list[Posting] = []
        self.balances: list[Balance] = []
        self.notices: list[tuple[int, Notice]] = []
        self.published: dict[str, list[Columns]] = {}
        self._types = set(np.bincount(self.events.type).nonzero()[0].tolist())
        self._selected: dict[frozenset[int], GroupEvents] = {}
        self._codes: dict[Cause, int] = {}

    def __getitem__(self, slot: Slot[Value]) -> Value:
        return self.closing[slot]

    def __setitem__(self, slot: Slot[Value], value: Value) -> None:
        self.closing[slot] = value

    def has(self, *types: Type) -> bool:
        return not self._types.isdisjoint(types)

    def set_aside(self, events: GroupEvents) -> None:
        """Hide from the later steps some events that one step deals with in full."""
        self.events = self.events[~np.isin(self.events.number, events.number)]
        self._types, self._selected = set(self.events.type.tolist()), {}

    def of(self, *types: Type) -> GroupEvents:
        """The period's events of some types, by group, then day, then number."""
        present = frozenset(self._types.intersection(types))
        if not present:
            return _NO_EVENTS
        if present not in self._selected:
            self._selected[present] = self.events[_wanted(present)[self.events.type]]
        return self._selected[present]

    def extra(self, events: GroupEvents, name: str, default: Any = None) -> list[Any]:
        """For each event, a field that has no column."""
        if not (self.batch.has_extras and len(events)):
            return [default] * len(events)
        members, nothing = self.batch.members, dict[str, Any]()
        given = zip(events.group.tolist(), events.number.tolist(), strict=True)
        values = (members[group].facts.extras.get(number, nothing).get(name) for group, number in given)
        return [default if value is None else value for value in values]

    def name(self, group: int) -> str:
        return self.batch.members[group].facts.group.name

    def time(self, days: ArrayLike) -> Floats:
        return years(days, self.batch.day_count)

    @cached_property
    def is_first(self) -> Mask:
        """By group, whether it had no event before this period."""
        return self.opening[FIRST_DAY] > self.start

    def cause(self, rule: Rule, *, recycles: bool = False) -> int:
        """The number by which this period's changes in flows name the rule that posts them."""
        cause = Cause(rule, recycles)
        if cause not in self._codes:
            self._codes[cause] = len(self.causes)
            self.causes.append(cause)
        return self._codes[cause]

    def post(
        self,
        rule: Rule,
        at: At,
        about: Callable[[], Sheet] | None = None,
        behind: Callable[[Ints], tuple[str, Sheet]] | None = None,
        /,
        **terms: Any,
    ) -> Floats:
        """Apply a rule to its terms, a row for each of `at`, post the amounts, and return them.

        For `explain`, `about` gives columns that say what each row is, such as a flow's due date. For some
        rows, `behind` gives a title and a table that backs one of the terms.
        """
        if not len(at.group):
            return np.zeros(0)
        amount = rule.function(**terms)
        if amount[0] or np.count_nonzero(amount):
            day, tier = self.end if at.day is None else at.day, at.group if at.tier is None else at.tier
            if self.explaining:
                shown = {**(about() if about else {}), **terms}
                shown = {name: filled(value, len(amount)).copy() for name, value in shown.items()}
                self.postings.append(Posting(rule, amount, day, tier, at.event, shown, behind))
            else:
                self.postings.append(Posting(rule, amount, day, tier, at.event, {}, None))
        return amount

    def post_by_cause(
        self,
        rule: Rule,
        cause: Ints,
        at: At,
        behind: Callable[[Ints], tuple[str, Sheet]] | None = None,
        /,
        **terms: Any,
    ) -> None:
        """Post each row under the movement and step of the change that it follows from."""
        for code, rows in partition(cause):
            named = rule.to(movement=self.causes[code].movement, step=self.causes[code].step)
            own = {name: _picked(value, rows) for name, value in terms.items()}
            self.post(named, at.rows(rows), None, behind and partial(_behind, behind, rows), **own)

    def moved(self, account: str) -> Floats:
        """By group, what has been posted to an account so far in the period, credits positive."""
        total = np.zeros(self.size)
        for posting in self.postings:
            if account in (key := posting.rule.key)[1:3]:
                sign = 1 if key.credit == account else -1
                total += sign * sums(self.tiers.index.group[posting.tier], posting.amount, self.size)
        return total

    def balance(self, account: str, group: Ints, values: Floats, carrier: Rule) -> None:
        """State a closing balance of some groups, credits positive. Several statements add up.

        State it in every period in which the group has a balance or a movement on the account. The journal
        checks it against the movements, and the `carrier` takes what rounding leaves between the two.
        """
        self.balances.append(Balance(account, group, values, False, carrier.key, None, None))

    def tier_balance(
        self,
        account: str,
        tier: Ints,
        values: Floats,
        carrier: Rule,
        *,
        less: Floats | None = None,
        nominal: Floats | None = None,
        fixed_on: Ints | None = None,
    ) -> None:
        """State a closing balance by tier. One that is `values` `less` others is their difference as rounded.

        With the undiscounted amounts, `nominal`, it is a part of the tiers' values in the reports. One that
        has ceased to be a monetary item keeps the exchange rate of the day that it is `fixed_on`.
        """
        self.balances.append(Balance(account, tier, values, True, carrier.key, less, nominal, fixed_on))

    def note(self, group: int, check: str, text: str) -> None:
        """Note a warning about one group at the period end, in the words given."""
        self.notices.append((group, Notice(self.end, check, self.name(group), text)))

    def warn(self, groups: Mask, check: str, text: str, amounts: Floats) -> None:
        """Note a warning about some groups at the period end; `text` has a place for the amount."""
        if len(rows := groups.nonzero()[0]):
            wording = "Group {} " + text.replace("{}", self.batch.group.currency + " {:,.2f}")
            names = list(map(self.name, rows.tolist()))
            said = map(wording.format, names, (np.abs(amounts[rows]) + 1e-6).tolist())
            notices = as_rows(Notice, repeat(self.end), repeat(check), names, said)
            self.notices += zip(rows.tolist(), notices, strict=True)

    def publish(self, topic: str, rows: Columns) -> None:
        """Make rows, which have a `group` column, known to the treaties that cover their groups."""
        if len(rows):
            self.published.setdefault(topic, []).append(rows)
