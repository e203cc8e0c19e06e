"""Moments put the steps of one day in order: a moment is a day and a stage within it, as one integer."""

from typing import TypeVar

import numpy as np

from projections.dates import Ints

_BITS = 20
Day = TypeVar("Day", int, Ints)

# Stages are even, so that the moments either side of a step lie on its day and belong to no other step.
TRANSITION = 2
ISSUE = 4  # and on from here, one stage for each origin of contracts
CASH = 20
PAYMENT = 22
SERVICE = 24
REESTIMATE = 26
ENDING = 28  # and on from here, one stage for each way in which a contract ends
CHANGE = 34  # and on from here, one stage for each assumption change or flag
CLOSE = 2**_BITS - 2
LOSS_TEST = CLOSE - 2
PERIOD_END = CLOSE - 4
VARIANCE = CLOSE - 6
FEE = CLOSE - 8
SHOCK = CLOSE - 10
TRANSFER = CLOSE - 12


def moment(day: Day, stage: int | Day) -> Day:
    return (day << _BITS) + stage


def change_moments(days: Ints) -> Ints:
    """Give each of a day's assumption changes or flags a stage of its own. The days must be in order."""
    return moment(days, CHANGE + 2 * (np.arange(len(days)) - days.searchsorted(days)))


def day_at(moments: Day) -> Day:
    return moments >> _BITS
