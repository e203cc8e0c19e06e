"""The events that a group no longer needs once a checkpoint holds all that they did.

A group goes on from its checkpoint without them, so a close need not load a history that only grows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from projections.arrays import among
from projections.core.basis import Basis
from projections.dates import Ints, Mask
from projections.facts import Group, GroupFacts, Type


def still_needed(basis: Basis, group: Group, types: Ints, days: Ints, after: int) -> Mask:
    """Mark those of a group's events, in any order, that its periods after a day can read."""
    later = days > after
    # A treaty's facts are derived afresh, and claims that are older than their group's opening wait for it.
    opens = (types == Type.group_transitioned) | (types == Type.group_brought_forward)
    if group.held or not len(days) or (opens & later).any():
        return np.ones(len(days), dtype=bool)
    spent = np.zeros(len(Type), dtype=bool)
    spent[list(basis.spent)] = True
    needed: Mask = later | ~spent[types]
    needed[days.argmin()] = True  # It dates the group's first period.
    return needed


def without_spent(basis: Basis, facts: GroupFacts, after: int) -> GroupFacts:
    events = facts.events
    if (needed := still_needed(basis, facts.group, events.type, events.day, after)).all():
        return facts
    events = events[needed]
    numbers = set(events.number.tolist()) if facts.extras else set()
    return replace(
        facts,
        events=events,
        lines=facts.lines[among(facts.lines.event, events.number)],
        extras={number: fields for number, fields in facts.extras.items() if number in numbers},
    )
