"""Array helpers.

Sums here run strictly in order. Later events then add only exact zeros to an earlier period's figures,
which therefore come out bit for bit the same whatever the as-of date.
"""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from projections.dates import Floats, Ints, Mask

Row = TypeVar("Row", bound=tuple[Any, ...])

NOISE = 1e-9
"""An amount no larger than this is only what floating point leaves of nil."""
_WORTH_SIFTING = 1000


def sums(index: Ints, amounts: Floats, size: int) -> Floats:
    """Total the amounts by index, leaving out indices from `size` on."""
    if not len(index):
        return np.zeros(size)
    totals: Floats = np.bincount(index, amounts, size)  # type: ignore[assignment]
    return totals if len(totals) == size else totals[:size]


def steps(totals: NDArray[Any]) -> NDArray[Any]:
    """Turn running totals along the last axis into the change at each step."""
    changes = totals.copy()
    changes[..., 1:] -= totals[..., :-1]
    return changes


def previous(values: NDArray[Any], first: float = 0) -> NDArray[Any]:
    shifted = np.empty_like(values)
    shifted[:1], shifted[1:] = first, values[:-1]
    return shifted


def filled(value: Any, size: int) -> NDArray[Any]:
    """Repeat a scalar; an array passes through."""
    given = np.asarray(value)
    return given if given.ndim else given.repeat(size)


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """Give the sorted distinct values of a narrow range, such as days, and each value's place among them."""
    low = values.min()
    above, present = values - low, np.zeros(values.max() - low + 1, dtype=bool)
    present[above] = True
    found = present.nonzero()[0]
    places = np.empty(len(present), dtype=np.int64)
    places[found] = np.arange(len(found))
    return found + low, places[above]


def partition(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Give each key with the rows that hold it, in order."""
    if not len(keys):
        return
    if len(keys) == 1 or not np.count_nonzero(keys != keys[0]):
        yield int(keys[0]), np.arange(len(keys))
        return
    order = keys.argsort(kind="stable")
    ordered, start = keys[order], 0
    for last in (ordered[1:] != ordered[:-1]).nonzero()[0].tolist():
        yield int(ordered[last]), order[start : last + 1]
        start = last + 1
    yield int(ordered[start]), order[start:]


def places(known: Ints, wanted: Ints) -> Ints:
    """Find each wanted number among the known ones; -1 where it is absent."""
    if not (len(known) and len(wanted)):
        return filled(-1, len(wanted))
    if len(known) > _WORTH_SIFTING + 4 * len(wanted):
        rows = _perhaps_among(known, wanted)
        return np.append(rows, -1)[_places(known[rows], wanted)] if len(rows) else filled(-1, len(wanted))
    if len(wanted) > _WORTH_SIFTING + 4 * len(known):
        rows, found = _perhaps_among(wanted, known), filled(-1, len(wanted))
        found[rows] = _places(known, wanted[rows])
        return found
    return _places(known, wanted)


def _places(known: Ints, wanted: Ints) -> Ints:
    order = known.argsort(kind="stable")
    found = order.take(known[order].searchsorted(wanted), mode="clip")
    found[known[found] != wanted] = -1
    return found


def _perhaps_among(many: Ints, few: Ints) -> Ints:
    """The rows of `many` whose last binary digits are those of one of the `few`. It spares a search."""
    digits = (1 << (16 * len(few)).bit_length()) - 1
    seen = np.zeros(digits + 1, dtype=bool)
    seen[few & digits] = True
    rows: Ints = seen[many & digits].nonzero()[0]
    return rows


def nonzero(table: NDArray[Any]) -> tuple[Ints, Ints]:
    """As `table.nonzero()`, but far quicker on a large table."""
    cell = (table != 0).ravel().nonzero()[0]
    row = cell // max(table.shape[1], 1)
    return row, cell - row * table.shape[1]


def as_rows(kind: type[Row], *columns: Iterable[Any]) -> Iterator[Row]:
    """Make named tuples of columns, several times as quickly as calling their class would."""
    return map(tuple.__new__, repeat(kind), zip(*columns, strict=False))


def among(values: Ints, known: Ints) -> Mask:
    """As `np.isin`, but far quicker on small arrays."""
    return places(known, values) >= 0


def ratio(part: Floats, whole: Floats, otherwise: float) -> Floats:
    result = np.empty(np.shape(part))
    result.fill(otherwise)
    np.divide(part, whole, out=result, where=whole != 0)
    return result


def rounded(amounts: Floats) -> Ints:
    """Round to whole minor units, halves upward, so that adding whole units never changes a rounding.

    The thousandth keeps float noise from deciding an exact half.
    """
    return np.floor(amounts + 0.501).astype(np.int64)
