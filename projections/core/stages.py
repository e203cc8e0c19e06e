"""The order of the steps of one day. A *moment* is a day and a stage within it, as one integer."""

from typing import TypeVar

import numpy as np

from projections.core.batching import keyed
from projections.dates import Ints
from projections.facts import Code

_BITS = 20
_LAST = 2**_BITS - 2
Day = TypeVar("Day", int, Ints)


class Stage(Code):
    """Stages are even, so that the moments either side of a step belong to no other step."""

    RATES = 0
    TRANSITION = 2
    ISSUE = 4
    """And on from here, one stage for each origin of contracts."""
    CASH = 20
    PAYMENT = 22
    SERVICE = 24
    REESTIMATE = 26
    LAPSE = 28
    MODIFICATION = 30
    CONTRACT_TRANSFER = 32
    CHANGE = 34
    """And on from here, one stage for each assumption change or flag."""
    VARIANCE_BEFORE_TRANSFER = _LAST - 14
    GROUP_TRANSFER = _LAST - 12
    SHOCK = _LAST - 10
    FEE = _LAST - 8
    VARIANCE = _LAST - 6
    PERIOD_END = _LAST - 4
    LOSS_TEST = _LAST - 2
    CLOSE = _LAST


def moment(day: Day, stage: int | Day) -> Day:
    return (day << _BITS) + stage


def day_at(moments: Day) -> Day:
    return moments >> _BITS


def stage_at(moments: Day) -> Day:
    return moments - (day_at(moments) << _BITS)


def change_moments(group: Ints, days: Ints) -> Ints:
    """Give each of a day's assumption changes or flags a stage of its own. Rows are by group and day."""
    keys = keyed(group, days)
    return moment(days, Stage.CHANGE + 2 * (np.arange(len(days)) - keys.searchsorted(keys)))
