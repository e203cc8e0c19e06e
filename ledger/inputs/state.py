"""What a log amounts to: which events are in force, and whose each one is."""

from functools import cached_property

import numpy as np

from ledger.arrays import Array
from ledger.events.topics import CODES
from ledger.inputs.table import NONE, Rows
from projections.frozen import frozen


@frozen
class Reversals:
    """The event in each `source` row reverses the one in its `target` row, or `replaces` it."""

    source: Array
    target: Array
    replaces: Array

    def __getitem__(self, chosen: Array) -> "Reversals":
        return Reversals(self.source[chosen], self.target[chosen], self.replaces[chosen])


class State:
    """What is in force at a position.

    Arrays by row have two spare places at the end, so that looking up NONE or UNKNOWN gives NONE.
    """

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    @cached_property
    def reversals(self) -> Reversals:
        """All that the log has, in force or not."""
        event, replaces = self.rows["event"], self.rows["replaces"]
        plain, replacing = np.flatnonzero(event >= 0), np.flatnonzero(replaces >= 0)
        return Reversals(
            np.concatenate([plain, replacing]),
            np.concatenate([event[plain], replaces[replacing]]),
            np.repeat([False, True], [len(plain), len(replacing)]),
        )

    @cached_property
    def effective(self) -> Reversals:
        """The reversals in force.

        An `event_reversed` lapses when it is reversed or replaced. A correction's `replaces` lapses only
        when the correction is reversed: correcting a correction does not bring back the first mistake.
        """
        links = self.reversals
        holds = np.ones(len(links.source), bool)
        # Each round settles one more step of the longest chain. Appending refuses a circle.
        for _ in range(len(holds) + 1):
            reversed_ = np.isin(links.source, links.target[holds & ~links.replaces])
            replaced = np.isin(links.source, links.target[holds & links.replaces])
            holds, before = ~reversed_ & (links.replaces | ~replaced), holds
            if np.array_equal(holds, before):
                break
        return links[holds]

    @cached_property
    def live(self) -> Array:
        live = np.ones(len(self.rows), bool)
        live[self.effective.target] = False
        return live

    def in_order(self, rows: Array, *, by_day: bool = True) -> Array:
        """Sort rows that are in the order recorded. A correction keeps the place of what it corrects."""
        if len(self._corrections.source):
            rows = rows[np.argsort(self._places[rows], kind="stable")]
        return rows[np.argsort(self.rows["day"][rows], kind="stable")] if by_day else rows

    @cached_property
    def _corrections(self) -> Reversals:
        return self.effective[self.effective.replaces]

    @cached_property
    def _places(self) -> Array:
        """By row, its own; or for a correction, that of the event which was first corrected."""
        links, places = self._corrections, np.arange(len(self.rows))
        while not np.array_equal(places[links.source], places[links.target]):
            places[links.source] = places[links.target]
        return places

    def of_type(self, name: str) -> Array:
        """The rows of the events of one type that are in force."""
        return np.flatnonzero((self.rows["type"] == CODES[name]) & self.live)

    @cached_property
    def definition(self) -> Array:
        """By key, the row of the first event in force that defines that group, contract or claim."""
        return self._definitions(self.live)

    @cached_property
    def owner(self) -> Array:
        """By row, the key of the event's group, through its claim or contract where it names one."""
        return self._owners(self.definition)

    @cached_property
    def last_definition(self) -> Array:
        """As `definition`, but a name with none in force keeps its first. For listing reversed events."""
        if not len(self.effective.target):
            return self.definition
        return np.where(
            self.definition >= 0, self.definition, self._definitions(np.ones(len(self.rows), bool))
        )

    @cached_property
    def last_owner(self) -> Array:
        return self._owners(self.last_definition) if len(self.effective.target) else self.owner

    def _definitions(self, among: Array) -> Array:
        first = np.full(len(self.rows) + 2, len(self.rows), np.int32)
        for field, name in (
            ("group", "group_opened"),
            ("contract", "contract_issued"),
            ("claim", "claim_incurred"),
        ):
            rows = np.flatnonzero((self.rows["type"] == CODES[name]) & among).astype(np.int32)
            np.minimum.at(first, self.rows[field][rows], rows)
        first[first == len(self.rows)] = NONE
        return first

    def _owners(self, definition: Array) -> Array:
        owner = np.append(self.rows["group"], np.full(2, NONE, np.int32))
        for field, defined_by in (("contract", "contract_issued"), ("claim", "claim_incurred")):
            keys = self.rows[field]
            rows = np.flatnonzero((keys != NONE) & (self.rows["type"] != CODES[defined_by]))
            owner[rows] = owner[definition[keys[rows]]]
        return owner
