"""The closed table of event types, and the topic under which each is stored."""

from projections.facts import Type

TYPES = (
    *(member.name for member in Type),
    "group_opened",
    "policy_adopted",
    "rate_observed",
    "pattern_defined",
    "exchange_rate_observed",
    "event_reversed",
)
"""A type's place here is its code in the input tables. The engine's types keep their own codes."""

CODES = {name: code for code, name in enumerate(TYPES)}
TOPICS = tuple(f"{name}.v1" for name in TYPES)
