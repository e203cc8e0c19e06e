"""A book at one date and position: all that a report may read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import duckdb

    from projections.facts import Group, Market, Shock
    from projections.policy import Policies
    from projections.results import Notice, Schedules


class Projection(Protocol):
    """The views of `sql` hold only the selected groups, from the book's start to `as_of`.

    - `journal`: entry, date, group, debit, credit, amount, currency, movement, tier, prior_period, step,
      portfolio, event. `amount` is a positive DECIMAL; absent text is '', and an absent event NULL.
    - `postings`: two rows an entry, with the same columns but `account` and `against` for the two
      accounts, and `amount` positive for a debit.
    - `tiers`: date, group, tier, reason, locked_on, rate, nominal, locked_value, current_value,
      accumulated_oci, currency, current_rate, portfolio, at each period end and at `as_of`.
    - `groups`: group, portfolio, model, currency, held.
    """

    @property
    def sql(self) -> duckdb.DuckDBPyConnection: ...

    @property
    def as_of(self) -> date: ...

    @property
    def start(self) -> date | None:
        """The first day of the span asked for (`--from`), if any."""

    @property
    def policies(self) -> Policies: ...

    @property
    def context(self) -> Mapping[str, str]:
        """The as-of date, position, head hash, and whether the figures are as reported or restated."""

    @property
    def notices(self) -> Sequence[Notice]:
        """The warnings that hold on `as_of`, once each."""

    @property
    def closed_through(self) -> date | None:
        """The last sealed period end that these figures respect."""

    @property
    def market(self) -> Market:
        """The curves, patterns and exchange rates that `as_of` was measured with."""

    @property
    def groups(self) -> Sequence[Group]:
        """The selected groups, as they were opened."""

    @property
    def transition_approaches(self) -> Mapping[str, str]:
        """By selected group, the approach that its events say it took at transition, up to `as_of`."""

    def steps(self) -> Sequence[str]:
        """The reasons of assumption changes and re-estimates, in the order of their analysis of change."""

    def last_event(self, through: date) -> date | None:
        """The date of the whole book's last event up to a day, if it has one."""

    def schedules(self, *, loss_tests: bool = False) -> Sequence[Schedules]:
        """Replay the selected groups for what lies behind their balances, restated."""

    def schedules_on(self, on: date, groups: Sequence[str]) -> Sequence[Schedules]:
        """Those of some of the selected groups, on `as_of` or an earlier day."""

    def restated_for_notes(self, start: date | None = None) -> Projection:
        """As `replay`, but sure to be restated only in the closing balances, and in any entries from `start`.

        Sealed entries may then serve, where no fact has changed since their close.
        """

    def restated_as_known_on(self, on: date) -> Projection:
        """The selection up to a day, restated from the facts that its reported figures rest on.

        For a sealed day those are the facts of its close.
        """

    def replay(self, settings: Mapping[str, str] | None = None, shock: Shock | None = None) -> Projection:
        """The same selection, restated, under further settings or a shock."""
