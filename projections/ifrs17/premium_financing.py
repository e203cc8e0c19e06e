"""Premium allocation for contracts with a significant financing component: interest, and revenue (56)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import among, filled, ratio, sums
from projections.core.batching import find, keyed, marked, running
from projections.core.cover.contracts import CONTRACTS, TRANSFERRED, Contracts, NewContracts
from projections.core.cover.earning import Earning, share_earned
from projections.core.cover.locked_rate import inception_tier
from projections.core.cover.receipts import DUE, Instalments, Premiums, premiums_due, received_by_contract
from projections.core.cover.repayments import Repayments
from projections.core.period import At, Period, as_dates
from projections.core.rules import rule
from projections.core.stages import Stage
from projections.core.state import Rows, empty
from projections.dates import NEVER, Floats, Ints, Mask
from projections.facts import Columns, Kind
from projections.frozen import frozen
from projections.ifrs17.accounts import INTEREST, LRC_PREMIUM, REVENUE_PREMIUM


def needs_accretion(period: Period, new: NewContracts) -> Mask:
    """56: a contract bears interest unless each part of its cover is within a year of its premium.

    Under `auto` that is judged by its premiums' mean due date: over a year before the cover ends, or over a
    year after it starts.
    """
    chosen, size = period.policy["coverage.accretion"], len(new.contracts)
    if chosen != "auto":
        return np.full(size, chosen != "none")
    flows = new.flows[new.flows.kind == Kind.premium]
    total = sums(flows.owner, flows.amount, size)
    due = ratio(sums(flows.owner, period.time(flows.due) * flows.amount, size), total, 0.0)
    in_advance, in_arrears = period.time(new.contracts.end) - due, due - period.time(new.contracts.start)
    financed: Mask = (total != 0) & (np.maximum(in_advance, in_arrears) > 1 + 1e-9)
    return financed


@rule("interest", debit=INTEREST, credit=LRC_PREMIUM, ifrs17="55(b)(iv), 56, B72(d)")
def interest_on_premium(held: Floats, growth: Floats) -> Floats:
    """amount held x (growth - 1), for each contract's opening balance, its receipts, and what leaves with it

    Growth is what one unit has become, `since` the day shown, on the curve that the group locked at
    inception. Under `coverage.accretion = current`, which is not IFRS 17, it is on each curve in force in
    turn.
    """
    return held * (growth - 1)


@rule("premium_earned", debit=LRC_PREMIUM, credit=REVENUE_PREMIUM, ifrs17="55(b)(v), 56, B126")
def financed_premium_earned(
    balance: Floats, premiums_to_come: Floats, served: Floats, ahead: Floats
) -> Floats:
    """(balance + value of premiums to come) x served / (served + ahead); all of it when nothing is ahead

    The balance includes the period's receipts and interest. `served` is the premium that the period would
    earn without interest, and `ahead` is what would be left unearned: together they measure the remaining
    cover. Premiums to come are net of the investment components that are still to be paid.
    """
    return (balance + premiums_to_come) * np.where(ahead == 0, 1.0, ratio(served, served + ahead, 0.0))


@frozen
class Financed(Columns):
    group: Ints
    contract: Ints
    balance: Floats


FINANCED = Rows("premium_allocation.financed", Financed)


def note_financed_contracts(period: Period, new: NewContracts) -> None:
    if len(new.contracts):
        financed = new.contracts[needs_accretion(period, new)]
        period.closing.append(FINANCED, Financed(financed.group, financed.number, np.zeros(len(financed))))


@frozen
class FinancedContracts(Columns):
    """Financed contracts on a day. Interest and revenue are those since the last period end."""

    group: Ints
    contract: Ints
    day: Ints
    interest: Floats
    balance: Floats
    """Before that revenue."""
    premiums_to_come: Floats
    served: Floats
    ahead: Floats
    revenue: Floats

    @property
    def unearned(self) -> Floats:
        return self.balance + self.premiums_to_come - self.revenue


class Financing:
    """The financed contracts that are recognised by the period's end. `on` looks, and `close` posts."""

    def __init__(self, period: Period, earning: Earning, repayments: Repayments | None) -> None:
        self._period, self._rows, self.other_premiums = period, period[FINANCED], earning.premiums
        if not len(self._rows):
            return
        premiums, financed, contracts = earning.premiums, self._rows, period[CONTRACTS]
        self.other_premiums = premiums[
            ~among(keyed(premiums.group, premiums.contract), keyed(financed.group, financed.contract))
        ]
        recognised = contracts.recognised[contracts.rows(financed.group, financed.contract)]
        self._rows, self._waiting = financed[recognised <= period.end], financed[recognised > period.end]
        if not len(rows := self._rows):
            return
        self._recognised = recognised[recognised <= period.end]
        self._curve: Ints | None = None
        self._last: FinancedContracts | None = None
        """The last answer of `on`, which several rules ask for the same days."""
        if period.policy["coverage.accretion"] == "current":
            period.need_curve(rows.group, self._recognised)
        else:
            tier = inception_tier(period, rows.group)
            self._curve = period.tiers.curve[tier]

        def owners(group: Ints, contract: Ints) -> Ints:
            return find(rows.group, rows.contract, group, contract)

        owner = owners(premiums.group, premiums.contract)
        self._premiums, self._earns = premiums[owner >= 0], owner[owner >= 0]
        self._repaid = empty(Premiums)
        """The investment components paid, as negative receipts."""
        self._sold = empty(Premiums)
        """What has left with contracts that were given up, as a negative receipt."""
        # In these tables a contract is known by its row.
        received = received_by_contract(period, marked(rows.group, period.size))
        owner = owners(received.group, received.contract)
        self._received = replace(received, contract=owner)[owner >= 0]
        self._due = self._by_row(premiums_due(period))
        self._repayments = repayments
        if repayments:
            self._repays = owners(repayments.components.group, repayments.components.contract)
            """For each investment component, its contract's row, or -1."""
            owner, group = self._repays[repayments.row], repayments.components.group[repayments.row]
            self._repaid = Premiums(group, owner, repayments.day, -repayments.amount)[owner >= 0]

    def _by_row(self, due: Instalments) -> Instalments:
        due = replace(due, contract=find(self._rows.group, self._rows.contract, due.group, due.contract))
        due = due[due.contract >= 0]
        return due[np.lexsort((due.day, due.contract))]

    def give_up(self, ended: Contracts, unearned: Floats, instalments: Floats) -> tuple[Floats, Floats]:
        """Take out the contracts that leave for a price, and restate their two amounts with interest.

        What a contract has earned by then is revenue. The rest of its value leaves with it (B123(a)(vi)).
        """
        rows = find(self._rows.group, self._rows.contract, ended.group, ended.number)
        if not len(own := np.flatnonzero((rows >= 0) & (ended.ended_by != Stage.LAPSE))):
            return unearned, instalments
        rows, day = rows[own], np.full(len(self._rows), self._period.end)
        day[rows] = ended.ended[own]
        now = self._position(day)[rows]
        to_come = self._value_to_come(self._by_row(self._period[DUE]), day)[rows]
        to_come -= self._value_to_repay(day)[rows]
        revenue = financed_premium_earned(now.balance, to_come, now.served, unearned[own])
        unearned, instalments = unearned.copy(), instalments.copy()
        unearned[own], instalments[own] = now.balance + to_come - revenue, to_come - now.premiums_to_come
        self._sold = Premiums(now.group, rows, now.day, (instalments - unearned)[own])
        self._last = None
        return unearned, instalments

    def on(self, days: Ints) -> FinancedContracts:
        """`days` are by group. Nothing accrues after a group is transferred."""
        if not len(self._rows):
            return empty(FinancedContracts)
        day = np.minimum(days, self._period[TRANSFERRED])[self._rows.group]
        if self._last is None or np.count_nonzero(self._last.day != day):
            self._last = self._position(day)
        return self._last

    def _position(self, day: Ints) -> FinancedContracts:
        period, rows, size = self._period, self._rows, len(self._rows)
        held = self._held(day)
        interest = sums(held.contract, interest_on_premium(held.amount, self._growth(held, day)), size)
        balance = sums(held.contract, held.amount, size) + interest

        premiums, on = self._premiums, day[self._earns]
        shares = share_earned(premiums, on) - share_earned(premiums, period.start)
        served = sums(self._earns, premiums.amount * shares, size)
        ahead = sums(self._earns, premiums.position(on)[1], size)
        to_come = self._value_to_come(self._due, day)
        if self._repayments:
            own = period[CONTRACTS][period[CONTRACTS].rows(rows.group, rows.contract)]
            sold = np.isin(own.ended_by, (Stage.MODIFICATION, Stage.CONTRACT_TRANSFER)) & (own.ended <= day)
            to_come -= self._value_to_repay(day) * ~sold
        to_come *= self._recognised <= day
        revenue = financed_premium_earned(balance, to_come, served, ahead)
        return FinancedContracts(
            rows.group, rows.contract, day, interest, balance, to_come, served, ahead, revenue
        )

    def close(self) -> FinancedContracts:
        period = self._period
        if not len(now := self.on(np.full(period.size, period.end))):
            return now
        held = self._held(now.day)
        period.post(
            interest_on_premium,
            At(held.group, now.day[held.contract], None, now.contract[held.contract]),
            lambda: {"since": as_dates(held.day)},
            held=held.amount,
            growth=self._growth(held, now.day),
        )
        period.post(
            financed_premium_earned, At(now.group, now.day, None, now.contract),
            balance=now.balance, premiums_to_come=now.premiums_to_come, served=now.served, ahead=now.ahead,
        )  # fmt: skip
        closing = Financed.join([Financed(now.group, now.contract, now.balance - now.revenue), self._waiting])
        period[FINANCED] = closing[period[TRANSFERRED][closing.group] == NEVER]
        return now

    def _held(self, day: Ints) -> Premiums:
        """The opening balances, and the receipts since. One made before recognition counts from then."""
        rows, start = self._rows, self._period.start
        received = Premiums.join([self._received, self._repaid, self._sold])
        opening = Premiums(rows.group, np.arange(len(rows)), filled(start, len(rows)), rows.balance)
        counted = np.maximum(received.day, self._recognised[received.contract])
        since = replace(received, day=counted)[(counted > start) & (counted <= day[received.contract])]
        return Premiums.join([opening[opening.amount != 0], since])

    def _growth(self, held: Premiums, days: Ints) -> Floats:
        period, day = self._period, days[held.contract]
        if self._curve is not None:
            return 1 / period.batch.curves.factors(self._curve[held.contract], day, held.day)
        growth = np.ones(len(held))
        for curve, start, end in period.history.stretches(int(held.day.min(initial=period.end)), period.end):
            growth /= curve.factors(period.time(day.clip(start, end)), period.time(held.day.clip(start, end)))
        return growth

    def _value_to_repay(self, day: Ints) -> Floats:
        """Each contract's unpaid investment components, at their value on its day."""
        if not self._repayments:
            return np.zeros(len(day))
        own = self._repays >= 0
        owner, unpaid = self._repays[own], self._repayments.unpaid(day[self._repays])[own]
        curve = self._period.history.at(day) if self._curve is None else self._curve
        due = self._repayments.components.due[own]
        return sums(
            owner, unpaid * self._period.batch.curves.factors(curve[owner], due, day[owner]), len(day)
        )

    def _value_to_come(self, due: Instalments, day: Ints) -> Floats:
        """Receipts settle the earliest instalments, and a reduction in the premium takes away the last."""
        period, size = self._period, len(day)
        due = due[due.known <= day[due.contract]]
        received = self._received[self._received.day <= day[self._received.contract]]
        total, paid = sums(due.contract, due.amount, size), sums(received.contract, received.amount, size)
        due = due[due.amount > 0]
        owner, upto = due.contract, running(due.contract, due.amount)
        owed = np.maximum(np.minimum(upto, total[owner]) - np.maximum(upto - due.amount, paid[owner]), 0)
        curve = period.history.at(day) if self._curve is None else self._curve
        discount = 1 - period.batch.curves.factors(curve[owner], due.day, day[owner])
        return total - paid - sums(owner, owed * discount, size)
