"""How each contract's premium is earned, through amendments and endings."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from projections.arrays import partition, places, ratio, sums
from projections.dates import NEVER, NO_DAY, Floats, Ints, Mask
from projections.facts import Kind, Type
from projections.measurement.contracts import Business, Contracts
from projections.measurement.run import Run
from projections.measurement.spans import Spans


@dataclass(frozen=True)
class Earning:
    spans: Spans
    changes: tuple[Ints, Ints, Floats]
    """Later changes in the contracts' total premium: contract, day, amount."""
    given_up: Floats
    """By contract, the premium still unearned when it ends early."""

    def reduced(self, contract: Ints, days: Ints, amounts: Floats) -> Earning:
        """Lower some contracts' total premium. The days and amounts are by contract."""
        more = (contract, days[contract], -amounts[contract])
        contract, days, amounts = (np.append(*pair) for pair in zip(self.changes, more, strict=True))
        return replace(self, changes=(contract, days, amounts))


def premium_earning(run: Run, business: Business) -> Earning:
    contracts, lines = business.contracts, business.lines
    in_months, every = run.policy["coverage.earning"] == "months", np.arange(len(business.contracts))
    # Counted in days, the first day is served in full, so time runs from the day before.
    start = contracts.start if in_months else contracts.start - 1
    spans = Spans.of(every, contracts.premium, start, contracts.end, in_months, contracts.recognised)

    given = lines.kind == Kind.unit
    owner, units = business.owner[given], lines.amount[given]
    totals = sums(owner, units, len(contracts))
    if totals.any():
        rows = totals[owner] != 0
        amounts = (units * ratio(contracts.premium, totals, 0.0)[owner])[rows]
        by_units = Spans.of_entries(
            owner[rows], lines.day[given][rows], amounts, contracts.start, contracts.recognised,
            in_months=run.day_count == "months",
        )  # fmt: skip
        spans = Spans.join([spans[totals == 0], by_units])

    amendments, replaced = run.of(Type.contract_amended), []
    amended = places(contracts.number, amendments.contract)
    amendments, amended = amendments[amended >= 0], amended[amended >= 0]
    premium, ends, increases = contracts.premium.copy(), contracts.end.copy(), np.zeros(len(amendments))
    for _, rows in partition(_turns(amended)):
        events, contract = amendments[rows], amended[rows]
        increases[rows] = events.amount - premium[contract]
        new_end = np.where(events.end == NO_DAY, ends[contract], events.end)
        terms = _Amendment(contract, events.day, increases[rows], new_end, new_end > ends[contract])
        spans, old = _amend(spans, contracts, terms, start, totals != 0, in_months)
        premium[contract], ends[contract] = events.amount, new_end
        replaced.append(old)

    given_up = np.zeros(len(contracts))
    if (contracts.ended != NEVER).any():
        ended = contracts.ended[spans.owner]
        last = np.minimum(ended, spans.end)
        given_up = sums(spans.owner, spans.amount * (1 - spans.share(last[:, None])[:, 0]), len(contracts))
        spans = replace(spans, until=ended, through=ended)
    earning = Earning(Spans.join([*replaced, spans]), (amended, amendments.day, increases), given_up)
    lapsed = places(contracts.number, run.of(Type.contract_lapsed).contract)
    return earning.reduced(lapsed, contracts.ended, given_up)


def _turns(contract: Ints) -> Ints:
    """Number each contract's amendments from 0, so that all the first ones apply together, and so on."""
    order = contract.argsort(kind="stable")
    turns = np.empty(len(contract), dtype=np.int64)
    turns[order] = np.arange(len(contract)) - contract[order].searchsorted(contract[order])
    return turns


@dataclass(frozen=True)
class _Amendment:
    contract: Ints
    day: Ints
    increase: Floats
    end: Ints
    extends: Mask


def _amend(
    spans: Spans, contracts: Contracts, terms: _Amendment, start: Ints, has_units: Mask, in_months: bool
) -> tuple[Spans, Spans]:
    """The old terms earn through the day before. Return the spans then in force, and those replaced."""
    place = places(terms.contract, spans.owner)
    old, place, others = spans[place >= 0], place[place >= 0], spans[place < 0]
    eve, since = terms.day - 1, np.maximum(terms.day, contracts.recognised[terms.contract])
    served = old.share(eve[place, None])[:, 0]
    unearned = sums(place, old.amount * (1 - served), len(eve)) + terms.increase

    # Coverage units keep their pattern over what is left of the cover, unless the cover is extended.
    weights = old.amount * np.maximum(old.share(terms.end[place, None])[:, 0] - served, 0)
    totals = sums(place, weights, len(eve))
    by_units = has_units[terms.contract] & ~terms.extends & (totals != 0)
    pieces = replace(
        old, amount=weights * ratio(unearned, totals, 0.0)[place], start=np.maximum(old.start, eve[place]),
        end=np.minimum(old.end, terms.end[place]), since=since[place],
    )[by_units[place] & (weights != 0)]  # fmt: skip
    evenly = Spans.of(
        terms.contract, unearned, np.maximum(start[terms.contract], eve), terms.end, in_months, since
    )
    return Spans.join([others, pieces, evenly[~by_units]]), replace(
        old, until=since[place], through=eve[place]
    )
