"""A quick way to check and pack the long lists of a projection model.

Such lists repeat the same kinds and dates from group to group, and differ only in their amounts. So the kinds
and dates are checked and laid out as runs once, by the events' own rules, and the amounts a column at a time.
Any list that is at all unusual is left to be checked line by line, which also words its faults.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from operator import itemgetter
from typing import Any

import orjson
from pydantic import TypeAdapter

from ledger.events.parts import CashFlows, CoverageUnits
from ledger.events.runs import PackedRun, pack
from ledger.events.values import LARGEST

_TYPES = ("contract_issued", "assumption_changed")
"""Their models must ask nothing of a list beyond its lines' own rules, and whether it is empty."""
_LISTS: dict[str, tuple[Any, str]] = {
    "cash_flows": (CashFlows, "amount"),
    "coverage_units": (CoverageUnits, "units"),
}
"""Each list's type, and the field that holds its numbers."""
_FEWEST_LINES = 8

_Pick = Callable[[list[str]], Sequence[str]]


def packed_vectors(given: Mapping[str, Any]) -> dict[str, list[PackedRun]]:
    """Give the runs of those of an event's lists that are found sound in the quick way."""
    if given.get("type") not in _TYPES:
        return {}
    return {name: runs for name in _LISTS if name in given and (runs := _packed(name, given[name]))}


def _packed(name: str, lines: object) -> list[PackedRun] | None:
    if type(lines) is not list or len(lines) < _FEWEST_LINES or set(map(type, lines)) != {dict}:
        return None
    field = _LISTS[name][1]
    if set(map(len, lines)) != {len(lines[0])}:
        return None
    try:
        amounts = _spelt(list(map(itemgetter(field), lines)), signed=field == "amount")
        words = tuple((key, "\n".join(map(itemgetter(key), lines))) for key in lines[0] if key != field)
        layout = _layout(name, len(lines), words)
    except (KeyError, TypeError, ValueError):
        return None
    return [{**run, field: " ".join(pick(amounts))} for run, pick in layout]


def _spelt(numbers: list[Any], *, signed: bool) -> list[str]:
    """Spell ordinary numbers as `read_number` does. Raises ValueError if any is not ordinary."""
    if not set(map(type, numbers)) <= {float, int}:
        raise ValueError("not all numbers")
    text = orjson.dumps(numbers).decode()[1:-1] + ","
    # Exponents, very small numbers and a negative zero have spellings of their own, and NaN becomes null.
    if "e" in text or "n" in text or "0.0000" in text or ("-" in text and ("-0.0," in text or not signed)):
        raise ValueError("an unusual number")
    if max(max(numbers), -min(numbers)) >= int(LARGEST):
        raise ValueError("too large")
    return text.replace(".0,", ",").split(",")


@lru_cache(maxsize=64)
def _layout(name: str, count: int, words: tuple[tuple[str, str], ...]) -> list[tuple[PackedRun, _Pick]]:
    """Check and pack a list whose amounts are its lines' places. Give each run, and where its amounts are."""
    field, columns = _LISTS[name][1], {key: text.split("\n") for key, text in words}
    lines = [
        dict(zip((field, *columns), values, strict=True))
        for values in zip(range(count), *columns.values(), strict=True)
    ]
    runs = pack(_checker(name).validate_python(lines))
    return [(run, _picking(list(map(int, run[field].split())))) for run in runs]


def _picking(places: list[int]) -> _Pick:
    start, stop = places[0], places[0] + len(places)
    return itemgetter(slice(start, stop)) if places == list(range(start, stop)) else itemgetter(*places)


@cache
def _checker(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_LISTS[name][0], config={"extra": "forbid"})
