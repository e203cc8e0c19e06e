"""The only way into measurement: groups' facts and the market in; entries, tiers and closing states out."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TypeVar

from projections.core.basis import Basis
from projections.core.period import Period
from projections.core.rules import RULES, Rule
from projections.core.running import replay, spent
from projections.core.running import workings as arithmetic
from projections.core.running.run import Run, RunOptions
from projections.dates import NEVER, Calendar, Ints, Mask
from projections.errors import MeasurementError
from projections.facts import Group, GroupFacts, Market, Shock
from projections.movements import MOVEMENTS
from projections.policy import Policies
from projections.results import Average, Checkpoint, JournalLine, Measured, Outcome, Schedules, Working

T = TypeVar("T")


def _basis(market: Market) -> Basis:
    """The one place that chooses the accounting basis. Each is loaded only when it is asked for."""
    if market.policies.of()["basis"] == "us_gaap":
        from projections.us_gaap.basis import US_GAAP

        return US_GAAP
    from projections.ifrs17.basis import IFRS17

    return IFRS17


def load(policies: Policies) -> None:
    """Load a book's basis before it is needed, which takes a while."""
    _basis(Market(policies))


def measure_all(
    groups: Sequence[GroupFacts],
    market: Market,
    as_of: int,
    *,
    detail: bool = False,
    schedules: bool = False,
    loss_tests: bool = False,
    earlier: Collection[int] = (),
    checkpoint: bool = False,
    resume: Mapping[str, Checkpoint] = MappingProxyType({}),
) -> list[Outcome | MeasurementError]:
    """Measure groups up to day `as_of`, ignoring later events. One that cannot be measured gives its error.

    Like groups are measured together, which is far quicker and changes no figure. `detail` splits entries by
    event. `schedules` adds what lies behind the balances, and `loss_tests` that test's workings to those,
    which take long. The period ends among the `earlier` days have their schedules read on the way.
    `checkpoint` adds the closing state on the last reporting date.

    A group with a checkpoint in `resume` goes on from it, and its outcome holds only what is dated after it.
    The caller vouches that nothing up to that day has changed: not the events of the group or of those that
    it covers, nor the market, the policy or this engine. Such a group's facts need only the events that are
    `still_needed`, unless there is a shock or `loss_tests`, or its checkpoint is after `as_of`.
    """
    request = RunOptions(
        _basis(market), market, as_of, detail, schedules, loss_tests, checkpoint, earlier=earlier
    )
    return replay.replay(request, groups, resume)


def still_needed(group: Group, market: Market, types: Ints, days: Ints, after: int) -> Mask:
    """Mark those of a group's events that it needs to go on from a checkpoint on the day `after`."""
    return spent.still_needed(_basis(market), group, types, days, after)


def read_closing(
    groups: Sequence[GroupFacts],
    market: Market,
    as_of: int,
    read: Callable[[Period, Sequence[range]], Sequence[T]],
) -> list[T | MeasurementError]:
    """Step groups to a day, and `read` something for each one's range of members off their closing state."""
    found: dict[str, T] = {}

    def reading(period: Period, members: Sequence[range]) -> list[Schedules]:
        names = [period.name(own[0]) for own in members]
        found.update(zip(names, read(period, members), strict=True))
        return [Schedules(name, period.batch.group.currency) for name in names]

    request = RunOptions(replace(_basis(market), schedules=reading), market, as_of, schedules=True)
    return [
        outcome if isinstance(outcome, MeasurementError) else found[facts.group.name]
        for facts, outcome in zip(groups, replay.replay(request, groups, {}), strict=True)
    ]


def joined(earlier: Measured, later: Measured, day: int) -> Measured:
    """Splice a measurement up to a checkpoint's day with the one that went on from it."""
    return replay.joined(earlier, later, day, list(MOVEMENTS))


def measure(facts: GroupFacts, market: Market, as_of: int, *, detail: bool = False) -> Measured:
    """Measure one group, and raise its error if it has one."""
    return _only(measure_all([facts], market, as_of, detail=detail)).measured


def schedules(facts: GroupFacts, market: Market, as_of: int, *, loss_tests: bool = False) -> Schedules:
    """Give what lies behind one group's balances."""
    found = _only(measure_all([facts], market, as_of, schedules=True, loss_tests=loss_tests)).schedules
    assert found
    return found


def _only(outcomes: list[Outcome | MeasurementError]) -> Outcome:
    if isinstance(outcomes[0], MeasurementError):
        raise outcomes[0]
    return outcomes[0]


def workings(
    facts: GroupFacts, market: Market, day: int, line: JournalLine, event: int = -1, as_of: int = NEVER
) -> Sequence[Working]:
    """Give the arithmetic of the summed entry dated `day`, or of one event's detailed entry.

    An event's entry is measured with the rest of its period, or as much of it as has passed by `as_of`.
    """
    if event < 0:
        return arithmetic.of_period(_explained(facts, market, day), line)
    end = min(int(Calendar.of(market.policies.of()).ends(day)), as_of)
    return arithmetic.of_event(_explained(facts, market, end), line, day, event)


def average(facts: GroupFacts, market: Market, day: int, tier: str, *, of_margin: bool) -> Average | None:
    """Give the average of curves that a tier has on a day, if any; or that of the margin's curve."""
    run = _explained(facts, market, day)
    if (number := arithmetic.tier_named(run, tier)) < 0:
        return None
    if of_margin and facts.group.margin_curve and market.policies.of()["basis"] == "ifrs17":
        from projections.ifrs17.locked_rate import csm_tier

        number = int(csm_tier(run.last)[run.batch.tiers.group[number]])
        return arithmetic.average_behind(run, number, run.batch.history_of(facts.group.margin_curve))
    return arithmetic.average_behind(run, number, run.batch.history)


_last_explained: list[tuple[GroupFacts, Market, int, Run]] = []


def _explained(facts: GroupFacts, market: Market, day: int) -> Run:
    """Step a group to a day, keeping its last step's terms. Entries explained in a row share the work."""
    resume = None
    for known_facts, known_market, known_day, run in _last_explained[:]:
        if known_facts is facts and known_market is market and known_day <= day:
            if known_day == day:
                return run
            [resume] = run.checkpoints()
    plain = market if market.shock == Shock() else replace(market, shock=Shock())
    run = replay.run_alone(RunOptions(_basis(market), plain, day, explaining=True), facts, resume)
    _last_explained[:] = [(facts, market, day, run)]
    return run


def rules(basis: str = "ifrs17") -> Sequence[Rule]:
    """Every rule of a basis, with its movement, formula, citation and source."""
    _basis(Market(Policies({"basis": basis})))
    return tuple(rule for rule in RULES if rule.is_of(basis))


def citations(movement: str, basis: str = "ifrs17") -> str:
    """The authorities for the rules that are declared for a movement."""
    return "; ".join(dict.fromkeys(rule.citation for rule in rules(basis) if rule.movement == movement))
