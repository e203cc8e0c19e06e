"""The measurement of one group: the only way into the engine."""

from collections.abc import Sequence

from projections.dates import NEVER, Ints
from projections.facts import GroupFacts, Market, Shock
from projections.journal.periods import Timeline, measure_periods
from projections.journal.workings import find_workings
from projections.measurement.averages import find_average
from projections.measurement.group import measure_group
from projections.measurement.schedules import gather
from projections.results import Average, Line, Measured, Schedules, Working


def measure(facts: GroupFacts, market: Market, as_of: int, *, detail: bool = False) -> Measured:
    """Measure a group up to day `as_of`, ignoring later events. `detail` splits entries by event."""
    return measure_periods(facts, market, as_of, detail=detail)


def schedules(facts: GroupFacts, market: Market, as_of: int, *, loss_tests: bool = False) -> Schedules:
    """Give what lies behind a group's balances. `loss_tests` adds that test's workings, which take long."""
    cuts = _cuts(facts, market, as_of)
    return gather(measure_group(facts, market, cuts, market.shock, inspecting=True, testing=loss_tests))


def workings(
    facts: GroupFacts, market: Market, day: int, line: Line, event: int = -1, as_of: int = NEVER
) -> Sequence[Working]:
    """Give the arithmetic of the summed entry dated `day`, or of one event's detailed entry.

    An event's entry is measured with the rest of its period, or as much of it as has passed by `as_of`.
    """
    return find_workings(facts, market, day, line, event, as_of)


def average(facts: GroupFacts, market: Market, day: int, tier: str, *, of_margin: bool) -> Average | None:
    """Give the average of curves that a tier has on a day, if any; or that of the margin's curve."""
    cuts = _cuts(facts, market, day)
    return find_average(measure_group(facts, market, cuts, Shock()), tier, of_margin=of_margin)


def _cuts(facts: GroupFacts, market: Market, day: int) -> Ints:
    return Timeline.of(facts, market.policies.of(facts.group.portfolio), day).cuts_to(day)
