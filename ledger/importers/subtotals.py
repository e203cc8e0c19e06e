"""Noticing a subtotal among its parts, which would count them twice."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from decimal import Decimal

KeyedAmounts = Mapping[Hashable, Decimal]
"""Amounts by whatever else tells them apart, such as their dates."""

_TOTAL = re.compile(
    r"(?:^|[:_ -])(?:(?:sub|grand )?totals?|sum|gesamt|summe)(?:$|[:_ -])"
    r"|^(?:all|combined|overall|aggregate|consolidated)"
    r"(?:$|[_ ](?:lines|lobs?|groups|products|segments|classes))",
    re.IGNORECASE,
)


def sounds_like_a_total(label: str) -> bool:
    return bool(_TOTAL.search(label))


def sum_of_the_others(parts: Mapping[str, KeyedAmounts]) -> list[str]:
    """The labels whose every amount equals the sum of the other labels', but for rounding."""
    parts = {label: figures for label, figures in parts.items() if any(figures.values())}
    whole: dict[Hashable, Decimal] = defaultdict(Decimal)
    for figures in parts.values():
        for key, amount in figures.items():
            whole[key] += amount

    def is_half(amount: Decimal, total: Decimal) -> bool:
        last_digit = Decimal(1).scaleb(min(0, int(amount.as_tuple().exponent)))
        return abs(total - 2 * amount) <= min(len(parts) * last_digit / 2, abs(amount) / 1000)

    return [
        label
        for label, figures in parts.items()
        if all(is_half(figures.get(key, Decimal(0)), total) for key, total in whole.items())
    ]


def subtotal_among(parts: Mapping[str, KeyedAmounts]) -> str | None:
    """Find the label that adds up the rest. Of two that are merely equal, only a name can show it."""
    found = sum_of_the_others(parts)
    named = [label for label in found if sounds_like_a_total(label)]
    return named[0] if named else found[0] if len(found) == 1 else None
