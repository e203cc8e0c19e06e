"""Large tables take ways that small books never reach. Each must give the same figures, to the last bit."""

from itertools import accumulate

import numpy as np
import pytest

from projections.arrays import places
from projections.core.batching import keyed, running
from projections.core.discounting import Discounting
from projections.core.flows import netted
from projections.core.timeline import Timeline
from projections.curves import Curve, History
from projections.dates import years
from projections.facts import RateObservation
from projections.policy import Policies

DAY = 19_000


@pytest.mark.parametrize(("known", "wanted"), [(5_000, 40), (40, 5_000), (5_000, 5_000), (5_000, 1)])
def test_numbers_are_found_among_many_or_few(known, wanted):
    random = np.random.default_rng(1)
    known, wanted = (keyed(random.integers(0, 3, n), random.integers(0, 900, n)) for n in (known, wanted))
    first = {number: row for row, number in reversed(list(enumerate(known.tolist())))}
    assert places(known, wanted).tolist() == [first.get(number, -1) for number in wanted.tolist()]


@pytest.mark.parametrize("counts", [[1, 1, 1], [3, 1, 4], [1] * 200 + [900]])
def test_running_totals_start_afresh_with_each_owner(counts):
    runs = [np.random.default_rng(count).normal(size=count) for count in counts]
    totals = running(np.arange(len(counts)).repeat(counts), np.concatenate(runs))
    assert totals.tolist() == [total for run in runs for total in accumulate(run.tolist())]


def test_like_flows_are_netted_in_the_order_given():
    random = np.random.default_rng(2)
    tier, kind, due = (random.integers(0, most, 3_000) for most in (20, 3, 30))
    amount = random.choice([-0.1, 0.1, 0.7, 1e6], 3_000)
    expected = {}
    for *key, given in zip(tier.tolist(), kind.tolist(), due.tolist(), amount.tolist(), strict=True):
        expected[*key] = expected.get(tuple(key), 0.0) + given
    rows, net = netted(tier, kind, due, amount)
    found = zip(zip(tier[rows], kind[rows], due[rows], strict=True), net, strict=True)
    assert list(found) == sorted((key, total) for key, total in expected.items() if abs(total) > 0.01)


@pytest.mark.parametrize("day_count", ["months", "actual_365"])
def test_factors_from_tables_are_those_of_the_curves(day_count):
    random = np.random.default_rng(3)
    observed = [RateObservation(n, DAY + 30 * n, {1.0: 0.01 * n, 3.0: 0.04}) for n in range(3)]
    curves = Discounting(History.of("EUR", observed, day_count))
    for period in range(6):
        # Later periods outrun the table's days, and one brings a curve that it lacks.
        day, count = DAY + 300 * period, 4 + (period >= 3)
        if period == 3:
            curves.add(Curve.flat(52.0, 0.05))
        of_tier, tier = random.integers(0, count, 50), random.integers(0, 50, 8_000)
        due = day + random.integers(-20, 700, 8_000)
        for on in (day, day + random.integers(0, 30, 8_000)):
            now, curve = years(on, day_count), of_tier[tier]
            logs = curves.log(curve, np.maximum(years(due, day_count), now)) - curves.log(curve, now)
            assert curves.factors_by_tier(of_tier, tier, due, on).tolist() == np.exp(logs).tolist()


def test_a_day_s_table_of_factors_serves_only_the_curves_and_days_that_it_holds():
    random = np.random.default_rng(4)
    observed = [RateObservation(n, DAY + n, {1.0: 0.01 * n, 3.0: 0.04}) for n in range(4)]
    curves, tier = Discounting(History.of("EUR", observed, "actual_365")), random.integers(0, 2, 3_000)
    asked = [([1, 3], 9, 500), ([3, 3], 9, 400), ([2, 3], 9, 400), ([2, 3], 9, 401), ([2, 3], 10, 300)]
    for of_tier, day, last in [*asked, ([4, 0], 10, 5), ([1, 2], 10, 20_000)]:
        of_tier, due = np.array(of_tier), DAY + np.append(random.integers(0, last, len(tier) - 1), last)
        now, curve = (DAY + day) / 365, of_tier[tier]
        logs = curves.log(curve, np.maximum(due / 365, now)) - curves.log(curve, now)
        assert curves.factors_by_tier(of_tier, tier, due, DAY + day).tolist() == np.exp(logs).tolist()


def test_a_wide_journal_s_running_totals_are_those_of_each_column():
    timeline = Timeline.of(Policies().of(), DAY, DAY + 3_000)
    moves = np.random.default_rng(5).normal(size=(len(timeline) + 1, 300))
    assert timeline.is_chain
    assert timeline.running(moves[1:], moves[0]).tolist() == moves.cumsum(axis=0)[1:].tolist()
