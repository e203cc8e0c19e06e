"""How each contract's premium is earned over its cover, through amendments and endings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import places, ratio, sums
from projections.core.batching import find, keyed, turns
from projections.core.cover.contracts import CONTRACTS, DERECOGNITIONS, Contracts, NewContracts
from projections.core.cover.repayments import Repayments
from projections.core.cover.service_periods import ServicePeriods
from projections.core.period import Period
from projections.core.state import Rows, empty
from projections.dates import NEVER, NO_DAY, Floats, Ints
from projections.facts import Columns, Kind, Type
from projections.frozen import frozen


@frozen
class Amendments(Columns):
    """A contract's total premium and the end of its cover, from a day on."""

    group: Ints
    contract: Ints
    day: Ints
    premium: Floats
    end: Ints
    increase: Floats
    taken_back_before: Floats
    taken_back: Floats
    """Revenue reversed as it exceeded the whole premium: before this amendment, and after it."""


EARNING = Rows("earning", ServicePeriods)
AMENDED = Rows("earning.amended", Amendments)
"""The latest amendment of each contract."""


@frozen
class Earning:
    """The premium that is earned in a period or after it."""

    premiums: ServicePeriods
    amendments: Amendments
    """Those of the period."""
    ended: Contracts
    """The contracts that end early in the period, alone or with their groups."""
    given_up: Floats
    """The premium that each of them leaves unearned."""


def follow_earning(period: Period, new: NewContracts, repayments: Repayments | None = None) -> Earning:
    """Apply the period's new contracts, amendments and endings, and carry forward what is still to earn."""
    premiums, amendments = period[EARNING], empty(Amendments)
    ended, given_up = empty(Contracts), np.zeros(0)
    if np.count_nonzero(premiums.since > period.start):
        premiums = _as_recognised(period, premiums)
    if len(new.contracts):
        premiums = ServicePeriods.join([premiums, _as_issued(period, new)])
    if period.has(Type.contract_amended):
        premiums, amendments = _amend(period, premiums, repayments)
    if period.has(*DERECOGNITIONS, Type.group_transferred):
        contracts = period[CONTRACTS]
        ended = contracts[(contracts.ended > period.start) & (contracts.ended <= period.end)]
        premiums, given_up = _stop(premiums, ended)
    period[EARNING] = premiums[premiums.open_after(period.end)]
    return Earning(premiums, amendments, ended, given_up)


def share_earned(premiums: ServicePeriods, day: Ints | int) -> Floats:
    """The share of each premium that is earned by the end of a day."""
    if not len(premiums):
        return premiums.amount.copy()
    stopped = premiums.until <= day
    through = np.where(stopped, premiums.through, day) if np.count_nonzero(stopped) else day
    return premiums.share(through) * (premiums.since <= day)


def _in_months(period: Period) -> bool:
    return period.policy["coverage.earning"] == "months"


def _earns_from(period: Period, cover_start: Ints) -> Ints:
    """Counted in days, the first day is served in full, so time runs from the day before."""
    return cover_start if _in_months(period) else cover_start - 1


def _as_recognised(period: Period, premiums: ServicePeriods) -> ServicePeriods:
    """A contract that was waiting may have been recognised sooner than its terms said."""
    contracts, waiting = period[CONTRACTS], np.flatnonzero(premiums.since > period.start)
    since = premiums.since.copy()
    since[waiting] = contracts.recognised[contracts.rows(premiums.group[waiting], premiums.contract[waiting])]
    # Terms that an amendment replaced while it waited are replaced from that day too.
    return replace(
        premiums, since=since, until=np.where(premiums.until == premiums.since, since, premiums.until)
    )


def _as_issued(period: Period, new: NewContracts) -> ServicePeriods:
    """A contract earns its premium evenly over its cover, or by its coverage units if it has any.

    Its investment components are repaid, and so are no part of what it earns (IFRS 17.B126).
    """
    contracts = period[CONTRACTS][-len(new.contracts) :]
    if len(repaid := new.flows[new.flows.kind == Kind.investment_component]):
        contracts = replace(
            contracts, premium=contracts.premium - sums(repaid.owner, repaid.amount, len(contracts))
        )

    def over(start: Ints, *, in_months: bool) -> ServicePeriods:
        terms = (contracts.group, contracts.number, contracts.premium, start, contracts.end)
        return ServicePeriods.of(*terms, contracts.recognised, in_months=in_months)

    # A group that is brought forward has served the whole of its opening day.
    start = np.where(contracts.transitioned, contracts.start, _earns_from(period, contracts.start))
    evenly = over(start, in_months=_in_months(period))
    given = new.lines.kind == Kind.unit
    owner, days, units = new.owner[given], new.lines.day[given], new.lines.amount[given]
    totals = sums(owner, units, len(contracts))
    if not totals.any():
        return evenly
    rows, amounts = totals[owner] != 0, units * ratio(contracts.premium, totals, 0.0)[owner]
    whole = over(contracts.start, in_months=period.batch.day_count == "months")
    return ServicePeriods.join(
        [evenly[totals == 0], whole.of_entries(owner[rows], days[rows], amounts[rows])]
    )


