"""Minor units, by ISO 4217."""

from functools import cache

from projections.errors import SubledgerError


@cache
def minor_digits(currency: str) -> int:
    """Return the decimal places of a currency: 2 for EUR, 0 for JPY, 3 for KWD."""
    from iso4217 import Currency

    try:
        digits: int | None = Currency(currency).exponent
    except ValueError:
        digits = None
    if digits is None:
        raise SubledgerError(f"{currency!r} is not an ISO 4217 currency with a minor unit, such as EUR")
    return digits
