"""The kinds of value that an event's fields hold. Each has one spelling, so equal events have equal bytes.

A reader raises ValueError with a phrase that can follow the value in a message.
"""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Context, Decimal
from functools import lru_cache
from numbers import Integral
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, PlainValidator, StringConstraints

from ledger.wording import nearest
from projections.currencies import minor_digits
from projections.dates import EARLIEST, LATEST
from projections.errors import SubledgerError

LARGEST = Decimal(10**13)
"""Below this, a float holds any amount of cash exactly."""
MOST_DIGITS = 40
LONGEST_PATTERN = 2400
LONGEST_TENOR = 400
LONGEST_NAME = 200
LONGEST_NOTE = 10_000

_ZERO = Decimal(0)
_EXACT = Context(prec=MOST_DIGITS)
_PLAIN = re.compile(r"-?[0-9]{1,13}(?:\.[0-9]{1,25})?").fullmatch
_ANY_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?").fullmatch
_ISO_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?").fullmatch

Key = TypeVar("Key", int, Decimal)


class FieldError(ValueError):
    """A fault that shows only when an event's fields are taken together."""

    def __init__(self, field: str, value: object, expected: str) -> None:
        super().__init__(expected)
        self.field, self.value = field, value


def read_number(value: object) -> Decimal:
    """Read a decimal exactly, without trailing zeros. A float counts as its shortest spelling."""
    if type(value) is float and 1e-4 <= abs(value) < 1e13:
        return Decimal(repr(value).removesuffix(".0"))
    text = str(value) if type(value) in (str, Decimal) else _number_text(value)
    if not _PLAIN(text):
        return _unusual_number(text.strip())
    return Decimal(text.rstrip("0").rstrip(".") if "." in text else text) or _ZERO


def _number_text(value: object) -> str:
    if isinstance(value, float):
        return float.__repr__(value)
    if isinstance(value, int | str | Decimal | Integral) and not isinstance(value, bool):
        return str(value)
    raise ValueError("expected a number")


def _unusual_number(text: str) -> Decimal:
    if not _ANY_NUMBER(text):
        raise ValueError("expected a number such as 1234.50")
    exact = Decimal(text)
    if exact.copy_abs() >= LARGEST:
        raise ValueError(f"expected a number smaller than {LARGEST:,}")
    number = exact.normalize(_EXACT)
    if number != exact:
        raise ValueError(f"expected at most {MOST_DIGITS} significant digits")
    return Decimal(int(number)) if number == int(number) else number


