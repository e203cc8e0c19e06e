"""Periods after a batch's run-off are left out of the stepping, and that changes no figure."""

from datetime import date

import pytest

from projections import engine
from projections.core.running import run
from projections.core.running.run_off import RunOff
from projections.dates import day_of
from tests.measurement.books import claim, start
from tests.measurement.test_batches_and_checkpoints_change_no_figure import figures, inputs_of
from tests.random_books import random_book

AS_OF = day_of(date(2029, 8, 17))


@pytest.fixture
def stepped(monkeypatch):
    """The last day of each period that is stepped."""
    ends, period = [], run.Period

    def noting(batch, opening, start, end, **options):
        ends.append(end)
        return period(batch, opening, start, end, **options)

    monkeypatch.setattr(run, "Period", noting)
    return ends


@pytest.mark.parametrize("seed", range(3))
def test_the_entries_and_closing_state_are_those_of_stepping_every_period(
    seed, tmp_path, monkeypatch, stepped
):
    groups, market = inputs_of(tmp_path, random_book(seed, {"calendar": "yearly"}))

    def measured():
        stepped.clear()
        outcomes = engine.measure_all(groups, market, AS_OF, schedules=True, checkpoint=True)
        return [(figures(own.measured), own.schedules, own.checkpoint) for own in outcomes], len(stepped)

    quick, fewer = measured()
    monkeypatch.setattr(RunOff, "is_over", lambda self, period: False)
    plain, every = measured()
    assert quick == plain
    assert fewer < every


def test_a_claim_that_stays_unpaid_is_stepped_and_warned_of_in_every_period(tmp_path):
    events = [*start("premium_allocation", 0.0), claim("2021-09-30", 100, due="2022-06-30")]
    [outcome] = engine.measure_all(*inputs_of(tmp_path, events), AS_OF)
    warned = {notice.day for notice in outcome.measured.notices if notice.check == "overdue_cash"}
    assert warned >= {day_of(date(year, 12, 31)) for year in range(2022, 2029)}
