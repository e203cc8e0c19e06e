"""What a group's result depends on, as hashes. Equal keys mean equal figures."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from typing import Literal

import numpy as np

from ledger.replay.sections import to_json
from projections.facts import Group, GroupFacts, Market, Shock
from projections.frozen import frozen
from projections.policy import SETTINGS

Use = Sequence[str]
"""A part of the market: its kind (`policy`, `curve`, `currency` or `pattern`) and its name."""


@frozen
class ReplaySpec:
    """How groups are to be measured. A result carries its spec, so that `verify` can repeat it."""

    position: int
    head: str
    day: int
    detail: bool = False
    overrides: Mapping[str, str] = field(default_factory=dict)
    shock: Shock = field(default_factory=Shock)
    policy_position: int | None = None
    """Where the policies come from, if not from `position`."""
    after: int | None = None
    """What is dated up to this day is not needed, so the groups may be resumed from a checkpoint."""
    wanted: Literal["entries", "schedules", "loss_tests", "claims"] = "entries"
    """`loss_tests` are the schedules with that test's workings."""
    earlier: Sequence[int] = ()
    """The days before the last whose schedules come too."""


def digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts)).hexdigest()[:32]


def _own_uses(group: Group) -> list[Use]:
    curves = [group.curve, *filter(None, [group.margin_curve])]
    return [("policy", group.portfolio), ("currency", group.currency), *(("curve", name) for name in curves)]


def uses_of(facts: GroupFacts) -> list[Use]:
    """List every part of the market that measuring a group can read."""
    uses = _own_uses(facts.group)
    uses += [("curve", extra["curve"]) for extra in facts.extras.values() if "curve" in extra]
    patterns = facts.events.pattern
    uses += [("pattern", str(place)) for place in np.bincount(patterns + 1)[1:].nonzero()[0].tolist()]
    for covered in (*facts.covered, *facts.inuring):
        uses += uses_of(covered)
    return list(dict.fromkeys(uses))


class Keys:
    """The hashes of one market's parts."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._parts: dict[tuple[str, str], str] = {}
        self._lists: dict[tuple[Use, ...], str] = {}

    def of_group(self, group: Group, fingerprint: str, *variant: object) -> str:
        """Hash what is known of a group without loading its events. `of_uses` covers the rest."""
        return digest(fingerprint, self.of_uses(_own_uses(group)), self.market.shock, *variant)

    def of_uses(self, uses: Iterable[Use]) -> str:
        listed = tuple(map(tuple, uses))
        if listed not in self._lists:
            self._lists[listed] = digest(*(self._part(kind, name) for kind, name in listed))
        return self._lists[listed]

    def _part(self, kind: str, name: str) -> str:
        if (kind, name) not in self._parts:
            self._parts[kind, name] = digest(kind, name, self._content(kind, name))
        return self._parts[kind, name]

    def _content(self, kind: str, name: str) -> object:
        market = self.market
        match kind:
            case "policy":
                policy = market.policies.of(name)
                curve = market.curves.get(policy["us_gaap.curve"]) if policy["basis"] == "us_gaap" else None
                return [*(policy[setting] for setting in SETTINGS), curve, market.policies.own_basis]
            case "curve":
                return market.curves.get(name)
            case "currency":
                return market.exchange_rates.get(name)
            case _:
                return market.patterns[int(name) : int(name) + 1]
