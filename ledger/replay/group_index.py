"""What a report needs of the events at a position, if every group's result is in the cache.

It is cached itself, so that such a report takes no longer for there being more events.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from math import inf
from typing import TYPE_CHECKING, Any

import orjson

from ledger.replay.sections import Sections, pack_sections, to_json
from projections.facts import ExcessOfLoss, ExchangeRate, Group, Market, PatternDefinition, RateObservation
from projections.frozen import frozen
from projections.policy import Policies

if TYPE_CHECKING:
    from ledger.inputs import Inputs


@frozen
class GroupIndex:
    """Each field is that of `Inputs`."""

    groups: Mapping[str, Group]
    fingerprints: Mapping[str, str]
    latest: date | None
    market: Market
    event_days: Sequence[int]
    transitions: Sequence[tuple[str, int, str]]

    SECTIONS = (1,)

    @classmethod
    def of(cls, inputs: Inputs, fingerprints: Mapping[str, str] | None = None) -> GroupIndex:
        return cls(
            inputs.groups,
            inputs.fingerprints if fingerprints is None else fingerprints,
            inputs.latest,
            inputs.market,
            inputs.event_days,
            inputs.transitions,
        )

    @classmethod
    def read(cls, sections: Sections) -> GroupIndex:
        fields = orjson.loads(sections.blocks[1][0])
        return cls(
            {name: _group(group) for name, group in fields["groups"].items()},
            fields["fingerprints"],
            fields["latest"] and date.fromisoformat(fields["latest"]),
            _market(fields["market"]),
            fields["event_days"],
            [tuple(each) for each in fields["transitions"]],
        )

    def pack(self, head: str) -> bytes:
        """`head` is the hash of the last batch of events that it takes in."""
        return pack_sections({"head": head}, [to_json(self)])


def _group(fields: Mapping[str, Any]) -> Group:
    def layer(
        retention: float, limit: float | None, aggregate: float | None, reinstatements: Sequence[float]
    ) -> ExcessOfLoss:
        # JSON has no infinity, so a limit that was not given comes back as null.
        limit, aggregate = (inf if amount is None else amount for amount in (limit, aggregate))
        return ExcessOfLoss(retention, limit, aggregate, tuple(reinstatements))

    terms = {"layer": fields["layer"] and layer(**fields["layer"]), "net_of": tuple(fields["net_of"])}
    return Group(**{**fields, **terms})


def _market(fields: Mapping[str, Any]) -> Market:
    def observation(number: int, day: int, spots: Mapping[str, float], compounding: str) -> RateObservation:
        return RateObservation(
            number, day, dict(zip(map(float, spots), spots.values(), strict=True)), compounding
        )

    def definition(number: int, day: int, shares: Mapping[str, float]) -> PatternDefinition:
        return PatternDefinition(number, day, {int(months): share for months, share in shares.items()})

    return Market(
        Policies(**fields["policies"]),
        {name: [observation(**each) for each in curve] for name, curve in fields["curves"].items()},
        [[definition(**each) for each in pattern] for pattern in fields["patterns"]],
        {name: [ExchangeRate(**each) for each in rates] for name, rates in fields["exchange_rates"].items()},
    )