def _amend(
    period: Period, premiums: ServicePeriods, repayments: Repayments | None
) -> tuple[ServicePeriods, Amendments]:
    events, contracts = period.of(Type.contract_amended), period[CONTRACTS]
    row = contracts.rows(events.group, events.contract)
    events, row, made = events[row >= 0], row[row >= 0], [empty(Amendments)]
    for turn in turns(row):
        now, issued, latest = events[turn], contracts[row[turn]], period[AMENDED]
        earlier = find(latest.group, latest.contract, now.group, now.contract)
        premium, end = issued.premium.copy(), issued.end.copy()
        premium[earlier >= 0] = latest.premium[earlier[earlier >= 0]]
        end[earlier >= 0] = latest.end[earlier[earlier >= 0]]
        new_end = np.where(now.end == NO_DAY, end, now.end)
        taken = np.append(latest.taken_back, 0.0)[earlier]
        terms = Amendments(
            now.group, now.contract, now.day, now.amount, new_end, now.amount - premium, taken, taken
        )
        # An investment component that is cancelled was no part of what the contract earned.
        net = replace(terms, increase=terms.increase + repayments.voided_by(now)) if repayments else terms
        premiums, taken = _on_new_terms(period, premiums, issued, net, end)
        terms = replace(terms, taken_back=taken)
        others = np.delete(np.arange(len(latest)), earlier[earlier >= 0])
        period[AMENDED] = Amendments.join([latest[others], terms])
        made.append(terms)
    return premiums, Amendments.join(made)


def _on_new_terms(
    period: Period, premiums: ServicePeriods, contracts: Contracts, terms: Amendments, old_end: Ints
) -> tuple[ServicePeriods, Floats]:
    """The old terms earn through the day before. What is then unearned, with the change, is earned anew.

    A contract cannot have earned more than its whole premium (IFRS 17.B126). So a reduction beyond what is
    unearned is taken back from revenue at once, and a later increase restores that first.
    Give what stands taken back, too.
    """
    place = places(keyed(terms.group, terms.contract), keyed(premiums.group, premiums.contract))
    amended = (place >= 0) & (premiums.until == NEVER)
    old, place = premiums[amended], place[amended]
    eve, since = terms.day - 1, np.maximum(terms.day, contracts.recognised)
    served = old.share(eve[place])
    unearned = sums(place, old.amount * (1 - served), len(terms)) + terms.increase
    unearned -= terms.taken_back_before
    taken_back = (-unearned).clip(0) * ((terms.premium >= 0) & (terms.end > eve))
    unearned += taken_back
    at_once = ServicePeriods.of(
        terms.group, terms.contract, terms.taken_back_before - taken_back, eve, eve, since,
        in_months=_in_months(period),
    )  # fmt: skip

    # Coverage units keep their pattern over what is left of the cover, unless the cover is extended.
    weights = old.amount * np.maximum(old.share(terms.end[place]) - served, 0)
    totals = sums(place, weights, len(terms))
    keeps_pattern = (terms.end <= old_end) & (totals != 0)
    rescaled = replace(
        old,
        amount=weights * ratio(unearned, totals, 0.0)[place],
        start=np.maximum(old.start, eve[place]),
        end=np.minimum(old.end, terms.end[place]),
        since=since[place],
    )
    start = np.maximum(_earns_from(period, contracts.start), eve)
    evenly = ServicePeriods.of(
        terms.group, terms.contract, unearned, start, terms.end, since, in_months=_in_months(period)
    )
    replaced = replace(old, until=since[place], through=eve[place])
    anew = [rescaled[keeps_pattern[place] & (weights != 0)], evenly[~keeps_pattern]]
    joined = ServicePeriods.join([premiums[~amended], replaced, *anew, at_once[at_once.amount != 0]])
    return joined, taken_back


def _stop(premiums: ServicePeriods, ended: Contracts) -> tuple[ServicePeriods, Floats]:
    """A contract that ends early earns through that day. Give the premium that each leaves unearned."""
    place = ended.rows(premiums.group, premiums.contract)
    day = np.append(ended.ended, NEVER)[place]
    stops = (place >= 0) & (premiums.until == NEVER)
    unearned = premiums.amount[stops] * (1 - premiums[stops].share(day[stops]))
    stopped = replace(
        premiums, until=np.where(stops, day, premiums.until), through=np.where(stops, day, premiums.through)
    )
    return stopped, sums(place[stops], unearned, len(ended))
