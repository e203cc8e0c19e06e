"""One measurement of one group over a set of period ends."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from projections.arrays import grid, places, sums
from projections.curves import History
from projections.dates import NEVER, Calendar, Floats, Ints, date_of, years
from projections.errors import missing_curve
from projections.facts import Events, GroupFacts, Lines, Market, Shock, Type
from projections.journal.draft import Draft
from projections.measurement.flows import Cause, Changes, Liability
from projections.measurement.moments import CLOSE, moment
from projections.measurement.tiers import LockedTier, Tiers
from projections.policy import Policy
from projections.results import ClaimChange, LossTest, NewBusiness, Notice


@dataclass(eq=False)
class Sitting:
    """What the parts of one group's measurement share. Only a quota share has several parts."""

    market: Market
    policy: Policy
    cuts: Ints
    """The days on which the period-end steps run; the last is the as-of date."""
    shock: Shock
    inspecting: bool = False
    """Whether to gather the schedules too."""
    testing: bool = False
    """Whether to gather the loss test's workings at every period end."""
    draft: Draft = field(default_factory=Draft)
    tiers: Tiers = field(default_factory=Tiers)
    nominal: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)
    """Changes in the tiers' undiscounted amounts: tier, period, amount."""
    valued: set[str] = field(default_factory=set)
    """The accounts that the tiers' values cover."""
    notices: list[Notice] = field(default_factory=list)
    claims: list[ClaimChange] = field(default_factory=list)
    new_business: list[NewBusiness] = field(default_factory=list)
    margin_runoff: dict[date, float] = field(default_factory=dict)
    loss_tests: list[LossTest] = field(default_factory=list)

    def nominal_by_tier(self) -> Floats:
        shape = (len(self.tiers), len(self.cuts))
        return sum((grid(*change, shape) for change in self.nominal), np.zeros(shape)).cumsum(axis=1)


@lru_cache(maxsize=32)
def _history(market: Market, name: str, day_count: str) -> History:
    return History.of(name, market.curves.get(name, ()), day_count)


_shocked = lru_cache(maxsize=8)(History.shocked)


class Run:
    """A group's facts up to the as-of date, with the places that its measurement writes to."""

    def __init__(self, facts: GroupFacts, sitting: Sitting, part: str = "") -> None:
        """`part` names the covered group where these facts are a quota share of it."""
        self.facts, self.sitting, self.part = facts, sitting, part
        self.group, self.policy, self.cuts = facts.group, sitting.policy, sitting.cuts
        self.draft, self.tiers = sitting.draft, sitting.tiers
        self.as_of = int(self.cuts[-1])
        self.closes = moment(self.cuts, CLOSE)
        self.calendar = Calendar.of(self.policy)
        self.day_count = self.policy["day_count"]
        self.cash = "cash.ceded" if part else "cash"
        self.with_oci = self.policy["finance.presentation"] == "oci"
        self.history = self.history_of(self.group.curve)
        self.events = facts.events[: int(facts.events.day.searchsorted(self.as_of, side="right"))]
        self.liabilities: dict[str, Liability] = {}
        self.causes: dict[Cause, int] = {}
        self.reset_tiers: dict[int, int] = {}
        """For each tier that has been reset so far, the tier that now holds its flows."""
        self.allowed_for_default = np.zeros(len(self.cuts))
        """By period, the allowance for a reinsurer's default that has gone to the margin or to equity."""
        self._types = set(np.bincount(self.events.type).nonzero()[0].tolist())
        self._selected: dict[frozenset[int], Events] = {}

    def has(self, *types: Type) -> bool:
        return not self._types.isdisjoint(types)

    def of(self, *types: Type) -> Events:
        present = frozenset(self._types.intersection(types))
        if present not in self._selected:
            wanted = np.zeros(len(Type), dtype=bool)
            wanted[list(present)] = True
            self._selected[present] = self.events[wanted[self.events.type] if present else slice(0)]
        return self._selected[present]

    @cached_property
    def transferred(self) -> int:
        """The day on which the group is transferred, or `NEVER`."""
        return int(self.of(Type.group_transferred).day.min(initial=NEVER))

    def lines_of(self, events: Events) -> tuple[Lines, Ints]:
        """The lines of some events, and the place of each line's event among them."""
        lines = self.facts.lines
        if not len(lines) or not len(events):
            return lines[:0], np.zeros(0, dtype=np.int64)
        starts, lengths = self._stretches
        owner = np.repeat(places(events.number, lines.event[starts]), lengths)
        wanted = owner >= 0
        return (lines, owner) if wanted.all() else (lines[wanted], owner[wanted])

    @cached_property
    def _stretches(self) -> tuple[Ints, Ints]:
        """Where each stretch of lines of one event starts, and how long it is."""
        event = self.facts.lines.event
        starts = np.concatenate(([0], np.flatnonzero(event[1:] != event[:-1]) + 1))
        return starts, np.diff(starts, append=len(event))

    def extra(self, event: int | np.integer, name: str, default: Any = None) -> Any:
        value = self.facts.extras.get(int(event), {}).get(name)
        return default if value is None else value

    def time(self, days: ArrayLike) -> Floats:
        return years(days, self.day_count)

    def cut(self, days: ArrayLike) -> Ints:
        """The period that holds each day; one past the last for a day after the as-of date."""
        return np.asarray(self.cuts.searchsorted(np.asarray(days)))

    def by_period(self, days: Ints, amounts: Floats) -> Floats:
        return sums(self.cut(days), amounts, len(self.cuts))

    def history_of(self, curve: str) -> History:
        history = _history(self.sitting.market, curve, self.day_count)
        shift = self.sitting.shock.rates
        return _shocked(history, self.as_of, shift) if shift else history

    def need_curve(self, day: int, history: History | None = None) -> None:
        history = history or self.history
        if not history.at(day):
            raise missing_curve(self.group.name, history.name, date_of(day))

    def lock(self, reason: str, day: int) -> int:
        """The tier, for this reason, of the observation in force on a day."""
        if not (place := int(self.history.days.searchsorted(day, side="right")) - 1):
            self.need_curve(day)
        name = f"{reason}:{date_of(self.history.days[place])}"
        return self.tiers.open(LockedTier(name, reason, day, self.history.curves[place]))

    def own(self, name: str) -> str:
        """Name a tier that the parts of a quota share do not have in common."""
        return f"{name}:{self.part}" if self.part else name

    def undiscounted(self, day: int) -> int:
        return self.tiers.open(LockedTier("undiscounted", "undiscounted", day, discounted=False))

    def cause(self, movement: str, against: str, step: str = "", *, recycles: bool = False) -> int:
        return self.causes.setdefault(Cause(movement, against, step, recycles), len(self.causes))

    def hold(self, account: str, changes: Changes, *, finance: str = "") -> None:
        """Put an account's expected flows in place, to be valued and posted last.

        With a `finance` account they are at current rates throughout, and it takes their finance expense.
        """
        discounted = account.endswith("cash_flows") or self.policy.on("risk_adjustment.discounted")
        self.liabilities[account] = Liability(
            account, changes, discounted, bool(finance) or not self.with_oci, finance
        )

    def warn(self, cuts: ArrayLike, check: str, text: str, amounts: Floats) -> None:
        """Note a warning about the group at some period ends; `text` has a place for the amount."""
        for cut in np.flatnonzero(cuts):
            said = text.format(f"{self.group.currency} {abs(amounts[cut]):,.2f}")
            name = self.group.name
            self.sitting.notices.append(Notice(int(self.cuts[cut]), check, name, f"Group {name} {said}"))
