"""Under premium allocation: each contract's earned and unearned premium on any day of a period."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from projections.arrays import filled, sums
from projections.core.batching import find
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.earning import Earning, share_earned
from projections.core.cover.repayments import Repayments
from projections.core.period import Period
from projections.core.stages import Stage
from projections.dates import Floats, Ints, Mask
from projections.facts import Columns
from projections.frozen import frozen
from projections.ifrs17.premium_financing import Financing


@frozen
class Served(Columns):
    """Premium since the last period end. A contract can have several rows."""

    group: Ints
    contract: Ints
    served: Floats
    ahead: Floats
    """These two are at face value, and measure the cover."""
    revenue: Floats
    unearned: Floats
    """These two include any interest."""


class UnexpiredCover:
    def __init__(self, period: Period, earning: Earning, repayments: Repayments | None) -> None:
        self._period, self.earning = period, earning
        self.financing = Financing(period, earning, repayments)
        self.premiums = self.financing.other_premiums
        """Those that bear no interest."""
        self.share_at_opening = share_earned(self.premiums, period.start)
        self._served: dict[bytes, Served] = {}
        """The last answer of `on`, which several rules ask for the same days."""
        self._unearned_at_ending = earning.given_up

    def note_transferred(self, unearned: Floats) -> None:
        """For each contract that ends early, the unearned premium that leaves, with any interest."""
        self._unearned_at_ending = unearned

    def before_transfer(self, rows: Served, groups: Mask) -> Served:
        """Put back the cover of some groups, whose `rows` are for the end of the day of their transfer."""
        ended = self.earning.ended
        row = find(rows.group, rows.contract, ended.group, ended.number)
        back = groups[ended.group] & (ended.ended_by == Stage.GROUP_TRANSFER) & (row >= 0)
        ahead, unearned = (
            sums(row[back], amount[back], len(rows))
            for amount in (self.earning.given_up, self._unearned_at_ending)
        )
        return replace(rows, ahead=rows.ahead + ahead, unearned=rows.unearned + unearned)

    def on(self, day: Ints) -> Served:
        """At the end of each group's day. The rows are the same on every day."""
        if (key := day.tobytes()) not in self._served:
            self._served = {key: self._on(day)}
        return self._served[key]

    def _on(self, day: Ints) -> Served:
        premiums, financed = self.premiums, self.financing.on(day)
        on = day[premiums.group]
        served, ahead = (
            premiums.amount * (share_earned(premiums, on) - self.share_at_opening),
            premiums.position(on)[1],
        )
        return Served.join([
            Served(premiums.group, premiums.contract, served, ahead, served, ahead),
            Served(financed.group, financed.contract, financed.served, financed.ahead,
                   financed.revenue, financed.unearned),
        ])  # fmt: skip

    @cached_property
    def contract_rows(self) -> Ints:
        """For each row that `on` gives, its contract's row in `CONTRACTS`."""
        rows = self.on(filled(self._period.end, self._period.size))
        return self._period[CONTRACTS].rows(rows.group, rows.contract)
