"""How claims develop: chain-ladder factors, and the payment pattern that they imply."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from ledger.importers.triangle_cells import OriginHistory

_ONE = Decimal(1)


def paid_shares(histories: Sequence[OriginHistory]) -> dict[int, Decimal]:
    """By age in months, the share of the ultimate cost that is paid, by the volume-weighted chain ladder.

    The tail is what is still outstanding at the oldest age, where the triangle says.
    """
    histories = [history for history in histories if not history.origin.is_prior] or histories
    paid = [_by_age(history, "paid") for history in histories]
    ages = sorted({age for series in paid for age in series})
    if not ages:
        return {}
    oldest = [
        (series, _by_age(h, "incurred"))
        for h, series in zip(histories, paid, strict=True)
        if ages[-1] in series
    ]
    ends = [(series[ages[-1]], incurred[ages[-1]]) for series, incurred in oldest if ages[-1] in incurred]
    shares = {ages[-1]: min(_ONE, _ratio(ends))}
    for earlier, later in reversed(list(pairwise(ages))):
        links = [(series[earlier], series[later]) for series in paid if earlier in series and later in series]
        shares[earlier] = shares[later] * _ratio(links)
    return dict(sorted(shares.items()))


def has_links(histories: Sequence[OriginHistory]) -> bool:
    """Whether any origin is seen at two ages. One diagonal alone says nothing of development."""
    return any(len(history.amounts.get("paid", ())) > 1 for history in histories)


def increments(shares: dict[int, Decimal], step: int) -> dict[int, Decimal]:
    """The share paid at each age, with the tail one step after the last.

    Recoveries are netted against later payments: rescaling a mix of signs could give any amount at all.
    """
    pattern = {}
    so_far = Decimal(0)
    for age, share in [*shares.items(), (max(shares) + step, _ONE)]:
        reached = max(so_far, round(min(share, _ONE), 6))
        if reached > so_far:
            pattern[age] = reached - so_far
        so_far = reached
    return pattern


def _by_age(history: OriginHistory, measure: str) -> dict[int, Decimal]:
    return {history.origin.age_on(day): value for day, value in history.amounts.get(measure, {}).items()}


def _ratio(pairs: Sequence[tuple[Decimal, Decimal]]) -> Decimal:
    part, whole = sum(pair[0] for pair in pairs), sum(pair[1] for pair in pairs)
    return max(Decimal(part), Decimal(0)) / whole if whole > 0 else _ONE