def read_date(value: object) -> date:
    if isinstance(value, str):
        return _date_from_text(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if not isinstance(value, date) or isinstance(value, datetime):
        raise ValueError("expected a date such as 2021-12-31")
    return _within_range(value)


@lru_cache(maxsize=1 << 16)
def _date_from_text(text: str) -> date:
    if not (found := _ISO_DATE(text.strip())):
        raise ValueError("expected a date such as 2021-12-31")
    try:
        day = date.fromisoformat(found[1])
    except ValueError:
        raise ValueError("the calendar has no such day; expected a date such as 2021-12-31") from None
    return _within_range(day)


def _within_range(day: date) -> date:
    if not EARLIEST <= day <= LATEST:
        raise ValueError(f"expected a date from {EARLIEST} to {LATEST}")
    return day


def _proportion(value: object, suspect: Callable[[Decimal], bool]) -> Decimal:
    """Read 0.05 or "5%". A bare number that is `suspect` is more likely a percentage without its sign."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return read_number(read_number(value.rstrip()[:-1]).scaleb(-2, _EXACT))
    number = read_number(value)
    if suspect(number):
        raise ValueError(f"was {number}% meant? Write it as {read_number(number.scaleb(-2))} or {number}%")
    return number


def _rate(value: object) -> Decimal:
    if type(value) is Decimal and -1 < (rate := read_number(value)) < 1:  # An importer's, by the thousand.
        return rate
    rate = _proportion(value, lambda number: abs(number) >= 1)
    if not -1 < rate <= 10:
        raise ValueError("expected a rate above -100% and at most 1000%")
    return rate


def _share(value: object) -> Decimal:
    share = _proportion(value, lambda number: 1 < number <= 100)
    if not 0 <= share <= 1:
        raise ValueError("expected a share from 0 to 1")
    return share


def _ratio(value: object) -> Decimal:
    return _not_negative(_proportion(value, lambda number: number >= 10))


def _not_negative(value: object) -> Decimal:
    if (number := read_number(value)) < 0:
        raise ValueError("expected zero or more")
    return number


def _positive(value: object) -> Decimal:
    if float(number := read_number(value)) <= 0:
        raise ValueError("expected a number above zero")
    return number


def _tenor(value: object) -> Decimal:
    if not 0 < float(years := read_number(value)) <= LONGEST_TENOR:
        raise ValueError(f"expected a term in years, above 0 and at most {LONGEST_TENOR}")
    return years


def _months(value: object) -> int:
    months = read_number(value)
    if months != int(months) or not 0 <= months <= LONGEST_PATTERN:
        raise ValueError(f"expected whole months from 0 to {LONGEST_PATTERN:,}")
    return int(months)


def _keyed_by(read_key: Callable[[object], Key]) -> BeforeValidator:
    """Put a table of numbers in order. Two spellings of one key, such as 1 and 1.0, are refused."""

    read_text = lru_cache(maxsize=4096)(read_key)

    def read(given: object) -> dict[Key, object]:
        if not isinstance(given, Mapping) or not given:
            raise ValueError('expected an object with at least one entry, such as {"1": 0.02, "2": 0.03}')
        table: dict[Key, object] = {}
        for spelling, value in given.items():
            try:
                key = (read_text if type(spelling) is str else read_key)(spelling)
            except ValueError as error:
                raise FieldError("", spelling, str(error)) from None
            if key in table:
                raise FieldError("", spelling, "is given twice")
            table[key] = value
        return dict(sorted(table.items()))

    return BeforeValidator(read)


def _by_name(given: object) -> object:
    if not isinstance(given, Mapping):
        raise ValueError('expected an object of groups and shares, such as {"Motor": 0.3}')
    names = sorted(given, key=lambda name: str(name).strip())
    if len({str(name).strip() for name in names}) < len(names):
        raise ValueError("names a group twice")
    return {name: given[name] for name in names}


def _currency(code: str) -> str:
    try:
        minor_digits(code.upper())
    except SubledgerError:
        raise ValueError("expected an ISO 4217 currency with a minor unit, such as EUR") from None
    return code.upper()


def word(text: object) -> str:
    """`Premium Received` and `premium-received` are `premium_received`."""
    return "_".join(str(text).lower().replace("-", " ").split())


def one_of(choices: tuple[str, ...], **other_names: tuple[str, ...]) -> BeforeValidator:
    known = {name: choice for choice in choices for name in (choice, *other_names.get(choice, ()))}

    def read(value: Any) -> str:
        if isinstance(value, str) and (choice := known.get(value) or known.get(word(value))):
            return choice
        raise ValueError(f"expected one of {', '.join(choices)}{nearest(str(value), choices)}")

    return BeforeValidator(read)


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=LONGEST_NAME, pattern=r"^\P{Cc}*$"),
]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=LONGEST_NOTE)]
Currency = Annotated[Name, AfterValidator(_currency)]
Day = Annotated[date, PlainValidator(read_date)]
Amount = Annotated[Decimal, PlainValidator(read_number)]
Positive = Annotated[Decimal, PlainValidator(_positive)]
NotNegative = Annotated[Decimal, PlainValidator(_not_negative)]
Rate = Annotated[Decimal, PlainValidator(_rate)]
Share = Annotated[Decimal, PlainValidator(_share)]
Ratio = Annotated[Decimal, PlainValidator(_ratio)]
Weight = Annotated[Decimal, PlainValidator(lambda value: _proportion(value, lambda number: False))]
Spots = Annotated[dict[Decimal, Rate], _keyed_by(_tenor)]
Shares = Annotated[dict[int, Weight], _keyed_by(_months)]
Covers = Annotated[dict[Name, Share], BeforeValidator(_by_name)]
