"""Where the book does not say whose business an amount is, so that a treaty's part of it is an estimate.

The report of the period in which that happens gives a warning, which names the treaty and the group.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from projections.core.batch import TreatyWarning
from projections.core.period import Period
from projections.core.treaties.covered_business import given
from projections.core.treaties.quota_shares import LossesOccurring, QuotaShare
from projections.dates import NO_DAY, Ints, date_of
from projections.facts import Group, Kind, Type

_YEAR = 364
"""The days after a group's first contract on which it can still be given others (IFRS 17.22)."""
_CASH = (Type.premium_received, Type.acquisition_cost_paid, Type.investment_component_paid)


def warn(period: Period) -> None:
    for group, member in enumerate(period.batch.members if period.held else ()):
        for days, text in member.warnings:
            if days.searchsorted(period.start, side="right") < days.searchsorted(period.end, side="right"):
                period.note(group, "rough_share", f"Group {period.name(group)} {text}")


def warnings(treaty: Group, terms: QuotaShare) -> list[TreatyWarning]:
    found = _of_losses(treaty, terms) if isinstance(terms, LossesOccurring) else _of_contracts(treaty, terms)
    return [doubt for doubt in found if len(doubt.days)]


def _of_contracts(treaty: Group, terms: QuotaShare) -> Iterator[TreatyWarning]:
    business = terms.business
    events, name = business.facts.events, business.facts.group.name
    for row in np.flatnonzero(business.is_opening).tolist():
        yield from _of_opening(treaty, terms, row)
    sold = events.day[(events.type == Type.group_transferred) & (events.day >= terms.first)]
    if len(sold) and treaty.commission and business.has_margin and (why := terms.why_arrears_are_unknown()):
        text = (
            f"keeps its commission only on the premiums of {name} that were still ahead at its transfer, "
            f"because {why}; if any were late or early then, adjust the commission on them by a manual entry"
        )
        yield TreatyWarning(sold, text)
    if not terms.is_mixed:
        return

    issued = business.issues.day.searchsorted(events.day, side="right") - 1
    low, high = (extreme.accumulate(terms.own)[issued] for extreme in (np.minimum, np.maximum))
    mixed, unnamed = (issued >= 0) & (low != high), events.contract < 0
    rough = mixed & unnamed & np.isin(events.type, (*_CASH, Type.claim_incurred))
    if (dated := terms.with_the_cover()).any():
        shares = terms.of_cover_on(events[dated].own_start)[1]
        rough[dated] = mixed[dated] & (shares != 1)
    text = (
        f"takes a mean share of the cash or claims of {name} that name no contract, though it does not take "
        "the same share of every contract; name the contract where there is one"
    )
    yield TreatyWarning(events.day[rough], text)

    changed = events.day[mixed & (events.type == Type.assumption_changed)]
    differs = [len(np.unique(terms.own[business.in_force(day)])) > 1 for day in changed.tolist()]
    text = (
        f"takes an estimated part of the new estimates of {name}, whose contracts it takes at different "
        "shares; keep such contracts in groups of their own"
    )
    yield TreatyWarning(changed[np.array(differs, dtype=bool)], text)
    yield _of_transfer(events.day[mixed & (events.type == Type.group_transferred)], name)


def _of_opening(treaty: Group, terms: QuotaShare, row: int) -> Iterator[TreatyWarning]:
    """Opening business attaches as one, though its contracts were written over as much as a year."""
    issues, own = terms.business.issues, float(terms.own[row])
    day, attaches = int(issues.day[row]), int(terms.attaches[row])
    if has_inception := issues.start[row] != NO_DAY:
        first, last = attaches, min(int(issues.start[row]) + _YEAR, day)
    else:
        first, last = min(treaty.opened, day), day
    changes = terms.named.days[(terms.named.days > first) & (terms.named.days <= last)]
    shares = terms.named.on([first, *changes, *([day] if not own and first < treaty.opened else [])])
    if (shares != own).any():
        advice = (
            "check the treaty's dates, and open business that it takes at another share as a group of its own"
            if has_inception
            else "give that business its inception"
        )
        text = (
            f"takes {100 * own:g}% of all the opening business of {terms.business.facts.group.name}, which "
            f"is its share on {date_of(attaches)}, though not throughout its dates; {advice}"
        )
        # The opening day is seldom closed by itself, so the first period after it warns too.
        yield TreatyWarning(np.array([day, day + 1]), text)


def _of_losses(treaty: Group, terms: LossesOccurring) -> Iterator[TreatyWarning]:
    business = terms.business
    events, name = business.facts.events, business.facts.group.name
    in_part = bool(((terms.own > 0) & (terms.own < terms.share - 1e-9)).any())
    is_whole = bool((terms.own > terms.share - 1e-9).all())
    if in_part or (terms.is_mixed and not is_whole):
        yield _of_transfer(events.day[events.type == Type.group_transferred], name)

    sold = events.day[(events.type == Type.contract_transferred) & (events.day >= terms.first)]
    text = (
        f"takes a part of the amount paid to transfer a contract of {name}, by what it covered of the "
        "unearned premium; adjust any other amount agreed with the reinsurer by a manual entry"
    )
    yield TreatyWarning(sold[sold <= terms.cover.last] if not is_whole else sold[:0], text)

    costs = events[(events.type == Type.acquisition_cost_paid) & (events.contract < 0)]
    text = (
        f"takes a mean share of the acquisition costs of {name} that name no contract, though it does not "
        "take the same part of every contract; name the contract where there is one"
    )
    if terms.is_mixed and treaty.commission is None:
        yield TreatyWarning(costs.day.clip(terms.first), text)

    text = (
        f"keeps the acquisition costs that it has taken of a contract of {name}, though an ending or an "
        "amendment has changed its part of that contract's premium; unless a payment or a clawback follows, "
        "adjust any other amount agreed with the reinsurer by a manual entry"
    )
    if treaty.commission is None:
        yield TreatyWarning(terms.costs_left_as_ceded(), text)

    claims = events[events.type == Type.claim_incurred]
    reserves = claims[given(business.facts, claims, "bulk") > 0]
    years = np.array([date_of(day).year for day in reserves.own_start.tolist()], dtype=np.int64)
    edges = [date_of(day) for day in terms.named.days[1:].tolist()]
    parted = [edge.year for edge in edges if (edge.month, edge.day) != (1, 1)]
    text = (
        f"takes all or none of a bulk reserve of {name} by its day of occurrence, in a year that the treaty "
        "covers only in part; give a reserve for each part of that year"
    )
    yield TreatyWarning(reserves.day[np.isin(years, parted)], text)

    repaid = events[events.type == Type.investment_component_paid]
    text = (
        f"takes no part of the investment components that {name} pays beyond those listed, though they come "
        "out of its revenue; list them in the contracts"
    )
    beyond = repaid.amount.cumsum() > business.listed(Kind.investment_component).sum() + 1e-6
    yield TreatyWarning(repaid.day[beyond & (repaid.day >= terms.first)], text)


def _of_transfer(days: Ints, name: str) -> TreatyWarning:
    text = (
        f"takes a part of the amount paid to transfer {name}, by what it covered of the cover and the claims "
        "that were left; adjust any other amount agreed with the reinsurer by a manual entry"
    )
    return TreatyWarning(days, text)
