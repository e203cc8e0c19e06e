"""An accounting basis, as the core sees it: its step, and what the journal must know of its accounts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from projections.core.batch import Member
from projections.core.period import Period
from projections.core.rules import Key, Rule
from projections.facts import Group, GroupFacts, Market, Type
from projections.movements import Movement
from projections.results import Schedules


@dataclass(frozen=True, eq=False)
class Basis:
    step: Callable[[Period], None]
    """Takes a batch of groups from a period's opening state to its closing state, and posts the movements."""
    members: Callable[[GroupFacts, Market, int], list[Member]]
    """The rows that a group takes in a batch: itself, or a quota share's part of each group covered."""
    reads: Callable[[GroupFacts, Sequence[Member], int], list[GroupFacts]]
    """The covered groups whose movements a treaty's members need up to a day. They are measured first."""
    schedules: Callable[[Period, Sequence[range]], list[Schedules]]
    """Reads what lies behind the balances off a closing state, for each group's range of members."""

    movements: Mapping[str, Movement]
    """In journal order."""
    owner_of: Callable[[str], str | None]
    """The name of the only basis that has an account; None if every basis has it."""
    sides: Callable[[Group, Key], list[Key]]
    """The entries that a rule's amount posts for a group: usually the one that the rule names."""
    is_cash: Callable[[Key], bool]
    """Cash is whole, so it never takes a rounding."""
    takes_average_rate: Callable[[Key], bool]
    """Whether an amount is translated at its period's average exchange rate, where there is one."""
    exchange_rule: Callable[[Group, str], Rule]
    """The rule for an account's exchange difference. `totals` gives its four terms."""
    opening_rule: Rule
    """It has one term, the `total` of a movement on an account up to the opening date."""
    opening_sides: Callable[[Key], list[tuple[Key, int, bool]]]
    """What an entry up to the opening date becomes: each key, its sign, and whether it keeps its tier."""

    settling_order: Callable[[str], int]
    """Accounts take their roundings in this order, and then by name."""
    rounded_together: Sequence[str]
    """Accounts whose total, if it is a whole amount, must survive rounding. The first takes the residue."""
    is_difference: Callable[[str], bool]
    """Whether an account is the gap between two values. If so each is rounded, and it holds that gap."""
    tiers_oci: str
    """The account that is a tier's accumulated OCI."""
    tier_order: Sequence[str]
    """Where two tiers could equally take a rounding, the one whose reason comes first here does."""

    prepare: Callable[[GroupFacts, Market], GroupFacts] = lambda facts, market: facts
    """A group as the basis measures it, such as on a curve that a setting names."""
    spent: Sequence[Type] = ()
    """The types of event that no issued group reads after their own period (`running/spent.py`)."""
